//! Averages the natural effect model's linear predictor and mean over the analysed subjects.
//!
//! An average ψ = Σ s f(C; β̂) / Σ s has two sources of error: β̂, and which subjects were sampled. The second is treated
//! as one more parameter δ, whose estimate is 0 and to which subject i adds s_i (f(C_i; β̂) − ψ) / Σ s. So every later
//! step sees one vector of parameters, with each fit's coefficients first and then each δ, and one covariance.

use super::quantity::{Quantity, Uncertainty};
use crate::codes;
use crate::estimator::{Estimates, FitName, Halving, Inferred, add_sample_covariance, variance_of_rows};
use crate::nem::{Draw, Incidences, Population};
use crate::resampling::{BATCH, multipliers, stream};
use longmed_message::Result;
use longmed_regression::gee::Link;
use longmed_regression::{Design, Lanes, Matrix, add_scaled, dot, threads, vectorized};
use longmed_study::{Method, Setting, Study};

/// A wave's t, and a pair (a, a*).
pub(super) type Setup = (f64, (f64, f64));

/// The averages of one data set.
pub(super) struct Averages {
    /// The averaged linear predictors, by fit and then by setup.
    pub links: Vec<Quantity>,
    /// The averaged means or the cumulative incidences, in the same order.
    pub means: Vec<Quantity>,
    pub uncertainty: Uncertainty,
    /// Aliased columns on whose coefficients some average depends.
    pub inestimable: Vec<String>,
}

/// One fit under one setup, in each pattern of covariates.
struct Predictions<'a> {
    fit: usize,
    design: &'a Design,
    /// η and then μ, in each pattern.
    values: [Vec<f64>; 2],
    /// Their averages.
    averages: [f64; 2],
    /// The averages' gradients in the fit's coefficients.
    gradients: [Vec<f64>; 2],
}

struct Averager<'a> {
    study: &'a Study,
    estimates: &'a Estimates,
    population: &'a Population<'a>,
    fits: Vec<&'a Inferred>,
    predictions: Vec<Predictions<'a>>,
    link: Link,
    /// Whether the sampling of the covariates counts.
    is_sampled: bool,
    /// The number of coefficients in one fit.
    width: usize,
}

impl Averages {
    /// Averages the fits called `names` over the subjects, apart from the covariates that `at` sets.
    ///
    /// The setups of the linear predictors and of the means differ only with a time to an event.
    pub fn new(
        study: &Study,
        estimates: &Estimates,
        names: &[FitName],
        (link_setups, mean_setups): (&[Setup], &[Setup]),
        at: &Setting,
    ) -> Result<Self> {
        let population = Population::new(study, &estimates.model, at)?;
        let designs: Vec<Design> =
            link_setups.iter().map(|&(t, pair)| population.design(t, pair)).collect::<Result<_>>()?;
        let fits: Vec<&Inferred> = names.iter().map(|name| &estimates.fits[name]).collect();

        // A Cox model's linear predictor has no mean. Its incidences are parameters, which are averages already.
        let link = if estimates.model.incidences.is_some() { Link::Identity } else { study.model.mean.link };
        let mut predictions = Vec::new();
        for (fit, inferred) in fits.iter().enumerate() {
            let coefficients = inferred.coefficients.values();
            predictions.extend(designs.iter().map(|it| predict(&population, link, fit, it, &coefficients)));
        }

        let is_sampled = population.shares.len() > 1 && study.variance.method != Method::Robust;
        let width = fits[0].coefficients.names.len();
        let averager =
            Averager { study, estimates, population: &population, fits, predictions, link, is_sampled, width };
        let (draws, replicates) = averager.bootstrap();

        // The percentiles of halves are no interval for the whole.
        let (percentiles, replicates) =
            if study.is_subsampled() { (&[][..], Vec::new()) } else { (&draws[..], replicates) };
        let (links, mut means) = averager.averages(replicates);
        if let Some(incidences) = &estimates.model.incidences {
            means = averager.incidences(incidences, mean_setups, at, percentiles)?;
        }

        let inestimable = inestimable(estimates, &designs);
        Ok(Self { links, means, uncertainty: averager.uncertainty(draws), inestimable })
    }
}

fn predict<'a>(
    population: &Population<'_>,
    link: Link,
    fit: usize,
    design: &'a Design,
    coefficients: &[f64],
) -> Predictions<'a> {
    let etas: Vec<f64> = (0..design.rows()).map(|pattern| design.row(pattern).dot(coefficients)).collect();
    let (means, slopes): (Vec<f64>, Vec<f64>) = etas.iter().map(|&eta| link.mean_and_slope(eta)).unzip();

    let mean_row = population.average(design, |_| 1.0);
    let mean = population.shares.iter().zip(&means).fold(0.0, |sum, (share, mean)| sum + share * mean);
    Predictions {
        fit,
        design,
        values: [etas, means],
        averages: [dot(&mean_row, coefficients), mean],
        gradients: [mean_row, population.average(design, |pattern| slopes[pattern])],
    }
}

