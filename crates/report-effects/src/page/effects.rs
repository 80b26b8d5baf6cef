//! The values for the section of effects, means, proportions and joint tests.

use super::values::{NamedRows, WaveRow, time, typeset};
use crate::figures::shown_levels;
use crate::findings::{Findings, MAIN};
use crate::numbers::{interval, p_value, test_degrees};
use crate::series::{Course, side_by_side};
use crate::tables::untested;
use crate::wording::effect_name;
use longmed_mediation::effects::{EffectKind, JointTest, Results, Scale};
use serde::Serialize;

const OTHER: [EffectKind; 3] = [EffectKind::TotalDirect, EffectKind::PureIndirect, EffectKind::Total];
const FOOTNOTE_MARKS: [&str; 3] = ["†", "‡", "§"];

#[derive(Serialize)]
pub(super) struct Effects {
    /// One for each leading scale and each comparison that is shown.
    main: Vec<EffectTable>,
    /// How many those are.
    comparisons: usize,
    /// Empty unless the study truncates.
    beside_untruncated: Vec<VariantTable>,
    /// As differences. Empty unless the study divides the indirect effect.
    by_mediator: Vec<EffectTable>,
    /// The same on the link scale, if that is another.
    by_mediator_on_link: Vec<EffectTable>,
    /// Whether their intervals are the sandwich's in place of the study's method.
    parts_use_sandwich: bool,
    /// Empty unless the study compares the estimators.
    by_estimator: Vec<VariantTable>,
    other_scales: Vec<EffectTable>,
    /// On the leading scales where it differs from the main one.
    other_decomposition: Vec<EffectTable>,
    settings: Vec<Setting>,
    means: Vec<MeanTable>,
    proportions: Vec<ProportionTable>,
    tests: Vec<TestRow>,
    /// Whether their statistic is F.
    f_tests: bool,
    monte_carlo_percent: Option<String>,
}

#[derive(Serialize)]
struct EffectTable {
    scale: &'static str,
    /// The head of the column of times.
    time: String,
    /// "arm = coaching against usual".
    comparison: String,
    effects: Vec<String>,
    waves: Vec<WaveRow>,
}

/// Each effect under several analyses, such as with and without truncation.
#[derive(Serialize)]
struct VariantTable {
    scale: &'static str,
    time: String,
    comparison: String,
    variants: Vec<String>,
    effects: Vec<NamedRows>,
}

/// The effects at one setting of `at`.
#[derive(Serialize)]
struct Setting {
    label: String,
    tables: Vec<EffectTable>,
}

#[derive(Serialize)]
struct MeanTable {
    /// Each as "a = 1, a* = 0".
    pairs: Vec<String>,
    waves: Vec<WaveRow>,
}

#[derive(Serialize)]
struct ProportionTable {
    comparison: String,
    waves: Vec<WaveRow>,
    footnotes: Vec<Footnote>,
}

#[derive(Serialize)]
struct Footnote {
    mark: &'static str,
    reason: &'static str,
}

#[derive(Serialize)]
struct TestRow {
    hypothesis: &'static str,
    statistic: String,
    df: String,
    /// The p-value, or why there is none.
    p: String,
}

impl Effects {
    pub fn new(findings: &Findings<'_>) -> Self {
        let results = &findings.results;
        let levels = shown_levels(findings);
        let (leading, others) = findings.scales().split_at(findings.leading_scales().len());

        let beside_untruncated = variant_tables(findings, |level, kind, scale| {
            let both = findings.untruncated.iter().flat_map(|it| [("Untruncated", it), ("Truncated", results)]);
            both.map(|(name, results)| Course::of_effect(findings, name, results, (level, kind, scale))).collect()
        });
        let additive: Vec<Scale> = findings.additive_scales().collect();
        let by_mediator =
            |scales: &[Scale]| tables(findings, scales, |level, scale| Course::of_mediators(findings, level, scale));
        let with_two: Vec<Scale> = leading.iter().copied().filter(|&it| findings.has_two_decompositions(it)).collect();
        let settings = findings.at.iter().map(|(label, results)| Setting {
            label: label.clone(),
            tables: effect_tables(findings, results, leading, MAIN),
        });
        let tests =
            results.tests.iter().filter(|test| findings.times().len() > 1 || test.name != "no_change_over_time");

        Self {
            main: effect_tables(findings, results, leading, MAIN),
            comparisons: levels.len(),
            beside_untruncated,
            by_mediator: by_mediator(&additive[..1]),
            by_mediator_on_link: by_mediator(&additive[1..]),
            parts_use_sandwich: findings.parts_use_sandwich(),
            by_estimator: variant_tables(findings, |level, kind, scale| {
                Course::of_estimators(findings, level, kind, scale)
            }),
            f_tests: findings.has_degrees(),
            other_scales: effect_tables(findings, results, others, MAIN),
            other_decomposition: effect_tables(findings, results, &with_two, OTHER),
            settings: settings.collect(),
            means: levels.iter().map(|&level| mean_table(findings, level)).collect(),
            proportions: levels.iter().map(|&level| proportion_table(findings, level)).collect(),
            tests: tests.map(test_row).collect(),
            monte_carlo_percent: results.monte_carlo_share().map(|share| format!("{:.1}", 100.0 * share)),
        }
    }
}

