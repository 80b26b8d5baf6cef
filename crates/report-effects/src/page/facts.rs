//! The facts of the study and the run that any template may use. No other part of the page reads the run's artifacts.

use crate::circumstances::Foreign;
use crate::findings::Findings;
use crate::leaving::reasons;
use longmed_artifact::Kind;
use longmed_artifact::schema::data::Origin;
use longmed_formula::Timing;
use longmed_mediation::effects::Scale;
use longmed_regression::gee::Link;
use longmed_study::{Capabilities, Choice, Study};
use serde::Serialize;

#[derive(Serialize)]
pub(super) struct Facts<'a> {
    /// The column of the subjects' ids.
    id: Option<String>,
    /// The column of the sampling weights.
    sampling_weights: Option<String>,
    exposure: String,
    /// Whether it is the first wave's value of a repeated variable.
    first_value: bool,
    continuous_exposure: bool,
    exposure_weighting: bool,
    /// "arm = usual".
    reference: String,
    /// How many levels are compared with the reference.
    comparisons: usize,
    mediators: Vec<String>,
    /// The natural effect model's covariates.
    covariates: Vec<String>,
    /// What the exposure's effect is adjusted for, by weighting or in the model.
    confounders: Vec<String>,

    outcome: String,
    binary: bool,
    /// What a mean is of: "lwage", or "relapse = yes".
    measured: String,
    /// "mean" or "risk".
    mean: &'static str,
    /// The name of the scale that the report leads with, such as "odds ratio".
    scale: &'static str,
    /// Whether that scale is a ratio.
    ratio: bool,
    /// Whether it is a ratio of odds.
    odds: bool,
    difference_scale: &'static str,
    link_scale: &'static str,
    /// "95%".
    confidence: String,
    /// How the intervals were found, in a phrase.
    method: String,
    /// The sentence that gives their degrees of freedom, in a survey or with imputations.
    degrees: Option<String>,
    /// What the analysis has, such as `chain` or `weights`. Only estimators.html asks for its `name`.
    has: &'static Capabilities,
    /// The estimator in a phrase, such as "balancing weights".
    estimated_by: &'static str,

    /// The name of the time variable.
    time: String,
    /// Whether the data have several waves, even if only one has the outcome.
    longitudinal: bool,
    /// The wave that precedes the exposure, as "month = 0".
    baseline_wave: Option<String>,
    outcome_waves: usize,
    /// The first wave with the outcome, as "year = 1981".
    first_wave: String,
    last_wave: String,

    /// The head of a column of the means' times.
    mean_time: String,
    /// The last of those times, as "year = 4.5".
    last_mean_time: String,
    /// `None` unless the outcome is a time to an event.
    survival: Option<Survival>,

    /// The least count that is shown, if the study hides small ones.
    min_count: Option<usize>,
    /// The sentence that says so.
    rounding: Option<String>,
    /// The subjects in the data.
    read: usize,
    /// The condition that the analysed subjects meet.
    subset: Option<String>,
    analysed: usize,
    /// The subjects left out for want of a value.
    incomplete: usize,
    /// The subjects still there at the last wave with the outcome.
    remaining: usize,
    /// Whether the study says who died.
    knows_deaths: bool,
    /// The analysed subjects who died before the last wave with the outcome.
    died: usize,
    /// The subjects who were left out for want of a value, and had died.
    incomplete_dead: usize,
    /// The rows that the natural effect model is fitted to.
    expanded_rows: usize,
    /// Whether drop-out is modelled.
    dropout: bool,
    /// Whether it is modelled that a present subject lacks the outcome.
    missing_outcomes: bool,
    /// `None` unless there are several.
    imputations: Option<Imputations>,

    origin: Option<&'a Origin>,
    /// Whether another tool made the weights or imputed the outcomes, so that what lies behind them is not known.
    foreign_rows: bool,
    /// The clause that says which of the two it did.
    foreign_work: &'static str,
    foreign_variance: bool,
    foreign_inputs: &'a [Foreign],
}

#[derive(Serialize)]
struct Survival {
    /// "status = 1 or 3", if there are competing events.
    competing: Option<String>,
    /// Whether the cumulative incidences come from Cox models.
    from_models: bool,
    /// Whether the model has one hazard ratio for the whole follow-up.
    constant: bool,
    /// The variance method of the curves and of the test of proportional hazards, if it is not the study's.
    method_of_curves: Option<&'static str>,
    /// For each way in which follow-up ended, a phrase such as "12 had the event".
    endings: Vec<String>,
    /// The subjects who are censored for want of a visit.
    absent: usize,
}

