//! A smooth function of the coefficients, with its standard error by the delta method and Rubin's rules.

use crate::codes;
use crate::estimator::Inferred;
use crate::nem::{Draw, EffectModel};
use crate::weights::quantile;
use longmed_message::{Result, refuse};
use longmed_regression::distribution::{normal_cdf, t_quantile, t_two_sided};
use longmed_regression::{Matrix, packed};
use longmed_study::{Inference, Method};

/// A number with its uncertainty.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    /// The point estimate.
    pub value: f64,
    /// Its standard error.
    pub std_error: f64,
    /// The lower confidence limit.
    pub low: f64,
    /// The upper confidence limit.
    pub high: f64,
    /// Wald's, against no effect. `None` where the model fixes the value.
    pub p_value: Option<f64>,
    /// The Monte Carlo error of the standard error, under a resampling method.
    pub mc_error: Option<f64>,
    /// With imputations, the fraction of missing information and the degrees of freedom.
    pub missing_information: Option<(f64, f64)>,
}

impl Estimate {
    /// Pools each imputation's estimate and variance by Rubin's rules, with Wald's interval at the confidence `level`.
    /// `complete` is the degrees of freedom that one complete data set has.
    pub fn pooled(parts: &[(f64, f64)], complete: f64, level: f64) -> Self {
        let count = parts.len() as f64;
        let value = parts.iter().map(|(value, _)| value).sum::<f64>() / count;
        let within = parts.iter().map(|(_, variance)| variance).sum::<f64>() / count;
        let deviations: Vec<f64> = parts.iter().map(|(own, _)| own - value).collect();

        Self::by_rubins_rules(value, within, &deviations, complete, level)
    }

    /// The variance is W + (1 + 1/m) B, where W is the mean variance `within` the m imputations, and B the variance of their
    /// estimates' `deviations` from `value`.
    fn by_rubins_rules(value: f64, within: f64, deviations: &[f64], complete: f64, level: f64) -> Self {
        let count = deviations.len() as f64;
        let squares: f64 = deviations.iter().map(|deviation| deviation * deviation).sum();
        let between = if count > 1.0 { (1.0 + 1.0 / count) * squares / (count - 1.0) } else { 0.0 };

        let std_error = (within + between).sqrt();
        let share = if between > 0.0 { between / (within + between) } else { 0.0 };
        let degrees = degrees_of_freedom(count, share, complete);
        let margin = -t_quantile(0.5 * (1.0 - level), degrees) * std_error;

        Self {
            value,
            std_error,
            low: value - margin,
            high: value + margin,
            p_value: (std_error > 0.0).then(|| t_two_sided(value / std_error, degrees)),
            mc_error: None,
            missing_information: (count > 1.0).then(|| (share + (1.0 - share) * 2.0 / (degrees + 3.0), degrees)),
        }
    }

    /// Under an increasing function with this slope at the estimate.
    pub fn transformed(&self, function: impl Fn(f64) -> f64, slope: f64) -> Self {
        let [value, low, high] = [self.value, self.low, self.high].map(function);
        Self {
            value,
            low,
            high,
            std_error: self.std_error * slope,
            mc_error: self.mc_error.map(|error| error * slope),
            ..*self
        }
    }

    pub(super) fn is_finite(&self) -> bool {
        [self.value, self.std_error, self.low, self.high, self.mc_error.unwrap_or(0.0)].iter().all(|x| x.is_finite())
    }
}

/// What is known of the error of one data set's parameters.
pub(super) struct Uncertainty {
    pub covariance: Matrix,
    /// How many of the parameters, from the first, are coefficients. The rest stand for the sampling of covariates.
    pub coefficients: usize,
    /// The replicates behind the covariance, which may cover the coefficients alone.
    pub draws: Vec<Draw>,
    /// The design's degrees of freedom, which are infinite for independent subjects.
    pub degrees: f64,
    is_ill_conditioned: bool,
}

