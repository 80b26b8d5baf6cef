//! How numbers are written.

use longmed_formula::format_number;
use longmed_mediation::effects::{Estimate, JointTest};

/// A number with the decimals that show two digits of `spread`.
pub(crate) fn rounded(value: f64, spread: f64) -> String {
    let decimals = if spread > 0.0 { (1.0 - spread.log10().floor()).max(0.0) as usize } else { 2 };
    match value.abs() < 1e9 && decimals <= 12 {
        true => fixed(value, decimals),
        false => format!("{:.2e}", value + 0.0),
    }
}

/// A number with so many decimals. One that rounds to zero has no sign.
pub(crate) fn fixed(value: f64, decimals: usize) -> String {
    let text = format!("{value:.decimals$}");
    match text.strip_prefix('-') {
        Some(size) if size.chars().all(|digit| matches!(digit, '0' | '.')) => size.to_owned(),
        _ => text,
    }
}

/// A change, with two decimals and its sign.
pub(crate) fn signed(value: f64) -> String {
    if value >= 0.005 { format!("+{value:.2}") } else { fixed(value, 2) }
}

/// A number with at least three significant digits.
pub(crate) fn brief(value: f64) -> String {
    if value != 0.0 && value.abs() < 1e-4 { format!("{value:.1e}") } else { rounded(value, 0.1 * value.abs()) }
}

/// "1.23 (1.05, 1.44)", with the decimals that show two digits of `spread`.
pub(crate) fn interval(estimate: &Estimate, spread: f64) -> String {
    let [value, low, high] = [estimate.value, estimate.low, estimate.high].map(|x| rounded(x, spread));
    format!("{value} ({low}, {high})")
}

/// The narrowest half-width among some intervals, which sets their decimals.
pub(crate) fn spread<'a>(estimates: impl IntoIterator<Item = &'a Estimate>) -> f64 {
    // What rounding leaves of an effect that the model fixes is no width.
    let halves: Vec<f64> = estimates.into_iter().map(|estimate| 0.5 * (estimate.high - estimate.low)).collect();
    let floor = 1e-9 * halves.iter().copied().fold(0.0, f64::max).min(1.0);
    halves.into_iter().filter(|&half| half > floor).reduce(f64::min).unwrap_or(0.0)
}

/// The width that sets the decimals of some estimates that belong together.
///
/// It shows two digits of the narrowest half-width. It shows one more if the largest estimate would otherwise have fewer
/// than three, as it would where every interval is wide. A ratio keeps two decimals.
pub(crate) fn precision<'a>(estimates: impl Iterator<Item = &'a Estimate> + Clone, is_ratio: bool) -> f64 {
    let narrowest = spread(estimates.clone());
    let largest = estimates.map(|estimate| estimate.value.abs()).fold(0.0, f64::max);

    if is_ratio { narrowest.min(0.5) } else { (0.1 * largest.max(narrowest)).min(narrowest) }
}

/// "3", or "3 and 27" for an F statistic.
pub(crate) fn test_degrees(test: &JointTest) -> String {
    test.df_denominator.map_or_else(|| test.df.to_string(), |denominator| format!("{} and {denominator:.0}", test.df))
}

pub(crate) fn p_value(p: f64) -> String {
    if p < 0.001 { "< 0.001".to_owned() } else { format!("{p:.3}") }
}

/// "97.5%", for a share that the study sets.
pub(crate) fn exact_percent(share: f64) -> String {
    format!("{}%", format_number((1e8 * share).round() / 1e6))
}

/// "5,188".
pub(crate) fn grouped(number: usize) -> String {
    if number < 1000 { number.to_string() } else { format!("{},{:03}", grouped(number / 1000), number % 1000) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_the_digits_that_matter() {
        assert_eq!(
            [rounded(1.23456, 0.034), rounded(1234.6, 250.0), rounded(3e-15, 1e-15)],
            ["1.235", "1235", "3.00e-15"]
        );
        assert_eq!([brief(0.012345), brief(12.345), brief(0.0), brief(2e-7)], ["0.0123", "12.3", "0.00", "2.0e-7"]);
        assert_eq!([grouped(999), grouped(1_002_003), exact_percent(0.975)], ["999", "1,002,003", "97.5%"]);
    }

    #[test]
    fn zero_has_no_sign() {
        assert_eq!([rounded(-0.4, 25.0), rounded(-0.0004, 0.02), rounded(-0.0, 1e-20)], ["0", "0.000", "0.00e0"]);
        assert_eq!([signed(-0.004), signed(0.004), signed(-0.3), signed(0.3)], ["0.00", "0.00", "-0.30", "+0.30"]);
    }

    #[test]
    fn wide_intervals_leave_the_estimates_their_digits() {
        let estimates = [6.63, 4.35, 2.27].map(|value| Estimate::pooled(&[(value, 4.0)], f64::INFINITY, 0.95));
        let width = precision(estimates.iter(), false);

        assert_eq!(estimates.map(|estimate| rounded(estimate.value, width)), ["6.63", "4.35", "2.27"]);
    }
}
