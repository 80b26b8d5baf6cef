//! The natural effect model on the expanded table.
//!
//! `outcome.rs` says what the estimators need of it. `gee.rs` is the model for a mean, and `hazards/` that for a time to an
//! event.

mod design;
mod gee;
mod hazards;
mod kinds;
mod outcome;
mod population;
mod rows;

use crate::coefficients::{Coefficients, Name};
use crate::estimator::Refitted;
use crate::expanded::Expanded;
use crate::model::crowding;
use crate::weights::{Caps, Weights};
use hazards::{Centred, Hazards};
use longmed_formula::DesignColumn;
use longmed_message::{Fault, Note, Result};
use longmed_regression::add_scaled;
use longmed_regression::gee::Curvature;
use longmed_study::Study;
use outcome::OutcomeModel;
use rows::NemRows;

pub(crate) use design::{CellMean, Means, NemDesign};
pub use design::{Draw, NEM, NemFit, UNTRUNCATED, remedy_for_weights};
pub use hazards::Incidences;
pub(crate) use hazards::{Purpose, setting_label};
pub(crate) use kinds::Kinds;
pub(crate) use outcome::{CellResiduals, Linearised, RowTerms};
pub use population::EffectModel;
pub(crate) use population::Population;
pub(crate) use rows::TableRow;

/// The model on one expanded table.
pub struct Nem<'a> {
    /// The study whose `[model]` it is.
    pub study: &'a Study,
    /// The rows that it is fitted to.
    pub table: &'a Expanded,
    pub(crate) rows: NemRows<'a>,
    pub(crate) outcome: Box<dyn OutcomeModel>,
}

impl<'a> Nem<'a> {
    /// Builds the design of the study's model on a table.
    pub fn new(study: &'a Study, table: &'a Expanded) -> Result<Self> {
        Self::for_purpose(study, table, Purpose::Results)
    }

    pub(crate) fn for_purpose(study: &'a Study, table: &'a Expanded, purpose: Purpose) -> Result<Self> {
        let within = |fault: Fault| fault.within("the natural effect model").at("model.formula");
        let (kinds, encoder, cells) = Kinds::new(study, table).map_err(within)?;
        let Some(follow_up) = &table.follow_up else {
            let rows = NemRows::new(study, table, kinds, encoder, cells);
            return Ok(Self { study, table, rows, outcome: Box::new(gee::Gee) });
        };

        let (centred, cells) = Centred::new(table, &cells);
        let rows = NemRows::new(study, table, kinds, encoder, cells);
        let outcome = Box::new(Hazards::new(&rows, follow_up, &centred, purpose)?);
        Ok(Self { study, table, rows, outcome })
    }

    /// The columns of its design.
    pub fn columns(&self) -> &[DesignColumn] {
        self.rows.design.columns()
    }

    /// A name for each coefficient, and then for each cumulative incidence of a time to an event.
    pub fn names(&self) -> Vec<Name> {
        population::names(self.columns(), self.outcome.incidences(), &self.table.exposure.variable)
    }

    /// An artifact's coefficients, in this model's order.
    pub fn align(&self, coefficients: &Coefficients) -> Result<Coefficients> {
        population::align(&self.names(), self.columns().len(), &self.rows.design.basis, coefficients)
    }

    /// The same model without the rows that it is fitted to.
    pub fn effect_model(&self) -> EffectModel {
        self.rows.effect_model(self.outcome.incidences().cloned())
    }

    /// What can be said of the model and its outcome without fitting it.
    pub fn review(&self) -> Vec<Note> {
        let parameters = self.rows.design.basis.kept().len();
        let crowding = crowding(parameters, self.table.subjects(), "subjects", "the natural effect model");

        let mut notes = self.outcome.review(&self.rows);
        notes.extend(crowding.map(|note| note.at("model.formula")));
        notes
    }

    /// The fit under one set of weights.
    pub fn fit(&self, weights: &Weights<1>, caps: &Caps<1>) -> Result<NemFit> {
        self.outcome.fit(&self.rows, weights, caps)
    }

    /// The parameters alone under other weights, or why there are none. `near` holds those of a fit under like weights.
    pub fn refit(&self, weights: &Weights<1>, caps: &Caps<1>, near: &[f64]) -> std::result::Result<Vec<f64>, String> {
        let multipliers = weights.multipliers_in(0);
        let solved = self.outcome.refit(&self.rows, weights, caps, multipliers.as_deref(), &self.to_working(near));
        solved.map(|draw| draw.coefficients).map_err(|failure| self.rows.design.explain(failure) + ".")
    }

    /// The same in a replicate, whose `weights` already hold the subjects' `multipliers`. `start` is in the working columns.
    pub(crate) fn refit_given(&self, weights: Vec<f64>, multipliers: &[f64], start: &[f64]) -> Refitted {
        let weights = Weights::owning(self.table, weights);
        let solved = self.outcome.refit(&self.rows, &weights, &Caps::NONE, Some(multipliers), start);
        solved.map_err(|failure| self.rows.design.explain(failure))
    }

    fn to_working(&self, parameters: &[f64]) -> Vec<f64> {
        self.rows.design.basis.to_working(&parameters[..self.columns().len()])
    }

    /// The equations to first order, at the working coefficients of a fit under these weights. `None` if they are not finite.
    pub(crate) fn linearised(
        &self,
        weights: &Weights<1>,
        caps: &Caps<1>,
        working: &[f64],
        curvature: Curvature,
    ) -> Option<Linearised<'_>> {
        self.outcome.linearised(&self.rows, weights, caps, working, curvature)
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
        let linearised = self.linearised(weights, caps, &self.to_working(coefficients), Curvature::Expected);
        let Some(Linearised { terms, bread }) = linearised else { return };

        let mut total = vec![0.0; bread.columns()];
        let mut change = vec![0.0; bread.rows()];
        let transposed = bread.transposed();
        for subject in 0..self.table.subjects() {
            terms.add_rows(self.table, weights, caps, subject, &mut total);

            change.fill(0.0);
            for (column, total) in total.iter_mut().enumerate().filter(|(_, total)| **total != 0.0) {
                add_scaled(&mut change, transposed.row(column), std::mem::take(total));
            }
            visit(subject, &change);
        }
    }

    /// The fitted mean of each row of the table, with its offset. A Cox model gives its hazard relative to one row of the wave.
    pub fn fitted(&self, coefficients: &[f64]) -> impl Iterator<Item = f64> + '_ {
        let cells = &self.rows.design.original;
        let mean = |cell: usize| {
            self.study.model.mean.link.mean_and_slope(cells.row(cell).dot(coefficients) + cells.offset(cell)).0
        };
        let means: Vec<f64> = (0..cells.rows()).map(mean).collect();

        (0..self.table.subjects())
            .flat_map(|subject| self.rows.kinds.cells_of(subject))
            .map(move |&cell| means[cell as usize])
    }
}
