//! Each subject's term in the natural effect model's estimating equations, under any estimator that walks the chain.

use super::order::Order;
use super::step::Members;
use longmed_regression::Matrix;

/// What one step adds. Each vector is over the step's members.
pub(super) struct StepInfluence<'a> {
    pub members: &'a Members,
    /// r_k.
    pub weights: &'a [f64],
    /// z_k − q_k.
    pub residuals: &'a [f64],
    /// 1 / (1 − h_k).
    pub inflation: &'a [f64],
}

/// For each position,
///
/// ```text
/// r_0 (q_baseline − ψ)  +  Σ_k r_k (z_k − q_k) / (1 − h_k)
/// ```
///
/// `start` is r_0, and `baseline` is q_baseline − ψ. The sum is over the steps of which the subject is a member.
pub(super) fn influence<'a>(
    start: &[f64],
    baseline: &[f64],
    steps: impl IntoIterator<Item = StepInfluence<'a>>,
) -> Vec<f64> {
    let mut influence: Vec<f64> = start.iter().zip(baseline).map(|(r, deviation)| r * deviation).collect();

    for StepInfluence { members, weights, residuals, inflation } in steps {
        let of_members = &mut influence[members.subjects.run.clone()];
        for (((sum, r), residual), inflation) in of_members.iter_mut().zip(weights).zip(residuals).zip(inflation) {
            *sum += r * residual * inflation;
        }
    }
    influence
}

/// The columns of the estimating equations to which one walk adds, each with its factor.
///
/// Without covariates a cell has one design row, so one walk serves all its columns. Otherwise each column has a walk.
pub(super) type Direction = Vec<(usize, f64)>;

/// One walk's influence, and where it goes.
pub(super) struct Contribution {
    pub influence: Vec<f64>,
    pub direction: Direction,
}

/// Adds the contributions to `terms`, which has a row for each subject.
pub(super) fn add_contributions(terms: &mut Matrix, order: &Order, contributions: &[Contribution]) {
    for (position, &subject) in order.subjects.iter().enumerate() {
        let row = terms.row_mut(subject as usize);
        for Contribution { influence, direction } in contributions {
            direction.iter().for_each(|&(column, x)| row[column] += influence[position] * x);
        }
    }
}
