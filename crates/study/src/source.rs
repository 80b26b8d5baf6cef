//! The text of a study file, and messages that point into it.

use crate::codes;
use longmed_formula::{Calculation, Formula, FormulaError, Reference};
use longmed_message::{Excerpt, Fault};
use std::fmt::Display;
use std::ops::{Deref, Range};
use std::path::PathBuf;

/// A range of bytes in the study file.
pub type Span = Range<usize>;

/// The text of a study.
#[derive(Clone, Debug)]
pub struct StudyText {
    /// The file that it came from, by which messages name it.
    pub path: PathBuf,
    /// The whole text.
    pub text: String,
}

impl StudyText {
    /// A fault that shows the line at fault, with the place underlined. The caller gives it a code.
    pub fn fault(&self, span: &Span, message: impl Display) -> Fault {
        Fault::input(message.to_string()).pointing_at(Excerpt::new(self.path.display(), &self.text, span))
    }

    /// Parses a string of the file as an expression.
    pub(crate) fn calculation(&self, text: &Located<String>) -> Result<Located<Calculation>, Fault> {
        let value = Calculation::parse(text).map_err(|error| self.fault_within(text, error))?;
        Ok(Located { value, span: text.span.clone() })
    }

    /// Where a string's text starts, unless escapes make it differ from the file's.
    fn start_of(&self, text: &Located<String>) -> Option<usize> {
        let raw = self.text.get(text.span.clone())?;
        raw.find(text.as_str()).map(|offset| text.span.start + offset)
    }

    fn fault_within(&self, text: &Located<String>, error: FormulaError) -> Fault {
        self.fault(&locate(self.start_of(text), &text.span, &error.span), error.message).coded(codes::BAD_FORMULA)
    }
}

/// A setting with its place in the file.
#[derive(Clone, Debug)]
pub struct Located<T> {
    /// The setting.
    pub value: T,
    /// Where it is written.
    pub span: Span,
}

impl<T> Deref for Located<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

/// A list of values of t.
pub type Times = Located<Vec<f64>>;

/// A formula with its place in the file.
#[derive(Clone, Debug)]
pub struct StudyFormula {
    /// The formula.
    pub formula: Formula,
    /// The place of the whole string, with its quotes.
    pub span: Span,
    /// Where the formula's text starts, unless escapes make it differ from the file's.
    start: Option<usize>,
}

impl StudyFormula {
    pub(crate) fn parse(source: &StudyText, text: &Located<String>) -> Result<Self, Fault> {
        let formula = Formula::parse(text).map_err(|error| source.fault_within(text, error))?;
        Ok(Self { formula, span: text.span.clone(), start: source.start_of(text) })
    }

    /// The place in the file of a range of the formula's text.
    pub fn locate(&self, within: &Range<usize>) -> Span {
        locate(self.start, &self.span, within)
    }

    /// The variables of both sides.
    pub fn all_references(&self) -> Vec<Reference> {
        [self.response_references(), self.references()].concat()
    }
}

impl Deref for StudyFormula {
    type Target = Formula;

    fn deref(&self) -> &Formula {
        &self.formula
    }
}

fn locate(start: Option<usize>, whole: &Span, within: &Range<usize>) -> Span {
    start.map_or_else(|| whole.clone(), |start| start + within.start..start + within.end)
}
