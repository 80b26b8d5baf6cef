//! `longmed simulate`: a cohort of any size, its study file and its true effects.

mod cohort;
mod counterfactual;
mod process;
mod scenario;
#[cfg(test)]
mod tests;
mod truth;
pub mod validate;

use longmed_artifact::Claim;
use longmed_message::{Result, count, examples, limits, refuse};
use scenario::{Design, Scenario};
use std::path::PathBuf;

/// Write a simulated cohort, its study file and its true effects
///
/// Writes data.csv, study.toml and truth.csv. The study's models are correct, and the truth is computed from the
/// nested counterfactuals, so `longmed run DIR/study.toml` shows how close the estimates come.
#[derive(clap::Args, Clone, Debug)]
pub struct Arguments {
    /// What to simulate
    #[arg(long, value_name = "NAME", value_enum, default_value_t)]
    scenario: Scenario,
    /// The number of subjects [default: 5000, or 1000 for appendix3]
    #[arg(long, short = 'n', visible_alias = "n", value_name = "N")]
    subjects: Option<usize>,
    /// The number of waves [default: 4, or 1 for appendix3]
    #[arg(long, value_name = "W")]
    waves: Option<usize>,
    /// The same seed gives the same cohort
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace files that exist
    #[arg(long)]
    force: bool,
}

pub fn run(Arguments { scenario, subjects, waves, seed, out, force }: Arguments) -> Result<()> {
    let design: Design = scenario.design(waves)?;
    let (subjects, waves): (usize, usize) = (subjects.unwrap_or(scenario.usual_subjects()), design.process.waves.len());
    let most: usize = limits::EXPANDED_ROWS / (2 * waves);
    if !(1..=most).contains(&subjects) {
        refuse!("--subjects is {subjects}, but with {} it must be from 1 to {most}.", count(waves, "wave"));
    }
    if out.exists() && !out.is_dir() {
        refuse!("--out {} is a file. Give a folder.", out.display());
    }
    let paths: [PathBuf; 3] = ["data.csv", "study.toml", "truth.csv"].map(|name| out.join(name));
    // Holding this claim keeps another simulation from writing between the look and the renaming.
    let mut data: Claim = Claim::new(&paths[0])?;
    let existing: Vec<&PathBuf> = paths.iter().filter(|path| path.symlink_metadata().is_ok()).collect();
    if !force && !existing.is_empty() {
        refuse!(
            "this would overwrite {}. Choose another folder with --out, or add --force.",
            examples(existing.iter().map(|path| path.display()), 3)
        );
    }
    let study: String = format!(
        "# Written by: longmed simulate --scenario {} --subjects {subjects} --waves {waves} --seed {seed}\n\
         # The true effects are in truth.csv.\n\n{}\n[variance]\nmethod = \"perturb\"\nreplicates = 1000\n",
        scenario.name(),
        design.study()
    );
    let study: Claim = Claim::with_bytes(&paths[1], study.as_bytes())?;
    let truth: Claim = Claim::with_bytes(&paths[2], truth::csv(&truth::effects(&design.process)).as_bytes())?;
    cohort::draw(&design.process, subjects, seed, |bytes| data.append(bytes))?;
    data.sync()?;
    [truth, study, data].into_iter().try_for_each(Claim::publish)?;
    tracing::info!(
        "Wrote {} and {} to {}. To analyse them: longmed run {}",
        count(subjects, "subject"),
        count(waves, "wave"),
        paths[0].display(),
        paths[1].display()
    );
    Ok(())
}
