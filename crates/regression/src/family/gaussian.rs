//! The normal distribution with mean η. The auxiliary parameter is ln σ.

use super::{Derivatives, Distribution, Order, Quad, moments};
use crate::lanes::Lanes;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gaussian {
    /// (n − p) / n, which the fitter sets. With it σ² is the mean squared residual times n / (n − p).
    pub(crate) residual_share: f64,
}

impl Default for Gaussian {
    fn default() -> Self {
        Self { residual_share: 1.0 }
    }
}

const LN_ROOT_TWO_PI: f64 = 0.918_938_533_204_672_8;

impl Distribution for Gaussian {
    fn auxiliaries(&self) -> usize {
        1
    }

    fn start(&self, response: &[f64], weights: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mean, variance): (f64, f64) = moments(response, weights);
        (vec![mean], vec![0.5 * variance.ln()])
    }

    /// The objective is −r²/(2σ²) − ((n − p)/n) ln σ. The information is the expected one, which is positive
    /// everywhere and sums to the observed one at the fit.
    #[inline(always)]
    fn derivatives(&self, y: f64, eta: &[Quad], auxiliary: &[f64], _: Order, out: &mut Derivatives) -> f64 {
        let (residual, precision): (f64, f64) = (y - eta[0][0], (-2.0 * auxiliary[0]).exp());
        let square: f64 = residual * residual * precision;
        (out.score[0][0], out.information[0][0]) = (residual * precision, precision);
        out.auxiliary_score[0] = square - self.residual_share;
        out.auxiliary_information[0] = 2.0 * self.residual_share;
        -0.5 * square - self.residual_share * auxiliary[0]
    }

    #[inline(always)]
    fn scores<const L: usize>(
        &self,
        y: f64,
        eta: &mut [Lanes<L>],
        auxiliary: &[Lanes<L>],
        auxiliary_score: &mut [Lanes<L>],
        _: &mut Derivatives,
    ) -> Lanes<L> {
        let (residual, precision): (Lanes<L>, Lanes<L>) = (-eta[0] + y, (auxiliary[0] * -2.0).exp());
        let square: Lanes<L> = residual * residual * precision;
        (eta[0], auxiliary_score[0]) = (residual * precision, square - self.residual_share);
        square * -0.5 - auxiliary[0] * self.residual_share
    }

    fn constant(&self, _: f64) -> f64 {
        -LN_ROOT_TWO_PI
    }

    #[inline(always)]
    fn log_kernel<const L: usize>(&self, y: f64, eta: &[Lanes<L>], auxiliary: &[Lanes<L>]) -> Lanes<L> {
        let standardized: Lanes<L> = (eta[0] - y) * (-auxiliary[0]).exp();
        standardized * standardized * -0.5
    }

    #[inline(always)]
    fn log_normalizer<const L: usize>(&self, auxiliary: &[Lanes<L>]) -> Lanes<L> {
        -auxiliary[0] - LN_ROOT_TWO_PI
    }
}
