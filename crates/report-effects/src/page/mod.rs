//! report.html: one file that needs no script and no network.
//!
//! Its sentences and markup are in `templates/`. Each module here gathers the values for the template of its name.

mod description;
mod effects;
mod facts;
mod methods;
mod models;
mod opening;
mod paths;
mod render;
mod reproducing;
mod sensitivity;
mod steps;
mod subjects;
mod values;
mod weights;

use crate::figures::Drawing;
use crate::findings::Findings;
use longmed_diagnostics::Diagnostics;
use longmed_message::Result;
use serde::Serialize;
use std::collections::BTreeMap;

macro_rules! templates {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("../../templates/", $name)))),*] };
}

/// Each template's name and text.
const TEMPLATES: &[(&str, &str)] = templates![
    "page.html",
    "macros.html",
    "estimators.html",
    "effect_tables.html",
    "opening.html",
    "effects.html",
    "subjects.html",
    "paths.html",
    "methods.html",
    "further.html",
    "comparability.html",
    "steps.html",
    "weights.html",
    "sensitivity.html",
    "assumptions.html",
    "models.html",
    "reproducing.html",
];

/// Everything that the templates can name.
#[derive(Serialize)]
struct Page<'a> {
    title: String,
    style: &'static str,
    drawings: BTreeMap<&'static str, &'a Drawing>,
    facts: facts::Facts<'a>,
    opening: opening::Opening,
    effects: effects::Effects,
    subjects: subjects::Subjects,
    description: description::Tables,
    paths: paths::Paths,
    methods: methods::Methods,
    steps: steps::Steps,
    weights: weights::Weights,
    sensitivity: sensitivity::Sensitivity,
    models: models::Models,
    reproducing: reproducing::Reproducing,
}

pub(crate) fn html(findings: &Findings<'_>, diagnostics: &Diagnostics, drawings: &[Drawing]) -> Result<String> {
    let page = Page {
        title: findings.study.report.title.clone().unwrap_or_else(|| findings.heading()),
        style: include_str!("../../templates/style.css"),
        drawings: drawings.iter().map(|drawing| (drawing.name, drawing)).collect(),
        facts: facts::Facts::new(findings),
        opening: opening::Opening::new(findings),
        effects: effects::Effects::new(findings),
        subjects: subjects::Subjects::new(findings, diagnostics),
        description: description::Tables::new(findings, &diagnostics.description),
        paths: paths::Paths::new(findings),
        methods: methods::Methods::new(findings),
        steps: steps::Steps::new(findings, diagnostics),
        weights: weights::Weights::new(findings, diagnostics),
        sensitivity: sensitivity::Sensitivity::new(findings, diagnostics),
        models: models::Models::new(findings, diagnostics),
        reproducing: reproducing::Reproducing::new(findings.study),
    };

    let labels = findings.analysis.labels.iter().map(|(_, label)| label.to_owned()).collect();
    render::render(TEMPLATES, "page.html", &page, render::Wording { counts: findings.counts(), labels })
}

#[cfg(test)]
mod tests {
    use super::{TEMPLATES, render};
    use longmed_study::Capabilities;
    use minijinja::context;

    #[test]
    fn every_estimator_has_the_prose_that_the_sections_ask_for() {
        let asks = "{% from 'estimators.html' import prose %}{% set own = prose[has.name] %}{{ own.assumption }}\
                    {{ own.sandwich }}{{ own.literature | length }}{% if has.chain %}{{ own.method }}{{ own.steps }}{% endif %}";
        let templates = [TEMPLATES, &[("test.html", asks)]].concat();

        for has in Capabilities::ALL {
            let text = render::render(&templates, "test.html", &context! { has }, render::Wording::default()).unwrap();
            assert!(text.starts_with("The "), "{text}");
        }
    }
}