impl Uncertainty {
    /// That of one fit's coefficients alone.
    pub fn of_fit(model: &EffectModel, fit: &Inferred) -> Self {
        Self {
            covariance: fit.coefficients.covariance.clone(),
            coefficients: fit.coefficients.names.len(),
            draws: fit.draws.iter().map(|(_, draw)| draw.clone()).collect(),
            degrees: model.sampling.survey.degrees_of_freedom(),
            is_ill_conditioned: model.basis.is_ill_conditioned(),
        }
    }

    /// The degrees of freedom that some imputations would have if their data were complete.
    pub fn complete_degrees(imputations: &[Self]) -> f64 {
        imputations.iter().map(|imputation| imputation.degrees).fold(f64::INFINITY, f64::min)
    }
}

/// A function of the parameters, to first order, in each imputation.
#[derive(Clone, Debug)]
pub(super) struct Quantity {
    pub value: f64,
    /// For each imputation, how far its own value is from `value`, to first order.
    pub deviations: Vec<f64>,
    /// For each imputation, the gradient in its parameters.
    pub gradients: Vec<Vec<f64>>,
    /// Its value in each bootstrap replicate, if there is one data set.
    replicates: Vec<f64>,
}

impl Quantity {
    pub fn new(value: f64, gradient: Vec<f64>, replicates: Vec<f64>) -> Self {
        Self { value, deviations: vec![0.0], gradients: vec![gradient], replicates }
    }

    /// The parameter at a place among so many.
    pub fn parameter(value: f64, place: usize, parameters: usize, replicates: Vec<f64>) -> Self {
        Self::new(value, (0..parameters).map(|i| f64::from(i == place)).collect(), replicates)
    }

    /// The mean of one quantity from each imputation.
    pub fn pooled(mut parts: Vec<Self>) -> Self {
        if parts.len() == 1 {
            return parts.remove(0);
        }

        let value = parts.iter().map(|part| part.value).sum::<f64>() / parts.len() as f64;
        let deviations = parts.iter().map(|part| part.value - value).collect();
        let gradients = parts.into_iter().flat_map(|part| part.gradients).collect();
        Self { value, deviations, gradients, replicates: Vec::new() }
    }

    /// f(self), where f has this slope at the value.
    pub fn map(&self, function: impl Fn(f64) -> f64, slope: f64) -> Self {
        self.combine(self, |x, _| function(x), (slope, 0.0))
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.combine(other, |x, y| x - y, (1.0, -1.0))
    }

    pub fn over(&self, other: &Self) -> Self {
        self.combine(other, |x, y| x / y, (1.0 / other.value, -self.value / other.value / other.value))
    }

    fn combine(&self, other: &Self, function: impl Fn(f64, f64) -> f64, (left, right): (f64, f64)) -> Self {
        // What the model makes equal must cancel exactly, or rounding error would be tested as an effect.
        let chain = |(x, y): (&f64, &f64)| {
            let x = left * x;
            let y = right * y;
            if (x + y).abs() <= 1e-13 * x.abs() { 0.0 } else { x + y }
        };
        let chain_each = |x: &[f64], y: &[f64]| x.iter().zip(y).map(chain).collect::<Vec<f64>>();

        Self {
            value: function(self.value, other.value),
            deviations: chain_each(&self.deviations, &other.deviations),
            gradients: self.gradients.iter().zip(&other.gradients).map(|(x, y)| chain_each(x, y)).collect(),
            replicates: self.replicates.iter().zip(&other.replicates).map(|(&x, &y)| function(x, y)).collect(),
        }
    }

