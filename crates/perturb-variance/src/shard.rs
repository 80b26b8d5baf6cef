//! A share of the replicates.

use longmed_mediation::variance::{BATCH, batches};
use longmed_message::limits;
use longmed_study::Inference;
use std::ops::Range;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shard {
    /// From 1.
    pub number: usize,
    pub count: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { number: 1, count: 1 };

    /// Shards hold whole batches, so a replicate has the same neighbours however the work is divided.
    pub fn batches(self, settings: &Inference) -> Range<usize> {
        let all = if settings.method.resamples() { batches(settings.replicates) } else { 0 };
        all * (self.number - 1) / self.count..all * self.number / self.count
    }

    pub fn replicates(self, settings: &Inference) -> usize {
        let batches = self.batches(settings);
        (batches.end * BATCH).min(settings.replicates).saturating_sub(batches.start * BATCH)
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parsed = || -> Option<Self> {
            let (number, count) = text.split_once('/')?;
            Some(Self { number: number.parse().ok()?, count: count.parse().ok()? })
        };
        let valid = |shard: &Self| (1..=shard.count).contains(&shard.number) && shard.count <= limits::REPLICATES;
        parsed().filter(valid).ok_or_else(|| "write it as I/N with I from 1 to N, such as 3/8".to_owned())
    }
}
