//! `longmed run`: every stage in order, in one process.

use crate::{pipeline, status};
use longmed_artifact::Kind;
use longmed_message::Result;
use longmed_report_effects::Manuscript;
use longmed_stage::{Common, Context, ModelPaths, Swap, SwapFlags, fitted_to, log, print};
use longmed_study::Study;
use std::path::PathBuf;

/// Run every stage of a study, skipping those that are up to date
///
/// The stages exchange the same files as under Make. Another tool takes the place of a stage if [stages] in the study says
/// so, or a flag does.
#[derive(clap::Args, Clone, Debug)]
pub struct Arguments {
    /// Run nothing, and say what would run and why, as `longmed status` does
    #[arg(long)]
    dry_run: bool,
    /// With --dry-run, say it as JSON
    #[arg(long, requires = "dry_run")]
    json: bool,
    #[command(flatten)]
    request: Request,
}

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
    /// Another tool's imputed outcomes, in a study whose estimator is "regression"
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

pub fn run(Arguments { dry_run, json, request }: &Arguments) -> Result<()> {
    if *dry_run {
        return status::show(request, *json);
    }

    let context = request.context()?;
    context.require_consent()?;
    let context = context.for_whole_run()?;

    log::hold();
    longmed_prepare_data::run(&context, &Default::default())?;
    print(pipeline::after_the_data(&context, request.manuscript, &|_| ())?)
}
