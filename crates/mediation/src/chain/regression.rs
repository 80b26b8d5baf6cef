//! Sequential regression, which walks the chain backwards.
//!
//! The last step regresses the outcome on its terms among its members, under the sampling weights s. Each earlier step
//! regresses the later step's predictions in the same way. The baseline step's predictions are the imputed outcomes.
//!
//! For the variance, a weight is carried forwards. It starts as s times a column of the natural effect model's x h,
//! and at each step becomes r = s x'K⁻¹ Σ r_previous μ' x, where μ' is the slope of the step's inverse link and
//! K = Σ s μ' x x'. To its term with the imputed outcomes held fixed, a subject then adds Σ_steps r (z − q) / (1 − h),
//! where z is the step's response, q its fitted value and h the subject's leverage.

use super::balancing::offered;
use super::cache::{model_of, remembered};
use super::imputed::ImputedModel;
use super::{Chain, Imputed, Pair, Projection, add_columns, inverse};
use crate::codes;
use crate::estimator::{Estimator, FitName, Refitted, Replicates, Resampling, Sandwich, not_finite};
use crate::nem::{Means, Nem, NemFit};
use longmed_message::{Note, Result};
use longmed_regression::gee::{Curvature, Link, MeanModel, Observations, Totals, Variance};
use longmed_regression::{Matrix, side_by_side};
use longmed_study::Method;
use std::borrow::Cow;
use std::sync::Arc;

/// For each of a subject's imputed outcomes, the coefficients of each step from the last back to the baseline.
pub(super) type Slopes = Vec<Vec<Vec<f64>>>;

/// A result, or the step whose regression has no fit.
type Walked<T> = std::result::Result<T, usize>;

