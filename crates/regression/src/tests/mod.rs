//! The fitter against R, closed forms and numerical derivatives.

mod calibration;
mod dense;
mod domains;
mod offsets_and_groups;
mod survival;

use crate::distribution::{chi_square_upper, f_upper, normal_quantile, t_quantile, t_two_sided};
use crate::family::{Family, Gaussian, Multinomial, NegativeBinomial, Order, Ordinal, Poisson};
use crate::gee::{Equations, Failure, Link, MeanModel, Totals, Variance};
use crate::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

fn fixture(name: &str) -> Value {
    let path = format!("{}/../../fixtures/regression/{name}", env!("CARGO_MANIFEST_DIR"));
    serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap()
}

fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().map_or(Vec::new(), |values| values.iter().map(|x| x.as_f64().unwrap_or(f64::NAN)).collect())
}

fn family(name: &str, y: &[f64]) -> Family {
    let levels = y.iter().fold(0.0, |most: f64, &y| most.max(y)) as usize + 1;
    match name {
        "binomial" | "multinomial" => Family::Multinomial(Multinomial { levels }),
        "ordinal" => Family::Ordinal(Ordinal { levels }),
        "poisson" => Family::Poisson(Poisson),
        "negative_binomial" => Family::NegativeBinomial(NegativeBinomial),
        _ => Family::Gaussian(Gaussian::default()),
    }
}

fn plain(name: &str, x: &[Vec<f64>], y: &[f64]) -> Result<Fit, FitError> {
    let sample = Sample { design: &Design::from_dense(x), response: y, weights: &vec![1.0; y.len()] };
    fit(family(name, y), Penalty::None, sample, None)
}

#[test]
fn fits_equal_those_of_r() {
    for case in fixture("fits.json").as_array().unwrap() {
        let name = case["name"].as_str().unwrap();
        let design = Design::from_dense(&case["x"].as_array().unwrap().iter().map(numbers).collect::<Vec<_>>());
        let y = numbers(&case["y"]);
        let given = |key: &str, default: &dyn Fn(usize) -> f64| match case[key].is_null() {
            true => (0..y.len()).map(default).collect(),
            false => numbers(&case[key]),
        };
        let weights = given("weights", &|_| 1.0);
        let mean = weights.iter().sum::<f64>() / y.len() as f64;
        let weights: Vec<f64> = weights.iter().map(|weight| weight / mean).collect();
        let penalty = if case["penalty"] == "firth" { Penalty::Firth } else { Penalty::None };
        let sample = Sample { design: &design, response: &y, weights: &weights };
        let fit = fit(family(case["family"].as_str().unwrap(), &y), penalty, sample, None).expect(name);
        assert!(!fit.diverging.contains(&true), "{name}");

        let mut covariance = fit.root.times_own_transpose();
        if ["weights", "cluster", "stratum"].iter().any(|key| !case[*key].is_null()) {
            let (strata, clusters) = (given("stratum", &|_| 0.0), given("cluster", &|row| row as f64));
            let units: Vec<(u32, u32)> = strata.iter().zip(&clusters).map(|(&h, &g)| (h as u32, g as u32)).collect();
            let rank = fit.root.columns();
            let meat = Survey::clustered(&units).unwrap().variance_of_scalars(
                rank,
                || RowScore::of_equations(fit.family, &fit.parameters),
                |score, row, total| score.add_projected(y[row], &[design.row(row)], weights[row], &fit.root, total),
            );
            covariance = fit.root.around(&meat);
        }
        for (i, (want, error)) in
            numbers(&case["coefficients"]).into_iter().zip(numbers(&case["std_errors"])).enumerate()
        {
            assert_eq!(fit.estimated[i], !want.is_nan(), "{name}, parameter {i}");
            let (found, found_error) = (fit.parameters[i], covariance[(i, i)].sqrt());
            assert!(
                want.is_nan() || (found - want).abs() < 1e-5 * found_error,
                "{name}, parameter {i}: {found}, not {want}"
            );
            assert!(
                error.is_nan() || (found_error / error - 1.0).abs() < 1e-4,
                "{name}, error {i}: {found_error}, not {error}"
            );
        }
    }
}

