//! Balancing weights, which walk the chain forwards.
//!
//! A step gives each member the weight s exp(λ'x), with s the sampling weight and x the terms. It solves for λ so that
//! Σ w x over its members equals the same sum over the previous step's members, under their weights.
//!
//! For the variance, the chain is walked back. Let z be a column of the natural effect model's estimating function
//! among the last step's members. Each step regresses z on its terms under its weights w, and hands its fitted values q
//! to the step before as that step's z. A subject's term in the estimating equations is then
//!
//! s q_baseline + Σ_steps w (z − q) / (1 − h),
//!
//! where h is the subject's leverage at the step.
//!
//! With a time to an event, a step has no terms for a subject who is no longer at risk. So its target is the previous
//! weights among those who still are, and q is zero for the others.

use super::cache::remembered;
use super::{Chain, Pair, Projection, StepKind, add_columns, group};
use crate::codes;
use crate::estimator::{Estimator, FitName, Refitted, Replicates, Resampling, Sandwich, not_finite};
use crate::nem::{Nem, NemFit, Terms};
use crate::weights::{Caps, Factors, Weights};
use longmed_message::{Fault, Note, Result, examples, refuse};
use longmed_regression::gee::Curvature;
use longmed_regression::{Calibrated, Matrix, add_scaled, calibrate, side_by_side, threads};
use longmed_study::Method;

/// For each pair, the solution of each step.
pub(super) type Solution = Vec<Vec<Calibrated>>;

/// A step at which no weights balance the terms.
pub(super) struct Imbalance {
    step: usize,
    pair: Pair,
    /// The terms most to blame.
    terms: Vec<usize>,
}

