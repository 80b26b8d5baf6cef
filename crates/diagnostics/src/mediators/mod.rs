//! The mediators against their models, on which the paper's weights rest.
//!
//! A weight is a ratio of two fitted densities, so a wrong shape or spread biases the effects even where the model's mean
//! is right. In a large cohort the checks look at a fixed subsample.

mod judge;
mod residuals;
mod shifted;

use crate::numbers::subsample;
use crate::weighted::Weighted;
use crate::{Evidence, Groups, Possible};
use longmed_mediation::Rows;
use longmed_mediation::estimator::Ingredients;
use longmed_mediation::weights::{Fitted, Source};
use longmed_message::Result;
use longmed_regression::threads;
use longmed_study::{FamilyName, Step};

pub(crate) use judge::warnings;

/// At each wave the checks look at about so many subjects, or at the second number if a model has many equations.
const SUBJECTS: usize = 20_000;
const SUBJECTS_IF_COSTLY: usize = 2_000;

/// A report shows a check of no fewer subjects, so that it gives away no subject's own value.
pub const FEWEST_SHOWN: usize = 5;

/// What is compared with the model. A residual is (M − mean) / standard deviation, both as the model gives them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Statistic {
    /// The skewness of a Gaussian model's residuals.
    Skewness,
    /// Their kurtosis less 3.
    Kurtosis,
    /// The mean squared residual of a Gaussian model or a model of counts.
    Dispersion,
    /// The share of a count that is zero.
    Zeros,
    /// The mean of the mediator, or the share at one level, among the subjects in one fifth of its predictions.
    Calibration,
    /// The mediator's mean under a cell's untruncated weights, against the mean that its model predicts under a*.
    WeightedMean,
}

impl Statistic {
    /// Its name in tables.
    pub fn name(self) -> &'static str {
        ["skewness", "kurtosis", "dispersion", "zeros", "calibration", "weighted_mean"][self as usize]
    }
}

/// One statistic of one mediator at one wave, beside the value that its model expects.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MediatorCheck {
    /// The mediator's name.
    pub mediator: String,
    /// The family of its model.
    pub family: FamilyName,
    /// The mediator's wave.
    pub t: f64,
    /// What is compared.
    pub statistic: Statistic,
    /// The subjects' place among the [`Groups`], or `None` for everyone.
    pub a: Option<usize>,
    /// For a weighted mean, the place of a* among the groups.
    pub a_star: Option<usize>,
    /// For the calibration of a categorical mediator, the level's place among those that occur, from 0. A categorical
    /// mediator's weighted mean is the mean of that place.
    pub level: Option<usize>,
    /// The number of subjects that were looked at.
    pub subjects: usize,
    /// The statistic in the data.
    pub observed: f64,
    /// The statistic under the model.
    pub expected: f64,
    /// The standard error of their difference, with the model's coefficients held fixed.
    pub std_error: f64,
    /// For a mean or a share, the model's standard deviation of one value. It is 1 for the other statistics.
    pub deviation: f64,
}

impl MediatorCheck {
    /// How many standard errors the data are from the model.
    pub fn distance(&self) -> f64 {
        (self.observed - self.expected).abs() / self.std_error
    }
}

/// For each mediator and statistic, the check that is furthest from the model, among those with enough subjects.
pub fn clearest(checks: &[MediatorCheck]) -> Vec<&MediatorCheck> {
    let mut clearest: Vec<&MediatorCheck> = Vec::new();
    for check in
        checks.iter().filter(|check| check.subjects >= FEWEST_SHOWN && check.std_error > 1e-9 * check.deviation)
    {
        match clearest.iter_mut().find(|it| it.mediator == check.mediator && it.statistic == check.statistic) {
            Some(known) if check.distance() > known.distance() => *known = check,
            Some(_) => {}
            None => clearest.push(check),
        }
    }
    clearest
}

/// One model at one wave, on the subjects who are looked at.
struct Wave<'a> {
    evidence: &'a Evidence<'a>,
    groups: &'a Groups,
    fitted: &'a Fitted<'a>,
    rows: [Rows; 1],
    /// The mediator in each of those rows, as the model's left side gives it.
    response: Vec<f64>,
}

impl Wave<'_> {
    fn subjects(&self) -> impl Iterator<Item = usize> + '_ {
        self.rows[0].subjects.iter().map(|&subject| subject as usize)
    }

    /// A check of everyone, whose numbers are still to be filled in.
    fn check(&self, statistic: Statistic) -> MediatorCheck {
        let step = self.fitted.model.step;
        MediatorCheck {
            mediator: step.name.clone(),
            family: step.family,
            t: self.evidence.data.cohort.layout.times[self.rows[0].wave],
            statistic,
            a: None,
            a_star: None,
            level: None,
            subjects: self.response.len(),
            observed: 0.0,
            expected: 0.0,
            std_error: 0.0,
            deviation: 1.0,
        }
    }
}

/// By model, wave and statistic.
pub(crate) fn find(
    evidence: &Evidence<'_>,
    groups: &Groups,
    weighted: Option<&Weighted<'_>>,
) -> Possible<Vec<MediatorCheck>> {
    let (fits, weighted) = match (evidence.ingredients, weighted) {
        (Ingredients::Weighting(sources), Some(weighted)) if matches!(sources.mediators, Source::Models(_)) => {
            (sources.mediators.models(), weighted)
        }
        _ if evidence.data.study.estimator.method.fits_weight_models() => {
            return Err("Another tool stood in for the mediator models, so they cannot be checked here.".to_owned());
        }
        _ => return Err("This estimator has no model of a mediator.".to_owned()),
    };

    let of_step = |step: &Step| -> Result<Vec<MediatorCheck>> {
        let Some(fitted) = Fitted::stored(evidence.data.study, evidence.data.cohort, step, fits)? else {
            return Ok(Vec::new());
        };
        let is_costly = fitted.model.family.predictors() * evidence.nem.table.copies > 10;

        let mut checks = Vec::new();
        for (block, all) in fitted.model.rows().iter().enumerate() {
            let places = subsample(all.subjects.len(), if is_costly { SUBJECTS_IF_COSTLY } else { SUBJECTS });
            let rows = [Rows { wave: all.wave, subjects: places.iter().map(|&place| all.subjects[place]).collect() }];
            let response = fitted.model.response_in(block);
            let response = places.iter().map(|&place| response[place]).collect();
            let wave = Wave { evidence, groups, fitted: &fitted, rows, response };

            checks.extend(wave.residual_checks()?);
            checks.extend(wave.weighted_means(weighted)?);
        }
        checks.retain(|it| [it.observed, it.expected, it.std_error].iter().all(|value| value.is_finite()));
        Ok(checks)
    };

    let checks: Vec<Result<Vec<MediatorCheck>>> = threads::map(&evidence.data.plan.mediators, of_step);
    let checks = checks.into_iter().collect::<Result<Vec<_>>>();
    checks.map(|checks| checks.concat()).map_err(|fault| format!("The mediator models cannot be checked: {fault}"))
}
