//! When each variable is measured, and so at which waves the outcome and each mediator are modelled.

use super::Resolver;
use crate::settings::{Mediator, Times};
use crate::source::Span;
use longmed_formula::{Timing, format_number};
use longmed_message::Note;

/// The order of measurement within a wave.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum Rank {
    Staying,
    Confounder,
    /// By its place among the study's mediators.
    Mediator(usize),
    Outcome,
}

impl<'a> Resolver<'a> {
    /// The repeated variable and the wave that a column of the wide layout belongs to, if a formula names it directly.
    fn home(&self, column: &str) -> Option<(&'a str, usize)> {
        let mut repeated =
            self.study.data.repeated.iter().filter(|_| !self.is_repeated(column) && column != self.study.exposure.name);
        repeated.find_map(|(name, columns)| Some((name.as_str(), columns.iter().position(|own| own.value == column)?)))
    }

    /// When a variable's value at a wave is measured. A variable that is not repeated has one such moment.
    pub(super) fn moment(&self, name: &str, wave: usize) -> (usize, Rank) {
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

    pub(super) fn need(&mut self, name: &str, wave: usize) {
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

    pub(super) fn outcome_waves(&mut self) -> Vec<usize> {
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

    pub(super) fn waves_of(&mut self, block: usize, mediator: &Mediator, last: usize) -> Vec<usize> {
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
}