impl Chain<'_> {
    /// The weights of the expanded table. Each row has those of the step at which its wave's chain ends.
    pub(crate) fn balancing_weights(&self, notes: &mut Vec<Note>) -> Result<Factors> {
        let solution = self.solve()?;
        notes.extend(self.review());

        let (table, base) = (self.table, &self.laid.sampling);
        let mut exposure = vec![0.0; table.subjects()];
        for level in 0..self.levels() {
            let weights = self.step_weights(0, (level, level), base, &solution[level * self.levels() + level]);
            self.for_each_member(0, (level, level), |row, subject| {
                exposure[subject] = weights[row] / table.sampling.weight(subject);
            });
        }

        let weight = self.weights(solution, base);
        let dropout = self.by_row(&|place, pair, outcome| self.retention(&solution[place], pair, outcome));
        let mut mediator = Vec::with_capacity(table.rows());
        for subject in 0..table.subjects() {
            mediator.extend(table.rows_of(subject).map(|row| {
                let others = table.sampling.weight(subject) * exposure[subject] * dropout[row];
                if others > 0.0 { weight[row] / others } else { 1.0 }
            }));
        }

        Ok(Factors { exposure, mediator, dropout, weight })
    }

    /// A step's weights, as a vector of its members' level. `base` has a weight for each place.
    pub(super) fn step_weights(&self, step: usize, pair: Pair, base: &[f64], solved: &[Calibrated]) -> Vec<f64> {
        solved[step].weights(&self.members(step, pair).design, &self.pick(step, pair, base))
    }

    /// For the last members of an outcome wave's chain, the product of what the steps for drop-out did to their weights.
    fn retention(&self, solved: &[Calibrated], pair: Pair, outcome: usize) -> Vec<f64> {
        let weights = |step: usize| self.step_weights(step, pair, &self.laid.sampling, solved);
        let is_for_losses = |&step: &usize| matches!(self.steps()[step].kind, StepKind::Stay | StepKind::Observed);

        // These steps, those before them and the last all have members of the level a.
        let mut product = vec![1.0; self.members(self.laid.ends[outcome], pair).places.len()];
        for step in self.back_from(outcome).filter(is_for_losses) {
            let before = weights(self.steps()[step].parent.unwrap_or(0));
            for (product, (after, before)) in product.iter_mut().zip(weights(step).iter().zip(before)) {
                let ratio = after / before;
                *product *= if ratio.is_normal() { ratio } else { 1.0 };
            }
        }
        product
    }

    /// A value for each row of the table, from those that `values(place of the pair, pair, outcome wave)` gives the last
    /// step's members.
    fn by_row(&self, values: &(dyn Fn(usize, Pair, usize) -> Vec<f64> + Sync)) -> Vec<f64> {
        let ends = &self.laid.ends;
        let mut rows = vec![0.0; self.table.rows()];

        for (place, pair) in self.pairs().into_iter().enumerate() {
            let by_outcome = side_by_side(ends.len(), self.table.subjects(), &|outcome| values(place, pair, outcome));
            for (row, place) in self.laid.order.level(pair.0).enumerate() {
                let visits = self.table.visits(self.laid.order.subjects[place] as usize);
                for ((visit, values), &end) in visits.zip(&by_outcome).zip(ends) {
                    if self.steps()[end].eligible.holds(place) {
                        rows[visit * self.levels() + pair.1] = values[row];
                    }
                }
            }
        }
        rows
    }

    /// A member has no row at a wave that adds no step, if the follow-up has ended since the step before.
    fn row_of(&self, subject: usize, outcome: usize, (_, a_star): Pair) -> Option<usize> {
        self.table.visits(subject).nth(outcome).map(|visit| visit * self.levels() + a_star)
    }

    /// Balances every pair under the sampling weights.
    pub(super) fn solve(&self) -> Result<&Solution> {
        remembered(&self.laid.balanced, || self.balance_all())
    }

    fn balance_all(&self) -> Result<Solution> {
        let pairs = self.pairs();
        let solved = side_by_side(pairs.len(), self.table.subjects(), &|place| {
            self.balance(pairs[place], &self.laid.sampling, None)
        });

        let (solution, failed): (Vec<_>, Vec<_>) = solved.into_iter().partition(|steps| steps.is_ok());
        match failed.into_iter().filter_map(|steps| steps.err()).min_by_key(|imbalance| imbalance.step) {
            None => Ok(solution.into_iter().flatten().collect()),
            Some(earliest) => Err(self.explain(&earliest)),
        }
    }

    /// Walks one pair's chain under the weights `base`, one for each place. `start` is a solution under weights like those.
    fn balance(
        &self,
        pair: Pair,
        base: &[f64],
        start: Option<&[Calibrated]>,
    ) -> std::result::Result<Vec<Calibrated>, Imbalance> {
        let mut solved: Vec<Calibrated> = Vec::with_capacity(self.steps().len());
        for (step, described) in self.steps().iter().enumerate() {
            let members = self.members(step, pair);
            let previous = described.parent.map(|parent| self.step_weights(parent, pair, base, &solved));
            let target = self.total(step, pair, previous.as_deref().unwrap_or(base));
            drop(previous);

            let terms = self.unreachable(step, pair, &target);
            if !terms.is_empty() {
                return Err(Imbalance { step, pair, terms });
            }

            // The λ of the last step with members of the same exposure is near the solution, or is the solution.
            let mut lineage = std::iter::successors(described.parent, |&step| self.steps()[step].parent);
            let alike = lineage.find(|&earlier| self.level(earlier, pair) == self.level(step, pair));
            let start = start.map(|start| start[step].coefficients.clone()).or_else(|| {
                let mut original = self.members(alike?, pair).basis.to_original(&solved[alike?].coefficients);
                original.resize(described.terms.len(), 0.0);
                Some(members.basis.to_working(&original))
            });

            let calibrated = calibrate(
                &members.design,
                &self.pick(step, pair, base),
                &members.to_working(&target),
                start.as_deref(),
            );
            solved.push(calibrated.map_err(|unbalanced| {
                let terms =
                    unbalanced.columns.iter().map(|&column| members.basis.kept()[column]).filter(|&term| term > 0);
                Imbalance { step, pair, terms: terms.collect() }
            })?);
        }
        Ok(solved)
    }

    fn explain(&self, Imbalance { step, pair, terms }: &Imbalance) -> Fault {
        let described = &self.steps()[*step];
        let others = match described.parent {
            None => "everyone".to_owned(),
            Some(_) if matches!(described.kind, StepKind::Stay | StepKind::Observed) => "their whole group".to_owned(),
            Some(parent) => format!("those with {}", group(self.table, self.level(parent, *pair))),
        };
        let blamed = match terms.is_empty() {
            true => "its terms together".to_owned(),
            false => examples(terms.iter().map(|&term| self.term_name(*step, term)), 6),
        };

        codes::NO_BALANCE.fault(format!(
            "no exact balance exists at {}: no weights make the {} with {} like {others} in {blamed}. The step has {}. Merge \
             rare levels, use fewer terms or waves, or restrict the sample to where the groups overlap. With method = \
             \"regression\" in [estimator] the model extrapolates instead.",
            self.title(*step),
            longmed_message::count(self.members(*step, *pair).count, "subject"),
            group(self.table, self.level(*step, *pair)),
            longmed_message::count(described.terms.len(), "term"),
        ))
        .at("estimator.method")
    }

    /// Each row's weight under the solution for the weights `base`.
    fn weights(&self, solution: &Solution, base: &[f64]) -> Vec<f64> {
        self.by_row(&|place, pair, outcome| self.step_weights(self.laid.ends[outcome], pair, base, &solution[place]))
    }
}

