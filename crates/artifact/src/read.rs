//! Opens an artifact, whether longmed or another tool wrote it.

use crate::codes;
use crate::digest::{hash_file, hash_open, is_intact};
use crate::provenance::*;
use crate::table::{Column, Dictionary, Interner, NULL, Table};
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type, UInt32Type};
use arrow_array::{Array, ArrayRef};
use arrow_schema::{DataType, Field, Schema};
use longmed_message::{Fault, Note, Result, examples, refuse};
use longmed_tabular::{Options, Reading, Values};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use serde::de::DeserializeOwned;
use std::fs::File;
use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

/// Columns whose text another tool's file must keep verbatim.
const IDENTIFIERS: [&str; 8] = ["id", "model", "level", "term", "level_2", "term_2", "cluster", "stratum"];

/// Which columns to read.
pub type Selection<'a> = &'a dyn Fn(&str) -> bool;

pub struct Artifact {
    pub path: PathBuf,
    /// Its fingerprint, or the hash of its bytes if another tool wrote it.
    pub identity: String,
    /// `None` if another tool wrote it.
    pub provenance: Option<Provenance>,
    /// Whether another tool wrote it but copied our metadata, which then say nothing about its contents.
    pub rewritten: bool,
    /// Held open, so that it stays the same file if another run replaces it.
    file: Mutex<File>,
    metadata: Option<ArrowReaderMetadata>,
    foreign: OnceLock<Result<Table>>,
}

fn damaged(path: &Path, cause: &dyn std::fmt::Display) -> Fault {
    let message = format!("{} is truncated or corrupt ({cause}). Run the stage that writes it again.", path.display());
    codes::DAMAGED.fault(message).naming_file(path)
}

