//! report-effects: the artifacts of a run to its effects, as tables and as a report.

mod arguments;
mod circumstances;
mod columns;
mod disclosure;
mod figures;
mod files;
mod findings;
mod finished;
mod leaving;
mod manuscript;
mod numbers;
mod page;
mod report;
mod run;
mod series;
mod summary;
mod tables;
mod tidy;
mod wording;

use files::{Details, SUMMARY};
use longmed_artifact::{Artifact, Kind, Piece, Share, Writer, details};
use longmed_message::{Note, Result};
use longmed_stage::{Context, Inputs, Job, folder, log, print};
use run::Run;

pub use arguments::Arguments;
#[doc(hidden)]
pub use finished::Finished;
pub use manuscript::Manuscript;
pub use report::Report;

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
    writer.provenance.details = details(&Details { estimator: run.study.capabilities().name, columns });
    writer.piece(Piece::default(), report.tables().into_iter().take(1).map(|(_, effects)| Ok(effects)))?;

    let outdated = manuscript::outdated(job, &files);
    job.commit_with(writer, files)?;
    outdated.iter().try_for_each(|path| manuscript::remove_if_own(path))?;
    Ok((report.summary().into_bytes(), analysis.notes.clone()))
}
