//! The first phase: finds the study's variables in the data, types them, and lays them out by subject and wave.

mod clock;
pub(crate) mod columns;
mod deaths;
mod derive;
mod kept;
pub(crate) mod keys;
mod labels;
pub(crate) mod owners;
mod subset;
pub(crate) mod timing;
pub(crate) mod typing;
pub(crate) mod windows;

use crate::input::Input;
use crate::{after_fault, codes, review};
use columns::Wanted;
use kept::KeptColumns;
use keys::RowKeys;
use longmed_mediation::Cohort;
use longmed_message::{Faults, Note, Result, refuse};
use longmed_study::{Labels, Layout, Plan, Study};
use longmed_tabular::{Reading, Table};
use std::sync::Arc;
use typing::TypedVariable;

/// The study's variables for all the file's subjects, with every gap that the file has.
pub(crate) struct TypedTable {
    pub outline: Outline,
    /// One for each imputation that the file holds, or else one.
    pub data_sets: Vec<DataSet>,
}

/// What the data sets of a file have in common.
pub(crate) struct Outline {
    pub layout: Arc<Layout>,
    pub plan: Plan,
    /// The file's columns behind each variable of the layout.
    pub wanted: Vec<Wanted>,
    pub keys: RowKeys,
    pub labels: Labels,
    pub kept: KeptColumns,
    /// Whether a note says that a column seems to number imputations.
    pub has_undeclared_imputations: bool,
}

/// All the file's subjects in one of its data sets.
pub(crate) struct DataSet {
    /// Its place among the file's data sets.
    pub place: usize,
    /// Their values. It does not yet say who is present.
    pub everyone: Cohort,
    /// Whether each meets `subset`. Those who do not have only the variables of the survey design.
    pub in_subset: Vec<bool>,
    /// Each one's time of death, or NaN.
    pub deaths: Vec<f64>,
}

impl TypedTable {
    /// It goes on past a fault as far as it can, and is `None` if it has recorded any.
    pub fn read(study: &Study, input: &Input<'_>, faults: &mut Faults, notes: &mut Vec<Note>) -> Option<Self> {
        let mut wanted = columns::find(study, input, faults, notes)?;
        let mut table = faults.keep(read_columns(study, input, &wanted, notes))?;
        let labels = labels::of_file(study, &wanted, &table);

        let undeclared = review::imputations::by_column(study, input, &wanted);
        let has_undeclared_imputations = undeclared.is_some();
        notes.extend(undeclared);

        let keys = faults.keep(RowKeys::new(study, &mut table, notes));
        let in_subset = match &keys {
            Some(keys) => faults.keep(subset::narrow(study, &wanted, &mut table, keys, notes))?,
            None => Vec::new(),
        };
        wanted.retain(|wanted| wanted.analysed);

        let mut typed = Vec::new();
        for wanted in &wanted {
            // Without the keys, a follow-up that is given as a date has not been turned into a number.
            let is_unreadable = wanted.absent || keys.is_none() && study.is_follow_up(&wanted.name);
            typed.push(if is_unreadable {
                None
            } else {
                faults.keep(TypedVariable::new(study, wanted, &table, notes))
            });
        }
        let keys = keys?;
        let deaths = faults.keep(deaths::read(study, &table, &keys))?;
        let kept = faults.is_empty().then(|| KeptColumns::read(study, &table, &keys));
        drop(table);

        let (layout, cohorts) = lay_out(study, &wanted, typed, &keys, faults, notes);

        // Under a misspelt exposure, every mediator's formula would seem to lack it.
        let has_exposure = !wanted.iter().any(|wanted| wanted.absent && wanted.name == study.exposure.name);
        let plan = has_exposure.then(|| faults.keep(Plan::new(study, &layout))).flatten();
        let Some((plan, kept)) = plan.zip(kept).filter(|_| faults.is_empty()) else {
            after_fault::check_responses(study, cohorts.into_iter().next()?, faults);
            return None;
        };

        let mut data_sets = Vec::new();
        for ((everyone, in_subset), deaths) in cohorts.into_iter().zip(in_subset).zip(deaths) {
            data_sets.push(DataSet { place: data_sets.len(), everyone, in_subset, deaths });
        }
        let outline = Outline { layout, plan, wanted, keys, labels, kept, has_undeclared_imputations };
        Some(Self { outline, data_sets })
    }
}

/// Reads the columns of the keys, the variables and `keep`, and computes the derived ones.
pub(crate) fn read_columns(
    study: &Study,
    input: &Input<'_>,
    wanted: &[Wanted],
    notes: &mut Vec<Note>,
) -> Result<Table> {
    let readings = columns::readings(study, wanted);
    let mut columns = derive::file_columns(study, &readings);
    for kept in kept::wanted(study) {
        let reading = if kept.categorical { Reading::Identifier } else { Reading::Survey };
        for name in kept.columns.into_iter().flatten().filter(|name| input.has(name)) {
            if study.derived.iter().all(|derived| derived.name.value != name) {
                columns.entry(name).or_insert(reading);
            }
        }
    }

    let mut table = input.read(&Vec::from_iter(columns))?;
    notes.append(&mut table.notes);

    if table.rows == 0 {
        refuse!(codes::NO_VALUES, "{} has no rows of data", study.data.path.display());
    }

    derive::extend(study, &mut table, &readings)?;
    Ok(table)
}

/// The layout, and for each imputation a cohort of all the file's subjects.
fn lay_out(
    study: &Study,
    wanted: &[Wanted],
    typed: Vec<Option<TypedVariable>>,
    keys: &RowKeys,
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
