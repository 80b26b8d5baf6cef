//! The two halves of the indirect path, each from an ordinary regression with a robust variance.
//!
//! - The exposure's effect on a mediator at a wave is the exposure's coefficient in a linear regression of the mediator,
//!   or of the indicator of one of its levels, on the exposure and the baseline terms.
//! - A mediator's association with the outcome is its coefficient in a regression of the next outcome on the mediator,
//!   the exposure, the baseline terms and the terms of the mediator's own formula.
//!
//! They take the sampling weights and no other, so they are the same under every estimator. No effect is computed from
//! them. A regression that the data cannot support has no estimate, and is no fault.

mod adjustment;
mod fits;

use crate::measured::{self, Measured, Wave};
use adjustment::{Adjustment, indicator};
use fits::{Coefficient, Regression};
use longmed_formula::Encoder;
use longmed_mediation::effects::{Answer, Estimate};
use longmed_mediation::{Dataset, Expanded, Leaving, Rows, distinct};
use longmed_regression::gee::{Link, MeanModel, Variance};
use longmed_regression::survival::Spell;
use longmed_regression::{DenseColumn, threads};
use longmed_study::Study;

/// A level is compared only if it, and what it is compared with, each have so many subjects. The robust variance of a
/// smaller group is far too small.
const FEWEST: usize = 5;

/// Both halves, pooled over the imputations.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Paths {
    /// By mediator, wave, the mediator's level and the exposure's.
    pub exposure_effects: Vec<Path>,
    /// By mediator, wave and level.
    pub associations: Vec<Path>,
    /// What an association is a ratio of, or `None` if it is a difference in means.
    pub ratio: Option<Ratio>,
}

/// The kinds of ratio that an association can be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ratio {
    /// Of odds, under the logit link.
    Odds,
    /// Of means or risks, under the log link.
    Means,
    /// Of hazards, with a time to an event.
    Hazards,
}

/// One coefficient of one regression.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Path {
    /// The left side of the mediator's formula, such as "sbp" or "log(bilirubin)".
    pub mediator: String,
    /// The mediator's wave.
    pub t: f64,
    /// The mediator's level, if it is categorical.
    pub level: Option<String>,
    /// In an effect of the exposure, the value that is compared with the reference.
    pub a: Option<f64>,
    /// In an association, the mediator's level with which `level` is compared.
    pub reference_level: Option<String>,
    /// In an association, the outcome's wave. A time to an event is followed from `t` to its end, and has none.
    pub outcome_t: Option<f64>,
    /// The number of subjects in the regression, in the first data set.
    pub subjects: usize,
    /// `None` if some data set has too few subjects for it, or gives it no finite value.
    pub estimate: Option<Estimate>,
}

/// The regressions of one data set.
#[derive(Clone, Debug, Default)]
pub struct Regressions {
    /// A continuous exposure's are for one unit.
    exposure_effects: Vec<(Path, Option<Coefficient>)>,
    associations: Vec<(Path, Option<Coefficient>)>,
}

/// One mediator at one wave.
struct Case<'a> {
    adjustment: &'a Adjustment<'a>,
    mediator: &'a Measured,
    wave: &'a Wave,
    /// The terms of the mediator's formula there.
    history: Option<&'a Encoder>,
}

impl Regressions {
    /// Fits them all.
    pub fn fit(data: Dataset<'_>, table: &Expanded) -> Self {
        let Some(adjustment) = Adjustment::new(data, table) else { return Self::default() };

        let mut all = Self::default();
        for (mediator, steps) in measured::mediators(data) {
            let encoders = threads::map_if_small(table.subjects(), steps.iter(), |step| adjustment.learn(step));
            let fit = |wave: &Wave| {
                let place = steps.iter().position(|step| step.waves.contains(&wave.rows.wave))?;
                let history = encoders[place].as_ref();
                let case = Case { adjustment: &adjustment, mediator: &mediator, wave, history };
                Some(threads::join_if_small(table.subjects(), || case.associations(), || case.exposure_effects()))
            };

            // The later waves have more terms, so they start first.
            let fits = threads::map_if_small(table.subjects(), mediator.waves.iter().rev(), fit);
            for (associations, exposure_effects) in fits.into_iter().rev().flatten() {
                all.associations.extend(associations);
                all.exposure_effects.extend(exposure_effects);
            }
        }
        all
    }
}

