//! Longitudinal mediation analysis with natural effect models.
//!
//! [`analyse`] takes a study and an Arrow table, and returns the effects with everything needed to judge them.
//!
//! ```
//! use longmed::arrow_array::{ArrayRef, Float64Array, RecordBatch};
//! use longmed::{EffectKind, Scale, Severity, Study, analyse};
//! use std::sync::Arc;
//!
//! // Of 100 untreated subjects 20 have the mediator, and of 100 treated ones 60 do.
//! // Treatment adds 1 to the outcome, and the mediator adds 2.
//! let treated = |i: usize| f64::from(i >= 100);
//! let mediator = |i: usize| f64::from(i % 100 < if i >= 100 { 60 } else { 20 });
//! let outcome = |i: usize| treated(i) + 2.0 * mediator(i) + if i % 2 == 0 { 0.5 } else { -0.5 };
//! let column = |value: &dyn Fn(usize) -> f64| -> ArrayRef { Arc::new(Float64Array::from_iter_values((0..200).map(value))) };
//! let table = RecordBatch::try_from_iter([("A", column(&treated)), ("M", column(&mediator)), ("Y", column(&outcome))])?;
//!
//! let study = Study::for_table(
//!     r#"
//!     exposure = { formula = "A ~ 1", family = "binomial" }
//!     mediator = [{ formula = "M ~ A", family = "binomial" }]
//!     model = { formula = "Y ~ a * a_star", family = "gaussian" }
//!     variance = { method = "sandwich" }
//!     "#,
//! )?;
//! let analysis = analyse(&study, &table)?;
//!
//! for note in analysis.notes.iter().filter(|note| note.severity > Severity::Notice) {
//!     eprintln!("{}: {}", note.code, note.message);
//! }
//! let indirect = analysis.answer.results.over_time(1.0, EffectKind::TotalIndirect, Scale::Difference)[0].estimate;
//! assert!((indirect.value - 2.0 * (0.6 - 0.2)).abs() < 1e-9);
//! assert!(indirect.low > 0.0);
//! assert_eq!(analysis.weights().len(), 400);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The package also holds the programs: one for each stage, and `longmed` with its subcommands.

mod check;
mod clean;
mod convert;
mod describe;
#[doc(hidden)]
pub mod embed;
mod examples;
mod export;
mod files;
mod home;
mod init;
mod inspect;
mod make_rules;
mod manual;
mod pipeline;
mod released;
mod run;
pub mod stage;
mod status;
mod text;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use longmed_stage::Runtime;
use std::ffi::OsString;
use std::process::ExitCode;

pub use arrow_array;
pub use longmed_analysis::{Analysed, Analysis, WeightRow, analyse};
pub use longmed_diagnostics::{self as diagnostics, Diagnostics};
pub use longmed_mediation::effects::{
    Answer, Compared, Comparison, Effect, EffectKind, Estimate, JointTest, Mean, MediatorEffect, Results, Scale,
};
pub use longmed_mediation::estimator::FittedTo;
pub use longmed_message::{Cause, Code, Fault, Note, Place, Result, Severity};
pub use longmed_report_effects::Report;
pub use longmed_stage::Swap;
pub use longmed_study::Study;
pub use pipeline::Pipeline;

/// The hash of the sources, from build.rs.
const BUILD: &str = env!("LONGMED_BUILD");

#[derive(Debug, Parser)]
#[command(name = "longmed", version, about = "Longitudinal mediation analysis with natural effect models", long_about = None)]
struct Program {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    runtime: Runtime,
}

#[derive(Debug, Subcommand)]
enum Command {
    Init(Box<init::Arguments>),
    Check(check::Arguments),
    Run(run::Arguments),
    Status(status::Arguments),
    Inspect(Box<inspect::Arguments>),
    Clean(clean::Arguments),
    Simulate(longmed_simulate::Arguments),
    Convert(convert::Arguments),
    MakeRules(make_rules::Arguments),
    #[command(hide = true)]
    Validate(longmed_simulate::validate::Arguments),
    Completions(manual::Completions),
    Man(manual::Pages),
}

fn command() -> clap::Command {
    examples::attach(Program::command())
}

/// Runs the program `longmed`.
pub fn main() -> ExitCode {
    program(std::env::args_os().collect())
}

/// Runs `longmed` with a command line, whose first word is the program's name. It may end the process.
#[doc(hidden)]
pub fn program(arguments: Vec<OsString>) -> ExitCode {
    let arguments = home::expanded(arguments);
    if let Some(status) = stage::run_named(arguments.get(1..).unwrap_or_default()) {
        return status;
    }

    longmed_stage::set_build(BUILD);
    let Program { command, runtime } =
        Program::from_arg_matches(&command().get_matches_from(arguments)).unwrap_or_else(|error| error.exit());
    longmed_stage::main(&runtime, || match command {
        Command::Init(arguments) => init::run(&arguments),
        Command::Check(arguments) => check::run(&arguments, runtime.verbose),
        Command::Run(arguments) => run::run(&arguments),
        Command::Status(arguments) => status::run(&arguments),
        Command::Clean(arguments) => clean::run(&arguments),
        Command::Inspect(arguments) => inspect::run(&arguments, runtime.verbose),
        Command::Simulate(arguments) => longmed_simulate::run(arguments),
        Command::Convert(arguments) => convert::run(arguments),
        Command::MakeRules(arguments) => make_rules::run(arguments),
        Command::Validate(arguments) => longmed_simulate::validate::run(arguments),
        Command::Completions(arguments) => manual::completions(arguments),
        Command::Man(arguments) => manual::pages(arguments),
    })
}
