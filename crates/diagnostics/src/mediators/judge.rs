//! Which checks of the mediator models fail, and what to do about each.

use super::check::{MediatorCheck, Statistic};
use crate::chance::critical_value;
use crate::codes;
use crate::evidence::Evidence;
use crate::groups::Groups;
use longmed_mediation::remedy_for_weights;
use longmed_message::Note;
use longmed_study::FamilyName;

/// The largest skewness, and the largest excess kurtosis, that residuals may have.
const SKEWNESS: f64 = 0.5;
const KURTOSIS: f64 = 3.0;
/// The factor by which the variance may differ from the model's.
const DISPERSION: f64 = 1.25;
/// The gap that a mean or a share may have, in the model's standard deviations.
const MISCALIBRATION: f64 = 0.2;
const WEIGHTED_GAP: f64 = 0.1;
/// A share is judged only if its count has at least this variance, so that the normal distribution serves.
const LEAST_VARIANCE: f64 = 5.0;

impl MediatorCheck {
    /// How many times its tolerance the gap is.
    fn excess(&self) -> f64 {
        let gap = (self.observed - self.expected).abs() / self.deviation;
        let is_sparse =
            self.family != FamilyName::Gaussian && self.subjects as f64 * self.deviation.powi(2) < LEAST_VARIANCE;

        match self.statistic {
            Statistic::Skewness => gap / SKEWNESS,
            Statistic::Kurtosis => self.observed / KURTOSIS,
            Statistic::Dispersion => self.observed.ln().abs() / DISPERSION.ln(),
            _ if is_sparse => 0.0,
            Statistic::Zeros | Statistic::Calibration => gap / MISCALIBRATION,
            Statistic::WeightedMean => gap / WEIGHTED_GAP,
        }
    }
}

/// A warning for each mediator and wave whose model fails a check, in the order of [`Statistic`] and the worst first.
///
/// One fault fails several checks, so a mediator is warned of for the first kind of check that it fails.
pub(crate) fn warnings(evidence: &Evidence<'_>, groups: &Groups, checks: &[MediatorCheck]) -> Vec<Note> {
    use Statistic::{Calibration, Dispersion, Kurtosis, Skewness, WeightedMean, Zeros};

    let mut notes = Vec::new();
    let mut warned: Vec<&str> = Vec::new();
    for statistic in [Skewness, Kurtosis, Dispersion, Zeros, Calibration, WeightedMean] {
        let mut failed: Vec<&MediatorCheck> = checks.iter().filter(|it| it.statistic == statistic).collect();
        let critical = critical_value(evidence, failed.len());
        failed.retain(|it| it.excess() > 1.0 && (it.observed - it.expected).abs() > critical * it.std_error);
        failed.retain(|it| !warned.contains(&it.mediator.as_str()));
        // A finding about everyone is plainer than one about a group.
        failed.sort_by(|left, right| {
            left.a.is_some().cmp(&right.a.is_some()).then(right.excess().total_cmp(&left.excess()))
        });

        warned.extend(failed.iter().map(|it| it.mediator.as_str()));
        notes.extend(failed.into_iter().map(|check| warning(evidence, groups, check)));
    }
    notes
}

/// Whether one of a mediator's formulas transforms it on the left side.
fn is_transformed(evidence: &Evidence<'_>, name: &str) -> bool {
    evidence.data.plan.mediators.iter().any(|step| step.name == name && !step.formula.response_is_plain())
}

fn warning(evidence: &Evidence<'_>, groups: &Groups, check: &MediatorCheck) -> Note {
    let MediatorCheck { observed, expected, .. } = *check;
    let exposure = &evidence.data.study.exposure;
    let among =
        check.a.map(|a| format!("among those with {}, ", groups.condition(&exposure.name, a))).unwrap_or_default();
    let gap = (observed - expected).abs() / check.deviation;

    let (code, finding, remedy) = match check.statistic {
        Statistic::Skewness => (
            codes::MEDIATOR_SHAPE,
            format!("its residuals are skewed, with a skewness of {observed:.1} where a normal distribution has 0"),
            // A logarithm shortens only the right tail.
            match observed > 0.0 && !is_transformed(evidence, &check.mediator) {
                true => "Transform the mediator on the left of its formula, as with `log()`",
                false => "Group its values, and use family = \"ordinal\"",
            },
        ),
        Statistic::Kurtosis => (
            codes::MEDIATOR_SHAPE,
            format!(
                "its residuals have heavy tails, with an excess kurtosis of {observed:.1} where a normal distribution has 0"
            ),
            "Look for mistyped values, or transform the mediator on the left of its formula",
        ),
        Statistic::Zeros => (
            codes::MEDIATOR_SHAPE,
            format!(
                "{:.0}% of the counts are zero, where its distribution has {:.0}%",
                100.0 * observed,
                100.0 * expected
            ),
            "Group the counts, and use family = \"ordinal\" or \"multinomial\"",
        ),
        Statistic::Dispersion => (
            codes::MEDIATOR_DISPERSION,
            format!("{among}the dispersion is wrong, with a variance {observed:.2} times the model's"),
            match check.family {
                FamilyName::Poisson if observed > 1.0 => "Use family = \"negative_binomial\"",
                FamilyName::Gaussian if check.a.is_none() => "Fit a model for each wave, without `pooled`",
                FamilyName::Gaussian => "Transform the mediator so that its variance is alike in the groups",
                _ => "Group the counts, and use family = \"ordinal\" or \"multinomial\"",
            },
        ),
        Statistic::Calibration => (
            codes::MEDIATOR_CALIBRATION,
            format!(
                "{among}it is miscalibrated, and misses the mean in part of its range by {gap:.2} standard deviations"
            ),
            "Add nonlinear terms, or interactions with the exposure or with time",
        ),
        Statistic::WeightedMean => (
            codes::WEIGHTED_MEDIATOR,
            format!(
                "in the cell ({}), the weighted mediator misses the mean that the model predicts under a* by {gap:.2} \
                 standard deviations",
                groups.pair((check.a.unwrap_or_default(), check.a_star.unwrap_or_default()))
            ),
            "Try another family or transformation, or further terms",
        ),
    };

    let topic = format!("`{}`{}", check.mediator, evidence.at_wave(check.t));
    let otherwise = match exposure.is_continuous() {
        true => String::new(),
        false => format!(" Or do without the model. {}.", remedy_for_weights(evidence.data.study)),
    };
    let message = format!(
        "The model of mediator {topic} does not fit: {finding}. The weights rest on this model, so the direct and indirect \
         effects may be biased. {remedy}.{otherwise}"
    );
    code.warning(message).about(topic).at(format!("mediator.{}.formula", check.mediator))
}
