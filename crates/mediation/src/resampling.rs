//! The random numbers of the resampling methods.

use longmed_regression::{LonelyCluster, Survey};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Exp1, Gamma};

/// Replicates that go through the data together, one in each lane.
pub const BATCH: usize = 8;
/// The weight left to the lighter of a stratum's two clusters. It costs 1% of the variance, and keeps every level.
const FAINT: f64 = 0.005;

/// How many batches hold that many replicates.
pub fn batches(replicates: usize) -> usize {
    replicates.div_ceil(BATCH)
}

/// The random numbers of one replicate, which is counted from 1. They depend on nothing but these three.
pub(crate) fn stream(seed: u64, imputation: usize, number: usize) -> ChaCha8Rng {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(((imputation as u64) << 32) + (number - 1) as u64);
    random
}

/// A weight for each subject. Independent subjects get standard exponential ones.
///
/// In a survey, the G clusters of a stratum get G times a Dirichlet vector with parameter (G − 2) / G. A weighted total
/// then has the design-based variance, G / (G − 1) Σ (z − z̄)². As G grows these too become exponential. With G = 2 they
/// become a random choice of one cluster.
pub(crate) fn multipliers(survey: &Survey, random: &mut ChaCha8Rng) -> Vec<f64> {
    if !survey.is_design_based() {
        return (0..survey.subjects()).map(|_| random.sample::<f64, _>(Exp1).max(f64::MIN_POSITIVE)).collect();
    }

    let mut multipliers = vec![0.0; survey.subjects()];
    for clusters in survey.strata() {
        if clusters.len() == 1 {
            // Under "adjust" a lone cluster's total varies about zero. Under the other rules it adds no variance.
            let varies = survey.lonely() == LonelyCluster::Adjust;
            let multiplier = if varies { random.sample::<f64, _>(Exp1).max(1e-6) } else { 1.0 };
            survey.members(clusters.start).iter().for_each(|&subject| multipliers[subject as usize] = multiplier);
            continue;
        }

        let count = clusters.len() as f64;
        let shares: Vec<f64> = match Gamma::new((count - 2.0) / count, 1.0) {
            Ok(gamma) => clusters.clone().map(|_| random.sample::<f64, _>(gamma).max(1e-6)).collect(),
            Err(_) if random.random() => vec![FAINT, 2.0 - FAINT],
            Err(_) => vec![2.0 - FAINT, FAINT],
        };

        let scale = count / shares.iter().sum::<f64>();
        for (cluster, share) in clusters.zip(shares) {
            survey.members(cluster).iter().for_each(|&subject| multipliers[subject as usize] = share * scale);
        }
    }
    multipliers
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reweighted_total_has_the_design_based_variance() {
        for size in [2, 3, 10] {
            let units: Vec<(u32, u32)> = (0..60).map(|subject| (subject / (2 * size), subject / 2)).collect();
            let survey = Survey::clustered(&units).unwrap();
            let value = |subject: usize| (subject * subject % 7 + subject / 10) as f64;
            let wanted = survey.variance_of_scalars(1, || (), |(), subject, total| total[0] += value(subject))[(0, 0)];
            let mut random = ChaCha8Rng::seed_from_u64(1);
            let deviation = |_| {
                multipliers(&survey, &mut random).iter().enumerate().map(|(i, m)| (m - 1.0) * value(i)).sum::<f64>()
            };

            let found = (0..20_000).map(deviation).map(|x| x * x).sum::<f64>() / 20_000.0;
            assert!((found / wanted - 1.0).abs() < 0.04, "{size} clusters a stratum: {found}, not {wanted}");
        }
    }
}
