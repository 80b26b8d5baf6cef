//! What is known before the meaning of any one column is decided.

use super::number::{self, Marks};
use super::words::tidy;
use crate::Options;
use crate::places::Places;

/// What the study and the rest of the file say about any column.
pub struct Context<'a> {
    pub places: &'a Places,
    pub missing_words: Vec<String>,
    missing_numbers: Vec<f64>,
    pub decimal: Option<u8>,
    pub marks: Marks,
    pub point_in_doubt: bool,
    /// Whether the format has missing values of its own.
    pub typed: bool,
}

impl<'a> Context<'a> {
    pub fn new(options: &Options, places: &'a Places, marks: Marks, point_in_doubt: bool, typed: bool) -> Self {
        let missing_words: Vec<String> = options.missing.iter().map(|code| tidy(code)).collect();
        let value =
            |code: &String| [b'.', b','].iter().find_map(|mark| number::parse(code, *mark).filter(|n| !n.grouped));
        let missing_numbers: Vec<f64> = missing_words.iter().filter_map(value).map(|parsed| parsed.value).collect();
        let decimal = options.decimal.map(|mark| mark as u8);
        Self { places, missing_words, missing_numbers, decimal, marks, point_in_doubt, typed }
    }

    pub fn is_missing(&self, value: f64) -> bool {
        // A column of single precision holds 99.9 only as the nearest value that it can.
        self.missing_numbers
            .iter()
            .any(|code| *code == value || (code.fract() != 0.0 && f64::from(*code as f32) == value))
    }
}
