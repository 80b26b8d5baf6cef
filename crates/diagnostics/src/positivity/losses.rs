//! Groups that are lost entirely at some wave, whether or not the drop-out formula names them.
//!
//! Weights let those who stay stand for those like them who leave. If nobody like them stays, others stand in for them.

use crate::chance::is_absence_significant;
use crate::codes;
use crate::evidence::Evidence;
use crate::groups::Groups;
use crate::numbers::extremes;
use crate::weighted::observed_row;
use longmed_message::{Note, count};
use longmed_regression::threads;
use longmed_study::{Step, Variable};

/// A lost group matters if it is this share of those at risk.
const COMMON: f64 = 0.02;
/// A numeric variable with no more values than this is taken value by value.
const FEW_VALUES: usize = 10;

/// Those at risk in one of the plan's models of drop-out or of an observed outcome. Whoever has had an event is not.
struct AtRisk<'a> {
    step: &'a Step,
    /// The wave whose values describe them.
    wave: usize,
    /// Each with whether that subject is kept.
    subjects: Vec<(usize, bool)>,
}

/// Those at risk who share something, and how many of them are kept.
#[derive(Clone, Copy, Default)]
struct Tally {
    at_risk: usize,
    kept: usize,
}

pub(super) fn warnings(evidence: &Evidence<'_>, groups: &Groups) -> Vec<Note> {
    let steps = &evidence.data.plan.dropout;
    threads::map(steps, |step| AtRisk::new(evidence, step)?.warning(evidence, groups)).into_iter().flatten().collect()
}

impl<'a> AtRisk<'a> {
    fn new(evidence: &Evidence<'_>, step: &'a Step) -> Option<Self> {
        let cohort = evidence.data.cohort;
        let outcome_wave = evidence.data.plan.outcome_waves.partition_point(|&wave| wave < step.waves[0]);
        let is_kept = |subject: usize| match step.observes_outcome() {
            true => observed_row(evidence.nem.table, subject, outcome_wave).is_some(),
            false => usize::from(cohort.present[subject]) > step.waves[0],
        };

        let (wave, at_risk) = match step.observes_outcome() {
            true => (step.waves[0], cohort.present_at(step.waves[0])),
            false => (step.waves[0] - 1, cohort.could_stay_at(evidence.data.study, step.waves[0]).ok()?),
        };

        let subjects = at_risk.into_iter().map(|subject| (subject as usize, is_kept(subject as usize)));
        Some(Self { step, wave, subjects: subjects.collect() })
    }

    /// Warns of the largest group that is lost, unless the model's own separation has shown it.
    fn warning(&self, evidence: &Evidence<'_>, groups: &Groups) -> Option<Note> {
        let (study, cohort) = (evidence.data.study, evidence.data.cohort);
        let kept = self.subjects.iter().filter(|(_, is_kept)| *is_kept).count();
        let total = self.subjects.len() as f64;
        if kept == self.subjects.len() {
            return None;
        }

        let used = study.references();
        let mut candidates: Vec<(usize, String, &str)> = Vec::new();
        let mut looks = 0;
        for (position, variable) in cohort.layout.variables.iter().enumerate() {
            let is_own_outcome = self.step.observes_outcome() && study.is_outcome(&variable.name);
            let is_used = variable.name == study.exposure.name || used.iter().any(|(it, _)| it.name == variable.name);
            if is_used && !is_own_outcome && !study.is_follow_up(&variable.name) && variable.is_measured(self.wave) {
                let tallies = self.tallies(evidence, groups, variable, cohort.at(position, self.wave));
                looks += tallies.len();
                let lost = tallies.into_iter().filter(|(tally, _)| tally.kept == 0);
                candidates.extend(lost.map(|(tally, group)| (tally.at_risk, group, variable.name.as_str())));
            }
        }

        looks *= evidence.data.plan.dropout.len();
        candidates.retain(|&(size, ..)| {
            size as f64 >= COMMON * total && is_absence_significant(size, kept as f64 / total, looks)
        });
        let (size, group, variable) = candidates.into_iter().min_by_key(|(size, ..)| std::cmp::Reverse(*size))?;
        if self.is_separated_on(evidence, variable) {
            return None;
        }

        let when = evidence.at_wave(cohort.layout.times[self.step.waves[0]]);
        let (fate, key) = match self.step.observes_outcome() {
            true => ("lack the outcome", "dropout.outcome"),
            false => ("drop out", "dropout.formula"),
        };
        let message = format!(
            "Positivity fails: all {} with {group} {fate}{when}. Nobody like them remains, so nothing can stand in for them. \
             Leave out that wave, or restrict the sample to groups that are followed.",
            count(size, "subject")
        );
        Some(codes::GROUP_LOST.critical(message).about(format!("those with {group}{when}")).at(key))
    }

