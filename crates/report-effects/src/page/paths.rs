//! The values for the section on the exposure's effect on the mediators, and on their association with the outcome.

use super::values::{DASH, LONGEST, TableRow, named, time, typeset};
use crate::figures::shown_levels;
use crate::findings::Findings;
use crate::numbers::{precision, rounded};
use longmed_diagnostics::paths::{Path, Ratio};
use serde::Serialize;

#[derive(Serialize)]
pub(super) struct Paths {
    /// The head of each comparison's column.
    comparisons: Vec<String>,
    /// Named by mediator and wave, with the number of subjects and each comparison. `None` if there are none or too many.
    exposure_effects: Option<Vec<TableRow>>,
    /// Named by mediator and wave, with any wave of the outcome, the number of subjects and the association.
    associations: Option<Vec<TableRow>>,
    /// Whether some outcome follows its mediator's wave, so that those rows give its own.
    outcome_is_later: bool,
    /// What an association is, such as "odds ratio".
    scale: &'static str,
    /// The kind of regression that gives it.
    regression: &'static str,
    /// Whether any cell has a dash.
    has_dashes: bool,
}

impl Paths {
    pub fn new(findings: &Findings<'_>) -> Self {
        let paths = &findings.analysis.paths;
        let outcome_is_later = paths.associations.iter().any(|path| path.outcome_t.is_some_and(|t| t != path.t));
        let (scale, regression) = match (paths.ratio, findings.binary) {
            (Some(Ratio::Hazards), _) => ("hazard ratio", "Cox"),
            (Some(Ratio::Odds), _) => ("odds ratio", "logistic"),
            (Some(Ratio::Means), true) => ("risk ratio", "log-linear"),
            (Some(Ratio::Means), false) => ("ratio of means", "log-linear"),
            (None, true) => ("risk difference", "linear"),
            (None, false) => ("difference in means", "linear"),
        };

        let if_shown = |rows: Vec<TableRow>| (1..=LONGEST).contains(&rows.len()).then_some(rows);
        let is_same_mediator = |left: &Path, right: &Path| left.mediator == right.mediator;
        let effects = paths.exposure_effects.chunk_by(is_same_mediator).flat_map(|own| effect_rows(findings, own));
        let associations = paths
            .associations
            .chunk_by(is_same_mediator)
            .flat_map(|own| association_rows(findings, own, outcome_is_later));

        Self {
            comparisons: shown_levels(findings).iter().map(|&level| findings.comparison(level)).collect(),
            exposure_effects: if_shown(effects.collect()),
            associations: if_shown(associations.collect()),
            outcome_is_later,
            scale,
            regression,
            has_dashes: paths.exposure_effects.iter().chain(&paths.associations).any(|path| path.estimate.is_none()),
        }
    }
}

/// One mediator's paths in runs that share their levels, each in the order of the waves.
fn by_level(paths: &[Path]) -> Vec<Vec<&Path>> {
    let mut runs: Vec<Vec<&Path>> = Vec::new();
    for path in paths {
        match runs.iter_mut().find(|run| run[0].level == path.level && run[0].reference_level == path.reference_level) {
            Some(run) => run.push(path),
            None => runs.push(vec![path]),
        }
    }
    runs
}

/// A path's interval, times `factor`, with the decimals that show two digits of `width`.
fn cell(path: &Path, factor: f64, width: f64) -> String {
    let Some(estimate) = path.estimate else { return DASH.to_owned() };
    let [value, low, high] = [estimate.value, estimate.low, estimate.high].map(|x| rounded(factor * x, factor * width));

    typeset(format!("{value} ({low}, {high})"))
}

fn effect_rows(findings: &Findings<'_>, paths: &[Path]) -> Vec<TableRow> {
    let width = precision(paths.iter().filter_map(|path| path.estimate.as_ref()), false);
    let is_share = paths[0].level.is_some();
    let (factor, width, unit) = if is_share { (100.0, 0.05, ", percentage points") } else { (1.0, width, "") };

    let mut rows = Vec::new();
    for run in by_level(paths) {
        let waves = run.chunk_by(|left, right| left.t == right.t).map(|wave| {
            let effects = wave.iter().take(shown_levels(findings).len()).map(|path| cell(path, factor, width));
            TableRow::at(wave[0].t, std::iter::once(findings.counts().text(wave[0].subjects)).chain(effects))
        });
        rows.extend(named(findings.level_label(&run[0].mediator, run[0].level.as_deref()) + unit, waves));
    }
    rows
}

fn association_rows(findings: &Findings<'_>, paths: &[Path], outcome_is_later: bool) -> Vec<TableRow> {
    let is_ratio = findings.analysis.paths.ratio.is_some();
    let width = precision(paths.iter().filter_map(|path| path.estimate.as_ref()), is_ratio);

    let mut rows = Vec::new();
    for run in by_level(paths) {
        let against =
            run[0].reference_level.as_ref().map_or(", per unit".to_owned(), |level| format!(" against {level}"));
        let waves = run.iter().map(|path| {
            let outcome_wave = path.outcome_t.filter(|_| outcome_is_later).map(time);
            let cells = [findings.counts().text(path.subjects), cell(path, 1.0, width)];
            TableRow::at(path.t, outcome_wave.into_iter().chain(cells))
        });
        rows.extend(named(findings.level_label(&run[0].mediator, run[0].level.as_deref()) + &against, waves));
    }
    rows
}
