//! The natural effect model: a weighted GEE on the expanded table, with its robust covariance.
//!
//! The model is g(E Y_t(a, M(a*))) = x(a, a*, t, C)'β, of which the paper's equation 7 is an example.
//! With w the weights of the paper's equation 11, or balancing
//! weights, β solves Σ_rows w x h (y − μ) = 0, where h = (dμ/dη) / V(μ). For a time to an event the model is that of `hazards/`.

mod design;
mod hazards;
mod kinds;
mod population;
mod terms;

use crate::coefficients::{Coefficients, Name};
use crate::expanded::Expanded;
use crate::kernels::{Cells, groups};
use crate::model::crowding;
use crate::response::outcome_notes;
use crate::weights::{Caps, Weights};
use hazards::{Centred, Hazards};
use longmed_formula::DesignColumn;
use longmed_message::{Fault, Note, Result};
use longmed_regression::gee::{Failure, Solution, Totals};
use longmed_regression::{Design, Lanes, Matrix};
use longmed_study::Study;

pub use design::{Draw, NEM, NemFit, UNTRUNCATED, remedy_for_weights};
pub(crate) use design::{Means, NemDesign, moments, term};
pub use hazards::Incidences;
pub(crate) use hazards::Purpose;
pub(crate) use kinds::Kinds;
pub use population::EffectModel;
pub(crate) use population::{Population, setting_label};
pub(crate) use terms::Terms;

/// The model on one expanded table. Rows of the table with the same design row share a cell.
pub struct Nem<'a> {
    /// The study whose `[model]` it is.
    pub study: &'a Study,
    /// The rows that it is fitted to.
    pub table: &'a Expanded,
    pub(crate) design: NemDesign<'a>,
    /// Each row's cell.
    kinds: Kinds,
    /// The groups of subjects who have the same cells, where summing by group is quicker.
    groups: Vec<Vec<u32>>,
    /// For a time to an event.
    hazards: Option<Hazards>,
}

impl<'a> Nem<'a> {
    /// Builds the design of the study's model on a table.
    pub fn new(study: &'a Study, table: &'a Expanded) -> Result<Self> {
        Self::for_purpose(study, table, Purpose::Results)
    }

    pub(crate) fn for_purpose(study: &'a Study, table: &'a Expanded, purpose: Purpose) -> Result<Self> {
        let within = |fault: Fault| fault.within("the natural effect model").at("model.formula");
        let (kinds, encoder, cells) = Kinds::new(study, table).map_err(within)?;
        let bind = |cells: Design| {
            let design = NemDesign::new(study, encoder, cells, table.rows(), moments(table.observed()));
            Self { study, table, design, groups: groups(table, &kinds), kinds, hazards: None }
        };
        let Some(follow_up) = &table.follow_up else { return Ok(bind(cells)) };

        let (centred, cells) = Centred::new(table, &cells);
        let nem = bind(cells);
        let hazards = Hazards::new(&nem, follow_up, &centred, purpose)?;
        Ok(Self { hazards: Some(hazards), ..nem })
    }

    /// The columns of its design.
    pub fn columns(&self) -> &[DesignColumn] {
        self.design.columns()
    }

    fn incidences(&self) -> Option<&Incidences> {
        self.hazards.as_ref().map(|hazards| &hazards.incidences)
    }

    /// A name for each coefficient, and then for each cumulative incidence of a time to an event.
    pub fn names(&self) -> Vec<Name> {
        population::names(self.columns(), self.incidences(), &self.table.exposure.variable)
    }

    /// An artifact's coefficients, in this model's order.
    pub fn align(&self, coefficients: &Coefficients) -> Result<Coefficients> {
        population::align(&self.names(), self.columns().len(), &self.design.basis, coefficients)
    }

    /// The same model without the rows that it is fitted to.
    pub fn effect_model(&self) -> EffectModel {
        EffectModel {
            times: self.table.times.clone(),
            exposure: self.table.exposure.clone(),
            sampling: self.table.sampling.clone(),
            binary: self.table.is_binary(),
            event: self.table.event.clone(),
            incidences: self.incidences().cloned(),
            covariates: self.table.covariates.clone(),
            encoder: self.design.encoder.clone(),
            basis: self.design.basis.clone(),
        }
    }

    /// What can be said of the model and its outcome without fitting it.
    pub fn review(&self) -> Vec<Note> {
        let parameters = self.design.basis.kept().len();
        let crowding = crowding(parameters, self.table.subjects(), "subjects", "the natural effect model");

        let mut notes = if self.hazards.is_some() { Vec::new() } else { outcome_notes(self.study, self.table) };
        notes.extend(crowding.map(|note| note.at("model.formula")));
        notes
    }

