//! Lays a variable out by wave, and decides whether it is repeated.

use super::columns::Wanted;
use super::keys::RowKeys;
use super::owners::Disagreement;
use super::typing::TypedVariable;
use crate::codes;
use longmed_formula::{Reference, Timing, format_number, quote_name};
use longmed_message::{Note, Result, count};
use longmed_study::{CLUSTERS_IN_STRATUM, Study, Variable};
use longmed_tabular::MISSING;

/// A variable that changes within at most one subject in so many is more likely mistyped than time-varying.
const FEW_CHANGE: usize = 20;

/// A variable's values by wave and subject. A wave at which it is not measured is empty.
pub(crate) type Waves = Vec<Vec<f64>>;

/// A subject whose value differs between two waves.
#[derive(Clone, Copy)]
struct Change<'a> {
    /// The values in the imputation where it was found.
    waves: &'a Waves,
    subject: usize,
    /// The first wave at which the subject's value is known.
    before: usize,
    /// The first wave at which it differs from that.
    after: usize,
}

/// The variable, and its values in each imputation.
pub(crate) fn arrange(
    study: &Study,
    wanted: &Wanted,
    typed: TypedVariable,
    keys: &RowKeys,
    notes: &mut Vec<Note>,
) -> Result<(Variable, Vec<Waves>)> {
    let name = &wanted.name;
    if study.is_follow_up(name) {
        return of_whole_follow_up(study, name, typed, keys);
    }

    let mut values: Vec<Waves> = keys.rows.iter().map(|rows| gather(&typed, rows)).collect();
    if rule_that_fixes(study, name).is_some() || is_used_as_baseline(study, name) {
        fill_first_wave(study, &typed, keys, &mut values);
    }
    let mut variable = Variable { name: name.clone(), levels: typed.levels.map(Into::into), measured: None };

    let is_measured = |wave: usize| values.iter().any(|waves| waves[wave].iter().any(|value| !value.is_nan()));
    let measured: Vec<bool> = (0..values[0].len()).map(is_measured).collect();
    if !measured.contains(&true) {
        let message = format!("`{name}` has no values at all. Check the column, and `missing` in [data].");
        return Err(codes::NO_VALUES.fault(message).in_file(&study.data.path));
    }
    if measured.len() == 1 {
        return Ok((variable, values));
    }

    let change = values.iter().find_map(|waves| (0..keys.ids.len()).find_map(|subject| change_of(waves, subject)));
    if let Some(message) = change.and_then(|change| forbidden_change(study, wanted, &variable, keys, change)) {
        return Err(codes::BASELINE_CHANGES.fault(message).in_file(&study.data.path).naming_subjects());
    }

    if is_repeated(study, wanted, &measured, change.is_some()) {
        for waves in &mut values {
            let unmeasured = waves.iter_mut().zip(&measured).filter(|(_, measured)| !**measured);
            unmeasured.for_each(|(wave, _)| *wave = Vec::new());
        }
        variable.measured = Some(measured);
        return Ok((variable, values));
    }

    let filled = values.iter_mut().zip(&keys.rows).map(|(waves, rows)| collapse(waves, rows)).max().unwrap_or(0);
    let fact = format!("`{name}` never changes within a subject");
    if study.is_outcome(name) {
        notes.push(codes::VARIABLE_CONSTANT.notice(format!("{fact}, so it is an end-of-study outcome.")));
    } else if filled > 0 && !(*name == study.exposure.name && study.exposure.is_first_value()) {
        let message = format!("{fact}, so its empty cells take the known value, for {}.", count(filled, "subject"));
        notes.push(codes::VARIABLE_CONSTANT.notice(message));
    }
    Ok((variable, values))
}

/// A variable that sums up a subject's follow-up. Any row may hold it, even one that belongs to no wave.
fn of_whole_follow_up(
    study: &Study,
    name: &str,
    typed: TypedVariable,
    keys: &RowKeys,
) -> Result<(Variable, Vec<Waves>)> {
    let variable = Variable { name: name.to_owned(), levels: typed.levels.map(Into::into), measured: None };
    let column = typed.columns.into_iter().flatten().next().unwrap_or_default();

    let values = keys.owners.per_subject(&column).map_err(|Disagreement { id, rows }| {
        let [one, other] = rows.map(|row| variable.spell(column[row]));
        let message = format!(
            "`{name}` changes within subject {id}, from {one} to {other}, but it describes the end of the whole \
             follow-up. Put the subject's final value in every row, or in one row with the others empty."
        );
        codes::BASELINE_CHANGES.fault(message).in_file(&study.data.path).naming_subjects()
    })?;
    Ok((variable, values.into_iter().map(|values| vec![values]).collect()))
}

/// One imputation's values. The long layout has one column and rows for each wave, and the wide one the reverse.
pub(crate) fn gather(typed: &TypedVariable, rows_by_wave: &[Vec<u32>]) -> Waves {
    let mut waves = Vec::new();

    for rows in rows_by_wave {
        for column in &typed.columns {
            let pick = |values: &Vec<f64>| -> Vec<f64> {
                rows.iter().map(|&row| if row == MISSING { f64::NAN } else { values[row as usize] }).collect()
            };
            waves.push(column.as_ref().map(pick).unwrap_or_default());
        }
    }
    waves
}

