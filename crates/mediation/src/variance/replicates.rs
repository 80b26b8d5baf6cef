//! Runs a resampling scheme in batches of replicates.

use super::bootstrap::Bootstrap;
use super::perturb::Perturbation;
use super::scheme::{Inputs, Scheme};
use super::{Estimation, Replicate};
use crate::codes;
use crate::kernels::Classes;
use crate::nem::Means;
use crate::resampling::{BATCH, stream};
use crate::weights::Weights;
use longmed_message::{Note, Result, limits, refuse};
use longmed_regression::{Lanes, threads};
use longmed_study::{Inference, Method};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Bytes that the batches in progress may take for their weights. Past that, threads share a batch instead.
const MEMORY: usize = 600 << 20;

impl Estimation<'_> {
    /// The replicates of some batches, in order. `progress` is told how many more are done.
    ///
    /// A replicate depends only on the seed, the imputation and its own number.
    pub fn resample(
        &self,
        settings: &Inference,
        imputation: usize,
        batches: Range<usize>,
        progress: &(dyn Fn(usize) + Sync),
    ) -> Result<(Vec<Replicate>, Vec<Note>)> {
        let size = self.variants[0].fit.coefficients.names.len();
        let each = self.variants.len() * if settings.method == Method::Perturb { size * (size + 3) / 2 } else { size };
        if settings.method.resamples() && each * settings.replicates > limits::REPLICATE_NUMBERS {
            refuse!(
                codes::TOO_LARGE,
                "{} replicates of a natural effect model with {size} coefficients would keep more than the limit of {} numbers. \
                 Use at most {}, or method = \"sandwich\".",
                settings.replicates,
                limits::REPLICATE_NUMBERS,
                limits::REPLICATE_NUMBERS / each
            );
        }

        let run = Run { estimation: self, settings, imputation, batches, progress };
        match settings.method {
            Method::Perturb => Perturbation::new(self.weigher).map(|(scheme, notes)| (run.with(&scheme), notes)),
            Method::Bootstrap => Bootstrap::new(self.weigher).map(|(scheme, notes)| (run.with(&scheme), notes)),
            Method::Sandwich | Method::Robust => Ok(Default::default()),
        }
    }
}

struct Run<'a> {
    estimation: &'a Estimation<'a>,
    settings: &'a Inference,
    imputation: usize,
    batches: Range<usize>,
    progress: &'a (dyn Fn(usize) + Sync),
}

impl Run<'_> {
    fn with<S: Scheme>(&self, scheme: &S) -> Vec<Replicate> {
        let nem = self.estimation.nem;
        let is_summed = S::ROBUST && nem.outcome.is_fitted_from_totals();
        let classes = is_summed.then(|| self.estimation.weigher.classes(nem.rows.sums())).flatten();
        let stored = if classes.is_some() { 0 } else { nem.table.rows() + nem.table.subjects() };
        let bytes = (stored + 4 * nem.rows.design.cells.rows()) * size_of::<Lanes<BATCH>>();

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
                    nem.rows.solve_cells(&moments.totals(), start, Some(&|means: &Means<BATCH>| moments.meat(means)))
                }
                None => {
                    let caps = weights.caps(nem.table, variant.truncation);
                    nem.outcome.refit_batch(&nem.rows, weights, &caps, start, S::ROBUST)
                }
            };
            for ((replicate, draw), failure) in replicates.iter_mut().zip(draws).zip(&failures) {
                let draw = draw.map_err(|failure| nem.rows.design.explain(failure));
                replicate.draws.push(failure.clone().map_or(draw, Err));
            }
        }

        (self.progress)(replicates.len());
        replicates
    }
}
