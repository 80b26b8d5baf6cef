//! The weights of the expanded table's rows, as far as they are known.

use crate::evidence::Evidence;
use longmed_mediation::Expanded;
use longmed_mediation::estimator::FittedTo;
use longmed_mediation::weights::{Caps, Factors, Weights};

/// The expanded table under the weights of the fit.
pub(crate) struct Weighted<'a> {
    pub table: &'a Expanded,
    /// Each row's weight in the fit.
    pub weight: &'a [f64],
    /// The factors of the paper's weights. Balancing weights and another tool's have none that mean the same.
    pub factors: Option<&'a Factors>,
    /// The same weights before truncation.
    pub uncapped: Weights<1>,
    /// The caps that the study puts on them.
    pub caps: Caps<1>,
    is_survival: bool,
}

impl<'a> Weighted<'a> {
    /// `None` if the model is fitted to imputed outcomes.
    pub fn new(evidence: &Evidence<'a>) -> Option<Self> {
        let table = evidence.nem.table;
        let (weight, factors) = match evidence.fitted_to {
            FittedTo::Outcomes(_) => return None,
            FittedTo::Weights(factors) => (&factors.weight, evidence.weight_models().map(|_| factors)),
            FittedTo::GivenWeights(weights) => (weights, None),
        };

        let uncapped = factors.map_or_else(|| Weights::given(table, weight), Factors::untruncated);
        let caps = uncapped.caps(table, factors.and(evidence.data.study.weights.truncation));
        Some(Self { table, weight, factors, uncapped, caps, is_survival: evidence.is_survival() })
    }

    /// The sampling weight times the drop-out weight, with which those present stand for the population.
    pub fn population(&self, subject: usize, row: usize) -> f64 {
        self.table.sampling.weight(subject) * self.factors.map_or(1.0, |factors| factors.dropout[row])
    }

    /// The part of a row's mediator weight whose mean need not be 1. With a time to an event that is the earlier waves',
    /// since those still at risk are selected on their earlier mediators.
    pub fn carried(&self, subject: usize, row: usize) -> f64 {
        let has_past = self.is_survival && row >= self.table.rows_of(subject).start + self.table.copies;
        self.factors.filter(|_| has_past).map_or(1.0, |factors| factors.mediator[row - self.table.copies])
    }

    /// The exposure weight, after any cap of its own.
    pub fn exposure(&self, subject: usize) -> f64 {
        self.uncapped.exposure[subject].0[0].min(self.caps.exposure.0[0])
    }

    /// The product of the exposure, mediator and drop-out weights, before truncation.
    pub fn product(&self, subject: usize, row: usize) -> f64 {
        self.uncapped.exposure[subject].0[0] * self.uncapped.rest[row].0[0]
    }

    /// Whether truncation lowers the weight of a row.
    pub fn is_capped(&self, subject: usize, row: usize) -> bool {
        self.uncapped.exposure[subject].0[0] > self.caps.exposure.0[0]
            || self.product(subject, row) > self.caps.product.0[0]
    }
}

/// The first row of a subject's visit to an outcome wave, unless the subject has left or lacks the outcome there.
pub(crate) fn observed_row(table: &Expanded, subject: usize, wave: usize) -> Option<usize> {
    let visit = table.visits(subject).nth(wave)?;
    (!table.outcomes[visit].is_nan()).then_some(visit * table.copies)
}
