//! A file's column names, with what would explain it if they are not those that a study expects.

use crate::codes;
use crate::column::quote;
use longmed_message::{Result, examples, toml_string};
use std::path::PathBuf;

/// The ways in which the header may have been misjudged.
#[derive(Clone, Debug, Default)]
pub struct Hints {
    /// Sentences, each after a line break.
    pub text: String,
    /// The other sheets of a workbook, each with its columns.
    pub sheets: Vec<(String, Vec<String>)>,
}

/// The header of a data file.
#[derive(Clone, Debug)]
pub struct Header {
    /// The names of the columns, without those that have none.
    pub names: Vec<String>,
    pub(crate) hints: Hints,
    pub(crate) path: PathBuf,
}

impl Header {
    /// Gives one fault, in place of one for each column, if the `needed` columns seem to be in another sheet or row, or
    /// under another delimiter.
    pub fn check(&self, needed: &[&str]) -> Result<()> {
        let absent_from = |names: &[String]| -> Vec<&str> {
            needed.iter().copied().filter(|name| !names.iter().any(|own| own == name)).collect()
        };
        let absent = absent_from(&self.names);
        if absent.is_empty() {
            return Ok(());
        }

        let fitting = self.hints.sheets.iter().find(|(_, names)| absent_from(names).is_empty());
        let remedy = match fitting {
            Some((sheet, _)) => {
                format!("\nSheet {} has them all. Set `[data] sheet = {}`.", quote(sheet), toml_string(sheet))
            }
            None if 2 * absent.len() > needed.len() && !self.hints.text.is_empty() => self.hints.text.clone(),
            None => return Ok(()),
        };

        let message = format!(
            "{} of the study's {} columns cannot be found: {}. The header has {}.{remedy}",
            absent.len(),
            needed.len(),
            examples(absent.iter().map(|name| quote(name)), 5),
            examples(self.names.iter().map(|name| quote(name)), 5)
        );
        // A row of data may have been taken for the header.
        Err(codes::COLUMN_NOT_FOUND.fault(message).in_file(&self.path).naming_subjects())
    }
}
