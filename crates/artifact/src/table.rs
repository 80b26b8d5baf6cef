//! A flat table in memory, whose columns are numbers, labels or flags.

use crate::codes;
use longmed_formula::format_number;
use longmed_message::{Result, refuse, suggestion};
use longmed_study::Variable;
use rustc_hash::FxHashMap;
use std::borrow::Cow;
use std::hash::Hash;
use std::sync::Arc;

/// The code of a missing label.
pub const NULL: u32 = u32::MAX;

/// The labels that a column's codes stand for.
#[derive(Clone, Debug, Default)]
pub struct Dictionary {
    pub labels: Arc<[String]>,
    /// The same as whole numbers, if the column is stored as such.
    pub(crate) integers: Option<Arc<[i64]>>,
}

impl Dictionary {
    /// Stored as whole numbers if every label spells one exactly, as 7 does and 007 does not.
    pub fn new(labels: Arc<[String]>) -> Self {
        let exact = |label: &String| -> Option<i64> {
            let digits = label.strip_prefix('-').unwrap_or(label);
            label.parse().ok().filter(|_| label == "0" || !digits.starts_with(['0', '+']))
        };
        Self { integers: labels.iter().map(exact).collect(), labels }
    }

    /// Stored as text, whatever the labels.
    pub fn text(labels: Arc<[String]>) -> Self {
        Self { labels, integers: None }
    }

    pub fn column(&self, codes: Vec<u32>) -> Column {
        Column::Labels(codes, self.clone())
    }
}

#[derive(Clone, Debug)]
pub enum Column {
    /// NaN is stored as null.
    Numbers(Vec<f64>),
    Labels(Vec<u32>, Dictionary),
    Flags(Vec<bool>),
}

/// Numbers distinct values in the order in which they come.
#[derive(Debug)]
pub(crate) struct Interner<T> {
    places: FxHashMap<T, u32>,
    pub values: Vec<T>,
    last: u32,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self { places: FxHashMap::default(), values: Vec::new(), last: NULL }
    }
}

impl<T: Clone + Eq + Hash> Interner<T> {
    #[inline]
    pub fn code(&mut self, value: T) -> u32 {
        if self.values.get(self.last as usize) != Some(&value) {
            self.last = *self.places.entry(value).or_insert_with_key(|value| {
                self.values.push(value.clone());
                self.values.len() as u32 - 1
            });
        }
        self.last
    }
}

impl Column {
    pub fn text<'a>(values: impl IntoIterator<Item = Option<&'a str>>) -> Self {
        let mut interner = Interner::default();
        let codes = values.into_iter().map(|value| value.map_or(NULL, |value| interner.code(value))).collect();
        Self::Labels(codes, Dictionary::text(interner.values.into_iter().map(str::to_owned).collect()))
    }

    pub fn integers(values: impl IntoIterator<Item = i64>) -> Self {
        let mut interner: Interner<i64> = Interner::default();
        let codes: Vec<u32> = values.into_iter().map(|value| interner.code(value)).collect();
        Self::from_integers(codes, interner.values)
    }

    pub(crate) fn from_integers(codes: Vec<u32>, integers: Vec<i64>) -> Self {
        let labels = integers.iter().map(i64::to_string).collect();
        Self::Labels(codes, Dictionary { labels, integers: Some(integers.into()) })
    }

    /// Values from a short list of numbers, given by position. They are stored as whole numbers if all are.
    pub fn among(choices: &[f64], codes: Vec<u32>) -> Self {
        let dictionary: Dictionary = Dictionary::new(choices.iter().map(|&choice| format_number(choice)).collect());
        if dictionary.integers.is_some() {
            Self::Labels(codes, dictionary)
        } else {
            Self::Numbers(codes.iter().map(|&code| choices[code as usize]).collect())
        }
    }

    pub fn rows(&self) -> usize {
        match self {
            Self::Numbers(values) => values.len(),
            Self::Labels(codes, _) => codes.len(),
            Self::Flags(flags) => flags.len(),
        }
    }

    /// Whether it is stored as text, and not as numbers or flags.
    pub fn is_text(&self) -> bool {
        matches!(self, Self::Labels(_, Dictionary { integers: None, .. }))
    }

    /// A value at full precision, or `None` for null.
    pub fn spell(&self, row: usize) -> Option<Cow<'_, str>> {
        match self {
            Self::Numbers(values) => (!values[row].is_nan()).then(|| format_number(values[row]).into()),
            Self::Labels(codes, dictionary) => {
                dictionary.labels.get(codes[row] as usize).map(|label| label.as_str().into())
            }
            Self::Flags(flags) => Some(if flags[row] { "true" } else { "false" }.into()),
        }
    }

    pub fn take(&self, rows: &[usize]) -> Self {
        match self {
            Self::Numbers(values) => Self::Numbers(rows.iter().map(|&row| values[row]).collect()),
            Self::Labels(codes, dictionary) => dictionary.column(rows.iter().map(|&row| codes[row]).collect()),
            Self::Flags(flags) => Self::Flags(rows.iter().map(|&row| flags[row]).collect()),
        }
    }
}

