//! The program `longmed` and its subcommands.

use crate::{build_hash, check, clean, convert, examples, home, inspect, manual, run, stage_programs, status};
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use longmed_analysis::Rows;
use longmed_stage::Runtime;
use std::ffi::OsString;
use std::process::ExitCode;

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
    Init(Box<longmed_init::Arguments>),
    Check(check::Arguments),
    Run(run::Arguments),
    Status(status::Arguments),
    Inspect(Box<inspect::Arguments>),
    Clean(clean::Arguments),
    Simulate(longmed_simulate::Arguments),
    Convert(convert::Arguments),
    /// Print the Make rules that run the stages
    ///
    /// Save them with `longmed make-rules > longmed.mk`, and run `make -f longmed.mk all STUDY=study.toml OUT=out`.
    MakeRules,
    #[command(hide = true)]
    Validate(longmed_simulate::validate::Arguments),
    Completions(manual::Completions),
    Man(manual::Pages),
}

fn command_line() -> clap::Command {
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
    if let Some(status) = stage_programs::run_named(arguments.get(1..).unwrap_or_default()) {
        return status;
    }

    build_hash::register();
    let Program { command, runtime } =
        Program::from_arg_matches(&command_line().get_matches_from(arguments)).unwrap_or_else(|error| error.exit());
    longmed_stage::main(&runtime, || match command {
        Command::Init(arguments) => longmed_init::run(&arguments, |study| check::examine(study, Rows::File).map(drop)),
        Command::Check(arguments) => check::run(&arguments, runtime.verbose),
        Command::Run(arguments) => run::run(&arguments),
        Command::Status(arguments) => status::run(&arguments),
        Command::Clean(arguments) => clean::run(&arguments),
        Command::Inspect(arguments) => inspect::run(&arguments, runtime.verbose),
        Command::Simulate(arguments) => longmed_simulate::run(arguments),
        Command::Convert(arguments) => convert::run(arguments),
        Command::MakeRules => longmed_stage::print(include_str!("../longmed.mk")),
        Command::Validate(arguments) => longmed_simulate::validate::run(arguments),
        Command::Completions(arguments) => manual::completions(arguments, command_line()),
        Command::Man(arguments) => manual::pages(arguments, command_line()),
    })
}
