//! Recovers the numbers that someone typed from the way in which a file stores them.

use super::number;
use crate::{Table, Values};

impl Table {
    /// A column's numbers as someone typed them, to compare with those of a study. A factor of numbers gives those
    /// numbers, and the single-precision 0.30000001192 gives 0.3. It is `None` for any other text.
    pub fn numbers_as_typed(&self, name: &str) -> Option<Vec<f64>> {
        match self.find(name)?.0 {
            Values::Numbers { values, .. } => Some(values.iter().map(|&value| shortened(value)).collect()),
            Values::Text { codes, levels, .. } => {
                let spelled = |level: &String| number::parse(level, b'.').filter(|n| !n.grouped && n.value.is_finite());
                let numbers: Vec<f64> =
                    levels.iter().map(|level| Some(spelled(level)?.value)).collect::<Option<_>>()?;

                Some(codes.iter().map(|&code| numbers.get(code as usize).map_or(f64::NAN, |&n| shortened(n))).collect())
            }
        }
    }
}

/// The decimal of up to six digits that `value` is in single precision, or else `value`.
///
/// Single precision tells all such decimals apart. The file's type is no guide, as programs widen it when they convert.
fn shortened(value: f64) -> f64 {
    let single = value as f32;
    if f64::from(single) != value || value.fract() == 0.0 {
        return value;
    }

    let decimal = format!("{single:.5e}");
    if decimal.parse() == Ok(single) { decimal.parse().unwrap_or(value) } else { value }
}
