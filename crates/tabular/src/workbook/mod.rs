//! Reads one sheet of an Excel or OpenDocument workbook.

mod book;
mod rows;

use crate::column::{quote, tidy};
use crate::header::{self, Row};
use crate::sink::Sink;
use crate::source::{FileBytes, Format};
use crate::{Options, codes};
use book::{Book, Content};
use calamine::DataRef;
use longmed_message::{Result, examples, refuse, suggestion};
use rows::{Rows, SheetRow, put};

pub fn read(source: FileBytes, format: Format, options: &Options, sink: &mut Sink) -> Result<()> {
    let mut book = Book::open(source, format)?;
    let sheet = choose_sheet(&mut book, options, sink)?;
    let mut rows = Rows::new(&mut book, &sheet)?;

    let first = rows.first(options.skip.unwrap_or(0))?;
    if first.is_empty() {
        refuse!(
            codes::FILE_EMPTY,
            "sheet `{sheet}` has no header{}.",
            if options.skip.is_some() { " below `[data] skip`" } else { "" }
        );
    }
    let sample: Vec<Row> = first.iter().map(SheetRow::spelled).collect();
    let head: usize = if options.skip.is_some() { 0 } else { header::find(&sample) };
    header::note_titles(&sample, head, "row", options, sink);
    let Some(positions) = sink.select(&sample[head].cells)? else { return Ok(()) };

    let mut last = SheetRow { number: sample[head].number, cells: Vec::new() };
    let mut above = SheetRow { number: 0, cells: Vec::new() };
    let mut empty: Vec<usize> = Vec::new();
    let mut held = first.into_iter().skip(head + 1);
    while let Some(row) = held.next().map_or_else(|| rows.next(), |row| Ok(Some(row)))? {
        for (cells, position) in sink.columns.iter_mut().zip(&positions) {
            put(row.cells.get(*position).unwrap_or(&Content::Value(DataRef::Empty)), row.number, cells)?;
        }
        empty.extend(last.number + 1..row.number);
        sink.places.record(sink.rows, row.number);
        sink.end_row()?;
        above = std::mem::replace(&mut last, row);
    }
    header::note_empty_rows(&empty, "row", sink);
    let first = |row: &SheetRow| row.spelled().cells.into_iter().find(|cell| !cell.is_empty()).unwrap_or_default();
    header::check_total(&first(&last), &first(&above), &format!("row {}", last.number), sink)
}

/// A sheet with some content.
struct Filled {
    name: String,
    /// Whether it holds a table, rather than a few notes.
    is_table: bool,
    columns: Vec<String>,
}

impl Filled {
    fn find(book: &mut Book, name: &str) -> Result<Option<Self>> {
        let sample: Vec<Row> = Rows::new(book, name)?.first(0)?.iter().map(SheetRow::spelled).collect();

        Ok(sample.get(header::find(&sample)).map(|head| Self {
            name: name.to_owned(),
            is_table: sample.iter().filter(|row| row.filled() >= 3).count() >= 2,
            columns: head.cells.iter().map(|cell| tidy(cell)).collect(),
        }))
    }
}

/// The sheet that the study names, else the first visible one that holds a table rather than a few notes.
fn choose_sheet(book: &mut Book, options: &Options, sink: &mut Sink) -> Result<String> {
    let sheets = book.sheets.clone();
    if let Some(name) = options.sheet.as_ref().filter(|name| !sheets.iter().any(|(sheet, _)| sheet == *name)) {
        let hint = suggestion(name, sheets.iter().map(|(sheet, _)| sheet));
        refuse!(codes::BAD_READING_OPTION, "`[data] sheet` is `{name}`, but the workbook has no such sheet. {hint}");
    }

    let mut filled = Vec::new();
    for (sheet, _) in sheets.iter().filter(|(_, visible)| *visible) {
        match Filled::find(book, sheet) {
            // Where the study names its sheet, the others serve only for a hint.
            Err(_) if options.sheet.is_some() => {}
            found => filled.extend(found?),
        }
    }
    filled.sort_by_key(|sheet| !sheet.is_table);

    let Some(chosen) = options.sheet.as_ref().or(filled.first().map(|sheet| &sheet.name)).cloned() else {
        refuse!(codes::FILE_EMPTY, "the workbook has no visible sheet with content.")
    };
    filled.retain(|sheet| sheet.name != chosen);

    if !filled.is_empty() {
        let others = examples(filled.iter().map(|sheet| quote(&sheet.name)), 10);
        let choice = format!("Sheet {} is read. Set `[data] sheet` to read another: {others}.", quote(&chosen));
        sink.hint(&choice);
        if options.sheet.is_none() {
            sink.note(codes::LAYOUT_ASSUMED.notice(choice));
        }
    }
    sink.hints.sheets = filled.into_iter().map(|sheet| (sheet.name, sheet.columns)).collect();
    Ok(chosen)
}
