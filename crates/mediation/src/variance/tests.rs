//! The resampling methods against plain refits, and the sandwich against the bootstrap where R has no value.

#![allow(deprecated)]

use super::*;
use crate::testing::{Fixture, SUBJECTS};
use crate::weights::Weigher;
use crate::{Draw, Nem};
use longmed_study::Inference;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

fn with_estimation<T>(fixture: &Fixture, work: impl FnOnce(&Estimation<'_>) -> T) -> T {
    let (table, sources) = fixture.fitted();
    let weigher = Weigher::new(&fixture.study, &fixture.plan, &fixture.cohort, &table, &sources).unwrap();
    work(&Estimation::new(&weigher, &Nem::new(&fixture.study, &table).unwrap()).unwrap())
}

fn resample(estimation: &Estimation<'_>, method: Method, replicates: usize, seed: u64) -> Vec<Replicate> {
    let settings = Inference { method, replicates, seed, level: 0.95 };
    estimation.resample(&settings, 0, 0..batches(replicates), &|_| ()).unwrap().0
}

#[test]
fn a_bootstrap_replicate_is_the_whole_analysis_under_its_weights() {
    let terms = "A + lag(M) + lag(Y) + x";
    let replicates =
        with_estimation(&Fixture::new(1, 3, 4, terms, ""), |estimation| resample(estimation, Method::Bootstrap, 10, 7));
    for number in [1, 10] {
        let mut random = ChaCha8Rng::seed_from_u64(7);
        random.set_stream(number as u64 - 1);
        let mut weighted = Fixture::new(1, 3, 4, terms, "weights = 'w'");
        weighted.cohort.values[3][0] =
            crate::resampling::multipliers(&longmed_regression::Survey::independent(SUBJECTS), &mut random);
        let wanted = with_estimation(&weighted, |estimation| estimation.variants[0].fit.coefficients.clone());
        for (i, found) in replicates[number - 1].draws[0].as_ref().unwrap().coefficients.iter().enumerate() {
            assert!(
                (found - wanted.values()[i]).abs() < 2e-3 * wanted.std_error(i),
                "replicate {number}, coefficient {i}"
            );
        }
    }
}

/// The bound is four Monte Carlo errors of a standard error from 2,000 replicates.
#[test]
fn the_sandwich_agrees_with_the_bootstrap_under_truncation() {
    for on in ["final", "exposure"] {
        let fixture = Fixture::new(2, 2, 2, "A + x", &format!("[weights]\ntruncate = 0.8\ntruncate_on = '{on}'"));
        with_estimation(&fixture, |estimation| {
            let drawn =
                estimation.conclude(Method::Bootstrap, &resample(estimation, Method::Bootstrap, 2000, 1)).unwrap().0;
            for (drawn, analytic) in drawn.iter().zip(estimation.conclude(Method::Sandwich, &[]).unwrap().0) {
                for i in 0..6 {
                    let ratio = analytic.std_error(i) / drawn.std_error(i);
                    assert!((ratio - 1.0).abs() < 0.065, "{on}, {}, coefficient {i}: {ratio}", drawn.model);
                }
            }
        });
    }
}

#[test]
fn failed_replicates_are_counted_and_too_many_are_an_error() {
    with_estimation(&Fixture::new(3, 2, 2, "A", ""), |estimation| {
        let mut replicates = resample(estimation, Method::Perturb, 100, 1);
        let failure: std::result::Result<Draw, String> = Err("it broke".to_owned());
        replicates[..5].iter_mut().for_each(|replicate| replicate.draws[0] = failure.clone());
        let (results, notes) = estimation.conclude(Method::Perturb, &replicates).unwrap();
        assert!(notes[0].message.starts_with("5 of 100 replicates failed") && notes[0].message.contains("it broke"));
        assert_eq!(
            results[0].covariance,
            estimation.conclude(Method::Perturb, &replicates[5..]).unwrap().0[0].covariance
        );
        replicates[5].draws[0] = failure;
        assert!(
            estimation
                .conclude(Method::Perturb, &replicates)
                .unwrap_err()
                .message
                .starts_with("6 of 100 replicates failed")
        );
    });
}
