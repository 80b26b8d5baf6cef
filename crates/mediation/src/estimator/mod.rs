//! The boundary between an estimator and all that follows it.
//!
//! An estimator fits the natural effect model, and can give a sandwich or replicates of that fit. From those,
//! [`Estimators::conclude`] makes [`Estimates`]: named fits with their covariance, draws and influence values. Effects,
//! pooling, tests and the report start from these, and never ask which estimator made them.

mod comparison;
mod conclude;
mod ingredients;
mod replicates;
mod rivals;
mod sandwich;
mod subsample;

use crate::coefficients::Coefficients;
use crate::nem::{Draw, EffectModel, NEM, NemFit, UNTRUNCATED};
use crate::variance::BATCH;
use longmed_message::{Note, Result};
use longmed_regression::Matrix;
use longmed_study::{Inference, Method};
use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

pub use conclude::Estimators;
pub(crate) use conclude::{Needs, conclude, verify, without_untruncated};
pub use ingredients::{FittedTo, Ingredients, fit_models};
pub(crate) use replicates::add_sample_covariance;
pub use replicates::{Refitted, Replicates};
pub use rivals::Rivals;
pub(crate) use sandwich::{Sandwich, not_finite, variance_of_rows};
#[doc(hidden)]
pub use subsample::Half;
pub(crate) use subsample::Halving;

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

/// Which replicates to draw.
pub struct Resampling<'a> {
    /// The method, the seed and the number of replicates in all.
    pub settings: &'a Inference,
    /// The imputation's number, or 0.
    pub imputation: usize,
    /// Some of the [`batches`](crate::variance::batches).
    pub batches: Range<usize>,
    /// It is told how many more replicates are done.
    pub progress: &'a (dyn Fn(usize) + Sync),
}

impl Resampling<'_> {
    /// The replicates' numbers, from 1.
    fn numbers(&self) -> Range<usize> {
        self.batches.start * BATCH + 1..(self.batches.end * BATCH).min(self.settings.replicates) + 1
    }
}

/// One way to estimate the natural effect model, bound to one data set.
pub(crate) trait Estimator: Sync {
    /// The point estimates: [`FitName::Main`], and then any other.
    fn fits(&self) -> Vec<(FitName, &NemFit)>;

    /// What the user must know, beyond the fits' own notes.
    fn notes(&self) -> Vec<Note> {
        Vec::new()
    }

    /// Each fit in some replicates of a resampling method.
    fn replicates(&self, run: &Resampling<'_>, notes: &mut Vec<Note>) -> Result<Replicates>;

    /// The sandwich of each of [`Self::fits`], with the influence values if `keep`. `method` is the study's.
    fn sandwiches(&self, method: Method, keep: bool, notes: &mut Vec<Note>) -> Result<Vec<Result<Sandwich>>>;
}
