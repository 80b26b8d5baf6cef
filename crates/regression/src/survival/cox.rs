//! The weighted Cox model, with Breslow's rule for ties.
//!
//! With r = exp(x'β), let S(u) = Σ w r over those at risk at the time u, x̄(u) their mean of x under the weights w r, and
//! dN(u) the weight of the events at u. Then
//!
//! - the log partial likelihood is Σ_events w x'β − Σ_u dN(u) ln S(u);
//! - the baseline hazard is dΛ(u) = dN(u) / S(u);
//! - the information is Σ_rows w r x x' Λ(row's spell) − Σ_u dN(u) x̄(u) x̄(u)'.

use super::risk_sets::{Cumulative, RiskSets};
use crate::design::{Design, Row};
use crate::gee::Failure;
use crate::matrix::{Matrix, add_scaled, dot};

const ITERATIONS: usize = 60;
/// Newton's method takes its last step when the step gains less than this much log-likelihood for each event.
const CONVERGED: f64 = 1e-10;
/// No step changes a log hazard by more than this.
const LONGEST_STEP: f64 = 5.0;
/// A coefficient diverges if even the last step changes a log hazard by this much through it.
const STILL_MOVING: f64 = 0.05;

/// The rows of a Cox model, without their weights. Rows with the same covariates may share a cell.
#[derive(Clone, Copy, Debug)]
pub struct CoxData<'a> {
    /// Each row's time at risk.
    pub risk_sets: &'a RiskSets,
    /// The covariates of each cell, without an intercept.
    pub cells: &'a Design,
    /// Each row's cell.
    pub cell_of: &'a [u32],
}

/// A Cox model at its maximum.
#[derive(Clone, Debug)]
pub struct CoxFit<'a> {
    /// The log hazard ratios β.
    pub coefficients: Vec<f64>,
    /// Those that have no finite value, because some group has none of the events or all of them.
    pub diverging: Vec<bool>,
    /// The inverse of the information, with zeros for a column that has none.
    pub inverse_information: Matrix,
    pub(super) data: CoxData<'a>,
    /// r, for each cell.
    pub(super) risks: Vec<f64>,
    /// dN, for each time.
    events: Vec<f64>,
    /// S, for each time.
    pub(super) at_risk: Vec<f64>,
    /// x̄, for each time.
    pub(super) means: Matrix,
    /// dΛ, for each time.
    pub(super) hazards: Vec<f64>,
    log_likelihood: f64,
}

/// Each row's term in a score, for a weight of 1: ∫ g(u) (x − x̄(u)) (dN_row(u) − r dΛ(u)) over its spell.
///
/// The model's own score has g = 1. Its terms are the derivatives of the score by the rows' weights.
#[derive(Clone, Debug)]
pub struct Scores<'a> {
    emphasis: Vec<f64>,
    /// Of g dΛ, and then of g x̄ dΛ.
    sums: Cumulative<'a>,
}

