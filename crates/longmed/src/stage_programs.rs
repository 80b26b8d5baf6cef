//! Each stage's command line, and how it runs as a program.

use clap::{ArgMatches, Args, Command, FromArgMatches};
use longmed_message::Result;
use longmed_stage::{Common, Context, Runtime, SwapFlags, VERSION};
use std::ffi::OsString;
use std::process::ExitCode;

pub(crate) type Builder = fn(&'static str) -> Command;

/// Each stage's name and command line, in the order in which they run.
pub const PROGRAMS: &[(&str, Builder)] = &[
    ("prepare-data", command::<longmed_prepare_data::Arguments>),
    ("fit-exposure", command::<longmed_fit_exposure::Arguments>),
    ("fit-mediators", command::<longmed_fit_mediators::Arguments>),
    ("fit-dropout", command::<longmed_fit_dropout::Arguments>),
    ("expand-weights", command::<longmed_expand_weights::Arguments>),
    ("impute-outcomes", command::<longmed_impute_outcomes::Arguments>),
    ("fit-nem", command::<longmed_fit_nem::Arguments>),
    ("perturb-variance", command::<longmed_perturb_variance::Arguments>),
    ("report-effects", command::<longmed_report_effects::Arguments>),
];

/// The command line of the stage whose own flags are `A`.
pub fn command<A: Args>(name: &'static str) -> Command {
    let command = A::augment_args(Common::augment_args(Command::new(name)));
    let (about, long_about) = (command.get_about().cloned(), command.get_long_about().cloned());
    crate::examples::attach(Runtime::augment_args(SwapFlags::augment_args(command)))
        .about(about.unwrap_or_default())
        .long_about(long_about.unwrap_or_default())
        .version(VERSION)
}

/// Runs the stage that the first word of a command line names, if it names one.
pub(crate) fn run_named(arguments: &[OsString]) -> Option<ExitCode> {
    let (name, _) = PROGRAMS.iter().find(|(name, _)| arguments.first().is_some_and(|first| first == name))?;

    Some(match *name {
        "prepare-data" => run_with(name, longmed_prepare_data::run, arguments),
        "fit-exposure" => run_with(name, longmed_fit_exposure::run, arguments),
        "fit-mediators" => run_with(name, longmed_fit_mediators::run, arguments),
        "fit-dropout" => run_with(name, longmed_fit_dropout::run, arguments),
        "expand-weights" => run_with(name, longmed_expand_weights::run, arguments),
        "impute-outcomes" => run_with(name, longmed_impute_outcomes::run, arguments),
        "fit-nem" => run_with(name, longmed_fit_nem::run, arguments),
        "perturb-variance" => run_with(name, longmed_perturb_variance::run, arguments),
        "report-effects" => run_with(name, longmed_report_effects::run, arguments),
        _ => return None,
    })
}

/// Runs the stage whose own flags are `A` as a program.
pub fn main<A: Args + Sync>(name: &'static str, run: fn(&Context, &A) -> Result<()>) -> ExitCode {
    run_with(name, run, &crate::home::expanded(std::env::args_os()))
}

fn run_with<A: Args + Sync>(
    name: &'static str,
    run: fn(&Context, &A) -> Result<()>,
    arguments: &[OsString],
) -> ExitCode {
    fn part<T: FromArgMatches>(matches: &ArgMatches) -> T {
        T::from_arg_matches(matches).unwrap_or_else(|error| error.exit())
    }
    crate::build_hash::register();
    let matches = command::<A>(name).get_matches_from(arguments);
    let (common, runtime, arguments): (Common, Runtime, A) = (part(&matches), part(&matches), part(&matches));
    let swaps: SwapFlags = part(&matches);
    longmed_stage::main(&runtime, || run(&Context::shared(&common)?.with_flags(&swaps), &arguments))
}
