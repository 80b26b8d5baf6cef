//! Model formulas in R's notation, extended to earlier waves, and the design matrices that they describe.
//!
//! Text is split into tokens (`token`), parsed into a tree (`parse`, `syntax`) and multiplied out into terms (`terms`)
//! of checked variables (`variable`). An [`Encoder`] evaluates those on a [`Frame`] (`evaluate`, `coding`, `rows`).

mod arguments;
mod coding;
mod encoder;
mod evaluate;
mod formula;
mod frame;
mod parse;
mod polynomial;
mod rows;
mod spelling;
mod spline;
mod syntax;
mod terms;
#[cfg(test)]
mod tests;
mod token;
mod variable;

use std::fmt;
use std::ops::Range;

pub use encoder::{DesignColumn, Encoder};
pub use formula::Formula;
pub use frame::{ABSENT, Frame, Values};
pub use rows::Entry;
pub use spelling::{format_number, quote_name};

/// What is wrong with a formula, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FormulaError {
    pub message: String,
    /// Bytes of the formula's text.
    pub span: Range<usize>,
}

impl FormulaError {
    pub(crate) fn at(span: &Range<usize>, message: impl Into<String>) -> Self {
        Self { message: message.into(), span: span.clone() }
    }
}

impl fmt::Display for FormulaError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for FormulaError {}

/// Returns early with a [`FormulaError`] at a span, formatted as by `format!`.
macro_rules! reject {
    ($span:expr, $($argument:tt)*) => { return Err($crate::FormulaError::at(&$span, format!($($argument)*))) };
}
pub(crate) use reject;

/// The wave from which a value is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Timing {
    /// So many waves back. `Lag(0)` is this wave.
    Lag(usize),
    First,
    /// Each earlier wave.
    History,
}

/// A use of a data column in a formula.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reference {
    pub name: String,
    pub timing: Timing,
    /// Where the name stands in the formula's text.
    pub span: Range<usize>,
    /// Whether it is directly inside `factor()`, looking through `lag()`, `first()` and `history()`.
    pub as_factor: bool,
}
