//! How far each step's members are from those they stand for, and what that gives reason to warn of.

use super::{Chain, Pair, StepKind, group, inverse};
use crate::codes;
use crate::cohort::Dataset;
use crate::model::crowding;
use crate::weights::effective_size;
use longmed_message::{Note, Result, examples};
use longmed_regression::side_by_side;
use longmed_study::{EstimatorName, FamilyName};
use std::collections::BTreeSet;

/// Regression extrapolates far when more than this share of those predicted for lie outside a term's range, or when its
/// implied weights have less than this share of the members' effective size.
const FAR: f64 = 0.1;

/// The balance of one step for one pair (a, a*).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StepBalance {
    /// Values of the exposure's column.
    pub pair: (f64, f64),
    /// The wave's t. The baseline step has none.
    pub t: Option<f64>,
    /// Which step of that wave.
    pub kind: StepKind,
    /// The number of its members.
    pub members: usize,
    /// Kish's effective size of their weights.
    pub effective: f64,
    /// Each term but the intercept.
    pub terms: Vec<TermBalance>,
}

/// The members' mean of a term less the mean that they must have, in standard deviations of the term in the cohort.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TermBalance {
    /// Its name, as in the formula of the wave that added it.
    pub term: String,
    /// The t of that wave. A term of the baseline step has none.
    pub added: Option<f64>,
    /// Under the sampling weights alone.
    pub before: f64,
    /// Under the step's weights.
    pub after: f64,
}

