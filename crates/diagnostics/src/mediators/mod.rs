//! The mediators against their models, on which the paper's weights rest.
//!
//! A weight is a ratio of two fitted densities, so a wrong shape or spread biases the effects even where the model's mean
//! is right. In a large cohort the checks look at a fixed subsample.

mod check;
mod judge;
mod residuals;
mod shifted;

use crate::evidence::{Evidence, Possible};
use crate::groups::Groups;
use crate::numbers::subsample;
use crate::weighted::Weighted;
use longmed_mediation::Rows;
use longmed_mediation::weights::{Fitted, Source};
use longmed_message::Result;
use longmed_regression::threads;
use longmed_study::Step;

pub use check::{FEWEST_SHOWN, MediatorCheck, Statistic, clearest};
pub(crate) use judge::warnings;

/// At each wave the checks look at about so many subjects, or at the second number if a model has many equations.
const SUBJECTS: usize = 20_000;
const SUBJECTS_IF_COSTLY: usize = 2_000;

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
    let (fits, weighted) = match (evidence.weight_models(), weighted) {
        (Some(sources), Some(weighted)) if matches!(sources.mediators, Source::Models(_)) => {
            (sources.mediators.models(), weighted)
        }
        _ if evidence.capabilities().weight_models => {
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

    let checks: Result<Vec<_>> = threads::map(&evidence.data.plan.mediators, of_step).into_iter().collect();
    checks.map(|checks| checks.concat()).map_err(|fault| format!("The mediator models cannot be checked: {fault}"))
}
