//! Decides what a column's cells mean: numbers, levels or missing values.

mod about;
mod context;
mod doubts;
mod kind;
mod levels;
mod number;
mod raw;
mod typed;
mod words;

pub use about::{About, Unit};
pub use context::Context;
pub use number::{Marks, is_number};
pub use raw::{Entry, RawColumn};
pub use words::{quote, tidy, trim};

use crate::{Column, MISSING, Reading, Values, codes};
use longmed_message::{Note, Result, count, refuse};
use number::Parsed;

pub fn resolve(cells: RawColumn, context: &Context, notes: &mut Vec<Note>) -> Result<Column> {
    let is_identifier = cells.reading == Reading::Identifier;
    let text_na = if context.missing_words.iter().any(|word| word == "NA") { 0 } else { cells.text_na };

    let column = interpret(cells, context, notes)?;
    notes.extend(doubts::about_text_na(&column.name, &column.values, text_na, context.typed, is_identifier));
    Ok(column)
}

fn interpret(mut cells: RawColumn, context: &Context, notes: &mut Vec<Note>) -> Result<Column> {
    if !cells.codes.is_empty() {
        cells.codes.resize(cells.len(), MISSING);
    }
    let name = cells.name.clone();
    if cells.user_missing > 0 {
        let values = count(cells.user_missing, "value");
        let message = format!("Column `{name}` has {values} that the file itself marks as missing.");
        let note = codes::READ_AS_MISSING.notice(message);
        notes.push(if cells.reading == Reading::Identifier { note.naming_subjects() } else { note });
    }
    if cells.reading == Reading::Identifier {
        return Ok(Column { name, values: levels::identifiers(cells) });
    }
    let mark = decimal_mark(&cells, context);
    let assumed = *mark.as_ref().unwrap_or(&cells.mark);
    let parsed: Vec<Option<Parsed>> = cells.words.iter().map(|word| number::parse(word, assumed)).collect();
    drop_missing_codes(&mut cells, &parsed, context, notes);
    let values = match mark.and_then(|_| kind::is_numeric(&cells, &parsed, context, notes)) {
        Ok(true) => numbers(cells, &parsed, context, notes),
        Err(fault) if cells.reading != Reading::Survey => return Err(fault),
        Err(fault) => {
            notes.push(codes::READ_AS_TEXT.warning(format!("Read as text, because {fault}")).naming_subjects());
            levels::levels(cells, notes)
        }
        Ok(false) => levels::levels(cells, notes),
    };
    Ok(Column { name, values })
}

/// The study's mark, else the one that the column shows, else the one that the rest of the file shows.
fn decimal_mark(cells: &RawColumn, context: &Context) -> Result<u8> {
    if let Some(mark) = context.decimal {
        return Ok(mark);
    }
    // Among many words, marks are only punctuation.
    let words = cells.words.iter().filter(|word| !is_number(word)).count();
    if cells.ordered || (2 * words > cells.words.len() && !cells.any_decimals && words > 10) {
        return Ok(cells.mark);
    }
    let example = |test: &dyn Fn(&str) -> bool| -> Option<String> {
        let code = cells.words.iter().position(test)?;
        let row = cells.codes.iter().position(|other| *other as usize == code)?;
        Some(format!("{} at {}", quote(cells.words.get(code)), context.places.name(row)))
    };
    let read =
        Marks { point: cells.any_decimals && cells.mark == b'.', comma: cells.any_decimals && cells.mark == b',' };
    let own = cells.marks().or(read);
    if own.point && own.comma {
        let odd = example(&|word| Marks::of(word).sole().is_some_and(|mark| mark != cells.mark)).unwrap_or_default();
        refuse!(
            codes::DECIMAL_MARK_UNCLEAR,
            "column `{}` has both decimal points and decimal commas ({odd}). Use one of them throughout.",
            cells.name
        );
    }
    if let Some(mark) = own.sole() {
        return Ok(mark);
    }
    // Away from semicolons, a comma in another column is too little to turn 1.234 into a thousand times as much.
    let elsewhere = context.marks.sole();
    let doubted: &[char] = match (elsewhere, context.point_in_doubt) {
        (Some(b','), false) => &['.'],
        (Some(_), _) => &[],
        (None, false) => &[','],
        (None, true) => &['.', ','],
    };
    let doubtful = |word: &str| word.contains(doubted) && is_number(word);
    match example(&doubtful) {
        Some(found) => refuse!(
            codes::DECIMAL_MARK_UNCLEAR,
            "column `{}` has {found}, whose mark may start the decimals or group the thousands. Set \
             `[data] decimal` to \".\" or \",\".",
            cells.name
        ),
        None => Ok(elsewhere.unwrap_or(b'.')),
    }
}

/// Blanks the cells that `[data] missing` names by text, value or label.
fn drop_missing_codes(cells: &mut RawColumn, parsed: &[Option<Parsed>], context: &Context, notes: &mut Vec<Note>) {
    if context.missing_words.is_empty() {
        return;
    }
    let named = |(_, label): &&(f64, String)| context.missing_words.contains(label);
    let labelled: Vec<f64> = cells.labels.iter().filter(named).map(|(code, _)| *code).collect();
    let is_missing = |value: f64| context.is_missing(value) || labelled.contains(&value);
    cells.labels.retain(|(code, _)| !is_missing(*code));
    let is_named = |word: &str| {
        let label = cells.word_labels.iter().find(|(code, _)| code == word).map(|(_, label)| label.as_str());
        context.missing_words.iter().any(|code| code == word || Some(code.as_str()) == label)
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
        let values = count(dropped, "value");
        notes.push(
            codes::READ_AS_MISSING
                .notice(format!("Column `{}` has {values} that `[data] missing` makes missing.", cells.name)),
        );
    }
}

fn numbers(cells: RawColumn, parsed: &[Option<Parsed>], context: &Context, notes: &mut Vec<Note>) -> Values {
    let RawColumn { name, numbers: mut values, codes, words, mut labels, .. } = cells;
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
        notes.push(codes::NUMBER_FORMAT.notice(format!(
            "Column `{name}` groups its thousands: {} at {} is read as {}. Set `[data] decimal` if that is wrong.",
            text(row),
            context.places.name(row),
            values[row]
        )).naming_subjects());
    }
    if let Some(row) = blanks.first() {
        let values = count(blanks.len(), "value");
        notes.push(
            codes::READ_AS_MISSING
                .notice(format!("Column `{name}` has {values} such as {}, read as missing.", text(*row))),
        );
    }
    labels.retain(|(code, label)| code.is_finite() && !label.is_empty());
    labels.sort_by(|one, other| one.0.total_cmp(&other.0));
    labels.dedup_by_key(|(code, _)| *code);
    doubts::about_numbers(&name, &values, &labels, notes);
    Values::Numbers { values, labels }
}
