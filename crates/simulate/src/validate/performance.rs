//! How estimates and intervals behave over many data sets, with the Monte Carlo error of each measure.

use longmed_mediation::effects::Estimate;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Measured {
    pub value: f64,
    pub error: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Performance {
    pub bias: Measured,
    /// The standard deviation of the estimates.
    pub spread: Measured,
    pub std_error: Measured,
    /// The mean standard error over the spread.
    pub ratio: Measured,
    pub coverage: Measured,
    /// Coverage of the mean estimate, which judges the intervals of a biased estimator by their width alone.
    pub centred_coverage: Measured,
}

fn mean(values: &[f64]) -> Measured {
    let count = values.len() as f64;
    let value = values.iter().sum::<f64>() / count;
    Measured { value, error: (values.iter().map(|x| (x - value).powi(2)).sum::<f64>() / (count - 1.0) / count).sqrt() }
}

impl Performance {
    /// `datasets` holds each data set's point estimate and, if the method ran on it, the method's result. Bias and
    /// spread use them all, since no method changes the estimate. `None` with fewer than two results.
    ///
    /// The errors of the spread s and of the ratio come from influence functions, so they assume no normality. Of n
    /// data sets, m with a standard error, one adds ((θ̂ − θ̄)² / s² − 1) / 2n to log s and (se / s̄e − 1) / m to log s̄e.
    pub fn of(truth: f64, datasets: &[(f64, Option<Estimate>)]) -> Option<Self> {
        let results: Vec<Estimate> = datasets.iter().filter_map(|(_, result)| *result).collect();
        if results.len() < 2 {
            return None;
        }
        let (n, m) = (datasets.len() as f64, results.len() as f64);
        let centre = mean(&datasets.iter().map(|(estimate, _)| *estimate).collect::<Vec<f64>>());
        let std_error = mean(&results.iter().map(|result| result.std_error).collect::<Vec<f64>>());
        let spread = centre.error * n.sqrt();
        let [mut of_spread, mut of_ratio] = [0.0; 2];
        for (estimate, result) in datasets {
            let below = (((estimate - centre.value) / spread).powi(2) - 1.0) / (2.0 * n);
            let above = result.map_or(0.0, |result| (result.std_error / std_error.value - 1.0) / m);
            (of_spread, of_ratio) = (of_spread + below * below, of_ratio + (above - below).powi(2));
        }
        let covering = |target: f64| {
            let share = results.iter().filter(|it| it.low <= target && target <= it.high).count() as f64 / m;
            Measured { value: share, error: (share * (1.0 - share) / m).sqrt() }
        };
        let ratio = std_error.value / spread;
        Some(Self {
            bias: Measured { value: centre.value - truth, ..centre },
            spread: Measured { value: spread, error: spread * of_spread.sqrt() },
            std_error,
            ratio: Measured { value: ratio, error: ratio * of_ratio.sqrt() },
            coverage: covering(truth),
            centred_coverage: covering(centre.value),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    /// Estimates are N(1, 2²), and every other one has a standard error of 2, under a truth of 0.
    #[test]
    fn measures_and_their_errors_match_normal_theory() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let dataset = |k: usize| {
            let value = 1.0 + 2.0 * random.sample::<f64, _>(rand_distr::StandardNormal);
            let (low, high) = (value - 3.92, value + 3.92);
            let result =
                Estimate { value, std_error: 2.0, low, high, p_value: None, mc_error: None, missing_information: None };
            (value, k.is_multiple_of(2).then_some(result))
        };
        let found = Performance::of(0.0, &(0..40_000).map(dataset).collect::<Vec<_>>()).unwrap();
        // Φ(1.46) − Φ(−2.46) = 0.9209, and a normal sample's standard deviation has the error σ / √2n.
        for (found, value, error) in [
            (found.bias, 1.0, 0.01),
            (found.spread, 2.0, 0.00707),
            (found.ratio, 1.0, 0.00354),
            (found.coverage, 0.9209, 0.00191),
            (found.centred_coverage, 0.95, 0.00154),
        ] {
            assert!((found.value - value).abs() < 4.0 * error, "{found:?}, not {value}");
            assert!((found.error / error - 1.0).abs() < 0.06, "{found:?}, not ± {error}");
        }
        assert_eq!(Performance::of(0.0, &[(1.0, None), (2.0, None)]), None);
    }
}
