//! The effects and their scales, and the rows of effects.csv and means.csv.

use super::quantity::Estimate;
use crate::nem::EffectModel;

/// What an effect compares. [`Self::pairs`] defines each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EffectKind {
    /// The exposure changes, while the mediators respond to the reference.
    PureDirect,
    /// Under the level compared, only what the mediators respond to changes.
    TotalIndirect,
    /// The exposure changes, while the mediators respond to the level compared.
    TotalDirect,
    /// Under the reference, only what the mediators respond to changes.
    PureIndirect,
    /// Both change.
    Total,
    /// The total indirect effect over the total effect, as differences.
    ProportionMediated,
}

/// How two means are compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    /// By the difference of their linear predictors.
    Link,
    /// By the exponential of that, under a logit or log link.
    Ratio,
    /// By their difference.
    Difference,
}

impl EffectKind {
    /// The decomposition that reports lead with. The first two add up to the third on the link scale.
    pub const MAIN: [Self; 3] = [Self::PureDirect, Self::TotalIndirect, Self::Total];
    /// The effects that compare two means.
    pub const CONTRASTS: [Self; 5] =
        [Self::PureDirect, Self::TotalIndirect, Self::TotalDirect, Self::PureIndirect, Self::Total];

    /// Its name in effects.csv.
    pub fn name(self) -> &'static str {
        ["pure_direct", "total_indirect", "total_direct", "pure_indirect", "total", "proportion_mediated"]
            [self as usize]
    }

    /// Its name in sentences and tables. The effects of [`Self::MAIN`] have the short names.
    pub fn title(self) -> &'static str {
        match self {
            Self::PureDirect => "direct",
            Self::TotalIndirect => "indirect",
            Self::TotalDirect => "total direct",
            Self::PureIndirect => "pure indirect",
            Self::Total => "total",
            Self::ProportionMediated => "proportion mediated",
        }
    }

    /// The two pairs (a, a*) whose means it compares, for the level x and the reference r.
    pub fn pairs(self, x: f64, r: f64) -> [(f64, f64); 2] {
        match self {
            Self::PureDirect => [(x, r), (r, r)],
            Self::TotalIndirect => [(x, x), (x, r)],
            Self::TotalDirect => [(x, x), (r, x)],
            Self::PureIndirect => [(r, x), (r, r)],
            Self::Total | Self::ProportionMediated => [(x, x), (r, r)],
        }
    }
}

impl Scale {
    /// Its name in effects.csv.
    pub fn name(self) -> &'static str {
        ["link", "ratio", "difference"][self as usize]
    }
}

/// Each time at which effects are given, with their scales other than the ratio, in the order of effects.csv.
pub(super) fn occasions(model: &EffectModel) -> Vec<(f64, &'static [Scale])> {
    let at = |times: &[f64], scales: &'static [Scale]| times.iter().map(|&t| (t, scales)).collect::<Vec<_>>();
    match &model.incidences {
        None => at(&model.times, &[Scale::Link, Scale::Difference]),
        Some(incidences) => [at(&model.times, &[Scale::Link]), at(&incidences.horizons, &[Scale::Difference])].concat(),
    }
}

/// One row of effects.csv. Exposures are values of the table's exposure column, which its variable spells.
#[derive(Clone, Debug)]
pub struct Effect {
    /// The outcome wave, or the horizon of a difference of cumulative incidence.
    pub t: f64,
    /// The exposure that is compared.
    pub a: f64,
    /// The exposure that it is compared with.
    pub a_ref: f64,
    /// Which effect.
    pub kind: EffectKind,
    /// On which scale.
    pub scale: Scale,
    /// Its size and uncertainty.
    pub estimate: Estimate,
    /// Why a proportion mediated should not be read as one.
    pub flag: Option<&'static str>,
    /// Its gradient in the first imputation's coefficients.
    pub gradient: Vec<f64>,
}

/// The mean outcome μ(a, a*) at one wave.
#[derive(Clone, Debug)]
pub struct Mean {
    /// The outcome wave, or the horizon of a cumulative incidence.
    pub t: f64,
    /// The exposure on every path but those that start at a mediator.
    pub a: f64,
    /// The exposure that the mediators respond to.
    pub a_star: f64,
    /// Its size and uncertainty.
    pub estimate: Estimate,
}
