//! Entropy balancing, against closed forms and targets that are known to be within or out of reach.

use crate::{DenseDesign, Design, Matrix, calibrate};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const ROWS: usize = 600;

/// Rows and base weights, with other weights whose totals are therefore within reach.
struct Example {
    x: Vec<Vec<f64>>,
    base: Vec<f64>,
    reachable: Vec<f64>,
}

impl Example {
    /// An intercept, a uniform column, two with heavy tails, and `sparse` rare indicators, each in a unit of its own.
    fn new(seed: u64, sparse: usize) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut units: Vec<f64> = (0..4 + sparse).map(|_| 10f64.powi(random.random_range(-6..7))).collect();
        units[0] = 1.0;

        let mut uniform = || random.random::<f64>();
        let mut row = |i: usize| -> Vec<f64> {
            let mut row = vec![1.0, uniform(), uniform().powi(-2), (std::f64::consts::PI * (uniform() - 0.5)).tan()];
            row.extend((0..sparse).map(|j| f64::from(i % 200 == j || uniform() < 0.02)));
            row.iter().zip(&units).map(|(x, unit)| x * unit).collect()
        };
        let x = (0..ROWS).map(&mut row).collect();
        let base = (0..ROWS).map(|_| -uniform().ln()).collect();
        let reachable = (0..ROWS).map(|_| (8.0 * uniform()).exp()).collect();

        Self { x, base, reachable }
    }

    fn totals(&self, weights: &[f64]) -> Vec<f64> {
        (0..self.x[0].len()).map(|j| self.x.iter().zip(weights).map(|(x, w)| w * x[j]).sum()).collect()
    }

    /// Calibrates to the reachable totals, and checks the weights' form and balance from the rows. Gives λ and the weights.
    fn balance(&self, start: Option<&[f64]>) -> (Vec<f64>, Vec<f64>) {
        let target = self.totals(&self.reachable);
        let design = DenseDesign::from_rows(&self.x);
        let found = calibrate(&design, &self.base, &target, start).unwrap();
        let weights = found.weights(&design, &self.base);

        for (j, total) in self.totals(&weights).into_iter().enumerate() {
            let size = (self.x.iter().map(|x| x[j] * x[j]).sum::<f64>() / ROWS as f64).sqrt();
            assert!((total - target[j]).abs() < 1.1e-9 * target[0] * size, "column {j}: {total}, not {}", target[j]);
        }
        for ((x, base), weight) in self.x.iter().zip(&self.base).zip(&weights).filter(|((_, base), _)| **base > 0.0) {
            let want = base * crate::dot(x, &found.coefficients).exp();
            assert!((weight - want).abs() <= 1e-8 * want + 1e-300, "{weight}, not {want}");
        }
        (found.coefficients, weights)
    }

    fn blamed(&self, target: &[f64]) -> Vec<usize> {
        calibrate(&DenseDesign::from_rows(&self.x), &self.base, target, None).unwrap_err().columns
    }
}

#[test]
fn balancing_one_factor_is_post_stratification() {
    let design = DenseDesign::from_rows(&[vec![1.0, 0.0], vec![1.0, 0.0], vec![1.0, 1.0], vec![1.0, 1.0]]);
    let found = calibrate(&design, &[1.0, 3.0, 2.0, 0.0], &[20.0, 12.0], None).unwrap();

    for (found, want) in found.weights(&design, &[1.0, 3.0, 2.0, 0.0]).iter().zip([2.0, 6.0, 12.0, 0.0]) {
        assert!((found - want).abs() < 1e-7, "{found}, not {want}");
    }
    assert!((found.gram[(1, 1)] - 12.0).abs() < 1e-7);
}

#[test]
fn meaningless_input_is_unbalanced() {
    let design = DenseDesign::from_rows(&[vec![1.0, 0.0], vec![1.0, 1.0]]);
    let blamed = |base: [f64; 2], target: [f64; 2]| calibrate(&design, &base, &target, None).unwrap_err().columns;

    assert_eq!(blamed([0.0, 0.0], [2.0, 1.0]), [0]);
    assert_eq!(blamed([1.0, f64::NAN], [2.0, 1.0]), [0]);
    assert_eq!(blamed([1.0, 1.0], [0.0, 0.0]), [0]);
    assert_eq!(blamed([1.0, 1.0], [2.0, f64::NAN]), [1]);
    assert_eq!(blamed([1.0, 0.0], [2.0, 1.0]), [1]);
}

