//! The data and the study, as Python hands them over.

use arrow_ipc::reader::StreamReader;
use longmed::embed::{ARGUMENTS, Rows, hash_text};
use longmed::{Fault, Result, Study};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use std::path::{Path, PathBuf};

/// A table or the path of a file. With neither, the data are in the file that the study names.
///
/// The table is one batch in Arrow's stream format. That costs a copy, but unlike Arrow's C interface it is checked as it is
/// read, and needs no unsafe code.
#[derive(FromPyObject)]
pub struct Data(Option<PyBackedBytes>, Option<PathBuf>);

impl Data {
    pub fn path(&self) -> Option<&Path> {
        self.1.as_deref()
    }

    /// What tells its table from any other.
    pub fn hash(&self) -> String {
        self.0.as_ref().map(|stream| hash_text(&stream[..])).unwrap_or_default()
    }

    pub fn with_rows<T>(&self, work: impl FnOnce(Rows<'_>) -> Result<T>) -> Result<T> {
        let Some(stream) = &self.0 else { return work(Rows::File) };

        let batch = StreamReader::try_new(&stream[..], None).and_then(|mut reader| reader.next().transpose());
        match batch {
            Ok(Some(batch)) => work(Rows::Table(&batch)),
            Ok(None) => Err(unreadable("it has no columns")),
            Err(error) => Err(unreadable(error)),
        }
    }
}

fn unreadable(cause: impl std::fmt::Display) -> Fault {
    ARGUMENTS.fault(format!("cannot read the table: {cause}"))
}

/// The path of a study file, or else a study's text.
#[derive(FromPyObject)]
pub struct StudySource(Option<PathBuf>, String);

impl StudySource {
    pub fn parse(&self, data: &Data) -> Result<Study> {
        let mut study = self.0.as_deref().map_or_else(|| Study::for_table(&self.1), Study::read_for_table)?;
        if let Some(path) = data.path() {
            study.data.path.value = path.to_owned();
        }
        Ok(study)
    }
}
