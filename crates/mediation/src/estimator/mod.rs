//! The boundary between an estimator and all that follows it.
//!
//! An estimator fits the natural effect model, and can give a sandwich or replicates of that fit. From those,
//! [`Estimators::conclude`] makes [`Estimates`]: named fits with their covariance, draws and influence values. Effects,
//! pooling, tests and the report start from these, and never ask which estimator made them.

mod comparison;
mod conclude;
mod estimates;
mod halving;
mod ingredients;
mod interface;
pub(crate) mod replicates;
mod rivals;
mod sandwich;
mod subsample;

pub use conclude::Estimators;
pub(crate) use conclude::{Needs, conclude, verify, without_untruncated};
pub use estimates::{Estimates, FitName, Inferred};
pub(crate) use halving::Halving;
pub use ingredients::{FittedTo, Ingredients, fit_models};
pub(crate) use interface::Estimator;
pub(crate) use replicates::add_sample_covariance;
pub use replicates::{Refitted, Replicates, Resampling};
pub use rivals::Rivals;
pub(crate) use sandwich::{Sandwich, not_finite, variance_of_rows};
#[doc(hidden)]
pub use subsample::Half;
