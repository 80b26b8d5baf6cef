//! The tables `[exposure]`, `[[mediator]]` and `[dropout]`.

use super::fields::Fields;
use crate::capabilities::Capabilities;
use crate::choices::{Copies, FamilyName};
use crate::codes;
use crate::settings::{DEFAULT_SEED, Dropout, Exposure, Mediator};
use crate::source::StudyFormula;
use longmed_formula::{Reference, Timing, quote_name};
use longmed_message::limits;
use longmed_regression::Penalty;

/// The number of values of a* for each subject, under a continuous exposure.
const DEFAULT_COPIES: u64 = 5;

pub(super) fn exposure(fields: &Fields<'_>) -> Option<Exposure> {
    use FamilyName::{Binomial, Gaussian, Multinomial};

    let formula = fields.required_formula("A ~ age + sex");
    let family = fields.required_family(|family| matches!(family, Binomial | Multinomial | Gaussian));
    let continuous = family == Some(Gaussian);
    if family.is_some() && !continuous {
        for key in ["contrasts", "a_star", "copies", "seed"].into_iter().filter(|key| fields.has(key)) {
            let message = format!("`{key}` is for a continuous exposure (family = \"gaussian\"): remove it");
            fields.refuse(codes::KEYS_CONFLICT, key, message);
        }
    }

    let penalty = penalty(fields, family);
    let weighting = fields.flag("weighting").unwrap_or(!continuous);
    let reference = fields.label("reference");
    if continuous && reference.as_ref().is_some_and(|value| !value.parse::<f64>().is_ok_and(f64::is_finite)) {
        fields.refuse(codes::BAD_VALUE, "reference", "the reference value of a continuous exposure must be a number");
    }

    let contrasts = fields.numbers("contrasts", limits::LEVELS);
    let a_star = fields.choice("a_star").unwrap_or(Copies::Random);
    let copies = fields.whole("copies", 1..=limits::COPIES as u64).unwrap_or(DEFAULT_COPIES) as usize;
    let seed = fields.whole("seed", 0..=u64::MAX).unwrap_or(DEFAULT_SEED);
    if a_star == Copies::Quantiles && copies < 2 {
        fields.refuse(codes::KEYS_CONFLICT, "copies", "quantiles from 0.05 to 0.95 need at least 2 copies");
    }

    let formula = formula?;
    refuse_offset(fields, "formula", &formula);
    if fields.flag("unreviewed") == Some(true) {
        let message = format!(
            "The confounders in `{}` were guessed from the columns of the file, and nobody has reviewed them. Keep \
             only what precedes the exposure, add what is missing, do the same in the other formulas, and then remove \
             `unreviewed` from [exposure].",
            formula.text()
        );
        fields.note("unreviewed", codes::CONFOUNDERS_UNREVIEWED.warning(message));
    }

    let first = first_value(&formula);
    let name = first.clone().or_else(|| response(fields, &formula, "exposure"))?;
    if first.is_none() && !formula.response_is_plain() {
        let message = "the exposure must be a column as it is, or first() of one: make a transformed exposure a column \
                       in [data.derived]. A column's name that holds a hyphen or a space goes in backticks, as in `IL-6`.";
        fields.refuse(codes::FORMULA_UNSUITABLE, "formula", message);
        return None;
    }
    Some(Exposure { name, formula, family: family?, penalty, weighting, reference, contrasts, a_star, copies, seed })
}

/// The variable `x`, if the left side is `first(x)`.
fn first_value(formula: &StudyFormula) -> Option<String> {
    let name = formula.response_references().pop()?.name;
    (name != "t" && formula.response_label()? == format!("first({})", quote_name(&name))).then_some(name)
}

