//! Covariates that were computed from the exposure. Such a column stays fixed when a* takes the exposure's place.

use crate::codes;
use longmed_formula::quote_name;
use longmed_mediation::{Cohort, distinct};
use longmed_message::Note;
use longmed_study::{Plan, Study};

/// The most subjects that are looked at. A column that is computed for so many is computed for all.
const MOST_SUBJECTS: usize = 2_000;
/// A pattern counts only if at least so many subjects depart from the covariate's commonest value.
const ENOUGH_VARIATION: usize = 10;
/// A group counts as constant by construction only if chance would make it so less often than this.
const CHANCE: f64 = 1e-8;
/// A relation is exact if it leaves less than this share of the variance, which allows for rounding in the file.
const EXACT: f64 = 1e-4;

/// How a covariate follows from the exposure.
#[derive(Clone, Copy)]
enum Relation {
    /// It is a function of the exposure alone.
    Recode,
    /// It is a function of the exposure and of the variable at this position of the layout.
    Product(usize),
    /// It is constant at this value of the exposure, and varies at others.
    ConstantAt(f64),
    /// Each of its levels belongs to one level of the exposure.
    Nested,
}

/// One subject's exposure and covariate.
#[derive(Clone, Copy)]
struct Point {
    subject: usize,
    exposure: f64,
    value: f64,
}

struct Search<'a> {
    study: &'a Study,
    cohort: &'a Cohort,
    exposure: usize,
    /// The subjects who are looked at, in order of their exposure.
    subjects: Vec<usize>,
}

/// Warns of each covariate of the exposure's, a mediator's or the natural effect model that the exposure determines.
pub(super) fn computed_from_exposure(study: &Study, plan: &Plan, cohort: &Cohort) -> Vec<Note> {
    let Some(search) = Search::new(study, cohort) else { return Vec::new() };
    let last = plan.last_outcome_wave();

    let covariates = search.covariates();
    let found: Vec<(usize, Relation)> =
        covariates.into_iter().filter_map(|covariate| Some((covariate, search.relation(covariate, last)?))).collect();

    // A product and its other factor can each be computed from the other, and one warning names both.
    let is_other_factor = |covariate: usize, relation: Relation| {
        let Relation::Product(partner) = relation else { return false };
        found
            .iter()
            .any(|(other, own)| *other == partner && (partner > covariate || !matches!(own, Relation::Product(_))))
    };
    let computed = found.iter().filter(|(covariate, relation)| !is_other_factor(*covariate, *relation));
    computed.map(|&(covariate, relation)| search.warning(covariate, relation)).collect()
}

impl<'a> Search<'a> {
    fn new(study: &'a Study, cohort: &'a Cohort) -> Option<Self> {
        let exposure = cohort.layout.position(&study.exposure.name)?;
        let values = cohort.at(exposure, 0);

        // The stride is odd, so that it does not pick one arm of a file whose arms alternate.
        let stride = cohort.subjects().div_ceil(MOST_SUBJECTS) | 1;
        let mut subjects: Vec<usize> = (0..cohort.subjects()).step_by(stride).collect();
        subjects.retain(|&subject| !values[subject].is_nan());
        subjects.sort_by(|&one, &other| values[one].total_cmp(&values[other]));

        Some(Self { study, cohort, exposure, subjects })
    }

    /// The variables that are neither exposure, mediator nor outcome, in the models where a* matters.
    fn covariates(&self) -> Vec<usize> {
        let study = self.study;
        let mut references = [study.exposure.formula.references(), study.model_covariates()].concat();
        references.extend(study.mediators.iter().flat_map(|mediator| mediator.formula.term_references()));

        let is_covariate = |&position: &usize| {
            let name = &self.cohort.layout.variables[position].name;
            let has_role = position == self.exposure || study.is_mediator(name) || study.is_outcome(name);
            !has_role && references.iter().any(|reference| reference.name == *name)
        };
        (0..self.cohort.layout.variables.len()).filter(is_covariate).collect()
    }

