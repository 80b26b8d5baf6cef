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
mod options;
mod places;
#[cfg(feature = "r")]
mod r;
#[cfg(feature = "sas")]
mod sas;
mod sink;
mod source;
mod spss;
mod stata;
mod table;
#[cfg(test)]
mod tests;
mod text;
#[cfg(feature = "excel")]
mod workbook;

use arrow_array::RecordBatch;
use longmed_message::{Fault, Result, refuse};
use sink::Sink;
use source::Format;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

#[doc(hidden)]
pub use columnar::files_within;
pub use dates::{Dates, days_between};
pub use hints::Header;
pub use options::{Extras, Options, Reading};
pub use table::{Column, MISSING, Table, Values};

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

    let (source, format) = source::open(path, sink)?;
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
