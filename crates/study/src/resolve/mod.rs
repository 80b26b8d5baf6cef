//! Makes a [`Plan`], checking that each formula uses only what is measured before its response.

mod baseline;
mod waves;

use crate::layout::{Layout, Variable};
use crate::plan::{Covariate, Plan, Role, Step};
use crate::settings::{FamilyName, Mediator, Study};
use crate::source::{Span, StudyFormula};
use longmed_formula::{Formula, Reference, Timing, format_number, quote_name};
use longmed_message::{Faults, Note, Result, examples, suggestion};
use longmed_regression::Penalty;
use std::collections::BTreeSet;
use waves::Rank;

struct Resolver<'a> {
    study: &'a Study,
    layout: &'a Layout,
    outcomes: Vec<String>,
    /// The waves of each [[mediator]].
    mediator_waves: Vec<Vec<usize>>,
    needs: Vec<BTreeSet<usize>>,
    faults: Faults,
    notes: Vec<Note>,
}

impl Plan {
    pub fn new(study: &Study, layout: &Layout) -> Result<Self> {
        let mut resolver: Resolver<'_> = Resolver {
            study,
            layout,
            outcomes: Vec::new(),
            mediator_waves: Vec::new(),
            needs: vec![BTreeSet::new(); layout.times.len()],
            faults: Faults::default(),
            notes: study.notes.clone(),
        };
        resolver.check_names();
        std::mem::take(&mut resolver.faults).finish()?;

        let outcome_waves: Vec<usize> = resolver.outcome_waves();
        let last: usize = outcome_waves.last().copied().unwrap_or(layout.times.len() - 1);
        for (block, mediator) in study.mediators.iter().enumerate() {
            let waves: Vec<usize> = resolver.waves_of(block, mediator, last);
            resolver.mediator_waves.push(waves);
        }
        let mut mediators: Vec<Step> =
            study.mediators.iter().enumerate().flat_map(|(block, m)| resolver.mediator_steps(block, m)).collect();
        mediators.sort_by_key(|step| step.waves[0]);
        if mediators.iter().all(|step| step.waves[0] > last) && resolver.faults.is_empty() {
            resolver.refuse(
                &study.mediators[0].formula.span,
                "no mediator is measured at or before an outcome wave: check `times`".to_owned(),
            );
        }
        let exposure: Step = resolver.exposure_step(&outcome_waves);
        let covariates: Vec<Covariate> = resolver.check_model(&outcome_waves);
        let dropout: Vec<Step> = resolver.dropout_steps(last);
        for column in study.data.design_columns() {
            resolver.need(column, 0);
        }
        let marginal: Option<Step> = Formula::parse(&format!("{} ~ 1", quote_name(&exposure.name)))
            .ok()
            .filter(|_| study.weights.stabilize)
            .map(|formula| Step { role: Role::Marginal, formula, penalty: Penalty::None, ..exposure.clone() });
        let Resolver { needs, faults, notes, .. } = resolver;
        faults.finish()?;
        let needs: Vec<Vec<usize>> = needs.into_iter().map(|needs| needs.into_iter().collect()).collect();
        Ok(Self { exposure, marginal, mediators, dropout, outcome_waves, covariates, needs, notes })
    }
}