/// The natural effect model under balancing weights.
pub(crate) struct Balancing<'a> {
    chain: Chain<'a>,
    nem: &'a Nem<'a>,
    weights: Weights<1>,
    fit: NemFit,
}

/// One column of the estimating function on its way back through a pair's chain.
struct Walk {
    /// For each step, z as a vector of its level. It is empty where it is zero.
    responses: Vec<Vec<f64>>,
    /// For each place, its terms so far. It is empty if there are none.
    terms: Vec<f64>,
    /// The columns of the estimating equations that it adds to, each with its factor.
    direction: Vec<(usize, f64)>,
}

impl<'a> Balancing<'a> {
    pub fn new(chain: Chain<'a>, nem: &'a Nem<'a>) -> Result<Self> {
        let weights = Weights::owning(chain.table, chain.weights(chain.solve()?, &chain.laid.sampling));
        let fit = nem.fit(&weights, &Caps::NONE)?;
        Ok(Self { chain, nem, weights, fit })
    }

    /// The whole analysis, with each subject's sampling weight multiplied.
    pub(super) fn refit(&self, multipliers: &[f64]) -> Refitted {
        let chain = &self.chain;
        let base = chain.laid.order.arrange(|subject| multipliers[subject] * chain.table.sampling.weight(subject));
        let starts = chain.solve().map_err(|fault| fault.message)?;
        let balance = |(pair, start): (Pair, &Vec<Calibrated>)| {
            chain
                .balance(pair, &base, Some(start))
                .map_err(|it| format!("no exact balance exists at {}", chain.title(it.step)))
        };
        let solution = chain.pairs().into_iter().zip(starts).map(balance).collect::<std::result::Result<_, _>>()?;

        let draw = self.nem.solve_given(&chain.weights(&solution, &base), multipliers, &self.fit.working);
        draw.map_err(|failure| self.nem.design.explain(failure))
    }

    /// Adds what one pair's rows give to each subject's term in the estimating equations.
    fn add_terms(&self, of_rows: &Terms<'_>, pair: Pair, solved: &[Calibrated], terms: &mut Matrix) {
        let chain = &self.chain;
        let mut walks = self.walks(of_rows, pair, terms.columns());

        for step in (0..solved.len()).rev() {
            let is_at_step = |walk: &&mut Walk| !walk.responses[step].is_empty();
            let arrived: Vec<&mut Walk> = walks.iter_mut().filter(is_at_step).collect();
            if arrived.is_empty() {
                continue;
            }

            let weights = chain.step_weights(step, pair, &chain.laid.sampling, solved);
            let projection = Projection::new(chain.members(step, pair), &weights, &solved[step].gram);
            let step_back = |walk: &mut Walk| self.step_back(walk, step, pair, &weights, &projection);
            threads::map_if_small(terms.rows(), arrived.into_iter(), step_back);
        }

        let columns: Vec<_> = walks.into_iter().map(|walk| (walk.terms, walk.direction)).collect();
        add_columns(terms, &chain.laid.order, &columns);
    }

