//! What can still be checked once a fault has made the study impossible to run.

use crate::table::columns::Wanted;
use crate::table::keys::RowKeys;
use crate::table::timing::Waves;
use longmed_formula::{Formula, Reference, Timing};
use longmed_mediation::{Cohort, Expanded, WeightModel};
use longmed_message::Faults;
use longmed_study::{FamilyName, Plan, Role, Step, Study, Times, Variable};

/// A variable without values in place of one that could not be read, timed so that its uses raise no further fault.
pub(crate) fn stand_in(study: &Study, wanted: &Wanted, keys: &RowKeys) -> (Variable, Vec<Waves>) {
    let name = &wanted.name;
    let is_response = study.is_mediator(name) || study.is_outcome(name);

    let measured = match wanted.columns.len() {
        _ if *name == study.exposure.name || study.is_follow_up(name) || keys.times.len() == 1 => None,
        1 => (wanted.lagged || is_response).then(|| vec![true; keys.times.len()]),
        _ => Some(wanted.columns.iter().map(Option::is_some).collect()),
    };

    let values = vec![vec![vec![f64::NAN; keys.ids.len()]]; keys.imputations.len()];
    (Variable { name: name.clone(), levels: None, measured }, values)
}

/// Checks each response against its family, among the subjects who have it.
pub(crate) fn check_responses(study: &Study, mut cohort: Cohort, faults: &mut Faults) {
    // The design and the offset may be what is at fault, and no response's check needs them.
    let mut study = study.clone();
    study.data.weights = None;
    study.data.cluster = None;
    study.data.strata = None;
    study.observed = None;

    let exposure = &study.exposure;
    let mut responses = vec![(Role::Exposure, &exposure.formula, exposure.family, None)];
    for mediator in study.mediators.iter().filter(|mediator| study.family_of(mediator).is_some()) {
        responses.push((Role::Mediator, &mediator.formula, mediator.family, mediator.times.as_ref()));
    }

    for (role, formula, family, times) in responses {
        let Some(step) = bare_step(role, formula, family, times, &mut cohort) else { continue };
        let at = |&wave: &usize| WeightModel::new(&study, &cohort, &Step { waves: vec![wave], ..step.clone() }).err();
        if let Some(fault) = step.waves.iter().find_map(at) {
            faults.push(fault);
        }
    }
    check_outcome(study, cohort, faults);
}

fn check_outcome(mut study: Study, mut cohort: Cohort, faults: &mut Faults) {
    let model = &study.model;
    let Some(step) = bare_step(Role::Mediator, &model.formula, FamilyName::Gaussian, model.times.as_ref(), &mut cohort)
    else {
        return;
    };
    study.model.formula.formula = step.formula.clone();

    let plan = Plan {
        outcome_waves: step.waves.clone(),
        outcomes: cohort.layout.position(&step.name).into_iter().collect(),
        exposure: step,
        marginal: None,
        mediators: Vec::new(),
        mediator_order: Vec::new(),
        dropout: Vec::new(),
        further_terms: Vec::new(),
        covariates: Vec::new(),
        needs: Vec::new(),
        reused: Vec::new(),
        carried: Vec::new(),
        notes: Vec::new(),
    };
    faults.keep(Expanded::new(&study, &plan, &cohort));
}

/// The model of a formula's response without terms. It makes present in `cohort` those who have that response.
fn bare_step(
    role: Role,
    formula: &Formula,
    family: FamilyName,
    times: Option<&Times>,
    cohort: &mut Cohort,
) -> Option<Step> {
    let [Reference { name, timing: Timing::Lag(0), .. }] = &formula.response_references()[..] else { return None };
    let layout = cohort.layout.clone();
    let position = layout.position(name)?;
    let variable = &layout.variables[position];

    let is_listed = |wave: usize| times.is_none_or(|times| times.contains(&layout.times[wave]));
    let mut waves: Vec<usize> =
        (0..layout.times.len()).filter(|&wave| variable.is_measured(wave) && is_listed(wave)).collect();
    if !variable.is_repeated() {
        waves.truncate(1);
    }

    let first_gap = |subject: usize| -> u16 {
        let gap = waves.iter().find(|&&wave| cohort.at(position, wave)[subject].is_nan());
        *gap.unwrap_or(&layout.times.len()) as u16
    };
    cohort.present = (0..cohort.subjects()).map(first_gap).collect();
    waves.retain(|&wave| cohort.present.iter().any(|&present| usize::from(present) > wave));

    let formula = Formula::parse(&format!("{} ~ 1", formula.response_label()?)).ok()?;
    let step = Step { role, name: name.clone(), waves, pooled: false, formula, family, penalty: Default::default() };
    (!step.waves.is_empty()).then_some(step)
}
