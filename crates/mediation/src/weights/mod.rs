//! The weights of the expanded table, for any values of the weight models' parameters.
//!
//! For subject i with exposure A, outcome wave t and a value a*, the weight is the product of
//!
//! - the exposure weight, 1 / f(A | baseline), times f(A) if stabilised;
//! - the mediator weight, Π_{s ≤ t} f(M_s | a*, history) / f(M_s | A, history), over every mediator;
//! - the drop-out weight, 1 / Π_{s ≤ t} P(stays at s | history).
//!
//! The point estimate and every variance method get their weights from [`Weigher::fill`].

mod build;
mod checks;
mod kernel;
mod odds;
mod term;
#[cfg(test)]
mod tests;
mod truncation;

use crate::coefficients::Coefficients;
use crate::expanded::Expanded;
use crate::model::WeightModel;
use kernel::{Running, Tables};
use longmed_regression::{Lanes, segments};
use longmed_study::{Role, Truncation};
use rayon::prelude::*;
use std::ops::Range;

pub use build::{Source, Sources, expand};
pub use checks::{Factors, effective_size};
pub(crate) use term::{Modelled, Term};
pub use truncation::{Caps, quantile};

/// Subjects that pass through all the waves together, so that their running products stay in cache.
const BLOCK: usize = 128;

/// A weight model with its estimates.
pub struct Fitted<'a> {
    pub model: WeightModel<'a>,
    pub coefficients: Coefficients,
}

/// Computes the weights of one expanded table.
pub struct Weigher<'a> {
    pub table: &'a Expanded,
    pub models: Vec<Fitted<'a>>,
    pub truncation: Option<Truncation>,
    /// By wave.
    pub(crate) terms: Vec<Term>,
    pub(crate) outcome_waves: Vec<usize>,
    /// Whole weights from another tool, which take the place of every term and of the sampling weights.
    given: Option<&'a [f64]>,
}

/// The untruncated weights of `L` replicates.
#[derive(Clone, Debug, Default)]
pub struct Weights<const L: usize> {
    /// For each subject.
    pub exposure: Vec<Lanes<L>>,
    /// For each row, the mediator weight times the drop-out weight.
    pub rest: Vec<Lanes<L>>,
    /// For each subject, the bootstrap's weight. Empty outside the bootstrap.
    pub multipliers: Vec<Lanes<L>>,
    /// Whether the sampling weights are still to be multiplied in.
    sampled: bool,
}

impl Weights<1> {
    /// Weights that are used as they are.
    pub fn given(table: &Expanded, weights: &[f64]) -> Self {
        let rest: Vec<Lanes<1>> = weights.iter().map(|&weight| Lanes([weight])).collect();
        Self { exposure: vec![Lanes::ONE; table.subjects()], rest, multipliers: Vec::new(), sampled: false }
    }

    /// The final weight of each row.
    pub fn finished(&self, table: &Expanded, caps: &Caps<1>) -> Vec<f64> {
        let mut finished: Vec<f64> = Vec::with_capacity(table.rows());
        for subject in 0..table.subjects() {
            self.for_each(table, caps, subject, |_, _, weight| finished.push(weight.0[0]));
        }
        finished
    }
}

impl<const L: usize> Weights<L> {
    /// Calls `visit(row, outcome, weight)` for each row of a subject. The weight is truncated at `caps`, and then
    /// multiplied by the sampling weight.
    #[inline(always)]
    pub fn for_each(
        &self,
        table: &Expanded,
        caps: &Caps<L>,
        subject: usize,
        mut visit: impl FnMut(usize, f64, Lanes<L>),
    ) {
        let exposure: Lanes<L> = self.exposure[subject].at_most(caps.exposure);
        let sampling: f64 = if self.sampled { table.sampling.weight(subject) } else { 1.0 };
        let outside: Lanes<L> =
            self.multipliers.get(subject).map_or(Lanes::splat(sampling), |&multiplier| multiplier * sampling);
        let (visits, copies, cap): (Range<usize>, usize, Lanes<L>) =
            (table.visits(subject), table.copies, caps.product);
        let first: usize = visits.start * copies;
        let (rest, mut place): (&[Lanes<L>], usize) = (&self.rest[first..visits.end * copies], 0);
        for &outcome in &table.outcomes[visits] {
            for _ in 0..copies {
                visit(first + place, outcome, (exposure * rest[place]).at_most(cap) * outside);
                place += 1;
            }
        }
    }
}

