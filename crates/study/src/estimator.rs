//! What each estimator asks of a study, and the same study under another estimator.

use crate::capabilities::Capabilities;
use crate::choices::{Choice, EstimatorName, Method};
use crate::codes;
use crate::settings::{Exposure, Model, Study};
use crate::source::{Span, StudyText};
use longmed_message::{Fault, Faults, Result};

impl Study {
    /// The same study under another estimator, for comparison. Its plan fits the cohort that was prepared for this one.
    ///
    /// It has the variance method `sandwich`, no truncation unless it is the weighting estimator, and neither
    /// `by_mediator` nor `compare`.
    pub fn under(&self, method: EstimatorName) -> Result<Self> {
        self.under_estimator(Capabilities::of(method))
    }

    /// The same for any row of the table of estimators.
    #[doc(hidden)]
    pub fn under_estimator(&self, estimator: &Capabilities) -> Result<Self> {
        self.check_estimator(estimator)?;

        let mut study = self.clone();
        study.adopt(estimator);
        study.variance.method = Method::Sandwich;
        study.by_mediator = false;
        study.compare = false;
        study.notes.retain(|note| note.code != codes::KEY_NOT_FOR_ESTIMATOR);

        let refuses_truncation = estimator.why_no_truncation.is_some();
        study.weights.truncation.take_if(|_| refuses_truncation);
        for written in &mut study.written {
            written.set("estimator", "method", Some(estimator.name));
            written.set("variance", "method", Some(Method::Sandwich.name()));
            written.set("model", "by_mediator", None);
            if refuses_truncation {
                written.set("weights", "truncate", None);
            }
        }
        Ok(study)
    }

    /// Whether an estimator exists for the study's kind of outcome. Regression has no form for a time to an event.
    pub fn has_estimator(&self, method: EstimatorName) -> bool {
        self.estimators().any(|estimator| estimator == Capabilities::of(method))
    }

    /// Sets the estimator, and the settings that only the weighting estimator lets a study choose.
    pub(crate) fn adopt(&mut self, estimator: &Capabilities) {
        let by_models = estimator.weight_models;

        self.estimator.method = estimator.method;
        self.estimator_name = estimator.name;
        self.exposure.weighting = !by_models || self.across_estimators.weight_by_exposure;
        self.weights.stabilize = by_models && self.across_estimators.stabilize;
    }

    fn check_estimator(&self, estimator: &Capabilities) -> Result<()> {
        let mut faults = Faults::default();
        for fault in obstacles(&self.source, estimator, Some(&self.exposure), Some(&self.model)) {
            faults.push(fault);
        }

        if estimator.weight_models {
            for mediator in self.mediators.iter().filter(|mediator| self.family_of(mediator).is_none()) {
                let message = format!(
                    "the weighting estimator needs the distribution of `{}`. Give its [[mediator]] a `family`.",
                    mediator.name
                );
                faults.push(unsuitable(&self.source, &mediator.formula.span, message));
            }
        } else if let (Some(terms), None) = (&self.estimator.terms, self.further_terms()) {
            let message = "the data were prepared without these terms. Set `method` in [estimator], or \
                           compare = true in [report].";
            faults.push(unsuitable(&self.source, &terms.span, message.to_owned()));
        }
        faults.finish()
    }
}

/// The reasons why an estimator cannot take this exposure or this natural effect model.
pub(crate) fn obstacles(
    source: &StudyText,
    estimator: &Capabilities,
    exposure: Option<&Exposure>,
    model: Option<&Model>,
) -> Vec<Fault> {
    let name = estimator.name;
    let mut faults = Vec::new();

    if let Some(exposure) = exposure.filter(|exposure| exposure.is_continuous() && estimator.chain) {
        let message = format!(
            "the {name} estimator works within each level of the exposure, so it needs a categorical one, but `{}` is \
             continuous. Use the weighting estimator, or group the exposure.",
            exposure.name
        );
        faults.push(unsuitable(source, &exposure.formula.span, message));
    }

    let Some(model) = model else { return faults };
    let reason = if model.formula.survival_response().is_some() {
        (!estimator.time_to_event)
            .then_some("imputes an outcome for every subject, which a censored time to an event does not allow")
    } else {
        (estimator.predictions && model.formula.has_offset()).then_some(
            "takes no offset, because it imputes outcomes under other exposures, for which the offset is unknown",
        )
    };
    if let Some(reason) = reason {
        let message = format!("the {name} estimator {reason}. Use the balancing or the weighting estimator.");
        faults.push(unsuitable(source, &model.formula.span, message));
    }
    faults
}

fn unsuitable(source: &StudyText, span: &Span, message: String) -> Fault {
    source.fault(span, message).coded(codes::ESTIMATOR_UNSUITABLE)
}
