//! Keeps a data set's chain, which its weights or outcomes, its variance and its checks all need.

use super::{Chain, Steps};
use crate::cohort::Dataset;
use crate::expanded::Expanded;
use longmed_message::Result;
use std::sync::{Arc, OnceLock};

/// The chain of one data set, once it has been laid out. It must serve no other data set.
#[derive(Clone, Debug, Default)]
pub struct ChainCache(OnceLock<Arc<Steps>>);

impl ChainCache {
    /// The data set's chain with all its mediators. The natural effect model may differ from one call to the next.
    pub fn chain<'a>(&self, data: Dataset<'a>, table: &'a Expanded) -> Result<Chain<'a>> {
        let fits = |steps: &&Arc<Steps>| steps.model.as_ref().is_none_or(|own| *own == model_of(data));
        if let Some(steps) = self.0.get().filter(fits) {
            return Ok(Chain { data, table, laid: steps.clone() });
        }

        let chain = Chain::new(data, table, None)?;
        self.0.get_or_init(|| chain.laid.clone());
        Ok(chain)
    }
}

/// What tells one natural effect model of a study from another.
pub(super) fn model_of(data: Dataset<'_>) -> String {
    data.study.model.formula.to_string()
}

/// The value in `cell`, which is found first if it is not there.
///
/// No lock is held meanwhile, since a thread that waits for its own parallel work may take up a task that needs the same cell.
pub(super) fn remembered<T>(cell: &OnceLock<T>, find: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => find().map(|value| cell.get_or_init(|| value)),
    }
}
