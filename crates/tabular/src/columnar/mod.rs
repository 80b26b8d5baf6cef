//! Reads Parquet and Arrow (Feather) files.

mod arrays;
mod folder;

pub use folder::{files_within, read_folder};

use crate::column::{RawColumn, tidy};
use crate::sink::Sink;
use crate::source::{FileBytes, Format, Seekable, check_expanded};
use crate::{MISSING, calendar, codes, memory};
use arrow_array::{Array, RecordBatch};
use arrow_ipc::reader::{FileReader, StreamReader, read_footer_length};
use arrow_ipc::{Block, root_as_footer};
use arrow_schema::{ArrowError, DataType, Field, Schema};
use bytes::Bytes;
use longmed_message::Result;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::reader::ChunkReader;
use std::io::{Seek, SeekFrom};

const BATCH_ROWS: usize = 1 << 14;
const LARGEST_USUAL_BATCH: u64 = 256 << 20;

/// The wanted columns of a file.
struct Projection {
    /// Their positions in the file, in its order.
    sorted: Vec<usize>,
    /// For each wanted column, its place in `sorted`. One that comes from a folder's name has none.
    places: Vec<Option<usize>>,
}

impl Projection {
    fn new(schema: &Schema, sink: &mut Sink) -> Result<Option<Self>> {
        let Some(positions) = sink.select(schema.fields().iter().map(|field| field.name()))? else { return Ok(None) };
        Ok(Some(Self::of(schema, &positions.into_iter().map(Some).collect::<Vec<_>>(), sink)))
    }

    /// From each wanted column's position in the file.
    fn of(schema: &Schema, positions: &[Option<usize>], sink: &mut Sink) -> Self {
        for (cells, position) in sink.columns.iter_mut().zip(positions) {
            position.iter().for_each(|&position| describe(schema.field(position), cells));
        }

        let mut sorted: Vec<usize> = positions.iter().flatten().copied().collect();
        sorted.sort_unstable();
        let places = positions.iter().map(|position| position.map(|own| sorted.partition_point(|&other| other < own)));
        Self { places: places.collect(), sorted }
    }

    fn append(&self, batch: &RecordBatch, sink: &mut Sink) -> Result<()> {
        sink.rows = sink.rows.saturating_add(batch.num_rows());
        sink.expect(batch.num_rows())?;
        memory::require(2 * batch.columns().iter().map(|array| text_bytes(array)).sum::<u64>())?;

        let mut columns = sink.columns.iter_mut().zip(&self.places);
        columns.try_for_each(|(cells, place)| place.map_or(Ok(()), |place| arrays::append(batch.column(place), cells)))
    }

    /// Marks the dictionaries that are factors. One that merely lists the values as they first appear is a way to
    /// save space, and taking its order would let the order of the rows choose the reference level.
    fn mark_factors(&self, schema: &Schema, sink: &mut Sink) {
        let from_data_frame = ["pandas", "r"].iter().any(|key| schema.metadata().contains_key(key));
        for (index, place) in self.places.iter().enumerate() {
            let Some(place) = *place else { continue };
            let (field, cells) = (schema.field(self.sorted[place]), &mut sink.columns[index]);
            if !is_text_dictionary(field.data_type()) {
                continue;
            }
            let mut codes = cells.codes.iter().filter(|code| **code != MISSING);
            let seen: Option<u32> = codes.try_fold(0, |seen, code| (*code <= seen).then_some(seen.max(code + 1)));
            cells.ordered = from_data_frame || field.dict_is_ordered() == Some(true) || seen.is_none();
            if !cells.ordered && cells.reading != crate::Reading::Identifier && !cells.words.iter().is_sorted() {
                let name = cells.name.clone();
                sink.note(codes::LEVELS_READ.notice(format!(
                    "Column `{name}` stores its levels as they first appear, which is not taken as their order. \
                     `[data.levels]` sets one."
                )));
            }
        }
    }
}

