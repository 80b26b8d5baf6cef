//! Maximum likelihood by Newton's method with step halving.

use crate::basis::Basis;
use crate::design::typical_offset;
use crate::family::{Distribution, Family, Gaussian, Multinomial, Order};
use crate::lanes::Lanes;
use crate::likelihood::{Evaluation, Sample};
use crate::logistic::Logistic;
use crate::matrix::{Matrix, dot};
use crate::quasi_newton::{is_ascent, maximize};
use crate::separation::{DIVERGING_STEP, Directions, involved, tolerance};
use crate::{firth, with_family};

pub(crate) const ITERATIONS: usize = 200;

/// What is added to the log-likelihood before it is maximised.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Penalty {
    /// Nothing, which gives maximum likelihood.
    #[default]
    None,
    /// Firth's ½ ln det I, for the multinomial family only.
    Firth,
}

/// Why a model could not be fitted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FitError {
    /// The iteration did not reach a maximum.
    NoConvergence,
    /// A Gaussian model has no residual variance, or none in one of its groups.
    PerfectFit,
    /// The design has no column that is not zero.
    NoColumns,
}

/// A fitted model. Its vectors have an entry for every parameter, aliased ones too.
#[derive(Clone, Debug)]
pub struct Fit {
    /// The family, with any factor for degrees of freedom that the fitter set.
    pub family: Family,
    /// The penalty that it was fitted with.
    pub penalty: Penalty,
    /// The coefficients and then the auxiliary parameters. Those that are not estimated are zero.
    pub parameters: Vec<f64>,
    /// False for aliased columns, and for the intercept of an ordinal model.
    pub estimated: Vec<bool>,
    /// The parameters that separation sends to infinity. They are left where the likelihood is at its limit.
    pub diverging: Vec<bool>,
    /// W, with W W' the inverse information. It has no extent in the diverging directions.
    pub root: Matrix,
    /// Which columns of the design are aliased, and the working columns that span the others.
    pub basis: Basis,
    /// The weighted log-likelihood with its constants, and without the penalty.
    pub log_likelihood: f64,
    /// Twice the gain in the objective over the starting values.
    pub improvement: f64,
    /// The number of iterations that were used.
    pub iterations: usize,
}

/// Fits a model whose first design column, if it is all ones, is the intercept. An ordinal model must have one.
pub fn fit(family: Family, penalty: Penalty, sample: Sample<'_>, start: Option<&[f64]>) -> Result<Fit, FitError> {
    let rows = sample.design.rows();
    let mut coordinates = Coordinates { family, basis: Basis::new(sample.design) };
    let rank = coordinates.basis.kept().len();
    match family {
        _ if rank == 0 => return Err(FitError::NoColumns),
        Family::Gaussian(_) if rows <= rank => return Err(FitError::PerfectFit),
        Family::Gaussian(_) => coordinates.family = family.fitted_to(rows, rank),
        Family::Ordinal(_) => coordinates.basis = coordinates.basis.without_intercept(),
        _ => {}
    }

    let family = coordinates.family;
    let design = coordinates.basis.working(sample.design);
    let working = Sample { design: &design, ..sample };
    let null = without_covariates(family, sample);
    let mut point = coordinates.to_working(start.unwrap_or(&null));
    if let (Family::Gaussian(gaussian), None) = (family, start) {
        point = least_squares(working, gaussian).unwrap_or(point);
    }

    let outcome = match (family, penalty) {
        (Family::Multinomial(multinomial), Penalty::Firth) => penalized(&working, multinomial, &mut point),
        _ => newton(&working, family, &mut point),
    };

    if matches!(family, Family::Gaussian(_)) {
        let log_sds = &point[point.len() - family.auxiliaries()..];
        if log_sds.iter().any(|&log_sd| log_sd < null[null.len() - 1] + 1e-8f64.ln()) {
            return Err(FitError::PerfectFit);
        }
    }

    let mut maximum = outcome?;
    if matches!(family, Family::Gaussian(_)) && family.auxiliaries() > 1 {
        add_cross_information(working, &point, &mut maximum.information);
    }

    let regular = if maximum.may_diverge { None } else { Directions::regular(&maximum.information) };
    let directions = regular
        .or_else(|| Directions::split(&maximum.information, &unit_information(family, working), tolerance(rows as f64)))
        .ok_or(FitError::NoConvergence)?;

    let mut diverging = vec![false; null.len()];
    if directions.diverging.columns() > 0 {
        let squares = unit_information(family, sample);
        diverging = involved(&coordinates.columns_to_original(directions.diverging), |i| squares[(i, i)]);
    }

    let slopes = null.len() - family.auxiliaries();
    let kept = |parameter: usize| coordinates.basis.kept().binary_search(&(parameter / family.predictors())).is_ok();

    let constant = |(&y, weight): (&f64, &f64)| weight * with_family!(family, family => family.constant(y));

    Ok(Fit {
        family,
        penalty,
        parameters: coordinates.to_original(&point),
        estimated: (0..null.len()).map(|parameter| parameter >= slopes || kept(parameter)).collect(),
        diverging,
        root: coordinates.columns_to_original(directions.root),
        log_likelihood: maximum.log_likelihood + sample.response.iter().zip(sample.weights).map(constant).sum::<f64>(),
        improvement: maximum.improvement,
        iterations: maximum.iterations,
        basis: coordinates.basis,
    })
}

