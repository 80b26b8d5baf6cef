//! Balancing weights, which walk the chain forwards.
//!
//! A step gives each member the weight s exp(λ'x), with s the sampling weight and x the terms. It solves for λ so that
//! Σ w x over its members equals the same sum over its targets, under the weights that the step before gave them.

use super::step::{Pair, PairStep};
use super::steps::{Chain, group};
use crate::codes;
use longmed_message::{Fault, Result, count, examples};
use longmed_regression::{Calibrated, calibrate};
use std::sync::Arc;

/// Each pair's balanced steps.
pub(super) struct Solution(pub Vec<Balanced>);

/// One pair's λ at each step.
pub(super) struct Balanced {
    pub pair: Pair,
    pub steps: Vec<Calibrated>,
}

/// A step at which no weights balance the terms.
struct Imbalance {
    step: usize,
    pair: Pair,
    /// The terms most to blame.
    terms: Vec<usize>,
}

impl Solution {
    pub fn of(&self, pair: Pair) -> &Balanced {
        &self.0[self.0.partition_point(|balanced| balanced.pair < pair)]
    }
}

impl Balanced {
    /// The weights of a step's members. `base` has everyone's s.
    pub fn weights(&self, step: &PairStep<'_>, base: &[f64]) -> Vec<f64> {
        self.steps[step.number].weights(&step.members.design, &step.members.subjects.pick(base))
    }
}

impl Chain<'_> {
    /// Balances every pair under the sampling weights. A fault names the earliest step that fails.
    pub(super) fn balance(&self) -> Result<Arc<Solution>> {
        self.built.memo.get_or_find("", || {
            let pairs = self.each(self.pairs(), |pair| self.balance_pair(pair, &self.built.sampling, None));
            match pairs.iter().filter_map(|pair| pair.as_ref().err()).min_by_key(|imbalance| imbalance.step) {
                None => Ok(Solution(pairs.into_iter().flatten().collect())),
                Some(earliest) => Err(self.explain(earliest)),
            }
        })
    }

    /// The same under a replicate's weights `base`, or why it fails.
    pub(super) fn balance_again(&self, base: &[f64], start: &Solution) -> std::result::Result<Solution, String> {
        let pairs = start.0.iter().map(|start| self.balance_pair(start.pair, base, Some(start)));
        let balanced = pairs.collect::<std::result::Result<_, Imbalance>>();

        balanced.map(Solution).map_err(|imbalance| format!("no exact balance exists at {}", self.title(imbalance.step)))
    }

    fn balance_pair(
        &self,
        pair: Pair,
        base: &[f64],
        start: Option<&Balanced>,
    ) -> std::result::Result<Balanced, Imbalance> {
        let mut balanced = Balanced { pair, steps: Vec::new() };
        for step in self.steps(pair) {
            let members = step.members;
            let imbalance = |terms: Vec<usize>| Imbalance { step: step.number, pair, terms };

            let total = match step.shared.parent {
                None => step.targets.total(base),
                Some(parent) => step.targets.total(&balanced.weights(&self.step(parent, pair), base)),
            };
            let unreachable = step.unreachable(&total);
            if !unreachable.is_empty() {
                return Err(imbalance(unreachable));
            }

            let guess = match start {
                Some(start) => Some(start.steps[step.number].coefficients.clone()),
                None => self.guess(&step, &balanced),
            };
            match calibrate(
                &members.design,
                &members.subjects.pick(base),
                &members.to_working(&total),
                guess.as_deref(),
            ) {
                Ok(calibrated) => balanced.steps.push(calibrated),
                Err(unbalanced) => {
                    let terms = unbalanced.columns.iter().map(|&column| members.basis.kept()[column]);
                    return Err(imbalance(terms.filter(|&term| term > 0).collect()));
                }
            }
        }
        Ok(balanced)
    }

    /// The λ of the last step whose members had the same exposure. It is near the solution, or is the solution.
    fn guess(&self, step: &PairStep<'_>, so_far: &Balanced) -> Option<Vec<f64>> {
        let alike = self.back_from(step.shared.parent?, so_far.pair).find(|earlier| earlier.level == step.level)?;

        let mut coefficients = alike.members.basis.to_original(&so_far.steps[alike.number].coefficients);
        coefficients.resize(step.shared.names.len(), 0.0);
        Some(step.members.basis.to_working(&coefficients))
    }

    fn explain(&self, Imbalance { step, pair, terms }: &Imbalance) -> Fault {
        let step = self.step(*step, *pair);
        let others = match step.shared.parent {
            None => "everyone".to_owned(),
            Some(_) if step.shared.is_for_losses() => "their whole group".to_owned(),
            Some(parent) => format!("those with {}", group(self.table, self.step(parent, *pair).level)),
        };
        let blamed = match terms.is_empty() {
            true => "its terms together".to_owned(),
            false => examples(terms.iter().map(|&term| self.term_name(step.shared, term)), 6),
        };

        codes::NO_BALANCE.fault(format!(
            "no exact balance exists at {}: no weights make the {} with {} like {others} in {blamed}. The step has {}. Merge \
             rare levels, use fewer terms or waves, or restrict the sample to where the groups overlap. With method = \
             \"regression\" in [estimator] the model extrapolates instead.",
            self.title(step.number),
            count(step.members.count, "subject"),
            group(self.table, step.level),
            count(step.shared.names.len(), "term"),
        ))
        .at("estimator.method")
    }
}