    /// The walks of one pair, each with what the table's rows give to its z at the steps where their chains end.
    fn walks(&self, of_rows: &Terms<'_>, pair: Pair, size: usize) -> Vec<Walk> {
        let (chain, nem) = (&self.chain, self.nem);
        let rows = chain.laid.order.level(pair.0).len();
        let walk = |direction: Vec<(usize, f64)>| Walk {
            responses: vec![Vec::new(); chain.steps().len()],
            terms: Vec::new(),
            direction,
        };

        // Without covariates a wave's rows have one design row, so one walk of their residuals serves every column.
        if chain.table.covariates.is_empty() && chain.table.follow_up.is_none() {
            let of_wave = |outcome: usize| {
                let end = chain.laid.ends[outcome];
                let mut residuals = vec![0.0; rows];
                let mut cell = 0;
                chain.for_each_member(end, pair, |row, subject| {
                    let Some(own) = chain.row_of(subject, outcome, pair) else { return };
                    cell = nem.cell(subject, own);
                    residuals[row] =
                        of_rows.residual(cell, chain.table.outcomes[chain.table.starts[subject] + outcome]);
                });

                let mut walk = walk(nem.design.cells.row(cell).entries().collect());
                walk.responses[end] = residuals;
                walk
            };
            return side_by_side(chain.laid.ends.len(), rows, &of_wave);
        }

        let mut walks: Vec<Walk> = (0..size).map(|column| walk(vec![(column, 1.0)])).collect();
        let mut term = vec![0.0; size];
        for (outcome, &end) in chain.laid.ends.iter().enumerate() {
            chain.for_each_member(end, pair, |row, subject| {
                let Some(own) = chain.row_of(subject, outcome, pair) else { return };
                of_rows.add_row(subject, own, &mut term);
                for (walk, value) in walks.iter_mut().zip(&mut term).filter(|(_, value)| **value != 0.0) {
                    walk.responses[end].resize(rows, 0.0);
                    walk.responses[end][row] += std::mem::take(value);
                }
            });
        }
        walks
    }

    /// Regresses z at a step, adds w (z − q) / (1 − h) to the members' terms, and hands q to the step before. From the
    /// baseline step, s q goes to everyone's terms.
    fn step_back(&self, walk: &mut Walk, step: usize, pair: Pair, weights: &[f64], projection: &Projection) {
        let chain = &self.chain;
        let members = chain.members(step, pair);
        let z = std::mem::take(&mut walk.responses[step]);
        let slopes = projection.inverse.times_vector(&members.design.total_of_products(weights, &z));

        walk.terms.resize(chain.table.subjects(), 0.0);
        let residuals = z.into_iter().zip(members.design.times(&slopes)).map(|(z, q)| z - q);
        let scales = weights.iter().zip(&projection.inflation).map(|(weight, inflation)| weight * inflation);
        for (term, (residual, scale)) in walk.terms[members.places.clone()].iter_mut().zip(residuals.zip(scales)) {
            *term += scale * residual;
        }

        let fitted = chain.predict(step, pair, &slopes);
        match chain.steps()[step].parent {
            None => {
                walk.terms.iter_mut().zip(fitted).zip(&chain.laid.sampling).for_each(|((term, q), s)| *term += s * q)
            }
            Some(parent) if walk.responses[parent].is_empty() => walk.responses[parent] = fitted,
            Some(parent) => add_scaled(&mut walk.responses[parent], &fitted, 1.0),
        }
    }
}

impl Estimator for Balancing<'_> {
    fn fits(&self) -> Vec<(FitName, &NemFit)> {
        vec![(FitName::Main, &self.fit)]
    }

    fn replicates(&self, run: &Resampling<'_>, _: &mut Vec<Note>) -> Result<Replicates> {
        offered(run.settings.method)?;
        Ok(Replicates::bootstrap(run, &self.chain.table.sampling.survey, |multipliers| self.refit(multipliers)))
    }

    fn sandwiches(&self, method: Method, keep: bool, _: &mut Vec<Note>) -> Result<Vec<Result<Sandwich>>> {
        offered(method)?;
        let (table, nem) = (self.chain.table, self.nem);
        let (of_rows, bread) = nem
            .linearised(&self.weights, &Caps::NONE, &self.fit.working, Curvature::Observed)
            .ok_or_else(|| not_finite(nem.study))?;

        let mut terms = Matrix::zeros(table.subjects(), bread.columns());
        (0..table.subjects()).for_each(|subject| of_rows.add_sampling(subject, terms.row_mut(subject)));
        for (pair, steps) in self.chain.pairs().into_iter().zip(self.chain.solve()?) {
            self.add_terms(&of_rows, pair, steps, &mut terms);
        }
        Ok(vec![Sandwich::of_terms(nem.study, &table.sampling.survey, Some(bread), &terms, keep)])
    }
}

/// Refuses the variance methods that rest on the paper's weight models.
pub(super) fn offered(method: Method) -> Result<()> {
    if matches!(method, Method::Perturb | Method::Robust) {
        refuse!(
            codes::METHOD_REFUSED,
            "balancing and regression have the variance methods \"sandwich\" and \"bootstrap\" only."
        );
    }
    Ok(())
}
