//! Weighted estimating equations for a mean, under an independence working correlation.
//!
//! The equations Σ w x h(η) (y − μ(η)) = 0, with h = (dμ/dη) / V(μ), are linear in w and w y. So observations
//! with the same design row, a cell, enter only through their totals Σ w and Σ w y.

mod mean;
mod observations;
mod search;
mod solve;

pub use mean::{Link, MeanModel, Totals, Variance};
pub use observations::Observations;
pub use search::{Curvature, Failure, Solution};
pub use solve::Equations;
