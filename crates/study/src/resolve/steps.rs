//! Writes out the formulas that differ from wave to wave: the mediators', those of `[dropout]`, and the further terms.

use super::Resolver;
use super::order::{Moment, Rank, source_wave};
use super::terms::{Term, formula_of, terms_of};
use crate::choices::FamilyName;
use crate::codes;
use crate::plan::{OBSERVED, Role, STAYING, Step};
use crate::settings::{Dropout, Mediator};
use crate::source::StudyFormula;
use longmed_formula::{Formula, Reference};

impl Resolver<'_> {
    /// The formula of a model fitted to `waves`, whose response has `rank` within each.
    fn written_out(&mut self, formula: &StudyFormula, waves: &[usize], rank: Rank) -> Option<Formula> {
        for &wave in waves {
            for reference in self.at_waves(formula, &[wave])?.references() {
                if !self.study.is_time(&reference.name) {
                    self.check_earlier(&formula.locate(&reference.span), &reference, Moment { wave, rank });
                }
            }
        }
        self.at_waves(formula, waves)
    }

    fn at_waves(&mut self, formula: &StudyFormula, waves: &[usize]) -> Option<Formula> {
        let last = *waves.last()?;

        // A pooled model has a term for every lag at which any of its waves finds a value.
        let measured = |name: &str, earlier: usize| {
            let lag = last - earlier;
            waves.iter().any(|wave| wave.checked_sub(lag).is_some_and(|wave| self.is_measured(name, wave)))
        };
        let written = formula.at_wave(last, &measured);

        written.map_err(|error| self.refuse(codes::BAD_FORMULA, &formula.locate(&error.span), error.message)).ok()
    }

    /// The mediators' models, by first wave and then in the study's order.
    pub(super) fn mediator_steps(&mut self) -> Vec<Step> {
        let study = self.study;
        let mut steps = Vec::new();
        for (block, mediator) in study.mediators.iter().enumerate() {
            self.check_exposure_in(mediator);
            steps.extend(self.steps_of(block, mediator));
        }
        steps.sort_by_key(|step| step.waves[0]);

        let last = self.last_outcome_wave();
        if steps.iter().all(|step| step.waves[0] > last) && self.faults.is_empty() {
            let message = "no mediator is measured at or before an outcome wave: check `times`";
            self.refuse(codes::ORDER_IN_TIME, &study.mediators[0].formula.span, message);
        }
        steps
    }

    fn has_exposure(&self, formula: &Formula) -> bool {
        formula.term_references().iter().any(|reference| reference.name == self.study.exposure.name)
    }

    fn check_exposure_in(&mut self, mediator: &Mediator) {
        let exposure = &self.study.exposure.name;
        let formula = &mediator.formula;

        if let Some(reference) = formula.offset_references().iter().find(|reference| reference.name == *exposure) {
            let message = format!("an offset cannot hold the exposure `{exposure}`. Make it a term.");
            self.refuse(codes::OFFSET_REFUSED, &formula.locate(&reference.span), message);
        } else if !self.has_exposure(formula) {
            let name = &mediator.name;
            let message = format!(
                "the formula of `{name}` lacks the exposure `{exposure}`, so nothing could be mediated. Add it."
            );
            self.refuse(codes::FORMULA_UNSUITABLE, &formula.span, message);
        }
    }

    fn steps_of(&mut self, block: usize, mediator: &Mediator) -> Vec<Step> {
        let name = &mediator.name;
        let all_waves = self.mediator_waves[block].clone();
        let pooled = mediator.pooled && self.study.capabilities().weight_models;
        let waves_per_model = if pooled { all_waves.len().max(1) } else { 1 };

        let mut steps = Vec::new();
        for waves in all_waves.chunks(waves_per_model) {
            waves.iter().for_each(|&wave| self.need(name, wave));
            let Some(formula) = self.written_out(&mediator.formula, waves, Rank::Mediator(block)) else { continue };

            // Such a wave has needs only for the sake of the weighting estimator's pooled model.
            if !pooled && waves[0] > self.last_outcome_wave() {
                continue;
            }

            let step = Step {
                role: Role::Mediator,
                name: name.clone(),
                waves: waves.to_vec(),
                pooled,
                formula,
                family: mediator.family,
                penalty: mediator.penalty,
            };
            if !self.has_exposure(&step.formula) && self.study.capabilities().weight_models {
                let title = step.title(self.layout);
                let message = format!("In {title}, no term with the exposure is left, so nothing is mediated there.");
                let note = codes::NOTHING_MEDIATED.warning(message).at(format!("mediator.{name}.formula"));
                self.notes.push(note.about(self.layout.wave_label(waves[0])));
            }
            steps.push(step);
        }
        steps
    }

    /// A model of staying until each wave from the second to the last outcome's.
    pub(super) fn staying_steps(&mut self) -> Vec<Step> {
        let Some(staying) = &self.study.dropout else { return Vec::new() };
        let last = self.last_outcome_wave();

        if last == 0 && self.study.survival.is_some() {
            let message = "`formula` in [dropout] does nothing, because it weights for missed visits and the study has \
                           one wave. Censoring after that wave is taken as independent.";
            self.notes.push(codes::KEY_UNUSED.warning(message).at("dropout.formula"));
        } else if last == 0 {
            let message = "`formula` in [dropout] does nothing, because no outcome is measured after the first wave. \
                           For an outcome that is missing at its own wave, use `outcome` in [dropout].";
            self.notes.push(codes::KEY_UNUSED.warning(message).at("dropout.formula"));
        }
        (1..=last)
            .filter_map(|wave| self.dropout_step(STAYING, staying, Moment { wave, rank: Rank::Staying }))
            .collect()
    }

    /// A model of an observed outcome at each outcome wave.
    pub(super) fn observed_steps(&mut self) -> Vec<Step> {
        let Some(observed) = &self.study.observed else { return Vec::new() };

        let moments = self.outcome_waves.clone().into_iter().map(|wave| Moment { wave, rank: Rank::AfterMediators });
        moments.filter_map(|moment| self.dropout_step(OBSERVED, observed, moment)).collect()
    }

    fn dropout_step(&mut self, name: &str, model: &Dropout, moment: Moment) -> Option<Step> {
        Some(Step {
            role: Role::Dropout,
            name: name.to_owned(),
            waves: vec![moment.wave],
            pooled: false,
            formula: self.written_out(&model.formula, &[moment.wave], moment.rank)?,
            family: FamilyName::Binomial,
            penalty: model.penalty,
        })
    }

    /// The formula of `[estimator] terms` at each wave up to the last outcome's.
    pub(super) fn further_terms(&mut self) -> Vec<Option<Formula>> {
        let terms = self.study.further_terms();
        (0..=self.last_outcome_wave()).map(|wave| self.further_terms_at(terms?, wave)).collect()
    }

    /// One formula must serve every wave, so a term is left out where its variables are not measured.
    fn further_terms_at(&mut self, formula: &StudyFormula, wave: usize) -> Option<Formula> {
        let user = Moment { wave, rank: Rank::AfterMediators };
        let written = self.at_waves(formula, &[wave])?;

        // The outcome counts as measured, so that a term which holds it is refused below.
        let is_measured = |reference: &Reference| {
            let source = source_wave(reference, wave).unwrap_or(0);
            let moment = self.moment(&reference.name, source);
            let is_outcome = moment.rank == Rank::Outcome && moment.wave >= self.last_outcome_wave();
            self.is_measured(&reference.name, source) && (moment.wave <= wave || is_outcome)
        };
        let mut terms = terms_of(&written);
        terms.retain(|term| term.references().all(is_measured));

        for reference in written.references() {
            let mut kept = terms.iter().flat_map(Term::references);
            let is_kept = kept.any(|used| used.name == reference.name && used.timing == reference.timing);
            if is_kept && !self.study.is_time(&reference.name) {
                self.check_earlier(&formula.locate(&reference.span), &reference, user);
            }
        }

        let labels = terms.iter().map(|term| term.label.as_str());
        formula_of(written.has_intercept(), labels).filter(|_| !terms.is_empty())
    }
}
