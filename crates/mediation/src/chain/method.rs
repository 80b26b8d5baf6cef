//! What an estimator that walks the chain must supply, and the variance methods that it then has.

use super::imputed::Imputed;
use super::step::Pair;
use super::steps::Chain;
use crate::codes;
use crate::estimator::{Estimator, FitName, Refitted, Replicates, Resampling, Sandwich};
use crate::nem::{Nem, NemFit};
use crate::weights::Factors;
use longmed_message::{Note, Result, refuse};
use longmed_regression::Matrix;
use longmed_study::Method;
use std::sync::Arc;

/// One way to walk the chain.
pub(super) trait ChainMethod: Sync {
    /// The weights of the expanded table, if it has any.
    fn weights(&self, _: &Chain<'_>, _: &mut Vec<Note>) -> Result<Factors> {
        refuse!(codes::METHOD_REFUSED, "this estimator has no weights.")
    }

    /// Each subject's predicted outcomes, if it has any.
    fn predictions(&self, _: &Chain<'_>, _: &mut Vec<Note>) -> Result<Imputed> {
        refuse!(codes::METHOD_REFUSED, "this estimator predicts no outcomes.")
    }

    /// For each step, the weights that it gives its members or implies for them. The step's balance is judged by these.
    fn step_weights(&self, chain: &Chain<'_>, pair: Pair) -> Result<Vec<Vec<f64>>>;

    /// Fits the natural effect model.
    fn fit<'a>(&self, chain: Chain<'a>, nem: &'a Nem<'a>) -> Result<Box<dyn ChainFit + 'a>>;
}

/// The natural effect model under one such method.
pub(super) trait ChainFit: Sync {
    /// The point estimate.
    fn estimate(&self) -> &NemFit;

    /// The whole analysis, with each subject's sampling weight multiplied.
    fn refit(&self, multipliers: &[f64]) -> Refitted;

    /// The two parts of the sandwich.
    fn subject_terms(&self) -> Result<Arc<SubjectTerms>>;
}

/// A subject's influence on the parameters is the bread times that subject's term.
pub(super) struct SubjectTerms {
    /// A row for each subject.
    pub terms: Matrix,
    pub bread: Matrix,
}

/// A fit with the sandwich and the bootstrap.
pub(super) struct ChainEstimator<'a> {
    pub nem: &'a Nem<'a>,
    pub fit: Box<dyn ChainFit + 'a>,
}

impl Estimator for ChainEstimator<'_> {
    fn fits(&self) -> Vec<(FitName, &NemFit)> {
        vec![(FitName::Main, self.fit.estimate())]
    }

    fn replicates(&self, run: &Resampling<'_>, _: &mut Vec<Note>) -> Result<Replicates> {
        refuse_without_weight_models(run.settings.method)?;
        Ok(Replicates::bootstrap(run, &self.nem.table.sampling.survey, |multipliers| self.fit.refit(multipliers)))
    }

    fn sandwiches(&self, method: Method, keep: bool, _: &mut Vec<Note>) -> Result<Vec<Result<Sandwich>>> {
        refuse_without_weight_models(method)?;
        let SubjectTerms { terms, bread } = &*self.fit.subject_terms()?;
        Ok(vec![Sandwich::of_terms(self.nem.study, &self.nem.table.sampling.survey, bread, terms, keep)])
    }
}

/// Refuses the variance methods that rest on the paper's weight models.
fn refuse_without_weight_models(method: Method) -> Result<()> {
    if matches!(method, Method::Perturb | Method::Robust) {
        refuse!(
            codes::METHOD_REFUSED,
            "balancing and regression have the variance methods \"sandwich\" and \"bootstrap\" only."
        );
    }
    Ok(())
}
