//! What was observed in each exposure group: the baseline values, and the mediators and the outcome at each wave.
//!
//! Counts are of subjects. Means, shares and standard deviations take the sampling weights, and no other.

use crate::evidence::Evidence;
use crate::groups::Groups;
use crate::measured::{self, Measured, Wave};
use longmed_formula::Timing;
use longmed_mediation::Dataset;
use longmed_regression::threads;

/// The analysed subjects, by exposure group.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Description {
    /// The number of subjects in each of the [`Groups`], and then in all of them.
    pub sizes: Vec<usize>,
    /// Each baseline variable that the formulas use, after the exposure if that is continuous.
    pub baseline: Vec<Described>,
    /// Each mediator.
    pub mediators: Vec<Described>,
    /// The outcome. With a time to an event it is whether the event comes before the next wave.
    pub outcome: Described,
}

/// One variable.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Described {
    /// Its name, or the left side of its formula, such as "log(bilirubin)".
    pub name: String,
    /// By wave and level. Of two levels, only the second has a row.
    pub rows: Vec<Row>,
}

/// A numeric variable, or one level of a categorical one, at one wave.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Row {
    /// The wave.
    pub t: f64,
    /// The level, if the variable is categorical.
    pub level: Option<String>,
    /// For each of the [`Groups`], and then for everyone.
    pub groups: Vec<Summary>,
}

/// One group's values.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// The number of subjects with a value.
    pub observed: usize,
    /// The number without one, or whose value follows a gap and is not used. With a time to an event, only those who
    /// are still at risk count.
    pub missing: usize,
    /// The number of subjects at the level, if the row has one.
    pub count: Option<usize>,
    /// The mean, or the share at the level. `None` if nobody has a value.
    pub mean: Option<f64>,
    /// A numeric variable's standard deviation, √(n / (n − 1) × Σ w (x − mean)² / Σ w). `None` with fewer than two values.
    pub deviation: Option<f64>,
}

/// Sorts the subjects into their groups.
struct Sorter<'a> {
    evidence: &'a Evidence<'a>,
    group_of: Vec<usize>,
    groups: usize,
}

/// The subjects of one group at one level, and their weight.
#[derive(Clone, Copy, Default)]
struct Tally {
    subjects: usize,
    weight: f64,
    /// Σ w x.
    sum: f64,
}

pub(crate) fn find(evidence: &Evidence<'_>, groups: &Groups) -> Description {
    let data = evidence.data;
    let table = evidence.nem.table;
    let group_of = table.exposure.values.iter().map(|&a| groups.of(a)).collect();
    let sorter = Sorter { evidence, group_of, groups: groups.count() };

    let of_baseline = |&(position, as_factor): &(usize, bool)| {
        let variable = &data.cohort.layout.variables[position];
        sorter.describe(&measured::at_first_wave(variable, data.cohort.at(position, 0), as_factor))
    };
    let mut baseline = threads::map(&baseline_variables(data), of_baseline);
    baseline.retain(|variable| variable.rows.iter().any(|row| row.groups[sorter.groups].observed > 0));

    let mediators = threads::map(measured::mediators(data), |(mediator, _)| sorter.describe(&mediator));
    Description {
        sizes: sorter.expected_at(0),
        baseline,
        mediators,
        outcome: sorter.describe(&measured::outcome(data, table)),
    }
}

/// The position of each variable that precedes the exposure, and whether the study takes it as categories.
fn baseline_variables(data: Dataset<'_>) -> Vec<(usize, bool)> {
    let Dataset { study, cohort, .. } = data;
    let has_baseline_visit = study.baseline_wave.is_some();
    let terms = study.adjustment_formulas().flat_map(|formula| formula.term_references());
    let mut references: Vec<_> = terms.chain(study.model_covariates()).collect();
    references.extend(study.mediators.iter().flat_map(|mediator| mediator.formula.response_references()));
    references.extend(study.model.formula.response_references());

    let exposure = cohort.layout.position(&study.exposure.name).filter(|_| study.exposure.is_continuous());
    let mut variables: Vec<(usize, bool)> = exposure.map(|position| (position, false)).into_iter().collect();
    for reference in &references {
        let name = reference.name.as_str();
        let Some(position) = cohort.layout.position(name).filter(|_| name != study.exposure.name) else { continue };
        let variable = &cohort.layout.variables[position];

        let follows_exposure = study.is_mediator(name) || study.is_outcome(name) || study.is_follow_up(name);
        let is_baseline = match variable.is_repeated() {
            true if has_baseline_visit => variable.is_measured(0),
            true => reference.timing == Timing::First && !follows_exposure,
            false => !follows_exposure,
        };
        if is_baseline && variables.iter().all(|(known, _)| *known != position) {
            let as_factor = references.iter().any(|other| other.name == name && other.as_factor);
            variables.push((position, as_factor || measured::has_categorical_family(data, name)));
        }
    }
    variables
}

