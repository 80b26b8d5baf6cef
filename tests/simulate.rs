//! `longmed simulate`, and a small run of the validation.

use crate::support::{Row, Scratch, number, root};
use std::collections::{BTreeMap, BTreeSet};

fn simulated(flags: &[&str]) -> Scratch {
    let scratch = Scratch::empty();
    scratch.longmed(&[&["simulate", "--out", "."], flags].concat()).ok();
    scratch
}

fn key(row: &Row) -> [&str; 5] {
    ["t", "a", "a_ref", "effect", "scale"].map(|column| row[column].as_str())
}

fn assert_near_truth(scenario: &str, effects: &[Row], truths: &[Row]) {
    assert_eq!(effects.iter().map(key).collect::<Vec<_>>(), truths.iter().map(key).collect::<Vec<_>>());
    assert!(effects.iter().any(|effect| effect["scale"] == "link"), "{scenario}");
    for (effect, truth) in effects.iter().zip(truths).filter(|(effect, _)| effect["scale"] == "link") {
        let distance = (number(effect, "estimate") - number(truth, "truth")) / number(effect, "std_error");
        assert!(distance.abs() < 4.0, "{scenario}: {effect:?} against {truth:?}");
    }
}

#[test]
fn every_scenario_runs_and_comes_near_its_truth() {
    for (scenario, waves) in [
        ("paper", "1"),
        ("paper", "5"),
        ("continuous", "1"),
        ("continuous", "3"),
        ("confounder", "2"),
        ("no-indirect", "2"),
        ("appendix3", "1"),
        ("dropout", "3"),
    ] {
        let scratch = simulated(&["--scenario", scenario, "--waves", waves, "-n", "4000"]);
        let log = scratch.edit("\"perturb\"\nreplicates = 1000", "\"sandwich\"").run().ok().stderr;
        assert!(!log.contains("warning"), "{scenario}: {log}");
        assert_near_truth(scenario, &scratch.csv("out/effects.csv"), &scratch.csv("truth.csv"));
    }
}

#[test]
fn the_scenarios_that_set_the_estimators_apart_run_under_one_that_holds() {
    for (scenario, estimator) in [
        ("skewed", "regression"),
        ("strong", "regression"),
        ("eight-waves", "regression"),
        ("quadratic", "balancing"),
        ("two-mediators", "weighting"),
        ("conditional", "weighting"),
        ("survey", "balancing"),
    ] {
        let scratch = simulated(&["--scenario", scenario, "-n", "2000"]);
        scratch.edit("[variance]", &format!("[estimator]\nmethod = \"{estimator}\"\n\n[variance]")).run().ok();

        let mut effects = scratch.csv("out/effects.csv");
        if scenario == "two-mediators" {
            for mut part in scratch.csv("out/effects_by_mediator.csv") {
                part.insert("effect".to_owned(), format!("through_{}", part["mediator"]));
                effects.push(part);
            }
        }
        assert_near_truth(scenario, &effects, &scratch.csv("truth.csv"));
    }
}

#[test]
fn a_time_to_an_event_comes_near_its_true_hazard_ratios_and_risks() {
    for (estimator, waves) in [("weighting", "4"), ("balancing", "4"), ("weighting", "1")] {
        let scratch = simulated(&["--scenario", "events", "--waves", waves, "-n", "4000"]);
        scratch.edit("[variance]", &format!("[estimator]\nmethod = \"{estimator}\"\n\n[variance]")).run().ok();

        let effects = scratch.csv("out/effects.csv");
        let truths = scratch.csv("truth.csv");
        assert_eq!(effects.len(), truths.len());
        for truth in &truths {
            let effect = effects.iter().find(|effect| key(effect) == key(truth)).unwrap();
            if truth["scale"] != "ratio" && truth["effect"] != "proportion_mediated" {
                let distance = (number(effect, "estimate") - number(truth, "truth")) / number(effect, "std_error");
                assert!(distance.abs() < 4.0, "{estimator}: {effect:?} against {truth:?}");
            }
        }
    }
}

