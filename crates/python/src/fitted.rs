//! A finished analysis, whose tables and report are made when Python asks for them.

use crate::frames::{Packed, named, packed};
use crate::messages::notes;
use crate::worker;
use longmed::embed::{Column, Kind, Table, imputed, weights};
use longmed::{Analysis, FittedTo, Report, Result, Study};
use pyo3::prelude::*;
use std::sync::Arc;

#[pyclass(frozen, module = "longmed._native")]
pub struct Fitted(Arc<(Study, Analysis)>);

impl Fitted {
    pub fn new(study: Study, analysis: Analysis) -> Self {
        Self(Arc::new((study, analysis)))
    }

    fn report(&self) -> Report<'_> {
        Report::new(&self.0.0, &self.0.1)
    }

    /// Runs a long part of the reporting as a fit is run.
    fn in_background<T: Send + 'static>(&self, py: Python<'_>, work: fn(&Self) -> Result<T>) -> PyResult<T> {
        let fitted = Self(Arc::clone(&self.0));
        worker::run(py, Some(1), move |_| work(&fitted))
    }

    /// The rows of weights.parquet or of imputed.parquet, in parts.
    fn parts(&self, kind: Kind) -> Vec<Vec<Packed>> {
        let (study, analysis) = &*self.0;
        let mut parts = Vec::new();

        for dataset in &analysis.datasets {
            let numbered = |mut part: Table| {
                if let Some(number) = dataset.imputation {
                    let numbers = Column::integers(std::iter::repeat_n(i64::from(number), part.rows()));
                    part.columns.insert(0, ("imputation".to_owned(), numbers));
                }
                packed(part)
            };
            match &dataset.rows {
                Some((table, FittedTo::Weights(factors))) if kind == Kind::Weights => {
                    parts.extend(weights::tables_with_kept(study, table, factors, dataset.kept.as_ref()).map(numbered));
                }
                Some((table, FittedTo::Outcomes(outcomes))) if kind == Kind::Imputed => {
                    parts.extend(imputed::tables(table, outcomes).map(numbered));
                }
                _ => {}
            }
        }
        parts
    }
}

#[pymethods]
impl Fitted {
    fn notes(&self) -> String {
        notes(&self.0.1.notes)
    }

    fn summary(&self) -> String {
        self.report().summary()
    }

    fn tables(&self) -> Vec<(&'static str, Vec<Packed>)> {
        named(self.report().tables())
    }

    fn diagnostics(&self) -> Vec<(&'static str, Vec<Packed>)> {
        named(self.report().diagnostics())
    }

    fn weights(&self, py: Python<'_>) -> PyResult<Option<Vec<Vec<Packed>>>> {
        self.in_background(py, |fitted| Ok(fitted.0.0.capabilities().weights.then(|| fitted.parts(Kind::Weights))))
    }

    fn imputed(&self, py: Python<'_>) -> PyResult<Option<Vec<Vec<Packed>>>> {
        self.in_background(py, |fitted| Ok(fitted.0.0.capabilities().predictions.then(|| fitted.parts(Kind::Imputed))))
    }

    fn html(&self, py: Python<'_>) -> PyResult<String> {
        self.in_background(py, |fitted| fitted.report().html())
    }

    /// The document, and its warnings.
    fn docx(&self, py: Python<'_>) -> PyResult<(Vec<u8>, String)> {
        let (document, warning) = self.in_background(py, |fitted| fitted.report().docx())?;
        Ok((document, notes(warning.as_slice())))
    }
}
