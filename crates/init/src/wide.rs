//! Arranges the wide layout, in which a repeated variable has a column for each wave, and a file of one wave.

use crate::arguments::Arguments;
use crate::keys::numbers;
use crate::measure::{Content, Measure, Timing, content};
use crate::names;
use crate::series::{self, Series};
use crate::waves::Waves;
use indexmap::IndexSet;
use longmed_tabular::{Column, Values};
use std::collections::{BTreeSet, HashMap, HashSet};

/// x1, x2 and x3 are more often covariates than waves.
const GENERIC: &str = "x c z v w cov var pc";

/// The waves, and `columns` as variables. `all` names every column of the file, read or not.
pub fn arrange(
    arguments: &Arguments,
    rows: &[usize],
    mut series: Vec<Series>,
    all: &[String],
    columns: &[&Column],
) -> (Waves, Vec<Measure>) {
    let by_name: HashMap<&String, &Column> = columns.iter().map(|&column| (&column.name, column)).collect();
    series.iter_mut().for_each(|own| own.columns.retain(|_, name| by_name.contains_key(name)));
    series.retain(|own| !own.columns.is_empty());
    let (numbers_used, single_outcome) = wave_numbers(arguments, &mut series);

    let mut waves = Waves { single_outcome, ..Waves::default() };
    let mut repeated = Vec::new();
    let mut timings: HashMap<&String, Timing> = HashMap::new();
    let mut later_numbers = BTreeSet::new();

    for own in &series {
        let is_response = arguments.responses().any(|name| *name == own.name)
            || waves.single_outcome.as_ref().is_some_and(|(name, _)| *name == own.name);
        let is_named = is_response || arguments.variables().any(|name| *name == own.name);
        let holds_named = !is_named && arguments.variables().any(|name| own.number_of(name).is_some());
        let holds_response = arguments.responses().any(|name| own.number_of(name).is_some());
        let size = own.columns.len();
        let fits = own.columns.keys().all(|number| numbers_used.contains(number));

        if names::among(&own.name, GENERIC) && !is_named && !(fits && size == numbers_used.len()) {
            continue;
        }
        if size > 1 && (is_named || holds_response) {
            waves
                .unplaced
                .extend(all.iter().filter(|name| own.resembles(name)).map(|name| (name.clone(), own.name.clone())));
        }

        if fits && !holds_named && (size > 1 || is_named) && numbers_used.len() > 1 {
            let sources: Vec<Option<&Column>> =
                numbers_used.iter().map(|number| Some(by_name[own.columns.get(number)?])).collect();
            repeated.push(over_waves(&own.name, &sources, rows));
            waves.starts_at_baseline |= own.has_baseline && is_response;
            continue;
        }

        // The first column of any other series may be a baseline value, and the others are not.
        for (place, (number, name)) in own.columns.iter().enumerate() {
            let follows_first_wave = (fits || own.marked) && numbers_used.first().is_some_and(|first| number > first);
            // A response's value at one of the study's waves follows the exposure, unless that wave is the baseline visit.
            let is_earlier_response = holds_response
                && numbers_used.len() > 1
                && numbers_used.contains(number)
                && arguments.baseline_wave.is_none()
                && !(arguments.trial && *number == 0);
            if place == 0 && own.has_baseline && holds_response {
                timings.insert(name, Timing::BaselineResponse);
            } else if place > 0 || follows_first_wave || is_earlier_response {
                timings.insert(name, Timing::LaterWave);
                later_numbers.insert(*number);
            }
        }
    }

    let taken: HashSet<&String> = repeated.iter().flat_map(|measure| &measure.columns).collect();
    waves.unplaced.retain(|(name, _)| !taken.contains(name) && !arguments.variables().any(|own| own == name));
    let first_follow_up = first_follow_up(arguments, &series, columns);

    let mut measures = Vec::new();
    for (place, column) in columns.iter().enumerate().filter(|(_, column)| !taken.contains(&column.name)) {
        let name = &column.name;
        // Beside `wt71` and `wt82`, the name `change82_71` holds a later year.
        let has_later_year =
            series::numbers_in(name).iter().any(|number| *number > 40 && later_numbers.contains(number));
        let timing = match timings.get(name) {
            Some(&timing) => timing,
            None if waves.unplaced.iter().any(|(own, _)| own == name) => Timing::UnplacedWave,
            None if has_later_year => Timing::LaterWave,
            None if first_follow_up.is_some_and(|first| place > first) && !is_from_baseline(name) => {
                Timing::AfterFollowUp
            }
            None => Timing::Unknown,
        };
        let measure = Measure::new(name, content(column), vec![numbers(column, rows)]).labelled_as(column);
        measures.push(Measure { timing, ..measure });
    }

    waves.times = if repeated.is_empty() { vec![0.0] } else { numbers_used.into_iter().map(f64::from).collect() };
    measures.append(&mut repeated);
    (waves, measures)
}

