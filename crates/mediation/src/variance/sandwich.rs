//! The variance of the stacked estimating equations of the weight models and the natural effect model.
//!
//! With u_i a subject's terms in the natural effect model's equations, s_im its score in weight model m, and I_m that
//! model's information, the subject's influence is B⁻¹ ψ_i, where
//!
//! ψ_i = u_i + Σ_m D_m' I_m⁻¹ s_im  and  D_m = Σ_rows (∂ ln w / ∂θ_m) u_row'.
//!
//! One pass over the subjects finds each D_m, and a second the variance of Σ ψ_i.

use super::refit::Information;
use super::{Estimation, Variant};
use crate::estimator::{Sandwich, not_finite};
use crate::kernels::{Modelled, Term};
use crate::nem::Terms;
use crate::weights::{Caps, quantile};
use longmed_message::Result;
use longmed_regression::distribution::{normal_density, normal_quantile};
use longmed_regression::gee::Curvature;
use longmed_regression::{Matrix, RowScore, add_scaled, segments, threads};
use longmed_study::{Role, Truncated, Truncation};
use std::ops::Range;

/// How the cap c, a quantile of the weights, enters the equations.
///
/// A capped weight does not move with θ, but c does: by the mean of ∂w/∂θ over the weights near it. And c has sampling
/// error of its own, (share below c − 1[w ≤ c]) / (N × density at c) from each of the N weights. Both are estimated from a
/// window of ranks around c, of Hall and Sheather's width.
struct Cap {
    on: Truncated,
    value: f64,
    window: (f64, f64),
    share_below: f64,
    /// (∂U/∂c) c / (weights in the window).
    window_slope: Vec<f64>,
    /// (∂U/∂c) / (N × density).
    sampling_slope: Vec<f64>,
}

/// The natural effect model's equations at the estimates.
struct Stack<'a> {
    estimation: &'a Estimation<'a>,
    caps: Caps<1>,
    terms: Terms<'a>,
    size: usize,
}

impl Estimation<'_> {
    /// The sandwich of one variant. `informations` holds each weight model's.
    pub(super) fn sandwich(&self, informations: &[Information], variant: &Variant, keep: bool) -> Result<Sandwich> {
        let nem = self.nem;
        let table = self.nem.table;
        let working = &variant.fit.working;
        let caps = self.weights.caps(table, variant.truncation);
        let (terms, bread) =
            nem.linearised(&self.weights, &caps, working, Curvature::Observed).ok_or_else(|| not_finite(nem.study))?;
        let stack = Stack { estimation: self, caps, terms, size: bread.columns() };
        let cap = variant.truncation.map(|truncation| stack.cap(truncation));

        // I_m⁻¹ D_m for each model.
        let parameters: Vec<Vec<f64>> = self.weigher.models.iter().map(|fitted| fitted.coefficients.values()).collect();
        let derivatives = stack.derivatives(&parameters, cap.as_ref());
        let corrections: Vec<Matrix> =
            derivatives.iter().zip(informations).map(|(derivative, it)| it.inverse_times(derivative)).collect();

        let state = || {
            let scores = informations.iter().zip(&parameters).map(|(it, own)| RowScore::of_equations(it.family, own));
            (scores.collect::<Vec<RowScore>>(), Vec::new())
        };

        Sandwich::new(
            nem.study,
            &table.sampling.survey,
            bread,
            keep,
            state,
            |(scores, parts), subject: usize, total: &mut [f64]| {
                stack.terms.add_subject(subject, &self.weights, &caps, total);
                stack.terms.add_sampling(subject, total);

                if let Some(cap) = &cap {
                    let weights = stack.truncated(cap.on, subject);
                    let excess = weights.map(|weight| cap.share_below - f64::from(weight <= cap.value)).sum();
                    add_scaled(total, &cap.sampling_slope, excess);
                }

                for (_, modelled) in stack.terms_of(subject) {
                    let model = modelled.model;
                    modelled.parts(subject, modelled.choices(subject).0, parts);
                    let weight = informations[model].scale * table.sampling.weight(subject);
                    modelled.aim(&mut scores[model], subject);
                    scores[model].add_projected(modelled.response[subject], parts, weight, &corrections[model], total);
                }
            },
        )
    }
}

