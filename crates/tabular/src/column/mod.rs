//! Decides what a column's cells mean: numbers, levels or missing values.

mod cells;
mod doubts;
mod levels;
mod number;

pub use cells::{Cells, is_blank, trim};
pub use number::{Marks, is_number};

use crate::sink::Places;
use crate::{Column, MISSING, Options, Reading, Values};
use longmed_message::{Note, Result, count, examples, refuse};
use number::Parsed;
use rustc_hash::FxHashSet;

/// What the study and the rest of the file say about any column.
pub struct Context<'a> {
    places: &'a Places,
    missing_words: Vec<&'a str>,
    missing_numbers: Vec<f64>,
    decimal: Option<u8>,
    marks: Marks,
    point_in_doubt: bool,
}

impl<'a> Context<'a> {
    pub fn new(options: &'a Options, places: &'a Places, marks: Marks, point_in_doubt: bool) -> Self {
        let missing_words: Vec<&str> = options.missing.iter().map(|code| trim(code)).collect();
        let value =
            |code: &&str| [b'.', b','].iter().find_map(|mark| number::parse(code, *mark).filter(|n| !n.grouped));
        let missing_numbers: Vec<f64> = missing_words.iter().filter_map(value).map(|parsed| parsed.value).collect();
        let decimal: Option<u8> = options.decimal.map(|mark| mark as u8);
        Self { places, missing_words, missing_numbers, decimal, marks, point_in_doubt }
    }

    fn is_missing(&self, value: f64) -> bool {
        // A column of single precision holds 99.9 only as the nearest value that it can.
        self.missing_numbers
            .iter()
            .any(|code| *code == value || (code.fract() != 0.0 && f64::from(*code as f32) == value))
    }
}

/// User's text in backticks, on one line and of a length that suits a message.
pub fn quote(text: &str) -> String {
    let shown: String = text.chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().nth(60).is_some() { "..." } else { "" })
}

pub fn resolve(mut cells: Cells, context: &Context, notes: &mut Vec<Note>) -> Result<Column> {
    if !cells.codes.is_empty() {
        cells.codes.resize(cells.len(), MISSING);
    }
    let name: String = cells.name.clone();
    if cells.user_missing > 0 {
        let values: String = count(cells.user_missing, "value");
        notes.push(Note::notice(format!("Column `{name}` has {values} that the file itself marks as missing.")));
    }
    if cells.reading == Reading::Identifier {
        return Ok(Column { name, values: levels::identifiers(cells) });
    }
    let mark: Result<u8> = decimal_mark(&cells, context);
    let assumed: u8 = *mark.as_ref().unwrap_or(&cells.mark);
    let parsed: Vec<Option<Parsed>> = cells.words.iter().map(|word| number::parse(word, assumed)).collect();
    drop_missing_codes(&mut cells, &parsed, context, notes);
    let values: Values = match mark.and_then(|_| is_numeric(&mut cells, &parsed, context, notes)) {
        Ok(true) => numbers(cells, &parsed, context, notes),
        Err(fault) if cells.reading != Reading::Survey => return Err(fault),
        Err(fault) => {
            notes.push(Note::warning(format!("Read as text, because {fault}")));
            levels::levels(cells, notes)
        }
        Ok(false) => levels::levels(cells, notes),
    };
    Ok(Column { name, values })
}