impl Artifact {
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_trusting(path, &|_| false)
    }

    /// As [`Self::open`], without reading the whole file if `is_trusted` accepts its checksum, as that of one just written.
    pub fn open_trusting(path: &Path, is_trusted: &dyn Fn(&str) -> bool) -> Result<Self> {
        let unreadable = |error: std::io::Error| {
            codes::UNREADABLE.fault(format!("cannot read {}: {error}", path.display())).naming_file(path)
        };
        let file = File::open(path).map_err(unreadable)?;
        let mut magic: Vec<u8> = Vec::new();
        (&file).take(4).read_to_end(&mut magic).map_err(unreadable)?;
        let extension = path.extension().unwrap_or_default();
        if magic.trim_ascii().is_empty() && extension == "csv" && magic.len() < 4 {
            return Err(damaged(path, &"it is empty"));
        }
        if magic != b"PAR1" && (magic.len() < 4 || extension == "parquet") {
            return Err(damaged(path, &"it is not a Parquet file"));
        }
        let load = || ArrowReaderMetadata::load(&file, ArrowReaderOptions::new().with_skip_arrow_metadata(true));
        let metadata = match (magic == b"PAR1").then(|| catch_unwind(AssertUnwindSafe(load))) {
            None => None,
            Some(Ok(loaded)) => Some(loaded.map_err(|error| damaged(path, &error))?),
            Some(Err(_)) => return Err(damaged(path, &"its footer is unreadable")),
        };
        let footer = metadata.as_ref().map(|metadata| metadata.metadata().file_metadata());
        let value = |key: &str| -> Option<&str> {
            footer?.key_value_metadata()?.iter().find(|pair| pair.key == key)?.value.as_deref()
        };
        let version = value(VERSION_KEY).and_then(|version| version.parse::<u64>().ok());
        if let Some(version) = version.filter(|&version| version > FORMAT_VERSION.into()) {
            refuse!(
                codes::TOO_NEW,
                "{} has format version {version}, from a newer longmed, and this one reads up to version {FORMAT_VERSION}. \
                 Upgrade longmed, or make the file again with --force.",
                path.display()
            );
        }
        let ours = footer.and_then(|footer| footer.created_by()).is_some_and(|creator| creator.starts_with(CREATOR));
        if ours && !value(SEAL_KEY).is_some_and(|seal| is_trusted(seal) || is_intact(&file, seal)) {
            return Err(damaged(path, &"its bytes do not match its checksum"));
        }
        let provenance = ours.then(|| serde_json::from_str::<Provenance>(value(PROVENANCE_KEY).unwrap_or_default()));
        let provenance = provenance.transpose().map_err(|error| damaged(path, &error))?;
        let identity = match &provenance {
            Some(provenance) => provenance.fingerprint.clone(),
            None => hash_open(&file).map_err(unreadable)?,
        };
        let rewritten = !ours && value(PROVENANCE_KEY).is_some();
        let file = Mutex::new(file);
        Ok(Self { path: path.to_owned(), identity, provenance, rewritten, file, metadata, foreign: OnceLock::new() })
    }

    /// A file that can be opened, for a look at its metadata. Its checksum is not verified.
    #[doc(hidden)]
    pub fn glance(path: &Path) -> Option<Self> {
        Self::open_trusting(path, &|_| true).ok()
    }

    /// The program that wrote it, if it is Parquet.
    pub(crate) fn created_by(&self) -> Option<&str> {
        self.metadata.as_ref()?.metadata().file_metadata().created_by()
    }

    /// Whether it is Parquet, which another tool's table need not be.
    #[doc(hidden)]
    pub fn is_parquet(&self) -> bool {
        self.metadata.is_some()
    }

    /// What its fingerprint was made from. Other tools' files, and those up to version 0.2.0, do not say.
    #[doc(hidden)]
    pub fn basis(&self) -> Option<Basis> {
        self.provenance.as_ref()?;
        let pairs = self.metadata.as_ref()?.metadata().file_metadata().key_value_metadata()?;
        serde_json::from_str(pairs.iter().find(|pair| pair.key == BASIS_KEY)?.value.as_deref()?).ok()
    }

    /// Whether [`Self::open`] failed for a newer format, and not for damage.
    pub fn is_too_new(fault: &Fault) -> bool {
        fault.code() == codes::TOO_NEW
    }

    /// Whether another tool wrote it.
    pub fn is_foreign(&self) -> bool {
        self.provenance.is_none()
    }

    /// Names the file in a fault that concerns its contents.
    pub fn blame(&self, fault: Fault) -> Fault {
        // A fault in a table's contents points to its row by the key, which holds the id.
        let fault = if fault.code() == codes::CONTENT { fault.naming_subjects() } else { fault };
        fault.in_file(&self.path)
    }

    /// What the metadata add for this kind of artifact. `None` if another tool wrote it.
    pub(crate) fn details<T: DeserializeOwned>(&self) -> Result<Option<T>> {
        let details = self.provenance.as_ref().map(|provenance| from_details(&provenance.details));
        details.transpose().map_err(|fault| self.blame(fault))
    }

    pub fn notes(&self) -> Vec<Note> {
        self.provenance.as_ref().map(Provenance::all_notes).unwrap_or_default()
    }

    pub fn pieces(&self, imputation: Option<u32>) -> impl Iterator<Item = &Piece> {
        let all = self.provenance.iter().flat_map(|provenance| &provenance.pieces);
        all.filter(move |piece| piece.imputation == imputation)
    }

    /// The number of an imputation's rows in one of our own files.
    pub(crate) fn rows(&self, imputation: Option<u32>) -> usize {
        let groups = self.pieces(imputation).flat_map(|piece| &piece.row_groups);
        let size =
            |&group: &usize| Some(self.metadata.as_ref()?.metadata().row_groups().get(group)?.num_rows() as usize);
        groups.filter_map(size).sum()
    }

    pub fn column_names(&self) -> Result<Vec<String>> {
        match &self.metadata {
            Some(metadata) => Ok(metadata.schema().fields().iter().map(|field| field.name().clone()).collect()),
            None => longmed_tabular::column_names(&self.path, &Options::default()),
        }
    }

    /// The imputations that it holds, ascending, or one `None` if it has none.
    pub fn imputations(&self) -> Result<Vec<Option<u32>>> {
        let mut numbers: Vec<Option<u32>> = match &self.provenance {
            Some(provenance) => provenance.pieces.iter().map(|piece| piece.imputation).collect(),
            None if !self.foreign()?.has("imputation") => vec![None],
            None => {
                let values = self.foreign()?.numbers("imputation").map_err(|fault| self.blame(fault))?;
                if let Some(row) = values.iter().position(|value| value.fract() != 0.0 || !(1.0..1e9).contains(value)) {
                    refuse!(
                        codes::CONTENT,
                        "{}: `imputation` in row {} is not a whole number from 1",
                        self.path.display(),
                        row + 1
                    );
                }
                values.iter().map(|&value| Some(value as u32)).collect()
            }
        };
        numbers.dedup();
        numbers.sort_unstable();
        numbers.dedup();
        Ok(numbers)
    }

    /// Checks that it holds exactly the data's imputations.
    pub fn expect_imputations(&self, wanted: &[Option<u32>]) -> Result<()> {
        let found = self.imputations()?;
        let list = |numbers: &[Option<u32>]| {
            if numbers == [None] { "none".to_owned() } else { examples(numbers.iter().flatten(), 8) }
        };
        if found != wanted {
            refuse!(
                codes::CONTENT,
                "{}: its column `imputation` must hold those of the data ({}), but holds {}",
                self.path.display(),
                list(wanted),
                list(&found)
            );
        }
        Ok(())
    }

    /// The rows of one imputation.
    pub fn table(&self, imputation: Option<u32>, selection: Selection<'_>) -> Result<Table> {
        if !self.is_foreign() {
            let groups: Vec<usize> = self.pieces(imputation).flat_map(|piece| piece.row_groups.clone()).collect();
            return self.row_groups(&groups, selection);
        }
        let all = self.foreign()?;
        let rows: Vec<usize> = match imputation {
            None => (0..all.rows()).collect(),
            Some(number) => {
                let numbers = all.numbers("imputation").map_err(|fault| self.blame(fault))?;
                (0..all.rows()).filter(|&row| numbers[row] == f64::from(number)).collect()
            }
        };
        let chosen = all.columns.iter().filter(|(name, _)| selection(name));
        Ok(Table { columns: chosen.map(|(name, column)| (name.clone(), column.take(&rows))).collect() })
    }

    /// Another tool's file, which may have any column types, and even be text.
    fn foreign(&self) -> Result<&Table> {
        let table = self.foreign.get_or_init(|| self.read_foreign());
        table.as_ref().map_err(|fault| fault.clone().naming_file(&self.path))
    }

    fn read_foreign(&self) -> Result<Table> {
        let reading = |name: &str| if IDENTIFIERS.contains(&name) { Reading::Identifier } else { Reading::Survey };
        let names = longmed_tabular::column_names(&self.path, &Options::default())?;
        let wanted: Vec<_> = names.iter().map(|name| (name.clone(), reading(name))).collect();

        let read = longmed_tabular::read(&self.path, &Options::default(), &wanted)?;
        let columns = read.columns.into_iter().map(|column| match column.values {
            Values::Numbers { values, .. } => (column.name, Column::Numbers(values)),
            Values::Text { codes, levels, .. } => (column.name, Dictionary::text(levels.into()).column(codes)),
        });
        if hash_file(&self.path).ok().as_ref() != Some(&self.identity) {
            let message = format!("{} changed while it was being read. Run this stage again.", self.path.display());
            return Err(codes::BUSY.failure(message));
        }
        Ok(Table { columns: columns.collect() })
    }

    /// Some row groups of one of our own files, as one table.
    pub fn row_groups(&self, groups: &[usize], selection: Selection<'_>) -> Result<Table> {
        let Some(metadata) = &self.metadata else { return Ok(Table::default()) };
        let labels = DataType::Dictionary(Box::new(DataType::UInt32), Box::new(DataType::Utf8));
        let coded = |field: &Arc<Field>| match field.data_type() {
            DataType::Utf8 => Field::clone(field).with_data_type(labels.clone()),
            _ => Field::clone(field),
        };
        let schema = Arc::new(Schema::new(metadata.schema().fields().iter().map(coded).collect::<Vec<Field>>()));
        let chosen: Vec<usize> =
            (0..schema.fields().len()).filter(|&place| selection(schema.field(place).name())).collect();
        let read = || -> std::result::Result<Vec<Gatherer>, Box<dyn std::error::Error>> {
            let options = ArrowReaderOptions::new().with_schema(schema.clone());
            let metadata = ArrowReaderMetadata::try_new(metadata.metadata().clone(), options)?;
            let sizes: Vec<usize> =
                groups.iter().map(|&group| metadata.metadata().row_group(group).num_rows() as usize).collect();
            let mut gatherers: Vec<Gatherer> =
                chosen.iter().map(|&place| Gatherer::new(schema.field(place), sizes.iter().sum())).collect();
            // The clones share one position in the file, so only one reader may run.
            let file = self.file.lock().map_err(|_| "an earlier read failed")?;
            for (&group, &size) in groups.iter().zip(&sizes) {
                let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file.try_clone()?, metadata.clone());
                let mask = ProjectionMask::roots(builder.parquet_schema(), chosen.iter().copied());
                let builder = builder.with_projection(mask).with_row_groups(vec![group]);
                for batch in builder.with_batch_size(size.clamp(1, 1 << 14)).build()? {
                    gatherers.iter_mut().zip(batch?.columns()).for_each(|(gatherer, array)| gatherer.append(array));
                }
            }
            Ok(gatherers)
        };
        let gatherers = read().map_err(|error| damaged(&self.path, &error))?;
        let names = chosen.iter().map(|&place| schema.field(place).name().clone());
        Ok(Table { columns: names.zip(gatherers.into_iter().map(Gatherer::finish)).collect() })
    }
}

