//! Design matrices held by columns, for long runs of regressions that share their columns.
//!
//! A column of indicators or small counts takes a byte for each row. Designs with a column in common share its memory. A
//! regression on some of the rows gives the others the weight 0, so that no row is ever copied.

mod block;
mod column;

use crate::design::Design;
use crate::matrix::{Matrix, add_scaled, packed};
use crate::threads::{self, segments};
use column::Storage;
use std::ops::Range;

pub(crate) use block::{BLOCK, Block, Strip};
pub use column::{DenseColumn, Spread, scatter};

/// A design is multiplied as a sparse one if it has more columns than this, and at most this share of entries not zero.
const SPARSE: (usize, f64) = (64, 0.15);

/// A design matrix by columns.
#[derive(Clone, Debug)]
pub struct DenseDesign {
    columns: Vec<DenseColumn>,
    rows: usize,
}

impl DenseDesign {
    /// The design of these columns, each of which has so many rows.
    pub fn new(columns: Vec<DenseColumn>, rows: usize) -> Self {
        Self { columns, rows }
    }

    /// The entries of a sparse design, without its offsets.
    pub(crate) fn from_sparse(design: &Design) -> Self {
        let rows = design.rows();
        let mut holds_numbers = vec![false; design.width()];
        let numbered = design.rows_in(0..if design.is_indicators() { 0 } else { rows }).flat_map(|row| row.columns);
        numbered.for_each(|&column| holds_numbers[usize::from(column)] = true);

        // Each column uses one of its two stores.
        let stores = |&is_numbers: &bool| if is_numbers { (vec![], vec![0.0; rows]) } else { (vec![0; rows], vec![]) };
        let mut columns: Vec<(Vec<u8>, Vec<f64>)> = holds_numbers.iter().map(stores).collect();
        for (place, row) in design.rows_in(0..rows).enumerate() {
            row.entries().for_each(|(column, value)| match holds_numbers[column] {
                true => columns[column].1[place] = value,
                false => columns[column].0[place] = 1,
            });
        }

        let column = |(bytes, numbers): (Vec<u8>, Vec<f64>)| match numbers.is_empty() {
            true => {
                let density = bytes.iter().map(|&byte| usize::from(byte)).sum::<usize>() as f64 / rows.max(1) as f64;
                DenseColumn { values: Storage::Bytes(bytes.into()), first: 0, density }
            }
            false => DenseColumn::new(&numbers),
        };
        Self::new(columns.into_iter().map(column).collect(), rows)
    }

    /// A design from rows that list every entry.
    #[cfg(test)]
    pub(crate) fn from_rows(rows: &[Vec<f64>]) -> Self {
        let column = |j: usize| DenseColumn::new(&rows.iter().map(|row| row[j]).collect::<Vec<f64>>());
        Self::new((0..rows[0].len()).map(column).collect(), rows.len())
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.columns.len()
    }

    /// The columns.
    pub fn columns(&self) -> &[DenseColumn] {
        &self.columns
    }

    /// Some consecutive rows, which share this design's memory.
    pub fn slice(&self, rows: Range<usize>) -> Self {
        let shifted = |column: &DenseColumn| DenseColumn { first: column.first + rows.start, ..column.clone() };
        Self { columns: self.columns.iter().map(shifted).collect(), rows: rows.len() }
    }

    /// The chosen rows, as a sparse design.
    pub fn to_sparse(&self, rows: &[u32]) -> Design {
        let mut design = Design::new(self.width());
        for &row in rows {
            design.push(self.columns.iter().map(|column| column.get(row as usize)).enumerate());
        }
        design
    }

    /// Xβ.
    pub fn times(&self, coefficients: &[f64]) -> Vec<f64> {
        self.map(&|block| block.times(coefficients))
    }

    /// X'w, which is Σ w x.
    pub fn total(&self, weights: &[f64]) -> Vec<f64> {
        self.sum(self.width(), &|block, total| block.add_total(&block.of(weights), total))
    }

    /// X'W z, which is Σ w z x.
    pub fn total_of_products(&self, weights: &[f64], values: &[f64]) -> Vec<f64> {
        self.sum(self.width(), &|block, total| {
            let mut products = block.of(weights);
            products.iter_mut().zip(&values[block.rows.clone()]).for_each(|(product, value)| *product *= value);
            block.add_total(&products, total);
        })
    }

