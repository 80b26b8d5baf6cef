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
mod evidence;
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
#[doc(hidden)]
pub mod propensity;
#[doc(hidden)]
pub mod summaries;
mod weighted;

use longmed_mediation::Coefficients;
use longmed_mediation::chain::StepBalance;
use longmed_mediation::weights::Source;
use longmed_message::{Note, Result};
use longmed_regression::threads;
use longmed_study::Role;
use weighted::Weighted;

pub use evidence::{Evidence, Possible};
pub use groups::Groups;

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
    /// The balance of each step, if the analysis has a chain.
    pub steps: Vec<StepBalance>,
    /// The distribution of each factor of the weights. Imputed outcomes have none.
    pub distributions: Vec<distributions::Distribution>,
    /// The weights and the fit in each cell (t, a, a*).
    pub cells: Possible<cells::WeightedCells>,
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
    let Some(cache) = evidence.chain() else { return Ok(Vec::new()) };
    cache.chain(evidence.data, evidence.nem.table)?.balance_of_steps()
}

fn models(evidence: &Evidence<'_>) -> Vec<(Role, Option<Vec<Coefficients>>)> {
    let Some(sources) = evidence.weight_models() else { return Vec::new() };
    let dropout = (!evidence.data.plan.dropout.is_empty()).then_some((Role::Dropout, &sources.dropout));
    let all = [(Role::Exposure, &sources.exposure), (Role::Mediator, &sources.mediators)].into_iter().chain(dropout);

    all.map(|(role, source)| (role, matches!(source, Source::Models(_)).then(|| source.models().to_vec()))).collect()
}
