//! Negative binomial counts with mean μ = e^η and variance μ + μ²/θ. The auxiliary parameter is ln θ.

use super::{Derivatives, Distribution, Order, Quad, moments};
use crate::lanes::Lanes;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NegativeBinomial;

/// Terms of the rising factorial that are summed one by one.
const SUMMED: f64 = 64.0;

/// S = Σ_{j<y} ln(1 + j/θ) = ln Γ(y + θ) − ln Γ(θ) − y ln θ, with its first two derivatives in ln θ.
///
/// The gamma functions would cancel as θ grows towards the Poisson limit. So the first terms are summed, and
/// the rest come from Euler and Maclaurin's formula: Σ g ≈ ∫ g − [g]/2 + [g']/12.
fn rising(y: f64, theta: f64) -> [f64; 3] {
    let term = |j: f64| -> [f64; 3] { [(j / theta).ln_1p(), -j / (theta + j), theta * j / (theta + j).powi(2)] };
    let antidifference = |j: f64| -> [f64; 3] {
        let (g, total): ([f64; 3], f64) = (term(j), theta + j);
        let integral: [f64; 3] = [total * g[0] - j, theta * g[0] - j, theta * (g[0] - j / total)];
        let slope: [f64; 3] = [1.0 / total, -theta / total.powi(2), theta * (theta - j) / total.powi(3)];
        std::array::from_fn(|i| integral[i] - g[i] / 2.0 + slope[i] / 12.0)
    };
    let mut sums: Lanes<3> = Lanes::ZERO;
    for j in 1..y.min(SUMMED) as usize {
        sums += Lanes(term(j as f64));
    }
    if y > SUMMED {
        sums += Lanes(antidifference(y)) - Lanes(antidifference(SUMMED));
    }
    sums.0
}

impl Distribution for NegativeBinomial {
    fn auxiliaries(&self) -> usize {
        1
    }

    fn start(&self, response: &[f64], weights: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mean, variance): (f64, f64) = moments(response, weights);
        let mean: f64 = mean.max(1e-8);
        (vec![mean.ln()], vec![(mean * mean / (variance - mean).max(0.1 * mean * mean)).ln()])
    }

    /// ln f = S + y η − (y + θ) ln(1 + μ/θ) − ln y!.
    #[inline(always)]
    fn derivatives(&self, y: f64, eta: &[Quad], auxiliary: &[f64], _: Order, out: &mut Derivatives) -> f64 {
        let (mean, theta): (f64, f64) = (eta[0][0].exp(), auxiliary[0].exp());
        let (share, rest): (f64, f64) = (mean / (theta + mean), theta / (theta + mean));
        let log_ratio: f64 = (mean / theta).ln_1p();
        let [sum, slope, curvature]: [f64; 3] = rising(y, theta);
        out.score[0][0] = (y - mean) * rest;
        out.information[0][0] = (y + theta) * share * rest;
        out.auxiliary_score[0] = slope + y * share + theta * (share - log_ratio);
        out.cross_information[0] = -(y - mean) * share * rest;
        out.auxiliary_information[0] = y * share * rest - curvature - theta * (share - log_ratio + share * share);
        sum + y * eta[0][0] - (y + theta) * log_ratio
    }

    fn constant(&self, y: f64) -> f64 {
        -libm::lgamma(y + 1.0)
    }

    #[inline(always)]
    fn log_kernel<const L: usize>(&self, y: f64, eta: &[Lanes<L>], auxiliary: &[Lanes<L>]) -> Lanes<L> {
        // Past this θ the family is the Poisson to every digit, and a perturbed θ could overflow.
        let log_theta: Lanes<L> = auxiliary[0].at_most(Lanes::splat(100.0));
        eta[0] * y - (log_theta.exp() + y) * (eta[0] - log_theta).softplus()
    }
}
