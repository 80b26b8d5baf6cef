//! Finds a design's aliased columns, and a well-conditioned set of columns that spans the rest.

use crate::dense::{DenseColumn, DenseDesign};
use crate::design::Design;
use crate::matrix::{Matrix, add_scaled, dot};
use std::borrow::Cow;

/// A column is replaced by its residual on the earlier ones when they explain all but this share of its square.
const NEARLY_DEPENDENT: f64 = 1e-6;
/// It is aliased when that residual is this small a share: 10⁻¹⁰ of its length, near the limit of R's `glm`.
const ALIASED: f64 = 1e-20;

/// The working columns Z = X T of a design X, with T unit upper triangular.
///
/// As in R, a column that depends on earlier ones is dropped. One that nearly does, such as the square of a
/// calendar year, is replaced by its residual, so that normal equations keep their digits. The rest stay sparse.
#[derive(Clone, Debug)]
pub struct Basis {
    /// The columns of X that are not aliased.
    kept: Vec<usize>,
    /// For each column of X, its column of T where that is not a unit vector.
    combinations: Vec<Option<Vec<f64>>>,
}

impl Basis {
    /// Examines the columns in order, so that of two dependent columns the later one is aliased.
    pub fn new(design: &Design) -> Self {
        Self::from_gram(&design.gram(|_| 1.0), &|combination| products_with(design, combination))
    }

    /// The same among the rows of a dense design for which `members` is 1, and not 0. `gram` is their X'X.
    pub fn of_dense(design: &DenseDesign, members: &[f64], gram: &Matrix) -> Self {
        Self::from_gram(gram, &|combination| {
            let mut sums = design.sum(design.width() + 1, &|block, sums| {
                let z = block.times_where(combination, &block.of(members));
                block.add_total(&z, sums);
                sums[design.width()] += dot(&z, &z);
            });

            let square = sums.pop().unwrap_or_default();
            (sums, square)
        })
    }

    /// `products_with` gives X'z and z'z for z = X × combination.
    fn from_gram(gram: &Matrix, products_with: &dyn Fn(&[f64]) -> (Vec<f64>, f64)) -> Self {
        let width = gram.rows();
        let mut basis = Self { kept: Vec::new(), combinations: vec![None; width] };

        // The Cholesky factor of Z'Z, and X'z for each working column z.
        let mut factor: Vec<Vec<f64>> = Vec::new();
        let mut products: Vec<Vec<f64>> = Vec::new();

        for column in (0..width).filter(|&column| gram[(column, column)] > 0.0) {
            let mut product = gram.row(column).to_vec();
            let mut square = gram[(column, column)];
            for _ in 0..4 {
                let mut projection: Vec<f64> = Vec::with_capacity(factor.len() + 1);
                for (place, row) in factor.iter().enumerate() {
                    let inner = match (&basis.combinations[basis.kept[place]], &basis.combinations[column]) {
                        (None, _) => product[basis.kept[place]],
                        (Some(_), None) => products[place][column],
                        (Some(_), Some(combination)) => dot(&products[place], combination),
                    };

                    projection.push((inner - dot(&row[..place], &projection)) / row[place]);
                }
                let residual = square - dot(&projection, &projection);
                if residual > NEARLY_DEPENDENT * square {
                    projection.push(residual.sqrt());
                    factor.push(projection);
                    products.push(product);
                    basis.kept.push(column);
                    break;
                }

                (product, square) = products_with(basis.subtract(column, &factor, projection));
                if square < ALIASED * gram[(column, column)] {
                    break;
                }
            }
        }
        basis
    }

    /// Takes from a column its regression on the working columns, given L⁻¹Z'z. Returns its new column of T.
    fn subtract(&mut self, column: usize, factor: &[Vec<f64>], mut projection: Vec<f64>) -> &[f64] {
        let mut slopes = vec![0.0; factor.len()];
        for place in (0..factor.len()).rev() {
            slopes[place] = projection[place] / factor[place][place];
            add_scaled(&mut projection[..place], &factor[place], -slopes[place]);
        }

        let fitted = self.to_original(&slopes);
        let unit = || -> Vec<f64> { (0..fitted.len()).map(|i| f64::from(i == column)).collect() };
        let combination = self.combinations[column].get_or_insert_with(unit);
        add_scaled(combination, &fitted, -1.0);
        combination
    }

