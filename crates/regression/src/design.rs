//! Sparse design matrices, in which an indicator costs two bytes and no multiplication.

use crate::lanes::Lanes;
use crate::matrix::dot;
use rustc_hash::FxHashMap;
use std::hash::{BuildHasher, Hasher};
use std::ops::Range;

/// A design matrix by rows. It has at most 65,536 columns.
#[derive(Clone, Debug, PartialEq)]
pub struct Design {
    width: usize,
    /// Where each row starts in `ones`, and in `columns` and `values`.
    starts: Vec<(usize, usize)>,
    ones: Vec<u16>,
    columns: Vec<u16>,
    values: Vec<f64>,
    /// What each row adds to its linear predictor. It is empty if there are no offsets.
    offsets: Vec<f64>,
    /// The group whose dispersion each row has. It is empty if there are no groups.
    groups: Vec<u16>,
}

/// The non-zero entries of one row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row<'a> {
    /// The columns that hold 1.
    pub ones: &'a [u16],
    /// The other columns that are not zero.
    pub columns: &'a [u16],
    /// The values in `columns`.
    pub values: &'a [f64],
}

impl<'a> Row<'a> {
    /// Each (column, value), starting with the ones. The columns are not in order.
    #[inline(always)]
    pub fn entries(self) -> impl Iterator<Item = (usize, f64)> + Clone + 'a {
        let ones = self.ones.iter().map(|&column| (usize::from(column), 1.0));
        ones.chain(self.columns.iter().zip(self.values).map(|(&column, &value)| (usize::from(column), value)))
    }

    /// The product x'β.
    #[inline(always)]
    pub fn dot(self, coefficients: &[f64]) -> f64 {
        let mut sum = 0.0;
        for &column in self.ones {
            sum += coefficients[usize::from(column)];
        }

        for (&column, &value) in self.columns.iter().zip(self.values) {
            sum += value * coefficients[usize::from(column)];
        }
        sum
    }

    /// x'β in each lane.
    #[inline(always)]
    pub fn predictor<const L: usize>(self, coefficients: &[Lanes<L>]) -> Lanes<L> {
        let mut sum = Lanes::<L>::ZERO;
        for &column in self.ones {
            sum += coefficients[usize::from(column)];
        }

        for (&column, &value) in self.columns.iter().zip(self.values) {
            sum += coefficients[usize::from(column)] * value;
        }
        sum
    }

    /// η_k += x'β_k in each lane, where `slopes` go by column and then by k.
    #[inline(always)]
    pub fn add_predictors<const L: usize>(self, slopes: &[Lanes<L>], eta: &mut [Lanes<L>]) {
        let count = eta.len();
        let (fours, remainder) = eta.as_chunks_mut::<4>();
        for (place, eta) in fours.iter_mut().enumerate() {
            *eta = self.some_predictors(&slopes[4 * place..], count, *eta);
        }

        for (place, eta) in remainder.iter_mut().enumerate() {
            [*eta] = self.some_predictors(&slopes[4 * fours.len() + place..], count, [*eta]);
        }
    }

    /// Adds the first `N` of `count` predictors to `sums`, which stay in registers.
    #[inline(always)]
    fn some_predictors<const L: usize, const N: usize>(
        self,
        slopes: &[Lanes<L>],
        count: usize,
        mut sums: [Lanes<L>; N],
    ) -> [Lanes<L>; N] {
        for &column in self.ones {
            let slopes = &slopes[usize::from(column) * count..][..N];
            for k in 0..N {
                sums[k] += slopes[k];
            }
        }

        for (&column, &value) in self.columns.iter().zip(self.values) {
            let slopes = &slopes[usize::from(column) * count..][..N];
            for k in 0..N {
                sums[k] += slopes[k] * value;
            }
        }
        sums
    }

    /// total += x ⊗ scales × weight in each lane, where `total` goes by column and then by scale.
    #[inline(always)]
    pub fn add_to_each<const L: usize>(self, total: &mut [Lanes<L>], scales: &[Lanes<L>], weight: Lanes<L>) {
        let (fours, remainder) = scales.as_chunks::<4>();
        for (place, four) in fours.iter().enumerate() {
            self.add_to_some(&mut total[4 * place..], scales.len(), *four, weight);
        }

        for (place, &scale) in remainder.iter().enumerate() {
            self.add_to_some(&mut total[4 * fours.len() + place..], scales.len(), [scale], weight);
        }
    }

    #[inline(always)]
    fn add_to_some<const L: usize, const N: usize>(
        self,
        total: &mut [Lanes<L>],
        count: usize,
        mut scales: [Lanes<L>; N],
        weight: Lanes<L>,
    ) {
        for k in 0..N {
            scales[k] *= weight;
        }

        for &column in self.ones {
            let total = &mut total[usize::from(column) * count..][..N];
            for k in 0..N {
                total[k] += scales[k];
            }
        }

        for (&column, &value) in self.columns.iter().zip(self.values) {
            let total = &mut total[usize::from(column) * count..][..N];
            for k in 0..N {
                total[k] += scales[k] * value;
            }
        }
    }

    /// total += x × scale.
    #[inline(always)]
    pub fn add_scaled_to(self, total: &mut [f64], scale: f64) {
        for &column in self.ones {
            total[usize::from(column)] += scale;
        }

        for (&column, &value) in self.columns.iter().zip(self.values) {
            total[usize::from(column)] += scale * value;
        }
    }

    /// total += x × scale in each lane.
    #[inline(always)]
    pub fn add_to<const L: usize>(self, total: &mut [Lanes<L>], scale: Lanes<L>) {
        for &column in self.ones {
            total[usize::from(column)] += scale;
        }

        for (&column, &value) in self.columns.iter().zip(self.values) {
            total[usize::from(column)] += scale * value;
        }
    }
}

