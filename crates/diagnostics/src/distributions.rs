//! The distribution of each factor of the weights: a histogram over all waves, and quantiles at each.

use crate::evidence::Evidence;
use crate::numbers::extremes;
use crate::weighted::{Weighted, observed_row};
use longmed_regression::threads;

/// The probabilities of the quantiles that a [`Summary`] holds.
pub const QUANTILES: [f64; 7] = [0.0, 0.01, 0.25, 0.5, 0.75, 0.99, 1.0];
/// A histogram has about so many bins.
const BINS: f64 = 40.0;
/// Weights below this share of the mean all go in the first bin, so that a few near zero do not squeeze the rest.
const FLOOR: f64 = 1e-3;

/// A factor of the weights, or a product of some.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Factor {
    /// One for each subject.
    Exposure,
    /// Without the rows whose a* is the subject's own exposure, where it is 1.
    Mediator,
    /// For staying, from the second wave on, and for having the outcome observed.
    Dropout,
    /// The product of those three.
    Final,
    /// The same after truncation.
    Truncated,
    /// The weight in the fit, where it holds more than those: sampling weights, balancing weights or another tool's.
    Used,
}

impl Factor {
    /// Its name in tables.
    pub fn name(self) -> &'static str {
        ["exposure", "mediator", "dropout", "final", "truncated", "used"][self as usize]
    }

    /// Its name for a reader.
    pub fn title(self) -> &'static str {
        ["Exposure", "Mediator", "Drop-out", "Final", "Final, truncated", "As used in the fit"][self as usize]
    }
}

/// The distribution of one factor.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Distribution {
    /// Which factor.
    pub factor: Factor,
    /// The bins' edges, evenly spaced in logarithms. The first bin also counts whatever lies below it.
    pub edges: Vec<f64>,
    /// The number of weights in each bin, over all waves.
    pub counts: Vec<usize>,
    /// By wave.
    pub summaries: Vec<Summary>,
}

/// One factor at one wave.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// The wave. `None` for the exposure weight, which a subject has once.
    pub t: Option<f64>,
    /// The number of weights.
    pub count: usize,
    /// Their mean.
    pub mean: f64,
    /// Their quantiles at [`QUANTILES`].
    pub quantiles: [f64; QUANTILES.len()],
}

/// Of each factor that the study has. Balancing weights and another tool's have no factors, and are shown as they are used.
pub(crate) fn all(evidence: &Evidence<'_>, weighted: Option<&Weighted<'_>>) -> Vec<Distribution> {
    let Some(weighted) = weighted else { return Vec::new() };
    let study = evidence.data.study;
    let plan = evidence.data.plan;
    let has_factors = weighted.factors.is_some();
    let wanted = [
        (Factor::Exposure, has_factors && study.exposure.weighting),
        (Factor::Mediator, has_factors),
        (Factor::Dropout, has_factors && !plan.dropout.is_empty()),
        (Factor::Final, has_factors),
        (Factor::Truncated, has_factors && study.weights.truncation.is_some()),
        (Factor::Used, !has_factors || study.data.weights.is_some()),
    ];

    // Nobody has left by the first wave, though some may lack its outcome.
    let has_losses = |t: f64| t != evidence.data.cohort.layout.times[0] || study.observed.is_some();
    let describe = |factor: Factor| {
        if factor == Factor::Exposure {
            let exposure = &weighted.factors?.exposure;
            return Distribution::new(factor, &[(None, 0)], &|_| exposure.clone());
        }

        let waves =
            weighted.table.times.iter().enumerate().filter(|&(_, &t)| factor != Factor::Dropout || has_losses(t));
        let waves: Vec<_> = waves.map(|(wave, &t)| (Some(t), wave)).collect();
        Distribution::new(factor, &waves, &|wave| gather(weighted, factor, wave))
    };

    wanted.into_iter().filter(|(_, wanted)| *wanted).filter_map(|(factor, _)| describe(factor)).collect()
}

