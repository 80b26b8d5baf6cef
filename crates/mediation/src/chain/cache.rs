//! Keeps a data set's chain from one stage to the next.

use super::steps::{Built, Chain, model_key};
use crate::cohort::Dataset;
use crate::expanded::Expanded;
use longmed_message::Result;
use std::sync::{Arc, OnceLock};

/// The chain of one data set, once it has been built. It must serve no other data set.
#[derive(Clone, Debug, Default)]
pub struct ChainCache(OnceLock<Arc<Built>>);

impl ChainCache {
    /// The data set's chain with all its mediators. The natural effect model may differ from one call to the next.
    pub fn chain<'a>(&self, data: Dataset<'a>, table: &'a Expanded) -> Result<Chain<'a>> {
        if let Some(built) = self.0.get().filter(|built| built.model.as_ref().is_none_or(|it| *it == model_key(data))) {
            return Ok(Chain { data, table, built: built.clone() });
        }

        let chain = Chain::new(data, table, None)?;
        self.0.get_or_init(|| chain.built.clone());
        Ok(chain)
    }
}
