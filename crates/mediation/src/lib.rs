//! The method: weight models, the expanded table and its weights, the natural effect model, variance and effects.
//! It reads and writes no files.

mod coefficients;
mod cohort;
pub mod effects;
mod expanded;
mod exposure;
mod meat;
mod model;
mod model_notes;
mod nem;
mod response;
#[cfg(test)]
mod testing;
pub mod variance;
pub mod weights;

pub use coefficients::{Coefficients, FitSummary, Name};
pub use cohort::{Cohort, Column, Sampling, distinct};
pub use expanded::Expanded;
pub use exposure::Contrasts;
pub use model::{WeightModel, fit_steps};
pub use nem::{Draw, NEM, Nem, NemFit, UNTRUNCATED};
pub use response::check_binary_mediators;

/// The name of the vector instructions in use.
pub fn instruction_set() -> &'static str {
    longmed_regression::InstructionSet::chosen().0
}
