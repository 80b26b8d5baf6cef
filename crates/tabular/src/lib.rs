//! Reads the wanted columns of a data file, in any of the formats that cohorts come in.

// Some helpers serve only the optional readers.
#![cfg_attr(not(all(feature = "excel", feature = "r", feature = "sas")), allow(dead_code, unused_imports))]

mod binary;
mod calendar;
mod charset;
mod choice;
mod codes;
mod column;
mod columnar;
mod dates;
mod header;
mod hints;
mod memory;
mod places;
#[cfg(feature = "r")]
mod r;
#[cfg(feature = "sas")]
mod sas;
mod sink;
mod source;
mod spss;
mod stata;
#[cfg(test)]
mod tests;
mod text;
#[cfg(feature = "excel")]
mod workbook;

use arrow_array::RecordBatch;
use column::About;
use longmed_message::{Fault, Note, Result, refuse};
use places::Places;
use sink::Sink;
use source::{Format, Source};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

#[doc(hidden)]
pub use columnar::files_within;
pub use dates::{Dates, days_between};
pub use hints::Header;

/// The code of a missing value in [`Values::Text`].
pub const MISSING: u32 = u32::MAX;

/// How to read a file. Each field is the study key `[data] <field>`.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Further missing codes. Numeric ones match by value, and others match text or a value label.
    pub missing: Vec<String>,
    /// The character between a text file's cells.
    pub delimiter: Option<char>,
    /// The decimal mark of numbers that are written as text.
    pub decimal: Option<char>,
    /// The name of the character encoding.
    pub encoding: Option<String>,
    /// Lines or sheet rows above the header.
    pub skip: Option<usize>,
    /// The sheet of a workbook, the data frame of an R workspace, or the data set of a SAS transport file.
    pub sheet: Option<String>,
}

/// What a study says of its file beyond the [`Options`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Extras {
    /// The columns in which the text NA is a value, and not missing.
    pub keep_na: Vec<String>,
    /// A SAS format catalog, with the value labels of a SAS file.
    pub catalog: Option<PathBuf>,
}

/// What the caller knows of a column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    /// Numbers or text, as the content says. Stray words among numbers are an error.
    Auto,
    /// Ids, clusters and strata: always text, verbatim apart from padding. [`Options::missing`] does not apply.
    Identifier,
    /// Declared categorical, so numbers and words may mix.
    Categorical,
    /// Like `Auto`, but content that `Auto` refuses comes back as text.
    Survey,
}

/// The columns that were asked for.
#[derive(Clone, Debug)]
pub struct Table {
    /// The number of rows of data.
    pub rows: usize,
    /// The columns, in the order in which they were asked for.
    pub columns: Vec<Column>,
    /// What was assumed, skipped or doubted in reading them.
    pub notes: Vec<Note>,
    places: Places,
    path: PathBuf,
    /// Each column's name, and what the file says of it.
    about: Vec<(String, About)>,
}

impl Table {
    /// Where the user finds a row (counted from 0): "line 17" of a text file, "row 16" otherwise.
    pub fn place(&self, row: usize) -> String {
        self.places.name(row)
    }

    /// The variable label that the file gives a column.
    pub fn label(&self, name: &str) -> Option<&str> {
        self.find(name).map(|(_, about)| about.label.as_str()).filter(|label| !label.is_empty())
    }

    /// A column's numbers as someone typed them, to compare with those of a study. A factor of numbers gives those
    /// numbers, and the single-precision 0.30000001192 gives 0.3. It is `None` for any other text.
    pub fn numbers_as_typed(&self, name: &str) -> Option<Vec<f64>> {
        column::numbers_as_typed(self.find(name)?.0)
    }

    fn find(&self, name: &str) -> Option<(&Values, &About)> {
        let column = self.columns.iter().find(|column| column.name == name)?;
        let about = self.about.iter().find(|(own, _)| own == name).map_or(About::NOTHING, |(_, about)| about);

        Some((&column.values, about))
    }
}

/// One column of a [`Table`].
#[derive(Clone, Debug)]
pub struct Column {
    /// Its name, as it was asked for.
    pub name: String,
    /// Its value in each row.
    pub values: Values,
}

/// The content of a column.
#[derive(Clone, Debug)]
pub enum Values {
    /// Quantities, or codes that may have labels.
    Numbers {
        /// NaN is missing. None is infinite.
        values: Vec<f64>,
        /// Value labels in code order, without those of missing codes. They may cover only some of the values.
        labels: Vec<(f64, String)>,
    },
    /// Words, as levels.
    Text {
        /// Indices into `levels`, or [`MISSING`].
        codes: Vec<u32>,
        /// The levels that occur.
        levels: Vec<String>,
        /// Whether the file gives the levels this order. Otherwise their order means nothing.
        ordered: bool,
    },
}

/// The names of the file's columns, without those that have none.
pub fn column_names(path: &Path, options: &Options) -> Result<Vec<String>> {
    header(path, options).map(|header| header.names)
}

