//! Finds the header among the first rows of a text file or sheet.

use crate::column::is_number;
use crate::sink::Sink;
use crate::{Options, codes};
use longmed_message::{Result, count, examples, refuse};

/// Rows with content that are looked at to find the header.
pub const SAMPLE_ROWS: usize = 60;

/// A row that has some content.
pub struct Row {
    /// As the user counts lines or sheet rows.
    pub number: usize,
    pub cells: Vec<String>,
}

impl Row {
    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    pub fn numbers(&self) -> usize {
        self.cells.iter().filter(|cell| is_number(cell)).count()
    }

    /// The start of the row, to quote in a message.
    pub fn excerpt(&self) -> String {
        let cells: Vec<&str> = self.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty()).take(8).collect();
        crate::column::quote(&cells.join(", "))
    }
}

/// The index of the first row that is not a title: one that fills most of the table's columns.
pub fn find(rows: &[Row]) -> usize {
    let mut filled: Vec<usize> = rows.iter().map(Row::filled).collect();
    filled.sort_unstable();
    // A high quantile, because data rows have gaps and one broken row may be too long.
    let width = filled.get(filled.len() * 9 / 10).copied().unwrap_or(0);
    let spans = |row: &Row| {
        let unnamed_first = row.cells.first().is_some_and(String::is_empty);
        2 * (row.filled() + usize::from(unnamed_first && width == 2)) > width
    };
    let mut first = rows.iter().position(spans).unwrap_or(0);
    // A long title, or a row that groups the columns, gives way to a fuller row of words above numbers.
    while let [this, next, below, ..] = &rows[first..]
        && this.filled() < next.filled()
        && next.numbers() == 0
        && below.numbers() > 0
    {
        first += 1;
    }
    first
}

/// Tells the user which rows above the header were passed over, and how to overrule that.
pub fn note_titles(rows: &[Row], header: usize, unit: &str, options: &Options, sink: &mut Sink) {
    let number = rows[header].number;
    if header > 0 {
        sink.note(codes::LAYOUT_ASSUMED.notice(format!(
            "The header is taken to be {unit} {number}, and the text above it ({}) is skipped. Set `[data] skip` if \
             that is wrong.",
            rows[0].excerpt()
        )).naming_subjects());
    }
    if header > 0 || rows[header].numbers() > 0 || options.skip.is_some() {
        sink.hint(&format!(
            "The column names were read from {unit} {number}. If they are elsewhere, set `[data] skip` to the \
             number of {unit}s above them. If the file has none, add them."
        ));
    }
}

pub fn note_empty_rows(numbers: &[usize], unit: &str, sink: &mut Sink) {
    if !numbers.is_empty() {
        let empty = count(numbers.len(), &format!("empty {unit}"));
        sink.note(codes::ROWS_IGNORED.notice(format!("Skipped {empty} ({}).", examples(numbers, 5))));
    }
}

/// Objects to a last row that sums up the others, which would otherwise count as a subject. `first` is its first
/// cell, and `above` that of the row before.
pub fn check_total(first: &str, above: &str, place: &str, sink: &mut Sink) -> Result<()> {
    let word = first.trim_end_matches(':').to_lowercase();
    let is_total = ["total", "totals", "grand total"].contains(&word.as_str());
    if is_number(above) && (is_total || ["sum", "mean", "average"].contains(&word.as_str())) {
        refuse!(codes::TOTAL_ROW, "{place} starts with `{first}`, so it seems to sum up the rows above it. Delete it.");
    }
    if is_total {
        sink.note(codes::TOTAL_ROW.warning(format!(
            "The last row ({place}) starts with `{first}` but is read as data. Delete it if it is not."
        )));
    }
    Ok(())
}
