//! Balancing and sequential regression: two estimators that need no model of a mediator's distribution.
//!
//! For a pair (a, a*), both walk a chain of steps from baseline to the outcome's wave. A step has members and terms,
//! and keeps the terms of all the steps before it.
//!
//! | Step | Members | Adds |
//! |---|---|---|
//! | Baseline | Exposure a | The terms of the exposure's formula |
//! | Stay | Exposure a, present | Those of the drop-out formula |
//! | Before | Exposure a*, present | Those of the wave's mediator formulas that hold none of its mediators |
//! | After | Exposure a, present | The wave's mediators, and the terms that hold them |
//! | Observed | Exposure a, with the outcome | Those of `outcome` in `[dropout]` |
//!
//! The switch to a* at each "before" step, and back at "after", is what gives the mediators their distribution under a*
//! and everything else its distribution under a. `balancing.rs` walks the chain forwards, and `regression.rs` backwards.

mod balancing;
mod build;
mod cache;
mod factors;
mod imputed;
mod order;
mod regression;
mod review;
mod terms;
#[cfg(test)]
mod tests;

use crate::cohort::Dataset;
use crate::expanded::Expanded;
use longmed_regression::{Basis, DenseDesign, Matrix, dot};
use order::{Order, Subset};
use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

pub(crate) use balancing::Balancing;
pub use cache::ChainCache;
pub(crate) use factors::StepFactors;
pub use imputed::Imputed;
pub(crate) use regression::Regression;
pub use review::{StepBalance, TermBalance};

/// A member whose leverage is this near to 1 is fitted exactly, and so has no residual.
const EXACT: f64 = 1e-8;

/// Which step of a wave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StepKind {
    /// From everyone to those with the exposure a.
    Baseline,
    /// To those of them who stay until this wave.
    Stay,
    /// To those with the exposure a*, who have the same past.
    Before,
    /// Back to those with the exposure a, who now have the same mediators too.
    After,
    /// To those of them whose outcome is observed.
    Observed,
}

impl StepKind {
    /// Its name in tables and messages.
    pub fn name(self) -> &'static str {
        ["baseline", "stay", "before", "after", "observed"][self as usize]
    }

    fn title(self, data: Dataset<'_>, wave: usize) -> String {
        let wave = data.cohort.layout.wave_label(wave);
        match self {
            Self::Baseline => "the baseline step".to_owned(),
            Self::Stay => format!("the step for staying until {wave}"),
            Self::Before => format!("the step before the mediators at {wave}"),
            Self::After => format!("the step after the mediators at {wave}"),
            Self::Observed => format!("the step for an observed outcome at {wave}"),
        }
    }
}

/// The places of a and a* among the exposure's levels.
type Pair = (usize, usize);

/// The steps of one data set. All pairs share them, and differ only in whose exposure makes a member.
pub struct Chain<'a> {
    data: Dataset<'a>,
    table: &'a Expanded,
    laid: Arc<Steps>,
}

/// What a chain holds of its own.
#[derive(Debug)]
struct Steps {
    /// Each comes after its parent.
    steps: Vec<Step>,
    /// For each outcome wave, the step at which its chain ends.
    ends: Vec<usize>,
    order: Order,
    /// The sampling weight at each place of that order.
    sampling: Vec<f64>,
    /// The natural effect model's columns that the baseline step has gained.
    added: Vec<String>,
    /// That model, if the steps depend on it.
    model: Option<String>,
    /// What each estimator has found under the sampling weights.
    balanced: OnceLock<balancing::Solution>,
    regressed: OnceLock<regression::Slopes>,
    /// Under regression, a natural effect model with each subject's term in its estimating equations.
    terms: OnceLock<(String, Arc<Matrix>)>,
}

