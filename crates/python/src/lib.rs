//! `longmed._native`, which the Python files in python/longmed wrap. python/longmed/_native.pyi has its types.

#![cfg(feature = "extension")]

mod fitted;
mod folder;
mod frames;
mod input;
mod messages;
mod worker;

use fitted::Fitted;
use input::{Data, StudySource};
use longmed::embed;
use messages::{Refusal, notes, refusal};
use pyo3::prelude::*;
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

/// Analyses the data as the study says.
#[pyfunction]
fn fit(py: Python<'_>, data: Data, study: StudySource, threads: Option<u16>) -> PyResult<Fitted> {
    worker::run(py, threads, move |progress| {
        let study = study.parse(&data)?;
        let analysis = data.with_rows(|rows| embed::analyse_rows(&study, rows, progress))?;
        Ok(Fitted::new(study, analysis))
    })
}

/// What `longmed check` prints, and its notes.
#[pyfunction]
fn check(py: Python<'_>, data: Data, study: StudySource, coefficients: bool) -> PyResult<(String, String)> {
    worker::run(py, None, move |_| {
        let study = study.parse(&data)?;
        let (page, found) = data.with_rows(|rows| embed::describe_study(&study, rows, coefficients))?;
        Ok((page, notes(&found)))
    })
}

/// The study that `longmed init` drafts with these flags, and its doubts.
#[pyfunction]
fn init(py: Python<'_>, data: Data, flags: Vec<OsString>) -> PyResult<(String, String)> {
    worker::run(py, None, move |_| {
        let name = data.path().map_or("the table".into(), OsString::from);
        let arguments = flags.into_iter().chain(["--".into(), name]).collect();
        let (text, doubts) = data.with_rows(|rows| embed::draft_study(arguments, rows))?;
        Ok((text, notes(&doubts)))
    })
}

/// The data and the truth as CSV, with the study between them.
#[pyfunction]
fn simulate(
    py: Python<'_>,
    scenario: String,
    subjects: Option<usize>,
    waves: Option<usize>,
    seed: u64,
) -> PyResult<(Vec<u8>, String, String)> {
    worker::run(py, Some(1), move |progress| {
        let simulation = embed::Simulation::named(&scenario, subjects, waves, seed)?;
        let mut data = Vec::new();
        simulation.write_data(|bytes| {
            progress(0);
            data.extend_from_slice(bytes);
            Ok(())
        })?;
        Ok((data, format!("[data]\n{}", simulation.study()), simulation.truth()))
    })
}

/// Writes a whole file, or leaves the old one.
#[pyfunction]
fn write(path: PathBuf, content: &[u8]) -> PyResult<()> {
    embed::Claim::with_bytes(&path, content).and_then(embed::Claim::publish).map_err(refusal)
}

/// Runs the program `longmed`, and gives its exit status. It is for a process that does nothing else.
#[pyfunction]
fn program(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    let status = py.detach(|| embed::program(arguments));
    (0..=u8::MAX).find(|&code| ExitCode::from(code) == status).unwrap_or(1)
}

#[pymodule]
#[pyo3(name = "_native")]
fn native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("Refusal", module.py().get_type::<Refusal>())?;
    module.add_class::<Fitted>()?;
    module.add_class::<folder::Finished>()?;

    module.add_function(wrap_pyfunction!(fit, module)?)?;
    module.add_function(wrap_pyfunction!(folder::has_stages, module)?)?;
    module.add_function(wrap_pyfunction!(folder::run, module)?)?;
    module.add_function(wrap_pyfunction!(folder::load, module)?)?;
    module.add_function(wrap_pyfunction!(check, module)?)?;
    module.add_function(wrap_pyfunction!(init, module)?)?;
    module.add_function(wrap_pyfunction!(simulate, module)?)?;
    module.add_function(wrap_pyfunction!(write, module)?)?;
    module.add_function(wrap_pyfunction!(program, module)?)
}