#[derive(Serialize)]
struct Imputations {
    count: usize,
    /// The number of the one that the diagnostics describe.
    first: u32,
}

impl<'a> Facts<'a> {
    pub fn new(findings: &Findings<'a>) -> Self {
        let study = findings.study;
        let run = findings.run;
        let plan = &findings.analysis.plan;
        let account = &findings.imputations[0].account;
        let times = &findings.times;
        let scale = findings.scales()[0];
        let imputations = findings.imputations.len();
        let first_imputation = findings.imputations[0].imputation.filter(|_| imputations > 1);

        Self {
            id: study.data.id.as_ref().map(|id| id.value.clone()),
            sampling_weights: study.data.weights.as_ref().map(|weights| weights.value.clone()),
            exposure: findings.exposure_label(),
            first_value: study.exposure.is_first_value(),
            continuous_exposure: study.exposure.is_continuous(),
            exposure_weighting: study.exposure.weighting,
            reference: findings.setting(findings.contrasts.reference),
            comparisons: findings.contrasts.others.len(),
            mediators: findings.mediator_labels(),
            covariates: plan.covariates.iter().map(|covariate| findings.label(&covariate.label())).collect(),
            confounders: confounders(study).iter().map(|name| findings.label(name)).collect(),

            outcome: findings.outcome(),
            binary: findings.binary,
            measured: findings.measured(),
            mean: findings.mean_name(),
            scale: findings.scale_name(scale),
            ratio: scale == Scale::Ratio,
            odds: study.model.mean.link == Link::Logit,
            difference_scale: findings.scale_name(Scale::Difference),
            link_scale: findings.scale_name(Scale::Link),
            confidence: findings.level(),
            method: findings.method_phrase(),
            degrees: findings.degrees_sentence(),
            has: study.capabilities(),
            estimated_by: findings.estimator_phrase(),

            time: findings.time_name().to_owned(),
            longitudinal: findings.analysis.layout.times.len() > 1,
            baseline_wave: study.baseline_wave.as_ref().map(|t| findings.wave(t.value)),
            outcome_waves: times.len(),
            first_wave: findings.wave(times[0]),
            last_wave: findings.wave(times[times.len() - 1]),

            mean_time: findings.time_head(Scale::Difference),
            last_mean_time: findings.wave(findings.mean_times()[findings.mean_times().len() - 1]),
            survival: findings.incidences.as_ref().map(|incidences| Survival {
                competing: findings.competing(),
                from_models: incidences.from_models,
                constant: findings.has_constant_hazard_ratios(),
                method_of_curves: Some(findings.method_of_curves().name()).filter(|name| *name != findings.method()),
                endings: reasons(&account.leaving).iter().map(|it| it.counted(findings.counts())).collect(),
                absent: account.leaving.iter().map(|it| it.absent()).sum(),
            }),

            min_count: study.min_count,
            rounding: findings.counts().sentence(),
            read: account.read,
            subset: study.subset.as_ref().map(|subset| subset.label().to_owned()),
            analysed: account.analysed,
            incomplete: account.incomplete,
            remaining: account.present[plan.last_outcome_wave()],
            knows_deaths: study.death.is_some(),
            died: account.leaving.iter().take(plan.last_outcome_wave()).map(|it| it.died).sum(),
            incomplete_dead: account.incomplete_dead,
            expanded_rows: findings.imputations[0].expanded_rows,
            dropout: plan.dropout.iter().any(|step| !step.observes_outcome()),
            missing_outcomes: plan.dropout.iter().any(|step| step.observes_outcome()),
            imputations: first_imputation.map(|first| Imputations { count: imputations, first }),

            origin: run.origin.as_ref(),
            foreign_rows: run.has_foreign_rows(),
            foreign_work: match run.is_foreign(Kind::Imputed) {
                true => "Another tool imputed the outcomes",
                false => "Another tool made the weights",
            },
            foreign_variance: run.method.is_none(),
            foreign_inputs: &run.foreign_inputs,
        }
    }
}

fn confounders(study: &Study) -> Vec<String> {
    // Without exposure weights, only the natural effect model adjusts for confounders.
    let weighted = study.exposure.formula.references().into_iter().filter(|_| study.exposure.weighting);

    let mut names = Vec::new();
    for reference in weighted.chain(study.model_covariates()) {
        let name =
            if reference.timing == Timing::First { format!("first({})", reference.name) } else { reference.name };
        if !names.contains(&name) {
            names.push(name);
        }
    }
    names
}
