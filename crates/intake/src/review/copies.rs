//! Baseline covariates that are copies of a value which follows the exposure.

use longmed_mediation::Cohort;
use longmed_message::Note;
use longmed_study::codes::BASELINE_FOLLOWS_EXPOSURE;
use longmed_study::{Covariate, Plan, Study};

/// Two columns count as copies only if at least so many subjects have another value than the first subject's.
const ENOUGH_VARIATION: usize = 20;

/// Warns of each covariate that repeats, under another name, a modelled mediator or an outcome.
pub(super) fn baseline_copies(study: &Study, plan: &Plan, everyone: &Cohort) -> Vec<Note> {
    let layout = &everyone.layout;
    let later = values_after_exposure(plan, everyone);
    let covariates = Covariate::among(&[study.exposure.formula.references(), study.model_covariates()].concat());

    let mut notes = Vec::new();
    for covariate in covariates {
        let Some(position) = layout.position(&covariate.name) else { continue };
        let is_copied = |&&(variable, wave): &&(usize, usize)| {
            let columns = study.data.repeated.iter().filter(|(name, _)| name.value == layout.variables[variable].name);
            let is_its_column = columns.flat_map(|(_, columns)| columns).any(|column| column.value == covariate.name);
            variable != position && !is_its_column && are_copies(everyone.at(position, 0), everyone.at(variable, wave))
        };

        let is_follow_up = |&&outcome: &&usize| {
            study.survival.is_some() && are_copies(everyone.at(position, 0), everyone.at(outcome, 0))
        };

        if let Some(&outcome) = plan.outcomes.iter().find(is_follow_up) {
            notes.push(BASELINE_FOLLOWS_EXPOSURE.warning(format!(
                "`{0}` is used as a baseline value, but it equals `{1}`, which is part of the outcome. Remove `{0}`.",
                covariate.label(),
                layout.variables[outcome].name
            )));
        } else if let Some(&(variable, wave)) = later.iter().find(is_copied) {
            notes.push(BASELINE_FOLLOWS_EXPOSURE.warning(format!(
                "`{0}` is used as a baseline value, but it equals `{1}` at {2}, which the study takes to follow the \
                 exposure. Adjusting for it removes part of the effect. If that wave precedes the exposure, name it \
                 as `baseline_wave` in [data]. If it does not, remove `{0}`.",
                covariate.label(),
                layout.variables[variable].name,
                layout.wave_label(wave)
            )));
        }
    }
    notes
}

/// Each variable and wave that is a modelled mediator, or an outcome from the first such mediator's wave on.
fn values_after_exposure(plan: &Plan, everyone: &Cohort) -> Vec<(usize, usize)> {
    let layout = &everyone.layout;
    let last = plan.last_outcome_wave();

    let mut values = Vec::new();
    for step in &plan.mediators {
        let waves = step.waves.iter().filter(|&&wave| wave <= last);
        values.extend(waves.filter_map(|&wave| Some((layout.position(&step.name)?, wave))));
    }

    let first = plan.mediators.first().map_or(last, |step| step.waves[0]).min(plan.outcome_waves[0]);
    for &outcome in &plan.outcomes {
        let variable = &layout.variables[outcome];
        if variable.is_repeated() {
            values.extend((first..=last).filter(|&wave| variable.is_measured(wave)).map(|wave| (outcome, wave)));
        }
    }
    values
}

fn are_copies(one: &[f64], other: &[f64]) -> bool {
    let known = || one.iter().zip(other).filter(|(x, y)| !x.is_nan() && !y.is_nan());
    let Some((first, _)) = known().next() else { return false };

    known().all(|(x, y)| x == y) && known().filter(|(x, _)| *x != first).count() >= ENOUGH_VARIATION
}