impl Resolver<'_> {
    fn refuse(&mut self, span: &Span, message: String) {
        self.faults.push(self.study.source.fault(span, message));
    }

    fn is_repeated(&self, name: &str) -> bool {
        self.layout.variable(name).is_some_and(Variable::is_repeated)
    }

    fn is_measured(&self, name: &str, wave: usize) -> bool {
        self.layout.variable(name).is_none_or(|variable| variable.is_measured(wave))
    }

    fn labels(&self, waves: impl IntoIterator<Item = usize>) -> String {
        format!("t = {}", examples(waves.into_iter().map(|wave| format_number(self.layout.times[wave])), 8))
    }

    fn check_names(&mut self) {
        let design =
            self.study.data.design_columns().map(|column| (column.value.clone(), Timing::Lag(0), column.span.clone()));
        let uses: Vec<(String, Timing, Span)> = self
            .study
            .references()
            .into_iter()
            .map(|(reference, span)| (reference.name, reference.timing, span))
            .chain(design)
            .collect();
        for (name, timing, span) in uses {
            if self.layout.variable(&name).is_none() {
                let hint: String = suggestion(&name, self.layout.variables.iter().map(|variable| &variable.name));
                self.refuse(&span, format!("the data have no variable `{name}`. {hint}"));
            } else if !self.is_repeated(&name)
                && !matches!(timing, Timing::Lag(0) | Timing::First)
                && self.layout.times.len() > 1
            {
                let advice: &str =
                    if self.study.data.time.is_some() { "" } else { ", or list its columns in [data.repeated]" };
                self.refuse(
                    &span,
                    format!(
                        "`{name}` does not change over time, so it has no earlier values. Use it as it is{advice}."
                    ),
                );
            }
        }
    }

    /// The formula of a model fitted to `waves`, whose response has `rank` within each.
    fn written_out(&mut self, formula: &StudyFormula, waves: &[usize], rank: Rank) -> Option<Formula> {
        for &wave in waves {
            let own: Formula = self.at_wave(formula, &[wave])?;
            for reference in own.references().iter().filter(|reference| !self.study.is_time(&reference.name)) {
                self.check_earlier(formula.locate(&reference.span), reference, wave, rank);
            }
        }
        self.at_wave(formula, waves)
    }

    fn at_wave(&mut self, formula: &StudyFormula, waves: &[usize]) -> Option<Formula> {
        let last: usize = *waves.last()?;
        // A pooled model has a term for every lag at which any of its waves finds a value.
        let measured = |name: &str, earlier: usize| -> bool {
            waves.iter().any(|wave| (wave + earlier).checked_sub(last).is_some_and(|wave| self.is_measured(name, wave)))
        };
        let written = formula.at_wave(last, &measured);
        written.map_err(|error| self.refuse(&formula.locate(&error.span), error.message)).ok()
    }

    fn check_earlier(&mut self, span: Span, reference: &Reference, wave: usize, rank: Rank) {
        let name: &str = &reference.name;
        let source: usize = if let Timing::Lag(waves) = reference.timing { wave.saturating_sub(waves) } else { 0 };
        let (moment, lag): ((usize, Rank), String) = (self.moment(name, source), format!("lag({})", quote_name(name)));
        let remedy: String =
            if self.is_repeated(name) { format!("Use {lag} for the wave before") } else { "Remove it".to_owned() };
        if !self.is_measured(name, source) {
            let advice: &str = "Use a lag that reaches a wave where it is, or history(), or give such waves a formula of their own with `times`.";
            self.refuse(&span, format!("`{name}` is not measured at {}. {advice}", self.labels([source])));
        } else if moment < (wave, rank) {
            self.need(name, source);
        } else if rank == Rank::Staying {
            self.refuse(
                &span,
                format!("`{name}` is unknown for those who drop out, so it cannot predict drop-out. {remedy}."),
            );
        } else if moment.1 == rank {
            self.refuse(&span, format!("`{name}` is this formula's own response. {remedy}."));
        } else {
            let order: &str =
                "Within a wave, confounders come first, then the mediators in the order listed, then the outcome.";
            self.refuse(&span, format!("`{name}` is measured later than this mediator. {order} {remedy}."));
        }
    }

    fn mediator_steps(&mut self, block: usize, mediator: &Mediator) -> Vec<Step> {
        let exposure: &str = &self.study.exposure.name;
        let has_exposure =
            |formula: &Formula| -> bool { formula.references().iter().any(|reference| reference.name == exposure) };
        if !has_exposure(&mediator.formula) {
            let message: String = format!(
                "the formula of `{}` lacks the exposure `{exposure}`, so nothing could be mediated. Add it.",
                mediator.name
            );
            self.refuse(&mediator.formula.span, message);
        }
        let all: Vec<usize> = self.mediator_waves[block].clone();
        let mut steps: Vec<Step> = Vec::new();
        for waves in all.chunks(if mediator.pooled { all.len().max(1) } else { 1 }) {
            waves.iter().for_each(|&wave| self.need(&mediator.name, wave));
            let Some(formula) = self.written_out(&mediator.formula, waves, Rank::Mediator(block)) else { continue };
            let Mediator { name, pooled, family, penalty, .. } = mediator.clone();
            let step: Step =
                Step { role: Role::Mediator, name, waves: waves.to_vec(), pooled, formula, family, penalty };
            if !has_exposure(&step.formula) {
                let title: String = step.title(self.layout);
                self.notes.push(Note::warning(format!(
                    "In {title}, no term with the exposure is left, so nothing is mediated there."
                )));
            }
            steps.push(step);
        }
        steps
    }

    fn dropout_steps(&mut self, last: usize) -> Vec<Step> {
        let Some(dropout) = &self.study.dropout else { return Vec::new() };
        if last == 0 {
            self.notes
                .push(Note::warning("[dropout] does nothing, because no outcome is measured after the first wave."));
        }
        let step = |wave: usize| -> Option<Step> {
            let formula: Formula = self.written_out(&dropout.formula, &[wave], Rank::Staying)?;
            let (name, family): (String, FamilyName) = ("dropout".to_owned(), FamilyName::Binomial);
            Some(Step {
                role: Role::Dropout,
                name,
                waves: vec![wave],
                pooled: false,
                formula,
                family,
                penalty: dropout.penalty,
            })
        };
        (1..=last).filter_map(step).collect()
    }
}
