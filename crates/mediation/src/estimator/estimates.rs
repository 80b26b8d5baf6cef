//! What any estimator hands on.

use crate::coefficients::Coefficients;
use crate::nem::{Draw, EffectModel, NEM, UNTRUNCATED};
use longmed_regression::Matrix;
use std::collections::BTreeMap;
use std::fmt;

/// Which fit of the natural effect model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum FitName {
    /// The one that the study asks for.
    Main,
    /// The same without the study's truncation.
    Untruncated,
    /// The same with only this many of the mediators, from the first, and the rest as time-varying confounders.
    Leading(usize),
    /// The same under the estimator of this name, when the estimators are compared.
    Under(&'static str),
}

const LEADING: &str = "nem_leading_";

impl FitName {
    /// The fit that displays as `text`.
    pub fn parse(text: &str) -> Option<Self> {
        match text {
            NEM => Some(Self::Main),
            UNTRUNCATED => Some(Self::Untruncated),
            _ => text.strip_prefix(LEADING)?.parse().ok().map(Self::Leading),
        }
    }
}

/// Its name in the column `model` of an artifact.
impl fmt::Display for FitName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Main => formatter.write_str(NEM),
            Self::Untruncated => formatter.write_str(UNTRUNCATED),
            Self::Leading(mediators) => write!(formatter, "{LEADING}{mediators}"),
            Self::Under(estimator) => write!(formatter, "{NEM}_{estimator}"),
        }
    }
}

/// One fit of the natural effect model, with what is known of its sampling error.
#[derive(Clone, Debug)]
pub struct Inferred {
    /// In the model's order, with the covariance of the study's method.
    pub coefficients: Coefficients,
    /// Under a resampling method, the replicates that succeeded, each with its number.
    pub draws: Vec<(usize, Draw)>,
    /// Each subject's part in the error of each coefficient. It is kept only where a covariance with something else is
    /// needed: with the subjects' covariates, or with another fit.
    pub influence: Option<Matrix>,
}

/// What any estimator hands on for one data set.
#[derive(Clone, Debug)]
pub struct Estimates {
    /// The data set's number, if the data are multiply imputed.
    pub imputation: Option<u32>,
    /// The model's terms and subjects.
    pub model: EffectModel,
    /// Those of a study's own estimator always hold [`FitName::Main`].
    pub fits: BTreeMap<FitName, Inferred>,
}

impl Estimates {
    /// The fit that the study asks for.
    pub fn main(&self) -> &Inferred {
        &self.fits[&FitName::Main]
    }
}
