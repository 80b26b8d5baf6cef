//! The installable package: a program for each stage, and `longmed` with its subcommands.

mod run;
pub mod stage;

use clap::{Parser, Subcommand};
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
}

pub fn main() -> ExitCode {
    let Program { command, runtime } = Program::parse();
    longmed_stage::main(&runtime, || match command {
        Command::Run(arguments) => run::run(arguments),
    })
}
