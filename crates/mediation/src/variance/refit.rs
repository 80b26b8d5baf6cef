//! Recovers from the data what an artifact does not hold of a weight model: its design and its information.

use crate::cohort::Sampling;
use crate::weights::{Fitted, Weigher};
use longmed_message::{Note, Result, refuse};
use longmed_regression::{Design, Fit, Sample};
use rayon::prelude::*;

/// Stored coefficients count as the maximum if twice the log-likelihood could gain less than this.
const AT_MAXIMUM: f64 = 0.01;

pub(super) struct Refit {
    pub design: Design,
    /// For each row of the design.
    pub weights: Vec<f64>,
    pub fit: Fit,
    /// About separation in another tool's fit.
    pub note: Option<Note>,
}

impl Refit {
    /// Starts from the stored coefficients, so it takes one step.
    pub fn new(fitted: &Fitted<'_>, sampling: &Sampling) -> Result<Self> {
        let model = &fitted.model;
        let (design, weights): (Design, Vec<f64>) = (model.design()?, model.row_weights(sampling));
        let sample: Sample<'_> = Sample { design: &design, response: &model.response, weights: &weights };
        let fit: Fit = model.maximize(sample, model.step.penalty, Some(&fitted.coefficients.values()))?;
        let note: Option<Note> =
            model.separation(&fit.diverging, fit.penalty).filter(|_| fitted.coefficients.summary.is_none());
        Ok(Self { design, weights, fit, note })
    }
}

/// For the methods that use the models' estimating equations, which the stored coefficients must therefore solve.
pub(super) fn all(weigher: &Weigher<'_>, notes: &mut Vec<Note>) -> Result<Vec<Refit>> {
    let refits: Vec<Result<Refit>> =
        weigher.models.par_iter().map(|fitted| Refit::new(fitted, &weigher.table.sampling)).collect();
    let refits: Vec<Refit> = refits.into_iter().collect::<Result<_>>()?;
    if let Some((fitted, _)) = weigher.models.iter().zip(&refits).find(|(_, refit)| refit.fit.improvement > AT_MAXIMUM)
    {
        refuse!(
            "the coefficients given for {} are not the maximum likelihood fit of the study's formula, which the sandwich and the \
             bootstrap assume. Use method = \"perturb\", which draws from their own covariance.",
            fitted.model.title()
        );
    }
    notes.extend(refits.iter().filter_map(|refit| refit.note.clone()));
    Ok(refits)
}
