//! The factors of a balancing weight: what each step of which the subject is a member does to it.
//!
//! A step gives the weight s exp(λ'x). Its factor is that over the weight of the subject's step before, and a term's part in
//! the factor is exp((λ − λ_before)(x − x̄)).

use super::{Chain, StepKind};
use crate::explain::{Explained, Factor, Value, strongest};
use longmed_formula::format_number;
use longmed_message::Result;

pub(crate) struct StepFactors<'a> {
    chain: Chain<'a>,
    /// Each subject's place in the chain's order.
    places: Vec<usize>,
    /// By pair, and then by step.
    solved: Vec<Vec<SolvedStep>>,
}

struct SolvedStep {
    /// As a vector of the members' level.
    weights: Vec<f64>,
    /// λ, with an entry for each of the step's terms.
    coefficients: Vec<f64>,
}

impl<'a> StepFactors<'a> {
    pub fn new(chain: Chain<'a>) -> Result<Self> {
        let mut places = vec![0; chain.table.subjects()];
        chain.laid.order.subjects.iter().enumerate().for_each(|(place, &subject)| places[subject as usize] = place);

        let mut solved = Vec::new();
        for (pair, steps) in chain.pairs().into_iter().zip(chain.solve()?) {
            let of_step = |step: usize| SolvedStep {
                weights: chain.step_weights(step, pair, &chain.laid.sampling, steps),
                coefficients: chain.members(step, pair).basis.to_original(&steps[step].coefficients),
            };
            solved.push((0..steps.len()).map(of_step).collect());
        }
        Ok(Self { chain, places, solved })
    }

    /// Gives a row its factors, apart from the sampling weight.
    pub fn fill(&self, row: &mut Explained) {
        let (chain, place) = (&self.chain, self.places[row.subject]);
        let a = (0..chain.levels()).position(|level| chain.laid.order.level(level).contains(&place)).unwrap_or(0);
        let (pair, within_level) = ((a, row.copy), place - chain.laid.order.level(a).start);

        let is_member = |&step: &usize| chain.level(step, pair) == a && chain.steps()[step].eligible.holds(place);
        let steps: Vec<usize> = chain.back_from(row.outcome).filter(is_member).collect();

        let mut before: Option<&SolvedStep> = None;
        for step in steps.into_iter().rev() {
            let (described, solved) = (&chain.steps()[step], &self.solved[a * chain.levels() + row.copy][step]);
            let earlier = before.map_or(chain.laid.sampling[place], |before| before.weights[within_level]);

            let x = |term: usize| described.rows.columns()[term].get(place);
            let effect = |term: usize| {
                let earlier = before.and_then(|before| before.coefficients.get(term)).unwrap_or(&0.0);
                (term, ((solved.coefficients[term] - earlier) * (x(term) - described.means[term])).exp())
            };
            let value = |term: usize| Value {
                name: chain.term_name(step, term).replace('`', ""),
                value: format_number(x(term)),
            };

            row.factors.push(Factor {
                source: described.kind.name(),
                wave: Some(described.wave).filter(|_| described.kind != StepKind::Baseline),
                factor: if earlier > 0.0 { solved.weights[within_level] / earlier } else { 1.0 },
                drivers: strongest((1..described.terms.len()).map(effect), value),
                ..Factor::default()
            });
            before = Some(solved);
        }
    }
}