#[test]
fn a_survey_has_clusters_within_strata_and_weights_that_undo_its_sampling() {
    let rows = simulated(&["--scenario", "survey", "-n", "400"]).csv("data.csv");
    for (place, cluster) in rows.chunks(25).enumerate() {
        assert_eq!(cluster[0]["cluster"], (place + 1).to_string());
        for column in ["cluster", "stratum", "weight", "C1"] {
            assert!(cluster.iter().all(|row| row[column] == cluster[0][column]), "{column}");
        }
    }

    for (stratum, share) in [("1", 0.4), ("2", 0.3), ("3", 0.2), ("4", 0.1)] {
        let weights = rows.iter().filter(|row| row["stratum"] == stratum).map(|row| number(row, "weight"));
        assert!((weights.sum::<f64>() / 400.0 - share).abs() < 1e-12, "{stratum}");
    }
}

#[test]
fn the_default_has_the_shape_of_the_bundled_cohort() {
    let scratch = simulated(&[]);
    let (own, bundled) = (scratch.csv("data.csv"), crate::support::read_csv(&root("fixtures/data/cohort.csv")));
    assert_eq!(own.len(), 5000);
    assert!(own[0].keys().eq(bundled[0].keys()));
    for column in own[0].keys().filter(|column| *column != "id") {
        let codes = |rows: &[Row]| rows.iter().map(|row| row[column].clone()).collect::<BTreeSet<_>>();
        assert_eq!(codes(&own), codes(&bundled), "{column}");
    }
    let formulas = |text: String| text.lines().filter(|line| line.starts_with("formula")).collect::<String>();
    assert_eq!(formulas(scratch.text("study.toml")), formulas(crate::support::study_text("pipelines/cohort")));
}

#[test]
fn the_seed_decides_the_cohort() {
    let data =
        |seed: &str, n: &str| simulated(&["--scenario", "continuous", "--seed", seed, "--n", n]).bytes("data.csv");
    assert_eq!(data("7", "50"), data("7", "50"));
    assert_ne!(data("7", "50"), data("8", "50"));
    // This one is written in several pieces.
    let large = data("7", "30000");
    assert!(large.starts_with(&data("7", "50")));
    assert_eq!(large.iter().filter(|&&byte| byte == b'\n').count(), 30_001);
}

#[test]
fn overwrites_only_when_forced() {
    let scratch = Scratch::with_study("mine");
    scratch.longmed(&["simulate", "--out", "."]).refused(&["study.toml", "--force"]);
    assert_eq!(scratch.text("study.toml"), "mine");
    assert_eq!(std::fs::read_dir(scratch.path(".")).unwrap().count(), 1);
    scratch.longmed(&["simulate", "--out", ".", "-n", "10", "--force"]).ok();
    assert!(scratch.text("study.toml").contains("[model]"));
    assert_eq!(std::fs::read_dir(scratch.path(".")).unwrap().count(), 3);
}

#[test]
fn refuses_what_it_cannot_simulate() {
    let scratch = Scratch::with_study("");
    for (flags, message) in [
        (&["-n", "0"][..], "--subjects is 0"),
        (&["-n", "9000000000"], "from 1 to 250000000"),
        (&["--waves", "0"], "--waves is 0"),
        (&["--waves", "501"], "from 1 to 500"),
        (&["--scenario", "appendix3", "--waves", "2"], "has one wave"),
        (&["--scenario", "dropout", "--waves", "1"], "--waves 2 or more"),
        (&["--scenario", "drop-out"], "dropout"),
    ] {
        scratch.longmed(&[&["simulate", "--out", "new"], flags].concat()).refused(&[message]);
        assert!(!scratch.path("new").exists());
    }
    scratch.longmed(&["simulate", "--out", "study.toml"]).refused(&["is a file"]);
}

/// Runs a validation, whose arguments are separated by spaces.
fn validation(arguments: &str) -> Scratch {
    let scratch = Scratch::empty();
    let arguments: Vec<&str> = ["validate", "--out", "."].into_iter().chain(arguments.split_whitespace()).collect();

    assert_eq!(scratch.longmed(&arguments).ok().stdout, scratch.text("validation.md"));
    assert_eq!(std::fs::read_dir(scratch.path(".")).unwrap().count(), 3);
    scratch
}

/// The last wave's rows of a validation, on the link scale.
fn validated(arguments: &str) -> Vec<Row> {
    let wanted = |row: &Row| row["scale"] == "link" && number(row, "t") + 1.0 == number(row, "waves");
    validation(arguments).csv("validation.csv").into_iter().filter(wanted).collect()
}

