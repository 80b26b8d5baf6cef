//! Reads typed values from the tables of a study file, gathering every fault instead of stopping at the first.

use crate::settings::Choice;
use crate::source::{Located, Source, Span, StudyFormula};
use longmed_formula::format_number;
use longmed_message::{Faults, examples, suggestion};
use std::cell::RefCell;
use std::fmt::Display;
use std::ops::RangeInclusive;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

pub(crate) type Value<'a> = Spanned<DeValue<'a>>;

/// The keys of each table, with "" for the top of the file.
const KEYS: [(&str, &[&str]); 9] = [
    ("", &["data", "exposure", "mediator", "dropout", "weights", "model", "variance", "report"]),
    (
        "data",
        &[
            "path",
            "id",
            "time",
            "times",
            "categorical",
            "numeric",
            "missing",
            "weights",
            "cluster",
            "strata",
            "imputation",
            "repeated",
            "levels",
            "delimiter",
            "decimal",
            "encoding",
            "skip",
            "sheet",
        ],
    ),
    ("exposure", &["formula", "family", "weighting", "reference", "contrasts", "a_star", "copies", "seed", "penalty"]),
    ("mediator", &["formula", "family", "pooled", "times", "penalty"]),
    ("dropout", &["formula", "penalty"]),
    ("weights", &["truncate", "truncate_on", "stabilize"]),
    ("model", &["formula", "family", "link", "times", "at"]),
    ("variance", &["method", "replicates", "seed", "level"]),
    ("report", &["title", "subjects"]),
];

pub(crate) struct Reader<'a> {
    pub source: &'a Source,
    pub faults: RefCell<Faults>,
}

/// One table of the file. An absent table has no entries.
pub(crate) struct Fields<'a> {
    pub reader: &'a Reader<'a>,
    name: &'static str,
    table: Option<&'a DeTable<'a>>,
    span: Span,
}

impl<'a> Reader<'a> {
    /// Records a fault. It returns `None`, for the value that could not be read.
    pub fn refuse<T>(&self, span: &Span, message: impl Display) -> Option<T> {
        self.faults.borrow_mut().push(self.source.fault(span, message));
        None
    }

    /// Opens a table, and refuses the keys that it may not have.
    pub fn fields(&'a self, name: &'static str, table: Option<&'a DeTable<'a>>, span: Span) -> Fields<'a> {
        let known: &[&str] = KEYS.iter().find(|(table, _)| *table == name).map_or(&[], |(_, keys)| keys);
        for key in
            table.into_iter().flat_map(|table| table.keys()).filter(|key| !known.contains(&key.get_ref().as_ref()))
        {
            let word: &str = key.get_ref();
            let homes: Vec<String> =
                KEYS.iter().filter(|(_, keys)| keys.contains(&word)).map(|(t, _)| heading(t)).collect();
            let hint: String = match longmed_message::nearest(word, known) {
                None if !homes.is_empty() => format!("It belongs in {}.", homes.join(" or ")),
                _ => suggestion(word, known),
            };
            self.refuse::<()>(&key.span(), format!("unknown key `{word}` in {}. {hint}", heading(name)));
        }
        Fields { reader: self, name, table, span }
    }

    /// A string, or a number or truth value as it would be spelled in data.
    pub fn label(&self, key: &str, value: &Value<'_>) -> Option<Located<String>> {
        let text: String = match (value.get_ref(), number(value)) {
            (DeValue::String(text), _) => text.to_string(),
            (DeValue::Boolean(flag), _) => flag.to_string(),
            (_, Some(number)) => format_number(number),
            _ => return self.refuse(&value.span(), format!("`{key}` takes text in quotes or a number")),
        };
        Some(Located { value: text, span: value.span() })
    }

    /// The labels of a list. One value alone is a list of one.
    pub fn labels(&self, key: &str, value: &Value<'_>) -> Vec<Located<String>> {
        items(value).iter().filter_map(|item| self.label(key, item)).collect()
    }
}

fn heading(table: &str) -> String {
    match table {
        "" => "the top level of the study file".to_owned(),
        "mediator" => "[[mediator]]".to_owned(),
        _ => format!("[{table}]"),
    }
}