    /// The covariate's relation to the exposure, if it has one at every wave up to `last` at which it varies.
    fn relation(&self, covariate: usize, last: usize) -> Option<Relation> {
        let variable = &self.cohort.layout.variables[covariate];
        let last = if variable.is_repeated() { last } else { 0 };

        let mut relation = None;
        for wave in (0..=last).filter(|&wave| variable.is_measured(wave)) {
            let points = self.points(covariate, wave);
            if variation(&points) >= ENOUGH_VARIATION {
                relation = Some(self.relation_at(covariate, wave, &points)?);
            }
        }
        relation
    }

    fn points(&self, covariate: usize, wave: usize) -> Vec<Point> {
        let exposures = self.cohort.at(self.exposure, 0);
        let values = self.cohort.at(covariate, wave);

        let point = |&subject: &usize| Point { subject, exposure: exposures[subject], value: values[subject] };
        self.subjects.iter().map(point).filter(|point| !point.value.is_nan()).collect()
    }

    fn relation_at(&self, covariate: usize, wave: usize, points: &[Point]) -> Option<Relation> {
        let continuous = self.study.exposure.is_continuous();
        if is_recode(points, continuous) {
            return Some(Relation::Recode);
        }

        let variables = &self.cohort.layout.variables;
        let is_factor = |&other: &usize| {
            let waves = [wave, wave.saturating_sub(1)].into_iter().take(1 + usize::from(wave > 0));
            let mut waves = waves.filter(|&wave| variables[other].is_measured(wave));
            waves.any(|wave| is_product(points, self.cohort.at(other, wave), continuous))
        };
        let mut others = (0..variables.len()).filter(|&other| other != covariate && other != self.exposure);
        if let Some(other) = others.find(is_factor) {
            return Some(Relation::Product(other));
        }

        if continuous {
            None
        } else if variables[covariate].levels.is_some() && is_nested(points) {
            Some(Relation::Nested)
        } else {
            let constant = groups(points).find(|group| is_constant_by_construction(group, points))?;
            Some(Relation::ConstantAt(constant[0].exposure))
        }
    }

    fn warning(&self, covariate: usize, relation: Relation) -> Note {
        let variables = &self.cohort.layout.variables;
        let name = &variables[covariate].name;
        let exposure = &variables[self.exposure];
        let term = quote_name(&exposure.name);

        let (finding, example) = match relation {
            Relation::Recode => ("is a function of the exposure".to_owned(), format!("I({term} > 1) or I({term}^2)")),
            Relation::Product(other) => {
                let other = &variables[other].name;
                (format!("is determined by `{other}` and the exposure"), format!("{term}:{}", quote_name(other)))
            }
            Relation::Nested => {
                ("has no level that is shared by two groups of the exposure".to_owned(), format!("{term}:x"))
            }
            Relation::ConstantAt(level) => {
                let level = exposure.spell(level);
                (format!("varies, but not at all in the group `{level}` of the exposure"), format!("{term}:x"))
            }
        };

        codes::COMPUTED_FROM_EXPOSURE.warning(format!(
            "The covariate `{name}` {finding} `{}`. A column that was computed from the exposure stays fixed when the \
             exposure is set to another value, which biases the effects. Remove it, and write it in the formula in \
             terms of the exposure, as in {example}. If it was not computed, the exposure groups do not overlap in it.",
            exposure.name
        ))
    }
}

/// The points that share each value of the exposure.
fn groups(points: &[Point]) -> impl Iterator<Item = &[Point]> {
    points.chunk_by(|one, next| one.exposure == next.exposure)
}

fn is_constant(points: &[Point]) -> bool {
    points.iter().all(|point| point.value == points[0].value)
}

/// The number of points that do not have the commonest value.
fn variation(points: &[Point]) -> usize {
    let mut values: Vec<f64> = points.iter().map(|point| point.value).collect();
    values.sort_by(f64::total_cmp);

    points.len() - values.chunk_by(|one, next| one == next).map(<[f64]>::len).max().unwrap_or(0)
}

