//! Signs that a valid study does not say what its author means: terms and waves that go unused, predictors that a
//! mediator's model lacks, and baseline values that follow the exposure.

use super::Resolver;
use super::order::{Moment, Rank, source_wave};
use crate::codes;
use crate::plan::{Covariate, Plan, Step};
use crate::settings::Mediator;
use crate::source::StudyFormula;
use indexmap::IndexSet;
use longmed_formula::{Formula, Reference, Timing, quote_name};
use longmed_message::{Code, examples, suggestion};

impl Resolver<'_> {
    /// Adds the warnings of a study whose plan has no fault.
    pub(super) fn review(&mut self, plan: &Plan) {
        let study = self.study;

        for (block, mediator) in study.mediators.iter().enumerate() {
            let is_own =
                |step: &&Step| step.name == mediator.name && self.mediator_waves[block].contains(&step.waves[0]);
            let steps: Vec<&Step> = plan.mediators.iter().filter(is_own).collect();
            let key = format!("mediator.{}.formula", mediator.name);
            self.check_terms_used(&mediator.formula, steps.iter().map(|step| &step.formula), &key);
            self.check_mediator_used(block, mediator);

            // The other estimators keep the terms of every earlier step, so their formulas need not repeat them.
            if study.capabilities().weight_models && !steps.is_empty() {
                self.check_confounders(mediator);
                self.check_own_past(block, mediator);
                self.check_earlier_mediators(block, mediator);
                steps.iter().filter(|step| step.pooled).for_each(|step| self.check_stand_ins(step));
            }
        }
        plan.mediator_names().into_iter().for_each(|name| self.check_waves_modelled(name));

        for (model, observes, key) in
            [(&study.dropout, false, "dropout.formula"), (&study.observed, true, "dropout.outcome")]
        {
            let steps = plan.dropout.iter().filter(|step| step.observes_outcome() == observes);
            if let Some(model) = model {
                self.check_terms_used(&model.formula, steps.map(|step| &step.formula), key);
            }
        }
        if let Some(terms) = study.further_terms() {
            let empty = super::terms::formula_of(true, []);
            self.check_terms_used(terms, plan.further_terms.iter().flatten().chain(&empty), "estimator.terms");
        }

        self.check_labels();
        self.check_baseline_values();
        if study.baseline_wave.is_some() {
            // Under weighting, a mediator's own past has a warning of its own.
            let mediators = plan.mediator_names().into_iter().filter(|_| study.capabilities().chain);
            let responses = self.outcomes.clone().into_iter().chain(mediators.map(str::to_owned));
            responses.for_each(|name| self.check_baseline_value_used(&name));
        }
    }

    /// Warns of each label whose name is no variable of the study.
    fn check_labels(&mut self) {
        let is_unused = |name: &str| !self.study.is_time(name) && self.layout.variable(name).is_none();

        for (name, _) in self.study.labels.iter().filter(|(name, _)| is_unused(name)) {
            let hint = suggestion(name, self.layout.variables.iter().map(|variable| &variable.name));
            let message = format!("[data.labels] has a label for `{}`, which no model uses. {hint}", name.value);
            self.notes.push(codes::KEY_UNUSED.warning(message).at("data.labels"));
        }
    }

    /// Warns if nothing adjusts for the value that a mediator or the outcome has at the baseline wave.
    fn check_baseline_value_used(&mut self, name: &str) {
        let study = self.study;
        let mut mediators = study.mediators.iter().zip(&self.mediator_waves);
        let in_mediator =
            mediators.any(|(own, waves)| waves.iter().any(|&wave| self.uses_value(&own.formula, wave, name, 0)));
        let mut others = study.further_terms().into_iter().chain([&study.exposure.formula]);

        if in_mediator || others.any(|formula| self.uses_value(formula, 1, name, 0)) {
            return;
        }
        if self.waves_measured(name).contains(&0) {
            let variable = quote_name(self.home(name).map_or(name, |(parent, _)| parent));
            let message = format!(
                "`{variable}` is measured at the baseline wave, but no formula adjusts for that value. It is a likely \
                 common cause of the mediator and the outcome, which even randomisation does not remove. Add \
                 first({variable}) to each mediator's formula."
            );
            self.notes.push(codes::BASELINE_VALUE_UNUSED.warning(message).at("data.baseline_wave"));
        }
    }

    fn warn_of_mediator(&mut self, code: Code, mediator: &str, key: &str, message: String) {
        let note = code.warning(message).at(format!("mediator.{mediator}.{key}"));
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    /// Warns of what a formula names, but none of the `models` that are written out from it holds.
    fn check_terms_used<'f>(&mut self, written: &StudyFormula, models: impl Iterator<Item = &'f Formula>, key: &str) {
        let models: Vec<Vec<Reference>> = models.map(Formula::references).collect();
        let enters = |reference: &Reference| {
            let mut uses = models.iter().flatten().filter(|used| used.name == reference.name);
            match reference.timing {
                Timing::History => uses.any(|used| matches!(used.timing, Timing::Lag(1..))),
                timing => uses.any(|used| used.timing == timing),
            }
        };

        let unused: IndexSet<String> = written.references().iter().filter(|used| !enters(used)).map(spell).collect();

        if !unused.is_empty() && !models.is_empty() {
            let message = format!(
                "No model holds {} of the formula `{}`: at each of its waves, that term needs a value which has not \
                 been measured. Check the lag and `times`, or remove the term.",
                examples(unused.iter().map(|label| format!("`{label}`")), 8),
                written.text()
            );
            self.notes.push(codes::TERM_UNUSED.warning(message).at(key));
        }
    }

    /// Warns of a `[[mediator]]` all of whose waves follow the last outcome.
    fn check_mediator_used(&mut self, block: usize, mediator: &Mediator) {
        if self.waves_in_weights(block).is_empty() {
            let message = format!(
                "The formula `{}` enters no weight, because its waves all follow the last outcome, at {}. Check \
                 `times` there and in [model], or remove that [[mediator]].",
                mediator.formula.text(),
                self.labels([self.last_outcome_wave()])
            );
            self.warn_of_mediator(codes::TERM_UNUSED, &mediator.name, "times", message);
        }
    }

    /// The waves of a `[[mediator]]`, up to the last outcome's.
    fn waves_in_weights(&self, block: usize) -> Vec<usize> {
        self.mediator_waves[block].iter().copied().filter(|&wave| wave <= self.last_outcome_wave()).collect()
    }

    /// The waves at which a mediator is measured. One that is a column of the wide layout has those of its variable.
    fn waves_measured(&self, name: &str) -> Vec<usize> {
        let waves = 0..self.layout.times.len();
        let parent = self
            .home(name)
            .and_then(|(parent, _)| self.study.data.repeated.iter().find(|(own, _)| own.value == parent));

        match parent {
            Some((_, columns)) => waves.filter(|&wave| !columns[wave].is_empty()).collect(),
            None => waves.filter(|&wave| self.is_repeated(name) && self.is_measured(name, wave)).collect(),
        }
    }

    /// The uses of variables that are taken to precede the exposure.
    fn baseline_references(&self) -> Vec<Reference> {
        [self.study.exposure.formula.references(), self.study.model_covariates()].concat()
    }

    fn check_waves_modelled(&mut self, mediator: &str) {
        // A first value that the study adjusts for as a baseline covariate is rightly without a model.
        let is_adjusted_for = self.baseline_references().iter().any(|used| self.are_related(&used.name, mediator));
        let at_baseline = is_adjusted_for || self.study.baseline_wave.is_some();
        let has_model = |wave: &usize| {
            let mut blocks = self.study.mediators.iter().zip(&self.mediator_waves);
            blocks.any(|(block, waves)| waves.contains(wave) && self.are_related(&block.name, mediator))
        };

        // One column of a repeated variable may be the mediator, and a later one the outcome.
        let mut waves = self.waves_measured(mediator);
        if self.outcomes.iter().any(|outcome| self.are_related(outcome, mediator)) {
            waves.retain(|wave| !self.outcome_waves.contains(wave));
        }
        waves.retain(|wave| *wave <= self.last_outcome_wave() && !has_model(wave) && (*wave > 0 || !at_baseline));
        if waves.is_empty() {
            return;
        }

        let name = self.home(mediator).map_or(mediator, |(parent, _)| parent);
        let mut message = format!(
            "The mediator `{name}` is measured at {} but has no model there, so what passes through it at that time \
             counts as a direct effect. Let `times` of a [[mediator]] for `{name}` cover that too.",
            self.labels(waves.iter().copied())
        );
        if waves[0] == 0 {
            let first = format!("first({})", quote_name(name));
            message += &format!(" If its first value precedes the exposure, put {first} in the exposure's formula.");
        }
        self.warn_of_mediator(codes::MEDIATOR_WAVE_UNMODELLED, name, "times", message);
    }

    fn check_confounders(&mut self, mediator: &Mediator) {
        let own = mediator.formula.references();
        let mut absent = Covariate::among(&self.study.exposure.formula.references());
        absent.retain(|confounder| !own.iter().any(|used| self.are_related(&used.name, &confounder.name)));

        if !absent.is_empty() {
            let message = format!(
                "The formula of mediator `{}` lacks {}, which the exposure's formula adjusts for. A confounder that \
                 affects the mediator then passes for an effect of the exposure on it, which biases the indirect \
                 effect. Add each to the mediator's formula.",
                mediator.name,
                examples(absent.iter().map(|confounder| format!("`{}`", confounder.label())), 20)
            );
            self.warn_of_mediator(codes::MEDIATOR_LACKS_CONFOUNDER, &mediator.name, "formula", message);
        }
    }

    /// Whether a formula, at `wave`, uses the value that the variable `name` has at the wave `source`.
    fn uses_value(&self, formula: &Formula, wave: usize, name: &str, source: usize) -> bool {
        formula.references().iter().filter(|used| self.are_related(&used.name, name)).any(|used| match used.timing {
            Timing::History => source < wave,
            _ => source_wave(used, wave).is_some_and(|own| self.moment(&used.name, own).wave == source),
        })
    }

    fn check_own_past(&mut self, block: usize, mediator: &Mediator) {
        let name = &mediator.name;
        let measured = self.waves_measured(name);
        let lacks_previous = |&wave: &usize| {
            let previous = measured.iter().rfind(|&&earlier| earlier < wave);
            previous.is_some_and(|&previous| !self.uses_value(&mediator.formula, wave, name, previous))
        };

        let waves: Vec<usize> = self.waves_in_weights(block).into_iter().filter(lacks_previous).collect();
        if !waves.is_empty() {
            let variable = quote_name(self.home(name).map_or(name, |(parent, _)| parent));
            let message = format!(
                "The formula of mediator `{name}` lacks its own previous value at {}. If the mediator persists from \
                 wave to wave, the weights count one effect of the exposure again at each. Add lag({variable}), or \
                 history({variable}) for all its earlier values.",
                self.labels(waves)
            );
            self.warn_of_mediator(codes::MEDIATOR_LACKS_PAST, name, "formula", message);
        }
    }

    fn check_earlier_mediators(&mut self, block: usize, mediator: &Mediator) {
        let waves = self.waves_in_weights(block);
        let references = mediator.formula.references();

        let mut absent = IndexSet::new();
        for (earlier, its_waves) in self.study.mediators[..block].iter().zip(&self.mediator_waves) {
            let is_named = references.iter().any(|used| self.are_related(&used.name, &earlier.name));
            let lacks_it = |&wave: &usize| match its_waves.contains(&wave) {
                true => !self.uses_value(&mediator.formula, wave, &earlier.name, wave),
                false => !is_named && its_waves.iter().any(|&own| own < wave),
            };

            if !self.are_related(&earlier.name, &mediator.name) && waves.iter().any(lacks_it) {
                absent.insert(format!("`{}`", earlier.name));
            }
        }

        if !absent.is_empty() {
            let message = format!(
                "The formula of mediator `{}` lacks {}, listed before it, so the weights take the mediators to be \
                 independent given the other terms. Add each one's latest value to the formula, even if it is no cause \
                 of this mediator.",
                mediator.name,
                examples(absent, 8)
            );
            self.warn_of_mediator(codes::MEDIATOR_LACKS_MEDIATOR, &mediator.name, "formula", message);
        }
    }

    /// Warns of each baseline value that comes after a mediator which has a model at the first wave.
    fn check_baseline_values(&mut self) {
        let study = self.study;
        let Some(first_block) = self.mediator_waves.iter().position(|waves| waves.contains(&0)) else { return };
        let mediator = &study.mediators[first_block].name;

        let follows_mediator = |name: &str| {
            let as_mediator = study.mediators.iter().position(|own| self.are_related(&own.name, name));
            self.moment(name, 0) == Moment { wave: 0, rank: Rank::Outcome } || as_mediator > Some(first_block)
        };

        // An outcome that is a change from its first value takes that value as a baseline too.
        let in_response = study.model.formula.response_references();
        let subtracted = in_response.into_iter().filter(|used| used.timing == Timing::First);
        let mut values = Covariate::among(&[self.baseline_references(), subtracted.collect()].concat());
        values.retain(|value| follows_mediator(&value.name));

        for value in values {
            let message = format!(
                "`{0}` is used as a baseline value, from before the exposure. But it follows the mediator `{mediator}` \
                 at {1}, which is modelled as an effect of the exposure, so using it removes part of the effect. If \
                 that wave precedes the exposure, name it as `baseline_wave` in [data]. If not, remove `{0}`.",
                value.label(),
                self.labels([0])
            );
            self.notes.push(codes::BASELINE_FOLLOWS_EXPOSURE.warning(message));
        }
    }
}

/// A reference as a formula would write it, such as "lag(M, 2)".
fn spell(reference: &Reference) -> String {
    let name = quote_name(&reference.name);

    match reference.timing {
        Timing::Lag(0) => name.to_string(),
        Timing::Lag(1) => format!("lag({name})"),
        Timing::Lag(waves) => format!("lag({name}, {waves})"),
        Timing::First => format!("first({name})"),
        Timing::History => format!("history({name})"),
    }
}
