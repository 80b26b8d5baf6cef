//! The figure of the mediators against their models.

use super::panels::{Track, dots, figure, over_waves};
use crate::findings::Findings;
use longmed_chart::{Axis, Figure, Mark, Panel, Point, Style};
use longmed_diagnostics::mediators::{FEWEST_SHOWN, MediatorCheck, Statistic};
use longmed_diagnostics::summaries::normal_interval;

/// The figure has room for so many mediators, and for so many groups or cells in a panel.
const MEDIATORS_SHOWN: usize = 6;
const TRACKS_SHOWN: usize = 6;

/// One mediator's checks.
struct Checked<'a> {
    findings: &'a Findings<'a>,
    name: &'a str,
    checks: Vec<&'a MediatorCheck>,
}

pub(super) fn checks(findings: &Findings<'_>, checks: &[MediatorCheck]) -> Figure {
    let names = findings.analysis.plan.mediator_names();
    let mut panels = Vec::new();
    for &name in names.iter().take(MEDIATORS_SHOWN) {
        let checks = checks.iter().filter(|check| check.mediator == name && check.subjects >= FEWEST_SHOWN).collect();
        let checked = Checked { findings, name, checks };
        let all = [checked.calibration(), checked.weighted_means(), checked.dispersion(), checked.skewness()];
        panels.extend(all.into_iter().flatten());
    }

    let mut note = format!(
        "Dashed lines are what the model expects. Bars are {} intervals, with its coefficients held fixed.",
        findings.level()
    );
    if names.len() > MEDIATORS_SHOWN {
        note += &format!(" Only the first {MEDIATORS_SHOWN} mediators are drawn.");
    }
    Figure { shared: false, ..figure(findings, "The mediators against their models", panels, &note) }
}

impl Checked<'_> {
    /// A track for each group or cell that has a statistic.
    fn tracks(&self, statistic: Statistic, point: impl Fn(&MediatorCheck) -> Point) -> Vec<Track> {
        let groups = &self.findings.analysis.diagnostics.groups;
        let mut tracks: Vec<Track> = Vec::new();

        for check in self.checks.iter().filter(|check| check.statistic == statistic && check.deviation > 0.0) {
            let label = groups.among(&self.findings.exposure_label(), check.a, check.a_star);
            match tracks.iter_mut().find(|track| track.label == label) {
                Some(track) => track.points.push(point(check)),
                None => tracks.push(Track { label, style: Style(tracks.len()), points: vec![point(check)] }),
            }
        }
        tracks.truncate(TRACKS_SHOWN);
        tracks
    }

    /// A statistic over the waves. `value` gives each check's point and that point's standard error.
    fn over_waves(
        &self,
        statistic: Statistic,
        title: &str,
        axis: Axis,
        expected: f64,
        value: impl Fn(&MediatorCheck) -> (f64, f64),
    ) -> Option<Panel> {
        let level = self.findings.study.variance.level;
        let tracks = self.tracks(statistic, |check| {
            let (value, std_error) = value(check);
            Point { interval: Some(normal_interval(value, std_error, level)), ..Point::at(check.t, value) }
        });

        let title = format!("{}: {title}", self.findings.label(self.name));
        (!tracks.is_empty()).then(|| over_waves(self.findings, title, axis, Some(expected), tracks))
    }

    fn calibration(&self) -> Option<Panel> {
        let is_share = self.checks.first()?.family.is_categorical();
        let tracks = self.tracks(Statistic::Calibration, |check| Point {
            hollow: true,
            ..Point::at(check.expected, check.observed - check.expected)
        });
        let series = |Track { label, style, points }| dots(label, style, points);

        (!tracks.is_empty()).then(|| Panel {
            title: format!("{}: calibration, by fifths at each wave", self.findings.label(self.name)),
            x: Axis::linear(if is_share { "Predicted share of a level" } else { "Predicted mean" }),
            y: Axis::linear("Observed less predicted"),
            marks: std::iter::once(Mark::Horizontal(0.0)).chain(tracks.into_iter().map(series)).collect(),
        })
    }

    fn weighted_means(&self) -> Option<Panel> {
        let axis = Axis::linear("Gap, in standard deviations").covering(-0.1).covering(0.1);
        self.over_waves(Statistic::WeightedMean, "weighted mean against that under a*", axis, 0.0, |check| {
            ((check.observed - check.expected) / check.deviation, check.std_error / check.deviation)
        })
    }

    fn dispersion(&self) -> Option<Panel> {
        let axis = Axis::linear("Variance over the model's").covering(0.8).covering(1.25);
        self.over_waves(Statistic::Dispersion, "dispersion", axis, 1.0, |check| (check.observed, check.std_error))
    }

    fn skewness(&self) -> Option<Panel> {
        let axis = Axis::linear("Skewness").covering(-0.5).covering(0.5);
        self.over_waves(Statistic::Skewness, "shape of the residuals", axis, 0.0, |it| (it.observed, it.std_error))
    }
}
