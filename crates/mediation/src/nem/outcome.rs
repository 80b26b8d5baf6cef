//! What the estimators and the variance methods need of a natural effect model, for any kind of outcome.

use super::Incidences;
use super::design::{Draw, Means, NemFit};
use super::rows::{NemRows, TableRow};
use crate::expanded::Expanded;
use crate::resampling::BATCH;
use crate::weights::{Caps, Weights};
use longmed_message::{Note, Result};
use longmed_regression::gee::{Curvature, Failure};
use longmed_regression::{Matrix, Row};
use std::panic::{RefUnwindSafe, UnwindSafe};

/// The parameters under one set of weights, or why there are none.
pub(crate) type Solved = std::result::Result<Draw, Failure>;

/// The estimating equations of one kind of outcome. `start` is always the working coefficients of a like fit.
///
/// The bounds are those that the public [`Nem`](super::Nem) has always met.
pub(crate) trait OutcomeModel: Send + Sync + UnwindSafe + RefUnwindSafe {
    /// The point estimate, with its robust covariance.
    fn fit(&self, rows: &NemRows<'_>, weights: &Weights<1>, caps: &Caps<1>) -> Result<NemFit>;

    /// The parameters alone. A replicate has `multipliers` for its subjects, which the weights already hold.
    fn refit(
        &self,
        rows: &NemRows<'_>,
        weights: &Weights<1>,
        caps: &Caps<1>,
        multipliers: Option<&[f64]>,
        start: &[f64],
    ) -> Solved;

    /// The parameters in each of a batch of replicates, and if `robust` their covariance with the weights taken as known.
    fn refit_batch(
        &self,
        rows: &NemRows<'_>,
        weights: &Weights<BATCH>,
        caps: &Caps<BATCH>,
        start: &[f64],
        robust: bool,
    ) -> [Solved; BATCH];

    /// The equations to first order, at the fit `working`. `None` if they are not finite.
    fn linearised<'a>(
        &'a self,
        rows: &'a NemRows<'a>,
        weights: &Weights<1>,
        caps: &Caps<1>,
        working: &[f64],
        curvature: Curvature,
    ) -> Option<Linearised<'a>>;

    /// Whether the fit depends on the rows only through each cell's Σ w and Σ w y.
    fn is_fitted_from_totals(&self) -> bool {
        false
    }

    /// The parameters that follow the formula's coefficients, if there are any.
    fn incidences(&self) -> Option<&Incidences> {
        None
    }

    /// What can be said of the outcome without fitting the model.
    fn review(&self, _: &NemRows<'_>) -> Vec<Note> {
        Vec::new()
    }
}

/// A row's influence on the parameters is the bread times its weighted term.
pub(crate) struct Linearised<'a> {
    pub terms: Box<dyn RowTerms + 'a>,
    pub bread: Matrix,
}

/// What each row adds to the estimating equations, at the estimate.
pub(crate) trait RowTerms: Sync {
    /// Adds a row's term under a weight to `total`.
    fn add_row(&self, row: TableRow, weight: f64, total: &mut [f64]);

    /// Adds the part of a subject's term that belongs to no row.
    fn add_sampling(&self, _subject: usize, _total: &mut [f64]) {}

    /// The same terms in factors, where each is its cell's design row times a residual.
    fn by_cell(&self) -> Option<&CellResiduals<'_>> {
        None
    }

    /// Adds the weighted terms of all a subject's rows.
    fn add_rows(&self, table: &Expanded, weights: &Weights<1>, caps: &Caps<1>, subject: usize, total: &mut [f64]) {
        weights.for_each(table, caps, subject, |index, outcome, weight| {
            self.add_row(TableRow { subject, index, outcome }, weight.0[0], total);
        });
    }
}

/// The terms x h (y − μ) of a model for a mean.
pub(crate) struct CellResiduals<'a> {
    pub(super) rows: &'a NemRows<'a>,
    pub(super) means: Means<1>,
}

impl CellResiduals<'_> {
    /// h (y − μ).
    #[inline(always)]
    pub fn of(&self, row: TableRow) -> f64 {
        let fitted = self.means[self.rows.cell(row.subject, row.index)];
        fitted.gain.0[0] * (row.outcome - fitted.mean.0[0])
    }

    /// x.
    #[inline(always)]
    pub fn design_row(&self, row: TableRow) -> Row<'_> {
        self.rows.design.cells.row(self.rows.cell(row.subject, row.index))
    }
}

impl RowTerms for CellResiduals<'_> {
    #[inline(always)]
    fn add_row(&self, row: TableRow, weight: f64, total: &mut [f64]) {
        self.design_row(row).add_scaled_to(total, weight * self.of(row));
    }

    fn by_cell(&self) -> Option<&CellResiduals<'_>> {
        Some(self)
    }
}
