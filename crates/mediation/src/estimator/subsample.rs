//! The variance method `subsample`: each replicate repeats the whole analysis on half of the subjects.
//!
//! A half has weights or imputed outcomes of its own. They are put back among the whole cohort's rows, with the weight 0 for
//! whoever was not drawn. So the natural effect model keeps its columns, knots and horizons in every replicate.

use super::replicates::TOLERATED;
use super::{Estimators, FitName, FittedTo, Halving, Ingredients, Refitted, Replicates, Resampling};
use crate::chain::Imputed;
use crate::codes;
use crate::cohort::Dataset;
use crate::expanded::Expanded;
use crate::nem::NemFit;
use crate::resampling::stream;
use crate::weights::Caps;
use longmed_message::{Fault, Note, Result, refuse};
use longmed_regression::threads;
use longmed_study::Method;
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

/// The subjects of one replicate.
pub struct Half<'a> {
    /// The replicate's number, from 1.
    pub number: usize,
    /// Its cohort. Its study has no clusters or strata, since a half needs no variance of its own.
    pub data: Dataset<'a>,
    /// Each subject's position in the whole cohort.
    pub subjects: &'a [u32],
    /// The values of a* that they have in the whole cohort's table.
    pub a_star: Vec<f64>,
}

impl Half<'_> {
    /// What the study's own estimator makes of it.
    pub fn fit(&self) -> Result<(Ingredients, Expanded)> {
        let (ingredients, mut table) = Ingredients::fit(self.data, &mut Vec::new())?;
        if self.data.study.exposure.is_continuous() {
            table.a_star.clone_from(&self.a_star);
        }
        Ok((ingredients, table))
    }
}

