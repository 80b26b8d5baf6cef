//! Products and Cholesky's method as a textbook has them, for small matrices.
//!
//! They are no quicker than faer's, but they round alike on every machine and in every release. That shows where a logistic
//! step of the chain is separated: with faer, the standard errors of `fixtures/estimators/attrition-regression` move in their
//! fourth digit.

use crate::matrix::{Matrix, add_scaled};

/// The most rows or columns that a small matrix has.
pub(crate) const SMALL: usize = 16;

fn inner(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(x, y)| x * y).sum()
}

/// A B.
pub(crate) fn product(left: &Matrix, right: &Matrix) -> Matrix {
    let mut product = Matrix::zeros(left.rows(), right.columns());
    for row in 0..left.rows() {
        left.row(row).iter().enumerate().for_each(|(k, &entry)| add_scaled(product.row_mut(row), right.row(k), entry));
    }
    product
}

/// A B', for a product that is known to be symmetric. It is exactly so.
pub(crate) fn symmetric_product(left: &Matrix, right: &Matrix) -> Matrix {
    let mut product = Matrix::zeros(left.rows(), left.rows());
    for (i, j) in (0..left.rows()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        product[(i, j)] = inner(left.row(i), right.row(j));
        product[(j, i)] = product[(i, j)];
    }
    product
}

/// L with L L' = A, in the lower triangle, if A is positive definite.
pub(crate) fn cholesky(mut matrix: Matrix) -> Option<Matrix> {
    for i in 0..matrix.rows() {
        for j in 0..=i {
            let remainder = matrix[(i, j)] - inner(&matrix.row(i)[..j], matrix.row(j));
            matrix[(i, j)] = if j < i { remainder / matrix[(j, j)] } else { remainder.sqrt() };
        }
        if !(matrix[(i, i)] > 0.0 && matrix[(i, i)].is_finite()) {
            return None;
        }
    }
    Some(matrix)
}

/// Replaces b by L⁻¹b.
pub(crate) fn forward(factor: &Matrix, vector: &mut [f64]) {
    for i in 0..vector.len() {
        vector[i] = (vector[i] - inner(&vector[..i], factor.row(i))) / factor[(i, i)];
    }
}

/// Replaces b by L'⁻¹b.
pub(crate) fn backward(factor: &Matrix, vector: &mut [f64]) {
    for i in (0..vector.len()).rev() {
        let solved = vector[i] / factor[(i, i)];
        vector[i] = solved;
        add_scaled(&mut vector[..i], factor.row(i), -solved);
    }
}
