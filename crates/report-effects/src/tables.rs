//! The results as tidy tables at full precision.

use crate::findings::Findings;
use longmed_artifact::{Column, Dictionary, Table};
use longmed_mediation::effects::{Comparison, Curves, Effect, Estimate, JointTest, Mean, Results};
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
    let whole: [(&str, &Results); 1] = [("", &findings.results)];
    let mut tables: Vec<(&str, Table)> = vec![
        ("effects", effects(findings, &whole)),
        ("means", means(findings, &whole)),
        ("coefficients", coefficients(findings)),
        ("tests", tests(findings)),
    ];
    // Each of these has a file of its own, so that a row of effects.csv is identified by its first five columns.
    if let Some(untruncated) = &findings.untruncated {
        tables.push(("effects_untruncated", effects(findings, &[("", untruncated)])));
    }
    if !findings.at.is_empty() {
        let at: Vec<(&str, &Results)> = findings.at.iter().map(|(label, results)| (label.as_str(), results)).collect();
        tables.extend([("effects_at", effects(findings, &at)), ("means_at", means(findings, &at))]);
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

pub(crate) fn numbers(values: impl IntoIterator<Item = Option<f64>>) -> Column {
    Column::Numbers(values.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect())
}

pub(crate) fn words<S: AsRef<str>>(values: impl IntoIterator<Item = S>) -> Column {
    let values: Vec<S> = values.into_iter().collect();
    Column::text(values.iter().map(|value| Some(value.as_ref())))
}

/// Values of the exposure, spelled as in the data.
pub(crate) fn exposures(findings: &Findings<'_>, values: impl Iterator<Item = f64>) -> Column {
    match &findings.exposure().levels {
        None => Column::Numbers(values.collect()),
        Some(levels) => Dictionary::new(levels.clone()).column(values.map(|value| value as u32).collect()),
    }
}

/// The rows of some results, and a table that starts with their settings of `at` if they have any.
fn rows<'a, T>(groups: &[(&'a str, &'a Results)], pick: fn(&Results) -> &Vec<T>) -> (Table, Vec<&'a T>) {
    let (labels, rows): (Vec<&str>, Vec<&T>) =
        groups.iter().flat_map(|(label, results)| pick(results).iter().map(move |row| (*label, row))).unzip();
    (if groups[0].0.is_empty() { Table::default() } else { Table::default().with("at", words(labels)) }, rows)
}

/// Adds the columns of an estimate.
fn with_estimates(findings: &Findings<'_>, table: Table, estimates: &[Option<&Estimate>], tested: bool) -> Table {
    let column = |pick: &dyn Fn(&Estimate) -> Option<f64>| numbers(estimates.iter().map(|it| it.and_then(pick)));
    let mut table = table
        .with("estimate", column(&|estimate| Some(estimate.value)))
        .with("std_error", column(&|estimate| Some(estimate.std_error)))
        .with("conf_low", column(&|estimate| Some(estimate.low)))
        .with("conf_high", column(&|estimate| Some(estimate.high)));

    if tested {
        table = table.with("p_value", column(&|estimate| estimate.p_value));
    }
    if estimates.iter().flatten().any(|estimate| estimate.mc_error.is_some()) {
        table = table.with("mc_error", column(&|estimate| estimate.mc_error));
    }
    if findings.imputations.len() > 1 {
        table = table.with("fmi", column(&|estimate| Some(estimate.missing_information?.0)));
    }
    if findings.has_degrees() {
        let degrees = |estimate: &Estimate| estimate.missing_information.map_or(findings.degrees, |(_, pooled)| pooled);
        table = table.with("df", column(&|estimate| Some(degrees(estimate)).filter(|df| df.is_finite())));
    }
    table
}

/// Adds the columns that name the study's variance method. `flags` gives each row's own remark.
pub(crate) fn with_method(findings: &Findings<'_>, table: Table, flags: &[Option<&str>]) -> Table {
    let rows = table.rows();
    let caveat = findings.caveat();
    let note = |row: usize| -> String {
        [caveat.as_deref(), flags.get(row).copied().flatten()].into_iter().flatten().collect::<Vec<&str>>().join("; ")
    };
    table.with("method", words(vec![findings.method(); rows])).with("note", words((0..rows).map(note)))
}

/// Adds the columns that identify an effect.
fn with_keys(findings: &Findings<'_>, table: Table, rows: &[&Effect]) -> Table {
    table
        .with("t", numbers(rows.iter().map(|row| Some(row.t))))
        .with("a", exposures(findings, rows.iter().map(|row| row.a)))
        .with("a_ref", exposures(findings, rows.iter().map(|row| row.a_ref)))
        .with("effect", words(rows.iter().map(|row| row.kind.name())))
        .with("scale", words(rows.iter().map(|row| row.scale.name())))
}

fn with_mediators(findings: &Findings<'_>, table: Table) -> Table {
    let rows = table.rows();
    table.with("mediators", words(vec![findings.mediators(); rows]))
}

fn effects(findings: &Findings<'_>, groups: &[(&str, &Results)]) -> Table {
    let (table, rows) = rows(groups, |results| &results.effects);
    let (estimates, flags): (Vec<_>, Vec<_>) = rows.iter().map(|row| (Some(&row.estimate), row.flag)).unzip();

    let table = with_estimates(findings, with_keys(findings, table, &rows), &estimates, true);
    with_mediators(findings, with_method(findings, table, &flags))
}

