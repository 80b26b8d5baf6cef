//! Makes a program of a stage.

#[allow(deprecated)]
pub use crate::released::ALL;
pub use crate::stage_programs::{PROGRAMS, command, main};