impl Chain<'_> {
    /// The baseline step's prediction for each subject, outcome wave and pair.
    pub(crate) fn imputed_outcomes(&self, notes: &mut Vec<Note>) -> Result<Imputed> {
        let imputed = self.imputed(self.regress_sample()?, self.table.sampling.all_weights());
        notes.extend(self.review().into_iter().chain(self.extrapolation()));

        if !self.laid.added.is_empty() {
            let terms = longmed_message::examples(self.laid.added.iter().map(|term| format!("`{term}`")), 8);
            let message = format!(
                "The baseline step gains {terms} from the natural effect model, so that outcomes can depend on them."
            );
            notes.push(codes::COVARIATES_ADDED.notice(message).at("model.formula"));
        }
        Ok(imputed)
    }

    /// The family of every step's regression, whatever the natural effect model's link.
    fn regression_model(&self) -> MeanModel {
        match self.data.study.model.mean.variance {
            Variance::Binomial => MeanModel { variance: Variance::Binomial, link: Link::Logit },
            Variance::Poisson | Variance::Gamma => MeanModel { variance: Variance::Poisson, link: Link::Log },
            Variance::Gaussian => MeanModel { variance: Variance::Gaussian, link: Link::Identity },
        }
    }

    /// The outcome wave and the pair of one of a subject's imputed outcomes.
    fn setup(&self, place: usize) -> (usize, Pair) {
        let (outcome, a, a_star) = Imputed::setup(self.table, place);
        (outcome, (a, a_star))
    }

    /// Something for each step and level of the exposure. `find` is given a pair under which the step has that level.
    pub(super) fn by_step_and_level<T: Send>(&self, find: &(dyn Fn(usize, Pair) -> T + Sync)) -> Vec<T> {
        let levels = self.levels();
        side_by_side(self.steps().len() * levels, self.table.subjects(), &|place| {
            find(place / levels, (place % levels, place % levels))
        })
    }

    /// The place of a step and its level in what [`Self::by_step_and_level`] gives.
    pub(super) fn step_and_level(&self, step: usize, pair: Pair) -> usize {
        step * self.levels() + self.level(step, pair)
    }

    /// K = Σ s x x' over a step's members, which all linear regressions at the step share.
    pub(super) fn linear_gram(&self, step: usize, pair: Pair) -> Cow<'_, Matrix> {
        let members = self.members(step, pair);
        match self.table.sampling.weights {
            None => Cow::Borrowed(&members.gram),
            Some(_) => Cow::Owned(members.design.gram(&self.pick(step, pair, &self.laid.sampling))),
        }
    }

    /// s x'K⁻¹ Σ r x, as a vector of a step's level. The sum is over the previous step's members.
    pub(super) fn carried(&self, step: usize, pair: Pair, inverse: &Matrix, r: &[f64]) -> Vec<f64> {
        let members = self.members(step, pair);
        let direction = inverse.times_vector(&members.to_working(&self.total(step, pair, r)));

        let mut carried = members.design.times(&direction);
        carried.iter_mut().zip(self.pick(step, pair, &self.laid.sampling).iter()).for_each(|(r, s)| *r *= s);
        carried
    }

    /// The coefficients of each walk's steps under the sampling weights.
    fn regress_sample(&self) -> Result<&Slopes> {
        let explain = |step: usize| {
            let message = format!(
                "the regression of {} has no finite fit. Use fewer terms, merge rare levels, or look for extreme values.",
                self.title(step)
            );
            codes::MODEL_FAILED.fault(message).at("estimator.method")
        };
        remembered(&self.laid.regressed, || self.regress(&self.laid.sampling, None).map_err(explain))
    }

    /// Walks every chain under a weight for each place. `starts` holds the coefficients under the sampling weights, unless
    /// these are they.
    fn regress(&self, weights: &[f64], starts: Option<&Slopes>) -> Walked<Slopes> {
        let invert = |step: usize, pair: Pair| match starts {
            None => inverse(&self.linear_gram(step, pair)),
            Some(_) => inverse(&self.members(step, pair).design.gram(&self.pick(step, pair, weights))),
        };
        let is_linear = self.regression_model().link == Link::Identity;
        let inverses = if is_linear { self.by_step_and_level(&invert) } else { Vec::new() };

        let walk = |place: usize| self.walk(place, weights, &inverses, starts.map(|starts| &starts[place][..]));
        side_by_side(Imputed::per_subject(self.table), self.table.subjects(), &walk).into_iter().collect()
    }

    /// The baseline step's predictions under those coefficients. `weights` has one for each subject.
    fn imputed(&self, slopes: &Slopes, weights: Vec<f64>) -> Imputed {
        let count = slopes.len();
        let mut outcomes = vec![0.0; count * weights.len()];

        for first in (0..count).step_by(self.pairs().len()) {
            let predict = |pair: usize| {
                let baseline = slopes[first + pair].last().map_or(&[][..], Vec::as_slice);
                self.predictions(0, self.setup(first + pair).1, baseline).0
            };
            let columns = side_by_side(self.pairs().len(), weights.len(), &predict);

            for (place, &subject) in self.laid.order.subjects.iter().enumerate() {
                let own = &mut outcomes[subject as usize * count + first..];
                own.iter_mut().zip(&columns).for_each(|(outcome, column)| *outcome = column[place]);
            }
        }
        Imputed { outcomes, weights }
    }

    /// A step's q and μ' for the previous step's members, as vectors of their level. A linear step's μ' is left empty.
    fn predictions(&self, step: usize, pair: Pair, working: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut values = self.predict(step, pair, working);
        let link = self.regression_model().link;
        let slopes = if link == Link::Identity { Vec::new() } else { link.invert(&mut values) };
        (values, slopes)
    }

    /// The observed outcomes of the members of the step at which an outcome wave's chain ends, as a vector of their level.
    fn last_response(&self, outcome: usize, pair: Pair) -> Vec<f64> {
        let (table, end) = (self.table, self.laid.ends[outcome]);
        let mut response = vec![0.0; self.members(end, pair).places.len()];
        self.for_each_member(end, pair, |row, subject| response[row] = table.outcomes[table.starts[subject] + outcome]);
        response
    }

    /// The coefficients of each step on the way to one of each subject's imputed outcomes. Each solves Σ w x (z − q) = 0.
    ///
    /// `inverses` holds each step's K⁻¹ if the regressions are linear, and is otherwise empty.
    fn walk(
        &self,
        place: usize,
        weights: &[f64],
        inverses: &[Matrix],
        starts: Option<&[Vec<f64>]>,
    ) -> Walked<Vec<Vec<f64>>> {
        let (outcome, pair) = self.setup(place);
        let model = self.regression_model();
        let mut response = self.last_response(outcome, pair);

        let mut steps = Vec::new();
        for (back, step) in self.back_from(outcome).enumerate() {
            let (design, weights) = (&self.members(step, pair).design, &self.pick(step, pair, weights));
            let slopes = match inverses.get(self.step_and_level(step, pair)) {
                Some(inverse) => inverse.times_vector(&design.total_of_products(weights, &response)),
                None => {
                    let observations = Observations { model, design, weights, response: &response, offsets: &[] };
                    observations.solve(starts.map(|it| &it[back][..])).map_err(|_| step)?.coefficients
                }
            };

            response = self.predictions(step, pair, &slopes).0;
            if !response.iter().fold(true, |all, prediction| all & (prediction.abs() < 1e100)) {
                return Err(step);
            }
            steps.push(slopes);
        }
        Ok(steps)
    }
}

