//! `longmed validate`, behind `make validate`: the bias and coverage of every variance method on the scenarios.

mod analysis;
mod performance;
mod tables;
mod trial;

use longmed_artifact::{Claim, lock_folder};
use longmed_message::{Result, refuse, suggestion};
use std::path::PathBuf;
use trial::{Outcome, TRIALS, Trial};

/// Measure bias and coverage on simulated cohorts, and write validation.csv and validation.md
#[derive(clap::Args, Clone, Debug)]
pub struct Arguments {
    /// The trials to run [default: all]
    #[arg(value_name = "TRIAL")]
    trials: Vec<String>,
    #[command(flatten)]
    effort: Effort,
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

#[derive(clap::Args, Clone, Debug)]
struct Effort {
    /// Data sets in each trial
    #[arg(long, value_name = "N", value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(2..=100_000))]
    datasets: usize,
    /// How many of them get the bootstrap [default: all]
    #[arg(long, value_name = "N")]
    bootstrapped: Option<usize>,
    /// Replicates of `perturb`
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(2..))]
    perturb_replicates: u16,
    /// Replicates of `bootstrap`
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(2..))]
    bootstrap_replicates: u16,
}

/// The files are written anew after each trial, so an interrupted run keeps the trials that it finished.
pub fn run(Arguments { trials, effort, out }: Arguments) -> Result<()> {
    let names: [&str; TRIALS.len()] = TRIALS.map(|trial| trial.name);
    if let Some(unknown) = trials.iter().find(|name| !names.contains(&name.as_str())) {
        refuse!("there is no trial `{unknown}`. {}", suggestion(unknown, names));
    }
    if out.exists() && !out.is_dir() {
        refuse!("--out {} is a file. Give a folder.", out.display());
    }
    // A folder that cannot be made is reported by the first write to it.
    let _ = std::fs::create_dir_all(&out);
    let _lock = lock_folder(&out, true)?;
    let chosen = |trial: &&Trial| -> bool { trials.is_empty() || trials.iter().any(|name| name == trial.name) };
    let mut outcomes: Vec<Outcome> = Vec::new();
    for trial in TRIALS.iter().filter(chosen) {
        tracing::info!("Trial {}", trial.name);
        outcomes.push(trial.run(&effort, &out)?);
        for (name, text) in [("validation.csv", tables::csv(&outcomes)), ("validation.md", tables::markdown(&outcomes))]
        {
            Claim::with_bytes(&out.join(name), text.as_bytes())?.publish()?;
        }
    }
    longmed_stage::print(tables::markdown(&outcomes))
}
