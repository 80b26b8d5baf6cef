//! Where each factor of the paper's weights comes from, and the expanded table that follows from the exposure's model.

use crate::codes;
use crate::coefficients::Coefficients;
use crate::cohort::Cohort;
use crate::expanded::Expanded;
use crate::exposure::continuous_copies;
use crate::frame::Rows;
use crate::model::{Predicted, WeightModel};
use crate::sampling::Sampling;
use longmed_message::{Result, refuse};
use longmed_study::{Plan, Step, Study};

/// A weight model with its estimates.
pub struct Fitted<'a> {
    /// The model, bound to its rows.
    pub model: WeightModel<'a>,
    /// Its estimates, in the model's order.
    pub coefficients: Coefficients,
}

impl<'a> Fitted<'a> {
    /// Fits a model under the sampling weights.
    pub fn estimate(model: WeightModel<'a>, sampling: &Sampling) -> Result<Self> {
        Ok(Self { coefficients: model.fit(sampling)?.0, model })
    }

    /// A step's model, with its coefficients from among `fits`. `None` if its response never varies.
    pub fn stored(study: &'a Study, cohort: &'a Cohort, step: &'a Step, fits: &[Coefficients]) -> Result<Option<Self>> {
        let Some(mut model) = WeightModel::new(study, cohort, step)? else { return Ok(None) };
        Ok(Some(Self { coefficients: model.pick(fits)?, model }))
    }

    /// The response's distribution in any rows. `exposure` replaces each subject's own.
    pub fn predict(&self, rows: &[Rows], exposure: Option<&[f64]>) -> Result<Predicted> {
        self.model.predict(&self.coefficients.values(), rows, exposure)
    }
}

/// Where one kind of weight comes from.
#[derive(Clone, Debug)]
pub enum Source {
    /// The coefficients of each model.
    Models(Vec<Coefficients>),
    /// Factors taken as known, for each of some waves: one for each subject, or for the mediators one for each
    /// subject and value of a*.
    Known(Vec<(usize, Vec<f64>)>),
}

/// Where each factor of the paper's weights comes from.
#[derive(Clone, Debug)]
pub struct Sources {
    /// The probability or density of the exposure.
    pub exposure: Source,
    /// The densities of the mediators.
    pub mediators: Source,
    /// The probabilities of staying, and of having the outcome observed.
    pub dropout: Source,
}

impl Source {
    /// The coefficients, of which known factors have none.
    pub fn models(&self) -> &[Coefficients] {
        if let Self::Models(models) = self { models } else { &[] }
    }

    /// Each wave's known factors, of which models have none.
    pub(crate) fn known(&self) -> &[(usize, Vec<f64>)] {
        if let Self::Known(factors) = self { factors } else { &[] }
    }
}

/// The marginal model has only intercepts, so it is fitted where it is needed and not stored.
pub(super) fn marginal<'a>(
    study: &'a Study,
    plan: &'a Plan,
    cohort: &'a Cohort,
    sampling: &Sampling,
) -> Result<Option<Fitted<'a>>> {
    let Some(step) = &plan.marginal else { return Ok(None) };
    WeightModel::new(study, cohort, step)?.map(|model| Fitted::estimate(model, sampling)).transpose()
}

/// The expanded table, with its values of a*.
///
/// A continuous exposure's values come from its distribution given the baseline covariates. If the study weights by the
/// exposure they come from its marginal distribution, which is its distribution in the weighted population. Otherwise
/// a* would carry the confounding that the weights remove from a.
pub fn expand(study: &Study, plan: &Plan, cohort: &Cohort, exposure: &Source) -> Result<Expanded> {
    let mut table = Expanded::new(study, plan, cohort)?;
    if study.exposure.is_continuous() {
        let fitted = match (marginal(study, plan, cohort, &table.sampling)?, exposure) {
            (None, Source::Models(fits)) => Fitted::stored(study, cohort, &plan.exposure, fits)?,
            (marginal, _) => marginal,
        };

        let Some(Fitted { model, coefficients }) = &fitted else {
            refuse!(
                codes::COEFFICIENTS_DIFFER,
                "a* is drawn from the model of the continuous exposure, so this study needs its coefficients, not its densities"
            );
        };

        let design = model.design()?;
        let values = coefficients.values();
        let means: Vec<f64> = (0..design.rows()).map(|subject| design.row(subject).dot(&values)).collect();
        table.a_star = continuous_copies(&study.exposure, &means, values[values.len() - 1].exp());
    }
    Ok(table)
}