/// The natural effect model on imputed outcomes.
pub(crate) struct Regression<'a> {
    outcomes: Outcomes<'a>,
    nem: &'a Nem<'a>,
    model: ImputedModel<'a>,
    /// Of each cell.
    totals: Vec<Totals<1>>,
    fit: NemFit,
}

/// Where the imputed outcomes come from.
enum Outcomes<'a> {
    /// Unless they are at hand, they are predicted again when needed, since they take more memory than all else.
    Own(Chain<'a>, Option<&'a Imputed>),
    /// Another tool's.
    Given(&'a Imputed),
}

/// What the variance needs of one step's regression.
struct Linearized {
    step: usize,
    /// K⁻¹.
    inverse: Matrix,
    /// (z − q) / (1 − h), as a vector of the members' level.
    residuals: Vec<f64>,
    /// μ' for the previous step's members, or nothing if it is 1.
    slopes: Vec<f64>,
}

impl Outcomes<'_> {
    fn imputed(&self) -> Result<Cow<'_, Imputed>> {
        Ok(match self {
            Self::Own(chain, None) => {
                Cow::Owned(chain.imputed(chain.regress_sample()?, chain.table.sampling.all_weights()))
            }
            Self::Own(_, Some(imputed)) | Self::Given(imputed) => Cow::Borrowed(imputed),
        })
    }
}

impl<'a> Regression<'a> {
    pub fn new(chain: Chain<'a>, nem: &'a Nem<'a>) -> Result<Self> {
        Self::of(Outcomes::Own(chain, None), nem)
    }

    /// Calls `visit` with each subject's part in the error of each coefficient. `imputed` are the chain's own outcomes.
    pub fn influence(
        chain: Chain<'a>,
        imputed: &'a Imputed,
        nem: &'a Nem<'a>,
        visit: &mut dyn FnMut(usize, &[f64]),
    ) -> Result<()> {
        let (terms, bread) = Self::of(Outcomes::Own(chain, Some(imputed)), nem)?.terms_and_bread()?;
        let bread =
            bread.filter(|bread| bread.is_finite() && terms.is_finite()).ok_or_else(|| not_finite(nem.study))?;

        let transposed = bread.transposed();
        (0..terms.rows()).for_each(|subject| visit(subject, &transposed.transposed_times_vector(terms.row(subject))));
        Ok(())
    }

    /// For outcomes that are taken as known.
    pub fn given(imputed: &'a Imputed, nem: &'a Nem<'a>) -> Result<Self> {
        Self::of(Outcomes::Given(imputed), nem)
    }

