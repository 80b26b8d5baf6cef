//! The covariance of the natural effect model's coefficients, allowing for the estimation of the weights.

mod bootstrap;
mod perturb;
mod refit;
mod replicates;
mod sandwich;
#[cfg(test)]
mod tests;

use crate::coefficients::Coefficients;
use crate::nem::{NEM, Nem, NemFit, UNTRUNCATED};
use crate::weights::{Weigher, Weights};
use longmed_message::{Note, Result, limits, refuse};
use longmed_regression::Matrix;
use longmed_study::{Inference, Method, Truncation};
use std::ops::Range;

pub use replicates::{BATCH, Replicate, batches};

/// The natural effect model under the study's weights, or under the same weights untruncated.
pub struct Variant {
    pub truncation: Option<Truncation>,
    pub fit: NemFit,
}

/// The point estimates, and what every variance method starts from.
pub struct Estimation<'a> {
    pub weigher: &'a Weigher<'a>,
    pub nem: &'a Nem<'a>,
    /// The study's own first.
    pub variants: Vec<Variant>,
    pub notes: Vec<Note>,
    weights: Weights<1>,
}

impl<'a> Estimation<'a> {
    pub fn new(weigher: &'a Weigher<'a>, nem: &'a Nem<'a>) -> Result<Self> {
        let weights: Weights<1> = weigher.point();
        let variant = |truncation: Option<Truncation>, name: &str| -> Result<Variant> {
            let mut fit: NemFit = nem.fit(&weights, &weights.caps(nem.table, truncation))?;
            name.clone_into(&mut fit.coefficients.model);
            Ok(Variant { truncation, fit })
        };
        let (mut variants, mut notes): (Vec<Variant>, Vec<Note>) =
            (vec![variant(weigher.truncation, NEM)?], Vec::new());
        match weigher.truncation.map(|_| variant(None, UNTRUNCATED)) {
            Some(Ok(untruncated)) => variants.push(untruncated),
            Some(Err(fault)) => {
                notes.push(Note::warning(format!("There are no untruncated results to compare with, because {fault}")))
            }
            None => {}
        }
        Ok(Self { weigher, nem, variants, notes, weights })
    }

    /// Checks that a stored fit solves the equations whose variance is about to be found.
    pub fn verify(&self, stored: &Coefficients) -> Result<()> {
        let own: &Coefficients = &self.variants[0].fit.coefficients;
        let (found, wanted): (Vec<f64>, Vec<f64>) = (self.nem.align(stored)?.values(), own.values());
        let differs = |i: usize| -> bool {
            !own.diverging[i] && (found[i] - wanted[i]).abs() > 0.01 * own.std_error(i) + 1e-8 * wanted[i].abs()
        };
        match (0..wanted.len()).find(|&i| differs(i)) {
            None => Ok(()),
            Some(i) => refuse!(
                "its coefficient of {} is {}, but these weights give {}, so it is the fit of other weights or of another \
                 estimator. Run fit-nem again, or use method = \"robust\" to keep its own covariance.",
                own.names[i],
                found[i],
                wanted[i]
            ),
        }
    }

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
        let size: usize = self.nem.columns().len();
        let each: usize =
            self.variants.len() * if settings.method == Method::Perturb { size * (size + 3) / 2 } else { size };
        if settings.method.resamples() && each * settings.replicates > limits::REPLICATE_NUMBERS {
            refuse!(
                "{} replicates of a natural effect model with {size} coefficients would keep more than the limit of {} numbers. \
                 Use at most {}, or method = \"sandwich\".",
                settings.replicates,
                limits::REPLICATE_NUMBERS,
                limits::REPLICATE_NUMBERS / each
            );
        }
        let run = replicates::Run { estimation: self, settings, imputation, batches, progress };
        match settings.method {
            Method::Perturb => {
                perturb::Perturbation::new(self.weigher).map(|(scheme, notes)| (run.with(&scheme), notes))
            }
            Method::Bootstrap => {
                bootstrap::Bootstrap::new(self.weigher).map(|(scheme, notes)| (run.with(&scheme), notes))
            }
            Method::Sandwich | Method::Robust => Ok(Default::default()),
        }
    }

    /// Each variant's coefficients, with the covariance of `method`. A resampling method needs all its replicates.
    pub fn conclude(&self, method: Method, replicates: &[Replicate]) -> Result<(Vec<Coefficients>, Vec<Note>)> {
        let mut notes: Vec<Note> = self.notes.clone();
        let covariances: Vec<Result<Matrix>> = match method {
            Method::Robust => {
                self.variants.iter().map(|variant| Ok(variant.fit.coefficients.covariance.clone())).collect()
            }
            Method::Sandwich => {
                let refits: Vec<refit::Refit> = refit::all(self.weigher, &mut notes)?;
                self.variants.iter().map(|variant| self.sandwich(&refits, variant)).collect()
            }
            Method::Perturb | Method::Bootstrap => {
                (0..self.variants.len()).map(|variant| self.combine(replicates, variant, &mut notes)).collect()
            }
        };
        let mut results: Vec<Coefficients> = Vec::new();
        for (variant, covariance) in self.variants.iter().zip(covariances) {
            match covariance {
                Ok(covariance) => results.push(Coefficients { covariance, ..variant.fit.coefficients.clone() }),
                Err(fault) if results.is_empty() => return Err(fault),
                Err(fault) => notes
                    .push(Note::warning(format!("There are no untruncated results to compare with, because {fault}"))),
            }
        }
        Ok((results, notes))
    }
}
