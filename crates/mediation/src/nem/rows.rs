//! The expanded table as the natural effect model sees it. Rows with the same design row share a cell.

use super::Incidences;
use super::design::{NemDesign, moments};
use super::kinds::Kinds;
use super::population::EffectModel;
use crate::expanded::Expanded;
use crate::kernels::{CellSums, groups};
use longmed_formula::Encoder;
use longmed_regression::Design;
use longmed_study::Study;

/// The rows to which the model is fitted, whatever its kind of outcome.
pub(crate) struct NemRows<'a> {
    pub study: &'a Study,
    pub table: &'a Expanded,
    pub design: NemDesign<'a>,
    /// Each row's cell.
    pub kinds: Kinds,
    /// The groups of subjects who have the same cells, where summing by group is quicker.
    groups: Vec<Vec<u32>>,
}

/// One row of the expanded table.
#[derive(Clone, Copy)]
pub(crate) struct TableRow {
    pub subject: usize,
    /// Among all the table's rows.
    pub index: usize,
    pub outcome: f64,
}

impl<'a> NemRows<'a> {
    pub fn new(study: &'a Study, table: &'a Expanded, kinds: Kinds, encoder: Encoder, cells: Design) -> Self {
        let design = NemDesign::new(study, encoder, cells, table.rows(), moments(table.observed()));
        Self { study, table, design, groups: groups(table, &kinds), kinds }
    }

    /// The cell of one of a subject's rows.
    #[inline(always)]
    pub fn cell(&self, subject: usize, row: usize) -> usize {
        self.kinds.cells_of(subject)[row - self.table.rows_of(subject).start] as usize
    }

    /// The kernels that sum over these rows.
    pub fn sums(&self) -> CellSums<'_> {
        CellSums { table: self.table, design: &self.design.cells, kinds: &self.kinds, groups: &self.groups }
    }

    /// The same model without its rows.
    pub fn effect_model(&self, incidences: Option<Incidences>) -> EffectModel {
        EffectModel {
            times: self.table.times.clone(),
            exposure: self.table.exposure.clone(),
            sampling: self.table.sampling.clone(),
            binary: self.table.is_binary(),
            event: self.table.event.clone(),
            incidences,
            covariates: self.table.covariates.clone(),
            encoder: self.design.encoder.clone(),
            basis: self.design.basis.clone(),
        }
    }
}
