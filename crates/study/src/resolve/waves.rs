//! The waves at which the outcome and each mediator are modelled.

use super::Resolver;
use crate::codes;
use crate::settings::Mediator;
use crate::source::{Span, Times};
use longmed_formula::{Timing, format_number};

impl Resolver<'_> {
    fn listed_waves(&mut self, times: &Times) -> Vec<usize> {
        let all = 0..self.layout.times.len();

        for &time in times.iter().filter(|time| !self.layout.times.contains(time)) {
            let message =
                format!("no wave has t = {}. The waves are {}.", format_number(time), self.labels(all.clone()));
            self.refuse(codes::UNKNOWN_WAVE, &times.span, message);
        }
        if self.study.baseline_wave.as_ref().is_some_and(|baseline| times.contains(baseline)) {
            let message = format!(
                "{} is `baseline_wave`, which has no mediator model and no outcome: remove it from `times`",
                self.labels([0])
            );
            self.refuse(codes::KEYS_CONFLICT, &times.span, message);
        }
        all.filter(|&wave| times.contains(&self.layout.times[wave])).collect()
    }

    /// The first wave that follows the exposure.
    pub(super) fn first_exposed_wave(&self) -> usize {
        usize::from(self.study.baseline_wave.is_some())
    }

    pub(super) fn check_baseline_wave(&mut self) {
        let Some(baseline) = &self.study.baseline_wave else { return };
        let times = &self.layout.times;

        let (code, remedy) = match times.iter().position(|time| *time == baseline.value) {
            Some(0) if times.len() > 1 => return,
            Some(0) => (codes::KEYS_CONFLICT, "is the only wave, so nothing follows the exposure. Remove it."),
            Some(_) => (
                codes::KEYS_CONFLICT,
                "must be the first wave, whose values first() takes. Leave the earlier waves out of [data].",
            ),
            None => (codes::UNKNOWN_WAVE, "is the t of no wave."),
        };
        let message = format!("`baseline_wave` {remedy} The waves are {}.", self.labels(0..times.len()));
        self.refuse(code, &baseline.span, message);
    }

    /// Refuses a response that is a column of the baseline wave.
    fn check_follows_exposure(&mut self, name: &str, span: &Span) {
        if self.home(name).is_some_and(|(_, wave)| wave < self.first_exposed_wave()) {
            let message =
                format!("`{name}` belongs to `baseline_wave`, so the exposure cannot affect it. Use a later column.");
            self.refuse(codes::ORDER_IN_TIME, span, message);
        }
    }

    /// The waves that `times` lists, or else all those at which the repeated variables `names` are measured.
    fn measured_waves(&mut self, names: &[String], times: Option<&Times>) -> Vec<usize> {
        let exposed = self.first_exposed_wave()..self.layout.times.len();
        let waves = times.map_or_else(|| exposed.collect(), |times| self.listed_waves(times));
        let (measured, absent): (Vec<usize>, Vec<usize>) =
            waves.iter().partition(|&&wave| names.iter().all(|name| self.is_measured(name, wave)));

        if !absent.is_empty() {
            let fact = format!("`{}` is not measured at {}", names.join("` or `"), self.labels(absent));
            match times {
                Some(times) => {
                    self.refuse(codes::NOT_MEASURED, &times.span, format!("{fact}: remove that from `times`"))
                }
                None => {
                    self.notes.push(codes::WAVE_NOT_MODELLED.notice(format!("{fact}, so it is not modelled there.")))
                }
            }
        }
        measured
    }

    /// Settles the outcome's variables and waves.
    pub(super) fn place_outcome(&mut self) {
        let study = self.study;
        let model = &study.model;
        let current = model.formula.response_references().into_iter().filter(|used| used.timing == Timing::Lag(0));
        let (repeated, single): (Vec<String>, Vec<String>) =
            current.map(|used| used.name).filter(|name| !study.is_time(name)).partition(|name| self.is_repeated(name));

        if let Some(survival) = &study.survival {
            self.outcome_waves = (0..self.layout.times.len()).collect();
            self.outcomes = vec![survival.time.value.clone(), survival.status.value.clone()];
        } else if repeated.is_empty() {
            if let [name] = &single[..] {
                self.check_follows_exposure(name, &model.formula.span);
            }
            self.outcome_waves = vec![self.wave_of_single_outcome(&single)];
            self.outcomes = single;
        } else {
            self.outcome_waves = self.measured_waves(&repeated, model.times.as_ref());
            self.outcomes = repeated;
        }

        if self.outcomes.is_empty() || self.outcome_waves.is_empty() && model.times.is_none() {
            let message = "the left side must be an outcome that is measured at some wave";
            self.refuse(codes::NOT_MEASURED, &model.formula.span, message);
        }
        if self.outcomes.contains(&study.exposure.name) {
            let message = format!("`{}` cannot be both the exposure and the outcome", study.exposure.name);
            self.refuse(codes::ROLES_CONFLICT, &model.formula.span, message);
        }
    }

    /// An outcome that is not repeated belongs to the last wave, unless its columns belong to an earlier one.
    fn wave_of_single_outcome(&mut self, names: &[String]) -> usize {
        let homes = names.iter().filter_map(|name| self.home(name));
        let wave = homes.map(|(_, wave)| wave).max().unwrap_or(self.layout.times.len() - 1);

        if let Some(times) = &self.study.model.times
            && self.listed_waves(times) != [wave]
        {
            let message = format!(
                "the outcome is not repeated, so it belongs to one wave, {}: remove `times`",
                self.labels([wave])
            );
            self.refuse(codes::KEYS_CONFLICT, &times.span, message);
        }
        wave
    }

    /// Settles the waves of each `[[mediator]]`.
    pub(super) fn place_mediators(&mut self) {
        for mediator in &self.study.mediators {
            let waves = self.waves_of(mediator);
            self.mediator_waves.push(waves);
        }
    }

    fn waves_of(&mut self, mediator: &Mediator) -> Vec<usize> {
        let name = &mediator.name;
        if self.outcomes.contains(name) || *name == self.study.exposure.name || self.study.is_time(name) {
            let message = format!("`{name}` is the exposure, the outcome or the time, so it cannot be a mediator too");
            self.refuse(codes::ROLES_CONFLICT, &mediator.formula.span, message);
            return Vec::new();
        }

        let mut waves = match (self.is_repeated(name), &mediator.times) {
            (true, times) => self.measured_waves(std::slice::from_ref(name), times.as_ref()),
            (false, Some(times)) => self.listed_waves(times),
            (false, None) => vec![self.home(name).map_or(self.first_exposed_wave(), |(_, wave)| wave)],
        };
        self.check_follows_exposure(name, &mediator.formula.span);
        self.check_one_model_a_wave(mediator, &waves);
        if !self.is_repeated(name) {
            self.check_single_mediator(mediator, &waves);
        }

        // A pooled model learns from the waves after the last outcome too, although they enter no weight.
        let last = self.last_outcome_wave();
        let pooled = mediator.pooled && self.study.across_estimators.needs_weight_models;
        if !pooled && waves.iter().any(|&wave| wave > last) {
            let later = self.labels(waves.iter().copied().filter(|&wave| wave > last));
            let message = format!("`{name}` is not modelled at {later}, after the last outcome.");
            self.notes.push(codes::WAVE_NOT_MODELLED.notice(message));
            waves.retain(|&wave| wave <= last);
        }
        waves
    }

    fn check_one_model_a_wave(&mut self, mediator: &Mediator, waves: &[usize]) {
        let name = &mediator.name;
        let placed = self.study.mediators.iter().zip(&self.mediator_waves);
        let mut taken = placed.filter(|(other, _)| other.name == *name).flat_map(|(_, waves)| waves);

        if let Some(&twice) = taken.find(|wave| waves.contains(wave) || !self.is_repeated(name)) {
            let wave = self.labels([twice]);
            let message = format!("`{name}` already has a model at {wave}. Give each [[mediator]] its own `times`.");
            self.refuse(codes::ROLES_CONFLICT, &mediator.formula.span, message);
        }
    }

    fn check_single_mediator(&mut self, mediator: &Mediator, waves: &[usize]) {
        let name = &mediator.name;

        if waves.len() > 1 || self.home(name).is_some_and(|(_, wave)| waves != [wave]) {
            let message =
                format!("`{name}` is not repeated, so `times` must name the one wave at which it was measured");
            self.refuse(codes::KEYS_CONFLICT, &mediator.formula.span, message);
        } else if self.layout.times.len() > 1 && mediator.times.is_none() {
            let wave = self.labels(waves.iter().copied());
            let message =
                format!("The mediator `{name}` is not repeated, and is placed at {wave}. Its `times` can move it.");
            self.notes.push(codes::MEDIATOR_PLACED.notice(message).at(format!("mediator.{name}.times")));
        }
    }
}
