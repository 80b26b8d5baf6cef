//! The values for the section on the fitted models.

use super::values::{LONGEST, TableRow, typeset};
use crate::findings::Findings;
use crate::numbers::{brief, fixed, interval, p_value, rounded, spread};
use longmed_diagnostics::Diagnostics;
use longmed_mediation::Coefficients;
use longmed_mediation::effects::Estimate;
use longmed_study::{Choice, Role};
use serde::Serialize;

/// A weight model with more coefficients than this is not printed.
const PRINTED: usize = 24;
/// The coefficients of weight models that the page has room for.
const ROOM: usize = 10 * LONGEST;

#[derive(Serialize)]
pub(super) struct Models {
    /// The natural effect model's, as are `family`, `link` and `terms`.
    formula: String,
    family: &'static str,
    link: &'static str,
    terms: Vec<Term>,
    stages: Vec<Stage>,
    /// Each variable that has a label, with that label.
    labels: Vec<(String, String)>,
}

#[derive(Serialize)]
struct Term {
    name: String,
    /// The estimate, its standard error and p, or `None` if the term was dropped.
    cells: Option<[String; 3]>,
}

/// The weight models of the exposure, of the mediators or of drop-out.
#[derive(Serialize)]
struct Stage {
    role: &'static str,
    /// `None` if another tool supplied probabilities or densities.
    fits: Option<Vec<Fit>>,
}

#[derive(Serialize)]
struct Fit {
    name: String,
    /// `None` if the study has no such model.
    title: Option<String>,
    /// `None` if another tool fitted it.
    summary: Option<Summary>,
    /// The number of coefficients.
    size: usize,
    /// Whether it is left out in print.
    long: bool,
    /// `None` if the page has no room for it.
    table: Option<CoefficientTable>,
}

#[derive(Serialize)]
struct Summary {
    formula: String,
    family: String,
    rows: usize,
    log_likelihood: Option<String>,
}

/// A row for each term, and a column for each level whose log odds the model has.
#[derive(Serialize)]
struct CoefficientTable {
    levels: Vec<Option<String>>,
    terms: Vec<TableRow>,
}

impl Models {
    pub fn new(findings: &Findings<'_>, diagnostics: &Diagnostics) -> Self {
        let model = &findings.study.model;
        let terms = findings
            .coefficients
            .iter()
            .map(|(name, estimate)| Term { name: name.clone(), cells: estimate.as_ref().map(term_cells) });

        let is_used = |(name, _): &(&str, &str)| *name == "t" || findings.analysis.layout.variable(name).is_some();
        let labels = findings.analysis.labels.iter().filter(is_used);

        let mut room = ROOM;
        let stages = diagnostics.models.iter().map(|(role, fits)| Stage {
            role: match role {
                Role::Mediator => "mediator",
                Role::Dropout => "dropout",
                _ => "exposure",
            },
            fits: fits.as_ref().map(|fits| fits.iter().map(|fit| Fit::new(findings, *role, fit, &mut room)).collect()),
        });

        Self {
            formula: model.formula.text().to_owned(),
            family: model.mean.variance.name(),
            link: model.mean.link.name(),
            terms: terms.collect(),
            stages: stages.collect(),
            labels: labels.map(|(name, label)| (name.to_owned(), label.to_owned())).collect(),
        }
    }
}

impl Fit {
    /// Takes its coefficients from `room`, if they fit.
    fn new(findings: &Findings<'_>, role: Role, fit: &Coefficients, room: &mut usize) -> Self {
        let size = fit.names.len();
        let has_room = size <= *room;
        if has_room {
            *room -= size;
        }

        Self {
            name: fit.model.clone(),
            title: step_title(findings, role, fit),
            summary: fit.summary.as_ref().map(|summary| Summary {
                formula: summary.formula.clone(),
                family: summary.family.replace('_', " "),
                rows: summary.rows,
                log_likelihood: summary.log_likelihood.map(|value| typeset(fixed(value, 1))),
            }),
            size,
            long: size > PRINTED,
            table: has_room.then(|| coefficient_table(fit)),
        }
    }
}

/// What the plan calls the step that a weight model was fitted for, if it has that step.
fn step_title(findings: &Findings<'_>, role: Role, fit: &Coefficients) -> Option<String> {
    let plan = &findings.analysis.plan;
    let layout = &findings.analysis.layout;

    std::iter::once(&plan.exposure)
        .chain(&plan.mediators)
        .chain(&plan.dropout)
        .filter(|step| step.role == role && (fit.model == step.name || fit.model.is_empty()))
        .find(|step| fit.t == step.time(layout) || layout.times.len() == 1)
        .map(|step| step.title(layout))
}

fn term_cells(estimate: &Estimate) -> [String; 3] {
    let width = spread([estimate]).min(0.05);
    let p = estimate.p_value.map(p_value).unwrap_or_default();
    [interval(estimate, width), rounded(estimate.std_error, width), p].map(typeset)
}

fn coefficient_table(fit: &Coefficients) -> CoefficientTable {
    let mut levels = Vec::new();
    let mut names = Vec::new();
    let places: Vec<(usize, usize)> =
        fit.names.iter().map(|name| (place(&mut names, &name.term), place(&mut levels, &name.level))).collect();

    let blank = |name: String| TableRow { names: vec![name], cells: vec![String::new(); levels.len()] };
    let mut terms: Vec<TableRow> = names.into_iter().map(blank).collect();
    for (i, (term, level)) in places.into_iter().enumerate() {
        terms[term].cells[level] = coefficient(fit, i);
    }
    CoefficientTable { levels, terms }
}

/// Where an item is among those known, which it joins if it is new.
fn place<T: Clone + PartialEq>(known: &mut Vec<T>, item: &T) -> usize {
    known.iter().rposition(|other| other == item).unwrap_or_else(|| {
        known.push(item.clone());
        known.len() - 1
    })
}

/// An estimate with its standard error in brackets, or why it has none.
fn coefficient(fit: &Coefficients, i: usize) -> String {
    match fit.estimates[i] {
        None => "dropped".to_owned(),
        Some(_) if fit.diverging[i] => "diverges".to_owned(),
        Some(value) => {
            let error = fit.std_error(i);
            let [value, error] = [value, error].map(|x| if error < 1e-6 { brief(x) } else { rounded(x, error) });
            typeset(format!("{value} ({error})"))
        }
    }
}
