//! The kernels of a dense design, each of which works on a block of rows that stays in the processor's cache.
//!
//! The plain versions are the rows of a sparse [`Design`](crate::Design), to which `tests/dense.rs` ties these.

use super::column::{DenseColumn, Spread, Storage};
use crate::lanes::{Lanes, vectorized};
use crate::matrix::{dot, packed};
use std::ops::Range;

/// The rows of a block.
pub(crate) const BLOCK: usize = 128;
/// A tile of a Gram matrix has this many rows and columns, and stays in registers.
const TILE: usize = 3;
/// The rows whose sums stay in registers while the columns go by.
const RUN: usize = 32;

/// A number for each row of a block.
pub(crate) type Strip = [f64; BLOCK];

/// Some consecutive rows of a design. Where they are too few, rows of zeros follow them.
pub(crate) struct Block<'a> {
    pub rows: Range<usize>,
    columns: Vec<&'a Strip>,
    is_sparse: bool,
}

impl<'a> Block<'a> {
    /// `scratch` has room for each column that cannot be borrowed as it is stored.
    pub(super) fn new(
        columns: &'a [DenseColumn],
        rows: Range<usize>,
        is_sparse: bool,
        scratch: &'a mut [Strip],
    ) -> Self {
        let mut strips = Vec::with_capacity(columns.len());
        vectorized(
            #[inline(always)]
            || {
                for (column, strip) in columns.iter().zip(scratch) {
                    let stored = column.first + rows.start..column.first + rows.end;
                    match &column.values {
                        Storage::Numbers(numbers) => match numbers[stored.clone()].first_chunk() {
                            Some(whole) => {
                                strips.push(whole);
                                continue;
                            }
                            None => strip[..rows.len()].copy_from_slice(&numbers[stored]),
                        },
                        Storage::Bytes(bytes) => {
                            strip.iter_mut().zip(&bytes[stored]).for_each(|(value, &byte)| *value = f64::from(byte));
                        }
                    }

                    strip[rows.len()..].fill(0.0);
                    strips.push(&*strip);
                }
            },
        );
        Self { rows, columns: strips, is_sparse }
    }

    /// A whole block of these columns, which belongs to no design.
    pub fn of_strips(strips: &'a [Strip]) -> Self {
        Self { rows: 0..BLOCK, columns: strips.iter().collect(), is_sparse: false }
    }

    /// This block's part of a vector that has a number for each row of the design.
    pub fn of(&self, values: &[f64]) -> Strip {
        let mut strip = [0.0; BLOCK];
        strip[..self.rows.len()].copy_from_slice(&values[self.rows.clone()]);
        strip
    }

    /// x'β for each row. Columns beyond the end of `coefficients` are left out.
    pub fn times(&self, coefficients: &[f64]) -> Strip {
        let mut products = [0.0; BLOCK];
        vectorized(
            #[inline(always)]
            || {
                for (run, products) in products.as_chunks_mut::<RUN>().0.iter_mut().enumerate() {
                    let mut sums = Lanes::<RUN>::ZERO;
                    for (column, &coefficient) in self.columns.iter().zip(coefficients) {
                        sums += Lanes(column.as_chunks::<RUN>().0[run]) * coefficient;
                    }
                    *products = sums.0;
                }
            },
        );
        products
    }

    /// x'β for each row that has a positive weight, and 0 for the others, whose predictors may overflow.
    pub fn times_where(&self, coefficients: &[f64], weights: &Strip) -> Strip {
        let mut products = self.times(coefficients);
        for (product, &weight) in products.iter_mut().zip(weights) {
            *product = if weight > 0.0 { *product } else { 0.0 };
        }
        products
    }

