//! What longmed says to its user: faults that stop a run, notes that do not, and the limits it states.

pub mod limits;
mod wording;

use serde::{Deserialize, Serialize};
use std::fmt;

pub use wording::{count, examples, nearest, suggestion};

pub type Result<T> = std::result::Result<T, Fault>;

/// Why a run stopped. The message names the cause and the remedy.
#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    /// Whether the user's study, data or arguments are the cause.
    pub in_input: bool,
    pub message: String,
}

impl Fault {
    /// A fault in the user's study, data or arguments: exit 2.
    pub fn input(message: impl Into<String>) -> Self {
        Self { in_input: true, message: message.into() }
    }

    /// Anything else, such as a full disk: exit 1.
    pub fn other(message: impl Into<String>) -> Self {
        Self { in_input: false, message: message.into() }
    }

    /// Says where the fault arose.
    pub fn within(self, place: impl fmt::Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }

    pub fn exit_code(&self) -> u8 {
        if self.in_input { 2 } else { 1 }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Fault {}

/// Returns early with a [`Fault::input`], formatted as by `format!`.
#[macro_export]
macro_rules! refuse {
    ($($argument:tt)*) => { return Err($crate::Fault::input(format!($($argument)*))) };
}

/// Gathers faults, so that the user can mend them all in one go.
#[derive(Debug, Default)]
pub struct Faults(Vec<Fault>);

impl Faults {
    pub fn push(&mut self, fault: Fault) {
        if !self.0.contains(&fault) {
            self.0.push(fault);
        }
    }

    /// The value of `result`, or `None` after recording its fault.
    pub fn keep<T>(&mut self, result: Result<T>) -> Option<T> {
        result.map_err(|fault| self.push(fault)).ok()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// One fault that holds all the messages, if there are any.
    pub fn finish(self) -> Result<()> {
        if self.0.is_empty() {
            return Ok(());
        }
        let messages: Vec<&str> = self.0.iter().map(|fault| fault.message.as_str()).collect();
        Err(Fault { in_input: self.0.iter().all(|fault| fault.in_input), message: messages.join("\n\nerror: ") })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    /// A choice that longmed made, which the user should know of.
    Notice,
    /// Something that may make the results wrong.
    Warning,
    /// The data do not identify the effects, as when positivity fails.
    Critical,
}

/// Something to tell the user that does not stop the run. Notes travel with the artifacts into the report.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Note {
    pub severity: Severity,
    pub message: String,
}

impl Note {
    pub fn notice(message: impl Into<String>) -> Self {
        Self { severity: Severity::Notice, message: message.into() }
    }

    pub fn warning(message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, message: message.into() }
    }

    pub fn critical(message: impl Into<String>) -> Self {
        Self { severity: Severity::Critical, message: message.into() }
    }
}
