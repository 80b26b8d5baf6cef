//! The loops in which a resampling method spends its time, written for vector instructions.
//!
//! They hold no method of their own. Each computes something that is stated plainly elsewhere, and a test ties the two:
//! the weights are those of `weights/definition.rs`, and the sums are those of the estimating equations in `nem`.

mod bundles;
mod factor;
mod fill;
mod meat;
mod moments;
mod multiply;
mod odds;
#[cfg(test)]
mod tests;

pub(crate) use factor::{FactorValues, Modelled, WeightFactor};
pub(crate) use fill::Product;
pub(crate) use meat::{CellSums, groups};
pub(crate) use moments::Classes;