    /// X'WX, which is Σ w x x'.
    pub fn gram(&self, weights: &[f64]) -> Matrix {
        self.symmetric(&self.sum(packed(self.width(), 0), &|block, sums| block.add_gram(&block.of(weights), sums)))
    }

    /// x'M x for each row, where M is symmetric.
    pub fn quadratic_forms(&self, matrix: &Matrix) -> Vec<f64> {
        let doubled = |i: usize| (0..=i).map(move |j| matrix[(i, j)] * if i == j { 1.0 } else { 2.0 });
        let triangle: Vec<f64> = (0..self.width()).flat_map(doubled).collect();

        self.map(&|block| block.quadratic_forms(&triangle))
    }

    /// Each column's spread among the rows that have a positive weight, whose sizes do not count.
    pub fn spreads(&self, weights: &[f64]) -> Vec<Spread> {
        let start = [0.0, 0.0, f64::INFINITY, f64::NEG_INFINITY].repeat(self.width());
        let pieces = self.by_segment(&start, &|block, sums| block.add_spreads(&block.of(weights), sums));
        let count = weights.iter().filter(|&&weight| weight > 0.0).count() as f64;

        let spread = |column: usize| {
            let parts = |place: usize| pieces.iter().map(move |piece| piece[4 * column + place]);
            Spread {
                mean: parts(0).sum::<f64>() / count,
                mean_square: parts(1).sum::<f64>() / count,
                least: parts(2).fold(f64::INFINITY, f64::min),
                greatest: parts(3).fold(f64::NEG_INFINITY, f64::max),
            }
        };
        (0..self.width()).map(spread).collect()
    }

    /// For each column, the weight of the rows whose value lies outside that column's range in `spreads`.
    pub fn weight_outside(&self, spreads: &[Spread], weights: &[f64]) -> Vec<f64> {
        self.sum(self.width(), &|block, sums| block.add_outside(spreads, &block.of(weights), sums))
    }

    /// The symmetric matrix that has this packed lower triangle.
    pub(crate) fn symmetric(&self, triangle: &[f64]) -> Matrix {
        Matrix::from_fn(self.width(), self.width(), |i, j| triangle[packed(i.max(j), i.min(j))])
    }

    /// A number for each row, from those that `values` gives for each block.
    pub(crate) fn map(&self, values: &(dyn Fn(&Block<'_>) -> Strip + Sync)) -> Vec<f64> {
        let mut all = vec![0.0; self.rows];
        let mut later = &mut all[..];
        let mut pieces = Vec::new();
        for rows in segments(self.rows, 1) {
            pieces.push((later.split_off_mut(..rows.len()).expect("the segments cover the rows"), rows));
        }

        threads::map(pieces, |(piece, rows)| {
            self.for_each_block(rows.clone(), &mut |block| {
                piece[block.rows.start - rows.start..][..block.rows.len()]
                    .copy_from_slice(&values(block)[..block.rows.len()]);
            });
        });
        all
    }

    /// The sum over all blocks of the `size` numbers that `add` adds for each.
    pub(crate) fn sum(&self, size: usize, add: &(dyn Fn(&Block<'_>, &mut [f64]) + Sync)) -> Vec<f64> {
        let mut total = vec![0.0; size];
        for piece in self.by_segment(&total, add) {
            add_scaled(&mut total, &piece, 1.0);
        }
        total
    }

    /// For each segment of the rows, what its blocks make of `start`.
    pub(crate) fn by_segment(&self, start: &[f64], visit: &(dyn Fn(&Block<'_>, &mut [f64]) + Sync)) -> Vec<Vec<f64>> {
        let piece = |rows: Range<usize>| {
            let mut state = start.to_vec();
            self.for_each_block(rows, &mut |block| visit(block, &mut state));
            state
        };
        threads::map(segments(self.rows, start.len()), piece)
    }

    fn for_each_block(&self, rows: Range<usize>, visit: &mut dyn FnMut(&Block<'_>)) {
        let entries: f64 = self.columns.iter().map(|column| column.density).sum();
        let is_sparse = self.width() > SPARSE.0 && entries <= SPARSE.1 * self.width() as f64;

        let mut scratch = vec![[0.0; BLOCK]; self.width()];
        for first in rows.clone().step_by(BLOCK) {
            visit(&Block::new(&self.columns, first..rows.end.min(first + BLOCK), is_sparse, &mut scratch));
        }
    }
}
