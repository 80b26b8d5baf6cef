//! The stage's flags.

use crate::shard::Shard;
use longmed_stage::{ModelPaths, Parts};
use std::path::PathBuf;

/// Find the covariance of the natural effect model's coefficients, by the method of [variance]
///
/// `perturb` redraws the weight models' coefficients, `bootstrap` refits everything under random weights, and
/// `sandwich` differentiates the stacked estimating equations. `subsample` runs every stage again on halves of the
/// subjects, including those that commands replace. `robust` copies the covariance of nem.parquet, which
/// ignores the estimation of the weights. The resampling methods also write replicates.parquet. A model with
/// covariates, or effects by mediator, may add influence.parquet beside the covariance.
#[derive(clap::Args, Clone, Debug, Default)]
pub struct Arguments {
    /// The prepared data [default: DIR/data.parquet]
    #[arg(long, value_name = "FILE")]
    pub data: Option<PathBuf>,
    #[command(flatten)]
    pub models: ModelPaths,
    /// The weights, needed only if another tool wrote them or the fit [default: DIR/weights.parquet]
    #[arg(long, value_name = "FILE")]
    pub weights: Option<PathBuf>,
    /// The imputed outcomes, if the study's estimator has them [default: DIR/imputed.parquet]
    #[arg(long, value_name = "FILE")]
    pub imputed: Option<PathBuf>,
    /// The fitted natural effect model [default: DIR/nem.parquet]
    #[arg(long, value_name = "FILE")]
    pub nem: Option<PathBuf>,
    /// Where to write the covariance, or a part [default: DIR/variance.parquet]
    #[arg(long, value_name = "FILE", visible_alias = "variance")]
    pub output: Option<PathBuf>,
    /// Where to write the replicates [default: DIR/replicates.parquet]
    #[arg(long, value_name = "FILE")]
    pub replicates: Option<PathBuf>,
    #[command(flatten)]
    pub parts: Parts,
    /// Do only the Ith of N shares of the replicates, counting from 1, and write it under DIR/parts
    #[arg(long, value_name = "I/N", conflicts_with = "merge")]
    pub shard: Option<Shard>,
}