    /// Leaves out the first column, for a family whose other parameters take the intercept's place.
    pub(crate) fn without_intercept(mut self) -> Self {
        self.kept.retain(|&column| column != 0);
        self
    }

    /// The columns of the design that are not aliased.
    pub fn kept(&self) -> &[usize] {
        &self.kept
    }

    /// Whether some kept column nearly depends on the others.
    pub fn is_ill_conditioned(&self) -> bool {
        self.kept.iter().any(|&column| self.combinations[column].is_some())
    }

    /// For each aliased column, the combination v of columns for which X v = 0.
    pub fn null_space(&self) -> Vec<(usize, Vec<f64>)> {
        let width = self.combinations.len();
        let unit = |column: usize| -> Vec<f64> { (0..width).map(|i| f64::from(i == column)).collect() };
        let aliased = (0..width).filter(|column| !self.kept.contains(column));
        aliased.map(|column| (column, self.combinations[column].clone().unwrap_or_else(|| unit(column)))).collect()
    }

    /// The working columns Z, with the offsets and groups of the design.
    pub fn working<'a>(&self, design: &'a Design) -> Cow<'a, Design> {
        if self.kept.len() == design.width() && !self.is_ill_conditioned() {
            return Cow::Borrowed(design);
        }

        let mut unchanged: Vec<Option<usize>> = vec![None; design.width()];
        let mut replaced: Vec<(usize, &[f64])> = Vec::new();
        for (place, &column) in self.kept.iter().enumerate() {
            match &self.combinations[column] {
                None => unchanged[column] = Some(place),
                Some(combination) => replaced.push((place, combination)),
            }
        }

        let mut working = Design::new(self.kept.len());
        for row in (0..design.rows()).map(|row| design.row(row)) {
            let same = row.entries().filter_map(|(column, value)| Some((unchanged[column]?, value)));
            working.push(same.chain(replaced.iter().map(|&(place, combination)| (place, row.dot(combination)))));
        }

        working.copy_offsets_and_groups(design);
        Cow::Owned(working)
    }

    /// The working columns of a dense design. Those that are unchanged share its memory.
    pub fn working_dense(&self, design: &DenseDesign) -> DenseDesign {
        let working = |&column: &usize| match &self.combinations[column] {
            None => design.columns()[column].clone(),
            Some(combination) => DenseColumn::new(&design.times(combination)),
        };
        DenseDesign::new(self.kept.iter().map(working).collect(), design.rows())
    }

    /// β = T γ, which is zero for aliased columns.
    pub fn to_original(&self, working: &[f64]) -> Vec<f64> {
        let mut original = vec![0.0; self.combinations.len()];
        for (&column, &coefficient) in self.kept.iter().zip(working) {
            match &self.combinations[column] {
                None => original[column] += coefficient,
                Some(combination) => add_scaled(&mut original, combination, coefficient),
            }
        }
        original
    }

    /// The matrix T, with a column for each kept column of the design.
    pub fn transformation(&self) -> Matrix {
        Matrix::from_fn(self.combinations.len(), self.kept.len(), |i, j| match &self.combinations[self.kept[j]] {
            None => f64::from(i == self.kept[j]),
            Some(combination) => combination[i],
        })
    }

    /// T⁻¹β, with an entry for every column. Its entries at [`Self::kept`] are γ, with Z γ = X β.
    pub(crate) fn solve(&self, original: &[f64]) -> Vec<f64> {
        let mut solved = original.to_vec();
        for column in (0..solved.len()).rev() {
            if let Some(combination) = &self.combinations[column] {
                let coefficient = solved[column];
                add_scaled(&mut solved[..column], combination, -coefficient);
            }
        }
        solved
    }

    /// γ with Z γ = X β.
    pub fn to_working(&self, original: &[f64]) -> Vec<f64> {
        let solved = self.solve(original);
        self.kept.iter().map(|&column| solved[column]).collect()
    }
}

/// X'z and z'z for z = X × combination, from the rows themselves, since the Gram matrix has lost these digits.
fn products_with(design: &Design, combination: &[f64]) -> (Vec<f64>, f64) {
    let mut product = vec![0.0; design.width()];
    let mut square = 0.0;
    for row in (0..design.rows()).map(|row| design.row(row)) {
        let z = row.dot(combination);
        square += z * z;
        row.add_scaled_to(&mut product, z);
    }
    (product, square)
}
