//! Sequential regression, which walks the chain backwards.
//!
//! The last step regresses the outcome on its terms among its members, under the sampling weights s. Each earlier step
//! regresses the later step's predictions in the same way. The baseline step's predictions are the imputed outcomes.
//!
//! For the variance, a weight is carried forwards. It starts as r_0 = s times a column of the natural effect model's x h,
//! and at each step becomes
//!
//! r_k = s x'K⁻¹ Σ r_(k−1) μ̃' x̃,
//!
//! where the sum is over the step's targets, μ' is the slope of the inverse link, and K = Σ s μ' x x'. A subject's term in
//! that column is then `influence`, with ψ the natural effect model's fitted mean.

use super::imputed::{Imputed, ImputedFit};
use super::influence::{Contribution, Direction, StepInfluence, add_contributions, influence};
use super::learner::{LeastSquares, LinearFit, NoFit, Projection, Regressed, Responses, StepFit};
use super::method::{ChainFit, ChainMethod, SubjectTerms};
use super::step::{Pair, PairStep};
use super::steps::{ByMembers, Chain, Estimand, model_key};
use crate::codes;
use crate::estimator::Refitted;
use crate::nem::{Means, Nem, NemFit};
use longmed_message::{Note, Result, examples};
use longmed_regression::Matrix;
use longmed_regression::gee::{Link, MeanModel, Variance};
use std::collections::BTreeMap;
use std::sync::Arc;

pub(super) struct Regression;

/// The regressions of every estimand, in the order of a subject's imputed outcomes.
struct Regressions(Vec<Sequence>);

/// The regressions that lead to one estimand.
struct Sequence {
    estimand: Estimand,
    /// By the number of their step.
    fits: BTreeMap<usize, LinearFit>,
}

impl ChainMethod for Regression {
    fn predictions(&self, chain: &Chain<'_>, notes: &mut Vec<Note>) -> Result<Imputed> {
        let imputed = Regressions::of_sample(chain)?.impute(chain, chain.table.sampling.all_weights());
        notes.extend(chain.review());
        notes.extend(chain.extrapolation(|pair| implied_weights(chain, pair)));

        if !chain.built.added.is_empty() {
            let terms = examples(chain.built.added.iter().map(|term| format!("`{term}`")), 8);
            let message = format!(
                "The baseline step gains {terms} from the natural effect model, so that outcomes can depend on them."
            );
            notes.push(codes::COVARIATES_ADDED.notice(message).at("model.formula"));
        }
        Ok(imputed)
    }

    fn step_weights(&self, chain: &Chain<'_>, pair: Pair) -> Result<Vec<Vec<f64>>> {
        Ok(implied_weights(chain, pair))
    }

    /// The imputed outcomes are not kept, since they take more memory than all else.
    fn fit<'a>(&self, chain: Chain<'a>, nem: &'a Nem<'a>) -> Result<Box<dyn ChainFit + 'a>> {
        let regressions = Regressions::of_sample(&chain)?;
        let model = ImputedFit::new(nem, &regressions.impute(&chain, chain.table.sampling.all_weights()))?;
        Ok(Box::new(RegressedFit { chain, regressions, model }))
    }
}

/// The family of every step's regression, whatever the natural effect model's link.
fn step_model(chain: &Chain<'_>) -> MeanModel {
    match chain.data.study.model.mean.variance {
        Variance::Binomial => MeanModel { variance: Variance::Binomial, link: Link::Logit },
        Variance::Poisson | Variance::Gamma => MeanModel { variance: Variance::Poisson, link: Link::Log },
        Variance::Gaussian => MeanModel { variance: Variance::Gaussian, link: Link::Identity },
    }
}

/// Least squares on a step's members under the sampling weights.
fn under_sampling<'a>(chain: &'a Chain<'_>, step: &PairStep<'a>) -> LeastSquares<'a> {
    let weights = step.members.subjects.pick(&chain.built.sampling);
    match chain.table.sampling.weights {
        None => LeastSquares::with_gram(step.members, &step.members.gram, weights),
        Some(_) => LeastSquares::new(step.members, weights),
    }
}

/// r_k = s x'K⁻¹ Σ r x̃, where `least_squares` has K and `r` is over the step's targets.
fn carry(chain: &Chain<'_>, step: &PairStep<'_>, least_squares: &LeastSquares<'_>, r: &[f64]) -> Vec<f64> {
    let mut carried = least_squares.toward(&step.targets.total(r));
    multiply(&mut carried, &step.members.subjects.pick(&chain.built.sampling));
    carried
}

fn multiply(values: &mut [f64], factors: &[f64]) {
    values.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
}

/// For each step, the weights r_k that linear regressions imply, from r_0 = s. They can be negative.
fn implied_weights(chain: &Chain<'_>, pair: Pair) -> Vec<Vec<f64>> {
    let mut all: Vec<Vec<f64>> = Vec::new();
    for step in chain.steps(pair) {
        let before = step.shared.parent.map_or(&chain.built.sampling, |parent| &all[parent]);
        all.push(carry(chain, &step, &under_sampling(chain, &step), before));
    }
    all
}