impl Weigher<'_> {
    /// Each model's estimates, in every lane.
    pub fn estimates<const L: usize>(&self) -> Vec<Vec<Lanes<L>>> {
        self.models.iter().map(|fitted| fitted.coefficients.values().into_iter().map(Lanes::splat).collect()).collect()
    }

    /// The weights at the estimates.
    pub fn point(&self) -> Weights<1> {
        let mut weights: Weights<1> = Weights::default();
        self.fill(&self.estimates(), &mut weights);
        weights
    }

    /// Computes the weights under `parameters`, which holds each model's. It reuses the memory of `weights`.
    pub fn fill<const L: usize>(&self, parameters: &[Vec<Lanes<L>>], weights: &mut Weights<L>) {
        self.fill_roles(parameters, &|_| true, weights);
    }

    /// As [`Self::fill`], with only the terms of some roles.
    fn fill_roles<const L: usize>(
        &self,
        parameters: &[Vec<Lanes<L>>],
        wanted: &(dyn Fn(Role) -> bool + Sync),
        weights: &mut Weights<L>,
    ) {
        weights.exposure.resize(self.table.subjects(), Lanes::ONE);
        weights.rest.resize(self.table.rows(), Lanes::ONE);
        weights.sampled = self.given.is_none();
        if let Some(given) = self.given {
            weights.rest.iter_mut().zip(given).for_each(|(weight, &given)| *weight = Lanes::splat(given));
            return;
        }
        let terms: Vec<(&Term, Tables<'_, L>)> = self
            .terms
            .iter()
            .filter(|term| wanted(term.role))
            .map(|term| (term, Tables::new(term, parameters)))
            .collect();
        let (mut exposure, mut rest) = (&mut weights.exposure[..], &mut weights.rest[..]);
        let mut pieces = Vec::new();
        for subjects in segments(self.table.subjects(), 1) {
            let rows: usize = (self.table.starts[subjects.end] - self.table.starts[subjects.start]) * self.table.copies;
            let split: &str = "the segments cover the subjects";
            pieces.push((
                exposure.split_off_mut(..subjects.len()).expect(split),
                rest.split_off_mut(..rows).expect(split),
                subjects,
            ));
        }
        pieces.into_par_iter().for_each(|(exposure, rest, subjects)| {
            Lanes::<L>::vectorized(
                #[inline(always)]
                || self.fill_segment(&terms, subjects, exposure, rest),
            );
        });
    }

    #[inline(always)]
    fn fill_segment<const L: usize>(
        &self,
        terms: &[(&Term, Tables<'_, L>)],
        all: Range<usize>,
        exposure: &mut [Lanes<L>],
        rest: &mut [Lanes<L>],
    ) {
        let (table, copies): (&Expanded, usize) = (self.table, self.table.copies);
        let mut running: Vec<Lanes<L>> = vec![Lanes::ONE; BLOCK * copies];
        let mut scratch: Vec<Lanes<L>> = Vec::new();
        exposure.fill(Lanes::ONE);
        for (start, exposure) in all.clone().step_by(BLOCK).zip(exposure.chunks_mut(BLOCK)) {
            let subjects: Range<usize> = start..start + exposure.len();
            running.fill(Lanes::ONE);
            let mut pending = terms.iter().peekable();
            for (visit, &wave) in self.outcome_waves.iter().enumerate() {
                while let Some((term, tables)) = pending.next_if(|(term, _)| term.wave <= wave) {
                    let baseline: bool = matches!(term.role, Role::Exposure | Role::Marginal);
                    let (products, width) = if baseline { (&mut *exposure, 1) } else { (&mut running[..], copies) };
                    term.multiply(tables, Running { subjects: subjects.clone(), products, width }, &mut scratch);
                }
                for (subject, running) in subjects.clone().zip(running.chunks_exact(copies)) {
                    if visit < table.visits(subject).len() {
                        let first: usize = (table.starts[subject] + visit - table.starts[all.start]) * copies;
                        // Adding zero keeps this a loop of vector moves, where a copy would call the C library.
                        rest[first..first + copies]
                            .iter_mut()
                            .zip(running)
                            .for_each(|(rest, &running)| *rest = running + 0.0);
                    }
                }
            }
        }
    }
}
