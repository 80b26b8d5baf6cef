//! Balancing, sequential regression and the effects by mediator, through the programs.

use crate::exchange::{files, rows, write_rows};
use crate::support::{Row, Scratch, number};
use std::collections::BTreeMap;

const ESTIMATORS: [&str; 3] = ["weighting", "balancing", "regression"];

fn case(name: &str, estimator: &str, method: &str, more: &str) -> Scratch {
    Scratch::case(&format!("fixtures/cases/{name}"), method, &format!("{more}\n[estimator]\nmethod = '{estimator}'"))
}

/// A study of one wave, on `subjects` rows of A, x, M and Y.
pub fn one_wave(estimator: &str, subjects: usize, row: impl Fn(usize) -> [f64; 4]) -> Scratch {
    let scratch = Scratch::with_study(&format!(
        "data = {{ path = 'data.csv' }}
         exposure = {{ formula = 'A ~ x', family = 'binomial' }}
         mediator = [{{ formula = 'M ~ A + x', family = 'gaussian' }}]
         model = {{ formula = 'Y ~ a * a_star', family = 'gaussian' }}
         variance = {{ method = 'sandwich' }}
         estimator = {{ method = '{estimator}' }}\n"
    ));
    let lines: String = (0..subjects).map(|i| row(i).map(|value| value.to_string()).join(",") + "\n").collect();
    scratch.write("data.csv", format!("A,x,M,Y\n{lines}"));
    scratch
}

/// Numbers that look independent and are spread evenly from −0.5 to 0.5, a different run for each `stream`.
pub fn noise(stream: usize, i: usize) -> f64 {
    let mut bits = ((stream as u64) << 32 | i as u64).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    for _ in 0..2 {
        bits = (bits ^ bits >> 31).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    }
    (bits >> 11) as f64 / (1u64 << 53) as f64 - 0.5
}

/// A row in which the exposure moves the mediator by `shift`, and the outcome is `outcome` of the mediator.
pub fn shifted(i: usize, shift: f64, outcome: fn(f64) -> f64) -> [f64; 4] {
    let (a, x) = ((i % 2) as f64, noise(0, i));
    let m = shift * a + 0.3 * x + (1..=6).map(|stream| noise(stream, i)).sum::<f64>() * 2f64.sqrt();
    [a, x, m, a + x + outcome(m) + noise(7, i)]
}

fn on_link_scale(rows: Vec<Row>) -> Vec<Row> {
    let rows: Vec<Row> = rows.into_iter().filter(|row| row["scale"] == "link").collect();
    assert!(!rows.is_empty(), "no row is on the link scale");
    rows
}

#[test]
fn balancing_weights_give_each_cell_the_right_means() {
    let scratch = one_wave("balancing", 400, |i| shifted(i, 0.5, |m| m));
    scratch.run().ok();
    let (data, weights) = (rows(&scratch.path("out/data.parquet")), rows(&scratch.path("out/weights.parquet")));
    let subject: BTreeMap<&str, &Row> = data.iter().map(|row| (row["id"].as_str(), row)).collect();
    let total = |a: &str, a_star: &str, name: &str| -> f64 {
        let cell = weights.iter().filter(|row| row["a"] == a && row["a_star"] == a_star);
        cell.map(|row| number(row, "weight") * number(subject[row["id"].as_str()], name)).sum()
    };

    let everyone: f64 = data.iter().map(|row| number(row, "x")).sum();
    for (a, a_star) in [("0", "0"), ("0", "1"), ("1", "0"), ("1", "1")] {
        assert!((total(a, a_star, "x") - everyone).abs() < 1e-7);
        assert!((total(a, a_star, "M") - total(a_star, a_star, "M")).abs() < 1e-7);
    }
    for row in &weights {
        let factors = ["w_exposure", "w_mediator", "w_dropout", "w_sampling"].map(|name| number(row, name));
        assert!((factors.iter().product::<f64>() / number(row, "weight") - 1.0).abs() < 1e-12);
    }
}

#[test]
fn groups_that_do_not_overlap_stop_balancing_and_warn_regression() {
    let apart = |estimator| one_wave(estimator, 300, |i| shifted(i, 9.0, |m| m));

    let balancing = apart("balancing");
    balancing.run().refused(&["no exact balance", "after the mediators", "`M`", "regression"]);
    assert!(!balancing.path("out/weights.parquet").exists());
    apart("regression").run().ok().says(&["[extrapolation]", "`M`"]);
}

#[test]
fn what_an_estimator_cannot_do_is_refused() {
    for estimator in ["balancing", "regression"] {
        case("dose-weighted", estimator, "sandwich", "").run().refused(&[estimator, "continuous"]);
        case("dropout-truncated", estimator, "sandwich", "").run().refused(&[estimator, "truncate"]);
        for method in ["perturb", "robust"] {
            case("risk-ratio", estimator, method, "").run().refused(&[method, "sandwich"]);
        }
    }
}

#[test]
fn a_mediator_needs_no_family_and_a_change_of_estimator_leaves_nothing_behind() {
    let scratch = case("risk-ratio", "weighting", "sandwich", "");
    let written =
        || files(&scratch.path("out")).into_keys().filter(|name| name.ends_with(".parquet")).collect::<Vec<_>>();
    scratch.run().ok();

    scratch
        .edit("'weighting'", "'regression'")
        .edit("+ sex + age\"\nfamily = \"binomial\"", "+ sex + age\"")
        .run()
        .ok();
    assert_eq!(written(), ["data", "effects", "imputed", "nem", "variance"].map(|name| format!("{name}.parquet")));
    scratch.edit("'regression'", "'balancing'").run().ok();
    assert_eq!(written(), ["data", "effects", "nem", "variance", "weights"].map(|name| format!("{name}.parquet")));
    scratch.edit("'balancing'", "'weighting'").run().refused(&["family"]);
}