/// The observed outcomes, as the response of an estimand's last step.
fn outcomes(chain: &Chain<'_>, estimand: Estimand) -> Responses {
    let (table, last) = (chain.table, chain.last_step(estimand));
    let mut response = vec![0.0; last.members.subjects.run.len()];
    for (member, subject) in chain.built.order.indexed(&last.members.subjects) {
        response[member] = table.outcomes[table.starts[subject] + estimand.outcome];
    }
    [(last.number, response)].into()
}

fn no_fit(chain: &Chain<'_>, NoFit(step): NoFit) -> String {
    format!("the regression of {} has no finite fit", chain.title(step))
}

impl Regressions {
    /// Under the sampling weights.
    fn of_sample(chain: &Chain<'_>) -> Result<Arc<Self>> {
        chain.built.memo.get_or_find(&format!("{:?}", step_model(chain)), || {
            Self::new(chain, &chain.built.sampling, None).map_err(|step| {
                let remedy = "Use fewer terms, merge rare levels, or look for extreme values";
                codes::MODEL_FAILED.fault(format!("{}. {remedy}.", no_fit(chain, step))).at("estimator.method")
            })
        })
    }

    /// Under a weight for each position. A replicate has the regressions of the sample as its `start`.
    fn new(chain: &Chain<'_>, weights: &[f64], start: Option<&Self>) -> std::result::Result<Self, NoFit> {
        let model = step_model(chain);
        let linear = (model.link == Link::Identity).then(|| {
            chain.by_members(|step| match start {
                None => under_sampling(chain, &step),
                Some(_) => LeastSquares::new(step.members, step.members.subjects.pick(weights)),
            })
        });

        let sequences = chain.each(chain.estimands().into_iter().enumerate(), |(index, estimand)| {
            let learner = |step: &PairStep<'_>, z: &[f64]| match &linear {
                Some(least_squares) => Some(least_squares.of(step).fit(z)),
                None => {
                    let start = start.map(|start| &start.0[index].fits[&step.number]);
                    LinearFit::by_newton(step.members, model, &step.members.subjects.pick(weights), z, start)
                }
            };

            let walk = chain.walk_back(estimand.pair, outcomes(chain, estimand), learner)?;
            Ok(Sequence { estimand, fits: walk.regressions.into_iter().map(|it| (it.step.number, it.fit)).collect() })
        });
        sequences.into_iter().collect::<std::result::Result<_, _>>().map(Self)
    }

    /// The baseline step's predictions. `weights` has one for each subject.
    fn impute(&self, chain: &Chain<'_>, weights: Vec<f64>) -> Imputed {
        let (count, pairs) = (self.0.len(), chain.pairs().len());
        let mut outcomes = vec![0.0; count * weights.len()];

        for (wave, sequences) in self.0.chunks(pairs).enumerate() {
            let by_pair = chain.each(sequences, |it| it.fits[&0].predicted(&chain.step(0, it.estimand.pair)));
            for (position, &subject) in chain.built.order.subjects.iter().enumerate() {
                let of_wave = &mut outcomes[subject as usize * count + wave * pairs..];
                of_wave.iter_mut().zip(&by_pair).for_each(|(outcome, predicted)| *outcome = predicted[position]);
            }
        }
        Imputed { outcomes, weights }
    }
}

/// The natural effect model on the chain's imputed outcomes.
struct RegressedFit<'a> {
    chain: Chain<'a>,
    regressions: Arc<Regressions>,
    model: ImputedFit<'a>,
}

/// What the variance needs of one step's regression.
struct Expansion<'a> {
    step: PairStep<'a>,
    /// Under the weights s μ'.
    projection: Arc<Projection<'a>>,
    /// z − q.
    residuals: Vec<f64>,
    /// μ̃' for each target. `None` under the identity link, where it is 1.
    slopes: Option<Vec<f64>>,
}

impl<'a> Expansion<'a> {
    /// Linear regressions have the projection in `linear`, whatever their response.
    fn new(
        chain: &Chain<'_>,
        regressed: Regressed<'a, LinearFit>,
        linear: Option<&ByMembers<Arc<Projection<'a>>>>,
    ) -> Self {
        let (step, LinearFit { link, coefficients }) = (regressed.step, &regressed.fit.clone());
        let residuals = regressed.into_residuals();
        if let Some(linear) = linear {
            return Self { step, projection: linear.of(&step).clone(), residuals, slopes: None };
        }

        let mut weights = link.invert(&mut step.members_times(coefficients));
        multiply(&mut weights, &step.members.subjects.pick(&chain.built.sampling));

        let projection = Arc::new(Projection::new(LeastSquares::new(step.members, weights.into())));
        Self { step, projection, residuals, slopes: Some(link.invert(&mut step.targets_times(coefficients))) }
    }
}

