//! For a time to an event: the cumulative incidence over time, and whether the hazards are proportional.

use super::grid::Grid;
use super::quantity::{Quantity, Uncertainty};
use super::{Effect, Estimate, Mean, Scale};
use crate::codes;
use crate::estimator::{Estimates, FitName};
use crate::expanded::Expanded;
use crate::exposure::Contrasts;
use longmed_message::{Note, Result};
use longmed_study::{Inference, Method, Setting, Study};

/// A hazard ratio of the exposure is not constant if its trend has a smaller p than this, after Bonferroni's correction.
const SIGNIFICANT: f64 = 0.01;

/// The course of the effects. Its intervals are pointwise, and the sandwich's unless the study's method is `robust`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Curves {
    /// Each pair's cumulative incidence at evenly spaced times and at the horizons, by time and pair.
    pub means: Vec<Mean>,
    /// The differences of [`EffectKind::MAIN`](super::EffectKind::MAIN) at those times, by time and level.
    pub effects: Vec<Effect>,
    /// Each term of the Cox model, with the change of its log hazard ratio from the first event time to the last.
    pub trends: Vec<(String, Estimate)>,
    /// Who is at risk, in each level of a categorical exposure or else in the whole cohort.
    pub at_risk: Vec<AtRisk>,
    /// What the user must know of them.
    pub notes: Vec<Note>,
}

/// The follow-up of one group of the first data set.
#[derive(Clone, Debug)]
pub struct AtRisk {
    /// The group's value of the exposure, if that is categorical.
    pub a: Option<f64>,
    /// Ascending.
    ends: Vec<f64>,
}

impl AtRisk {
    /// The number of subjects who are at risk just before a time.
    pub fn at(&self, time: f64) -> usize {
        self.ends.len() - self.ends.partition_point(|&end| end < time)
    }

    fn groups(study: &Study, table: &Expanded) -> Vec<Self> {
        let group = |a: Option<f64>| {
            let all = table.follow_up.iter().flat_map(|follow_up| follow_up.ends.iter().zip(&table.exposure.values));
            let mut ends: Vec<f64> = all.filter(|(_, own)| a.is_none_or(|a| a == **own)).map(|(&end, _)| end).collect();
            ends.sort_by(f64::total_cmp);
            Self { a, ends }
        };

        match study.exposure.is_continuous() {
            true => vec![group(None)],
            false => table.a_star.iter().map(|&a| group(Some(a))).collect(),
        }
    }
}

impl Curves {
    /// `estimates` holds [`Ingredients::curves`](crate::estimator::Ingredients::curves) for each imputation, and `table` is
    /// the first one's.
    pub fn new(study: &Study, estimates: &[Estimates], contrasts: &Contrasts, table: &Expanded) -> Result<Self> {
        let mut study = study.clone();
        study.variance.method = Method::Sandwich;
        let grid = Grid::new(&study, estimates, &[FitName::Main], contrasts, &Setting::new())?;

        let mut effects = Vec::new();
        for &t in estimates[0].model.mean_times() {
            for &a in &contrasts.others {
                effects.extend(grid.main_effects(0, t, a, Scale::Difference, &study.variance)?);
            }
        }

        let trends = trends(estimates, &study.variance)?;
        let notes = not_proportional(&estimates[0], &trends).into_iter().collect();
        Ok(Self { means: grid.means(&study.variance)?, effects, trends, at_risk: AtRisk::groups(&study, table), notes })
    }
}

/// The trends that every imputation has, pooled.
fn trends(estimates: &[Estimates], settings: &Inference) -> Result<Vec<(String, Estimate)>> {
    let uncertainty: Vec<Uncertainty> = estimates.iter().map(|it| Uncertainty::of_fit(&it.model, it.main())).collect();
    let in_imputation = |name: &str, Estimates { model, fits, .. }: &Estimates| {
        let column = model.encoder.columns().iter().position(|column| column.name == name)?;
        let place = model.incidences.as_ref()?.first_trend() + column;
        let coefficients = &fits[&FitName::Main].coefficients;

        Some(Quantity::parameter(coefficients.estimates[place]?, place, coefficients.names.len(), Vec::new()))
    };

    let mut trends = Vec::new();
    for column in estimates[0].model.encoder.columns() {
        let parts: Option<Vec<Quantity>> = estimates.iter().map(|it| in_imputation(&column.name, it)).collect();
        if let Some(parts) = parts {
            trends.push((column.name.clone(), Quantity::pooled(parts).summarize(&uncertainty, settings)?));
        }
    }
    Ok(trends)
}

/// Warns of the clearest trend among the terms that hold a or a*.
fn not_proportional(estimates: &Estimates, trends: &[(String, Estimate)]) -> Option<Note> {
    let model = &estimates.model;
    let holds_exposure = |name: &str| {
        let column = model.encoder.columns().iter().find(|column| column.name == name);
        column.is_some_and(|column| column.variables.iter().any(|variable| variable == "a" || variable == "a_star"))
    };
    let tested: Vec<(&String, &Estimate, f64)> = trends
        .iter()
        .filter(|(name, _)| holds_exposure(name))
        .filter_map(|(name, trend)| Some((name, trend, trend.p_value?)))
        .collect();

    let &(name, trend, p) = tested.iter().min_by(|one, other| one.2.total_cmp(&other.2))?;
    let of_differences = match model.incidences.as_ref()?.from_models {
        true => "The differences of cumulative incidence come from the same model, and may be biased",
        false => "The differences of cumulative incidence do not assume proportional hazards",
    };
    let remedy = match model.times.len() {
        1 => "",
        _ => " For a hazard ratio in each interval between waves, add `a:factor(t) + a_star:factor(t)` to the model.",
    };

    let message = format!(
        "The hazards are not proportional: the hazard ratio of `{name}` is {:.2} times as large at the last event as at the \
         first, so a hazard ratio is only an average over the follow-up. {of_differences}.{remedy}",
        trend.value.exp()
    );
    (p * (tested.len() as f64) < SIGNIFICANT)
        .then(|| codes::HAZARDS_NOT_PROPORTIONAL.warning(message).at("model.formula"))
}
