//! Climbs an objective from its gradient alone, given a good guess at the inverse of its curvature.

use crate::matrix::{Matrix, add_scaled, dot};

const MEMORY: usize = 30;

/// Whether a step kept the objective, up to the rounding of a long sum. NaN is never an ascent.
pub(crate) fn is_ascent(new: f64, old: f64) -> bool {
    new.is_finite() && new >= old - 1e-12 * (1.0 + old.abs())
}

/// Limited-memory BFGS with step halving. `objective` gives a value and its gradient, and `covariance` is the
/// first guess at the inverse curvature: parameters never move in its null space.
///
/// Moves `point` uphill, and says whether a step would then gain less than half of `tolerance`.
pub(crate) fn climb(
    objective: impl Fn(&[f64]) -> Option<(f64, Vec<f64>)>,
    covariance: &Matrix,
    point: &mut Vec<f64>,
    tolerance: f64,
    iterations: usize,
) -> bool {
    let Some((mut value, mut gradient)) = objective(point) else { return false };
    // Each step, the fall in the gradient over it, and their product.
    let mut history: Vec<(Vec<f64>, Vec<f64>, f64)> = Vec::new();
    for _ in 0..iterations {
        let mut residual: Vec<f64> = gradient.clone();
        let mut shares: Vec<f64> = vec![0.0; history.len()];
        for (share, (step, fall, product)) in shares.iter_mut().zip(&history).rev() {
            *share = dot(step, &residual) / product;
            add_scaled(&mut residual, fall, -*share);
        }
        let mut direction: Vec<f64> = covariance.times_vector(&residual);
        for (share, (step, fall, product)) in shares.iter().zip(&history) {
            let excess: f64 = share - dot(fall, &direction) / product;
            add_scaled(&mut direction, step, excess);
        }
        let gain: f64 = dot(&direction, &gradient);
        if gain < tolerance {
            add_scaled(point, &direction, 1.0);
            return true;
        }
        let attempt = |halvings: i32| -> Option<(Vec<f64>, f64, Vec<f64>)> {
            let length: f64 = 0.5f64.powi(halvings);
            let trial: Vec<f64> = point.iter().zip(&direction).map(|(x, d)| x + length * d).collect();
            let (new_value, new_gradient): (f64, Vec<f64>) = objective(&trial)?;
            is_ascent(new_value, value + 1e-4 * length * gain).then_some((trial, new_value, new_gradient))
        };
        let Some((trial, new_value, new_gradient)) = (0..50).find_map(attempt) else { return false };
        let step: Vec<f64> = trial.iter().zip(point.iter()).map(|(new, old)| new - old).collect();
        let fall: Vec<f64> = gradient.iter().zip(&new_gradient).map(|(old, new)| old - new).collect();
        let product: f64 = dot(&step, &fall);
        if product > 0.0 {
            if history.len() == MEMORY {
                history.remove(0);
            }
            history.push((step, fall, product));
        }
        (*point, value, gradient) = (trial, new_value, new_gradient);
    }
    false
}
