//! E-values: how strong unmeasured confounding of mediator and outcome must be to explain an effect away.

use crate::evidence::Evidence;
use crate::numbers::moments;
use crate::weighted::{Weighted, observed_row};
use longmed_mediation::Expanded;
use longmed_mediation::effects::{EffectKind, Estimate, Scale};
use longmed_regression::distribution::t_quantile;
use longmed_regression::gee::{Link, Variance};

/// How an effect becomes a risk ratio.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Conversion {
    /// It is one already, or a ratio of the means of an outcome that is never negative.
    Reported,
    /// The ratio of the two means that it compares.
    Means,
    /// exp(0.91 d), with d the difference in standard deviations of the outcome.
    Standardised,
}

impl Conversion {
    /// Its name in tables.
    pub fn name(self) -> &'static str {
        ["reported_ratio", "ratio_of_means", "standardised_difference"][self as usize]
    }
}

/// The E-values of the direct and indirect effects.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EValues {
    /// How each effect became a risk ratio.
    pub conversion: Conversion,
    /// By level, effect and wave. One whose ratio is not a positive number is left out.
    pub rows: Vec<EValue>,
}

/// The E-values of one effect.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EValue {
    /// The outcome wave, or the horizon.
    pub t: f64,
    /// The exposure that is compared with the reference.
    pub a: f64,
    /// Which effect.
    pub kind: EffectKind,
    /// The ratio, and its confidence limits.
    pub ratio: [f64; 3],
    /// For the estimate.
    pub of_estimate: f64,
    /// For the limit nearer to no effect. It is 1 if the interval includes no effect.
    pub of_limit: f64,
}

/// E = R + √(R (R − 1)), with R the ratio or its reciprocal, whichever is at least 1.
fn e_value(ratio: f64) -> f64 {
    let ratio = ratio.max(1.0 / ratio);
    ratio + (ratio * (ratio - 1.0)).sqrt()
}

/// μ₁ / μ₀ with Wald limits on the log scale. The variances v₁, v₀ and v_d of the means and of their difference give
/// the delta method's Var log(μ₁ / μ₀) = v_d / (μ₁ μ₀) + (1/μ₁ − 1/μ₀)(v₁/μ₁ − v₀/μ₀).
fn ratio_of_means([one, zero]: [&Estimate; 2], difference: &Estimate, level: f64, design: f64) -> [f64; 3] {
    if one.value <= 0.0 || zero.value <= 0.0 {
        return [f64::NAN; 3];
    }

    let relative = |mean: &Estimate| mean.std_error.powi(2) / mean.value;
    let variance = difference.std_error.powi(2) / (one.value * zero.value)
        + (1.0 / one.value - 1.0 / zero.value) * (relative(one) - relative(zero));
    let degrees = difference.missing_information.map_or(design, |(_, degrees)| degrees);
    let margin = t_quantile(0.5 * (1.0 - level), degrees).abs() * variance.max(0.0).sqrt();
    [0.0, -margin, margin].map(|step| one.value / zero.value * step.exp())
}

pub(crate) fn find(evidence: &Evidence<'_>, weighted: Option<&Weighted<'_>>) -> EValues {
    let study = evidence.data.study;
    let table = evidence.nem.table;
    let answer = evidence.answer;
    let conversion = match study.model.mean.link {
        _ if evidence.is_survival() => Conversion::Means,
        Link::Log if table.observed().all(|y| y >= 0.0) => Conversion::Reported,
        _ if answer.binary || study.model.mean.variance != Variance::Gaussian => Conversion::Means,
        _ => Conversion::Standardised,
    };

    let has_ratios = matches!(study.model.mean.link, Link::Log | Link::Logit) && !evidence.is_survival();
    let scale = if has_ratios { Scale::Ratio } else { Scale::Difference };
    let standardised_waves = (0..table.times.len()).filter(|_| conversion == Conversion::Standardised);
    let deviations: Vec<f64> = standardised_waves.map(|wave| outcome_deviation(table, weighted, wave)).collect();

    let mut rows = Vec::new();
    let kinds = [EffectKind::PureDirect, EffectKind::TotalIndirect];
    for (a, kind) in answer.contrasts.others.iter().flat_map(|&a| kinds.map(|kind| (a, kind))) {
        let [first, second] =
            kind.pairs(a, answer.contrasts.reference).map(|pair| answer.results.means_over_time(pair));
        let differences = answer.results.over_time(a, kind, Scale::Difference);

        for (wave, reported) in answer.results.over_time(a, kind, scale).into_iter().enumerate() {
            let difference = &differences[wave].estimate;
            let ratio = match conversion {
                Conversion::Reported => with_limits(&reported.estimate),
                Conversion::Means => {
                    ratio_of_means([first[wave], second[wave]], difference, study.variance.level, answer.degrees)
                }
                Conversion::Standardised => with_limits(difference).map(|d| (0.91 * d / deviations[wave]).exp()),
            };

            let may_be_null =
                (reported.estimate.low..=reported.estimate.high).contains(&f64::from(scale == Scale::Ratio));
            let nearer_limit = if may_be_null { 1.0 } else { ratio[1].max(ratio[2].min(1.0)) };
            if ratio.iter().all(|&ratio| ratio > 0.0 && e_value(ratio).is_finite()) {
                let of_estimate = e_value(ratio[0]);
                let of_limit = e_value(nearer_limit);
                rows.push(EValue { t: reported.t, a, kind, ratio, of_estimate, of_limit });
            }
        }
    }
    EValues { conversion, rows }
}

fn with_limits(estimate: &Estimate) -> [f64; 3] {
    [estimate.value, estimate.low, estimate.high]
}

/// The outcome's standard deviation at a wave, under the sampling weights and any drop-out weights.
fn outcome_deviation(table: &Expanded, weighted: Option<&Weighted<'_>>, wave: usize) -> f64 {
    let outcomes = (0..table.subjects()).filter_map(|subject| {
        let row = observed_row(table, subject, wave)?;
        let weight = weighted.map_or(table.sampling.weight(subject), |weighted| weighted.population(subject, row));
        Some((table.outcomes[row / table.copies], weight))
    });
    moments(outcomes).1
}

#[cfg(test)]
mod tests {
    use super::e_value;

    /// Confounding with both strengths E can bias a ratio by at most E² / (2E − 1).
    #[test]
    fn confounding_of_that_strength_just_explains_the_ratio() {
        for ratio in (1..200).map(|step| f64::from(step) / 20.0) {
            let e = e_value(ratio);
            assert!((e * e / (2.0 * e - 1.0) / ratio.max(1.0 / ratio) - 1.0).abs() < 1e-12);
        }
    }
}
