//! The columns that have been read.

use crate::column::About;
use crate::places::Places;
use longmed_message::Note;
use std::path::PathBuf;

/// The code of a missing value in [`Values::Text`].
pub const MISSING: u32 = u32::MAX;

/// The columns that were asked for.
#[derive(Clone, Debug)]
pub struct Table {
    /// The number of rows of data.
    pub rows: usize,
    /// The columns, in the order in which they were asked for.
    pub columns: Vec<Column>,
    /// What was assumed, skipped or doubted in reading them.
    pub notes: Vec<Note>,
    pub(crate) places: Places,
    pub(crate) path: PathBuf,
    /// Each column's name, and what the file says of it.
    pub(crate) about: Vec<(String, About)>,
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

    pub(crate) fn find(&self, name: &str) -> Option<(&Values, &About)> {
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
