//! Links and variance functions, and the quasi-likelihood of a cell.

use crate::distribution::{normal_cdf, normal_density, normal_quantile};
use crate::lanes::{Lanes, vectorized};

/// The function g that takes a mean μ to its linear predictor η.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Link {
    /// η = μ.
    Identity,
    /// η = ln μ.
    Log,
    /// η = ln(μ / (1 − μ)).
    Logit,
    /// η = Φ⁻¹(μ).
    Probit,
}

/// The variance function V(μ), to which an outcome's variance is proportional.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Variance {
    /// V = μ(1 − μ).
    Binomial,
    /// V = 1.
    Gaussian,
    /// V = μ.
    Poisson,
    /// V = μ².
    Gamma,
}

/// How an outcome's mean and variance depend on its linear predictor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MeanModel {
    /// The variance function V(μ).
    pub variance: Variance,
    /// The link g(μ).
    pub link: Link,
}

/// Σ w and Σ w y over the observations of a cell.
#[derive(Clone, Copy, Debug)]
pub struct Totals<const L: usize> {
    /// Σ w.
    pub weight: Lanes<L>,
    /// Σ w y.
    pub outcome: Lanes<L>,
}

impl<const L: usize> Totals<L> {
    /// The totals of a cell without observations.
    pub const ZERO: Self = Self { weight: Lanes::ZERO, outcome: Lanes::ZERO };
}

/// The inverse link μ, with the quantities that would lose their digits if they were computed from μ.
struct InverseLink<const L: usize> {
    mean: Lanes<L>,
    /// 1 − μ.
    complement: Lanes<L>,
    /// dμ/dη.
    slope: Lanes<L>,
    /// d²μ/dη².
    curvature: Lanes<L>,
}

/// A cell's quasi-likelihood Q and its derivatives in η.
pub(super) struct Quasi<const L: usize> {
    pub value: Lanes<L>,
    pub score: Lanes<L>,
    /// −d²Q/dη².
    pub observed: Lanes<L>,
    /// The expectation of `observed`.
    pub expected: Lanes<L>,
}

impl Link {
    /// The linear predictor g(μ).
    pub fn apply(self, mean: f64) -> f64 {
        match self {
            Self::Identity => mean,
            Self::Log => mean.ln(),
            Self::Logit => (mean / (1.0 - mean)).ln(),
            Self::Probit => normal_quantile(mean),
        }
    }

    /// μ and dμ/dη.
    #[inline(always)]
    pub fn mean_and_slope(self, eta: f64) -> (f64, f64) {
        let inverse = self.inverse(Lanes([eta]));
        (inverse.mean.0[0], inverse.slope.0[0])
    }

    /// Replaces each η by its μ, and gives each dμ/dη.
    pub fn invert(self, values: &mut [f64]) -> Vec<f64> {
        let mut slopes = vec![0.0; values.len()];
        let (quads, remainder) = values.as_chunks_mut::<4>();
        let (quad_slopes, remainder_slopes) = slopes.as_chunks_mut::<4>();

        remainder.iter_mut().zip(remainder_slopes).for_each(|(it, slope)| (*it, *slope) = self.mean_and_slope(*it));
        vectorized(
            #[inline(always)]
            || {
                for (quad, slopes) in quads.iter_mut().zip(quad_slopes) {
                    let inverse = self.inverse(Lanes(*quad));
                    (*quad, *slopes) = (inverse.mean.0, inverse.slope.0);
                }
            },
        );
        slopes
    }

    /// The mean μ = g⁻¹(η) in each lane.
    #[inline(always)]
    pub fn mean<const L: usize>(self, eta: Lanes<L>) -> Lanes<L> {
        self.inverse(eta).mean
    }

    #[inline(always)]
    fn inverse<const L: usize>(self, eta: Lanes<L>) -> InverseLink<L> {
        match self {
            Self::Identity => {
                InverseLink { mean: eta, complement: -eta + 1.0, slope: Lanes::ONE, curvature: Lanes::ZERO }
            }
            Self::Log => {
                let mean = eta.exp();
                InverseLink { mean, complement: -mean + 1.0, slope: mean, curvature: mean }
            }
            Self::Logit => {
                let odds = eta.at_most(Lanes::splat(300.0)).at_least(Lanes::splat(-300.0)).exp();
                let complement = Lanes::ONE / (odds + 1.0);
                let mean = odds * complement;
                InverseLink {
                    mean,
                    complement,
                    slope: mean * complement,
                    curvature: mean * complement * (complement - mean),
                }
            }
            Self::Probit => {
                let eta = eta.at_most(Lanes::splat(25.0)).at_least(Lanes::splat(-25.0));
                let slope = eta.map(normal_density);
                InverseLink {
                    mean: eta.map(normal_cdf),
                    complement: (-eta).map(normal_cdf),
                    slope,
                    curvature: -eta * slope,
                }
            }
        }
    }
}