/// Fits a half's weight models, or has other tools fit them.
type Fitter<'a> = &'a (dyn Fn(&Half<'_>) -> Result<(Ingredients, Expanded)> + Sync);

impl Estimators<'_> {
    /// Some replicates of a resampling method. Another method has none.
    pub fn resample(&self, run: &Resampling<'_>) -> Result<(Replicates, Vec<Note>)> {
        let mut notes = Vec::new();
        if !run.settings.method.resamples() {
            return Ok((Replicates::default(), notes));
        }

        if self.data.study.is_subsampled() {
            return Ok((self.subsample(run, &|half: &Half<'_>| half.fit())?, notes));
        }

        let mut replicates = self.main.replicates(run, &mut notes)?;
        // A bootstrap replicate has the same multipliers in every analysis, which gives their joint covariance.
        for (place, estimator) in self.leading.iter().enumerate().filter(|_| run.settings.method == Method::Bootstrap) {
            let drawn = estimator
                .replicates(&Resampling { progress: &|_| (), batches: run.batches.clone(), ..*run }, &mut Vec::new())?;
            replicates.merge(drawn.renamed(FitName::Main, FitName::Leading(place + 1)));
        }
        Ok((replicates, notes))
    }

    /// Some replicates of `subsample`. A fault in the input fails one replicate, and any other fault stops them all.
    #[doc(hidden)]
    pub fn subsample(&self, run: &Resampling<'_>, fit: Fitter<'_>) -> Result<Replicates> {
        let mut study = self.data.study.clone();
        (study.data.cluster, study.data.strata) = (None, None);

        // An outside fit may be slow, so the replicates stop as soon as they can give no variance.
        let faults = Mutex::new(BTreeMap::new());
        let is_hopeless = |faults: &BTreeMap<usize, Fault>| {
            faults.len() as f64 > TOLERATED * run.settings.replicates as f64 || faults.values().any(|it| !it.in_input)
        };
        let replicate = |number: usize| {
            if faults.lock().is_ok_and(|faults| is_hopeless(&faults)) {
                return None;
            }
            let drawn =
                Halving(&self.model.sampling.survey).draw(&mut stream(run.settings.seed, run.imputation, number));

            let fits =
                self.on_half(Dataset { study: &study, ..self.data }, number, &drawn, fit).unwrap_or_else(|fault| {
                    let failed = self.starts().map(|(name, _)| (name, Err(reason(&fault)))).collect();
                    faults.lock().unwrap_or_else(PoisonError::into_inner).insert(number, fault);
                    failed
                });
            (run.progress)(1);
            Some((number, fits))
        };
        let replicates = threads::map(run.numbers(), replicate);

        let faults = faults.into_inner().unwrap_or_default();
        match faults.iter().min_by_key(|(_, fault)| fault.in_input).filter(|_| is_hopeless(&faults)) {
            None => Ok(Replicates(replicates.into_iter().flatten().collect())),
            Some((number, fault)) if !fault.in_input => Err(fault.clone().within(format!("replicate {number}"))),
            Some((number, fault)) => Err(fault.clone().within(format!(
                "over {}% of the replicates fail. Every stage must work on half of the subjects: mend the cause below, \
                 simplify the analysis, or choose another variance method. In replicate {number}",
                100.0 * TOLERATED
            ))),
        }
    }

    /// Each fit that a replicate has, with its point estimate.
    fn starts(&self) -> impl Iterator<Item = (FitName, &NemFit)> {
        let leading =
            (1..).zip(&self.leading).map(|(count, estimator)| (FitName::Leading(count), estimator.fits()[0].1));
        self.main.fits().into_iter().chain(leading)
    }

    fn on_half(
        &self,
        whole: Dataset<'_>,
        number: usize,
        drawn: &[f64],
        fit: Fitter<'_>,
    ) -> Result<BTreeMap<FitName, Refitted>> {
        let table = self.nem.table;
        let subjects: Vec<u32> =
            (0..).zip(drawn).filter(|(_, drawn)| **drawn > 0.0).map(|(subject, _)| subject).collect();
        let cohort = whole.cohort.select(&subjects);
        if cohort.baseline(&whole.study.exposure.name)?.distinct().len() < self.least_exposures() {
            refuse!(codes::EXPOSURE_LEVELS, "nobody who was drawn has one of the exposure's levels");
        }

        let a_star = match whole.study.exposure.is_continuous() {
            true => subjects.iter().flat_map(|&subject| table.a_star_of(subject as usize)).copied().collect(),
            false => table.a_star.clone(),
        };
        let half = Half { number, data: Dataset { cohort: &cohort, ..whole }, subjects: &subjects, a_star };
        let (ingredients, own) = fit(&half)?;
        if own.a_star.iter().zip(&half.a_star).any(|(own, whole)| (own - whole).abs() > 1e-9 * whole.abs().max(1.0)) {
            refuse!(
                codes::EXPOSURE_LEVELS,
                "the subjects' values of `a_star` are not those that they have in the whole cohort"
            );
        }

        let main = ingredients.apply(half.data, &own, &mut Vec::new())?;
        let refit = |(name, start): (FitName, &NemFit)| {
            let refitted = match (name, &main) {
                (FitName::Leading(count), _) => {
                    self.solve(&half, &ingredients.apply_leading(half.data, &own, count)?, drawn, start)
                }
                (FitName::Untruncated, FittedTo::Weights(factors)) => {
                    let weights = factors.untruncated().finished(&own, &Caps::NONE);
                    self.solve(&half, &FittedTo::GivenWeights(weights), drawn, start)
                }
                _ => self.solve(&half, &main, drawn, start),
            };
            Ok((name, refitted))
        };
        self.starts().map(refit).collect()
    }

    /// The number of distinct exposures that a half must have.
    fn least_exposures(&self) -> usize {
        if self.data.study.exposure.is_continuous() { 2 } else { self.nem.table.copies }
    }

    /// The whole cohort's natural effect model under a half's weights or outcomes.
    fn solve(&self, half: &Half<'_>, rows: &FittedTo, drawn: &[f64], start: &NemFit) -> Refitted {
        let table = self.nem.table;
        let subjects = half.subjects.iter().map(|&subject| subject as usize);

        let of_half = match rows {
            FittedTo::Weights(factors) => &factors.weight,
            FittedTo::GivenWeights(weights) => weights,
            FittedTo::Outcomes(Imputed { outcomes, weights }) => {
                let each = Imputed::per_subject(table);
                let mut all =
                    Imputed { outcomes: vec![0.0; each * table.subjects()], weights: vec![0.0; table.subjects()] };
                for ((subject, outcomes), &weight) in subjects.zip(outcomes.chunks(each)).zip(weights) {
                    all.outcomes[subject * each..][..each].copy_from_slice(outcomes);
                    all.weights[subject] = weight;
                }
                return all.draw(self.nem, &start.working);
            }
        };

        let mut weights = vec![0.0; table.rows()];
        let mut cells = Vec::new();
        let rows = subjects.flat_map(|subject| table.rows_of(subject).map(move |row| (subject, row)));
        for ((subject, row), &weight) in rows.zip(of_half).filter(|(_, weight)| **weight > 0.0) {
            weights[row] = weight;
            cells.push(self.nem.rows.cell(subject, row));
        }

        self.nem.rows.design.require_rank(cells)?;
        self.nem.refit_given(weights, drawn, &start.working)
    }
}

/// Why a replicate failed, in words that the report may show.
fn reason(fault: &Fault) -> String {
    match fault.causes.first().filter(|cause| !cause.names_subjects) {
        Some(cause) => cause.message.lines().next().unwrap_or_default().trim_end_matches(['.', ':']).to_owned(),
        None => format!("some subject gave rise to the fault `{}`", fault.code()),
    }
}
