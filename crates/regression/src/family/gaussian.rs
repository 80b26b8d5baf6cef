//! The normal distribution with mean η. The auxiliary parameter is ln σ, of which each group of rows may have its own.

use super::dispersions::Dispersions;
use super::{Derivatives, Distribution, Order, Quad, moments};
use crate::lanes::Lanes;

/// The normal family. By default all rows share one σ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gaussian {
    /// (n − p) / n, which the fitter sets. With it σ² is the mean squared residual times n / (n − p).
    pub(crate) residual_share: f64,
    pub(super) dispersions: Dispersions,
}

impl Default for Gaussian {
    fn default() -> Self {
        Self { residual_share: 1.0, dispersions: Dispersions::COMMON }
    }
}

const LN_ROOT_TWO_PI: f64 = 0.918_938_533_204_672_8;

impl Gaussian {
    /// ln σ of the group in hand.
    #[inline(always)]
    pub(crate) fn log_sd<T: Copy>(&self, auxiliary: &[T]) -> T {
        auxiliary[self.dispersions.group]
    }
}

impl Distribution for Gaussian {
    fn auxiliaries(&self) -> usize {
        self.dispersions.count
    }

    #[inline(always)]
    fn in_group(self, group: usize) -> Self {
        Self { dispersions: self.dispersions.in_group(group), ..self }
    }

    fn start(&self, response: &[f64], weights: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mean, variance) = moments(response, weights);
        (vec![mean], vec![0.5 * variance.ln(); self.auxiliaries()])
    }

    /// The objective is −r²/(2σ²) − ((n − p)/n) ln σ. The information is the expected one, which is positive
    /// everywhere. With a common σ it sums to the observed one at the fit.
    #[inline(always)]
    fn derivatives(&self, y: f64, eta: &[Quad], auxiliary: &[f64], _: Order, out: &mut Derivatives) -> f64 {
        let log_sd = self.log_sd(auxiliary);
        let residual = y - eta[0][0];
        if out.precision.0 != log_sd {
            out.precision = (log_sd, (-2.0 * log_sd).exp());
        }
        let precision = out.precision.1;
        let square = residual * residual * precision;

        out.score[0][0] = residual * precision;
        out.information[0][0] = precision;
        self.dispersions.set_derivatives(out, square - self.residual_share, 0.0, 2.0 * self.residual_share);

        -0.5 * square - self.residual_share * log_sd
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
        let log_sd = self.log_sd(auxiliary);
        let residual = -eta[0] + y;
        let precision = (log_sd * -2.0).exp();
        let square = residual * residual * precision;

        if self.dispersions.count > 1 {
            auxiliary_score.fill(Lanes::ZERO);
        }
        eta[0] = residual * precision;
        auxiliary_score[self.dispersions.group] = square - self.residual_share;

        square * -0.5 - log_sd * self.residual_share
    }

    fn constant(&self, _: f64) -> f64 {
        -LN_ROOT_TWO_PI
    }

    #[inline(always)]
    fn log_kernel<const L: usize>(&self, y: f64, eta: &[Lanes<L>], auxiliary: &[Lanes<L>]) -> Lanes<L> {
        let standardized = (eta[0] - y) * (-self.log_sd(auxiliary)).exp();
        standardized * standardized * -0.5
    }

    #[inline(always)]
    fn log_normalizer<const L: usize>(&self, auxiliary: &[Lanes<L>]) -> Lanes<L> {
        -self.log_sd(auxiliary) - LN_ROOT_TWO_PI
    }
}
