//! Turns the user's data into cohorts, in a line of three phases.
//!
//! 1. `table` reads the study's variables for all the file's subjects, types them, and lays them out by wave.
//! 2. `imputation` gives the completed data sets.
//! 3. `exclusions` decides who is left out of each, and accounts for them.

mod after_fault;
mod codes;
mod exclusions;
mod imputation;
mod input;
mod review;
mod table;
#[cfg(test)]
mod tests;

use arrow_array::RecordBatch;
use exclusions::{exclude, survey};
use imputation::Completed;
use input::Input;
use longmed_mediation::Cohort;
use longmed_message::{Faults, Note, Result};
use longmed_study::{Labels, Layout, Plan, Study, TABLE_IN_MEMORY};
use std::sync::Arc;
use table::{Outline, TypedTable};

pub use exclusions::account::{Account, Departures, Lack};
pub use exclusions::selection::Sample;
pub use input::reading_options;
pub use review::review;
pub use review::schedule::{Schedule, are_irregular, propose_schedule};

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
    let prepared = run_phases(study, input, &mut faults, &mut notes);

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
fn run_phases(study: &Study, input: &Input<'_>, faults: &mut Faults, notes: &mut Vec<Note>) -> Option<Intake> {
    let TypedTable { outline, data_sets } = TypedTable::read(study, input, faults, notes)?;

    let mut samples = Vec::new();
    let mut kept = Vec::new();
    let mut clusters = Vec::new();
    for data in data_sets {
        let completed = faults.keep(Completed::from_file(study, &outline, data, notes))?;
        let analysed = faults.keep(exclude(study, &outline, completed, notes))?;

        samples.push(analysed.sample);
        kept.push(analysed.kept);
        clusters.push(analysed.clusters);
    }

    let Outline { layout, plan, labels, .. } = outline;
    let layout = survey::keep_empty_clusters(layout, &mut samples, clusters, notes);
    if faults.keep(survey::check(study, &samples, notes)).is_none() {
        after_fault::check_responses(study, samples.into_iter().next()?.cohort, faults);
        return None;
    }
    Some(Intake { prepared: Prepared { layout, plan, samples, notes: std::mem::take(notes) }, labels, kept })
}
