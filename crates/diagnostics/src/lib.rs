//! The checks that a referee asks for, as tables and notes. With imputations they describe the first.
//!
//! Each module holds one check: its statistics, and the warnings that they give reason for. Where chance could produce
//! a finding, a warning needs both a size that matters and significance after correction for the number of looks.

#![warn(missing_docs)]

pub mod balance;
pub mod cells;
mod chance;
pub mod codes;
pub mod description;
pub mod distributions;
pub mod evalues;
mod events;
mod groups;
pub mod influence;
pub mod ladder;
mod measured;
pub mod mediators;
mod modifiers;
mod noise;
mod numbers;
mod omitted;
pub mod overlap;
pub mod paths;
mod positivity;
mod weighted;

use longmed_formula::{DesignColumn, format_number};
use longmed_mediation::chain::StepBalance;
use longmed_mediation::effects::{Answer, Effect, EffectKind, Scale};
use longmed_mediation::estimator::{Estimates, FittedTo, Ingredients};
use longmed_mediation::weights::Source;
use longmed_mediation::{Coefficients, Dataset, Nem};
use longmed_message::{Note, Result};
use longmed_regression::threads;
use longmed_study::Role;
use weighted::Weighted;

pub use groups::Groups;

/// A diagnostic, or the sentence that says why there is none.
pub type Possible<T> = std::result::Result<T, String>;

/// The analysis of one data set, as the checks see it.
pub struct Evidence<'a> {
    /// The study and its subjects.
    pub data: Dataset<'a>,
    /// The natural effect model on the expanded table.
    pub nem: &'a Nem<'a>,
    /// What the estimator was given, such as its weight models.
    pub ingredients: &'a Ingredients,
    /// The weights or the imputed outcomes.
    pub fitted_to: &'a FittedTo,
    /// What the estimator handed on for this data set.
    pub estimates: &'a Estimates,
    /// The effects, pooled over all imputations.
    pub answer: &'a Answer,
}

impl Evidence<'_> {
    /// The coefficients of this data set's natural effect model.
    fn coefficients(&self) -> Vec<f64> {
        self.estimates.main().coefficients.values()
    }

    /// The direct, indirect and total effects on the link scale, where each is its gradient times the coefficients.
    fn linear_effects(&self) -> impl Iterator<Item = &Effect> {
        let effects = self.answer.results.effects.iter();
        effects.filter(|effect| effect.scale == Scale::Link && EffectKind::MAIN.contains(&effect.kind))
    }

    /// Whether the outcome is a time to an event.
    fn is_survival(&self) -> bool {
        self.data.study.survival.is_some()
    }

    /// Whether a column of the natural effect model holds the time and one of these variables.
    fn varies_in_time(&self, column: &DesignColumn, names: &[&str]) -> bool {
        column.variables.iter().any(|name| self.data.study.is_time(name))
            && column.variables.iter().any(|name| names.contains(&name.as_str()))
    }

    /// "year = 1987".
    fn time(&self, t: f64) -> String {
        format!("{} = {}", self.data.study.data.time.as_ref().map_or("t", |name| name.as_str()), format_number(t))
    }

    /// " at year = 1987", or nothing in a study of one wave.
    fn at_wave(&self, t: f64) -> String {
        if self.data.cohort.layout.times.len() > 1 { format!(" at {}", self.time(t)) } else { String::new() }
    }

    /// "the indirect effect at year = 1987". It names the level compared if there are several.
    fn name_effect(&self, kind: EffectKind, a: f64, t: f64) -> String {
        let exposure = &self.answer.exposure;
        let has_several = self.answer.contrasts.others.len() > 1;
        let level = if has_several { format!(" of {} = {}", exposure.name, exposure.spell(a)) } else { String::new() };

        let effect = format!("the {} effect{level}", kind.title());
        if !self.is_survival() {
            return effect + &self.at_wave(t);
        }

        let varies = self.nem.columns().iter().any(|column| self.varies_in_time(column, &["a", "a_star"]));
        format!("the hazard ratio of {effect}{}", if varies { self.at_wave(t) } else { String::new() })
    }
}

