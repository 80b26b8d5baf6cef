//! What version 0.1.0 made public and later versions have replaced. Nothing else in the crate uses it.

use crate::coefficients::Coefficients;
use crate::effects::{self, Estimate, Results};
use crate::estimator::{self, Estimates, FitName, Inferred, Needs};
use crate::expanded::Expanded;
use crate::exposure::Contrasts;
use crate::nem::{Draw, Nem};
use crate::variance::{Estimation, Replicate};
use crate::weights::Factors;
use longmed_formula::format_number;
use longmed_message::{Note, Result, examples};
use longmed_regression::Lanes;
use longmed_study::{Method, Setting, Study};

/// One imputation's fit under the paper's estimator. [`Estimates`] serves for any estimator.
pub struct Analysis<'a> {
    /// The model on the expanded table.
    pub nem: &'a Nem<'a>,
    /// In the model's order, with the covariance of the study's method.
    pub coefficients: &'a Coefficients,
    /// The replicates that succeeded, under a resampling method.
    pub draws: Vec<&'a Draw>,
}

impl Analysis<'_> {
    fn estimates(&self) -> Estimates {
        let draws = self.draws.iter().enumerate().map(|(place, &draw)| (place + 1, draw.clone())).collect();
        let fit = Inferred { coefficients: self.coefficients.clone(), draws, influence: None };

        Estimates { imputation: None, model: self.nem.effect_model(), fits: [(FitName::Main, fit)].into() }
    }
}

/// The results with covariates averaged over the analysed subjects, apart from those that `at` sets.
#[deprecated(since = "0.2.0", note = "use `effects::Answer`, or `longmed::analyse`")]
pub fn results(study: &Study, analyses: &[Analysis<'_>], contrasts: &Contrasts, at: &Setting) -> Result<Results> {
    let estimates: Vec<Estimates> = analyses.iter().map(Analysis::estimates).collect();
    effects::results_of(study, &estimates, FitName::Main, contrasts, at)
}

/// The coefficients, pooled over imputations. `None` where one is aliased in any of them.
#[deprecated(since = "0.2.0", note = "use `effects::Answer`, or `longmed::analyse`")]
pub fn coefficients(study: &Study, analyses: &[Analysis<'_>]) -> Result<Vec<(String, Option<Estimate>)>> {
    effects::pooled_coefficients(study, &analyses.iter().map(Analysis::estimates).collect::<Vec<Estimates>>())
}

impl Estimation<'_> {
    /// Each variant's coefficients, with the covariance of `method`. A resampling method needs all its replicates.
    #[deprecated(since = "0.2.0", note = "use `estimator::Estimators::conclude`, or `longmed::analyse`")]
    pub fn conclude(&self, method: Method, replicates: &[Replicate]) -> Result<(Vec<Coefficients>, Vec<Note>)> {
        let mut notes = self.notes.clone();
        let replicates = estimator::Replicates::from_positions(replicates);
        let fits = estimator::conclude(self, method, &replicates, Needs::default(), &mut notes)?;

        Ok((fits.into_values().map(|fit| fit.coefficients).collect(), notes))
    }
}

impl Factors {
    /// Warns of weights that a few subjects dominate, and of mediator weights whose mean is far from 1. That mean is
    /// under the sampling and drop-out weights, and over the rows whose a* is not the subject's own exposure.
    #[deprecated(since = "0.2.0", note = "the diagnostics of `longmed::analyse` judge each cell, and not each wave")]
    pub fn notes(&self, table: &Expanded) -> Vec<Note> {
        // For each wave: rows, Σ w and Σ w², and then the mean's denominator and numerator.
        let mut sums = vec![Lanes::<5>::ZERO; table.times.len()];
        let mut row = 0;
        table.for_each_row(0..table.subjects(), |subject, wave, copy| {
            let crossed = table.a_star_of(subject)[copy] != table.exposure.values[subject];
            let weight = self.weight[row];
            let population = f64::from(crossed) * table.sampling.weight(subject) * self.dropout[row];
            sums[wave] += Lanes([1.0, weight, weight * weight, population, population * self.mediator[row]]);
            row += 1;
        });

        let waves = |describe: &dyn Fn([f64; 5]) -> Option<String>| {
            let found = sums
                .iter()
                .zip(&table.times)
                .filter_map(|(sums, &t)| Some(format!("{} at t = {}", describe(sums.0)?, format_number(t))));
            Some(examples(found, 4)).filter(|found| !found.is_empty())
        };

        let dominated = waves(&|[rows, sum, squares, ..]| {
            (sum * sum < 0.1 * squares * rows).then(|| format!("{:.1}%", 100.0 * sum * sum / squares / rows))
        });

        let off_centre =
            waves(&|[.., total, sum]| ((sum / total - 1.0).abs() > 0.2).then(|| format!("{:.2}", sum / total)));
        let dominated = dominated.map(|found| {
            format!("A few large weights dominate: the effective sample size is {found}. The estimates and their intervals are unreliable. Compare with `truncate` in [weights].")
        });

        let off_centre = off_centre.map(|found| {
            format!("The mean mediator weight should be near 1, but is {found}. A mediator model may be wrong, or the exposure groups' mediators may barely overlap.")
        });

        [dominated, off_centre].into_iter().flatten().map(Note::warning).collect()
    }
}
