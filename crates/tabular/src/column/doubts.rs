//! Warns of values that can be read but are probably not meant as data, and of the reverse.

use super::quote;
use crate::{Values, codes};
use longmed_message::{Note, count, examples, toml_string};
use rustc_hash::FxHashMap;

/// Levels that a message lists in full.
const MOST_SHOWN: usize = 12;

/// Whether a number is of the kind that surveys use for a missing answer.
#[inline]
fn is_customary_code(value: f64) -> bool {
    if (0.0..77.0).contains(&value) {
        return false;
    }
    if value as i64 as f64 != value {
        return matches!(value, -9.9 | -9.99 | -99.9 | -99.99 | -999.9 | 99.9 | 99.99 | 999.9 | 999.99 | 9999.9);
    }
    let size = (value as i64).unsigned_abs();
    let like = |nines: u64| (nines - 3..=nines).contains(&size) || size == nines / 9 * 8 || size == nines / 9 * 7;
    size <= 9 || [99, 999, 9_999, 99_999, 999_999, 9_999_999, 99_999_999].into_iter().any(like)
}

/// Customary codes that lie well apart from the column's other values.
fn likely_codes(values: &[f64]) -> Vec<(f64, usize)> {
    // Most columns hold small codes only, and a pass without branches dismisses them quickly.
    if !values.iter().fold(false, |found, value| found | (*value <= -1.0) | (*value >= 77.0)) {
        return Vec::new();
    }
    let mut candidates: Vec<(f64, usize)> = Vec::new();
    let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
    let mut others: usize = 0;
    for &value in values.iter().filter(|value| !value.is_nan()) {
        if !is_customary_code(value) {
            low = if value < low { value } else { low };
            high = if value > high { value } else { high };
            others += 1;
        } else if let Some((_, times)) = candidates.iter_mut().find(|(code, _)| *code == value) {
            *times += 1;
        } else {
            candidates.push((value, 1));
        }
    }
    if others < 5 || candidates.is_empty() {
        return Vec::new();
    }
    candidates.sort_by(|one, other| one.0.total_cmp(&other.0));
    let has = |value: f64| candidates.iter().any(|(code, _)| *code == value);
    // Effect coding (-1, 1) and scales about zero (-3 to 3) reach about as far below zero as above it.
    let depth = (1..=9).take_while(|step| has(-f64::from(*step))).count() as f64;
    let is_scale = match depth {
        1.0 => low == 1.0 && high == 1.0,
        _ => low <= 1.0 && depth / 2.0 <= high && high <= 2.0 * depth,
    };
    let apart = |code: f64| match code < 0.0 {
        true if low >= 0.0 => !(is_scale && -code <= depth),
        true => low - code > (high - low) / 2.0,
        false => code - high > (high - low) / 2.0 && code > 1.25 * high,
    };
    candidates.iter().copied().filter(|(code, _)| apart(*code)).collect()
}

/// Whether a label or level reads like the absence of an answer.
fn reads_as_no_answer(text: &str) -> bool {
    const WHOLE: [&str; 13] = [
        "na",
        "n a",
        "nan",
        "null",
        "dk",
        "dk na",
        "dk ref",
        "missing",
        "unknown",
        "not known",
        "declined",
        "inap",
        "skipped",
    ];
    const PARTS: [&str; 18] = [
        "refused",
        "refusal",
        "dont know",
        "do not know",
        "doesnt know",
        "no answer",
        "not answered",
        "not applicable",
        "inapplicable",
        "not asked",
        "not stated",
        "not ascertained",
        "no response",
        "non response",
        "prefer not to",
        "missing value",
        "missing data",
        "valid skip",
    ];
    let lower = text.to_lowercase().replace(['\'', '\u{2019}'], "");
    let words: Vec<&str> = lower.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).collect();
    let plain = words.join(" ");
    WHOLE.contains(&plain.as_str()) || PARTS.iter().any(|part| plain.contains(part))
}

