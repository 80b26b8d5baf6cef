//! Picks an artifact's rows and exports them, holding one row group in memory at a time.

use super::tables::take;
use crate::export::Destination;
use longmed_artifact::{Artifact, Table};
use longmed_message::{Fault, Result, examples, refuse};
use longmed_stage::codes;
use longmed_study::same_label;

/// Which rows are wanted.
#[derive(clap::Args, Clone, Debug)]
#[command(about = None, long_about = None)]
pub struct Filter {
    /// Only this subject's rows
    #[arg(long, value_name = "ID", allow_hyphen_values = true)]
    pub id: Option<String>,
    /// Only the wave with this t
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    pub t: Option<String>,
    /// Only the rows with this exposure
    #[arg(long, value_name = "A", allow_hyphen_values = true)]
    pub a: Option<String>,
    /// Only the rows whose mediators respond to this exposure
    #[arg(long, value_name = "A", allow_hyphen_values = true)]
    pub a_star: Option<String>,
}

impl Filter {
    /// Each column that it looks at, with the value that is wanted.
    fn conditions(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let all = [("id", &self.id), ("t", &self.t), ("a", &self.a), ("a_star", &self.a_star)];
        all.into_iter().filter_map(|(column, value)| Some((column, value.as_deref()?)))
    }

    pub fn is_set(&self) -> bool {
        self.conditions().next().is_some()
    }
}

#[derive(Clone, Copy)]
pub struct Chosen<'a> {
    pub artifact: &'a Artifact,
    pub imputation: Option<u32>,
    pub filter: &'a Filter,
}

impl Chosen<'_> {
    /// The chosen rows of each row group. Another tool's file is one group.
    fn groups(&self) -> impl Iterator<Item = Result<Table>> {
        let pieces = self.artifact.provenance.iter().flat_map(|provenance| &provenance.pieces);
        let groups = pieces
            .filter(|piece| self.imputation.is_none() || piece.imputation == self.imputation)
            .flat_map(|piece| &piece.row_groups)
            .map(|&group| self.artifact.row_groups(&[group], &|_| true));
        let foreign = self.artifact.is_foreign().then(|| self.artifact.table(self.imputation, &|_| true));
        groups.chain(foreign).map(|table| table.and_then(|table| self.narrow(table)))
    }

    /// The places of the rows that pass the filter.
    pub fn places(&self, table: &Table) -> Result<Vec<usize>> {
        let mut places: Vec<usize> = (0..table.rows()).collect();
        for (column, wanted) in self.filter.conditions() {
            if !table.has(column) {
                refuse!(
                    codes::ARGUMENTS,
                    "{} has no column `{column}`. --{} is for files that have one, such as weights.parquet.",
                    self.artifact.path.display(),
                    column.replace('_', "-")
                );
            }

            // The ids 7 and 007 are two subjects.
            let (codes, labels) = table.labels(column)?;
            let is_wanted: Vec<bool> =
                labels.iter().map(|label| label == wanted || column != "id" && same_label(label, wanted)).collect();
            places.retain(|&row| is_wanted.get(codes[row] as usize) == Some(&true));
        }
        Ok(places)
    }

    /// A table without the rows that do not pass the filter.
    pub fn narrow(&self, table: Table) -> Result<Table> {
        if self.filter.is_set() { Ok(take(&table, &self.places(&table)?)) } else { Ok(table) }
    }

    /// Says why no row passes the filter.
    pub fn nothing(&self) -> Fault {
        let path = self.artifact.path.display();
        let absent = |(column, wanted): (&str, &str)| {
            let imputation = self.imputation.or(*self.artifact.imputations().ok()?.first()?);
            let table = self.artifact.table(imputation, &|name| name == column).ok()?;
            let (_, labels) = table.labels(column).ok()?;

            match column {
                "id" if labels.iter().all(|label| label != wanted) => Some(format!(
                    "{path} has no subject `{wanted}`. Spell the id as the data do. A subject who was left out has no rows."
                )),
                _ if labels.iter().any(|label| same_label(label, wanted)) => None,
                _ => {
                    Some(format!("{path} has no row with {column} = {wanted}. It has {}.", examples(labels.iter(), 12)))
                }
            }
        };

        let together = || {
            let conditions = self.filter.conditions().map(|(column, wanted)| format!("{column} = {wanted}"));
            format!("{path} has no row with all of {}. Leave one of those out.", examples(conditions, 4))
        };
        codes::ARGUMENTS.fault(self.filter.conditions().find_map(absent).unwrap_or_else(together))
    }

    /// All the rows that pass the filter, of which there must be some.
    pub fn tables(&self) -> Result<Vec<Table>> {
        self.filled()?.collect()
    }

    fn filled(&self) -> Result<impl Iterator<Item = Result<Table>>> {
        let is_filled =
            |table: &Result<Table>| !self.filter.is_set() || table.as_ref().map_or(true, |table| table.rows() > 0);
        let mut tables = self.groups().filter(is_filled).peekable();
        if self.filter.is_set() && tables.peek().is_none() { Err(self.nothing()) } else { Ok(tables) }
    }

    /// Writes them as CSV.
    pub fn export(&self, destination: &Destination<'_>) -> Result<()> {
        if destination.is_source() || destination.path.extension().is_some_and(|extension| extension == "parquet") {
            refuse!(
                codes::ARGUMENTS,
                "--csv {} would put CSV in the place of an artifact. Give a new name that ends in .csv.",
                destination.path.display()
            );
        }

        let (tables, mut sink) = (self.filled()?, destination.open()?);
        sink.extend(tables)?;
        sink.finish()
    }
}
