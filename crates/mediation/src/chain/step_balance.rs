//! How like its targets each step's members are, before and after the step's weights.

use super::step::{Pair, Step, StepKind};
use super::steps::Chain;
use crate::weights::effective_size;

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

/// The means of some terms, from their totals. The first term is the intercept.
fn means(total: &[f64]) -> Vec<f64> {
    total.iter().map(|sum| sum / total[0]).collect()
}

impl Chain<'_> {
    /// The balance of one pair's steps, each under its `weights`.
    pub(super) fn balance_under(&self, pair: Pair, weights: &[Vec<f64>]) -> Vec<StepBalance> {
        let sampling = &self.built.sampling;
        let mut all = Vec::new();
        for (step, own) in self.steps(pair).zip(weights) {
            let (shared, members) = (step.shared, step.members_terms());
            let target = means(&step.targets.total(shared.parent.map_or(sampling, |parent| &weights[parent])));
            let before = means(&members.total(&step.members.subjects.pick(sampling)));
            let after = means(&members.total(own));

            let terms = (1..shared.names.len()).map(|term| TermBalance {
                term: shared.names[term].clone(),
                added: self.time(self.step_that_added(shared, term)),
                before: standardised(shared, term, before[term] - target[term]),
                after: standardised(shared, term, after[term] - target[term]),
            });
            all.push(StepBalance {
                pair: (self.table.a_star[pair.a], self.table.a_star[pair.a_star]),
                t: self.time(shared),
                kind: shared.kind,
                members: step.members.count,
                effective: effective_size(own.iter().copied()),
                terms: terms.collect(),
            });
        }
        all
    }

    fn time(&self, step: &Step) -> Option<f64> {
        step.parent.map(|_| self.data.cohort.layout.times[step.wave])
    }
}

/// A gap in a term's mean, in the term's standard deviations. A constant term has no gap.
fn standardised(step: &Step, term: usize, gap: f64) -> f64 {
    let deviation = (step.scales[term].powi(2) - step.means[term].powi(2)).sqrt();
    if deviation > 1e-7 * step.scales[term] { gap / deviation } else { 0.0 }
}
