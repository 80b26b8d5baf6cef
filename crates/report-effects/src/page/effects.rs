//! The values for the section of effects, means, proportions and joint tests.

use super::values::{TableRow, named, typeset};
use crate::figures::shown_levels;
use crate::findings::{Findings, MAIN};
use crate::numbers::{interval, p_value, test_degrees};
use crate::series::{Course, side_by_side};
use crate::tables::untested;
use crate::wording::effect_name;
use longmed_mediation::effects::{EffectKind, JointTest, Results, Scale};
use serde::Serialize;
use std::collections::BTreeSet;

const OTHER: [EffectKind; 3] = [EffectKind::TotalDirect, EffectKind::PureIndirect, EffectKind::Total];
const FOOTNOTE_MARKS: [&str; 3] = ["†", "‡", "§"];

#[derive(Serialize)]
pub(super) struct Effects {
    /// One for each leading scale and each comparison that is shown.
    main: Vec<EffectTable>,
    /// How many those are.
    comparisons: usize,
    /// Empty unless the study truncates.
    beside_untruncated: Vec<EffectTable>,
    /// As differences. Empty unless the study divides the indirect effect.
    by_mediator: Vec<EffectTable>,
    /// The same on the link scale, if that is another.
    by_mediator_on_link: Vec<EffectTable>,
    /// Whether their intervals are the sandwich's in place of the study's method.
    parts_use_sandwich: bool,
    /// Empty unless the study compares the estimators.
    by_estimator: Vec<EffectTable>,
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
    /// The effects, or else the analyses that are set side by side, such as with and without truncation.
    heads: Vec<String>,
    rows: Vec<TableRow>,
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
    rows: Vec<TableRow>,
}

#[derive(Serialize)]
struct ProportionTable {
    comparison: String,
    rows: Vec<TableRow>,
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
        let with_two: Vec<Scale> = leading.iter().copied().filter(|&it| findings.has_two_decompositions(it)).collect();
        let settings = findings.at.iter().map(|(label, results)| Setting {
            label: label.clone(),
            tables: effect_tables(findings, results, leading, MAIN),
        });
        let tests = results.tests.iter().filter(|test| findings.times.len() > 1 || test.name != "no_change_over_time");

        Self {
            main: effect_tables(findings, results, leading, MAIN),
            comparisons: levels.len(),
            beside_untruncated,
            by_mediator: mediator_tables(findings, &additive[..1]),
            by_mediator_on_link: mediator_tables(findings, &additive[1..]),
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
fn by_wave(courses: &[Course<'_>], width: f64) -> Vec<TableRow> {
    side_by_side(courses, width).into_iter().map(|(t, cells)| TableRow::at(t, cells.into_iter().map(typeset))).collect()
}

fn names(courses: &[Course<'_>]) -> Vec<String> {
    courses.iter().map(|course| course.name.clone()).collect()
}

/// A table for each scale and each level that is shown, unless `fill` gives it no heads.
fn tables(
    findings: &Findings<'_>,
    scales: &[Scale],
    fill: impl Fn(f64, Scale) -> (Vec<String>, Vec<TableRow>),
) -> Vec<EffectTable> {
    let mut tables = Vec::new();
    for &scale in scales {
        for &level in shown_levels(findings) {
            let (heads, rows) = fill(level, scale);
            tables.extend((!heads.is_empty()).then(|| EffectTable {
                scale: findings.scale_name(scale),
                time: findings.time_head(scale),
                comparison: findings.comparison(level),
                heads,
                rows,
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
        let courses = kinds.map(|kind| Course::of_effect(findings, effect_name(kind), results, (level, kind, scale)));
        (names(&courses), by_wave(&courses, findings.precision(scale)))
    })
}

fn mediator_tables(findings: &Findings<'_>, scales: &[Scale]) -> Vec<EffectTable> {
    tables(findings, scales, |level, scale| {
        let courses = Course::of_mediators(findings, level, scale);
        (names(&courses), by_wave(&courses, findings.precision(scale)))
    })
}

/// On each leading scale, the main effects one below another, with a column for each of their `courses`.
fn variant_tables<'a>(
    findings: &Findings<'_>,
    courses: impl Fn(f64, EffectKind, Scale) -> Vec<Course<'a>>,
) -> Vec<EffectTable> {
    tables(findings, findings.leading_scales(), |level, scale| {
        let rows = |kind| named(effect_name(kind), by_wave(&courses(level, kind, scale), findings.precision(scale)));
        (names(&courses(level, MAIN[0], scale)), MAIN.into_iter().flat_map(rows).collect())
    })
}

fn mean_table(findings: &Findings<'_>, level: f64) -> MeanTable {
    let reference = findings.contrasts.reference;
    let pairs = [(reference, reference), (reference, level), (level, reference), (level, level)];
    let courses = pairs.map(|pair| Course::of_mean(findings, pair));

    MeanTable { pairs: names(&courses), rows: by_wave(&courses, findings.precision(Scale::Difference)) }
}

fn proportion_table(findings: &Findings<'_>, level: f64) -> ProportionTable {
    let proportions = findings.results.over_time(level, EffectKind::ProportionMediated, Scale::Difference);

    let reasons: BTreeSet<&str> = proportions.iter().filter_map(|proportion| proportion.flag).collect();
    let marks = FOOTNOTE_MARKS.into_iter().cycle();
    let footnotes: Vec<Footnote> = marks.zip(reasons).map(|(mark, reason)| Footnote { mark, reason }).collect();

    let rows = proportions.iter().map(|proportion| {
        let footnote = footnotes.iter().find(|footnote| Some(footnote.reason) == proportion.flag);
        let mark = footnote.map_or("", |footnote| footnote.mark);
        let value = typeset(interval(&proportion.estimate, 0.1));
        TableRow::at(proportion.t, [format!("{mark} {value}")])
    });
    ProportionTable { comparison: findings.comparison(level), rows: rows.collect(), footnotes }
}

fn test_row(test: &JointTest) -> TestRow {
    TestRow {
        hypothesis: test.hypothesis,
        statistic: test.statistic.map(|statistic| format!("{statistic:.2}")).unwrap_or_default(),
        df: test.statistic.map(|_| test_degrees(test)).unwrap_or_default(),
        p: test.p_value.map_or_else(|| untested(test).unwrap_or_default().to_owned(), p_value),
    }
}