impl<'a> Stack<'a> {
    /// The modelled terms in which a subject has a response.
    #[inline(always)]
    fn terms_of(&self, subject: usize) -> impl Iterator<Item = (&'a Term, &'a Modelled)> + use<'a> {
        let modelled = self.estimation.weigher.terms.iter().filter_map(|term| Some((term, term.modelled.as_ref()?)));
        modelled.filter(move |(_, modelled)| !modelled.response[subject].is_nan())
    }

    /// A subject's weights of the kind that is truncated, before truncation.
    fn truncated(&self, on: Truncated, subject: usize) -> impl Iterator<Item = f64> + '_ {
        let weights = &self.estimation.weights;
        let table = self.estimation.nem.table;
        let rows = table.rows_of(subject).filter(move |&row| on == Truncated::Final && table.has_outcome(row));
        let rests = rows.map(|row| weights.rest[row].0[0]).chain((on == Truncated::Exposure).then_some(1.0));

        rests.map(move |rest| rest * weights.exposure[subject].0[0])
    }

    fn cap(&self, Truncation { quantile: probability, on }: Truncation) -> Cap {
        let Estimation { nem, weights, .. } = self.estimation;
        let value = if on == Truncated::Exposure { self.caps.exposure.0[0] } else { self.caps.product.0[0] };
        let mut slope = vec![0.0; self.size];
        let mut all: Vec<f64> = Vec::new();

        for subject in 0..nem.table.subjects() {
            all.extend(self.truncated(on, subject));
            self.terms.for_each(subject, weights, &self.caps, |row, term| {
                if weights.exposure[subject].0[0] * (if on == Truncated::Final { weights.rest[row].0[0] } else { 1.0 })
                    > value
                {
                    term.add_to(&mut slope);
                }
            });
        }

        let z = normal_quantile(probability.min(1.0 - 1e-9));
        let shape = 1.5 * normal_quantile(0.975).powi(2) * normal_density(z).powi(2) / (2.0 * z * z + 1.0);
        let count = all.len() as f64;
        let half = (shape / nem.table.subjects() as f64).cbrt().min(0.5 * (1.0 - probability)).max(1.0 / count);
        let low = (probability - half).max(0.0);
        let high = (probability + half).min(1.0);
        let window = (quantile(&mut all, low), quantile(&mut all, high));
        let inside = all.iter().filter(|weight| (window.0..=window.1).contains(weight)).count();
        let scaled = |factor: f64| -> Vec<f64> { slope.iter().map(|slope| slope / value * factor).collect() };
        Cap {
            on,
            value,
            window,
            share_below: all.iter().filter(|&&weight| weight <= value).count() as f64 / count,
            window_slope: scaled(value / inside.max(1) as f64),
            sampling_slope: scaled((window.1 - window.0) / (high - low) / count),
        }
    }

    /// D_m for each model.
    fn derivatives(&self, parameters: &[Vec<f64>], cap: Option<&Cap>) -> Vec<Matrix> {
        let numbers: usize = parameters.iter().map(|parameters| parameters.len() * self.size).sum();
        let pieces: Vec<Vec<Matrix>> =
            threads::map(segments(self.estimation.nem.table.subjects(), numbers), |subjects| {
                self.sum_derivatives(parameters, cap, subjects)
            });
        let add = |mut totals: Vec<Matrix>, piece: Vec<Matrix>| -> Vec<Matrix> {
            totals.iter_mut().zip(&piece).for_each(|(total, part)| total.add_scaled(part, 1.0));
            totals
        };

        pieces.into_iter().reduce(add).unwrap_or_default()
    }

    fn sum_derivatives(&self, parameters: &[Vec<f64>], cap: Option<&Cap>, subjects: Range<usize>) -> Vec<Matrix> {
        let Estimation { nem, weigher, weights, .. } = self.estimation;
        let table = nem.table;
        let size = self.size;
        let copies = nem.table.copies;
        let mut scores: Vec<RowScore> = weigher
            .models
            .iter()
            .zip(parameters)
            .map(|(fitted, own)| RowScore::of_density(fitted.model.family, own))
            .collect();
        let mut derivatives: Vec<Matrix> =
            parameters.iter().map(|parameters| Matrix::zeros(parameters.len(), size)).collect();
        // For each of a subject's rows, ∂U/∂ln w summed over that row and the same copy's later ones.
        let mut later = Matrix::zeros(table.times.len() * copies, size);
        let mut parts = Vec::new();
        let mut sum = vec![0.0; size];
        let truncate = |on: Truncated, weight: f64, slope: &mut [f64]| {
            if let Some(cap) = cap.filter(|cap| cap.on == on) {
                if weight > cap.value {
                    slope.fill(0.0);
                }

                add_scaled(slope, &cap.window_slope, f64::from((cap.window.0..=cap.window.1).contains(&weight)));
            }
        };

        for subject in subjects {
            let rows = table.rows_of(subject);
            let exposure = weights.exposure[subject].0[0];
            self.terms.for_each(subject, weights, &self.caps, |row, term| {
                let slope = later.row_mut(row - rows.start);
                slope.fill(0.0);
                term.add_to(slope);
                truncate(Truncated::Final, exposure * weights.rest[row].0[0], slope);
            });

            for row in (copies..rows.len()).rev() {
                sum.copy_from_slice(later.row(row));
                add_scaled(later.row_mut(row - copies), &sum, 1.0);
            }

            for (term, modelled) in self.terms_of(subject) {
                let first = weigher.outcome_waves.partition_point(|&wave| wave < term.wave) * copies;
                let score = &mut scores[modelled.model];
                let derivative = &mut derivatives[modelled.model];
                let y = modelled.response[subject];
                let (observed, variants) = modelled.choices(subject);
                modelled.aim(score, subject);
                sum.fill(0.0);

                for copy in (0..copies).filter(|&copy| first < rows.len() && variants.get(copy) != Some(&observed)) {
                    add_scaled(&mut sum, later.row(first + copy), 1.0);
                    if !term.lasts && first + copies < rows.len() {
                        add_scaled(&mut sum, later.row(first + copies + copy), -1.0);
                    }

                    if term.role == Role::Mediator {
                        modelled.parts(subject, variants[copy], &mut parts);
                        score.add_outer(y, &parts, 1.0, later.row(first + copy), derivative);
                    }
                }

                if matches!(term.role, Role::Exposure | Role::Marginal) {
                    truncate(Truncated::Exposure, exposure, &mut sum);
                }

                let sign = if term.role == Role::Marginal { 1.0 } else { -1.0 };
                modelled.parts(subject, observed, &mut parts);
                score.add_outer(y, &parts, sign, &sum, derivative);
            }
        }
        derivatives
    }
}