/// The state of a fit when its iteration has converged.
struct Maximum {
    log_likelihood: f64,
    information: Matrix,
    improvement: f64,
    iterations: usize,
    /// Whether the last step still moved a predictor far, which suggests that parameters diverge.
    may_diverge: bool,
}

/// Moves `point` to the maximum of the log-likelihood.
fn newton(sample: &Sample<'_>, family: Family, point: &mut Vec<f64>) -> Result<Maximum, FitError> {
    let logistic = Logistic::new(family, *sample);
    let evaluate = |point: &[f64]| match &logistic {
        Some(logistic) => logistic.evaluate(point),
        None => sample.evaluate(family, point, Order::Information),
    };
    let largest_change = |step: &[f64]| match (&logistic, family) {
        (Some(logistic), _) => logistic.largest_change(step),
        // A Gaussian predictor has the response's units, and its steps are exact.
        (None, Family::Gaussian(_)) => 0.0,
        (None, _) => sample.largest_change(family, step),
    };

    let tolerance = tolerance(sample.design.rows() as f64);

    let mut current = evaluate(point);
    let initial = current.log_likelihood;
    let mut trust_radius = 8.0;
    let mut previous_decrement = f64::INFINITY;

    for iteration in 1..=ITERATIONS {
        let step = current.information.ascent_step(&current.score).ok_or(FitError::NoConvergence)?;
        let decrement = dot(&step, &current.score);
        let distance = largest_change(&step);

        // The Newton decrement, score' I⁻¹ score, is twice the rise that the step promises.
        // A tiny one that has stopped shrinking is rounding error.
        let converged = decrement < tolerance || (decrement < 1e-6 && decrement > 0.95 * previous_decrement);
        if converged {
            let may_diverge = distance > DIVERGING_STEP;
            if !may_diverge {
                point.iter_mut().zip(&step).for_each(|(x, step)| *x += step);
            }

            let Evaluation { log_likelihood, information, .. } = current;
            let improvement = 2.0 * (log_likelihood - initial);
            return Ok(Maximum { log_likelihood, information, improvement, iterations: iteration, may_diverge });
        }

        // A long step can overshoot into a flat region, from which the next would be wild.
        let longest = (trust_radius / distance).min(1.0);
        let attempt = |halvings: i32| -> Option<(Vec<f64>, Evaluation, f64)> {
            let length = longest * 0.5f64.powi(halvings);
            let trial: Vec<f64> = point.iter().zip(&step).map(|(x, step)| x + length * step).collect();
            let evaluation = evaluate(&trial);
            is_ascent(evaluation.log_likelihood, current.log_likelihood).then_some((trial, evaluation, length))
        };

        let length: f64;
        (*point, current, length) = (0..50).find_map(attempt).ok_or(FitError::NoConvergence)?;
        trust_radius += length * distance;
        previous_decrement = decrement;
    }
    Err(FitError::NoConvergence)
}

