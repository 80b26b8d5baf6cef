//! The installable package: a program for each stage, and `longmed` with its subcommands.

mod check;
mod convert;
mod describe;
mod examples;
mod init;
mod inspect;
mod make_rules;
mod manual;
mod run;
pub mod stage;
mod text;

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
    Init(Box<init::Arguments>),
    Check(check::Arguments),
    Run(run::Arguments),
    Inspect(inspect::Arguments),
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
        Command::Init(arguments) => init::run(&arguments),
        Command::Check(arguments) => check::run(&arguments, runtime.verbose),
        Command::Run(arguments) => run::run(arguments),
        Command::Inspect(arguments) => inspect::run(&arguments, runtime.verbose),
        Command::Simulate(arguments) => longmed_simulate::run(arguments),
        Command::Convert(arguments) => convert::run(arguments),
        Command::MakeRules(arguments) => make_rules::run(arguments),
        Command::Validate(arguments) => longmed_simulate::validate::run(arguments),
        Command::Completions(arguments) => manual::completions(arguments),
        Command::Man(arguments) => manual::pages(arguments),
    })
}