impl<'a> CoxData<'a> {
    #[inline]
    pub(super) fn covariates(&self, row: usize) -> Row<'a> {
        self.cells.row(self.cell_of[row] as usize)
    }

    /// Maximises the partial likelihood under the rows' weights, by Newton's method from `start`.
    pub fn fit(self, weights: &[f64], start: &[f64]) -> Result<CoxFit<'a>, Failure> {
        let mut events = vec![0.0; self.risk_sets.times().len()];
        let mut of_events = vec![0.0; self.cells.width()];
        for (row, time) in (0..weights.len()).filter_map(|row| Some((row, self.risk_sets.event(row)?))) {
            events[time] += weights[row];
            self.covariates(row).add_scaled_to(&mut of_events, weights[row]);
        }

        let total: f64 = events.iter().sum();
        let evaluate = |coefficients: Vec<f64>| self.evaluate(weights, events.clone(), &of_events, coefficients);
        let mut fit = evaluate(start.to_vec());
        if !(total > 0.0 && fit.log_likelihood.is_finite()) {
            return Err(Failure::Weights);
        }

        let reaches = self.reaches();
        let inverse = |fit: &CoxFit<'_>| fit.information(weights, &|_| 1.0).inverse_of_gram().ok_or(Failure::Weights);
        for _ in 0..ITERATIONS {
            let mut score = of_events.clone();
            add_scaled(&mut score, &fit.means.transposed_times_vector(&events), -1.0);
            let step = inverse(&fit)?.times_vector(&score);
            let moved = |share: f64| {
                let mut coefficients = fit.coefficients.clone();
                add_scaled(&mut coefficients, &step, share);
                evaluate(coefficients)
            };

            let changes: Vec<f64> = step.iter().zip(&reaches).map(|(step, reach)| step.abs() * reach).collect();
            let longest = (LONGEST_STEP / changes.iter().copied().fold(0.0, f64::max)).min(1.0);
            if dot(&step, &score) < CONVERGED * total {
                let mut last = moved(longest);
                last.diverging = changes.iter().map(|&change| change > STILL_MOVING).collect();
                last.inverse_information = inverse(&last)?;
                return Ok(last);
            }

            let is_no_worse = |next: &CoxFit<'_>| next.log_likelihood >= fit.log_likelihood - 1e-12 * total;
            let mut halvings = (0..30).map(|halvings| moved(longest * 0.5f64.powi(halvings)));
            fit = halvings.find(is_no_worse).ok_or(Failure::NoConvergence)?;
        }
        Err(Failure::NoConvergence)
    }

    /// The largest size of each covariate.
    fn reaches(&self) -> Vec<f64> {
        let mut reaches = vec![0.0f64; self.cells.width()];
        let entries = self.cells.rows_in(0..self.cells.rows()).flat_map(Row::entries);
        entries.for_each(|(column, x)| reaches[column] = reaches[column].max(x.abs()));
        reaches
    }

    /// The model at some coefficients. `of_events` is Σ w x over the events.
    fn evaluate(self, weights: &[f64], events: Vec<f64>, of_events: &[f64], coefficients: Vec<f64>) -> CoxFit<'a> {
        let width = self.cells.width();
        let risks: Vec<f64> = self.cells.rows_in(0..self.cells.rows()).map(|x| x.dot(&coefficients).exp()).collect();
        let totals = self.risk_sets.totals(width + 1, |row, total| {
            let risk = weights[row] * risks[self.cell_of[row] as usize];
            total[width] += risk;
            self.covariates(row).add_scaled_to(total, risk);
        });

        // Where nobody at risk has any weight, nor has any event, and the time counts for nothing.
        let at_risk: Vec<f64> =
            (0..events.len()).map(|time| totals[(time, width)]).map(|sum| sum + f64::from(sum == 0.0)).collect();
        let means = Matrix::from_fn(events.len(), width, |time, column| totals[(time, column)] / at_risk[time]);
        let hazards = events.iter().zip(&at_risk).map(|(events, at_risk)| events / at_risk).collect();
        let normalisers: f64 = events.iter().zip(&at_risk).map(|(events, at_risk)| events * at_risk.ln()).sum();

        CoxFit {
            log_likelihood: dot(of_events, &coefficients) - normalisers,
            coefficients,
            diverging: Vec::new(),
            inverse_information: Matrix::default(),
            data: self,
            risks,
            events,
            at_risk,
            means,
            hazards,
        }
    }
}

impl<'a> CoxFit<'a> {
    /// Σ_u g(u) dN(u) Var(x | at risk at u), where `emphasis` gives g ≥ 0 by the time's position.
    pub(super) fn information(&self, weights: &[f64], emphasis: &dyn Fn(usize) -> f64) -> Matrix {
        let CoxData { risk_sets, cells, cell_of } = self.data;
        let times = self.hazards.len();
        let hazard = risk_sets.accumulate(Matrix::from_fn(times, 1, |time, _| emphasis(time) * self.hazards[time]));

        let mut exposure = vec![0.0; cells.rows()];
        for (row, weight) in weights.iter().enumerate() {
            exposure[cell_of[row] as usize] += weight * hazard.over(risk_sets.span(row), 0);
        }

        let mut information = cells.gram(|cell| exposure[cell] * self.risks[cell]);
        for time in 0..times {
            let mean = self.means.row(time);
            let events = emphasis(time) * self.events[time];
            (0..mean.len()).for_each(|i| add_scaled(information.row_mut(i), mean, -events * mean[i]));
        }
        information
    }

    /// The terms of the model's score. A row's influence on β is its weight, times its term, times the inverse information.
    pub fn scores(&self) -> Scores<'a> {
        self.scores_with(vec![1.0; self.hazards.len()])
    }

    /// The terms of the score that emphasises each time by g.
    pub(super) fn scores_with(&self, emphasis: Vec<f64>) -> Scores<'a> {
        let increments = Matrix::from_fn(self.hazards.len(), 1 + self.coefficients.len(), |time, column| {
            let factor = if column == 0 { 1.0 } else { self.means[(time, column - 1)] };
            emphasis[time] * self.hazards[time] * factor
        });

        Scores { sums: self.data.risk_sets.accumulate(increments), emphasis }
    }
}

impl Scores<'_> {
    /// Calls `add(column, value)` with the parts of a row's term. `fit` is the one whose scores these are.
    #[inline]
    pub fn add(&self, fit: &CoxFit<'_>, row: usize, mut add: impl FnMut(usize, f64)) {
        let risk = fit.risks[fit.data.cell_of[row] as usize];
        let (before, after) = self.sums.around(fit.data.risk_sets.span(row));

        // The observed events less the expected ones multiply x, and the rest is the same with x̄ inside the integral.
        let mut residual = -risk * (after[0] - before[0]);
        (1..after.len()).for_each(|column| add(column - 1, risk * (after[column] - before[column])));
        if let Some(time) = fit.data.risk_sets.event(row) {
            residual += self.emphasis[time];
            fit.means.row(time).iter().enumerate().for_each(|(column, mean)| add(column, -self.emphasis[time] * mean));
        }
        fit.data.covariates(row).entries().for_each(|(column, x)| add(column, residual * x));
    }
}
