//! One fit's means, effects, joint tests and coefficients, each with its interval.

use super::grid::{Decomposition, Grid};
use super::quantity::{Quantity, Uncertainty};
use super::{Effect, EffectKind, Estimate, JointTest, Mean, Scale, occasions, wald};
use crate::codes;
use crate::coefficients::Name;
use crate::estimator::{Estimates, FitName};
use crate::exposure::Contrasts;
use crate::nem::remedy_for_weights;
use longmed_message::{Note, Result, examples, refuse};
use longmed_regression::gee::Link;
use longmed_study::{Setting, Study};

/// The results for the whole sample, or at one setting of covariates.
#[derive(Clone, Debug, Default)]
pub struct Results {
    /// By wave, level, scale and kind.
    pub effects: Vec<Effect>,
    /// By wave and pair.
    pub means: Vec<Mean>,
    /// The four joint tests.
    pub tests: Vec<JointTest>,
    /// What the user must know of them.
    pub notes: Vec<Note>,
}

impl Results {
    /// One effect of one level, at each wave that has it.
    pub fn over_time(&self, level: f64, kind: EffectKind, scale: Scale) -> Vec<&Effect> {
        self.effects.iter().filter(|effect| (effect.a, effect.kind, effect.scale) == (level, kind, scale)).collect()
    }

    /// The mean of one pair (a, a*) at each wave.
    pub fn means_over_time(&self, pair: (f64, f64)) -> Vec<&Estimate> {
        self.means.iter().filter(|mean| (mean.a, mean.a_star) == pair).map(|mean| &mean.estimate).collect()
    }

    /// The largest Monte Carlo error of an effect's standard error on the link scale, as a share of it.
    pub fn monte_carlo_share(&self) -> Option<f64> {
        let estimates = self.effects.iter().filter(|effect| effect.scale == Scale::Link).map(|effect| &effect.estimate);
        estimates.filter(|it| it.std_error > 0.0).filter_map(|it| Some(it.mc_error? / it.std_error)).reduce(f64::max)
    }
}

/// The results of one fit, with covariates averaged over the analysed subjects, apart from those that `at` sets.
pub(crate) fn results_of(
    study: &Study,
    estimates: &[Estimates],
    name: FitName,
    contrasts: &Contrasts,
    at: &Setting,
) -> Result<Results> {
    let grid = Grid::new(study, estimates, &[name], contrasts, at)?;
    let mut results = Results { means: grid.means(&study.variance)?, ..Results::default() };

    for (t, scales) in occasions(&estimates[0].model) {
        for (&level, &scale) in contrasts.others.iter().flat_map(|level| scales.iter().map(move |scale| (level, scale)))
        {
            add_effects(study, &grid, (t, level, contrasts.reference), scale, &mut results)?;
        }
    }

    let on_link =
        |&t: &f64| contrasts.others.iter().map(|&level| grid.decomposition(0, t, level, Scale::Link)).collect();
    let by_wave: Vec<Vec<Decomposition>> = estimates[0].model.times.iter().map(on_link).collect();
    results.tests = wald::joint_tests(&by_wave, &grid.uncertainty);

    if !grid.inestimable.is_empty() {
        let message = format!(
            "The data do not determine these effects: they need the natural effect model's {}, which had to be dropped \
             because some combinations of exposure, wave and covariates never occur. Merge levels or remove the term.",
            examples(grid.inestimable.iter().map(|name| format!("`{name}`")), 6)
        );
        results.notes.push(codes::INESTIMABLE.critical(message).at("model.formula"));
    }

    let effects = results.effects.iter().map(|effect| &effect.estimate);
    if !effects.chain(results.means.iter().map(|mean| &mean.estimate)).all(Estimate::is_finite) {
        refuse!(
            codes::NOT_FINITE,
            "some effects or their intervals are too large to represent. Check `contrasts` and `at`. {}.",
            remedy_for_weights(study)
        );
    }
    Ok(results)
}

