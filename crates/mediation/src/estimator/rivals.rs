//! Every estimator on one data set, so that they can be compared.

use super::{Estimates, FitName, Inferred, Ingredients, Needs, Replicates, conclude};
use crate::cohort::Dataset;
use longmed_message::{Fault, Result};
use longmed_study::{Capabilities, Method, Plan};

/// Each estimator's fit with its sandwich and influence values, or why it has none.
pub struct Rivals {
    /// The fits are called [`FitName::Under`].
    pub(crate) estimates: Estimates,
    pub(crate) failures: Vec<(&'static str, Fault)>,
}

impl Rivals {
    /// Fits the study's natural effect model under each estimator. `like` is what its own estimator handed on.
    pub fn new(data: Dataset<'_>, like: &Estimates) -> Self {
        let mut estimates =
            Estimates { imputation: like.imputation, model: like.model.clone(), fits: Default::default() };
        let mut failures = Vec::new();

        for estimator in data.study.estimators() {
            match fit_under(data, estimator) {
                Ok(fit) => estimates.fits.extend(fit.map(|fit| (FitName::Under(estimator.name), fit))),
                Err(fault) => failures.push((estimator.name, fault)),
            }
        }
        Self { estimates, failures }
    }
}

fn fit_under(data: Dataset<'_>, estimator: &Capabilities) -> Result<Option<Inferred>> {
    let study = data.study.under_estimator(estimator)?;
    let plan = Plan::new(&study, &data.cohort.layout)?;
    let data = Dataset { study: &study, plan: &plan, ..data };

    let (ingredients, table) = Ingredients::fit(data, &mut Vec::new())?;
    ingredients.with_estimators(data, &table, |estimators| {
        let needs = Needs { influence: true, halving: None };
        Ok(conclude(estimators.main, Method::Sandwich, &Replicates::default(), needs, &mut Vec::new())?
            .remove(&FitName::Main))
    })
}
