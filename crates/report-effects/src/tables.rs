//! The results as tidy tables at full precision.

use crate::columns::Tidy;
use crate::findings::Findings;
use crate::wording::jointly;
use longmed_artifact::{Column, Table};
use longmed_mediation::effects::{Comparison, Curves, Effect, JointTest, Mean};
use longmed_study::{Choice, Method};

/// The stems of the tables that only some studies have.
pub(crate) const OPTIONAL: [&str; 8] = [
    "effects_untruncated",
    "effects_at",
    "means_at",
    "effects_by_mediator",
    "effects_by_estimator",
    "cumulative_incidence",
    "effects_over_time",
    "proportional_hazards",
];

/// Each table with its file's stem. The effects come first.
pub(crate) fn all(findings: &Findings<'_>) -> Vec<(&'static str, Table)> {
    let mut tables = vec![
        ("effects", effects(findings, Tidy::of(&findings.results.effects))),
        ("means", means(findings, Tidy::of(&findings.results.means))),
        ("coefficients", coefficients(findings)),
        ("tests", tests(findings)),
    ];
    // Each of these has a file of its own, so that a row of effects.csv is identified by its first five columns.
    if let Some(untruncated) = &findings.untruncated {
        tables.push(("effects_untruncated", effects(findings, Tidy::of(&untruncated.effects))));
    }
    if !findings.at.is_empty() {
        let effects_at = findings.at.iter().map(|(label, results)| (label.as_str(), &results.effects));
        let means_at = findings.at.iter().map(|(label, results)| (label.as_str(), &results.means));
        tables.push(("effects_at", effects(findings, Tidy::grouped("at", effects_at))));
        tables.push(("means_at", means(findings, Tidy::grouped("at", means_at))));
    }
    if !findings.by_mediator.is_empty() {
        tables.push(("effects_by_mediator", by_mediator(findings)));
    }
    if let Some(comparison) = findings.analysis.comparison.as_ref().filter(|it| !it.estimators.is_empty()) {
        tables.push(("effects_by_estimator", by_estimator(findings, comparison)));
    }
    if let Some(curves) = &findings.analysis.curves {
        tables.extend(of_curves(findings, curves));
    }
    tables
}

/// Adds the columns that identify an effect, and its estimate.
fn with_effects<'a>(findings: &Findings<'_>, tidy: Tidy<&'a Effect>) -> Tidy<&'a Effect> {
    tidy.number("t", |row| row.t)
        .exposure("a", findings, |row| row.a)
        .exposure("a_ref", findings, |row| row.a_ref)
        .word("effect", |row| row.kind.name())
        .word("scale", |row| row.scale.name())
        .estimate(findings, true, |row| Some(row.estimate))
}

/// Adds the columns that identify a mean, and its estimate.
fn with_means<'a>(findings: &Findings<'_>, tidy: Tidy<&'a Mean>) -> Tidy<&'a Mean> {
    tidy.number("t", |row| row.t)
        .exposure("a", findings, |row| row.a)
        .exposure("a_star", findings, |row| row.a_star)
        .estimate(findings, false, |row| Some(row.estimate))
}

fn effects(findings: &Findings<'_>, tidy: Tidy<&Effect>) -> Table {
    let mediators = jointly(&findings.analysis.plan.mediator_names());
    with_effects(findings, tidy).method(findings, |row| row.flag).word("mediators", |_| &mediators).table
}

fn means(findings: &Findings<'_>, tidy: Tidy<&Mean>) -> Table {
    with_means(findings, tidy).method(findings, |_| None).table
}

fn by_mediator(findings: &Findings<'_>) -> Table {
    Tidy::of(&findings.by_mediator)
        .number("t", |row| row.t)
        .exposure("a", findings, |row| row.a)
        .exposure("a_ref", findings, |row| row.a_ref)
        .word("mediator", |row| &row.mediator)
        .word("scale", |row| row.scale.name())
        .estimate(findings, true, |row| Some(row.estimate))
        .word("method", |_| if findings.parts_use_sandwich() { Method::Sandwich.name() } else { findings.method() })
        .word("note", |_| findings.caveat().unwrap_or_default())
        .word("mediators", |_| jointly(&findings.analysis.plan.mediator_names()))
        .table
}

fn by_estimator(findings: &Findings<'_>, comparison: &Comparison) -> Table {
    let tidy = Tidy::grouped("estimator", comparison.estimators.iter().map(|it| (it.name, &it.effects)));
    with_effects(findings, tidy).word("method", |_| Method::Sandwich.name()).table
}

/// The course of a time to an event, and the check of its proportional hazards.
fn of_curves(findings: &Findings<'_>, curves: &Curves) -> [(&'static str, Table); 3] {
    let trends = Tidy::of(&curves.trends).word("term", |(term, _)| term);
    [
        ("cumulative_incidence", with_method_of_curves(findings, with_means(findings, Tidy::of(&curves.means)))),
        ("effects_over_time", with_method_of_curves(findings, with_effects(findings, Tidy::of(&curves.effects)))),
        ("proportional_hazards", with_method_of_curves(findings, trends.estimate(findings, true, |row| Some(row.1)))),
    ]
}

fn with_method_of_curves<T>(findings: &Findings<'_>, tidy: Tidy<T>) -> Table {
    let caveat = findings.caveat_of_curves().unwrap_or_default();
    tidy.word("method", |_| findings.method_of_curves().name()).word("note", |_| &caveat).table
}

fn coefficients(findings: &Findings<'_>) -> Table {
    Tidy::of(&findings.coefficients)
        .word("term", |(term, _)| term)
        .estimate(findings, true, |(_, estimate)| *estimate)
        .method(findings, |(_, estimate)| estimate.is_none().then_some("aliased"))
        .table
}

/// Why a test has no statistic.
pub(crate) fn untested(test: &JointTest) -> Option<&'static str> {
    let reason = if test.df == 0 { "assumed by the model" } else { "too few clusters or replicates to test" };
    test.statistic.is_none().then_some(reason)
}

fn tests(findings: &Findings<'_>) -> Table {
    Tidy::of(&findings.results.tests)
        .word("test", |test| test.name)
        .number("statistic", |test| test.statistic)
        .column("df", |tests| Column::integers(tests.iter().map(|test| test.df as i64)))
        .number_if(findings.has_degrees(), "df_denominator", |test| test.df_denominator)
        .number("p_value", |test| test.p_value)
        .method(findings, |test| untested(test))
        .table
}
