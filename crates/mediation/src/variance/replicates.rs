//! Runs a resampling scheme in batches of replicates, and turns its replicates into a covariance.

use super::Estimation;
use crate::nem::Draw;
use crate::weights::{Caps, Weights};
use longmed_message::{Note, Result, examples, refuse};
use longmed_regression::gee::Failure;
use longmed_regression::{Lanes, Matrix, add_scaled};
use longmed_study::Inference;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Replicates that go through the data together, one in each lane.
pub const BATCH: usize = 8;
/// Bytes that the batches in progress may take for their weights. Past that, threads share a batch instead.
const MEMORY: usize = 600 << 20;
/// With a larger share of failures, those that remain are a selected sample.
const TOLERATED: f64 = 0.05;

/// How many batches hold that many replicates.
pub fn batches(replicates: usize) -> usize {
    replicates.div_ceil(BATCH)
}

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
    pub fn with(&self, scheme: &impl Scheme) -> Vec<Replicate> {
        let nem = self.estimation.nem;
        let bytes: usize = (nem.table.rows() + nem.table.subjects() + 4 * nem.cells.rows()) * size_of::<Lanes<BATCH>>();
        let next: AtomicUsize = AtomicUsize::new(self.batches.start);
        let work = |_| -> Vec<Replicate> {
            let mut weights: Weights<BATCH> = Weights::default();
            let claimed = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
                .take_while(|&batch| batch < self.batches.end);
            claimed.flat_map(|batch| self.batch(scheme, batch, &mut weights)).collect()
        };
        let workers: usize = (MEMORY / bytes).clamp(1, rayon::current_num_threads());
        let mut replicates: Vec<Replicate> = (0..workers).into_par_iter().with_max_len(1).flat_map_iter(work).collect();
        replicates.sort_by_key(|replicate| replicate.number);
        replicates
    }

    fn batch<S: Scheme>(&self, scheme: &S, batch: usize, weights: &mut Weights<BATCH>) -> Vec<Replicate> {
        let Estimation { weigher, nem, variants, .. } = self.estimation;
        let streams: [ChaCha8Rng; BATCH] = std::array::from_fn(|lane| {
            let mut random: ChaCha8Rng = ChaCha8Rng::seed_from_u64(self.settings.seed);
            random.set_stream(((self.imputation as u64) << 32) + (batch * BATCH + lane) as u64);
            random
        });
        let Inputs { parameters, failures } = scheme.draw(streams, &mut weights.multipliers);
        weigher.fill(&parameters, weights);
        let numbers = (batch * BATCH + 1..=self.settings.replicates).take(BATCH);
        let mut replicates: Vec<Replicate> = numbers.map(|number| Replicate { number, draws: Vec::new() }).collect();
        for variant in variants {
            let caps: Caps<BATCH> = weights.caps(nem.table, variant.truncation);
            let draws: [std::result::Result<Draw, Failure>; BATCH] =
                nem.solve(weights, &caps, &variant.fit.working, S::ROBUST);
            for ((replicate, draw), failure) in replicates.iter_mut().zip(draws).zip(&failures) {
                let draw = draw.map_err(|failure| format!("the natural effect model failed: {}", nem.explain(failure)));
                replicate.draws.push(failure.clone().map_or(draw, Err));
            }
        }
        (self.progress)(replicates.len());
        replicates
    }
}

impl Estimation<'_> {
    /// The covariance of the replicates' coefficients, plus the mean of their robust covariances where they have them:
    /// Var(α̂) = Var(E(α̂ | w)) + E(Var(α̂ | w)).
    pub(super) fn combine(&self, replicates: &[Replicate], variant: usize, notes: &mut Vec<Note>) -> Result<Matrix> {
        let mut reasons: BTreeMap<&str, usize> = BTreeMap::new();
        let mut draws: Vec<&Draw> = Vec::new();
        for replicate in replicates {
            match replicate.draws.get(variant) {
                Some(Ok(draw)) => draws.push(draw),
                Some(Err(reason)) => *reasons.entry(reason).or_default() += 1,
                None => refuse!("replicate {} is incomplete: compute it again", replicate.number),
            }
        }
        let (failed, all): (usize, usize) = (replicates.len() - draws.len(), replicates.len());
        let why: String = examples(reasons.iter().map(|(reason, count)| format!("in {count}, {reason}")), 3);
        if failed as f64 > TOLERATED * all as f64 || draws.len() < 2 {
            refuse!(
                "{failed} of {all} replicates failed, more than the {}% that can be left out: {why}. Or use method = \"sandwich\".",
                100.0 * TOLERATED
            );
        }
        if failed > 0 {
            let weights: &str = if variant > 0 { " under untruncated weights" } else { "" };
            notes.push(Note::warning(format!(
                "{failed} of {all} replicates failed{weights} and are left out, so intervals may be too narrow: {why}."
            )));
        }
        let (size, count): (usize, f64) = (draws[0].coefficients.len(), draws.len() as f64);
        let mut mean: Draw = Draw { coefficients: vec![0.0; size], covariance: vec![0.0; size * (size + 1) / 2] };
        for draw in &draws {
            add_scaled(&mut mean.coefficients, &draw.coefficients, 1.0 / count);
            add_scaled(&mut mean.covariance, &draw.covariance, 1.0 / count);
        }
        let deviations: Matrix =
            Matrix::from_fn(size, draws.len(), |i, b| draws[b].coefficients[i] - mean.coefficients[i]);
        let mut covariance: Matrix = mean.covariance_matrix();
        covariance.add_scaled(&deviations.times_own_transpose(), 1.0 / (count - 1.0));
        Ok(covariance)
    }
}
