//! Reads delimited text.

mod decode;
mod dialect;
mod scan;

use crate::sink::Sink;
use crate::source::{FileBytes, HEAD_BYTES};
use crate::{Options, codes, header};
use dialect::Dialect;
use longmed_message::{Fault, Result, count};
use scan::Field;

pub fn read(source: FileBytes, options: &Options, sink: &mut Sink) -> Result<()> {
    let most: usize = if sink.head_only { HEAD_BYTES } else { usize::MAX };
    let bytes = source.into_bytes(most)?;
    let whole = bytes.len() < most;
    let text = decode::decode(bytes, whole, options.encoding.as_deref(), sink)?;

    let head_only = sink.head_only;
    // DOS programs end a file with Ctrl-Z.
    let dialect = dialect::sniff(text.trim_end_matches('\u{1a}'), options, sink);
    sink.head_only |= head_only && whole;
    let mut dialect = dialect?;
    let Some(positions) = sink.select(&dialect.names)? else { return Ok(()) };
    settle_decimals(&dialect, options, sink);
    sink.places.are_lines = true;
    sink.reserve(memchr::memchr_iter(b'\n', text.as_bytes()).count());

    let width = dialect.names.len();
    let named = dialect.names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
    let mut fields: Vec<Field> = Vec::new();
    let mut empty: Vec<usize> = Vec::new();
    let mut last: Option<(usize, Field)> = None;
    let mut above: Option<Field> = None;
    loop {
        let line = dialect.body.line;
        if !dialect.body.record(&mut fields)? {
            break;
        }
        if fields.iter().all(|field| field.is_empty()) {
            empty.push(line);
            continue;
        }
        if fields.len() < named || fields.iter().skip(width).any(|field| !field.is_empty()) {
            return Err(ragged(&dialect, line, fields.len()));
        }
        for (cells, position) in sink.columns.iter_mut().zip(&positions) {
            fields[*position].put(cells);
        }
        sink.places.record(sink.rows, line);
        sink.end_row()?;
        above = last.replace((line, fields[0])).map(|(_, first)| first);
    }
    if let Some((line, first)) = last {
        empty.retain(|number| *number < line);
        header::note_empty_rows(&empty, "line", sink);
        let above = above.map(Field::text).unwrap_or_default();
        header::check_total(first.text().trim(), above.trim(), &format!("line {line}"), sink)?;
    }
    if options.decimal.is_none() && sink.columns.iter().any(|cells| cells.marks().comma) {
        sink.note(codes::NUMBER_FORMAT.notice("Commas in numbers are read as decimal marks."));
    }
    Ok(())
}

/// Chooses the mark under which numbers are read at once. Other spellings wait until the column is complete.
fn settle_decimals(dialect: &Dialect, options: &Options, sink: &mut Sink) {
    sink.marks = dialect.marks;
    sink.point_in_doubt = dialect.delimiter == b';';
    let declared = options.decimal.map(|mark| mark as u8);
    let mark = declared.or(dialect.marks.sole().filter(|_| dialect.delimiter != b',')).unwrap_or(b'.');
    for cells in &mut sink.columns {
        cells.mark = mark;
        cells.wary = declared.is_none() && (dialect.delimiter != b',' || dialect.marks.comma);
    }
}

fn ragged(dialect: &Dialect, line: usize, fields: usize) -> Fault {
    let cause = if fields > dialect.names.len() {
        "Put quotes around any value that holds the delimiter"
    } else if dialect.body.rest().trim().is_empty() {
        "The file may be truncated. If the line is a note below the table, delete it"
    } else {
        "Complete or delete the line"
    };
    codes::MALFORMED_LINE.fault(format!(
        "line {line} has {}, but the header on line {} has {}. {cause}. If the delimiter is not {:?} or the header is \
         elsewhere, set `[data] delimiter` or `[data] skip`.",
        count(fields, "field"),
        dialect.header_line,
        dialect.names.len(),
        char::from(dialect.delimiter)
    ))
}