/// Reads a table in memory. Its maker chose each dictionary's order, which is therefore that of the levels.
pub fn read_batch(batch: &RecordBatch, sink: &mut Sink) -> Result<()> {
    let Some(positions) = sink.select(batch.schema_ref().fields().iter().map(|field| field.name()))? else {
        return Ok(());
    };
    sink.rows = batch.num_rows();
    sink.expect(sink.rows)?;

    for (cells, position) in sink.columns.iter_mut().zip(positions) {
        let array = batch.column(position);
        describe(batch.schema_ref().field(position), cells);
        arrays::append(array, cells)?;
        cells.ordered |= is_text_dictionary(array.data_type());
    }
    Ok(())
}

/// Keeps what the schema says of a column.
fn describe(field: &Field, cells: &mut RawColumn) {
    cells.about.label = field.metadata().get("label").map(|label| tidy(label)).unwrap_or_default();
    cells.about.has_zone = matches!(field.data_type(), DataType::Timestamp(_, Some(zone)) if !calendar::is_utc(zone));
}

/// A bound on the memory that an array's distinct words may take.
fn text_bytes(array: &dyn Array) -> u64 {
    let is_plain = array.data_type().is_numeric() || array.data_type() == &DataType::Boolean;
    if is_plain { 0 } else { (array.get_buffer_memory_size() + 64 * array.len()) as u64 }
}

fn is_text_dictionary(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Dictionary(_, values) if arrays::is_text(values))
}

pub fn read_parquet(source: FileBytes, sink: &mut Sink) -> Result<()> {
    let size = source.size()?;
    match source {
        FileBytes::Disk(file) => read_whole(|| file.try_clone().map_err(crate::source::unreadable), size, sink),
        FileBytes::Memory(bytes) => {
            let bytes: Bytes = bytes.into();
            read_whole(|| Ok(bytes.clone()), size, sink)
        }
    }
}

fn footer(file: &impl ChunkReader) -> Result<ArrowReaderMetadata> {
    ArrowReaderMetadata::load(file, ArrowReaderOptions::new()).map_err(|error| Format::Parquet.damaged(error))
}

fn read_whole<R: ChunkReader + 'static>(open: impl Fn() -> Result<R>, size: u64, sink: &mut Sink) -> Result<()> {
    let metadata = footer(&open()?)?;
    let Some(projection) = Projection::new(metadata.schema(), sink)? else { return Ok(()) };

    row_groups(open, size, &metadata, &projection, sink)?;
    projection.mark_factors(metadata.schema(), sink);
    Ok(())
}

/// Adds the rows of a file of `size` bytes.
fn row_groups<R: ChunkReader + 'static>(
    open: impl Fn() -> Result<R>,
    size: u64,
    metadata: &ArrowReaderMetadata,
    projection: &Projection,
    sink: &mut Sink,
) -> Result<()> {
    const FORMAT: Format = Format::Parquet;
    let before = sink.rows;
    let mask = ProjectionMask::roots(metadata.parquet_schema(), projection.sorted.iter().copied());
    let rows = metadata.metadata().file_metadata().num_rows() as u64;
    sink.check_rows(rows)?;
    sink.reserve(rows as usize);
    let mut expanded: u64 = 0;
    for group in metadata.metadata().row_groups() {
        for (_, chunk) in group.columns().iter().enumerate().filter(|(leaf, _)| mask.leaf_included(*leaf)) {
            if chunk.compressed_size() as u64 > size {
                return Err(FORMAT.damaged("a column is longer than the file"));
            }
            expanded = expanded.saturating_add(chunk.uncompressed_size() as u64);
        }
    }
    check_expanded(expanded)?;
    // A batch that spanned two row groups would lose the order of their dictionaries.
    for group in 0..metadata.metadata().num_row_groups() {
        let buffers = buffer_bytes(metadata.metadata().row_group(group), &mask);
        memory::require(buffers)?;

        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(open()?, metadata.clone());
        let builder = builder.with_projection(mask.clone()).with_row_groups(vec![group]).with_batch_size(BATCH_ROWS);
        for batch in builder.build().map_err(|error| FORMAT.damaged(error))? {
            projection.append(&batch.map_err(|error| FORMAT.damaged(error))?, sink)?;
            memory::require(buffers)?;
        }
    }
    if (sink.rows - before) as u64 != rows {
        return Err(FORMAT.damaged(format!("it has {} of its {rows} rows", sink.rows - before)));
    }
    Ok(())
}

