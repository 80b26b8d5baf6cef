//! What the stages of one `longmed run` hand on in memory, beside the artifacts that they write.
//!
//! Each value is kept under the identity of the artifacts that it comes from, and is what reading those would give. So a
//! stage that finds nothing here, as one that runs alone does, reads them and gets the same result.

use crate::loaded::Loaded;
use longmed_intake::Sample;
use longmed_mediation::estimator::FittedTo;
use std::sync::{Arc, Mutex};

/// Weights or imputed outcomes with more numbers than this are not kept, since the variance needs the room.
const NUMBERS_KEPT: usize = 1 << 24;

/// The latest value of one kind.
struct Slot<T>(Mutex<Option<(String, Arc<T>)>>);

/// The values of a study that has one data set. Many imputations would not fit.
#[derive(Default)]
pub struct Memory {
    /// Whether a later stage runs in this process.
    is_used: bool,
    sample: Slot<Sample>,
    loaded: Slot<Loaded>,
    rows: Slot<FittedTo>,
    /// The checksums of the artifacts that this run has written, which it need not verify.
    seals: Mutex<Vec<String>>,
}

impl<T> Default for Slot<T> {
    fn default() -> Self {
        Self(Mutex::new(None))
    }
}

impl<T> Slot<T> {
    fn get(&self, identity: &str) -> Option<Arc<T>> {
        let kept = self.0.lock().ok()?;
        kept.as_ref().filter(|(own, _)| own == identity).map(|(_, value)| value.clone())
    }

    fn set(&self, identity: &str, value: &Arc<T>) {
        if let Ok(mut kept) = self.0.lock() {
            *kept = Some((identity.to_owned(), value.clone()));
        }
    }
}

impl Memory {
    pub(crate) fn new(is_used: bool) -> Self {
        Self { is_used, ..Self::default() }
    }

    /// Keeps the data set that the data.parquet with this identity holds.
    pub fn keep_sample(&self, identity: &str, sample: &Arc<Sample>) {
        if self.is_used && sample.imputation.is_none() {
            self.sample.set(identity, sample);
        }
    }

    pub(crate) fn sample(&self, identity: &str) -> Option<Arc<Sample>> {
        self.sample.get(identity)
    }

    /// Keeps a data set that is ready for its estimator, under the identities of all that it was read from.
    pub(crate) fn keep_loaded(&self, identities: &str, loaded: &Arc<Loaded>) {
        if self.is_used && loaded.sample.imputation.is_none() {
            self.loaded.set(identities, loaded);
        }
    }

    pub(crate) fn loaded(&self, identities: &str) -> Option<Arc<Loaded>> {
        self.loaded.get(identities)
    }

    /// Keeps the weights or outcomes of the latest loaded data set, which the artifact with this identity holds.
    pub fn keep_rows(&self, identity: &str, loaded: &Loaded, rows: FittedTo) {
        let numbers = match &rows {
            FittedTo::Weights(factors) => 3 * factors.weight.len(),
            FittedTo::GivenWeights(weights) => weights.len(),
            FittedTo::Outcomes(imputed) => imputed.outcomes.len(),
        };

        if self.is_used && loaded.sample.imputation.is_none() && numbers <= NUMBERS_KEPT {
            self.rows.set(identity, &Arc::new(rows));
        }
    }

    /// The weights or outcomes of the artifact with this identity, with the data set that they belong to.
    pub fn rows(&self, identity: &str) -> Option<(Arc<Loaded>, Arc<FittedTo>)> {
        let loaded = self.loaded.0.lock().ok()?.as_ref()?.1.clone();
        Some((loaded, self.rows.get(identity)?))
    }

    pub(crate) fn keep_seal(&self, seal: Option<&str>) {
        if let (Ok(mut seals), Some(seal), true) = (self.seals.lock(), seal, self.is_used) {
            seals.push(seal.to_owned());
        }
    }

    pub(crate) fn has_sealed(&self, seal: &str) -> bool {
        self.seals.lock().is_ok_and(|seals| seals.iter().any(|own| own == seal))
    }
}