/// Whether the covariate is a function of the exposure. Of a continuous one it must be a simple function, since any
/// column is some function of values that never recur.
fn is_recode(points: &[Point], continuous: bool) -> bool {
    let is_function = groups(points).all(is_constant);
    if !continuous || is_function && turns(points) <= 1 {
        return is_function;
    }

    // A file that rounds the exposure after the column was computed leaves only an approximate function.
    let middle = points[points.len() / 2].exposure;
    let centred = |point: &Point| point.exposure - middle;
    let quadratic = residual_squares(points, &[&centred, &|point| centred(point).powi(2)]);
    quadratic < EXACT * residual_squares(points, &[])
}

/// Whether no level of a categorical covariate occurs in two exposure groups, although its levels recur.
fn is_nested(points: &[Point]) -> bool {
    let levels_in = |points: &[Point]| distinct(&points.iter().map(|point| point.value).collect::<Vec<f64>>()).len();
    let levels = levels_in(points);

    groups(points).count() > 1
        && groups(points).map(levels_in).sum::<usize>() == levels
        && points.len() >= ENOUGH_VARIATION * levels
}

/// How often the covariate turns from rising to falling, or back, as the exposure rises.
fn turns(points: &[Point]) -> usize {
    let changes = points.windows(2).filter(|pair| pair[0].value != pair[1].value);
    let rises: Vec<bool> = changes.map(|pair| pair[0].value < pair[1].value).collect();

    rises.windows(2).filter(|pair| pair[0] != pair[1]).count()
}

/// Whether a group has a single value that is too rare among all the points for chance to explain that.
fn is_constant_by_construction(group: &[Point], points: &[Point]) -> bool {
    if group.len() < ENOUGH_VARIATION || !is_constant(group) {
        return false;
    }

    let share = points.iter().filter(|point| point.value == group[0].value).count() as f64 / points.len() as f64;
    share.powi(group.len() as i32) < CHANCE
}

/// Whether the covariate is linear in another variable, with an intercept and a slope that depend on the exposure.
fn is_product(points: &[Point], other: &[f64], continuous: bool) -> bool {
    let known: Vec<Point> = points.iter().copied().filter(|point| !other[point.subject].is_nan()).collect();
    let factor = |point: &Point| other[point.subject];
    let exposure = |point: &Point| point.exposure;
    if 2 * known.len() < points.len() {
        return false;
    }

    let with_exposure = match continuous {
        true => residual_squares(&known, &[&factor, &exposure, &|point| factor(point) * exposure(point)]),
        false => groups(&known).map(|group| residual_squares(group, &[&factor])).sum(),
    };
    let total = residual_squares(&known, &[]);
    if with_exposure >= EXACT * total {
        return false;
    }

    // The exposure must be needed for the fit, and must leave more points than the fit has coefficients.
    let exposures: Vec<f64> = known.iter().map(exposure).collect();
    let coefficients = if continuous { 4 } else { 2 * distinct(&exposures).len() };
    known.len() >= coefficients + ENOUGH_VARIATION && residual_squares(&known, &[&factor]) > 100.0 * EXACT * total
}

/// The residual sum of squares of the covariate on an intercept and some predictors, swept out one at a time.
fn residual_squares(points: &[Point], predictors: &[&dyn Fn(&Point) -> f64]) -> f64 {
    let centred = |value: &dyn Fn(&Point) -> f64| -> Vec<f64> {
        let mean = points.iter().map(value).sum::<f64>() / points.len() as f64;
        points.iter().map(|point| value(point) - mean).collect()
    };
    let mut response = centred(&|point| point.value);
    let mut columns: Vec<Vec<f64>> = predictors.iter().map(|predictor| centred(predictor)).collect();

    while let Some(swept) = columns.pop() {
        let squares: f64 = swept.iter().map(|x| x * x).sum();
        for column in columns.iter_mut().chain([&mut response]).filter(|_| squares > 0.0) {
            let slope = column.iter().zip(&swept).map(|(y, x)| y * x).sum::<f64>() / squares;
            column.iter_mut().zip(&swept).for_each(|(y, x)| *y -= slope * x);
        }
    }
    response.iter().map(|residual| residual * residual).sum()
}
