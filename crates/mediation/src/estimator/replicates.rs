//! The replicates of a resampling method, by the name of their fit, and the covariance that they give.

use super::FitName;
use crate::codes;
use crate::nem::Draw;
use crate::resampling::{BATCH, multipliers, stream};
use longmed_message::{Note, Result, examples, refuse};
use longmed_regression::{Matrix, Survey, add_scaled, threads};
use longmed_study::Inference;
use std::collections::BTreeMap;
use std::ops::Range;

/// With a larger share of failures, those that remain are a selected sample.
pub(super) const TOLERATED: f64 = 0.05;

/// Which replicates to draw.
pub struct Resampling<'a> {
    /// The method, the seed and the number of replicates in all.
    pub settings: &'a Inference,
    /// The imputation's number, or 0.
    pub imputation: usize,
    /// Some of the [`batches`](crate::variance::batches).
    pub batches: Range<usize>,
    /// It is told how many more replicates are done.
    pub progress: &'a (dyn Fn(usize) + Sync),
}

impl Resampling<'_> {
    /// The replicates' numbers, from 1.
    pub(super) fn numbers(&self) -> Range<usize> {
        self.batches.start * BATCH + 1..(self.batches.end * BATCH).min(self.settings.replicates) + 1
    }
}

/// One replicate of the paper's estimator.
#[derive(Clone, Debug, PartialEq)]
pub struct Replicate {
    /// From 1.
    pub number: usize,
    /// For each variant, its fit or why there is none.
    pub draws: Vec<std::result::Result<Draw, String>>,
}

/// One fit in one replicate, or why there is none.
pub type Refitted = std::result::Result<Draw, String>;

/// For each replicate's number, from 1, each fit in that replicate.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Replicates(pub BTreeMap<usize, BTreeMap<FitName, Refitted>>);

impl Replicates {
    /// The replicates of the paper's estimator, whose draws are the main fit and then any untruncated one.
    pub fn from_positions(replicates: &[Replicate]) -> Self {
        let names = [FitName::Main, FitName::Untruncated];
        Self(replicates.iter().map(|it| (it.number, names.into_iter().zip(it.draws.clone()).collect())).collect())
    }

    /// The Bayesian bootstrap, where `refit` repeats a whole analysis with each subject's weight multiplied.
    pub(crate) fn bootstrap(run: &Resampling<'_>, survey: &Survey, refit: impl Fn(&[f64]) -> Refitted + Sync) -> Self {
        let replicate = |number: usize| {
            let refitted = refit(&multipliers(survey, &mut stream(run.settings.seed, run.imputation, number)));
            (run.progress)(1);
            (number, BTreeMap::from([(FitName::Main, refitted)]))
        };
        Self(threads::map(run.numbers(), replicate).into_iter().collect())
    }

    /// Adds the fits and the replicates of another set.
    pub fn merge(&mut self, other: Self) {
        for (number, fits) in other.0 {
            self.0.entry(number).or_default().extend(fits);
        }
    }

    /// Only the fit called `old`, under the name `new`.
    pub(super) fn renamed(&self, old: FitName, new: FitName) -> Self {
        let rename =
            |fits: &BTreeMap<FitName, Refitted>| fits.get(&old).map(|fit| (new, fit.clone())).into_iter().collect();
        Self(self.0.iter().map(|(&number, fits)| (number, rename(fits))).collect())
    }

    /// The replicates in which a fit succeeded, each with its number.
    pub fn draws(&self, name: FitName) -> Vec<(usize, Draw)> {
        self.0.iter().filter_map(|(&number, fits)| Some((number, fits.get(&name)?.clone().ok()?))).collect()
    }

    /// A fit's draws, unless too many of its replicates failed.
    pub(super) fn usable(&self, name: FitName, notes: &mut Vec<Note>) -> Result<Vec<&Draw>> {
        let mut reasons: BTreeMap<&str, usize> = BTreeMap::new();
        let mut draws: Vec<&Draw> = Vec::new();
        for (number, fits) in &self.0 {
            match fits.get(&name) {
                Some(Ok(draw)) => draws.push(draw),
                Some(Err(reason)) => *reasons.entry(reason).or_default() += 1,
                None => refuse!(codes::STORED_INVALID, "replicate {number} is incomplete: compute it again"),
            }
        }

        let all = self.0.len();
        let failed = all - draws.len();
        let why = examples(reasons.iter().map(|(reason, count)| format!("in {count}, {reason}")), 3);
        if failed as f64 > TOLERATED * all as f64 || draws.len() < 2 {
            refuse!(
                codes::TOO_MANY_FAILURES,
                "{failed} of {all} replicates failed, more than the {}% that can be left out: {why}. Or use method = \"sandwich\".",
                100.0 * TOLERATED
            );
        }
        if failed > 0 {
            let weights = if name == FitName::Untruncated { " under untruncated weights" } else { "" };
            let message = format!(
                "{failed} of {all} replicates failed{weights} and are left out, so intervals may be too narrow: {why}."
            );
            notes.push(codes::REPLICATES_FAILED.warning(message).at("variance.method"));
        }
        Ok(draws)
    }
}

/// The covariance of some draws' coefficients, plus the mean of their robust covariances where they have them:
/// Var(α̂) = Var(E(α̂ | w)) + E(Var(α̂ | w)), as in step 7 of the paper's procedure.
pub(super) fn total_covariance(draws: &[&Draw]) -> Matrix {
    let size = draws[0].coefficients.len();
    let mut robust = Draw { coefficients: vec![0.0; size], covariance: vec![0.0; size * (size + 1) / 2] };
    draws.iter().for_each(|draw| add_scaled(&mut robust.covariance, &draw.covariance, 1.0 / draws.len() as f64));

    let mut covariance = robust.covariance_matrix();
    add_sample_covariance(&mut covariance, draws);
    covariance
}

/// Adds the covariance of some draws' coefficients to `total`.
pub(crate) fn add_sample_covariance(total: &mut Matrix, draws: &[&Draw]) {
    let count = draws.len() as f64;
    let mut mean = vec![0.0; total.rows()];
    draws.iter().for_each(|draw| add_scaled(&mut mean, &draw.coefficients, 1.0 / count));

    let deviations = Matrix::from_fn(mean.len(), draws.len(), |i, b| draws[b].coefficients[i] - mean[i]);
    total.add_scaled(&deviations.times_own_transpose(), 1.0 / (count - 1.0));
}
