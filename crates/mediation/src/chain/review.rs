//! What the chain's steps give reason to say: too many terms, and regressions that predict far from their members.

use super::step::{Pair, PairStep};
use super::steps::{Chain, group};
use crate::codes;
use crate::cohort::Dataset;
use crate::model::crowding;
use crate::weights::effective_size;
use longmed_message::{Note, examples};
use longmed_study::FamilyName;
use std::collections::BTreeSet;

/// Regression extrapolates far when more than this share of those predicted for lie outside a term's range, or when its
/// implied weights have less than this share of the members' effective size.
const FAR: f64 = 0.1;

impl Chain<'_> {
    /// Each step's title, with the terms that it adds.
    pub fn outline(&self) -> Vec<(String, Vec<String>)> {
        let steps = &self.built.steps;
        let inherited = |step: usize| steps[step].parent.map_or(1, |parent| steps[parent].names.len());
        (0..steps.len()).map(|step| (self.title(step), steps[step].names[inherited(step)..].to_vec())).collect()
    }

    /// What can be said of the chain without walking it.
    pub fn review(&self) -> Vec<Note> {
        self.crowding().into_iter().chain(self.ordinal_numbers()).collect()
    }

    /// Says which ordinal mediators enter as numbers, so that only their means are taken into account.
    fn ordinal_numbers(&self) -> Option<Note> {
        let Dataset { plan, cohort, .. } = self.data;
        let is_number = |name: &str| cohort.layout.variable(name).is_some_and(|variable| variable.levels.is_none());
        let ordinal = plan.mediators.iter().filter(|step| step.family == FamilyName::Ordinal && is_number(&step.name));
        let names: BTreeSet<String> = ordinal.map(|step| format!("`{}`", step.name)).collect();

        let message = format!(
            "An ordinal mediator that holds numbers is one term of the chain, as any number is: {}. For a term for each \
             level, list it in `categorical` in [data].",
            examples(&names, 6)
        );
        (!names.is_empty()).then(|| codes::ORDINAL_AS_NUMBER.notice(message).at("data.categorical"))
    }

    /// Warns of the step that has the most terms for its members, if they are too many.
    fn crowding(&self) -> Option<Note> {
        let under_each_level = |number| (0..self.levels()).map(move |a| self.step(number, Pair { a, a_star: a }));
        let steps = (0..self.built.steps.len()).flat_map(under_each_level);
        let step = steps.min_by_key(|step| 1000 * step.members.count / step.members.design.width())?;

        let unit = format!("subjects with {}", group(self.table, step.level));
        crowding(step.members.design.width(), step.members.count, &unit, &self.title(step.number))
            .map(|note| note.at("estimator.method"))
    }

    /// Warns of each step whose regression predicts far from its members. `implied` gives the weights of a pair's steps.
    pub(super) fn extrapolation(&self, implied: impl Fn(Pair) -> Vec<Vec<f64>> + Sync) -> Vec<Note> {
        let by_pair: Vec<Vec<Option<String>>> = self.each(self.pairs(), |pair| {
            self.steps(pair).zip(implied(pair)).map(|(step, weights)| self.reach(&step, pair, &weights)).collect()
        });

        let warn = |step: usize| {
            let how = by_pair.iter().find_map(|steps| steps[step].as_ref())?;
            let message = format!(
                "The regression of {} extrapolates far: {how}. The effects then rest on its form, and not on the data. \
                 Compare with method = \"balancing\" in [estimator], merge levels, or restrict the sample.",
                self.title(step)
            );
            Some(codes::EXTRAPOLATION.warning(message).about(self.title(step)).at("estimator.method"))
        };
        (0..self.built.steps.len()).filter_map(warn).collect()
    }

    /// How a step reaches beyond its members, if it does.
    fn reach(&self, step: &PairStep<'_>, pair: Pair, implied: &[f64]) -> Option<String> {
        let is_target = step.targets.subjects.indicator();
        let sampling = step.members.subjects.pick(&self.built.sampling);
        let group = group(self.table, step.level);
        let names = |terms: &[usize]| examples(terms.iter().map(|&term| self.term_name(step.shared, term)), 4);

        if step.members.design.width() < step.shared.names.len() {
            let unseen = step.unreachable(&step.targets.total(&is_target));
            if !unseen.is_empty() {
                let unseen = names(&unseen);
                return Some(format!(
                    "among those with {group} it cannot estimate {unseen}, which it needs for others"
                ));
            }
        }

        let outside = step.targets.terms.weight_outside(&step.members_terms().spreads(&sampling), &is_target);
        let (term, count) = outside.iter().enumerate().max_by(|left, right| left.1.total_cmp(right.1))?;
        let predicted_for = step.shared.parent.map_or(self.subjects(), |parent| self.step(parent, pair).members.count);
        let share = count / predicted_for as f64;
        if share > FAR {
            return Some(format!(
                "{:.0}% of those it predicts for lie outside the range of {} among those with {group}",
                100.0 * share,
                names(&[term])
            ));
        }

        let effective = effective_size(implied.iter().copied());
        let is_thin = effective < FAR * effective_size(sampling.iter().copied());
        is_thin.then(|| format!("the {} subjects with {group} count as only {effective:.0}", step.members.count))
    }
}
