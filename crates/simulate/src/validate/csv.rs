//! All of the validation's results, as tidy CSV.

use super::outcome::{Outcome, Summary};
use super::performance::{Measured, Performance};
use crate::truth::Truth;
use longmed_study::Choice;

const MEASURES: [&str; 6] = ["bias", "spread", "std_error", "ratio", "coverage", "centred_coverage"];

/// validation.csv: a row for each trial, estimator, variance method and true value.
pub fn performance(outcomes: &[Outcome]) -> String {
    let mut text =
        "trial,subjects,waves,method,datasets,failed_datasets,failed_replicates,separated,t,effect,scale,truth"
            .to_owned();
    text.extend(MEASURES.map(|name| format!(",{name},{name}_mc_error")));
    text += ",estimator\n";

    for Outcome { trial, truths, summaries } in outcomes {
        for summary in summaries {
            let Summary { datasets, failed_datasets, failed_replicates, separated, .. } = summary;
            for (Truth { t, effect, scale, value }, performance) in truths.iter().zip(&summary.performances) {
                text += &format!("{},{},{},{},", trial.name, trial.subjects, trial.waves, summary.method.name());
                text += &format!("{datasets},{failed_datasets},{failed_replicates},{separated},");
                text += &format!("{t},{effect},{scale},{value}{},{}\n", measures(performance), summary.estimator.name);
            }
        }
    }
    text
}

/// The cells of [`MEASURES`], each after a comma.
fn measures(performance: &Option<Performance>) -> String {
    let Some(Performance { bias, spread, std_error, ratio, coverage, centred_coverage }) = performance else {
        return ",,".repeat(MEASURES.len());
    };
    [bias, spread, std_error, ratio, coverage, centred_coverage]
        .map(|Measured { value, error }| format!(",{value},{error}"))
        .concat()
}

/// warnings.csv: for each trial, estimator and variance method, a row with the code `any`, and one for each that fired.
pub fn warnings(outcomes: &[Outcome]) -> String {
    let mut text = "trial,estimator,method,code,analysed,warned,share\n".to_owned();

    for Outcome { trial, summaries, .. } in outcomes {
        for summary in summaries.iter().filter(|summary| summary.analysed() > 0) {
            let each = summary.warnings.iter().map(|(code, &warned)| (code.as_str(), warned));
            for (code, warned) in [("any", summary.warned)].into_iter().chain(each) {
                text += &format!("{},{},{},{code},", trial.name, summary.estimator.name, summary.method.name());
                text += &format!("{},{warned},{}\n", summary.analysed(), summary.share(warned));
            }
        }
    }
    text
}
