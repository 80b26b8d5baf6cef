//! Multiplies coded variables into one whole column of a design matrix. It gives the values that `rows.rs` does.

use crate::coding::Coded;
use crate::rows::Part;

/// Sets `values` to the column at `place` within a term. `coded` holds each part's variable. Fails with a row that overflows.
pub(crate) fn fill(parts: &[Part], coded: &[Coded], place: usize, values: &mut [f64]) -> Result<(), usize> {
    let own_place = |part: &Part| place / part.stride % part.width;
    values.fill(1.0);

    for coded in coded {
        if let Coded::Numbers(numbers) = coded {
            values.iter_mut().zip(numbers).for_each(|(value, number)| *value *= number);
        }
    }

    for (part, coded) in parts.iter().zip(coded) {
        let Coded::Curve(curve, x) = coded else { continue };
        let mut work = curve.work();
        for (value, &x) in values.iter_mut().zip(x) {
            let factor = if x.is_nan() { 0.0 } else { curve.evaluate(x, &mut work)[own_place(part)] };
            // A NaN here comes of overflow, and must not pass for an absent value.
            *value *= if factor.is_nan() { f64::INFINITY } else { factor };
        }
    }

    for (part, coded) in parts.iter().zip(coded) {
        let Coded::Levels(codes) = coded else { continue };
        let level = own_place(part) as u32 + u32::from(part.contrasts);
        values.iter_mut().zip(codes).for_each(|(value, &code)| *value = if code == level { *value } else { 0.0 });
    }

    // An absent value has made its product NaN, and counts as zero.
    let mut overflows = false;
    for value in values.iter_mut() {
        overflows |= value.abs() == f64::INFINITY;
        *value = if value.abs() > 0.0 { *value } else { 0.0 };
    }
    overflows.then(|| values.iter().position(|value| value.is_infinite())).flatten().map_or(Ok(()), Err)
}
