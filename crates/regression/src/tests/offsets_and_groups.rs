//! Offsets, dispersions by group and predictions, against R.

use super::{family, fixture, numbers, simulated};
use crate::family::{Distribution, Family};
use crate::gee::{Equations, Link, MeanModel, Totals, Variance};
use crate::*;
use serde_json::Value;

/// One of the fixture's likelihoods, with its data.
struct Case {
    expected: Value,
    name: String,
    family: Family,
    design: Design,
    response: Vec<f64>,
    weights: Vec<f64>,
}

impl Case {
    fn sample(&self) -> Sample<'_> {
        Sample { design: &self.design, response: &self.response, weights: &self.weights }
    }

    fn fit(&self) -> Fit {
        fit(self.family, Penalty::None, self.sample(), None).expect(&self.name)
    }
}

fn rows(data: &Value) -> Vec<Vec<f64>> {
    data["x"].as_array().unwrap().iter().map(numbers).collect()
}

/// With `aliased`, the last column is repeated, so that the fitter works on a design of its own.
fn cases(aliased: bool) -> Vec<Case> {
    let data = fixture("extensions.json");
    assert!(!data["fits"].as_array().unwrap().is_empty());
    let mut x = rows(&data);
    if aliased {
        x.iter_mut().for_each(|row| row.push(row[2]));
    }

    let case = |expected: &Value| {
        let mut design = Design::from_dense(&x);
        design.set_offsets(numbers(&expected["offset"]));
        design.set_groups(numbers(&data["group"]).iter().map(|&group| group as u16).collect());

        let name = expected["family"].as_str().unwrap();
        let response = numbers(&expected["y"]);
        let dispersions = expected["dispersions"].as_u64().unwrap() as usize;
        Case {
            expected: expected.clone(),
            name: format!("{name} with {dispersions}"),
            family: family(name, &response).with_dispersions(dispersions),
            design,
            response,
            weights: numbers(&data["weights"]),
        }
    };
    data["fits"].as_array().unwrap().iter().map(case).collect()
}

#[track_caller]
fn assert_near(found: &[f64], want: &[f64], tolerance: f64, name: &str) {
    assert_eq!(found.len(), want.len(), "{name}");
    for (found, want) in found.iter().zip(want) {
        assert!((found - want).abs() < tolerance * (1.0 + want.abs()), "{name}: {found}, not {want}");
    }
}

#[test]
fn fits_equal_those_of_r() {
    for case in cases(false).into_iter().chain(cases(true)) {
        let fit = case.fit();
        let covariance = fit.root.times_own_transpose();
        let estimated = || (0..fit.parameters.len()).filter(|&i| fit.estimated[i]);
        let parameters: Vec<f64> = estimated().map(|i| fit.parameters[i]).collect();
        let std_errors: Vec<f64> = estimated().map(|i| covariance[(i, i)].sqrt()).collect();

        assert!(!fit.diverging.contains(&true), "{}", case.name);
        assert_near(&parameters, &numbers(&case.expected["parameters"]), 1e-6, &case.name);
        assert_near(&std_errors, &numbers(&case.expected["std_errors"]), 1e-5, &case.name);
    }
}

#[test]
fn predictions_equal_those_of_r() {
    for case in cases(false) {
        let mut parameters = numbers(&case.expected["parameters"]);
        if let Family::Ordinal(_) = case.family {
            parameters.insert(0, 0.0);
        }
        let prediction = Prediction::new(case.family, &parameters);

        let rows = 0..case.design.rows();
        let (means, variances): (Vec<f64>, Vec<f64>) =
            rows.clone().map(|i| prediction.moments(&case.design, i)).unzip();
        let log_densities: Vec<f64> = rows.map(|i| prediction.log_density(&case.design, i, case.response[i])).collect();

        assert_near(&means, &numbers(&case.expected["mean"]), 1e-9, &case.name);
        assert_near(&variances, &numbers(&case.expected["variance"]), 1e-9, &case.name);
        assert_near(&log_densities, &numbers(&case.expected["log_density"]), 1e-9, &case.name);
    }
}

#[test]
fn kernels_give_the_plain_ratio_of_densities() {
    for case in cases(false) {
        let fit = case.fit();
        let prediction = Prediction::new(fit.family, &fit.parameters);
        let auxiliary = &fit.parameters[fit.parameters.len() - fit.family.auxiliaries()..];
        let auxiliary: Vec<Lanes<1>> = auxiliary.iter().map(|&value| Lanes([value])).collect();

        // Rows three apart are in the same group.
        for row in 0..12 {
            let y = case.response[row];
            let family = fit.family.in_group(case.design.group(row));
            let plain = |row: usize| prediction.log_density(&case.design, row, y);
            let kernel = |row: usize| {
                let eta: Vec<Lanes<1>> = prediction.predictors(&case.design, row).iter().map(|&x| Lanes([x])).collect();
                with_family!(family, family => family.log_kernel(y, &eta, &auxiliary)).0[0]
            };

            assert_near(&[kernel(row) - kernel(row + 3)], &[plain(row) - plain(row + 3)], 1e-10, &case.name);
            if let Family::Gaussian(family) = family {
                assert_near(&[kernel(row) + family.log_normalizer(&auxiliary).0[0]], &[plain(row)], 1e-10, &case.name);
            }
        }
    }
}

