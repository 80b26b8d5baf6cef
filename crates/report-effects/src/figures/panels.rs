//! What several figures share: panels over the waves, and the levels and pairs that they show.

use crate::findings::Findings;
use longmed_chart::{Axis, Figure, Mark, Panel, Point, Series, Style};
use longmed_formula::format_number;
use longmed_mediation::distinct;

/// Figures and tables that repeat for each level of the exposure show this many. The CSV files have all.
pub(crate) const LEVELS_SHOWN: usize = 12;

pub(crate) fn shown_levels<'a>(findings: &'a Findings<'_>) -> &'a [f64] {
    &findings.contrasts.others[..findings.contrasts.others.len().min(LEVELS_SHOWN)]
}

/// Something that has a value at each wave. Each point's x is its t.
pub(super) struct Track {
    pub label: String,
    pub style: Style,
    pub points: Vec<Point>,
}

/// Points that no line joins.
pub(super) fn dots(label: impl Into<String>, style: Style, points: impl IntoIterator<Item = Point>) -> Mark {
    let points = points.into_iter().collect();
    Mark::Series(Series { label: label.into(), style, points, line: false, markers: true, shift: 0.0 })
}

/// A panel of tracks over their times, with a line at `reference`. With one time it is a forest plot, a row for each.
pub(super) fn over_waves(
    findings: &Findings<'_>,
    title: String,
    axis: Axis,
    reference: Option<f64>,
    tracks: Vec<Track>,
) -> Panel {
    let times = distinct(&tracks.iter().flat_map(|track| &track.points).map(|point| point.x).collect::<Vec<_>>());
    if times.len() == 1 {
        let y = Axis::categories("", tracks.iter().map(|track| track.label.clone()));
        let rows = tracks.into_iter().enumerate().map(|(row, Track { style, points, .. })| {
            dots("", style, points.into_iter().map(|point| Point { x: point.y, y: row as f64, ..point }))
        });
        return Panel { title, x: axis, y, marks: reference.map(Mark::Vertical).into_iter().chain(rows).collect() };
    }

    let middle = 0.5 * (tracks.len() as f64 - 1.0);
    let intervals = tracks.iter().flat_map(|track| &track.points).any(|point| point.interval.is_some());
    let step = if intervals { (40.0 / times.len() as f64).min(5.0) } else { 0.0 };
    let series = tracks.into_iter().enumerate().map(|(place, Track { label, style, points })| {
        Mark::Series(Series { label, style, points, line: true, markers: true, shift: step * (place as f64 - middle) })
    });
    let ticks: Vec<(f64, String)> =
        times.iter().filter(|_| times.len() <= 12).map(|&t| (t, format_number(t))).collect();
    let x = Axis { ticks, covers: times, ..Axis::linear(findings.time_name()) };
    Panel { title, x, y: axis, marks: reference.map(Mark::Horizontal).into_iter().chain(series).collect() }
}

/// The four pairs (a, a*) that the effects of a level compare, in the order of their styles.
pub(super) fn four_pairs<T: Copy>(level: T, reference: T) -> [(T, T); 4] {
    [(level, reference), (level, level), (reference, reference), (reference, level)]
}

/// A figure of a diagnostic, whose note says which imputation it describes.
pub(super) fn figure(findings: &Findings<'_>, title: &str, panels: Vec<Panel>, note: &str) -> Figure {
    Figure { title: title.to_owned(), panels, shared: true, note: format!("{note}{}", findings.which_imputation()) }
}
