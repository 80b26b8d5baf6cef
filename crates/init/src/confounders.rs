//! Proposes baseline confounders: every column that nothing speaks against, as far as the sample can carry them.

use crate::arguments::Arguments;
use crate::measure::{Content, Measure, Timing};
use crate::overview::Overview;
use crate::roles::Roles;
use crate::{follow_up, guess, names};

/// The guessed confounders together may be missing for this share of the subjects.
const MOST_MISSING: f64 = 0.1;
/// With the mediators' history they take at most one design column for this many subjects of the smallest exposure
/// group, within the two bounds that follow.
const SUBJECTS_PER_COLUMN: usize = 8;
const LEAST_COLUMNS: usize = 3;
const MOST_COLUMNS: usize = 60;
/// Each level of a guessed confounder needs this many subjects in each exposure group.
const RAREST_LEVEL: usize = 5;
/// A run of subjects with one value is no accident if its probability under independence is below this.
const CHANCE: f64 = 1e-6;

/// The columns to use, and the others, each with what speaks against it. `roles` holds the variables already chosen.
pub fn propose<'a>(
    overview: &'a Overview,
    arguments: &Arguments,
    roles: &Roles<'_>,
) -> (Vec<&'a Measure>, Vec<(&'a Measure, String)>) {
    let taken: Vec<&Measure> = roles.all().collect();
    let groups = roles.exposure.filter(|exposure| guess::exposure(exposure).is_ok_and(guess::Family::is_categorical));
    let mut spare_columns = spare_columns(overview, roles, groups);
    let mut is_lost = vec![false; overview.subjects];
    let mut chosen = Vec::new();
    let mut rejected = Vec::new();

    let is_free = |measure: &&Measure| {
        taken.iter().all(|role| role.name != measure.name) && arguments.named().all(|named| *named.name != measure.name)
    };

    // Where there is not room for all, age and sex come first.
    let mut candidates: Vec<&Measure> = overview.measures.iter().filter(is_free).collect();
    candidates.sort_by_key(|measure| !names::among(&measure.name, "age sex gender female male"));

    for measure in candidates {
        let is_tied_to =
            |role: &&&Measure| if role.measured.is_none() { is_tied(measure, role) } else { sums_up(measure, role) };
        let lost = || is_lost.iter().zip(&measure.first).filter(|(lost, value)| **lost || value.is_nan()).count();

        let reason = objection(measure, overview)
            .map(str::to_owned)
            .or_else(|| {
                taken.iter().find(is_tied_to).map(|role| format!("determines `{}` or follows from it", role.name))
            })
            .or_else(|| match () {
                _ if lost() as f64 > MOST_MISSING * overview.subjects as f64 => Some("is too often missing".to_owned()),
                _ if has_rare_level(measure, groups) => {
                    Some("has a level that is rare in an exposure group".to_owned())
                }
                _ => (guess::design_columns(measure) > spare_columns)
                    .then(|| "would make the models too large".to_owned()),
            });
        match reason {
            Some(reason) => rejected.push((measure, reason)),
            None => {
                spare_columns -= guess::design_columns(measure);
                is_lost.iter_mut().zip(&measure.first).for_each(|(lost, value)| *lost |= value.is_nan());
                chosen.push(measure);
            }
        }
    }

    chosen.sort_by_key(|measure| overview.measures.iter().position(|own| own.name == measure.name));
    (chosen, rejected)
}

/// The number of design columns that are left for guessed confounders.
fn spare_columns(overview: &Overview, roles: &Roles<'_>, groups: Option<&Measure>) -> usize {
    // A time to an event thins the later waves by design, so there the subjects who start are counted.
    let responses = || roles.mediators.iter().chain(&roles.outcome).filter(|_| roles.follow_up.is_none());
    let waves =
        |measure: &Measure| measure.measured.as_ref().map_or(1, |measured| measured.iter().filter(|&&at| at).count());
    let is_complete = |subject: &usize| responses().all(|measure| measure.visits[*subject] == waves(measure));

    let complete: Vec<usize> = (0..overview.subjects).filter(is_complete).collect();
    let in_group =
        |exposure: &Measure, level: f64| complete.iter().filter(|&&subject| exposure.first[subject] == level).count();
    let smallest =
        groups.and_then(|own| own.distinct.iter().map(|&level| in_group(own, level)).filter(|&count| count > 0).min());

    let history: usize = roles
        .mediators
        .iter()
        .chain(&roles.confounders)
        .chain(&roles.baseline)
        .map(|own| guess::design_columns(own))
        .sum();
    (smallest.unwrap_or(complete.len()) / SUBJECTS_PER_COLUMN)
        .saturating_sub(history)
        .clamp(LEAST_COLUMNS, MOST_COLUMNS)
}

fn has_rare_level(measure: &Measure, groups: Option<&Measure>) -> bool {
    let Some(exposure) = groups.filter(|_| guess::is_categorical(measure) || measure.distinct.len() == 2) else {
        return false;
    };
    let pairs = || exposure.first.iter().zip(&measure.first);

    let is_rare = |group: &f64, level: &f64| {
        pairs().filter(|pair| *pair == (group, level)).take(RAREST_LEVEL).count() < RAREST_LEVEL
    };
    exposure.distinct.iter().any(|group| measure.distinct.iter().any(|level| is_rare(group, level)))
}

/// The key of [data] that a column seems meant for.
pub fn design_key(measure: &Measure) -> Option<&'static str> {
    // `wtloss`, of zeros and ones, is no weight.
    let could_weight = measure.distinct.iter().all(|&value| value >= 0.0) && measure.distinct != [0.0, 1.0];

    match names::design_key(&measure.name) {
        Some("weights") if guess::is_body_weight(measure) || !could_weight => None,
        None if names::is_group(&measure.name) && measure.distinct.len() > guess::MOST_CODES => Some("cluster"),
        key => key,
    }
}

