//! The balancing estimator: the natural effect model under the weights w of `tilt.rs`.
//!
//! For the variance, the chain is walked back. Let z be a column of the natural effect model's estimating function
//! among the last step's members. Each step regresses z on its terms under its weights w, and hands its fitted values q
//! to the step before as that step's z. A subject's term in the estimating equations is then
//!
//! s q_baseline + Σ_steps w (z − q) / (1 − h),
//!
//! where h is the subject's leverage at the step. That is `influence` with r_0 = s and r_k = w, and with ψ = 0 because z
//! is centred already. With a time to an event, q is zero for a subject who is no longer at risk.

use super::influence::{Contribution, Direction, StepInfluence, add_contributions, influence};
use super::learner::{LeastSquares, NoFit, Projection, Responses};
use super::method::{ChainFit, ChainMethod, SubjectTerms};
use super::step::{Pair, PairStep};
use super::steps::{Chain, Estimand};
use super::tilt::{Balanced, Solution};
use crate::estimator::{Refitted, not_finite};
use crate::nem::{CellResiduals, Linearised, Nem, NemFit, RowTerms, TableRow};
use crate::weights::{Caps, Factors, Weights};
use longmed_message::{Note, Result};
use longmed_regression::Matrix;
use longmed_regression::gee::Curvature;
use std::sync::Arc;

pub(super) struct Balancing;

impl ChainMethod for Balancing {
    /// Each row has the weight of the step at which its wave's chain ends. The exposure's factor is the baseline step's
    /// weight, that of drop-out is what the steps for losses did, and the mediators' is the rest.
    fn weights(&self, chain: &Chain<'_>, notes: &mut Vec<Note>) -> Result<Factors> {
        let solution = chain.balance()?;
        notes.extend(chain.review());
        let (table, sampling) = (chain.table, &chain.built.sampling);

        let mut exposure = vec![0.0; table.subjects()];
        for balanced in solution.0.iter().filter(|balanced| balanced.pair.a == balanced.pair.a_star) {
            let baseline = chain.step(0, balanced.pair);
            let weights = balanced.weights(&baseline, sampling);
            for (member, subject) in chain.built.order.indexed(&baseline.members.subjects) {
                exposure[subject] = weights[member] / table.sampling.weight(subject);
            }
        }

        let weight = row_weights(chain, &solution, sampling);
        let dropout = by_row(chain, &solution, |balanced, last| retention(chain, balanced, last));
        let mut mediator = Vec::with_capacity(table.rows());
        for subject in 0..table.subjects() {
            mediator.extend(table.rows_of(subject).map(|row| {
                let others = table.sampling.weight(subject) * exposure[subject] * dropout[row];
                if others > 0.0 { weight[row] / others } else { 1.0 }
            }));
        }
        Ok(Factors { exposure, mediator, dropout, weight })
    }

    fn step_weights(&self, chain: &Chain<'_>, pair: Pair) -> Result<Vec<Vec<f64>>> {
        let solution = chain.balance()?;
        Ok(chain.steps(pair).map(|step| solution.of(pair).weights(&step, &chain.built.sampling)).collect())
    }

    fn fit<'a>(&self, chain: Chain<'a>, nem: &'a Nem<'a>) -> Result<Box<dyn ChainFit + 'a>> {
        let solution = chain.balance()?;
        let weights = Weights::owning(chain.table, row_weights(&chain, &solution, &chain.built.sampling));
        let fit = nem.fit(&weights, &Caps::NONE)?;
        Ok(Box::new(BalancedFit { chain, nem, solution, weights, fit }))
    }
}

/// The weight of each row of the expanded table, under the solution for the weights `base`.
fn row_weights(chain: &Chain<'_>, solution: &Solution, base: &[f64]) -> Vec<f64> {
    by_row(chain, solution, |balanced, last| balanced.weights(last, base))
}

/// For the members of a chain's `last` step, the product of what the steps for losses did to their weights.
fn retention(chain: &Chain<'_>, balanced: &Balanced, last: &PairStep<'_>) -> Vec<f64> {
    let weights = |number: usize| balanced.weights(&chain.step(number, balanced.pair), &chain.built.sampling);

    // These steps, their parents and the last step all have members of the level a.
    let mut product = vec![1.0; last.members.subjects.run.len()];
    for step in chain.back_from(last.number, balanced.pair).filter(|step| step.shared.is_for_losses()) {
        let before = weights(step.shared.parent.unwrap_or(0));
        for (product, (after, before)) in product.iter_mut().zip(weights(step.number).iter().zip(before)) {
            let ratio = after / before;
            *product *= if ratio.is_normal() { ratio } else { 1.0 };
        }
    }
    product
}

/// A value for each row of the expanded table, from those that `values` gives the members of each chain's last step.
fn by_row(
    chain: &Chain<'_>,
    solution: &Solution,
    values: impl Fn(&Balanced, &PairStep<'_>) -> Vec<f64> + Sync,
) -> Vec<f64> {
    let mut by_row = vec![0.0; chain.table.rows()];
    for balanced in &solution.0 {
        let estimands = estimands(chain, balanced.pair);
        let by_wave = chain.each(&estimands, |&estimand| values(balanced, &chain.last_step(estimand)));
        for (&estimand, values) in estimands.iter().zip(by_wave) {
            rows_of(chain, estimand).for_each(|(member, row)| by_row[row.index] = values[member]);
        }
    }
    by_row
}

fn estimands(chain: &Chain<'_>, pair: Pair) -> Vec<Estimand> {
    (0..chain.built.ends.len()).map(|outcome| Estimand { outcome, pair }).collect()
}

/// Each member of an estimand's last step, by index, with its row of the expanded table.
///
/// A member has no row at a wave that adds no step, if the follow-up has ended since the step before.
fn rows_of<'a>(chain: &'a Chain<'_>, estimand: Estimand) -> impl Iterator<Item = (usize, TableRow)> + 'a {
    let table = chain.table;
    chain.built.order.indexed(&chain.last_step(estimand).members.subjects).filter_map(move |(member, subject)| {
        let visit = table.visits(subject).nth(estimand.outcome)?;
        let index = visit * table.copies + estimand.pair.a_star;
        Some((member, TableRow { subject, index, outcome: table.outcomes[visit] }))
    })
}

/// The natural effect model under balancing weights.
struct BalancedFit<'a> {
    chain: Chain<'a>,
    nem: &'a Nem<'a>,
    solution: Arc<Solution>,
    weights: Weights<1>,
    fit: NemFit,
}

