//! A regression on some rows of a cohort: of the exposure, a mediator, staying in the study, or any given response.

mod bind;
mod dispersion;
mod notes;
mod predict;

use crate::codes;
use crate::coefficients::{Coefficients, FitSummary};
use crate::cohort::Cohort;
use crate::sampling::Sampling;
use dispersion::Dispersions;
use longmed_message::{Faults, Note, Result, refuse};
use longmed_regression::family::Family;
use longmed_regression::{Basis, Fit, FitError, Matrix, Penalty, RowScore, Sample, fit, threads};
use longmed_study::{Choice, Step, Study};

pub use bind::WeightModel;
pub(crate) use bind::{at_risk_and_staying, entries};
pub(crate) use notes::crowding;
pub use predict::Predicted;

/// Fits the models of `steps` side by side. A step whose response never varies has no model.
pub fn fit_steps(study: &Study, cohort: &Cohort, steps: &[&Step]) -> Result<Vec<(Option<Coefficients>, Vec<Note>)>> {
    let sampling = cohort.sampling(study)?;
    let fit = |step: &Step| match WeightModel::new(study, cohort, step)? {
        Some(model) => model.fit(&sampling).map(|(coefficients, notes)| (Some(coefficients), notes)),
        None => Ok((None, vec![notes::needless(step, cohort)])),
    };

    // Later waves have more terms, so they start first.
    let results = threads::map(steps.iter().copied().rev(), fit);

    let mut faults = Faults::default();
    let fits = results.into_iter().rev().filter_map(|result| faults.keep(result)).collect();
    faults.finish().map(|()| fits)
}

/// Whether some coefficients are labelled as those of a step.
pub(crate) fn is_for(fit: &Coefficients, step: &Step, cohort: &Cohort) -> bool {
    let alone = cohort.layout.times.len() == 1 && fit.t.is_none();
    (fit.model == step.name || fit.model.is_empty()) && (fit.t == step.time(&cohort.layout) || alone)
}

impl WeightModel<'_> {
    pub(crate) fn maximize(&self, sample: Sample<'_>, penalty: Penalty, start: Option<&[f64]>) -> Result<Fit> {
        fit(self.family, penalty, sample, start).map_err(|error| {
            let why = match error {
                FitError::NoConvergence => {
                    "did not converge. Use fewer terms, merge rare levels, or look for extreme values in its covariates"
                }
                FitError::PerfectFit => {
                    "fits exactly, so it has no density to weight by. Remove the term that determines its response"
                }
                FitError::NoColumns => "has no column that is not zero. Keep the intercept",
            };
            codes::MODEL_FAILED.fault(format!("{} {why}.", self.title())).at(bind::key(self.step))
        })
    }

    /// The covariance: the inverse information W W', or under a survey design W M W', and then M too.
    pub(crate) fn covariance(&self, fit: &Fit, sample: Sample<'_>, sampling: &Sampling) -> (Matrix, Option<Matrix>) {
        if !sampling.survey.is_design_based() {
            return (fit.root.times_own_transpose(), None);
        }

        let meat = sampling.survey.variance_of_scalars(
            fit.root.columns(),
            || RowScore::of_equations(fit.family, &fit.parameters),
            |score, subject, total| {
                let mut start = 0;
                for block in &self.blocks {
                    if let Ok(place) = block.subjects.binary_search(&(subject as u32)) {
                        let row = start + place;
                        let parts = [sample.design.row(row)];
                        score.set_offset(sample.design.offset(row));
                        score.set_group(sample.design.group(row));
                        score.add_projected(sample.response[row], &parts, sample.weights[row], &fit.root, total);
                    }
                    start += block.subjects.len();
                }
            },
        );
        (fit.root.around(&meat), Some(meat))
    }

    /// The maximum likelihood fit under the sampling weights, and what the user must know of it.
    pub fn fit(&self, sampling: &Sampling) -> Result<(Coefficients, Vec<Note>)> {
        let design = self.design()?;
        let weights = self.row_weights(sampling);
        let sample = Sample { design: &design, response: &self.response, weights: &weights };
        let fit = self.maximize(sample, self.step.penalty, None)?;

        let covariance = self.covariance(&fit, sample, sampling).0;
        if !covariance.is_finite() {
            refuse!(
                codes::NOT_FINITE,
                "{} has no finite covariance. Rescale its variables to usual sizes.",
                self.title()
            );
        }

        let penalty = if fit.penalty == Penalty::Firth { " with Firth's penalty" } else { "" };
        let summary = FitSummary {
            formula: self.step.formula.to_string(),
            family: format!("{}{penalty}", self.step.family.name()),
            rows: design.rows(),
            log_likelihood: Some(fit.log_likelihood),
            iterations: Some(fit.iterations),
            ill_conditioned: fit.basis.is_ill_conditioned(),
        };
        let estimates =
            fit.parameters.iter().zip(&fit.estimated).map(|(&value, &estimated)| estimated.then_some(value));
        let coefficients = Coefficients {
            model: self.step.name.clone(),
            t: self.step.time(&self.cohort.layout),
            names: self.names.clone(),
            estimates: estimates.collect(),
            covariance,
            diverging: fit.diverging.clone(),
            summary: Some(summary),
        };
        Ok((coefficients, self.notes(&fit, sample)?))
    }

    /// This model's coefficients among stored ones, in its own order.
    pub(crate) fn pick(&mut self, fits: &[Coefficients]) -> Result<Coefficients> {
        let Some(found) = fits.iter().find(|fit| is_for(fit, self.step, self.cohort)) else {
            let wave = if self.step.time(&self.cohort.layout).is_some() { "that wave's `t`" } else { "an empty `t`" };
            refuse!(
                codes::COEFFICIENTS_DIFFER,
                "there are no coefficients for {}. They need `model` = \"{}\" and {wave}.",
                self.title(),
                self.step.name
            );
        };
        self.adopt_dispersions_of(found);

        let kept = if found.summary.is_some() { Vec::new() } else { Basis::new(&self.design()?).kept().to_vec() };
        let optional = |parameter: usize| {
            let column = parameter / self.family.predictors();
            let is_absorbed = column == 0 && matches!(self.family, Family::Ordinal(_));
            column < self.columns().len() && (!kept.contains(&column) || is_absorbed)
        };
        found.aligned(&self.names, optional).map_err(|fault| fault.within(self.title()))
    }

    /// A stored fit may have one dispersion for all its waves, as those of version 0.1.0 and of most other tools do.
    fn adopt_dispersions_of(&mut self, stored: &Coefficients) {
        let last = self.names.len() - 1;
        let further = last + 1 - self.dispersions.count()..last;

        if !further.is_empty() && !self.names[further.clone()].iter().any(|name| stored.names.contains(name)) {
            self.names.drain(further);
            self.dispersions = Dispersions::default();
            self.family = self.family.with_dispersions(1);
        }
    }
}
