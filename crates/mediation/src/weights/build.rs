//! Builds a [`Weigher`] from fitted models, or from what another tool supplied.

use super::Weigher;
use super::sources::{Fitted, Source, Sources, marginal};
use crate::codes;
use crate::coefficients::Coefficients;
use crate::cohort::Cohort;
use crate::expanded::Expanded;
use crate::kernels::{FactorValues, Modelled, WeightFactor};
use crate::model::is_for;
use longmed_formula::format_number;
use longmed_message::{Result, refuse};
use longmed_regression::threads;
use longmed_study::{Plan, Role, Step, Study};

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

        let mut factors: Vec<WeightFactor> = Vec::new();
        let mut wanted: Vec<(&Step, &[Coefficients])> = Vec::new();
        for (role, steps, source) in
            groups.into_iter().filter(|(role, ..)| *role != Role::Exposure || study.exposure.weighting)
        {
            match source {
                Source::Known(known) if !known.is_empty() && steps.iter().any(Step::observes_outcome) => refuse!(
                    codes::COEFFICIENTS_DIFFER,
                    "probabilities of staying cannot stand in for `outcome` in [dropout]. Give the coefficients of those \
                     models, or the whole weights."
                ),
                Source::Known(known) => factors.extend(known.iter().map(|(wave, known)| WeightFactor {
                    role,
                    wave: *wave,
                    lasts: true,
                    values: FactorValues::Known(known.clone()),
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

        let bound = threads::map(wanted, |(step, fits)| Fitted::stored(study, cohort, step, fits));
        let mut models: Vec<Fitted<'_>> = bound.into_iter().filter_map(Result::transpose).collect::<Result<_>>()?;
        models.extend(marginal(study, plan, cohort, &table.sampling)?);

        let blocks: Vec<(usize, usize)> = (0..models.len())
            .flat_map(|position| (0..models[position].model.blocks.len()).map(move |block| (position, block)))
            .collect();
        let factor = |(position, block): (usize, usize)| -> Result<WeightFactor> {
            let model = &models[position].model;
            let values = FactorValues::Modelled(Box::new(Modelled::new(position, model, block, table)?));
            let wave = model.blocks[block].wave;
            let lasts = !model.step.observes_outcome() || plan.carried.contains(&wave);
            Ok(WeightFactor { role: model.step.role, wave, lasts, values })
        };

        for factor in threads::map(blocks, factor) {
            factors.push(factor?);
        }

        factors.sort_by_key(|factor| factor.wave);
        Ok(Self {
            table,
            models,
            truncation: study.weights.truncation,
            factors,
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
            factors: Vec::new(),
            outcome_waves: Vec::new(),
            lacks_outcomes: false,
            given: Some(weights),
        }
    }
}
