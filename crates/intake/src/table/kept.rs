//! The columns of `[data] keep`, which are carried beside a cohort and take no part in its analysis.
//!
//! So they are not typed as a model's variables are, no gap in them is filled, and none leaves a subject out.

use super::columns::{Wanted, column};
use super::keys::RowKeys;
use super::timing::{Waves, gather};
use super::typing::TypedVariable;
use indexmap::IndexSet;
use longmed_formula::format_number;
use longmed_mediation::Cohort;
use longmed_study::{Layout, Study, Variable};
use longmed_tabular::{Table, Values};
use rustc_hash::FxBuildHasher;
use std::sync::Arc;

/// Each name of `keep` once, with its columns.
pub(crate) fn wanted(study: &Study) -> Vec<Wanted> {
    let is_first = |&place: &usize| study.keep[..place].iter().all(|name| name.value != study.keep[place].value);
    let names = (0..study.keep.len()).filter(is_first).map(|place| &study.keep[place]);
    names.map(|name| Wanted::new(&study.data, name, &name.span)).collect()
}

/// The kept columns of all the file's subjects.
pub(crate) struct KeptColumns {
    layout: Arc<Layout>,
    /// By variable, and then by imputation.
    values: Vec<Vec<Waves>>,
}

impl KeptColumns {
    pub fn read(study: &Study, table: &Table, keys: &RowKeys) -> Self {
        let mut layout = Layout { times: keys.times.clone(), variables: Vec::new() };
        let mut values = Vec::new();

        for wanted in wanted(study) {
            let typed = as_written(&wanted, table);
            let by_imputation: Vec<Waves> = keys.rows.iter().map(|rows| gather(&typed, rows)).collect();
            let waves = &by_imputation[0];

            let measured = (waves.len() > 1).then(|| waves.iter().map(|wave| !wave.is_empty()).collect());
            layout.variables.push(Variable { name: wanted.name, levels: typed.levels.map(Into::into), measured });
            values.push(by_imputation);
        }
        Self { layout: Arc::new(layout), values }
    }

    /// Those of one imputation's analysed subjects, who have these places in the file. A variable that the study uses has
    /// the values that were analysed.
    pub fn of_analysed(&self, analysed: &Cohort, imputation: usize, subjects: &[usize]) -> Cohort {
        let mut layout = Layout::clone(&self.layout);
        let mut values = Vec::new();

        for (variable, own) in layout.variables.iter_mut().zip(&self.values) {
            let pick = |wave: &Vec<f64>| subjects.iter().filter_map(|&subject| wave.get(subject).copied()).collect();
            values.push(match analysed.layout.position(&variable.name) {
                None => own[imputation].iter().map(pick).collect(),
                Some(position) => {
                    variable.clone_from(&analysed.layout.variables[position]);
                    analysed.values[position].clone()
                }
            });
        }
        Cohort { layout: Arc::new(layout), ids: analysed.ids.clone(), present: analysed.present.clone(), values }
    }
}

/// Numbers if all its columns hold numbers without value labels, and otherwise text.
fn as_written(wanted: &Wanted, table: &Table) -> TypedVariable {
    let columns = || wanted.columns.iter().map(|name| name.as_ref().map(|name| column(table, name)));
    let numbers = |values: &Values| match values {
        Values::Numbers { values, labels } if labels.is_empty() || wanted.numeric => Some(values.clone()),
        _ => None,
    };
    if columns().flatten().all(|values| numbers(values).is_some()) {
        return TypedVariable { levels: None, columns: columns().map(|values| numbers(values?)).collect() };
    }

    let mut levels = IndexSet::with_hasher(FxBuildHasher);
    let mut code = |word: String| levels.insert_full(word).0 as f64;
    let mut coded =
        |values: &Values| (0..table.rows).map(|row| word(values, row).map_or(f64::NAN, &mut code)).collect();
    let columns = columns().map(|values| values.map(&mut coded)).collect();
    TypedVariable { levels: Some(Vec::from_iter(levels)), columns }
}

/// A cell's text, or its value label, or else its number.
fn word(values: &Values, row: usize) -> Option<String> {
    match values {
        Values::Text { codes, levels, .. } => levels.get(codes[row] as usize).cloned(),
        Values::Numbers { values, labels } => {
            let label = labels.iter().find(|(code, _)| *code == values[row]).map(|(_, label)| label.clone());
            label.or_else(|| (!values[row].is_nan()).then(|| format_number(values[row])))
        }
    }
}
