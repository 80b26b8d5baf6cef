//! The orthonormal polynomials of `poly()`.

use crate::codes;
use longmed_message::{Result, count, refuse};

/// Polynomials p₁ … p_d that are orthonormal over the n values they were learnt from, by the recurrence
///
/// b_{k+1} p_{k+1}(x) = (x − c − a_k) p_k(x) − b_k p_{k−1}(x),  p₀ = 1 / √n,  p₋₁ = 0,
///
/// where c is the mean, a_k = Σ (x − c) p_k(x)², and b_{k+1} > 0 gives p_{k+1} unit length.
#[derive(Clone, Debug)]
pub(crate) struct Polynomial {
    centre: f64,
    constant: f64,
    /// a_k and b_{k+1}.
    steps: Vec<(f64, f64)>,
}

impl Polynomial {
    pub fn learn(mut x: Vec<f64>, degree: usize) -> Result<Self> {
        let distinct = distinct_up_to(&x, degree + 1).len();
        if distinct <= degree {
            let found = count(distinct, "distinct value");
            refuse!(
                codes::POLYNOMIAL,
                "degree {degree} needs {} distinct values, but the data have {found}. Lower it.",
                degree + 1
            );
        }

        let n = x.len() as f64;
        let centre = x.iter().sum::<f64>() / n;
        let constant = n.sqrt().recip();
        x.iter_mut().for_each(|x| *x -= centre);

        let mut previous = vec![0.0; x.len()];
        let mut current = vec![constant; x.len()];
        let mut steps: Vec<(f64, f64)> = Vec::new();
        let mut length = 0.0;

        for _ in 0..degree {
            let shift: f64 = x.iter().zip(&current).map(|(x, p)| x * p * p).sum();
            for row in 0..x.len() {
                previous[row] = (x[row] - shift) * current[row] - length * previous[row];
            }

            std::mem::swap(&mut previous, &mut current);
            length = current.iter().map(|p| p * p).sum::<f64>().sqrt();
            current.iter_mut().for_each(|p| *p /= length);

            // Rounding shows first as a loss of orthogonality to the constant.
            let drift = current.iter().sum::<f64>() * constant;
            if !length.is_finite() || drift.is_nan() || drift.abs() > 1e-6 {
                refuse!(
                    codes::POLYNOMIAL,
                    "degree {degree} cannot be computed accurately on these values. Lower it, or use ns()."
                );
            }
            steps.push((shift, length));
        }

        Ok(Self { centre, constant, steps })
    }

    pub fn evaluate(&self, x: f64, columns: &mut [f64]) {
        let mut previous = 0.0;
        let mut current = self.constant;
        let mut last_length = 0.0;
        for (column, &(shift, length)) in columns.iter_mut().zip(&self.steps) {
            *column = ((x - self.centre - shift) * current - last_length * previous) / length;
            (previous, current, last_length) = (current, *column, length);
        }
    }
}

/// The distinct values other than NaN, ascending. The search stops once it has found `most`.
pub(crate) fn distinct_up_to(x: &[f64], most: usize) -> Vec<f64> {
    let mut seen: Vec<f64> = Vec::new();
    for &value in x.iter().filter(|x| !x.is_nan()) {
        let position = seen.partition_point(|&known| known < value);
        if seen.get(position) != Some(&value) {
            seen.insert(position, value);
        }

        if seen.len() == most {
            break;
        }
    }
    seen
}
