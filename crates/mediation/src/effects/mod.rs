//! Means, effects and joint tests from the natural effect model's coefficients, pooled over imputations.

mod answer;
mod averaging;
mod by_mediator;
mod comparison;
mod curves;
mod grid;
mod kinds;
mod quantity;
mod results;
#[cfg(test)]
mod tests;
mod wald;

use kinds::occasions;

#[allow(deprecated)]
pub use crate::released::{Analysis, coefficients, results};
pub use answer::Answer;
pub use by_mediator::MediatorEffect;
pub use comparison::{Compared, Comparison};
pub use curves::{AtRisk, Curves};
pub use kinds::{Effect, EffectKind, Mean, Scale};
pub use quantity::Estimate;
pub use results::Results;
pub(crate) use results::{pooled_coefficients, results_of};
pub use wald::JointTest;
