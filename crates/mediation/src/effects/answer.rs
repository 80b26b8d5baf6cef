//! Everything that an analysis says about the effects.

use super::by_mediator::{self, MediatorEffect};
use super::results::{pooled_coefficients, results_of};
use super::{Estimate, Results};
use crate::codes;
use crate::estimator::{Estimates, FitName, without_untruncated};
use crate::exposure::Contrasts;
use crate::nem::{Incidences, setting_label};
use longmed_message::{Note, Result};
use longmed_study::{Plan, Setting, Study, Variable};

/// A standard error whose Monte Carlo error is a larger share of it than this is not yet settled.
const UNSETTLED: f64 = 0.06;
/// The same under `subsample`, whose usual 200 replicates leave an error of about 0.05.
const UNSETTLED_HALVES: f64 = 0.1;

/// The means, effects and tests of a study, pooled over its imputations.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// The exposure, which spells the values that the effects and means hold.
    pub exposure: Variable,
    /// The values of the exposure that are compared.
    pub contrasts: Contrasts,
    /// The outcome waves' t.
    pub times: Vec<f64>,
    /// Whether the outcome is 0 or 1, under any family, so that its mean is a risk.
    pub binary: bool,
    /// The level that a binary outcome's 1 stands for, if it is known.
    pub event: Option<String>,
    /// With a time to an event, its horizons and competing events. The differences and the means are then at the horizons.
    pub incidences: Option<Incidences>,
    /// The survey design's degrees of freedom, which are infinite for independent subjects.
    pub degrees: f64,
    /// Averaged over the analysed subjects.
    pub results: Results,
    /// The same under untruncated weights, if the study truncates.
    pub untruncated: Option<Results>,
    /// For each setting of `at`, its label and its results.
    pub at: Vec<(String, Results)>,
    /// Under `by_mediator`, each mediator's part of the total indirect effect.
    pub by_mediator: Vec<MediatorEffect>,
    /// Each term of the natural effect model, with its coefficient unless that is aliased.
    pub coefficients: Vec<(String, Option<Estimate>)>,
    /// What the user must know of all these.
    pub notes: Vec<Note>,
}

impl Answer {
    /// `estimates` holds what an estimator handed on for each imputation, or for the only data set.
    pub fn new(study: &Study, plan: &Plan, estimates: &[Estimates]) -> Result<Self> {
        let exposures: Vec<_> = estimates.iter().map(|it| (&it.model.exposure, &it.model.sampling)).collect();
        let contrasts = Contrasts::new(study, &exposures)?;
        let results = results_of(study, estimates, FitName::Main, &contrasts, &Setting::new())?;
        let mut notes = [contrasts.notes.clone(), results.notes.clone()].concat();

        let mut untruncated = None;
        if estimates.iter().all(|it| it.fits.contains_key(&FitName::Untruncated)) {
            let found = results_of(study, estimates, FitName::Untruncated, &contrasts, &Setting::new());
            untruncated = found.map_err(|fault| notes.push(without_untruncated(&fault))).ok();
        }

        let mut at = Vec::new();
        for setting in &study.model.at {
            let label = setting_label(setting);
            let found = results_of(study, estimates, FitName::Main, &contrasts, setting)?;
            notes.extend(found.notes.iter().map(|note| note.clone().within(format!("At {label}"))));
            at.push((label, found));
        }
        notes.extend(unsettled(study, &results));

        let model = &estimates[0].model;
        let degrees = estimates.iter().map(|it| it.model.sampling.survey.degrees_of_freedom());
        Ok(Self {
            exposure: model.exposure.variable.clone(),
            times: model.times.clone(),
            binary: estimates.iter().all(|it| it.model.binary),
            event: model.event.clone(),
            incidences: model.incidences.clone(),
            degrees: degrees.fold(f64::INFINITY, f64::min),
            by_mediator: by_mediator::parts(study, plan, estimates, &contrasts)?,
            coefficients: pooled_coefficients(study, estimates)?,
            contrasts,
            results,
            untruncated,
            at,
            notes,
        })
    }
}

fn unsettled(study: &Study, results: &Results) -> Option<Note> {
    let most = if study.is_subsampled() { UNSETTLED_HALVES } else { UNSETTLED };
    let percent = 100.0 * results.monte_carlo_share().filter(|&share| share > most)?;
    let or_else = if study.is_subsampled() { "" } else { ", or compare with \"sandwich\"" };
    let message = format!(
        "The Monte Carlo error of a standard error is up to {percent:.0}% of it. Use more replicates{or_else}."
    );
    Some(codes::MONTE_CARLO_ERROR.warning(message).at("variance.replicates"))
}
