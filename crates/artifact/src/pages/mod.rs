//! Encodes a column as Parquet pages.
//!
//! Parquet's own writer finds a column's dictionary by hashing every value. Our columns of labels are codes already.

use crate::table::{Column, Dictionary, Interner, NULL};
use bytes::Bytes;
use parquet::basic::{Encoding, Type};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

const PAGE_ROWS: usize = 1 << 17;
/// Numbers have a dictionary if they take no more values than this. The rest are estimates and weights.
const FEW: usize = 256;
/// A value that repeats so often is stored as a run.
const RUN: usize = 16;
/// The most groups of eight values that follow one header of a single byte.
const GROUPS: usize = 63;

/// The column in one row group, ready to be appended to the file.
pub(crate) fn encode(column: &Column, description: ColumnDescPtr) -> Result<(Bytes, ColumnCloseResult)> {
    let pages = match (column, description.physical_type()) {
        (Column::Numbers(values), Type::DOUBLE) => of_numbers(values),
        (Column::Flags(flags), Type::BOOLEAN) => flags.chunks(PAGE_ROWS).map(of_flags).collect(),
        (Column::Labels(codes, Dictionary { integers: Some(integers), .. }), Type::INT64) => {
            of_labels(codes, &|code, entries| entries.extend(integers[code].to_le_bytes()))
        }
        (Column::Labels(codes, Dictionary { labels, .. }), Type::BYTE_ARRAY) => of_labels(codes, &|code, entries| {
            entries.extend((labels[code].len() as u32).to_le_bytes());
            entries.extend(labels[code].as_bytes());
        }),
        _ => {
            let name = description.name();
            return Err(ParquetError::General(format!(
                "the column `{name}` is numeric in some imputations and text in others"
            )));
        }
    };

    let room: usize = pages.iter().map(|page| page.buffer().len() + 64).sum();
    let mut sink = TrackedWrite::new(Vec::with_capacity(room));
    let mut encodings = vec![Encoding::PLAIN, Encoding::RLE];
    let mut metadata = ColumnChunkMetaData::builder(description);
    let mut rows = 0;

    for page in pages {
        let size = page.buffer().len();
        let is_dictionary = page.is_dictionary_page();
        let written = SerializedPageWriter::new(&mut sink).write_page(CompressedPage::new(page, size))?;
        if is_dictionary {
            encodings.push(Encoding::RLE_DICTIONARY);
            metadata = metadata.set_dictionary_page_offset(Some(0)).set_data_page_offset(written.bytes_written as i64);
        } else {
            rows += u64::from(written.num_values);
        }
    }

    let bytes = Bytes::from(sink.into_inner()?);
    let metadata = metadata
        .set_encodings(encodings)
        .set_num_values(rows as i64)
        .set_total_compressed_size(bytes.len() as i64)
        .set_total_uncompressed_size(bytes.len() as i64)
        .build()?;
    let summary = ColumnCloseResult {
        bytes_written: bytes.len() as u64,
        rows_written: rows,
        metadata,
        bloom_filter: None,
        column_index: None,
        offset_index: None,
    };
    Ok((bytes, summary))
}

fn of_numbers(values: &[f64]) -> Vec<Page> {
    let mut interner: Interner<u64> = Interner::default();
    let mut codes = Vec::with_capacity(values.len());
    for chunk in values.chunks(FEW) {
        // Round numbers differ only in their high bits, and the hash looks to the low ones.
        let code = |value: &f64| if value.is_nan() { NULL } else { interner.code(value.to_bits().swap_bytes()) };
        codes.extend(chunk.iter().map(code));
        if interner.values.len() > FEW {
            return values.chunks(PAGE_ROWS).map(of_varied_numbers).collect();
        }
    }

    let entries = interner.values.iter().flat_map(|bits| bits.swap_bytes().to_le_bytes()).collect();
    with_dictionary(&codes, interner.values.len(), entries)
}

fn of_varied_numbers(values: &[f64]) -> Page {
    let is_whole = values.iter().fold(true, |all, value| all & !value.is_nan());
    let present: Option<Vec<u32>> = (!is_whole).then(|| values.iter().map(|it| u32::from(!it.is_nan())).collect());
    let mut buffer = presence(values.len(), present.as_deref());

    let mut end = buffer.len();
    buffer.resize(end + size_of_val(values), 0);
    for value in values {
        buffer[end..end + 8].copy_from_slice(&value.to_le_bytes());
        end += if value.is_nan() { 0 } else { 8 };
    }
    buffer.truncate(end);
    data_page(buffer, values.len(), Encoding::PLAIN)
}

fn of_flags(flags: &[bool]) -> Page {
    let mut buffer = presence(flags.len(), None);
    buffer.extend(flags.chunks(8).map(|eight| eight.iter().rev().fold(0, |byte, &flag| byte << 1 | u8::from(flag))));
    data_page(buffer, flags.len(), Encoding::PLAIN)
}

