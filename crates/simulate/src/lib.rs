//! `longmed simulate`: a cohort of any size, its study file and its true effects.

mod codes;
mod cohort;
mod counterfactual;
mod equations;
mod incidence;
mod process;
mod scenario;
mod study;
#[cfg(test)]
mod tests;
mod truth;
pub mod validate;

use clap::ValueEnum;
use longmed_artifact::Claim;
use longmed_message::{Result, count, examples, limits, refuse, suggestion};
use longmed_stage::codes::ARGUMENTS;
use scenario::{Design, Scenario};
use std::path::PathBuf;
use study::Change;

/// Write a simulated cohort, its study file and its true effects
///
/// Writes data.csv, study.toml and truth.csv. The truth is computed from the nested counterfactuals, so
/// `longmed run DIR/study.toml` shows how close the estimates come.
#[derive(clap::Args, Clone, Debug)]
pub struct Arguments {
    /// What to simulate
    #[arg(long, value_name = "NAME", value_enum, default_value_t)]
    scenario: Scenario,
    /// The number of subjects [default: 5000, or 1000 for appendix3]
    #[arg(long, short = 'n', visible_alias = "n", value_name = "N")]
    subjects: Option<usize>,
    /// The number of waves [default: 4, but 1 for appendix3 and 8 for eight-waves]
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

/// A scenario at one size, with a seed.
pub struct Simulation {
    design: Design,
    subjects: usize,
    seed: u64,
}

impl Simulation {
    /// The scenario is named as for `--scenario`, and has its usual size unless another is given.
    pub fn named(scenario: &str, subjects: Option<usize>, waves: Option<usize>, seed: u64) -> Result<Self> {
        let Ok(scenario) = Scenario::from_str(scenario, false) else {
            let known = Scenario::value_variants().iter().map(|scenario| scenario.name());
            refuse!(ARGUMENTS, "there is no scenario `{scenario}`. {}", suggestion(scenario, known));
        };
        Self::new(scenario, subjects, waves, seed)
    }

    fn new(scenario: Scenario, subjects: Option<usize>, waves: Option<usize>, seed: u64) -> Result<Self> {
        let design = scenario.design(waves)?;
        let subjects = subjects.unwrap_or(scenario.usual_subjects());
        let waves = design.process.waves.len();

        let most = limits::EXPANDED_ROWS / (2 * waves);
        if !(1..=most).contains(&subjects) {
            let waves = count(waves, "wave");
            refuse!(ARGUMENTS, "--subjects is {subjects}, but with {waves} it must be from 1 to {most}.");
        }
        Ok(Self { design, subjects, seed })
    }

    /// Hands the text of data.csv to `write` in pieces.
    pub fn write_data(&self, write: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        cohort::write_csv(&self.design.process, self.subjects, self.seed, write)
    }

    /// The study's text, from the keys of `[data]` that follow `path`.
    pub fn study(&self) -> String {
        format!("{}\n[variance]\n{}\n", self.design.study(Change::None), self.design.variance())
    }

    /// The text of truth.csv.
    pub fn truth(&self) -> String {
        truth::csv(&truth::effects(&self.design.process))
    }
}

/// Runs `longmed simulate`.
pub fn run(Arguments { scenario, subjects, waves, seed, out, force }: Arguments) -> Result<()> {
    let simulation = Simulation::new(scenario, subjects, waves, seed)?;
    let subjects = simulation.subjects;
    let waves = simulation.design.process.waves.len();

    if out.exists() && !out.is_dir() {
        refuse!(ARGUMENTS, "--out {} is a file. Give a folder.", out.display());
    }

    let paths = ["data.csv", "study.toml", "truth.csv"].map(|name| out.join(name));
    // Holding this claim keeps another simulation from writing between the look and the renaming.
    let mut data = Claim::new(&paths[0])?;
    let existing: Vec<&PathBuf> = paths.iter().filter(|path| path.symlink_metadata().is_ok()).collect();
    if !force && !existing.is_empty() {
        refuse!(
            ARGUMENTS,
            "this would overwrite {}. Choose another folder with --out, or add --force.",
            examples(existing.iter().map(|path| path.display()), 3)
        );
    }

    let study = format!(
        "# Written by: longmed simulate --scenario {} --subjects {subjects} --waves {waves} --seed {seed}\n\
         # The true effects are in truth.csv.\n\n[data]\npath = \"data.csv\"\n{}",
        scenario.name(),
        simulation.study()
    );
    let study = Claim::with_bytes(&paths[1], study.as_bytes())?;
    let truth = Claim::with_bytes(&paths[2], simulation.truth().as_bytes())?;
    simulation.write_data(|bytes| data.append(bytes))?;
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
