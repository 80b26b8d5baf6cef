//! What the Python package needs beside [`analyse`](crate::analyse): the subcommands' work, without files or a log.
//!
//! It changes with that package, and is no part of the library's stable interface.

pub use crate::check::describe_study;
pub use crate::program::program;
pub use longmed_analysis::{Rows, analyse_rows};
pub use longmed_artifact::schema::{imputed, weights};
pub use longmed_artifact::{Claim, Column, Kind, NULL, Table, hash_text};
pub use longmed_init::draft_study;
pub use longmed_report_effects::Finished;
pub use longmed_simulate::Simulation;
pub use longmed_stage::codes::{ARGUMENTS, BUG, INPUT_ABSENT, SYSTEM};
pub use longmed_stage::thread_pool;
