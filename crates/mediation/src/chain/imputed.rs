//! Imputed outcomes, and the natural effect model's fit to them.

use crate::estimator::Refitted;
use crate::expanded::Expanded;
use crate::nem::{Means, Nem, NemDesign, NemFit, Population, moments, term};
use longmed_message::Result;
use longmed_regression::gee::Totals;
use longmed_regression::{DistinctRows, Lanes, Matrix};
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

    /// The outcome wave, and the places of a and a* among the levels, of one of a subject's outcomes.
    pub fn setup(table: &Expanded, place: usize) -> (usize, usize, usize) {
        (place / (table.copies * table.copies), place / table.copies % table.copies, place % table.copies)
    }

    /// The natural effect model's fit, with a covariance that takes these outcomes as known.
    pub fn fit(&self, nem: &Nem<'_>) -> Result<NemFit> {
        let model = ImputedModel::new(nem, self)?;
        model.fit(self, &model.totals(self))
    }

    /// The coefficients alone, in a replicate that gives some subjects the weight 0. `start` is in the working columns.
    pub(crate) fn draw(&self, nem: &Nem<'_>, start: &[f64]) -> Refitted {
        let model = ImputedModel::new(nem, self).map_err(|fault| fault.message)?;
        let totals = model.totals(self);

        model.design.require_rank((0..totals.len()).filter(|&cell| totals[cell].weight.0[0] > 0.0))?;
        model.solve(&totals, start)
    }
}

/// The natural effect model on a row for each imputed outcome.
pub(super) struct ImputedModel<'a> {
    table: &'a Expanded,
    pub design: NemDesign<'a>,
    /// Each subject's pattern of covariates.
    pattern_of: Vec<u32>,
    /// For each of a subject's outcomes, the cell of each pattern.
    cell_of: Vec<Vec<u32>>,
}

impl<'a> ImputedModel<'a> {
    pub fn new(nem: &Nem<'a>, imputed: &Imputed) -> Result<Self> {
        let (study, table) = (nem.study, nem.table);
        let model = nem.effect_model();
        let population = Population::new(study, &model, &Setting::new())?;

        let mut cells = DistinctRows::new(nem.columns().len());
        let mut cell_of = Vec::new();
        for (wave, a, a_star) in (0..Imputed::per_subject(table)).map(|place| Imputed::setup(table, place)) {
            let design = population.design(table.times[wave], (table.a_star[a], table.a_star[a_star]))?;
            cell_of.push(design.rows_in(0..design.rows()).map(|row| cells.insert(row.entries())).collect());
        }

        // Imputed outcomes can be all but constant, and the observed ones set the scale of the fit's tolerances better.
        let moments = (moments(imputed.outcomes.iter().copied()).0, moments(table.observed()).1);
        let design = NemDesign::new(study, model.encoder.clone(), cells.finish(), imputed.outcomes.len(), moments);
        Ok(Self { table, design, pattern_of: population.pattern_of, cell_of })
    }

    /// The cell of one of a subject's outcomes.
    pub fn cell(&self, subject: usize, place: usize) -> usize {
        self.cell_of[place][self.pattern_of[subject] as usize] as usize
    }

    pub fn totals(&self, imputed: &Imputed) -> Vec<Totals<1>> {
        let mut totals = vec![Totals::ZERO; self.design.cells.rows()];
        for (subject, (outcomes, &weight)) in
            imputed.outcomes.chunks(self.cell_of.len()).zip(&imputed.weights).enumerate()
        {
            for (place, outcome) in outcomes.iter().enumerate() {
                let totals = &mut totals[self.cell(subject, place)];
                totals.weight += Lanes([weight]);
                totals.outcome += Lanes([weight * outcome]);
            }
        }
        totals
    }

    /// Adds a subject's s x h (q − μ) for each of its imputed outcomes q.
    pub fn add_terms(&self, imputed: &Imputed, means: &Means<1>, subject: usize, total: &mut [f64]) {
        let count = self.cell_of.len();
        for (place, &outcome) in imputed.outcomes[subject * count..][..count].iter().enumerate() {
            let cell = self.cell(subject, place);
            let value = term(means[cell], outcome, Lanes([imputed.weights[subject]])).0[0];
            self.design.cells.row(cell).add_scaled_to(total, value);
        }
    }

    pub fn solve(&self, totals: &[Totals<1>], start: &[f64]) -> Refitted {
        let [solution] = self.design.equations().solve(totals, start);
        solution.and_then(|solution| self.design.draw(&solution, None)).map_err(|failure| self.design.explain(failure))
    }

    pub fn fit(&self, imputed: &Imputed, totals: &[Totals<1>]) -> Result<NemFit> {
        let meat = |means: &Means<1>| -> Matrix {
            let add = |(): &mut (), subject: usize, total: &mut [f64]| self.add_terms(imputed, means, subject, total);
            self.table.sampling.survey.variance_of_scalars(self.design.cells.width(), || (), add)
        };
        self.design.fit(totals, meat)
    }
}
