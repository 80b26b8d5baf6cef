//! Refits the natural effect model as the truncation of the weights tightens.

use crate::codes;
use crate::evidence::{Evidence, Possible};
use crate::weighted::Weighted;
use longmed_mediation::effects::{Effect, EffectKind};
use longmed_message::Note;
use longmed_regression::gee::Link;
use longmed_regression::{dot, threads};
use longmed_study::{Truncated, Truncation};

/// The quantile 1 caps nothing.
const QUANTILES: [f64; 6] = [1.0, 0.999, 0.99, 0.975, 0.95, 0.9];
/// The study's truncation may move an effect by this many standard errors.
const TOLERATED: f64 = 0.5;

/// The fit under one truncation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rung {
    /// Which weights are capped, and at which quantile.
    pub truncation: Truncation,
    /// Whether it is the study's own choice.
    pub chosen: bool,
    /// The weight at that quantile. `None` if nothing is capped.
    pub cap: Option<f64>,
    /// The effects, or why the model has no fit.
    pub effects: Possible<Vec<Moved>>,
}

/// One effect under one truncation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Moved {
    /// The outcome wave.
    pub t: f64,
    /// The exposure that is compared with the reference.
    pub a: f64,
    /// Which effect.
    pub kind: EffectKind,
    /// As a ratio under a log or logit link, and otherwise on the link scale.
    pub estimate: f64,
    /// The change from the study's own fit on the link scale, in reported standard errors.
    pub shift: Option<f64>,
}

/// The rungs, from no truncation to the tightest.
pub(crate) fn climb(evidence: &Evidence<'_>, weighted: Option<&Weighted<'_>>) -> Possible<Vec<Rung>> {
    let study = evidence.data.study;
    if !evidence.capabilities().weight_models {
        return Err("Only the paper's estimator has weights that can be truncated.".to_owned());
    }
    let Some(weighted) = weighted.filter(|weighted| weighted.factors.is_some()) else {
        return Err("Another tool made the weights, so what they were before any truncation is not known.".to_owned());
    };

    let chosen = study.weights.truncation.unwrap_or(Truncation { quantile: 1.0, on: Truncated::Final });
    let mut quantiles = [&QUANTILES[..], &[chosen.quantile]].concat();
    quantiles.sort_by(|left, right| right.total_cmp(left));
    quantiles.dedup();

    let rung = |quantile| rung(evidence, weighted, Truncation { quantile, ..chosen }, quantile == chosen.quantile);
    Ok(threads::map(quantiles, rung))
}

fn rung(evidence: &Evidence<'_>, weighted: &Weighted<'_>, truncation: Truncation, chosen: bool) -> Rung {
    let caps = weighted.uncapped.caps(weighted.table, (truncation.quantile < 1.0).then_some(truncation));
    let reported = evidence.coefficients();
    let coefficients =
        if chosen { Ok(reported.clone()) } else { evidence.nem.refit(&weighted.uncapped, &caps, &reported) };

    let has_ratios = matches!(evidence.data.study.model.mean.link, Link::Log | Link::Logit);
    let moved = |effect: &Effect, coefficients: &[f64]| {
        let on_link = dot(&effect.gradient, coefficients);
        let std_error = effect.estimate.std_error;
        Moved {
            t: effect.t,
            a: effect.a,
            kind: effect.kind,
            estimate: if has_ratios { on_link.exp() } else { on_link },
            shift: (std_error > 0.0).then(|| (on_link - dot(&effect.gradient, &reported)) / std_error),
        }
    };

    Rung {
        truncation,
        chosen,
        cap: Some(caps.exposure.0[0].min(caps.product.0[0])).filter(|cap| cap.is_finite()),
        effects: coefficients.map(|fit| evidence.linear_effects().map(|effect| moved(effect, &fit)).collect()),
    }
}

/// Warns of the effect that the study's truncation moves most, if it moves far.
pub(crate) fn warning(evidence: &Evidence<'_>, rungs: &[Rung]) -> Option<Note> {
    let untruncated = rungs[0].effects.as_ref().ok()?;
    let shifts = untruncated.iter().filter_map(|moved| Some((moved, moved.shift?.abs())));
    let (moved, shift) = shifts.max_by(|left, right| left.1.total_cmp(&right.1)).filter(|it| it.1 > TOLERATED)?;

    let instead = match evidence.data.study.exposure.is_continuous() {
        true => "simplify the weight models",
        false => "set method = \"balancing\" or \"regression\" in [estimator]",
    };
    let message = format!(
        "Truncation moves {} by {shift:.1} standard errors. That change is bias, which the intervals do not allow for. \
         Report the untruncated effects too, or remove `truncate` and {instead}.",
        evidence.name_effect(moved.kind, moved.a, moved.t)
    );
    Some(codes::TRUNCATION_MOVES_EFFECT.warning(message).at("weights.truncate"))
}
