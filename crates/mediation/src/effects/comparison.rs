//! The three estimators side by side.
//!
//! They estimate the same effects under different models, so a difference beyond chance shows that one of those models is
//! wrong. All use the same subjects, so the error of a difference comes from their joint influence values.

use super::grid::Grid;
use super::results::exponentiated;
use super::{Effect, Scale, occasions};
use crate::codes;
use crate::estimator::{Estimates, FitName, Rivals};
use crate::exposure::Contrasts;
use longmed_formula::format_number;
use longmed_message::{Note, Result};
use longmed_regression::gee::Link;
use longmed_study::{Capabilities, EstimatorName, Setting, Study};

/// Estimators disagree if they differ by this share of the smaller standard error, and with a corrected p below this.
const MATERIAL: f64 = 0.5;
const SIGNIFICANT: f64 = 0.01;

/// Every estimator's effects, each with its sandwich interval.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Comparison {
    /// Those that have a fit in every imputation.
    pub estimators: Vec<Compared>,
    /// Which have none and why, and which disagree.
    pub notes: Vec<Note>,
}

/// One estimator's results.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Compared {
    /// Which estimator, or the nearest that has a variant.
    pub estimator: EstimatorName,
    /// Its word for `method` in `[estimator]`.
    pub name: &'static str,
    /// The effects of [`EffectKind::MAIN`](super::EffectKind::MAIN), by wave, level and scale.
    pub effects: Vec<Effect>,
}

impl Comparison {
    /// `rivals` holds the estimators' fits in each imputation.
    pub fn new(study: &Study, rivals: Vec<Rivals>, contrasts: &Contrasts) -> Result<Self> {
        let mut comparison = Self::default();
        let mut fitted = Vec::new();
        for estimator @ &Capabilities { name, .. } in study.estimators() {
            match rivals.iter().flat_map(|it| &it.failures).find(|(failed, _)| *failed == name) {
                None => fitted.push(estimator),
                Some((_, fault)) => {
                    let note = fault.as_warning(codes::ESTIMATOR_ABSENT, &format!("The comparison lacks \"{name}\""));
                    comparison.notes.push(note.at("report.compare"));
                }
            }
        }
        let Some(&first) = fitted.first() else { return Ok(comparison) };

        let study = study.under_estimator(first)?;
        let estimates: Vec<Estimates> = rivals.into_iter().map(|it| it.estimates).collect();
        let names: Vec<FitName> = fitted.iter().map(|estimator| FitName::Under(estimator.name)).collect();
        let grid = Grid::new(&study, &estimates, &names, contrasts, &Setting::new())?;
        let setups: Vec<(f64, f64)> =
            estimates[0].model.times.iter().flat_map(|&t| contrasts.others.iter().map(move |&a| (t, a))).collect();

        for (fit, &estimator) in fitted.iter().enumerate() {
            let mut effects = Vec::new();
            for (t, scales) in occasions(&estimates[0].model) {
                for &a in &contrasts.others {
                    effects.extend(main_effects(&study, &grid, fit, t, a, scales)?);
                }
            }
            comparison.estimators.push(Compared { estimator: estimator.method, name: estimator.name, effects });
        }
        comparison.notes.extend(disagreement(&study, &grid, &fitted, &setups)?);
        Ok(comparison)
    }
}

/// The main effects of the exposure `a` in one fit at the time `t`, on these scales and as any ratios.
fn main_effects(study: &Study, grid: &Grid, fit: usize, t: f64, a: f64, scales: &[Scale]) -> Result<Vec<Effect>> {
    let mut effects = Vec::new();
    for &scale in scales {
        effects.extend(grid.main_effects(fit, t, a, scale, &study.variance)?);
        if scale == Scale::Link && matches!(study.model.mean.link, Link::Log | Link::Logit) {
            effects.extend(effects.iter().map(exponentiated).collect::<Vec<Effect>>());
        }
    }
    Ok(effects)
}

/// Warns of the clearest difference between two estimators on the link scale, if it is clear and large.
fn disagreement(study: &Study, grid: &Grid, fitted: &[&Capabilities], setups: &[(f64, f64)]) -> Result<Option<Note>> {
    let pairs: Vec<(usize, usize)> =
        (0..fitted.len()).flat_map(|one| (0..one).map(move |other| (other, one))).collect();
    let mut least = SIGNIFICANT / (2 * setups.len() * pairs.len()).max(1) as f64;
    let mut found = None;

    for (&(t, a), &(one, other)) in setups.iter().flat_map(|setup| pairs.iter().map(move |pair| (setup, pair))) {
        let [first, second] = [one, other].map(|fit| grid.decomposition(fit, t, a, Scale::Link));
        let effects = [
            ("direct", &first.pure_direct, &second.pure_direct),
            ("indirect", &first.total_indirect, &second.total_indirect),
        ];

        for (effect, first, second) in effects {
            let [first, second, gap] =
                [first, second, &first.minus(second)].map(|it| it.summarize(&grid.uncertainty, &study.variance));
            let (first, second, gap) = (first?, second?, gap?);
            let Some(p) = gap.p_value.filter(|&p| p < least) else { continue };

            if gap.value.abs() > MATERIAL * first.std_error.min(second.std_error) {
                least = p;
                found = Some(format!(
                    "The estimators disagree by more than chance: on the link scale, the {effect} effect at t = {} is {:.3} under \
                     {} and {:.3} under {}, which are {:.1} standard errors of their difference apart. At least one of them has \
                     a wrong model. Add `terms` in [estimator], or change the mediator's family, until they agree.",
                    format_number(t),
                    first.value,
                    fitted[one].name,
                    second.value,
                    fitted[other].name,
                    gap.value.abs() / gap.std_error
                ));
            }
        }
    }
    Ok(found.map(|message| codes::ESTIMATORS_DISAGREE.warning(message).at("report.compare")))
}