#[test]
fn distributions_equal_those_of_r() {
    let values = fixture("distributions.json");
    let check = |name: &str, function: &dyn Fn(&[f64]) -> f64| {
        for row in values[name].as_array().unwrap().iter().map(numbers) {
            let (found, want) = (function(&row), row[row.len() - 1]);
            assert!((found - want).abs() <= 1e-6 * want.abs(), "{name} {row:?}: {found}");
        }
    };
    check("normal_quantile", &|x| normal_quantile(x[0]));
    check("t_quantile", &|x| t_quantile(x[0], x[1]));
    check("t_two_sided", &|x| t_two_sided(x[0], x[1]));
    check("chi_square_upper", &|x| chi_square_upper(x[0], x[1]));
    check("f_upper", &|x| f_upper(x[0], x[1], x[2]));
}

/// Rows of an intercept, an indicator and a uniform covariate, with a response on 0 to 3 that depends on them.
fn simulated(seed: u64, rows: usize) -> (Vec<Vec<f64>>, Vec<f64>) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let x: Vec<Vec<f64>> = (0..rows).map(|row| vec![1.0, (row % 2) as f64, random.random::<f64>()]).collect();
    let y = x.iter().map(|x| (4.0 * random.random::<f64>().powf(2.0 - 0.4 * x[1] - 0.5 * x[2])).floor()).collect();
    (x, y)
}

#[test]
fn separation_is_found_in_any_units_and_the_limit_is_kept() {
    for unit in [1e-7, 1.0, 1e7] {
        let (mut x, y) = simulated(1, 300);
        let mut y: Vec<f64> = y.iter().map(|&y| y.min(1.0)).collect();
        let rest = plain("binomial", &x[20..], &y[20..]).unwrap();
        for (row, x) in x.iter_mut().enumerate() {
            x.push(if row < 20 { unit } else { 0.0 });
            x[2] *= unit;
        }
        assert!(!plain("binomial", &x, &y).unwrap().diverging.contains(&true));
        y[..20].fill(0.0);
        let fit = plain("binomial", &x, &y).unwrap();
        assert_eq!(fit.diverging, [false, false, false, true]);
        assert!((fit.parameters[1] - rest.parameters[1]).abs() < 1e-6);
        assert!((fit.root.times_own_transpose()[(1, 1)] / rest.root.times_own_transpose()[(1, 1)] - 1.0).abs() < 1e-5);
    }
}

#[test]
fn complete_separation_on_a_continuous_covariate_converges() {
    let (x, _) = simulated(2, 400);
    let y: Vec<f64> = x.iter().map(|x| f64::from(x[2] > 0.5)).collect();
    let fit = plain("binomial", &x, &y).unwrap();
    assert!(fit.diverging[2] && fit.log_likelihood > -1e-6);
}

#[test]
fn counts_without_overdispersion_reach_the_poisson_fit() {
    let (x, y) = simulated(3, 300);
    let y: Vec<f64> = y.iter().map(|y| y + 80.0).collect();
    let (negative, poisson) = (plain("negative_binomial", &x, &y).unwrap(), plain("poisson", &x, &y).unwrap());
    assert_eq!(negative.diverging, [false, false, false, true]);
    assert!((negative.parameters[2] - poisson.parameters[2]).abs() < 1e-8);
}

#[test]
fn a_perfect_gaussian_fit_is_refused() {
    let (x, _) = simulated(4, 50);
    let y: Vec<f64> = x.iter().map(|x| 2.0 + 3.0 * x[2]).collect();
    assert_eq!(plain("gaussian", &x, &y).unwrap_err(), FitError::PerfectFit);
}

