//! `longmed clean`: removes longmed's files from an output folder.

use longmed_message::{Result, count, examples};
use longmed_stage::Context;
use longmed_stage::folder::{Cleaned, Guard, clean};
use longmed_study::Study;
use std::path::PathBuf;

/// Remove what longmed wrote in an output folder, and nothing else
///
/// That includes what replaced stages delivered there. A result that has been edited since stays.
#[derive(clap::Args, Clone, Debug)]
pub struct Arguments {
    /// A study whose inputs are kept, even if longmed wrote them
    #[arg(value_name = "STUDY.toml")]
    study: Option<PathBuf>,
    /// The output folder
    #[arg(long, value_name = "DIR", default_value = "out")]
    out: PathBuf,
}

pub fn run(Arguments { study, out }: &Arguments) -> Result<()> {
    let context = study.as_ref().map(|study| Context::unlocked(Study::read(study)?, out)).transpose()?;
    let Cleaned { removed, left } = clean(out, context.as_ref().map_or(&Guard::default(), Context::guard))?;

    tracing::info!("removed {} from {}", count(removed, "file"), out.display());
    if !left.is_empty() {
        tracing::info!("left alone: {}", examples(left.iter().map(|path| path.display()), 10));
    }
    Ok(())
}
