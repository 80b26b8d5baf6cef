//! Describes prepared data: the flow of subjects, and each variable's type, timing and levels.

use crate::text::{Page, rounded, waves};
use longmed_diagnostics::summaries::mean;
use longmed_intake::{Account, Departures};
use longmed_mediation::{Cohort, distinct};
use longmed_message::{Result, count, examples};
use longmed_stage::{Context, stage_named};
use longmed_study::{Labels, Layout, Study, Variable};
use std::path::Path;

const LEVELS_SHOWN: usize = 12;

pub fn account(page: &mut Page, account: &Account, layout: &Layout) {
    page.heading("Subjects");
    let row = |number: usize, what: &str| vec![number.to_string(), what.to_owned()];
    let mut rows = vec![row(account.read, "read")];
    if account.outside_subset > 0 {
        rows.push(row(account.outside_subset, "outside the subset"));
    }
    if account.incomplete > 0 {
        rows.push(row(account.incomplete, "left out for lack of a needed value"));
        let lacking = account.lacking.iter().map(|lack| format!("  {} without {}", lack.subjects, lack.column));
        rows.extend(lacking.map(|what| vec![String::new(), what]));
    }
    let others = [
        (account.zero_weight, "left out for a sampling weight of zero"),
        (account.never_at_risk, "left out because their follow-up ends by the first wave"),
    ];
    rows.extend(others.into_iter().filter(|(number, _)| *number > 0).map(|(number, why)| row(number, why)));
    rows.push(row(account.analysed, "analysed"));

    let reasons: Vec<String> = account.leaving.iter().map(reasons).collect();
    if account.present.last() != Some(&account.analysed) || reasons.iter().any(|reasons| !reasons.is_empty()) {
        for (wave, &present) in account.present.iter().enumerate() {
            let then =
                reasons.get(wave).filter(|reasons| !reasons.is_empty()).map(|reasons| format!(". Then {reasons}"));
            rows.push(row(present, &format!("present at {}{}", layout.wave_label(wave), then.unwrap_or_default())));
        }
    }
    page.table::<&str>(&[], rows);
    page.line(format!("{}: {}", count(layout.times.len(), "wave"), waves(layout.times.iter().copied())));
}

/// Why subjects leave after a wave, or nothing if none does.
fn reasons(departures: &Departures) -> String {
    let counts = [
        (departures.events, "had the event"),
        (departures.competing, "had a competing event"),
        (departures.censored, "censored"),
        (departures.died, "died"),
        (departures.missed_visit, "missed a visit"),
        (departures.dropped_out, "dropped out"),
    ];
    let counted = counts.iter().filter(|(number, _)| *number > 0).map(|(number, why)| format!("{number} {why}"));
    examples(counted, counts.len())
}

/// `role` says what a variable is for, or nothing.
pub fn variables(page: &mut Page, cohort: &Cohort, role: &dyn Fn(&str) -> &'static str) {
    page.heading("Variables (the first level is the reference, and a repeated variable is counted at every wave)");
    let row = |(variable, own): (&Variable, &Vec<Vec<f64>>)| {
        let timing = match &variable.measured {
            None => "fixed".to_owned(),
            Some(measured) if !measured.contains(&false) => "every wave".to_owned(),
            Some(measured) => waves(cohort.layout.times.iter().zip(measured).filter(|(_, at)| **at).map(|(t, _)| *t)),
        };
        let kind = if variable.levels.is_some() { "categorical" } else { "numeric" };
        let all: Vec<f64> = own.iter().flatten().copied().filter(|value| !value.is_nan()).collect();
        vec![variable.name.clone(), role(&variable.name).to_owned(), kind.to_owned(), timing, values(variable, &all)]
    };
    let mut rows: Vec<Vec<String>> = cohort.layout.variables.iter().zip(&cohort.values).map(row).collect();
    let mut header = vec!["name", "role", "type", "timing", "values"];
    if rows.iter().all(|row| row[1].is_empty()) {
        header.remove(1);
        rows.iter_mut().for_each(|row| drop(row.remove(1)));
    }
    page.table(&header, rows);
}

/// Lists the labels, if there are any.
pub fn labels(page: &mut Page, labels: &Labels) {
    if !labels.is_empty() {
        page.heading("Labels");
        page.table::<&str>(&[], labels.iter().map(|(name, label)| vec![name.to_owned(), label.to_owned()]));
    }
}

/// The levels with their counts, or a number's range and mean. None of `values` is missing.
pub fn values(variable: &Variable, values: &[f64]) -> String {
    let occurring = distinct(values);
    if variable.levels.is_none() && occurring.len() > 2 {
        let (low, high) = (occurring[0], occurring[occurring.len() - 1]);
        return format!("{} to {}, mean {}", rounded(low), rounded(high), rounded(mean(values)));
    }
    let mut counts: Vec<usize> = vec![0; occurring.len()];
    values.iter().for_each(|value| counts[occurring.partition_point(|other| other < value)] += 1);
    examples(occurring.iter().zip(counts).map(|(&value, n)| format!("{} ({n})", variable.spell(value))), LEVELS_SHOWN)
}

/// The columns that a study keeps, and the stages that it replaces.
pub fn additions(page: &mut Page, study: &Study) -> Result<()> {
    if !study.keep.is_empty() {
        page.heading(format!("Kept beside the analysis: {}", examples(study.keep.iter().map(|name| &name.value), 40)));
    }

    let context = Context::unlocked(study.clone(), Path::new(""))?;
    let row = |&(stage, _): &(&str, _)| {
        let by = stage_named(stage).ok().and_then(|kind| context.replacement(kind));
        vec![stage.to_owned(), by.unwrap_or_else(|| "not used, since this study does not need the stage".to_owned())]
    };
    if !study.stages.is_empty() {
        page.heading("Replaced stages, whose models in the study say only which variables and subjects the data hold");
        page.table::<&str>(&[], study.stages.iter().map(row));
    }
    Ok(())
}