/// `Pre.eclampsia` is no baseline value, so only the plainer words count.
fn is_from_baseline(name: &str) -> bool {
    names::words(name).iter().any(|word| names::among(word, "bl base baseline age sex gender"))
}

/// The place of a mediator's first column after its baseline, if the file's columns go visit by visit.
fn first_follow_up(arguments: &Arguments, series: &[Series], columns: &[&Column]) -> Option<usize> {
    let place = |name: &String| columns.iter().position(|column| column.name == *name);
    let is_mediator =
        |own: &&Series| arguments.mediator.iter().any(|name| *name == own.name || own.number_of(name).is_some());

    let own = series.iter().filter(|own| own.has_baseline).find(is_mediator)?;
    let baseline = place(own.columns.get(&0)?)?;
    place(own.columns.values().nth(1)?).filter(|&next| next > baseline + 1)
}

/// A repeated variable from its column at each wave.
fn over_waves(name: &str, sources: &[Option<&Column>], rows: &[usize]) -> Measure {
    let mut words = IndexSet::new();
    let mut waves = Vec::new();

    for source in sources {
        let mut wave = source.map_or(vec![f64::NAN; rows.len()], |own| numbers(own, rows));
        if let Some(Column { values: Values::Text { levels, .. }, .. }) = source {
            for code in wave.iter_mut().filter(|code| !code.is_nan()) {
                *code = words.insert_full(&levels[*code as usize]).0 as f64;
            }
        }
        waves.push(wave);
    }

    let content = sources.iter().flatten().map(|own| content(own)).max().unwrap_or(Content::Numbers);
    let columns = sources.iter().map(|own| own.map(|own| own.name.clone()).unwrap_or_default()).collect();
    Measure { columns, ..Measure::new(name, content, waves) }
}

/// The numbers of the waves: those of the mediators and the outcome, or without these the commonest set of numbers.
///
/// Beside a repeated variable, a mediator or an outcome that is named by one column keeps that column's wave.
fn wave_numbers(arguments: &Arguments, series: &mut Vec<Series>) -> (BTreeSet<u32>, Option<(String, f64)>) {
    let is_named = |own: &Series| {
        own.columns.len() > 1 && arguments.responses().chain(&arguments.confounders).any(|name| *name == own.name)
    };
    if !series.iter().any(is_named) {
        let sets = || series.iter().filter(|own| own.columns.len() > 1 && arguments.responses().next().is_none());
        let numbers = |own: &Series| own.columns.keys().copied().collect::<BTreeSet<u32>>();
        let mut counts: HashMap<BTreeSet<u32>, usize> = HashMap::new();
        sets().for_each(|own| *counts.entry(numbers(own)).or_default() += 1);

        return (sets().max_by_key(|own| (counts[&numbers(own)], own.marked)).map(numbers).unwrap_or_default(), None);
    }

    let mut numbers: BTreeSet<u32> =
        series.iter().filter(|own| is_named(own)).flat_map(|own| own.columns.keys().copied()).collect();
    let mut single_outcome = None;
    for name in arguments.responses() {
        let found = series.iter().filter(|own| own.name != *name).find_map(|own| Some((own, own.number_of(name)?)));
        let Some((own, number)) =
            found.filter(|(own, number)| own.columns.len() > 1 || own.marked || numbers.contains(number))
        else {
            continue;
        };

        if arguments.outcome.as_ref() == Some(name) && own.columns.len() > 1 && !is_named(own) {
            numbers.extend(own.columns.keys());
            single_outcome = Some((own.name.clone(), f64::from(number)));
        } else {
            numbers.insert(number);
            let columns = [(number, name.clone())].into();
            series.push(Series { name: name.clone(), columns, marked: true, has_baseline: false, ..own.clone() });
        }
    }
    (numbers, single_outcome)
}