/// Every check of one analysis.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Diagnostics {
    /// The exposure groups by which the checks go.
    pub groups: Groups,
    /// The subjects' baseline values, mediators and outcomes in each group.
    pub description: description::Description,
    /// For each role that has weight models, their coefficients, or `None` if another tool gave values in their place.
    pub models: Vec<(Role, Option<Vec<Coefficients>>)>,
    /// The propensity score in each exposure group.
    pub overlap: Possible<overlap::Overlap>,
    /// The exposure groups' covariates, before and after weighting.
    pub balance: Possible<balance::Balance>,
    /// Under balancing and regression, the balance of each step of the chain.
    pub steps: Vec<StepBalance>,
    /// The distribution of each factor of the weights. Imputed outcomes have none.
    pub distributions: Vec<distributions::Distribution>,
    /// The weights and the fit in each cell (t, a, a*).
    pub cells: Possible<cells::Cells>,
    /// The mediators against their models.
    pub mediators: Possible<Vec<mediators::MediatorCheck>>,
    /// Whether terms that the natural effect model lacks could be tested.
    pub terms_tested: bool,
    /// The effects as truncation tightens.
    pub ladder: Possible<Vec<ladder::Rung>>,
    /// The subjects who move an effect most.
    pub influence: Possible<influence::Influence>,
    /// How strong unmeasured confounding must be to explain an effect away.
    pub e_values: evalues::EValues,
    /// The warnings that these give reason for.
    pub notes: Vec<Note>,
}

impl Diagnostics {
    /// Runs every check.
    pub fn new(evidence: &Evidence<'_>) -> Result<Self> {
        let groups = Groups::new(evidence);
        let subjects = evidence.data.cohort.subjects();
        let ((overlap, description), (positivity, steps)) = threads::join_if_small(
            subjects,
            || (overlap::find(evidence), description::find(evidence, &groups)),
            || threads::join_if_small(subjects, || positivity::warnings(evidence, &groups), || steps(evidence)),
        );

        let weighted = Weighted::new(evidence);
        let weighted = weighted.as_ref();
        let of_effects = || threads::join(|| ladder::climb(evidence, weighted), || influence::find(evidence, weighted));
        let of_weights =
            || threads::join(|| distributions::all(evidence, weighted), || cells::find(evidence, &groups, weighted));
        let of_models = || {
            threads::join(
                || balance::find(evidence, &groups, weighted),
                || mediators::find(evidence, &groups, weighted),
            )
        };
        let ((ladder, influence), ((distributions, cells), (balance, mediators))) =
            threads::join_if_small(subjects, of_effects, || threads::join_if_small(subjects, of_weights, of_models));

        // An omitted term explains a misfit, and names its remedy.
        let with_means = cells.as_ref().ok().filter(|cells| cells.has_means());
        let (mut of_fit, e_values) =
            threads::join(|| omitted::warnings(evidence, weighted, with_means), || evalues::find(evidence, weighted));
        if of_fit.is_empty() {
            of_fit.extend(with_means.and_then(|cells| cells.misfit(evidence, &groups)));
        }

        // Causes come before their symptoms, since warnings of one severity are shown in this order.
        let mut notes = positivity;
        notes.extend(modifiers::note(evidence));
        notes.extend(mediators.iter().flat_map(|checks| mediators::warnings(evidence, &groups, checks)));
        notes.extend(ladder.iter().flat_map(|rungs| ladder::warning(evidence, rungs)));
        notes.extend(cells.iter().flat_map(|cells| cells.warnings(evidence, &groups)));
        notes.extend(balance.iter().flat_map(|balance| balance.warning(evidence)));
        notes.extend(of_fit);
        notes.extend(influence.iter().flat_map(|influence| influence.warning(evidence)));
        notes.extend(events::warnings(evidence, &groups));
        notes.extend(weighted.and_then(|weighted| noise::warning(evidence, weighted)));

        Ok(Self {
            description,
            groups,
            models: models(evidence),
            overlap,
            balance,
            steps: steps?,
            distributions,
            cells,
            mediators,
            terms_tested: omitted::can_test(evidence),
            ladder,
            influence,
            e_values,
            notes,
        })
    }
}

fn steps(evidence: &Evidence<'_>) -> Result<Vec<StepBalance>> {
    match evidence.ingredients {
        Ingredients::Balancing(cache) | Ingredients::Regression(cache) => {
            cache.chain(evidence.data, evidence.nem.table)?.balance_of_steps()
        }
        _ => Ok(Vec::new()),
    }
}

fn models(evidence: &Evidence<'_>) -> Vec<(Role, Option<Vec<Coefficients>>)> {
    let Ingredients::Weighting(sources) = evidence.ingredients else { return Vec::new() };
    let dropout = (!evidence.data.plan.dropout.is_empty()).then_some((Role::Dropout, &sources.dropout));
    let all = [(Role::Exposure, &sources.exposure), (Role::Mediator, &sources.mediators)].into_iter().chain(dropout);

    all.map(|(role, source)| (role, matches!(source, Source::Models(_)).then(|| source.models().to_vec()))).collect()
}
