//! Multiplies coded variables into the sparse rows of a design matrix, a block of rows at a time.

use crate::ABSENT;
use crate::coding::Coded;
use std::ops::Range;

/// Rows in a block: enough for long loops over one variable, and few enough to stay in the cache.
const BLOCK: usize = 128;

/// A column of a design matrix, and its value in some row.
pub type Entry = (u32, f64);

/// Where a term's columns are.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub start: usize,
    pub parts: Vec<Part>,
}

/// A variable within a term.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub variable: usize,
    /// Whether it is a factor whose first level has no column.
    pub contrasts: bool,
    pub width: usize,
    /// The distance between the term's columns for two neighbouring columns of this variable.
    pub stride: usize,
}

/// An entry that a row may have. A factor picks one column in each row, so a term needs one slot, or one for each
/// combination of the columns of its curves.
struct Slot<'a> {
    column: u32,
    numbers: Vec<&'a [f64]>,
    factors: Vec<(&'a [u32], &'a Part)>,
    /// A variable, and one of its curve's columns.
    curves: Vec<(usize, usize)>,
}

fn slots<'a>(layout: &'a Layout, coded: &'a [Option<Coded>]) -> Vec<Slot<'a>> {
    let curved = |part: &&Part| matches!(coded[part.variable], Some(Coded::Curve(..)));
    let combinations: usize = layout.parts.iter().filter(curved).map(|part| part.width).product();
    let slot = |mut combination: usize| {
        let mut slot =
            Slot { column: layout.start as u32, numbers: Vec::new(), factors: Vec::new(), curves: Vec::new() };
        for part in &layout.parts {
            match coded[part.variable].as_ref().expect("every variable of a kept term is coded") {
                Coded::Numbers(numbers) => slot.numbers.push(numbers),
                Coded::Levels(codes) => slot.factors.push((codes, part)),
                Coded::Curve(..) => {
                    slot.curves.push((part.variable, combination % part.width));
                    slot.column += (combination % part.width * part.stride) as u32;
                    combination /= part.width;
                }
            }
        }
        slot
    };

    (0..combinations).map(slot).collect()
}

/// Calls `row` for each row. Fails with the row and column of an entry that overflows.
pub(crate) fn emit(
    layouts: &[&Layout],
    coded: &[Option<Coded>],
    rows: usize,
    row: &mut dyn FnMut(&[Entry]),
) -> Result<(), (usize, usize)> {
    let slots: Vec<Slot> = layouts.iter().flat_map(|layout| slots(layout, coded)).collect();
    let mut curves = vec![Vec::new(); coded.len()];
    let mut entries = vec![(0, 0.0); BLOCK.min(rows) * slots.len()];

    for start in (0..rows).step_by(BLOCK) {
        let block = start..rows.min(start + BLOCK);
        evaluate_curves(coded, &block, &mut curves);
        let mut lengths: [usize; BLOCK] = [0; BLOCK];

        for slot in &slots {
            let mut columns = [slot.column; BLOCK];
            let mut values = [1.0; BLOCK];
            let values = &mut values[..block.len()];
            let numbers = slot.numbers.iter().map(|numbers| &numbers[block.clone()]);

            for numbers in numbers.chain(slot.curves.iter().map(|&(variable, k)| &curves[variable][k * BLOCK..])) {
                values.iter_mut().zip(numbers).for_each(|(value, number)| *value *= number);
            }

            for (codes, part) in &slot.factors {
                let skipped = u32::from(part.contrasts);
                let stride = part.stride as u32;
                for ((value, column), &code) in values.iter_mut().zip(&mut columns).zip(&codes[block.clone()]) {
                    let has_column = code != ABSENT && code >= skipped;
                    *column += if has_column { (code - skipped) * stride } else { 0 };
                    *value = if has_column { *value } else { 0.0 };
                }
            }

            for (i, &value) in values.iter().enumerate() {
                if value.is_infinite() {
                    return Err((start + i, columns[i] as usize));
                }

                // Writing always and counting only what is neither zero nor absent avoids an unpredictable branch.
                entries[i * slots.len() + lengths[i]] = (columns[i], value);
                lengths[i] += usize::from(value.abs() > 0.0);
            }
        }

        (0..block.len()).for_each(|i| row(&entries[i * slots.len()..][..lengths[i]]));
    }
    Ok(())
}

/// Fills each curve's columns for a block, [`BLOCK`] places to a column. They are zero where its variable is absent.
fn evaluate_curves(coded: &[Option<Coded>], block: &Range<usize>, curves: &mut [Vec<f64>]) {
    for (coded, columns) in coded.iter().zip(curves) {
        let Some(Coded::Curve(curve, x)) = coded else { continue };
        columns.clear();
        columns.resize(curve.width * BLOCK, 0.0);
        let mut work = curve.work();

        for (i, &x) in x[block.clone()].iter().enumerate().filter(|(_, x)| !x.is_nan()) {
            for (k, &value) in curve.evaluate(x, &mut work).iter().enumerate() {
                // A NaN here comes of overflow, and must not pass for an absent value.
                columns[k * BLOCK + i] = if value.is_nan() { f64::INFINITY } else { value };
            }
        }
    }
}
