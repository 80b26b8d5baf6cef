//! `longmed run`: every stage in order, in one process.

use crate::request::Request;
use crate::{pipeline, status};
use longmed_message::Result;
use longmed_stage::{log, print};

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
