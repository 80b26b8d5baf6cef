//! From any estimator's sandwich or replicates to the fits that it hands on.

use super::replicates::total_covariance;
use super::{Estimates, Estimator, FitName, Halving, Inferred, Replicates, Sandwich, comparison};
use crate::codes;
use crate::coefficients::Coefficients;
use crate::cohort::Dataset;
use crate::nem::{EffectModel, Nem, NemFit};
use longmed_message::{Fault, Note, Result, refuse};
use longmed_regression::Matrix;
use longmed_study::{Inference, Method, Study};
use std::collections::BTreeMap;

/// Fewer replicates than this give intervals that depend on the seed.
const FEW_REPLICATES: usize = 100;

/// The study's estimator on one data set, and under `by_mediator` the same with fewer mediators.
pub struct Estimators<'a> {
    pub(super) data: Dataset<'a>,
    pub(super) nem: &'a Nem<'a>,
    pub(super) model: EffectModel,
    pub(super) main: &'a dyn Estimator,
    /// With the first mediator alone, then the first two, and so on to all but the last.
    pub(super) leading: Vec<&'a dyn Estimator>,
}

/// What is wanted beyond each fit's covariance.
#[derive(Clone, Copy, Default)]
pub(crate) struct Needs<'a> {
    pub influence: bool,
    /// Under `subsample`, how the replicates were drawn.
    pub halving: Option<Halving<'a>>,
}

impl Estimators<'_> {
    /// The point estimate, with its robust covariance.
    pub fn fit(&self) -> &NemFit {
        self.main.fits()[0].1
    }

    /// Stored coefficients in the model's order, once they are seen to solve this estimator's equations.
    ///
    /// Under `robust` they keep their own covariance, and so may be any.
    pub fn accept(&self, stored: &Coefficients) -> Result<Coefficients> {
        let stored = self.model.align(&self.model.with_incidences(stored, &self.fit().coefficients))?;
        if self.data.study.variance.method != Method::Robust {
            verify(&self.fit().coefficients, &stored)?;
        }
        Ok(stored)
    }

    /// Every fit with the covariance of `settings.method`. A resampling method needs all its replicates.
    pub fn conclude(
        &self,
        settings: &Inference,
        imputation: Option<u32>,
        replicates: &Replicates,
    ) -> Result<(Estimates, Vec<Note>)> {
        let (study, method) = (self.data.study, settings.method);
        let averages = !self.model.covariates.is_empty() && method != Method::Robust;
        let needs = Needs {
            influence: (averages || !self.leading.is_empty()) && method != Method::Bootstrap,
            halving: study.is_subsampled().then_some(Halving(&self.model.sampling.survey)),
        };

        let mut notes = [method_notes(study, settings), self.main.notes()].concat();
        let mut fits = conclude(self.main, method, replicates, needs, &mut notes)?;
        for (place, &estimator) in self.leading.iter().enumerate() {
            let name = FitName::Leading(place + 1);
            let replicates = replicates.renamed(name, FitName::Main);
            let method = if method == Method::Perturb { Method::Sandwich } else { method };

            let mut own = conclude(estimator, method, &replicates, needs, &mut notes)?;
            fits.extend(own.remove(&FitName::Main).map(|fit| (name, fit)));
        }
        fits.iter_mut().for_each(|(name, fit)| fit.coefficients.model = name.to_string());

        let estimates = Estimates { imputation, model: self.model.clone(), fits };
        if method == Method::Perturb {
            notes.extend(comparison::perturb_against_sandwich(study, self.main, &estimates));
        }
        if method == Method::Bootstrap && study.capabilities().chain && !study.is_subsampled() {
            notes.extend(comparison::bootstrap_against_sandwich(study, settings, self.main, &estimates));
        }
        notes.extend(self.notes_on_mediators(study, method));
        Ok((estimates, notes))
    }

    fn notes_on_mediators(&self, study: &Study, method: Method) -> Option<Note> {
        let note = match self.leading.is_empty() {
            _ if !study.by_mediator => return None,
            true if self.data.plan.mediator_names().len() == 1 => codes::NO_MEDIATOR_PARTS
                .warning("`by_mediator` adds nothing, because the study has one mediator. Its part is the whole indirect effect."),
            true => codes::NO_MEDIATOR_PARTS.warning(
                "There are no effects by mediator, because what another tool supplied does not tell the mediators apart.",
            ),
            false if method == Method::Perturb => codes::BY_MEDIATOR_METHOD.notice(
                "The effects by mediator have the errors of `sandwich`, because `perturb` gives no joint covariance of two analyses.",
            ),
            false => return None,
        };
        Some(note.at("model.by_mediator"))
    }
}

