//! The table `[weights]`.

use super::fields::Fields;
use crate::capabilities::Capabilities;
use crate::choices::Truncated;
use crate::codes;
use crate::settings::{Exposure, Truncation, Weighting};

pub(super) fn read(fields: &Fields<'_>, exposure: Option<&Exposure>, estimator: &Capabilities) -> Weighting {
    let mut truncation = truncation(fields, estimator);
    let stabilize = fields.flag("stabilize");
    let Some(exposure) = exposure else { return Weighting::default() };

    if !exposure.weighting && stabilize == Some(true) && estimator.weight_models {
        let message = "`stabilize` does nothing, because the study does not weight by the exposure.";
        fields.note("stabilize", codes::KEY_UNUSED.warning(message));
    }
    if !exposure.weighting && truncation.take_if(|truncation| truncation.on == Truncated::Exposure).is_some() {
        let message =
            "No weight is truncated: `truncate_on` is \"exposure\", but the study does not weight by the exposure.";
        fields.note("truncate_on", codes::KEY_UNUSED.warning(message));
    }

    let by_density = exposure.weighting && exposure.is_continuous();
    if by_density && stabilize == Some(false) {
        let message = "a continuous exposure is weighted only with stabilised weights: set stabilize = true, or \
                       weighting = false";
        fields.refuse(codes::KEYS_CONFLICT, "stabilize", message);
    }
    if by_density {
        let message = "The continuous exposure is weighted by its stabilised normal density. Such weights are \
                       sensitive to the normal model and to outliers. Compare with adjustment by regression \
                       (weighting = false).";
        let note = codes::EXPOSURE_DENSITY_WEIGHTS.warning(message).at("exposure.weighting");
        fields.reader.notes.borrow_mut().push(note);
    }

    Weighting { truncation, stabilize: exposure.weighting && stabilize.unwrap_or(by_density) }
}

fn truncation(fields: &Fields<'_>, estimator: &Capabilities) -> Option<Truncation> {
    let quantile = fields.number("truncate", |x| (0.5..=1.0).contains(&x), "a quantile from 0.5 to 1, such as 0.99");
    let on = fields.choice("truncate_on");

    if on.is_some() && !fields.has("truncate") {
        let message = "`truncate_on` is set but `truncate` is not, so no weight is truncated.";
        fields.note("truncate_on", codes::KEY_UNUSED.warning(message));
    }

    if let (Some(reason), Some(_)) = (estimator.why_no_truncation, quantile) {
        let message = format!("the {} estimator takes no truncation, as {reason}. Remove `truncate`.", estimator.name);
        fields.refuse(codes::ESTIMATOR_UNSUITABLE, "truncate", message);
    }

    Some(Truncation { quantile: quantile?, on: on.unwrap_or(Truncated::Final) })
}
