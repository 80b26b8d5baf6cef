//! Narrows the file to what the study is about: the subjects of `subset`, and the first value of an exposure `first(x)`.
//!
//! The other cells are emptied before any variable is typed, so that their levels and their faults do not count. The
//! other subjects keep their place in the survey design.

use super::columns::Wanted;
use super::derive::operand;
use super::keys::RowKeys;
use super::timing::{self, Waves};
use super::typing::TypedVariable;
use crate::codes;
use longmed_formula::{Calculation, Frame, Timing, format_number, quote_name};
use longmed_message::{Fault, Note, Result, count};
use longmed_study::{CLUSTERS_IN_STRATUM, Located, Study, Variable};
use longmed_tabular::{MISSING, Table, Values};

/// By imputation, whether each subject of the file is in the subset.
pub(crate) type InSubset = Vec<Vec<bool>>;

/// The subjects of one imputation at the first wave.
struct BaselineFrame<'a> {
    variables: &'a [(Variable, Vec<Waves>)],
    ids: &'a [String],
    imputation: usize,
}

/// Empties the cells of `table` that the study is not about.
pub(crate) fn narrow(
    study: &Study,
    wanted: &[Wanted],
    table: &mut Table,
    keys: &RowKeys,
    notes: &mut Vec<Note>,
) -> Result<InSubset> {
    if study.exposure.is_first_value() && study.data.time.is_some() {
        keep_first_wave(&study.exposure.name, table, keys);
    }

    let Some(subset) = &study.subset else { return Ok(vec![vec![true; keys.ids.len()]; keys.imputations.len()]) };
    let in_subset = evaluate(study, subset, &variables(study, subset, wanted, table, keys)?, keys, notes)?;

    let mut is_kept = vec![false; table.rows];
    keys.owners.rows().for_each(|(row, imputation, subject)| is_kept[row] = in_subset[imputation][subject]);

    let is_design =
        |name: &str| name == CLUSTERS_IN_STRATUM || study.data.design_columns().any(|own| own.value == name);
    for column in table.columns.iter_mut().filter(|column| !is_design(&column.name)) {
        keep_rows(&mut column.values, &is_kept);
    }
    Ok(in_subset)
}

fn keep_first_wave(name: &str, table: &mut Table, keys: &RowKeys) {
    let mut is_kept = vec![false; table.rows];
    for &row in keys.rows.iter().flat_map(|waves| &waves[0]).filter(|&&row| row != MISSING) {
        is_kept[row as usize] = true;
    }

    for column in table.columns.iter_mut().filter(|column| column.name == name) {
        keep_rows(&mut column.values, &is_kept);
    }
}

/// Makes a column missing in the rows that are not kept, and drops the levels that then do not occur.
fn keep_rows(column: &mut Values, is_kept: &[bool]) {
    match column {
        Values::Numbers { values, .. } => {
            values.iter_mut().zip(is_kept).filter(|(_, kept)| !**kept).for_each(|(value, _)| *value = f64::NAN);
        }
        Values::Text { codes, levels, .. } => {
            codes.iter_mut().zip(is_kept).filter(|(_, kept)| !**kept).for_each(|(code, _)| *code = MISSING);

            let mut occurring: Vec<u32> = codes.iter().copied().filter(|&code| code != MISSING).collect();
            occurring.sort_unstable();
            occurring.dedup();

            *levels = occurring.iter().map(|&code| std::mem::take(&mut levels[code as usize])).collect();
            for code in codes {
                *code = occurring.binary_search(code).map_or(MISSING, |place| place as u32);
            }
        }
    }
}

fn fault(study: &Study, subset: &Located<Calculation>, message: String) -> Fault {
    study.source.fault(&subset.span, message).coded(codes::BAD_SUBSET)
}

/// The variables of the condition, with their values in each imputation.
fn variables(
    study: &Study,
    subset: &Located<Calculation>,
    wanted: &[Wanted],
    table: &Table,
    keys: &RowKeys,
) -> Result<Vec<(Variable, Vec<Waves>)>> {
    let mut variables = Vec::new();

    for wanted in wanted.iter().filter(|wanted| wanted.selects) {
        let name = &wanted.name;
        let typed = TypedVariable::new(study, wanted, table, &mut Vec::new())?;
        let (variable, values) = timing::arrange(study, wanted, typed, keys, &mut Vec::new())?;

        let is_bare = subset.references().iter().any(|used| used.name == *name && used.timing != Timing::First);
        if !variable.is_measured(0) {
            let message =
                format!("`{name}` is not measured at the first wave, but `subset` takes only baseline values.");
            return Err(fault(study, subset, message));
        }
        if variable.is_repeated() && is_bare {
            let message = format!(
                "`{name}` is time-varying, but `subset` takes only baseline values. If its first value precedes the \
                 exposure, use first({}).",
                quote_name(name)
            );
            return Err(fault(study, subset, message));
        }
        variables.push((variable, values));
    }
    Ok(variables)
}

fn evaluate(
    study: &Study,
    subset: &Located<Calculation>,
    variables: &[(Variable, Vec<Waves>)],
    keys: &RowKeys,
    notes: &mut Vec<Note>,
) -> Result<InSubset> {
    let mut in_subset = InSubset::new();

    for imputation in 0..keys.imputations.len() {
        let truths = subset.numbers(&BaselineFrame { variables, ids: &keys.ids, imputation })?;
        if let Some(&other) = truths.iter().find(|&&truth| truth != 0.0 && truth != 1.0 && !truth.is_nan()) {
            let message = format!(
                "`subset` must be true or false for each subject, but gives the number {}. Compare it with a value, \
                 as in age >= 65.",
                format_number(other)
            );
            return Err(fault(study, subset, message));
        }
        if !truths.contains(&1.0) {
            return Err(fault(study, subset, format!("none of the {} subjects meets `subset`.", truths.len())));
        }

        notes.extend((imputation == 0).then(|| note(study, subset, &truths)));
        in_subset.push(truths.into_iter().map(|truth| truth == 1.0).collect());
    }
    Ok(in_subset)
}

fn note(study: &Study, subset: &Calculation, truths: &[f64]) -> Note {
    let inside = truths.iter().filter(|&&truth| truth == 1.0).count();
    let unknown = truths.iter().filter(|truth| truth.is_nan()).count();

    let mut message = format!("The subset {} holds {inside} of {}.", subset.label(), count(truths.len(), "subject"));
    if unknown > 0 {
        message += &format!(" It leaves out {unknown} for lack of a value in the condition.");
    }
    if study.data.design_columns().next().is_some() {
        message += " It is a domain: the others stay in the survey design.";
    }
    codes::SUBSET.notice(message).at("data.subset")
}

impl Frame for BaselineFrame<'_> {
    fn rows(&self) -> usize {
        self.ids.len()
    }

    fn values(&self, name: &str, _: Timing) -> Result<longmed_formula::Values> {
        let found = self.variables.iter().find(|(variable, _)| variable.name == name);
        let (variable, values) = found.ok_or_else(|| codes::INTAKE_FAILED.failure(format!("`{name}` was not read")))?;

        Ok(operand(variable.levels.clone(), values[self.imputation][0].clone()))
    }

    fn describe(&self, row: usize) -> String {
        format!("subject {}", self.ids[row])
    }
}
