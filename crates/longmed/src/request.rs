//! The flags that `longmed run` and `longmed status` share.

use longmed_artifact::Kind;
use longmed_message::Result;
use longmed_report_effects::Manuscript;
use longmed_stage::{Common, Context, ModelPaths, Swap, SwapFlags, fitted_to};
use longmed_study::Study;
use std::path::PathBuf;

/// What a run is asked to do.
#[derive(clap::Args, Clone, Debug)]
#[command(about = None, long_about = None)]
pub struct Request {
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    models: ModelPaths,
    /// Another tool's weights, in place of every weight model
    #[arg(long, value_name = "FILE", conflicts_with_all = ["exposure", "mediators", "dropout"])]
    weights: Option<PathBuf>,
    /// Another tool's imputed outcomes, if the study's estimator has them
    #[arg(long, value_name = "FILE", conflicts_with_all = ["exposure", "mediators", "dropout", "weights"])]
    imputed: Option<PathBuf>,
    #[command(flatten)]
    pub manuscript: Manuscript,
    #[command(flatten)]
    swaps: SwapFlags,
}

impl Request {
    /// The study with its swaps. The folder is neither made nor locked.
    pub fn context(&self) -> Result<Context> {
        let Self { common, models, weights, imputed, swaps, .. } = self;
        let mut context = Context::unlocked(Study::read(&common.study)?, &common.out)?.with_flags(swaps);
        context.force = common.force;
        fitted_to(&context.study, weights, imputed)?;

        let kinds = [Kind::Exposure, Kind::Mediators, Kind::Dropout, Kind::Weights, Kind::Imputed];
        for (kind, file) in kinds.into_iter().zip(models.all().into_iter().chain([weights, imputed])) {
            file.iter().for_each(|file| context.replace(kind, Swap::file(file)));
        }
        Ok(context)
    }
}
