//! What chance alone could produce.

use crate::evidence::Evidence;
use longmed_mediation::Sampling;
use longmed_regression::distribution::t_quantile;
use std::collections::BTreeMap;

/// The chance that one kind of check raises a false alarm. A dozen kinds then stay well below 5% together.
pub(crate) const FALSE_ALARM: f64 = 0.002;

/// The number of standard errors that the largest of so many gaps must pass, by Bonferroni's correction.
pub(crate) fn critical_value(evidence: &Evidence<'_>, looks: usize) -> f64 {
    t_quantile(0.5 * FALSE_ALARM / looks.max(1) as f64, evidence.answer.degrees).abs()
}

/// Whether it is beyond chance that none of `trials` succeeds, where each has this probability.
pub(crate) fn is_absence_significant(trials: usize, probability: f64, looks: usize) -> bool {
    (1.0 - probability).powf(trials as f64) < FALSE_ALARM / looks.max(1) as f64
}

/// The standard error of a sum of terms, each with its subject, whose expectation is zero.
///
/// It is √Σ z², or the same over the clusters' totals if that is larger. Strata could only lessen it.
pub(crate) fn std_error_of_sum(sampling: &Sampling, terms: impl Iterator<Item = (usize, f64)>) -> f64 {
    let mut squares = 0.0;
    let mut totals: BTreeMap<u64, f64> = BTreeMap::new();
    for (subject, term) in terms {
        squares += term * term;
        if let Some(clusters) = &sampling.clusters {
            *totals.entry(clusters.values[subject].to_bits()).or_default() += term;
        }
    }

    totals.values().map(|total| total * total).sum::<f64>().max(squares).sqrt()
}
