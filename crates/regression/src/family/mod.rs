//! The distributions of a response given its linear predictors.
//!
//! A model's parameters are its coefficients, by design column and then by linear predictor, followed by the
//! family's auxiliary parameters.

mod dispersions;
mod distribution;
mod gaussian;
mod multinomial;
mod negative_binomial;
mod ordinal;
mod poisson;

use dispersions::Dispersions;
use distribution::{expit, level_weights, moments};

pub(crate) use distribution::Quad;
pub use distribution::{Derivatives, Distribution, Order};
pub use gaussian::Gaussian;
pub use multinomial::Multinomial;
pub use negative_binomial::NegativeBinomial;
pub use ordinal::Ordinal;
pub use poisson::Poisson;

/// One of the families. The binomial family is the multinomial with two levels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    /// Unordered levels, with a logit for each level after the first.
    Multinomial(Multinomial),
    /// Ordered levels, with proportional odds.
    Ordinal(Ordinal),
    /// Counts whose variance is their mean.
    Poisson(Poisson),
    /// Counts with a greater variance.
    NegativeBinomial(NegativeBinomial),
    /// Normal measurements.
    Gaussian(Gaussian),
}

/// Evaluates `$body` with `$name` bound to the family's own type, so that a hot loop is compiled for each.
#[macro_export]
macro_rules! with_family {
    ($family:expr, $name:ident => $body:expr) => {
        match $family {
            $crate::family::Family::Multinomial($name) => $body,
            $crate::family::Family::Ordinal($name) => $body,
            $crate::family::Family::Poisson($name) => $body,
            $crate::family::Family::NegativeBinomial($name) => $body,
            $crate::family::Family::Gaussian($name) => $body,
        }
    };
}

impl Family {
    /// The number of linear predictors.
    #[inline(always)]
    pub fn predictors(&self) -> usize {
        with_family!(self, family => family.predictors())
    }

    /// The number of parameters that are not coefficients, such as dispersions and thresholds.
    #[inline(always)]
    pub fn auxiliaries(&self) -> usize {
        with_family!(self, family => family.auxiliaries())
    }

    /// A Gaussian or negative binomial family with a dispersion for each of `count` groups of rows, which share their
    /// slopes. The other families have no dispersion, and are unchanged.
    pub fn with_dispersions(mut self, count: usize) -> Self {
        match &mut self {
            Self::Gaussian(family) => family.dispersions = Dispersions::new(count),
            Self::NegativeBinomial(family) => family.dispersions = Dispersions::new(count),
            Self::Multinomial(_) | Self::Ordinal(_) | Self::Poisson(_) => {}
        }
        self
    }

    /// The family whose densities and derivatives use this group's entry among all the auxiliary parameters. A family
    /// with one dispersion, or none, is the same in every group.
    #[inline(always)]
    pub fn in_group(self, group: usize) -> Self {
        match self {
            Self::Gaussian(family) => Self::Gaussian(family.in_group(group)),
            Self::NegativeBinomial(family) => Self::NegativeBinomial(family.in_group(group)),
            Self::Multinomial(_) | Self::Ordinal(_) | Self::Poisson(_) => self,
        }
    }

    /// The family whose equations a fit solves, to so many rows with a design of that rank.
    pub fn fitted_to(mut self, rows: usize, rank: usize) -> Self {
        if let Self::Gaussian(gaussian) = &mut self {
            gaussian.residual_share = rows.saturating_sub(rank) as f64 / rows as f64;
        }
        self
    }

    /// The number of parameters, with a design of this many columns.
    pub fn parameters(&self, width: usize) -> usize {
        width * self.predictors() + self.auxiliaries()
    }
}
