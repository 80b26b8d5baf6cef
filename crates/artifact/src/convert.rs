//! Tables as Parquet files without provenance: another tool's, for tools that cannot write it themselves, and exports.

use crate::atomic::Claim;
use crate::codes;
use crate::encode::Encoder;
use crate::read::Artifact;
use crate::table::Table;
use crate::write::failed;
use longmed_message::{Result, refuse};
use std::path::Path;

/// Parquet's `created_by` in these files.
const EXPORTER: &str = "longmed export";

/// A Parquet file that is no artifact, written a row group at a time. Its first table sets the schema.
#[doc(hidden)]
pub struct Export {
    claim: Claim,
    open: Option<Encoder>,
}

impl Export {
    pub fn new(destination: &Path) -> Result<Self> {
        Ok(Self { claim: Claim::new(destination)?, open: None })
    }

    /// Whether a file is one of these. Up to version 0.2.0 they bore the parquet crate's name.
    pub fn made(path: &Path) -> bool {
        let is_ours = |by: &str| by == EXPORTER || by.starts_with("parquet-rs version 60.");
        Artifact::glance(path).is_some_and(|file| file.created_by().is_some_and(is_ours))
    }

    pub fn append(&mut self, table: Table) -> Result<()> {
        let failed = |error| failed(&self.claim, error);
        let encoder = match &mut self.open {
            Some(encoder) => encoder,
            empty => empty.insert(Encoder::new(&self.claim.file, &table, EXPORTER.to_owned()).map_err(failed)?),
        };
        encoder.append(table).map(drop).map_err(failed)
    }

    /// Puts the file in its place.
    pub fn publish(self) -> Result<()> {
        let Self { claim, open } = self;
        let encoder = open.ok_or_else(|| codes::UNWRITABLE.failure("a Parquet file needs at least one table"))?;
        encoder.finish(Vec::new()).map_err(|error| failed(&claim, error))?;
        claim.sync()?;
        claim.publish()
    }
}

/// Writes the table that a stage would read from `input`, and returns its number of rows. The output has no
/// provenance, so it still counts as the other tool's.
pub fn convert(input: &Path, output: &Path) -> Result<usize> {
    if input.canonicalize().is_ok_and(|input| output.canonicalize().is_ok_and(|output| input == output)) {
        refuse!(codes::ARGUMENTS, "{} is both the input and the output. Give another output.", input.display());
    }
    let artifact = Artifact::open(input)?;
    if !artifact.is_foreign() {
        refuse!(codes::ARGUMENTS, "{} is one of longmed's own Parquet files, and needs no conversion", input.display());
    }
    let table = artifact.table(None, &|_| true)?;
    let rows = table.rows();

    let mut export = Export::new(output)?;
    export.append(table)?;
    export.publish().map(|()| rows)
}