    fn of(outcomes: Outcomes<'a>, nem: &'a Nem<'a>) -> Result<Self> {
        let imputed = outcomes.imputed()?;
        let model = ImputedModel::new(nem, &imputed)?;
        let totals = model.totals(&imputed);
        let fit = model.fit(&imputed, &totals)?;

        drop(imputed);
        Ok(Self { outcomes, nem, model, totals, fit })
    }

    /// The whole analysis, with each subject's sampling weight multiplied.
    pub(super) fn refit(&self, multipliers: &[f64]) -> Refitted {
        let sampling = &self.nem.table.sampling;
        let weights: Vec<f64> = multipliers.iter().enumerate().map(|(i, it)| it * sampling.weight(i)).collect();
        let imputed = match &self.outcomes {
            Outcomes::Given(imputed) => Imputed { outcomes: imputed.outcomes.clone(), weights },
            Outcomes::Own(chain, _) => {
                let starts = chain.regress_sample().map_err(|fault| fault.message)?;
                let failed = |step: usize| format!("the regression of {} has no finite fit", chain.title(step));
                let by_place = chain.laid.order.arrange(|subject| weights[subject]);
                chain.imputed(&chain.regress(&by_place, Some(starts)).map_err(failed)?, weights)
            }
        };

        self.model.solve(&self.model.totals(&imputed), &self.fit.working)
    }

    /// The two parts of the sandwich. The chain keeps the terms, which the diagnostics need again.
    fn terms_and_bread(&self) -> Result<(Arc<Matrix>, Option<Matrix>)> {
        let design = &self.model.design;
        let terms = match &self.outcomes {
            Outcomes::Given(_) => Arc::new(self.terms()?),
            Outcomes::Own(chain, _) => {
                let find = || Ok((model_of(chain.data), Arc::new(self.terms()?)));
                match remembered(&chain.laid.terms, find)? {
                    (model, terms) if *model == model_of(chain.data) => terms.clone(),
                    _ => find()?.1,
                }
            }
        };

        let information = design.equations().information(&self.totals, &self.fit.working, Curvature::Observed);
        Ok((terms, design.bread(&information)))
    }

    /// Each subject's term in the estimating equations.
    fn terms(&self) -> Result<Matrix> {
        let means = self.model.design.means_at(&self.fit.working);
        let mut terms = Matrix::zeros(self.nem.table.subjects(), self.fit.working.len());
        let imputed = self.outcomes.imputed()?;
        (0..terms.rows()).for_each(|subject| self.model.add_terms(&imputed, &means, subject, terms.row_mut(subject)));
        drop(imputed);

        let Outcomes::Own(chain, _) = &self.outcomes else { return Ok(terms) };
        let slopes = chain.regress_sample()?;
        let project = |step: usize, pair: Pair| {
            let weights = chain.pick(step, pair, &chain.laid.sampling);
            Projection::new(chain.members(step, pair), &weights, &chain.linear_gram(step, pair))
        };
        let is_linear = chain.regression_model().link == Link::Identity;
        let shared = if is_linear { chain.by_step_and_level(&project) } else { Vec::new() };

        for first in (0..slopes.len()).step_by(chain.pairs().len()) {
            let correct = |pair: usize| {
                let steps = linearize(chain, first + pair, &slopes[first + pair], &shared);
                self.corrections(chain, first + pair, &steps, &means)
            };
            let columns: Vec<_> =
                side_by_side(chain.pairs().len(), terms.rows(), &correct).into_iter().flatten().collect();
            add_columns(&mut terms, &chain.laid.order, &columns);
        }
        Ok(terms)
    }

