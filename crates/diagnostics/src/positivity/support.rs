//! Whether one exposure group has values of a variable that another all but lacks.

use crate::chance::{critical_value, is_absence_significant};
use crate::codes;
use crate::evidence::Evidence;
use crate::groups::Groups;
use crate::numbers::{extremes, subsample};
use longmed_mediation::remedy_for_weights;
use longmed_mediation::weights::quantile;
use longmed_message::{Note, Severity};

/// A group of fewer subjects has no range to speak of.
const FEWEST: usize = 20;
/// Values that one group lacks altogether matter if this share of another group has them.
const COMMON: f64 = 0.05;
/// Two groups hardly overlap if more than this share of one lies outside the central 95% of the other.
const OUTSIDE: f64 = 0.5;
/// About so many of each group's values are looked at.
const SUBJECTS: usize = 20_000;

/// How a variable's values differ between two groups.
pub(super) struct Gap {
    /// Critical if one group lacks the values altogether.
    pub severity: Severity,
    /// A clause that says how.
    pub finding: String,
}

/// One variable at one wave.
pub(super) struct Measured {
    /// Its position in the layout.
    pub variable: usize,
    pub wave: usize,
    pub is_categorical: bool,
}

impl Measured {
    /// "`L` at t = 2".
    pub fn name(&self, evidence: &Evidence<'_>) -> String {
        let layout = &evidence.data.cohort.layout;
        format!("`{}`{}", layout.variables[self.variable].name, evidence.at_wave(layout.times[self.wave]))
    }

    /// The gravest gap between the reference and another group. `looks` is the number of such variables and waves.
    pub fn gap(&self, evidence: &Evidence<'_>, groups: &Groups, looks: usize) -> Option<Gap> {
        let cohort = evidence.data.cohort;
        let exposure = &evidence.nem.table.exposure;
        let mut by_group = vec![Vec::new(); groups.count()];
        for (subject, &value) in cohort.at(self.variable, self.wave).iter().enumerate() {
            if usize::from(cohort.present[subject]) > self.wave && !value.is_nan() {
                by_group[groups.of(exposure.values[subject])].push(value);
            }
        }
        for values in by_group.iter_mut().filter(|values| values.len() > SUBJECTS) {
            *values = subsample(values.len(), SUBJECTS).into_iter().map(|place| values[place]).collect();
        }

        let reference = groups.reference;
        let others = (0..groups.count()).filter(|&group| group != reference);
        let pairs = others.flat_map(|group| [(reference, group), (group, reference)]);
        let gaps = pairs.filter(|&(one, other)| by_group[one].len().min(by_group[other].len()) >= FEWEST).filter_map(
            |(one, other)| {
                let names = [one, other].map(|group| groups.condition(&exposure.variable.name, group));
                self.between(evidence, [&by_group[one], &by_group[other]], &names, 2 * looks * (groups.count() - 1))
            },
        );
        gaps.min_by_key(|gap| std::cmp::Reverse(gap.severity))
    }

    /// What the `wide` group has and the `narrow` one lacks.
    fn between(
        &self,
        evidence: &Evidence<'_>,
        [narrow, wide]: [&[f64]; 2],
        names: &[String; 2],
        looks: usize,
    ) -> Option<Gap> {
        let [narrow_name, wide_name] = names;
        let share =
            |holds: &dyn Fn(f64) -> bool| wide.iter().filter(|&&value| holds(value)).count() as f64 / wide.len() as f64;
        // Under chance, the values that the narrow group lacks would be spread over both groups.
        let is_clear = |share: f64, looks: usize| {
            let pooled = share * wide.len() as f64 / (narrow.len() + wide.len()) as f64;
            share >= COMMON && is_absence_significant(narrow.len(), pooled, looks)
        };

        if self.is_categorical {
            let present = longmed_mediation::distinct(narrow);
            let levels = longmed_mediation::distinct(wide);
            let absent = levels.iter().filter(|level| !present.contains(level));
            let shares = absent.map(|&level| (level, share(&|value| value == level)));
            let (level, share) = shares.max_by(|left, right| left.1.total_cmp(&right.1))?;

            let level = evidence.data.cohort.layout.variables[self.variable].spell(level);
            let finding = format!(
                "is {level} in {:.0}% of those with {wide_name}, and in nobody with {narrow_name}",
                100.0 * share
            );
            return is_clear(share, looks * levels.len()).then_some(Gap { severity: Severity::Critical, finding });
        }

        let (least, greatest) = extremes(narrow.iter().copied());
        if least == greatest {
            let share = share(&|value| value != least);
            let finding = format!(
                "has one value in everyone with {narrow_name}, and other values in {:.0}% of those with {wide_name}",
                100.0 * share
            );
            return is_clear(share, looks).then_some(Gap { severity: Severity::Critical, finding });
        }

        let mut sorted = narrow.to_vec();
        let [low, high] = [0.025, 0.975].map(|probability| quantile(&mut sorted, probability));
        let share = share(&|value| value < low || value > high);
        // Groups that are alike have 5% outside, and the ends of the range add their own error.
        let std_error = (0.25 / wide.len() as f64 + 0.05 / narrow.len() as f64).sqrt();
        let finding = format!(
            "hardly overlaps between the groups: {:.0}% of those with {wide_name} lie outside the central 95% of those with \
             {narrow_name}",
            100.0 * share
        );
        let is_large = share > OUTSIDE.max(0.05 + critical_value(evidence, looks) * std_error);
        is_large.then_some(Gap { severity: Severity::Warning, finding })
    }
}

/// Warns of each wave at which a numeric mediator is constant in one group, or hardly overlaps between two.
///
/// A categorical mediator's model shows the same by separation, and balancing and regression by a term that they cannot reach.
pub(super) fn of_mediators(evidence: &Evidence<'_>, groups: &Groups) -> Vec<Note> {
    let layout = &evidence.data.cohort.layout;
    let numeric = evidence.data.plan.mediators.iter().filter(|step| !step.family.is_categorical());
    let mut all = Vec::new();
    for step in numeric {
        let variable = layout.position(&step.name).filter(|&position| layout.variables[position].levels.is_none());
        all.extend(
            step.waves.iter().filter_map(|&wave| Some(Measured { variable: variable?, wave, is_categorical: false })),
        );
    }

    let warn = |measured: &Measured| {
        let Gap { severity, finding } = measured.gap(evidence, groups, all.len())?;
        let name = measured.name(evidence);
        let message = match severity {
            Severity::Critical => format!(
                "Positivity fails: the mediator {name} {finding}. Nobody shows what the first group's outcome would be at \
                 those values, so the effects that need it are not identified, by any estimator. Report only effects that \
                 do not give that group the other's mediator."
            ),
            _ => format!(
                "Positivity is in doubt: the mediator {name} {finding}. The direct and indirect effects rest on a few \
                 subjects, or on extrapolation. {}.",
                remedy_for_weights(evidence.data.study)
            ),
        };
        let key = format!("mediator.{}.formula", layout.variables[measured.variable].name);
        Some(codes::MEDIATOR_OVERLAP.note(severity, message).about(name).at(key))
    };
    all.iter().filter_map(warn).collect()
}