/// Moves `point` to the maximum of Firth's objective, by quasi-Newton rounds that each start from the information.
fn penalized(sample: &Sample<'_>, family: Multinomial, point: &mut Vec<f64>) -> Result<Maximum, FitError> {
    let objective = |parameters: &[f64]| firth::objective(sample, family, parameters);
    let value = |parameters: &[f64]| objective(parameters).map(|(value, _)| value).ok_or(FitError::NoConvergence);
    let initial = value(point)?;
    let mut converged = false;

    for round in 0..ITERATIONS {
        let Evaluation { log_likelihood, information, .. } =
            sample.evaluate(Family::Multinomial(family), point, Order::Information);
        if converged {
            let improvement = 2.0 * (value(point)? - initial);
            return Ok(Maximum { log_likelihood, information, improvement, iterations: round, may_diverge: false });
        }

        let covariance = information.inverse_root().ok_or(FitError::NoConvergence)?.times_own_transpose();
        let in_one_lane = |trial: &[Lanes<1>]| [objective(&trial.iter().map(|x| x.0[0]).collect::<Vec<f64>>())];
        [(*point, converged)] =
            maximize(in_one_lane, &covariance, point, 0.01 * tolerance(sample.design.rows() as f64), 10);
    }
    Err(FitError::NoConvergence)
}

/// Turns the expected information of a Gaussian fit with several σ into the observed one, by adding
/// −∂²ℓ/∂β∂ln σ_g = 2 Σ_{i in g} w x r / σ_g². With one σ that sum is the score of β, which is zero.
fn add_cross_information(sample: Sample<'_>, parameters: &[f64], information: &mut Matrix) {
    let design = sample.design;

    for row in 0..design.rows() {
        let dispersion = design.width() + design.group(row);
        let residual = sample.response[row] - design.row(row).dot(parameters) - design.offset(row);
        let scale = 2.0 * sample.weights[row] * residual * (-2.0 * parameters[dispersion]).exp();

        for (column, value) in design.row(row).entries() {
            information[(column, dispersion)] += scale * value;
            information[(dispersion, column)] += scale * value;
        }
    }
}

/// The maximum of a Gaussian model with one σ, and a start near it with several. `None` if nothing is left to explain.
fn least_squares(sample: Sample<'_>, family: Gaussian) -> Option<Vec<f64>> {
    let design = sample.design;
    let rows = || design.rows_in(0..design.rows()).enumerate();
    let response = |row: usize| sample.response[row] - design.offset(row);

    let mut products = vec![0.0; design.width()];
    for (place, row) in rows() {
        row.add_scaled_to(&mut products, sample.weights[place] * response(place));
    }
    let mut point = design.gram(|row| sample.weights[row]).ascent_step(&products)?;

    let squares: f64 =
        rows().map(|(place, row)| sample.weights[place] * (response(place) - row.dot(&point)).powi(2)).sum();
    let log_sd = 0.5 * (squares / (family.residual_share * sample.weights.iter().sum::<f64>())).ln();
    point.resize(design.width() + family.auxiliaries(), log_sd);
    log_sd.is_finite().then_some(point)
}

