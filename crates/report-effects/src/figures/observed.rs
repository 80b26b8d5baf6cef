//! The figure of the observed mediators and outcome, by exposure group and wave.

use super::panels::{self, LEVELS_SHOWN, Track, over_waves};
use crate::findings::Findings;
use longmed_chart::{Axis, Figure, Mark, Panel, Point, Style};
use longmed_diagnostics::description::{Described, Description, Row};

/// The figure has room for so many panels of the mediators.
const PANELS_SHOWN: usize = 11;

pub(super) fn figure(findings: &Findings<'_>, description: &Description) -> Figure {
    let mut all: Vec<Panel> = description.mediators.iter().flat_map(|mediator| panels(findings, mediator)).collect();
    let mut note = "These are observed values, adjusted for nothing.".to_owned();
    if all.len() > PANELS_SHOWN {
        note += " Not all the mediators are drawn.";
        all.truncate(PANELS_SHOWN);
    }

    // The intervals between waves differ in length, so the curves of a time to an event show its outcome better.
    if !findings.is_survival() {
        all.extend(panels(findings, &description.outcome));
    }
    if all.iter().flat_map(|panel| &panel.marks).any(|mark| matches!(mark, Mark::Footer { .. })) {
        note += &findings.rounding();
    }
    Figure { shared: false, ..panels::figure(findings, "The observed mediators and outcome", all, &note) }
}

/// One panel with a track for each exposure group. A variable with many levels has one for each group, with a track
/// for each level.
fn panels(findings: &Findings<'_>, variable: &Described) -> Vec<Panel> {
    let groups = &findings.analysis.diagnostics.groups;
    let shown = 0..groups.count().min(LEVELS_SHOWN);
    let group_name = |group: usize| groups.condition(&findings.exposure_label(), group);
    let at_first_wave: Vec<&Row> = variable.rows.iter().take_while(|row| row.t == variable.rows[0].t).collect();

    let panel = |title: String, axis: Axis, tracks: Vec<Track>, of_groups: &[usize]| {
        let has_points = tracks.iter().any(|track| !track.points.is_empty());
        let mut panel = has_points.then(|| over_waves(findings, title, axis, None, tracks))?;
        if !panel.y.categories && variable.rows.iter().flat_map(|row| &row.groups).any(|group| group.missing > 0) {
            panel.marks.extend(of_groups.iter().map(|&group| missing(findings, variable, group, &group_name(group))));
        }
        Some(panel)
    };
    let percent = |label: &str| Axis { limits: Some((0.0, 100.0)), ..Axis::linear(label).covering(0.0) };

    if let [row] = at_first_wave[..] {
        let tracks = shown.clone().map(|group| track(variable, row, group, group_name(group), Style(group))).collect();
        let axis = if row.level.is_some() { percent("% of subjects") } else { Axis::linear("Mean") };
        let title = findings.level_label(&variable.name, row.level.as_deref());
        return panel(title, axis, tracks, &shown.collect::<Vec<usize>>()).into_iter().collect();
    }

    let of_group = |group: usize| {
        let of_level = |(place, row): (usize, &&Row)| {
            track(variable, row, group, row.level.clone().unwrap_or_default(), Style(place))
        };
        let tracks = at_first_wave.iter().take(LEVELS_SHOWN).enumerate().map(of_level).collect();
        let title = format!("{}, with {}", findings.label(&variable.name), group_name(group));
        panel(title, percent("% of subjects at each level"), tracks, &[group])
    };
    shown.filter_map(of_group).collect()
}

/// One group's means over the waves, or its percentages at the level of `first`.
fn track(variable: &Described, first: &Row, group: usize, label: String, style: Style) -> Track {
    let factor = if first.level.is_some() { 100.0 } else { 1.0 };
    let rows = variable.rows.iter().filter(|row| row.level == first.level);
    let points = rows.filter_map(|row| Some(Point::at(row.t, factor * row.groups[group].mean?))).collect();

    Track { label, style, points }
}

/// The line of one group's numbers missing, below the axis.
fn missing(findings: &Findings<'_>, variable: &Described, group: usize, name: &str) -> Mark {
    let waves = variable.rows.chunk_by(|left, right| left.t == right.t);
    let texts = waves.map(|rows| (rows[0].t, findings.counts().text(rows[0].groups[group].missing))).collect();

    Mark::Footer { label: format!("Missing, {name}"), texts }
}
