//! Dense matrices, and the root of a covariance.

use crate::lanes::{Lanes, vectorized};
use std::ops::{Index, IndexMut};

/// A dense matrix, stored by rows.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Matrix {
    rows: usize,
    columns: usize,
    entries: Vec<f64>,
}

/// The inner product, over the length of the shorter vector. The order of its sums is fixed.
#[inline(always)]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    let length = left.len().min(right.len());
    let (left, left_remainder) = left[..length].as_chunks::<8>();
    let (right, right_remainder) = right[..length].as_chunks::<8>();
    let mut sums = Lanes::<8>::ZERO;

    for (x, y) in left.iter().zip(right) {
        sums += Lanes(*x) * Lanes(*y);
    }

    sums.0.iter().sum::<f64>() + left_remainder.iter().zip(right_remainder).map(|(x, y)| x * y).sum::<f64>()
}

/// [`dot`] in each lane of `right`, which is at least as long as `left`.
#[inline(always)]
pub fn dot_lanes<const L: usize>(left: &[f64], right: &[Lanes<L>]) -> Lanes<L> {
    let mut sums: [Lanes<L>; 4] = [Lanes::ZERO; 4];
    let (fours, remainder) = left.as_chunks::<4>();
    for (four, right) in fours.iter().zip(right.as_chunks::<4>().0) {
        for k in 0..4 {
            sums[k] += right[k] * four[k];
        }
    }

    for (&entry, &right) in remainder.iter().zip(&right[4 * fours.len()..]) {
        sums[0] += right * entry;
    }

    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

/// target += scale × source.
#[inline(always)]
pub fn add_scaled(target: &mut [f64], source: &[f64], scale: f64) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += scale * source;
    }
}

/// The place of entry (row, column), with column ≤ row, in a lower triangle packed by rows.
#[inline(always)]
pub const fn packed(row: usize, column: usize) -> usize {
    row * (row + 1) / 2 + column
}

impl Matrix {
    /// A matrix of zeros.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, entries: vec![0.0; rows * columns] }
    }

    /// The matrix whose entries are `entry(row, column)`.
    pub fn from_fn(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut entries: Vec<f64> = Vec::with_capacity(rows * columns);
        for row in 0..rows {
            entries.extend((0..columns).map(|column| entry(row, column)));
        }

        Self { rows, columns, entries }
    }

    /// The symmetric matrix that one lane of a packed lower triangle holds.
    pub fn from_packed<const L: usize>(size: usize, triangle: &[Lanes<L>], lane: usize) -> Self {
        Self::from_fn(size, size, |i, j| triangle[packed(i.max(j), i.min(j))].0[lane])
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    #[inline(always)]
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// All the entries, row by row.
    #[inline(always)]
    pub fn entries(&self) -> &[f64] {
        &self.entries
    }

    pub(crate) fn entries_mut(&mut self) -> &mut [f64] {
        &mut self.entries
    }

    /// The entries of one row.
    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.entries[row * self.columns..(row + 1) * self.columns]
    }

    /// The entries of one row, to be changed.
    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.entries[row * self.columns..(row + 1) * self.columns]
    }

    /// Whether no entry is infinite or NaN.
    pub fn is_finite(&self) -> bool {
        self.entries.iter().all(|entry| entry.is_finite())
    }

    /// The transpose A'.
    pub fn transposed(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |i, j| self[(j, i)])
    }

    /// The chosen rows, and the same columns.
    pub fn among(&self, chosen: &[usize]) -> Self {
        Self::from_fn(chosen.len(), chosen.len(), |i, j| self[(chosen[i], chosen[j])])
    }

    /// The product A B, where A has a row for each subject and so should not be copied.
    pub fn tall_times(&self, other: &Self) -> Self {
        let mut product = Self::zeros(self.rows, other.columns);
        vectorized(
            #[inline(always)]
            || {
                for row in 0..self.rows {
                    let sums = product.row_mut(row);
                    self.row(row).iter().enumerate().for_each(|(k, &entry)| add_scaled(sums, other.row(k), entry));
                }
            },
        );
        product
    }

    /// self += scale × other.
    pub fn add_scaled(&mut self, other: &Self, scale: f64) {
        add_scaled(&mut self.entries, &other.entries, scale);
    }

    /// The product A v in each lane.
    pub fn times_lanes<const L: usize>(&self, vector: &[Lanes<L>]) -> Vec<Lanes<L>> {
        let mut product = vec![Lanes::<L>::ZERO; self.rows];
        Lanes::<L>::vectorized(
            #[inline(always)]
            || {
                for row in 0..self.rows {
                    product[row] = dot_lanes(self.row(row), vector);
                }
            },
        );
        product
    }

    /// The product A v.
    pub fn times_vector(&self, vector: &[f64]) -> Vec<f64> {
        (0..self.rows).map(|row| dot(self.row(row), vector)).collect()
    }

    /// The product A'v.
    pub fn transposed_times_vector(&self, vector: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.columns];
        vectorized(
            #[inline(always)]
            || {
                for row in 0..self.rows {
                    add_scaled(&mut product, self.row(row), vector[row]);
                }
            },
        );
        product
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;
    #[inline(always)]
    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        &self.entries[row * self.columns + column]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline(always)]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut f64 {
        &mut self.entries[row * self.columns + column]
    }
}

/// R with R R' = V, for a covariance V that may be singular.
#[derive(Clone, Debug)]
pub struct SemidefiniteRoot {
    /// R, which has as many columns as V has rank.
    pub root: Matrix,
    /// The variables that span the rest, in the order chosen. Their rows of `root` form a lower triangle.
    pub pivots: Vec<usize>,
}

impl SemidefiniteRoot {
    /// Cholesky's method with pivoting. A variable is redundant once the others explain all but `tolerance` of
    /// its variance. `None` if V is clearly no covariance matrix.
    pub fn new(covariance: &Matrix, tolerance: f64) -> Option<Self> {
        let size = covariance.rows;
        let variances: Vec<f64> = (0..size).map(|i| covariance[(i, i)]).collect();
        if !covariance.is_finite() || variances.iter().any(|&variance| variance < 0.0) {
            return None;
        }

        let mut unexplained = vec![1.0; size];
        let mut candidates: Vec<usize> = (0..size).filter(|&i| variances[i] > 0.0).collect();
        let mut root = Matrix::zeros(size, size);
        let mut pivots: Vec<usize> = Vec::new();

        vectorized(
            #[inline(always)]
            || loop {
                let largest = candidates.iter().map(|&i| unexplained[i]).fold(0.0, f64::max);
                // The first good pivot, not the best, so that rounding cannot reorder near ties.
                let Some(place) =
                    candidates.iter().position(|&i| largest > tolerance && unexplained[i] >= 0.01 * largest)
                else {
                    return;
                };

                let pivot = candidates.remove(place);
                let rank = pivots.len();
                let diagonal = (unexplained[pivot] * variances[pivot]).sqrt();
                root[(pivot, rank)] = diagonal;

                for &i in &candidates {
                    let entry = (covariance[(pivot, i)] - dot(&root.row(i)[..rank], root.row(pivot))) / diagonal;
                    root[(i, rank)] = entry;
                    unexplained[i] -= entry * entry / variances[i];
                }
                pivots.push(pivot);
            },
        );

        let valid = candidates.iter().all(|&i| unexplained[i] > -1e-4);
        valid.then(|| Self { root: Matrix::from_fn(size, pivots.len(), |i, j| root[(i, j)]), pivots })
    }
}