#[test]
fn a_rows_score_is_the_derivative_of_its_density() {
    for case in cases(false) {
        let fit = case.fit();
        let size = fit.parameters.len();
        let mut score = RowScore::of_density(fit.family, &fit.parameters);

        for row in 0..6 {
            let y = case.response[row];
            let mut gradient = Matrix::zeros(size, 1);
            score.set_offset(case.design.offset(row));
            score.set_group(case.design.group(row));
            score.add_outer(y, &[case.design.row(row)], 1.0, &[1.0], &mut gradient);

            let moved = |i: usize, shift: f64| {
                let mut parameters = fit.parameters.clone();
                parameters[i] += shift;
                Prediction::new(fit.family, &parameters).log_density(&case.design, row, y)
            };
            let differences: Vec<f64> = (0..size).map(|i| (moved(i, 1e-5) - moved(i, -1e-5)) / 2e-5).collect();
            assert_near(gradient.entries(), &differences, 1e-7, &case.name);
        }
    }
}

#[test]
fn reweighting_equal_weights_reaches_the_weighted_fit_of_r() {
    for case in cases(false) {
        let sample = Sample { weights: &vec![1.0; case.weights.len()], ..case.sample() };
        let unweighted = fit(case.family, Penalty::None, sample, None).unwrap();
        let subjects: Vec<u32> = (0..case.weights.len() as u32).collect();
        let multipliers: Vec<Lanes<2>> = case.weights.iter().map(|&weight| Lanes([1.0, weight])).collect();

        let reweighted = Reweighted { sample, subjects: &subjects, multipliers: &multipliers };
        let [same, weighted] =
            reweighted.refit(&unweighted, &unweighted.root.times_own_transpose()).map(Option::unwrap);
        let weighted: Vec<f64> =
            (0..weighted.len()).filter(|&i| unweighted.estimated[i]).map(|i| weighted[i]).collect();

        assert_near(&same, &unweighted.parameters, 1e-6, &case.name);
        assert_near(&weighted, &numbers(&case.expected["parameters"]), 1e-3, &case.name);
    }
}

#[test]
fn a_group_without_residual_variance_is_refused() {
    let (x, mut y) = simulated(5, 60);
    (1..60).step_by(2).for_each(|row| y[row] = 2.0);
    let mut design = Design::from_dense(&x);
    design.set_groups((0..60).map(|row| row % 2).collect());

    let sample = Sample { design: &design, response: &y, weights: &[1.0; 60] };
    let outcome = fit(family("gaussian", &y).with_dispersions(2), Penalty::None, sample, None);
    assert_eq!(outcome.unwrap_err(), FitError::PerfectFit);
}

#[test]
fn estimating_equations_with_offsets_equal_those_of_glm() {
    let data = fixture("extensions.json");
    let weights = numbers(&data["weights"]);

    for case in data["equations"].as_array().unwrap() {
        let variance = match case["variance"].as_str().unwrap() {
            "binomial" => Variance::Binomial,
            "poisson" => Variance::Poisson,
            "gamma" => Variance::Gamma,
            _ => Variance::Gaussian,
        };
        let link = match case["link"].as_str().unwrap() {
            "log" => Link::Log,
            "logit" => Link::Logit,
            "probit" => Link::Probit,
            _ => Link::Identity,
        };
        let name = format!("{variance:?} {link:?}");

        let mut cells = Design::from_dense(&rows(&data));
        cells.set_offsets(numbers(&case["offset"]));
        let y = numbers(&case["y"]);
        let mean = dot(&y, &weights) / y.len() as f64;
        let moments = (mean, y.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / y.len() as f64);
        let totals: Vec<Totals<1>> =
            y.iter().zip(&weights).map(|(y, &w)| Totals { weight: Lanes([w]), outcome: Lanes([w * y]) }).collect();

        let equations =
            Equations { model: MeanModel { variance, link }, cells: &cells, observations: y.len(), moments };
        let [solution] = equations.solve(&totals, &equations.start());
        let solution = solution.expect(&name);
        let identity = Matrix::from_fn(3, 3, |i, j| f64::from(i == j));

        assert_near(&solution.coefficients, &numbers(&case["coefficients"]), 1e-6, &name);
        assert_near(solution.information.entries(), &numbers(&case["information"]), 1e-4, &name);
        assert_eq!(equations.diverging(&totals, &solution, &identity, &cells), [false; 3], "{name}");
    }
}
