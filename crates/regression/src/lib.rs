//! Regression: families, likelihoods, estimating equations and their solvers. It knows nothing of mediation or files.

#![warn(missing_docs)]

mod algebra;
mod basis;
mod calibration;
mod dense;
mod design;
pub mod distribution;
pub mod family;
mod firth;
mod fit;
pub mod gee;
mod gram;
mod lanes;
mod likelihood;
mod logistic;
mod matrix;
mod prediction;
mod quasi_newton;
mod reweighted;
mod row_score;
mod separation;
mod small;
mod survey;
pub mod survival;
#[cfg(test)]
mod tests;
pub mod threads;

pub use basis::Basis;
pub use calibration::{Calibrated, Unbalanced, calibrate};
pub use dense::{DenseColumn, DenseDesign, Spread, scatter};
pub use design::{Design, DistinctRows, Row};
pub use fit::{Fit, FitError, Penalty, fit};
pub use lanes::{InstructionSet, Lanes, vectorized};
pub use likelihood::Sample;
pub use matrix::{Matrix, SemidefiniteRoot, add_scaled, dot, dot_lanes, packed};
pub use prediction::Prediction;
pub use reweighted::Reweighted;
pub use row_score::RowScore;
pub use survey::{LonelyCluster, Survey, add_outer};
pub use threads::{segments, side_by_side};
