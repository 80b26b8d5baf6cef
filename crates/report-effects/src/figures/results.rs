//! The figures of the effects, the means and the proportion mediated.

use super::panels::{Track, four_pairs, over_waves, shown_levels};
use crate::findings::{Findings, MAIN};
use crate::series::Course;
use crate::wording::{capitalised, effect_name, null};
use longmed_chart::{Axis, Figure, Panel, Point, Style};
use longmed_mediation::effects::{Effect, EffectKind, Estimate, Scale};

/// The axis of a proportion stops here, since its interval has no bound where the total effect is near zero.
const PROPORTIONS: (f64, f64) = (-1.0, 2.0);

fn point(t: f64, estimate: &Estimate) -> Point {
    Point { interval: Some((estimate.low, estimate.high)), ..Point::at(t, estimate.value) }
}

pub(super) fn effect_axis(findings: &Findings<'_>, scale: Scale) -> Axis {
    let name = match findings.scale_name(scale) {
        "difference in means" => format!("Difference in mean {}", findings.measured()),
        name => format!("{} for {}", capitalised(name), findings.measured()),
    };
    if scale == Scale::Ratio { Axis::log(format!("{name} (log scale)")) } else { Axis::linear(name) }
}

pub(super) fn mean_axis(findings: &Findings<'_>) -> Axis {
    Axis::linear(format!("{} of {}", capitalised(findings.mean_name()), findings.measured()))
}

/// A panel with a track for each course.
fn panel(
    findings: &Findings<'_>,
    title: String,
    axis: Axis,
    reference: Option<f64>,
    courses: Vec<Course<'_>>,
) -> Panel {
    let track = |(place, course): (usize, Course<'_>)| Track {
        label: course.name,
        style: Style(place),
        points: course.points.into_iter().map(|(t, estimate)| point(t, estimate)).collect(),
    };
    over_waves(findings, title, axis, reference, courses.into_iter().enumerate().map(track).collect())
}

/// A panel of effects on one scale, unless there are none.
fn effect_panel(findings: &Findings<'_>, title: String, scale: Scale, courses: Vec<Course<'_>>) -> Option<Panel> {
    let times = &courses.first()?.points;
    let title = match times[..] {
        [(horizon, _)] if findings.is_survival() && scale == Scale::Difference => {
            format!("{title}, by {}", findings.wave(horizon))
        }
        _ => title,
    };

    let mut panel = panel(findings, title, effect_axis(findings, scale), Some(null(scale)), courses);
    if !panel.y.categories {
        panel.x.label = findings.time_head(scale);
    }
    Some(panel)
}

pub(super) fn effects(findings: &Findings<'_>, scale: Scale) -> Figure {
    let variants = match &findings.untruncated {
        Some(untruncated) => vec![(": untruncated", untruncated), (": truncated", &findings.results)],
        None => vec![("", &findings.results)],
    };

    let mut panels = Vec::new();
    for &level in shown_levels(findings) {
        for (variant, results) in &variants {
            let courses =
                MAIN.map(|kind| Course::of_effect(findings, effect_name(kind), results, (level, kind, scale)));
            panels.extend(effect_panel(findings, findings.comparison(level) + variant, scale, courses.into()));
        }
    }

    Figure { title: findings.heading(), panels, shared: true, note: findings.bars() }
}

pub(super) fn by_mediator(findings: &Findings<'_>) -> Figure {
    let scale = Scale::Difference;
    let of_level = |&level: &f64| {
        effect_panel(findings, findings.comparison(level), scale, Course::of_mediators(findings, level, scale))
    };

    Figure {
        title: "The indirect effect through each mediator".to_owned(),
        panels: shown_levels(findings).iter().filter_map(of_level).collect(),
        shared: true,
        note: format!("The mediators' parts add up to the indirect effect. {}", findings.bars()),
    }
}

pub(super) fn by_estimator(findings: &Findings<'_>) -> Figure {
    let scale = findings.scales()[0];
    let mut panels = Vec::new();
    for &level in shown_levels(findings) {
        for kind in [EffectKind::PureDirect, EffectKind::TotalIndirect] {
            let title = format!("{} effect of {}", effect_name(kind), findings.comparison(level));
            panels.extend(effect_panel(findings, title, scale, Course::of_estimators(findings, level, kind, scale)));
        }
    }

    let title = "The effects under each estimator".to_owned();
    Figure { title, panels, shared: false, note: format!("Bars are {} confidence intervals.", findings.level()) }
}

pub(super) fn means(findings: &Findings<'_>) -> Figure {
    let of_level = |&level: &f64| {
        let courses = four_pairs(level, findings.contrasts.reference).map(|pair| Course::of_mean(findings, pair));
        panel(findings, findings.comparison(level), mean_axis(findings), None, courses.into())
    };

    let exposure = findings.exposure_label();
    let mediators = findings.through();
    Figure {
        title: format!("{} under each pair of exposures", mean_axis(findings).label),
        panels: shown_levels(findings).iter().map(of_level).collect(),
        shared: true,
        note: format!("{exposure} is set to a, while {mediators} would respond as under a*. {}", findings.bars()),
    }
}

/// One wave has no trend to show, and the table gives its proportion.
pub(super) fn proportions(findings: &Findings<'_>) -> Option<Figure> {
    let of = |level: f64| findings.results.over_time(level, EffectKind::ProportionMediated, Scale::Difference);
    let panel = |&level: &f64| -> Option<Panel> {
        let flagged = |effect: &Effect| Point { hollow: effect.flag.is_some(), ..point(effect.t, &effect.estimate) };
        let points: Vec<Point> = Some(of(level)).filter(|own| !own.is_empty())?.into_iter().map(flagged).collect();
        let axis = Axis { limits: Some(PROPORTIONS), ..Axis::linear("Proportion mediated") };
        let track = Track { label: String::new(), style: Style(1), points };
        Some(over_waves(findings, findings.comparison(level), axis, Some(0.0), vec![track]))
    };
    let all = || shown_levels(findings).iter().flat_map(|&level| of(level));
    let mut note = "The indirect effect over the total effect, both as differences. ".to_owned();
    if all().any(|effect| effect.flag.is_some()) {
        note += "A hollow point is unreliable: the total effect may be zero, or its two parts have opposite signs. ";
    }
    if all().any(|effect| effect.estimate.low < PROPORTIONS.0 || effect.estimate.high > PROPORTIONS.1) {
        note += "Values below −1 or above 2 are not drawn. ";
    }
    (findings.mean_times().len() > 1).then(|| Figure {
        title: "Proportion mediated over time".to_owned(),
        panels: shown_levels(findings).iter().filter_map(panel).collect(),
        shared: true,
        note: note + &findings.bars(),
    })
}
