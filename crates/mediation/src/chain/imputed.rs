//! Imputed outcomes, and the natural effect model's fit to them.

use crate::estimator::{Refitted, not_finite};
use crate::expanded::Expanded;
use crate::nem::{Means, Nem, NemDesign, NemFit, Population};
use longmed_message::Result;
use longmed_regression::gee::{Curvature, Totals};
use longmed_regression::{DistinctRows, Lanes, Matrix, Row};
use longmed_study::Setting;

/// An outcome for each subject, outcome wave, a and a*, in that order.
#[derive(Clone, Debug, PartialEq)]
pub struct Imputed {
    /// The values.
    pub outcomes: Vec<f64>,
    /// Each subject's weight in the fit, which is the sampling weight.
    pub weights: Vec<f64>,
}

impl Imputed {
    /// The number of outcomes that each subject of a table has.
    pub fn per_subject(table: &Expanded) -> usize {
        table.times.len() * table.copies * table.copies
    }

    /// The outcome wave, and the indices of a and a* among the levels, of one of a subject's outcomes.
    pub fn setup(table: &Expanded, place: usize) -> (usize, usize, usize) {
        (place / (table.copies * table.copies), place / table.copies % table.copies, place % table.copies)
    }

    /// The natural effect model's fit, with a covariance that takes these outcomes as known.
    pub fn fit(&self, nem: &Nem<'_>) -> Result<NemFit> {
        Ok(ImputedFit::new(nem, self)?.fit)
    }

    /// The coefficients alone, in a replicate that gives some subjects the weight 0. `start` is in the working columns.
    pub(crate) fn draw(&self, nem: &Nem<'_>, start: &[f64]) -> Refitted {
        let rows = ImputedRows::new(nem, self).map_err(|fault| fault.message)?;
        let totals = rows.totals(self);

        rows.design.require_rank((0..totals.len()).filter(|&cell| totals[cell].weight.0[0] > 0.0))?;
        rows.solve(&totals, start)
    }
}

/// The natural effect model's design, with a row for each imputed outcome.
struct ImputedRows<'a> {
    design: NemDesign<'a>,
    /// Each subject's pattern of covariates.
    pattern_of: Vec<u32>,
    /// For each of a subject's outcomes, the cell of each pattern.
    cell_of: Vec<Vec<u32>>,
}

impl<'a> ImputedRows<'a> {
    fn new(nem: &Nem<'a>, imputed: &Imputed) -> Result<Self> {
        let (study, table) = (nem.study, nem.table);
        let model = nem.effect_model();
        let population = Population::new(study, &model, &Setting::new())?;

        let mut cells = DistinctRows::new(nem.columns().len());
        let mut cell_of = Vec::new();
        for (wave, a, a_star) in (0..Imputed::per_subject(table)).map(|index| Imputed::setup(table, index)) {
            let design = population.design(table.times[wave], (table.a_star[a], table.a_star[a_star]))?;
            cell_of.push(design.rows_in(0..design.rows()).map(|row| cells.insert(row.entries())).collect());
        }

        // Imputed outcomes can be all but constant, and the observed ones set the scale of the fit's tolerances better.
        let mean = imputed.outcomes.iter().sum::<f64>() / imputed.outcomes.len() as f64;
        let moments = (mean, nem.rows.design.moments.1);
        let design = NemDesign::new(study, model.encoder.clone(), cells.finish(), imputed.outcomes.len(), moments);
        Ok(Self { design, pattern_of: population.pattern_of, cell_of })
    }

    fn cell(&self, subject: usize, index: usize) -> usize {
        self.cell_of[index][self.pattern_of[subject] as usize] as usize
    }

    /// Σ s and Σ s q in each cell.
    fn totals(&self, imputed: &Imputed) -> Vec<Totals<1>> {
        let mut totals = vec![Totals::ZERO; self.design.cells.rows()];
        let by_subject = imputed.outcomes.chunks(self.cell_of.len()).zip(&imputed.weights);
        for (subject, (outcomes, &weight)) in by_subject.enumerate() {
            for (index, outcome) in outcomes.iter().enumerate() {
                let totals = &mut totals[self.cell(subject, index)];
                totals.weight += Lanes([weight]);
                totals.outcome += Lanes([weight * outcome]);
            }
        }
        totals
    }

    /// Adds a subject's s x h (q − μ) for each of its imputed outcomes q.
    fn add_terms(&self, imputed: &Imputed, means: &Means<1>, subject: usize, total: &mut [f64]) {
        let count = self.cell_of.len();
        for (index, &outcome) in imputed.outcomes[subject * count..][..count].iter().enumerate() {
            let cell = self.cell(subject, index);
            let value = means[cell].term(outcome, Lanes([imputed.weights[subject]])).0[0];
            self.design.cells.row(cell).add_scaled_to(total, value);
        }
    }

    fn solve(&self, totals: &[Totals<1>], start: &[f64]) -> Refitted {
        let [solution] = self.design.equations().solve(totals, start);
        solution.and_then(|solution| self.design.draw(&solution, None)).map_err(|failure| self.design.explain(failure))
    }
}

/// The natural effect model, fitted to some imputed outcomes.
pub(super) struct ImputedFit<'a> {
    rows: ImputedRows<'a>,
    /// Of each cell.
    totals: Vec<Totals<1>>,
    pub fit: NemFit,
}

impl<'a> ImputedFit<'a> {
    pub fn new(nem: &Nem<'a>, imputed: &Imputed) -> Result<Self> {
        let rows = ImputedRows::new(nem, imputed)?;
        let totals = rows.totals(imputed);
        let fit = rows.design.fit(&totals, |means| {
            let add = |(): &mut (), subject: usize, total: &mut [f64]| rows.add_terms(imputed, means, subject, total);
            nem.table.sampling.survey.variance_of_scalars(rows.design.cells.width(), || (), add)
        })?;
        Ok(Self { rows, totals, fit })
    }

    /// The coefficients under a replicate's outcomes and weights.
    pub fn refit(&self, imputed: &Imputed) -> Refitted {
        self.rows.solve(&self.rows.totals(imputed), &self.fit.working)
    }

    /// The cell of one of a subject's outcomes.
    pub fn cell(&self, subject: usize, index: usize) -> usize {
        self.rows.cell(subject, index)
    }

    pub fn design_row(&self, cell: usize) -> Row<'_> {
        self.rows.design.cells.row(cell)
    }

    /// Each cell's fitted mean.
    pub fn means(&self) -> Means<1> {
        self.rows.design.means_at(&self.fit.working)
    }

    pub fn bread(&self) -> Result<Matrix> {
        let design = &self.rows.design;
        let information = design.equations().information(&self.totals, &self.fit.working, Curvature::Observed);
        design.bread(&information).ok_or_else(|| not_finite(design.study))
    }

    /// Each subject's term, if the outcomes are taken as known.
    pub fn terms_given(&self, imputed: &Imputed) -> Matrix {
        let means = self.means();
        let mut terms = Matrix::zeros(imputed.weights.len(), self.fit.working.len());
        (0..terms.rows()).for_each(|subject| self.rows.add_terms(imputed, &means, subject, terms.row_mut(subject)));
        terms
    }
}
