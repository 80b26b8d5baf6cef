//! Positivity for time-varying confounders.
//!
//! The mean μ(a, a*) needs the mediator's distribution under a* at the confounders' values that arise under a. Values that
//! only one group has leave it to extrapolation, and no weight becomes large to show that.

use super::support::{Gap, Measured};
use crate::codes;
use crate::evidence::Evidence;
use crate::groups::Groups;
use crate::numbers::subsample;
use longmed_formula::{Formula, Timing, quote_name};
use longmed_mediation::weights::Fitted;
use longmed_mediation::{Dataset, Rows, WeightModel};
use longmed_message::{Note, Severity};
use longmed_regression::{Penalty, threads};
use longmed_study::{FamilyName, Step};

/// A confounder rules a group out for a subject if it cuts the probability of that group to less than this share.
const RULED_OUT: f64 = 0.05;
/// That matters if it holds for this share of the subjects.
const COMMON: f64 = 0.05;
/// It is beyond chance if their baseline covariates alone would put so many of them in the group.
const EXPECTED: f64 = 15.0;
/// The models of the exposure are fitted to about so many subjects.
const SUBJECTS: usize = 5_000;

pub(super) fn warnings(evidence: &Evidence<'_>, groups: &Groups) -> Vec<Note> {
    let all = confounders(evidence.data);
    let warn = |measured: &Measured| {
        let Gap { severity, finding } =
            measured.gap(evidence, groups, all.len()).or_else(|| gap_given_baseline(evidence, groups, measured))?;
        let verdict = if severity == Severity::Critical { "fails" } else { "is in doubt" };
        let name = measured.name(evidence);

        let message = format!(
            "Positivity {verdict}: the time-varying confounder {name} {finding}. The direct and indirect effects need the \
             mediator's distribution at such values in both groups, so they rest on extrapolation. Merge the confounder's \
             levels, or make it a mediator if it lies on the path of interest."
        );
        Some(codes::CONFOUNDER_POSITIVITY.note(severity, message).about(name))
    };
    threads::map(&all, warn).into_iter().flatten().collect()
}

/// The repeated variables that a mediator's formula adjusts for, earlier outcomes among them, at each wave that it uses.
fn confounders(Dataset { study, plan, cohort }: Dataset<'_>) -> Vec<Measured> {
    let mut all: Vec<Measured> = Vec::new();
    for step in &plan.mediators {
        for reference in step.formula.term_references() {
            let Some(variable) = cohort.layout.position(&reference.name) else { continue };
            let Timing::Lag(back) = reference.timing else { continue };
            let described = &cohort.layout.variables[variable];
            if !described.is_repeated() || study.is_mediator(&reference.name) || reference.name == study.exposure.name {
                continue;
            }

            let is_categorical = described.levels.is_some() || reference.as_factor;
            for wave in step.waves.iter().filter_map(|wave| wave.checked_sub(back)) {
                if described.is_measured(wave) && !all.iter().any(|it| (it.variable, it.wave) == (variable, wave)) {
                    all.push(Measured { variable, wave, is_categorical });
                }
            }
        }
    }
    all
}

/// Groups can overlap on the whole and not among subjects who are alike at baseline. By Bayes' rule,
/// f(L | a, C) / f(L | C) = P(a | L, C) / P(a | C), so two models of the exposure show that without a model of L.
fn gap_given_baseline(evidence: &Evidence<'_>, groups: &Groups, measured: &Measured) -> Option<Gap> {
    let Dataset { study, plan, cohort } = evidence.data;
    let name = &cohort.layout.variables[measured.variable].name;
    if study.is_outcome(name) {
        return None;
    }

    let values = cohort.at(measured.variable, measured.wave);
    let mut present = cohort.present_at(measured.wave);
    present.retain(|&subject| !values[subject as usize].is_nan());
    let subjects = subsample(present.len(), SUBJECTS).into_iter().map(|place| present[place]).collect();
    let rows = Rows { wave: measured.wave, subjects };

    let term =
        if measured.is_categorical { format!("factor({})", quote_name(name)) } else { quote_name(name).to_string() };
    let after = probabilities(evidence, groups, plan.exposure.formula.crossed(&term).ok()?, &rows)?;
    let before = probabilities(evidence, groups, plan.exposure.formula.clone(), &rows)?;

    (0..groups.count()).find_map(|group| {
        let pairs = before.iter().zip(&after).map(|(before, after)| (before[group], after[group]));
        let ruled_out: Vec<f64> = pairs.filter(|(before, after)| *after < RULED_OUT * before).map(|it| it.0).collect();
        let share = ruled_out.len() as f64 / before.len() as f64;

        let finding = format!(
            "has values, in {:.0}% of the subjects, that hardly occur with {} and the same baseline covariates",
            100.0 * share,
            groups.condition(&study.exposure.name, group)
        );
        (share > COMMON && ruled_out.iter().sum::<f64>() > EXPECTED)
            .then_some(Gap { severity: Severity::Warning, finding })
    })
}

/// Each row's probability of each exposure group, given the terms of a formula. `None` if the model has no fit.
fn probabilities(evidence: &Evidence<'_>, groups: &Groups, formula: Formula, rows: &Rows) -> Option<Vec<Vec<f64>>> {
    let Dataset { study, plan, cohort } = evidence.data;
    let table = evidence.nem.table;
    let group = |&subject: &u32| groups.of(table.exposure.values[subject as usize]) as f64;
    let response = rows.subjects.iter().map(group).collect();
    let step = Step {
        waves: vec![rows.wave],
        formula,
        family: FamilyName::Multinomial,
        penalty: Penalty::None,
        ..plan.exposure.clone()
    };

    let model = WeightModel::of_response(study, cohort, &step, vec![rows.clone()], response, &groups.labels).ok()??;
    let fitted = Fitted::estimate(model, &table.sampling).ok()?;
    let predicted = fitted.predict(fitted.model.rows(), None).ok()?;

    let of_row = |row: usize| {
        let mut probabilities = Vec::new();
        predicted.probabilities(row, &mut probabilities);
        probabilities
    };
    Some((0..predicted.rows()).map(of_row).collect())
}
