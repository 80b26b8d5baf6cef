//! What each row adds to the natural effect model's estimating equations, for any kind of outcome.

use super::hazards::HazardTerms;
use super::{Means, Nem};
use crate::weights::{Caps, Weights};
use longmed_regression::gee::Curvature;
use longmed_regression::{Matrix, Row, add_scaled};

/// The model at its estimate. A row's influence on the parameters is the bread times its weighted term.
pub(crate) enum Terms<'a> {
    /// x h (y − μ).
    Means(&'a Nem<'a>, Means<1>),
    /// Those of a time to an event.
    Hazards(Box<HazardTerms<'a>>),
}

/// One row's term.
#[derive(Clone, Copy)]
pub(crate) enum RowTerm<'a> {
    /// A design row times a number.
    Cell(Row<'a>, f64),
    /// That of a row of the table under a weight, with a time to an event.
    Spell(&'a HazardTerms<'a>, usize, f64),
}

impl RowTerm<'_> {
    #[inline(always)]
    pub fn add_to(self, total: &mut [f64]) {
        match self {
            Self::Cell(row, scale) => row.add_scaled_to(total, scale),
            Self::Spell(terms, row, weight) => terms.add_row(row, weight, total),
        }
    }
}

impl Nem<'_> {
    /// The terms and the bread at the working coefficients of a fit under these weights. `None` if they are not finite.
    pub(crate) fn linearised(
        &self,
        weights: &Weights<1>,
        caps: &Caps<1>,
        working: &[f64],
        curvature: Curvature,
    ) -> Option<(Terms<'_>, Matrix)> {
        if let Some(hazards) = &self.hazards {
            let terms = hazards.terms(self, &weights.finished(self.table, caps), working).ok()?;
            let bread = terms.bread();
            return Some((Terms::Hazards(Box::new(terms)), bread));
        }

        let information = self.design.equations().information(&self.totals(weights, caps), working, curvature);
        Some((Terms::Means(self, self.design.means_at(working)), self.design.bread(&information)?))
    }

    /// Calls `visit(subject, change)` with the approximate change that each subject makes to the coefficients,
    /// holding the weights fixed.
    pub fn influence(
        &self,
        weights: &Weights<1>,
        caps: &Caps<1>,
        coefficients: &[f64],
        mut visit: impl FnMut(usize, &[f64]),
    ) {
        let working = self.design.basis.to_working(&coefficients[..self.columns().len()]);
        let Some((terms, bread)) = self.linearised(weights, caps, &working, Curvature::Expected) else { return };

        let mut total = vec![0.0; bread.columns()];
        let mut change = vec![0.0; bread.rows()];
        let transposed = bread.transposed();
        for subject in 0..self.table.subjects() {
            terms.add_subject(subject, weights, caps, &mut total);

            change.fill(0.0);
            for (column, total) in total.iter_mut().enumerate().filter(|(_, total)| **total != 0.0) {
                add_scaled(&mut change, transposed.row(column), std::mem::take(total));
            }
            visit(subject, &change);
        }
    }
}

impl Terms<'_> {
    /// Adds the weighted terms of all a subject's rows to `total`.
    pub fn add_subject(&self, subject: usize, weights: &Weights<1>, caps: &Caps<1>, total: &mut [f64]) {
        self.for_each(subject, weights, caps, |_, term| term.add_to(total));
    }

    /// Calls `visit(row, term)` with each of a subject's rows and its weighted term.
    #[inline(always)]
    pub fn for_each(
        &self,
        subject: usize,
        weights: &Weights<1>,
        caps: &Caps<1>,
        mut visit: impl FnMut(usize, RowTerm<'_>),
    ) {
        match self {
            Self::Means(nem, _) => {
                let (cells, first) = (nem.kinds.cells_of(subject), nem.table.rows_of(subject).start);
                weights.for_each(nem.table, caps, subject, |row, outcome, weight| {
                    let cell = cells[row - first] as usize;
                    visit(row, RowTerm::Cell(nem.design.cells.row(cell), weight.0[0] * self.residual(cell, outcome)));
                });
            }
            Self::Hazards(terms) => weights.for_each(terms.table(), caps, subject, |row, _, weight| {
                visit(row, RowTerm::Spell(terms, row, weight.0[0]));
            }),
        }
    }

    /// Adds the term of a row that has its outcome to `total`, for a weight of 1.
    pub fn add_row(&self, subject: usize, row: usize, total: &mut [f64]) {
        let term = match self {
            Self::Means(nem, _) => {
                let cell = nem.cell(subject, row);
                RowTerm::Cell(
                    nem.design.cells.row(cell),
                    self.residual(cell, nem.table.outcomes[row / nem.table.copies]),
                )
            }
            Self::Hazards(terms) => RowTerm::Spell(terms, row, 1.0),
        };
        term.add_to(total);
    }

    /// h (y − μ) in a cell, which times its design row is a term. A time to an event has no such factor, and gives 0.
    #[inline(always)]
    pub fn residual(&self, cell: usize, outcome: f64) -> f64 {
        let Self::Means(_, means) = self else { return 0.0 };
        let (mean, h) = means[cell];
        h.0[0] * (outcome - mean.0[0])
    }

    /// Adds the part of a subject's term that belongs to no row.
    #[inline(always)]
    pub fn add_sampling(&self, subject: usize, total: &mut [f64]) {
        if let Self::Hazards(terms) = self {
            terms.add_sampling(subject, total);
        }
    }
}