/// Adds the effects of the exposure `a` against `a_ref` at the time `t`: those on the link scale with any ratios, or the
/// differences with the proportion mediated.
fn add_effects(
    study: &Study,
    grid: &Grid,
    (t, a, a_ref): (f64, f64, f64),
    scale: Scale,
    results: &mut Results,
) -> Result<()> {
    let effect = |kind: EffectKind, quantity: &Quantity| -> Result<Effect> {
        let estimate = quantity.summarize(&grid.uncertainty, &study.variance)?;
        let gradient = quantity.gradients[0][..grid.uncertainty[0].coefficients].to_vec();
        Ok(Effect { t, a, a_ref, kind, scale, estimate, flag: None, gradient })
    };
    let parts = grid.decomposition(0, t, a, scale);
    let mut effects: Vec<Effect> = parts.all().map(|(kind, quantity)| effect(kind, quantity)).collect::<Result<_>>()?;

    if scale == Scale::Link {
        let has_ratios = matches!(study.model.mean.link, Link::Log | Link::Logit);
        effects.extend(effects.iter().filter(|_| has_ratios).map(exponentiated).collect::<Vec<Effect>>());
    } else if parts.total.value == 0.0 {
        let message =
            format!("There is no proportion mediated at t = {t}, where the model makes the total effect exactly zero.");
        results.notes.push(codes::NO_PROPORTION.notice(message));
    } else {
        let proportion = parts.total_indirect.over(&parts.total);
        let flag = flag(&parts, &parts.total.summarize(&grid.uncertainty, &study.variance)?);
        effects.push(Effect { flag, ..effect(EffectKind::ProportionMediated, &proportion)? });
    }

    results.effects.extend(effects);
    Ok(())
}

pub(super) fn exponentiated(effect: &Effect) -> Effect {
    let ratio = effect.estimate.value.exp();
    let gradient = effect.gradient.iter().map(|slope| slope * ratio).collect();

    Effect { scale: Scale::Ratio, estimate: effect.estimate.transformed(f64::exp, ratio), gradient, ..*effect }
}

/// Why a proportion mediated should not be read as one.
fn flag(differences: &Decomposition, total: &Estimate) -> Option<&'static str> {
    let may_be_zero = total.low <= 0.0 && total.high >= 0.0;
    let are_opposed = differences.pure_direct.value * differences.total_indirect.value < 0.0;

    match (may_be_zero, are_opposed) {
        (true, true) => {
            Some("the total effect is compatible with zero, and the direct and indirect effects have opposite signs")
        }
        (true, false) => Some("the total effect is compatible with zero"),
        (false, true) => Some("the direct and indirect effects have opposite signs"),
        (false, false) => None,
    }
}

/// The main fit's coefficients, pooled over imputations. `None` where one is aliased in any of them.
pub(crate) fn pooled_coefficients(study: &Study, estimates: &[Estimates]) -> Result<Vec<(String, Option<Estimate>)>> {
    let uncertainty: Vec<Uncertainty> = estimates.iter().map(|it| Uncertainty::of_fit(&it.model, it.main())).collect();
    let in_imputation = |name: &Name, imputation: &Estimates| {
        let fit = imputation.main();
        let place = fit.coefficients.names.iter().position(|own| own == name)?;
        let replicates =
            fit.draws.iter().filter(|_| !study.is_subsampled()).map(|(_, draw)| draw.coefficients[place]).collect();

        Some(Quantity::parameter(fit.coefficients.estimates[place]?, place, fit.coefficients.names.len(), replicates))
    };

    let pooled = |name: &Name| {
        let parts: Option<Vec<Quantity>> = estimates.iter().map(|imputation| in_imputation(name, imputation)).collect();
        let estimate = parts.map(|parts| Quantity::pooled(parts).summarize(&uncertainty, &study.variance));
        Ok((name.term.clone(), estimate.transpose()?))
    };

    // A Cox model has no intercept, and its cumulative incidences are among the means.
    let model = &estimates[0].model;
    let columns = estimates[0].main().coefficients.names.iter().zip(model.encoder.columns());
    let shown = columns.filter(|(_, column)| model.incidences.is_none() || !column.variables.is_empty());
    shown.map(|(name, _)| pooled(name)).collect()
}
