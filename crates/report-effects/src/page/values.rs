//! The kinds of value that several sections hand to their templates.

use crate::findings::Findings;
use longmed_diagnostics::{Possible, codes};
use longmed_formula::format_number;
use longmed_message::{Code, Note, Severity};
use serde::Serialize;

/// A table with more rows than this is left to its CSV file.
pub(super) const LONGEST: usize = 600;

/// Numbers, with a true minus sign. An interval may move to the next line, but is not broken.
pub(super) fn typeset(numbers: impl AsRef<str>) -> String {
    numbers.as_ref().replace('-', "−").replace(", ", ",\u{a0}")
}

/// A wave's t, as a table shows it.
pub(super) fn time(t: f64) -> String {
    typeset(format_number(t))
}

/// A table's row: the cells of text that name it, and then those of numbers.
#[derive(Serialize)]
pub(super) struct TableRow {
    pub names: Vec<String>,
    pub cells: Vec<String>,
}

impl TableRow {
    /// The row of one wave.
    pub fn at(t: f64, cells: impl IntoIterator<Item = String>) -> Self {
        Self { names: vec![time(t)], cells: cells.into_iter().collect() }
    }
}

/// Puts a name, such as an effect's, before the first of some rows, and a blank before the others.
pub(super) fn named(mut name: String, rows: impl IntoIterator<Item = TableRow>) -> Vec<TableRow> {
    let mut rows = Vec::from_iter(rows);
    rows.iter_mut().for_each(|row| row.names.insert(0, std::mem::take(&mut name)));
    rows
}

/// Stands for a number that cannot be computed or may not be shown.
pub(super) const DASH: &str = "–";

/// A number, and the wave at which it is found, as "year = 1987".
#[derive(Serialize)]
pub(super) struct AtWave {
    pub value: String,
    pub wave: String,
}

/// A diagnostic, or the sentence that says why there is none.
#[derive(Serialize)]
pub(super) struct Check<T> {
    found: Option<T>,
    absent: Option<String>,
}

impl<T> Check<T> {
    pub fn new<D>(diagnostic: &Possible<D>, describe: impl FnOnce(&D) -> T) -> Self {
        Self { found: diagnostic.as_ref().ok().map(describe), absent: diagnostic.as_ref().err().cloned() }
    }
}

/// A note as the page may show it.
#[derive(Serialize)]
pub(super) struct ShownNote {
    /// `None` if it may quote ids, which the report does not hold unless asked to.
    message: Option<String>,
    code: String,
    /// The id of the check that raised it.
    anchor: Option<&'static str>,
}

/// The id of the part of the page that shows the numbers behind a warning.
fn anchor(code: &Code) -> Option<&'static str> {
    let anchors: [(&[Code], &str); 8] = [
        (&[codes::IMBALANCE], "balance"),
        (&[codes::MISFIT], "fit"),
        (&[codes::INFLUENTIAL_SUBJECT], "influence"),
        (&[codes::EFFECTIVE_SIZE], "effective-size"),
        (&[codes::MEAN_MEDIATOR_WEIGHT], "mediator-weight"),
        (&[codes::TRUNCATION_MOVES_EFFECT, codes::TRUNCATION_CAPS_CELL], "truncation"),
        (
            &[codes::MEDIATOR_SHAPE, codes::MEDIATOR_DISPERSION, codes::MEDIATOR_CALIBRATION, codes::WEIGHTED_MEDIATOR],
            "mediator-checks",
        ),
        (&[longmed_mediation::codes::ESTIMATORS_DISAGREE], "estimators"),
    ];
    if *code == "hazards-not-proportional" {
        return Some("fit");
    }
    anchors.into_iter().find(|(codes, _)| codes.contains(code)).map(|(_, anchor)| anchor)
}

impl ShownNote {
    /// The run's notes of one severity.
    pub fn all(findings: &Findings<'_>, severity: Severity) -> Vec<Self> {
        let notes = findings.notes.iter().filter(|note| note.severity == severity);
        let shown = |note: &Note| Self {
            message: (findings.study.report.subjects || !note.names_subjects).then(|| note.message.clone()),
            code: note.code.to_string(),
            anchor: anchor(&note.code),
        };
        notes.map(shown).collect()
    }
}
