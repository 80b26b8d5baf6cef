//! The exposure model and the natural effect model, whose covariates must precede the exposure.

use super::Resolver;
use super::waves::Rank;
use crate::plan::{Covariate, Role, Step};
use crate::settings::Study;
use crate::source::{Span, StudyFormula};
use longmed_formula::{Formula, Reference, Timing, quote_name};
use longmed_message::{Note, examples, suggestion};

impl Resolver<'_> {
    /// Checks a covariate of a model that may hold only what precedes the exposure.
    fn check_baseline(&mut self, formula: &StudyFormula, reference: &Reference, model: &str, outcome_waves: &[usize]) {
        let (name, span): (&str, Span) = (&reference.name, formula.locate(&reference.span));
        let (wave, rank): (usize, Rank) = self.moment(name, 0);
        // An outcome's first value is a baseline covariate if the study does not count it as an outcome.
        let earlier_outcome: bool = (wave, rank) == (0, Rank::Outcome) && !outcome_waves.contains(&0);
        if self.study.is_time(name) {
            self.refuse(&span, format!("{model} has one row for each subject, so it cannot hold the time. Remove it."));
        } else if rank != Rank::Confounder && !earlier_outcome {
            self.refuse(&span, format!("`{name}` is a mediator or the outcome, which follow the exposure, so {model} cannot hold it. Remove it."));
        } else if self.is_repeated(name) && reference.timing != Timing::First {
            let first: String = format!("first({})", quote_name(name));
            self.refuse(&span, format!(
                "`{name}` is time-varying, but {model} takes only baseline covariates. If its first value precedes the exposure, use {first}."
            ));
        } else if !matches!(reference.timing, Timing::Lag(0) | Timing::First) {
            self.refuse(
                &span,
                format!("{model} takes only baseline covariates, so `{name}` cannot be lagged. Use it as it is."),
            );
        } else if !self.is_measured(name, 0) || wave > 0 {
            self.refuse(
                &span,
                format!("`{name}` is not measured at the first wave, so it is no baseline covariate. Remove it."),
            );
        } else {
            self.need(name, 0);
        }
    }

    pub(super) fn exposure_step(&mut self, outcome_waves: &[usize]) -> Step {
        let exposure = &self.study.exposure;
        self.need(&exposure.name, 0);
        for reference in exposure.formula.references() {
            if reference.name == exposure.name {
                self.refuse(
                    &exposure.formula.locate(&reference.span),
                    format!("`{}` is this formula's own response. Remove it.", exposure.name),
                );
            } else {
                self.check_baseline(&exposure.formula, &reference, "the exposure model", outcome_waves);
            }
        }
        let (name, formula): (String, Formula) = (exposure.name.clone(), exposure.formula.formula.clone());
        Step {
            role: Role::Exposure,
            name,
            waves: vec![0],
            pooled: false,
            formula,
            family: exposure.family,
            penalty: exposure.penalty,
        }
    }

    pub(super) fn check_model(&mut self, outcome_waves: &[usize]) -> Vec<Covariate> {
        let (study, formula): (&Study, &StudyFormula) = (self.study, &self.study.model.formula);
        for reference in formula.response_references().iter().filter(|reference| !study.is_time(&reference.name)) {
            for &wave in outcome_waves {
                let source: Option<usize> = match reference.timing {
                    Timing::Lag(waves) => wave.checked_sub(waves),
                    Timing::First => Some(0),
                    Timing::History => None,
                };
                match source.filter(|&source| self.is_measured(&reference.name, source)) {
                    Some(source) => self.need(&reference.name, source),
                    None => {
                        let message: String =
                            format!("this value does not exist at {}: set `times` in [model]", self.labels([wave]));
                        self.refuse(&formula.locate(&reference.span), message);
                    }
                }
            }
        }
        let references: Vec<Reference> = study.model_covariates();
        for reference in formula.references() {
            let span: Span = formula.locate(&reference.span);
            if !references.iter().any(|covariate| covariate.name == reference.name) {
                if reference.timing != Timing::Lag(0) {
                    self.refuse(
                        &span,
                        format!(
                            "`{}` has no earlier values in the natural effect model. Use it as it is.",
                            reference.name
                        ),
                    );
                }
            } else if reference.name == study.exposure.name {
                self.refuse(
                    &span,
                    format!(
                        "the natural effect model holds the exposure `{}` as `a` and `a_star`. Use those.",
                        reference.name
                    ),
                );
            } else {
                self.check_baseline(formula, &reference, "the natural effect model", outcome_waves);
            }
        }
        let covariates: Vec<Covariate> = Covariate::among(&references);
        for (name, _) in study.model.at.iter().flatten() {
            if !covariates.iter().any(|covariate| covariate.name == name.value || covariate.label() == name.value) {
                let hint: String = suggestion(name, covariates.iter().map(|covariate| &covariate.name));
                self.refuse(&name.span, format!("`{}` is not a covariate of the natural effect model. {hint}", **name));
            }
        }
        let confounders: Vec<Covariate> = Covariate::among(&study.exposure.formula.references());
        let absent: Vec<String> = confounders
            .iter()
            .filter(|c| !covariates.iter().any(|own| own.name == c.name))
            .map(|c| format!("`{}`", c.label()))
            .collect();
        if !study.exposure.weighting && !absent.is_empty() {
            self.notes.push(Note::warning(format!(
                "The effects are not adjusted for {}: with weighting = false, each confounder of the exposure formula must be in \
                 the natural effect model too.",
                examples(absent, 20)
            )));
        }
        if outcome_waves.len() > 1 && !formula.references().iter().any(|reference| study.is_time(&reference.name)) {
            self.notes.push(Note::notice(
                "The natural effect model has no term in t, so it gives the same effects at every wave.",
            ));
        }
        covariates
    }
}
