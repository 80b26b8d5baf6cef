//! The columns of a time to an event. A row is at risk from `start`, exclusive, to `stop`, inclusive. Its `y` is 1 if the
//! event ends it, and its `competing` is 1 if a competing event does.

use super::super::join::{describe, same_number, subjects};
use super::columns::{INTERVAL, KEYS};
use crate::codes;
use crate::table::{Column, Table};
use longmed_mediation::{Expanded, FollowUp, Interval, Leaving};
use longmed_message::{Result, refuse};
use std::ops::Range;

/// What a visit has in each of the columns.
fn values(Interval { start, stop, leaving }: Interval) -> [f64; 3] {
    [start, stop, f64::from(leaving == Some(Leaving::Competing))]
}

/// Why a follow-up ends, from `y` and `competing` in its last row.
pub(super) fn leaving(y: f64, competing: f64) -> Leaving {
    match (y == 1.0, competing == 1.0) {
        (true, _) => Leaving::Event,
        (false, true) => Leaving::Competing,
        (false, false) => Leaving::Censored,
    }
}

/// Adds the columns to the rows of some subjects, if the table is of a time to an event.
pub(super) fn with_columns(mut rows: Table, table: &Expanded, subjects: Range<usize>) -> Table {
    for (place, name) in INTERVAL.into_iter().enumerate().filter(|_| table.follow_up.is_some()) {
        let value = |subject, wave, _| table.interval(subject, wave).map_or(f64::NAN, |it| values(it)[place]);
        rows = rows.with(name, Column::Numbers(table.column(subjects.clone(), value)));
    }
    rows
}

/// Checks those of the columns that a file has. `order` gives the file's row for each row of the table.
pub(super) fn check(rows: &Table, order: &[u32], table: &Expanded) -> Result<()> {
    if table.follow_up.is_none() {
        return Ok(());
    }

    let intervals = table.column(0..table.subjects(), |subject, wave, _| table.interval(subject, wave).map(values));
    for (place, name) in INTERVAL.into_iter().enumerate().filter(|(_, name)| rows.has(name)) {
        let given = rows.numbers(name)?;
        let differs = |(own, row): &(&Option<[f64; 3]>, &u32)| {
            own.is_some_and(|own| !same_number(given[**row as usize], own[place]))
        };

        if let Some((_, &row)) = intervals.iter().zip(order).find(differs) {
            refuse!(
                codes::CONTENT,
                "{} at {} is missing, or disagrees with the data or the subject's other rows. A row runs from its wave's t to \
                 the next wave's or to the end of follow-up, and only a subject's last rows can end in an event.",
                describe(rows, &[name], row as usize),
                describe(rows, &KEYS, row as usize)
            );
        }
    }
    Ok(())
}

/// The follow-up that a file gives alone, which does not say how the statuses are spelled or who missed a visit.
pub(super) fn follow_up(rows: &Table, table: &Expanded) -> Result<FollowUp> {
    let [stops, competing, outcomes] = ["stop", "competing", "y"].map(|name| rows.numbers(name));
    let (stops, competing, outcomes) = (stops?, competing?, outcomes?);

    let mut last_rows: Vec<Option<usize>> = vec![None; table.subjects()];
    for (row, subject) in subjects(rows, &table.ids)?.into_iter().enumerate() {
        if let Some(last) = subject.map(|subject| &mut last_rows[subject as usize]) {
            *last = last.filter(|&last| stops[last] >= stops[row]).or(Some(row));
        }
    }

    let mut follow_up = FollowUp::default();
    for (subject, row) in last_rows.into_iter().map(Option::unwrap_or_default).enumerate() {
        let visits = table.visits(subject);
        let start = visits.len().checked_sub(1).map_or(f64::INFINITY, |wave| table.times[wave]);
        let next = table.times.get(visits.len()).copied().unwrap_or(f64::MAX);
        let events: f64 = table.outcomes[visits].iter().sum();

        if !(stops[row] > start && stops[row] <= next && events == outcomes[row] && [0.0, 1.0].contains(&events)) {
            refuse!(
                codes::CONTENT,
                "the rows of {} do not end as a follow-up does. The last `stop` must be after that row's `t` and no later \
                 than the next wave's, and `y` must be 0 in every row but the last, where it may be 1.",
                describe(rows, &["id"], row)
            );
        }

        follow_up.ends.push(stops[row]);
        follow_up.reasons.push(leaving(events, competing[row]));
    }
    Ok(follow_up)
}