fn find<'a>(rows: &'a [Row], wanted: [&str; 4]) -> &'a Row {
    let names = |row: &'a Row| ["trial", "estimator", "method", "effect"].map(|column| row[column].as_str());
    rows.iter().find(|row| names(row) == wanted).unwrap()
}

/// How many Monte Carlo errors a measure lies above a value.
fn excess(row: &Row, measure: &str, value: f64) -> f64 {
    (number(row, measure) - value) / number(row, &format!("{measure}_mc_error"))
}

#[test]
fn a_small_validation_finds_no_bias_and_honest_intervals() {
    let rows = validated(
        "appendix3 confounder-small --estimators weighting --datasets 120 --bootstrapped 12 \
         --perturb-replicates 32 --bootstrap-replicates 32",
    );
    assert_eq!(rows.len(), 2 * 4 * 5);
    for row in &rows {
        assert_eq!(row["failed_datasets"], "0");
        assert!(excess(row, "bias", 0.0).abs() < 3.5, "{row:?}");
        match row["method"].as_str() {
            "sandwich" => assert!(excess(row, "ratio", 1.0).abs() < 3.5 && number(row, "coverage") > 0.88, "{row:?}"),
            "bootstrap" => assert!(excess(row, "ratio", 1.0).abs() < 3.5, "{row:?}"),
            "perturb" => assert!(excess(row, "ratio", 1.0) > -3.5 && number(row, "coverage") > 0.88, "{row:?}"),
            _ => {}
        }
    }
    let robust = find(&rows, ["appendix3", "weighting", "robust", "total_indirect"]);
    assert!(excess(robust, "coverage", 0.95) < -3.5, "{robust:?}");
}

#[test]
fn drop_out_biases_complete_cases_and_not_the_weighted_analysis() {
    let rows = validated("dropout dropout-complete-cases --datasets 16 --methods sandwich");
    for estimator in ["weighting", "balancing", "regression"] {
        let bias = |trial: &str| excess(find(&rows, [trial, estimator, "sandwich", "total"]), "bias", 0.0);
        assert!(bias("dropout").abs() < 3.5, "{estimator}: {}", bias("dropout"));
        assert!(bias("dropout-complete-cases") < -5.0, "{estimator}: {}", bias("dropout-complete-cases"));
    }
}

#[test]
fn data_sets_on_which_an_estimator_fails_are_counted_and_named() {
    let scratch = Scratch::empty();
    let arguments = "validate strong-small --out . --datasets 60 --methods sandwich --estimators balancing";
    let outcome = scratch.longmed(&arguments.split(' ').collect::<Vec<_>>()).ok();

    outcome.says(&["balancing with sandwich failed on", "The first is number", "[datasets-failed]"]);
    assert!(scratch.csv("validation.csv").iter().all(|row| number(row, "failed_datasets") > 0.0));
}

#[test]
fn effects_at_a_covariate_that_balancing_cannot_give_are_a_warning() {
    let scratch = validation("conditional conditional-at conditional-at-terms --datasets 3 --methods sandwich");
    let warned = scratch.csv("warnings.csv").into_iter().filter(|row| row["code"] == "modifier-not-balanced");
    let warned: Vec<_> = warned.map(|row| ["trial", "estimator", "share"].map(|column| row[column].clone())).collect();

    assert_eq!(warned, [["conditional-at", "balancing", "1"]]);
}

#[test]
fn a_quadratic_outcome_biases_regression_and_not_balancing() {
    let rows = validated("quadratic --datasets 40 --methods sandwich --estimators balancing,regression");
    let bias =
        |estimator: &str| excess(find(&rows, ["quadratic", estimator, "sandwich", "total_indirect"]), "bias", 0.0);

    assert!(bias("balancing").abs() < 3.5, "{}", bias("balancing"));
    assert!(bias("regression") > 5.0, "{}", bias("regression"));
}

#[test]
fn the_parts_by_mediator_and_the_conditional_means_are_unbiased() {
    let rows = validation("two-mediators conditional --datasets 20 --methods sandwich").csv("validation.csv");
    let is_wanted = |row: &&Row| match row["trial"].as_str() {
        "two-mediators" => row["effect"].starts_with("through") && row["scale"] == "link",
        _ => row["scale"] == "mean",
    };

    // Three estimators and two waves, each with two parts and four means.
    assert_eq!(rows.iter().filter(is_wanted).count(), 3 * 2 * (2 + 4));
    for row in rows.iter().filter(is_wanted) {
        assert!(excess(row, "bias", 0.0).abs() < 4.0 && number(row, "coverage") >= 0.8, "{row:?}");
    }
}

