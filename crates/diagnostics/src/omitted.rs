//! Terms that the natural effect model lacks and the data clearly need: `a:a_star`, and a free course over the waves.
//!
//! The richer model is first fitted with the weights or the imputed outcomes held fixed, which is cheap. That variance
//! ignores their estimation, and so finds terms that are not there. What it finds is tested again with the sandwich.

use crate::cells::WeightedCells;
use crate::chance::FALSE_ALARM;
use crate::codes;
use crate::evidence::Evidence;
use crate::weighted::Weighted;
use longmed_mediation::effects::{Answer, Effect, Scale};
use longmed_mediation::estimator::{Estimates, FitName, FittedTo, Inferred, Replicates};
use longmed_mediation::weights::Source;
use longmed_mediation::{Coefficients, Dataset, Nem};
use longmed_message::{Code, Note};
use longmed_regression::distribution::{chi_square_upper, f_upper};
use longmed_regression::{Matrix, dot, threads};
use longmed_study::{Method, Study};

/// The added terms matter if they move an effect by this many standard errors, and by this share of its size.
const STD_ERRORS: f64 = 1.0;
const SHARE: f64 = 0.1;
/// With the weights held fixed, the terms must have a p-value below this to be tested with the sandwich.
const SCREEN: f64 = 0.01;
/// With more waves than this, a cubic in time stands in for a term for each wave.
const MOST_WAVES: usize = 12;

/// Terms to add, and what their absence assumes.
struct Candidate {
    code: Code,
    terms: &'static str,
    assumption: &'static str,
}

/// Whether the estimator can give a richer model its sandwich, which another tool's work does not allow.
pub(crate) fn can_test(evidence: &Evidence<'_>) -> bool {
    !evidence.has_foreign_rows()
        && evidence.weight_models().is_none_or(|sources| matches!(sources.mediators, Source::Models(_)))
}

pub(crate) fn warnings(
    evidence: &Evidence<'_>,
    weighted: Option<&Weighted<'_>>,
    cells: Option<&WeightedCells>,
) -> Vec<Note> {
    if !can_test(evidence) || cells.is_some_and(WeightedCells::is_saturated) {
        return Vec::new();
    }

    let holds_both = |variables: &[String]| ["a", "a_star"].iter().all(|name| variables.iter().any(|it| it == name));
    let has_interaction = evidence.nem.columns().iter().any(|column| holds_both(&column.variables));
    let interaction = (!has_interaction).then_some(Candidate {
        code: codes::INTERACTION_OMITTED,
        terms: "a:a_star",
        assumption: "that the indirect effect is the same under every exposure",
    });

    let waves = evidence.nem.table.times.len();
    // A Cox model's course in time is judged by the check of proportional hazards.
    let time = (waves > 1 && !evidence.is_survival()).then_some(Candidate {
        code: codes::TIME_TERM_OMITTED,
        terms: if waves > MOST_WAVES { "(a + a_star) * poly(t, 3)" } else { "(a + a_star) * factor(t)" },
        assumption: "too simple a course over the waves",
    });

    let judge = |candidate: Option<Candidate>| candidate?.warning(evidence, weighted);
    let (interaction, time) = threads::join(|| judge(interaction), || judge(time));
    interaction.into_iter().chain(time).collect()
}

impl Candidate {
    /// A richer model that has no fit gives no warning, since the data then cannot be said to need it.
    fn warning(&self, evidence: &Evidence<'_>, weighted: Option<&Weighted<'_>>) -> Option<Note> {
        let mut study = evidence.data.study.clone();
        study.model.formula.formula = study.model.formula.crossed(self.terms).ok()?;
        study.by_mediator = false;
        study.variance.method = Method::Robust;

        let nem = Nem::new(&study, evidence.nem.table).ok()?;
        let fit = match evidence.fitted_to {
            FittedTo::Outcomes(imputed) => imputed.fit(&nem),
            _ => nem.fit(&weighted?.uncapped, &weighted?.caps),
        };
        let coefficients = fit.ok()?.coefficients;
        // Imputed outcomes depend on a few covariates alone, so held fixed they have too singular a covariance for a test.
        if !matches!(evidence.fitted_to, FittedTo::Outcomes(_)) {
            p_value(evidence, &coefficients).filter(|&p| p < SCREEN)?;
        }
        let (effect, shift) = largest_move(evidence, &nem, coefficients)?;

        study.variance.method = Method::Sandwich;
        let p = p_value(evidence, &with_sandwich(evidence, &study)?).filter(|&p| p < FALSE_ALARM)?;

        let message = format!(
            "The natural effect model assumes {}, and the data reject that (p {}). Adding `{}` to its formula moves {} by \
             {shift:.1} standard errors. Add those terms.",
            self.assumption,
            if p < 0.001 { "< 0.001".to_owned() } else { format!("= {p:.3}") },
            self.terms,
            evidence.name_effect(effect.kind, effect.a, effect.t)
        );
        Some(self.code.clone().warning(message).at("model.formula"))
    }
}