/// The start of one walk: a part of the estimating function, among the members of the steps at which chains end.
struct Start {
    responses: Responses,
    direction: Direction,
}

impl ChainFit for BalancedFit<'_> {
    fn estimate(&self) -> &NemFit {
        &self.fit
    }

    fn refit(&self, multipliers: &[f64]) -> Refitted {
        let chain = &self.chain;
        let base = chain.built.order.arrange(|subject| multipliers[subject] * chain.table.sampling.weight(subject));
        let solution = chain.balance_again(&base, &self.solution)?;

        self.nem.refit_given(row_weights(chain, &solution, &base), multipliers, &self.fit.working)
    }

    fn subject_terms(&self) -> Result<Arc<SubjectTerms>> {
        let (chain, nem) = (&self.chain, self.nem);
        let Linearised { terms: of_rows, bread } = nem
            .linearised(&self.weights, &Caps::NONE, &self.fit.working, Curvature::Observed)
            .ok_or_else(|| not_finite(nem.study))?;

        let mut terms = Matrix::zeros(chain.subjects(), bread.columns());
        (0..chain.subjects()).for_each(|subject| of_rows.add_sampling(subject, terms.row_mut(subject)));
        for balanced in &self.solution.0 {
            let starts = match of_rows.by_cell().filter(|_| chain.table.covariates.is_empty()) {
                Some(residuals) => self.starts_by_wave(residuals, balanced.pair),
                None => self.starts_by_column(of_rows.as_ref(), bread.columns(), balanced.pair),
            };
            let contributions = self.contributions(balanced, starts).map_err(|_| not_finite(nem.study))?;
            add_contributions(&mut terms, &chain.built.order, &contributions);
        }
        Ok(Arc::new(SubjectTerms { terms, bread }))
    }
}

impl BalancedFit<'_> {
    /// Walks one pair's chain back from each start, by least squares under the balancing weights.
    fn contributions(&self, balanced: &Balanced, starts: Vec<Start>) -> std::result::Result<Vec<Contribution>, NoFit> {
        let (chain, sampling) = (&self.chain, &self.chain.built.sampling);
        let projections = chain.each(chain.steps(balanced.pair), |step| {
            let weights = balanced.weights(&step, sampling);
            Projection::new(LeastSquares::with_gram(step.members, &balanced.steps[step.number].gram, weights.into()))
        });

        let contributions = chain.each(starts, |Start { responses, direction }| {
            let walk = chain
                .walk_back(balanced.pair, responses, |step, z| Some(projections[step.number].least_squares.fit(z)))?;
            let residuals: Vec<_> = walk.regressions.into_iter().map(|it| (it.step, it.into_residuals())).collect();

            let steps = residuals.iter().map(|(step, residuals)| StepInfluence {
                members: step.members,
                weights: &projections[step.number].least_squares.weights,
                residuals,
                inflation: &projections[step.number].inflation,
            });
            Ok(Contribution { influence: influence(sampling, &walk.baseline, steps), direction })
        });
        contributions.into_iter().collect()
    }

    /// Without covariates a wave's rows share their design row x, so one walk of h (y − μ) serves every column.
    fn starts_by_wave(&self, residuals: &CellResiduals<'_>, pair: Pair) -> Vec<Start> {
        let chain = &self.chain;
        chain.each(estimands(chain, pair), |estimand| {
            let last = chain.last_step(estimand);
            let mut response = vec![0.0; last.members.subjects.run.len()];
            rows_of(chain, estimand).for_each(|(member, row)| response[member] = residuals.of(row));

            let first = rows_of(chain, estimand).next();
            let direction = first.map_or_else(Vec::new, |(_, row)| residuals.design_row(row).entries().collect());
            Start { responses: [(last.number, response)].into(), direction }
        })
    }

    /// A walk for each column of the estimating function that is not zero in all the pair's rows.
    fn starts_by_column(&self, of_rows: &dyn RowTerms, columns: usize, pair: Pair) -> Vec<Start> {
        let chain = &self.chain;
        let mut responses = vec![Responses::new(); columns];
        let mut term = vec![0.0; columns];

        for estimand in estimands(chain, pair) {
            let last = chain.last_step(estimand);
            for (member, row) in rows_of(chain, estimand) {
                of_rows.add_row(row, 1.0, &mut term);
                for (responses, value) in responses.iter_mut().zip(&mut term).filter(|(_, value)| **value != 0.0) {
                    let zeros = || vec![0.0; last.members.subjects.run.len()];
                    responses.entry(last.number).or_insert_with(zeros)[member] += std::mem::take(value);
                }
            }
        }

        let in_use = responses.into_iter().enumerate().filter(|(_, responses)| !responses.is_empty());
        in_use.map(|(column, responses)| Start { responses, direction: vec![(column, 1.0)] }).collect()
    }
}
