//! The text of a study file, and messages that point into it.

use longmed_formula::{Formula, FormulaError, Reference};
use longmed_message::Fault;
use std::fmt::Display;
use std::ops::{Deref, Range};
use std::path::PathBuf;

/// A range of bytes in the study file.
pub type Span = Range<usize>;

#[derive(Clone, Debug)]
pub struct Source {
    pub path: PathBuf,
    pub text: String,
}

impl Source {
    /// A fault that shows the line at fault, with the place underlined.
    pub fn fault(&self, span: &Span, message: impl Display) -> Fault {
        let boundary = |at: usize| -> usize { (0..=at).rev().find(|&at| self.text.is_char_boundary(at)).unwrap_or(0) };
        let start: usize = boundary(span.start);
        let line_start: usize = self.text[..start].rfind('\n').map_or(0, |at| at + 1);
        let line_end: usize = self.text[start..].find(['\r', '\n']).map_or(self.text.len(), |at| start + at);
        let number: String = (self.text[..start].matches('\n').count() + 1).to_string();
        let column: usize = self.text[line_start..start].chars().count();
        let length: usize = self.text[start..boundary(span.end.clamp(start, line_end))].chars().count().clamp(1, 100);
        let hidden: usize = column.saturating_sub(100);
        let visible = self.text[line_start..line_end].chars().skip(hidden).take(200);
        let line: String = visible.map(|c| if c.is_control() { ' ' } else { c }).collect();
        let (margin, indent): (String, String) = (" ".repeat(number.len()), " ".repeat(column - hidden));
        Fault::input(format!(
            "{message}\n{margin}--> {}:{number}:{}\n{number} | {line}\n{margin} | {indent}{}",
            self.path.display(),
            column + 1,
            "^".repeat(length)
        ))
    }
}

/// A setting with its place in the file.
#[derive(Clone, Debug)]
pub struct Located<T> {
    pub value: T,
    pub span: Span,
}

impl<T> Deref for Located<T> {
    type Target = T;
    fn deref(&self) -> &T {
        &self.value
    }
}

/// A formula with its place in the file.
#[derive(Clone, Debug)]
pub struct StudyFormula {
    pub formula: Formula,
    /// The whole string, with its quotes.
    pub span: Span,
    /// Where the formula's text starts, unless escapes make it differ from the file's.
    start: Option<usize>,
}

impl StudyFormula {
    pub(crate) fn parse(source: &Source, text: &Located<String>) -> Result<Self, Fault> {
        let raw: &str = source.text.get(text.span.clone()).unwrap_or_default();
        let start: Option<usize> = raw.find(text.as_str()).map(|offset| text.span.start + offset);
        match Formula::parse(text) {
            Ok(formula) => Ok(Self { formula, span: text.span.clone(), start }),
            Err(FormulaError { message, span }) => Err(source.fault(&locate(start, &text.span, &span), message)),
        }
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

fn locate(start: Option<usize>, whole: &Span, within: &Range<usize>) -> Span {
    start.map_or_else(|| whole.clone(), |start| start + within.start..start + within.end)
}

impl Deref for StudyFormula {
    type Target = Formula;
    fn deref(&self) -> &Formula {
        &self.formula
    }
}
