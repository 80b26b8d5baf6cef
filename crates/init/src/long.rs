//! Arranges the long layout, whose visits may be numbered, named, dated or on irregular days.

use crate::arguments::Arguments;
use crate::keys::numbers;
use crate::measure::{Measure, content};
use crate::waves::Waves;
use crate::{follow_up, names, series};
use longmed_intake::{Schedule, are_irregular, propose_schedule};
use longmed_mediation::distinct;
use longmed_message::{Result, limits, refuse};
use longmed_stage::codes;
use longmed_tabular::{Column, Table, Values, days_between};

/// Each of some rows as one subject's visit.
struct Visits {
    subjects: usize,
    /// Each row's subject. One without an id has none.
    subject_of: Vec<Option<usize>>,
}

/// The waves, and each of `columns` as a variable. `rows` are those of one data set.
pub fn arrange(
    arguments: &Arguments,
    table: &Table,
    rows: &[usize],
    (id, time): (&Column, &Column),
    columns: &[&Column],
) -> Result<(Waves, Vec<Measure>)> {
    let id_of = numbers(id, rows);
    let ids = distinct(&id_of);
    let visits = Visits { subjects: ids.len(), subject_of: id_of.iter().map(|id| place(&ids, *id)).collect() };

    let mut waves = Waves::default();
    let time_of = match table.numbers_as_typed(&time.name) {
        _ if table.holds_dates(&time.name) => visits.days(arguments, table, rows, time, columns, &mut waves)?,
        Some(typed) => rows.iter().map(|&row| typed[row]).collect(),
        None => named_times(arguments, rows, time, &mut waves)?,
    };
    waves.times = distinct(&time_of);

    let schedules = visits.schedules(&time_of);
    if are_irregular(&schedules) {
        // With a time to an event, a wave's window must close at the wave.
        let fixed = columns.iter().filter_map(|column| {
            Some(Measure::new(&column.name, content(column), vec![visits.fixed(&numbers(column, rows))?]))
        });
        let has_events = follow_up::find(arguments, &fixed.collect::<Vec<Measure>>()).is_some();

        if let Some(Schedule { times, window }) = propose_schedule(&schedules, has_events) {
            waves.times = times;
            waves.window = Some(window);
        }
    }
    if !(1..=limits::WAVES).contains(&waves.times.len()) || ids.len() * waves.times.len() > 50 * rows.len() {
        refuse!(
            codes::ARGUMENTS,
            "--time: no waves can be made of `{}`, because few subjects have visits at about the same times. Name the \
             column that holds each visit's number, name, day or date.",
            time.name
        );
    }

    if let (Values::Numbers { labels, .. }, Some(first)) = (&time.values, waves.times.first()) {
        waves.starts_at_baseline |= labels.iter().any(|(code, label)| code == first && names::is_baseline(label));
    }

    let taken = visits.taken(&time_of, &waves);
    let measure = |column: &&Column| {
        let values = numbers(column, rows);
        let at_wave =
            |taken: &Vec<Option<usize>>| taken.iter().map(|row| row.map_or(f64::NAN, |row| values[row])).collect();
        let by_wave: Vec<Vec<f64>> = taken.iter().map(at_wave).collect();

        // These are the rules by which prepare-data tells a repeated variable.
        let known: Vec<bool> = by_wave.iter().map(|wave| wave.iter().any(|value| !value.is_nan())).collect();
        let is_response = arguments.responses().any(|name| *name == column.name);
        let is_later = if is_response { known.iter().filter(|&&at| at).count() == 1 } else { !known[0] };
        let may_end_follow_up =
            names::is_follow_up(&column.name) || names::is_status(&column.name) || arguments.status.is_some();

        let fixed = visits.fixed(&values).filter(|_| !is_later || may_end_follow_up && is_response);
        Measure::new(&column.name, content(column), fixed.map_or(by_wave, |fixed| vec![fixed])).labelled_as(column)
    };
    Ok((waves, columns.iter().map(measure).collect()))
}

fn place(among: &[f64], value: f64) -> Option<usize> {
    among.binary_search_by(|own| own.total_cmp(&value)).ok()
}