    /// What the estimation of one of each subject's outcomes gives to the terms, as [`add_columns`] takes it.
    fn corrections(
        &self,
        chain: &Chain<'a>,
        place: usize,
        steps: &[Linearized],
        means: &Means<1>,
    ) -> Vec<(Vec<f64>, Vec<(usize, f64)>)> {
        let (cells, pair) = (&self.model.design.cells, chain.setup(place).1);
        let (order, sampling) = (&chain.laid.order, &chain.laid.sampling);
        let gain = |cell: usize| means[cell].1.0[0];

        // Without covariates everyone has one design row, so one pass serves every column.
        if chain.table.covariates.is_empty() {
            let cell = self.model.cell(0, place);
            let sums = carry(chain, pair, steps, sampling.iter().map(|s| s * gain(cell)).collect());
            return vec![(sums, cells.row(cell).entries().collect())];
        }

        let mut columns = vec![Vec::new(); cells.width()];
        for (own, &subject) in order.subjects.iter().enumerate() {
            let cell = self.model.cell(subject as usize, place);
            for (column, x) in cells.row(cell).entries() {
                columns[column].resize(sampling.len(), 0.0);
                columns[column][own] = x * sampling[own] * gain(cell);
            }
        }
        let in_use = columns.into_iter().enumerate().filter(|(_, r)| !r.is_empty());
        in_use.map(|(column, r)| (carry(chain, pair, steps, r), vec![(column, 1.0)])).collect()
    }
}

/// One walk's regressions, from the baseline forwards. `shared` holds the projections of linear steps, and is otherwise empty.
fn linearize(chain: &Chain<'_>, place: usize, fitted: &[Vec<f64>], shared: &[Projection]) -> Vec<Linearized> {
    let (outcome, pair) = chain.setup(place);
    let mut response = chain.last_response(outcome, pair);

    let mut steps = Vec::new();
    for (step, coefficients) in chain.back_from(outcome).zip(fitted) {
        let members = chain.members(step, pair);
        let mut means = members.design.times(coefficients);
        chain.steps()[step].eligible.clear_others(members.places.clone(), &mut means);

        let own;
        let projection = match shared.get(chain.step_and_level(step, pair)) {
            Some(projection) => projection,
            None => {
                let mut weights = chain.regression_model().link.invert(&mut means);
                weights.iter_mut().zip(chain.pick(step, pair, &chain.laid.sampling).iter()).for_each(|(w, s)| *w *= s);
                own = Projection::new(members, &weights, &members.design.gram(&weights));
                &own
            }
        };

        let (earlier, slopes) = chain.predictions(step, pair, coefficients);
        let mut residuals = std::mem::replace(&mut response, earlier);
        for (z, (q, inflation)) in residuals.iter_mut().zip(means.iter().zip(&projection.inflation)) {
            *z = (*z - q) * inflation;
        }
        steps.push(Linearized { step, inverse: projection.inverse.clone(), residuals, slopes });
    }
    steps.reverse();
    steps
}

/// Carries the weight `r` forwards from everyone, and gives Σ_steps r (z − q) / (1 − h) for each place.
fn carry(chain: &Chain<'_>, pair: Pair, steps: &[Linearized], mut r: Vec<f64>) -> Vec<f64> {
    let mut sums = vec![0.0; r.len()];
    for Linearized { step, inverse, residuals, slopes } in steps {
        r.iter_mut().zip(slopes).for_each(|(r, slope)| *r *= slope);
        r = chain.carried(*step, pair, inverse, &r);

        let own = &mut sums[chain.members(*step, pair).places.clone()];
        own.iter_mut().zip(r.iter().zip(residuals)).for_each(|(sum, (r, residual))| *sum += r * residual);
    }
    sums
}

impl Estimator for Regression<'_> {
    fn fits(&self) -> Vec<(FitName, &NemFit)> {
        vec![(FitName::Main, &self.fit)]
    }

    fn replicates(&self, run: &Resampling<'_>, _: &mut Vec<Note>) -> Result<Replicates> {
        offered(run.settings.method)?;
        Ok(Replicates::bootstrap(run, &self.nem.table.sampling.survey, |multipliers| self.refit(multipliers)))
    }

    fn sandwiches(&self, method: Method, keep: bool, _: &mut Vec<Note>) -> Result<Vec<Result<Sandwich>>> {
        offered(method)?;
        let (terms, bread) = self.terms_and_bread()?;
        Ok(vec![Sandwich::of_terms(self.nem.study, &self.nem.table.sampling.survey, bread, &terms, keep)])
    }
}
