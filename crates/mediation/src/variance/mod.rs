//! The paper's estimator with its variance, which allows for the estimation of the weights.

mod bootstrap;
mod cap;
mod derivatives;
mod estimation;
mod perturb;
mod refit;
mod replicates;
mod sandwich;
mod scheme;
#[cfg(test)]
mod tests;

use crate::estimator::{Estimator, FitName, Replicates, Resampling, Sandwich};
use crate::nem::NemFit;
use longmed_message::{Note, Result};
use longmed_study::Method;
use refit::Information;

pub use crate::estimator::replicates::Replicate;
pub use crate::resampling::{BATCH, batches};
pub use estimation::{Estimation, Variant};

impl Estimator for Estimation<'_> {
    fn fits(&self) -> Vec<(FitName, &NemFit)> {
        let fits = self.variants.iter().map(|variant| &variant.fit);
        [FitName::Main, FitName::Untruncated].into_iter().zip(fits).collect()
    }

    fn notes(&self) -> Vec<Note> {
        self.notes.clone()
    }

    fn replicates(&self, run: &Resampling<'_>, notes: &mut Vec<Note>) -> Result<Replicates> {
        let (replicates, more) = self.resample(run.settings, run.imputation, run.batches.clone(), run.progress)?;
        notes.extend(more);
        Ok(Replicates::from_positions(&replicates))
    }

    fn sandwiches(&self, method: Method, keep: bool, notes: &mut Vec<Note>) -> Result<Vec<Result<Sandwich>>> {
        if method == Method::Robust {
            return Ok(self.variants.iter().map(|variant| Ok(self.robust(variant))).collect());
        }

        let informations = Information::all(self.weigher, method, notes)?;
        Ok(self.variants.iter().map(|variant| self.sandwich(&informations, variant, keep)).collect())
    }
}
