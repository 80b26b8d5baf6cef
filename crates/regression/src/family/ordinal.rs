//! Proportional odds: P(y ≤ k) = expit(ζ_k − η). The thresholds ζ are auxiliary, and take the intercept's place.

use super::{Derivatives, Distribution, Order, Quad, expit, level_weights};
use crate::lanes::Lanes;
use crate::matrix::packed;

/// The proportional odds family.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ordinal {
    /// The number of levels. There are at least two, and all of them occur.
    pub levels: usize,
}

// With F = expit, u = ζ_y − η and l = ζ_{y−1} − η, the probability F(u) − F(l) is written as the product
// F(u) F(−l) (1 − e^{l−u}). Nothing cancels, and the last factor is free of η.
impl Distribution for Ordinal {
    fn auxiliaries(&self) -> usize {
        self.levels - 1
    }

    fn start(&self, response: &[f64], weights: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let totals = level_weights(self.levels, response, weights);
        let odds = |k: usize| totals[..k].iter().sum::<f64>() / totals[k..].iter().sum::<f64>();
        (vec![0.0], (1..self.levels).map(|k| odds(k).ln()).collect())
    }

    #[inline(always)]
    fn derivatives(&self, y: f64, eta: &[Quad], thresholds: &[f64], _: Order, out: &mut Derivatives) -> f64 {
        let level = y as usize;
        let eta = eta[0][0];

        out.auxiliary_score.fill(0.0);
        out.cross_information.fill(0.0);
        out.auxiliary_information.fill(0.0);

        let mut log_density = 0.0;
        let mut score = 0.0;
        let mut information = 0.0;
        let sides = [(level < thresholds.len()).then_some((level, 1.0)), level.checked_sub(1).map(|k| (k, -1.0))];
        for (k, sign) in sides.into_iter().flatten() {
            let x = sign * (thresholds[k] - eta);
            let slope = sign * expit(-x);
            let curvature = expit(x) * expit(-x);

            log_density -= Lanes([-x]).softplus().0[0];
            score -= slope;
            information += curvature;

            out.auxiliary_score[k] = slope;
            out.cross_information[k] = -curvature;
            out.auxiliary_information[packed(k, k)] = curvature;
        }

        if let [Some((upper, _)), Some((lower, _))] = sides {
            let gap = thresholds[upper] - thresholds[lower];
            let slope = 1.0 / gap.exp_m1();
            let curvature = slope * (1.0 + slope);

            log_density += (-(-gap).exp_m1()).ln();
            out.auxiliary_score[upper] += slope;
            out.auxiliary_score[lower] -= slope;
            out.auxiliary_information[packed(upper, upper)] += curvature;
            out.auxiliary_information[packed(lower, lower)] += curvature;
            out.auxiliary_information[packed(upper, lower)] = -curvature;
        }

        (out.score[0][0], out.information[0][0]) = (score, information);
        log_density
    }

    /// It leaves out 1 − e^{l−u}, so a ratio of two densities stays positive when perturbed thresholds cross.
    #[inline(always)]
    fn log_kernel<const L: usize>(&self, y: f64, eta: &[Lanes<L>], thresholds: &[Lanes<L>]) -> Lanes<L> {
        let level = y as usize;
        let upper = if level < thresholds.len() { (eta[0] - thresholds[level]).softplus() } else { Lanes::ZERO };
        let lower = if level > 0 { (thresholds[level - 1] - eta[0]).softplus() } else { Lanes::ZERO };
        -(upper + lower)
    }
}
