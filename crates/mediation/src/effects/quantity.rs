//! A smooth function of the coefficients, with its standard error by the delta method and Rubin's rules.

use super::Analysis;
use crate::weights::quantile;
use longmed_message::{Result, refuse};
use longmed_regression::distribution::{t_quantile, t_two_sided};
use longmed_regression::packed;
use longmed_study::{Inference, Method};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub value: f64,
    pub std_error: f64,
    pub low: f64,
    pub high: f64,
    /// Wald's, against no effect. `None` where the model fixes the value.
    pub p_value: Option<f64>,
    /// The Monte Carlo error of the standard error, under a resampling method.
    pub mc_error: Option<f64>,
    /// With imputations, the fraction of missing information and the degrees of freedom.
    pub missing_information: Option<(f64, f64)>,
}

impl Estimate {
    /// Under an increasing function with this slope at the estimate.
    pub(super) fn transformed(&self, function: impl Fn(f64) -> f64, slope: f64) -> Self {
        let [value, low, high]: [f64; 3] = [self.value, self.low, self.high].map(function);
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

#[derive(Clone, Debug)]
pub(super) struct Quantity {
    pub value: f64,
    /// For each imputation, how far its own value is from `value`, to first order.
    pub deviations: Vec<f64>,
    /// For each imputation, the gradient in its coefficients.
    pub gradients: Vec<Vec<f64>>,
    /// Its value in each bootstrap replicate, if there is one data set.
    replicates: Vec<f64>,
}

impl Quantity {
    pub fn new(value: f64, gradient: Vec<f64>, replicates: Vec<f64>) -> Self {
        Self { value, deviations: vec![0.0], gradients: vec![gradient], replicates }
    }

    /// The mean of one quantity from each imputation.
    pub fn pooled(mut parts: Vec<Self>) -> Self {
        if parts.len() == 1 {
            return parts.remove(0);
        }
        let value: f64 = parts.iter().map(|part| part.value).sum::<f64>() / parts.len() as f64;
        let deviations: Vec<f64> = parts.iter().map(|part| part.value - value).collect();
        Self {
            value,
            deviations,
            gradients: parts.into_iter().flat_map(|part| part.gradients).collect(),
            replicates: Vec::new(),
        }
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
        let chain = |(x, y): (&f64, &f64)| -> f64 {
            let (x, y): (f64, f64) = (left * x, right * y);
            if (x + y).abs() <= 1e-13 * x.abs() { 0.0 } else { x + y }
        };
        Self {
            value: function(self.value, other.value),
            deviations: self.deviations.iter().zip(&other.deviations).map(chain).collect(),
            gradients: self
                .gradients
                .iter()
                .zip(&other.gradients)
                .map(|(x, y)| x.iter().zip(y).map(chain).collect())
                .collect(),
            replicates: self.replicates.iter().zip(&other.replicates).map(|(&x, &y)| function(x, y)).collect(),
        }
    }

    /// The variance is W + (1 + 1/m) B, with W the mean of c'Vc over the m imputations and B the variance between them.
    /// The interval is the bootstrap's percentile interval for one data set, and otherwise Wald's, with Rubin's
    /// degrees of freedom (m − 1) / λ², where λ is the share of the variance that lies between imputations.
    pub fn summarize(&self, analyses: &[Analysis<'_>], settings: &Inference) -> Result<Estimate> {
        let count: f64 = analyses.len() as f64;
        let (mut within, mut magnitude, mut noise): (f64, f64, f64) = (0.0, 0.0, 0.0);
        for (gradient, analysis) in self.gradients.iter().zip(analyses) {
            let entries: Vec<(usize, f64)> =
                gradient.iter().copied().enumerate().filter(|(_, slope)| *slope != 0.0).collect();
            for part in entries
                .iter()
                .flat_map(|&(i, x)| entries.iter().map(move |&(j, y)| x * y * analysis.coefficients.covariance[(i, j)]))
            {
                (within, magnitude) = (within + part / count, magnitude + part.abs() / count);
            }
            noise += monte_carlo_variance(&entries, analysis) / (count * count);
        }
        if within < 1e-13 * magnitude && analyses.iter().any(|analysis| analysis.nem.basis.is_ill_conditioned()) {
            refuse!(
                "the natural effect model's columns are so nearly dependent that rounding would spoil the standard errors. \
                 Centre t and any covariate that is far from zero, as in I(t - 1980), or use poly()."
            );
        }
        let between: f64 = if count > 1.0 {
            (1.0 + 1.0 / count) * self.deviations.iter().map(|d| d * d).sum::<f64>() / (count - 1.0)
        } else {
            0.0
        };
        let std_error: f64 = (within.max(0.0) + between).sqrt();
        let share: f64 = if between > 0.0 { between / (std_error * std_error) } else { 0.0 };
        let degrees: f64 = if share > 0.0 { (count - 1.0) / (share * share) } else { f64::INFINITY };
        let tail: f64 = 0.5 * (1.0 - settings.level);
        let [low, high]: [f64; 2] = if settings.method == Method::Bootstrap && !self.replicates.is_empty() {
            let mut replicates: Vec<f64> = self.replicates.clone();
            [tail, 1.0 - tail].map(|probability| quantile(&mut replicates, probability))
        } else {
            let margin: f64 = t_quantile(tail, degrees) * std_error;
            [self.value + margin, self.value - margin]
        };
        Ok(Estimate {
            value: self.value,
            std_error,
            low,
            high,
            p_value: (std_error > 0.0).then(|| t_two_sided(self.value / std_error, degrees)),
            mc_error: (!analyses[0].draws.is_empty())
                .then(|| if std_error > 0.0 { noise.sqrt() / (2.0 * std_error) } else { 0.0 }),
            missing_information: (count > 1.0).then(|| (share + (1.0 - share) * 2.0 / (degrees + 3.0), degrees)),
        })
    }
}

/// The Monte Carlo variance of c'Vc, which is a mean over replicates of a squared deviation plus any robust variance.
fn monte_carlo_variance(gradient: &[(usize, f64)], analysis: &Analysis<'_>) -> f64 {
    let count: f64 = analysis.draws.len() as f64;
    if count < 2.0 {
        return 0.0;
    }
    let mut products: Vec<(usize, f64)> = Vec::new();
    if !analysis.draws[0].covariance.is_empty() {
        for (place, &(i, x)) in gradient.iter().enumerate() {
            products.extend(
                gradient[..=place].iter().map(|&(j, y)| (packed(i, j), x * y * if i == j { 1.0 } else { 2.0 })),
            );
        }
    }
    let sparse_dot =
        |entries: &[(usize, f64)], values: &[f64]| -> f64 { entries.iter().map(|&(i, x)| x * values[i]).sum() };
    let values: Vec<f64> = analysis.draws.iter().map(|draw| sparse_dot(gradient, &draw.coefficients)).collect();
    let centre: f64 = values.iter().sum::<f64>() / count;
    let terms: Vec<f64> = values
        .iter()
        .zip(&analysis.draws)
        .map(|(value, draw)| (value - centre).powi(2) + sparse_dot(&products, &draw.covariance))
        .collect();
    let mean: f64 = terms.iter().sum::<f64>() / count;
    terms.iter().map(|term| (term - mean).powi(2)).sum::<f64>() / (count - 1.0) / count
}