/// The aliased columns whose coefficients would change some row of the designs, which are by wave and then by pair. In a
/// Cox model only the difference between two pairs matters.
fn inestimable(estimates: &Estimates, designs: &[Design]) -> Vec<String> {
    let is_cox = estimates.model.incidences.is_some();
    let pairs = designs.len() / estimates.model.times.len();
    let matters = |null: &[f64]| {
        let mut rows =
            designs.iter().enumerate().flat_map(|(place, design)| (0..design.rows()).map(move |row| (place, row)));
        rows.any(|(place, pattern)| {
            let row = designs[place].row(pattern);
            let origin = if is_cox { designs[place - place % pairs].row(pattern).dot(null) } else { 0.0 };

            let size: f64 = row.entries().map(|(column, value)| (value * null[column]).abs()).sum();
            (row.dot(null) - origin).abs() > 1e-6 * (1.0 + size)
        })
    };

    let aliased = estimates.model.basis.null_space().into_iter().filter(|(_, null)| matters(null));
    aliased.map(|(column, _)| estimates.model.encoder.columns()[column].name.clone()).collect()
}

impl Averager<'_> {
    fn coefficients(&self) -> usize {
        self.fits.len() * self.width
    }

    fn parameters(&self) -> usize {
        self.coefficients() + if self.is_sampled { 2 * self.predictions.len() } else { 0 }
    }

    /// `replicates` holds each average's value in each bootstrap replicate, in the order of the δ.
    fn averages(&self, replicates: Vec<Vec<f64>>) -> (Vec<Quantity>, Vec<Quantity>) {
        let average = |(place, predictions): (usize, &Predictions<'_>)| {
            let [link, mean] = [0, 1].map(|scale| {
                let mut gradient = vec![0.0; self.parameters()];
                let own = &predictions.gradients[scale];
                gradient[predictions.fit * self.width..][..own.len()].copy_from_slice(own);
                if self.is_sampled {
                    gradient[self.coefficients() + 2 * place + scale] = 1.0;
                }

                let replicates = replicates.iter().map(|averages| averages[2 * place + scale]).collect();
                Quantity::new(predictions.averages[scale], gradient, replicates)
            });
            (link, mean)
        };
        self.predictions.iter().enumerate().map(average).unzip()
    }

    /// Each fit's cumulative incidences. `draws` holds all the parameters in each bootstrap replicate.
    fn incidences(
        &self,
        incidences: &Incidences,
        setups: &[Setup],
        at: &Setting,
        draws: &[Draw],
    ) -> Result<Vec<Quantity>> {
        // An imputation is fitted alone, so the values that it chooses for a continuous exposure may be its own.
        let unsettled = || {
            let message = "the imputations suggest different values of the exposure to compare. Set `reference` and \
                           `contrasts` in [exposure].";
            codes::EXPOSURE_LEVELS.fault(message).at("exposure.contrasts")
        };

        let mut quantities = Vec::new();
        for (fit, inferred) in self.fits.iter().enumerate() {
            let values = inferred.coefficients.values();
            for &(horizon, pair) in setups {
                let own = incidences.position(at, horizon, pair).ok_or_else(unsettled)?;
                let place = fit * self.width + own;
                let replicates = draws.iter().map(|draw| draw.coefficients[place]).collect();
                quantities.push(Quantity::parameter(values[own], place, self.parameters(), replicates));
            }
        }
        Ok(quantities)
    }

    /// For each bootstrap replicate in which every fit succeeded, all the parameters and all the averages.
    fn bootstrap(&self) -> (Vec<Draw>, Vec<Vec<f64>>) {
        if self.study.variance.method != Method::Bootstrap {
            return Default::default();
        }

        let joined = |&(number, _): &(usize, Draw)| {
            let mut coefficients = Vec::with_capacity(self.parameters());
            for fit in &self.fits {
                let place = fit.draws.binary_search_by_key(&number, |(number, _)| *number).ok()?;
                coefficients.extend(&fit.draws[place].1.coefficients);
            }
            Some((number, coefficients))
        };
        let draws: Vec<(usize, Vec<f64>)> = self.fits[0].draws.iter().filter_map(joined).collect();

        threads::map(draws.chunks(BATCH), |batch| self.batch(batch)).into_iter().flatten().unzip()
    }

    /// Each pattern's share in a replicate, whose multipliers are drawn again from its number.
    fn shares_in(&self, number: usize) -> Vec<f64> {
        let sampling = &self.estimates.model.sampling;
        let mut random = stream(self.study.variance.seed, self.estimates.imputation.unwrap_or(0) as usize, number);

        let drawn = match self.study.is_subsampled() {
            true => Halving(&sampling.survey).draw(&mut random),
            false => multipliers(&sampling.survey, &mut random),
        };

        let mut shares = vec![0.0; self.population.shares.len()];
        for (subject, multiplier) in drawn.into_iter().enumerate() {
            shares[self.population.pattern_of[subject] as usize] += multiplier * sampling.weight(subject);
        }
        let total: f64 = shares.iter().sum();
        shares.into_iter().map(|share| share / total).collect()
    }

    fn batch(&self, batch: &[(usize, Vec<f64>)]) -> Vec<(Draw, Vec<f64>)> {
        let in_lanes =
            |value: &dyn Fn(usize) -> f64| Lanes::<BATCH>(std::array::from_fn(|lane| value(lane % batch.len())));
        let coefficients: Vec<Lanes<BATCH>> =
            (0..self.coefficients()).map(|i| in_lanes(&|lane| batch[lane].1[i])).collect();
        let shares: Vec<Vec<f64>> = batch
            .iter()
            .map(|&(number, _)| if self.is_sampled { self.shares_in(number) } else { self.population.shares.clone() })
            .collect();
        let share_lanes: Vec<Lanes<BATCH>> = (0..shares[0].len()).map(|i| in_lanes(&|lane| shares[lane][i])).collect();

        let start =
            |(_, coefficients): &(usize, Vec<f64>)| Draw { coefficients: coefficients.clone(), covariance: Vec::new() };
        let mut results: Vec<(Draw, Vec<f64>)> = batch.iter().map(|draw| (start(draw), Vec::new())).collect();
        for predictions in &self.predictions {
            let own = predictions.fit * self.width..(predictions.fit + 1) * self.width;
            let (mut link, mut mean) = (Lanes::<BATCH>::ZERO, Lanes::<BATCH>::ZERO);
            vectorized(
                #[inline(always)]
                || {
                    for (pattern, &share) in share_lanes.iter().enumerate() {
                        let eta = predictions.design.row(pattern).predictor(&coefficients[own.clone()]);
                        link += eta * share;
                        mean += self.link.mean(eta) * share;
                    }
                },
            );

            for (lane, (draw, averages)) in results.iter_mut().enumerate() {
                if self.is_sampled {
                    let deltas = [0, 1]
                        .map(|scale| dot(&shares[lane], &predictions.values[scale]) - predictions.averages[scale]);
                    draw.coefficients.extend(deltas);
                    averages.extend([link.0[lane], mean.0[lane]]);
                } else {
                    averages.extend([dot(&predictions.gradients[0], &draw.coefficients[own.clone()]), mean.0[lane]]);
                }
            }
        }
        results
    }

    /// The covariance of all the parameters. `joint` holds their values in each bootstrap replicate.
    fn uncertainty(&self, joint: Vec<Draw>) -> Uncertainty {
        let mut uncertainty = Uncertainty::of_fit(&self.estimates.model, self.fits[0]);
        if self.parameters() == self.width {
            return uncertainty;
        }

        let stored =
            std::mem::replace(&mut uncertainty.covariance, Matrix::zeros(self.parameters(), self.parameters()));
        uncertainty.coefficients = self.coefficients();
        if !joint.is_empty() {
            let draws: Vec<&Draw> = joint.iter().collect();
            if self.study.is_subsampled() {
                let mut estimates: Vec<f64> = self.fits.iter().flat_map(|fit| fit.coefficients.values()).collect();
                estimates.resize(self.parameters(), 0.0);
                uncertainty.covariance = Halving(&self.estimates.model.sampling.survey).covariance(&estimates, &draws);
            } else {
                add_sample_covariance(&mut uncertainty.covariance, &draws);
            }
            uncertainty.draws = joint;
            return uncertainty;
        }

        uncertainty.covariance = variance_of_rows(&self.estimates.model.sampling.survey, &self.influence());
        match self.fits.len() {
            // The study's own method has the last word on the coefficients.
            1 => (0..self.width)
                .for_each(|i| uncertainty.covariance.row_mut(i)[..self.width].copy_from_slice(stored.row(i))),
            _ => uncertainty.draws.clear(),
        }
        uncertainty
    }

    /// Each subject's part in the error of every parameter. A fit without influence values, such as another tool's, is
    /// taken as uncorrelated with the δ, as it is when its model is right.
    fn influence(&self) -> Matrix {
        let sampling = &self.estimates.model.sampling;
        let mut influence = Matrix::zeros(sampling.survey.subjects(), self.parameters());

        for subject in 0..influence.rows() {
            let (coefficients, deltas) = influence.row_mut(subject).split_at_mut(self.coefficients());
            for (own, fit) in coefficients.chunks_mut(self.width).zip(&self.fits) {
                fit.influence.iter().for_each(|influence| add_scaled(own, influence.row(subject), 1.0));
            }

            let pattern = self.population.pattern_of[subject] as usize;
            let share = sampling.weight(subject) / self.population.total;
            for (deltas, predictions) in deltas.chunks_mut(2).zip(&self.predictions) {
                for scale in 0..2 {
                    deltas[scale] = share * (predictions.values[scale][pattern] - predictions.averages[scale]);
                }
            }
        }
        influence
    }
}
