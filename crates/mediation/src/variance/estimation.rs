//! The point estimates under the paper's weights.

use crate::coefficients::Coefficients;
use crate::estimator;
use crate::nem::{NEM, Nem, NemFit, UNTRUNCATED};
use crate::weights::{Weigher, Weights};
use longmed_message::{Note, Result};
use longmed_study::Truncation;

/// The natural effect model under the study's weights, or under the same weights untruncated.
pub struct Variant {
    /// How its weights are capped.
    pub truncation: Option<Truncation>,
    /// Its point estimate.
    pub fit: NemFit,
}

/// The point estimates under the paper's weights, and what every variance method starts from.
pub struct Estimation<'a> {
    /// The weights, as a function of the weight models' parameters.
    pub weigher: &'a Weigher<'a>,
    /// The natural effect model.
    pub nem: &'a Nem<'a>,
    /// The study's own, and then the untruncated one if the study truncates.
    pub variants: Vec<Variant>,
    /// What the user must know of these fits, beyond their own notes.
    pub notes: Vec<Note>,
    pub(super) weights: Weights<1>,
}

impl<'a> Estimation<'a> {
    /// Fits the natural effect model under the weights at the estimates.
    pub fn new(weigher: &'a Weigher<'a>, nem: &'a Nem<'a>) -> Result<Self> {
        let weights = weigher.point();
        let variant = |truncation: Option<Truncation>, name: &str| -> Result<Variant> {
            let mut fit = nem.fit(&weights, &weights.caps(nem.table, truncation))?;
            name.clone_into(&mut fit.coefficients.model);
            Ok(Variant { truncation, fit })
        };

        let mut variants = vec![variant(weigher.truncation, NEM)?];
        let mut notes: Vec<Note> =
            weigher.models.iter().filter_map(|fitted| fitted.model.forced_dispersion()).collect();
        match weigher.truncation.map(|_| variant(None, UNTRUNCATED)) {
            Some(Ok(untruncated)) => variants.push(untruncated),
            Some(Err(fault)) => notes.push(estimator::without_untruncated(&fault)),
            None => {}
        }

        Ok(Self { weigher, nem, variants, notes, weights })
    }

    /// Checks that a stored fit solves the equations whose variance is about to be found.
    pub fn verify(&self, stored: &Coefficients) -> Result<()> {
        estimator::verify(&self.variants[0].fit.coefficients, &self.nem.align(stored)?)
    }
}
