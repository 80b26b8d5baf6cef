//! The weights of the expanded table, for any values of the weight models' parameters.
//!
//! For subject i with exposure A, outcome wave t and a value a*, the weight is the product of
//!
//! - the exposure weight, 1 / f(A | baseline), times f(A) if stabilised;
//! - the mediator weight, Π_{s ≤ t} f(M_s | a*, history) / f(M_s | A, history), over every mediator;
//! - the drop-out weight, 1 / Π_{s ≤ t} P(stays at s | history).
//!
//! The second is equation 11 of the paper. `definition.rs` states all three in a few lines. The point estimate and every
//! variance method get the same numbers from [`Weigher::fill`], which calls the kernels.

mod build;
#[cfg(test)]
mod definition;
mod factors;
#[cfg(test)]
mod tests;
mod truncation;

use crate::expanded::Expanded;
use crate::kernels::{Cells, Classes, Product, Term};
use longmed_regression::Lanes;
use longmed_study::{Role, Truncation};

pub use build::{Fitted, Source, Sources, expand};
pub use factors::{Factors, effective_size};
pub use truncation::{Caps, quantile};

/// Computes the weights of one expanded table.
pub struct Weigher<'a> {
    /// The rows to weight.
    pub table: &'a Expanded,
    /// The models that have parameters, which leaves out those whose values another tool supplied.
    pub models: Vec<Fitted<'a>>,
    /// How the study caps the weights.
    pub truncation: Option<Truncation>,
    /// By wave.
    pub(crate) terms: Vec<Term>,
    pub(crate) outcome_waves: Vec<usize>,
    /// Whether some visit has no outcome, so that its rows get no weight.
    lacks_outcomes: bool,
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
        Self::owning(table, weights.to_vec())
    }

    /// The same, in the memory of `weights`.
    pub fn owning(table: &Expanded, weights: Vec<f64>) -> Self {
        let rest: Vec<Lanes<1>> = weights.into_iter().map(|weight| Lanes([weight])).collect();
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
        let exposure = self.exposure[subject].at_most(caps.exposure);
        let sampling = if self.sampled { table.sampling.weight(subject) } else { 1.0 };
        let outside = self.multipliers.get(subject).map_or(Lanes::splat(sampling), |&multiplier| multiplier * sampling);
        let visits = table.visits(subject);
        let copies = table.copies;
        let cap = caps.product;
        let first = visits.start * copies;
        let rest = &self.rest[first..visits.end * copies];
        let mut place = 0;

        for &outcome in &table.outcomes[visits] {
            // A missing outcome has the weight 0, and must not turn a sum into NaN.
            let outcome = if outcome.is_nan() { 0.0 } else { outcome };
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
        let mut weights = Weights::default();
        self.fill(&self.estimates(), &mut weights);
        weights
    }

    /// Computes the weights under `parameters`, which holds each model's. It reuses the memory of `weights`.
    pub fn fill<const L: usize>(&self, parameters: &[Vec<Lanes<L>>], weights: &mut Weights<L>) {
        self.fill_roles(parameters, &|_| true, weights);
    }

    /// The product of the terms of some roles, under `parameters`.
    pub(crate) fn product<'p, const L: usize>(
        &'p self,
        parameters: &'p [Vec<Lanes<L>>],
        wanted: &dyn Fn(Role) -> bool,
    ) -> Product<'p, L> {
        Product::new(
            self.table,
            &self.outcome_waves,
            &mut self.terms.iter().filter(|term| wanted(term.role)),
            parameters,
        )
    }

    /// The classes by which a replicate can sum these weights into `cells` without storing them, if there are any.
    pub(crate) fn classes<'c>(&self, cells: Cells<'c>) -> Option<Classes<'c>> {
        let keeps_own_rows =
            |term: &Term| term.role != Role::Dropout && (term.role != Role::Mediator || term.modelled.is_some());
        let is_plain_product = self.truncation.is_none() && self.given.is_none() && !self.lacks_outcomes;
        is_plain_product.then(|| Classes::new(cells, self.terms.iter().all(keeps_own_rows))).flatten()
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

        self.product(parameters, wanted).fill(&mut weights.exposure, &mut weights.rest);
        if self.lacks_outcomes && wanted(Role::Dropout) {
            let visits = weights.rest.chunks_mut(self.table.copies).zip(&self.table.outcomes);
            visits.filter(|(_, outcome)| outcome.is_nan()).for_each(|(rows, _)| rows.fill(Lanes::ZERO));
        }
    }
}