    pub(crate) fn cells(&self) -> Cells<'_> {
        Cells { table: self.table, design: &self.design.cells, kinds: &self.kinds, groups: &self.groups }
    }

    /// The cell of one of a subject's rows.
    #[inline(always)]
    pub(crate) fn cell(&self, subject: usize, row: usize) -> usize {
        self.kinds.cells_of(subject)[row - self.table.rows_of(subject).start] as usize
    }

    pub(crate) fn totals<const L: usize>(&self, weights: &Weights<L>, caps: &Caps<L>) -> Vec<Totals<L>> {
        self.cells().totals(weights, caps)
    }

    /// Solves the equations in each lane. The robust covariance is B⁻¹ Var(Σ_i u_i) B⁻¹, with u_i a subject's terms.
    pub(crate) fn solve<const L: usize>(
        &self,
        weights: &Weights<L>,
        caps: &Caps<L>,
        start: &[f64],
        robust: bool,
    ) -> [std::result::Result<Draw, Failure>; L] {
        if let Some(hazards) = &self.hazards {
            let mut lanes: [Vec<f64>; L] = std::array::from_fn(|_| Vec::with_capacity(self.table.rows()));
            for subject in 0..self.table.subjects() {
                weights.for_each(self.table, caps, subject, |_, _, weight| {
                    lanes.iter_mut().zip(weight.0).for_each(|(lane, weight)| lane.push(weight))
                });
            }

            return std::array::from_fn(|lane| {
                let multipliers: Vec<f64> = weights.multipliers.iter().map(|multiplier| multiplier.0[lane]).collect();
                hazards.draw(self, &lanes[lane], &multipliers, start, robust)
            });
        }

        let meat = |means: &Means<L>| self.cells().meat(weights, caps, means);
        self.solve_cells(&self.totals(weights, caps), start, robust.then_some(&meat))
    }

    /// The same from each cell's totals, unless the outcome is a time to an event. `meat` gives Var(Σ_i u_i).
    pub(crate) fn solve_cells<const L: usize>(
        &self,
        totals: &[Totals<L>],
        start: &[f64],
        meat: Option<&dyn Fn(&Means<L>) -> Vec<Lanes<L>>>,
    ) -> [std::result::Result<Draw, Failure>; L] {
        let solutions = self.design.equations().solve(totals, start);

        let meat = meat.map(|meat| {
            let coefficient = |solution: &std::result::Result<Solution, Failure>, i: usize| {
                solution.as_ref().map_or(0.0, |solution| solution.coefficients[i])
            };
            let working: Vec<Lanes<L>> =
                (0..start.len()).map(|i| Lanes(solutions.each_ref().map(|it| coefficient(it, i)))).collect();
            meat(&self.design.means(&working))
        });
        std::array::from_fn(|lane| {
            let solution = solutions[lane].as_ref().map_err(|failure| *failure)?;
            self.design.draw(solution, meat.as_ref().map(|meat| Matrix::from_packed(start.len(), meat, lane)))
        })
    }

    /// Solves the equations in a bootstrap replicate, whose `weights` already hold the subjects' `multipliers`.
    pub(crate) fn solve_given(
        &self,
        weights: &[f64],
        multipliers: &[f64],
        start: &[f64],
    ) -> std::result::Result<Draw, Failure> {
        if let Some(hazards) = &self.hazards {
            return hazards.draw(self, weights, multipliers, start, false);
        }

        let [draw] = self.solve(&Weights::given(self.table, weights), &Caps::NONE, start, false);
        draw
    }

    /// The fit under one set of weights.
    pub fn fit(&self, weights: &Weights<1>, caps: &Caps<1>) -> Result<NemFit> {
        if let Some(hazards) = &self.hazards {
            return hazards.fit(self, &weights.finished(self.table, caps));
        }

        let size = self.design.cells.width();
        let meat = |means: &Means<1>| Matrix::from_packed(size, &self.cells().meat(weights, caps, means), 0);

        self.design.fit(&self.totals(weights, caps), meat)
    }

    /// The parameters alone under other weights, or why there are none. `near` holds those of a fit under like weights.
    pub fn refit(&self, weights: &Weights<1>, caps: &Caps<1>, near: &[f64]) -> std::result::Result<Vec<f64>, String> {
        let start = self.design.basis.to_working(&near[..self.columns().len()]);
        let [draw] = self.solve(weights, caps, &start, false);
        draw.map(|draw| draw.coefficients).map_err(|failure| self.design.explain(failure) + ".")
    }

    /// The fitted mean of each row of the table, with its offset. A Cox model gives its hazard relative to one row of the wave.
    pub fn fitted(&self, coefficients: &[f64]) -> impl Iterator<Item = f64> + '_ {
        let cells = &self.design.original;
        let mean = |cell: usize| {
            self.study.model.mean.link.mean_and_slope(cells.row(cell).dot(coefficients) + cells.offset(cell)).0
        };
        let means: Vec<f64> = (0..cells.rows()).map(mean).collect();

        (0..self.table.subjects())
            .flat_map(|subject| self.kinds.cells_of(subject))
            .map(move |&cell| means[cell as usize])
    }
}
