//! The natural effect model's design, and its fit from the totals of each cell. Every estimator shares these.

use crate::codes;
use crate::coefficients::{Coefficients, FitSummary, Name};
use longmed_formula::{DesignColumn, Encoder};
use longmed_message::{Fault, Note, Result, examples, refuse};
use longmed_regression::gee::{Curvature, Equations, Failure, Link, Solution, Totals, Variance};
use longmed_regression::{Basis, Design, Lanes, Matrix, packed};
use longmed_study::{Choice, Study};

/// The model's name in artifacts.
pub const NEM: &str = "nem";
/// The name of the same model under untruncated weights, which a study that truncates also reports.
pub const UNTRUNCATED: &str = "nem_untruncated";

/// The model's point estimate.
pub struct NemFit {
    /// With the robust covariance.
    pub coefficients: Coefficients,
    /// What the user must know of the fit.
    pub notes: Vec<Note>,
    /// The coefficients of the working columns.
    pub(crate) working: Vec<f64>,
}

/// The model's coefficients under one set of weights.
#[derive(Clone, Debug, PartialEq)]
pub struct Draw {
    /// With zero for an aliased column.
    pub coefficients: Vec<f64>,
    /// The robust covariance, as a packed lower triangle. Empty if it was not asked for.
    pub covariance: Vec<f64>,
}

impl Draw {
    /// With a robust covariance or without. It fails unless every number is finite.
    pub(super) fn finite(coefficients: Vec<f64>, robust: Option<Matrix>) -> std::result::Result<Self, Failure> {
        let rows = robust.iter().flat_map(|full| (0..full.rows()).map(move |i| &full.row(i)[..=i]));
        let draw = Self { coefficients, covariance: rows.flatten().copied().collect() };

        let is_finite = draw.coefficients.iter().chain(&draw.covariance).all(|value| value.is_finite());
        if is_finite { Ok(draw) } else { Err(Failure::Weights) }
    }

    /// The robust covariance as a full matrix.
    pub fn covariance_matrix(&self) -> Matrix {
        let size = self.coefficients.len();
        Matrix::from_fn(size, size, |i, j| self.covariance[packed(i.max(j), i.min(j))])
    }
}

/// A cell's fitted mean, in each lane.
#[derive(Clone, Copy)]
pub(crate) struct CellMean<const L: usize> {
    /// μ.
    pub mean: Lanes<L>,
    /// h = (dμ/dη) / V(μ).
    pub gain: Lanes<L>,
}

/// That of every cell.
pub(crate) type Means<const L: usize> = Vec<CellMean<L>>;

impl<const L: usize> CellMean<L> {
    /// w h (y − μ), which times the design row is one row's term in the estimating equations.
    #[inline(always)]
    pub fn term(self, outcome: f64, weight: Lanes<L>) -> Lanes<L> {
        weight * self.gain * (-self.mean + outcome)
    }
}

/// The distinct design rows of some observations, each of which is a cell.
pub(crate) struct NemDesign<'a> {
    pub study: &'a Study,
    pub encoder: Encoder,
    pub basis: Basis,
    /// The cells in the formula's columns.
    pub original: Design,
    /// The cells in the working columns, which are of full rank and well conditioned.
    pub cells: Design,
    /// From the working columns to the formula's.
    transformation: Matrix,
    observations: usize,
    /// The outcome's mean and variance.
    pub moments: (f64, f64),
}

/// The mean and the mean squared deviation.
pub(crate) fn moments(values: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    let count = values.clone().count() as f64;
    let mean = values.clone().sum::<f64>() / count;

    (mean, values.map(|value| (value - mean).powi(2)).sum::<f64>() / count)
}

impl<'a> NemDesign<'a> {
    pub fn new(study: &'a Study, encoder: Encoder, original: Design, observations: usize, moments: (f64, f64)) -> Self {
        let basis = Basis::new(&original);
        let cells = basis.working(&original).into_owned();
        let transformation = basis.transformation();

        Self { study, encoder, basis, original, cells, transformation, observations, moments }
    }

    pub fn columns(&self) -> &[DesignColumn] {
        self.encoder.columns()
    }

