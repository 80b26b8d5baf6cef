//! The chain of one data set, and the ways to go through its steps.

use super::memo::Memo;
use super::order::Order;
use super::step::{Pair, PairStep, Step};
use crate::cohort::Dataset;
use crate::expanded::Expanded;
use longmed_regression::threads;
use std::sync::Arc;

/// The steps of one data set. All pairs share them, and differ only in whose exposure makes a member.
pub struct Chain<'a> {
    pub(super) data: Dataset<'a>,
    pub(super) table: &'a Expanded,
    pub(super) built: Arc<Built>,
}

/// The part of a chain that borrows nothing, and so can be kept between stages.
#[derive(Debug)]
pub(super) struct Built {
    /// Each comes after its parent.
    pub steps: Vec<Step>,
    /// For each outcome wave, the number of the step at which its chain ends.
    pub ends: Vec<usize>,
    pub order: Order,
    /// The sampling weight s at each position.
    pub sampling: Vec<f64>,
    /// The natural effect model's columns that the baseline step has gained.
    pub added: Vec<String>,
    /// That model, if the steps depend on it.
    pub model: Option<String>,
    /// What the estimators have found under the sampling weights.
    pub memo: Memo,
}

/// The mean μ(a, a*) at one outcome wave.
#[derive(Clone, Copy)]
pub(super) struct Estimand {
    /// Its index among the outcome waves.
    pub outcome: usize,
    pub pair: Pair,
}

/// A value for each step's members under each level, which all the pairs with those members share.
pub(super) struct ByMembers<T>(Vec<Vec<T>>);

impl<T> ByMembers<T> {
    pub fn of(&self, step: &PairStep<'_>) -> &T {
        &self.0[step.level][step.number]
    }
}

/// What tells one natural effect model of a study from another.
pub(super) fn model_key(data: Dataset<'_>) -> String {
    format!("{} {:?}", *data.study.model.formula, data.study.model.mean)
}

impl Chain<'_> {
    pub(super) fn subjects(&self) -> usize {
        self.table.subjects()
    }

    pub(super) fn levels(&self) -> usize {
        self.table.copies
    }

    /// Every pair, by a and then by a*.
    pub(super) fn pairs(&self) -> Vec<Pair> {
        (0..self.levels()).flat_map(|a| (0..self.levels()).map(move |a_star| Pair { a, a_star })).collect()
    }

    /// Every estimand, by outcome wave and then by pair. That is the order of a subject's imputed outcomes.
    pub(super) fn estimands(&self) -> Vec<Estimand> {
        let of_wave = |outcome: usize| self.pairs().into_iter().map(move |pair| Estimand { outcome, pair });
        (0..self.built.ends.len()).flat_map(of_wave).collect()
    }

    /// One step under a pair.
    pub(super) fn step(&self, number: usize, pair: Pair) -> PairStep<'_> {
        let shared = &self.built.steps[number];
        let level = shared.level(pair);
        let level_before = shared.parent.map_or(level, |parent| self.built.steps[parent].level(pair));

        PairStep { number, shared, level, members: &shared.members[level], targets: &shared.targets[level_before] }
    }

    /// Every step under a pair.
    pub(super) fn steps(&self, pair: Pair) -> impl DoubleEndedIterator<Item = PairStep<'_>> {
        (0..self.built.steps.len()).map(move |number| self.step(number, pair))
    }

    /// The step at which an estimand's chain ends.
    pub(super) fn last_step(&self, Estimand { outcome, pair }: Estimand) -> PairStep<'_> {
        self.step(self.built.ends[outcome], pair)
    }

    /// A step, and those that lead to it, back to the baseline.
    pub(super) fn back_from(&self, number: usize, pair: Pair) -> impl Iterator<Item = PairStep<'_>> {
        let numbers = std::iter::successors(Some(number), |&number| self.built.steps[number].parent);
        numbers.map(move |number| self.step(number, pair))
    }

    /// The result of a task for each item. They run side by side unless the cohort is large.
    pub(super) fn each<I: Send, T: Send>(
        &self,
        items: impl IntoIterator<Item = I>,
        task: impl Fn(I) -> T + Sync,
    ) -> Vec<T> {
        threads::map_if_small(self.subjects(), items.into_iter(), task)
    }

    /// Finds something once for each step's members under each level.
    pub(super) fn by_members<'s, T: Send>(&'s self, find: impl Fn(PairStep<'s>) -> T + Sync) -> ByMembers<T> {
        let steps = (0..self.levels()).flat_map(|level| self.steps(Pair { a: level, a_star: level }));
        let mut found = self.each(steps, find).into_iter();

        ByMembers((0..self.levels()).map(|_| found.by_ref().take(self.built.steps.len()).collect()).collect())
    }

    /// "the step before the mediators at t = 2".
    pub(super) fn title(&self, number: usize) -> String {
        self.built.steps[number].kind.title(self.data, self.built.steps[number].wave)
    }

    /// The step that added one of this step's terms.
    pub(super) fn step_that_added<'s>(&'s self, step: &'s Step, term: usize) -> &'s Step {
        let lineage = std::iter::successors(Some(step), |step| step.parent.map(|parent| &self.built.steps[parent]));
        lineage.take_while(|step| step.names.len() > term).last().unwrap_or(step)
    }

    /// "`age`", or "`M` at t = 2" if several waves have added a term of that name.
    pub(super) fn term_name(&self, step: &Step, term: usize) -> String {
        let name = &step.names[term];
        if step.names.iter().filter(|other| *other == name).count() == 1 {
            return format!("`{name}`");
        }
        format!("`{name}` at {}", self.data.cohort.layout.wave_label(self.step_that_added(step, term).wave))
    }
}

/// "`arm` = usual".
pub(super) fn group(table: &Expanded, level: usize) -> String {
    let exposure = &table.exposure.variable;
    format!("`{}` = {}", exposure.name, exposure.spell(table.a_star[level]))
}
