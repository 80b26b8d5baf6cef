//! Hands tables to the parquet crate, which encodes their columns side by side.

use crate::table::{Column, Dictionary, NULL, Table};
use arrow_array::{ArrayRef, BooleanArray, DictionaryArray, Float64Array, Int64Array, StringArray, UInt32Array};
use arrow_schema::{DataType, Field, Schema};
use longmed_regression::threads;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::{ArrowRowGroupWriterFactory, ArrowWriterOptions, compute_leaves};
use parquet::basic::Compression;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use std::fs::File;
use std::io::{BufWriter, IntoInnerError};
use std::sync::Arc;

/// The values that the parquet crate takes at a time.
const BATCH: usize = 1 << 13;

/// A Parquet file in the making, with Snappy's compression and each row group's minimum and maximum.
pub(crate) struct Encoder {
    file: SerializedFileWriter<BufWriter<File>>,
    columns: ArrowRowGroupWriterFactory,
    schema: Arc<Schema>,
}

impl Encoder {
    /// Starts a file with the columns of `table`.
    pub fn new(file: &File, table: &Table, created_by: String) -> Result<Self> {
        let sink = BufWriter::with_capacity(1 << 18, file.try_clone()?);
        let mut properties = WriterProperties::builder()
            .set_created_by(created_by)
            .set_compression(Compression::SNAPPY)
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_offset_index_disabled(true)
            .set_write_batch_size(BATCH);
        // Estimates and weights seldom repeat, so looking each up in a dictionary would be wasted.
        for (name, _) in table.columns.iter().filter(|(_, column)| matches!(column, Column::Numbers(_))) {
            properties = properties.set_column_dictionary_enabled(vec![name.clone()].into(), false);
        }

        let fields = table.columns.iter().map(|(name, column)| Field::new(name, data_type(column), true));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let options = ArrowWriterOptions::new().with_properties(properties.build()).with_skip_arrow_metadata(true);
        let (file, columns) =
            ArrowWriter::try_new_with_options(sink, schema.clone(), options)?.into_serialized_writer()?;
        Ok(Self { file, columns, schema })
    }

    /// Adds a table as a row group, and gives that group's number. A table without rows makes none.
    pub fn append(&mut self, table: Table) -> Result<Option<usize>> {
        if table.rows() == 0 {
            return Ok(None);
        }

        let number = self.file.flushed_row_groups().len();
        let columns =
            table.columns.into_iter().zip(self.schema.fields()).zip(self.columns.create_column_writers(number)?);
        let chunks = threads::map(columns, |(((_, column), field), mut writer)| {
            compute_leaves(field, &array(column, field)?)?.iter().try_for_each(|leaf| writer.write(leaf))?;
            writer.close()
        });

        let mut group = self.file.next_row_group()?;
        for chunk in chunks {
            chunk?.append_to_row_group(&mut group)?;
        }
        group.close()?;
        Ok(Some(number))
    }

    /// Ends the file with these keys and values in its footer.
    pub fn finish(mut self, metadata: Vec<(&str, String)>) -> Result<File> {
        for (key, value) in metadata {
            self.file.append_key_value_metadata(KeyValue::new(key.to_owned(), value));
        }
        Ok(self.file.into_inner()?.into_inner().map_err(IntoInnerError::into_error)?)
    }
}

fn data_type(column: &Column) -> DataType {
    match column {
        Column::Numbers(_) => DataType::Float64,
        Column::Flags(_) => DataType::Boolean,
        _ if column.is_text() => DataType::Dictionary(Box::new(DataType::UInt32), Box::new(DataType::Utf8)),
        Column::Labels(..) => DataType::Int64,
    }
}

fn array(column: Column, field: &Field) -> Result<ArrayRef> {
    Ok(match (column, field.data_type()) {
        (Column::Numbers(values), DataType::Float64) => {
            let known = present(&values, |value| !value.is_nan());
            Arc::new(Float64Array::new(values.into(), known.map(Into::into)))
        }
        (Column::Flags(flags), DataType::Boolean) => Arc::new(BooleanArray::from(flags)),
        (Column::Labels(codes, Dictionary { integers: Some(integers), .. }), DataType::Int64) => {
            let values = codes.iter().map(|&code| integers.get(code as usize).copied().unwrap_or(0));
            Arc::new(Int64Array::new(values.collect(), present(&codes, |code| code != NULL).map(Into::into)))
        }
        (Column::Labels(codes, Dictionary { labels, .. }), DataType::Dictionary(..)) => text(&codes, &labels)?,
        _ => {
            let name = field.name();
            return Err(ParquetError::General(format!(
                "the column `{name}` is numeric in some imputations and text in others"
            )));
        }
    })
}

/// Which values are not null, unless all are.
fn present<T: Copy>(values: &[T], is_known: impl Fn(T) -> bool) -> Option<Vec<bool>> {
    values.iter().any(|&value| !is_known(value)).then(|| values.iter().map(|&value| is_known(value)).collect())
}

/// A row group of a large cohort uses a short run of its ids, so only that run is copied.
fn text(codes: &[u32], labels: &[String]) -> Result<ArrayRef> {
    let used = || codes.iter().copied().filter(|&code| code != NULL);
    let first = used().min().unwrap_or(0);
    let end = used().max().map_or(0, |last| last + 1);

    let keys = codes.iter().map(|&code| if code == NULL { 0 } else { code - first });
    let keys = UInt32Array::new(keys.collect(), present(codes, |code| code != NULL).map(Into::into));
    let labels = StringArray::from_iter_values(&labels[first as usize..end as usize]);
    Ok(Arc::new(DictionaryArray::try_new(keys, Arc::new(labels))?))
}
