//! Gives the cells of a sheet in order, from any kind of workbook.

use crate::column::trim;
use crate::source::{FileBytes, Format, Seekable};
use crate::{codes, memory};
use calamine::{
    Data, DataRef, Ods, OdsError, Range, Reader, Sheet, SheetType, SheetVisible, Xls, XlsError, XlsOptions, Xlsx,
};
use longmed_message::{Fault, Result};

#[derive(Clone)]
pub enum Content<'a> {
    Value(DataRef<'a>),
    /// A formula whose result the file does not hold.
    Uncalculated,
}

impl Content<'_> {
    pub fn is_empty(&self) -> bool {
        match self {
            Self::Value(DataRef::Empty) => true,
            Self::Value(DataRef::String(text)) => trim(text).is_empty(),
            Self::Value(DataRef::SharedString(text)) => trim(text).is_empty(),
            _ => false,
        }
    }
}

/// A cell's row and column, from 0, and its content.
pub type Cell<'a> = ((u32, u32), Content<'a>);
pub type CellSeries<'a> = Box<dyn Iterator<Item = Result<Cell<'a>>> + 'a>;

pub struct Book {
    pub format: Format,
    /// Each worksheet's name, and whether it is visible.
    pub sheets: Vec<(String, bool)>,
    cells: Storage,
}

enum Storage {
    Streamed(Box<Xlsx<Box<dyn Seekable>>>),
    /// The library reads the other kinds whole.
    Loaded(Vec<(String, Range<Data>)>),
}

fn worksheets(sheets: &[Sheet]) -> Vec<(String, bool)> {
    let sheets = sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    sheets.map(|sheet| (sheet.name.clone(), sheet.visible == SheetVisible::Visible)).collect()
}

fn locked() -> Fault {
    codes::FORMAT_UNSUPPORTED.fault(
        "the file is a workbook with a password, or a document that is no workbook. Open it in LibreOffice, and save \
         the data as .xlsx with no password.",
    )
}

impl Book {
    pub fn open(source: FileBytes, format: Format) -> Result<Self> {
        let size = source.size()?;
        let reader = source.into_reader();

        let (sheets, cells) = match format {
            Format::OldExcel => {
                // A cell takes six bytes or more in the file, and the library keeps several copies of 32 bytes.
                memory::require(24 * size)?;
                let mut options = XlsOptions::default();
                options.max_cells = 2 * 65_536 * 256;

                let mut book = Xls::new_with_options(reader, options).map_err(|error| match error {
                    XlsError::Password => locked(),
                    // The library does not export the type of this error.
                    XlsError::Cfb(cause) if format!("{cause:?}").starts_with("StreamNotFound") => locked(),
                    error => format.damaged(error),
                })?;
                (worksheets(book.sheets_metadata()), Storage::Loaded(book.worksheets()))
            }
            Format::OpenDocument => {
                let mut book = Ods::new(reader).map_err(|error| match error {
                    OdsError::Password | OdsError::InvalidMime(_) => locked(),
                    error => format.damaged(error),
                })?;
                (worksheets(book.sheets_metadata()), Storage::Loaded(book.worksheets()))
            }
            _ => {
                let book = Xlsx::new(reader).map_err(|error| format.damaged(error))?;
                (worksheets(book.sheets_metadata()), Storage::Streamed(Box::new(book)))
            }
        };
        Ok(Self { format, sheets, cells })
    }

    /// Row by row. Empty cells may be left out.
    pub fn cells(&mut self, sheet: &str) -> Result<CellSeries<'_>> {
        let format = self.format;

        match &mut self.cells {
            Storage::Streamed(book) => {
                let mut reader = book.worksheet_cells_reader(sheet).map_err(|error| format.damaged(error))?;
                let cells = std::iter::from_fn(move || reader.next_cell_with_formula_metadata().transpose());

                Ok(Box::new(cells.map(move |cell| {
                    let cell = cell.map_err(|error| format.damaged(error))?;
                    match cell.value {
                        DataRef::Empty if cell.formula.is_some() => Ok((cell.pos, Content::Uncalculated)),
                        value => Ok((cell.pos, Content::Value(value))),
                    }
                })))
            }
            Storage::Loaded(sheets) => {
                let found = sheets.iter().find(|(name, _)| name == sheet);
                let (_, range) = found.ok_or_else(|| format.damaged("a sheet is missing"))?;
                let (top, left) = range.start().unwrap_or_default();

                Ok(Box::new(range.used_cells().map(move |(row, column, value)| {
                    Ok(((top + row as u32, left + column as u32), Content::Value(borrowed(value))))
                })))
            }
        }
    }
}

fn borrowed(value: &Data) -> DataRef<'_> {
    match value {
        Data::Empty => DataRef::Empty,
        Data::Int(value) => DataRef::Int(*value),
        Data::Float(value) => DataRef::Float(*value),
        Data::Bool(value) => DataRef::Bool(*value),
        Data::String(text) => DataRef::SharedString(text),
        Data::DateTime(serial) => DataRef::DateTime(*serial),
        Data::DateTimeIso(text) => DataRef::SharedString(text.trim_end_matches("T00:00:00")),
        Data::DurationIso(text) => DataRef::String(clock(text).unwrap_or_else(|| text.clone())),
        Data::Error(error) => DataRef::Error(error.clone()),
    }
}

/// OpenDocument's `PT13H05M09S` as 13:05:09.
fn clock(duration: &str) -> Option<String> {
    let (hours, rest) = duration.strip_prefix("PT")?.split_once('H')?;
    let (minutes, seconds) = rest.strip_suffix('S')?.split_once('M')?;

    Some(format!("{hours:0>2}:{minutes:0>2}:{seconds:0>2}"))
}
