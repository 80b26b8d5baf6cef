//! The factors of a balancing weight: what each step of which the subject is a member does to it.
//!
//! A step gives the weight s exp(λ'x). Its factor is that over the weight of the subject's step before, and a term's part in
//! the factor is exp((λ − λ_before)(x − x̄)).

use super::step::{Pair, PairStep, StepKind};
use super::steps::Chain;
use crate::explain::{Explained, Factor, Value, strongest};
use longmed_formula::format_number;
use longmed_message::Result;

pub(crate) struct StepFactors<'a> {
    chain: Chain<'a>,
    /// Each subject's position in the chain's order.
    positions: Vec<usize>,
    /// Each pair, with its steps.
    solved: Vec<(Pair, Vec<SolvedStep>)>,
}

struct SolvedStep {
    /// Of its members.
    weights: Vec<f64>,
    /// λ, with an entry for each of the step's terms.
    coefficients: Vec<f64>,
}

impl<'a> StepFactors<'a> {
    pub fn new(chain: Chain<'a>) -> Result<Self> {
        let mut positions = vec![0; chain.subjects()];
        for (position, &subject) in chain.built.order.subjects.iter().enumerate() {
            positions[subject as usize] = position;
        }

        let mut solved = Vec::new();
        for balanced in &chain.balance()?.0 {
            let steps = chain.steps(balanced.pair).map(|step| SolvedStep {
                weights: balanced.weights(&step, &chain.built.sampling),
                coefficients: step.members.basis.to_original(&balanced.steps[step.number].coefficients),
            });
            solved.push((balanced.pair, steps.collect()));
        }
        Ok(Self { chain, positions, solved })
    }

    /// Gives a row its factors, apart from the sampling weight.
    pub fn fill(&self, row: &mut Explained) {
        let (chain, position) = (&self.chain, self.positions[row.subject]);
        let is_member = |step: &PairStep<'_>| step.members.subjects.holds(position);
        let is_own = |pair: Pair| pair.a_star == row.copy && is_member(&chain.step(0, pair));
        let Some((pair, solved)) = self.solved.iter().find(|(pair, _)| is_own(*pair)) else { return };
        let steps: Vec<_> = chain.back_from(chain.built.ends[row.outcome], *pair).filter(is_member).collect();

        let mut weight_before = chain.built.sampling[position];
        let mut coefficients_before: &[f64] = &[];
        for PairStep { number, shared, members, .. } in steps.into_iter().rev() {
            let SolvedStep { weights, coefficients } = &solved[number];
            let weight = weights[position - members.subjects.run.start];

            let x = |term: usize| shared.terms.columns()[term].get(position);
            let effects = (1..shared.names.len()).map(|term| {
                let change = coefficients[term] - coefficients_before.get(term).unwrap_or(&0.0);
                (term, (change * (x(term) - shared.means[term])).exp())
            });
            let value = |term: usize| Value {
                name: chain.term_name(shared, term).replace('`', ""),
                value: format_number(x(term)),
            };

            row.factors.push(Factor {
                source: shared.kind.name(),
                wave: Some(shared.wave).filter(|_| shared.kind != StepKind::Baseline),
                factor: if weight_before > 0.0 { weight / weight_before } else { 1.0 },
                drivers: strongest(effects, value),
                ..Factor::default()
            });
            (weight_before, coefficients_before) = (weight, coefficients);
        }
    }
}
