//! Turns the columns that hold times into numbers on the scale of t: the visit's, the follow-up's and that of death.

use super::columns::{column, fault_in_row};
use super::owners::{Disagreement, RowOwners};
use crate::codes;
use longmed_formula::format_number;
use longmed_message::{Fault, Note, Result, examples, nearest};
use longmed_study::codes::KEY_UNUSED;
use longmed_study::{Located, Study, same_label};
use longmed_tabular::{MISSING, Table, Values, days_between};

/// Rewrites those columns of `table` that hold names of waves, dates, or numbers in another form.
pub(crate) fn convert_times(study: &Study, table: &mut Table, owners: &RowOwners, notes: &mut Vec<Note>) -> Result<()> {
    let mut visit = study.data.time.as_ref();
    if let Some(time) = visit.take_if(|_| !study.visits.waves.is_empty()) {
        let times = named_waves(study, table, time, notes)?;
        replace(table, time, times);
    }

    let follow_up = study.survival.as_ref().map(|survival| &survival.time);
    let mut dated = Vec::new();
    for name in [visit, follow_up, study.death.as_ref()].into_iter().flatten() {
        let numbers = table.numbers_as_typed(name);

        // Waves that all subjects share may be numbered by their dates, as 20200301 is.
        let is_wave = visit.is_some_and(|visit| visit.value == name.value) && study.visits.origin.is_none();
        match numbers {
            Some(numbers) if is_wave && study.visits.window.is_none() => replace(table, name, numbers),
            _ if table.holds_dates(name) => dated.push(name),
            Some(numbers) => replace(table, name, numbers),
            None => {}
        }
    }

    match (&study.visits.origin, dated.first()) {
        (None, None) => {}
        (Some(origin), Some(_)) => count_days(study, table, owners, origin, &dated, notes)?,
        (Some(_), None) => {
            let message = "`origin` in [data] does nothing, because no time of a visit, of follow-up or of death is a \
                           date. Those numbers are taken as they are. If they stand for dates, give them a date format.";
            notes.push(KEY_UNUSED.warning(message).at("data.origin"));
        }
        (None, Some(name)) => {
            let message = format!(
                "`{}` holds dates. Name the column of each subject's starting date as `origin` in [data], and t then \
                 counts the days from it.",
                name.value
            );
            return Err(study.source.fault(&name.span, message).coded(codes::BAD_DATES));
        }
    }
    Ok(())
}

fn replace(table: &mut Table, name: &str, values: Vec<f64>) {
    if let Some(column) = table.columns.iter_mut().find(|column| column.name == name) {
        column.values = Values::Numbers { values, labels: Vec::new() };
    }
}

/// Replaces each of the `dated` columns by its days since the subject's origin.
fn count_days(
    study: &Study,
    table: &mut Table,
    owners: &RowOwners,
    origin: &str,
    dated: &[&Located<String>],
    notes: &mut Vec<Note>,
) -> Result<()> {
    let names: Vec<&str> = [origin].into_iter().chain(dated.iter().map(|name| name.as_str())).collect();
    let mut dates = table.dates(&names)?;
    notes.append(&mut dates.notes);

    let in_row = |table: &Table, row: usize, message: String| -> Fault {
        fault_in_row(study, table, row, message).coded(codes::BAD_DATES).naming_subjects()
    };
    let starts = owners.per_subject(&dates.days[0]).map_err(|Disagreement { id, rows }| {
        let message = format!(
            "the origin `{origin}` of subject {id} differs from that in {}. Give each subject one starting date.",
            table.place(rows[0])
        );
        in_row(table, rows[1], message)
    })?;

    for (name, days) in dated.iter().zip(&dates.days[1..]) {
        let mut elapsed = vec![f64::NAN; table.rows];

        for (row, imputation, subject) in owners.rows().filter(|&(row, ..)| !days[row].is_nan()) {
            let start = starts[imputation][subject];
            if start.is_nan() {
                let id = &owners.ids[subject];
                let message =
                    format!("subject {id} has no origin `{origin}` to count `{}` from. Fill it in.", name.value);
                return Err(in_row(table, row, message));
            }
            elapsed[row] = days_between(start, days[row]);
        }
        replace(table, name, elapsed);
    }

    let counted = examples(dated.iter().map(|name| format!("`{}`", name.value)), 3);
    notes.push(codes::DAYS_COUNTED.notice(format!("Counted in days from `{origin}`: {counted}.")).at("data.origin"));
    Ok(())
}

/// Each row's t according to `[data.waves]`, which may name a labelled wave by its label or its code.
fn named_waves(study: &Study, table: &Table, time: &str, notes: &mut Vec<Note>) -> Result<Vec<f64>> {
    let waves = &study.visits.waves;
    let find = |spelling: &String| -> Option<usize> {
        let exact = waves.iter().position(|(name, _)| name.value == *spelling);
        exact.or_else(|| waves.iter().position(|(name, _)| same_label(name, spelling)))
    };

    let (spellings, places) = distinct_spellings(column(table, time));
    let listed: Vec<Option<usize>> = spellings.iter().map(|own| own.iter().find_map(find)).collect();

    let mut times = Vec::with_capacity(table.rows);
    for (row, place) in places.into_iter().enumerate() {
        times.push(match place.map(|place| (listed[place], &spellings[place][0])) {
            None => f64::NAN,
            Some((Some(wave), _)) => waves[wave].1,
            Some((None, name)) => return Err(unlisted(study, table, time, row, name)),
        });
    }

    let absent: Vec<&String> =
        (0..waves.len()).filter(|&wave| !listed.contains(&Some(wave))).map(|wave| &waves[wave].0.value).collect();
    if !absent.is_empty() {
        let message = format!("Waves of [data.waves] that never occur in `{time}`: {}.", examples(absent, 8));
        notes.push(codes::LEVEL_ABSENT.notice(message).at("data.waves"));
    }
    Ok(times)
}

/// The ways to spell each distinct value of a column, and each row's place among those values.
fn distinct_spellings(column: &Values) -> (Vec<Vec<String>>, Vec<Option<usize>>) {
    match column {
        Values::Text { codes, levels, .. } => {
            let places = codes.iter().map(|&code| (code != MISSING).then_some(code as usize));
            (levels.iter().map(|level| vec![level.clone()]).collect(), places.collect())
        }
        Values::Numbers { values, labels } => {
            let distinct = longmed_mediation::distinct(values);
            let spell = |&code: &f64| -> Vec<String> {
                let label = labels.iter().filter(|(own, _)| *own == code).map(|(_, label)| label.clone());
                label.chain([format_number(code)]).collect()
            };
            let place = |value: &f64| (!value.is_nan()).then(|| distinct.partition_point(|other| other < value));

            (distinct.iter().map(spell).collect(), values.iter().map(place).collect())
        }
    }
}

fn unlisted(study: &Study, table: &Table, time: &str, row: usize, name: &str) -> Fault {
    let likely = nearest(name, study.visits.waves.iter().map(|(name, _)| &name.value));
    let hint = likely.map(|likely| format!(" The nearest name there is `{likely}`.")).unwrap_or_default();

    let message = format!(
        "`{time}` is `{name}`, which [data.waves] does not list.{hint} Give it a t there. To pass over its rows, leave \
         that t out of `times` in [data]."
    );
    fault_in_row(study, table, row, message).coded(codes::BAD_ROW_KEY).naming_subjects()
}
