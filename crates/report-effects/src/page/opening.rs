//! The values for the answer in plain words, and the warnings that bear on it.

use super::values::{ShownNote, typeset};
use crate::findings::{Findings, MAIN};
use crate::numbers::{p_value, rounded};
use crate::series::Course;
use crate::wording::null;
use longmed_mediation::effects::{Effect, EffectKind, Estimate, Results, Scale};
use longmed_message::Severity;
use serde::Serialize;

/// Levels of the exposure, and settings of `at`, that are put into words. The tables have the rest.
const TOLD: usize = 4;

#[derive(Serialize)]
pub(super) struct Opening {
    comparisons: Vec<Comparison>,
    /// `None` if there is one wave.
    change: Option<Change>,
    /// Empty if they are too many to put into words.
    settings: Vec<Setting>,
    /// Whether the outcome is a function of a column, such as its logarithm.
    transformed: bool,
    /// The sentence that says how the weights were truncated.
    truncation: Option<String>,
    /// Each mediator's part at the last wave, if there is one comparison.
    parts: Vec<Part>,
    /// Whether the study says that nobody has reviewed its confounders.
    unreviewed: bool,
    critical: Vec<ShownNote>,
    warnings: Vec<ShownNote>,
}

/// One level against the reference, at the last wave or horizon.
#[derive(Serialize)]
struct Comparison {
    /// "arm = coaching".
    setting: String,
    effects: Decomposition,
    /// With a time to an event, the hazard ratios from the last wave on.
    hazards: Option<Decomposition>,
    reference_mean: String,
    mean: String,
    /// The effects whose intervals include no effect.
    unsure: Vec<&'static str>,
    percent_mediated: Option<Told>,
    /// Why the proportion mediated would mislead.
    misleading: Option<&'static str>,
}

#[derive(Serialize)]
struct Decomposition {
    direct: Told,
    indirect: Told,
    total: Told,
}

/// An estimate as a sentence gives it.
#[derive(Serialize)]
struct Told {
    value: String,
    low: String,
    high: String,
    /// Whether the model fixes it, so that it has no interval.
    fixed: bool,
    /// Whether it is a risk difference, which is told in percentage points.
    in_points: bool,
}

/// How the effects change over the waves.
#[derive(Serialize)]
struct Change {
    scale: &'static str,
    /// Whether the model allows no change.
    assumed_absent: bool,
    /// `None` if there are several comparisons.
    at_first_wave: Option<Decomposition>,
    p: Option<String>,
    /// Whether `p` is a bound such as "< 0.001".
    p_is_bound: bool,
}

/// The effects at the last wave for one setting of `at`.
#[derive(Serialize)]
struct Setting {
    label: String,
    effects: Decomposition,
}

#[derive(Serialize)]
struct Part {
    mediator: String,
    /// As a difference, in percentage points if it is one of risks.
    effect: Told,
}

impl Opening {
    pub fn new(findings: &Findings<'_>) -> Self {
        let study = findings.study;
        let levels = &findings.contrasts.others;
        let scale = findings.scales()[0];

        let mut settings = Vec::new();
        if let ([level], ..=TOLD) = (&levels[..], findings.at.len()) {
            settings.extend(findings.at.iter().map(|(label, results)| Setting {
                label: label.clone(),
                effects: Decomposition::new(findings, at_last(results, *level, scale)),
            }));
        }

        Self {
            comparisons: levels.iter().take(TOLD).map(|&level| Comparison::new(findings, level)).collect(),
            change: Change::new(findings),
            settings,
            transformed: !study.model.formula.response_is_plain() && !findings.binary,
            truncation: findings.truncation(),
            parts: parts(findings),
            unreviewed: findings.is_unreviewed(),
            critical: ShownNote::all(findings, Severity::Critical),
            warnings: ShownNote::all(findings, Severity::Warning),
        }
    }
}