/// The study's mark, else the one that the column shows, else the one that the rest of the file shows.
fn decimal_mark(cells: &Cells, context: &Context) -> Result<u8> {
    if let Some(mark) = context.decimal {
        return Ok(mark);
    }
    // Among many words, marks are only punctuation.
    let words: usize = cells.words.iter().filter(|word| !is_number(word)).count();
    if cells.ordered || (2 * words > cells.words.len() && !cells.any_decimals && words > 10) {
        return Ok(cells.mark);
    }
    let example = |test: &dyn Fn(&str) -> bool| -> Option<String> {
        let code: usize = cells.words.iter().position(test)?;
        let row: usize = cells.codes.iter().position(|other| *other as usize == code)?;
        Some(format!("{} at {}", quote(cells.words.get(code)), context.places.name(row)))
    };
    let remedy: &str = "Set `[data] decimal` to \".\" or \",\"";
    let read =
        Marks { point: cells.any_decimals && cells.mark == b'.', comma: cells.any_decimals && cells.mark == b',' };
    let own: Marks = cells.marks().or(read);
    if own.point && own.comma {
        let odd = example(&|word| Marks::of(word).sole().is_some_and(|mark| mark != cells.mark)).unwrap_or_default();
        refuse!(
            "column `{}` has both decimal points and decimal commas ({odd}). Use one of them throughout.",
            cells.name
        );
    }
    if let Some(mark) = own.sole().or(context.marks.sole()) {
        return Ok(mark);
    }
    let doubtful = |word: &str| -> bool {
        (word.contains(',') || (context.point_in_doubt && word.contains('.'))) && is_number(word)
    };
    match example(&doubtful) {
        Some(found) => refuse!(
            "column `{}` has {found}, whose mark may start the decimals or group the thousands. {remedy}.",
            cells.name
        ),
        None => Ok(b'.'),
    }
}

/// Blanks the cells that `[data] missing` names by text, value or label.
fn drop_missing_codes(cells: &mut Cells, parsed: &[Option<Parsed>], context: &Context, notes: &mut Vec<Note>) {
    if context.missing_words.is_empty() {
        return;
    }
    let named = |(_, label): &&(f64, String)| context.missing_words.contains(&label.as_str());
    let labelled: Vec<f64> = cells.labels.iter().filter(named).map(|(code, _)| *code).collect();
    let is_missing = |value: f64| context.is_missing(value) || labelled.contains(&value);
    cells.labels.retain(|(code, _)| !is_missing(*code));
    let is_named = |word: &str| -> bool {
        let label = cells.word_labels.iter().find(|(code, _)| code == word).map(|(_, label)| label.as_str());
        context.missing_words.iter().any(|code| *code == word || Some(*code) == label)
    };
    let gone: Vec<bool> = (cells.words.iter().zip(parsed))
        .map(|(word, parsed)| is_named(word) || parsed.is_some_and(|n| is_missing(n.value)))
        .collect();
    let mut dropped: usize = 0;
    for value in cells.numbers.iter_mut().filter(|value| is_missing(**value)) {
        *value = f64::NAN;
        dropped += 1;
    }
    for code in cells.codes.iter_mut().filter(|code| **code != MISSING && gone[**code as usize]) {
        *code = MISSING;
        dropped += 1;
    }
    if dropped > 0 {
        let values: String = count(dropped, "value");
        notes.push(Note::notice(format!("Column `{}` has {values} that `[data] missing` makes missing.", cells.name)));
    }
}

/// How programs print a missing number: NaN, the .a to .z of Stata and SAS, and a spreadsheet's #N/A and #NULL!.
fn is_missing_number(word: &str) -> bool {
    word.eq_ignore_ascii_case("nan")
        || matches!(word, "#N/A" | "#NULL!")
        || matches!(word.as_bytes(), [b'.', letter] if letter.is_ascii_alphabetic())
}

