//! Reads a folder of Parquet files as one table, as Spark, Arrow, polars and DuckDB write it.
//!
//! A subfolder named `wave=2` gives its files' rows the value 2 in the column `wave`.

use super::{Projection, arrays, footer, row_groups};
use crate::codes;
use crate::column::tidy;
use crate::sink::Sink;
use crate::source::unreadable;
use arrow_schema::{DataType, Schema};
use longmed_message::{Result, count, examples, refuse};
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

/// A partition's name for a missing value, in Hive and in DuckDB.
const NULLS: [&str; 2] = ["__HIVE_DEFAULT_PARTITION__", "NULL"];
/// Deeper than this, a link probably leads back to its own folder.
const DEEPEST: usize = 32;

/// One file, with the columns and values that its folders' names give.
struct Partition {
    name: PathBuf,
    keys: Vec<(String, String)>,
}

/// The paths from `folder` of all the files within it, in order, apart from hidden ones and such as `_SUCCESS`.
pub fn files_within(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    let mut unread = vec![PathBuf::new()];

    while let Some(inner) = unread.pop() {
        if inner.components().count() > DEEPEST {
            return Err(io::Error::other(format!("its folders are nested more than {DEEPEST} deep")));
        }
        for entry in std::fs::read_dir(folder.join(&inner))? {
            let name = entry?.file_name();
            let text = name.to_string_lossy();
            let path = inner.join(&name);

            match folder.join(&path).is_dir() {
                true if text.contains('=') || !text.starts_with(['.', '_']) => unread.push(path),
                false if !text.starts_with('.') && !is_marker(&text) => files.push(path),
                _ => {}
            }
        }
    }
    files.sort();
    Ok(files)
}

/// Whether it is one of the files that the writers leave beside the data.
fn is_marker(name: &str) -> bool {
    ["_SUCCESS", "_metadata", "_common_metadata", "_started_", "_committed_"].iter().any(|mark| name.starts_with(mark))
}

pub fn read_folder(folder: &Path, sink: &mut Sink) -> Result<()> {
    let partitions = partitions(folder)?;
    let first = &partitions[0];
    let schema = first.schema(folder)?;

    let mut names = column_names(&schema);
    names.extend(first.keys.iter().map(|(name, _)| name.clone()).filter(|name| position(&schema, name).is_none()));
    let Some(positions) = sink.select(&names)? else { return Ok(()) };
    let wanted: Vec<&String> = positions.iter().map(|&position| &names[position]).collect();

    let mut types = vec![None; wanted.len()];
    for partition in &partitions {
        partition.read(folder, &wanted, &mut types, sink).map_err(|fault| fault.within(partition.name.display()))?;
    }

    let in_first: Vec<_> = wanted.iter().map(|name| position(&schema, name)).collect();
    Projection::of(&schema, &in_first, sink).mark_factors(&schema, sink);
    sink.note(
        codes::LAYOUT_ASSUMED.notice(format!("The data are read from {}.", count(partitions.len(), "Parquet file"))),
    );
    Ok(())
}

/// The folder's files, of which there is at least one.
fn partitions(folder: &Path) -> Result<Vec<Partition>> {
    if let Some(log) = ["_delta_log", ".hoodie", "_temporary"].iter().find(|name| folder.join(name).exists()) {
        refuse!(
            codes::FORMAT_UNSUPPORTED,
            "this folder has {log}, so its files may hold deleted rows or be unfinished. Export the table as plain Parquet."
        );
    }

    let files = files_within(folder).map_err(unreadable)?;
    let is_parquet =
        |name: &&PathBuf| name.extension().is_none_or(|end| ["parquet", "parq", "pq"].iter().any(|it| end == *it));
    let others: Vec<_> = files.iter().filter(|name| !is_parquet(name)).map(|name| name.display()).collect();
    if files.is_empty() || !others.is_empty() {
        refuse!(
            codes::FILE_UNREADABLE,
            "this is a folder, which must hold Parquet files and nothing else, but it has {}. Check `[data] path`.",
            if files.is_empty() { "no files".to_owned() } else { examples(others, 3) }
        );
    }
    Ok(files.into_iter().map(Partition::new).collect())
}