impl Sorter<'_> {
    /// A subject's group, and then the place that stands for everyone.
    fn places(&self, subject: usize) -> [usize; 2] {
        [self.group_of[subject], self.groups]
    }

    /// The number in each group who could have a value at a wave: all, or with a time to an event those at risk.
    fn expected_at(&self, wave: usize) -> Vec<usize> {
        let Dataset { study, cohort, .. } = self.evidence.data;
        let follow_up = study.survival.as_ref().and_then(|survival| cohort.layout.position(&survival.time));
        let ends = follow_up.map(|position| cohort.at(position, 0));
        let is_at_risk = |&subject: &usize| ends.is_none_or(|ends| ends[subject] > cohort.layout.times[wave]);

        let mut counts = vec![0; self.groups + 1];
        for place in (0..cohort.subjects()).filter(is_at_risk).flat_map(|subject| self.places(subject)) {
            counts[place] += 1;
        }
        counts
    }

    fn describe(&self, measured: &Measured) -> Described {
        let rows = measured.waves.iter().flat_map(|wave| self.rows(measured, wave)).collect();
        Described { name: measured.name.clone(), rows }
    }

    fn rows(&self, measured: &Measured, wave: &Wave) -> Vec<Row> {
        let t = self.evidence.data.cohort.layout.times[wave.rows.wave];
        let expected = self.expected_at(wave.rows.wave);
        let totals = self.tallies(wave, 1, |value| (0, value)).concat();
        let summary = |group: usize, count: Option<usize>, sum: f64| Summary {
            observed: totals[group].subjects,
            missing: expected[group].saturating_sub(totals[group].subjects),
            count,
            mean: Some(sum / totals[group].weight).filter(|mean| mean.is_finite()),
            deviation: None,
        };

        let (Some(levels), Some(shown)) = (&measured.levels, measured.shown_levels()) else {
            let mut groups: Vec<Summary> = (0..=self.groups).map(|at| summary(at, None, totals[at].sum)).collect();
            self.add_deviations(wave, &totals, &mut groups);
            return vec![Row { t, level: None, groups }];
        };

        let place = |value: f64| levels.partition_point(|(level, _)| *level < value);
        let by_level = self.tallies(wave, levels.len(), |value| (place(value), 0.0));
        let row = |(value, spelling): &(f64, String)| {
            let tallies = by_level[place(*value)].iter().enumerate();
            let groups = tallies.map(|(group, tally)| summary(group, Some(tally.subjects), tally.weight)).collect();
            Row { t, level: Some(spelling.clone()), groups }
        };
        shown.iter().map(row).collect()
    }

    /// By class and group. `sort` gives a value's class, and what it adds to the sum.
    fn tallies(&self, wave: &Wave, classes: usize, sort: impl Fn(f64) -> (usize, f64)) -> Vec<Vec<Tally>> {
        let mut tallies = vec![vec![Tally::default(); self.groups + 1]; classes];

        for (&subject, &value) in wave.rows.subjects.iter().zip(&wave.values) {
            let weight = self.evidence.nem.table.sampling.weight(subject as usize);
            let (class, term) = sort(value);
            for place in self.places(subject as usize) {
                let tally = &mut tallies[class][place];
                tally.subjects += 1;
                tally.weight += weight;
                tally.sum += weight * term;
            }
        }
        tallies
    }

    fn add_deviations(&self, wave: &Wave, totals: &[Tally], groups: &mut [Summary]) {
        let mut squares = vec![0.0; groups.len()];
        for (&subject, &value) in wave.rows.subjects.iter().zip(&wave.values) {
            let weight = self.evidence.nem.table.sampling.weight(subject as usize);
            for place in self.places(subject as usize) {
                squares[place] += weight * (value - groups[place].mean.unwrap_or(value)).powi(2);
            }
        }

        for ((summary, total), squares) in groups.iter_mut().zip(totals).zip(squares) {
            let subjects = total.subjects as f64;
            let variance = subjects / (subjects - 1.0) * squares / total.weight;
            summary.deviation = (total.subjects > 1 && variance.is_finite()).then(|| variance.sqrt());
        }
    }
}
