//! The third phase: decides who is left out of a completed data set, and accounts for them.

pub(crate) mod account;
mod gaps;
pub(crate) mod selection;
pub(crate) mod survey;

use crate::imputation::Completed;
use crate::review;
use crate::table::Outline;
use longmed_mediation::Cohort;
use longmed_message::{Note, Result};
use longmed_study::Study;
use selection::{Sample, Selection};
use survey::ClusterCounts;

/// What remains of a data set once subjects have been left out.
pub(crate) struct Analysed {
    pub sample: Sample,
    /// The same subjects with the columns of `[data] keep`.
    pub kept: Cohort,
    pub clusters: Option<ClusterCounts>,
}

/// Leaves subjects out. Whatever is to be said of all the file's subjects is found here, while their values are at hand.
pub(crate) fn exclude(
    study: &Study,
    outline: &Outline,
    completed: Completed,
    notes: &mut Vec<Note>,
) -> Result<Analysed> {
    let Completed { imputation, data } = completed;
    let selection = Selection::new(study, &outline.plan, &data);

    if data.place == 0 {
        notes.extend(review::of_everyone(study, &outline.plan, &data.everyone, &selection.present));
    }
    let clusters = survey::count_clusters(study, &data.everyone, &selection.analysed);

    let sample = selection.sample(study, outline, data.everyone, imputation)?;
    let kept = outline.kept.of_analysed(&sample.cohort, data.place, &selection.analysed);
    Ok(Analysed { sample, kept, clusters })
}
