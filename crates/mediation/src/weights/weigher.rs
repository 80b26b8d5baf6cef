//! Multiplies the factors of the weights, for any values of the weight models' parameters.

use super::{Fitted, Weights};
use crate::expanded::Expanded;
use crate::kernels::{CellSums, Classes, Modelled, Product, WeightFactor};
use longmed_regression::Lanes;
use longmed_study::{Role, Truncation};

/// Computes the weights of one expanded table.
pub struct Weigher<'a> {
    /// The rows to weight.
    pub table: &'a Expanded,
    /// The models that have parameters, which leaves out those whose values another tool supplied.
    pub models: Vec<Fitted<'a>>,
    /// How the study caps the weights.
    pub truncation: Option<Truncation>,
    /// By wave.
    pub(crate) factors: Vec<WeightFactor>,
    pub(crate) outcome_waves: Vec<usize>,
    /// Whether some visit has no outcome, so that its rows get no weight.
    pub(super) lacks_outcomes: bool,
    /// Whole weights from another tool, which take the place of every factor and of the sampling weights.
    pub(super) given: Option<&'a [f64]>,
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

    /// The modelled factors in which a subject has a response.
    #[inline(always)]
    pub(crate) fn factors_of(&self, subject: usize) -> impl Iterator<Item = (&WeightFactor, &Modelled)> {
        let modelled = self.factors.iter().filter_map(|factor| Some((factor, factor.modelled()?)));
        modelled.filter(move |(_, modelled)| !modelled.response[subject].is_nan())
    }

    /// The product of the factors of some roles, under `parameters`.
    pub(crate) fn product<'p, const L: usize>(
        &'p self,
        parameters: &'p [Vec<Lanes<L>>],
        wanted: &dyn Fn(Role) -> bool,
    ) -> Product<'p, L> {
        let mut factors = self.factors.iter().filter(|factor| wanted(factor.role));
        Product::new(self.table, &self.outcome_waves, &mut factors, parameters)
    }

    /// The classes by which a replicate can sum these weights into `cells` without storing them, if there are any.
    pub(crate) fn classes<'c>(&self, cells: CellSums<'c>) -> Option<Classes<'c>> {
        let keeps_own_rows = |factor: &WeightFactor| {
            factor.role != Role::Dropout && (factor.role != Role::Mediator || factor.modelled().is_some())
        };
        let is_plain_product = self.truncation.is_none() && self.given.is_none() && !self.lacks_outcomes;
        is_plain_product.then(|| Classes::new(cells, self.factors.iter().all(keeps_own_rows))).flatten()
    }

    /// As [`Self::fill`], with only the factors of some roles.
    pub(super) fn fill_roles<const L: usize>(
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