impl Comparison {
    fn new(findings: &Findings<'_>, level: f64) -> Self {
        let results = &findings.results;
        let last = findings.mean_times().len() - 1;
        let effects = at_last(results, level, findings.scales()[0]);
        let includes_null = |it: &Effect| (it.estimate.low..=it.estimate.high).contains(&null(it.scale));
        let unsure = effects.iter().filter(|effect| effect.estimate.std_error > 0.0 && includes_null(effect));

        let means = [findings.contrasts.reference, level].map(|a| results.means_over_time((a, a))[last]);
        let width = findings.precision(Scale::Difference);
        let [reference_mean, mean] = means.map(|mean| match findings.binary {
            true => typeset(rounded(100.0 * mean.value, 100.0 * width) + "%"),
            false => typeset(rounded(mean.value, width)),
        });

        let proportions = results.over_time(level, EffectKind::ProportionMediated, Scale::Difference);
        let proportion = proportions.last().filter(|proportion| proportion.t == effects[0].t);

        Self {
            setting: findings.setting(level),
            effects: Decomposition::new(findings, effects),
            hazards: findings
                .is_survival()
                .then(|| Decomposition::new(findings, at_last(results, level, Scale::Ratio))),
            reference_mean,
            mean,
            unsure: unsure.map(|effect| effect.kind.title()).collect(),
            percent_mediated: proportion.map(|proportion| Told::scaled(&proportion.estimate, 100.0, 0.1)),
            misleading: proportion.and_then(|proportion| proportion.flag),
        }
    }
}

impl Decomposition {
    fn new(findings: &Findings<'_>, effects: [&Effect; 3]) -> Self {
        let [direct, indirect, total] = effects.map(|effect| Told::new(findings, &effect.estimate, effect.scale));
        Self { direct, indirect, total }
    }
}

impl Told {
    /// An effect on a scale, with the digits that the tables give it.
    fn new(findings: &Findings<'_>, estimate: &Estimate, scale: Scale) -> Self {
        let in_points = findings.binary && scale == Scale::Difference;
        let factor = if in_points { 100.0 } else { 1.0 };

        Self { in_points, ..Self::scaled(estimate, factor, findings.precision(scale)) }
    }

    fn scaled(estimate: &Estimate, factor: f64, width: f64) -> Self {
        let [value, low, high] =
            [estimate.value, estimate.low, estimate.high].map(|x| typeset(rounded(factor * x, factor * width)));
        let varies = estimate.std_error > 0.0;
        Self { value, low, high, fixed: !varies, in_points: false }
    }
}

impl Change {
    fn new(findings: &Findings<'_>) -> Option<Self> {
        let test = findings.results.tests.iter().find(|test| test.name == "no_change_over_time")?;
        let scale = findings.leading_scales()[findings.leading_scales().len() - 1];
        let at_first = |level: f64| MAIN.map(|kind| findings.results.over_time(level, kind, scale)[0]);
        let at_first_wave = match findings.contrasts.others[..] {
            [level] => Some(Decomposition::new(findings, at_first(level))),
            _ => None,
        };

        (findings.times.len() > 1).then(|| Self {
            scale: findings.scale_name(findings.model_scale()),
            assumed_absent: test.df == 0,
            at_first_wave,
            p: test.p_value.map(p_value),
            p_is_bound: test.p_value.is_some_and(|p| p < 0.001),
        })
    }
}

fn parts(findings: &Findings<'_>) -> Vec<Part> {
    let [level] = findings.contrasts.others[..] else { return Vec::new() };
    let part = |course: Course<'_>| {
        let (_, estimate) = *course.points.last()?;
        Some(Part { mediator: course.name, effect: Told::new(findings, estimate, Scale::Difference) })
    };

    Course::of_mediators(findings, level, Scale::Difference).into_iter().filter_map(part).collect()
}

/// The direct, indirect and total effect at the last time that a scale has.
fn at_last(results: &Results, level: f64, scale: Scale) -> [&Effect; 3] {
    MAIN.map(|kind| {
        let effects = results.over_time(level, kind, scale);
        effects[effects.len() - 1]
    })
}
