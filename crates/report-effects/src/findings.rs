//! Everything that the outputs say, computed once.

use crate::run::{Imputation, Run};
use longmed_mediation::effects::{self, Analysis, Effect, EffectKind, Estimate, Results, Scale};
use longmed_mediation::{Coefficients, Contrasts, Nem};
use longmed_message::{Note, Result, count};
use longmed_study::{Choice, Method, Setting, Study, Variable};

/// A standard error whose Monte Carlo error is a larger share of it than this is not yet settled.
const UNSETTLED: f64 = 0.06;

/// The decomposition that the report leads with. The direct and the indirect effect add up to the total on the link scale.
pub(crate) const MAIN: [EffectKind; 3] = [EffectKind::PureDirect, EffectKind::TotalIndirect, EffectKind::Total];

pub(crate) struct Findings<'a> {
    pub run: &'a Run<'a>,
    pub study: &'a Study,
    pub imputations: &'a [Imputation],
    /// The first imputation's model, and its coefficients in the model's order.
    pub nem: &'a Nem<'a>,
    pub fit: Vec<f64>,
    pub contrasts: Contrasts,
    /// Whether the outcome is 0 or 1, under any family, so that its mean is a risk.
    pub binary: bool,
    /// Averaged over the analysed subjects.
    pub results: Results,
    /// The same under untruncated weights, if the study truncates.
    pub untruncated: Option<Results>,
    /// For each setting of `at`, its label and its results.
    pub at: Vec<(String, Results)>,
    pub coefficients: Vec<(String, Option<Estimate>)>,
    /// Of the whole run, the gravest first.
    pub notes: Vec<Note>,
    /// Those that no earlier stage has logged.
    pub own_notes: Vec<Note>,
}

