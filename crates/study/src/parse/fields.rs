//! Reads typed values from the tables of a study file, gathering every fault instead of stopping at the first.

use super::values::{Value, entries, integer, items, number};
use crate::choices::Choice;
use crate::codes;
use crate::keys::{KEYS, names_in};
use crate::source::{Located, Span, StudyFormula, StudyText, Times};
use longmed_formula::format_number;
use longmed_message::{Code, Faults, Note, examples, limits, nearest, suggestion};
use std::cell::RefCell;
use std::fmt::Display;
use std::ops::RangeInclusive;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// A study's text, and all that has been found to say of it.
pub(super) struct Reader<'a> {
    pub source: &'a StudyText,
    pub faults: RefCell<Faults>,
    pub notes: RefCell<Vec<Note>>,
}

/// One table of the file. An absent table has no entries.
pub(super) struct Fields<'a> {
    pub reader: &'a Reader<'a>,
    name: &'static str,
    table: Option<&'a DeTable<'a>>,
    span: Span,
}

impl<'a> Reader<'a> {
    /// Records a fault.
    pub fn refuse(&self, code: Code, span: &Span, message: impl Display) {
        self.faults.borrow_mut().push(self.source.fault(span, message).coded(code));
    }

    /// Opens a table, and refuses the keys that it may not have.
    pub fn fields(&'a self, name: &'static str, table: Option<&'a DeTable<'a>>, span: Span) -> Fields<'a> {
        let known = names_in(name);

        for key in table.into_iter().flat_map(|table| table.keys()) {
            let word: &str = key.get_ref();
            if !known.contains(&word) {
                let message = format!("unknown key `{word}` in {}. {}", heading(name), hint_for_key(word, &known));
                self.refuse(codes::UNKNOWN_KEY, &key.span(), message);
            }
        }
        Fields { reader: self, name, table, span }
    }

    /// A string, or a number or truth value as it would be spelled in data.
    fn label(&self, key: &str, value: &Value<'_>) -> Option<Located<String>> {
        let text = match (value.get_ref(), number(value)) {
            (DeValue::String(text), _) => text.to_string(),
            (DeValue::Boolean(flag), _) => flag.to_string(),
            (_, Some(number)) => format_number(number),
            _ => {
                self.refuse(codes::BAD_VALUE, &value.span(), format!("`{key}` takes text in quotes or a number"));
                return None;
            }
        };
        Some(Located { value: text, span: value.span() })
    }

    /// The labels of a list. One value alone is a list of one.
    pub fn labels(&self, key: &str, value: &Value<'_>) -> Vec<Located<String>> {
        items(value).iter().filter_map(|item| self.label(key, item)).collect()
    }
}

/// The key that an unknown one may be a misspelling of, or else the tables that do have it.
fn hint_for_key(word: &str, known: &[&str]) -> String {
    let at_top = names_in("").contains(&word).then_some("");
    let tables = KEYS.iter().filter(|key| key.name == word).map(|key| key.table);
    let homes: Vec<String> = at_top.into_iter().chain(tables).map(heading).collect();

    match nearest(word, known) {
        None if !homes.is_empty() => format!("It belongs in {}.", homes.join(" or ")),
        _ => suggestion(word, known),
    }
}

/// A table as messages name it.
pub(super) fn heading(table: &str) -> String {
    match table {
        "" => "the top level of the study file".to_owned(),
        "mediator" => "[[mediator]]".to_owned(),
        _ => format!("[{table}]"),
    }
}

impl<'a> Fields<'a> {
    pub fn get(&self, key: &str) -> Option<&'a Value<'a>> {
        self.table?.get(key)
    }

    pub fn has(&self, key: &str) -> bool {
        self.get(key).is_some()
    }

    /// Records a fault at the value of `key`, or at the table if it lacks that key.
    pub fn refuse(&self, code: Code, key: &str, message: impl Display) {
        self.reader.refuse(code, &self.get(key).map_or(self.span.clone(), Spanned::span), message);
    }

    /// Records a note on `key`.
    pub fn note(&self, key: &str, note: Note) {
        self.reader.notes.borrow_mut().push(note.at(format!("{}.{key}", self.name)));
    }

    /// Passes on what was read from `key`. If that is nothing, it records a fault that says what the key takes.
    fn or_refuse<T>(&self, read: Option<T>, key: &str, expected: impl Display) -> Option<T> {
        if read.is_none() {
            self.refuse(codes::BAD_VALUE, key, format!("`{key}` takes {expected}"));
        }
        read
    }

    /// Records a fault if the table exists, but lacks `key`.
    pub fn require(&self, key: &str, advice: &str) {
        if self.table.is_some() && !self.has(key) {
            self.refuse(codes::KEY_MISSING, key, format!("{} lacks the key `{key}`. {advice}", heading(self.name)));
        }
    }

    pub fn require_text(&self, key: &str, example: &str) {
        self.require(key, &format!("Add a line such as {key} = \"{example}\"."));
    }

