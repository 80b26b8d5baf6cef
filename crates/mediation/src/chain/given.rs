//! The natural effect model on another tool's imputed outcomes, which are taken as known.

use super::imputed::{Imputed, ImputedFit};
use super::method::{ChainEstimator, ChainFit, SubjectTerms};
use crate::estimator::{Estimator, Refitted};
use crate::nem::{Nem, NemFit};
use longmed_message::Result;
use std::sync::Arc;

struct GivenFit<'a> {
    imputed: &'a Imputed,
    model: ImputedFit<'a>,
}

impl Imputed {
    /// The fit to these outcomes, with its variance methods.
    pub(crate) fn estimator<'a>(&'a self, nem: &'a Nem<'a>) -> Result<Box<dyn Estimator + 'a>> {
        let fit = Box::new(GivenFit { imputed: self, model: ImputedFit::new(nem, self)? });
        Ok(Box::new(ChainEstimator { nem, fit }))
    }
}

impl ChainFit for GivenFit<'_> {
    fn estimate(&self) -> &NemFit {
        &self.model.fit
    }

    fn refit(&self, multipliers: &[f64]) -> Refitted {
        let weights = self.imputed.weights.iter().zip(multipliers).map(|(weight, multiplier)| weight * multiplier);
        self.model.refit(&Imputed { outcomes: self.imputed.outcomes.clone(), weights: weights.collect() })
    }

    fn subject_terms(&self) -> Result<Arc<SubjectTerms>> {
        Ok(Arc::new(SubjectTerms { terms: self.model.terms_given(self.imputed), bread: self.model.bread()? }))
    }
}