#[derive(Debug)]
struct Step {
    kind: StepKind,
    wave: usize,
    /// The step before it. The baseline step has none.
    parent: Option<usize>,
    /// A name for each term. The intercept comes first, and then the parent's terms.
    terms: Vec<String>,
    /// The terms at each place of the order.
    rows: DenseDesign,
    /// The subjects who have a value of every term. The others count as rows of zeros.
    known: Subset,
    /// Each term's mean among those.
    means: Vec<f64>,
    /// Each term's root mean square among those.
    scales: Vec<f64>,
    /// The subjects who are members if they have the right exposure.
    eligible: Subset,
    /// For each level of the exposure.
    members: Vec<Members>,
}

/// A step's members under one level of the exposure.
#[derive(Debug)]
struct Members {
    /// The places of everyone with that level.
    places: Range<usize>,
    /// How many of those are members.
    count: usize,
    /// The terms that are not aliased among them.
    basis: Basis,
    /// The level's rows in the working columns of `basis`.
    design: DenseDesign,
    /// Σ x x' over the members, in those columns.
    gram: Matrix,
}

impl<'a> Chain<'a> {
    fn steps(&self) -> &[Step] {
        &self.laid.steps
    }

    fn levels(&self) -> usize {
        self.table.copies
    }

    fn pairs(&self) -> Vec<Pair> {
        (0..self.levels()).flat_map(|a| (0..self.levels()).map(move |a_star| (a, a_star))).collect()
    }

    /// The level of the exposure that a step's members have.
    fn level(&self, step: usize, (a, a_star): Pair) -> usize {
        if self.steps()[step].kind == StepKind::Before { a_star } else { a }
    }

    fn members(&self, step: usize, pair: Pair) -> &Members {
        &self.steps()[step].members[self.level(step, pair)]
    }

    /// A vector of the members' level, from one with a number for each place: 0 for whoever is no member.
    fn pick<'v>(&self, step: usize, pair: Pair, by_place: &'v [f64]) -> Cow<'v, [f64]> {
        let places = &self.members(step, pair).places;
        self.steps()[step].eligible.among(places.clone(), &by_place[places.clone()])
    }

    /// Calls `visit(row, subject)` for each member, where `row` is its place within its level.
    #[inline]
    fn for_each_member(&self, step: usize, pair: Pair, mut visit: impl FnMut(usize, usize)) {
        let eligible = &self.steps()[step].eligible;
        for (row, place) in self.members(step, pair).places.clone().enumerate().filter(|it| eligible.holds(it.1)) {
            visit(row, self.laid.order.subjects[place] as usize);
        }
    }

    /// The places of the step before, and its members among them: those whom this step must resemble, or predict for.
    fn previous(&self, step: usize, pair: Pair) -> (Range<usize>, &Subset) {
        match self.steps()[step].parent {
            None => (0..self.table.subjects(), &Subset::Everyone),
            Some(parent) => (self.members(parent, pair).places.clone(), &self.steps()[parent].eligible),
        }
    }

    /// The steps from the last of an outcome wave's chain back to the baseline.
    fn back_from(&self, outcome: usize) -> impl Iterator<Item = usize> + '_ {
        std::iter::successors(Some(self.laid.ends[outcome]), |&step| self.steps()[step].parent)
    }

    /// Σ w x over the previous step's members, in this step's terms. `weights` is a vector of their level.
    fn total(&self, step: usize, pair: Pair, weights: &[f64]) -> Vec<f64> {
        let (described, (places, _)) = (&self.steps()[step], self.previous(step, pair));
        described.rows.slice(places.clone()).total(&described.known.among(places, weights))
    }

    /// x'β for the previous step's members, as a vector of their level. β is in the working columns of this step's.
    fn predict(&self, step: usize, pair: Pair, working: &[f64]) -> Vec<f64> {
        let (described, (places, previous)) = (&self.steps()[step], self.previous(step, pair));
        let coefficients = self.members(step, pair).basis.to_original(working);

        let mut predictors = described.rows.slice(places.clone()).times(&coefficients);
        [&described.known, previous].iter().for_each(|subset| subset.clear_others(places.clone(), &mut predictors));
        predictors
    }

    /// The terms that are aliased among a step's members, but not in the totals that those must reach.
    fn unreachable(&self, step: usize, pair: Pair, total: &[f64]) -> Vec<usize> {
        let scales = &self.steps()[step].scales;
        let is_broken = |null: &[f64]| {
            let size: f64 = null.iter().zip(scales).map(|(coefficient, scale)| (coefficient * scale).abs()).sum();
            dot(null, total).abs() > 1e-7 * total[0].abs() * size
        };

        let aliased = self.members(step, pair).basis.null_space();
        aliased.into_iter().filter(|(_, null)| is_broken(null)).map(|(term, _)| term).collect()
    }

    /// "the step before the mediators at t = 2".
    fn title(&self, step: usize) -> String {
        self.steps()[step].kind.title(self.data, self.steps()[step].wave)
    }

    /// The step that added one of this step's terms.
    fn adder(&self, step: usize, term: usize) -> usize {
        let lineage = std::iter::successors(Some(step), |&step| self.steps()[step].parent);
        lineage.take_while(|&step| self.steps()[step].terms.len() > term).last().unwrap_or(step)
    }

    /// "`age`", or "`M` at t = 2" if several waves have added a term of that name.
    fn term_name(&self, step: usize, term: usize) -> String {
        let names = &self.steps()[step].terms;
        if names.iter().filter(|name| **name == names[term]).count() == 1 {
            return format!("`{}`", names[term]);
        }

        let wave = self.steps()[self.adder(step, term)].wave;
        format!("`{}` at {}", names[term], self.data.cohort.layout.wave_label(wave))
    }
}

