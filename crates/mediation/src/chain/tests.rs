//! The two estimators against closed forms, and their influence values against derivatives of the whole analysis.

use super::*;
use crate::estimator::{FittedTo, Ingredients};
use crate::expanded::Expanded;
use crate::testing::{Fixture, SUBJECTS};
use crate::{Nem, weights::Weigher};
use longmed_study::{Method, Plan, Study};

/// A fixture under another estimator and natural effect model, whose subjects may leave.
fn fixture(seed: u64, method: &str, model: &str, dropout: &str) -> Fixture {
    let mut fixture =
        Fixture::new(seed, 2, 3, "A + x + lag(M)", &format!("{dropout}\n[estimator]\nmethod = '{method}'"));
    let text = fixture.study.source.text.replace("Y ~ a + a_star + t + a:t + a_star:t", model);
    fixture.study = Study::parse("study.toml".as_ref(), &text).unwrap();
    fixture.plan = Plan::new(&fixture.study, &fixture.cohort.layout).unwrap();

    if dropout.contains("formula") {
        fixture.cohort.present.iter_mut().enumerate().for_each(|(i, present)| *present = (1 + i % 13).min(4) as u16);
    }
    if dropout.contains("outcome") {
        let outcome = fixture.cohort.layout.position("Y").unwrap();
        for (wave, values) in fixture.cohort.values[outcome].iter_mut().enumerate() {
            values.iter_mut().skip(wave).step_by(7).for_each(|value| *value = f64::NAN);
        }
    }
    fixture
}

fn fitted_to(fixture: &Fixture) -> (Expanded, FittedTo) {
    let (ingredients, table) = Ingredients::fit(fixture.dataset(), &mut Vec::new()).unwrap();
    let fitted = ingredients.apply(fixture.dataset(), &table, &mut Vec::new()).unwrap();
    (table, fitted)
}

/// A row of the table that `method` does not name would silently run as balancing.
#[test]
fn each_estimator_has_what_its_capabilities_say() {
    let mut fits = Vec::new();
    for estimator in Capabilities::ALL.iter().filter(|estimator| estimator.chain) {
        let fixture = fixture(2, estimator.name, "Y ~ a * a_star", "");
        let table = fitted_to(&fixture).0;
        let chain = Chain::new(fixture.dataset(), &table, None).unwrap();
        assert_eq!(chain.weights(estimator, &mut Vec::new()).is_ok(), estimator.weights, "{}", estimator.name);
        assert_eq!(chain.predictions(estimator, &mut Vec::new()).is_ok(), estimator.predictions, "{}", estimator.name);

        let nem = Nem::new(&fixture.study, &table).unwrap();
        let values = chain.estimator(estimator, &nem).unwrap().fits()[0].1.coefficients.values();
        assert!(!fits.contains(&values), "{} is another estimator's code", estimator.name);
        fits.push(values);
    }
    assert!(fits.len() >= 2);
}

/// With a term for every combination, all three estimators are the same sum of frequencies.
#[test]
fn saturated_steps_give_the_papers_weights_and_their_mean() {
    let under = |method: &str| {
        Fixture::new(1, 2, 3, "A * group", &format!("[estimator]\nmethod = '{method}'\nterms = '~ M:group'"))
    };
    let paper = under("weighting");
    let (table, sources) = paper.fitted();
    let wanted =
        Weigher::new(&paper.study, &paper.plan, &paper.cohort, &table, &sources).unwrap().factors().unwrap().weight;
    let (FittedTo::Weights(balanced), FittedTo::Outcomes(imputed)) =
        (fitted_to(&under("balancing")).1, fitted_to(&under("regression")).1)
    else {
        panic!("each estimator gives its own kind of rows")
    };

    let mut means = [0.0; 4];
    for subject in 0..SUBJECTS {
        for (a_star, row) in table.rows_of(subject).take(2).enumerate() {
            assert!((balanced.weight[row] / wanted[row] - 1.0).abs() < 1e-7, "row {row}");
            means[2 * table.exposure.values[subject] as usize + a_star] += wanted[row] * table.outcomes[row / 2];
        }
    }
    for (pair, mean) in means.iter().enumerate() {
        let found: f64 = imputed.outcomes.iter().skip(pair).step_by(16).sum();
        assert!((found / mean - 1.0).abs() < 1e-7, "pair {pair}");
    }
}

#[test]
fn balance_is_exact_and_the_factors_multiply_to_the_weight() {
    for seed in 0..6 {
        let fixture = fixture(seed, "balancing", "Y ~ a * a_star", "[dropout]\nformula = '~ A * x'\noutcome = '~ M'");
        let (table, FittedTo::Weights(factors)) = fitted_to(&fixture) else { panic!("balancing gives weights") };
        let steps = Chain::new(fixture.dataset(), &table, None).unwrap().balance_of_steps().unwrap();
        assert!(steps.iter().flat_map(|step| &step.terms).all(|term| term.after.abs() < 1e-7));
        assert!(steps.iter().flat_map(|step| &step.terms).any(|term| term.before.abs() > 0.1));

        let mut totals = [0.0; 16];
        let mut row = 0;
        table.for_each_row(0..SUBJECTS, |subject, wave, copy| {
            let product = factors.exposure[subject] * factors.mediator[row] * factors.dropout[row];
            assert!((product - factors.weight[row]).abs() < 1e-10 && table.has_outcome(row) == (product > 0.0));
            totals[4 * wave + 2 * table.exposure.values[subject] as usize + copy] += product;
            row += 1;
        });
        assert!(totals.iter().all(|total| (total / SUBJECTS as f64 - 1.0).abs() < 1e-8), "{totals:?}");
    }
}

/// Leaving a subject out changes a regression by its residual over 1 − h, which is what the influence values hold. So
/// they are near the jackknife's, and never smaller than the derivative in the subject's weight by much.
#[test]
fn influence_values_are_those_of_leaving_each_subject_out() {
    let dropouts = ["", "[dropout]\nformula = '~ A + lag(M)'\noutcome = '~ M + x'"];
    for (model, dropout) in ["Y ~ (a + a_star) * t", "Y ~ a * x + a_star * group + t"].into_iter().zip(dropouts) {
        for method in ["balancing", "regression"] {
            let fixture = fixture(4, method, model, dropout);
            let table = fitted_to(&fixture).0;
            let (nem, chain) =
                (Nem::new(&fixture.study, &table).unwrap(), Chain::new(fixture.dataset(), &table, None).unwrap());
            let fit = super::method(fixture.study.capabilities()).fit(chain, &nem).unwrap();
            let estimator = ChainEstimator { nem: &nem, fit };
            let sandwich = estimator.sandwiches(Method::Sandwich, true, &mut Vec::new()).unwrap().remove(0).unwrap();
            let (influence, fit) = (sandwich.influence.unwrap(), estimator.fit.estimate().coefficients.values());
            let (mut error, mut size) = (0.0, 0.0);
            for subject in (0..SUBJECTS).step_by(15) {
                let multipliers: Vec<f64> = (0..SUBJECTS).map(|i| if i == subject { 1e-9 } else { 1.0 }).collect();
                for (i, without) in estimator.fit.refit(&multipliers).unwrap().coefficients.iter().enumerate() {
                    error += (fit[i] - without - influence[(subject, i)]).powi(2) / sandwich.covariance[(i, i)];
                    size += influence[(subject, i)].powi(2) / sandwich.covariance[(i, i)];
                }
            }
            assert!(error < 0.01 * size, "{method}, {model}: {error} against {size}");
        }
    }
}
