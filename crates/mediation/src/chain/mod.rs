//! Balancing and sequential regression: two estimators that need no model of a mediator's distribution.
//!
//! For a pair (a, a*), both walk a chain of steps from baseline to the outcome's wave. A step has members and terms,
//! and keeps the terms of all the steps before it.
//!
//! | Step | Members | Adds |
//! |---|---|---|
//! | Baseline | Exposure a | The terms of the exposure's formula |
//! | Stay | Exposure a, present | Those of the drop-out formula |
//! | Before | Exposure a*, present | Those of the wave's mediator formulas that hold none of its mediators |
//! | After | Exposure a, present | The wave's mediators, and the terms that hold them |
//! | Observed | Exposure a, with the outcome | Those of `outcome` in `[dropout]` |
//!
//! The switch to a* at each "before" step, and back at "after", is what gives the mediators their distribution under a*
//! and everything else its distribution under a. To check the algebra, read these files in order:
//!
//! 1. `step.rs`: a step's members, and the targets for whom it predicts.
//! 2. `tilt.rs`: the walk forwards, which finds balancing weights.
//! 3. `learner.rs`: a step's regression, and the walk backwards.
//! 4. `influence.rs`: a subject's influence, from the steps' weights and residuals.
//! 5. `balancing.rs` and `regression.rs`: the estimators, each of which joins those parts.

mod balancing;
mod build;
mod cache;
mod factors;
mod gather;
mod given;
mod imputed;
mod influence;
mod learner;
mod memo;
mod method;
mod order;
mod regression;
mod review;
mod step;
mod step_balance;
mod steps;
#[cfg(test)]
mod tests;
mod tilt;

use crate::estimator::{Estimator, not_finite};
use crate::nem::Nem;
use crate::weights::Factors;
use longmed_message::{Note, Result};
use longmed_study::Capabilities;
use method::{ChainEstimator, ChainMethod, SubjectTerms};

pub use cache::ChainCache;
pub(crate) use factors::StepFactors;
pub use imputed::Imputed;
pub use step::StepKind;
pub use step_balance::{StepBalance, TermBalance};
pub use steps::Chain;

/// The code of each estimator that walks the chain.
fn method(estimator: &Capabilities) -> &'static dyn ChainMethod {
    match estimator.name {
        "regression" => &regression::Regression,
        _ => &balancing::Balancing,
    }
}

impl<'a> Chain<'a> {
    /// An estimator's weights for the expanded table.
    pub(crate) fn weights(&self, estimator: &Capabilities, notes: &mut Vec<Note>) -> Result<Factors> {
        method(estimator).weights(self, notes)
    }

    /// An estimator's prediction for each subject, outcome wave and pair.
    pub(crate) fn predictions(&self, estimator: &Capabilities, notes: &mut Vec<Note>) -> Result<Imputed> {
        method(estimator).predictions(self, notes)
    }

    /// An estimator's fit of the natural effect model, with its variance methods.
    pub(crate) fn estimator(self, estimator: &Capabilities, nem: &'a Nem<'a>) -> Result<Box<dyn Estimator + 'a>> {
        Ok(Box::new(ChainEstimator { nem, fit: method(estimator).fit(self, nem)? }))
    }

    /// Calls `visit` with each subject's part in the error of each coefficient.
    pub(crate) fn for_each_influence(
        self,
        estimator: &Capabilities,
        nem: &'a Nem<'a>,
        visit: &mut dyn FnMut(usize, &[f64]),
    ) -> Result<()> {
        let found = match self.built.memo.get(&steps::model_key(self.data)) {
            Some(kept) => kept,
            None => method(estimator).fit(self, nem)?.subject_terms()?,
        };
        let SubjectTerms { terms, bread } = &*found;
        if !bread.is_finite() || !terms.is_finite() {
            return Err(not_finite(nem.study));
        }

        let transposed = bread.transposed();
        (0..terms.rows()).for_each(|subject| visit(subject, &transposed.transposed_times_vector(terms.row(subject))));
        Ok(())
    }

    /// The balance of each pair's steps under the study's estimator.
    ///
    /// Regression has no weights of its own. It is shown with those that a linear regression implies, which can be negative.
    pub fn balance_of_steps(&self) -> Result<Vec<StepBalance>> {
        let method = method(self.data.study.capabilities());
        let by_pair = self.each(self.pairs(), |pair| Ok(self.balance_under(pair, &method.step_weights(self, pair)?)));
        Ok(by_pair.into_iter().collect::<Result<Vec<_>>>()?.concat())
    }
}
