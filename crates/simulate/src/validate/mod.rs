//! `longmed validate`, behind `make validate`: each estimator's bias, coverage and warnings on the scenarios.

mod csv;
mod effort;
mod markdown;
mod outcome;
mod performance;
mod trial;

use effort::{Effort, is_chosen};
use longmed_artifact::{Claim, lock_folder};
use longmed_message::{Result, refuse, suggestion};
use longmed_stage::codes::{ARGUMENTS, NOT_USED};
use longmed_stage::log;
use outcome::Outcome;
use std::path::PathBuf;
use trial::{TRIALS, Trial};

/// Measure bias, coverage and warnings on simulated cohorts, and write validation.csv, warnings.csv and validation.md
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

/// The trials that were asked for, less those to which no chosen estimator and variance method applies.
fn choose(names: &[String], effort: &Effort) -> Result<Vec<Trial>> {
    let known = || TRIALS.iter().map(|trial| trial.name);
    if let Some(unknown) = names.iter().find(|name| known().all(|known| known != *name)) {
        refuse!(ARGUMENTS, "there is no trial `{unknown}`. {}", suggestion(unknown, known()));
    }

    let asked = TRIALS.iter().copied().filter(|trial| is_chosen(names, &trial.name.to_owned()));
    let (skipped, chosen): (Vec<Trial>, Vec<Trial>) = asked.partition(|trial| effort.analyses(trial).is_empty());
    if chosen.is_empty() {
        refuse!(
            ARGUMENTS,
            "--estimators and --methods leave nothing to run. Only weighting offers robust, perturb and truncation, \
             only balancing and regression take further terms, and regression takes no time to an event."
        );
    }

    let skip = |name| format!("The trial {name} is skipped, as --estimators and --methods leave it nothing.");
    log::notes(&skipped.iter().map(|trial| NOT_USED.warning(skip(trial.name))).collect::<Vec<_>>());
    Ok(chosen)
}

/// The files are written anew after each trial, so an interrupted run keeps the trials that it finished.
pub fn run(Arguments { trials, effort, out }: Arguments) -> Result<()> {
    let trials = choose(&trials, &effort)?;
    if out.exists() && !out.is_dir() {
        refuse!(ARGUMENTS, "--out {} is a file. Give a folder.", out.display());
    }

    // A folder that cannot be made is reported by the first write to it.
    let _ = std::fs::create_dir_all(&out);
    let _lock = lock_folder(&out, true)?;

    let mut outcomes = Vec::new();
    for trial in trials {
        tracing::info!("Trial {}", trial.name);
        outcomes.push(Outcome::of(trial, &effort)?);

        for (name, text) in [
            ("validation.csv", csv::performance(&outcomes)),
            ("warnings.csv", csv::warnings(&outcomes)),
            ("validation.md", markdown::tables(&outcomes)),
        ] {
            Claim::with_bytes(&out.join(name), text.as_bytes())?.publish()?;
        }
    }
    longmed_stage::print(markdown::tables(&outcomes))
}
