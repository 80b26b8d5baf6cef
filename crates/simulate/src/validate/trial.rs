//! The rows of the validation, and the running of one: many data sets from a scenario, each analysed in the same way.

use super::Effort;
use super::analysis::{Analysed, Found, analyse};
use super::performance::Performance;
use crate::scenario::{Design, Scenario};
use crate::truth::{self, Truth};
use longmed_artifact::Claim;
use longmed_mediation::effects::Estimate;
use longmed_message::{Fault, Result};
use longmed_stage::Progress;
use longmed_study::{Choice, Inference, Method, Study};
use rayon::prelude::*;
use std::path::{Path, PathBuf};

/// The bootstrap comes last, since some data sets may not get it.
pub const METHODS: [Method; 4] = [Method::Robust, Method::Perturb, Method::Sandwich, Method::Bootstrap];

/// How a trial departs from its scenario's study.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Change {
    None,
    CompleteCases,
    Truncated,
}

#[derive(Clone, Copy, Debug)]
pub struct Trial {
    pub name: &'static str,
    pub subjects: usize,
    pub waves: usize,
    scenario: Scenario,
    change: Change,
}

const fn trial(name: &'static str, scenario: Scenario, change: Change, subjects: usize, waves: usize) -> Trial {
    Trial { name, subjects, waves, scenario, change }
}

pub const TRIALS: [Trial; 9] = [
    trial("paper", Scenario::Paper, Change::None, 5_000, 4),
    trial("continuous", Scenario::Continuous, Change::None, 5_000, 3),
    trial("confounder", Scenario::Confounder, Change::None, 5_000, 3),
    trial("no-indirect", Scenario::NoIndirect, Change::None, 5_000, 2),
    trial("dropout", Scenario::Dropout, Change::None, 5_000, 3),
    trial("dropout-complete-cases", Scenario::Dropout, Change::CompleteCases, 5_000, 3),
    trial("continuous-truncated", Scenario::Continuous, Change::Truncated, 5_000, 2),
    trial("appendix3", Scenario::Appendix3, Change::None, 1_000, 1),
    trial("confounder-small", Scenario::Confounder, Change::None, 1_000, 3),
];

/// How often a method was tried, and failed.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub datasets: usize,
    pub failed_datasets: usize,
    /// In the data sets that did not fail.
    pub failed_replicates: usize,
}

pub struct Outcome {
    pub trial: Trial,
    /// Data sets with separation in a weight model.
    pub separated: usize,
    /// For each of [`METHODS`].
    pub tallies: [Tally; 4],
    pub effects: Vec<(Truth, [Option<Performance>; 4])>,
}

impl Trial {
    fn study(&self, design: &Design) -> String {
        let text: String = design.study();
        match self.change {
            Change::None => text,
            Change::CompleteCases => text.split("[dropout]").next().unwrap_or_default().to_owned(),
            Change::Truncated => text + "\n[weights]\ntruncate = 0.99\n",
        }
    }

    /// Data set k is that of `longmed simulate --seed k`, and its replicates have the seed k too.
    pub fn run(&self, effort: &Effort, folder: &Path) -> Result<Outcome> {
        let design: Design = self.scenario.design(Some(self.waves))?;
        let study: Study = Study::parse(&folder.join("study.toml"), &self.study(&design))?;
        let bootstrapped: usize = effort.bootstrapped.unwrap_or(effort.datasets);
        let progress: Progress = Progress::new(effort.datasets, "data sets");
        let dataset = |number: usize| -> Result<Analysed> {
            let settings = |&method: &Method| -> Inference {
                let replicates: u16 =
                    if method == Method::Bootstrap { effort.bootstrap_replicates } else { effort.perturb_replicates };
                Inference { method, replicates: replicates.into(), seed: number as u64, ..study.variance }
            };
            let methods: Vec<Inference> =
                METHODS[..3 + usize::from(number <= bootstrapped)].iter().map(settings).collect();
            let (mut study, path): (Study, PathBuf) = (study.clone(), folder.join(format!(".dataset-{number}.csv")));
            let mut file: Claim = Claim::new(&path)?;
            crate::cohort::draw(&design.process, self.subjects, number as u64, |bytes| file.append(bytes))?;
            file.publish()?;
            study.data.path.value.clone_from(&path);
            let analysed: Analysed = analyse(&study, &methods)
                .unwrap_or_else(|fault| Analysed { separated: false, methods: vec![Err(fault); methods.len()] });
            std::fs::remove_file(&path)
                .map_err(|error| Fault::other(format!("cannot remove {}: {error}", path.display())))?;
            for (settings, result) in methods.iter().zip(&analysed.methods) {
                if let Err(fault) = result {
                    tracing::warn!("{}, data set {number}, {}: {fault}", self.name, settings.method.name());
                }
            }
            progress.advance(1);
            Ok(analysed)
        };
        let all: Vec<Analysed> = (1..=effort.datasets).into_par_iter().map(dataset).collect::<Result<_>>()?;
        let measured = |truth: Truth| (truth, [0, 1, 2, 3].map(|method| performance(&all, truth, method)));
        Ok(Outcome {
            trial: *self,
            separated: all.iter().filter(|analysed| analysed.separated).count(),
            tallies: [0, 1, 2, 3].map(|method| tally(&all, method)),
            effects: truth::effects(&design.process).into_iter().map(measured).collect(),
        })
    }
}

fn tally(all: &[Analysed], method: usize) -> Tally {
    let results = || all.iter().filter_map(|analysed| analysed.methods.get(method));
    Tally {
        datasets: results().count(),
        failed_datasets: results().filter(|result| result.is_err()).count(),
        failed_replicates: results().flatten().map(|found| found.failed_replicates).sum(),
    }
}

fn performance(all: &[Analysed], truth: Truth, method: usize) -> Option<Performance> {
    let pick = |found: &Found| -> Option<Estimate> {
        let wanted: (f64, &str, &str) = (truth.t as f64, truth.effect, truth.scale);
        let effect = found.effects.iter().find(|effect| (effect.t, effect.kind.name(), effect.scale.name()) == wanted);
        effect.map(|effect| effect.estimate)
    };
    let dataset = |Analysed { methods, .. }: &Analysed| -> Option<(f64, Option<Estimate>)> {
        Some((methods.iter().flatten().find_map(pick)?.value, methods.get(method).into_iter().flatten().find_map(pick)))
    };
    Performance::of(truth.value, &all.iter().filter_map(dataset).collect::<Vec<_>>())
}
