//! How the cap c, a quantile of the weights, enters the stacked sandwich.
//!
//! With U the natural effect model's equations, ∂U/∂c is the sum of the capped rows' terms over c. The cap enters twice.
//!
//! 1. A capped weight does not move with the weight models' parameters θ, but c does: by the mean of ∂w/∂θ over the
//!    weights near it.
//! 2. The cap has sampling error of its own: (share below c − 1[w ≤ c]) / (N × density at c) from each of the N weights.
//!
//! That mean and that density are estimated from a window of ranks around c, of Hall and Sheather's width.

use super::Estimation;
use crate::nem::{RowTerms, TableRow};
use crate::weights::{Caps, quantile};
use longmed_regression::add_scaled;
use longmed_regression::distribution::{normal_density, normal_quantile};
use longmed_study::{Truncated, Truncation};
use std::ops::RangeInclusive;

pub(super) struct Cap<'a> {
    estimation: &'a Estimation<'a>,
    on: Truncated,
    /// c.
    value: f64,
    /// The weights that count as near it.
    window: RangeInclusive<f64>,
    share_below: f64,
    /// (∂U/∂c) c / (the number of weights in the window).
    window_slope: Vec<f64>,
    /// (∂U/∂c) / (N × density).
    sampling_slope: Vec<f64>,
}

impl<'a> Cap<'a> {
    /// `terms` are the rows' terms in U, each of which has `size` numbers.
    pub fn new(
        estimation: &'a Estimation<'a>,
        Truncation { quantile: probability, on }: Truncation,
        caps: &Caps<1>,
        terms: &dyn RowTerms,
        size: usize,
    ) -> Self {
        let (table, weights) = (estimation.nem.table, &estimation.weights);
        let value = if on == Truncated::Exposure { caps.exposure.0[0] } else { caps.product.0[0] };

        let mut capped = vec![0.0; size];
        let mut all: Vec<f64> = Vec::new();
        for subject in 0..table.subjects() {
            all.extend(uncapped(estimation, on, subject));
            weights.for_each(table, caps, subject, |index, outcome, weight| {
                let rest = if on == Truncated::Final { weights.rest[index].0[0] } else { 1.0 };
                if weights.exposure[subject].0[0] * rest > value {
                    terms.add_row(TableRow { subject, index, outcome }, weight.0[0], &mut capped);
                }
            });
        }
        let slope_times = |factor: f64| capped.iter().map(|sum| sum / value * factor).collect();

        let count = all.len() as f64;
        let half = half_width(probability, table.subjects()).max(1.0 / count);
        let (low, high) = ((probability - half).max(0.0), (probability + half).min(1.0));
        let window = quantile(&mut all, low)..=quantile(&mut all, high);
        let inside = all.iter().filter(|weight| window.contains(weight)).count();
        Self {
            estimation,
            on,
            value,
            share_below: all.iter().filter(|&&weight| weight <= value).count() as f64 / count,
            window_slope: slope_times(value / inside.max(1) as f64),
            sampling_slope: slope_times((window.end() - window.start()) / (high - low) / count),
            window,
        }
    }

    /// Corrects `slope`, which is ∂U/∂ln w for a weight w of the kind `on`, if that is the kind that is capped.
    pub fn correct(&self, on: Truncated, weight: f64, slope: &mut [f64]) {
        if on == self.on && weight > self.value {
            slope.fill(0.0);
        }
        if on == self.on && self.window.contains(&weight) {
            add_scaled(slope, &self.window_slope, 1.0);
        }
    }

    /// Adds a subject's part in the cap's sampling error to ψ_i.
    pub fn add_sampling(&self, subject: usize, psi: &mut [f64]) {
        let weights = uncapped(self.estimation, self.on, subject);
        let excess = weights.map(|weight| self.share_below - f64::from(weight <= self.value)).sum();
        add_scaled(psi, &self.sampling_slope, excess);
    }
}

/// Half of Hall and Sheather's window around a quantile, in probability. It stays clear of the largest weights.
fn half_width(probability: f64, subjects: usize) -> f64 {
    let z = normal_quantile(probability.min(1.0 - 1e-9));
    let shape = 1.5 * normal_quantile(0.975).powi(2) * normal_density(z).powi(2) / (2.0 * z * z + 1.0);

    (shape / subjects as f64).cbrt().min(0.5 * (1.0 - probability))
}

/// A subject's weights of the kind that is capped, before the cap.
fn uncapped<'a>(estimation: &'a Estimation<'_>, on: Truncated, subject: usize) -> impl Iterator<Item = f64> + 'a {
    let (table, weights) = (estimation.nem.table, &estimation.weights);
    let rows = table.rows_of(subject).filter(move |&row| on == Truncated::Final && table.has_outcome(row));
    let rests = rows.map(|row| weights.rest[row].0[0]).chain((on == Truncated::Exposure).then_some(1.0));

    rests.map(move |rest| rest * weights.exposure[subject].0[0])
}
