//! The outcome `Surv(time, status)`, its keys in `[model]`, and the keys that do not go with it.

use super::fields::Fields;
use crate::codes;
use crate::settings::Data;
use crate::source::{Located, StudyFormula, Times};
use crate::survival::Survival;
use longmed_formula::Reference;
use longmed_message::limits;

/// The keys of `[model]` that only a time to an event has.
const OWN_KEYS: [&str; 3] = ["event", "censored", "horizons"];

/// How a study asks for a time to an event.
pub(super) const HOW_TO_ASK: &str = "write formula = \"Surv(time, status) ~ a + a_star\" with family = \"cox\"";

/// Whether the table `[model]` has the family of a time to an event.
pub(super) fn is_cox(model: &Fields<'_>) -> bool {
    model.get("family").and_then(|value| value.get_ref().as_str()) == Some("cox")
}

/// The outcome of the natural effect model's `formula`, if that is a time to an event.
pub(super) fn read(model: &Fields<'_>, formula: &StudyFormula) -> Option<Survival> {
    let Some((time, status)) = formula.survival_response() else {
        refuse_without_surv(model);
        return None;
    };
    refuse_with_surv(model, formula);

    let located = |used: &Reference| Located { value: used.name.clone(), span: formula.locate(&used.span) };
    let event = statuses(model, "event");
    if event.as_ref().is_some_and(|event| event.is_empty()) {
        model.refuse(codes::BAD_VALUE, "event", "`event` takes the status of interest, such as 1 or \"died\"");
    }

    Some(Survival {
        time: located(time),
        status: located(status),
        event,
        censored: statuses(model, "censored"),
        horizons: horizons(model),
    })
}

fn statuses(model: &Fields<'_>, key: &str) -> Option<Located<Vec<String>>> {
    let span = model.get(key)?.span();
    Some(Located { value: model.labels(key).into_iter().map(|label| label.value).collect(), span })
}

fn horizons(model: &Fields<'_>) -> Option<Times> {
    let mut horizons = model.numbers("horizons", limits::WAVES)?;
    horizons.value.sort_by(f64::total_cmp);
    Some(horizons)
}

fn refuse_without_surv(model: &Fields<'_>) {
    if is_cox(model) {
        let message = "family = \"cox\" needs a follow-up time and a status before `~`, as in \
                       Surv(time, status) ~ a + a_star";
        return model.refuse(codes::KEYS_CONFLICT, "formula", message);
    }

    for key in OWN_KEYS.into_iter().filter(|key| model.has(key)) {
        let message = format!("`{key}` is for a time to an event. Remove it, or {HOW_TO_ASK}.");
        model.refuse(codes::KEYS_CONFLICT, key, message);
    }
}

fn refuse_with_surv(model: &Fields<'_>, formula: &StudyFormula) {
    if model.has("link") {
        model.refuse(codes::KEYS_CONFLICT, "link", "a Cox model is for the logarithm of the hazard: remove `link`");
    }
    if model.has("times") {
        let message = "a time to an event has no outcome waves. Remove `times` from [model]: `horizons` gives the \
                       times at which risks are compared, and `times` in [data] the waves.";
        model.refuse(codes::KEYS_CONFLICT, "times", message);
    }
    if formula.has_offset() {
        let message = "a Cox model takes no offset here, since Surv() already holds the time at risk. Remove it.";
        model.refuse(codes::OFFSET_REFUSED, "formula", message);
    }
}

/// Refuses what the tables `[data]` and `[dropout]` may not say of a time to an event.
pub(super) fn check_other_tables(survival: &Survival, data: &Data, dropout: &Fields<'_>) {
    let reader = dropout.reader;

    if dropout.has("outcome") {
        let message = "a time to an event is never missing, but censored. Remove `outcome` from [dropout]: its \
                       `formula` weights for those who miss a visit.";
        dropout.refuse(codes::KEYS_CONFLICT, "outcome", message);
    }
    if dropout.has("death") {
        let message = "with a time to an event, death is the event or a competing one. Give it a value of the status \
                       in Surv(), and remove `death` from [dropout].";
        dropout.refuse(codes::KEYS_CONFLICT, "death", message);
    }
    if survival.time.value == survival.status.value {
        let message = "Surv() needs two different columns: the follow-up time, and then the status";
        reader.refuse(codes::ROLES_CONFLICT, &survival.status.span, message);
    }

    for Located { value: name, span } in [&survival.time, &survival.status] {
        let is_time = name == "t" || data.time.as_ref().is_some_and(|time| time.value == *name);
        let is_repeated = data.repeated.iter().any(|(own, _)| own.value == *name);

        if is_time || is_repeated {
            let fact = if is_time { "is the wave's time" } else { "is repeated" };
            let message = format!(
                "`{name}` {fact}, but Surv() takes columns with one value for each subject: the time at which the \
                 follow-up ended, and the status at that time."
            );
            reader.refuse(codes::ROLES_CONFLICT, span, message);
        }
    }
}
