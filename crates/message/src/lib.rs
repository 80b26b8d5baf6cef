//! What longmed says to its user: faults that stop a run, notes that do not, and the limits it states.
//!
//! Each fault and note has a stable [`Code`], and may have a [`Place`] in the study. Code that must tell messages apart
//! looks at those, and never at the wording.

mod code;
mod fault;
pub mod limits;
mod note;
mod place;
mod wording;

pub use code::Code;
pub use fault::{Cause, Fault, Faults, Result};
pub use note::{Note, Severity, digest};
pub use place::{Excerpt, Place};
pub use wording::{count, examples, nearest, suggestion, toml_string};
