//! `longmed simulate`, and a small run of the validation.

use crate::support::{Row, Scratch, number, root};

fn simulated(flags: &[&str]) -> Scratch {
    let scratch = Scratch::empty();
    scratch.longmed(&[&["simulate", "--out", "."], flags].concat()).ok();
    scratch
}

fn key(row: &Row) -> [&str; 5] {
    ["t", "a", "a_ref", "effect", "scale"].map(|column| row[column].as_str())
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
        let (effects, truths) = (scratch.csv("out/effects.csv"), scratch.csv("truth.csv"));
        assert_eq!(effects.iter().map(key).collect::<Vec<_>>(), truths.iter().map(key).collect::<Vec<_>>());
        for (effect, truth) in effects.iter().zip(&truths).filter(|(effect, _)| effect["scale"] == "link") {
            let distance = (number(effect, "estimate") - number(truth, "truth")) / number(effect, "std_error");
            assert!(distance.abs() < 4.0, "{scenario}: {effect:?} against {truth:?}");
        }
    }
}

#[test]
fn the_default_has_the_shape_of_the_bundled_cohort() {
    let scratch = simulated(&[]);
    let (own, bundled) = (scratch.csv("data.csv"), crate::support::read_csv(&root("fixtures/data/cohort.csv")));
    assert_eq!(own.len(), 5000);
    assert!(own[0].keys().eq(bundled[0].keys()));
    for column in own[0].keys().filter(|column| *column != "id") {
        let codes =
            |rows: &[Row]| rows.iter().map(|row| row[column].clone()).collect::<std::collections::BTreeSet<_>>();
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

/// The last wave's rows of a validation, on the link scale.
fn validated(trials: &[&str], [datasets, bootstrapped, replicates]: [&str; 3]) -> Vec<Row> {
    let scratch = Scratch::empty();
    let sizes = ["--datasets", datasets, "--bootstrapped", bootstrapped];
    let replicates = ["--perturb-replicates", replicates, "--bootstrap-replicates", replicates];
    let printed = scratch.longmed(&[&["validate", "--out", "."], trials, &sizes, &replicates].concat()).ok().stdout;
    assert_eq!(printed, scratch.text("validation.md"));
    assert_eq!(std::fs::read_dir(scratch.path(".")).unwrap().count(), 2);
    let wanted = |row: &Row| row["scale"] == "link" && number(row, "t") + 1.0 == number(row, "waves");
    scratch.csv("validation.csv").into_iter().filter(wanted).collect()
}

fn find<'a>(rows: &'a [Row], wanted: [&str; 3]) -> &'a Row {
    rows.iter().find(|row| ["trial", "method", "effect"].map(|column| row[column].as_str()) == wanted).unwrap()
}

/// How many Monte Carlo errors a measure lies above a value.
fn excess(row: &Row, measure: &str, value: f64) -> f64 {
    (number(row, measure) - value) / number(row, &format!("{measure}_mc_error"))
}

#[test]
fn a_small_validation_finds_no_bias_and_honest_intervals() {
    let rows = validated(&["appendix3", "confounder-small"], ["120", "12", "32"]);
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
    let robust = find(&rows, ["appendix3", "robust", "total_indirect"]);
    assert!(excess(robust, "coverage", 0.95) < -3.5, "{robust:?}");
}

#[test]
fn drop_out_biases_complete_cases_and_not_the_weighted_analysis() {
    let rows = validated(&["dropout", "dropout-complete-cases"], ["16", "0", "2"]);
    let bias = |trial: &str| excess(find(&rows, [trial, "sandwich", "total"]), "bias", 0.0);
    assert!(bias("dropout").abs() < 3.5, "{}", bias("dropout"));
    assert!(bias("dropout-complete-cases") < -5.0, "{}", bias("dropout-complete-cases"));
}

#[test]
fn the_validation_analyses_as_longmed_run_does() {
    let rows = validated(&["appendix3"], ["2", "2", "16"]);
    for method in ["robust", "perturb", "sandwich", "bootstrap"] {
        let run = |seed: &str| {
            let scratch = simulated(&["--scenario", "appendix3", "--seed", seed]);
            let variance = format!("\"{method}\"\nreplicates = 16\nseed = {seed}");
            scratch.edit("\"perturb\"\nreplicates = 1000", &variance).run().ok();
            scratch.csv("out/effects.csv").into_iter().find(|row| row["effect"] == "total_indirect").unwrap()
        };
        let (runs, row) = ([run("1"), run("2")], find(&rows, ["appendix3", method, "total_indirect"]));
        let mean = |column: &str| 0.5 * (number(&runs[0], column) + number(&runs[1], column));
        assert!((mean("estimate") - number(row, "truth") - number(row, "bias")).abs() < 1e-12, "{row:?}");
        assert!((mean("std_error") - number(row, "std_error")).abs() < 1e-12, "{row:?}");
    }
}
