//! Model formulas in R's notation, extended to earlier waves, and the design matrices that they describe.
//!
//! Text is split into tokens (`token`), parsed into a tree (`parse`, `syntax`) and multiplied out into terms (`terms`)
//! of checked variables (`variable`). An [`Encoder`] evaluates those on a [`Frame`] (`evaluate`, `coding`, `rows`).

#![warn(missing_docs)]

mod arguments;
mod calculation;
mod codes;
mod coding;
mod columns;
mod encoder;
mod error;
mod evaluate;
mod formula;
mod frame;
mod offset;
mod parse;
mod polynomial;
mod reference;
mod rows;
mod spelling;
mod spline;
mod survival;
mod syntax;
mod terms;
#[cfg(test)]
mod tests;
mod token;
mod variable;

pub use calculation::Calculation;
pub use encoder::{DesignColumn, Encoder};
pub use error::FormulaError;
pub use formula::Formula;
pub use frame::{ABSENT, Frame, Values};
pub use reference::{Reference, Timing};
pub use rows::Entry;
pub use spelling::{format_number, quote_name};
pub use token::without_spacing;
