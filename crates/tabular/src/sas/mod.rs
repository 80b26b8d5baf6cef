//! Reads SAS's .sas7bdat files.

mod catalog;
mod encoding;
mod formats;
pub mod transport;

use crate::binary::Order;
use crate::calendar::Scale;
use crate::charset::Charset;
use crate::column::{RawColumn, Unit, tidy};
use crate::sink::Sink;
use crate::source::{FileBytes, Format};
use crate::{Options, codes};
use longmed_message::{Fault, Result, count};
use sas7bdat::{ColumnMeta, Dataset, Endianness, IoBackendPreference, LogicalType, OpenOptions};
use std::ops::ControlFlow;
use std::path::Path;

fn damaged(error: sas7bdat::Error) -> Fault {
    Format::Sas.damaged(error)
}

/// A data set, and the encoding of its text.
struct Opened {
    dataset: Dataset,
    charset: Charset,
    /// SAS's number for the true encoding, if the library has been told another.
    disguised: Option<u8>,
}

impl Opened {
    fn new(path: &Path, source: FileBytes, options: &Options) -> Result<Self> {
        // A mapped file that shrinks while it is read would kill the process.
        let unmapped = OpenOptions::builder().io_backend(IoBackendPreference::Buffered).build();
        let plain = match &source {
            FileBytes::Disk(_) => Dataset::open_with(path, unmapped),
            FileBytes::Memory(bytes) => {
                crate::memory::require(bytes.len() as u64)?;
                Dataset::from_bytes(bytes.clone())
            }
        };

        let charset = match plain {
            Ok(dataset) => {
                let declared = dataset.metadata().encoding.as_deref();
                let charset = Charset::new(options, declared)?;
                if encoding::is_understood(declared, &charset) {
                    return Ok(Self { dataset, charset, disguised: None });
                }
                charset
            }
            // The library refuses an encoding that it has no name for.
            Err(sas7bdat::Error::Unsupported(_)) => Charset::new(options, Some("of an unusual SAS session"))?,
            Err(error) => return Err(damaged(error)),
        };

        let mut bytes = source.into_bytes(usize::MAX)?;
        let disguised = bytes.get(encoding::PLACE).copied();
        encoding::disguise(&mut bytes);
        Ok(Self { dataset: Dataset::from_bytes(bytes).map_err(damaged)?, charset, disguised })
    }

    /// A name or label that the library has decoded.
    fn text(&self, text: &str) -> String {
        if self.disguised.is_some() { encoding::recover(text, &self.charset) } else { text.to_owned() }
    }

    /// Keeps the labels and units of the wanted columns.
    fn describe(&self, path: &Path, wanted: &[&ColumnMeta], sink: &mut Sink) -> Result<()> {
        let formats: Vec<String> = wanted.iter().map(|column| column.format.clone().unwrap_or_default()).collect();

        for ((column, format), cells) in wanted.iter().zip(&formats).zip(&mut sink.columns) {
            cells.about.label = tidy(&self.text(column.label.as_deref().unwrap_or_default()));
            if let Scale::Moment { seconds, .. } = formats::scale(format) {
                cells.about.unit = Unit::Since1960 { seconds };
            }
        }
        catalog::attach_labels(path, &formats, self.disguised.map(|number| (number, &self.charset)), sink)
    }
}

pub fn read(path: &Path, source: FileBytes, options: &Options, sink: &mut Sink) -> Result<()> {
    let size = source.size()?;
    let opened = Opened::new(path, source, options)?;
    let Opened { dataset, charset, .. } = &opened;
    let metadata = dataset.metadata();
    if metadata.page_count.saturating_mul(metadata.page_size.into()) > size {
        return Err(Format::Sas.damaged("it has fewer pages than it should"));
    }
    let Some(positions) = sink.select(dataset.columns().iter().map(|column| opened.text(column.name())))? else {
        return Ok(());
    };
    let wanted: Vec<&ColumnMeta> = positions.iter().map(|position| &dataset.columns()[*position]).collect();
    let fits = |column: &&ColumnMeta| {
        u64::from(column.offset) + u64::from(column.physical_width) <= u64::from(metadata.row_len)
            && (column.logical_type == LogicalType::String
                || (column.logical_type.is_numeric() && (2..=8).contains(&column.physical_width)))
    };
    if !wanted.iter().all(fits) {
        return Err(Format::Sas.damaged("a column does not fit its rows"));
    }
    let rows = metadata.row_count.saturating_sub(metadata.deleted_row_count);
    sink.check_rows(rows)?;
    let order = if metadata.endianness == Endianness::Big { Order::Big } else { Order::Little };
    opened.describe(path, &wanted, sink)?;

    let mut outcome = Ok(());
    let scan = dataset.scan().visit_raw_rows(|row| {
        for (column, cells) in wanted.iter().zip(&mut sink.columns) {
            let Some(bytes) =
                row.bytes.get(column.offset as usize..).and_then(|rest| rest.get(..column.physical_width as usize))
            else {
                return Ok(ControlFlow::Break(()));
            };
            match column.logical_type {
                LogicalType::String => cells.coded_text(&charset.decode(bytes)),
                kind => put_number(order.unsigned(bytes) << (64 - 8 * bytes.len()), kind, cells),
            }
        }
        outcome = sink.end_row();
        Ok(if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    });
    outcome?;
    scan.map_err(damaged)?;
    if sink.rows as u64 != rows {
        return Err(Format::Sas.damaged(format!("it has {} rows, but should have {rows}", sink.rows)));
    }
    if metadata.deleted_row_count > 0 {
        sink.note(codes::ROWS_IGNORED.notice(format!(
            "Skipped {} that SAS marks as deleted.",
            count(metadata.deleted_row_count as usize, "row")
        )));
    }
    charset.note_misfit(sink);
    Ok(())
}

/// `bits` are those of a double, of which SAS may have dropped the lowest bytes. Every missing value is a NaN.
fn put_number(bits: u64, kind: LogicalType, cells: &mut RawColumn) {
    let scale = match kind {
        LogicalType::Date => Scale::Moment { epoch: Scale::SINCE_1960, seconds: 86_400.0 },
        LogicalType::DateTime => Scale::Moment { epoch: Scale::SINCE_1960, seconds: 1.0 },
        LogicalType::Time => Scale::Time,
        _ => Scale::Plain,
    };
    let value = f64::from_bits(bits);
    // The third byte is the complement of a tag: 2 to 27 or the letter itself for .A to .Z.
    match !(bits >> 40) as u8 {
        2..=27 | b'A'..=b'Z' if value.is_nan() => cells.declared_missing(),
        _ if value.is_nan() => cells.missing(),
        _ => scale.put(value, cells),
    }
}