impl Case<'_> {
    fn path(&self, subjects: usize) -> Path {
        Path {
            mediator: self.mediator.name.clone(),
            t: self.adjustment.data.cohort.layout.times[self.wave.rows.wave],
            level: None,
            a: None,
            reference_level: None,
            outcome_t: None,
            subjects,
            estimate: None,
        }
    }

    fn exposure_effects(&self) -> Vec<(Path, Option<Coefficient>)> {
        let Wave { rows, values } = self.wave;
        let design = self.adjustment.of_exposure();
        let targets = self.adjustment.levels.len().max(1);
        let regression = Regression::new(&design, targets, &rows.subjects, &self.adjustment.table.sampling);
        let least_squares = regression.as_ref().and_then(Regression::least_squares);

        let exposures = &self.adjustment.table.exposure.values;
        let size = |a: f64| rows.subjects.iter().filter(|&&subject| exposures[subject as usize] == a).count();
        let is_comparable = |&a: &f64| size(a).min(size(self.adjustment.reference)) >= FEWEST;
        let compared: Vec<(Option<f64>, bool)> = match &self.adjustment.levels[..] {
            [] => vec![(None, true)],
            levels => levels.iter().map(|a| (Some(*a), is_comparable(a))).collect(),
        };

        let mut effects = Vec::new();
        let mut add = |level: Option<&String>, response: &[f64], varies: bool| {
            let fitted = least_squares.as_ref().filter(|_| varies).map(|solver| solver.fit(response));
            for (place, &(a, is_comparable)) in compared.iter().enumerate() {
                let coefficient = fitted.as_ref().filter(|_| is_comparable).and_then(|fitted| fitted[place]);
                effects.push((Path { level: level.cloned(), a, ..self.path(values.len()) }, coefficient));
            }
        };

        match self.mediator.shown_levels() {
            None => add(None, values, values.iter().any(|&value| value != values[0])),
            Some(levels) => {
                for (level, spelling) in levels {
                    let count = count_of(values, *level);
                    add(Some(spelling), &indicator(values, *level), count.min(values.len() - count) >= FEWEST);
                }
            }
        }
        effects
    }

    fn associations(&self) -> Vec<(Path, Option<Coefficient>)> {
        let Adjustment { data, table, .. } = *self.adjustment;
        let place = data.plan.outcome_waves.partition_point(|&wave| wave < self.wave.rows.wave);
        let outcome = measured::outcome_at(data, table, place);
        let subjects = &outcome.rows.subjects;

        // Everyone with the outcome was present at the mediator's wave, and both lists ascend.
        let mut present = self.wave.rows.subjects.iter().zip(&self.wave.values);
        let value_of = |subject: &u32| present.find(|(own, _)| *own == subject).map(|(_, value)| *value);
        let values: Vec<f64> = subjects.iter().filter_map(value_of).collect();

        let path = Path { outcome_t: table.follow_up.is_none().then(|| table.times[place]), ..self.path(values.len()) };
        let column = |values: &[f64]| DenseColumn::scattered(table.subjects(), subjects, values);
        let Some(levels) = &self.mediator.levels else {
            let fitted = self.regress(&outcome, place, vec![column(&values)]);
            return vec![(path, fitted.and_then(|fitted| fitted[0]))];
        };

        let occurring = distinct(&values);
        let Some((&reference, others)) = occurring.split_first() else { return Vec::new() };
        let columns = others.iter().map(|&level| column(&indicator(&values, level))).collect();
        let fitted = self.regress(&outcome, place, columns);

        let spell = |value: f64| levels.iter().find(|(level, _)| *level == value).map(|(_, spelling)| spelling.clone());
        let of_level = |(column, &level): (usize, &f64)| {
            let is_comparable = count_of(&values, level).min(count_of(&values, reference)) >= FEWEST;
            let coefficient = fitted.as_ref().filter(|_| is_comparable).and_then(|fitted| fitted[column]);
            (Path { level: spell(level), reference_level: spell(reference), ..path.clone() }, coefficient)
        };
        others.iter().enumerate().map(of_level).collect()
    }

    /// Regresses the outcome at the wave with this `place` on the other terms and on the mediator's columns, and returns
    /// the coefficients of those.
    fn regress(&self, outcome: &Wave, place: usize, mediator: Vec<DenseColumn>) -> Option<Vec<Option<Coefficient>>> {
        let Adjustment { data, table, .. } = *self.adjustment;
        let subjects = &outcome.rows.subjects;
        let columns = mediator.len();
        let rows = Rows { wave: self.wave.rows.wave, subjects: subjects.clone() };
        let design = self.adjustment.of_outcome(self.history?, rows, mediator)?;
        let regression = Regression::new(&design, columns, subjects, &table.sampling)?;

        if let Some(follow_up) = &table.follow_up {
            let spell = |&subject: &u32| Spell {
                start: table.times[place],
                stop: follow_up.ends[subject as usize],
                ends_in_event: follow_up.reasons[subject as usize] == Leaving::Event,
            };
            return regression.cox(&subjects.iter().map(spell).collect::<Vec<Spell>>());
        }

        let offset = |&subject: &u32| table.offsets.get(table.starts[subject as usize] + place).copied();
        let offsets: Vec<f64> = subjects.iter().filter_map(offset).collect();
        match outcome_model(data.study) {
            Some(model) => regression.mean_model(model, &outcome.values, &offsets),
            None => {
                let less_offset = |(row, outcome): (usize, &f64)| outcome - offsets.get(row).unwrap_or(&0.0);
                let response: Vec<f64> = outcome.values.iter().enumerate().map(less_offset).collect();
                Some(regression.least_squares()?.fit(&response))
            }
        }
    }
}

