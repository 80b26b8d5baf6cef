//! The figures of a time to an event over the follow-up: cumulative incidences, and their differences.

use super::panels::{four_pairs, shown_levels};
use crate::findings::{Findings, MAIN};
use crate::wording::effect_name;
use longmed_chart::{Axis, Figure, Mark, Panel, Point, Series, Style};
use longmed_mediation::effects::{Curves, Estimate};

/// The time axis has about so many ticks, under which the numbers at risk stand.
const TICKS: f64 = 5.0;

/// The bands and then the lines of some curves, in percent. Each is zero where the follow-up starts.
fn marks(findings: &Findings<'_>, curves: impl IntoIterator<Item = (String, Vec<(f64, Estimate)>)>) -> Vec<Mark> {
    let start = findings.times[0];
    let mut bands = Vec::new();
    let mut lines = Vec::new();

    for (place, (label, estimates)) in curves.into_iter().enumerate() {
        let style = Style(place);
        let limits = estimates.iter().map(|(t, it)| (*t, (100.0 * it.low, 100.0 * it.high)));
        let points = estimates.iter().map(|(t, it)| Point::at(*t, 100.0 * it.value));
        let points = std::iter::once(Point::at(start, 0.0)).chain(points).collect();

        bands.push(Mark::Band { style, limits: std::iter::once((start, (0.0, 0.0))).chain(limits).collect() });
        lines.push(Mark::Series(Series { label, style, points, line: true, markers: false, shift: 0.0 }));
    }
    [bands, lines].concat()
}

fn time_axis(findings: &Findings<'_>, curves: &Curves) -> Axis {
    let start = findings.times[0];
    let end = curves.means.iter().map(|mean| mean.t).fold(start, f64::max);

    Axis::linear(findings.time_name()).with_round_ticks(start, end, TICKS)
}

pub(super) fn incidences(findings: &Findings<'_>, curves: &Curves) -> Figure {
    let reference = findings.contrasts.reference;
    let x = time_axis(findings, curves);
    let curve = |pair: (f64, f64)| {
        let means = curves.means.iter().filter(|mean| (mean.a, mean.a_star) == pair);
        (findings.pair(pair), means.map(|mean| (mean.t, mean.estimate)).collect())
    };

    let panel = |&level: &f64| {
        let groups = curves.at_risk.iter().filter(|group| group.a.is_none_or(|a| a == level || a == reference));
        let footers = groups.map(|group| Mark::Footer {
            label: group.a.map_or_else(|| "At risk".to_owned(), |a| format!("At risk, {}", findings.setting(a))),
            texts: x.ticks.iter().map(|&(time, _)| (time, findings.counts().text(group.at(time)))).collect(),
        });

        Panel {
            title: findings.comparison(level),
            x: x.clone(),
            y: Axis {
                limits: Some((0.0, 100.0)),
                ..Axis::linear(format!("Cumulative incidence of {} (%)", findings.outcome()))
            },
            marks: marks(findings, four_pairs(level, reference).map(curve)).into_iter().chain(footers).collect(),
        }
    };

    let title = format!("Cumulative incidence of {} under each pair of exposures", findings.outcome());
    let setting =
        format!("{} is set to a, while {} would respond as under a*", findings.exposure_label(), findings.through());
    Figure {
        note: format!("{setting}. {}{}{}", findings.bands(), at_risk_note(findings), findings.rounding()),
        title,
        panels: shown_levels(findings).iter().map(panel).collect(),
        shared: true,
    }
}

fn at_risk_note(findings: &Findings<'_>) -> &'static str {
    match findings.imputations.len() {
        1 => " The numbers at risk are those just before each time, unweighted.",
        _ => " The numbers at risk are those just before each time, unweighted, in the first imputation.",
    }
}

pub(super) fn effects(findings: &Findings<'_>, curves: &Curves) -> Figure {
    let panel = |&level: &f64| {
        let curve = |kind| {
            let effects = curves.effects.iter().filter(|effect| (effect.a, effect.kind) == (level, kind));
            (effect_name(kind), effects.map(|effect| (effect.t, effect.estimate)).collect())
        };

        Panel {
            title: findings.comparison(level),
            x: time_axis(findings, curves),
            y: Axis::linear(format!("Risk difference for {} (% points)", findings.outcome())),
            marks: std::iter::once(Mark::Horizontal(0.0)).chain(marks(findings, MAIN.map(curve))).collect(),
        }
    };

    let title = findings.heading();
    let panels = shown_levels(findings).iter().map(panel).collect();
    Figure { note: findings.bands(), title, panels, shared: true }
}