/// A factor's values at one outcome wave, among those who have the outcome.
fn gather(weighted: &Weighted<'_>, factor: Factor, wave: usize) -> Vec<f64> {
    let table = weighted.table;
    let mut values = Vec::with_capacity(table.subjects() * table.copies);

    for subject in 0..table.subjects() {
        let Some(first) = observed_row(table, subject, wave) else { continue };
        let rows = first..first + table.copies;
        match (factor, weighted.factors) {
            (Factor::Mediator, Some(factors)) => {
                let copies = factors.mediator[rows].iter().zip(table.a_star_of(subject));
                values.extend(copies.filter(|(_, a_star)| **a_star != table.exposure.values[subject]).map(|(w, _)| w));
            }
            (Factor::Dropout, Some(factors)) => values.push(factors.dropout[first]),
            (Factor::Final, _) => values.extend(rows.map(|row| weighted.product(subject, row))),
            (Factor::Truncated, _) => {
                let products = weighted.uncapped.rest[rows].iter().map(|rest| weighted.exposure(subject) * rest.0[0]);
                values.extend(products.map(|product| product.min(weighted.caps.product.0[0])));
            }
            _ => values.extend(&weighted.weight[rows]),
        }
    }
    values
}

/// R's type 7 quantiles. Each selection looks only among the values on its side of the one before.
fn quantiles(values: &mut [f64]) -> [f64; QUANTILES.len()] {
    fn select(values: &mut [f64], offset: usize, ranks: &[usize]) {
        let Some(&rank) = ranks.get(ranks.len() / 2) else { return };
        // Weights are not negative, so their bits are in their order.
        let (below, _, above) = values.select_nth_unstable_by_key(rank - offset, |value| value.to_bits() as i64);
        select(below, offset, &ranks[..ranks.len() / 2]);
        select(above, rank + 1, &ranks[ranks.len() / 2 + 1..]);
    }

    let places = QUANTILES.map(|share| share * (values.len() - 1) as f64);
    let mut ranks: Vec<usize> =
        places.iter().flat_map(|place| [place.floor() as usize, place.ceil() as usize]).collect();
    ranks.sort_unstable();
    ranks.dedup();
    select(values, 0, &ranks);
    places
        .map(|place| values[place as usize] + place.fract() * (values[place.ceil() as usize] - values[place as usize]))
}

impl Distribution {
    /// `waves` has each one's time and place. Their `values` are found twice, so that few are in memory at once.
    fn new(
        factor: Factor,
        waves: &[(Option<f64>, usize)],
        values: &(dyn Fn(usize) -> Vec<f64> + Sync),
    ) -> Option<Self> {
        let summarize = |&(t, wave): &(Option<f64>, usize)| {
            let mut values = Some(values(wave)).filter(|values| !values.is_empty())?;
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            Some(Summary { t, count: values.len(), mean, quantiles: quantiles(&mut values) })
        };

        let summaries: Vec<Summary> = threads::map(waves, summarize).into_iter().flatten().collect();
        let mean = summaries.iter().map(|summary| summary.mean).reduce(f64::min).filter(|&mean| mean > 0.0)?;
        let (low, high) = extremes(summaries.iter().flat_map(|summary| summary.quantiles));
        let low = low.max(FLOOR * mean).log10();
        let high = high.log10();

        // The edges are whole steps from 1, so that none is a subject's own weight.
        let step = (200.0 * (high - low) / BINS).ceil().max(1.0) / 200.0;
        let first = (low / step).floor();
        let bins = ((high / step).floor() - first) as usize + 1;
        let per_log = std::f64::consts::LOG10_E / step;
        let tally = |&(_, wave): &(Option<f64>, usize)| {
            let mut counts = vec![0_usize; bins];
            values(wave).iter().for_each(|value| counts[((value.ln() * per_log - first) as usize).min(bins - 1)] += 1);
            counts
        };

        let by_wave = threads::map(waves, tally);
        let counts = (0..bins).map(|bin| by_wave.iter().map(|counts| counts[bin]).sum()).collect();
        let edges = (0..=bins).map(|bin| 10f64.powf((first + bin as f64) * step)).collect();
        Some(Self { factor, edges, counts, summaries })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nested_selection_agrees_with_one_quantile_at_a_time() {
        for count in 1..300_u64 {
            let mut values: Vec<f64> = (0..count).map(|i| ((i * 7919 + count * 31) % 101) as f64 / 7.0).collect();
            let wanted = QUANTILES.map(|share| longmed_mediation::weights::quantile(&mut values.clone(), share));
            assert_eq!(quantiles(&mut values), wanted);
        }
    }
}