#[test]
fn a_risk_ratio_is_found_near_the_edge_and_refused_beyond_it() {
    let cells = Design::from_dense(&[vec![1.0, 0.0], vec![1.0, 1.0], vec![1.0, 2.0]]);
    let model = MeanModel { variance: Variance::Binomial, link: Link::Log };
    let equations = Equations { model, cells: &cells, observations: 300, moments: (0.6, 0.24) };
    let totals = [[24.5, 30.0], [49.0, 70.0], [98.0, 100.0]]
        .map(|events| Totals { weight: Lanes::splat(100.0), outcome: Lanes(events) });
    let [near, beyond] = equations.solve(&totals, &equations.start());
    assert!((near.unwrap().coefficients[1] - 2f64.ln()).abs() < 1e-10);
    assert_eq!(beyond.unwrap_err(), Failure::OutOfRange);
}

const FAMILIES: [&str; 5] = ["multinomial", "ordinal", "poisson", "negative_binomial", "gaussian"];

proptest! {
    #![proptest_config(Config { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn exp_and_ln_are_accurate_and_equal_on_every_instruction_set(x in prop::array::uniform8(-700.0..700.0f64)) {
        for x in [Lanes(x), Lanes(x) * 1e-3] {
            let results: Vec<_> = InstructionSet::available()
                .iter()
                .map(|(_, set)| set.run(#[inline(always)] || [x.exp(), x.abs().ln(), x.exp().ln(), x.softplus(), x.exp2_of_moderate()]))
                .collect();
            prop_assert!(results.iter().all(|result| *result == results[0]));
            let plain = [x.map(f64::exp), x.abs().map(f64::ln), x.exp().map(f64::ln), x.map(|x| x.exp().ln_1p()), x.map(f64::exp2)];
            for (found, want) in results[0].iter().zip(plain) {
                prop_assert!((*found / want - 1.0).abs().all_below(2e-15), "{found:?} {want:?}");
            }
        }
    }

    #[test]
    fn scores_and_information_are_derivatives(seed in 0..1000u64, name in prop::sample::select(&FAMILIES[..4])) {
        let (x, mut y) = simulated(seed, 60);
        if name == "negative_binomial" {
            y[0] = 500.0;
        }
        let (family, design) = (family(name, &y), Design::from_dense(&x));
        let sample = Sample { design: &design, response: &y, weights: &[1.0; 60] };
        let point: Vec<f64> = (0..family.parameters(3)).map(|i| 0.2 * i as f64 - 0.3).collect();
        let at = sample.evaluate(family, &point, Order::Information);
        for i in 0..point.len() {
            let [up, down] = [1e-5, -1e-5].map(|shift| {
                let mut moved = point.clone();
                moved[i] += shift;
                sample.evaluate(family, &moved, Order::Score)
            });
            prop_assert!(((up.log_likelihood - down.log_likelihood) / 2e-5 - at.score[i]).abs() < 1e-5);
            for j in 0..point.len() {
                prop_assert!(((down.score[j] - up.score[j]) / 2e-5 - at.information[(i, j)]).abs() < 1e-5);
            }
        }
    }

    #[test]
    fn a_covariates_origin_and_unit_change_only_its_coefficient(
        seed in 0..1000u64, name in prop::sample::select(&FAMILIES[..]), power in -8..8i32, origin in 0..8i32,
    ) {
        let (x, y) = simulated(seed, 200);
        let moved: Vec<Vec<f64>> = x.iter().map(|x| vec![1.0, x[1], (x[2] + 10f64.powi(origin)) * 10f64.powi(power)]).collect();
        let (before, after) = (plain(name, &x, &y).unwrap(), plain(name, &moved, &y).unwrap());
        let count = before.family.predictors();
        prop_assert!((before.parameters[count] - after.parameters[count]).abs() < 1e-6);
        prop_assert!((before.parameters[2 * count] - after.parameters[2 * count] * 10f64.powi(power)).abs() < 1e-6);
        prop_assert!((before.log_likelihood - after.log_likelihood).abs() < 1e-6);
    }

    #[test]
    fn a_refit_equals_a_fit(seed in 0..1000u64, name in prop::sample::select(&FAMILIES[..])) {
        let (x, y) = simulated(seed, 200);
        let y: Vec<f64> = if name == "negative_binomial" { y.iter().map(|y| y * y).collect() } else { y };
        let full = plain(name, &x, &y).unwrap();
        let mut random = ChaCha8Rng::seed_from_u64(seed + 1000);
        let multipliers: Vec<Lanes<2>> = (0..100).map(|_| Lanes([(); 2].map(|()| -random.random::<f64>().ln()))).collect();
        let subjects: Vec<u32> = (0..200).map(|row| row % 100).collect();
        let sample = Sample { design: &Design::from_dense(&x), response: &y, weights: &[1.0; 200] };
        let covariance = full.root.times_own_transpose();
        for (lane, quick) in (Reweighted { sample, subjects: &subjects, multipliers: &multipliers }).refit(&full, &covariance).into_iter().enumerate() {
            let weights: Vec<f64> = (0..200).map(|row| multipliers[row % 100].0[lane]).collect();
            let (quick, slow) = (quick.unwrap(), fit(full.family, Penalty::None, Sample { weights: &weights, ..sample }, None).unwrap());
            for i in 0..quick.len() {
                prop_assert!((quick[i] - slow.parameters[i]).abs() <= 1e-3 * covariance[(i, i)].sqrt());
            }
        }
    }

    #[test]
    fn each_lanes_score_equals_the_plain_one(
        seed in 0..1000u64, name in prop::sample::select(&FAMILIES[..]), levels in 2..11usize, size in prop::sample::select(&[0.3, 3.0][..]),
    ) {
        let (x, y) = (simulated(seed, 60).0, (0..60).map(|row| (row * 7 % 11 % levels) as f64).collect::<Vec<_>>());
        let (family, design, mut random) = (family(name, &y), Design::from_dense(&x), ChaCha8Rng::seed_from_u64(seed));
        let mut draw = || Lanes([random.random::<f64>(), random.random::<f64>()]);
        let multipliers: Vec<Lanes<2>> = (0..60).map(|_| draw()).collect();
        // An ordinal model's thresholds must ascend.
        let floor = |i: usize| i.saturating_sub(3 * family.predictors()) as f64;
        let point: Vec<Lanes<2>> = (0..family.parameters(3)).map(|i| (draw() - 0.5 + floor(i)) * size).collect();
        let sample = Sample { design: &design, response: &y, weights: &[2.0; 60] };
        let (value, score) = Reweighted { sample, subjects: &(0..60).collect::<Vec<_>>(), multipliers: &multipliers }.evaluate(family, &point);
        for lane in 0..2 {
            let weights: Vec<f64> = multipliers.iter().map(|multiplier| 2.0 * multiplier.0[lane]).collect();
            let own: Vec<f64> = point.iter().map(|x| x.0[lane]).collect();
            let plain = Sample { weights: &weights, ..sample }.evaluate(family, &own, Order::Score);
            for (found, want) in score.iter().zip(plain.score).chain([(&value, plain.log_likelihood)]) {
                prop_assert!((found.0[lane] - want).abs() < 1e-11 * (1.0 + want.abs()), "{found:?}, not {want}");
            }
        }
    }

    #[test]
    fn a_singular_covariance_has_a_root_of_its_rank(seed in 0..1000u64, rank in 1..6usize) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let covariance = Matrix::from_fn(6, rank, |i, _| (random.random::<f64>() - 0.5) * 100f64.powi(i as i32)).times_own_transpose();
        let root = SemidefiniteRoot::new(&covariance, 1e-10).unwrap().root;
        prop_assert_eq!(root.columns(), rank);
        for (i, j) in (0..36).map(|k| (k / 6, k % 6)) {
            let error = root.times_own_transpose()[(i, j)] - covariance[(i, j)];
            prop_assert!(error.abs() < 1e-9 * (covariance[(i, i)] * covariance[(j, j)]).sqrt());
        }
    }
}
