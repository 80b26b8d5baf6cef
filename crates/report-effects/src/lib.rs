//! report-effects: the artifacts of a run to its effects, as tables and as a report.

mod circumstances;
mod disclosure;
mod figures;
mod findings;
mod finished;
mod leaving;
mod manuscript;
mod page;
mod report;
mod run;
mod series;
mod summary;
mod tables;
mod tidy;
mod wording;

use longmed_artifact::{Artifact, Kind, Piece, Share, Writer, details};
use longmed_message::{Note, Result};
use longmed_stage::{Context, Inputs, Job, ModelPaths, folder, log, print};
use run::Run;
use std::path::PathBuf;

#[doc(hidden)]
pub use finished::Finished;
pub use manuscript::Manuscript;
pub use report::Report;

/// What is printed, kept so that a run that has nothing to do can print it again.
const SUMMARY: &str = "summary.txt";
const PAGE: &str = "report.html";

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
    /// In a study whose estimator is "regression", the imputed outcomes [default: DIR/imputed.parquet]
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

pub fn run(context: &Context, arguments: &Arguments) -> Result<()> {
    print(write(context, arguments)?)
}

/// Runs the stage, and gives the summary in place of printing it.
#[doc(hidden)]
pub fn write(context: &Context, arguments: &Arguments) -> Result<Vec<u8>> {
    let Arguments { data, models, weights, imputed, nem, variance, replicates, output, manuscript } = arguments;
    let paths = [&[data, weights, imputed, nem, variance, replicates, output][..], &models.all()].concat();
    if context.hand_over(Kind::Effects, false, &paths)? {
        return Ok(Vec::new());
    }

    let mut inputs = Inputs::new(context, Kind::Effects);
    let run = Run::open(&mut inputs, arguments)?;
    inputs.depend_on(manuscript.basis(context));
    let job = inputs.job(output, Share::default(), "");

    let (summary, notes) = match job.begin()? {
        Some(writer) => report(context, &run, *manuscript, &job, writer)?,
        None => (job.companion(SUMMARY)?, Artifact::open(&job.path)?.notes()),
    };
    folder::warn_of_leftovers(&job.path, &tables::OPTIONAL.map(|stem| format!("{stem}.csv")), context.guard());
    log::summarised(&notes);
    Ok(summary)
}

/// Writes every file, and gives the summary and the analysis's notes.
fn report(
    context: &Context,
    run: &Run<'_>,
    manuscript: Manuscript,
    job: &Job,
    mut writer: Writer,
) -> Result<(Vec<u8>, Vec<Note>)> {
    if !context.guard().overwrites() {
        manuscript.protect_edits(job)?;
    }

    let (analysis, new_notes) = run.analyse()?;
    log::notes(&new_notes);
    let report = Report::of_run(run.study, &analysis, run.circumstances(context)?);
    let (mut files, columns) = report.files_and_columns()?;
    let missing_glyphs = manuscript.add_to(&mut files)?;
    log::notes(&missing_glyphs);

    writer.provenance.notes.clone_from(&analysis.notes);
    writer.provenance.details = details(&columns);
    writer.piece(Piece::default(), report.tables().into_iter().take(1).map(|(_, effects)| Ok(effects)))?;

    let outdated = manuscript::outdated(job, &files);
    job.commit_with(writer, files)?;
    outdated.iter().try_for_each(|path| manuscript::remove_if_own(path))?;
    Ok((report.summary().into_bytes(), analysis.notes.clone()))
}
