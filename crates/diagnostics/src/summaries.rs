//! The small statistics that the report and `longmed inspect` show, and that give reason for no warning.

use longmed_mediation::chain::StepBalance;
use longmed_mediation::explain::Explained;
use longmed_mediation::weights::effective_size;
use longmed_regression::distribution::normal_quantile;

/// Wald's interval from the normal distribution, at the confidence `level`.
pub fn normal_interval(value: f64, std_error: f64, level: f64) -> (f64, f64) {
    let margin = normal_quantile(0.5 + 0.5 * level) * std_error;
    (value - margin, value + margin)
}

/// The unweighted mean.
pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The standard deviation of a sample, with the divisor n − 1.
pub fn standard_deviation(values: &[f64]) -> f64 {
    let mean = mean(values);
    (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (values.len() - 1) as f64).sqrt()
}

/// The number of subjects in some rows, and its effective size when each counts with its total weight there.
pub fn subjects_and_effective_size(rows: &[usize], ids: &[u32], weights: &[f64]) -> (usize, f64) {
    let mut own: Vec<(u32, f64)> = rows.iter().map(|&row| (ids[row], weights[row])).collect();
    own.sort_by_key(|(id, _)| *id);
    let totals: Vec<f64> =
        own.chunk_by(|one, other| one.0 == other.0).map(|rows| rows.iter().map(|(_, weight)| weight).sum()).collect();
    (totals.len(), effective_size(totals))
}

/// The largest gap of any of a step's terms in absolute value, before and after its weights.
pub fn largest_gaps(step: &StepBalance) -> [f64; 2] {
    step.terms
        .iter()
        .fold([0.0, 0.0], |[before, after], term| [term.before.abs().max(before), term.after.abs().max(after)])
}

/// The product of a row's factors, up to each.
pub fn running_products(row: &Explained) -> impl Iterator<Item = f64> {
    row.factors.iter().scan(1.0, |product, factor| {
        *product *= factor.factor;
        Some(*product)
    })
}