/// Whether the column is one of numbers. Content that is neither numbers nor levels is refused.
fn is_numeric(cells: &mut Cells, parsed: &[Option<Parsed>], context: &Context, notes: &mut Vec<Note>) -> Result<bool> {
    let word = |row: usize| cells.codes.get(row).filter(|code| **code != MISSING).map(|code| *code as usize);
    if cells.ordered && cells.codes.iter().any(|code| *code != MISSING) {
        return Ok(false);
    }
    let value = |row: usize| word(row).and_then(|code| parsed[code]).map_or(cells.numbers[row], |n| n.value);
    let is_stray: Vec<bool> =
        cells.words.iter().zip(parsed).map(|(w, n)| n.is_none() && !is_missing_number(w)).collect();
    let strays: Vec<usize> =
        (0..cells.codes.len()).filter(|row| word(*row).is_some_and(|code| is_stray[code])).collect();
    if strays.is_empty() {
        if let Some(row) = (0..cells.len()).find(|row| value(*row).is_infinite()) {
            refuse!(
                "column `{}` has an infinite value at {}. Correct it, or add \"{}Inf\" to `[data] missing`.",
                cells.name,
                context.places.name(row),
                if value(row) < 0.0 { "-" } else { "" }
            );
        }
        return Ok(!(cells.reading == Reading::Categorical && levels::numbers_would_merge(cells, parsed)));
    }
    let numeric: Vec<u64> = (0..cells.len()).map(value).filter(|value| !value.is_nan()).map(f64::to_bits).collect();
    if numeric.is_empty() {
        return Ok(false);
    }
    let mut seen: FxHashSet<Option<usize>> = FxHashSet::default();
    let firsts: Vec<usize> = strays.iter().copied().filter(|row| seen.insert(word(*row))).collect();
    let distinct_numbers: usize = numeric.iter().collect::<FxHashSet<&u64>>().len();
    let text = |row: usize| cells.words.get(cells.codes[row] as usize);
    let found: String =
        examples(strays.iter().take(3).map(|row| format!("{} at {}", quote(text(*row)), context.places.name(*row))), 3);
    let found: String = if strays.len() > 3 { format!("{found} and {} more", strays.len() - 3) } else { found };
    let codes: Vec<String> =
        firsts.iter().take(5).map(|row| format!("{:?}", text(*row).chars().take(60).collect::<String>())).collect();
    let remedy: String = format!("set `[data] missing = [{}]`", codes.join(", "));
    let mostly_numbers: bool = numeric.len() >= strays.len() || distinct_numbers > firsts.len();
    let name: &str = &cells.name;
    if cells.reading == Reading::Categorical {
        let has_digit = |row: &usize| text(*row).contains(|c: char| c.is_ascii_digit());
        if mostly_numbers && firsts.len() <= 3 && !firsts.iter().all(has_digit) {
            notes.push(Note::warning(format!(
                "Column `{name}` is mostly numbers, but also has {found}. Each word is a level of its own. If it \
                 means a missing value, {remedy}."
            )));
        }
    } else if let Some(row) = firsts.iter().find(|row| text(**row) == name) {
        refuse!(
            "column `{name}` has its own name as a value at {}. Delete the repeated header.",
            context.places.name(*row)
        );
    } else if mostly_numbers {
        refuse!(
            "column `{name}` holds numbers, but also {found}. Correct the file, or {remedy} for missing values, or \
             list the column in `[data] categorical` if these are levels."
        );
    } else {
        notes.push(Note::warning(format!(
            "Column `{name}` is mostly words, so its {} (such as {}) count as levels too. List any that mean a \
             missing value in `[data] missing`.",
            count(numeric.len(), "number"),
            f64::from_bits(numeric[0])
        )));
    }
    Ok(false)
}

fn numbers(cells: Cells, parsed: &[Option<Parsed>], context: &Context, notes: &mut Vec<Note>) -> Values {
    let Cells { name, numbers: mut values, codes, words, mut labels, .. } = cells;
    let mut grouped: Option<usize> = None;
    let mut blanks: Vec<usize> = Vec::new();
    for (row, code) in codes.iter().enumerate().filter(|(_, code)| **code != MISSING) {
        match parsed[*code as usize] {
            Some(number) => {
                values[row] = number.value;
                grouped = grouped.or(number.grouped.then_some(row));
            }
            None => blanks.push(row),
        }
    }
    let text = |row: usize| quote(words.get(codes[row] as usize));
    if let Some(row) = grouped {
        notes.push(Note::notice(format!(
            "Column `{name}` groups its thousands: {} at {} is read as {}. Set `[data] decimal` if that is wrong.",
            text(row),
            context.places.name(row),
            values[row]
        )));
    }
    if let Some(row) = blanks.first() {
        let values: String = count(blanks.len(), "value");
        notes.push(Note::notice(format!("Column `{name}` has {values} such as {}, read as missing.", text(*row))));
    }
    labels.retain(|(code, label)| code.is_finite() && !label.is_empty());
    labels.sort_by(|one, other| one.0.total_cmp(&other.0));
    labels.dedup_by_key(|(code, _)| *code);
    doubts::about_numbers(&name, &values, &labels, notes);
    Values::Numbers { values, labels }
}
