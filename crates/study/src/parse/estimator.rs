//! The table `[estimator]`, and the keys of other tables that an estimator has no use for.

use super::fields::Fields;
use super::weight_models::one_sided;
use crate::capabilities::Capabilities;
use crate::choices::EstimatorName;
use crate::codes;
use crate::source::StudyFormula;
use longmed_message::nearest;

/// The estimator that `method` names.
pub(super) fn method(fields: &Fields<'_>) -> &'static Capabilities {
    let choices: Vec<_> = Capabilities::ALL.iter().map(|estimator| (estimator.name, estimator)).collect();
    let named = fields.one_of("method", &choices).or_else(|| likely_method(fields));

    named.unwrap_or(Capabilities::of(EstimatorName::default()))
}

/// The key `terms`.
pub(super) fn terms(fields: &Fields<'_>, estimator: &Capabilities, compare: bool) -> Option<StudyFormula> {
    let terms = one_sided(fields, "terms", "`terms`");

    if terms.is_some() && !estimator.chain && !compare {
        let message = "`terms` in [estimator] is not used, because the weighting estimator takes its terms from the \
                       models' formulas. Add them there, or set `method` to \"balancing\" or \"regression\".";
        fields.note("terms", codes::KEY_UNUSED.warning(message));
    }
    terms
}

/// The estimator that a misspelt `method` seems to mean, so that the other tables are checked against the right one.
fn likely_method(fields: &Fields<'_>) -> Option<&'static Capabilities> {
    let word = fields.get("method")?.get_ref().as_str()?;
    Capabilities::named(nearest(word, Capabilities::ALL.iter().map(|estimator| estimator.name))?)
}

/// Notes the keys of a table that only the weighting estimator reads. Its part in a comparison still reads them.
pub(super) fn note_idle_keys(fields: &Fields<'_>, estimator: &Capabilities, compare: bool) {
    if estimator.weight_models {
        return;
    }

    let flag = |key: &str| fields.get(key).and_then(|value| value.get_ref().as_bool());
    let penalty = fields.get("penalty").and_then(|value| value.get_ref().as_str());
    let keys = [
        ("penalty", penalty.is_some_and(|name| name != "none"), "maximises no likelihood of these models"),
        ("pooled", flag("pooled") == Some(true), "takes each wave on its own"),
        ("stabilize", flag("stabilize") == Some(true), "has no exposure weight to stabilise"),
        ("weighting", flag("weighting") == Some(false), "always adjusts for the terms of the exposure's formula"),
    ];

    let comparison = if compare { " It applies only to the weighting estimator in the comparison." } else { "" };
    for (key, _, reason) in keys.into_iter().filter(|(_, is_set, _)| *is_set) {
        let message =
            format!("`{key}` does nothing under the {} estimator, which {reason}.{comparison}", estimator.name);
        fields.note(key, codes::KEY_NOT_FOR_ESTIMATOR.notice(message));
    }
}
