//! `longmed convert`: another tool's CSV file as Parquet.

use longmed_message::{Result, count, refuse};
use longmed_stage::codes;
use std::path::PathBuf;

/// Write another tool's CSV file as Parquet
///
/// A program that replaces a stage must leave that stage's Parquet file in the output folder. One that cannot write
/// Parquet writes CSV, and then calls this. An empty cell is a missing value, and ids and names stay text.
#[derive(clap::Args, Clone, Debug)]
pub struct Arguments {
    /// The table, with the columns of the artifact that it stands for
    #[arg(value_name = "FILE.csv")]
    input: PathBuf,
    /// Where to write
    #[arg(value_name = "FILE.parquet")]
    output: PathBuf,
    /// Overwrite a file that longmed did not write
    #[arg(long)]
    overwrite: bool,
}

pub fn run(Arguments { input, output, overwrite }: Arguments) -> Result<()> {
    if output.extension().is_none_or(|extension| extension != "parquet") {
        refuse!(codes::ARGUMENTS, "the output, {}, must end in .parquet. Give the CSV file first.", output.display());
    }
    if input.canonicalize().ok() != output.canonicalize().ok() {
        crate::export::admit_parquet(&output, overwrite)?;
    }

    let rows = longmed_artifact::convert(&input, &output)?;
    tracing::info!("wrote {}, with {}", output.display(), count(rows, "row"));
    Ok(())
}
