//! Runs that write a folder, which are those that can replace a stage, and the results in such a folder.

use crate::frames::{Packed, named, packed};
use crate::input::{Data, StudySource};
use crate::messages::notes;
use crate::worker;
use longmed::embed::{self, INPUT_ABSENT, Kind, SYSTEM};
use longmed::{Pipeline, Result, Swap};
use pyo3::prelude::*;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A file, or a function's name with a callable that is given the output folder.
#[derive(FromPyObject)]
pub enum Replacement {
    File(PathBuf),
    Function(String, Py<PyAny>),
}

impl Replacement {
    fn into_swap(self) -> Swap {
        match self {
            Self::File(path) => Swap::file(path),
            Self::Function(name, function) => Swap::function(&name, move |out: &Path| {
                let called =
                    Python::attach(|py| function.call1(py, (out,)).map(drop).map_err(|error| error.to_string()));
                called.map_err(|error| SYSTEM.failure(format!("a function that replaces a stage raised {error}")))
            }),
        }
    }
}

/// What a run in a folder is told beside its data and its study.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Settings {
    out: PathBuf,
    swaps: Vec<(String, Replacement)>,
    run_commands: bool,
    overwrite: bool,
    threads: Option<u16>,
}

/// Whether the study replaces a stage.
#[pyfunction]
pub fn has_stages(data: Data, study: StudySource) -> bool {
    study.parse(&data).is_ok_and(|study| !study.stages.is_empty())
}

/// Runs every stage in a folder, and gives the warnings about its files.
#[pyfunction]
pub fn run(py: Python<'_>, data: Data, study: StudySource, settings: Settings) -> PyResult<String> {
    let Settings { out, swaps, run_commands, overwrite, threads } = settings;
    worker::run(py, threads, move |progress| {
        let mut pipeline = Pipeline::new(study.parse(&data)?, &out)?.run_commands(run_commands).overwrite(overwrite);
        for (stage, replacement) in swaps {
            pipeline = pipeline.replace(&stage, replacement.into_swap())?;
        }
        Ok(notes(&data.with_rows(|rows| pipeline.run_on(rows, &data.hash(), progress))?))
    })
}

/// The results in a folder. It has the methods of `Fitted`.
#[pyclass(frozen, module = "longmed._native")]
pub struct Finished(Arc<embed::Finished>);

#[pyfunction]
pub fn load(py: Python<'_>, out: PathBuf) -> PyResult<Finished> {
    worker::run(py, Some(1), move |_| Ok(Finished(Arc::new(embed::Finished::open(&out)?))))
}

/// The weights or the imputed outcomes, if the results come from that kind of file.
fn rows(finished: &embed::Finished, kind: Kind) -> Result<Option<Vec<Vec<Packed>>>> {
    let Some(file) = finished.rows.get(&kind) else { return Ok(None) };
    let Some(file) = file else {
        return Err(INPUT_ABSENT.fault("the folder no longer has the weights or the imputed outcomes of its results."));
    };
    let parts = file.imputations()?.into_iter().map(|imputation| file.table(imputation, &|_| true).map(packed));
    parts.collect::<Result<_>>().map(Some)
}

#[pymethods]
impl Finished {
    fn notes(&self) -> String {
        notes(&self.0.notes)
    }

    fn summary(&self) -> String {
        self.0.summary()
    }

    fn tables(&self) -> Vec<(String, Vec<Packed>)> {
        named(self.0.tables(""))
    }

    fn diagnostics(&self) -> Vec<(String, Vec<Packed>)> {
        named(self.0.tables("diagnostics/"))
    }

    fn weights(&self, py: Python<'_>) -> PyResult<Option<Vec<Vec<Packed>>>> {
        let finished = Arc::clone(&self.0);
        worker::run(py, Some(1), move |_| rows(&finished, Kind::Weights))
    }

    fn imputed(&self, py: Python<'_>) -> PyResult<Option<Vec<Vec<Packed>>>> {
        let finished = Arc::clone(&self.0);
        worker::run(py, Some(1), move |_| rows(&finished, Kind::Imputed))
    }

    fn html(&self) -> String {
        self.0.html()
    }

    /// The document, and its warnings.
    fn docx(&self, py: Python<'_>) -> PyResult<(Vec<u8>, String)> {
        let finished = Arc::clone(&self.0);
        let (document, warning) = worker::run(py, Some(1), move |_| finished.docx())?;
        Ok((document, notes(warning.as_slice())))
    }
}
