//! Runs a trial: analyses each data set with each estimator and variance method, and sums up what they found.

use super::effort::Effort;
use super::performance::Performance;
use super::trial::Trial;
use crate::truth::{MEANS, PARTS, Truth};
use crate::{codes, cohort};
use longmed_analysis::{Analysis, analyse};
use longmed_mediation::effects::Estimate;
use longmed_message::{Code, Fault, Note, Result, Severity};
use longmed_stage::{Progress, log};
use longmed_study::{Capabilities, Choice, Method, Study};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

/// Warnings that the validation's own settings cause, and that say nothing of the data.
const OF_SETTINGS: [&str; 3] = ["robust-variance", "few-replicates", "monte-carlo-error"];

/// The notes that tell of a diverging coefficient.
const OF_SEPARATION: [&str; 5] =
    ["separation", "harmless-separation", "exposure-positivity", "mediator-positivity", "dropout-positivity"];

/// What is kept of one analysis.
struct Found {
    /// For each of the trial's truths.
    estimates: Vec<Option<Estimate>>,
    failed_replicates: usize,
    separated: bool,
    warnings: BTreeSet<Code>,
}

/// One estimator under one variance method, and what it found in the first data sets.
struct Series {
    estimator: Capabilities,
    method: Method,
    found: Vec<Result<Found>>,
}

/// How one estimator did under one variance method.
pub struct Summary {
    pub estimator: Capabilities,
    pub method: Method,
    pub datasets: usize,
    pub failed_datasets: usize,
    /// In the data sets that did not fail.
    pub failed_replicates: usize,
    /// Data sets with separation in some model.
    pub separated: usize,
    /// Data sets with any warning.
    pub warned: usize,
    /// Data sets with each warning.
    pub warnings: BTreeMap<Code, usize>,
    /// For each of the trial's truths.
    pub performances: Vec<Option<Performance>>,
}

/// A finished trial.
pub struct Outcome {
    pub trial: Trial,
    pub truths: Vec<Truth>,
    /// By estimator, and then by variance method.
    pub summaries: Vec<Summary>,
}

impl Outcome {
    /// Data set k is that of `longmed simulate --seed k`, and its replicates have the seed k too.
    pub fn of(trial: Trial, effort: &Effort) -> Result<Self> {
        let design = trial.scenario.design(Some(trial.waves))?;
        let truths = trial.truths(&design.process);

        let mut studies = Vec::new();
        let mut all = Vec::new();
        for (estimator, method) in effort.analyses(&trial) {
            let mut study = trial.study(&design, estimator, method)?;
            study.variance.replicates = effort.replicates(method);
            studies.push(study);
            all.push(Series { estimator, method, found: Vec::new() });
        }

        let progress = Progress::new(effort.datasets(&trial), "data sets");
        let dataset = |number: usize| -> Result<Vec<Option<Result<Found>>>> {
            let table = cohort::table(&design.process, trial.subjects, number as u64)?;
            let under = |study: &Study| {
                let mut study = study.clone();
                study.variance.seed = number as u64;
                (number <= effort.datasets_under(&trial, study.variance.method))
                    .then(|| analyse(&study, &table).map(|analysis| Found::new(&analysis, &truths)))
            };

            let found = studies.iter().map(under).collect();
            progress.advance(1);
            Ok(found)
        };
        for found in (1..=effort.datasets(&trial)).into_par_iter().map(dataset).collect::<Result<Vec<_>>>()? {
            all.iter_mut().zip(found).for_each(|(series, found)| series.found.extend(found));
        }

        log::notes(&all.iter().flat_map(|series| series.failures(&trial)).collect::<Vec<Note>>());
        let summaries = all.iter().map(|series| series.summary(&all, &truths)).collect();
        Ok(Self { trial, truths, summaries })
    }
}

impl Found {
    fn new(analysis: &Analysis, truths: &[Truth]) -> Self {
        let notes = || analysis.notes.iter();
        let warnings =
            notes().filter(|note| note.severity > Severity::Notice && !OF_SETTINGS.contains(&note.code.as_str()));

        Self {
            estimates: truths.iter().map(|truth| estimate_of(truth, analysis)).collect(),
            failed_replicates: analysis.datasets.iter().map(|dataset| dataset.failed_replicates).sum(),
            separated: notes().any(|note| OF_SEPARATION.contains(&note.code.as_str())),
            warnings: warnings.map(|note| note.code.clone()).collect(),
        }
    }
}

