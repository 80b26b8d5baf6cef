//! Products, factorisations and inverses of matrices.

use crate::matrix::{Matrix, SemidefiniteRoot, add_scaled};
use crate::small::{self, SMALL};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Mat, MatRef, Par, Side};

impl Matrix {
    /// The product A B.
    pub fn times(&self, other: &Self) -> Self {
        if self.is_small() && other.is_small() {
            return small::product(self, other);
        }
        Self::from_faer((self.to_faer() * other.to_faer()).as_ref())
    }

    /// A A', exactly symmetric.
    pub fn times_own_transpose(&self) -> Self {
        if self.is_small() {
            return small::symmetric_product(self, self);
        }

        let matrix = self.to_faer();
        Self::from_lower((matrix.as_ref() * matrix.transpose()).as_ref())
    }

    /// A M A' for a symmetric M, exactly symmetric.
    pub fn around(&self, middle: &Self) -> Self {
        if self.is_small() {
            return small::symmetric_product(&small::product(self, middle), self);
        }

        let matrix = self.to_faer();
        Self::from_lower((matrix.as_ref() * middle.to_faer() * matrix.transpose()).as_ref())
    }

    /// W with W W' = A⁻¹, if A is positive definite.
    pub fn inverse_root(&self) -> Option<Self> {
        if self.is_small() {
            let factor = small::cholesky(self.clone())?;
            let mut root = Self::from_fn(self.rows(), self.rows(), |i, j| f64::from(i == j));
            (0..self.rows()).for_each(|row| small::forward(&factor, root.row_mut(row)));
            return Some(root).filter(Self::is_finite);
        }

        let cholesky = self.to_faer().llt(Side::Lower).ok()?;
        let mut inverse = Mat::zeros(self.rows(), self.rows());
        invert_lower_triangular(inverse.as_mut(), cholesky.L(), Par::Seq);
        Some(Self::from_faer(inverse.transpose())).filter(Self::is_finite)
    }

    /// A generalised inverse of a Gram matrix Σ w x x', whatever the units of its columns.
    ///
    /// A column is left out, with zeros in its row and column, if it has no weight or the others explain it to within
    /// rounding. The result is `None` if the matrix is not finite, or is clearly no Gram matrix.
    pub fn inverse_of_gram(&self) -> Option<Self> {
        let SemidefiniteRoot { root, pivots } = SemidefiniteRoot::new(self, 1e-12)?;

        // The pivots' rows of the root are a lower triangle L. Row k of L⁻¹ comes by forward substitution.
        let mut inverse = Self::zeros(pivots.len(), self.rows());
        for (k, &pivot) in pivots.iter().enumerate() {
            let mut row = vec![0.0; self.rows()];
            row[pivot] = 1.0;
            for earlier in 0..k {
                add_scaled(&mut row, inverse.row(earlier), -root[(pivot, earlier)]);
            }

            add_scaled(inverse.row_mut(k), &row, 1.0 / root[(pivot, k)]);
        }

        Some(inverse.transposed().times_own_transpose()).filter(Self::is_finite)
    }

    /// x with (A + ridge × diag(A)) x = b, if that matrix is positive definite.
    pub(crate) fn solve(&self, right: &[f64], ridge: f64) -> Option<Vec<f64>> {
        use faer::linalg::solvers::Solve;
        let damping = |diagonal: f64| ridge * diagonal.abs().max(f64::MIN_POSITIVE.sqrt());
        let mut solution = right.to_vec();

        if self.is_small() {
            let mut damped = self.clone();
            (0..self.rows()).for_each(|i| damped[(i, i)] += damping(self[(i, i)]));
            let factor = small::cholesky(damped)?;
            small::forward(&factor, &mut solution);
            small::backward(&factor, &mut solution);
        } else {
            let mut damped = self.view().transpose().to_owned();
            (0..self.rows()).for_each(|i| damped[(i, i)] += damping(self[(i, i)]));
            let solved = damped.llt(Side::Lower).ok()?.solve(Mat::from_fn(self.rows(), 1, |i, _| right[i]));
            solution.copy_from_slice(solved.col_as_slice(0));
        }
        Some(solution).filter(|solution| solution.iter().all(|x| x.is_finite()))
    }

    /// The Newton step A⁻¹b, damped as little as makes it an ascent direction.
    pub(crate) fn ascent_step(&self, score: &[f64]) -> Option<Vec<f64>> {
        [1e-15, 1e-13, 1e-10, 1e-6, 1e-3, 0.1, 2.0, 100.0].into_iter().find_map(|ridge| self.solve(score, ridge))
    }

    /// The eigenvalues of a symmetric matrix, ascending, and its eigenvectors as columns.
    pub(crate) fn eigen(&self) -> Option<(Vec<f64>, Self)> {
        let eigen = self.to_faer().self_adjoint_eigen(Side::Lower).ok()?;
        Some((eigen.S().column_vector().iter().copied().collect(), Self::from_faer(eigen.U())))
    }

    fn is_small(&self) -> bool {
        self.rows().max(self.columns()) <= SMALL
    }

    fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(self.entries(), self.rows(), self.columns())
    }

    /// A copy in faer's aligned storage, so that the order of its sums never depends on an address.
    fn to_faer(&self) -> Mat<f64> {
        self.view().to_owned()
    }

    fn from_faer(matrix: MatRef<'_, f64>) -> Self {
        Self::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)])
    }

    fn from_lower(matrix: MatRef<'_, f64>) -> Self {
        Self::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i.max(j), i.min(j))])
    }
}