/// A variable without levels.
pub(crate) fn numeric(name: &str) -> Variable {
    Variable { name: name.to_owned(), levels: None, measured: None }
}

#[derive(Clone, Debug, Default)]
pub struct Table {
    pub columns: Vec<(String, Column)>,
}

impl Table {
    pub fn with(mut self, name: &str, column: Column) -> Self {
        self.columns.push((name.to_owned(), column));
        self
    }

    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |(_, column)| column.rows())
    }

    pub fn has(&self, name: &str) -> bool {
        self.columns.iter().any(|(own, _)| own == name)
    }

    pub fn column(&self, name: &str) -> Result<&Column> {
        let found = self.columns.iter().find(|(own, _)| own == name).map(|(_, column)| column);
        found.ok_or_else(|| {
            codes::CONTENT.fault(format!(
                "it has no column `{name}`. {}",
                suggestion(name, self.columns.iter().map(|(own, _)| own))
            ))
        })
    }

    /// A column as numbers, with NaN for null.
    pub fn numbers(&self, name: &str) -> Result<Cow<'_, [f64]>> {
        self.values(name, &numeric(name))
    }

    /// A column as codes and their labels.
    pub fn labels(&self, name: &str) -> Result<(Cow<'_, [u32]>, Arc<[String]>)> {
        Ok(match self.column(name)? {
            Column::Labels(codes, dictionary) => (codes.into(), dictionary.labels.clone()),
            Column::Flags(flags) => {
                (flags.iter().map(|&flag| u32::from(flag)).collect(), ["false".to_owned(), "true".to_owned()].into())
            }
            Column::Numbers(values) => {
                let mut interner: Interner<u64> = Interner::default();
                let codes = values.iter().map(|value| {
                    if value.is_nan() { NULL } else { interner.code((value + 0.0).to_bits().swap_bytes()) }
                });
                (
                    codes.collect(),
                    interner.values.iter().map(|bits| format_number(f64::from_bits(bits.swap_bytes()))).collect(),
                )
            }
        })
    }

    /// A column as values of `variable`, with NaN for null.
    pub fn values(&self, name: &str, variable: &Variable) -> Result<Cow<'_, [f64]>> {
        if let (Column::Numbers(values), None) = (self.column(name)?, &variable.levels) {
            return Ok(values.into());
        }
        let (codes, labels) = self.labels(name)?;
        let exact: FxHashMap<&String, usize> =
            variable.levels.iter().flat_map(|levels| levels.iter()).zip(0..).collect();
        let truth = |label: &str| {
            variable.value_of(["0", "1"][["false", "true"].iter().position(|word| label.eq_ignore_ascii_case(word))?])
        };
        let value = |label: &String| {
            exact.get(label).map(|&code| code as f64).or_else(|| variable.value_of(label)).or_else(|| truth(label))
        };
        let values: Vec<Option<f64>> = labels.iter().map(value).collect();
        if values.contains(&None)
            && let Some(row) = codes.iter().position(|&code| code != NULL && values[code as usize].is_none())
        {
            let label: &str = &labels[codes[row] as usize];
            let levels = variable.levels.as_ref();
            let hint =
                levels.map_or("It must be a finite number.".to_owned(), |levels| suggestion(label, levels.iter()));
            refuse!(codes::CONTENT, "`{name}` is `{label}` in row {}, which is not a possible value. {hint}", row + 1);
        }
        Ok(codes.iter().map(|&code| values.get(code as usize).copied().flatten().unwrap_or(f64::NAN)).collect())
    }
}
