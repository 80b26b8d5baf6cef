//! Joint Wald tests of the effects on the link scale.

use super::grid::Decomposition;
use super::quantity::{Quantity, Uncertainty};
use longmed_regression::distribution::{chi_square_upper, f_upper};
use longmed_regression::{Matrix, SemidefiniteRoot, add_scaled, dot};

/// A test of one hypothesis about the effects at all waves and levels.
#[derive(Clone, Debug)]
pub struct JointTest {
    /// Its name in tests.csv.
    pub name: &'static str,
    /// The null hypothesis, in words.
    pub hypothesis: &'static str,
    /// The number of independent contrasts. It is 0 if the model assumes the hypothesis.
    pub df: usize,
    /// χ², or F with imputations or a survey design.
    pub statistic: Option<f64>,
    /// The denominator's degrees of freedom of that F, where they are finite.
    pub df_denominator: Option<f64>,
    /// `None` where there is no statistic.
    pub p_value: Option<f64>,
}

/// `effects` holds the effects on the link scale, by wave and level.
pub(super) fn joint_tests(effects: &[Vec<Decomposition>], imputations: &[Uncertainty]) -> Vec<JointTest> {
    let all = || effects.iter().flatten();
    let direct = all().flat_map(|it| [it.pure_direct.clone(), it.total_direct.clone()]);
    let indirect = all().flat_map(|it| [it.total_indirect.clone(), it.pure_indirect.clone()]);
    let interactions = all().map(|it| it.total_direct.minus(&it.pure_direct));

    let at_first_wave = effects[0].iter().flat_map(Decomposition::parts);
    let later = effects[1..].iter().flatten().flat_map(Decomposition::parts);
    let changes = later.zip(at_first_wave.cycle()).map(|(now, first)| now.minus(first));

    vec![
        test("no_direct_effect", "no direct effect at any wave", direct.collect(), imputations),
        test("no_indirect_effect", "no indirect effect at any wave", indirect.collect(), imputations),
        test("no_change_over_time", "no change in the effects over time", changes.collect(), imputations),
        test("no_interaction", "no exposure-mediator interaction", interactions.collect(), imputations),
    ]
}

/// χ² = d'W⁻¹d over the k independent contrasts d. With m imputations it is Li, Raghunathan and Rubin's
/// D1 = d'W⁻¹d / (k (1 + r)), where r = (1 + 1/m) tr(B W⁻¹) / k.
///
/// In a survey with ν degrees of freedom, F = χ² / k or D1 is multiplied by (ν − k + 1) / ν, and has ν − k + 1 in its
/// denominator. That is the adjusted Wald test. With imputations too, the reciprocals of the two denominators add.
fn test(
    name: &'static str,
    hypothesis: &'static str,
    contrasts: Vec<Quantity>,
    imputations: &[Uncertainty],
) -> JointTest {
    let mut result = JointTest { name, hypothesis, df: 0, statistic: None, df_denominator: None, p_value: None };
    let count = imputations.len() as f64;

    // Rounding in an ill-conditioned covariance could pass for one more contrast, so the rank comes from the gradients.
    let independent = independent(&contrasts, imputations[0].coefficients);
    if independent.is_empty() {
        return result;
    }

    let k = independent.len();
    result.df = k;
    let mut within = Matrix::zeros(k, k);

    for (imputation, uncertainty) in imputations.iter().enumerate() {
        let slope = |i: usize, j: usize| contrasts[independent[i]].gradients[imputation][j];
        let gradients = Matrix::from_fn(k, uncertainty.covariance.rows(), slope);
        within.add_scaled(&gradients.around(&uncertainty.covariance), 1.0 / count);
    }

    // Too few clusters or replicates leave the covariance singular, and the hypothesis untested.
    let regular = SemidefiniteRoot::new(&within, 1e-13).is_some_and(|root| root.pivots.len() == k);
    let Some(root) = within.inverse_root().filter(|_| regular) else { return result };
    let square = |value: &dyn Fn(&Quantity) -> f64| {
        let whitened =
            root.transposed_times_vector(&independent.iter().map(|&i| value(&contrasts[i])).collect::<Vec<f64>>());
        dot(&whitened, &whitened)
    };

    let chi_square = square(&|contrast| contrast.value);
    let k = k as f64;
    let design = Uncertainty::complete_degrees(imputations);
    let f_test = |statistic: f64, denominator: f64| {
        let (statistic, denominator) = adjusted(statistic, k, denominator, design);
        let p_value = Some(f_upper(statistic, k, denominator));
        let df_denominator = Some(denominator).filter(|degrees| degrees.is_finite());
        JointTest { statistic: Some(statistic), df_denominator, p_value, ..result.clone() }
    };

    if design < k {
        return result;
    }

    if imputations.len() == 1 && design.is_finite() {
        return f_test(chi_square / k, f64::INFINITY);
    }

    if imputations.len() == 1 {
        return JointTest { statistic: Some(chi_square), p_value: Some(chi_square_upper(chi_square, k)), ..result };
    }

    let trace =
        (0..imputations.len()).map(|imputation| square(&|contrast| contrast.deviations[imputation])).sum::<f64>()
            / (count - 1.0);
    let r = (1.0 + 1.0 / count) * trace / k;
    let t = k * (count - 1.0);
    let degrees = if t > 4.0 {
        4.0 + (t - 4.0) * (1.0 + (1.0 - 2.0 / t) / r).powi(2)
    } else {
        0.5 * t * (1.0 + 1.0 / k) * (1.0 + 1.0 / r).powi(2)
    };

    f_test(chi_square / (k * (1.0 + r)), degrees)
}

/// An F statistic on k contrasts and its denominator's degrees of freedom, in a design with ν degrees of freedom.
fn adjusted(statistic: f64, k: f64, denominator: f64, nu: f64) -> (f64, f64) {
    if nu.is_infinite() {
        return (statistic, denominator);
    }

    let of_design = nu - k + 1.0;
    let combined = if denominator.is_finite() { 1.0 / (1.0 / denominator + 1.0 / of_design) } else { of_design };
    (statistic * of_design / nu, combined)
}

/// Contrasts that span the rest, by Gram and Schmidt's method on their gradients in the first `width` parameters.
fn independent(contrasts: &[Quantity], width: usize) -> Vec<usize> {
    let largest = |column: usize| {
        contrasts.iter().map(|contrast| contrast.gradients[0][column].abs()).fold(f64::MIN_POSITIVE, f64::max)
    };

    let scales: Vec<f64> = (0..width).map(largest).collect();
    let mut chosen = Vec::new();
    let mut units: Vec<Vec<f64>> = Vec::new();
    for (place, contrast) in contrasts.iter().enumerate() {
        let mut residual: Vec<f64> =
            contrast.gradients[0].iter().zip(&scales).map(|(slope, scale)| slope / scale).collect();
        // The second round removes what rounding left of the first.
        for unit in units.iter().chain(&units) {
            let along = dot(unit, &residual);
            add_scaled(&mut residual, unit, -along);
        }

        let length = dot(&residual, &residual).sqrt();
        if length > 1e-10 {
            units.push(residual.iter().map(|part| part / length).collect());
            chosen.push(place);
        }
    }
    chosen
}
