//! The table of estimators: what an analysis by each one has, and what it cannot do.
//!
//! Stages, diagnostics and the report ask this table, so a new estimator is a new row.

use crate::choices::EstimatorName;
use crate::settings::Study;
use serde::Serialize;

/// What an analysis by one estimator has.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Capabilities {
    /// The estimator's word for `method` in `[estimator]`.
    pub name: &'static str,
    /// The nearest name that the released enum has.
    #[serde(skip)]
    pub method: EstimatorName,
    /// What the report calls it.
    pub title: &'static str,
    /// Whether it fits models of the exposure, the mediators and drop-out. If not, it only reads their formulas' terms.
    pub weight_models: bool,
    /// Whether it walks the chain of steps.
    pub chain: bool,
    /// Whether it has weights, which go to weights.parquet.
    pub weights: bool,
    /// Whether it predicts each subject's outcomes, which go to imputed.parquet. The natural effect model is then fitted
    /// to those, whether or not it has weights too.
    pub predictions: bool,
    /// Whether its weights balance the steps' terms exactly.
    pub exact_balance: bool,
    /// Whether it has a form for a time to an event.
    pub time_to_event: bool,
    /// Why it refuses `[weights] truncate`, if it does.
    pub(crate) why_no_truncation: Option<&'static str>,
    /// Why it refuses the variance method "robust", if it does.
    pub(crate) why_no_robust: Option<&'static str>,
}

const WEIGHTING: Capabilities = Capabilities {
    name: "weighting",
    method: EstimatorName::Weighting,
    title: "inverse probability weighting",
    weight_models: true,
    chain: false,
    weights: true,
    predictions: false,
    exact_balance: false,
    time_to_event: true,
    why_no_truncation: None,
    why_no_robust: None,
};

const BALANCING: Capabilities = Capabilities {
    name: "balancing",
    method: EstimatorName::Balancing,
    title: "balancing weights",
    weight_models: false,
    chain: true,
    weights: true,
    predictions: false,
    exact_balance: true,
    time_to_event: true,
    why_no_truncation: Some("capping its weights would undo their exact balance"),
    why_no_robust: Some("it would take the weights as known, although they are solved for from the same data"),
};

const REGRESSION: Capabilities = Capabilities {
    name: "regression",
    method: EstimatorName::Regression,
    title: "sequential regression",
    weight_models: false,
    chain: true,
    weights: false,
    predictions: true,
    exact_balance: false,
    time_to_event: false,
    why_no_truncation: Some("it has no weights to cap"),
    why_no_robust: Some(
        "it would take the imputed outcomes for observed ones, and give intervals that are far too narrow",
    ),
};

impl Capabilities {
    /// Every estimator, in the order of a comparison.
    pub const ALL: &'static [Self] = &[WEIGHTING, BALANCING, REGRESSION];

    /// The estimator that a released name stands for.
    pub fn of(method: EstimatorName) -> &'static Self {
        match method {
            EstimatorName::Weighting => &WEIGHTING,
            EstimatorName::Balancing => &BALANCING,
            EstimatorName::Regression => &REGRESSION,
        }
    }

    /// The estimator that a study chooses by this word.
    pub fn named(name: &str) -> Option<&'static Self> {
        Self::ALL.iter().find(|estimator| estimator.name == name)
    }
}

impl Study {
    /// What an analysis of this study has. If a caller has changed `estimator.method`, that decides.
    #[doc(hidden)]
    pub fn capabilities(&self) -> &'static Capabilities {
        let method = self.estimator.method;
        let named = Capabilities::named(self.estimator_name).filter(|named| named.method == method);

        named.unwrap_or(Capabilities::of(method))
    }

    /// The estimators that have a form for the study's kind of outcome, in the order of a comparison.
    #[doc(hidden)]
    pub fn estimators(&self) -> impl Iterator<Item = &'static Capabilities> {
        Capabilities::ALL.iter().filter(|estimator| estimator.time_to_event || self.survival.is_none())
    }
}
