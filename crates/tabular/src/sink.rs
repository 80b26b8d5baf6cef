//! Gathers what the reader of any format finds, and turns it into a table.

use crate::column::{self, Context, Marks, RawColumn};
use crate::hints::{Header, Hints};
use crate::places::Places;
use crate::{Column, Extras, Options, Reading, Table, codes, memory};
use longmed_message::{Faults, Note, Result, refuse, suggestion};
use rustc_hash::{FxHashMap, FxHashSet};
use std::path::Path;

/// Rows in one file, so that a level's code fits 32 bits.
pub const MOST_ROWS: u64 = 2_000_000_000;
const ROWS_A_CHECK: usize = 1_024;
/// Bytes that deciding the meaning of a column may take for each row, with a level of its own at worst.
const RESOLVING_BYTES: u64 = 96;

pub struct Sink<'a> {
    /// `None` when only the names are asked for.
    wanted: Option<&'a [(String, Reading)]>,
    pub extras: &'a Extras,
    /// Whether only the start of a text file is to be read. Its reader clears this if the header goes on beyond that.
    pub head_only: bool,
    /// Whether the format has missing values of its own, as text and sheets do not.
    pub typed: bool,
    names: Vec<String>,
    notes: Vec<Note>,
    /// One for each wanted column, once [`Sink::select`] has run.
    pub columns: Vec<RawColumn>,
    pub rows: usize,
    pub places: Places,
    /// What the file as a whole shows of its decimal mark.
    pub marks: Marks,
    /// Whether 1.234 needs evidence before it is read as a fraction.
    pub point_in_doubt: bool,
    /// Added to the fault of an unknown column, where the header may have been misjudged.
    pub hints: Hints,
}

impl<'a> Sink<'a> {
    pub fn new(wanted: Option<&'a [(String, Reading)]>, extras: &'a Extras) -> Self {
        Self {
            wanted,
            extras,
            head_only: false,
            typed: true,
            names: Vec::new(),
            notes: Vec::new(),
            columns: Vec::new(),
            rows: 0,
            places: Places::default(),
            marks: Marks::default(),
            point_in_doubt: false,
            hints: Hints::default(),
        }
    }

    pub fn names_only(&self) -> bool {
        self.wanted.is_none()
    }

    pub fn note(&mut self, note: Note) {
        self.notes.push(note);
    }

    pub fn hint(&mut self, sentence: &str) {
        self.hints.text.extend(["\n", sentence]);
    }

    /// Takes the file's column names, and gives the position of each wanted one. `None` tells the reader to stop.
    pub fn select(&mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Option<Vec<usize>>> {
        self.names = names.into_iter().map(|name| column::tidy(name.as_ref())).collect();
        let Some(wanted) = self.wanted else { return Ok(None) };
        let mut found: FxHashMap<&str, Vec<usize>> = FxHashMap::default();
        for (position, name) in self.names.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            found.entry(name).or_default().push(position);
        }
        let mut seen: FxHashSet<String> = FxHashSet::default();
        let mut positions: Vec<usize> = Vec::new();
        let mut problems: Vec<String> = Vec::new();
        for (name, reading) in wanted {
            if !seen.insert(column::tidy(name)) {
                refuse!(codes::COLUMN_NOT_FOUND, "column `{name}` is asked for twice.");
            }
            match found.get(column::tidy(name).as_str()).map(Vec::as_slice) {
                Some([position]) => positions.push(*position),
                Some([first, second, ..]) => problems.push(format!(
                    "columns {} and {} are both named `{name}`. Rename one of them.",
                    first + 1,
                    second + 1
                )),
                _ => {
                    let named = self.names.iter().filter(|name| !name.is_empty());
                    problems.push(format!("there is no column `{name}`. {}", suggestion(name, named)));
                }
            }

            let mut cells = RawColumn::new(name, *reading);
            cells.keeps_na = self.extras.keep_na.contains(name);
            self.columns.push(cells);
        }
        if !problems.is_empty() {
            refuse!(codes::COLUMN_NOT_FOUND, "{}{}", problems.join("\n"), self.hints.text);
        }
        Ok(Some(positions))
    }

    /// Refuses a stated number of rows whose wanted columns would pass the limits.
    pub fn check_rows(&self, rows: u64) -> Result<()> {
        if rows > MOST_ROWS {
            refuse!(
                codes::FILE_TOO_LARGE,
                "the file claims {rows} rows, and the limit is {MOST_ROWS}. It is probably corrupt."
            );
        }
        crate::source::check_expanded(rows.saturating_mul(8 * self.columns.len() as u64))
    }

    /// Makes room for the rows that the file seems to have, as far as that can be taken on trust.
    pub fn reserve(&mut self, rows: usize) {
        let trusted = (1 << 25) / self.columns.len().max(1);
        let rows = rows.min(trusted);

        if memory::require(16 * (rows * self.columns.len()) as u64).is_ok() {
            self.columns.iter_mut().for_each(|cells| cells.numbers.reserve(rows));
        }
    }

    /// Counts a row whose cells have been put, and now and then checks the limits and the memory.
    #[inline]
    pub fn end_row(&mut self) -> Result<()> {
        self.rows += 1;
        if self.rows % ROWS_A_CHECK == 1 { self.expect(ROWS_A_CHECK) } else { Ok(()) }
    }

    /// Checks the limits, and that there is memory for `more` rows.
    pub fn expect(&self, more: usize) -> Result<()> {
        self.check_rows(self.rows as u64)?;
        memory::require(self.columns.iter().map(|cells| cells.growth(more) as u64).sum())
    }

    pub fn into_header(self, path: &Path) -> Header {
        let names = self.names.into_iter().filter(|name| !name.is_empty()).collect();
        Header { names, hints: self.hints, path: path.to_owned() }
    }

    pub fn into_table(mut self, path: &Path, options: &Options) -> Result<Table> {
        if self.columns.iter().any(|cells| cells.len() != self.rows) {
            let fault = codes::FILE_DAMAGED.fault("the file is truncated or corrupt (its columns differ in length).");
            return Err(fault.in_file(path));
        }
        self.check_rows(self.rows as u64).map_err(|fault| fault.in_file(path))?;
        let marks = self.columns.iter().fold(self.marks, |marks, cells| marks.or(cells.marks()));
        let context = Context::new(options, &self.places, marks, self.point_in_doubt, self.typed);
        let mut faults = Faults::default();
        let mut columns: Vec<Column> = Vec::new();
        let about = self.columns.iter().map(|cells| (cells.name.clone(), cells.about.clone())).collect();
        for cells in self.columns {
            if cells.len() > ROWS_A_CHECK {
                let needed = RESOLVING_BYTES * cells.len() as u64 + cells.words.bytes() as u64;
                memory::require(needed).map_err(|fault| fault.in_file(path))?;
            }

            // A column's fault quotes its cells, and any column may turn out to hold ids.
            let column = column::resolve(cells, &context, &mut self.notes);
            columns.extend(faults.keep(column.map_err(|fault| fault.in_file(path).naming_subjects())));
        }
        faults.finish()?;
        Ok(Table { rows: self.rows, columns, notes: self.notes, places: self.places, path: path.to_owned(), about })
    }
}
