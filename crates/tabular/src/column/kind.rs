//! Tells a column of numbers from one of levels, and refuses one that is neither.

use super::number::{Parsed, is_number};
use super::{Context, RawColumn, levels, quote};
use crate::{MISSING, Reading, codes};
use longmed_message::{Note, Result, count, examples, refuse, toml_string};
use rustc_hash::FxHashSet;

/// How programs print a missing number: NaN, the .a to .z of Stata and SAS, and a spreadsheet's #N/A and #NULL!.
fn is_missing_number(word: &str) -> bool {
    word.eq_ignore_ascii_case("nan")
        || matches!(word, "#N/A" | "#NULL!")
        || matches!(word.as_bytes(), [b'.', letter] if letter.is_ascii_alphabetic())
}

/// `parsed` has the number, if any, that each of the column's words spells.
pub fn is_numeric(
    cells: &RawColumn,
    parsed: &[Option<Parsed>],
    context: &Context,
    notes: &mut Vec<Note>,
) -> Result<bool> {
    let word = |row: usize| cells.codes.get(row).filter(|code| **code != MISSING).map(|code| *code as usize);
    if cells.ordered && cells.codes.iter().any(|code| *code != MISSING) {
        return Ok(false);
    }
    let value = |row: usize| word(row).and_then(|code| parsed[code]).map_or(cells.numbers[row], |number| number.value);
    let is_stray = |(word, parsed): (&str, &Option<Parsed>)| parsed.is_none() && !is_missing_number(word);
    let is_stray: Vec<bool> = cells.words.iter().zip(parsed).map(is_stray).collect();
    let rows: Vec<usize> = (0..cells.codes.len()).filter(|row| word(*row).is_some_and(|code| is_stray[code])).collect();
    if !rows.is_empty() {
        let numbers: Vec<f64> = (0..cells.len()).map(value).filter(|value| !value.is_nan()).collect();
        Strays::new(cells, context, rows).judge(&numbers, notes)?;
        return Ok(false);
    }
    let spells_infinity = parsed.iter().flatten().any(|number| number.value.is_infinite());
    let infinite: Option<usize> = if spells_infinity {
        (0..cells.len()).find(|row| value(*row).is_infinite())
    } else {
        cells.numbers.iter().position(|value| value.is_infinite())
    };
    if let Some(row) = infinite {
        refuse!(
            codes::NOT_A_NUMBER,
            "column `{}` has an infinite value at {}. Correct it, or add \"{}Inf\" to `[data] missing`.",
            cells.name,
            context.places.name(row),
            if value(row) < 0.0 { "-" } else { "" }
        );
    }
    Ok(!(cells.reading == Reading::Categorical && levels::numbers_would_merge(cells, parsed)))
}

/// The cells of a column that are not numbers.
struct Strays<'a> {
    cells: &'a RawColumn,
    context: &'a Context<'a>,
    rows: Vec<usize>,
    /// The row at which each distinct word first occurs.
    firsts: Vec<usize>,
}

impl<'a> Strays<'a> {
    fn new(cells: &'a RawColumn, context: &'a Context, rows: Vec<usize>) -> Self {
        let mut seen = vec![false; cells.words.len()];
        let is_first = |row: &usize| !std::mem::replace(&mut seen[cells.codes[*row] as usize], true);
        let firsts: Vec<usize> = rows.iter().copied().filter(is_first).collect();
        Self { cells, context, rows, firsts }
    }

    fn text(&self, row: usize) -> &'a str {
        self.cells.words.get(self.cells.codes[row] as usize)
    }

    fn words(&self) -> impl Iterator<Item = &'a str> {
        self.firsts.iter().map(|row| self.text(*row))
    }

    fn found(&self) -> String {
        let shown = self.rows.iter().take(3);
        let shown =
            examples(shown.map(|row| format!("{} at {}", quote(self.text(*row)), self.context.places.name(*row))), 3);
        if self.rows.len() > 3 { format!("{shown} and {} more", self.rows.len() - 3) } else { shown }
    }

    fn as_missing(&self) -> String {
        let codes = self.words().take(5).map(|word| toml_string(&word.chars().take(60).collect::<String>()));
        format!("`[data] missing = [{}]`", examples(codes, 5))
    }

    /// Refuses or warns unless the column is plainly one of levels. `numbers` are its other cells.
    fn judge(&self, numbers: &[f64], notes: &mut Vec<Note>) -> Result<()> {
        let name = &self.cells.name;
        let distinct = numbers.iter().map(|value| value.to_bits()).collect::<FxHashSet<u64>>().len();
        let mostly_numbers = numbers.len() >= self.rows.len() || distinct > self.firsts.len();
        let all_have_digits = self.words().all(|word| word.contains(char::is_numeric));
        let as_levels = "If these are levels, list the column in `[data] categorical`.";
        if self.cells.reading == Reading::Categorical {
            if mostly_numbers && self.firsts.len() <= 3 && !all_have_digits {
                notes.push(codes::NUMBERS_AND_WORDS.warning(format!(
                    "Column `{name}` is mostly numbers, but also has {}. Each word is a level of its own. If it means \
                     a missing value, set {}.",
                    self.found(),
                    self.as_missing()
                )).naming_subjects());
            }
        } else if self.words().all(is_number) {
            refuse!(
                codes::DECIMAL_MARK_UNCLEAR,
                "column `{name}` has {}, with another decimal mark than expected. Set `[data] decimal` to the file's \
                 mark, and use one mark throughout. {as_levels}",
                self.found()
            );
        } else if let Some(row) = self.firsts.iter().find(|row| mostly_numbers && self.text(**row) == name) {
            let place = self.context.places.name(*row);
            refuse!(
                codes::NOT_A_NUMBER,
                "column `{name}` has its own name as a value at {place}. Delete the repeated header."
            );
        } else if mostly_numbers && all_have_digits {
            refuse!(
                codes::NOT_A_NUMBER,
                "column `{name}` holds numbers, but also {}. Write each as a plain number, or add it to `[data] \
                 missing` if it is a missing value. {as_levels}",
                self.found()
            );
        } else if mostly_numbers {
            refuse!(
                codes::NOT_A_NUMBER,
                "column `{name}` holds numbers, but also {}. Correct the file, or set {} if that means a missing \
                 value. {as_levels}",
                self.found(),
                self.as_missing()
            );
        } else if self.firsts.len() >= 20 && 10 * self.words().filter(|w| has_unit(w)).count() >= 9 * self.firsts.len()
        {
            refuse!(
                codes::NOT_A_NUMBER,
                "column `{name}` holds numbers with units: {}. Remove the units. {as_levels}",
                self.found()
            );
        } else if let Some(example) = numbers.first() {
            notes.push(codes::NUMBERS_AND_WORDS.warning(format!(
                "Column `{name}` is mostly words, so its {} (such as {example}) count as levels too. List any that \
                 mean a missing value in `[data] missing`.",
                count(numbers.len(), "numeric value"),
            )).naming_subjects());
        }
        Ok(())
    }
}

/// Whether a word is like `$1,200`, `12.5%` or `70 kg`.
fn has_unit(word: &str) -> bool {
    let is_sign = |c: char| matches!(c, '$' | '€' | '£' | '¥' | '%' | '°' | '/' | '²') || c.is_whitespace();
    is_number(word.trim_start_matches(is_sign).trim_end_matches(|c: char| is_sign(c) || c.is_alphabetic()))
}