/// Each of one estimator's fits with the covariance of `method`. Only the main fit must have one.
pub(crate) fn conclude(
    estimator: &dyn Estimator,
    method: Method,
    replicates: &Replicates,
    needs: Needs<'_>,
    notes: &mut Vec<Note>,
) -> Result<BTreeMap<FitName, Inferred>> {
    let mut sandwiches = Vec::new().into_iter();
    if method == Method::Sandwich || needs.influence {
        sandwiches = estimator.sandwiches(method, needs.influence, notes)?.into_iter();
    }

    let mut fits = BTreeMap::new();
    for (name, fit) in estimator.fits() {
        let mut infer = || -> Result<(Matrix, Option<Matrix>)> {
            let Sandwich { covariance, influence } = match sandwiches.next() {
                Some(sandwich) => sandwich?,
                None => Sandwich { covariance: fit.coefficients.covariance.clone(), influence: None },
            };
            let covariance = match needs.halving {
                _ if !method.resamples() => covariance,
                Some(halving) => halving.covariance(&fit.coefficients.values(), &replicates.usable(name, notes)?),
                None => total_covariance(&replicates.usable(name, notes)?),
            };
            Ok((covariance, influence))
        };

        match infer() {
            Ok((covariance, influence)) => {
                let coefficients = Coefficients { covariance, ..fit.coefficients.clone() };
                fits.insert(name, Inferred { coefficients, draws: replicates.draws(name), influence });
            }
            Err(fault) if name == FitName::Main => return Err(fault),
            Err(fault) => notes.push(without_untruncated(&fault)),
        }
    }
    Ok(fits)
}

/// Says that a fault has left the truncated results with nothing to compare with.
pub(crate) fn without_untruncated(fault: &Fault) -> Note {
    fault.as_warning(codes::NO_UNTRUNCATED, "There are no untruncated results to compare with").at("weights.truncate")
}

/// Checks that stored coefficients, in the same order as `own`, are within a hundredth of a standard error of them.
pub(crate) fn verify(own: &Coefficients, stored: &Coefficients) -> Result<()> {
    match own.first_difference(stored) {
        None => Ok(()),
        Some(i) => refuse!(
            codes::FIT_DIFFERS,
            "its coefficient of {} is {}, but these weights give {}, so it is the fit of other weights or of another \
             estimator. With method = \"robust\" it would keep its own covariance.",
            own.names[i],
            stored.values()[i],
            own.values()[i]
        ),
    }
}

fn method_notes(study: &Study, settings: &Inference) -> Vec<Note> {
    let note = match settings.method {
        Method::Robust => codes::ROBUST_VARIANCE.warning(
            "The robust variance ignores the estimation of the weights, so intervals for indirect effects are too narrow. \
             Use \"sandwich\".",
        ),
        Method::Perturb | Method::Bootstrap if settings.replicates < FEW_REPLICATES => codes::FEW_REPLICATES.warning(format!(
            "With only {} replicates the intervals depend on the seed. Use {} or more for results.",
            settings.replicates,
            if study.is_subsampled() { 200 } else { 1000 }
        )),
        _ => return Vec::new(),
    };
    vec![note.at("variance")]
}
