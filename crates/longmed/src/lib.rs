//! The installable package: a program for each stage, and `longmed` with its subcommands.

mod convert;
mod examples;
mod make_rules;
mod manual;
mod run;
pub mod stage;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use longmed_stage::Runtime;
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
    Run(run::Arguments),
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

pub fn main() -> ExitCode {
    let Program { command, runtime } =
        Program::from_arg_matches(&command().get_matches()).unwrap_or_else(|error| error.exit());
    longmed_stage::main(&runtime, || match command {
        Command::Run(arguments) => run::run(arguments),
        Command::Simulate(arguments) => longmed_simulate::run(arguments),
        Command::Convert(arguments) => convert::run(arguments),
        Command::MakeRules(arguments) => make_rules::run(arguments),
        Command::Validate(arguments) => longmed_simulate::validate::run(arguments),
        Command::Completions(arguments) => manual::completions(arguments),
        Command::Man(arguments) => manual::pages(arguments),
    })
}
