//! The natural effect model for a time to an event, of Vo, Davies-Kershaw, Hackett and Vansteelandt (arXiv:2007.03288).
//!
//! Each row of the expanded table is at risk from its wave to the next, under that wave's weight. The parameters are
//!
//! 1. the coefficients of a weighted Cox model of the event's cause-specific hazard, and
//! 2. the cumulative incidence of each pair (a, a*) at each horizon.
//!
//! Both are smooth functions of the rows' weights. So every variance method treats them as it treats the coefficients of
//! any other natural effect model, once `terms.rs` has given their derivatives by those weights.

mod centred;
mod horizons;
mod incidences;
mod solve;
mod spells;
mod terms;

use super::design::{Draw, NEM, NemFit};
use super::outcome::{Linearised, OutcomeModel, Solved};
use super::population::names;
use super::rows::NemRows;
use crate::coefficients::Coefficients;
use crate::resampling::BATCH;
use crate::weights::{Caps, Weights};
use longmed_message::Result;
use longmed_regression::Matrix;
use longmed_regression::gee::{Curvature, Failure};
use longmed_study::Method;
use terms::HazardTerms;

pub(super) use centred::Centred;
pub use incidences::Incidences;
pub(crate) use incidences::{Purpose, setting_label};
pub(super) use solve::Hazards;

impl OutcomeModel for Hazards {
    fn fit(&self, rows: &NemRows<'_>, weights: &Weights<1>, caps: &Caps<1>) -> Result<NemFit> {
        let weights = &weights.finished(rows.table, caps);
        let terms = self.terms(rows, weights, &[]).map_err(|failure| rows.design.fault(failure))?;
        let kept = rows.design.basis.kept();
        let columns = rows.design.columns().len();

        let mut diverging = vec![false; columns];
        kept.iter().zip(&terms.solved.causes[0].diverging).for_each(|(&column, &flag)| diverging[column] = flag);
        let mut notes = rows.design.notes(&diverging)?;
        notes.extend(self.incidences.review(rows.study, rows.table, &terms.solved.incidences)?);

        let parameters = terms.solved.parameters(rows).into_iter().enumerate();
        let mut estimates: Vec<Option<f64>> =
            parameters.map(|(i, value)| (i >= columns || kept.contains(&i)).then_some(value)).collect();
        estimates.extend(terms.trends());
        diverging.resize(estimates.len(), false);

        // The curves take this covariance only under `robust`, and it is large.
        let is_wanted = self.incidences.purpose == Purpose::Results || rows.study.variance.method == Method::Robust;
        let size = estimates.len();
        let covariance = if is_wanted { terms.covariance(weights, false) } else { Matrix::zeros(size, size) };
        if !covariance.is_finite() {
            return Err(rows.design.fault(Failure::Weights));
        }

        let coefficients = Coefficients {
            model: NEM.to_owned(),
            t: None,
            names: names(rows.design.columns(), Some(&self.incidences), &rows.table.exposure.variable),
            estimates,
            covariance,
            diverging,
            summary: Some(rows.design.summary("cox, with Breslow's ties".to_owned())),
        };
        let working = terms.solved.causes.iter().flat_map(|cause| cause.coefficients.clone()).collect();
        Ok(NemFit { coefficients, notes, working })
    }

    fn refit(
        &self,
        rows: &NemRows<'_>,
        weights: &Weights<1>,
        caps: &Caps<1>,
        multipliers: Option<&[f64]>,
        start: &[f64],
    ) -> Solved {
        self.draw(rows, &weights.finished(rows.table, caps), multipliers, start, false)
    }

    /// A Cox model is fitted one lane at a time.
    fn refit_batch(
        &self,
        rows: &NemRows<'_>,
        weights: &Weights<BATCH>,
        caps: &Caps<BATCH>,
        start: &[f64],
        robust: bool,
    ) -> [Solved; BATCH] {
        let mut lanes: [Vec<f64>; BATCH] = std::array::from_fn(|_| Vec::with_capacity(rows.table.rows()));
        for subject in 0..rows.table.subjects() {
            weights.for_each(rows.table, caps, subject, |_, _, weight| {
                lanes.iter_mut().zip(weight.0).for_each(|(lane, weight)| lane.push(weight))
            });
        }
        std::array::from_fn(|lane| {
            self.draw(rows, &lanes[lane], weights.multipliers_in(lane).as_deref(), start, robust)
        })
    }

    fn linearised<'a>(
        &'a self,
        rows: &'a NemRows<'a>,
        weights: &Weights<1>,
        caps: &Caps<1>,
        working: &[f64],
        _: Curvature,
    ) -> Option<Linearised<'a>> {
        let terms = self.terms(rows, &weights.finished(rows.table, caps), working).ok()?;
        Some(Linearised { bread: terms.bread(), terms: Box::new(terms) })
    }

    fn incidences(&self) -> Option<&Incidences> {
        Some(&self.incidences)
    }
}

impl Hazards {
    /// The parameters under a replicate's weights. With `robust`, their covariance if those weights were known.
    fn draw(
        &self,
        rows: &NemRows<'_>,
        weights: &[f64],
        multipliers: Option<&[f64]>,
        start: &[f64],
        robust: bool,
    ) -> Solved {
        let mut sampling = rows.table.sampling.all_weights();
        sampling.iter_mut().zip(multipliers.unwrap_or_default()).for_each(|(weight, multiplier)| *weight *= multiplier);

        let solved = self.solve(rows, weights, &sampling, start, robust)?;
        let parameters = solved.parameters(rows);
        Draw::finite(parameters, robust.then(|| HazardTerms::new(self, rows, solved).covariance(weights, true)))
    }

    /// The derivatives of the parameters by the weights.
    fn terms<'a>(
        &'a self,
        rows: &'a NemRows<'a>,
        weights: &[f64],
        start: &[f64],
    ) -> std::result::Result<HazardTerms<'a>, Failure> {
        let solved = self.solve(rows, weights, &rows.table.sampling.all_weights(), start, true)?;
        Ok(HazardTerms::new(self, rows, solved))
    }
}
