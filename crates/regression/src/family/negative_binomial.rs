//! Negative binomial counts with mean μ = e^η and variance μ + μ²/θ. The auxiliary parameter is ln θ.

use super::dispersions::Dispersions;
use super::{Derivatives, Distribution, Order, Quad, moments};
use crate::lanes::Lanes;

/// The negative binomial family. Each group of rows may have its own θ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NegativeBinomial {
    pub(super) dispersions: Dispersions,
}

/// The negative binomial family with one θ for all rows.
#[expect(non_upper_case_globals, reason = "it is written as the unit struct `Poisson` is")]
pub const NegativeBinomial: NegativeBinomial = NegativeBinomial { dispersions: Dispersions::COMMON };

/// Past this ln θ the family is the Poisson to every digit, and a perturbed θ could overflow.
const POISSON_LIMIT: f64 = 100.0;

/// The number of terms of the rising factorial that are summed one by one.
const SUMMED: f64 = 64.0;

/// S = Σ_{j<y} ln(1 + j/θ) = ln Γ(y + θ) − ln Γ(θ) − y ln θ, with its first two derivatives in ln θ.
///
/// The gamma functions would cancel as θ grows towards the Poisson limit. So the first terms are summed, and
/// the rest come from Euler and Maclaurin's formula: Σ g ≈ ∫ g − [g]/2 + [g']/12.
fn rising(y: f64, theta: f64) -> [f64; 3] {
    let term = |j: f64| [(j / theta).ln_1p(), -j / (theta + j), theta * j / (theta + j).powi(2)];
    let antidifference = |j: f64| {
        let g = term(j);
        let total = theta + j;
        let integral = [total * g[0] - j, theta * g[0] - j, theta * (g[0] - j / total)];
        let slope = [1.0 / total, -theta / total.powi(2), theta * (theta - j) / total.powi(3)];
        std::array::from_fn(|i| integral[i] - g[i] / 2.0 + slope[i] / 12.0)
    };

    let mut sums = Lanes::<3>::ZERO;
    for j in 1..y.min(SUMMED) as usize {
        sums += Lanes(term(j as f64));
    }

    if y > SUMMED {
        sums += Lanes(antidifference(y)) - Lanes(antidifference(SUMMED));
    }
    sums.0
}

impl NegativeBinomial {
    /// θ of the group in hand.
    pub(crate) fn theta(&self, auxiliary: &[f64]) -> f64 {
        auxiliary[self.dispersions.group].min(POISSON_LIMIT).exp()
    }

    /// ln f = ln Γ(y + θ) − ln Γ(θ) − y ln θ + y η − (y + θ) ln(1 + μ/θ) − ln y!.
    pub(crate) fn log_density(&self, y: f64, eta: f64, auxiliary: &[f64]) -> f64 {
        let theta = self.theta(auxiliary);
        // The gamma functions cancel for a large θ, which is where the sum in `rising` is most accurate.
        let log_rising = if theta < 1e4 {
            libm::lgamma(y + theta) - libm::lgamma(theta) - y * theta.ln()
        } else {
            rising(y, theta)[0]
        };

        log_rising + y * eta - (y + theta) * (eta.exp() / theta).ln_1p() + self.constant(y)
    }
}

impl Distribution for NegativeBinomial {
    fn auxiliaries(&self) -> usize {
        self.dispersions.count
    }

    #[inline(always)]
    fn in_group(self, group: usize) -> Self {
        Self { dispersions: self.dispersions.in_group(group) }
    }

    fn start(&self, response: &[f64], weights: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mean, variance) = moments(response, weights);
        let mean = mean.max(1e-8);
        let theta = mean * mean / (variance - mean).max(0.1 * mean * mean);

        (vec![mean.ln()], vec![theta.ln(); self.auxiliaries()])
    }

    /// ln f = S + y η − (y + θ) ln(1 + μ/θ) − ln y!.
    #[inline(always)]
    fn derivatives(&self, y: f64, eta: &[Quad], auxiliary: &[f64], _: Order, out: &mut Derivatives) -> f64 {
        let mean = eta[0][0].exp();
        let theta = auxiliary[self.dispersions.group].exp();
        let mean_share = mean / (theta + mean);
        let theta_share = theta / (theta + mean);
        let log_ratio = (mean / theta).ln_1p();
        let [sum, slope, curvature] = rising(y, theta);

        out.score[0][0] = (y - mean) * theta_share;
        out.information[0][0] = (y + theta) * mean_share * theta_share;

        let theta_score = slope + y * mean_share + theta * (mean_share - log_ratio);
        let cross_information = -(y - mean) * mean_share * theta_share;
        let theta_information =
            y * mean_share * theta_share - curvature - theta * (mean_share - log_ratio + mean_share * mean_share);
        self.dispersions.set_derivatives(out, theta_score, cross_information, theta_information);

        sum + y * eta[0][0] - (y + theta) * log_ratio
    }

    fn constant(&self, y: f64) -> f64 {
        -libm::lgamma(y + 1.0)
    }

    #[inline(always)]
    fn log_kernel<const L: usize>(&self, y: f64, eta: &[Lanes<L>], auxiliary: &[Lanes<L>]) -> Lanes<L> {
        let log_theta = auxiliary[self.dispersions.group].at_most(Lanes::splat(POISSON_LIMIT));
        eta[0] * y - (log_theta.exp() + y) * (eta[0] - log_theta).softplus()
    }
}
