//! The gradient of single observations' log-densities, from which a sandwich is built.

use crate::design::Row;
use crate::family::{Derivatives, Distribution, Family, Order, Quad};
use crate::lanes::vectorized;
use crate::likelihood::{Padded, add_offset};
use crate::matrix::{Matrix, add_scaled};
use crate::with_family;

/// The gradient of single observations' log-densities in a model's parameters.
#[derive(Clone, Debug)]
pub struct RowScore {
    family: Family,
    padded: Padded,
    eta: Vec<Quad>,
    derivatives: Derivatives,
    slopes: usize,
    offset: f64,
    /// Room for a row of a matrix for each linear predictor.
    scratch: Vec<f64>,
}

impl RowScore {
    /// For the estimating equations that `family`, as a fit returned it, solves.
    pub fn of_equations(family: Family, parameters: &[f64]) -> Self {
        let padded = Padded::new(family, parameters);
        let derivatives = with_family!(family, family => Derivatives::new(&family));
        Self {
            family,
            eta: padded.scratch(),
            padded,
            derivatives,
            slopes: parameters.len() - family.auxiliaries(),
            offset: 0.0,
            scratch: Vec::new(),
        }
    }

    /// For the density itself, which knows nothing of degrees of freedom.
    pub fn of_density(mut family: Family, parameters: &[f64]) -> Self {
        if let Family::Gaussian(gaussian) = &mut family {
            gaussian.residual_share = 1.0;
        }

        Self::of_equations(family, parameters)
    }

    /// Sets the offset of the observations that follow.
    #[inline(always)]
    pub fn set_offset(&mut self, offset: f64) {
        self.offset = offset;
    }

    /// Sets the group whose dispersion the observations that follow have.
    #[inline(always)]
    pub fn set_group(&mut self, group: usize) {
        self.family = self.family.in_group(group);
    }

    /// Moves to the observation `y` whose design row is the sum of `parts`.
    fn observe(&mut self, y: f64, parts: &[Row<'_>]) {
        vectorized(
            #[inline(always)]
            || {
                self.padded.predict(parts, &mut self.eta);
                if self.offset != 0.0 {
                    add_offset(&mut self.eta, self.family.predictors(), self.offset);
                }

                let (eta, auxiliary) = (&self.eta, &self.padded.auxiliary);
                with_family!(self.family, it => it.derivatives(y, eta, auxiliary, Order::Score, &mut self.derivatives));
            },
        );
    }

    /// total += scale × gradient' M, where M has a row for each parameter.
    ///
    /// The gradient is x ⊗ s, with s the score of the linear predictors. So the rows of M are first summed over x.
    pub fn add_projected(&mut self, y: f64, parts: &[Row<'_>], scale: f64, matrix: &Matrix, total: &mut [f64]) {
        self.observe(y, parts);
        let scores = &self.derivatives.score.as_flattened()[..self.family.predictors()];
        let length = scores.len() * matrix.columns();
        self.scratch.clear();
        self.scratch.resize(length, 0.0);

        vectorized(
            #[inline(always)]
            || {
                for_each_entry(
                    parts,
                    #[inline(always)]
                    |column, value| add_scaled(&mut self.scratch, &matrix.entries()[column * length..], value),
                );
                for (k, score) in scores.iter().enumerate() {
                    add_scaled(total, &self.scratch[k * matrix.columns()..][..matrix.columns()], scale * score);
                }
                for (k, score) in self.derivatives.auxiliary_score.iter().enumerate() {
                    add_scaled(total, matrix.row(self.slopes + k), scale * score);
                }
            },
        );
    }

    /// M += scale × gradient v', where M has a row for each parameter.
    pub fn add_outer(&mut self, y: f64, parts: &[Row<'_>], scale: f64, vector: &[f64], matrix: &mut Matrix) {
        self.observe(y, parts);
        let scores = &self.derivatives.score.as_flattened()[..self.family.predictors()];
        let width = matrix.columns();
        self.scratch.clear();
        self.scratch.resize(scores.len() * width, 0.0);

        vectorized(
            #[inline(always)]
            || {
                for (k, score) in scores.iter().enumerate() {
                    add_scaled(&mut self.scratch[k * width..][..width], vector, scale * score);
                }
                for (k, score) in self.derivatives.auxiliary_score.iter().enumerate() {
                    add_scaled(matrix.row_mut(self.slopes + k), vector, scale * score);
                }

                let entries = matrix.entries_mut();
                for_each_entry(
                    parts,
                    #[inline(always)]
                    |column, value| add_scaled(&mut entries[column * self.scratch.len()..], &self.scratch, value),
                );
            },
        );
    }
}

#[inline(always)]
fn for_each_entry(parts: &[Row<'_>], mut visit: impl FnMut(usize, f64)) {
    for row in parts {
        for &column in row.ones {
            visit(usize::from(column), 1.0);
        }
        for (&column, &value) in row.columns.iter().zip(row.values) {
            visit(usize::from(column), value);
        }
    }
}
