//! What the variance methods need of an estimator.

use super::{FitName, Replicates, Resampling, Sandwich};
use crate::nem::NemFit;
use longmed_message::{Note, Result};
use longmed_study::Method;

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
