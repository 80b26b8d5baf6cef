//! The regression of one step, and the walk back through the chain.
//!
//! A learner is a function from a step and its members' response z to a [`StepFit`]. The walk asks nothing else of it.

use super::step::{Members, Pair, PairStep};
use super::steps::Chain;
use longmed_regression::gee::{Link, MeanModel, Observations};
use longmed_regression::{Matrix, add_scaled};
use std::borrow::Cow;

/// A member whose leverage is this near to 1 is fitted exactly, and so has no residual.
const EXACT: f64 = 1e-8;

/// A step's fitted regression.
pub(super) trait StepFit {
    /// q, for the step's members.
    fn fitted(&self, step: &PairStep<'_>) -> Vec<f64>;

    /// q̃, for its targets.
    fn predicted(&self, step: &PairStep<'_>) -> Vec<f64>;
}

/// A regression that is linear in the step's terms, on the scale of its link.
#[derive(Clone, Debug)]
pub(super) struct LinearFit {
    pub link: Link,
    /// β, in the members' working columns.
    pub coefficients: Vec<f64>,
}

impl StepFit for LinearFit {
    fn fitted(&self, step: &PairStep<'_>) -> Vec<f64> {
        self.means(step.members_times(&self.coefficients))
    }

    fn predicted(&self, step: &PairStep<'_>) -> Vec<f64> {
        self.means(step.targets_times(&self.coefficients))
    }
}

impl LinearFit {
    /// Solves Σ ω x (z − q) = 0 by Newton's method. `start` is the fit under like weights.
    pub fn by_newton(
        members: &Members,
        model: MeanModel,
        weights: &[f64],
        response: &[f64],
        start: Option<&Self>,
    ) -> Option<Self> {
        let observations = Observations { model, design: &members.design, weights, response, offsets: &[] };
        let solution = observations.solve(start.map(|start| &start.coefficients[..])).ok()?;
        Some(Self { link: model.link, coefficients: solution.coefficients })
    }

    fn means(&self, mut predictors: Vec<f64>) -> Vec<f64> {
        if self.link != Link::Identity {
            self.link.invert(&mut predictors);
        }
        predictors
    }
}

/// Weighted least squares on a step's members, ready for any response.
pub(super) struct LeastSquares<'a> {
    members: &'a Members,
    /// ω.
    pub weights: Cow<'a, [f64]>,
    /// K⁻¹, where K = Σ ω x x', without the directions that have no weight.
    inverse: Matrix,
}

impl<'a> LeastSquares<'a> {
    pub fn new(members: &'a Members, weights: Cow<'a, [f64]>) -> Self {
        Self::with_gram(members, &members.design.gram(&weights), weights)
    }

    /// Where K is known already.
    pub fn with_gram(members: &'a Members, gram: &Matrix, weights: Cow<'a, [f64]>) -> Self {
        let not_finite = || Matrix::from_fn(gram.rows(), gram.rows(), |_, _| f64::NAN);
        Self { members, weights, inverse: gram.inverse_of_gram().unwrap_or_else(not_finite) }
    }

    /// β = K⁻¹ Σ ω x z.
    pub fn fit(&self, response: &[f64]) -> LinearFit {
        let total = self.members.design.total_of_products(&self.weights, response);
        LinearFit { link: Link::Identity, coefficients: self.inverse.times_vector(&total) }
    }

    /// x'K⁻¹ T for each member, where T is a total of the step's terms.
    pub fn toward(&self, total: &[f64]) -> Vec<f64> {
        self.members.design.times(&self.inverse.times_vector(&self.members.to_working(total)))
    }
}

/// Least squares with the leverages that the variance needs.
pub(super) struct Projection<'a> {
    pub least_squares: LeastSquares<'a>,
    /// 1 / (1 − h) for each member, where h = ω x'K⁻¹x is its leverage. It is 0 where h is 1.
    ///
    /// A residual is smaller than the error that it stands for by about the factor 1 − h. Without this correction the
    /// intervals are too narrow wherever a few members carry much of the weight.
    pub inflation: Vec<f64>,
}

impl<'a> Projection<'a> {
    pub fn new(least_squares: LeastSquares<'a>) -> Self {
        let mut inflation = least_squares.members.design.quadratic_forms(&least_squares.inverse);
        for (form, weight) in inflation.iter_mut().zip(least_squares.weights.iter()) {
            let remaining = 1.0 - weight * *form;
            *form = if remaining > EXACT { 1.0 / remaining } else { 0.0 };
        }
        Self { least_squares, inflation }
    }
}

/// The responses that enter a walk, by the number of their step. Each is a vector over that step's members.
pub(super) type Responses = std::collections::BTreeMap<usize, Vec<f64>>;

/// The regressions of one walk.
pub(super) struct Walk<'a, F> {
    /// From the baseline forwards.
    pub regressions: Vec<Regressed<'a, F>>,
    /// The baseline step's prediction for everyone.
    pub baseline: Vec<f64>,
}

/// One step's regression.
pub(super) struct Regressed<'a, F> {
    pub step: PairStep<'a>,
    pub fit: F,
    /// z.
    pub response: Vec<f64>,
}

/// The number of a step whose regression has no finite fit.
pub(super) struct NoFit(pub usize);

impl<F: StepFit> Regressed<'_, F> {
    /// z − q, in the memory of z.
    pub fn into_residuals(mut self) -> Vec<f64> {
        add_scaled(&mut self.response, &self.fit.fitted(&self.step), -1.0);
        self.response
    }
}

impl Chain<'_> {
    /// Regresses each response at its step, and adds the predictions to the response of the step before, back to the baseline.
    pub(super) fn walk_back<F: StepFit>(
        &self,
        pair: Pair,
        mut responses: Responses,
        learner: impl Fn(&PairStep<'_>, &[f64]) -> Option<F>,
    ) -> Result<Walk<'_, F>, NoFit> {
        let mut walk = Walk { regressions: Vec::new(), baseline: Vec::new() };
        while let Some((number, response)) = responses.pop_last() {
            let step = self.step(number, pair);
            let fit = learner(&step, &response).ok_or(NoFit(number))?;

            let predicted = fit.predicted(&step);
            if !predicted.iter().fold(true, |all, prediction| all & (prediction.abs() < 1e100)) {
                return Err(NoFit(number));
            }
            match step.shared.parent {
                None => walk.baseline = predicted,
                Some(parent) => match responses.get_mut(&parent) {
                    Some(earlier) => add_scaled(earlier, &predicted, 1.0),
                    None => _ = responses.insert(parent, predicted),
                },
            }
            walk.regressions.push(Regressed { step, fit, response });
        }

        walk.regressions.reverse();
        Ok(walk)
    }
}