pub(crate) fn items<'a, 'b>(value: &'a Value<'b>) -> &'a [Value<'b>] {
    value.get_ref().as_array().map_or(std::slice::from_ref(value), |array| &array[..])
}

fn integer(value: &Value<'_>) -> Option<i128> {
    value.get_ref().as_integer().and_then(|integer| i128::from_str_radix(integer.as_str(), integer.radix()).ok())
}

fn number(value: &Value<'_>) -> Option<f64> {
    let float: Option<f64> = value.get_ref().as_float().and_then(|float| float.as_str().parse().ok());
    float.or(integer(value).map(|integer| integer as f64)).filter(|number| number.is_finite())
}

/// A spelling of a value that comments, spacing and the order of keys do not change.
pub(crate) fn canonical(value: &Value<'_>) -> String {
    match value.get_ref() {
        DeValue::String(text) => format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"")),
        DeValue::Boolean(flag) => flag.to_string(),
        DeValue::Array(array) => format!("[{}]", array.iter().map(canonical).collect::<Vec<String>>().join(",")),
        DeValue::Table(table) => {
            let mut entries: Vec<String> =
                table.iter().map(|(key, value)| format!("{}={}", key.get_ref(), canonical(value))).collect();
            entries.sort();
            format!("{{{}}}", entries.join(","))
        }
        _ => integer(value).map(|integer| integer.to_string()).or(number(value).map(format_number)).unwrap_or_default(),
    }
}

