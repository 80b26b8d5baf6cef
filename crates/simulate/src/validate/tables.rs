//! The validation's results: all of them as tidy CSV, and the last wave's main effects as Markdown.

use super::performance::{Measured, Performance};
use super::trial::{METHODS, Outcome, Tally};
use crate::truth::Truth;
use longmed_study::{Choice, Method};

const MEASURES: [&str; 6] = ["bias", "spread", "std_error", "ratio", "coverage", "centred_coverage"];

pub fn csv(outcomes: &[Outcome]) -> String {
    let mut text: String =
        "trial,subjects,waves,method,datasets,failed_datasets,failed_replicates,separated,t,effect,scale,truth"
            .to_owned();
    text.extend(MEASURES.map(|name| format!(",{name},{name}_mc_error")));
    text.push('\n');
    for Outcome { trial, separated, tallies, effects } in outcomes {
        for (place, Tally { datasets, failed_datasets, failed_replicates }) in tallies.iter().enumerate() {
            for (Truth { t, effect, scale, value }, performances) in effects {
                text += &format!("{},{},{},{},", trial.name, trial.subjects, trial.waves, METHODS[place].name());
                text += &format!("{datasets},{failed_datasets},{failed_replicates},{separated},");
                text += &format!("{t},{effect},{scale},{value}");
                match performances[place] {
                    Some(Performance { bias, spread, std_error, ratio, coverage, centred_coverage }) => text.extend(
                        [bias, spread, std_error, ratio, coverage, centred_coverage]
                            .map(|Measured { value, error }| format!(",{value},{error}")),
                    ),
                    None => text += &",,".repeat(MEASURES.len()),
                }
                text.push('\n');
            }
        }
    }
    text
}

fn table(title: &str, header: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let mut text: String = format!("### {title}\n\n| {} |\n|{}\n", header.join(" | "), "---|".repeat(header.len()));
    text.extend(rows.map(|row| format!("| {} |\n", row.join(" | "))));
    text
}

/// "value (Monte Carlo error)", or a dash.
fn cell(measured: Option<Measured>, factor: f64, digits: usize) -> String {
    measured.map_or("–".to_owned(), |it| format!("{:.digits$} ({:.digits$})", factor * it.value, factor * it.error))
}

pub fn markdown(outcomes: &[Outcome]) -> String {
    let methods: [&str; 4] = METHODS.map(Method::name);
    let rows = |cells: fn(Truth, [Option<Performance>; 4]) -> Vec<String>| {
        outcomes.iter().flat_map(move |outcome| {
            [("pure_direct", "direct"), ("total_indirect", "indirect")].into_iter().filter_map(
                move |(effect, label)| {
                    let &(truth, performances) =
                        outcome.effects.iter().rfind(|(truth, _)| truth.effect == effect && truth.scale == "link")?;
                    Some([vec![outcome.trial.name.to_owned(), label.to_owned()], cells(truth, performances)].concat())
                },
            )
        })
    };
    let by_method: Vec<&str> = [&["Trial", "Effect"], &methods[..]].concat();
    let counts = outcomes.iter().map(|Outcome { trial, separated, tallies, .. }| {
        let failures = tallies.iter().map(|tally| match tally.failed_replicates {
            0 => format!("{} of {}", tally.failed_datasets, tally.datasets),
            replicates => format!("{} of {}, and {replicates} replicates", tally.failed_datasets, tally.datasets),
        });
        [trial.name.to_owned(), trial.subjects.to_string(), trial.waves.to_string(), separated.to_string()]
            .into_iter()
            .chain(failures)
            .collect()
    });
    let tables: [String; 4] = [
        table(
            "Bias",
            &["Trial", "Effect", "Truth", "Bias", "Spread"],
            rows(|truth, [first, ..]| {
                let (bias, spread) = (first.map(|it| it.bias), first.map(|it| it.spread));
                vec![format!("{:.4}", truth.value), cell(bias, 1.0, 4), cell(spread, 1.0, 4)]
            }),
        ),
        table(
            "Mean standard error over spread",
            &by_method,
            rows(|_, all| all.map(|own| cell(own.map(|it| it.ratio), 1.0, 2)).to_vec()),
        ),
        table(
            "Coverage of 95% intervals, in percent",
            &by_method,
            rows(|_, all| all.map(|own| cell(own.map(|it| it.coverage), 100.0, 1)).to_vec()),
        ),
        table(
            "Data sets that failed",
            &[&["Trial", "Subjects", "Waves", "With separation"], &methods[..]].concat(),
            counts,
        ),
    ];
    tables.join("\n")
}