/// Under windows, a baseline value may be recorded only at a visit that is not taken, such as a screening.
fn fill_first_wave(study: &Study, typed: &TypedVariable, keys: &RowKeys, values: &mut [Waves]) {
    let early = typed.columns.iter().flatten().find_map(|column| keys.up_to_first_window(study, column));
    let Some(Ok(known)) = early.map(|column| keys.owners.per_subject(&column)) else { return };

    for (waves, known) in values.iter_mut().zip(known) {
        waves[0] = known;
    }
}

fn change_of(waves: &Waves, subject: usize) -> Option<Change<'_>> {
    let mut known = (0..waves.len()).filter(|&wave| waves[wave].get(subject).is_some_and(|value| !value.is_nan()));
    let before = known.next()?;
    let after = known.find(|&wave| waves[wave][subject] != waves[before][subject])?;

    Some(Change { waves, subject, before, after })
}

/// Why a variable must have one value for each subject, with the remedy if it has more.
fn rule_that_fixes(study: &Study, name: &str) -> Option<&'static str> {
    if name == study.exposure.name {
        Some("the exposure is fixed at baseline. For its first wave's value, put it inside first() in [exposure]")
    } else if name == CLUSTERS_IN_STRATUM || study.data.design_columns().any(|column| column.value == name) {
        Some("sampling weights, clusters and strata are fixed for each subject. Use the baseline value")
    } else {
        None
    }
}

/// Whether `subset`, the exposure's or the natural effect model takes a variable as it is, and so as a baseline covariate.
fn is_used_as_baseline(study: &Study, name: &str) -> bool {
    let mut references = study.exposure.formula.references().into_iter().chain(study.model_covariates());
    let is_bare = |reference: &Reference| reference.name == name && reference.timing == Timing::Lag(0);

    references.any(|reference| is_bare(&reference)) || study.subset_references().iter().any(is_bare)
}

/// What is wrong with a change within a subject, if the variable must not change.
fn forbidden_change(
    study: &Study,
    wanted: &Wanted,
    variable: &Variable,
    keys: &RowKeys,
    change: Change,
) -> Option<String> {
    let name = &wanted.name;
    let id = &keys.ids[change.subject];
    let before = variable.spell(change.waves[change.before][change.subject]);
    let after = variable.spell(change.waves[change.after][change.subject]);

    if let Some(rule) = rule_that_fixes(study, name) {
        return Some(format!(
            "`{name}` changes within subject {id}, from {before} at t = {} to {after} at t = {}, but {rule}.",
            format_number(keys.times[change.before]),
            format_number(keys.times[change.after])
        ));
    }

    let may_vary = wanted.lagged || study.is_outcome(name) || study.is_mediator(name);
    if may_vary || study.data.time.is_none() || !is_used_as_baseline(study, name) {
        return None;
    }

    let changing = (0..keys.ids.len()).filter(|&subject| change_of(change.waves, subject).is_some()).count();
    (changing <= keys.ids.len().div_ceil(FEW_CHANGE)).then(|| {
        format!(
            "`{name}` is a baseline covariate, but changes within {}, as in {id} from `{before}` to `{after}`. Correct \
             the file, or use first({}) for the first wave's value.",
            count(changing, "subject"),
            quote_name(name)
        )
    })
}

/// The long layout does not say which variables are repeated, so their values and their uses must.
fn is_repeated(study: &Study, wanted: &Wanted, measured: &[bool], changes: bool) -> bool {
    let name = &wanted.name;

    if rule_that_fixes(study, name).is_some() {
        false
    } else if study.data.time.is_none() || changes {
        true
    } else if study.is_outcome(name) || study.is_mediator(name) {
        // A response that is filled in at one wave alone belongs to that wave.
        measured.iter().filter(|&&measured| measured).count() == 1
    } else {
        !measured[0] || wanted.lagged && !is_used_as_baseline(study, name)
    }
}

/// Keeps each subject's one known value, and returns the number of subjects who have rows where it is empty.
fn collapse(waves: &mut Waves, rows_by_wave: &[Vec<u32>]) -> usize {
    let known =
        |subject: usize| waves.iter().filter_map(|wave| wave.get(subject).copied()).find(|value| !value.is_nan());
    let single: Vec<f64> = (0..rows_by_wave[0].len()).map(|subject| known(subject).unwrap_or(f64::NAN)).collect();

    let has_blank = |subject: usize| {
        let mut cells = waves.iter().zip(rows_by_wave).filter(|(_, rows)| rows[subject] != MISSING);
        cells.any(|(wave, _)| wave.get(subject).is_some_and(|value| value.is_nan()))
    };
    let filled = (0..single.len()).filter(|&subject| !single[subject].is_nan() && has_blank(subject)).count();

    *waves = vec![single];
    filled
}