fn by_mediator(findings: &Findings<'_>) -> Table {
    let rows = &findings.by_mediator;
    let estimates: Vec<_> = rows.iter().map(|row| Some(&row.estimate)).collect();
    let keys = Table::default()
        .with("t", numbers(rows.iter().map(|row| Some(row.t))))
        .with("a", exposures(findings, rows.iter().map(|row| row.a)))
        .with("a_ref", exposures(findings, rows.iter().map(|row| row.a_ref)))
        .with("mediator", words(rows.iter().map(|row| &row.mediator)))
        .with("scale", words(rows.iter().map(|row| row.scale.name())));

    let mut table = with_method(findings, with_estimates(findings, keys, &estimates, true), &[]);
    for (_, column) in table.columns.iter_mut().filter(|(name, _)| name == "method" && findings.parts_use_sandwich()) {
        *column = words(vec![Method::Sandwich.name(); rows.len()]);
    }
    with_mediators(findings, table)
}

fn by_estimator(findings: &Findings<'_>, comparison: &Comparison) -> Table {
    let all = comparison.estimators.iter().flat_map(|it| it.effects.iter().map(|effect| (it.name, effect)));
    let (names, rows): (Vec<&str>, Vec<&Effect>) = all.unzip();
    let estimates: Vec<_> = rows.iter().map(|row| Some(&row.estimate)).collect();

    let keys = with_keys(findings, Table::default().with("estimator", words(names)), &rows);
    with_estimates(findings, keys, &estimates, true).with("method", words(vec![Method::Sandwich.name(); rows.len()]))
}

/// Adds the columns that identify a mean, and its estimate.
fn with_means(findings: &Findings<'_>, table: Table, rows: &[&Mean]) -> Table {
    let estimates: Vec<_> = rows.iter().map(|row| Some(&row.estimate)).collect();
    let keys = table
        .with("t", numbers(rows.iter().map(|row| Some(row.t))))
        .with("a", exposures(findings, rows.iter().map(|row| row.a)))
        .with("a_star", exposures(findings, rows.iter().map(|row| row.a_star)));

    with_estimates(findings, keys, &estimates, false)
}

fn means(findings: &Findings<'_>, groups: &[(&str, &Results)]) -> Table {
    let (table, rows) = rows(groups, |results| &results.means);
    with_method(findings, with_means(findings, table, &rows), &[])
}

/// The course of a time to an event, and the check of its proportional hazards.
fn of_curves(findings: &Findings<'_>, curves: &Curves) -> [(&'static str, Table); 3] {
    let incidences = with_means(findings, Table::default(), &curves.means.iter().collect::<Vec<_>>());

    let (rows, estimates): (Vec<_>, Vec<_>) = curves.effects.iter().map(|row| (row, Some(&row.estimate))).unzip();
    let effects = with_estimates(findings, with_keys(findings, Table::default(), &rows), &estimates, true);

    let (terms, changes): (Vec<_>, Vec<_>) = curves.trends.iter().map(|(term, change)| (term, Some(change))).unzip();
    let trends = with_estimates(findings, Table::default().with("term", words(terms)), &changes, true);

    let caveat = findings.caveat_of_curves().unwrap_or_default();
    let finish = |(name, table): (&'static str, Table)| {
        let every = |word: &str| words(vec![word; table.rows()]);
        let [method, note] = [findings.method_of_curves().name(), &caveat].map(every);
        (name, table.with("method", method).with("note", note))
    };
    [("cumulative_incidence", incidences), ("effects_over_time", effects), ("proportional_hazards", trends)].map(finish)
}

fn coefficients(findings: &Findings<'_>) -> Table {
    let estimates: Vec<_> = findings.coefficients.iter().map(|(_, estimate)| estimate.as_ref()).collect();
    let flags: Vec<_> = estimates.iter().map(|estimate| estimate.is_none().then_some("aliased")).collect();
    let keys = Table::default().with("term", words(findings.coefficients.iter().map(|(term, _)| term)));

    with_method(findings, with_estimates(findings, keys, &estimates, true), &flags)
}

/// Why a test has no statistic.
pub(crate) fn untested(test: &JointTest) -> Option<&'static str> {
    test.statistic.is_none().then_some(if test.df == 0 {
        "assumed by the model"
    } else {
        "too few clusters or replicates to test"
    })
}

fn tests(findings: &Findings<'_>) -> Table {
    let tests: &[JointTest] = &findings.results.tests;
    let mut table: Table = Table::default()
        .with("test", words(tests.iter().map(|test| test.name)))
        .with("statistic", numbers(tests.iter().map(|test| test.statistic)))
        .with("df", Column::integers(tests.iter().map(|test| test.df as i64)));
    if findings.has_degrees() {
        table = table.with("df_denominator", numbers(tests.iter().map(|test| test.df_denominator)));
    }
    with_method(
        findings,
        table.with("p_value", numbers(tests.iter().map(|test| test.p_value))),
        &tests.iter().map(untested).collect::<Vec<_>>(),
    )
}