#[test]
fn the_validation_of_a_time_to_an_event_finds_the_risks_unbiased() {
    let mut rows = validation("events --datasets 12 --methods sandwich").csv("validation.csv");
    rows.retain(|row| row["scale"] == "mean");

    // Two estimators, two horizons and four cells.
    assert_eq!(rows.len(), 2 * 2 * 4);
    for row in &rows {
        assert!(excess(row, "bias", 0.0).abs() < 4.0 && number(row, "coverage") >= 0.75, "{row:?}");
    }
}

/// The total indirect effect of `longmed run` on a simulated data set, and the codes of its warnings.
fn run_on_simulated(flags: &[&str], estimator: &str, variance: &str) -> (Row, BTreeSet<String>) {
    let scratch = simulated(flags);
    let study = scratch.text("study.toml");
    let old = &study[study.find("[variance]").unwrap()..];
    scratch.edit(old, &format!("[estimator]\nmethod = \"{estimator}\"\n\n[variance]\n{variance}\n"));

    let log = scratch.longmed(&["run", "study.toml", "--out", "out", "--log-format", "json"]).ok().stderr;
    let lines = log.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    let warnings = lines.filter(|line| line["level"] == "warning" || line["level"] == "critical");
    let codes = warnings.map(|line| line["code"].as_str().unwrap().to_owned()).collect();

    let is_wanted = |row: &Row| row["effect"] == "total_indirect" && row["scale"] == "link";
    (scratch.csv("out/effects.csv").into_iter().rfind(is_wanted).unwrap(), codes)
}

#[test]
fn the_validation_analyses_as_longmed_run_does() {
    let rows = validated("appendix3 survey-small --datasets 2 --perturb-replicates 16 --bootstrap-replicates 16");
    let rows: Vec<&Row> = rows.iter().filter(|row| row["effect"] == "total_indirect").collect();
    assert_eq!(rows.len(), 2 * (4 + 2 + 2));

    for row in rows {
        let run = |seed: &str| {
            let scenario = row["trial"].trim_end_matches("-small");
            let flags = ["--scenario", scenario, "-n", &row["subjects"], "--waves", &row["waves"], "--seed", seed];
            let variance = format!("method = \"{}\"\nreplicates = 16\nseed = {seed}", row["method"]);
            run_on_simulated(&flags, &row["estimator"], &variance).0
        };
        let runs = [run("1"), run("2")];

        let mean = |column: &str| 0.5 * (number(&runs[0], column) + number(&runs[1], column));
        assert!((mean("estimate") - number(row, "truth") - number(row, "bias")).abs() < 1e-12, "{row:?}");
        assert!((mean("std_error") - number(row, "std_error")).abs() < 1e-12, "{row:?}");
    }
}

#[test]
fn the_validation_counts_the_warnings_that_longmed_run_gives() {
    let rows = validation("strong-small --datasets 4 --estimators weighting --methods robust").csv("warnings.csv");
    let found: BTreeMap<String, f64> = rows.iter().map(|row| (row["code"].clone(), number(row, "share"))).collect();

    let mut wanted = BTreeMap::new();
    for seed in ["1", "2", "3", "4"] {
        let flags = ["--scenario", "strong", "-n", "300", "--waves", "3", "--seed", seed];
        let (_, mut codes) = run_on_simulated(&flags, "weighting", "method = \"robust\"");
        assert!(codes.remove("robust-variance"));

        let any = (!codes.is_empty()).then(|| "any".to_owned());
        codes.into_iter().chain(any).for_each(|code| *wanted.entry(code).or_insert(0.0) += 0.25);
    }
    assert!(wanted.len() > 1, "{wanted:?}");
    assert_eq!(found, wanted);
}

#[test]
fn the_validation_refuses_what_it_cannot_run() {
    let scratch = Scratch::empty();
    for (flags, message) in [
        (&["skewd"][..], "skewed"),
        (&["--methods", "jackknife"], "sandwich"),
        (&["--estimators", "balancing", "--methods", "perturb"], "nothing to run"),
    ] {
        scratch.longmed(&[&["validate", "--datasets", "2", "--out", "new"], flags].concat()).refused(&[message]);
        assert!(!scratch.path("new").exists());
    }
}