/// Each row's t, where the visits are named by text: the number in its name, or 0 for a baseline.
fn named_times(arguments: &Arguments, rows: &[usize], time: &Column, waves: &mut Waves) -> Result<Vec<f64>> {
    let Values::Text { levels, .. } = &time.values else { return Ok(numbers(time, rows)) };
    let is_pair = levels.len() == 2 && levels.iter().any(|level| names::is_baseline(level));
    let time_of = |level: &String| match series::number_in(level) {
        None if names::is_baseline(level) => 0.0,
        None if is_pair => 1.0,
        number => number.unwrap_or(f64::NAN),
    };
    let times: Vec<f64> = levels.iter().map(time_of).collect();

    // "week 2" and "month 1" have numbers, but in different units.
    let mut units: Vec<Vec<String>> =
        levels.iter().filter(|level| series::number_in(level).is_some()).map(|it| names::words(it)).collect();
    units.iter_mut().flatten().for_each(|word| *word = word.trim_end_matches('s').to_owned());
    units.dedup();
    if distinct(&times).len() < levels.len() || units.len() > 1 {
        refuse!(
            codes::ARGUMENTS,
            "{} is in the long layout, but its waves are named by text in `{}` that does not give their order. Name a column \
             that numbers them with --time, or write the study by hand, with each name's t in [data.waves].",
            arguments.data.display(),
            time.name
        );
    }

    waves.named = levels.iter().cloned().zip(times.iter().copied()).collect();
    waves.named.sort_by(|one, other| one.1.total_cmp(&other.1));
    waves.starts_at_baseline = waves.named.first().is_some_and(|(name, _)| names::is_baseline(name));
    Ok(numbers(time, rows).iter().map(|&code| if code.is_nan() { code } else { times[code as usize] }).collect())
}

impl Visits {
    /// Each subject's only value, unless someone has two.
    fn fixed(&self, values: &[f64]) -> Option<Vec<f64>> {
        let mut fixed = vec![f64::NAN; self.subjects];
        for (subject, &value) in self.subject_of.iter().zip(values).filter(|(_, value)| !value.is_nan()) {
            let Some(subject) = *subject else { continue };
            if !fixed[subject].is_nan() && fixed[subject] != value {
                return None;
            }
            fixed[subject] = value;
        }
        Some(fixed)
    }

    /// Each subject's times, ascending.
    fn schedules(&self, time_of: &[f64]) -> Vec<Vec<f64>> {
        let mut schedules = vec![Vec::new(); self.subjects];
        for (subject, &time) in self.subject_of.iter().zip(time_of) {
            subject.iter().for_each(|&subject| schedules[subject].push(time));
        }
        schedules.iter().map(|times| distinct(times)).collect()
    }

    /// For each wave and subject, the row of the nearest visit within the window.
    fn taken(&self, time_of: &[f64], waves: &Waves) -> Vec<Vec<Option<usize>>> {
        let [before, after] = waves.window.unwrap_or_default();
        let mut taken: Vec<Vec<Option<usize>>> = vec![vec![None; self.subjects]; waves.times.len()];

        for (row, (subject, &time)) in self.subject_of.iter().zip(time_of).enumerate() {
            let wave = waves.times.partition_point(|t| t + after < time);
            let (Some(subject), Some(t)) = (*subject, waves.times.get(wave).filter(|&t| time >= t - before)) else {
                continue;
            };

            let own = &mut taken[wave][subject];
            *own = own.filter(|&other| (time_of[other] - t).abs() <= (time - t).abs()).or(Some(row));
        }
        taken
    }

    /// Each row's days since the origin. Unless a flag names that, it is the fixed date that is nearest to the first visits.
    fn days(
        &self,
        arguments: &Arguments,
        table: &Table,
        rows: &[usize],
        time: &Column,
        columns: &[&Column],
        waves: &mut Waves,
    ) -> Result<Vec<f64>> {
        let since = |origin: &str| -> Result<Option<Vec<f64>>> {
            let dates = table.dates(&[origin, &time.name])?.days;
            let [origins, visits] =
                [0, 1].map(|column| rows.iter().map(|&row| dates[column][row]).collect::<Vec<f64>>());
            let day = |fixed: &[f64], row: usize| {
                self.subject_of[row].map_or(f64::NAN, |subject| days_between(fixed[subject], visits[row]))
            };

            Ok(self.fixed(&origins).map(|fixed| (0..rows.len()).map(|row| day(&fixed, row)).collect()))
        };
        let distance = |days: &[f64]| {
            let mut firsts: Vec<f64> =
                self.schedules(days).iter().map(|own| own.first().map_or(f64::INFINITY, |day| day.abs())).collect();
            firsts.sort_by(f64::total_cmp);
            firsts[firsts.len() / 2]
        };

        let mut found: Vec<(&String, Vec<f64>)> = Vec::new();
        for name in columns.iter().map(|column| &column.name) {
            let days = match &arguments.origin {
                Some(origin) if origin == name => since(name)?,
                None if table.holds_dates(name) => since(name).ok().flatten().filter(|days| distance(days) <= 366.0),
                _ => None,
            };
            found.extend(days.map(|days| (name, days)));
        }

        let Some((origin, days)) =
            found.into_iter().min_by(|one, other| distance(&one.1).total_cmp(&distance(&other.1)))
        else {
            refuse!(
                codes::ARGUMENTS,
                "`{}` holds the visits' dates. Give --origin the column with each subject's one date of entry, from which the \
                 days are counted.",
                time.name
            );
        };
        waves.origin = Some(origin.clone());
        Ok(days)
    }
}