impl Chain<'_> {
    /// The balance of each pair's steps under the study's estimator.
    ///
    /// Regression has no weights of its own. It is shown with those that a linear regression implies, which can be negative.
    pub fn balance_of_steps(&self) -> Result<Vec<StepBalance>> {
        let is_regression = self.data.study.estimator.method == EstimatorName::Regression;
        let solution = (!is_regression).then(|| self.solve()).transpose()?;
        let (pairs, steps) = (self.pairs(), 0..self.steps().len());

        let of_pair = |place: usize| -> Vec<StepBalance> {
            let pair = pairs[place];
            let balanced =
                |solved| steps.clone().map(move |step| self.step_weights(step, pair, &self.laid.sampling, solved));
            let weights = solution.map_or_else(|| self.implied_weights(pair), |all| balanced(&all[place]).collect());
            steps.clone().map(|step| self.balance_of(step, pair, &weights)).collect()
        };
        Ok(side_by_side(pairs.len(), self.table.subjects(), &of_pair).into_iter().flatten().collect())
    }

    /// For each step, r = s x'K⁻¹ Σ r_previous x, with K = Σ s x x'.
    fn implied_weights(&self, pair: Pair) -> Vec<Vec<f64>> {
        let mut all: Vec<Vec<f64>> = Vec::new();
        for (step, described) in self.steps().iter().enumerate() {
            let previous = described.parent.map_or(&self.laid.sampling, |parent| &all[parent]);
            all.push(self.carried(step, pair, &inverse(&self.linear_gram(step, pair)), previous));
        }
        all
    }

    /// Each step's title, with the terms that it adds.
    pub fn outline(&self) -> Vec<(String, Vec<String>)> {
        let inherited = |step: usize| self.steps()[step].parent.map_or(1, |parent| self.steps()[parent].terms.len());
        (0..self.steps().len())
            .map(|step| (self.title(step), self.steps()[step].terms[inherited(step)..].to_vec()))
            .collect()
    }

    fn time(&self, step: usize) -> Option<f64> {
        self.steps()[step].parent.map(|_| self.data.cohort.layout.times[self.steps()[step].wave])
    }

    fn balance_of(&self, step: usize, pair: Pair, weights: &[Vec<f64>]) -> StepBalance {
        let (described, members) = (&self.steps()[step], self.members(step, pair));
        let sampling = &self.laid.sampling;
        let means = |total: Vec<f64>| total.iter().map(|sum| sum / total[0]).collect::<Vec<f64>>();
        let among_members = |weights: &[f64]| means(described.rows.slice(members.places.clone()).total(weights));

        let target = means(self.total(step, pair, described.parent.map_or(sampling, |parent| &weights[parent])));
        let before = among_members(&self.pick(step, pair, sampling));
        let after = among_members(&weights[step]);

        let term = |term: usize| {
            let deviation = (described.scales[term].powi(2) - described.means[term].powi(2)).sqrt();
            let gap = |mean: f64| {
                if deviation > 1e-7 * described.scales[term] { (mean - target[term]) / deviation } else { 0.0 }
            };

            TermBalance {
                term: described.terms[term].clone(),
                added: self.time(self.adder(step, term)),
                before: gap(before[term]),
                after: gap(after[term]),
            }
        };
        StepBalance {
            pair: (self.table.a_star[pair.0], self.table.a_star[pair.1]),
            t: self.time(step),
            kind: described.kind,
            members: members.count,
            effective: effective_size(weights[step].iter().copied()),
            terms: (1..described.terms.len()).map(term).collect(),
        }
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
        let all = (0..self.steps().len()).flat_map(|step| (0..self.levels()).map(move |level| (step, level)));
        let sizes = all.map(|(step, level)| (step, level, &self.steps()[step].members[level]));
        let (step, level, members) = sizes.min_by_key(|(.., members)| 1000 * members.count / members.design.width())?;

        let unit = format!("subjects with {}", group(self.table, level));
        crowding(members.design.width(), members.count, &unit, &self.title(step))
            .map(|note| note.at("estimator.method"))
    }

    /// Warns of each step whose regression predicts far from its members.
    pub(super) fn extrapolation(&self) -> Vec<Note> {
        let pairs = self.pairs();
        let of_pair = |place: usize| -> Vec<Option<String>> {
            let implied = self.implied_weights(pairs[place]);
            implied.iter().enumerate().map(|(step, implied)| self.reach(step, pairs[place], implied)).collect()
        };
        let found = side_by_side(pairs.len(), self.table.subjects(), &of_pair);

        let warn = |step: usize| {
            let how = found.iter().find_map(|steps| steps[step].as_ref())?;
            let message = format!(
                "The regression of {} extrapolates far: {how}. The effects then rest on its form, and not on the data. \
                 Compare with method = \"balancing\" in [estimator], merge levels, or restrict the sample.",
                self.title(step)
            );
            Some(codes::EXTRAPOLATION.warning(message).about(self.title(step)).at("estimator.method"))
        };
        (0..self.steps().len()).filter_map(warn).collect()
    }

    /// How a step reaches beyond its members, if it does.
    fn reach(&self, step: usize, pair: Pair, implied: &[f64]) -> Option<String> {
        let (described, members) = (&self.steps()[step], self.members(step, pair));
        let (places, previous) = self.previous(step, pair);
        let is_previous = previous.indicator(places.clone());
        let sampling = self.pick(step, pair, &self.laid.sampling);
        let group = group(self.table, self.level(step, pair));
        let names = |terms: &[usize]| examples(terms.iter().map(|&term| self.term_name(step, term)), 4);

        let unseen = self.unreachable(step, pair, &self.total(step, pair, &is_previous));
        if !unseen.is_empty() {
            return Some(format!(
                "among those with {group} it cannot estimate {}, which it needs for others",
                names(&unseen)
            ));
        }

        let ranges = described.rows.slice(members.places.clone()).spreads(&sampling);
        let is_known = described.known.among(places.clone(), &is_previous);
        let outside = described.rows.slice(places).weight_outside(&ranges, &is_known);

        let (term, count) = outside.iter().enumerate().max_by(|left, right| left.1.total_cmp(right.1))?;
        let share = count / is_previous.iter().sum::<f64>();
        if share > FAR {
            return Some(format!(
                "{:.0}% of those it predicts for lie outside the range of {} among those with {group}",
                100.0 * share,
                names(&[term])
            ));
        }

        let effective = effective_size(implied.iter().copied());
        let is_thin = effective < FAR * effective_size(sampling.iter().copied());
        is_thin.then(|| format!("the {} subjects with {group} count as only {effective:.0}", members.count))
    }
}
