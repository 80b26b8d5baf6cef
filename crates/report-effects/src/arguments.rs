//! The stage's flags.

use crate::manuscript::Manuscript;
use longmed_stage::ModelPaths;
use std::path::PathBuf;

/// Compute the effects and their intervals, print them, and write them as tables and as a report
///
/// Writes effects.parquet, effects.csv, means.csv, coefficients.csv, tests.csv, report.html, figures/ and
/// diagnostics/. With multiply imputed data it pools the imputations by Rubin's rules.
#[derive(clap::Args, Clone, Debug, Default)]
pub struct Arguments {
    /// The prepared data [default: DIR/data.parquet]
    #[arg(long, value_name = "FILE")]
    pub data: Option<PathBuf>,
    #[command(flatten)]
    pub models: ModelPaths,
    /// The weights [default: DIR/weights.parquet]
    #[arg(long, value_name = "FILE")]
    pub weights: Option<PathBuf>,
    /// The imputed outcomes, if the study's estimator has them [default: DIR/imputed.parquet]
    #[arg(long, value_name = "FILE")]
    pub imputed: Option<PathBuf>,
    /// The fitted natural effect model [default: DIR/nem.parquet]
    #[arg(long, value_name = "FILE")]
    pub nem: Option<PathBuf>,
    /// Its covariance [default: DIR/variance.parquet]
    #[arg(long, value_name = "FILE")]
    pub variance: Option<PathBuf>,
    /// The replicates of a resampling method [default: DIR/replicates.parquet]
    #[arg(long, value_name = "FILE")]
    pub replicates: Option<PathBuf>,
    /// Where to write effects.parquet. The other files go beside it [default: DIR/effects.parquet]
    #[arg(long, value_name = "FILE", visible_alias = "effects")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub manuscript: Manuscript,
}
