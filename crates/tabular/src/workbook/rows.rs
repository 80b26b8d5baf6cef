//! Gathers a sheet's cells into rows, and copies them into columns.

use super::book::{Book, CellSeries, Content};
use crate::calendar::{self, Scale};
use crate::column::{RawColumn, trim};
use crate::header::{Row, SAMPLE_ROWS};
use crate::source::Format;
use crate::{Reading, codes};
use calamine::DataRef;
use longmed_message::{Result, refuse};

/// The size of a sheet, as Excel limits it.
const MOST_ROWS: u32 = 1 << 20;
const MOST_COLUMNS: u32 = 16_384;

pub struct SheetRow<'a> {
    /// As Excel shows it.
    pub number: usize,
    pub cells: Vec<Content<'a>>,
}

impl SheetRow<'_> {
    pub fn spelled(&self) -> Row {
        let spell = |content: &Content| {
            let mut cells = RawColumn::new("", Reading::Identifier);
            match content {
                Content::Value(DataRef::String(text)) => trim(text).to_owned(),
                Content::Value(DataRef::SharedString(text)) => trim(text).to_owned(),
                _ if content.is_empty() || put(content, self.number, &mut cells).is_err() => String::new(),
                _ => cells.words.iter().next().map_or_else(|| cells.numbers[0].to_string(), str::to_owned),
            }
        };
        Row { number: self.number, cells: self.cells.iter().map(spell).collect() }
    }
}

/// The rows of a sheet that have some content.
pub struct Rows<'a> {
    format: Format,
    cells: CellSeries<'a>,
    pending: SheetRow<'a>,
    ended: bool,
}

impl<'a> Rows<'a> {
    pub fn new(book: &'a mut Book, sheet: &str) -> Result<Self> {
        let pending = SheetRow { number: 0, cells: Vec::new() };
        Ok(Self { format: book.format, cells: book.cells(sheet)?, pending, ended: false })
    }

    /// Enough rows to find the header in, from below the first `skip`.
    pub fn first(&mut self, skip: usize) -> Result<Vec<SheetRow<'a>>> {
        let mut rows: Vec<SheetRow> = Vec::new();
        while rows.len() < SAMPLE_ROWS
            && let Some(row) = self.next()?
        {
            rows.extend((row.number > skip).then_some(row));
        }
        Ok(rows)
    }

    pub fn next(&mut self) -> Result<Option<SheetRow<'a>>> {
        while !self.ended {
            let Some(((row, column), content)) = self.cells.next().transpose()? else { break };
            if content.is_empty() {
                continue;
            }
            let number = row as usize + 1;
            if number < self.pending.number || row >= MOST_ROWS || column >= MOST_COLUMNS {
                return Err(self.format.damaged("a cell is out of place"));
            }

            let column = column as usize;
            let done = (number > self.pending.number).then(|| self.start(number)).flatten();
            self.pending.cells.resize(self.pending.cells.len().max(column + 1), Content::Value(DataRef::Empty));
            self.pending.cells[column] = content;
            if done.is_some() {
                return Ok(done);
            }
        }
        self.ended = true;
        Ok(self.start(0))
    }

    /// Begins a new row, and gives the one before.
    fn start(&mut self, number: usize) -> Option<SheetRow<'a>> {
        let cells: Vec<Content> = Vec::with_capacity(self.pending.cells.len());
        Some(std::mem::replace(&mut self.pending, SheetRow { number, cells })).filter(|row| !row.cells.is_empty())
    }
}

pub fn put(content: &Content, row: usize, cells: &mut RawColumn) -> Result<()> {
    let value: &DataRef = match content {
        Content::Value(value) => value,
        Content::Uncalculated if cells.reading == Reading::Survey => &DataRef::SharedString("(formula)"),
        Content::Uncalculated => refuse!(
            codes::COLUMN_UNREADABLE,
            "column `{}` has a formula at row {row} that was never calculated. Open the workbook in a spreadsheet \
             program and save it.",
            cells.name
        ),
    };
    match value {
        DataRef::Empty => cells.missing(),
        DataRef::Int(value) => cells.integer((*value).into()),
        DataRef::Float(value) => cells.number(*value),
        DataRef::Bool(value) => cells.boolean(*value),
        DataRef::SharedString(text) => cells.text(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => cells.text(text),
        DataRef::Error(error) => cells.word(&error.to_string()),
        DataRef::DateTime(serial) if serial.is_duration() || serial.as_f64() < 1.0 => {
            Scale::Time.put(serial.as_f64() * 86_400.0, cells);
        }
        DataRef::DateTime(serial) => {
            let (year, month, day, hours, minutes, seconds, thousandths) = serial.to_ymd_hms_milli();
            let seconds: i128 = 3_600 * i128::from(hours) + 60 * i128::from(minutes) + i128::from(seconds);
            let time = calendar::time((1_000 * seconds + i128::from(thousandths)) * 1_000_000);
            cells.word(format!("{year:04}-{month:02}-{day:02}T{time}").trim_end_matches("T00:00:00"));
        }
    }
    Ok(())
}
