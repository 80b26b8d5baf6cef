//! The derivative of the natural effect model's equations by each weight model's parameters,
//!
//! D_m = Σ_rows (∂ ln w / ∂θ_m) u_row'.
//!
//! A row's ln w is a sum over its factors. With g the gradient of a model's log density at the observed response, a factor
//! adds this to ∂ ln w / ∂θ_m:
//!
//! | Factor | Adds | To the rows |
//! |---|---|---|
//! | A mediator's | g under a*, less g under the observed exposure | Of its wave and all later ones |
//! | The exposure's | −g | All |
//! | The marginal one, which stabilises | g | All |
//! | Staying | −g | Of its wave and all later ones |
//! | An observed outcome | −g | Of its wave, and of later ones only if the factor lasts |
//!
//! So each factor multiplies its g by a sum of the subject's terms u from some wave on, which [`LaterTerms`] holds.

use super::Estimation;
use super::cap::Cap;
use crate::kernels::{Modelled, WeightFactor};
use crate::nem::{RowTerms, TableRow};
use crate::weights::Caps;
use longmed_regression::{Matrix, Row, RowScore, add_scaled, segments, threads};
use longmed_study::{Role, Truncated};
use std::ops::Range;

/// What the derivatives are found from.
pub(super) struct Derivatives<'a> {
    pub estimation: &'a Estimation<'a>,
    pub caps: &'a Caps<1>,
    pub cap: Option<&'a Cap<'a>>,
    /// Each row's u, which has `size` numbers.
    pub terms: &'a dyn RowTerms,
    pub size: usize,
}

/// For one subject, the sum of ∂U/∂ln w over the rows of one a* from each visit on. Without a cap that is the sum of their u.
struct LaterTerms {
    /// In the order of the subject's rows.
    sums: Matrix,
    copies: usize,
    visits: usize,
}

/// One model's D_m so far, with its working memory.
struct ModelSum<'a> {
    derivative: Matrix,
    score: RowScore,
    design_row: Vec<Row<'a>>,
}

impl LaterTerms {
    /// `None` if the subject has left by that visit.
    fn since(&self, visit: usize, copy: usize) -> Option<&[f64]> {
        (visit < self.visits).then(|| self.sums.row(visit * self.copies + copy))
    }
}

impl<'a> ModelSum<'a> {
    /// D_m += sign × g terms', where g is the gradient of a subject's log density under one variant of the exposure.
    #[inline(always)]
    fn add(&mut self, modelled: &'a Modelled, subject: usize, variant: u32, sign: f64, terms: &[f64]) {
        modelled.parts(subject, variant, &mut self.design_row);
        self.score.add_outer(modelled.response[subject], &self.design_row, sign, terms, &mut self.derivative);
    }
}

impl<'a> Derivatives<'a> {
    /// D_m for each model.
    pub fn find(&self) -> Vec<Matrix> {
        let weigher = self.estimation.weigher;
        let numbers: usize = weigher.models.iter().map(|fitted| fitted.coefficients.names.len() * self.size).sum();
        let pieces = threads::map(segments(weigher.table.subjects(), numbers), |subjects| self.sum_over(subjects));

        let mut pieces = pieces.into_iter();
        let mut totals = pieces.next().unwrap_or_default();
        for piece in pieces {
            totals.iter_mut().zip(&piece).for_each(|(total, part)| total.add_scaled(part, 1.0));
        }
        totals
    }

    fn sum_over(&self, subjects: Range<usize>) -> Vec<Matrix> {
        let (weigher, table) = (self.estimation.weigher, self.estimation.nem.table);
        let mut sums: Vec<ModelSum<'a>> = Vec::new();
        for fitted in &weigher.models {
            let parameters = fitted.coefficients.values();
            let score = RowScore::of_density(fitted.model.family, &parameters);
            let derivative = Matrix::zeros(parameters.len(), self.size);
            sums.push(ModelSum { derivative, score, design_row: Vec::new() });
        }

        let mut later = LaterTerms {
            sums: Matrix::zeros(table.times.len() * table.copies, self.size),
            copies: table.copies,
            visits: 0,
        };
        let mut scratch = vec![0.0; self.size];
        for subject in subjects {
            self.gather(subject, &mut later, &mut scratch);
            for (factor, modelled) in weigher.factors_of(subject) {
                self.add_factor(factor, modelled, subject, &later, &mut scratch, &mut sums[modelled.model]);
            }
        }
        sums.into_iter().map(|sum| sum.derivative).collect()
    }

    /// Fills `later` with a subject's terms.
    fn gather(&self, subject: usize, later: &mut LaterTerms, scratch: &mut [f64]) {
        let (table, weights) = (self.estimation.nem.table, &self.estimation.weights);
        let rows = table.rows_of(subject);
        later.visits = table.visits(subject).len();

        weights.for_each(table, self.caps, subject, |index, outcome, weight| {
            let slope = later.sums.row_mut(index - rows.start);
            slope.fill(0.0);
            self.terms.add_row(TableRow { subject, index, outcome }, weight.0[0], slope);
            if let Some(cap) = self.cap {
                cap.correct(Truncated::Final, (weights.exposure[subject] * weights.rest[index]).0[0], slope);
            }
        });

        for row in (table.copies..rows.len()).rev() {
            scratch.copy_from_slice(later.sums.row(row));
            add_scaled(later.sums.row_mut(row - table.copies), scratch, 1.0);
        }
    }

    /// Adds what one of a subject's factors gives to its model's D_m. `entered` gathers the terms of the rows that it enters.
    fn add_factor(
        &self,
        factor: &WeightFactor,
        modelled: &'a Modelled,
        subject: usize,
        later: &LaterTerms,
        entered: &mut [f64],
        sum: &mut ModelSum<'a>,
    ) {
        let visit = self.estimation.weigher.outcome_waves.partition_point(|&wave| wave < factor.wave);
        let (observed, under_a_star) = modelled.choices(subject);
        modelled.aim(&mut sum.score, subject);
        entered.fill(0.0);

        // Where a* changes none of a mediator's terms, its numerator and denominator cancel.
        for copy in (0..later.copies).filter(|&copy| under_a_star.get(copy) != Some(&observed)) {
            let Some(terms) = later.since(visit, copy) else { break };
            add_scaled(entered, terms, 1.0);
            if let Some(beyond) = later.since(visit + 1, copy).filter(|_| !factor.lasts) {
                add_scaled(entered, beyond, -1.0);
            }
            if factor.role == Role::Mediator {
                sum.add(modelled, subject, under_a_star[copy], 1.0, terms);
            }
        }

        if let (Some(cap), Role::Exposure | Role::Marginal) = (self.cap, factor.role) {
            cap.correct(Truncated::Exposure, self.estimation.weights.exposure[subject].0[0], entered);
        }
        sum.add(modelled, subject, observed, if factor.role == Role::Marginal { 1.0 } else { -1.0 }, entered);
    }
}
