//! The weights of the expanded table, for any values of the weight models' parameters.
//!
//! For subject i with exposure A, outcome wave t and a value a*, the weight is the product of
//!
//! - the exposure weight, 1 / f(A | baseline), times f(A) if stabilised;
//! - the mediator weight, Π_{s ≤ t} f(M_s | a*, history) / f(M_s | A, history), over every mediator;
//! - the drop-out weight, 1 / Π_{s ≤ t} P(stays at s | history).
//!
//! The second is equation 11 of the paper. `definition.rs` states all three in a few lines. The point estimate and every
//! variance method get the same numbers from [`Weigher::fill`], which calls the kernels.

mod build;
#[cfg(test)]
mod definition;
mod factors;
mod sources;
#[cfg(test)]
mod tests;
mod truncation;
mod values;
mod weigher;

pub use factors::{Factors, effective_size};
pub use sources::{Fitted, Source, Sources, expand};
pub use truncation::quantile;
pub use values::{Caps, Weights};
pub use weigher::Weigher;
