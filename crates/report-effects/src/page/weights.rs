//! The values for the section on the weights.

use super::values::{AtWave, Check, DASH, LONGEST, TableRow, named, time, typeset};
use crate::findings::Findings;
use crate::numbers::{brief, rounded};
use longmed_diagnostics::Diagnostics;
use longmed_diagnostics::cells::Cell;
use longmed_diagnostics::distributions::Distribution;
use longmed_diagnostics::mediators::{MediatorCheck, clearest};
use serde::Serialize;

#[derive(Serialize)]
pub(super) struct Weights {
    /// Each factor's mean and quantiles.
    factors: Vec<TableRow>,
    /// The group whose effective size is the least share of its subjects.
    least_effective: Option<Group>,
    /// The mean mediator weight that is furthest from 1.
    furthest_mean: Option<AtWave>,
    /// Empty if they are too many for the page.
    groups: Vec<Group>,
    /// For each mediator and statistic, the check that is furthest from the model.
    mediators: Check<Vec<MediatorRow>>,
}

#[derive(Serialize)]
struct MediatorRow {
    mediator: String,
    statistic: String,
    among: String,
    t: String,
    observed: String,
    expected: String,
    /// Between those two, in standard errors.
    distance: String,
}

/// The rows of one wave and one pair of a and a*.
#[derive(Serialize)]
struct Group {
    t: String,
    /// "year = 1987".
    wave: String,
    a: String,
    a_star: String,
    subjects: String,
    effective: String,
    /// The mean mediator weight.
    mediator: Option<String>,
}

impl Weights {
    pub fn new(findings: &Findings<'_>, diagnostics: &Diagnostics) -> Self {
        let cells: &[Cell] = diagnostics.cells.as_ref().map_or(&[], |cells| &cells.cells);
        let listed: &[Cell] = if cells.len() > LONGEST { &[] } else { cells };

        let share = |cell: &Cell| cell.effective / cell.subjects as f64;
        let least_effective = cells.iter().min_by(|left, right| share(left).total_cmp(&share(right)));

        let means = cells.iter().filter_map(|cell| Some((cell.t, cell.mediator?)));
        let furthest = means.max_by(|(_, left), (_, right)| (left - 1.0).abs().total_cmp(&(right - 1.0).abs()));

        Self {
            factors: diagnostics.distributions.iter().flat_map(quantiles).collect(),
            least_effective: least_effective.map(|cell| group(findings, cell)),
            furthest_mean: furthest.map(|(t, mean)| AtWave { value: format!("{mean:.3}"), wave: findings.wave(t) }),
            groups: listed.iter().map(|cell| group(findings, cell)).collect(),
            mediators: Check::new(&diagnostics.mediators, |checks| mediator_rows(findings, checks)),
        }
    }
}

fn mediator_rows(findings: &Findings<'_>, checks: &[MediatorCheck]) -> Vec<MediatorRow> {
    let row = |check: &MediatorCheck| MediatorRow {
        mediator: findings.label(&check.mediator),
        statistic: check.statistic.name().replace('_', " "),
        among: findings.analysis.diagnostics.groups.among(&findings.exposure_label(), check.a, check.a_star),
        t: time(check.t),
        observed: typeset(rounded(check.observed, check.std_error)),
        expected: typeset(rounded(check.expected, check.std_error)),
        distance: format!("{:.1}", check.distance()),
    };
    clearest(checks).into_iter().map(row).collect()
}

fn quantiles(distribution: &Distribution) -> Vec<TableRow> {
    let cell = |value: f64| if value.is_nan() { DASH.to_owned() } else { typeset(brief(value)) };
    let waves = distribution.summaries.iter().map(|summary| TableRow {
        names: vec![summary.t.map(time).unwrap_or_default()],
        cells: std::iter::once(summary.mean).chain(summary.quantiles).map(cell).collect(),
    });
    named(distribution.factor.title().to_owned(), waves)
}

fn group(findings: &Findings<'_>, cell: &Cell) -> Group {
    let labels = &findings.analysis.diagnostics.groups.labels;
    let (a, a_star) = cell.pair;
    Group {
        t: time(cell.t),
        wave: findings.wave(cell.t),
        a: labels[a].clone(),
        a_star: labels[a_star].clone(),
        subjects: findings.counts().text(cell.subjects),
        effective: findings.counts().text(cell.effective.round() as usize),
        mediator: cell.mediator.map(|mean| typeset(format!("{mean:.3}"))),
    }
}
