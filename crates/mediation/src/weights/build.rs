//! Builds the expanded table and its [`Weigher`] from fitted models, or from what another tool supplied.

use super::Weigher;
use crate::codes;
use crate::coefficients::Coefficients;
use crate::cohort::Cohort;
use crate::expanded::Expanded;
use crate::exposure::continuous_copies;
use crate::frame::Rows;
use crate::kernels::{Modelled, Term};
use crate::model::{Predicted, WeightModel, is_for};
use crate::sampling::Sampling;
use longmed_formula::format_number;
use longmed_message::{Result, refuse};
use longmed_regression::threads;
use longmed_study::{Plan, Role, Step, Study};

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
fn marginal<'a>(
    study: &'a Study,
    plan: &'a Plan,
    cohort: &'a Cohort,
    sampling: &Sampling,
) -> Result<Option<Fitted<'a>>> {
    let model: Option<WeightModel<'_>> =
        plan.marginal.as_ref().map(|step| WeightModel::new(study, cohort, step)).transpose()?.flatten();
    model.map(|model| Fitted::estimate(model, sampling)).transpose()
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

impl<'a> Weigher<'a> {
    /// Binds each step of the plan to its source.
    pub fn new(
        study: &'a Study,
        plan: &'a Plan,
        cohort: &'a Cohort,
        table: &'a Expanded,
        sources: &Sources,
    ) -> Result<Self> {
        let groups = [
            (Role::Exposure, std::slice::from_ref(&plan.exposure), &sources.exposure),
            (Role::Mediator, &plan.mediators, &sources.mediators),
            (Role::Dropout, &plan.dropout, &sources.dropout),
        ];

        let mut terms: Vec<Term> = Vec::new();
        let mut wanted: Vec<(&Step, &[Coefficients])> = Vec::new();
        for (role, steps, source) in
            groups.into_iter().filter(|(role, ..)| *role != Role::Exposure || study.exposure.weighting)
        {
            match source {
                Source::Known(factors) if !factors.is_empty() && steps.iter().any(Step::observes_outcome) => refuse!(
                    codes::COEFFICIENTS_DIFFER,
                    "probabilities of staying cannot stand in for `outcome` in [dropout]. Give the coefficients of those \
                     models, or the whole weights."
                ),
                Source::Known(factors) => terms.extend(factors.iter().map(|(wave, known)| Term {
                    role,
                    wave: *wave,
                    lasts: true,
                    modelled: None,
                    known: known.clone(),
                })),
                Source::Models(fits) => {
                    if let Some(fit) = fits.iter().find(|fit| !steps.iter().any(|step| is_for(fit, step, cohort))) {
                        let wave = fit.t.map_or("no `t`".to_owned(), |t| format!("t = {}", format_number(t)));
                        refuse!(
                            codes::COEFFICIENTS_DIFFER,
                            "there are coefficients for `{}` with {wave}, but the study has no such model.",
                            fit.model
                        );
                    }

                    if fits.iter().any(|fit| steps.iter().filter(|step| is_for(fit, step, cohort)).count() > 1) {
                        refuse!(
                            codes::COEFFICIENTS_DIFFER,
                            "the study has several mediators, so their coefficients need the column `model`, with the mediator's name"
                        );
                    }

                    wanted.extend(steps.iter().map(|step| (step, &fits[..])));
                }
            }
        }

        let bound: Vec<Result<Option<Fitted<'_>>>> =
            threads::map(wanted, |(step, fits)| Fitted::stored(study, cohort, step, fits));
        let mut models: Vec<Fitted<'_>> = bound.into_iter().filter_map(Result::transpose).collect::<Result<_>>()?;
        models.extend(marginal(study, plan, cohort, &table.sampling)?);

        let blocks: Vec<(usize, usize)> = (0..models.len())
            .flat_map(|position| (0..models[position].model.blocks.len()).map(move |block| (position, block)))
            .collect();
        let term = |(position, block): (usize, usize)| -> Result<Term> {
            let model: &WeightModel<'_> = &models[position].model;
            let modelled = Some(Modelled::new(position, model, block, table)?);
            let wave = model.blocks[block].wave;
            let lasts = !model.step.observes_outcome() || plan.carried.contains(&wave);
            Ok(Term { role: model.step.role, wave, lasts, modelled, known: Vec::new() })
        };

        for term in threads::map(blocks, term) {
            terms.push(term?);
        }

        terms.sort_by_key(|term| term.wave);
        Ok(Self {
            table,
            models,
            truncation: study.weights.truncation,
            terms,
            outcome_waves: plan.outcome_waves.clone(),
            lacks_outcomes: table.outcomes.iter().any(|outcome| outcome.is_nan()),
            given: None,
        })
    }

    /// For whole weights that another tool made, which no parameter changes.
    pub fn given(table: &'a Expanded, weights: &'a [f64]) -> Self {
        Self {
            table,
            models: Vec::new(),
            truncation: None,
            terms: Vec::new(),
            outcome_waves: Vec::new(),
            lacks_outcomes: false,
            given: Some(weights),
        }
    }
}