/// The coefficients of a study's model under this analysis's estimator, with their sandwich.
fn with_sandwich(evidence: &Evidence<'_>, study: &Study) -> Option<Coefficients> {
    let data = Dataset { study, ..evidence.data };
    let concluded = evidence.ingredients.with_estimators(data, evidence.nem.table, |estimators| {
        estimators.conclude(&study.variance, None, &Replicates::default())
    });

    Some(concluded.ok()?.0.main().coefficients.clone())
}

/// Wald's test that the richer model's further coefficients are zero. In a survey it is the adjusted F test.
fn p_value(evidence: &Evidence<'_>, richer: &Coefficients) -> Option<f64> {
    let estimated =
        |fit: &Coefficients| (0..fit.names.len()).filter(|&i| fit.estimates[i].is_some()).collect::<Vec<_>>();
    let own = &evidence.estimates.main().coefficients;
    let kept = estimated(own);
    let all = estimated(richer);
    let added: Vec<usize> =
        all.iter().copied().filter(|&i| kept.iter().all(|&j| own.names[j] != richer.names[i])).collect();
    // If the new terms have changed how the old ones are coded, setting them to zero does not give the study's model.
    if added.is_empty() || kept.len() + added.len() != all.len() {
        return None;
    }

    let covariance = Matrix::from_fn(added.len(), added.len(), |i, j| richer.covariance[(added[i], added[j])]);
    let values: Vec<f64> = added.iter().filter_map(|&i| richer.estimates[i]).collect();
    let whitened = covariance.inverse_root()?.transposed_times_vector(&values);
    let chi_square = dot(&whitened, &whitened);

    let (k, degrees) = (added.len() as f64, evidence.answer.degrees);
    if degrees.is_infinite() {
        return Some(chi_square_upper(chi_square, k));
    }
    (degrees >= k).then(|| f_upper(chi_square / k * (degrees - k + 1.0) / degrees, k, degrees - k + 1.0))
}

/// The effect that the richer model moves by most standard errors, and by how many, if any moves enough to matter.
fn largest_move<'a>(evidence: &'a Evidence<'_>, nem: &Nem<'_>, richer: Coefficients) -> Option<(&'a Effect, f64)> {
    let fit = Inferred { coefficients: richer, draws: Vec::new(), influence: None };
    let estimates = Estimates { imputation: None, model: nem.effect_model(), fits: [(FitName::Main, fit)].into() };
    let richer = Answer::new(nem.study, evidence.data.plan, &[estimates]).ok()?.results.effects;

    let coefficients = evidence.coefficients();
    let on_link = evidence.answer.results.effects.iter().filter(|it| it.scale == Scale::Link);
    let moves = on_link.filter_map(|effect| {
        let key = |it: &Effect| (it.t, it.a, it.kind, it.scale);
        let after = richer.iter().find(|other| key(other) == key(effect))?.estimate;
        let before = dot(&effect.gradient, &coefficients);

        // An effect that the study's model fixes has no standard error of its own.
        let std_error = if effect.estimate.std_error > 0.0 { effect.estimate.std_error } else { after.std_error };
        let change = (after.value - before).abs();
        (change > (STD_ERRORS * std_error).max(SHARE * before.abs())).then_some((effect, change / std_error))
    });
    moves.max_by(|left, right| left.1.total_cmp(&right.1))
}
