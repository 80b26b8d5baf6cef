//! The natural effect model for a mean: a weighted GEE on the expanded table.
//!
//! The model is g(E Y_t(a, M(a*))) = x(a, a*, t, C)'β, of which the paper's equation 7 is an example. With w the weights
//! of its equation 11, or balancing weights, β solves Σ_rows w x h (y − μ) = 0, where h = (dμ/dη) / V(μ). The robust
//! covariance is B⁻¹ Var(Σ_i u_i) B⁻¹, where B is the information and u_i the sum of subject i's terms.

use super::design::{Means, NemFit};
use super::outcome::{CellResiduals, Linearised, OutcomeModel, Solved};
use super::rows::NemRows;
use crate::codes;
use crate::expanded::Expanded;
use crate::resampling::BATCH;
use crate::weights::{Caps, Weights};
use longmed_message::{Note, Result};
use longmed_regression::gee::{Curvature, Failure, Link, Solution, Totals, Variance};
use longmed_regression::{Lanes, Matrix};
use longmed_study::Study;

pub(super) struct Gee;

impl OutcomeModel for Gee {
    fn fit(&self, rows: &NemRows<'_>, weights: &Weights<1>, caps: &Caps<1>) -> Result<NemFit> {
        let (sums, size) = (rows.sums(), rows.design.cells.width());
        rows.design
            .fit(&sums.totals(weights, caps), |means| Matrix::from_packed(size, &sums.meat(weights, caps, means), 0))
    }

    fn refit(
        &self,
        rows: &NemRows<'_>,
        weights: &Weights<1>,
        caps: &Caps<1>,
        _: Option<&[f64]>,
        start: &[f64],
    ) -> Solved {
        let [solved] = rows.solve_cells(&rows.sums().totals(weights, caps), start, None);
        solved
    }

    fn refit_batch(
        &self,
        rows: &NemRows<'_>,
        weights: &Weights<BATCH>,
        caps: &Caps<BATCH>,
        start: &[f64],
        robust: bool,
    ) -> [Solved; BATCH] {
        let meat = |means: &Means<BATCH>| rows.sums().meat(weights, caps, means);
        rows.solve_cells(&rows.sums().totals(weights, caps), start, robust.then_some(&meat))
    }

    fn linearised<'a>(
        &'a self,
        rows: &'a NemRows<'a>,
        weights: &Weights<1>,
        caps: &Caps<1>,
        working: &[f64],
        curvature: Curvature,
    ) -> Option<Linearised<'a>> {
        let information = rows.design.equations().information(&rows.sums().totals(weights, caps), working, curvature);
        let terms = Box::new(CellResiduals { rows, means: rows.design.means_at(working) });
        Some(Linearised { terms, bread: rows.design.bread(&information)? })
    }

    fn is_fitted_from_totals(&self) -> bool {
        true
    }

    fn review(&self, rows: &NemRows<'_>) -> Vec<Note> {
        outcome_notes(rows.study, rows.table)
    }
}

impl NemRows<'_> {
    /// Solves the equations in each lane from each cell's totals. With `meat`, which gives Var(Σ_i u_i), each has its robust covariance.
    pub(crate) fn solve_cells<const L: usize>(
        &self,
        totals: &[Totals<L>],
        start: &[f64],
        meat: Option<&dyn Fn(&Means<L>) -> Vec<Lanes<L>>>,
    ) -> [Solved; L] {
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
}

/// Says how the outcome is coded, where the user might expect otherwise.
fn outcome_notes(study: &Study, table: &Expanded) -> Vec<Note> {
    let outcome = study.model.formula.response_label().unwrap_or_default();
    let note = match &table.event {
        Some(event) if ["1", "true", "yes"].iter().any(|plain| event.eq_ignore_ascii_case(plain)) => None,
        Some(event) => {
            let fact = format!("The event is `{outcome}` = {event}, the second of its two levels.");
            Some(match study.data.levels.iter().any(|(name, _)| name.value == outcome) {
                true => codes::EVENT_LEVEL.notice(fact),
                false => codes::EVENT_LEVEL.warning(format!("{fact} If that is wrong, order them in [data.levels].")),
            })
        }
        None => {
            let mean = study.model.mean;
            let as_quantity = mean.link == Link::Log || mean.variance != Variance::Gaussian;
            let message = format!(
                "`{outcome}` holds only 1 and 2, which are taken as quantities, so a ratio of its means is no risk ratio. \
                 If they are codes, list them in [data.levels] with the event second, and they become 0 and 1."
            );

            (as_quantity && table.observed().all(|y| y == 1.0 || y == 2.0))
                .then(|| codes::OUTCOME_ONE_TWO.warning(message))
        }
    };

    note.into_iter().map(|note| note.at("model.formula")).collect()
}
