//! The part of the total indirect effect that runs through each mediator.
//!
//! Analysis k has the first k mediators, and treats the rest as time-varying confounders. The part of mediator k is the
//! total indirect effect of analysis k less that of analysis k − 1, so the parts add up to the joint effect.

use super::grid::Grid;
use super::{Estimate, Scale, occasions};
use crate::estimator::{Estimates, FitName};
use crate::exposure::Contrasts;
use longmed_message::Result;
use longmed_study::{Plan, Setting, Study};

/// One row of effects_by_mediator.csv.
#[derive(Clone, Debug)]
pub struct MediatorEffect {
    /// The outcome wave, or the horizon of a difference of cumulative incidence.
    pub t: f64,
    /// The exposure that is compared.
    pub a: f64,
    /// The exposure that it is compared with.
    pub a_ref: f64,
    /// The mediator's name.
    pub mediator: String,
    /// The link or the difference, on which the parts add up.
    pub scale: Scale,
    /// Its size and uncertainty.
    pub estimate: Estimate,
}

/// By wave, level, scale and mediator. Empty unless the study asks for them and every analysis has been fitted.
pub(super) fn parts(
    study: &Study,
    plan: &Plan,
    estimates: &[Estimates],
    contrasts: &Contrasts,
) -> Result<Vec<MediatorEffect>> {
    let mediators = plan.mediator_names();
    let names: Vec<FitName> = (1..mediators.len()).map(FitName::Leading).chain([FitName::Main]).collect();
    if !study.by_mediator || !estimates.iter().all(|it| names.iter().all(|name| it.fits.contains_key(name))) {
        return Ok(Vec::new());
    }

    let grid = Grid::new(study, estimates, &names, contrasts, &Setting::new())?;
    let a_ref = contrasts.reference;
    let mut parts = Vec::new();
    for (t, scales) in occasions(&estimates[0].model) {
        for (&a, &scale) in contrasts.others.iter().flat_map(|a| scales.iter().map(move |scale| (a, scale))) {
            let indirect = |analysis: usize| grid.decomposition(analysis, t, a, scale).total_indirect;

            for (k, mediator) in mediators.iter().enumerate() {
                let part = if k == 0 { indirect(0) } else { indirect(k).minus(&indirect(k - 1)) };
                let estimate = part.summarize(&grid.uncertainty, &study.variance)?;
                parts.push(MediatorEffect { t, a, a_ref, mediator: mediator.to_string(), scale, estimate });
            }
        }
    }
    Ok(parts)
}
