//! The values for the methods paragraph.

use crate::findings::Findings;
use crate::numbers::exact_percent;
use longmed_artifact::Kind;
use longmed_formula::{Formula, Timing, format_number};
use longmed_regression::Penalty;
use longmed_study::{Choice, FamilyName, Step};
use serde::Serialize;
use std::collections::BTreeSet;

#[derive(Serialize)]
pub(super) struct Methods {
    /// Each value of the exposure that is compared with the reference, as "arm = coaching".
    settings: Vec<String>,
    /// The waves with a mediator's model.
    mediator_waves: Vec<String>,
    /// The times of the effects: the outcome waves, or the horizons of a time to an event.
    effect_times: Vec<String>,
    /// The variables of the exposure's formula, and any other covariates of the natural effect model.
    baseline: Vec<String>,
    /// Those of the exposure's formula alone.
    of_exposure: Vec<String>,
    /// The kind of regression that models the exposure.
    exposure_model: &'static str,
    mediator_models: Vec<MediatorModel>,
    /// What the mediators' formulas and any further terms use, besides the exposure.
    of_mediators: Uses,
    /// What the models of staying and of an observed outcome use.
    of_staying: Uses,
    of_observed: Uses,
    /// Whether any model that longmed fitted has Firth's penalty.
    firth: bool,
    stabilised: bool,
    /// `None` unless the weights are truncated.
    truncation: Option<Truncation>,
    /// The number of values of a* for each subject, if the exposure is continuous.
    copies: usize,
    /// The variance method's name in the study file.
    variance: &'static str,
    replicates: usize,
    /// What the intervals leave out.
    caveat: Option<String>,
    /// Which of "sampling weights", "clusters" and "strata" the study has.
    design: Vec<&'static str>,
    /// Whether the estimators are set side by side.
    compares: bool,
}

#[derive(Serialize, PartialEq)]
struct MediatorModel {
    /// The left side of its formula, with the mediator's label.
    mediator: String,
    regression: &'static str,
    pooled: bool,
}

#[derive(Serialize)]
struct Truncation {
    /// "final" or "exposure".
    weights: &'static str,
    /// "99%".
    quantile: String,
}

/// The variables that some formulas use, by their labels.
#[derive(Default, Serialize)]
struct Uses {
    /// Those that are taken at baseline or at the same wave.
    current: Vec<String>,
    /// Those whose earlier values are taken.
    earlier: Vec<String>,
}

impl Methods {
    pub fn new(findings: &Findings<'_>) -> Self {
        let study = findings.study;
        let plan = &findings.analysis.plan;
        let times = &findings.analysis.layout.times;

        let waves = plan.mediators.iter().flat_map(|step| step.waves.clone());
        let mediator_waves: BTreeSet<usize> = waves.filter(|&wave| wave <= plan.last_outcome_wave()).collect();

        let of_mediators = plan.mediators.iter().map(|step| &step.formula).chain(plan.further_terms.iter().flatten());
        let of_losses = |observes_outcome: bool| {
            let steps = plan.dropout.iter().filter(|step| step.observes_outcome() == observes_outcome);
            Uses::new(findings, steps.map(|step| &step.formula), None)
        };
        let of_exposure = Uses::new(findings, std::iter::once(&plan.exposure.formula), None).current;
        let of_model =
            plan.covariates.iter().filter(|it| study.model_covariates().iter().any(|used| used.name == it.name));
        let mut baseline = of_exposure.clone();
        baseline.extend(of_model.map(|it| findings.label(&it.label())).filter(|label| !of_exposure.contains(label)));

        let models = [
            (Kind::Exposure, std::slice::from_ref(&plan.exposure)),
            (Kind::Mediators, &plan.mediators),
            (Kind::Dropout, &plan.dropout),
        ];
        let mut steps =
            models.into_iter().filter(|(kind, _)| !findings.run.is_foreign(*kind)).flat_map(|(_, steps)| steps);
        let design = [
            ("sampling weights", &study.data.weights),
            ("clusters", &study.data.cluster),
            ("strata", &study.data.strata),
        ];

        Self {
            settings: findings.contrasts.others.iter().map(|&level| findings.setting(level)).collect(),
            mediator_waves: mediator_waves.iter().map(|&wave| format_number(times[wave])).collect(),
            effect_times: findings.mean_times().iter().map(|&t| format_number(t)).collect(),
            baseline,
            of_exposure,
            exposure_model: regression(study.exposure.family),
            mediator_models: mediator_models(findings, &plan.mediators),
            of_mediators: Uses::new(findings, of_mediators, Some(&study.exposure.name)),
            of_staying: of_losses(false),
            of_observed: of_losses(true),
            firth: study.capabilities().weight_models && steps.any(|step| step.penalty == Penalty::Firth),
            stabilised: study.weights.stabilize,
            truncation: findings
                .truncation()
                .and(study.weights.truncation)
                .map(|cap| Truncation { weights: cap.on.name(), quantile: exact_percent(cap.quantile) }),
            copies: study.exposure.copies,
            variance: findings.method(),
            replicates: study.variance.replicates,
            caveat: findings.caveat(),
            design: design.into_iter().filter(|(_, column)| column.is_some()).map(|(name, _)| name).collect(),
            compares: findings.analysis.comparison.as_ref().is_some_and(|comparison| comparison.estimators.len() > 1),
        }
    }
}

fn regression(family: FamilyName) -> &'static str {
    match family {
        FamilyName::Binomial => "logistic",
        FamilyName::Multinomial => "multinomial logistic",
        FamilyName::Ordinal => "proportional odds",
        FamilyName::Poisson => "Poisson",
        FamilyName::NegativeBinomial => "negative binomial",
        FamilyName::Gaussian => "normal linear",
    }
}

fn mediator_models(findings: &Findings<'_>, steps: &[Step]) -> Vec<MediatorModel> {
    let mut models = Vec::new();
    for step in steps {
        let mediator = findings.label(&step.formula.response_label().unwrap_or_default());
        let model = MediatorModel { mediator, regression: regression(step.family), pooled: step.pooled };
        if !models.contains(&model) {
            models.push(model);
        }
    }
    models
}

impl Uses {
    fn new<'a>(findings: &Findings<'_>, formulas: impl Iterator<Item = &'a Formula>, except: Option<&str>) -> Self {
        let mut uses = Self::default();

        for reference in formulas.flat_map(Formula::term_references) {
            let name = reference.name.as_str();
            if Some(name) == except || findings.study.is_time(name) {
                continue;
            }

            let (list, label) = match reference.timing {
                Timing::Lag(0) => (&mut uses.current, findings.label(name)),
                Timing::First => (&mut uses.current, findings.label(&format!("first({name})"))),
                _ => (&mut uses.earlier, findings.label(name)),
            };
            if !list.contains(&label) {
                list.push(label);
            }
        }
        uses
    }
}
