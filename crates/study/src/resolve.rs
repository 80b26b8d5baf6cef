//! Makes a [`Plan`], checking that each formula uses only what is measured before its response.

use crate::layout::{Layout, Variable};
use crate::plan::{Covariate, Plan, Role, Step};
use crate::settings::{FamilyName, Mediator, Study, Times};
use crate::source::{Span, StudyFormula};
use longmed_formula::{Formula, Reference, Timing, format_number, quote_name};
use longmed_message::{Faults, Note, Result, examples, suggestion};
use longmed_regression::Penalty;
use std::collections::BTreeSet;

/// The order of measurement within a wave.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Rank {
    Staying,
    Confounder,
    /// By its place among the study's mediators.
    Mediator(usize),
    Outcome,
}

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

impl<'a> Resolver<'a> {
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

    /// The repeated variable and the wave that a column of the wide layout belongs to, if a formula names it directly.
    fn home(&self, column: &str) -> Option<(&'a str, usize)> {
        let mut repeated =
            self.study.data.repeated.iter().filter(|_| !self.is_repeated(column) && column != self.study.exposure.name);
        repeated.find_map(|(name, columns)| Some((name.as_str(), columns.iter().position(|own| own.value == column)?)))
    }

    /// When a variable's value at a wave is measured. A variable that is not repeated has one such moment.
    fn moment(&self, name: &str, wave: usize) -> (usize, Rank) {
        let home: Option<(&str, usize)> = self.home(name);
        let own_wave: Option<usize> = if self.is_repeated(name) { Some(wave) } else { home.map(|(_, wave)| wave) };
        let family: &str = home.map_or(name, |(name, _)| name);
        let related =
            |other: &str| -> bool { other == name || self.home(other).map_or(other, |(name, _)| name) == family };
        if self.outcomes.iter().any(|outcome| related(outcome)) {
            return (own_wave.unwrap_or(self.layout.times.len() - 1), Rank::Outcome);
        }
        let mut blocks =
            self.mediator_waves.iter().enumerate().filter(|(block, _)| related(&self.study.mediators[*block].name));
        let modelled: Option<(usize, Rank)> = blocks.find_map(|(block, waves)| {
            waves
                .iter()
                .find(|&&wave| own_wave.is_none_or(|own| own == wave))
                .map(|&wave| (wave, Rank::Mediator(block)))
        });
        modelled.unwrap_or((own_wave.unwrap_or(0), Rank::Confounder))
    }

    fn need(&mut self, name: &str, wave: usize) {
        if let Some(position) = self.layout.position(name) {
            let wave: usize = self.moment(name, wave).0;
            self.needs[wave].insert(position);
        }
    }

    fn listed_waves(&mut self, times: &Times) -> Vec<usize> {
        for time in times.iter().filter(|time| !self.layout.times.contains(time)) {
            let waves: String = self.labels(0..self.layout.times.len());
            self.refuse(&times.span, format!("no wave has t = {}. The waves are {waves}.", format_number(*time)));
        }
        (0..self.layout.times.len()).filter(|&wave| times.contains(&self.layout.times[wave])).collect()
    }

    /// The waves that `times` lists, or else all those at which the repeated variables `names` are measured.
    fn measured_waves(&mut self, names: &[String], times: Option<&Times>) -> Vec<usize> {
        let waves: Vec<usize> =
            times.map_or_else(|| (0..self.layout.times.len()).collect(), |times| self.listed_waves(times));
        let (measured, absent): (Vec<usize>, Vec<usize>) =
            waves.iter().partition(|&&wave| names.iter().all(|name| self.is_measured(name, wave)));
        if !absent.is_empty() {
            let fact: String = format!("`{}` is not measured at {}", names.join("` or `"), self.labels(absent));
            match times {
                Some(times) => self.refuse(&times.span, format!("{fact}: remove that from `times`")),
                None => self.notes.push(Note::notice(format!("{fact}, so it is not modelled there."))),
            }
        }
        measured
    }

