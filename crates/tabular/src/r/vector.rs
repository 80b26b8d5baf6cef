//! Copies a column of a data frame into cells, as its class and attributes say.

use super::object::{Content, Object};
use crate::calendar::{self, SECONDS_A_DAY, Scale};
use crate::charset::Charset;
use crate::column::{Entry, RawColumn, tidy};
use crate::source::Format;
use crate::{Reading, codes};
use longmed_message::{Result, refuse};

/// How a vector's elements are to be taken.
enum Meaning {
    Factor(Vec<Entry>),
    Text,
    Logical,
    /// The package bit64 keeps integers in the bits of doubles.
    LongInteger,
    Number(Scale),
    /// Not one value a row. Only a survey of the file reads it.
    Nested,
}

pub struct Vector<'a> {
    object: &'a Object<'a>,
    native: &'a Charset,
    meaning: Meaning,
    /// The user-missing values that haven keeps from an SPSS file.
    missing_numbers: Vec<f64>,
    missing_words: Vec<String>,
    missing_range: Option<(f64, f64)>,
}

impl<'a> Vector<'a> {
    /// Also gives `cells` the column's labels.
    pub fn new(object: &'a Object<'a>, rows: usize, native: &'a Charset, cells: &mut RawColumn) -> Result<Self> {
        let first_string = |name: &str| object.attribute(name).and_then(|value| value.string(0, native));
        cells.about.label = first_string("label").map(|label| tidy(&label)).unwrap_or_default();
        cells.about.has_zone =
            object.inherits("POSIXct") && !first_string("tzone").is_some_and(|zone| calendar::is_utc(&zone));

        let missing = object.attribute("na_values");
        let vector = Self {
            object,
            native,
            meaning: meaning(object, rows, native, cells)?,
            missing_numbers: indices(missing).filter_map(|at| Some(missing?.number(at))).collect(),
            missing_words: indices(missing).filter_map(|at| Some(tidy(&missing?.string(at, native)?))).collect(),
            missing_range: object.attribute("na_range").map(|range| (range.number(0), range.number(1))),
        };
        vector.attach_labels(cells);
        Ok(vector)
    }

    fn is_user_missing(&self, value: f64) -> bool {
        self.missing_numbers.contains(&value)
            || self.missing_range.is_some_and(|(low, high)| low <= value && value <= high)
    }

    /// haven keeps value labels as the names of a vector of codes.
    fn attach_labels(&self, cells: &mut RawColumn) {
        let Some(codes) = self.object.attribute("labels") else { return };
        let Some(names) = codes.attribute("names") else { return };
        let text = |vector: &Object, at: usize| vector.string(at, self.native).map(|text| tidy(&text));
        let labels = indices(Some(names)).filter_map(|at| Some((at, text(names, at)?)));

        match self.meaning {
            Meaning::Number(Scale::Plain) => {
                let labels = labels.map(|(at, label)| (codes.number(at), label));
                cells.labels = labels.filter(|(code, _)| !self.is_user_missing(*code)).collect();
            }
            Meaning::Text => {
                let labels = labels.filter_map(|(at, label)| Some((text(codes, at)?, label)));
                cells.word_labels = labels.filter(|(code, _)| !self.missing_words.contains(code)).collect();
                cells.ordered = !cells.word_labels.is_empty();
            }
            _ => {}
        }
    }

    pub fn put(&self, row: usize, cells: &mut RawColumn) -> Result<()> {
        let value = self.object.number(row);

        match &self.meaning {
            Meaning::Nested => cells.word("(nested)"),
            Meaning::Text => match self.object.string(row, self.native) {
                None => cells.missing(),
                Some(text) if self.missing_words.iter().any(|code| code == text.trim()) => cells.declared_missing(),
                Some(text) => cells.coded_text(&text),
            },
            Meaning::LongInteger => match value.to_bits() as i64 {
                i64::MIN => cells.missing(),
                integer => cells.integer(integer.into()),
            },
            _ if value.is_nan() => cells.missing(),
            _ if self.is_user_missing(value) => cells.declared_missing(),
            Meaning::Logical => cells.boolean(value != 0.0),
            Meaning::Number(scale) => scale.put(value, cells),
            Meaning::Factor(levels) => match levels.get((value as usize).wrapping_sub(1)) {
                Some(&level) => cells.put(level),
                None => return Err(Format::R.damaged("a factor has a code without a level")),
            },
        }
        Ok(())
    }
}

/// The places in an attribute. A compact sequence may claim any length, so there is a bound.
fn indices(attribute: Option<&Object>) -> std::ops::Range<usize> {
    0..attribute.and_then(Object::length).unwrap_or(0).min(1 << 24)
}

fn meaning(object: &Object, rows: usize, native: &Charset, cells: &mut RawColumn) -> Result<Meaning> {
    let since_1970 = |seconds| Meaning::Number(Scale::Moment { epoch: 0, seconds });

    Ok(match object.content {
        _ if object.length().is_some_and(|length| length != rows) && object.attribute("dim").is_none() => {
            return Err(Format::R.damaged("a column is not as long as its data frame"));
        }
        _ if object.length() != Some(rows) && cells.reading == Reading::Survey => Meaning::Nested,
        _ if object.length() != Some(rows) => refuse!(
            codes::COLUMN_UNREADABLE,
            "column `{}` is a list, a matrix or the like, and not one number or text a row. Save it as plain columns, \
             and any times with `as.POSIXct`.",
            cells.name
        ),
        _ if object.is_text() => Meaning::Text,
        _ if object.inherits("factor") => {
            let levels = object.attribute("levels");
            cells.ordered = true;
            Meaning::Factor(
                indices(levels).map(|at| cells.entry(levels.and_then(|l| l.string(at, native)).as_deref())).collect(),
            )
        }
        _ if object.inherits("Date") => since_1970(SECONDS_A_DAY),
        _ if object.inherits("POSIXct") => since_1970(1.0),
        _ if object.inherits("hms") => Meaning::Number(Scale::Time),
        Content::Logical(_) => Meaning::Logical,
        Content::Double(_) if object.inherits("integer64") => Meaning::LongInteger,
        _ => Meaning::Number(Scale::Plain),
    })
}
