//! What a run holds of one data set.

use longmed_intake::Sample;
use longmed_mediation::Expanded;
use longmed_mediation::estimator::Ingredients;
use std::sync::Arc;

/// One data set, ready for its estimator.
pub struct Loaded {
    /// Its subjects.
    pub sample: Arc<Sample>,
    /// Its expanded table.
    pub table: Expanded,
    /// What the estimator is given.
    pub ingredients: Ingredients,
}