proptest! {
    #![proptest_config(Config { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_reachable_target_is_met_from_any_start(seed in 0..10_000u64, sparse in prop::sample::select(&[0, 3, 60][..])) {
        let example = Example::new(seed, sparse);
        let (coefficients, weights) = example.balance(None);
        prop_assert_eq!(example.balance(Some(&coefficients)).1, weights);

        for factor in [0.9, -3.0, 500.0, f64::NAN] {
            let start: Vec<f64> = coefficients.iter().map(|coefficient| factor * coefficient).collect();
            example.balance(Some(&start));
        }
    }

    #[test]
    fn a_target_without_the_heavy_tails_is_met(seed in 0..10_000u64, kept in 0.1..0.9f64) {
        let mut example = Example::new(seed, 3);
        let mut sorted: Vec<f64> = example.x.iter().map(|x| x[2]).collect();
        sorted.sort_by(f64::total_cmp);

        for (x, weight) in example.x.iter().zip(&mut example.reachable) {
            *weight *= f64::from(x[2] < sorted[(kept * ROWS as f64) as usize]);
        }
        example.balance(None);
    }

    #[test]
    fn a_target_on_the_boundary_is_met(seed in 0..10_000u64, absent in any::<bool>()) {
        // The target has either nobody with an indicator, or nobody without it.
        let mut example = Example::new(seed, 10);
        let excluded: Vec<usize> = (0..ROWS).filter(|&row| (example.x[row][5] > 0.0) == absent).collect();
        excluded.iter().for_each(|&row| example.reachable[row] = 0.0);

        let weights = example.balance(None).1;
        prop_assert!(excluded.iter().map(|&row| weights[row]).sum::<f64>() < 1e-8 * weights.iter().sum::<f64>());
    }

    #[test]
    fn a_target_outside_one_columns_range_blames_that_column(seed in 0..10_000u64, column in 1..8usize) {
        let example = Example::new(seed, 10);
        let mut target = example.totals(&example.reachable);
        target[column] = 1.0001 * target[0] * example.x.iter().map(|x| x[column]).fold(0.0, f64::max);

        prop_assert_eq!(example.blamed(&target), [column]);
    }

    #[test]
    fn a_target_outside_the_hull_blames_the_columns_in_conflict(seed in 0..10_000u64, power in -6..0i32) {
        // No row has both indicators, so their shares cannot add up to more than 1.
        let mut example = Example::new(seed, 20);
        for (row, x) in example.x.iter_mut().enumerate() {
            x.extend([f64::from(row % 3 == 0), f64::from(row % 3 == 1)]);
        }
        (2..ROWS).step_by(3).for_each(|row| example.reachable[row] = 0.0);
        let mut target = example.totals(&example.reachable);
        target[24] += 10f64.powi(power) * target[0];

        let mut blamed = example.blamed(&target);
        blamed.sort();
        prop_assert_eq!(blamed, [24, 25]);
    }

    #[test]
    fn a_gram_matrix_has_a_generalised_inverse(seed in 0..10_000u64) {
        let mut example = Example::new(seed, 4);
        example.x.iter_mut().for_each(|x| x.extend([0.0, 3.0 * x[1]]));
        let gram = Design::from_dense(&example.x).gram(|row| example.base[row]);

        let inverse = gram.inverse_of_gram().unwrap();
        let restored = gram.times(&inverse).times(&gram);
        for (i, j) in (0..100).map(|k| (k / 10, k % 10)) {
            prop_assert!((restored[(i, j)] - gram[(i, j)]).abs() <= 1e-9 * (gram[(i, i)] * gram[(j, j)]).sqrt());
        }
        prop_assert!(inverse.row(8).iter().chain(inverse.row(9)).all(|&entry| entry == 0.0));
        prop_assert!((inverse.times_vector(gram.row(0))[0] - 1.0).abs() < 1e-9);
        prop_assert_eq!(Matrix::zeros(2, 2).inverse_of_gram(), Some(Matrix::zeros(2, 2)));
    }
}
