//! What the caller says of a file and of its columns.

use std::path::PathBuf;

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
