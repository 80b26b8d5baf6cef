//! Recovers from the data what an artifact does not hold of a weight model: its design and its information.

use crate::codes;
use crate::sampling::Sampling;
use crate::weights::{Fitted, Weigher};
use longmed_message::{Note, Result, refuse};
use longmed_regression::family::Family;
use longmed_regression::{Design, Fit, Matrix, Sample, threads};
use longmed_study::Method;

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
        let design = model.design()?;
        let weights = model.row_weights(sampling);
        let sample = Sample { design: &design, response: &model.response, weights: &weights };
        let fit = model.maximize(sample, model.step.penalty, Some(&fitted.coefficients.values()))?;
        let note = if fitted.coefficients.summary.is_none() { model.separation(&fit, fit.penalty)? } else { None };
        Ok(Self { design, weights, fit, note })
    }

    /// The same, where the stored coefficients must solve the model's estimating equations.
    fn at_maximum(fitted: &Fitted<'_>, sampling: &Sampling) -> Result<Self> {
        let refit = Self::new(fitted, sampling)?;
        if refit.fit.improvement > AT_MAXIMUM {
            refuse!(
                codes::FIT_DIFFERS,
                "the coefficients given for {} are not the maximum likelihood fit of the study's formula, which the sandwich and \
                 the bootstrap assume. Use method = \"perturb\", which draws from their own covariance.",
                fitted.model.title()
            );
        }
        Ok(refit)
    }
}

/// Every model's refit, for a method that uses their estimating equations.
pub(super) fn all(weigher: &Weigher<'_>, notes: &mut Vec<Note>) -> Result<Vec<Refit>> {
    let refit = |fitted| Refit::at_maximum(fitted, &weigher.table.sampling);
    let found = threads::map_if_small(weigher.table.subjects(), weigher.models.iter(), refit);
    let refits: Vec<Refit> = found.into_iter().collect::<Result<_>>()?;

    notes.extend(refits.iter().filter_map(|refit| refit.note.clone()));
    Ok(refits)
}

/// What the sandwich needs of a weight model.
pub(super) struct Information {
    /// The family whose equations the model solves.
    pub family: Family,
    /// What multiplies a subject's sampling weight in the model's rows, which gives those a mean of 1.
    pub scale: f64,
    inverse: Inverse,
}

/// The inverse of a model's information.
enum Inverse {
    Whole(Matrix),
    /// W, where W W' is the inverse.
    Root(Matrix),
}

impl Information {
    /// Each model's information, for a study whose variance method is `method`.
    ///
    /// A stored covariance of longmed's own serves wherever it is the inverse information. Under `perturb` the sandwich is
    /// only an aid, which must accept any coefficients.
    pub fn all(weigher: &Weigher<'_>, method: Method, notes: &mut Vec<Note>) -> Result<Vec<Self>> {
        let sampling = &weigher.table.sampling;
        let of_model = |fitted: &Fitted<'_>| -> Result<(Self, Option<Note>)> {
            let stored = &fitted.coefficients;
            if let Some(summary) =
                stored.summary.as_ref().filter(|it| !it.ill_conditioned && !sampling.survey.is_design_based())
            {
                let rank = stored.estimates[..fitted.model.columns().len()].iter().flatten().count();
                let family = fitted.model.family.fitted_to(summary.rows, rank);
                return Ok((Self { family, scale: 1.0, inverse: Inverse::Whole(stored.covariance.clone()) }, None));
            }

            let is_aid = method == Method::Perturb;
            let refit = if is_aid { Refit::new(fitted, sampling)? } else { Refit::at_maximum(fitted, sampling)? };
            let scale = refit.weights[0] / sampling.weight(fitted.model.blocks[0].subjects[0] as usize);
            let information = Self { family: refit.fit.family, scale, inverse: Inverse::Root(refit.fit.root) };
            Ok((information, refit.note.filter(|_| !is_aid)))
        };

        let found = threads::map_if_small(weigher.table.subjects(), weigher.models.iter(), of_model);
        let (all, own_notes): (Vec<Self>, Vec<Option<Note>>) = found.into_iter().collect::<Result<_>>()?;
        notes.extend(own_notes.into_iter().flatten());
        Ok(all)
    }

    /// I⁻¹ M.
    pub fn inverse_times(&self, matrix: &Matrix) -> Matrix {
        match &self.inverse {
            Inverse::Whole(inverse) => inverse.times(matrix),
            Inverse::Root(root) => root.times(&matrix.transposed().times(root).transposed()),
        }
    }
}