/// count × value, or zero where the count is, whatever the value.
#[inline(always)]
fn weighted<const L: usize>(count: Lanes<L>, value: Lanes<L>) -> Lanes<L> {
    count.zip(value, |count, value| if count > 0.0 { count * value } else { 0.0 })
}

impl MeanModel {
    /// Whether the link lets the mean leave the family's range.
    pub fn is_bounded_by_data(self) -> bool {
        matches!(
            (self.variance, self.link),
            (Variance::Binomial, Link::Log | Link::Identity) | (Variance::Poisson | Variance::Gamma, Link::Identity)
        )
    }

    /// Whether this predictor gives a mean within the family's range.
    pub(super) fn allows(self, eta: f64) -> bool {
        let mean = self.link.mean_and_slope(eta).0;
        !self.is_bounded_by_data() || mean > 0.0 && (self.variance != Variance::Binomial || mean < 1.0)
    }

    /// μ and h = (dμ/dη) / V(μ), so that an observation's term in the equations is w x h (y − μ).
    #[inline(always)]
    pub fn mean_and_gain<const L: usize>(self, eta: Lanes<L>) -> (Lanes<L>, Lanes<L>) {
        let InverseLink { mean, complement, slope, .. } = self.link.inverse(eta);
        let multiplier = match (self.variance, self.link) {
            (Variance::Binomial, Link::Logit) | (Variance::Poisson, Link::Log) => Lanes::ONE,
            (Variance::Binomial, _) => slope / (mean * complement),
            (Variance::Gaussian, _) => slope,
            (Variance::Poisson, _) => slope / mean,
            (Variance::Gamma, _) => slope / (mean * mean),
        };
        (mean, multiplier)
    }

    /// Q is NaN where a mean makes the cell's own outcomes impossible. Elsewhere it carries on smoothly past the
    /// edge of the family's range, as for a risk above 1 in a cell of cases alone. So an ascent cannot jam
    /// against that edge, and a maximum beyond it shows that no valid fit exists.
    #[inline(always)]
    pub(super) fn quasi<const L: usize>(self, eta: Lanes<L>, totals: Totals<L>) -> Quasi<L> {
        let InverseLink { mean, complement, slope, curvature } = self.link.inverse(eta);
        let Totals { weight, outcome } = totals;
        if (self.variance, self.link) == (Variance::Binomial, Link::Logit) {
            let value = outcome * eta - weight * eta.softplus();
            let score = outcome * complement - (weight - outcome) * mean;
            return Quasi { value, score, observed: weight * slope, expected: weight * slope };
        }

        // Q, dQ/dμ, −d²Q/dμ² and V(μ).
        let [value, first, second, variance] = match self.variance {
            Variance::Binomial => {
                let non_events = weight - outcome;
                let over_mean = Lanes::ONE / mean;
                let over_complement = Lanes::ONE / complement;
                let value = weighted(outcome, mean.ln()) + weighted(non_events, complement.ln());
                let second =
                    weighted(outcome, over_mean * over_mean) + weighted(non_events, over_complement * over_complement);
                [value, weighted(outcome, over_mean) - weighted(non_events, over_complement), second, mean * complement]
            }
            Variance::Gaussian => {
                let residual = outcome - weight * mean;
                [weighted(weight, (residual / weight) * (residual / weight)) * -0.5, residual, weight, Lanes::ONE]
            }
            Variance::Poisson => {
                let over_mean = Lanes::ONE / mean;
                let value = weighted(outcome, mean.ln()) - weight * mean;
                [value, weighted(outcome, over_mean) - weight, weighted(outcome, over_mean * over_mean), mean]
            }
            Variance::Gamma => {
                let ratio = outcome / mean;
                let square = mean * mean;
                [-ratio - weight * mean.ln(), (ratio - weight) / mean, (ratio * 2.0 - weight) / square, square]
            }
        };

        let expected = weight * slope * slope / variance.abs().at_least(Lanes::splat(1e-290));
        Quasi { value, score: first * slope, observed: second * slope * slope - first * curvature, expected }
    }
}
