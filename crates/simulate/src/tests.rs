//! The truth against closed forms and against drawn counterfactuals, and the drawn cohorts against the truth.

use crate::counterfactual::{WORLDS, logit, means};
use crate::process::{BINARY, Equation, Measure, Predictor, Process};
use crate::scenario::Scenario;
use crate::truth;
use clap::ValueEnum;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

fn process(scenario: Scenario, waves: Option<usize>) -> Process {
    scenario.design(waves).unwrap().process
}

fn effect(process: &Process, t: usize, effect: &str, scale: &str) -> f64 {
    truth::effects(process).iter().find(|row| (row.t, row.effect, row.scale) == (t, effect, scale)).unwrap().value
}

#[track_caller]
fn assert_close(found: f64, wanted: f64) {
    assert!((found - wanted).abs() < 1e-10, "{found}, not {wanted}");
}

#[test]
fn linear_effects_are_sums_of_path_products() {
    let process = process(Scenario::Continuous, Some(2));
    assert_close(effect(&process, 0, "pure_direct", "link"), 0.3);
    assert_close(effect(&process, 0, "total_indirect", "link"), 0.25 * (0.4 + 0.1));
    // A → M2 → Y2, A → M1 → M2 → Y2, and A → M1 → Y1 followed by → Y2 or → M2 → Y2.
    let indirect = |m_on_y: f64| 0.25 * m_on_y * (1.0 + 0.4 + 0.3 + 0.1 * m_on_y);
    assert_close(effect(&process, 1, "pure_indirect", "difference"), indirect(0.4));
    assert_close(effect(&process, 1, "total_indirect", "difference"), indirect(0.5));
    // A → Y1 → M2 → Y2 is direct, and so is the interaction with the unexposed mean of M2, which is 0.1.
    let direct = 0.3 + 0.3 * 0.3 + 0.3 * 0.1 * 0.5 + 0.1 * 0.1;
    assert_close(effect(&process, 1, "pure_direct", "difference"), direct);
    assert_close(effect(&process, 1, "proportion_mediated", "difference"), indirect(0.5) / (direct + indirect(0.5)));
}

#[test]
fn a_confounder_follows_a_and_the_mediator_a_star() {
    let ln = f64::ln;
    let binary = |response, predictor| Equation { response, law: BINARY, predictor };
    let equations = vec![
        binary(Measure::Confounder, Predictor { a: ln(3.0), ..Default::default() }),
        binary(Measure::Mediator, Predictor { a: ln(4.0), l: -ln(4.0), ..Default::default() }),
        binary(Measure::Outcome, Predictor { m: ln(9.0), ..Default::default() }),
    ];
    let process = Process { covariates: Vec::new(), waves: vec![equations], ..process(Scenario::Confounder, None) };
    // P(L) is 1/2 or 3/4 by a. P(M | L = 0, 1) is (1/2, 1/5) or (4/5, 1/2) by a*. P(Y | M) is 1/2 or 9/10.
    let mediator = [0.35, 0.65, 0.275, 0.575];
    for (found, mediator) in means(&process)[0].into_iter().zip(mediator) {
        assert_close(found, 0.5 + 0.4 * mediator);
    }
    let odds = |p: f64| p / (1.0 - p);
    assert_close(effect(&process, 0, "total_direct", "ratio"), odds(0.73) / odds(0.76));
}

#[test]
fn normal_covariates_are_integrated_exactly() {
    // For a standard normal Z, E expit(Z − 1) = e^(−1) E[e^Z expit(1 − Z)] = e^(−1/2) E expit(−Z) = e^(−1/2) / 2.
    let predictor = Predictor { intercept: -1.0, baseline: &[1.0], ..Default::default() };
    let waves = vec![vec![Equation { response: Measure::Outcome, law: BINARY, predictor }]];
    assert_close(means(&Process { waves, ..process(Scenario::Confounder, None) })[0][0], 0.5 * (-0.5f64).exp());
}

#[test]
fn drawn_counterfactuals_have_the_summed_means() {
    const DRAWS: usize = 40_000;
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for &scenario in Scenario::value_variants() {
        let process = process(scenario, None);
        let wanted = means(&process);
        for (world, (a, a_star)) in WORLDS.into_iter().enumerate() {
            let mut sums = vec![(0.0, 0.0); wanted.len()];
            for _ in 0..DRAWS {
                let baseline: Vec<f64> = process.covariates.iter().map(|(_, own)| own.draw(&mut random)).collect();
                let mut state = process.start;
                for (equations, sum) in process.waves.iter().zip(&mut sums) {
                    for Equation { response, law, predictor } in equations {
                        let exposure = if *response == Measure::Mediator { a_star } else { a };
                        state[*response as usize] = law.draw(predictor.at(&baseline, exposure, state), &mut random);
                    }
                    *sum = (sum.0 + state[2] / DRAWS as f64, sum.1 + state[2] * state[2] / DRAWS as f64);
                }
            }
            for ((mean, square), wanted) in sums.into_iter().zip(&wanted) {
                let error = ((square - mean * mean) / DRAWS as f64).sqrt();
                assert!((mean - wanted[world]).abs() < 4.0 * error, "{scenario:?} {world}: {mean}, not {wanted:?}");
            }
        }
    }
}

#[test]
fn the_papers_linear_model_holds_exactly() {
    for waves in [1, 2, 4, 9] {
        let logits: Vec<[f64; 4]> =
            means(&process(Scenario::Paper, Some(waves))).into_iter().map(|means| means.map(logit)).collect();
        for wave in &logits {
            assert_close(wave[3] - wave[2], wave[1] - wave[0]);
        }
        for three in logits.windows(3) {
            (0..4).for_each(|world| assert_close(three[2][world] - three[1][world], three[1][world] - three[0][world]));
        }
    }
}

#[test]
fn no_indirect_effect_means_exactly_none() {
    for row in truth::effects(&process(Scenario::NoIndirect, None)).iter().filter(|row| row.scale != "ratio") {
        let indirect = row.effect.ends_with("indirect") || row.effect == "proportion_mediated";
        assert_eq!(row.value == 0.0, indirect, "{row:?}");
    }
}