    /// Says so if some cells leave a coefficient undetermined that all the cells determine.
    pub fn require_rank(&self, cells: impl IntoIterator<Item = usize>) -> std::result::Result<(), String> {
        let mut is_used = vec![false; self.original.rows()];
        cells.into_iter().for_each(|cell| is_used[cell] = true);

        let mut used = Design::new(self.original.width());
        (0..is_used.len()).filter(|&cell| is_used[cell]).for_each(|cell| used.push(self.original.row(cell).entries()));
        if Basis::new(&used).kept().len() < self.basis.kept().len() {
            return Err("those who were drawn leave a term of the natural effect model undetermined".to_owned());
        }
        Ok(())
    }

    pub fn equations(&self) -> Equations<'_> {
        let model = self.study.model.mean;
        Equations { model, cells: &self.cells, observations: self.observations, moments: self.moments }
    }

    pub fn means<const L: usize>(&self, working: &[Lanes<L>]) -> Means<L> {
        let mut means = vec![CellMean { mean: Lanes::ZERO, gain: Lanes::ZERO }; self.cells.rows()];
        Lanes::<L>::vectorized(
            #[inline(always)]
            || {
                for (cell, fitted) in means.iter_mut().enumerate() {
                    let eta = self.cells.row(cell).predictor(working) + self.cells.offset(cell);
                    (fitted.mean, fitted.gain) = self.study.model.mean.mean_and_gain(eta);
                }
            },
        );
        means
    }

    /// [`Self::means`] under one set of coefficients.
    pub fn means_at(&self, working: &[f64]) -> Means<1> {
        self.means(&working.iter().map(|&value| Lanes([value])).collect::<Vec<Lanes<1>>>())
    }

    /// T B⁻¹, which turns a term of the equations into its influence on the formula's coefficients.
    pub fn bread(&self, information: &Matrix) -> Option<Matrix> {
        let size = information.rows();
        let damped =
            || Matrix::from_fn(size, size, |i, j| information[(i, j)] * if i == j { 1.0 + 1e-12 } else { 1.0 });
        let root = information.inverse_root().or_else(|| damped().inverse_root())?;

        Some(self.transformation.times(&root.times_own_transpose()))
    }

    /// A solution in the formula's columns. With `meat`, the variance of the equations, it has the robust covariance.
    pub fn draw(&self, solution: &Solution, meat: Option<Matrix>) -> std::result::Result<Draw, Failure> {
        let robust = match meat {
            Some(meat) => Some(self.bread(&solution.information).ok_or(Failure::NoConvergence)?.around(&meat)),
            None => None,
        };
        Draw::finite(self.basis.to_original(&solution.coefficients), robust)
    }

    /// Why the equations have no solution, and what to do.
    pub fn explain(&self, failure: Failure) -> String {
        let why = match (failure, self.study.model.mean.variance, self.study.model.mean.link) {
            (Failure::Weights, ..) => &format!("its weights are too extreme. {}", remedy_for_weights(self.study)),
            (Failure::NoConvergence, ..) => {
                "it did not converge. Use fewer terms, or look for extreme outcomes and weights"
            }
            (Failure::OutOfRange, Variance::Binomial, Link::Log) => {
                "no valid fit exists, since some fitted risks would reach 1. For risk ratios use family = \"poisson\""
            }
            (Failure::OutOfRange, Variance::Binomial, _) => {
                "no valid fit exists, since some fitted risks would leave the range 0 to 1. Use the logit link, which also \
                 gives risk differences, or family = \"poisson\""
            }
            (Failure::OutOfRange, ..) => {
                "no valid fit exists, since some fitted means would not be positive. Use link = \"log\""
            }
        };
        format!("the natural effect model failed: {why}")
    }

    /// The same as a fault.
    pub fn fault(&self, failure: Failure) -> Fault {
        codes::NEM_FAILED.fault(self.explain(failure) + ".").at("model.formula")
    }

    /// Solves the equations. `meat` gives their variance under the cells' fitted means.
    pub fn fit(&self, totals: &[Totals<1>], meat: impl FnOnce(&Means<1>) -> Matrix) -> Result<NemFit> {
        let failed = |failure: Failure| self.fault(failure);
        let equations = self.equations();
        let [solution] = equations.solve(totals, &equations.start());
        let mut solution = solution.map_err(failed)?;
        solution.information = equations.information(totals, &solution.coefficients, Curvature::Expected);

        let diverging = equations.diverging(totals, &solution, &self.transformation, &self.original);
        let notes = self.notes(&diverging)?;
        let draw = self.draw(&solution, Some(meat(&self.means_at(&solution.coefficients)))).map_err(failed)?;

        let mean = self.study.model.mean;
        let estimates =
            draw.coefficients.iter().enumerate().map(|(i, &value)| self.basis.kept().contains(&i).then_some(value));
        let coefficients = Coefficients {
            model: NEM.to_owned(),
            t: None,
            names: self.columns().iter().map(|column| Name { level: None, term: column.name.clone() }).collect(),
            estimates: estimates.collect(),
            covariance: draw.covariance_matrix(),
            diverging,
            summary: Some(self.summary(format!("{}, {} link", mean.variance.name(), mean.link.name()))),
        };
        Ok(NemFit { coefficients, notes, working: solution.coefficients })
    }

    pub fn summary(&self, family: String) -> FitSummary {
        FitSummary {
            formula: self.study.model.formula.to_string(),
            family,
            rows: self.observations,
            ill_conditioned: self.basis.is_ill_conditioned(),
            ..FitSummary::default()
        }
    }

    /// What there is to say of aliased and diverging columns. An effect that diverges is a fault.
    pub fn notes(&self, diverging: &[bool]) -> Result<Vec<Note>> {
        let list = |chosen: &dyn Fn(usize) -> bool| {
            examples((0..diverging.len()).filter(|&i| chosen(i)).map(|i| format!("`{}`", self.columns()[i].name)), 10)
        };
        let mut notes: Vec<Note> =
            self.encoder.notes().iter().map(|note| note.clone().within("In the natural effect model")).collect();

        // A Cox model has no intercept.
        let is_cox = self.study.survival.is_some();
        let aliased = list(&|i| !(self.basis.kept().contains(&i) || is_cox && self.columns()[i].variables.is_empty()));
        if !aliased.is_empty() {
            notes.push(codes::ALIASED.notice(format!(
                "In the natural effect model, columns that are constant or depend on earlier ones are dropped: {aliased}."
            )));
        }

        let is_effect = |column: &DesignColumn| column.variables.iter().any(|name| name == "a" || name == "a_star");
        let effects = list(&|i| diverging[i] && is_effect(&self.columns()[i]));
        if !effects.is_empty() {
            let remedy =
                if is_cox { "Merge levels," } else { "Leave such a wave out with `times` in [model], merge levels," };
            refuse!(
                codes::NEM_FAILED,
                "the natural effect model has no finite estimate of {effects}: in some group of exposure, wave or covariates \
                 the outcome never occurs, or always does. {remedy} or use fewer terms."
            );
        }
        if diverging.contains(&true) {
            notes.push(codes::SEPARATION.warning(format!(
                "There is separation in the natural effect model: the outcome never or always occurs in some groups, so the \
                 coefficients of {} have no finite value. The effects are those of the limit. Merge rare levels.",
                list(&|i| diverging[i])
            )));
        }
        Ok(notes.into_iter().map(|note| note.at("model.formula")).collect())
    }
}

/// What to do about extreme weights, as a sentence without its full stop.
pub fn remedy_for_weights(study: &Study) -> &'static str {
    let estimator = study.capabilities();
    if estimator.weight_models && study.exposure.is_continuous() {
        "Simplify the weight models, compare exposures that are closer, or as a last resort set `truncate` in [weights]"
    } else if estimator.weight_models {
        "Set method = \"balancing\" or \"regression\" in [estimator], which need no density of a mediator. `truncate` in \
         [weights] is a last resort, since it adds bias"
    } else if estimator.weights {
        "Use fewer terms, or compare with method = \"regression\" in [estimator]"
    } else {
        "Use fewer terms, or compare with method = \"balancing\" in [estimator]"
    }
}
