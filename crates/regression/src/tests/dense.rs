//! The kernels on dense designs, and the algebra of small matrices, against their definitions.

use crate::family::{Family, Multinomial, Order};
use crate::gee::{Equations, Link, MeanModel, Observations, Totals, Variance};
use crate::logistic::Logistic;
use crate::{DenseDesign, Design, Lanes, Matrix, Sample, dot, threads};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// An intercept, a count, a number, and indicators that are 1 in 5% of the rows. A fifth of the weights are zero.
fn example(seed: u64, rows: usize, indicators: usize) -> (Vec<Vec<f64>>, Vec<f64>) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut uniform = || random.random::<f64>();
    let row = |_| {
        let mut row = vec![1.0, (4.0 * uniform()).floor(), 3.0 * uniform() - 1.0];
        row.extend((0..indicators).map(|_| f64::from(uniform() < 0.05)));
        row
    };

    let x = (0..rows).map(row).collect();
    (x, (0..rows).map(|row| if row % 5 == 4 { 0.0 } else { 0.1 + uniform() }).collect())
}

fn assert_close(found: &[f64], wanted: impl IntoIterator<Item = f64>, tolerance: f64) {
    let wanted: Vec<f64> = wanted.into_iter().collect();
    assert_eq!(found.len(), wanted.len());
    for (found, wanted) in found.iter().zip(wanted) {
        assert!((found - wanted).abs() <= tolerance * (1.0 + wanted.abs()), "{found}, not {wanted}");
    }
}

#[test]
fn sums_have_the_same_bits_on_any_number_of_threads() {
    let (x, weights) = example(1, 50_000, 2);
    let design = DenseDesign::from_rows(&x);
    let on = |count| rayon::ThreadPoolBuilder::new().num_threads(count).build().unwrap();

    assert_eq!(on(1).install(|| design.gram(&weights)), on(3).install(|| design.gram(&weights)));
    assert_eq!(on(3).install(|| threads::map(0..100, |i| i * i)), (0..100).map(|i| i * i).collect::<Vec<_>>());
}

proptest! {
    #![proptest_config(Config { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    /// With 70 indicators the design is multiplied as a sparse one.
    #[test]
    fn products_equal_their_definitions(
        seed in 0..1000u64, rows in 3..700usize, skipped in 0..3usize, indicators in prop::sample::select(&[0, 1, 6, 70][..]),
    ) {
        let (x, weights) = example(seed, rows, indicators);
        let design = DenseDesign::from_rows(&x).slice(skipped..rows);
        let (x, weights, width) = (&x[skipped..], &weights[skipped..], design.width());
        let slopes: Vec<f64> = (0..width).map(|j| (j as f64).sin()).collect();
        let sum = |term: &dyn Fn(&[f64]) -> f64| x.iter().zip(weights).map(|(x, w)| w * term(x)).sum::<f64>();

        let fitted = design.times(&slopes);
        assert_close(&fitted, x.iter().map(|x| dot(x, &slopes)), 1e-13);
        assert_close(&design.total(weights), (0..width).map(|j| sum(&|x| x[j])), 1e-12);
        assert_close(&design.total_of_products(weights, &fitted), (0..width).map(|j| sum(&|x| x[j] * dot(x, &slopes))), 1e-12);

        let gram = design.gram(weights);
        assert_close(gram.entries(), (0..width * width).map(|k| sum(&|x| x[k / width] * x[k % width])), 1e-12);
        assert_close(&design.quadratic_forms(&gram), x.iter().map(|x| dot(x, &gram.times_vector(x))), 1e-12);

        for (j, spread) in design.spreads(weights).into_iter().enumerate() {
            let values = || x.iter().zip(weights).filter(|(_, w)| **w > 0.0).map(|(x, _)| x[j]);
            let count = values().count() as f64;
            let moments = [values().sum::<f64>() / count, values().map(|x| x * x).sum::<f64>() / count];
            assert_close(&[spread.mean, spread.mean_square], moments, 1e-12);
            prop_assert_eq!((Some(spread.least), Some(spread.greatest)), (values().reduce(f64::min), values().reduce(f64::max)));
        }
    }

    #[test]
    fn a_regression_on_rows_equals_one_on_cells(seed in 0..1000u64, is_logit in any::<bool>()) {
        let (x, weights) = example(seed, 400, 0);
        let response: Vec<f64> = x.iter().enumerate().map(|(row, x)| f64::from((row * 37 % 100) as f64 / 25.0 < 1.5 + x[2])).collect();
        let model = match is_logit {
            true => MeanModel { variance: Variance::Binomial, link: Link::Logit },
            false => MeanModel { variance: Variance::Poisson, link: Link::Log },
        };

        let design = DenseDesign::from_rows(&x);
        let quick = Observations { model, design: &design, weights: &weights, response: &response, offsets: &[] };
        let plain = Equations { model, cells: &Design::from_dense(&x), observations: 400, moments: (0.5, 0.25) };
        let totals: Vec<Totals<1>> =
            weights.iter().zip(&response).map(|(&w, y)| Totals { weight: Lanes([w]), outcome: Lanes([w * y]) }).collect();
        let [wanted] = plain.solve(&totals, &plain.start()).map(Result::unwrap);

        for guess in [None, Some(&[40.0, -9.0, 3.0][..])] {
            assert_close(&quick.solve(guess).unwrap().coefficients, wanted.coefficients.clone(), 1e-8);
        }
    }

    #[test]
    fn the_logistic_likelihood_equals_the_plain_one(seed in 0..1000u64, size in prop::sample::select(&[0.5, 20.0][..])) {
        let (x, weights) = example(seed, 300, 4);
        let mut design = Design::from_dense(&x);
        design.set_offsets((0..300 * (seed % 2)).map(|row| (row as f64).cos()).collect());
        let response: Vec<f64> = (0..300).map(|row| f64::from(row % 3 == 0)).collect();
        let (family, sample) = (Family::Multinomial(Multinomial { levels: 2 }), Sample { design: &design, response: &response, weights: &weights });
        let point: Vec<f64> = (0..7).map(|j| size * ((seed + j) as f64).sin()).collect();

        let logistic = Logistic::new(family, sample).unwrap();
        let (quick, plain) = (logistic.evaluate(&point), sample.evaluate(family, &point, Order::Information));
        assert_close(&[quick.log_likelihood, logistic.largest_change(&point)], [plain.log_likelihood, sample.largest_change(family, &point)], 1e-12);
        assert_close(&quick.score, plain.score, 1e-12);
        assert_close(quick.information.entries(), plain.information.entries().iter().copied(), 1e-12);
    }

    /// Matrices of up to 16 rows take the textbook's way, and larger ones faer's.
    #[test]
    fn inverses_and_products_hold_on_both_sides_of_small(seed in 0..1000u64, size in 1..24usize) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let tall = Matrix::from_fn(size, size + 3, |_, _| random.random::<f64>() - 0.5);
        let square = tall.times_own_transpose();
        assert_close(square.entries(), (0..size * size).map(|k| dot(tall.row(k / size), tall.row(k % size))), 1e-13);

        let identity = square.inverse_root().unwrap().times_own_transpose().times(&square);
        assert_close(identity.entries(), (0..size * size).map(|k| f64::from(k / size == k % size)), 1e-9);
        assert_close(&square.solve(square.row(0), 0.0).unwrap(), (0..size).map(|i| f64::from(i == 0)), 1e-9);
        prop_assert!(Matrix::from_fn(size, size, |i, j| -square[(i, j)]).inverse_root().is_none());
    }
}
