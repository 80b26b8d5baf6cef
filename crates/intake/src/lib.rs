//! Turns the user's data into cohorts: finds the columns, types them, lays them out by wave, and says who is left out.

mod account;
mod after_fault;
mod clock;
mod codes;
mod columns;
mod deaths;
mod derive;
mod design;
mod follow_up;
mod gaps;
mod input;
mod kept;
mod keys;
mod labels;
mod owners;
mod review;
mod sample;
mod subset;
#[cfg(test)]
mod tests;
mod timing;
mod typing;
mod windows;

use arrow_array::RecordBatch;
use columns::Wanted;
use input::Input;
use keys::Keys;
use longmed_mediation::Cohort;
use longmed_message::{Faults, Note, Result};
use longmed_study::{Labels, Layout, Plan, Study, TABLE_IN_MEMORY};
use std::sync::Arc;
use typing::Typed;

pub use account::{Account, Departures, Lack};
pub use input::reading_options;
pub use review::review;
pub use review::schedule::{Schedule, are_irregular, propose_schedule};
pub use sample::Sample;

/// A study's data, ready for analysis.
#[derive(Clone, Debug)]
pub struct Prepared {
    /// The waves and the variables, which all the samples share.
    pub layout: Arc<Layout>,
    /// The study's models, written out for that layout.
    pub plan: Plan,
    /// The one data set, or each imputation.
    pub samples: Vec<Sample>,
    /// What there is to say of the data as a whole.
    pub notes: Vec<Note>,
}

/// All that is taken from a study's data.
#[doc(hidden)]
#[non_exhaustive]
pub struct Intake {
    pub prepared: Prepared,
    /// The variable labels that the data hold. Those of the study are not among them.
    pub labels: Labels,
    /// For each sample, the same subjects with the columns of `[data] keep`.
    pub kept: Vec<Cohort>,
}

impl Intake {
    /// Reads a table in memory, or without one the file that the study names.
    pub fn read(study: &Study, table: Option<&RecordBatch>) -> Result<Self> {
        let Some(table) = table else { return prepare_input(study, &Input::file(study)?) };

        let mut study = study.clone();
        study.data.path.value = TABLE_IN_MEMORY.into();
        prepare_input(&study, &Input::batch(&study, table))
    }
}

/// Prepares the data file that the study names.
///
/// It goes on past a fault as far as it can, so that one message holds all that must be mended.
pub fn prepare(study: &Study) -> Result<Prepared> {
    prepare_with_labels(study).map(|(prepared, _)| prepared)
}

/// As [`prepare`], with the variable labels that the file holds. Those of the study are not among them.
pub fn prepare_with_labels(study: &Study) -> Result<(Prepared, Labels)> {
    Intake::read(study, None).map(|intake| (intake.prepared, intake.labels))
}

/// Prepares a table in memory as [`prepare`] does an Arrow file, and touches no file. A dictionary's order is the order
/// of its levels.
pub fn prepare_table(study: &Study, table: &RecordBatch) -> Result<Prepared> {
    prepare_table_with_labels(study, table).map(|(prepared, _)| prepared)
}

/// As [`prepare_table`], with the variable labels in the table's metadata. Those of the study are not among them.
pub fn prepare_table_with_labels(study: &Study, table: &RecordBatch) -> Result<(Prepared, Labels)> {
    Intake::read(study, Some(table)).map(|intake| (intake.prepared, intake.labels))
}

fn prepare_input(study: &Study, input: &Input<'_>) -> Result<Intake> {
    let mut faults = Faults::default();
    let mut notes = Vec::new();
    let prepared = attempt(study, input, &mut faults, &mut notes);

    // Times that the subjects do not share make a fault of every wave, and one remedy mends them all.
    let unshared = notes.iter().find(|note| note.code == codes::TIMES_NOT_SHARED && !faults.is_empty());
    if let (Some(note), Some(time)) = (unshared, &study.data.time) {
        return Err(study.source.fault(&time.span, note.message.replacen("The", "the", 1)).coded(note.code.clone()));
    }

    // A doubt about the file, such as a row of totals or a code for missing values, is often the fault's cause.
    faults.finish().map_err(|fault| fault.with_doubts(&notes))?;
    prepared.ok_or_else(|| codes::INTAKE_FAILED.failure("the data could not be prepared, and no cause was found"))
}

