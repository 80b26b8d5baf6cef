//! The table `[model]`.

use super::fields::Fields;
use super::survival::{self, HOW_TO_ASK};
use super::values::{Value, entries, items};
use crate::codes;
use crate::settings::{Model, Setting};
use crate::source::StudyFormula;
use crate::survival::Survival;
use longmed_regression::gee::{Link, MeanModel, Variance};

/// The most combinations of covariate values that one table of `at` may give.
const MOST_SETTINGS: usize = 1_000;

/// Families that other programs have for a time to an event.
const SURVIVAL_FAMILIES: [&str; 9] =
    ["cox", "coxph", "stcox", "surv", "survival", "weibull", "exponential", "aft", "aalen"];

/// The natural effect model, and its outcome if that is a time to an event.
pub(super) fn read(fields: &Fields<'_>) -> (Option<Model>, Option<Survival>) {
    let formula = fields.required_formula("Y ~ (a + a_star) * t");
    let survival = formula.as_ref().and_then(|formula| survival::read(fields, formula));
    let variance = family(fields, survival.is_some());

    let binary = survival.is_some() || variance.is_none_or(|variance| variance == Variance::Binomial);
    let link = fields.choice_among("link", |link| binary || matches!(link, Link::Identity | Link::Log));
    let times = fields.times();

    let tables = fields.get("at").map_or(&[][..], items);
    let at = tables.iter().flat_map(|table| settings(fields, table)).collect();

    let Some(formula) = formula else { return (None, survival) };
    check_formula(fields, &formula);

    let mean = variance.map(|variance| MeanModel { variance, link: link.unwrap_or(default_link(variance)) });
    (mean.map(|mean| Model { formula, mean, times, at }), survival)
}

fn default_link(variance: Variance) -> Link {
    match variance {
        Variance::Binomial => Link::Logit,
        Variance::Gaussian => Link::Identity,
        Variance::Poisson | Variance::Gamma => Link::Log,
    }
}

fn family(fields: &Fields<'_>, has_surv: bool) -> Option<Variance> {
    let word = fields.get("family").and_then(|value| value.get_ref().as_str()).unwrap_or_default().to_lowercase();

    // A hazard is a rate, so its effects are on the scale of Poisson's log link.
    if survival::is_cox(fields) {
        return Some(Variance::Poisson);
    }
    if has_surv {
        fields.refuse(codes::KEYS_CONFLICT, "family", "an outcome in Surv() needs family = \"cox\" in [model]");
        return None;
    }
    if SURVIVAL_FAMILIES.contains(&word.as_str()) {
        fields.refuse(codes::BAD_VALUE, "family", format!("for a time to an event, {HOW_TO_ASK}"));
        return None;
    }

    if word.starts_with("neg") || ["nb", "nb2", "nbinom", "nbinom2", "nbreg", "quasipoisson"].contains(&word.as_str()) {
        let message = "an overdispersed count needs no negative binomial or quasi-Poisson family here. Use \
                       family = \"poisson\": the natural effect model describes only the mean, and its robust \
                       standard errors hold whatever the variance is.";
        fields.refuse(codes::BAD_VALUE, "family", message);
        return None;
    }
    fields.required_family(|_| true)
}

fn check_formula(fields: &Fields<'_>, formula: &StudyFormula) {
    if formula.response_references().is_empty() {
        let message = "the natural effect model needs the outcome before `~`";
        return fields.refuse(codes::FORMULA_UNSUITABLE, "formula", message);
    }

    let exposures =
        [("a", "the exposure on the direct path"), ("a_star", "the exposure on the path through the mediators")];
    for (name, meaning) in exposures {
        if let Some(reference) = formula.offset_references().iter().find(|reference| reference.name == name) {
            let message = format!("an offset cannot hold `{name}`, whose effect is to be estimated. Make it a term.");
            fields.reader.refuse(codes::OFFSET_REFUSED, &formula.locate(&reference.span), message);
        } else if !formula.term_references().iter().any(|reference| reference.name == name) {
            let message =
                format!("the natural effect model lacks `{name}`, {meaning}. Write it as in Y ~ (a + a_star) * t.");
            fields.refuse(codes::FORMULA_UNSUITABLE, "formula", message);
        }
    }
}

/// Every combination of the values in one table of `at`.
fn settings(fields: &Fields<'_>, value: &Value<'_>) -> Vec<Setting> {
    let Some(table) = value.get_ref().as_table().filter(|table| !table.is_empty()) else {
        let message = "`at` takes covariates with their values, such as at = { sex = [0, 1], age = 40 }";
        fields.refuse(codes::BAD_VALUE, "at", message);
        return Vec::new();
    };

    let mut settings = vec![Vec::new()];
    for (name, values) in entries(table) {
        let values = fields.reader.labels(&name, values);
        if values.is_empty() || settings.len() * values.len() > MOST_SETTINGS {
            let message = format!("`at` must give from 1 to {MOST_SETTINGS} combinations of values");
            fields.refuse(codes::BAD_VALUE, "at", message);
            return Vec::new();
        }

        let mut extended = Vec::new();
        for setting in &settings {
            extended.extend(values.iter().map(|value| [setting.clone(), vec![(name.clone(), value.clone())]].concat()));
        }
        settings = extended;
    }
    settings
}
