//! Fits a model again under several sets of weights at once, one in each lane.

use crate::family::{Derivatives, Distribution, Family};
use crate::fit::{Fit, ITERATIONS, Penalty, fit};
use crate::lanes::{Lanes, vectorized};
use crate::likelihood::Sample;
use crate::matrix::Matrix;
use crate::quasi_newton::{ValueAndGradient, maximize};
use crate::threads::{self, segments};
use crate::with_family;
use std::ops::Range;

/// A sample whose weights are multiplied by those of the rows' subjects.
#[derive(Clone, Copy, Debug)]
pub struct Reweighted<'a, const L: usize> {
    /// The sample with its own weights.
    pub sample: Sample<'a>,
    /// For each row, its place in `multipliers`.
    pub subjects: &'a [u32],
    /// Each subject's multiplier in each lane.
    pub multipliers: &'a [Lanes<L>],
}

impl<const L: usize> Reweighted<'_, L> {
    /// Each lane's parameters, within a thousandth of a standard error of its maximum. It starts from the sample's own
    /// fit and holds that fit's diverging directions. `inverse_information` is its W W'.
    pub fn refit(&self, full: &Fit, inverse_information: &Matrix) -> [Option<Vec<f64>>; L] {
        let rows = self.subjects.len();
        // This gives the weights a mean of 1.
        let scale = Lanes::splat(rows as f64) / (0..rows).fold(Lanes::ZERO, |sum, row| sum + self.weight(row));

        let mut found: [Option<Vec<f64>>; L] = [const { None }; L];
        if full.penalty == Penalty::None && (!full.basis.is_ill_conditioned() || full.diverging.contains(&true)) {
            let objective = |parameters: &[Lanes<L>]| -> [ValueAndGradient; L] {
                let (value, score) = self.evaluate(full.family, parameters);
                let scaled = |sum: &Lanes<L>, lane: usize| sum.0[lane] * scale.0[lane];
                std::array::from_fn(|lane| {
                    Some((scaled(&value, lane), score.iter().map(|sum| scaled(sum, lane)).collect()))
                })
            };

            found = maximize(objective, inverse_information, &full.parameters, 1e-6, ITERATIONS)
                .map(|(point, converged)| converged.then_some(point));
        }

        // A lane that the quick method did not settle gets a whole fit.
        threads::map(found.iter_mut().enumerate().filter(|(_, found)| found.is_none()), |(lane, found)| {
            let weights: Vec<f64> = (0..rows).map(|row| self.weight(row).0[lane] * scale.0[lane]).collect();
            let sample = Sample { weights: &weights, ..self.sample };
            *found = fit(full.family, full.penalty, sample, Some(&full.parameters)).ok().map(|fit| fit.parameters);
        });
        found
    }

    #[inline(always)]
    fn weight(&self, row: usize) -> Lanes<L> {
        self.multipliers[self.subjects[row] as usize] * self.sample.weights[row]
    }

    /// ℓ = Σ w ln f and its score, as [`Sample::evaluate`] gives them for one set of weights.
    pub(crate) fn evaluate(&self, family: Family, parameters: &[Lanes<L>]) -> (Lanes<L>, Vec<Lanes<L>>) {
        let pieces = threads::map(
            segments(self.subjects.len(), parameters.len() * L),
            |rows| with_family!(family, family => vectorized(#[inline(always)] || self.sum(family, parameters, rows))),
        );

        let mut value = Lanes::<L>::ZERO;
        let mut score = vec![Lanes::<L>::ZERO; parameters.len()];
        for (piece_value, piece_score) in pieces {
            value += piece_value;
            score.iter_mut().zip(piece_score).for_each(|(total, part)| *total += part);
        }
        (value, score)
    }

    #[inline(always)]
    fn sum(&self, family: impl Distribution, parameters: &[Lanes<L>], rows: Range<usize>) -> (Lanes<L>, Vec<Lanes<L>>) {
        let design = self.sample.design;
        let count = family.predictors();
        let (slopes, auxiliary) = parameters.split_at(design.width() * count);
        let mut value = Lanes::<L>::ZERO;
        let mut score = vec![Lanes::<L>::ZERO; parameters.len()];
        let (slope_sums, auxiliary_sums) = score.split_at_mut(slopes.len());

        let mut eta = vec![Lanes::<L>::ZERO; count];
        let mut auxiliary_score = auxiliary.to_vec();
        let mut scratch = Derivatives::new(&family);
        let offsets = design.offsets();

        for index in rows {
            let row = design.row(index);
            let weight = self.weight(index);
            eta.fill(Lanes::ZERO);
            row.add_predictors(slopes, &mut eta);
            if let Some(&offset) = offsets.get(index) {
                eta.iter_mut().for_each(|eta| *eta = *eta + offset);
            }

            let family = family.in_group(design.group(index));
            value += weight
                * family.scores(self.sample.response[index], &mut eta, auxiliary, &mut auxiliary_score, &mut scratch);
            row.add_to_each(slope_sums, &eta, weight);

            for (sum, &part) in auxiliary_sums.iter_mut().zip(&auxiliary_score) {
                *sum += part * weight;
            }
        }
        (value, score)
    }
}