/// The prepared data, or `None` after recording at least one fault.
fn attempt(study: &Study, input: &Input<'_>, faults: &mut Faults, notes: &mut Vec<Note>) -> Option<Intake> {
    let mut wanted = columns::find(study, input, faults, notes)?;
    let mut table = faults.keep(columns::read(study, input, &wanted, notes))?;
    let labels = labels::of_file(study, &wanted, &table);

    let stack = review::imputations::by_column(study, input, &wanted);
    notes.extend(stack.clone());

    let keys = faults.keep(Keys::new(study, &mut table, notes));
    let members = match &keys {
        Some(keys) => faults.keep(subset::narrow(study, &wanted, &mut table, keys, notes))?,
        None => Vec::new(),
    };
    wanted.retain(|wanted| wanted.analysed);

    let mut typed = Vec::new();
    for wanted in &wanted {
        // Without the keys, a follow-up that is given as a date has not been turned into a number.
        let is_unreadable = wanted.absent || keys.is_none() && study.is_follow_up(&wanted.name);
        typed.push(if is_unreadable { None } else { faults.keep(Typed::new(study, wanted, &table, notes)) });
    }
    let keys = keys?;
    let deaths = faults.keep(deaths::read(study, &table, &keys))?;
    let further = faults.is_empty().then(|| kept::Kept::read(study, &table, &keys));
    drop(table);

    let (layout, cohorts) = lay_out(study, &wanted, typed, &keys, faults, notes);

    // Under a misspelt exposure, every mediator's formula would seem to lack it.
    let has_exposure = !wanted.iter().any(|wanted| wanted.absent && wanted.name == study.exposure.name);
    let plan = has_exposure.then(|| faults.keep(Plan::new(study, &layout))).flatten();
    let Some(plan) = plan.filter(|_| faults.is_empty()) else {
        after_fault::check_responses(study, cohorts.into_iter().next()?, faults);
        return None;
    };

    let mut samples = Vec::new();
    let mut kept = Vec::new();
    let mut cluster_counts = Vec::new();
    for (place, (&imputation, everyone)) in keys.imputations.iter().zip(cohorts).enumerate() {
        if let Some(recorded) = faults.keep(follow_up::Recorded::new(study, &everyone, &members[place]))? {
            let doubts = faults.keep(recorded.check_visits(&plan, &keys, place))?;
            notes.extend(doubts.into_iter().filter(|_| place == 0));
        }

        let doubt = faults.keep(deaths::check_visits(study, &plan, &everyone, &keys, place, &deaths[place]))?;
        notes.extend(doubt.filter(|_| place == 0));

        let selection = sample::Selection::new(study, &plan, &everyone, &members[place], &deaths[place]);
        if samples.is_empty() {
            notes.extend(stack.is_none().then(|| review::imputations::by_likeness(study, &everyone)).flatten());
            notes.extend(review::of_everyone(study, &plan, &everyone, &selection.present));
        }

        cluster_counts.push(design::count_clusters(study, &everyone, &selection.kept));
        let subjects = selection.kept.clone();
        let sample = faults.keep(selection.into_sample(study, &plan, &wanted, everyone, imputation))?;
        kept.push(further.as_ref()?.beside(&sample.cohort, place, &subjects));
        samples.push(sample);
    }

    let layout = design::keep_empty_clusters(layout, &mut samples, cluster_counts, notes);
    if faults.keep(design::check(study, &samples, notes)).is_none() {
        after_fault::check_responses(study, samples.into_iter().next()?.cohort, faults);
        return None;
    }
    Some(Intake { prepared: Prepared { layout, plan, samples, notes: std::mem::take(notes) }, labels, kept })
}

/// The layout, and for each imputation a cohort of all the file's subjects, which does not yet say who is present.
fn lay_out(
    study: &Study,
    wanted: &[Wanted],
    typed: Vec<Option<Typed>>,
    keys: &Keys,
    faults: &mut Faults,
    notes: &mut Vec<Note>,
) -> (Arc<Layout>, Vec<Cohort>) {
    let mut variables = Vec::new();
    let mut by_imputation = vec![Vec::new(); keys.imputations.len()];
    for (wanted, typed) in wanted.iter().zip(typed) {
        let arranged = typed.and_then(|typed| faults.keep(timing::arrange(study, wanted, typed, keys, notes)));
        let (variable, values) = arranged.unwrap_or_else(|| after_fault::stand_in(study, wanted, keys));

        variables.push(variable);
        by_imputation.iter_mut().zip(values).for_each(|(all, waves)| all.push(waves));
    }

    let layout = Arc::new(Layout { times: keys.times.clone(), variables });
    let cohort = |values| Cohort { layout: layout.clone(), ids: keys.ids.clone(), present: Vec::new(), values };
    let cohorts = by_imputation.into_iter().map(cohort).collect();
    (layout, cohorts)
}
