//! Newton's method with step halving on a quasi-likelihood, for several sets of weights at once, one in each lane.

use super::mean::{Link, MeanModel, Variance};
use crate::lanes::Lanes;
use crate::matrix::{Matrix, dot};
use crate::quasi_newton::is_ascent;
use crate::separation::{Directions, involved, tolerance};

/// The most evaluations of the equations, counting those of halved steps.
const EVALUATIONS: usize = 400;

/// Which derivative of the equations. They differ only under a link that is not the family's canonical one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Curvature {
    /// The derivative itself, which Newton's method uses.
    Observed,
    /// Its expectation, which Fisher scoring and R's `glm` use.
    Expected,
}

/// Why the equations have no solution.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    /// A weight is infinite or undefined, or all are zero.
    Weights,
    /// The iteration did not reach a solution.
    NoConvergence,
    /// No coefficients both solve the equations and keep every mean in the family's range.
    OutOfRange,
}

/// The solution of the equations under one set of weights.
#[derive(Clone, Debug)]
pub struct Solution {
    /// A coefficient for each column of the cells.
    pub coefficients: Vec<f64>,
    /// Σ w x x' h dμ/dη.
    pub information: Matrix,
}

/// The quasi-likelihood and its derivatives at some coefficients.
pub(super) struct Evaluation<const L: usize> {
    pub value: Lanes<L>,
    pub score: Vec<Lanes<L>>,
    /// A packed lower triangle.
    pub information: Vec<Lanes<L>>,
}

/// What sets the tolerances of a search.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub model: MeanModel,
    pub observations: usize,
    /// The outcome's mean and variance.
    pub moments: (f64, f64),
}

/// One lane's progress: the best point so far, and the step from it that is on trial.
#[derive(Clone)]
struct Search {
    point: Vec<f64>,
    value: f64,
    step: Vec<f64>,
    length: f64,
    decrement: f64,
    outcome: Option<Result<Matrix, Failure>>,
}

impl Scale {
    /// The linear predictor of a model without covariates.
    pub fn null_predictor(&self) -> f64 {
        self.model.link.apply(self.level())
    }

    /// The mean that a model without covariates starts from.
    pub fn level(&self) -> f64 {
        match (self.model.variance, self.model.link) {
            (Variance::Gaussian, Link::Log) => self.moments.0.max(1e-3 * self.moments.1.sqrt()),
            _ => self.moments.0,
        }
    }

    /// The size of one observation's quasi-likelihood.
    pub fn dispersion(&self) -> f64 {
        match self.model.variance {
            Variance::Binomial | Variance::Gamma => 1.0,
            Variance::Gaussian => self.moments.1,
            Variance::Poisson => self.moments.0,
        }
    }

    fn is_canonical(&self) -> bool {
        matches!(
            (self.model.variance, self.model.link),
            (Variance::Binomial, Link::Logit) | (Variance::Gaussian, Link::Identity) | (Variance::Poisson, Link::Log)
        )
    }

    /// The maximum in each lane, whose weights add up to `total`. No lane's result depends on another's.
    pub fn maximize<const L: usize>(
        &self,
        total: Lanes<L>,
        start: &[f64],
        evaluate: &dyn Fn(&[Lanes<L>], Curvature) -> Evaluation<L>,
    ) -> [Result<Solution, Failure>; L] {
        let size = start.len();

        // Dividing by this gives a quasi-likelihood like the log-likelihood of that many observations.
        let unit = total * (self.dispersion() / self.observations as f64);

        let mut searches: [Search; L] = std::array::from_fn(|lane| Search {
            point: start.to_vec(),
            value: f64::NEG_INFINITY,
            step: vec![0.0; size],
            length: 1.0,
            decrement: f64::INFINITY,
            outcome: (!(unit.0[lane].is_finite() && unit.0[lane] > 0.0)).then_some(Err(Failure::Weights)),
        });

        for _ in 0..EVALUATIONS {
            if searches.iter().all(|search| search.outcome.is_some()) {
                break;
            }

            let at = |i: usize| Lanes(searches.each_ref().map(|s| s.point[i] + s.length * s.step[i]));
            let trial: Vec<Lanes<L>> = (0..size).map(at).collect();
            let observed = evaluate(&trial, Curvature::Observed);
            let expected: std::cell::OnceCell<Evaluation<L>> = std::cell::OnceCell::new();

            for (lane, search) in searches.iter_mut().enumerate().filter(|(_, search)| search.outcome.is_none()) {
                let value = observed.value.0[lane] / unit.0[lane];
                if !is_ascent(value, search.value) {
                    search.length *= 0.5;
                    search.outcome = (search.length < 1e-15).then_some(Err(Failure::NoConvergence));
                    continue;
                }

                let expected = || {
                    let evaluate = || evaluate(&trial, Curvature::Expected);
                    let evaluation = if self.is_canonical() { &observed } else { expected.get_or_init(evaluate) };
                    Matrix::from_packed(size, &evaluation.information, lane)
                };

                let score: Vec<f64> = observed.score.iter().map(|score| score.0[lane]).collect();
                let newton = Matrix::from_packed(size, &observed.information, lane).solve(&score, 1e-15);
                let Some(step) = newton.or_else(|| expected().ascent_step(&score)) else {
                    search.outcome = Some(Err(Failure::NoConvergence));
                    continue;
                };

                let decrement = dot(&step, &score) / unit.0[lane];
                // A tiny Newton decrement that has stopped shrinking is rounding error.
                let converged = decrement < tolerance(self.observations as f64)
                    || (decrement < 1e-7 && decrement > 0.95 * search.decrement);
                let point: Vec<f64> = trial.iter().map(|x| x.0[lane]).collect();
                *search =
                    Search { point, value, step, length: 1.0, decrement, outcome: converged.then(|| Ok(expected())) };
            }
        }

        searches.map(|search| {
            let information = search.outcome.unwrap_or(Err(Failure::NoConvergence))?;
            let coefficients = search.point.iter().zip(&search.step).map(|(x, step)| x + step).collect();
            Ok(Solution { coefficients, information })
        })
    }

    /// Which of the original coefficients diverge. `gram` is X'WX in the working columns and `squares` in the original
    /// ones, both times the dispersion. `transformation` takes the former columns to the latter.
    pub fn diverging(
        &self,
        information: &Matrix,
        gram: &Matrix,
        transformation: &Matrix,
        squares: &Matrix,
    ) -> Option<Vec<bool>> {
        let directions = Directions::split(information, gram, tolerance(self.observations as f64))?;
        Some(involved(&transformation.times(&directions.diverging), |i| squares[(i, i)]))
    }
}

impl Evaluation<1> {
    /// The information, and the Newton step.
    pub fn step(&self) -> Option<(Matrix, Vec<f64>)> {
        let information = Matrix::from_packed(self.score.len(), &self.information, 0);
        let step = information.ascent_step(&self.score.iter().map(|x| x.0[0]).collect::<Vec<f64>>())?;
        Some((information, step))
    }
}

/// Plain numbers, each in a lane of its own.
pub(super) fn in_one_lane(values: &[f64]) -> Vec<Lanes<1>> {
    values.iter().map(|&value| Lanes([value])).collect()
}
