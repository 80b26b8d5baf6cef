//! The figures, each drawn for a page and again for a phone.

mod checks;
mod curves;
mod diagram;
mod flow;
mod mediators;
mod observed;
mod results;
mod steps;

use crate::findings::Findings;
use longmed_chart::{Axis, Figure, Mark, Panel, Point, Series, Style};
use longmed_diagnostics::Diagnostics;
use longmed_formula::format_number;
use longmed_mediation::distinct;
use longmed_regression::threads;

/// In pixels. The wide drawing is 180 mm across, a journal's full width.
const WIDE: f64 = 680.0;
const NARROW: f64 = 350.0;
/// Figures and tables that repeat for each level of the exposure show this many. The CSV files have all.
pub(crate) const LEVELS_SHOWN: usize = 12;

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
        let figure: Figure = figure.filter(|figure| !figure.panels.is_empty())?;
        Some(draw(name, &|width| figure.svg(width)))
    });
    let mut drawings: Vec<Drawing> = drawn.into_iter().flatten().collect();
    drawings.push(draw("flow", &|width| flow::svg(findings, width)));
    drawings.push(draw("diagram", &|width| diagram::svg(findings, width)));
    drawings
}

pub(crate) fn shown_levels<'a>(findings: &'a Findings<'_>) -> &'a [f64] {
    &findings.contrasts.others[..findings.contrasts.others.len().min(LEVELS_SHOWN)]
}

/// Something that has a value at each wave. Each point's x is its t.
struct Track {
    label: String,
    style: Style,
    points: Vec<Point>,
}

/// A panel of tracks over their times, with a line at `reference`. With one time it is a forest plot, a row for each.
fn over_waves(findings: &Findings<'_>, title: String, axis: Axis, reference: Option<f64>, tracks: Vec<Track>) -> Panel {
    let times = distinct(&tracks.iter().flat_map(|track| &track.points).map(|point| point.x).collect::<Vec<_>>());
    if times.len() == 1 {
        let y: Axis = Axis::categories("", tracks.iter().map(|track| track.label.clone()));
        let rows = tracks.into_iter().enumerate().map(|(row, Track { style, points, .. })| {
            let points: Vec<Point> =
                points.into_iter().map(|point| Point { x: point.y, y: row as f64, ..point }).collect();
            Mark::Series(Series { label: String::new(), style, points, line: false, markers: true, shift: 0.0 })
        });
        return Panel { title, x: axis, y, marks: reference.map(Mark::Vertical).into_iter().chain(rows).collect() };
    }

    let middle = 0.5 * (tracks.len() as f64 - 1.0);
    let intervals: bool = tracks.iter().flat_map(|track| &track.points).any(|point| point.interval.is_some());
    let step: f64 = if intervals { (40.0 / times.len() as f64).min(5.0) } else { 0.0 };
    let series = tracks.into_iter().enumerate().map(|(place, Track { label, style, points })| {
        Mark::Series(Series { label, style, points, line: true, markers: true, shift: step * (place as f64 - middle) })
    });
    let ticks: Vec<(f64, String)> =
        times.iter().filter(|_| times.len() <= 12).map(|&t| (t, format_number(t))).collect();
    let x: Axis = Axis { ticks, covers: times, ..Axis::linear(findings.time_name()) };
    Panel { title, x, y: axis, marks: reference.map(Mark::Horizontal).into_iter().chain(series).collect() }
}

/// The four pairs (a, a*) that the effects of a level compare, in the order of their styles.
fn four_pairs<T: Copy>(level: T, reference: T) -> [(T, T); 4] {
    [(level, reference), (level, level), (reference, reference), (reference, level)]
}
