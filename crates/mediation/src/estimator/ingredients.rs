//! What each estimator starts from: weight models, the chain, or what another tool supplied.

use super::{Estimates, Estimator, Estimators, FitName, Inferred};
use crate::chain::{Chain, ChainCache, Imputed};
use crate::codes;
use crate::coefficients::Coefficients;
use crate::cohort::Dataset;
use crate::expanded::Expanded;
use crate::model::{fit_steps, is_for};
use crate::nem::{Nem, Purpose};
use crate::response::check_binary_mediators;
use crate::variance::Estimation;
use crate::weights::{Factors, Source, Sources, Weigher, expand};
use longmed_message::{Note, Result, refuse};
use longmed_study::{Capabilities, EstimatorName, Method, Plan, Role, Step};

/// What an estimator is given, apart from the data and their expanded table.
#[derive(Clone, Debug)]
pub enum Ingredients {
    /// The paper's estimator has its weight models, or values that stand in for them.
    Weighting(Sources),
    /// Balancing needs nothing more, and keeps the chain that it builds.
    Balancing(ChainCache),
    /// So does sequential regression, and any estimator that predicts outcomes from the chain.
    Regression(ChainCache),
    /// Another tool's weight for each row, which is taken as known.
    GivenWeights(Vec<f64>),
    /// Another tool's imputed outcomes, which are taken as known.
    GivenOutcomes(Imputed),
}

/// What the natural effect model is fitted to.
#[derive(Clone, Debug)]
pub enum FittedTo {
    /// The expanded table under weights whose factors are known.
    Weights(Factors),
    /// The expanded table under another tool's weights.
    GivenWeights(Vec<f64>),
    /// Imputed outcomes.
    Outcomes(Imputed),
}

/// Fits some of the plan's weight models, once their responses are seen to be coded alike at every wave.
pub fn fit_models(data: Dataset<'_>, steps: &[&Step]) -> Result<Vec<(Option<Coefficients>, Vec<Note>)>> {
    if steps.iter().any(|step| step.role == Role::Mediator) {
        check_binary_mediators(data.study, data.plan, data.cohort)?;
    }
    fit_steps(data.study, data.cohort, steps)
}

impl Ingredients {
    /// Those of the study's own estimator, with the expanded table. Only the paper's estimator has models to fit.
    pub fn fit(data: Dataset<'_>, notes: &mut Vec<Note>) -> Result<(Self, Expanded)> {
        let Dataset { study, plan, cohort } = data;
        if study.capabilities().chain {
            let with_chain = if study.capabilities().predictions { Self::Regression } else { Self::Balancing };
            return Ok((with_chain(ChainCache::default()), Expanded::new(study, plan, cohort)?));
        }

        let mut fit = |steps: &[Step]| -> Result<Source> {
            let (models, own): (Vec<_>, Vec<_>) =
                fit_models(data, &steps.iter().collect::<Vec<&Step>>())?.into_iter().unzip();
            notes.extend(own.into_iter().flatten());
            Ok(Source::Models(models.into_iter().flatten().collect()))
        };
        let exposure = fit(std::slice::from_ref(&plan.exposure))?;
        let sources = Sources { exposure, mediators: fit(&plan.mediators)?, dropout: fit(&plan.dropout)? };
        let table = expand(study, plan, cohort, &sources.exposure)?;
        Ok((Self::Weighting(sources), table))
    }

