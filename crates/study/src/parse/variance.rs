//! The table `[variance]`, and the key of `[data]` that only the variance depends on.

use super::fields::Fields;
use crate::capabilities::Capabilities;
use crate::choices::{Choice, Method};
use crate::codes;
use crate::settings::{DEFAULT_SEED, Inference, SUBSAMPLE};
use longmed_message::limits;
use longmed_regression::LonelyCluster;

const DEFAULT_REPLICATES: u64 = 1000;
const DEFAULT_SUBSAMPLES: u64 = 200;
const DEFAULT_LEVEL: f64 = 0.95;

/// A value of `method`.
#[derive(Clone, Copy, PartialEq)]
enum Named {
    Plain(Method),
    Subsample,
}

impl Choice for Named {
    const CHOICES: &'static [(&'static str, Self)] = &[
        ("perturb", Self::Plain(Method::Perturb)),
        ("sandwich", Self::Plain(Method::Sandwich)),
        ("bootstrap", Self::Plain(Method::Bootstrap)),
        ("robust", Self::Plain(Method::Robust)),
        (SUBSAMPLE, Self::Subsample),
    ];
}

/// The settings, and whether the method is "subsample".
pub(super) fn read(fields: &Fields<'_>, estimator: &Capabilities) -> (Inference, bool) {
    let named = fields.choice("method");
    let (method, usual) = match named {
        Some(Named::Subsample) => (Method::Bootstrap, DEFAULT_SUBSAMPLES),
        Some(Named::Plain(method)) => (suited(fields, method, estimator), DEFAULT_REPLICATES),
        None if estimator.weight_models => (Method::Perturb, DEFAULT_REPLICATES),
        None => (Method::Sandwich, DEFAULT_REPLICATES),
    };
    let replicates = fields.whole("replicates", 2..=limits::REPLICATES as u64).unwrap_or(usual) as usize;
    let seed = fields.whole("seed", 0..=u64::MAX).unwrap_or(DEFAULT_SEED);

    let expected = "a confidence level of at least 0.5 and below 1, such as 0.95";
    let level = fields.number("level", |x| (0.5..1.0).contains(&x), expected).unwrap_or(DEFAULT_LEVEL);

    (Inference { method, replicates, seed, level }, named == Some(Named::Subsample))
}

/// Refuses a method that the estimator cannot use.
fn suited(fields: &Fields<'_>, method: Method, estimator: &Capabilities) -> Method {
    let reason = match method {
        Method::Perturb if !estimator.weight_models => {
            Some("it draws the coefficients of weight models, and this estimator fits none")
        }
        Method::Robust => estimator.why_no_robust,
        _ => None,
    };
    let Some(reason) = reason else { return method };

    let message = format!(
        "the variance method \"{}\" does not suit the {} estimator: {reason}. Use \"sandwich\" or \"bootstrap\".",
        method.name(),
        estimator.name
    );
    fields.refuse(codes::ESTIMATOR_UNSUITABLE, "method", message);
    method
}

/// The key `lonely_psu` of the table `data`.
pub(super) fn lonely_psu(data: &Fields<'_>, method: Method, subsample: bool) -> LonelyCluster {
    let Some(rule) = data.choice("lonely_psu") else { return LonelyCluster::Fail };

    if subsample && !matches!(rule, LonelyCluster::Fail | LonelyCluster::Adjust) {
        let message = "a subsample holds a stratum's only cluster half of the time, which is the rule \"adjust\". Choose \
                       that rule, or another variance method.";
        data.refuse(codes::KEYS_CONFLICT, "lonely_psu", message);
    } else if rule == LonelyCluster::Average && method == Method::Bootstrap {
        let message = "lonely_psu = \"average\" gives a stratum the others' average variance, which the bootstrap \
                       cannot draw. Choose another rule, or the variance method \"sandwich\".";
        data.refuse(codes::KEYS_CONFLICT, "lonely_psu", message);
    }
    if !["weights", "cluster", "strata"].iter().any(|key| data.has(key)) {
        let message = "`lonely_psu` does nothing, because the study has no survey design. Name its `strata` and \
                       `cluster` in [data].";
        data.note("lonely_psu", codes::KEY_UNUSED.warning(message));
    }
    rule
}
