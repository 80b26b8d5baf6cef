//! The names of the file's columns, and its metadata.

use longmed_study::{Study, Variable};
use serde::{Deserialize, Serialize};

pub(super) const RESERVED: [&str; 11] =
    ["imputation", "id", "t", "a", "a_star", "y", "w_exposure", "w_mediator", "w_dropout", "w_sampling", "weight"];
pub(super) const OFFSET: &str = ".offset";
pub(super) const KEYS: [&str; 3] = ["id", "t", "a_star"];
pub(super) const SAMPLING: &str = "w_sampling";
pub(super) const INTERVAL: [&str; 3] = ["start", "stop", "competing"];

/// The order of the levels of the exposure and the covariates, which the columns alone do not give.
#[derive(Serialize, Deserialize)]
pub(super) struct Details {
    pub exposure: Variable,
    pub covariates: Vec<Variable>,
}

/// The names that a covariate's column cannot have in a study's file.
pub(super) fn reserved(study: &Study) -> Vec<&'static str> {
    RESERVED.into_iter().chain(INTERVAL.into_iter().filter(|_| study.survival.is_some())).collect()
}

/// Whether the fit itself averages over the subjects under their sampling weights, as a Cox model's incidences do.
pub(super) fn averages(study: &Study) -> bool {
    let is_predicted = !study.model_covariates().is_empty() || study.exposure.is_continuous();
    study.survival.is_some() && study.data.weights.is_some() && is_predicted
}
