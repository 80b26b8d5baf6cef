//! Turns a column's cells into levels.

use super::doubts;
use super::number::Parsed;
use super::raw::RawColumn;
use crate::{MISSING, Values, codes};
use longmed_message::Note;
use rustc_hash::FxHashMap;

/// Codes and the levels that occur, with numbers spelled as they were read.
fn spell(cells: RawColumn) -> (Vec<u32>, Vec<String>) {
    let RawColumn { numbers, mut codes, mut words, mark, .. } = cells;
    codes.resize(numbers.len(), MISSING);
    // Ids are mostly numbers in order, which need no look-up at all.
    if words.len() == 0 && numbers.is_sorted_by(|one, next| one <= next) {
        let mut levels: Vec<String> = Vec::new();
        for (row, value) in numbers.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
            if row == 0 || numbers[row - 1] != *value {
                let mut text = String::new();
                print(*value, mark, &mut text);
                levels.push(text);
            }
            codes[row] = levels.len() as u32 - 1;
        }
        return (codes, levels);
    }
    // Rows of one subject or cluster come in runs, which need only one look-up.
    let mut last = (f64::NAN, MISSING);
    let mut text = String::new();
    for (code, value) in codes.iter_mut().zip(numbers).filter(|(_, value)| !value.is_nan()) {
        if value != last.0 {
            print(value, mark, &mut text);
            last = (value, words.code(&text));
        }
        *code = last.1;
    }
    let mut renumbered: Vec<u32> = vec![MISSING; words.len()];
    codes.iter().filter(|code| **code != MISSING).for_each(|code| renumbered[*code as usize] = 0);
    let mut levels: Vec<String> = Vec::with_capacity(words.len());
    for (new, word) in renumbered.iter_mut().zip(words.iter()).filter(|(new, _)| **new != MISSING) {
        *new = levels.len() as u32;
        levels.push(word.to_owned());
    }
    codes.iter_mut().filter(|code| **code != MISSING).for_each(|code| *code = renumbered[*code as usize]);
    (codes, levels)
}

fn print(value: f64, mark: u8, text: &mut String) {
    use std::fmt::Write;
    text.clear();
    if value.abs() < 9e18 && value as i64 as f64 == value {
        let _ = write!(text, "{}", value as i64);
    } else {
        text.extend(value.to_string().chars().map(|c| if c == '.' { char::from(mark) } else { c }));
    }
}

pub fn identifiers(cells: RawColumn) -> Values {
    let (codes, levels) = spell(cells);
    Values::Text { codes, levels, ordered: false }
}

pub fn levels(mut cells: RawColumn, notes: &mut Vec<Note>) -> Values {
    let labels = std::mem::take(&mut cells.word_labels);
    let (name, ordered) = (cells.name.clone(), cells.ordered);
    let (mut codes, mut levels) = spell(cells);
    if !labels.is_empty() {
        apply_labels(&labels, &mut codes, &mut levels);
    }
    unify_booleans(&name, &mut codes, &mut levels, notes);
    doubts::about_levels(&name, &levels, notes);
    Values::Text { codes, levels, ordered }
}

/// Puts text codes in their order and names each by its label. Codes that would share a name keep their code too.
fn apply_labels(labels: &[(String, String)], codes: &mut [u32], levels: &mut Vec<String>) {
    let labels: FxHashMap<&String, &String> = labels.iter().map(|(code, label)| (code, label)).collect();
    let name = |code: &String| labels.get(code).copied().filter(|label| !label.is_empty()).unwrap_or(code).clone();
    let mut uses: FxHashMap<String, usize> = FxHashMap::default();
    levels.iter().for_each(|code| *uses.entry(name(code)).or_default() += 1);
    let mut sorted = levels.clone();
    sorted.sort_unstable();
    let ranks: Vec<u32> = levels.iter().map(|code| sorted.partition_point(|other| other < code) as u32).collect();
    codes.iter_mut().filter(|code| **code != MISSING).for_each(|code| *code = ranks[*code as usize]);
    let distinct = |code: &String| if uses[&name(code)] > 1 { format!("{} ({code})", name(code)) } else { name(code) };
    *levels = sorted.iter().map(distinct).collect();
}

/// Gives TRUE/FALSE and yes/no one spelling each: the file's own if it keeps to one style.
fn unify_booleans(name: &str, codes: &mut [u32], levels: &mut Vec<String>, notes: &mut Vec<Note>) {
    const STYLES: [[[&str; 2]; 3]; 2] =
        [[["FALSE", "TRUE"], ["false", "true"], ["False", "True"]], [["no", "yes"], ["NO", "YES"], ["No", "Yes"]]];
    for styles in STYLES {
        let usual = |level: &String| styles[0].into_iter().find(|word| word.eq_ignore_ascii_case(level));
        let Some(spelled) = levels.iter().map(usual).collect::<Option<Vec<&str>>>() else { continue };
        if styles.iter().any(|style| levels.iter().all(|level| style.contains(&level.as_str()))) {
            return;
        }
        let first = spelled[0];
        for code in codes.iter_mut().filter(|code| **code != MISSING) {
            *code = u32::from(spelled[*code as usize] != first);
        }
        *levels =
            [first].into_iter().chain(spelled.into_iter().find(|word| *word != first)).map(str::to_owned).collect();
        let [no, yes] = styles[0];
        notes.push(
            codes::LEVELS_READ
                .notice(format!("Column `{name}` mixes letter cases, and is read as `{no}` and `{yes}`.")),
        );
    }
}

/// Whether reading as numbers would join codes that differ, as 007 and 7 or two long integers do.
pub fn numbers_would_merge(cells: &RawColumn, parsed: &[Option<Parsed>]) -> bool {
    let is_integer = |word: &str| word.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit());
    let mut spelled: FxHashMap<u64, u32> = FxHashMap::default();
    for code in cells.codes.iter().filter(|code| **code != MISSING) {
        if let Some(number) =
            parsed[*code as usize].filter(|n| n.value != 0.0 || cells.words.get(*code as usize) != "-0")
            && is_integer(cells.words.get(*code as usize))
            && *spelled.entry(number.value.to_bits()).or_insert(*code) != *code
        {
            return true;
        }
    }
    !spelled.is_empty() && cells.numbers.iter().any(|value| spelled.contains_key(&value.to_bits()))
}
