//! Says what a run would do with each stage, and why. It writes nothing.

use crate::basis;
use crate::context::Context;
use crate::folder::{Author, Stamp, altered_results, delivered_by, entries, unfinished};
use crate::order::{MODELS, STAGES, before};
use crate::swap::Swap;
use longmed_artifact::schema::influence;
use longmed_artifact::{Ancestor, Artifact, Basis, Kind, Lineage};
use longmed_message::{Result, examples};
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum State {
    /// Its file is what longmed's own stage would write.
    Current,
    /// It has no file.
    Missing,
    /// Another tool does its work, and nothing is known to have changed since.
    Replaced,
    /// Its file is not what a run would give.
    Stale,
    /// The study does not need it.
    Unused,
}

/// One stage.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Status {
    pub stage: &'static str,
    pub state: State,
    /// Whether a run would do its work. A stale stage is spared if an earlier one gives the same file again.
    pub runs: bool,
    pub file: String,
    /// What takes its place, as a phrase.
    pub replaced_by: Option<String>,
    /// What has changed since its file was made, each as a phrase.
    pub changes: Vec<String>,
    /// What else there is to know, as sentences.
    pub remarks: Vec<String>,
}

/// What a stage's file will be after the run.
struct Outcome {
    /// How longmed's own artifacts will know it, unless only the run can tell.
    ancestor: Option<Ancestor>,
    /// How a stamp will.
    identity: Option<String>,
    is_foreign: bool,
}

struct Forecast<'a> {
    context: &'a Context,
    outcomes: BTreeMap<Kind, Outcome>,
}

/// The status of each stage. `more` gives what one of longmed's own depends on, beside the study and the artifacts.
pub fn of_stages(context: &Context, more: &dyn Fn(Kind) -> Result<Basis>) -> Result<Vec<Status>> {
    let mut forecast = Forecast { context, outcomes: BTreeMap::new() };
    let mut all = Vec::new();

    for kind in STAGES {
        let path = context.usual_path(kind);
        let mut status = Status {
            stage: kind.program(),
            state: State::Unused,
            runs: false,
            file: path.display().to_string(),
            replaced_by: context.replacement(kind),
            changes: Vec::new(),
            remarks: Vec::new(),
        };

        if context.needs(kind) {
            let outcome = match context.swaps.get(kind) {
                Some(swap) => forecast.replaced(kind, swap, &mut status)?,
                None => forecast.own(kind, &more(kind)?, &mut status),
            };
            forecast.outcomes.insert(kind, outcome);
            status.runs |= context.force || matches!(status.state, State::Missing | State::Stale);
        }
        if status.runs
            && status.state != State::Replaced
            && Author::of(&path) == Author::Other
            && !unfinished::is_under_way(&path)
        {
            status.remarks.push("longmed did not write this file, and replaces it only under --overwrite.".to_owned());
        }
        all.push(status);
    }
    Ok(all)
}

impl Status {
    /// Gives the stage's file, unless it cannot be used. The stage counts as stale or missing until that file is seen to be current.
    fn open(&mut self) -> Option<Artifact> {
        let path = PathBuf::from(&self.file);
        let artifact = Artifact::open(&path).ok().filter(|_| !unfinished::is_under_way(&path));

        self.state = if path.exists() || unfinished::is_under_way(&path) { State::Stale } else { State::Missing };
        if unfinished::is_under_way(&path) {
            self.remarks.push("What replaces it is still running, or was killed.".to_owned());
        } else if artifact.is_none() && path.exists() {
            self.remarks.push("Its file is damaged, or of a later version.".to_owned());
        }
        artifact
    }
}