/// A bound on the memory that the library takes for a batch: each column's page, which may be its whole chunk, as it is
/// stored and as it is expanded, and the batch's arrays.
fn buffer_bytes(group: &RowGroupMetaData, mask: &ProjectionMask) -> u64 {
    let rows = (group.num_rows() as u64).min(BATCH_ROWS as u64);
    let wanted = group.columns().iter().enumerate().filter(|(leaf, _)| mask.leaf_included(*leaf));

    wanted.map(|(_, chunk)| chunk.compressed_size() as u64 + 2 * chunk.uncompressed_size() as u64 + 32 * rows).sum()
}

pub fn read_arrow(source: FileBytes, format: Format, sink: &mut Sink) -> Result<()> {
    let damaged = |error: ArrowError| format.damaged(error);
    let size = source.size()?;
    let mut reader: Box<dyn Seekable> = source.into_reader();
    match format {
        Format::ArrowFile => check_index(&mut reader, size).ok_or_else(|| format.damaged("its index is broken"))?,
        // A stream has no index, so only its end marker shows that no batch was cut off.
        _ if tail(&mut reader, size, 8).is_some_and(|end| end == [0xff, 0xff, 0xff, 0xff, 0, 0, 0, 0]) => {}
        _ => return Err(format.damaged("it has no end marker")),
    }
    reader.rewind().map_err(crate::source::unreadable)?;
    let schema = match format {
        Format::ArrowFile => FileReader::try_new(&mut reader, None).map_err(damaged)?.schema(),
        _ => StreamReader::try_new(&mut reader, None).map_err(damaged)?.schema(),
    };
    let Some(projection) = Projection::new(&schema, sink)? else { return Ok(()) };
    reader.rewind().map_err(crate::source::unreadable)?;
    // A batch may be the whole file, and is held as it is stored and as it is expanded.
    memory::require(3 * size.min(LARGEST_USUAL_BATCH))?;
    let columns = Some(projection.sorted.clone());
    let batches: Box<dyn Iterator<Item = std::result::Result<RecordBatch, ArrowError>>> = match format {
        Format::ArrowFile => Box::new(FileReader::try_new(reader, columns).map_err(damaged)?),
        _ => Box::new(StreamReader::try_new(reader, columns).map_err(damaged)?),
    };
    for batch in batches {
        projection.append(&batch.map_err(damaged)?, sink)?;
    }
    projection.mark_factors(&schema, sink);
    Ok(())
}

/// The last `length` bytes of a file of `size` bytes.
fn tail(reader: &mut dyn Seekable, size: u64, length: usize) -> Option<Vec<u8>> {
    reader.seek(SeekFrom::Start(size.checked_sub(length as u64)?)).ok()?;
    let mut bytes: Vec<u8> = vec![0; length];
    reader.read_exact(&mut bytes).ok().map(|_| bytes)
}

/// Checks that every block lies within the file, since arrow allocates whatever length the index states.
fn check_index(reader: &mut dyn Seekable, size: u64) -> Option<()> {
    let length: usize = read_footer_length(tail(reader, size, 10)?.try_into().ok()?).ok()?;
    let bytes = tail(reader, size, length + 10)?;
    let footer = root_as_footer(&bytes[..length]).ok()?;
    let fits = |block: &Block| {
        let parts: [i64; 3] = [block.offset(), block.metaDataLength().into(), block.bodyLength()];
        parts.iter().fold(0_u64, |end, part| end.saturating_add(*part as u64)) <= size
    };
    footer.recordBatches().into_iter().chain(footer.dictionaries()).flatten().all(fits).then_some(())
}