/// A row for each time, with a cell from each course and the decimals that show two digits of `width`.
fn by_wave(courses: &[Course<'_>], width: f64) -> Vec<WaveRow> {
    let row = |(t, cells): (f64, Vec<String>)| WaveRow { t: time(t), cells: cells.into_iter().map(typeset).collect() };
    side_by_side(courses, width).into_iter().map(row).collect()
}

fn names(courses: &[Course<'_>]) -> Vec<String> {
    courses.iter().map(|course| course.name.clone()).collect()
}

/// A table for each scale and each level that is shown, unless `courses` gives it nothing.
fn tables<'a>(
    findings: &Findings<'_>,
    scales: &[Scale],
    courses: impl Fn(f64, Scale) -> Vec<Course<'a>>,
) -> Vec<EffectTable> {
    let mut tables = Vec::new();
    for &scale in scales {
        for &level in shown_levels(findings) {
            let courses = courses(level, scale);
            tables.extend((!courses.is_empty()).then(|| EffectTable {
                scale: findings.scale_name(scale),
                time: findings.time_head(scale),
                comparison: findings.comparison(level),
                effects: names(&courses),
                waves: by_wave(&courses, findings.precision(scale)),
            }));
        }
    }
    tables
}

fn effect_tables(
    findings: &Findings<'_>,
    results: &Results,
    scales: &[Scale],
    kinds: [EffectKind; 3],
) -> Vec<EffectTable> {
    tables(findings, scales, |level, scale| {
        kinds.map(|kind| Course::of_effect(findings, effect_name(kind), results, (level, kind, scale))).into()
    })
}

/// For each level that is shown, the courses of each main effect on each leading scale, unless there are none.
fn variant_tables<'a>(
    findings: &Findings<'_>,
    courses: impl Fn(f64, EffectKind, Scale) -> Vec<Course<'a>>,
) -> Vec<VariantTable> {
    let table = &|scale: Scale, level: f64| {
        let all = MAIN.map(|kind| courses(level, kind, scale));
        let rows = |(kind, courses): (EffectKind, &Vec<Course<'_>>)| NamedRows {
            name: effect_name(kind),
            waves: by_wave(courses, findings.precision(scale)),
        };

        (!all[0].is_empty()).then(|| VariantTable {
            scale: findings.scale_name(scale),
            time: findings.time_head(scale),
            comparison: findings.comparison(level),
            variants: names(&all[0]),
            effects: MAIN.into_iter().zip(&all).map(rows).collect(),
        })
    };
    let levels = || shown_levels(findings).iter();
    findings.leading_scales().iter().flat_map(|&scale| levels().filter_map(move |&level| table(scale, level))).collect()
}

fn mean_table(findings: &Findings<'_>, level: f64) -> MeanTable {
    let reference = findings.contrasts.reference;
    let pairs = [(reference, reference), (reference, level), (level, reference), (level, level)];
    let courses = pairs.map(|pair| Course::of_mean(findings, pair));

    MeanTable { pairs: names(&courses), waves: by_wave(&courses, findings.precision(Scale::Difference)) }
}

fn proportion_table(findings: &Findings<'_>, level: f64) -> ProportionTable {
    let proportions = findings.results.over_time(level, EffectKind::ProportionMediated, Scale::Difference);

    let mut reasons: Vec<&str> = proportions.iter().filter_map(|proportion| proportion.flag).collect();
    reasons.sort_unstable();
    reasons.dedup();
    let marks = FOOTNOTE_MARKS.into_iter().cycle();
    let footnotes: Vec<Footnote> = marks.zip(reasons).map(|(mark, reason)| Footnote { mark, reason }).collect();

    let waves = proportions.iter().map(|proportion| {
        let footnote = footnotes.iter().find(|footnote| Some(footnote.reason) == proportion.flag);
        let mark = footnote.map_or("", |footnote| footnote.mark);
        let value = typeset(interval(&proportion.estimate, 0.1));
        WaveRow { t: time(proportion.t), cells: vec![format!("{mark} {value}")] }
    });
    ProportionTable { comparison: findings.comparison(level), waves: waves.collect(), footnotes }
}

fn test_row(test: &JointTest) -> TestRow {
    TestRow {
        hypothesis: test.hypothesis,
        statistic: test.statistic.map(|statistic| format!("{statistic:.2}")).unwrap_or_default(),
        df: test.statistic.map(|_| test_degrees(test)).unwrap_or_default(),
        p: test.p_value.map_or_else(|| untested(test).unwrap_or_default().to_owned(), p_value),
    }
}