/// The names of the file's columns, with the means to explain why others are absent.
pub fn header(path: &Path, options: &Options) -> Result<Header> {
    let extras = Extras::default();
    let mut sink = Sink::new(None, &extras);
    sink.head_only = true;
    let mut outcome = fill(path, options, &mut sink);

    if !sink.head_only {
        sink = Sink::new(None, &extras);
        outcome = fill(path, options, &mut sink);
    }
    outcome.map(|()| sink.into_header(path)).map_err(|fault| fault.in_file(path))
}

/// The `wanted` columns, in that order. Every fault names the file.
pub fn read(path: &Path, options: &Options, wanted: &[(String, Reading)]) -> Result<Table> {
    read_with(path, options, &Extras::default(), wanted)
}

/// Does as [`read`] does, with some [`Extras`].
pub fn read_with(path: &Path, options: &Options, extras: &Extras, wanted: &[(String, Reading)]) -> Result<Table> {
    let mut sink = Sink::new(Some(wanted), extras);
    // A fault in the catalog names that file, and not the data.
    let named = |fault: Fault| if fault.causes[0].file.is_some() { fault } else { fault.in_file(path) };

    fill(path, options, &mut sink).map_err(named)?;
    sink.into_table(path, options)
}

/// The names of the columns of a table in memory, as [`column_names`] gives a file's.
pub fn batch_names(batch: &RecordBatch) -> Vec<String> {
    let names = batch.schema_ref().fields().iter().map(|field| column::tidy(field.name()));
    names.filter(|name| !name.is_empty()).collect()
}

/// The `wanted` columns of a table in memory, as [`read`] gives those of an Arrow file. A dictionary's order is taken
/// as that of its levels. Every fault starts with `name`.
pub fn read_batch(
    batch: &RecordBatch,
    name: &Path,
    options: &Options,
    extras: &Extras,
    wanted: &[(String, Reading)],
) -> Result<Table> {
    let mut sink = Sink::new(Some(wanted), extras);
    note_idle_keys(Format::ArrowFile, options, &mut sink);

    check_decimal(options)
        .and_then(|()| columnar::read_batch(batch, &mut sink))
        .map_err(|fault| fault.in_file(name))?;
    sink.into_table(name, options)
}

fn check_decimal(options: &Options) -> Result<()> {
    if let Some(mark) = options.decimal.filter(|mark| !matches!(mark, '.' | ',')) {
        refuse!(codes::BAD_READING_OPTION, "`[data] decimal` is {mark:?}, but it must be \".\" or \",\".");
    }
    Ok(())
}

fn fill(path: &Path, options: &Options, sink: &mut Sink) -> Result<()> {
    check_decimal(options)?;
    if path.is_dir() {
        note_idle_keys(Format::Parquet, options, sink);
        return guarded(Format::Parquet, || columnar::read_folder(path, sink));
    }

    let (source, format): (Source, Format) = source::open(path, sink)?;
    sink.typed = format != Format::Text && !format.is_workbook();
    note_idle_keys(format, options, sink);
    guarded(format, || match format {
        Format::Text => text::read(source, options, sink),
        Format::Parquet => columnar::read_parquet(source, sink),
        Format::ArrowFile | Format::ArrowStream => columnar::read_arrow(source, format, sink),
        Format::Stata => stata::read(source, options, sink),
        Format::Spss => spss::read(source, options, sink),
        #[cfg(feature = "sas")]
        Format::Sas => sas::read(path, source, options, sink),
        #[cfg(feature = "sas")]
        Format::SasTransport => sas::transport::read(path, source, options, sink),
        #[cfg(feature = "r")]
        Format::R => r::read(source, options, sink),
        #[cfg(feature = "excel")]
        Format::Excel | Format::OldExcel | Format::OpenDocument => workbook::read(source, format, options, sink),
        #[cfg(not(all(feature = "excel", feature = "r", feature = "sas")))]
        _ => refuse!(
            codes::FORMAT_UNSUPPORTED,
            "this build has no reader of {} files. Save the data as Parquet or CSV.",
            format.name()
        ),
    })
}

/// The libraries behind some formats panic on corrupt input.
fn guarded(format: Format, read: impl FnOnce() -> Result<()>) -> Result<()> {
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(format.damaged("its parts contradict each other")))
}

fn note_idle_keys(format: Format, options: &Options, sink: &mut Sink) {
    use Format::{R, Sas, SasTransport, Spss, Stata, Text};
    let idle = [
        ("delimiter", options.delimiter.is_some() && format != Text),
        ("encoding", options.encoding.is_some() && !matches!(format, Text | Stata | Spss | Sas | SasTransport | R)),
        ("skip", options.skip.is_some() && format != Text && !format.is_workbook()),
        ("sheet", options.sheet.is_some() && !matches!(format, SasTransport | R) && !format.is_workbook()),
        ("catalog", sink.extras.catalog.is_some() && !matches!(format, Sas | SasTransport)),
    ];
    for (key, _) in idle.iter().filter(|(_, idle)| *idle) {
        sink.note(
            codes::READING_OPTION_UNUSED.notice(format!("`[data] {key}` has no effect on {} files.", format.name())),
        );
    }
}
