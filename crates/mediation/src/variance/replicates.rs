//! Runs a resampling scheme in batches of replicates.

use super::Estimation;
use crate::kernels::Classes;
use crate::nem::{Draw, Means};
use crate::weights::Weights;
use longmed_regression::{Lanes, threads};
use longmed_study::Inference;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Replicates that go through the data together, one in each lane.
pub const BATCH: usize = 8;
/// Bytes that the batches in progress may take for their weights. Past that, threads share a batch instead.
const MEMORY: usize = 600 << 20;

/// How many batches hold that many replicates.
pub fn batches(replicates: usize) -> usize {
    replicates.div_ceil(BATCH)
}

/// One replicate of the paper's estimator.
#[derive(Clone, Debug, PartialEq)]
pub struct Replicate {
    /// From 1.
    pub number: usize,
    /// For each variant, its fit or why there is none.
    pub draws: Vec<std::result::Result<Draw, String>>,
}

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

pub(super) struct Run<'a> {
    pub estimation: &'a Estimation<'a>,
    pub settings: &'a Inference,
    pub imputation: usize,
    pub batches: Range<usize>,
    pub progress: &'a (dyn Fn(usize) + Sync),
}

impl Run<'_> {
    pub fn with<S: Scheme>(&self, scheme: &S) -> Vec<Replicate> {
        let nem = self.estimation.nem;
        let is_summed = S::ROBUST && nem.table.follow_up.is_none();
        let classes = is_summed.then(|| self.estimation.weigher.classes(nem.cells())).flatten();
        let stored = if classes.is_some() { 0 } else { nem.table.rows() + nem.table.subjects() };
        let bytes = (stored + 4 * nem.design.cells.rows()) * size_of::<Lanes<BATCH>>();

        let next = AtomicUsize::new(self.batches.start);
        let work = |_| -> Vec<Replicate> {
            let mut weights = Weights::default();
            let claimed = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
                .take_while(|&batch| batch < self.batches.end);
            claimed.flat_map(|batch| self.batch(scheme, batch, classes.as_ref(), &mut weights)).collect()
        };

        let workers = (MEMORY / bytes).clamp(1, threads::count());
        let mut replicates: Vec<Replicate> = threads::map(0..workers, work).into_iter().flatten().collect();
        replicates.sort_by_key(|replicate| replicate.number);
        replicates
    }

    /// With `classes` the weights are summed as they are found, and otherwise they are stored in `weights`.
    fn batch<S: Scheme>(
        &self,
        scheme: &S,
        batch: usize,
        classes: Option<&Classes<'_>>,
        weights: &mut Weights<BATCH>,
    ) -> Vec<Replicate> {
        let Estimation { weigher, nem, variants, .. } = self.estimation;
        let streams = std::array::from_fn(|lane| stream(self.settings.seed, self.imputation, batch * BATCH + lane + 1));
        let Inputs { parameters, failures } = scheme.draw(streams, &mut weights.multipliers);
        let moments = classes.map(|classes| classes.moments(&weigher.product(&parameters, &|_| true)));
        if moments.is_none() {
            weigher.fill(&parameters, weights);
        }

        let numbers = (batch * BATCH + 1..=self.settings.replicates).take(BATCH);
        let mut replicates: Vec<Replicate> = numbers.map(|number| Replicate { number, draws: Vec::new() }).collect();

        for variant in variants {
            let start = &variant.fit.working;
            let draws = match &moments {
                Some(moments) => {
                    nem.solve_cells(&moments.totals(), start, Some(&|means: &Means<BATCH>| moments.meat(means)))
                }
                None => nem.solve(weights, &weights.caps(nem.table, variant.truncation), start, S::ROBUST),
            };
            for ((replicate, draw), failure) in replicates.iter_mut().zip(draws).zip(&failures) {
                let draw = draw.map_err(|failure| nem.design.explain(failure));
                replicate.draws.push(failure.clone().map_or(draw, Err));
            }
        }

        (self.progress)(replicates.len());
        replicates
    }
}

/// The random numbers of one replicate, which is counted from 1. They depend on nothing but these three.
pub(crate) fn stream(seed: u64, imputation: usize, number: usize) -> ChaCha8Rng {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(((imputation as u64) << 32) + (number - 1) as u64);
    random
}
