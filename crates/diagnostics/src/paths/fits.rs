//! Regressions of which only the last few coefficients are wanted, each with its robust variance.
//!
//! With I the information and u a subject's weighted score, that subject's influence on a coefficient is d'u, where d is
//! the coefficient's row of I⁻¹. The variance is that of the influences' total under the sampling design, so no
//! matrix of the scores' products is formed.

use longmed_mediation::Sampling;
use longmed_regression::gee::{MeanModel, Observations};
use longmed_regression::survival::{CoxData, RiskSets, Spell};
use longmed_regression::{Basis, DenseDesign, Matrix, dot, scatter};
use std::borrow::Cow;

/// A regression needs so many subjects for each of its coefficients. One of events needs as many events.
const SUBJECTS_PER_COEFFICIENT: usize = 2;

/// An estimate with its variance.
#[derive(Clone, Copy, Debug)]
pub(super) struct Coefficient {
    pub value: f64,
    pub variance: f64,
}

/// A design with a row for every subject, of whom some take part. A response has a value for each of those.
pub(super) struct Regression<'a> {
    original: &'a DenseDesign,
    /// The columns that are not aliased, made well conditioned. The first is the intercept.
    working: DenseDesign,
    /// T, which takes the working coefficients to the original ones.
    transformation: Matrix,
    /// How many of the last original columns are wanted.
    wanted: usize,
    subjects: &'a [u32],
    /// Each subject's sampling weight, or 0 for one who takes no part.
    weights: Vec<f64>,
    /// Z'WZ, where it is known already.
    gram: Option<Matrix>,
    sampling: &'a Sampling,
}

/// A linear regression that is ready for any response.
pub(super) struct LeastSquares<'a> {
    regression: &'a Regression<'a>,
    /// (Z'WZ)⁻¹.
    inverse: Matrix,
    /// By wanted column and subject, w d'z.
    leverages: Vec<Vec<f64>>,
}

impl<'a> Regression<'a> {
    /// `None` if there are too few subjects, or if a wanted column depends on the others, which would change what the
    /// rest of them are compared with.
    pub fn new(design: &'a DenseDesign, wanted: usize, subjects: &'a [u32], sampling: &'a Sampling) -> Option<Self> {
        let mut weights = vec![0.0; design.rows()];
        subjects.iter().for_each(|&subject| weights[subject as usize] = 1.0);
        let gram = design.gram(&weights);
        let basis = Basis::of_dense(design, &weights, &gram);

        let mut columns = design.width() - wanted..design.width();
        let is_aliased = columns.any(|column| !basis.kept().contains(&column) && gram[(column, column)] > 0.0);
        if is_aliased || subjects.len() < SUBJECTS_PER_COEFFICIENT * basis.kept().len().max(1) {
            return None;
        }

        weights.iter_mut().zip(sampling.weights.iter().flatten()).for_each(|(weight, own)| *weight *= own);
        Some(Self {
            original: design,
            working: basis.working_dense(design),
            transformation: basis.transformation(),
            wanted,
            subjects,
            weights,
            gram: (sampling.weights.is_none() && !basis.is_ill_conditioned()).then(|| gram.among(basis.kept())),
            sampling,
        })
    }

