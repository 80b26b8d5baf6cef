//! The variance of the stacked estimating equations of the weight models and the natural effect model.
//!
//! With u_i a subject's terms in the natural effect model's equations, s_im its score in weight model m, and I_m that
//! model's information, the subject's influence is B⁻¹ ψ_i, where
//!
//! ψ_i = u_i + Σ_m D_m' I_m⁻¹ s_im  and  D_m = Σ_rows (∂ ln w / ∂θ_m) u_row'.
//!
//! `derivatives.rs` finds each D_m. Under truncation ψ_i has one more part, from `cap.rs`.

use super::cap::Cap;
use super::derivatives::Derivatives;
use super::refit::Information;
use super::{Estimation, Variant};
use crate::coefficients::Coefficients;
use crate::estimator::{Sandwich, not_finite};
use crate::nem::Linearised;
use longmed_message::Result;
use longmed_regression::gee::Curvature;
use longmed_regression::{Matrix, Row, RowScore};

/// The part of ψ_i that comes from estimating the weight models.
struct Correction<'a> {
    estimation: &'a Estimation<'a>,
    /// For each weight model.
    informations: &'a [Information],
    /// I_m⁻¹ D_m for each.
    slopes: Vec<Matrix>,
}

/// One thread's working memory.
struct Scratch<'a> {
    /// For each weight model.
    scores: Vec<RowScore>,
    design_row: Vec<Row<'a>>,
}

impl Estimation<'_> {
    /// The sandwich of one variant. `informations` holds each weight model's.
    pub(super) fn sandwich(&self, informations: &[Information], variant: &Variant, keep: bool) -> Result<Sandwich> {
        let (nem, table, weights) = (self.nem, self.nem.table, &self.weights);
        let caps = weights.caps(table, variant.truncation);
        let Linearised { terms, bread } = nem
            .linearised(weights, &caps, &variant.fit.working, Curvature::Observed)
            .ok_or_else(|| not_finite(nem.study))?;

        let (terms, size) = (terms.as_ref(), bread.columns());
        let cap = variant.truncation.map(|truncation| Cap::new(self, truncation, &caps, terms, size));
        let derivatives = Derivatives { estimation: self, caps: &caps, cap: cap.as_ref(), terms, size }.find();
        let slopes =
            informations.iter().zip(&derivatives).map(|(it, derivative)| it.inverse_times(derivative)).collect();
        let correction = Correction { estimation: self, informations, slopes };

        Sandwich::new(
            nem.study,
            &table.sampling.survey,
            bread,
            keep,
            || correction.scratch(),
            |scratch, subject, psi| {
                terms.add_rows(table, weights, &caps, subject, psi);
                terms.add_sampling(subject, psi);
                cap.iter().for_each(|cap| cap.add_sampling(subject, psi));
                correction.add(scratch, subject, psi);
            },
        )
    }

    /// The influence values of a variant with its weights held fixed, whose variance is the robust covariance.
    pub(super) fn robust(&self, variant: &Variant) -> Sandwich {
        let Coefficients { covariance, names, .. } = &variant.fit.coefficients;
        let caps = self.weights.caps(self.nem.table, variant.truncation);

        let mut influence = Matrix::zeros(self.nem.table.subjects(), names.len());
        self.nem.influence(&self.weights, &caps, &variant.fit.coefficients.values(), |subject, change| {
            influence.row_mut(subject).copy_from_slice(change)
        });

        Sandwich { covariance: covariance.clone(), influence: Some(influence) }
    }
}

impl<'a> Correction<'a> {
    fn scratch(&self) -> Scratch<'a> {
        let models = self.estimation.weigher.models.iter().zip(self.informations);
        let scores = models.map(|(fitted, it)| RowScore::of_equations(it.family, &fitted.coefficients.values()));
        Scratch { scores: scores.collect(), design_row: Vec::new() }
    }

    /// Adds Σ_m D_m' I_m⁻¹ s_im. A pooled model's score has a part at each wave.
    #[inline(always)]
    fn add(&self, Scratch { scores, design_row }: &mut Scratch<'a>, subject: usize, psi: &mut [f64]) {
        let weigher = self.estimation.weigher;
        for (_, modelled) in weigher.factors_of(subject) {
            let model = modelled.model;
            let weight = self.informations[model].scale * weigher.table.sampling.weight(subject);

            modelled.parts(subject, modelled.choices(subject).0, design_row);
            modelled.aim(&mut scores[model], subject);
            scores[model].add_projected(modelled.response[subject], design_row, weight, &self.slopes[model], psi);
        }
    }
}
