//! The files that are written with effects.parquet, and what it records of them.

use serde::Serialize;
use std::collections::BTreeMap;

/// What is printed, kept so that a run that has nothing to do can print it again.
pub(crate) const SUMMARY: &str = "summary.txt";
pub(crate) const PAGE: &str = "report.html";

/// A file's path in the output folder, and its bytes.
pub(crate) type File = (String, Vec<u8>);

/// For each CSV file, its [`Table::column_types`](longmed_artifact::Table::column_types).
pub(crate) type ColumnTypes = BTreeMap<String, String>;

/// The details in the metadata of effects.parquet. Releases up to 0.2.0 stored none.
#[derive(Serialize)]
pub(crate) struct Details {
    /// The study's word for its estimator.
    pub estimator: &'static str,
    pub columns: ColumnTypes,
}
