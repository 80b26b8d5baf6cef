//! The values for the tables of the baseline values and of the observed mediators and outcome.

use super::values::{DASH, LONGEST, TableRow, named, typeset};
use crate::figures::LEVELS_SHOWN;
use crate::findings::Findings;
use crate::numbers::{fixed, rounded};
use longmed_diagnostics::description::{Described, Description, Row, Summary};
use serde::Serialize;

#[derive(Serialize)]
pub(super) struct Tables {
    /// The head of each exposure group's column.
    groups: Vec<String>,
    /// Whether the exposure has more groups than those.
    has_more_groups: bool,
    /// The sizes of those groups, and then of all together.
    sizes: Vec<String>,
    /// With a cell for each group and one for everyone. `None` if the rows are too many for the page.
    baseline: Option<Vec<TableRow>>,
    observed_heads: Vec<String>,
    /// With a cell for each group, which a cell of its number missing follows if `has_missing`.
    observed: Option<Vec<TableRow>>,
    /// Whether any mediator or outcome lacks a value.
    has_missing: bool,
}

/// Writes the cells of one variable.
struct CellWriter<'a> {
    findings: &'a Findings<'a>,
    /// The width that sets the decimals of its means and standard deviations.
    width: f64,
}

impl Tables {
    pub fn new(findings: &Findings<'_>, description: &Description) -> Self {
        let groups = &findings.analysis.diagnostics.groups;
        let shown: Vec<usize> = (0..groups.count().min(LEVELS_SHOWN)).collect();
        let with_everyone = [&shown[..], &[groups.count()]].concat();

        // A word speaks for itself, but a number or a truth value needs the exposure's name.
        let is_word = |label: &String| {
            let is_truth = ["yes", "no", "true", "false"].iter().any(|word| label.eq_ignore_ascii_case(word));
            label.starts_with(char::is_alphabetic) && !is_truth
        };
        let head = |&group: &usize| match groups.labels.iter().all(is_word) {
            true => groups.labels[group].clone(),
            false => groups.condition(&findings.exposure_label(), group),
        };

        let repeated = || description.mediators.iter().chain([&description.outcome]);
        let has_missing = repeated().flat_map(|variable| &variable.rows).any(lacks_values);
        let mut observed = Vec::new();
        for mediator in &description.mediators {
            observed.extend(observed_rows(findings, mediator, "", &shown, has_missing));
        }
        let when = if findings.is_survival() { ", from this wave to any next" } else { "" };
        observed.extend(observed_rows(findings, &description.outcome, when, &shown, has_missing));

        let baseline =
            description.baseline.iter().flat_map(|variable| baseline_rows(findings, variable, &with_everyone));
        let with_missing =
            |group: &usize| std::iter::once(head(group)).chain(has_missing.then(|| "Missing".to_owned()));
        let if_short = |rows: Vec<TableRow>| (rows.len() <= LONGEST).then_some(rows);
        Self {
            groups: shown.iter().map(head).collect(),
            has_more_groups: groups.count() > shown.len(),
            sizes: with_everyone.iter().map(|&group| findings.counts().text(description.sizes[group])).collect(),
            baseline: if_short(baseline.collect()),
            observed_heads: shown.iter().flat_map(with_missing).collect(),
            observed: if_short(observed),
            has_missing,
        }
    }
}

fn lacks_values(row: &Row) -> bool {
    row.groups.iter().any(|group| group.missing > 0)
}

fn baseline_rows(findings: &Findings<'_>, variable: &Described, groups: &[usize]) -> Vec<TableRow> {
    let writer = CellWriter::new(findings, variable);
    let of_row = |row: &Row| TableRow {
        names: vec![findings.level_label(&variable.name, row.level.as_deref())],
        cells: groups.iter().map(|&group| writer.summary(&row.groups[group])).collect(),
    };
    let missing = |row: &Row| TableRow {
        names: vec![format!("{}, number missing", findings.label(&variable.name))],
        cells: groups.iter().map(|&group| findings.counts().text(row.groups[group].missing)).collect(),
    };

    variable.rows.iter().map(of_row).chain(variable.rows.first().filter(|row| lacks_values(row)).map(missing)).collect()
}

/// A variable's rows, level by level. `when` follows its name. Only the first level's rows give the numbers missing.
fn observed_rows(
    findings: &Findings<'_>,
    variable: &Described,
    when: &str,
    groups: &[usize],
    has_missing: bool,
) -> Vec<TableRow> {
    let writer = CellWriter::new(findings, variable);
    let at_first_wave = variable.rows.iter().take_while(|row| row.t == variable.rows[0].t);

    let mut rows = Vec::new();
    for (place, first) in at_first_wave.enumerate() {
        let waves = variable.rows.iter().filter(|row| row.level == first.level).map(|row| {
            let of_group = |&group: &usize| {
                let summary = &row.groups[group];
                let missing = if place == 0 { findings.counts().text(summary.missing) } else { String::new() };
                std::iter::once(writer.summary(summary)).chain(has_missing.then_some(missing))
            };
            TableRow::at(row.t, groups.iter().flat_map(of_group))
        });
        rows.extend(named(findings.level_label(&variable.name, first.level.as_deref()) + when, waves));
    }
    rows
}

impl<'a> CellWriter<'a> {
    fn new(findings: &'a Findings<'a>, variable: &Described) -> Self {
        let of_everyone = variable.rows.iter().filter_map(|row| row.groups.last()?.deviation);
        let narrowest = of_everyone.filter(|&deviation| deviation > 0.0).reduce(f64::min);

        Self { findings, width: narrowest.unwrap_or(0.0) / 3.0 }
    }

    /// "12.3 (4.5)" for a mean and its standard deviation, or "41 (22.3%)" for a level.
    fn summary(&self, summary: &Summary) -> String {
        let counts = self.findings.counts();
        let number = |value: f64| typeset(rounded(value, self.width));
        let decimals = usize::from(self.findings.study.min_count.is_none());

        match (summary.count, summary.mean, summary.deviation) {
            (Some(count), Some(share), _) => format!("{} ({}%)", counts.text(count), fixed(100.0 * share, decimals)),
            (Some(count), None, _) => counts.text(count),
            (None, Some(mean), Some(deviation)) => format!("{} ({})", number(mean), number(deviation)),
            // The mean of one subject is that subject's own value.
            (None, ..) => DASH.to_owned(),
        }
    }
}
