//! A column of times that the subjects do not share, and the waves and windows that might suit it.

use crate::codes;
use crate::table::owners::RowOwners;
use crate::table::windows::nearest_wave;
use longmed_formula::format_number;
use longmed_mediation::distinct;
use longmed_message::{Note, limits};
use longmed_study::Study;

/// Listed times are in doubt if more than one subject in so many has a visit that only misses one.
const MANY_NEAR_MISSES: usize = 10;
/// A wave is proposed for a first, second or later visit if at least one subject in so many has had it.
const ENOUGH_VISITS: usize = 3;
/// The most waves that are proposed.
const MOST_PROPOSED: usize = 6;
/// The most for a time to an event, where every wave censors those who missed it.
const MOST_WITH_EVENTS: usize = 4;
/// The share of the gaps between visits that fit between two such waves.
const COVERED: f64 = 0.85;

/// Waves and a window that might suit irregular visits, as `times` and `window` in `[data]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    /// Each wave's t, ascending.
    pub times: Vec<f64>,
    /// How long before a wave a visit may be, and how long after it.
    pub window: [f64; 2],
}

/// Whether subjects are seen at times of their own, given each one's distinct times.
///
/// Where the waves are shared, somebody attends nearly all of them.
pub fn are_irregular(schedules: &[Vec<f64>]) -> bool {
    let most = most_visits(schedules);
    most >= 2 && distinct(&schedules.concat()).len() >= (most + 2).max(most + most / 2)
}

fn most_visits(schedules: &[Vec<f64>]) -> usize {
    schedules.iter().map(Vec::len).max().unwrap_or(0)
}

/// Warns if the subjects are seen at times of their own, in a study without windows. `name` is the column of `visits`.
pub(crate) fn unshared_times(study: &Study, name: &str, visits: &[f64], owners: &RowOwners) -> Option<Note> {
    let schedules = schedules(visits, owners);
    let are_missed = || study.data.times.as_ref().is_none_or(|listed| are_often_missed(listed, &schedules));
    if !are_irregular(&schedules) || !are_missed() {
        return None;
    }

    let values = distinct(visits).len();
    let most = most_visits(&schedules);
    let excess = match values > limits::WAVES && study.data.times.is_none() {
        true => format!(", more than the limit of {} waves", limits::WAVES),
        false => String::new(),
    };
    let example = propose_schedule(&schedules, study.survival.is_some()).map(|Schedule { times, window }| {
        format!(", for example times = [{}] with window = [{}]", list(&times), list(&window))
    });
    let message = format!(
        "The subjects do not share their times: `{name}` has {values} values{excess}, but nobody has more than {most} \
         of them. A wave takes only the rows with exactly its t. To take each subject's nearest visit, set `times` \
         and `window` in [data]{}.",
        example.unwrap_or_default()
    );
    Some(codes::TIMES_NOT_SHARED.warning(message).at("data.time"))
}

fn list(numbers: &[f64]) -> String {
    numbers.iter().copied().map(format_number).collect::<Vec<String>>().join(", ")
}

/// Each subject's distinct times in the first imputation, ascending.
fn schedules(visits: &[f64], owners: &RowOwners) -> Vec<Vec<f64>> {
    let mut schedules = vec![Vec::new(); owners.ids.len()];
    for (row, subject) in owners.first_imputation() {
        schedules[subject].push(visits[row]);
    }

    for schedule in &mut schedules {
        schedule.sort_by(f64::total_cmp);
        schedule.dedup();
    }
    schedules
}

/// Whether many subjects lack a listed wave, although they have a visit that is nearer to it than to any other.
fn are_often_missed(listed: &[f64], schedules: &[Vec<f64>]) -> bool {
    let times = distinct(listed);
    let just_misses =
        |schedule: &&Vec<f64>| schedule.iter().any(|&visit| !schedule.contains(&times[nearest_wave(&times, visit)]));

    MANY_NEAR_MISSES * schedules.iter().filter(just_misses).count() > schedules.len()
}

/// Waves and the widest window that they leave room for, given each subject's distinct times in ascending order.
/// There are none unless a third of the subjects have two visits.
///
/// Where the outcome is a time to an event (`has_events`), a window closes at its wave.
pub fn propose_schedule(schedules: &[Vec<f64>], has_events: bool) -> Option<Schedule> {
    let times = if has_events { evenly_spaced(schedules)? } else { typical_times(schedules) };

    // Everything is counted in steps that give the shortest gap two digits.
    let exponent = shortest_gap(&times)?.log10().floor() as i32 - 1;
    let in_steps = |time: &f64| time / 10_f64.powi(exponent);
    let in_units = |steps: f64| format!("{steps}e{exponent}").parse::<f64>().ok().map(|time| time + 0.0);

    let steps: Vec<f64> = if has_events {
        let first = in_steps(&times[0]).ceil();
        let spacing = in_steps(&(times[1] - times[0])).ceil();
        (0..times.len()).map(|wave| first + wave as f64 * spacing).collect()
    } else {
        times.iter().map(in_steps).map(f64::round).collect()
    };
    let width = shortest_gap(&steps)? - 1.0;
    let after = if has_events { 0.0 } else { (width / 2.0).floor() };

    let times = steps.into_iter().map(in_units).collect::<Option<Vec<f64>>>()?;
    Some(Schedule { times, window: [in_units(width - after)?, in_units(after)?] })
}

/// The median time of the first visit, of the second, and so on.
fn typical_times(schedules: &[Vec<f64>]) -> Vec<f64> {
    let median = |visit: usize| -> Option<f64> {
        let times: Vec<f64> = schedules.iter().filter_map(|schedule| schedule.get(visit).copied()).collect();
        if ENOUGH_VISITS * times.len() < schedules.len() { None } else { quantile(times, 0.5) }
    };
    distinct(&(0..MOST_PROPOSED).map_while(median).collect::<Vec<f64>>())
}

/// Waves so far apart that most subjects have a visit between each two, since one who has none is censored there.
fn evenly_spaced(schedules: &[Vec<f64>]) -> Option<Vec<f64>> {
    let first = quantile(schedules.iter().filter_map(|schedule| schedule.first().copied()).collect(), COVERED)?;
    let gaps = schedules.iter().flat_map(|schedule| schedule.windows(2).map(|pair| pair[1] - pair[0]));
    let spacing = quantile(gaps.collect(), COVERED)?;

    let is_attended = |time: &f64| {
        let attends = |schedule: &&Vec<f64>| schedule.iter().any(|visit| time - spacing < *visit && visit <= time);
        ENOUGH_VISITS * schedules.iter().filter(attends).count() >= schedules.len()
    };
    Some((0..MOST_WITH_EVENTS).map(|wave| first + wave as f64 * spacing).take_while(is_attended).collect())
}

fn quantile(mut values: Vec<f64>, share: f64) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get((share * values.len() as f64) as usize).copied()
}

fn shortest_gap(times: &[f64]) -> Option<f64> {
    times.windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::min).filter(|gap| gap.is_normal())
}