pub fn about_numbers(name: &str, values: &[f64], labels: &[(f64, String)], notes: &mut Vec<Note>) {
    let label = |code: f64| labels.iter().find(|(other, _)| *other == code).map(|(_, label)| label);
    let mut suspects = likely_codes(values);
    for (code, _) in labels.iter().filter(|(_, label)| reads_as_no_answer(label)) {
        let times = values.iter().filter(|value| *value == code).count();
        if times > 0 && !suspects.contains(&(*code, times)) {
            suspects.push((*code, times));
        }
    }
    if !suspects.is_empty() {
        let found = suspects.iter().map(|(code, times)| match label(*code) {
            Some(label) => format!("{code} (labelled {}, {})", quote(label), count(*times, "row")),
            None => format!("{code} ({})", count(*times, "row")),
        });
        let codes: Vec<String> = suspects.iter().map(|(code, _)| format!("\"{code}\"")).collect();
        notes.push(codes::POSSIBLE_MISSING_CODE.warning(format!(
            "Column `{name}` has what may be missing codes: {}. They are analysed as real values unless you set \
             `[data] missing = [{}]`.",
            examples(found, 8),
            codes.join(", ")
        )));
    }
    about_twins(name, "value labels", labels.iter().map(|(_, label)| label.as_str()), notes);
}

pub fn about_levels(name: &str, levels: &[String], notes: &mut Vec<Note>) {
    // A column with more is free text or an id, which no model takes as levels.
    if levels.len() > 10 * longmed_message::limits::LEVELS {
        return;
    }
    let mut sorted: Vec<&str> = levels.iter().map(String::as_str).collect();
    sorted.sort_unstable();
    // NA is a level only where the study or a value label asks for it.
    let looks_missing =
        |level: &&str| *level != "NA" && reads_as_no_answer(level) || matches!(*level, "?" | "-" | "--");
    let suspects: Vec<&str> = sorted.iter().copied().filter(looks_missing).collect();
    if !suspects.is_empty() {
        notes.push(codes::POSSIBLE_MISSING_CODE.warning(format!(
            "Column `{name}` has what may be missing codes: {}. They are analysed as levels unless you list them in \
             `[data] missing`.",
            examples(suspects.iter().map(|level| quote(level)), 8)
        )));
    }
    about_twins(name, "levels", sorted.into_iter(), notes);
}

/// Warns of spellings that differ only in case or spaces.
fn about_twins<'a>(name: &str, what: &str, spellings: impl Iterator<Item = &'a str>, notes: &mut Vec<Note>) {
    let mut firsts: FxHashMap<String, &str> = FxHashMap::default();
    let mut twins: Vec<String> = Vec::new();
    for spelling in spellings {
        let key: String = spelling.chars().filter(|c| !c.is_whitespace()).flat_map(char::to_lowercase).collect();
        let first: &str = firsts.entry(key).or_insert(spelling);
        if first != spelling {
            twins.push(format!("{} and {}", quote(first), quote(spelling)));
        }
    }
    if !twins.is_empty() {
        notes.push(codes::LEVELS_ALIKE.warning(format!(
            "Column `{name}` has {what} that differ only in case or spaces: {}. They are kept apart, so correct the \
             file if they mean the same.",
            examples(twins, 5)
        )).naming_subjects());
    }
}

/// Warns where the text NA, which is read as missing, may be a level such as North America or Namibia.
/// `times` cells held the text. `typed` says whether the format has missing values of its own, and so needs no NA.
pub fn about_text_na(name: &str, values: &Values, times: usize, typed: bool, is_identifier: bool) -> Option<Note> {
    let Values::Text { levels, .. } = values else { return None };
    let is_like_na = |level: &String| level.len() == 2 && level.bytes().all(|byte| byte.is_ascii_uppercase());
    if times == 0 || levels.is_empty() || !(typed || levels.iter().all(is_like_na)) {
        return None;
    }

    let others: String = match levels.len() {
        _ if is_identifier => String::new(),
        ..=MOST_SHOWN => {
            let mut sorted: Vec<&String> = levels.iter().collect();
            if !matches!(values, Values::Text { ordered: true, .. }) {
                sorted.sort_unstable();
            }
            sorted.iter().map(|level| toml_string(level) + ", ").collect()
        }
        _ => "…, ".to_owned(),
    };

    let message = format!(
        "Column `{name}` has the text NA in {}, which is read as missing. If it is a real value, list it in \
         `[data.levels]`: `{} = [{others}\"NA\"]`. If it is not, `[data] missing = [\"NA\"]` ends this warning.",
        count(times, "row"),
        toml_string(name)
    );
    Some(codes::TEXT_NA.warning(message))
}