pub(super) fn mediator(fields: &Fields<'_>, estimator: &Capabilities) -> Option<Mediator> {
    let formula = fields.required_formula("M ~ A + lag(M) + age");
    let has_family = fields.has("family") || estimator.weight_models;
    let family = if has_family { fields.required_family(|_| true) } else { None };
    let penalty = penalty(fields, family);
    let pooled = fields.flag("pooled").unwrap_or(false);
    let times = fields.times();

    let formula = formula?;
    if family == Some(FamilyName::Ordinal) && !formula.has_intercept() {
        let message = "an ordinal model's thresholds are its intercepts: remove the `0 +` or `- 1`";
        fields.refuse(codes::FORMULA_UNSUITABLE, "formula", message);
    }
    let name = response(fields, &formula, "mediator")?;

    // No estimator reads the stand-in, as the study records that this mediator states no family.
    let family = if has_family { family? } else { FamilyName::Gaussian };
    if !matches!(family, FamilyName::Poisson | FamilyName::NegativeBinomial) {
        refuse_offset(fields, "formula", &formula);
    }
    Some(Mediator { name, formula, family, penalty, pooled, times })
}

/// The model of staying, and that of an observed outcome.
pub(super) fn dropout(fields: &Fields<'_>) -> (Option<Dropout>, Option<Dropout>) {
    if !fields.has("outcome") && !fields.has("death") {
        fields.require_text("formula", "~ A + lag(M) + lag(Y)");
    }

    let penalty = penalty(fields, None);
    let model = |key: &str, what: &str| one_sided(fields, key, what).map(|formula| Dropout { formula, penalty });
    (model("formula", "the drop-out formula"), model("outcome", "the formula of an observed outcome"))
}

/// A formula that has only terms. Messages call it `what`.
pub(super) fn one_sided(fields: &Fields<'_>, key: &str, what: &str) -> Option<StudyFormula> {
    let formula = fields.formula(key)?;

    if formula.response_label().is_some() {
        fields.refuse(codes::FORMULA_UNSUITABLE, key, format!("{what} is one-sided: remove what stands before `~`"));
    }
    refuse_offset(fields, key, &formula);
    Some(formula)
}

fn refuse_offset(fields: &Fields<'_>, key: &str, formula: &StudyFormula) {
    if formula.has_offset() {
        let message = "offset() is only for [model], and for a mediator whose family is \"poisson\" or \
                       \"negative_binomial\". Here, enter the variable as an ordinary term.";
        fields.refuse(codes::OFFSET_REFUSED, key, message);
    }
}

/// The one variable on the left of a formula.
fn response(fields: &Fields<'_>, formula: &StudyFormula, role: &str) -> Option<String> {
    let message = match &formula.response_references()[..] {
        _ if formula.survival_response().is_some() => {
            format!("Surv() is only for the outcome, in [model]. The {role} must be one variable.")
        }
        [Reference { name, .. }] if name == "t" => {
            format!("`t` means the wave's time in every formula: give the {role} another name in the data")
        }
        [Reference { name, timing: Timing::Lag(0), .. }] => return Some(name.clone()),
        [Reference { timing: Timing::First, .. }] if role == "exposure" => {
            "the exposure may be first(x) of a column as it is. Make a transformed one in [data.derived].".to_owned()
        }
        [_, _, ..] => format!(
            "the left side of this formula must be one variable, the {role}, followed by `~`. A column's name that \
             holds a hyphen or a space goes in backticks, as in `HbA1c-pct`."
        ),
        _ => format!("the left side of this formula must be one variable, the {role}, followed by `~`"),
    };

    fields.refuse(codes::FORMULA_UNSUITABLE, "formula", message);
    None
}

fn penalty(fields: &Fields<'_>, family: Option<FamilyName>) -> Penalty {
    let penalty = fields.choice("penalty").unwrap_or_default();

    if penalty == Penalty::Firth && !matches!(family, None | Some(FamilyName::Binomial | FamilyName::Multinomial)) {
        let message = "Firth's penalty is for the binomial and multinomial families only: remove it";
        fields.refuse(codes::KEYS_CONFLICT, "penalty", message);
    }
    penalty
}
