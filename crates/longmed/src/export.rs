//! Writes tables to the file that a flag names, a piece at a time, without destroying a file that is not longmed's.

use longmed_artifact::schema::data;
use longmed_artifact::{Artifact, Claim, Export, Kind, Table, hash_file};
use longmed_message::{Fault, Result, count, refuse};
use longmed_stage::codes;
use longmed_stage::folder::{delivered_by, not_ours};
use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::path::Path;

/// How the header of an earlier export of some artifact starts, after any `imputation`.
const HEADERS: [&str; 5] = ["id,t,", "model,t,", "replicate,model,", "id,model,term,", "t,a,a_ref,"];
/// The most bytes of a header that are looked at.
const HEADER_BYTES: u64 = 1 << 16;

/// Refuses to put a Parquet file in the place of one that neither longmed nor a replaced stage wrote.
pub fn admit_parquet(destination: &Path, overwrite: bool) -> Result<()> {
    let is_ours = || {
        let is_artifact = |file: Artifact| !file.is_foreign() || delivered_by(&file).is_some();
        Export::made(destination) || Artifact::glance(destination).is_some_and(is_artifact)
    };
    if overwrite || is_vacant(destination) || is_ours() {
        Ok(())
    } else {
        Err(not_ours(&destination.display().to_string()))
    }
}

fn is_vacant(path: &Path) -> bool {
    path.metadata().ok().is_none_or(|file| !file.is_file() || file.len() == 0)
}

/// Where the rows of an artifact go.
pub struct Destination<'a> {
    /// `-` is standard output.
    pub path: &'a Path,
    pub overwrite: bool,
    /// The artifact.
    pub source: &'a Path,
}

/// A destination that is being written. A file appears only once it is whole.
pub struct Sink<'a> {
    destination: &'a Destination<'a>,
    target: Target,
    /// `None` until the header is written.
    rows: Option<usize>,
}

enum Target {
    Parquet(Box<Export>),
    Csv(Claim),
    StandardOutput,
    /// Standard output, whose reader has gone, as `head` does.
    Closed,
}

impl Sink<'_> {
    /// Writes tables for as long as someone reads them.
    pub fn extend(&mut self, mut tables: impl Iterator<Item = Result<Table>>) -> Result<()> {
        while !matches!(self.target, Target::Closed)
            && let Some(table) = tables.next()
        {
            self.append(table?)?;
        }
        Ok(())
    }

    fn append(&mut self, table: Table) -> Result<()> {
        let is_first = self.rows.is_none();
        *self.rows.get_or_insert(0) += table.rows();
        let text = || if is_first { table.to_csv() } else { table.csv_rows() };

        match &mut self.target {
            Target::Csv(_) if is_first && !self.destination.may_replace(&table.csv_header()) => {
                Err(self.destination.refusal())
            }
            Target::Csv(claim) => claim.append(text().as_bytes()),
            Target::StandardOutput => match std::io::stdout().write_all(text().as_bytes()) {
                Err(error) if error.kind() == ErrorKind::BrokenPipe => {
                    self.target = Target::Closed;
                    Ok(())
                }
                written => {
                    written.map_err(|error| codes::SYSTEM.failure(format!("cannot write to standard output: {error}")))
                }
            },
            Target::Closed => Ok(()),
            Target::Parquet(export) => export.append(table),
        }
    }

    pub fn finish(self) -> Result<()> {
        match self.target {
            Target::StandardOutput | Target::Closed => return Ok(()),
            Target::Csv(claim) => claim.sync().and_then(|()| claim.publish())?,
            Target::Parquet(export) => export.publish()?,
        }
        tracing::info!("wrote {} to {}", count(self.rows.unwrap_or(0), "row"), self.destination.path.display());
        Ok(())
    }
}

impl Destination<'_> {
    /// Starts Parquet or CSV, as the name's ending says.
    pub fn open(&self) -> Result<Sink<'_>> {
        let is_parquet = self.path.extension().is_some_and(|extension| extension == "parquet");
        let target = match is_parquet {
            _ if self.path == Path::new("-") => Target::StandardOutput,
            _ if self.is_source() => refuse!(
                codes::WOULD_DESTROY,
                "{} is both the input and the output. Give another output.",
                self.path.display()
            ),
            true if self.overwrite || is_vacant(self.path) || Export::made(self.path) => {
                Target::Parquet(Box::new(Export::new(self.path)?))
            }
            true => return Err(self.refusal()),
            false => Target::Csv(Claim::new(self.path)?),
        };
        Ok(Sink { destination: self, target, rows: None })
    }

    fn refusal(&self) -> Fault {
        not_ours(&self.path.display().to_string())
    }

    pub fn is_source(&self) -> bool {
        self.path.canonicalize().is_ok_and(|own| self.source.canonicalize().ok() == Some(own))
    }

    /// A CSV file bears no mark, so an earlier export is told by its header. The study's data may have such a header too.
    fn may_replace(&self, header: &str) -> bool {
        let mut old = String::new();
        let _ =
            std::fs::File::open(self.path).and_then(|file| BufReader::new(file.take(HEADER_BYTES)).read_line(&mut old));
        let keys = old.replace('"', "");
        let is_export =
            old == header || HEADERS.iter().any(|start| keys.trim_start_matches("imputation,").starts_with(start));

        let data = Artifact::glance(&self.source.with_file_name(Kind::Data.file_name()));
        let origin = data.and_then(|artifact| data::describe(&artifact).ok()?).map(|details| details.origin.hash);
        self.overwrite || is_vacant(self.path) || is_export && hash_file(self.path).ok() != origin
    }
}