/// "`arm` = usual".
fn group(table: &Expanded, level: usize) -> String {
    let exposure = &table.exposure.variable;
    format!("`{}` = {}", exposure.name, exposure.spell(table.a_star[level]))
}

impl Members {
    /// Totals of a step's terms, as totals of the working columns.
    fn to_working(&self, total: &[f64]) -> Vec<f64> {
        self.basis.transformation().transposed_times_vector(total)
    }
}

/// Least squares on a step's members, under the weights ω.
struct Projection {
    /// K⁻¹, where K = Σ ω x x'.
    inverse: Matrix,
    /// For each subject of their level 1 / (1 − h), with h = ω x'K⁻¹x its leverage, or 0 where h is 1.
    ///
    /// A residual is smaller than the error that it stands for by about the factor 1 − h. Without this correction the
    /// intervals are too narrow wherever a few members carry much of the weight.
    inflation: Vec<f64>,
}

impl Projection {
    /// `gram` is K.
    fn new(members: &Members, weights: &[f64], gram: &Matrix) -> Self {
        let inverse = inverse(gram);

        let mut inflation = members.design.quadratic_forms(&inverse);
        for (form, weight) in inflation.iter_mut().zip(weights) {
            let remaining = 1.0 - weight * *form;
            *form = if remaining > EXACT { 1.0 / remaining } else { 0.0 };
        }
        Self { inverse, inflation }
    }
}

/// Adds some columns to the rows of `terms`. Each has a number for each place of the order, or is empty, and is added times
/// the design row that goes with it.
fn add_columns(terms: &mut Matrix, order: &Order, columns: &[(Vec<f64>, Vec<(usize, f64)>)]) {
    let columns: Vec<_> = columns.iter().filter(|(values, _)| !values.is_empty()).collect();
    for (place, &subject) in order.subjects.iter().enumerate() {
        let row = terms.row_mut(subject as usize);
        for (values, direction) in &columns {
            direction.iter().for_each(|&(column, x)| row[column] += values[place] * x);
        }
    }
}

/// The inverse of a Gram matrix, without the directions that have no weight.
fn inverse(gram: &Matrix) -> Matrix {
    gram.inverse_of_gram().unwrap_or_else(|| Matrix::from_fn(gram.rows(), gram.rows(), |_, _| f64::NAN))
}
