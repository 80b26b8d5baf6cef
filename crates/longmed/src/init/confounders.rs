//! Proposes baseline confounders: every column that nothing speaks against.

use super::guess;
use super::names;
use super::survey::{Content, Measure, Survey};

/// A default confounder may be missing for this share of the subjects.
const MOST_MISSING: f64 = 0.1;
/// The default confounders take at most one design column for this many subjects, and at most so many columns in all.
const SUBJECTS_EACH: usize = 10;
const MOST_COLUMNS: usize = 60;
/// A run of subjects with one value is no accident if its probability under independence is below this.
const CHANCE: f64 = 1e-6;

/// The columns to use, and the others, each with what speaks against it. `roles` are the variables already chosen.
pub fn propose<'a>(survey: &'a Survey, roles: &[&Measure]) -> (Vec<&'a Measure>, Vec<(&'a Measure, String)>) {
    let (mut chosen, mut rejected): (Vec<&Measure>, Vec<(&Measure, String)>) = Default::default();
    let mut room: usize = (survey.subjects / SUBJECTS_EACH).min(MOST_COLUMNS);
    for measure in survey.measures.iter().filter(|measure| roles.iter().all(|role| role.name != measure.name)) {
        let tied =
            |role: &&&Measure| if role.measured.is_none() { is_tied(measure, role) } else { sums_up(measure, role) };
        let reason: Option<String> = objection(measure, survey)
            .map(str::to_owned)
            .or_else(|| roles.iter().find(tied).map(|role| format!("determines `{}` or follows from it", role.name)));
        match reason {
            Some(reason) => rejected.push((measure, reason)),
            None if guess::width(measure) > room => {
                rejected.push((measure, "would make the models too large".to_owned()))
            }
            None => {
                room -= guess::width(measure);
                chosen.push(measure);
            }
        }
    }
    (chosen, rejected)
}

fn objection(measure: &Measure, survey: &Survey) -> Option<&'static str> {
    let (name, levels): (&str, usize) = (&measure.name, measure.distinct.len());
    let missing: usize = measure.first.iter().filter(|value| value.is_nan()).count();
    let numbers_rows: bool = measure.is_whole()
        && levels > guess::MOST_LEVELS
        && (name.to_lowercase().ends_with("id")
            || levels == measure.values.len()
                && (measure.values.is_sorted()
                    || measure.distinct[levels - 1] - measure.distinct[0] < 2.0 * levels as f64));
    Some(match () {
        _ if levels < 2 => "does not vary",
        _ if measure.measured.is_some() => "changes over time or is measured later",
        _ if names::design_key(name).is_some() => "may belong to the survey design",
        _ if measure.content >= Content::Words && levels > guess::MOST_LEVELS && !names::is_id(name) => {
            "is text with many values"
        }
        _ if names::is_id(name) || numbers_rows || name.starts_with("_mi") || names::is_imputation(name) => {
            "looks like an id"
        }
        _ if measure.other_wave => "seems to be one wave of a repeated variable",
        _ if names::is_later(name) || survey.times.len() == 1 && names::is_later_wave(name) => {
            "seems to be measured later"
        }
        _ if ["t", "a", "a_star"].contains(&name) => "has a name that formulas reserve",
        _ if names::is_time(name) => "looks like a time",
        _ if measure.content == Content::Mixed => "mixes numbers and words (--missing declares codes)",
        _ if missing as f64 > MOST_MISSING * survey.subjects as f64 => "is often missing",
        _ => return None,
    })
}

/// Whether one of two variables is, for many subjects, a function of the other.
fn is_tied(one: &Measure, other: &Measure) -> bool {
    let pairs: Vec<(f64, f64)> =
        one.first.iter().zip(&other.first).map(|(&x, &y)| (x, y)).filter(|(x, y)| !x.is_nan() && !y.is_nan()).collect();
    let numeric: bool = one.content == Content::Numbers && other.content == Content::Numbers;
    determines(pairs.clone())
        || determines(pairs.iter().map(|&(x, y)| (y, x)).collect())
        || numeric && is_monotone(pairs)
}

/// Whether a fixed variable only rises with a repeated one's total, as its mean does, or whether it ever occurred.
fn sums_up(fixed: &Measure, repeated: &Measure) -> bool {
    let known = |(total, value): &(f64, f64)| -> bool { !total.is_nan() && !value.is_nan() };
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
    let share = |y: f64| -> f64 {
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
    let exact: bool = groups.iter().all(|(y, _)| y.is_some()) && 4 * groups.len() <= pairs.len();
    exact || 4 * explained >= pairs.len().max(1)
}

/// Whether y only rises with x, or only falls, as a logarithm or a standardised copy does.
fn is_monotone(pairs: Vec<(f64, f64)>) -> bool {
    let rises = |sign: f64| -> bool {
        let mut pairs: Vec<(f64, f64)> = pairs.iter().map(|&(x, y)| (x, sign * y)).collect();
        pairs.sort_by(|one, other| one.0.total_cmp(&other.0).then(one.1.total_cmp(&other.1)));
        pairs.dedup();
        pairs.len() > guess::MOST_LEVELS && pairs.is_sorted_by_key(|(_, y)| *y)
    };
    rises(1.0) || rises(-1.0)
}
