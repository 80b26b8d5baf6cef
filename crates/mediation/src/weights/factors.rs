//! The factors of the weights at the estimates.

use super::{Weigher, Weights};
use crate::codes;
use crate::expanded::Expanded;
use longmed_formula::format_number;
use longmed_message::Result;
use longmed_regression::Lanes;
use longmed_study::{Role, Truncation};

/// The columns of weights.parquet.
#[derive(Clone, Debug)]
pub struct Factors {
    /// The exposure weight of each subject.
    pub exposure: Vec<f64>,
    /// The mediator weight of each row.
    pub mediator: Vec<f64>,
    /// The drop-out weight of each row.
    pub dropout: Vec<f64>,
    /// Their product, truncated, times the sampling weight.
    pub weight: Vec<f64>,
}

/// The weights before truncation.
struct Products {
    weights: Weights<1>,
    /// Their mediator and drop-out weights, unless the latter are all 1.
    apart: Option<(Vec<f64>, Vec<f64>)>,
}

/// Kish's effective sample size, (Σ w)² / Σ w².
pub fn effective_size(weights: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, squares) = weights.into_iter().fold((0.0, 0.0), |(sum, squares), w| (sum + w, squares + w * w));
    if squares > 0.0 { sum * sum / squares } else { 0.0 }
}

fn plain(lanes: &[Lanes<1>]) -> Vec<f64> {
    lanes.iter().map(|lanes| lanes.0[0]).collect()
}

impl Weigher<'_> {
    /// Each factor of the weights, and the weights themselves, at the estimates.
    pub fn factors(&self) -> Result<Factors> {
        Ok(self.products()?.into_factors(self.table, self.truncation))
    }

    /// The same, with less memory in use at one time.
    pub(crate) fn into_factors(self) -> Result<Factors> {
        let (products, table, truncation) = (self.products()?, self.table, self.truncation);
        drop(self);
        Ok(products.into_factors(table, truncation))
    }

    fn products(&self) -> Result<Products> {
        let table = self.table;
        let estimates = self.estimates();
        let mut weights = Weights::default();
        let has_losses = self.lacks_outcomes || self.factors.iter().any(|factor| factor.role == Role::Dropout);
        let mut apart = None;
        if has_losses || self.given.is_some() {
            self.fill_roles(&estimates, &|role| role == Role::Dropout, &mut weights);
            let dropout = plain(&weights.rest);
            self.fill_roles(&estimates, &|role| role != Role::Dropout, &mut weights);
            apart = Some((plain(&weights.rest), dropout));
        }
        self.fill(&estimates, &mut weights);

        for subject in 0..table.subjects() {
            // The square must be finite too, for the variance.
            if let Some(row) =
                table.rows_of(subject).find(|&row| !(weights.exposure[subject] * weights.rest[row]).all_below(1e150))
            {
                let message = format!(
                    "subject {} has an infinite weight at t = {}: a model gives the observed exposure, mediator or staying no \
                     probability. Look for an extreme value in that subject's data.",
                    table.ids[subject],
                    format_number(table.times[row / table.copies - table.starts[subject]])
                );

                return Err(codes::NOT_FINITE.fault(message).naming_subjects());
            }
        }

        Ok(Products { weights, apart })
    }
}

impl Products {
    fn into_factors(self, table: &Expanded, truncation: Option<Truncation>) -> Factors {
        let Self { weights, apart } = self;
        let weight = weights.finished(table, &weights.caps(table, truncation));
        let (mediator, dropout) = apart
            .unwrap_or_else(|| (weights.rest.into_iter().map(|lanes| lanes.0[0]).collect(), vec![1.0; table.rows()]));

        Factors { exposure: plain(&weights.exposure), mediator, dropout, weight }
    }
}

impl Factors {
    /// The untruncated weights, to be capped anew.
    pub fn untruncated(&self) -> Weights<1> {
        let exposure = self.exposure.iter().map(|&weight| Lanes([weight])).collect();
        let rest = self.mediator.iter().zip(&self.dropout).map(|(mediator, dropout)| Lanes([mediator * dropout]));
        Weights { exposure, rest: rest.collect(), multipliers: Vec::new(), sampled: true }
    }
}
