//! The validation's main results as Markdown: the last wave's effects, the failures and the warnings.

use super::effort::METHODS;
use super::outcome::{Outcome, Summary};
use super::performance::{Measured, Performance};
use crate::scenario::Scenario;
use crate::truth::{MEANS, PARTS, Truth};
use longmed_study::{Choice, Method};

/// A cell that has no figure.
const ABSENT: &str = "–";

/// One estimator in one trial, under each variance method that ran.
struct Block<'a> {
    outcome: &'a Outcome,
    summaries: &'a [Summary],
}

impl Block<'_> {
    fn row(&self, cells: impl IntoIterator<Item = String>) -> Vec<String> {
        let names = [self.outcome.trial.name, self.summaries[0].estimator.name];
        names.map(str::to_owned).into_iter().chain(cells).collect()
    }

    fn under(&self, method: Method) -> Option<&Summary> {
        self.summaries.iter().find(|summary| summary.method == method)
    }

    /// The summary that stands for the estimator: that of the sandwich, if it ran.
    fn main(&self) -> &Summary {
        self.under(Method::Sandwich).unwrap_or(&self.summaries[0])
    }

    /// A row for each of the last wave's main effects, with the `cells` of its truth and its place among the truths.
    fn effect_rows(&self, cells: impl Fn(&Truth, usize) -> Vec<String>) -> Vec<Vec<String>> {
        let mut shown = vec![("pure_direct", "link", "direct"), ("total_indirect", "link", "indirect")];
        shown.extend([(PARTS[0], "link", "through M"), (PARTS[1], "link", "through N")]);
        if self.outcome.trial.scenario == Scenario::Conditional {
            shown.push((MEANS[2], "mean", "mean μ(1, 0)"));
        }
        if self.outcome.trial.scenario == Scenario::Events {
            shown.push(("pure_direct", "difference", "direct, risk"));
            shown.push(("total_indirect", "difference", "indirect, risk"));
        }

        let truths = &self.outcome.truths;
        let row = |(effect, scale, label): (&str, &str, &str)| {
            let place = truths.iter().rposition(|truth| truth.effect == effect && truth.scale == scale)?;
            Some(self.row([label.to_owned()].into_iter().chain(cells(&truths[place], place))))
        };
        shown.into_iter().filter_map(row).collect()
    }

    fn bias(&self) -> Vec<Vec<String>> {
        self.effect_rows(|truth, place| {
            let performance = self.summaries.iter().find_map(|summary| summary.performances[place]);
            let [bias, spread] = [performance.map(|it| it.bias), performance.map(|it| it.spread)];
            vec![format!("{:.4}", truth.value), cell(bias, 1.0, 4), cell(spread, 1.0, 4)]
        })
    }

    fn by_method(&self, methods: &[Method], spell: fn(Option<Performance>) -> String) -> Vec<Vec<String>> {
        self.effect_rows(|_, place| {
            methods.iter().map(|&method| spell(self.under(method).and_then(|it| it.performances[place]))).collect()
        })
    }

    fn failures(&self, methods: &[Method]) -> Vec<String> {
        let failed = |summary: &Summary| match summary.failed_replicates {
            0 => format!("{} of {}", summary.failed_datasets, summary.datasets),
            replicates => format!("{} of {}, and {replicates} replicates", summary.failed_datasets, summary.datasets),
        };

        let trial = &self.outcome.trial;
        let counts = [trial.subjects, trial.waves, self.main().separated].map(|count| count.to_string());
        let failures = methods.iter().map(|&method| self.under(method).map_or(ABSENT.to_owned(), failed));
        self.row(counts.into_iter().chain(failures))
    }

    fn warnings(&self) -> Vec<String> {
        let summary = self.main();
        let percent = |datasets: usize| format!("{:.1}", 100.0 * summary.share(datasets));

        let mut codes: Vec<_> = summary.warnings.iter().collect();
        codes.sort_by_key(|(_, datasets)| std::cmp::Reverse(**datasets));
        let each: Vec<String> =
            codes.iter().map(|(code, datasets)| format!("`{code}` {}", percent(**datasets))).collect();

        let any = if summary.analysed() > 0 { percent(summary.warned) } else { ABSENT.to_owned() };
        self.row([summary.method.name().to_owned(), any, each.join(", ")])
    }
}

/// A table whose first columns are the trial and the estimator.
fn table(title: &str, columns: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let rule = "---|".repeat(2 + columns.len());
    let mut text = format!("### {title}\n\n| Trial | Estimator | {} |\n|{rule}\n", columns.join(" | "));
    text.extend(rows.map(|row| format!("| {} |\n", row.join(" | "))));
    text
}

/// "value (Monte Carlo error)".
fn cell(measured: Option<Measured>, factor: f64, digits: usize) -> String {
    measured.map_or(ABSENT.to_owned(), |it| format!("{:.digits$} ({:.digits$})", factor * it.value, factor * it.error))
}

/// validation.md.
pub fn tables(outcomes: &[Outcome]) -> String {
    let mut blocks = Vec::new();
    for outcome in outcomes {
        let by_estimator = outcome.summaries.chunk_by(|first, second| first.estimator == second.estimator);
        blocks.extend(by_estimator.map(|summaries| Block { outcome, summaries }));
    }

    let has_run = |method: &Method| blocks.iter().any(|block| block.under(*method).is_some());
    let methods: Vec<Method> = METHODS.into_iter().filter(has_run).collect();
    let names: Vec<&str> = methods.iter().map(|method| method.name()).collect();
    let by_method = |title: &str, spell: fn(Option<Performance>) -> String| {
        let rows = blocks.iter().flat_map(|block| block.by_method(&methods, spell));
        table(title, &[&["Effect"], &names[..]].concat(), rows)
    };

    [
        table("Bias", &["Effect", "Truth", "Bias", "Spread"], blocks.iter().flat_map(Block::bias)),
        by_method("Mean standard error over spread", |found| cell(found.map(|it| it.ratio), 1.0, 2)),
        by_method("Coverage of 95% intervals, in percent", |found| cell(found.map(|it| it.coverage), 100.0, 1)),
        table(
            "Data sets that failed",
            &[&["Subjects", "Waves", "With separation"], &names[..]].concat(),
            blocks.iter().map(|block| block.failures(&methods)),
        ),
        table("Data sets with a warning, in percent", &["Method", "Any", "Each"], blocks.iter().map(Block::warnings)),
    ]
    .join("\n")
}
