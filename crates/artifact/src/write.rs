//! Writes tables as a Parquet file, a row group at a time.

use crate::atomic::{Claim, unwritable};
use crate::codes;
use crate::digest::{UNSEALED, seal};
use crate::pages;
use crate::provenance::{CREATOR, FORMAT_VERSION, PROVENANCE_KEY, Piece, Provenance, SEAL_KEY, VERSION_KEY};
use crate::table::{Column, Table};
use longmed_message::{Fault, Result};
use longmed_regression::threads;
use parquet::basic::{LogicalType, Repetition, Type as Physical};
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::sync::Arc;

type Open = SerializedFileWriter<BufWriter<File>>;

/// An artifact in the making. Its first table sets the schema.
pub struct Writer {
    claim: Claim,
    pub provenance: Provenance,
    open: Option<Open>,
}

impl Writer {
    pub fn new(claim: Claim, provenance: Provenance) -> Self {
        Self { claim, provenance, open: None }
    }

    /// Writes a piece, with a row group for each of its tables. The rows of an imputation gain that column.
    pub fn piece(&mut self, mut piece: Piece, tables: impl IntoIterator<Item = Result<Table>>) -> Result<()> {
        piece.row_groups.clear();
        for table in tables {
            let mut table: Table = table?;
            if let Some(number) = piece.imputation.filter(|_| !table.has("imputation")) {
                let column: Column = Column::from_integers(vec![0; table.rows()], vec![i64::from(number)]);
                table.columns.insert(0, ("imputation".to_owned(), column));
            }
            piece.row_groups.extend(self.row_group(table).map_err(|error| self.failed(error))?);
        }
        self.provenance.pieces.push(piece);
        Ok(())
    }

    fn failed(&self, error: ParquetError) -> Fault {
        match error {
            ParquetError::External(cause) => unwritable(self.claim.destination(), &cause),
            other => unwritable(self.claim.destination(), &other),
        }
    }

    fn row_group(&mut self, table: Table) -> std::result::Result<Option<usize>, ParquetError> {
        let file: &mut Open = match &mut self.open {
            Some(file) => file,
            empty => {
                let sink = BufWriter::with_capacity(1 << 18, self.claim.file.try_clone()?);
                empty.insert(open(sink, &table, &self.provenance.version)?)
            }
        };
        (table.rows() > 0).then(|| append(file, table)).transpose()
    }

    /// Completes the file, which is then ready to be published.
    pub fn finish(mut self) -> Result<Claim> {
        let mut file =
            self.open.take().ok_or_else(|| codes::UNWRITABLE.failure("an artifact needs at least one table"))?;
        let text: String =
            serde_json::to_string(&self.provenance).map_err(|error| codes::UNWRITABLE.failure(error.to_string()))?;
        for (key, value) in
            [(VERSION_KEY, FORMAT_VERSION.to_string()), (PROVENANCE_KEY, text), (SEAL_KEY, UNSEALED.to_owned())]
        {
            file.append_key_value_metadata(KeyValue::new(key.to_owned(), value));
        }
        let buffered: BufWriter<File> = file.into_inner().map_err(|error| self.failed(error))?;
        let file = buffered.into_inner().map_err(|error| unwritable(self.claim.destination(), error.error()))?;

        // The disk takes the bulk of the file while it is hashed.
        let (synced, sealed) = threads::join(|| self.claim.sync(), || seal(&file));
        self.claim.seal = Some(sealed.map_err(|error| unwritable(self.claim.destination(), &error))?);
        synced?;
        self.claim.sync()?;
        Ok(self.claim)
    }
}

/// Starts a file with the columns of `table`. It is not compressed, since no codec shrinks estimates and weights much.
pub(crate) fn open<W: Write + Send>(
    sink: W,
    table: &Table,
    version: &str,
) -> parquet::errors::Result<SerializedFileWriter<W>> {
    let field = |(name, column): &(String, Column)| {
        let (physical, logical) = match column {
            Column::Numbers(_) => (Physical::DOUBLE, None),
            Column::Flags(_) => (Physical::BOOLEAN, None),
            _ if column.is_text() => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
            Column::Labels(..) => (Physical::INT64, None),
        };
        let builder = Type::primitive_type_builder(name, physical).with_logical_type(logical);
        builder.with_repetition(Repetition::OPTIONAL).build().map(Arc::new)
    };
    let fields = table.columns.iter().map(field).collect::<std::result::Result<_, _>>()?;
    let schema = Type::group_type_builder("arrow_schema").with_fields(fields).build()?;

    let properties = WriterProperties::builder()
        .set_created_by(format!("{CREATOR} {version}"))
        .set_statistics_enabled(EnabledStatistics::None)
        .set_offset_index_disabled(true)
        .build();
    SerializedFileWriter::new(sink, Arc::new(schema), Arc::new(properties))
}

/// Adds a table as a row group, and gives that group's number.
pub(crate) fn append<W: Write + Send>(
    file: &mut SerializedFileWriter<W>,
    table: Table,
) -> parquet::errors::Result<usize> {
    let index = file.flushed_row_groups().len();
    let columns = table.columns.into_iter().zip(file.schema_descr().columns().to_vec());
    let chunks = threads::map(columns, |((_, column), description)| pages::encode(&column, description));

    let mut group = file.next_row_group()?;
    for chunk in chunks {
        let (bytes, summary) = chunk?;
        group.append_column(&bytes, summary)?;
    }
    group.close()?;
    Ok(index)
}