    /// total += Σ w x.
    pub fn add_total(&self, weights: &Strip, total: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                for (total, column) in total.iter_mut().zip(&self.columns) {
                    *total += dot(*column, weights);
                }
            },
        );
    }

    /// triangle += Σ w x x', packed by rows.
    pub fn add_gram(&self, weights: &Strip, triangle: &mut [f64]) {
        if !self.is_sparse {
            return vectorized(
                #[inline(always)]
                || self.add_tiles(weights, triangle),
            );
        }

        self.for_each_row(&mut |row, entries| {
            for (place, &(i, x)) in entries.iter().enumerate() {
                let sums = &mut triangle[packed(i, 0)..];
                entries[..=place].iter().for_each(|&(j, y)| sums[j] += weights[row] * x * y);
            }
        });
    }

    #[inline(always)]
    fn add_tiles(&self, weights: &Strip, triangle: &mut [f64]) {
        let width = self.columns.len();
        // A tile that reaches past the last column repeats it, and those sums are not kept.
        let strip = |column: usize| self.columns[column.min(width - 1)].as_chunks::<4>().0;
        let mut weighted = [[Lanes::<4>::ZERO; TILE]; BLOCK / 4];

        for top in (0..width).step_by(TILE) {
            for i in 0..TILE {
                for (quad, (values, weights)) in strip(top + i).iter().zip(weights.as_chunks::<4>().0).enumerate() {
                    weighted[quad][i] = Lanes(*values) * Lanes(*weights);
                }
            }

            for left in (0..=top).step_by(TILE) {
                let others = [strip(left), strip(left + 1), strip(left + 2)];
                let mut sums = [[Lanes::<4>::ZERO; TILE]; TILE];
                for (quad, weighted) in weighted.iter().enumerate() {
                    for j in 0..TILE {
                        let other = Lanes(others[j][quad]);
                        for i in 0..TILE {
                            sums[i][j] += weighted[i] * other;
                        }
                    }
                }
                add_tile(&sums, (top, left), width, triangle);
            }
        }
    }

    /// Σ_{j ≤ i} c_ij x_i x_j for each row, where `triangle` holds the c packed by rows.
    pub fn quadratic_forms(&self, triangle: &[f64]) -> Strip {
        let mut forms = [0.0; BLOCK];
        if self.is_sparse {
            self.for_each_row(&mut |row, entries| {
                for (place, &(i, x)) in entries.iter().enumerate() {
                    forms[row] += x * entries[..=place].iter().map(|&(j, y)| triangle[packed(i, j)] * y).sum::<f64>();
                }
            });
            return forms;
        }

        for (i, column) in self.columns.iter().enumerate() {
            let inner = self.times(&triangle[packed(i, 0)..=packed(i, i)]);
            (0..BLOCK).for_each(|row| forms[row] += column[row] * inner[row]);
        }
        forms
    }

    /// Updates each column's sum, sum of squares, least and greatest, with the rows that have a positive weight.
    pub fn add_spreads(&self, weights: &Strip, spreads: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                for (column, spread) in self.columns.iter().zip(spreads.as_chunks_mut::<4>().0) {
                    let mut lanes = [0.0, 0.0, spread[2], spread[3]].map(Lanes::<4>::splat);
                    for (values, weights) in column.as_chunks::<4>().0.iter().zip(weights.as_chunks::<4>().0) {
                        let or =
                            |other: f64| Lanes(*values).zip(Lanes(*weights), |x, w| if w > 0.0 { x } else { other });
                        lanes[0] += or(0.0);
                        lanes[1] += or(0.0) * or(0.0);
                        lanes[2] = lanes[2].at_most(or(f64::INFINITY));
                        lanes[3] = lanes[3].at_least(or(f64::NEG_INFINITY));
                    }
                    merge_spread(&lanes, spread);
                }
            },
        );
    }

    /// Adds to each column's sum the weight of the rows that lie outside its range.
    pub fn add_outside(&self, ranges: &[Spread], weights: &Strip, sums: &mut [f64]) {
        for ((column, range), sum) in self.columns.iter().zip(ranges).zip(sums) {
            let is_outside = column.map(|x| if (x < range.least) | (x > range.greatest) { 1.0 } else { 0.0 });
            *sum += dot(&is_outside, weights);
        }
    }

    /// Calls `visit` with each row's place and its entries that are not zero, whose columns ascend.
    fn for_each_row(&self, visit: &mut dyn FnMut(usize, &[(usize, f64)])) {
        let mut entries = vec![(0, 0.0); self.columns.len()];
        for row in 0..self.rows.len() {
            let mut count = 0;
            for (place, column) in self.columns.iter().enumerate() {
                entries[count] = (place, column[row]);
                count += usize::from(column[row] != 0.0);
            }
            visit(row, &entries[..count]);
        }
    }
}

/// Adds a tile's sums to the triangle. If this were inlined, the compiler would lay the tile out for it and not for the loop.
#[inline(never)]
fn add_tile(sums: &[[Lanes<4>; TILE]; TILE], (top, left): (usize, usize), width: usize, triangle: &mut [f64]) {
    for (i, sums) in (top..width).zip(sums) {
        for (j, Lanes(sum)) in (left..=i).zip(sums) {
            triangle[packed(i, j)] += (sum[0] + sum[2]) + (sum[1] + sum[3]);
        }
    }
}

/// Likewise for the lanes of one column's spread.
#[inline(never)]
fn merge_spread(lanes: &[Lanes<4>; 4], spread: &mut [f64; 4]) {
    spread[0] += lanes[0].0.iter().sum::<f64>();
    spread[1] += lanes[1].0.iter().sum::<f64>();
    spread[2] = lanes[2].0.into_iter().fold(f64::INFINITY, f64::min);
    spread[3] = lanes[3].0.into_iter().fold(f64::NEG_INFINITY, f64::max);
}
