//! What `[report] min_count` keeps out of the report, its figures and its tables.
//!
//! Hiding a small count is not enough, since it is the difference of two large ones. So the others are rounded, and so is
//! every share from which a count follows. Counts are changed where they are written, by [`Counts`]. Everything else is
//! changed here, before any output sees it.

mod counts;
mod notes;

use crate::numbers::rounded;
use longmed_analysis::Analysis;
use longmed_diagnostics::balance::Balance;
use longmed_diagnostics::description::{Described, Description, Row, Summary};
use longmed_diagnostics::distributions::{Distribution, QUANTILES};
use longmed_diagnostics::mediators::{MediatorCheck, Statistic};
use longmed_diagnostics::overlap::Overlap;
use longmed_diagnostics::paths::{Path, Paths};
use longmed_study::Study;
use std::borrow::Cow;

pub(crate) use counts::Counts;

/// The analysis as the outputs may show it. Without `min_count` that is all of it.
pub(crate) fn screened<'a>(study: &Study, analysis: &'a Analysis) -> Cow<'a, Analysis> {
    if study.min_count.is_none() {
        return Cow::Borrowed(analysis);
    }

    let counts = Counts::new(study);
    let mut analysis = analysis.clone();
    analysis.notes = notes::screened(&analysis.notes);

    // These two are judged by the description's own counts and shares, so they come before it.
    let diagnostics = &mut analysis.diagnostics;
    paths(counts, &mut analysis.paths, &diagnostics.description);
    diagnostics.balance.iter_mut().for_each(|it| balance(counts, it, &diagnostics.description));
    description(counts, &mut diagnostics.description);

    diagnostics.overlap.iter_mut().for_each(|it| overlap(counts, it));
    diagnostics.distributions.iter_mut().for_each(|it| weights(counts, it));
    diagnostics.cells.iter_mut().for_each(|it| it.cells.retain(|cell| !counts.hides(cell.subjects)));
    diagnostics.mediators.iter_mut().for_each(|checks| checks.retain_mut(|check| mediator_check(counts, check)));
    diagnostics.influence.iter_mut().for_each(|influence| influence.subjects.clear());
    for term in diagnostics.steps.iter_mut().flat_map(|step| &mut step.terms) {
        term.before = to_hundredths(term.before);
        term.after = to_hundredths(term.after);
    }
    Cow::Owned(analysis)
}

/// At full precision, a standardised difference of two shares would give away both.
fn to_hundredths(value: f64) -> f64 {
    (100.0 * value).round() / 100.0 + 0.0
}

/// Whether a group has few subjects, or few at the row's level, or few at the others.
fn is_thin(counts: Counts, summary: &Summary) -> bool {
    counts.hides(summary.count.map_or(summary.observed, |count| count.min(summary.observed - count)))
}

fn paths(counts: Counts, paths: &mut Paths, description: &Description) {
    let groups_behind = |path: &Path| -> Vec<&Summary> {
        let mediators = description.mediators.iter().filter(|mediator| mediator.name == path.mediator);
        let is_compared =
            |row: &&Row| row.t == path.t && (row.level == path.level || row.level == path.reference_level);
        mediators.flat_map(|mediator| &mediator.rows).filter(is_compared).flat_map(|row| &row.groups).collect()
    };

    for path in paths.exposure_effects.iter_mut().chain(&mut paths.associations) {
        if counts.hides(path.subjects) || groups_behind(path).into_iter().any(|group| is_thin(counts, group)) {
            path.estimate = None;
        }
    }
}

fn balance(counts: Counts, balance: &mut Balance, description: &Description) {
    for imbalance in &mut balance.rows {
        let variables = description.baseline.iter().filter(|variable| variable.name == imbalance.covariate);
        let mut groups = variables
            .flat_map(|variable| &variable.rows)
            .filter(|row| imbalance.level.is_none() || row.level == imbalance.level)
            .flat_map(|row| &row.groups);
        let is_hidden = groups.any(|group| is_thin(counts, group));

        for value in &mut imbalance.values {
            *value = value.filter(|_| !is_hidden).map(to_hundredths);
        }
    }
}

fn description(counts: Counts, description: &mut Description) {
    let variables = description.baseline.iter_mut().chain(&mut description.mediators).chain([&mut description.outcome]);
    let rows = variables.flat_map(|variable: &mut Described| &mut variable.rows);

    for summary in rows.flat_map(|row| &mut row.groups) {
        let spread = summary.deviation.unwrap_or(0.0);
        let coarse = |value: f64| rounded(value, 0.1 * spread).parse().unwrap_or(f64::NAN);

        (summary.mean, summary.deviation) = match summary.count {
            count if counts.hides(count.unwrap_or(summary.observed)) => (None, None),
            Some(_) => (summary.mean.map(|share| counts.share(share, summary.observed)), None),
            None => (summary.mean.map(coarse), summary.deviation.map(coarse)),
        };
    }
}

fn overlap(counts: Counts, overlap: &mut Overlap) {
    let analysed = overlap.scores.iter().take(1).flat_map(|score| &score.counts).flatten().sum();
    let rare = |share: f64| match counts.hides((share * analysed as f64).round() as usize) {
        true => 0.0,
        false => counts.share(share, analysed),
    };
    overlap.rare = overlap.rare.map(rare);

    for score in &mut overlap.scores {
        for (shares, in_bins) in score.shares.iter_mut().zip(&score.counts) {
            let size = in_bins.iter().sum();
            for (share, &count) in shares.iter_mut().zip(in_bins) {
                *share = if counts.hides(count) { f64::NAN } else { counts.share(*share, size) };
            }
        }
    }
}

/// A quantile with few weights beyond it is nearly a single subject's, and a weight may be the reciprocal of a rare share.
fn weights(counts: Counts, distribution: &mut Distribution) {
    for summary in &mut distribution.summaries {
        for (quantile, probability) in summary.quantiles.iter_mut().zip(QUANTILES) {
            if counts.hides((probability.min(1.0 - probability) * summary.count as f64) as usize) {
                *quantile = f64::NAN;
            }
        }
        if counts.hides(summary.count) {
            summary.mean = f64::NAN;
        }
    }
}

/// Rounds a check's observed share, and says whether the check may be shown.
fn mediator_check(counts: Counts, check: &mut MediatorCheck) -> bool {
    let is_calibration = check.statistic == Statistic::Calibration;
    if check.statistic != Statistic::Zeros && !(is_calibration && check.family.is_categorical()) {
        return !counts.hides(check.subjects);
    }

    let rarer = check.observed.min(1.0 - check.observed) * check.subjects as f64;
    check.observed = counts.share(check.observed, check.subjects);
    !counts.hides(rarer.round() as usize)
}
