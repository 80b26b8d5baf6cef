//! Estimates over time, side by side, as the summary, the page and the figures all show them.

use crate::findings::Findings;
use crate::numbers::interval;
use crate::wording::capitalised;
use longmed_mediation::effects::{Effect, EffectKind, Estimate, Results, Scale};

/// One thing's estimate at each time that has one.
pub(crate) struct Course<'a> {
    pub name: String,
    pub points: Vec<(f64, &'a Estimate)>,
}

impl<'a> Course<'a> {
    fn of(findings: &Findings<'_>, name: impl Into<String>, effects: impl IntoIterator<Item = &'a Effect>) -> Self {
        let shown = effects.into_iter().filter(|effect| findings.shows(effect.t, effect.scale));
        Self { name: name.into(), points: shown.map(|effect| (effect.t, &effect.estimate)).collect() }
    }

    /// One effect of one level.
    pub fn of_effect(
        findings: &Findings<'_>,
        name: impl Into<String>,
        results: &'a Results,
        (level, kind, scale): (f64, EffectKind, Scale),
    ) -> Self {
        Self::of(findings, name, results.over_time(level, kind, scale))
    }

    /// The mean of one pair (a, a*).
    pub fn of_mean(findings: &'a Findings<'_>, pair: (f64, f64)) -> Self {
        let means = findings.results.means.iter().filter(|mean| (mean.a, mean.a_star) == pair);
        Self { name: findings.pair(pair), points: means.map(|mean| (mean.t, &mean.estimate)).collect() }
    }

    /// Each mediator's part of one level's indirect effect.
    pub fn of_mediators(findings: &'a Findings<'_>, level: f64, scale: Scale) -> Vec<Self> {
        let course = |name: &str| {
            let parts =
                findings.by_mediator.iter().filter(|it| (it.a, it.scale) == (level, scale) && it.mediator == name);
            let shown = parts.filter(|part| findings.shows(part.t, scale));
            Self { name: findings.label(name), points: shown.map(|part| (part.t, &part.estimate)).collect() }
        };
        findings.analysis.plan.mediator_names().into_iter().map(course).filter(|it| !it.points.is_empty()).collect()
    }

    /// One effect of one level under each estimator that is compared.
    pub fn of_estimators(findings: &'a Findings<'_>, level: f64, kind: EffectKind, scale: Scale) -> Vec<Self> {
        let estimators = findings.analysis.comparison.iter().flat_map(|comparison| &comparison.estimators);
        let is_wanted = |effect: &&Effect| (effect.a, effect.kind, effect.scale) == (level, kind, scale);

        estimators.map(|it| Self::of(findings, capitalised(it.name), it.effects.iter().filter(is_wanted))).collect()
    }
}

/// Each time of the first course, with every course's interval there, to the decimals that show two digits of `width`.
pub(crate) fn side_by_side(courses: &[Course<'_>], width: f64) -> Vec<(f64, Vec<String>)> {
    let cell = |course: &Course<'_>, t: f64| {
        let point = course.points.iter().find(|(own, _)| *own == t);
        point.map(|(_, estimate)| interval(estimate, width)).unwrap_or_default()
    };

    let times = courses.iter().take(1).flat_map(|course| &course.points).map(|(t, _)| *t);
    times.map(|t| (t, courses.iter().map(|course| cell(course, t)).collect())).collect()
}