fn column_names(schema: &Schema) -> Vec<String> {
    schema.fields().iter().map(|field| tidy(field.name())).collect()
}

fn position(schema: &Schema, name: &str) -> Option<usize> {
    schema.fields().iter().position(|field| tidy(field.name()) == name)
}

/// What must be the same in every file. A column of nothing but nulls suits any.
fn kind_of(data_type: &DataType) -> Option<&'static str> {
    match data_type {
        DataType::Null => None,
        DataType::Dictionary(_, values) => kind_of(values),
        DataType::Boolean => Some("truth values"),
        _ if arrays::is_text(data_type) => Some("text"),
        _ if data_type.is_numeric() => Some("numbers"),
        _ if data_type.is_temporal() => Some("times"),
        _ => Some("values of another type"),
    }
}

/// Text whose reserved characters are written as in %2F.
fn unescaped(text: &str) -> String {
    let (mut bytes, mut place) = (Vec::new(), 0);
    while let Some(&byte) = text.as_bytes().get(place) {
        let digits = text.get(place + 1..place + 3).filter(|digits| byte == b'%' && !digits.starts_with('+'));
        let escaped = digits.and_then(|digits| u8::from_str_radix(digits, 16).ok());

        bytes.push(escaped.unwrap_or(byte));
        place += if escaped.is_some() { 3 } else { 1 };
    }
    String::from_utf8(bytes).unwrap_or_else(|_| text.to_owned())
}

impl Partition {
    fn new(name: PathBuf) -> Self {
        let folders = name.parent().into_iter().flat_map(Path::iter);
        let pairs = folders.filter_map(|folder| folder.to_str()?.split_once('='));
        Self { keys: pairs.map(|(key, value)| (tidy(&unescaped(key)), unescaped(value))).collect(), name }
    }

    fn open(&self, folder: &Path) -> Result<File> {
        File::open(folder.join(&self.name)).map_err(unreadable)
    }

    fn schema(&self, folder: &Path) -> Result<Schema> {
        let metadata = self.open(folder).and_then(|file| footer(&file));
        Ok(metadata.map_err(|fault| fault.within(self.name.display()))?.schema().as_ref().clone())
    }

    /// Adds its rows. `types` holds what the files before it have in each wanted column.
    fn read(&self, folder: &Path, wanted: &[&String], types: &mut [Option<&str>], sink: &mut Sink) -> Result<()> {
        let file = self.open(folder)?;
        let metadata = footer(&file)?;
        let schema = metadata.schema();

        let positions: Vec<_> = wanted.iter().map(|name| position(schema, name)).collect();
        for ((name, position), known) in wanted.iter().zip(&positions).zip(types) {
            let Some(own) = position.and_then(|position| kind_of(schema.field(position).data_type())) else { continue };
            let earlier = *known.get_or_insert(own);
            if own != earlier {
                refuse!(
                    codes::COLUMN_UNREADABLE,
                    "`{name}` holds {own} here, but {earlier} in an earlier file. Write all the files with one schema."
                );
            }
        }

        let before = sink.rows;
        sink.places.start_file(before, &self.name);
        let projection = Projection::of(schema, &positions, sink);
        row_groups(|| self.open(folder), file.metadata().map_err(unreadable)?.len(), &metadata, &projection, sink)?;

        let from_folders =
            sink.columns.iter_mut().zip(wanted).zip(positions).filter(|(_, position)| position.is_none());
        for ((cells, name), _) in from_folders {
            let Some((_, value)) = self.keys.iter().find(|(key, _)| key == *name) else {
                refuse!(
                    codes::COLUMN_NOT_FOUND,
                    "there is no column `{name}`, which the folder's first file has. Write all the files with one schema."
                );
            };
            for _ in before..sink.rows {
                if NULLS.contains(&value.as_str()) { cells.missing() } else { cells.text(value) }
            }
        }
        Ok(())
    }
}
