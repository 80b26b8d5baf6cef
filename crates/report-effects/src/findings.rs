//! What the outputs are written from.

use crate::circumstances::Circumstances;
use crate::numbers::exact_percent;
use longmed_analysis::{Analysed, Analysis};
use longmed_artifact::Kind;
use longmed_mediation::effects::{Answer, EffectKind, Scale};
use longmed_message::{Note, count};
use longmed_study::{Choice, Method, Study};
use std::ops::Deref;

pub(crate) const MAIN: [EffectKind; 3] = EffectKind::MAIN;

/// An analysis, with the study and the run that it came from. It gives access to its [`Answer`] directly.
pub(crate) struct Findings<'a> {
    pub run: &'a Circumstances,
    pub study: &'a Study,
    pub analysis: &'a Analysis,
    pub imputations: &'a [Analysed],
    /// Of the whole run, the gravest first.
    pub notes: &'a [Note],
}

impl Deref for Findings<'_> {
    type Target = Answer;

    fn deref(&self) -> &Answer {
        &self.analysis.answer
    }
}

impl<'a> Findings<'a> {
    pub fn new(study: &'a Study, run: &'a Circumstances, analysis: &'a Analysis) -> Self {
        Self { run, study, analysis, imputations: &analysis.datasets, notes: &analysis.notes }
    }

    /// Whether the outcome is a time to an event.
    pub fn is_survival(&self) -> bool {
        self.incidences.is_some()
    }

    /// Whether a Cox model has one hazard ratio for the whole follow-up.
    pub fn has_constant_hazard_ratios(&self) -> bool {
        self.is_survival() && self.results.tests.iter().any(|test| test.name == "no_change_over_time" && test.df == 0)
    }

    /// Whether an effect is shown. A hazard ratio that never changes is shown once, though the CSV files have it at each wave.
    pub fn shows(&self, t: f64, scale: Scale) -> bool {
        scale == Scale::Difference || t == self.times[0] || !self.has_constant_hazard_ratios()
    }

    /// The variance method of a time to an event's curves, for which nothing is resampled.
    pub fn method_of_curves(&self) -> Method {
        if self.study.variance.method == Method::Robust { Method::Robust } else { Method::Sandwich }
    }

    /// What their intervals leave out, if anything. Neither another tool's covariance nor a subsample has a part in them.
    pub fn caveat_of_curves(&self) -> Option<String> {
        let caveat = self.run.method.as_ref().and_then(|_| self.caveat());
        caveat.or_else(|| treats_as_known(&self.run.without_model))
    }

    /// Whether the study says that nobody has reviewed its confounders.
    pub fn is_unreviewed(&self) -> bool {
        self.notes.iter().any(|note| note.code == "confounders-unreviewed")
    }

    /// The estimator, in a phrase.
    pub fn estimator_phrase(&self) -> &'static str {
        if self.run.is_foreign(Kind::Imputed) {
            "outcomes that another tool imputed"
        } else if self.run.is_foreign(Kind::Weights) {
            "weights that another tool made"
        } else {
            self.study.capabilities().title
        }
    }

    /// The sentence that says how the weights were truncated, if they were.
    pub fn truncation(&self) -> Option<String> {
        let cap = self.study.weights.truncation.filter(|_| !self.run.has_foreign_rows())?;
        let quantile = exact_percent(cap.quantile);

        Some(format!("The {} weights are truncated: they are capped at their {quantile} quantile.", cap.on.name()))
    }

    /// Whether intervals use Student's t and joint tests F, as they do in a survey and with imputations.
    pub fn has_degrees(&self) -> bool {
        self.imputations.len() > 1 || self.degrees.is_finite()
    }

    /// The sentence that gives the intervals' degrees of freedom, if they have any.
    pub fn degrees_sentence(&self) -> Option<String> {
        let design = self.degrees.is_finite().then(|| format!("The design has {:.0} degrees of freedom", self.degrees));
        if self.imputations.len() == 1 {
            return design.map(|design| format!("{design}, which the intervals and tests allow for."));
        }

        let pooled = self.results.effects.iter().filter_map(|effect| effect.estimate.missing_information);
        let fewest = pooled.map(|(_, degrees)| degrees).fold(self.degrees, f64::min);
        match design {
            Some(design) => {
                Some(format!("{design}. By Barnard and Rubin's rule, each effect has {fewest:.0} or more."))
            }
            None => fewest
                .is_finite()
                .then(|| format!("By Rubin's rule, each effect has {fewest:.0} degrees of freedom or more.")),
        }
    }

    /// Whether the effects by mediator have the sandwich's errors in place of the study's method, which has no joint covariance.
    pub fn parts_use_sandwich(&self) -> bool {
        self.study.variance.method == Method::Perturb
    }

    /// The method's name in the study file, or "external".
    pub fn method(&self) -> &'static str {
        if self.run.method.is_some() { self.study.variance_name() } else { "external" }
    }

    /// What the intervals leave out, if anything.
    pub fn caveat(&self) -> Option<String> {
        match &self.run.method {
            None => Some("the covariance comes from another tool".to_owned()),
            Some(_) if self.study.variance.method == Method::Robust => {
                Some("ignores the estimation of the weights".to_owned())
            }
            Some(method) => treats_as_known(&method.known),
        }
    }

    /// How the intervals were found, in a phrase.
    pub fn method_phrase(&self) -> String {
        let failed: usize = self.imputations.iter().map(|dataset| dataset.failed_replicates).sum();
        let replicates = self.imputations.iter().map(|dataset| dataset.replicates).sum();
        let drawn = format!("{}, {failed} failed, seed {}", count(replicates, "replicate"), self.study.variance.seed);
        let pooled = self.imputations.len() > 1;
        let mut phrase = match self.run.method.as_ref().map(|_| self.study.variance.method) {
            None => "external".to_owned(),
            Some(_) if self.study.is_subsampled() => {
                format!("subsample, the whole analysis again on random halves ({drawn})")
            }
            Some(Method::Perturb) => format!("perturb, the perturbed bootstrap ({drawn})"),
            Some(Method::Bootstrap) if pooled => format!("bootstrap, the Bayesian bootstrap ({drawn})"),
            Some(Method::Bootstrap) => format!("bootstrap, percentiles of the Bayesian bootstrap ({drawn})"),
            Some(Method::Sandwich) => "sandwich, the stacked estimating equations".to_owned(),
            Some(Method::Robust) => "robust, the GEE's own variance".to_owned(),
        };
        if pooled {
            phrase += &format!(", pooled over {} imputations by Rubin's rules", self.imputations.len());
        }
        phrase + &self.caveat().map(|caveat| format!("; {caveat}")).unwrap_or_default()
    }
}

fn treats_as_known(known: &[String]) -> Option<String> {
    (!known.is_empty()).then(|| format!("treats the {} as known", known.join(" and ")))
}