/// `add_entry` spells the label of a code. The dictionary has only those in use, in the order in which they come.
fn of_labels(codes: &[u32], add_entry: &dyn Fn(usize, &mut Vec<u8>)) -> Vec<Page> {
    // A row group of a large cohort uses a short run of its ids.
    let (low, high) =
        codes.iter().fold((NULL, 0), |(low, high), &code| (low.min(code), high.max(code.wrapping_add(1))));
    let mut places = vec![NULL; high.saturating_sub(low) as usize];
    let mut entries = Vec::new();
    let mut count = 0;

    let place = |&code: &u32| {
        let Some(place) = places.get_mut((code - low) as usize) else { return NULL };
        if *place == NULL {
            *place = count;
            count += 1;
            add_entry(code as usize, &mut entries);
        }
        *place
    };
    let codes: Vec<u32> = codes.iter().map(place).collect();
    with_dictionary(&codes, count as usize, entries)
}

/// A dictionary of `count` entries, and the pages of the codes that point into it.
fn with_dictionary(codes: &[u32], count: usize, entries: Vec<u8>) -> Vec<Page> {
    let dictionary = Page::DictionaryPage {
        buf: entries.into(),
        num_values: count as u32,
        encoding: Encoding::PLAIN,
        is_sorted: false,
    };
    let width = count.max(2).next_power_of_two().ilog2() as usize;

    let page = |codes: &[u32]| {
        let present: Option<Vec<u32>> =
            codes.contains(&NULL).then(|| codes.iter().map(|&code| u32::from(code != NULL)).collect());
        let known: Option<Vec<u32>> =
            present.is_some().then(|| codes.iter().copied().filter(|&code| code != NULL).collect());

        let mut buffer = presence(codes.len(), present.as_deref());
        buffer.push(width as u8);
        add_runs_and_groups(known.as_deref().unwrap_or(codes), width, &mut buffer);
        data_page(buffer, codes.len(), Encoding::RLE_DICTIONARY)
    };
    std::iter::once(dictionary).chain(codes.chunks(PAGE_ROWS).map(page)).collect()
}

fn data_page(buffer: Vec<u8>, rows: usize, encoding: Encoding) -> Page {
    Page::DataPage {
        buf: buffer.into(),
        num_values: rows as u32,
        encoding,
        def_level_encoding: Encoding::RLE,
        rep_level_encoding: Encoding::RLE,
        statistics: None,
    }
}

/// The start of a page, which has a 1 for each row that is not null. `None` means that none is.
fn presence(rows: usize, present: Option<&[u32]>) -> Vec<u8> {
    let mut buffer = vec![0; 4];
    match present {
        Some(present) => add_runs_and_groups(present, 1, &mut buffer),
        None => add_run(1, rows, 1, &mut buffer),
    }

    let length = buffer.len() as u32 - 4;
    buffer[..4].copy_from_slice(&length.to_le_bytes());
    buffer
}

/// Parquet's hybrid encoding of numbers of `width` bits: runs of one value, and groups of eight that are packed.
fn add_runs_and_groups(mut values: &[u32], width: usize, buffer: &mut Vec<u8>) {
    let starts_run = |values: &[u32]| {
        values.first_chunk::<RUN>().is_some_and(|head| head.iter().fold(0, |bits, value| bits | value ^ head[0]) == 0)
    };

    while let Some(&first) = values.first() {
        if starts_run(values) {
            let length = values.iter().take_while(|&&value| value == first).count();
            add_run(first, length, width, buffer);
            values = &values[length..];
            continue;
        }

        let most = values.len().div_ceil(8).min(GROUPS);
        let groups = (1..most).find(|group| starts_run(&values[8 * group..])).unwrap_or(most);
        let (packed, later) = values.split_at(values.len().min(8 * groups));
        buffer.push((groups << 1 | 1) as u8);
        add_packed(packed, width, buffer);
        values = later;
    }
}

fn add_run(value: u32, length: usize, width: usize, buffer: &mut Vec<u8>) {
    let mut header = length << 1;
    while header >= 0x80 {
        buffer.push(header as u8 | 0x80);
        header >>= 7;
    }
    buffer.push(header as u8);
    buffer.extend(&value.to_le_bytes()[..width.div_ceil(8)]);
}

/// Packs the values from the lowest bit up, and fills the last group of eight with zeros.
fn add_packed(values: &[u32], width: usize, buffer: &mut Vec<u8>) {
    let end = buffer.len() + values.len().div_ceil(8) * width;
    let mut bits = 0_u64;
    let mut held = 0;

    for &value in values {
        bits |= u64::from(value) << held;
        held += width;
        if held >= 32 {
            buffer.extend_from_slice(&(bits as u32).to_le_bytes());
            bits >>= 32;
            held -= 32;
        }
    }
    buffer.extend_from_slice(&bits.to_le_bytes());
    buffer.resize(end, 0);
}

#[cfg(test)]
mod tests;