    /// Its variance within an imputation is c'Vc, where c is its gradient, and Rubin's rules pool those.
    /// The interval is the bootstrap's percentile interval for one data set, and otherwise Wald's.
    pub fn summarize(&self, imputations: &[Uncertainty], settings: &Inference) -> Result<Estimate> {
        let count = imputations.len() as f64;
        let mut within = 0.0;
        let mut magnitude = 0.0;
        let mut noise = 0.0;

        for (gradient, imputation) in self.gradients.iter().zip(imputations) {
            // What no coefficient moves is fixed by the model, whoever is sampled.
            let is_fixed = gradient[..imputation.coefficients].iter().all(|slope| *slope == 0.0);
            let entries: Vec<(usize, f64)> =
                gradient.iter().copied().enumerate().filter(|(_, slope)| *slope != 0.0 && !is_fixed).collect();

            for &(i, x) in &entries {
                for part in entries.iter().map(|&(j, y)| x * y * imputation.covariance[(i, j)]) {
                    within += part / count;
                    magnitude += part.abs() / count;
                }
            }

            noise += monte_carlo_variance(entries, &imputation.draws) / (count * count);
        }
        if within < 1e-13 * magnitude && imputations.iter().any(|imputation| imputation.is_ill_conditioned) {
            refuse!(
                codes::NEM_FAILED,
                "the natural effect model's columns are so nearly dependent that rounding would spoil the standard errors. \
                 Centre t and any covariate that is far from zero, as in I(t - 1980), or use poly()."
            );
        }

        let complete = Uncertainty::complete_degrees(imputations);
        let mut estimate =
            Estimate::by_rubins_rules(self.value, f64::max(within, 0.0), &self.deviations, complete, settings.level);

        if settings.method == Method::Bootstrap && !self.replicates.is_empty() {
            // With few clusters the percentiles reach as far out as Student's t does beyond the normal.
            let tail = 0.5 * (1.0 - settings.level);
            let tail = if complete.is_finite() { normal_cdf(t_quantile(tail, complete)) } else { tail };
            let mut replicates = self.replicates.clone();
            [estimate.low, estimate.high] =
                [tail, 1.0 - tail].map(|probability| quantile(&mut replicates, probability));
        }

        let mc_error = if estimate.std_error > 0.0 { f64::sqrt(noise) / (2.0 * estimate.std_error) } else { 0.0 };
        Ok(Estimate { mc_error: (!imputations[0].draws.is_empty()).then_some(mc_error), ..estimate })
    }
}

/// Barnard and Rubin's degrees of freedom for m imputations, where the share λ of the variance lies between them and
/// complete data would have ν: the reciprocal of λ² / (m − 1) + (ν + 3) / ((ν + 1) ν (1 − λ)).
///
/// For one data set they are ν. For independent subjects ν is infinite, and they are Rubin's (m − 1) / λ².
fn degrees_of_freedom(imputations: f64, share: f64, complete: f64) -> f64 {
    if imputations == 1.0 {
        return complete;
    }

    let rubin = if share > 0.0 { (imputations - 1.0) / (share * share) } else { f64::INFINITY };
    if complete.is_infinite() {
        return rubin;
    }

    let observed = (complete + 1.0) / (complete + 3.0) * complete * (1.0 - share).max(1e-4);
    1.0 / (1.0 / rubin + 1.0 / observed)
}

/// The Monte Carlo variance of c'Vc, which is a mean over replicates of a squared deviation plus any robust variance.
fn monte_carlo_variance(mut gradient: Vec<(usize, f64)>, draws: &[Draw]) -> f64 {
    let count = draws.len() as f64;
    if count < 2.0 {
        return 0.0;
    }

    gradient.retain(|&(parameter, _)| parameter < draws[0].coefficients.len());

    let mut products: Vec<(usize, f64)> = Vec::new();
    if !draws[0].covariance.is_empty() {
        for (place, &(i, x)) in gradient.iter().enumerate() {
            products.extend(
                gradient[..=place].iter().map(|&(j, y)| (packed(i, j), x * y * if i == j { 1.0 } else { 2.0 })),
            );
        }
    }

    let sparse_dot =
        |entries: &[(usize, f64)], values: &[f64]| -> f64 { entries.iter().map(|&(i, x)| x * values[i]).sum() };
    let values: Vec<f64> = draws.iter().map(|draw| sparse_dot(&gradient, &draw.coefficients)).collect();
    let centre = values.iter().sum::<f64>() / count;
    let term = |(value, draw): (&f64, &Draw)| (value - centre).powi(2) + sparse_dot(&products, &draw.covariance);
    let terms: Vec<f64> = values.iter().zip(draws).map(term).collect();
    let mean = terms.iter().sum::<f64>() / count;
    terms.iter().map(|term| (term - mean).powi(2)).sum::<f64>() / (count - 1.0) / count
}
