//! The multinomial logit: P(y = k) = exp(η_k) / Σ_j exp(η_j), with η_0 = 0.

use super::{Derivatives, Distribution, Order, Quad, level_weights};
use crate::lanes::Lanes;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Multinomial {
    /// At least two, all of which occur.
    pub levels: usize,
}

impl Distribution for Multinomial {
    #[inline(always)]
    fn predictors(&self) -> usize {
        self.levels - 1
    }

    fn start(&self, response: &[f64], weights: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let totals: Vec<f64> = level_weights(self.levels, response, weights);
        (totals[1..].iter().map(|total| (total / totals[0]).ln()).collect(), Vec::new())
    }

    /// The score is 1[y = k] − p_k, and the information diag(p) − p p'.
    #[inline(always)]
    fn derivatives(&self, y: f64, eta: &[Quad], _: &[f64], order: Order, out: &mut Derivatives) -> f64 {
        let (count, level): (usize, usize) = (self.predictors(), y as usize);
        let tops: Lanes<4> = eta.iter().fold(Lanes::ZERO, |top, quad| top.at_least(Lanes(*quad)));
        let top: f64 = tops.0.iter().fold(0.0, |top, &x| if x > top { x } else { top });
        let mut sums: Lanes<4> = Lanes::ZERO;
        let mut position: Lanes<4> = Lanes([1.0, 2.0, 3.0, 4.0]);
        for (odds, eta) in out.probabilities.iter_mut().zip(eta) {
            *odds = (Lanes(*eta) - top).exp().zip(position, |odds, k| if k <= count as f64 { odds } else { 0.0 }).0;
            sums += Lanes(*odds);
            position = position + 4.0;
        }
        let sum: f64 = (sums.0[0] + sums.0[1]) + (sums.0[2] + sums.0[3]) + (-top).exp();
        let mut position: Lanes<4> = Lanes([1.0, 2.0, 3.0, 4.0]);
        for (probability, score) in out.probabilities.iter_mut().zip(&mut out.score) {
            *probability = (Lanes(*probability) * (1.0 / sum)).0;
            *score = (position.map(|k| if k == y { 1.0 } else { 0.0 }) - Lanes(*probability)).0;
            position = position + 4.0;
        }
        if order == Order::Information {
            let p: &[f64] = &out.probabilities.as_flattened()[..count];
            let mut rest: &mut [f64] = out.information.as_flattened_mut();
            for j in 0..count {
                let row: &mut [f64];
                (row, rest) = rest.split_at_mut(j + 1);
                for k in 0..j {
                    row[k] = -p[j] * p[k];
                }
                row[j] = p[j] * (1.0 - p[j]);
            }
        }
        (if level == 0 { 0.0 } else { eta.as_flattened()[level - 1] }) - top - sum.ln()
    }

    #[inline(always)]
    fn scores<const L: usize>(
        &self,
        y: f64,
        eta: &mut [Lanes<L>],
        _: &[Lanes<L>],
        _: &mut [Lanes<L>],
        _: &mut Derivatives,
    ) -> Lanes<L> {
        let level: usize = y as u32 as usize;
        let (mut top, own): (Lanes<L>, Lanes<L>) = (Lanes::ZERO, eta[level.saturating_sub(1)] * f64::from(level > 0));
        for &eta in eta.iter() {
            top = top.at_least(eta);
        }
        let mut sum: Lanes<L> = (-top).exp();
        for eta in eta.iter_mut() {
            *eta = (*eta - top).exp();
            sum += *eta;
        }
        let factor: Lanes<L> = Lanes::splat(-1.0) / sum;
        for (k, odds) in eta.iter_mut().enumerate() {
            *odds = *odds * factor + f64::from(k + 1 == level);
        }
        own - top - sum.ln()
    }

    #[inline(always)]
    fn log_kernel<const L: usize>(&self, y: f64, eta: &[Lanes<L>], _: &[Lanes<L>]) -> Lanes<L> {
        let top: Lanes<L> = eta.iter().fold(Lanes::ZERO, |top, &eta| top.at_least(eta));
        let mut sum: Lanes<L> = (-top).exp();
        for &eta in eta {
            sum += (eta - top).exp();
        }
        (if y == 0.0 { Lanes::ZERO } else { eta[y as usize - 1] }) - top - sum.ln()
    }
}
