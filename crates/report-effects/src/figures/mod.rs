//! The figures, each drawn for a page and again for a phone.

mod checks;
mod curves;
mod diagram;
mod flow;
mod mediators;
mod observed;
mod panels;
mod results;
mod steps;

use crate::findings::Findings;
use longmed_diagnostics::Diagnostics;
use longmed_regression::threads;
use serde::Serialize;

pub(crate) use panels::{LEVELS_SHOWN, shown_levels};

/// In pixels. The wide drawing is 180 mm across, a journal's full width.
const WIDE: f64 = 680.0;
const NARROW: f64 = 350.0;

#[derive(Serialize)]
pub(crate) struct Drawing {
    /// Its file's stem.
    pub name: &'static str,
    pub wide: String,
    pub narrow: String,
}

pub(crate) fn all(findings: &Findings<'_>, diagnostics: &Diagnostics) -> Vec<Drawing> {
    let cells = diagnostics.cells.as_ref().ok();
    let curves = findings.analysis.curves.as_ref();
    let leading = findings.leading_scales();
    let of_model = || results::effects(findings, leading[leading.len() - 1]);

    let plots = [
        ("effects", Some(curves.map_or_else(of_model, |it| curves::effects(findings, it)))),
        ("hazard_ratios", curves.map(|_| of_model())),
        ("means", curves.is_none().then(|| results::means(findings))),
        ("cumulative_incidence", curves.map(|it| curves::incidences(findings, it))),
        ("proportion_mediated", results::proportions(findings)),
        ("effects_by_mediator", Some(results::by_mediator(findings))),
        ("effects_by_estimator", Some(results::by_estimator(findings))),
        ("observed", Some(observed::figure(findings, &diagnostics.description))),
        ("step_balance", Some(steps::balance(findings, &diagnostics.steps))),
        ("mediator_checks", diagnostics.mediators.as_ref().ok().map(|checks| mediators::checks(findings, checks))),
        ("weights", Some(checks::weights(findings, &diagnostics.distributions))),
        ("overlap", diagnostics.overlap.as_ref().ok().map(|overlap| checks::overlap(findings, overlap))),
        ("balance", diagnostics.balance.as_ref().ok().map(|balance| checks::balance(findings, balance))),
        ("effective_size", cells.map(|cells| checks::effective_size(findings, cells))),
        ("mediator_weight", cells.map(|cells| checks::mediator_weight(findings, cells))),
        ("truncation", diagnostics.ladder.as_ref().ok().map(|rungs| checks::truncation(findings, rungs))),
        ("model_fit", cells.filter(|cells| cells.has_means()).map(|cells| checks::model_fit(findings, cells))),
    ];
    let draw = |name: &'static str, svg: &dyn Fn(f64) -> String| Drawing { name, wide: svg(WIDE), narrow: svg(NARROW) };
    let drawn = threads::map(plots, |(name, figure)| {
        let figure = figure.filter(|figure| !figure.panels.is_empty())?;
        Some(draw(name, &|width| figure.svg(width)))
    });
    let mut drawings: Vec<Drawing> = drawn.into_iter().flatten().collect();
    drawings.push(draw("flow", &|width| flow::svg(findings, width)));
    drawings.push(draw("diagram", &|width| diagram::svg(findings, width)));
    drawings
}
