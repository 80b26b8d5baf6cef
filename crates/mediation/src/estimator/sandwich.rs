//! The covariance that follows from each subject's term in the estimating equations.

use crate::codes;
use crate::nem::remedy_for_weights;
use longmed_message::{Fault, Result};
use longmed_regression::{Matrix, Survey, add_scaled};
use longmed_study::Study;

/// A fit's covariance, and on request the influence values whose variance it is.
pub(crate) struct Sandwich {
    pub covariance: Matrix,
    /// A row for each subject.
    pub influence: Option<Matrix>,
}

impl Sandwich {
    /// B Var(Σ_i ψ_i) B', where `add(state, i, total)` adds ψ_i to `total`. Subject i's influence is B ψ_i.
    pub fn new<S>(
        study: &Study,
        survey: &Survey,
        bread: Matrix,
        keep: bool,
        state: impl Fn() -> S + Sync,
        add: impl Fn(&mut S, usize, &mut [f64]) + Sync,
    ) -> Result<Self> {
        if !keep {
            return Self::finite(study, bread.around(&survey.variance_of_scalars(bread.columns(), state, add)), None);
        }

        let mut terms = Matrix::zeros(survey.subjects(), bread.columns());
        let mut state = state();
        (0..survey.subjects()).for_each(|subject| add(&mut state, subject, terms.row_mut(subject)));
        Self::of_terms(study, survey, &bread, &terms, keep)
    }

    /// The same from a matrix with each ψ_i as a row.
    pub fn of_terms(study: &Study, survey: &Survey, bread: &Matrix, terms: &Matrix, keep: bool) -> Result<Self> {
        let covariance = bread.around(&variance_of_rows(survey, terms));
        Self::finite(study, covariance, keep.then(|| terms.tall_times(&bread.transposed())))
    }

    fn finite(study: &Study, covariance: Matrix, influence: Option<Matrix>) -> Result<Self> {
        if covariance.is_finite() { Ok(Self { covariance, influence }) } else { Err(not_finite(study)) }
    }
}

/// The fault of a sandwich that cannot be found.
pub(crate) fn not_finite(study: &Study) -> Fault {
    let remedy = remedy_for_weights(study);
    codes::NOT_FINITE.fault(format!("the sandwich has no finite value: the weights are too extreme. {remedy}."))
}

/// The variance of the sum of a matrix's rows, of which each subject has one.
pub(crate) fn variance_of_rows(survey: &Survey, rows: &Matrix) -> Matrix {
    survey.variance_of_scalars(rows.columns(), || (), |(), subject, total| add_scaled(total, rows.row(subject), 1.0))
}
