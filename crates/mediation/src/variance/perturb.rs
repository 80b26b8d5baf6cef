//! The perturbed bootstrap: each replicate draws every weight model's parameters from their normal approximation.
//!
//! This file is steps 3 and 4 of the paper's procedure. `replicates.rs` refits the natural effect model under each draw.

use super::refit::Refit;
use super::scheme::{Inputs, Scheme};
use crate::codes;
use crate::resampling::BATCH;
use crate::sampling::Sampling;
use crate::weights::{Fitted, Weigher};
use longmed_message::{Note, Result};
use longmed_regression::{Lanes, Matrix, Sample, SemidefiniteRoot, threads, vectorized};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// What is left of a variance below this share is rounding error.
const REDUNDANT: f64 = 1e-13;

/// The rows of a root that are multiplied together, whose sums stay in registers.
const PANEL: usize = 4;

/// Some rows of a root, up to the last column in which any is not zero.
type Panel = [Vec<f64>; PANEL];

pub(super) struct Perturbation {
    estimates: Vec<Vec<Lanes<BATCH>>>,
    /// For each model, R, where R R' is its covariance.
    roots: Vec<Vec<Panel>>,
}

impl Perturbation {
    pub fn new(weigher: &Weigher<'_>) -> Result<(Self, Vec<Note>)> {
        let found = threads::map(&weigher.models, |fitted| root(fitted, &weigher.table.sampling));
        let (roots, notes): (Vec<Matrix>, Vec<Option<Note>>) = found.into_iter().collect::<Result<_>>()?;

        let scheme = Self { estimates: weigher.estimates(), roots: roots.iter().map(panels).collect() };
        Ok((scheme, notes.into_iter().flatten().collect()))
    }
}

fn panels(root: &Matrix) -> Vec<Panel> {
    let panel = |first: usize| {
        // A panel that reaches past the last row repeats it.
        let rows: [&[f64]; PANEL] = std::array::from_fn(|row| root.row((first + row).min(root.rows() - 1)));
        let is_used = |column: usize| rows.iter().any(|row| row[column] != 0.0);
        let used = (0..root.columns()).rposition(is_used).map_or(0, |last| last + 1);
        rows.map(|row| row[..used].to_vec())
    };
    (0..root.rows()).step_by(PANEL).map(panel).collect()
}

/// Adds a panel's rows of R z to their parameters.
fn add_changes([first, second, third, fourth]: &Panel, normals: &[Lanes<BATCH>], parameters: &mut [Lanes<BATCH>]) {
    let mut sums = [Lanes::ZERO; PANEL];
    vectorized(
        #[inline(always)]
        || {
            let mut own = [Lanes::ZERO; PANEL];
            for ((((&normal, a), b), c), d) in normals.iter().zip(first).zip(second).zip(third).zip(fourth) {
                own = [own[0] + normal * *a, own[1] + normal * *b, own[2] + normal * *c, own[3] + normal * *d];
            }
            sums = own;
        },
    );
    parameters.iter_mut().zip(sums).for_each(|(parameter, change)| *parameter += change);
}

/// A root of a model's stored covariance. Where that cannot serve, because it has lost its digits or is another
/// tool's with diverging directions in it, the covariance is found again from the data.
fn root(fitted: &Fitted<'_>, sampling: &Sampling) -> Result<(Matrix, Option<Note>)> {
    let factor = |covariance: &Matrix| -> Result<Matrix> {
        let invalid = || {
            codes::STORED_INVALID.fault(format!(
                "the covariance of {} is not positive semidefinite. Store it at full precision.",
                fitted.model.title()
            ))
        };

        Ok(SemidefiniteRoot::new(covariance, REDUNDANT).ok_or_else(invalid)?.root)
    };
    let stored = &fitted.coefficients;
    if stored.summary.as_ref().is_none_or(|summary| summary.ill_conditioned) {
        let Refit { design, weights, fit, note } = Refit::new(fitted, sampling)?;
        if stored.summary.is_some() || note.is_some() && fit.improvement < 1.0 {
            let sample = Sample { design: &design, response: &fitted.model.response, weights: &weights };
            return Ok(match fitted.model.covariance(&fit, sample, sampling).1 {
                Some(meat) => (fit.root.times(&factor(&meat)?), note),
                None => (fit.root, note),
            });
        }
    }

    Ok((factor(&stored.covariance)?, None))
}

impl Scheme for Perturbation {
    const ROBUST: bool = true;

    /// θ = θ̂ + R z. One draw serves the numerator and the denominator, and every wave of a pooled model.
    fn draw(&self, mut streams: [ChaCha8Rng; BATCH], _: &mut Vec<Lanes<BATCH>>) -> Inputs {
        let mut parameters = self.estimates.clone();
        for (parameters, root) in parameters.iter_mut().zip(&self.roots) {
            // One for each parameter, so that a rank which rounding decides cannot shift the later models' draws.
            let normals: Vec<Lanes<BATCH>> = (0..parameters.len())
                .map(|_| Lanes(streams.each_mut().map(|random| random.sample(StandardNormal))))
                .collect();
            for (parameters, panel) in parameters.chunks_mut(PANEL).zip(root) {
                add_changes(panel, &normals, parameters);
            }
        }

        Inputs { parameters, failures: Default::default() }
    }
}
