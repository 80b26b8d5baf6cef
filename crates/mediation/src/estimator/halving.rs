//! Draws half of the clusters, and finds the variance from such halves.
//!
//! With m of n clusters drawn without replacement, α̂ the estimate, and α̂_b that of replicate b of B,
//!
//! Var(α̂) = m / (n − m) × Σ_b (α̂_b − α̂)(α̂_b − α̂)' / B.

use crate::nem::Draw;
use longmed_regression::{Matrix, Survey};
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

/// How a design's clusters are halved. Without a design each subject is a cluster.
#[derive(Clone, Copy)]
pub(crate) struct Halving<'a>(pub &'a Survey);

impl Halving<'_> {
    /// 1 for each subject who is drawn, and 0 for the others.
    ///
    /// Each stratum gives half of its clusters. Of the strata with an odd number, a random half round up and the others down.
    pub fn draw(self, random: &mut ChaCha8Rng) -> Vec<f64> {
        let odd = self.0.strata().filter(|clusters| clusters.len() % 2 == 1).count();
        let mut rounds_up: Vec<bool> = (0..odd).map(|place| place < odd / 2).collect();
        rounds_up.shuffle(random);

        let mut drawn = vec![0.0; self.0.subjects()];
        for clusters in self.0.strata() {
            let mut clusters: Vec<usize> = clusters.collect();
            let count = clusters.len() / 2 + usize::from(clusters.len() % 2 == 1 && rounds_up.pop() == Some(true));
            clusters.shuffle(random);

            let subjects = clusters[..count].iter().flat_map(|&cluster| self.0.members(cluster));
            subjects.for_each(|&subject| drawn[subject as usize] = 1.0);
        }
        drawn
    }

    /// The covariance of `estimates`, from their values in some replicates.
    pub fn covariance(self, estimates: &[f64], draws: &[&Draw]) -> Matrix {
        let (n, m) = (self.0.clusters() as f64, (self.0.clusters() / 2) as f64);
        let differences = Matrix::from_fn(estimates.len(), draws.len(), |i, b| draws[b].coefficients[i] - estimates[i]);

        let mut covariance = Matrix::zeros(estimates.len(), estimates.len());
        covariance.add_scaled(&differences.times_own_transpose(), m / (n - m) / draws.len() as f64);
        covariance
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::SeedableRng;

    /// The estimate is a mean whose strata have equal means, so that the design-based variance is what halving must give.
    #[test]
    fn halves_give_a_mean_its_design_based_variance() {
        for size in [2, 3, 4, 5, 60] {
            let units: Vec<(u32, u32)> = (0..1200).map(|subject| (subject / (2 * size), subject / 2)).collect();
            let survey = Survey::clustered(&units).unwrap();
            let mut random = ChaCha8Rng::seed_from_u64(1);
            let values: Vec<f64> = (0..1200).map(|_| rand::RngExt::random_range(&mut random, -1.0..1.0)).collect();
            let wanted = survey.variance_of_sum(&values) / 1200.0_f64.powi(2);

            let replicate = |_| {
                let drawn = Halving(&survey).draw(&mut random);
                assert!(drawn.chunks(2).all(|cluster| cluster[0] == cluster[1]) && drawn.iter().sum::<f64>() == 600.0);
                Draw { coefficients: vec![longmed_regression::dot(&drawn, &values) / 600.0], covariance: Vec::new() }
            };
            let draws: Vec<Draw> = (0..8000).map(replicate).collect();
            let mean = values.iter().sum::<f64>() / 1200.0;

            let found = Halving(&survey).covariance(&[mean], &draws.iter().collect::<Vec<_>>())[(0, 0)];
            assert!((found / wanted - 1.0).abs() < 0.06, "{size} clusters a stratum: {found}, not {wanted}");
        }
    }
}