#[test]
fn another_tools_imputed_outcomes_take_the_place_of_ours() {
    let scratch = one_wave("regression", 200, |i| shifted(i, 0.5, |m| m));
    scratch.run().ok();
    let mut imputed = rows(&scratch.path("out/imputed.parquet"));
    assert_eq!(imputed.len(), 200 * 4);

    for (place, row) in imputed.iter_mut().enumerate() {
        let y = 2.0 * number(row, "a") + 3.0 * number(row, "a_star") + if place % 8 < 4 { 1.0 } else { -1.0 };
        row.insert("y".to_owned(), (y * (1.0 + noise(0, place / 8) / 1e3)).to_string());
        row.remove("weight");
    }
    let run = |rows: &[Row]| {
        write_rows(&scratch, "given.csv", rows);
        scratch.longmed(&["run", "study.toml", "--out", "out", "--imputed", "given.csv"])
    };
    run(&imputed).ok().says(&["[treated-as-known]"]);
    for row in on_link_scale(scratch.csv("out/effects.csv")) {
        let wanted = [("indirect", 3.0), ("direct", 2.0), ("total", 5.0)].into_iter();
        let (_, wanted) = wanted.clone().find(|(name, _)| row["effect"].ends_with(name)).unwrap();
        assert!((number(&row, "estimate") - wanted).abs() < 1e-3 && row["note"].contains("known"), "{row:?}");
    }

    run(&imputed[1..]).refused(&["given.csv", "id 1"]);
    imputed[5].insert("y".to_owned(), String::new());
    run(&imputed).refused(&["given.csv", "`y`"]);
}

#[test]
fn the_parts_add_up_and_their_sandwich_agrees_with_the_bootstrap() {
    for estimator in ESTIMATORS {
        let parts = ["sandwich", "bootstrap"].map(|method| {
            let scratch = Scratch::empty();
            scratch
                .longmed(&["simulate", "--scenario", "two-mediators", "-n", "3000", "--waves", "3", "--out", "."])
                .ok();
            let study = scratch.text("study.toml");
            let settings =
                format!("[variance]\nmethod = '{method}'\nreplicates = 400\n[estimator]\nmethod = '{estimator}'");
            scratch.write("study.toml", format!("{}{settings}", study.split("[variance]").next().unwrap()));
            scratch.run().ok();
            let (effects, parts) = (scratch.csv("out/effects.csv"), scratch.csv("out/effects_by_mediator.csv"));
            assert_eq!(parts.len(), 3 * 2 * 2);

            let is_joint = |row: &&Row| row["effect"] == "total_indirect" && row["scale"] != "ratio";
            assert_eq!(effects.iter().filter(is_joint).count(), 3 * 2);
            for joint in effects.iter().filter(is_joint) {
                let own = parts.iter().filter(|row| row["t"] == joint["t"] && row["scale"] == joint["scale"]);
                let sum: f64 = own.map(|row| number(row, "estimate")).sum();
                assert!((sum - number(joint, "estimate")).abs() < 1e-10, "{estimator}: {joint:?}");
            }
            parts
        });

        // With 400 replicates the bootstrap's own error is 3.5%, and the leverages widen the sandwich a little.
        for (sandwich, bootstrap) in parts[0].iter().zip(&parts[1]) {
            let ratio = number(sandwich, "std_error") / number(bootstrap, "std_error");
            assert!((0.85..1.18).contains(&ratio), "{estimator}: {ratio} in {sandwich:?}");
        }
    }
}

#[test]
fn the_first_part_is_the_effect_of_a_study_with_that_mediator_alone() {
    for estimator in ESTIMATORS {
        let both = case("confounders", estimator, "sandwich", "");
        both.edit("[model]", "[model]\nby_mediator = true").run().ok();
        let parts = on_link_scale(both.csv("out/effects_by_mediator.csv"));
        let first: Vec<&Row> = parts.iter().filter(|row| row["mediator"] == "grade").collect();

        // The second mediator's formula gives the chain further terms, which the study without it must be given too.
        let alone = case("confounders", estimator, "sandwich", "");
        let text = alone.text("study.toml");
        let second = text.rfind("[[mediator]]").unwrap()..text.find("[model]").unwrap();
        alone.edit(&text[second], "").run().ok();
        let effects = on_link_scale(alone.csv("out/effects.csv"));
        let wanted: Vec<&Row> = effects.iter().filter(|row| row["effect"] == "total_indirect").collect();

        assert_eq!((first.len(), wanted.len()), (3, 3));
        for (part, effect) in first.iter().zip(wanted) {
            for column in ["estimate", "std_error"] {
                assert!(
                    (number(part, column) - number(effect, column)).abs() < 1e-8,
                    "{estimator}: {part:?} {effect:?}"
                );
            }
        }
    }
}

#[test]
fn compare_warns_only_when_the_estimators_disagree() {
    let compared = |outcome: fn(f64) -> f64| {
        let scratch = one_wave("regression", 4000, |i| shifted(i, 0.8, outcome));
        scratch.edit("variance =", "report = { compare = true }\nvariance =").run().ok().stderr
    };
    assert!(!compared(|m| m).contains("[estimators-disagree]"));
    assert!(compared(|m| m * m).contains("[estimators-disagree]"));

    let scratch = one_wave("regression", 400, |i| shifted(i, 0.5, |m| m));
    scratch.edit("variance =", "report = { compare = true }\nvariance =").edit("+ x', family = 'gaussian'", "+ x'");
    scratch.run().ok().says(&["[estimator-absent]", "family"]);
}