fn objection(measure: &Measure, overview: &Overview) -> Option<&'static str> {
    let name = measure.name.as_str();
    let levels = measure.distinct.len();
    let missing = measure.first.iter().filter(|value| value.is_nan()).count();
    let numbers_rows = measure.is_whole()
        && levels > guess::MOST_LEVELS
        && (name.to_lowercase().ends_with("id")
            || levels == measure.values.len()
                && (measure.values.is_sorted()
                    || measure.distinct[levels - 1] - measure.distinct[0] < 2.0 * levels as f64));
    let ends_follow_up = follow_up::is_time(measure)
        || follow_up::is_status(measure) && overview.measures.iter().any(follow_up::is_time);

    Some(match measure.timing {
        _ if levels < 2 => "does not vary",
        _ if measure.measured.is_some() => "changes over time or is measured later",
        Timing::LaterWave => "seems to be measured later",
        Timing::UnplacedWave => "may be a wave of a repeated variable",
        Timing::AfterFollowUp => "stands after the first follow-up visit in the file",
        Timing::Date => "holds dates",
        _ if design_key(measure).is_some() => "may be a sampling weight, a cluster or a stratum",
        _ if measure.content >= Content::Words && levels > guess::MOST_LEVELS && !names::is_id(name) => {
            "is text with many values"
        }
        _ if names::is_id(name) || numbers_rows || name.starts_with("_mi") || names::is_imputation(name) => {
            "looks like an id"
        }
        _ if ends_follow_up => "seems to describe the end of follow-up",
        _ if names::is_later(name) || overview.waves.times.len() == 1 && crate::series::is_later_wave(name) => {
            "seems to be measured later"
        }
        _ if ["t", "a", "a_star"].contains(&name) => "has a name that formulas reserve",
        _ if names::is_time(name) => "looks like a time",
        _ if measure.content == Content::Mixed => "mixes numbers and words (--missing declares codes)",
        _ if missing as f64 > MOST_MISSING * overview.subjects as f64 => "is too often missing",
        _ => return None,
    })
}

/// Whether one of two variables is, for many subjects, a function of the other.
fn is_tied(one: &Measure, other: &Measure) -> bool {
    let pairs: Vec<(f64, f64)> =
        one.first.iter().zip(&other.first).map(|(&x, &y)| (x, y)).filter(|(x, y)| !x.is_nan() && !y.is_nan()).collect();
    let numeric = one.content == Content::Numbers && other.content == Content::Numbers;
    determines(pairs.clone())
        || determines(pairs.iter().map(|&(x, y)| (y, x)).collect())
        || numeric && is_monotone(pairs)
}

/// Whether a fixed variable only rises with a repeated one's total, as its mean does, or whether it ever occurred.
fn sums_up(fixed: &Measure, repeated: &Measure) -> bool {
    let known = |(total, value): &(f64, f64)| !total.is_nan() && !value.is_nan();
    let mut pairs: Vec<(f64, f64)> =
        repeated.totals.iter().copied().zip(fixed.first.iter().copied()).filter(known).collect();
    pairs.sort_by(|one, other| one.0.total_cmp(&other.0));
    let follows = |pair: &[(f64, f64)]| pair[0].1 == pair[1].1 || pair[0].0 < pair[1].0 && pair[0].1 < pair[1].1;
    pairs.len() > guess::MOST_LEVELS && pairs[0].1 < pairs[pairs.len() - 1].1 && pairs.windows(2).all(follows)
}

/// Whether y is constant over stretches of x that chance does not explain, and that hold a quarter of the subjects.
///
/// So `educ` determines `educ >= 12`, and thirds of a score determine its halves but for the middle third.
fn determines(mut pairs: Vec<(f64, f64)>) -> bool {
    let mut outcomes: Vec<f64> = pairs.iter().map(|(_, y)| *y).collect();
    outcomes.sort_by(f64::total_cmp);
    let share = |y: f64| {
        (outcomes.partition_point(|&own| own <= y) - outcomes.partition_point(|&own| own < y)) as f64
            / outcomes.len() as f64
    };
    pairs.sort_by(|one, other| one.0.total_cmp(&other.0));
    // For each value of x, its subjects' y if they share one, and their number.
    let groups: Vec<(Option<f64>, usize)> = pairs
        .chunk_by(|one, other| one.0 == other.0)
        .map(|group| (Some(group[0].1).filter(|&y| group.iter().all(|pair| pair.1 == y)), group.len()))
        .collect();
    let mut explained: usize = 0;
    for run in groups.chunk_by(|one, other| one.0 == other.0) {
        let subjects: usize = run.iter().map(|(_, size)| size).sum();
        if run[0].0.is_some_and(|y| share(y).powf(subjects as f64 - 1.0) < CHANCE) {
            explained += subjects;
        }
    }
    let exact = groups.iter().all(|(y, _)| y.is_some()) && 4 * groups.len() <= pairs.len();
    exact || 4 * explained >= pairs.len().max(1)
}

/// Whether y only rises with x, or only falls, as a logarithm or a standardised copy does.
fn is_monotone(pairs: Vec<(f64, f64)>) -> bool {
    let rises = |sign: f64| {
        let mut pairs: Vec<(f64, f64)> = pairs.iter().map(|&(x, y)| (x, sign * y)).collect();
        pairs.sort_by(|one, other| one.0.total_cmp(&other.0).then(one.1.total_cmp(&other.1)));
        pairs.dedup();
        pairs.len() > guess::MOST_LEVELS && pairs.is_sorted_by_key(|(_, y)| *y)
    };
    rises(1.0) || rises(-1.0)
}
