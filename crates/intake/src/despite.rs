//! What can still be checked once a fault has made the study impossible to run.

use crate::columns::Wanted;
use crate::keys::Keys;
use longmed_formula::{Formula, Reference, Timing};
use longmed_mediation::{Cohort, Expanded, WeightModel};
use longmed_message::Faults;
use longmed_study::{FamilyName, Plan, Role, Step, Study, Times, Variable};

/// A variable without values in place of one that could not be read, timed so that its uses raise no further fault.
pub(crate) fn stand_in(study: &Study, wanted: &Wanted, keys: &Keys) -> (Variable, Vec<Vec<Vec<f64>>>) {
    let name: &String = &wanted.name;
    let response: bool = study.mediators.iter().any(|mediator| mediator.name == *name)
        || study.model.formula.response_references().iter().any(|reference| reference.name == *name);
    let measured: Option<Vec<bool>> = match wanted.columns.len() {
        _ if *name == study.exposure.name || keys.times.len() == 1 => None,
        1 => (wanted.lagged || response).then(|| vec![true; keys.times.len()]),
        _ => Some(wanted.columns.iter().map(Option::is_some).collect()),
    };
    let values = vec![vec![vec![f64::NAN; keys.ids.len()]]; keys.imputations.len()];
    (Variable { name: name.clone(), levels: None, measured }, values)
}

/// Checks each response against its family, among the subjects who have it.
pub(crate) fn check_responses(study: &Study, mut cohort: Cohort, faults: &mut Faults) {
    let mut study: Study = study.clone();
    (study.data.weights, study.data.cluster, study.data.strata) = (None, None, None);
    let mediators = study.mediators.iter().map(|m| (Role::Mediator, &m.formula, m.family, m.times.as_ref()));
    let exposure = (Role::Exposure, &study.exposure.formula, study.exposure.family, None);
    for (role, formula, family, times) in std::iter::once(exposure).chain(mediators) {
        let Some(step) = bare_step(role, formula, family, times, &mut cohort) else { continue };
        let at = |&wave: &usize| WeightModel::new(&study, &cohort, &Step { waves: vec![wave], ..step.clone() }).err();
        if let Some(fault) = step.waves.iter().find_map(at) {
            faults.push(fault);
        }
    }
    let model = &study.model;
    if let Some(step) =
        bare_step(Role::Mediator, &model.formula, FamilyName::Gaussian, model.times.as_ref(), &mut cohort)
    {
        let plan: Plan = Plan {
            outcome_waves: step.waves.clone(),
            exposure: step,
            marginal: None,
            mediators: Vec::new(),
            dropout: Vec::new(),
            covariates: Vec::new(),
            needs: Vec::new(),
            notes: Vec::new(),
        };
        faults.keep(Expanded::new(&study, &plan, &cohort));
    }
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
    let (layout, position) = (cohort.layout.clone(), cohort.layout.position(name)?);
    let variable: &Variable = &layout.variables[position];
    let listed = |wave: usize| -> bool { times.is_none_or(|times| times.contains(&layout.times[wave])) };
    let mut waves: Vec<usize> =
        (0..layout.times.len()).filter(|&wave| variable.is_measured(wave) && listed(wave)).collect();
    if !variable.is_repeated() {
        waves.truncate(1);
    }
    let present = |subject: usize| -> u16 {
        let gap: Option<&usize> = waves.iter().find(|&&wave| cohort.at(position, wave)[subject].is_nan());
        *gap.unwrap_or(&layout.times.len()) as u16
    };
    cohort.present = (0..cohort.subjects()).map(present).collect();
    waves.retain(|&wave| cohort.present.iter().any(|&present| usize::from(present) > wave));
    let formula: Formula = Formula::parse(&format!("{} ~ 1", formula.response_label()?)).ok()?;
    let step: Step =
        Step { role, name: name.clone(), waves, pooled: false, formula, family, penalty: Default::default() };
    (!step.waves.is_empty()).then_some(step)
}