    /// The estimator that walks the chain. It is the study's own, unless a caller has chosen another's ingredients.
    fn walker(&self, data: Dataset<'_>) -> &'static Capabilities {
        let (own, predicts) = (data.study.capabilities(), matches!(self, Self::Regression(_)));
        if own.chain && own.predictions == predicts {
            return own;
        }
        Capabilities::of(if predicts { EstimatorName::Regression } else { EstimatorName::Balancing })
    }

    /// What the natural effect model is fitted to: the imputed outcomes if there are any, and otherwise the weights.
    pub fn apply(&self, data: Dataset<'_>, table: &Expanded, notes: &mut Vec<Note>) -> Result<FittedTo> {
        match self {
            Self::Weighting(sources) => weigh(data, data.plan, table, sources),
            Self::Balancing(cache) | Self::Regression(cache) => {
                walk(&cache.chain(data, table)?, self.walker(data), notes)
            }
            Self::GivenWeights(weights) => Ok(FittedTo::GivenWeights(weights.clone())),
            Self::GivenOutcomes(imputed) => Ok(FittedTo::Outcomes(imputed.clone())),
        }
    }

    /// The same, but the weights where an estimator has both.
    #[doc(hidden)]
    pub fn weights(&self, data: Dataset<'_>, table: &Expanded, notes: &mut Vec<Note>) -> Result<FittedTo> {
        match self {
            Self::Regression(cache) => {
                cache.chain(data, table)?.weights(self.walker(data), notes).map(FittedTo::Weights)
            }
            _ => self.apply(data, table, notes),
        }
    }

    /// As [`Self::apply`] with only the first `count` mediators, if the ingredients tell the mediators apart.
    pub(super) fn apply_leading(&self, data: Dataset<'_>, table: &Expanded, count: usize) -> Result<FittedTo> {
        match self {
            Self::Weighting(sources @ Sources { mediators: Source::Models(_), .. }) => {
                weigh(data, &data.plan.leading(count), table, sources)
            }
            Self::Balancing(_) | Self::Regression(_) => {
                walk(&Chain::new(data, table, Some(count))?, self.walker(data), &mut Vec::new())
            }
            _ => refuse!(codes::COEFFICIENTS_DIFFER, "what another tool supplied does not tell the mediators apart"),
        }
    }

    /// If these ingredients imputed the outcomes, calls `visit` with each subject's part in the error of each coefficient.
    /// Otherwise it does nothing.
    pub fn influence_on_imputed(
        &self,
        data: Dataset<'_>,
        nem: &Nem<'_>,
        _imputed: &Imputed,
        visit: &mut dyn FnMut(usize, &[f64]),
    ) -> Result<()> {
        let Self::Regression(cache) = self else { return Ok(()) };
        cache.chain(data, nem.table)?.for_each_influence(self.walker(data), nem, visit)
    }

    /// Finds the point estimates, and calls `work` with the estimators that hold them.
    pub fn with_estimators<T>(
        &self,
        data: Dataset<'_>,
        table: &Expanded,
        work: impl FnOnce(&Estimators<'_>) -> Result<T>,
    ) -> Result<T> {
        self.with_estimators_for(Purpose::Results, data, table, work)
    }

    /// With a time to an event, the fit from which [`Curves`](crate::effects::Curves) are drawn.
    pub fn curves(&self, data: Dataset<'_>, table: &Expanded, imputation: Option<u32>) -> Result<Option<Estimates>> {
        let fit = |Estimators { main, model, .. }: &Estimators<'_>| {
            // As under `perturb`, a subsampled study's weight models need not be at the maximum of their likelihood.
            let is_lenient = data.study.is_subsampled() && matches!(self, Self::Weighting(_));
            let method = if is_lenient { Method::Perturb } else { data.study.variance.method };
            let sandwich = main.sandwiches(method, false, &mut Vec::new())?.swap_remove(0)?;
            let coefficients =
                Coefficients { covariance: sandwich.covariance, ..main.fits()[0].1.coefficients.clone() };
            let inferred = Inferred { coefficients, draws: Vec::new(), influence: None };

            Ok(Estimates { imputation, model: model.clone(), fits: [(FitName::Main, inferred)].into() })
        };
        table.follow_up.is_some().then(|| self.with_estimators_for(Purpose::Curves, data, table, fit)).transpose()
    }

    fn with_estimators_for<T>(
        &self,
        purpose: Purpose,
        data: Dataset<'_>,
        table: &Expanded,
        work: impl FnOnce(&Estimators<'_>) -> Result<T>,
    ) -> Result<T> {
        let Dataset { study, plan, cohort } = data;
        let nem = Nem::for_purpose(study, table, purpose)?;

        // Each analysis has the mediators up to some count. `None` is all of them.
        let separable = match self {
            Self::Weighting(sources) => matches!(sources.mediators, Source::Models(_)),
            Self::Balancing(_) | Self::Regression(_) => true,
            Self::GivenWeights(_) | Self::GivenOutcomes(_) => false,
        };
        let fewer =
            (1..plan.mediator_names().len()).filter(|_| study.by_mediator && separable && purpose == Purpose::Results);
        let counts: Vec<Option<usize>> = std::iter::once(None).chain(fewer.map(Some)).collect();
        let plans: Vec<Plan> =
            counts.iter().map(|count| count.map_or_else(|| plan.clone(), |count| plan.leading(count))).collect();

        let weighers: Vec<Weigher<'_>> = match self {
            Self::Weighting(sources) => {
                let weigher = |own| Weigher::new(study, own, cohort, table, &sources.for_plan(data, own));
                plans.iter().map(weigher).collect::<Result<_>>()?
            }
            Self::GivenWeights(weights) => vec![Weigher::given(table, weights)],
            _ => Vec::new(),
        };
        let estimator = |(index, &count): (usize, &Option<usize>)| -> Result<Box<dyn Estimator + '_>> {
            match self {
                Self::Weighting(_) | Self::GivenWeights(_) => Ok(Box::new(Estimation::new(&weighers[index], &nem)?)),
                Self::Balancing(cache) | Self::Regression(cache) => {
                    let chain = if count.is_none() { cache.chain(data, table) } else { Chain::new(data, table, count) };
                    chain?.estimator(self.walker(data), &nem)
                }
                Self::GivenOutcomes(imputed) => imputed.estimator(&nem),
            }
        };
        let estimators: Vec<Box<dyn Estimator + '_>> =
            counts.iter().enumerate().map(estimator).collect::<Result<_>>()?;

        let leading = estimators[1..].iter().map(Box::as_ref).collect();
        work(&Estimators { data, nem: &nem, model: nem.effect_model(), main: estimators[0].as_ref(), leading })
    }
}

/// The paper's weights, with the mediators that `plan` has.
fn weigh(data: Dataset<'_>, plan: &Plan, table: &Expanded, sources: &Sources) -> Result<FittedTo> {
    let weigher = Weigher::new(data.study, plan, data.cohort, table, &sources.for_plan(data, plan))?;
    weigher.into_factors().map(FittedTo::Weights)
}

fn walk(chain: &Chain<'_>, estimator: &Capabilities, notes: &mut Vec<Note>) -> Result<FittedTo> {
    match estimator.predictions {
        true => chain.predictions(estimator, notes).map(FittedTo::Outcomes),
        false => chain.weights(estimator, notes).map(FittedTo::Weights),
    }
}

impl Sources {
    /// These sources without the mediator models that the data's plan has and `plan` lacks.
    fn for_plan(&self, data: Dataset<'_>, plan: &Plan) -> std::borrow::Cow<'_, Self> {
        if plan.mediators.len() == data.plan.mediators.len() {
            return std::borrow::Cow::Borrowed(self);
        }

        let is_kept = |fit: &&Coefficients| plan.mediators.iter().any(|step| is_for(fit, step, data.cohort));
        let mediators = Source::Models(self.mediators.models().iter().filter(is_kept).cloned().collect());
        std::borrow::Cow::Owned(Self { mediators, exposure: self.exposure.clone(), dropout: self.dropout.clone() })
    }
}