/// r_k at each step of a sequence, from r_0.
fn carry_forwards(chain: &Chain<'_>, steps: &[Expansion<'_>], start: &[f64]) -> Vec<Vec<f64>> {
    let mut all: Vec<Vec<f64>> = Vec::new();
    for Expansion { step, projection, slopes, .. } in steps {
        let mut before = std::borrow::Cow::Borrowed(all.last().map_or(start, Vec::as_slice));
        slopes.iter().for_each(|slopes| multiply(before.to_mut(), slopes));
        all.push(carry(chain, step, &projection.least_squares, &before));
    }
    all
}

impl ChainFit for RegressedFit<'_> {
    fn estimate(&self) -> &NemFit {
        &self.model.fit
    }

    fn refit(&self, multipliers: &[f64]) -> Refitted {
        let chain = &self.chain;
        let mut weights = chain.table.sampling.all_weights();
        multiply(&mut weights, multipliers);

        let by_position = chain.built.order.arrange(|subject| weights[subject]);
        let regressions = Regressions::new(chain, &by_position, Some(&self.regressions));
        self.model.refit(&regressions.map_err(|step| no_fit(chain, step))?.impute(chain, weights))
    }

    /// The chain keeps them, since the diagnostics need them again.
    fn subject_terms(&self) -> Result<Arc<SubjectTerms>> {
        let chain = &self.chain;
        chain.built.memo.get_or_find(&model_key(chain.data), || {
            let (means, bread) = (self.model.means(), self.model.bread()?);
            let is_linear = step_model(chain).link == Link::Identity;
            let linear =
                is_linear.then(|| chain.by_members(|step| Arc::new(Projection::new(under_sampling(chain, &step)))));

            let mut terms = Matrix::zeros(chain.subjects(), bread.columns());
            let indices: Vec<usize> = (0..self.regressions.0.len()).collect();
            for of_wave in indices.chunks(chain.pairs().len()) {
                let by_pair = chain.each(of_wave, |&index| self.contributions(index, &means, linear.as_ref()));
                add_contributions(&mut terms, &chain.built.order, &by_pair.into_iter().flatten().collect::<Vec<_>>());
            }
            Ok(SubjectTerms { terms, bread })
        })
    }
}

impl RegressedFit<'_> {
    /// What the estimand with this index gives to the subjects' terms.
    fn contributions<'a>(
        &'a self,
        index: usize,
        means: &Means<1>,
        linear: Option<&ByMembers<Arc<Projection<'a>>>>,
    ) -> Vec<Contribution> {
        let (chain, Sequence { estimand, fits }) = (&self.chain, &self.regressions.0[index]);
        let fitted = |step: &PairStep<'_>, _: &[f64]| fits.get(&step.number).cloned();
        let Ok(walk) = chain.walk_back(estimand.pair, outcomes(chain, *estimand), fitted) else {
            unreachable!("these fits have made this walk before")
        };

        let steps: Vec<_> = walk.regressions.into_iter().map(|it| Expansion::new(chain, it, linear)).collect();
        let mut baseline = walk.baseline;
        for (q, &subject) in baseline.iter_mut().zip(&chain.built.order.subjects) {
            *q -= means[self.model.cell(subject as usize, index)].mean.0[0];
        }

        let contribution = |(direction, start): (Direction, Vec<f64>)| {
            let carried = carry_forwards(chain, &steps, &start);
            let steps = steps.iter().zip(&carried).map(|(expansion, weights)| StepInfluence {
                members: expansion.step.members,
                weights,
                residuals: &expansion.residuals,
                inflation: &expansion.projection.inflation,
            });
            Contribution { influence: influence(&start, &baseline, steps), direction }
        };
        self.starts(index, means).into_iter().map(contribution).collect()
    }

    /// r_0 = s x h for each column x of the natural effect model, or s h for them all if it has no covariates.
    fn starts(&self, index: usize, means: &Means<1>) -> Vec<(Direction, Vec<f64>)> {
        let (chain, sampling) = (&self.chain, &self.chain.built.sampling);
        if chain.table.covariates.is_empty() {
            let cell = self.model.cell(0, index);
            let start = sampling.iter().map(|s| s * means[cell].gain.0[0]).collect();
            return vec![(self.model.design_row(cell).entries().collect(), start)];
        }

        let mut by_column: Vec<Option<Vec<f64>>> = vec![None; self.model.fit.working.len()];
        for (position, &subject) in chain.built.order.subjects.iter().enumerate() {
            let cell = self.model.cell(subject as usize, index);
            for (column, x) in self.model.design_row(cell).entries() {
                let start = by_column[column].get_or_insert_with(|| vec![0.0; sampling.len()]);
                start[position] = x * sampling[position] * means[cell].gain.0[0];
            }
        }
        by_column.into_iter().enumerate().filter_map(|(column, start)| Some((vec![(column, 1.0)], start?))).collect()
    }
}