/// An analysis's estimate of an effect, a mean or a mediator's part. If the study has an `at`, it is the estimate there.
fn estimate_of(truth: &Truth, analysis: &Analysis) -> Option<Estimate> {
    let answer = &analysis.answer;
    let results = answer.at.first().map_or(&answer.results, |(_, results)| results);
    let t = truth.t;

    if let Some(world) = MEANS.iter().position(|name| *name == truth.effect) {
        let pair = crate::counterfactual::WORLDS[world];
        return results.means.iter().find(|it| it.t == t && (it.a, it.a_star) == pair).map(|it| it.estimate);
    }
    if let Some(mediator) = PARTS.iter().position(|name| *name == truth.effect) {
        let mut parts = answer.by_mediator.iter().filter(|it| it.t == t && it.scale.name() == truth.scale);
        return parts.nth(mediator).map(|it| it.estimate);
    }

    let wanted = (t, truth.effect, truth.scale);
    results.effects.iter().find(|it| (it.t, it.kind.name(), it.scale.name()) == wanted).map(|it| it.estimate)
}

impl Series {
    fn estimate(&self, dataset: usize, truth: usize) -> Option<Estimate> {
        self.found.get(dataset)?.as_ref().ok()?.estimates[truth]
    }

    /// No variance method changes an estimate, so those of `all` the series with this estimator give its bias and spread.
    fn summary(&self, all: &[Self], truths: &[Truth]) -> Summary {
        let alike = || all.iter().filter(|series| series.estimator == self.estimator);
        let datasets = alike().map(|series| series.found.len()).max().unwrap_or(0);
        let performance = |(place, truth): (usize, &Truth)| {
            let in_dataset = |dataset: usize| {
                let estimate = alike().find_map(|series| series.estimate(dataset, place))?;
                Some((estimate.value, self.estimate(dataset, place)))
            };
            Performance::of(truth.value, &(0..datasets).filter_map(in_dataset).collect::<Vec<_>>())
        };

        let analysed = || self.found.iter().flatten();
        let mut warnings = BTreeMap::new();
        for code in analysed().flat_map(|found| &found.warnings) {
            *warnings.entry(code.clone()).or_default() += 1;
        }

        Summary {
            estimator: self.estimator,
            method: self.method,
            datasets: self.found.len(),
            failed_datasets: self.found.len() - analysed().count(),
            failed_replicates: analysed().map(|found| found.failed_replicates).sum(),
            separated: analysed().filter(|found| found.separated).count(),
            warned: analysed().filter(|found| !found.warnings.is_empty()).count(),
            warnings,
            performances: truths.iter().enumerate().map(performance).collect(),
        }
    }

    /// A warning for each kind of fault, with its count and its first case.
    fn failures(&self, trial: &Trial) -> Vec<Note> {
        let mut kinds: BTreeMap<Code, Vec<(usize, &Fault)>> = BTreeMap::new();
        for (place, found) in self.found.iter().enumerate() {
            if let Err(fault) = found {
                kinds.entry(fault.code()).or_default().push((place + 1, fault));
            }
        }

        let warning = |cases: Vec<(usize, &Fault)>| {
            let (number, fault) = cases[0];
            codes::DATASETS_FAILED.warning(format!(
                "In the trial {}, {} with {} failed on {} of {} data sets. The first is number {number}: {fault}",
                trial.name,
                self.estimator.name,
                self.method.name(),
                cases.len(),
                self.found.len(),
            ))
        };
        kinds.into_values().map(warning).collect()
    }
}

impl Summary {
    /// The number of data sets that gave a result.
    pub fn analysed(&self) -> usize {
        self.datasets - self.failed_datasets
    }

    /// A number of data sets, as a share of those.
    pub fn share(&self, datasets: usize) -> f64 {
        datasets as f64 / self.analysed() as f64
    }
}