fn count_of(values: &[f64], level: f64) -> usize {
    values.iter().filter(|&&value| value == level).count()
}

/// The model that gives a ratio where the natural effect model does, or `None` for least squares.
///
/// A risk ratio comes from Poisson's equations, since the binomial ones often have no solution with many terms.
fn outcome_model(study: &Study) -> Option<MeanModel> {
    let MeanModel { variance, link } = study.model.mean;
    match (variance, link) {
        (_, Link::Identity | Link::Probit) => None,
        (Variance::Binomial, Link::Log) => Some(MeanModel { variance: Variance::Poisson, link }),
        _ => Some(study.model.mean),
    }
}

impl Paths {
    /// Pools the regressions of each imputation, or takes those of the only data set.
    pub fn pooled(study: &Study, datasets: &[Regressions], answer: &Answer) -> Self {
        let pool = |pick: fn(&Regressions) -> &[(Path, Option<Coefficient>)], path: &Path, factor: f64| {
            let part = |dataset: &Regressions| {
                let (_, coefficient) = pick(dataset).iter().find(|(own, _)| own.is_of_same_term(path))?;
                coefficient.map(|it| (factor * it.value, factor * factor * it.variance))
            };
            let parts: Vec<(f64, f64)> = datasets.iter().map(part).collect::<Option<_>>()?;
            Some(Estimate::pooled(&parts, answer.degrees, study.variance.level))
        };

        let mut exposure_effects = Vec::new();
        for (path, _) in &datasets[0].exposure_effects {
            let contrasts = &answer.contrasts;
            let steps: Vec<(f64, f64)> = match path.a {
                Some(a) => vec![(a, 1.0)],
                None => contrasts.others.iter().map(|&a| (a, a - contrasts.reference)).collect(),
            };
            for (a, factor) in steps {
                let estimate = pool(|dataset| &dataset.exposure_effects, path, factor);
                exposure_effects.push(Path { a: Some(a), estimate, ..path.clone() });
            }
        }

        let ratio = outcome_model(study).map(|model| match model.link {
            _ if study.survival.is_some() => Ratio::Hazards,
            Link::Logit => Ratio::Odds,
            _ => Ratio::Means,
        });
        let association = |(path, _): &(Path, Option<Coefficient>)| {
            let linear = pool(|dataset| &dataset.associations, path, 1.0);
            let estimate = linear.map(|it| if ratio.is_some() { it.transformed(f64::exp, it.value.exp()) } else { it });
            Path { estimate: estimate.filter(|it| it.high.is_finite() && it.std_error.is_finite()), ..path.clone() }
        };

        Self { exposure_effects, associations: datasets[0].associations.iter().map(association).collect(), ratio }
    }
}

impl Path {
    fn is_of_same_term(&self, other: &Self) -> bool {
        self.t == other.t
            && self.a == other.a
            && self.level == other.level
            && self.reference_level == other.reference_level
            && self.mediator == other.mediator
    }
}
