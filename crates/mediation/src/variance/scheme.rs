//! What a resampling method draws for a batch of replicates.

use crate::resampling::BATCH;
use longmed_regression::Lanes;
use rand_chacha::ChaCha8Rng;

/// One batch's random inputs.
pub(super) struct Inputs {
    /// For each weight model.
    pub parameters: Vec<Vec<Lanes<BATCH>>>,
    /// For each lane, why it cannot be used.
    pub failures: [Option<String>; BATCH],
}

pub(super) trait Scheme: Sync {
    /// Whether each replicate needs its robust covariance.
    const ROBUST: bool;

    /// Draws each lane from its own stream. A scheme that weights subjects sets `multipliers`.
    fn draw(&self, streams: [ChaCha8Rng; BATCH], multipliers: &mut Vec<Lanes<BATCH>>) -> Inputs;
}