/// A table's entries in the file's order.
pub(crate) fn entries<'a, 'b>(table: &'a DeTable<'b>) -> Vec<(Located<String>, &'a Value<'b>)> {
    let mut entries: Vec<(Located<String>, &Value<'_>)> = table
        .iter()
        .map(|(key, value)| (Located { value: key.get_ref().to_string(), span: key.span() }, value))
        .collect();
    entries.sort_by_key(|(key, _)| key.span.start);
    entries
}

impl<'a> Fields<'a> {
    pub fn exists(&self) -> bool {
        self.table.is_some()
    }

    pub fn get(&self, key: &str) -> Option<&'a Value<'a>> {
        self.table?.get(key)
    }

    /// Records a fault in the value of `key`.
    pub fn refuse<T>(&self, key: &str, message: impl Display) -> Option<T> {
        self.reader.refuse(&self.get(key).map_or(self.span.clone(), Spanned::span), message)
    }

    fn require(&self, key: &str, advice: &str) {
        if self.exists() && self.get(key).is_none() {
            self.refuse::<()>(key, format!("{} lacks the key `{key}`. {advice}", heading(self.name)));
        }
    }

    pub fn table(&self, name: &'static str) -> Fields<'a> {
        self.table_from(name, self.get(name))
    }

    pub fn table_from(&self, name: &'static str, value: Option<&'a Value<'a>>) -> Fields<'a> {
        let table: Option<&DeTable<'_>> = value.and_then(|value| {
            let advice = || format!("`{name}` must be a table: start it with {}", heading(name));
            value.get_ref().as_table().or_else(|| self.reader.refuse(&value.span(), advice()))
        });
        self.reader.fields(name, table, value.map_or(0..0, Spanned::span))
    }

    /// A table whose keys are the user's own names, each with a list of labels.
    pub fn lists(&self, key: &str) -> Vec<(Located<String>, Vec<Located<String>>)> {
        let advice = || format!("`{key}` must be a table: start it with [{}.{key}]", self.name);
        let table: Option<&DeTable<'_>> =
            self.get(key).and_then(|value| value.get_ref().as_table().or_else(|| self.refuse(key, advice())));
        let read = |(name, value): (Located<String>, &Value<'_>)| (name.clone(), self.reader.labels(&name, value));
        table.map(entries).unwrap_or_default().into_iter().map(read).collect()
    }

    pub fn text(&self, key: &str) -> Option<Located<String>> {
        let value: &Value<'_> = self.get(key)?;
        match value.get_ref().as_str() {
            Some(text) => Some(Located { value: text.to_owned(), span: value.span() }),
            None => self.refuse(key, format!("`{key}` takes text in quotes")),
        }
    }

    pub fn required_text(&self, key: &str, example: &str) -> Option<Located<String>> {
        self.require(key, &format!("Add a line such as {key} = \"{example}\"."));
        self.text(key)
    }

    pub fn character(&self, key: &str) -> Option<char> {
        let text: Located<String> = self.text(key)?;
        let word: &str = if matches!(text.as_str(), "tab" | "\\t") { "\t" } else { &text };
        word.parse().ok().or_else(|| self.refuse(key, format!("`{key}` takes one character, such as \";\" or \",\"")))
    }

    pub fn formula(&self, example: &str) -> Option<StudyFormula> {
        let text: Located<String> = self.required_text("formula", example)?;
        self.reader.faults.borrow_mut().keep(StudyFormula::parse(self.reader.source, &text))
    }

    pub fn label(&self, key: &str) -> Option<Located<String>> {
        self.reader.label(key, self.get(key)?)
    }

    pub fn labels(&self, key: &str) -> Vec<Located<String>> {
        self.get(key).map(|value| self.reader.labels(key, value)).unwrap_or_default()
    }

    pub fn flag(&self, key: &str) -> Option<bool> {
        self.get(key)?
            .get_ref()
            .as_bool()
            .or_else(|| self.refuse(key, format!("`{key}` takes true or false, without quotes")))
    }

    pub fn whole(&self, key: &str, range: RangeInclusive<u64>) -> Option<u64> {
        let value: &Value<'_> = self.get(key)?;
        let whole: Option<i128> = integer(value).or(number(value).filter(|x| x.fract() == 0.0).map(|x| x as i128));
        let allowed: Option<u64> =
            whole.and_then(|whole| u64::try_from(whole).ok()).filter(|whole| range.contains(whole));
        allowed.or_else(|| {
            self.refuse(
                key,
                format!("`{key}` takes a whole number from {} to the limit of {}", range.start(), range.end()),
            )
        })
    }

    /// A number for which `allowed` holds, which `expected` describes.
    pub fn number(&self, key: &str, allowed: impl Fn(f64) -> bool, expected: &str) -> Option<f64> {
        number(self.get(key)?).filter(|&x| allowed(x)).or_else(|| self.refuse(key, format!("`{key}` takes {expected}")))
    }

    /// A list of at least one number, with none twice.
    pub fn numbers(&self, key: &str, most: usize) -> Option<Located<Vec<f64>>> {
        let value: &Value<'_> = self.get(key)?;
        match items(value).iter().map(number).collect::<Option<Vec<f64>>>() {
            Some(numbers) if numbers.len() > most => {
                self.refuse(key, format!("`{key}` has more values than the limit of {most}"))
            }
            Some(numbers) if (0..numbers.len()).any(|i| numbers[..i].contains(&numbers[i])) => {
                self.refuse(key, format!("`{key}` holds a value twice: list each once"))
            }
            Some(numbers) if !numbers.is_empty() => Some(Located { value: numbers, span: value.span() }),
            _ => self.refuse(key, format!("`{key}` takes a list of numbers, such as [0, 1, 2]")),
        }
    }

    pub fn choice<T: Choice>(&self, key: &str) -> Option<T> {
        self.choice_among(key, |_| true)
    }

    pub fn choice_among<T: Choice>(&self, key: &str, allowed: impl Fn(T) -> bool) -> Option<T> {
        let word: Located<String> = self.text(key)?;
        let choices = || T::CHOICES.iter().filter(|(_, choice)| allowed(*choice));
        choices().find(|(name, _)| *name == word.value).map(|(_, choice)| *choice).or_else(|| {
            let names: Vec<&str> = choices().map(|(name, _)| *name).collect();
            let hint: String = longmed_message::nearest(&word, &names)
                .map(|name| format!(" Did you mean `{name}`?"))
                .unwrap_or_default();
            self.refuse(
                key,
                format!("`{key}` cannot be `{}` here.{hint} The choices are {}.", word.value, examples(&names, 9)),
            )
        })
    }

    pub fn family<T: Choice>(&self, allowed: impl Fn(T) -> bool) -> Option<T> {
        let names = T::CHOICES.iter().filter(|(_, choice)| allowed(*choice)).map(|(name, _)| format!("\"{name}\""));
        self.require("family", &format!("The choices are {}.", examples(names, 9)));
        self.choice_among("family", allowed)
    }
}
