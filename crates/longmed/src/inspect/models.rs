//! Summarises coefficients and replicates.

use crate::text::{Page, rounded, waves};
use longmed_artifact::schema::coefficients;
use longmed_artifact::{Artifact, Kind, NULL};
use longmed_diagnostics::summaries::{mean, standard_deviation};
use longmed_mediation::Coefficients;
use longmed_message::{Result, count};
use std::collections::BTreeMap;

/// More coefficients than this are listed only on request.
const SHOWN: usize = 100;

pub fn summarise(page: &mut Page, artifact: &Artifact, imputation: Option<u32>, all: bool) -> Result<()> {
    if artifact.provenance.as_ref().is_some_and(|provenance| provenance.kind == Kind::Variance)
        && let Some(details) = coefficients::variance_details(artifact)?
    {
        page.heading(format!("Variance method: {}", details.method));
        details.known.iter().for_each(|known| page.line(format!("It takes the {known} as known.")));
    }
    let models = coefficients::read(artifact, imputation)?;
    let total: usize = models.iter().map(|model| model.names.len()).sum();
    models.iter().for_each(|model| describe(page, model, all || total <= SHOWN));
    if models.is_empty() {
        page.heading("It holds no model.");
    } else if !all && total > SHOWN {
        page.heading(format!("--coefficients lists all {total} coefficients."));
    }
    Ok(())
}

fn describe(page: &mut Page, model: &Coefficients, listed: bool) {
    let when = model.t.map(|t| format!(" at {}", waves([t]))).unwrap_or_default();
    let name = format!("Model {}{when}", model.model);
    page.heading(format!("{}: {}", name.trim_end(), count(model.names.len(), "parameter")));
    if let Some(summary) = &model.summary {
        page.line(&summary.formula);
        let facts = [
            Some(summary.family.clone()),
            Some(count(summary.rows, "row")),
            summary.log_likelihood.map(|value| format!("log-likelihood {value:.2}")),
            summary.iterations.map(|iterations| count(iterations, "iteration")),
        ];
        page.line(facts.into_iter().flatten().collect::<Vec<String>>().join(", "));
    }
    if !listed {
        return;
    }
    // The column of levels is left out if it is empty.
    let first = usize::from(model.names.iter().all(|name| name.level.is_none()));
    let row = |place: usize| {
        let (name, estimate) = (&model.names[place], model.estimates[place]);
        let remark = match estimate {
            None => "aliased",
            Some(_) if model.diverging[place] => "diverging",
            Some(_) => "",
        };
        // Another tool may give estimates without a covariance.
        let std_error = estimate.filter(|_| place < model.covariance.columns()).map(|_| model.std_error(place));
        let [estimate, std_error] = [estimate, std_error].map(|value| value.map(rounded).unwrap_or_default());
        let cells = [name.level.clone().unwrap_or_default(), name.term.clone(), estimate, std_error, remark.to_owned()];
        cells[first..].to_vec()
    };
    page.table(&["level", "term", "estimate", "std_error", ""][first..], (0..model.names.len()).map(row));
}

pub fn replicates(page: &mut Page, artifact: &Artifact, imputation: Option<u32>) -> Result<()> {
    let table = artifact.table(imputation, &|name| name != "covariance" && name != "term_2")?;
    page.heading(count(table.labels("replicate")?.1.len(), "replicate"));
    let (models, model_names) = table.labels("model")?;
    let model_name = |code: u32| model_names.get(code as usize).cloned().unwrap_or_default();
    if table.has("failure") {
        let (failures, reasons) = table.labels("failure")?;
        let mut counts: BTreeMap<(u32, u32), usize> = BTreeMap::new();
        for row in (0..table.rows()).filter(|&row| failures[row] != NULL) {
            *counts.entry((models[row], failures[row])).or_default() += 1;
        }
        if counts.is_empty() {
            page.line("None failed.");
        }
        for ((model, reason), number) in counts {
            page.line(format!("{number} failed for {}: {}", model_name(model), reasons[reason as usize]));
        }
    }
    let ((terms, term_names), estimates) = (table.labels("term")?, table.numbers("estimate")?);
    let mut draws: BTreeMap<(u32, u32), Vec<f64>> = BTreeMap::new();
    for row in (0..table.rows()).filter(|&row| !estimates[row].is_nan() && terms[row] != NULL) {
        draws.entry((models[row], terms[row])).or_default().push(estimates[row]);
    }
    let row = |((model, term), draws): ((u32, u32), Vec<f64>)| {
        let [mean, deviation] = [mean(&draws), standard_deviation(&draws)].map(rounded);
        vec![model_name(model), term_names[term as usize].clone(), mean, deviation]
    };
    page.heading("Coefficients across replicates");
    page.table(&["model", "term", "mean", "sd"], draws.into_iter().map(row));
    Ok(())
}