    pub fn table(&self, name: &'static str) -> Fields<'a> {
        self.table_from(name, self.get(name))
    }

    pub fn table_from(&self, name: &'static str, value: Option<&'a Value<'a>>) -> Fields<'a> {
        let table = value.and_then(|value| value.get_ref().as_table());
        let span = value.map_or(0..0, Spanned::span);

        if value.is_some() && table.is_none() {
            let message = format!("`{name}` must be a table: start it with {}", heading(name));
            self.reader.refuse(codes::BAD_VALUE, &span, message);
        }
        self.reader.fields(name, table, span)
    }

    /// The entries of a table whose keys are the user's own names, in the file's order.
    pub fn entries(&self, key: &str) -> Vec<(Located<String>, &'a Value<'a>)> {
        let Some(value) = self.get(key) else { return Vec::new() };
        let Some(table) = value.get_ref().as_table() else {
            self.refuse(codes::BAD_VALUE, key, format!("`{key}` must be a table: start it with [{}.{key}]", self.name));
            return Vec::new();
        };
        entries(table)
    }

    /// Such a table, in which each name has a list of labels.
    pub fn lists(&self, key: &str) -> Vec<(Located<String>, Vec<Located<String>>)> {
        self.entries(key).into_iter().map(|(name, list)| (name.clone(), self.reader.labels(&name, list))).collect()
    }

    pub fn text(&self, key: &str) -> Option<Located<String>> {
        let value = self.get(key)?;
        let text = self.or_refuse(value.get_ref().as_str(), key, "text in quotes")?;

        Some(Located { value: text.to_owned(), span: value.span() })
    }

    pub fn character(&self, key: &str) -> Option<char> {
        let text = self.text(key)?;
        let word = if matches!(text.as_str(), "tab" | "\\t") { "\t" } else { text.as_str() };

        self.or_refuse(word.parse().ok(), key, "one character, such as \";\" or \",\"")
    }

    pub fn formula(&self, key: &str) -> Option<StudyFormula> {
        let text = self.text(key)?;
        self.reader.faults.borrow_mut().keep(StudyFormula::parse(self.reader.source, &text))
    }

    /// The key `formula`, which the table must have.
    pub fn required_formula(&self, example: &str) -> Option<StudyFormula> {
        self.require_text("formula", example);
        self.formula("formula")
    }

    pub fn label(&self, key: &str) -> Option<Located<String>> {
        self.reader.label(key, self.get(key)?)
    }

    pub fn labels(&self, key: &str) -> Vec<Located<String>> {
        self.get(key).map(|value| self.reader.labels(key, value)).unwrap_or_default()
    }

    pub fn flag(&self, key: &str) -> Option<bool> {
        self.or_refuse(self.get(key)?.get_ref().as_bool(), key, "true or false, without quotes")
    }

    pub fn whole(&self, key: &str, range: RangeInclusive<u64>) -> Option<u64> {
        let value = self.get(key)?;
        let whole = integer(value).or(number(value).filter(|x| x.fract() == 0.0).map(|x| x as i128));
        let allowed = whole.and_then(|whole| u64::try_from(whole).ok()).filter(|whole| range.contains(whole));

        self.or_refuse(allowed, key, format!("a whole number from {} to the limit of {}", range.start(), range.end()))
    }

    /// A number for which `allowed` holds, which `expected` describes.
    pub fn number(&self, key: &str, allowed: impl Fn(f64) -> bool, expected: &str) -> Option<f64> {
        self.or_refuse(number(self.get(key)?).filter(|&x| allowed(x)), key, expected)
    }

    /// A list of at least one number, with none twice.
    pub fn numbers(&self, key: &str, most: usize) -> Option<Located<Vec<f64>>> {
        let value = self.get(key)?;
        let numbers: Option<Vec<f64>> = items(value).iter().map(number).collect();
        let numbers = numbers.filter(|numbers| !numbers.is_empty());
        let numbers = self.or_refuse(numbers, key, "a list of numbers, such as [0, 1, 2]")?;

        if numbers.len() > most {
            self.refuse(codes::BAD_VALUE, key, format!("`{key}` has more values than the limit of {most}"));
            return None;
        }
        if (0..numbers.len()).any(|i| numbers[..i].contains(&numbers[i])) {
            self.refuse(codes::BAD_VALUE, key, format!("`{key}` holds a value twice: list each once"));
            return None;
        }
        Some(Located { value: numbers, span: value.span() })
    }

    /// The key `times`.
    pub fn times(&self) -> Option<Times> {
        self.numbers("times", limits::WAVES)
    }

    pub fn choice<T: Choice>(&self, key: &str) -> Option<T> {
        self.choice_among(key, |_| true)
    }

    pub fn choice_among<T: Choice>(&self, key: &str, allowed: impl Fn(T) -> bool) -> Option<T> {
        let choices: Vec<_> = T::CHOICES.iter().copied().filter(|&(_, choice)| allowed(choice)).collect();
        self.one_of(key, &choices)
    }

    /// What the word of `key` stands for, among `choices`.
    pub fn one_of<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> Option<T> {
        let word = self.text(key)?;
        if let Some(&(_, choice)) = choices.iter().find(|(name, _)| *name == word.value) {
            return Some(choice);
        }

        let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
        let hint = nearest(&word, &names).map(|name| format!(" Did you mean `{name}`?")).unwrap_or_default();
        let message = format!("`{key}` cannot be `{}` here.{hint} The choices are {}.", *word, examples(&names, 9));
        self.refuse(codes::BAD_VALUE, key, message);
        None
    }

    /// The key `family`, which the table must have.
    pub fn required_family<T: Choice>(&self, allowed: impl Fn(T) -> bool) -> Option<T> {
        let names = T::CHOICES.iter().filter(|(_, choice)| allowed(*choice)).map(|(name, _)| format!("\"{name}\""));
        self.require("family", &format!("The choices are {}.", examples(names, 9)));

        self.choice_among("family", allowed)
    }
}