impl Design {
    /// A design of this many columns, with no rows yet.
    pub fn new(width: usize) -> Self {
        assert!(width <= 1 << 16, "a design has too many columns");
        Self {
            width,
            starts: vec![(0, 0)],
            ones: Vec::new(),
            columns: Vec::new(),
            values: Vec::new(),
            offsets: Vec::new(),
            groups: Vec::new(),
        }
    }

    /// A design from rows that list every entry.
    pub fn from_dense(rows: &[Vec<f64>]) -> Self {
        let mut design = Self::new(rows.first().map_or(0, Vec::len));
        for row in rows {
            design.push(row.iter().copied().enumerate());
        }
        design
    }

    /// Adds a row, given as (column, value) with no column twice.
    #[inline]
    pub fn push(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        entries.into_iter().for_each(|(column, value)| {
            if value == 1.0 {
                self.ones.push(column as u16);
            } else if value != 0.0 {
                self.columns.push(column as u16);
                self.values.push(value);
            }
        });

        self.starts.push((self.ones.len(), self.values.len()));
    }

    /// Gives each row a number to add to its linear predictor, once all rows are in. An empty list means none.
    pub fn set_offsets(&mut self, offsets: Vec<f64>) {
        assert!(offsets.is_empty() || offsets.len() == self.rows(), "a design needs an offset for each row");
        self.offsets = offsets;
    }

    /// A row's offset, which is 0 if the design has none.
    #[inline(always)]
    pub fn offset(&self, row: usize) -> f64 {
        self.offsets.get(row).copied().unwrap_or(0.0)
    }

    /// Every row's offset, or nothing if the design has none.
    #[inline(always)]
    pub(crate) fn offsets(&self) -> &[f64] {
        &self.offsets
    }

    /// Says which dispersion each row has, once all rows are in. An empty list puts every row in group 0.
    pub fn set_groups(&mut self, groups: Vec<u16>) {
        assert!(groups.is_empty() || groups.len() == self.rows(), "a design needs a group for each row");
        self.groups = groups;
    }