/// Collects a column from batches.
enum Gatherer {
    Numbers(Vec<f64>),
    Integers(Vec<u32>, Interner<i64>),
    Text(Vec<u32>, Interner<String>),
    Flags(Vec<bool>),
}

impl Gatherer {
    fn new(field: &Field, rows: usize) -> Self {
        match field.data_type() {
            DataType::Float64 => Self::Numbers(Vec::with_capacity(rows)),
            DataType::Int64 => Self::Integers(Vec::with_capacity(rows), Interner::default()),
            DataType::Boolean => Self::Flags(Vec::with_capacity(rows)),
            _ => Self::Text(Vec::with_capacity(rows), Interner::default()),
        }
    }

    fn append(&mut self, array: &ArrayRef) {
        match self {
            Self::Numbers(values) if array.null_count() == 0 => {
                values.extend_from_slice(array.as_primitive::<Float64Type>().values())
            }
            Self::Numbers(values) => {
                values.extend(array.as_primitive::<Float64Type>().iter().map(|value| value.unwrap_or(f64::NAN)))
            }
            Self::Integers(codes, interner) => codes.extend(
                array.as_primitive::<Int64Type>().iter().map(|value| value.map_or(NULL, |value| interner.code(value))),
            ),
            Self::Flags(flags) => flags.extend(array.as_boolean().values().iter()),
            Self::Text(codes, interner) => {
                let array = array.as_dictionary::<UInt32Type>();
                let labels = array.values().as_string::<i32>();
                let mut known = vec![NULL; labels.len()];
                codes.extend(array.keys().iter().map(|key| {
                    let Some(key) = key.map(|key| key as usize) else { return NULL };
                    if known[key] == NULL {
                        known[key] = interner.code(labels.value(key).to_owned());
                    }
                    known[key]
                }));
            }
        }
    }

    fn finish(self) -> Column {
        match self {
            Self::Numbers(values) => Column::Numbers(values),
            Self::Integers(codes, interner) => Column::from_integers(codes, interner.values),
            Self::Text(codes, interner) => Dictionary::text(interner.values.into()).column(codes),
            Self::Flags(flags) => Column::Flags(flags),
        }
    }
}