impl Forecast<'_> {
    fn own(&self, kind: Kind, more: &Basis, status: &mut Status) -> Outcome {
        let study = &self.context.study;
        let basis = basis::of_stage(study, kind, more);
        let lineage = self.lineage(kind);
        let fingerprint = lineage.as_ref().map(|lineage| basis::fingerprint(kind, &basis, lineage));

        match status.open().map(|artifact| (artifact.provenance.clone(), artifact)) {
            None => {}
            Some((None, artifact)) => {
                let by = delivered_by(&artifact);
                status.remarks.extend(by.map(|by| format!("Its file came from {by}, which this run lacks.")));
            }
            Some((Some(provenance), artifact)) => {
                status.changes = artifact
                    .basis()
                    .map_or_else(|| vec!["longmed itself".to_owned()], |old| basis::changes(&old, &basis));
                status.changes.extend(self.changed_inputs(kind, &provenance.lineage));

                let lost = self.lost_companions(kind, &artifact);
                status.remarks.extend((!lost.is_empty()).then(|| format!("Gone or changed: {}.", examples(&lost, 5))));
                if status.changes.is_empty() && lost.is_empty() {
                    status.state = State::Current;
                }
            }
        }
        if let (Kind::Variance, Some(lineage), false) = (kind, &lineage, status.state == State::Current) {
            status.remarks.extend(self.shards(&basis::fingerprint(Kind::Replicates, &basis, lineage)));
        }

        let ancestor =
            |identity: &String| Ancestor { identity: identity.clone(), study: Some(basis::study_hash(study, kind)) };
        Outcome { ancestor: fingerprint.as_ref().map(ancestor), identity: fingerprint, is_foreign: false }
    }

    /// The artifacts that a stage's own will come from. Another tool's weights or outcomes hide the models behind them.
    fn ancestors(&self, kind: Kind) -> impl Iterator<Item = (Kind, &Outcome)> {
        let has_foreign_weights =
            kind != Kind::Weights && self.outcomes.get(&Kind::Weights).is_some_and(|it| it.is_foreign);
        let inputs = before(kind).iter().filter(move |input| !(has_foreign_weights && MODELS.contains(input)));
        inputs.filter_map(|input| Some((*input, self.outcomes.get(input)?)))
    }

    fn lineage(&self, kind: Kind) -> Option<Lineage> {
        self.ancestors(kind).map(|(input, outcome)| Some((input, outcome.ancestor.clone()?))).collect()
    }

    /// The nearest of the inputs that will differ from those which an artifact had.
    fn changed_inputs(&self, kind: Kind, had: &Lineage) -> Vec<String> {
        let differs = |(input, outcome): &(Kind, &Outcome)| {
            outcome.ancestor.is_none() || outcome.ancestor.as_ref() != had.get(input)
        };
        nearest(self.ancestors(kind).filter(differs).map(|(input, _)| input).collect())
    }

    /// The files that were written with an artifact, and are no longer as they were.
    fn lost_companions(&self, kind: Kind, artifact: &Artifact) -> Vec<String> {
        let Some(own) = artifact.provenance.as_ref().filter(|_| kind == Kind::Variance) else {
            return altered_results(artifact);
        };
        let study = &self.context.study;
        let has_replicates = study.variance.method.resamples() && own.details["method"] == study.variance_name();
        let wanted = [(Kind::Replicates, has_replicates), (Kind::Influence, influence::is_written_with(artifact))];

        let basis = artifact.basis().unwrap_or_default();
        let is_there = |kind: Kind| {
            let companion = Artifact::open(&self.context.usual_path(kind));
            companion.is_ok_and(|it| it.identity == basis::fingerprint(kind, &basis, &own.lineage))
        };
        let lost = wanted.into_iter().filter(|&(kind, is_wanted)| is_wanted && !is_there(kind));
        lost.map(|(kind, _)| kind.file_name()).collect()
    }

    /// How many shards with this fingerprint are done.
    fn shards(&self, fingerprint: &str) -> Vec<String> {
        let parts = entries(&self.context.out.join("parts"))
            .into_iter()
            .filter(|path| path.extension().is_some_and(|end| end == "parquet"));
        let shares =
            parts.filter_map(|path| Artifact::glance(&path)?.provenance.filter(|own| own.fingerprint == fingerprint));

        let mut done: BTreeMap<usize, BTreeSet<usize>> = BTreeMap::new();
        for (shard, shards) in shares.filter(|own| own.share.imputation.is_none()).filter_map(|own| own.share.shard) {
            done.entry(shards).or_default().insert(shard);
        }
        done.iter().map(|(shards, done)| format!("Shards done: {} of {shards}.", done.len())).collect()
    }

    fn replaced(&self, kind: Kind, swap: &Swap, status: &mut Status) -> Result<Outcome> {
        let context = self.context;
        let expected = Stamp::expected(context, kind, swap)?;
        if kind == Kind::Effects || context.is_in_place(kind) {
            status.state = State::Replaced;
        } else if let Some(artifact) = status.open() {
            status.changes = match Stamp::of(&artifact) {
                None => vec!["what replaces the stage".to_owned()],
                Some(stamp) => [stamp.changes(&expected), self.changed_since(kind, &stamp.inputs)].concat(),
            };
            status.state = if status.changes.is_empty() { State::Replaced } else { State::Stale };
        }

        status.runs = swap.always_runs(kind);
        status.remarks.extend(status.runs.then(|| "It runs every time.".to_owned()));

        let is_known = status.state == State::Replaced || context.swaps.file(kind).is_some();
        let Some(artifact) = is_known.then(|| Artifact::glance(&context.path(kind, &None))).flatten() else {
            return Ok(Outcome { ancestor: None, identity: None, is_foreign: true });
        };
        let identity = Stamp::identity_of(&artifact);
        let ancestor = basis::ancestor(&context.study, kind, &artifact, &identity);
        Ok(Outcome { ancestor: Some(ancestor), identity: Some(identity), is_foreign: artifact.is_foreign() })
    }

    /// The nearest of the inputs that will differ from those which a swap had.
    fn changed_since(&self, kind: Kind, had: &BTreeMap<Kind, String>) -> Vec<String> {
        let mut inputs = Stamp::input_kinds(self.context, kind);
        inputs.retain(|input| self.outcomes[input].identity.as_ref().is_none_or(|now| Some(now) != had.get(input)));
        nearest(inputs)
    }
}

/// The files of those of some changed inputs that no other of them comes from.
fn nearest(inputs: Vec<Kind>) -> Vec<String> {
    let is_nearest = |input: &&Kind| inputs.iter().all(|&other| !before(other).contains(input));
    inputs.iter().filter(is_nearest).map(|input| input.file_name()).collect()
}
