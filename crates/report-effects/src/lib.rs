//! report-effects: the artifacts of a run to its effects, as tables and as a report.

mod findings;
mod run;
mod summary;
mod tables;

use findings::Findings;
use longmed_artifact::{Kind, Piece, Share, Table};
use longmed_message::Result;
use longmed_stage::{Context, Inputs, Job, ModelPaths, log, print};
use run::Run;
use std::path::PathBuf;

/// What is printed, kept so that a run that has nothing to do can print it again.
const SUMMARY: &str = "summary.txt";

/// Compute the effects and their intervals, print them, and write them as tables and as a report
///
/// Writes effects.parquet, effects.csv, means.csv, coefficients.csv, tests.csv and report.html. With multiply imputed
/// data it pools the imputations by Rubin's rules.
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
}

pub fn run(context: &Context, arguments: &Arguments) -> Result<()> {
    let mut inputs: Inputs<'_> = Inputs::new(context, Kind::Effects);
    let run: Run<'_> = Run::open(&mut inputs, arguments)?;
    let job: Job = inputs.job(&arguments.output, Share::default(), "");
    let Some(mut writer) = job.begin()? else { return print(job.companion(SUMMARY)?) };
    let findings: Findings<'_> = Findings::new(&run)?;
    log::notes(&findings.own_notes);
    let summary: String = log::printable(&summary::text(&findings));
    let tables: Vec<(&str, Table)> = tables::all(&findings);
    let mut files: Vec<(String, Vec<u8>)> =
        tables.iter().map(|(name, table)| (format!("{name}.csv"), table.to_csv().into_bytes())).collect();
    files.push((SUMMARY.to_owned(), summary.clone().into_bytes()));
    writer.provenance.notes.clone_from(&findings.notes);
    writer.piece(Piece::default(), tables.into_iter().take(1).map(|(_, effects)| Ok(effects)))?;
    job.commit_with(writer, files)?;
    print(summary)
}