/// The intercepts and auxiliary parameters of a fit with offsets and no covariates, or values near them.
fn start_with_offsets(family: Family, sample: Sample<'_>) -> (Vec<f64>, Vec<f64>) {
    let offsets = sample.design.offsets();
    if let Family::Gaussian(gaussian) = family {
        let differences: Vec<f64> = sample.response.iter().zip(offsets).map(|(y, offset)| y - offset).collect();
        return gaussian.start(&differences, sample.weights);
    }

    // The intercept of a count is then the logarithm of the overall rate, Σ w y / Σ w e^offset.
    let is_count = matches!(family, Family::Poisson(_) | Family::NegativeBinomial(_));
    let offset = typical_offset(offsets, sample.weights, is_count);

    let (intercepts, auxiliary) = with_family!(family, family => family.start(sample.response, sample.weights));
    (intercepts.iter().map(|intercept| intercept - offset).collect(), auxiliary)
}

/// The parameters of the fit with an intercept alone, or zero slopes if there is no intercept.
fn without_covariates(family: Family, sample: Sample<'_>) -> Vec<f64> {
    let (intercepts, auxiliary) = match sample.design.offsets() {
        [] => with_family!(family, family => family.start(sample.response, sample.weights)),
        _ => start_with_offsets(family, sample),
    };

    let mut parameters = vec![0.0; sample.design.width() * family.predictors()];
    if (0..sample.design.rows()).all(|row| sample.design.row(row).ones.contains(&0)) {
        parameters[..intercepts.len()].copy_from_slice(&intercepts);
    }

    parameters.extend(auxiliary);
    parameters
}

/// The information there would be if each observation had unit information in each predictor.
fn unit_information(family: Family, sample: Sample<'_>) -> Matrix {
    let gram = sample.design.gram(|row| sample.weights[row]);
    let count = family.predictors();
    let size = family.parameters(sample.design.width());
    let slopes = size - family.auxiliaries();
    Matrix::from_fn(size, size, |i, j| match i.max(j) < slopes {
        true => gram[(i / count, j / count)] * f64::from(i % count == j % count),
        false => f64::from(i == j) * sample.design.rows() as f64,
    })
}

/// Carries a model's parameters between its design's columns and the working ones.
struct Coordinates {
    family: Family,
    basis: Basis,
}

impl Coordinates {
    fn to_working(&self, original: &[f64]) -> Vec<f64> {
        let (solved, auxiliary) = self.by_predictor(original, |slopes| self.basis.solve(slopes));
        let slopes = self.basis.kept().iter().flat_map(|&column| solved.iter().map(move |solved| solved[column]));
        slopes.chain(auxiliary).collect()
    }

    fn to_original(&self, working: &[f64]) -> Vec<f64> {
        let (solved, auxiliary) = self.by_predictor(working, |slopes| self.basis.to_original(slopes));
        let slopes = (0..solved[0].len()).flat_map(|column| solved.iter().map(move |solved| solved[column]));
        slopes.chain(auxiliary).collect()
    }

    /// Transforms each predictor's coefficients. An ordinal model's intercept is then moved into its thresholds.
    fn by_predictor(&self, parameters: &[f64], transform: impl Fn(&[f64]) -> Vec<f64>) -> (Vec<Vec<f64>>, Vec<f64>) {
        let count = self.family.predictors();
        let (slopes, auxiliary) = parameters.split_at(parameters.len() - self.family.auxiliaries());
        let of_predictor = |k: usize| -> Vec<f64> { slopes.iter().skip(k).step_by(count).copied().collect() };
        let mut solved: Vec<Vec<f64>> = (0..count).map(|k| transform(&of_predictor(k))).collect();
        let shift = if let Family::Ordinal(_) = self.family { std::mem::take(&mut solved[0][0]) } else { 0.0 };
        (solved, auxiliary.iter().map(|value| value - shift).collect())
    }

    fn columns_to_original(&self, working: Matrix) -> Matrix {
        let size = self.to_original(&vec![0.0; working.rows()]).len();
        if size == working.rows() && !self.basis.is_ill_conditioned() {
            return working;
        }

        let transposed = working.transposed();
        let columns: Vec<Vec<f64>> = (0..transposed.rows()).map(|j| self.to_original(transposed.row(j))).collect();
        Matrix::from_fn(size, columns.len(), |i, j| columns[j][i])
    }
}