    fn by_subject<'v>(&self, values: &'v [f64]) -> Cow<'v, [f64]> {
        scatter(self.weights.len(), self.subjects, values)
    }

    fn wanted_columns(&self) -> std::ops::Range<usize> {
        self.original.width() - self.wanted..self.original.width()
    }

    fn has_enough(&self, events: usize) -> bool {
        events >= SUBJECTS_PER_COEFFICIENT * self.working.width()
    }

    /// For a wanted column, each subject's w d'z, where `inverse` is that of the information.
    fn leverages(&self, column: usize, inverse: &Matrix) -> Vec<f64> {
        let mut leverages = self.working.times(&inverse.times_vector(self.transformation.row(column)));
        leverages.iter_mut().zip(&self.weights).for_each(|(leverage, weight)| *leverage *= weight);
        leverages
    }

    /// A wanted coefficient, from the `working` ones. Each subject's influence on it is the product of the two `factors`.
    fn coefficient(&self, column: usize, working: &[f64], factors: [&[f64]; 2]) -> Option<Coefficient> {
        let influences: Vec<f64> = factors[0].iter().zip(factors[1]).map(|(left, right)| left * right).collect();
        let variance = self.sampling.survey.variance_of_sum(&influences);

        let value = dot(self.transformation.row(column), working);
        (value.is_finite() && variance.is_finite() && variance > 0.0).then_some(Coefficient { value, variance })
    }

    pub fn least_squares(&'a self) -> Option<LeastSquares<'a>> {
        let inverse = self.gram.clone().unwrap_or_else(|| self.working.gram(&self.weights)).inverse_of_gram()?;
        let leverages = self.wanted_columns().map(|column| self.leverages(column, &inverse)).collect();
        Some(LeastSquares { regression: self, leverages, inverse })
    }

    /// Solves Σ w z h (y − μ) = 0, as R's `glm` does. `offsets` is empty if there are none.
    pub fn mean_model(&self, model: MeanModel, response: &[f64], offsets: &[f64]) -> Option<Vec<Option<Coefficient>>> {
        let positive = response.iter().filter(|&&y| y != 0.0).count();
        let is_binary = response.iter().all(|&y| y == 0.0 || y == 1.0);
        if !self.has_enough(if is_binary { positive.min(response.len() - positive) } else { positive }) {
            return None;
        }

        let response = &self.by_subject(response);
        let offsets = &if offsets.is_empty() { Cow::default() } else { self.by_subject(offsets) };
        let observations = Observations { model, design: &self.working, weights: &self.weights, response, offsets };
        let solution = observations.solve(None).ok()?;

        let inverse = solution.information.inverse_of_gram()?;
        let diverging = observations.diverging(&solution, &self.transformation, self.original);
        let residuals = observations.residuals(&solution.coefficients);
        let coefficient = |column: usize| {
            let factors = [&self.leverages(column, &inverse), &residuals[..]];
            self.coefficient(column, &solution.coefficients, factors).filter(|_| !diverging[column])
        };
        Some(self.wanted_columns().map(coefficient).collect())
    }

    /// The Cox model with Breslow's ties, and a spell for each row.
    pub fn cox(&self, spells: &[Spell]) -> Option<Vec<Option<Coefficient>>> {
        if !self.has_enough(spells.iter().filter(|spell| spell.ends_in_event).count()) {
            return None;
        }

        // The baseline hazard takes the intercept's place.
        let cells =
            DenseDesign::new(self.working.columns()[1..].to_vec(), self.working.rows()).to_sparse(self.subjects);
        let weights: Vec<f64> = self.subjects.iter().map(|&subject| self.weights[subject as usize]).collect();
        let cell_of: Vec<u32> = (0..spells.len() as u32).collect();
        let risk_sets = RiskSets::new(spells.iter().copied());
        let data = CoxData { risk_sets: &risk_sets, cells: &cells, cell_of: &cell_of };
        let fit = data.fit(&weights, &vec![0.0; cells.width()]).ok()?;

        let working = [&[0.0], &fit.coefficients[..]].concat();
        let scores = fit.scores();
        let coefficient = |column: usize| {
            let slopes = &self.transformation.row(column)[1..];
            let direction = fit.inverse_information.times_vector(slopes);
            let influence = |row: usize| {
                let mut sum = 0.0;
                scores.add(&fit, row, |column, value| sum += direction[column] * value);
                sum
            };

            let influences: Vec<f64> = (0..spells.len()).map(influence).collect();
            let diverges = slopes.iter().zip(&fit.diverging).any(|(t, &it)| it && *t != 0.0);
            self.coefficient(column, &working, [&self.by_subject(&influences), &self.weights]).filter(|_| !diverges)
        };
        Some(self.wanted_columns().map(coefficient).collect())
    }
}

impl LeastSquares<'_> {
    /// The wanted coefficients in the regression of a response.
    pub fn fit(&self, response: &[f64]) -> Vec<Option<Coefficient>> {
        let regression = self.regression;
        let response = regression.by_subject(response);
        let coefficients =
            self.inverse.times_vector(&regression.working.total_of_products(&regression.weights, &response));

        let mut residuals = regression.working.times(&coefficients);
        residuals.iter_mut().zip(response.iter()).for_each(|(fitted, y)| *fitted = y - *fitted);
        let coefficient = |(column, leverages): (usize, &Vec<f64>)| {
            regression.coefficient(column, &coefficients, [leverages, &residuals])
        };
        regression.wanted_columns().zip(&self.leverages).map(coefficient).collect()
    }
}
