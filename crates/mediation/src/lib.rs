//! The method of Mittinty and Vansteelandt, and two other estimators of the same effects. It reads and writes no files.
//!
//! An analysis passes through the modules in this order.
//!
//! 1. [`weights`] gives the paper's weights (its equation 11). [`chain`] gives balancing weights or imputed outcomes.
//! 2. [`Nem`] fits the natural effect model to either.
//! 3. [`estimator`] finds the variance of that fit, and hands on [`estimator::Estimates`], which look the same whichever
//!    estimator made them.
//! 4. [`effects`] turns those into means, effects and tests.

pub mod chain;
pub mod codes;
mod coefficients;
mod cohort;
pub mod effects;
pub mod estimator;
mod expanded;
#[doc(hidden)]
pub mod explain;
mod exposure;
mod follow_up;
mod frame;
mod imputations;
mod kernels;
mod model;
mod nem;
mod released;
mod resampling;
mod response;
mod sampling;
#[cfg(test)]
mod testing;
pub mod variance;
pub mod weights;

pub use coefficients::{Coefficients, FitSummary, Name};
pub use cohort::{Cohort, Column, Dataset, distinct};
pub use expanded::{Expanded, Interval};
pub use exposure::Contrasts;
pub use follow_up::{FollowUp, Leaving};
pub use frame::{CohortFrame, Rows};
pub use imputations::{pool_notes, within_imputation};
pub use model::{Predicted, WeightModel, fit_steps};
pub use nem::{Draw, EffectModel, Incidences, NEM, Nem, NemFit, UNTRUNCATED, remedy_for_weights};
pub use response::check_binary_mediators;
pub use sampling::Sampling;

/// The name of the vector instructions in use.
pub fn instruction_set() -> &'static str {
    longmed_regression::InstructionSet::chosen().0
}