impl<'a> Findings<'a> {
    pub fn new(run: &'a Run<'a>, imputations: &'a [Imputation], nems: &'a [Nem<'a>]) -> Result<Self> {
        let study: &Study = run.study;
        let contrasts: Contrasts = Contrasts::new(
            study,
            &imputations.iter().map(|own| (&own.table.exposure, &own.table.sampling)).collect::<Vec<_>>(),
        )?;
        let aligned = |pick: fn(&Imputation) -> Option<&Coefficients>| -> Option<Result<Vec<Coefficients>>> {
            imputations.iter().zip(nems).map(|(own, nem)| Some(nem.align(pick(own)?))).collect()
        };
        let main: Vec<Coefficients> = aligned(|own| Some(&own.coefficients)).transpose()?.unwrap_or_default();
        let analyses: Vec<Analysis<'_>> = analyses(imputations, nems, &main, 0);
        let results: Results = effects::results(study, &analyses, &contrasts, &Setting::new())?;
        let mut own_notes: Vec<Note> = [contrasts.notes.clone(), results.notes.clone()].concat();
        let untruncated: Option<Results> = aligned(|own| own.untruncated.as_ref()).transpose()?.and_then(|fits| {
            let results =
                effects::results(study, &self::analyses(imputations, nems, &fits, 1), &contrasts, &Setting::new());
            results
                .map_err(|fault| {
                    own_notes.push(Note::warning(format!(
                        "There are no untruncated results to compare with, because {fault}"
                    )))
                })
                .ok()
        });
        let mut at: Vec<(String, Results)> = Vec::new();
        for setting in &study.model.at {
            let label: String = setting
                .iter()
                .map(|(name, value)| format!("{} = {}", name.value, value.value))
                .collect::<Vec<String>>()
                .join(", ");
            let own: Results = effects::results(study, &analyses, &contrasts, setting)?;
            own_notes.extend(
                own.notes.iter().map(|note| Note { message: format!("At {label}: {}", note.message), ..note.clone() }),
            );
            at.push((label, own));
        }
        own_notes.extend(unsettled(&results));
        let coefficients: Vec<(String, Option<Estimate>)> = effects::coefficients(study, &analyses)?;
        let mut notes: Vec<Note> = [run.notes(), own_notes.clone()].concat();
        notes.sort_by_key(|note| std::cmp::Reverse(note.severity));
        let binary: bool = imputations.iter().flat_map(|own| &own.table.outcomes).all(|&y| y == 0.0 || y == 1.0);
        let (nem, fit): (&Nem<'_>, Vec<f64>) = (&nems[0], main[0].values());
        Ok(Self {
            run,
            study,
            imputations,
            nem,
            fit,
            contrasts,
            binary,
            results,
            untruncated,
            at,
            coefficients,
            notes,
            own_notes,
        })
    }

    /// The exposure, which spells its values.
    pub fn exposure(&self) -> &Variable {
        &self.imputations[0].table.exposure.variable
    }

    /// "M", or "union and hours jointly".
    pub fn mediators(&self) -> String {
        match self.run.data.plan.mediator_names().split_last() {
            Some((last, [])) => (*last).to_owned(),
            Some((last, others)) => format!("{} and {last} jointly", others.join(", ")),
            None => String::new(),
        }
    }

    /// The method's name in the study file, or "external".
    pub fn method(&self) -> &'static str {
        if self.run.method.is_some() { self.study.variance.method.name() } else { "external" }
    }

    /// What the intervals leave out, if anything.
    pub fn caveat(&self) -> Option<String> {
        match &self.run.method {
            None => Some("the covariance comes from another tool".to_owned()),
            Some(_) if self.study.variance.method == Method::Robust => {
                Some("ignores the estimation of the weights".to_owned())
            }
            Some(method) if !method.known.is_empty() => {
                Some(format!("treats the {} as known", method.known.join(" and ")))
            }
            Some(_) => None,
        }
    }

    /// How the intervals were found, in a phrase.
    pub fn method_phrase(&self) -> String {
        let replicates = || self.imputations.iter().flat_map(|own| &own.replicates);
        let failed: usize = replicates().filter(|replicate| replicate.draws[0].is_err()).count();
        let drawn: String =
            format!("{}, {failed} failed, seed {}", count(replicates().count(), "replicate"), self.study.variance.seed);
        let pooled: bool = self.imputations.len() > 1;
        let mut phrase: String = match self.run.method.as_ref().map(|_| self.study.variance.method) {
            None => "external".to_owned(),
            Some(Method::Perturb) => format!("perturb, the perturbed bootstrap ({drawn})"),
            Some(Method::Bootstrap) if pooled => format!("bootstrap, the Bayesian bootstrap ({drawn})"),
            Some(Method::Bootstrap) => format!("bootstrap, percentiles of the Bayesian bootstrap ({drawn})"),
            Some(Method::Sandwich) => "sandwich, the stacked estimating equations".to_owned(),
            Some(Method::Robust) => "robust, the GEE's own variance".to_owned(),
        };
        if pooled {
            phrase += &format!(", pooled over {} imputations by Rubin's rules", self.imputations.len());
        }
        phrase + &self.caveat().map(|caveat| format!("; {caveat}")).unwrap_or_default()
    }
}

/// One effect of one level at each wave that has it.
pub(crate) fn over_time(results: &Results, level: f64, kind: EffectKind, scale: Scale) -> Vec<&Effect> {
    results.effects.iter().filter(|effect| (effect.a, effect.kind, effect.scale) == (level, kind, scale)).collect()
}

/// The mean of one pair (a, a*) at each wave.
pub(crate) fn means_over_time(results: &Results, pair: (f64, f64)) -> Vec<&Estimate> {
    results.means.iter().filter(|mean| (mean.a, mean.a_star) == pair).map(|mean| &mean.estimate).collect()
}

fn analyses<'a>(
    imputations: &'a [Imputation],
    nems: &'a [Nem<'a>],
    fits: &'a [Coefficients],
    variant: usize,
) -> Vec<Analysis<'a>> {
    let draws = |own: &'a Imputation| {
        own.replicates.iter().filter_map(|replicate| replicate.draws.get(variant)?.as_ref().ok()).collect()
    };
    imputations
        .iter()
        .zip(nems)
        .zip(fits)
        .map(|((own, nem), coefficients)| Analysis { nem, coefficients, draws: draws(own) })
        .collect()
}

/// The largest Monte Carlo error of an effect's standard error on the link scale, as a share of it.
pub(crate) fn monte_carlo_share(results: &Results) -> Option<f64> {
    let on_link = results
        .effects
        .iter()
        .filter(|effect| effect.scale == Scale::Link && effect.kind != EffectKind::ProportionMediated);
    on_link
        .filter(|effect| effect.estimate.std_error > 0.0)
        .filter_map(|effect| Some(effect.estimate.mc_error? / effect.estimate.std_error))
        .reduce(f64::max)
}

fn unsettled(results: &Results) -> Option<Note> {
    let percent: f64 = 100.0 * monte_carlo_share(results).filter(|&share| share > UNSETTLED)?;
    Some(Note::warning(format!(
        "The Monte Carlo error of a standard error is up to {percent:.0}% of it. Use more replicates, or compare with \"sandwich\"."
    )))
}
