//! One column of a dense design.

use std::borrow::Cow;
use std::sync::Arc;

/// The values that are checked at a time for fitting in a byte, so that a column of other numbers is soon known.
const CHECKED: usize = 128;

/// One column of a [`DenseDesign`](super::DenseDesign). A clone shares its values.
#[derive(Clone, Debug)]
pub struct DenseColumn {
    pub(super) values: Storage,
    /// Where its first row is in `values`.
    pub(super) first: usize,
    /// The share of the stored values that are not zero.
    pub(super) density: f64,
}

#[derive(Clone, Debug)]
pub(super) enum Storage {
    Bytes(Arc<[u8]>),
    Numbers(Arc<[f64]>),
}

impl DenseColumn {
    /// A column of finite values.
    pub fn new(values: &[f64]) -> Self {
        // Adding this leaves a small whole number in the low bits, which is quicker than a conversion.
        let byte = |value: f64| (value + 4_503_599_627_370_496.0).to_bits() as u8;
        let are_bytes =
            |values: &[f64]| values.iter().fold(true, |all, &value| all & (f64::from(byte(value)) == value));

        let stored = match values.chunks(CHECKED).all(are_bytes) {
            true => Storage::Bytes(values.iter().map(|&value| byte(value)).collect()),
            false => Storage::Numbers(values.into()),
        };
        let non_zero = values.iter().filter(|&&value| value != 0.0).count();
        Self { values: stored, first: 0, density: non_zero as f64 / values.len().max(1) as f64 }
    }

    /// A column of so many rows that has `values` in the `chosen` ones, which ascend, and 0 in the others.
    pub fn scattered(rows: usize, chosen: &[u32], values: &[f64]) -> Self {
        Self::new(&scatter(rows, chosen, values))
    }

    /// The value in a row.
    #[inline]
    pub fn get(&self, row: usize) -> f64 {
        match &self.values {
            Storage::Bytes(bytes) => f64::from(bytes[self.first + row]),
            Storage::Numbers(numbers) => numbers[self.first + row],
        }
    }
}

/// So many numbers, with `values` at the `chosen` places, which ascend, and 0 at the others.
pub fn scatter<'a>(count: usize, chosen: &[u32], values: &'a [f64]) -> Cow<'a, [f64]> {
    if chosen.len() == count {
        return values.into();
    }

    let mut all = vec![0.0; count];
    chosen.iter().zip(values).for_each(|(&place, &value)| all[place as usize] = value);
    all.into()
}

/// One column among some of the rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spread {
    /// The mean.
    pub mean: f64,
    /// The mean of the squares.
    pub mean_square: f64,
    /// The least value.
    pub least: f64,
    /// The greatest value.
    pub greatest: f64,
}