    /// The groups that one variable defines: each value, alone and within each exposure group, or the two ends of its range.
    fn tallies(
        &self,
        evidence: &Evidence<'_>,
        groups: &Groups,
        variable: &Variable,
        values: &[f64],
    ) -> Vec<(Tally, String)> {
        let exposure = &evidence.nem.table.exposure;
        let mut levels: Vec<f64> = (0..variable.levels.as_ref().map_or(0, |it| it.len())).map(|it| it as f64).collect();
        let mut by_level = vec![vec![Tally::default(); groups.count()]; levels.len()];

        for &(subject, is_kept) in self.subjects.iter().filter(|(subject, _)| !values[*subject].is_nan()) {
            let value = values[subject];
            let known = if variable.levels.is_some() {
                Some(value as usize)
            } else {
                levels.iter().position(|&it| it == value)
            };
            if known.is_none() {
                if levels.len() == FEW_VALUES {
                    return self.ends(variable, values);
                }
                levels.push(value);
                by_level.push(vec![Tally::default(); groups.count()]);
            }

            let tally = &mut by_level[known.unwrap_or(levels.len() - 1)][groups.of(exposure.values[subject])];
            tally.at_risk += 1;
            tally.kept += usize::from(is_kept);
        }

        let mut tallies = Vec::new();
        for (&level, by_group) in levels.iter().zip(by_level) {
            let condition = format!("{} = {}", variable.name, variable.spell(level));
            let at_risk = by_group.iter().map(|it| it.at_risk).sum();
            tallies.push((Tally { at_risk, kept: by_group.iter().map(|it| it.kept).sum() }, condition.clone()));

            for (group, tally) in by_group.into_iter().enumerate().filter(|_| variable.name != exposure.variable.name) {
                tallies.push((tally, format!("{condition} and {}", groups.condition(&exposure.variable.name, group))));
            }
        }
        tallies
    }

    /// Those whose value is below, and those whose value is above, that of everyone who is kept.
    fn ends(&self, variable: &Variable, values: &[f64]) -> Vec<(Tally, String)> {
        let (least, greatest) = extremes(self.subjects.iter().filter(|it| it.1).map(|&(subject, _)| values[subject]));
        let beyond = |holds: &dyn Fn(f64) -> bool, end: &str| {
            let at_risk = self.subjects.iter().filter(|&&(subject, _)| holds(values[subject])).count();
            (Tally { at_risk, kept: 0 }, format!("the {end} values of {}", variable.name))
        };

        vec![beyond(&|value| value < least, "lowest"), beyond(&|value| value > greatest, "highest")]
    }

    /// Whether the step's fitted model diverges and holds a variable, so that it has been warned of already.
    fn is_separated_on(&self, evidence: &Evidence<'_>, variable: &str) -> bool {
        let Some(sources) = evidence.weight_models() else { return false };
        let t = self.step.time(&evidence.data.cohort.layout);
        let mut fits = sources.dropout.models().iter().filter(|fit| fit.model == self.step.name && fit.t == t);

        fits.any(|fit| fit.diverging.contains(&true))
            && self.step.formula.references().iter().any(|it| it.name == variable)
    }
}