    /// A row's group, which is 0 if the design has none.
    #[inline(always)]
    pub fn group(&self, row: usize) -> usize {
        self.groups.get(row).map_or(0, |&group| usize::from(group))
    }

    /// Takes the offsets and groups of another design of the same rows.
    pub(crate) fn copy_offsets_and_groups(&mut self, other: &Self) {
        self.offsets.clone_from(&other.offsets);
        self.groups.clone_from(&other.groups);
    }

    fn pop(&mut self) {
        self.starts.pop();
        let (ones, values) = self.starts[self.rows()];
        self.ones.truncate(ones);
        self.columns.truncate(values);
        self.values.truncate(values);
    }

    /// The number of rows.
    #[inline(always)]
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of columns.
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.width
    }

    /// Whether every entry is 0 or 1.
    pub fn is_indicators(&self) -> bool {
        self.values.is_empty()
    }

    /// The non-zero entries of a row.
    #[inline(always)]
    pub fn row(&self, row: usize) -> Row<'_> {
        let start = self.starts[row];
        let end = self.starts[row + 1];
        Row {
            ones: &self.ones[start.0..end.0],
            columns: &self.columns[start.1..end.1],
            values: &self.values[start.1..end.1],
        }
    }

    /// Some consecutive rows, with less to look up for each than [`Self::row`] has.
    #[inline(always)]
    pub fn rows_in(&self, rows: Range<usize>) -> impl Iterator<Item = Row<'_>> {
        let ones: &[u16] = &self.ones;
        let columns: &[u16] = &self.columns;
        let values: &[f64] = &self.values;
        let starts = &self.starts[rows.clone()];
        let ends = &self.starts[rows.start + 1..=rows.end];
        starts.iter().zip(ends).map(move |(start, end)| Row {
            ones: &ones[start.0..end.0],
            columns: &columns[start.1..end.1],
            values: &values[start.1..end.1],
        })
    }

    /// The number of entries that are not zero.
    pub(crate) fn non_zeros(&self) -> usize {
        self.ones.len() + self.values.len()
    }
}

/// What an intercept must make up for: the weighted mean of the offsets, or under a log link ln of that of e^offset.
pub(crate) fn typical_offset(offsets: &[f64], weights: &[f64], has_log_link: bool) -> f64 {
    let total: f64 = weights.iter().sum();
    if !has_log_link {
        return dot(offsets, weights) / total;
    }

    let largest = offsets.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let exposures: Vec<f64> = offsets.iter().map(|offset| (offset - largest).exp()).collect();
    largest + (dot(&exposures, weights) / total).ln()
}

/// Builds a design that holds each distinct row once, so that subjects who are alike share work.
#[derive(Debug)]
pub struct DistinctRows {
    design: Design,
    by_hash: FxHashMap<u64, u32>,
}

impl DistinctRows {
    /// An empty collection of rows with this many columns.
    pub fn new(width: usize) -> Self {
        Self { design: Design::new(width), by_hash: FxHashMap::default() }
    }

    /// The position of this row among the distinct ones.
    #[inline]
    pub fn insert(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) -> u32 {
        let newest = self.design.rows();
        self.design.push(entries);
        let mut hasher = self.by_hash.hasher().build_hasher();
        self.design.row(newest).entries().for_each(|(column, value)| {
            hasher.write_usize(column);
            hasher.write_u64(value.to_bits().swap_bytes());
        });

        let known = *self.by_hash.entry(hasher.finish()).or_insert(newest as u32) as usize;
        // Two rows with one hash are both kept, which costs time and nothing else.
        if known != newest && self.design.row(known) == self.design.row(newest) {
            self.design.pop();
            return known as u32;
        }
        newest as u32
    }

    /// The distinct rows, in order of first appearance.
    pub fn finish(self) -> Design {
        self.design
    }
}
