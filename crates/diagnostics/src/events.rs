//! Whether each exposure group has enough events for intervals that rest on the normal distribution.

use crate::codes;
use crate::evidence::Evidence;
use crate::groups::Groups;
use longmed_mediation::{FollowUp, Leaving, distinct};
use longmed_message::{Note, count};
use longmed_regression::gee::Variance;

/// A group needs so many events for each of its means that the model leaves free.
const FEWEST: usize = 10;

/// The subjects of one group at one wave, or at all of them, with and without an event.
#[derive(Clone, Copy, Default)]
struct Counts {
    with: usize,
    without: usize,
}

/// Warns of each group and wave with few events, the fewest first.
pub(crate) fn warnings(evidence: &Evidence<'_>, groups: &Groups) -> Vec<Note> {
    let follow_up = evidence.nem.table.follow_up.as_ref();
    follow_up.map_or_else(|| at_waves(evidence, groups), |follow_up| over_follow_up(evidence, groups, follow_up))
}

/// A time to an event needs events by each horizon, and after each wave that has a hazard ratio of its own.
fn over_follow_up(evidence: &Evidence<'_>, groups: &Groups, follow_up: &FollowUp) -> Vec<Note> {
    let table = evidence.nem.table;
    let mut times = vec![Vec::new(); groups.count()];
    for subject in (0..table.subjects()).filter(|&subject| follow_up.reasons[subject] == Leaving::Event) {
        times[groups.of(table.exposure.values[subject])].push(follow_up.ends[subject]);
    }

    let horizons = distinct(&evidence.answer.results.means.iter().map(|mean| mean.t).collect::<Vec<f64>>());
    let by_horizon = |&horizon: &f64| (table.times[0], horizon, format!(" by {}", evidence.time(horizon)));
    let mut spans: Vec<(f64, f64, String)> = horizons.iter().map(by_horizon).collect();

    let in_time = evidence.nem.columns().iter().filter(|column| evidence.varies_in_time(column, &["a"])).count();
    if in_time > 0 && in_time >= (table.times.len() - 1) * (groups.count() - 1) {
        let stops = table.times[1..].iter().copied().chain([f64::INFINITY]);
        let of_wave =
            |(&start, stop): (&f64, f64)| (start, stop, format!(" in the interval from {}", evidence.time(start)));
        spans.extend(table.times.iter().zip(stops).map(of_wave));
    }

    let mut scarce = Vec::new();
    for (start, stop, when) in spans {
        for (group, times) in times.iter().enumerate() {
            let events = times.iter().filter(|&&time| start < time && time <= stop).count();
            let name = format!("the group {}{when}", groups.condition(&evidence.data.study.exposure.name, group));
            scarce.extend((events < FEWEST).then_some((events, name)));
        }
    }
    scarce.sort_by_key(|(events, _)| *events);

    let warn = |(events, group): (usize, String)| {
        let message = format!(
            "There are too few events for reliable intervals: {group} has {}. The intervals may cover far less often than \
             they claim. Choose later `horizons`, use fewer terms in time, or merge levels.",
            count(events, "event")
        );
        codes::FEW_EVENTS.warning(message).about(group).at("model.formula")
    };
    scarce.into_iter().map(warn).collect()
}

fn at_waves(evidence: &Evidence<'_>, groups: &Groups) -> Vec<Note> {
    let (study, table) = (evidence.data.study, evidence.nem.table);
    let binary = evidence.answer.binary;
    if !binary && study.model.mean.variance != Variance::Poisson {
        return Vec::new();
    }

    // A model that is smooth in time borrows across the waves, so their events are counted together.
    let is_of_time = |variables: &[String]| matches!(variables, [name] if study.is_time(name));
    let free_means = 1 + evidence.nem.columns().iter().filter(|column| is_of_time(&column.variables)).count();
    let is_smooth = free_means < table.times.len();
    let needed = if is_smooth { FEWEST * free_means } else { FEWEST };

    let mut counts = vec![Counts::default(); groups.count() * if is_smooth { 1 } else { table.times.len() }];
    for subject in 0..table.subjects() {
        let group = groups.of(table.exposure.values[subject]);
        for (wave, &outcome) in table.outcomes[table.visits(subject)].iter().enumerate() {
            let counts = &mut counts[if is_smooth { group } else { wave * groups.count() + group }];
            counts.with += usize::from(outcome > 0.0);
            counts.without += usize::from(outcome == 0.0);
        }
    }

    let rarer = |it: &Counts| if binary && it.without < it.with { (it.without, "without") } else { (it.with, "with") };
    let mut scarce: Vec<_> = counts.iter().map(rarer).enumerate().filter(|(_, (number, _))| *number < needed).collect();
    scarce.sort_by_key(|(_, (number, _))| *number);

    let warn = |(place, (number, side)): (usize, (usize, &str))| {
        let when = if is_smooth {
            " over all waves".to_owned()
        } else {
            evidence.at_wave(table.times[place / groups.count()])
        };
        let group = format!("the group {}{when}", groups.condition(&study.exposure.name, place % groups.count()));
        let message = format!(
            "There are too few events for reliable intervals: {group} has {} {side} an event. The intervals may cover far \
             less often than they claim. Use a model with fewer terms in time, merge levels, or leave out such waves with \
             `times` in [model].",
            count(number, "observation")
        );
        codes::FEW_EVENTS.warning(message).about(group).at("model.formula")
    };
    scarce.into_iter().map(warn).collect()
}