    fn outcome_waves(&mut self) -> Vec<usize> {
        let model = &self.study.model;
        let current = model
            .formula
            .response_references()
            .into_iter()
            .filter(|r| r.timing == Timing::Lag(0) && !self.study.is_time(&r.name));
        let (repeated, single): (Vec<String>, Vec<String>) =
            current.map(|r| r.name).partition(|name| self.is_repeated(name));
        let last: usize =
            single.iter().filter_map(|name| Some(self.home(name)?.1)).max().unwrap_or(self.layout.times.len() - 1);
        let waves: Vec<usize> =
            if repeated.is_empty() { vec![last] } else { self.measured_waves(&repeated, model.times.as_ref()) };
        if let (true, Some(times)) = (repeated.is_empty(), &model.times)
            && self.listed_waves(times) != [last]
        {
            self.refuse(
                &times.span,
                format!(
                    "the outcome is not repeated, so it belongs to one wave, {}: remove `times`",
                    self.labels([last])
                ),
            );
        }
        self.outcomes = if repeated.is_empty() { single } else { repeated };
        if self.outcomes.is_empty() || waves.is_empty() && model.times.is_none() {
            self.refuse(
                &model.formula.span,
                "the left side must be an outcome that is measured at some wave".to_owned(),
            );
        }
        if self.outcomes.contains(&self.study.exposure.name) {
            self.refuse(
                &model.formula.span,
                format!("`{}` cannot be both the exposure and the outcome", self.study.exposure.name),
            );
        }
        waves
    }

    fn waves_of(&mut self, block: usize, mediator: &Mediator, last: usize) -> Vec<usize> {
        let (name, span): (&String, &Span) = (&mediator.name, &mediator.formula.span);
        if self.outcomes.contains(name) || *name == self.study.exposure.name || self.study.is_time(name) {
            self.refuse(
                span,
                format!("`{name}` is the exposure, the outcome or the time, so it cannot be a mediator too"),
            );
            return Vec::new();
        }
        let mut waves: Vec<usize> = match (self.is_repeated(name), &mediator.times) {
            (true, times) => self.measured_waves(std::slice::from_ref(name), times.as_ref()),
            (false, Some(times)) => self.listed_waves(times),
            (false, None) => vec![self.home(name).map_or(0, |(_, wave)| wave)],
        };
        let mut earlier = (0..block)
            .filter(|&other| self.study.mediators[other].name == *name)
            .flat_map(|other| &self.mediator_waves[other]);
        if let Some(&twice) = earlier.find(|wave| waves.contains(wave) || !self.is_repeated(name)) {
            self.refuse(
                span,
                format!(
                    "`{name}` already has a model at {}. Give each [[mediator]] its own `times`.",
                    self.labels([twice])
                ),
            );
        }
        if !self.is_repeated(name) && (waves.len() > 1 || self.home(name).is_some_and(|(_, wave)| waves != [wave])) {
            self.refuse(
                span,
                format!("`{name}` is not repeated, so `times` must name the one wave at which it was measured"),
            );
        } else if !self.is_repeated(name) && self.layout.times.len() > 1 && mediator.times.is_none() {
            let wave: String = self.labels(waves.clone());
            self.notes.push(Note::notice(format!(
                "The mediator `{name}` is not repeated, and is placed at {wave}. Its `times` can move it."
            )));
        }
        if !mediator.pooled && waves.iter().any(|&wave| wave > last) {
            let later: String = self.labels(waves.iter().copied().filter(|&wave| wave > last));
            self.notes.push(Note::notice(format!("`{name}` is not modelled at {later}, after the last outcome.")));
            waves.retain(|&wave| wave <= last);
        }
        waves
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

    fn exposure_step(&mut self, outcome_waves: &[usize]) -> Step {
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

    fn check_model(&mut self, outcome_waves: &[usize]) -> Vec<Covariate> {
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
