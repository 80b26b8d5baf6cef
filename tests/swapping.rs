//! Another tool's files in place of each stage's.

use crate::exchange::{assert_agree, assert_same_files, files, fresh, leavers, rows, write_rows};
use crate::support::{Outcome, Row, Scratch, number};
use std::collections::BTreeMap;

fn row(cells: &[(&str, &str)]) -> Row {
    cells.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect()
}

/// What another tool would give if it fitted our models, worked back from the factors in weights.parquet.
struct Known {
    exposure: Vec<Row>,
    mediators: Vec<Row>,
    dropout: Vec<Row>,
    weights: Vec<Row>,
}

fn known(scratch: &Scratch) -> Known {
    let weights = rows(&scratch.path("out/weights.parquet"));
    let mut known = Known { exposure: vec![], mediators: vec![], dropout: vec![], weights: weights.clone() };
    let mut before: BTreeMap<[Option<&String>; 3], &Row> = BTreeMap::new();
    for own in &weights {
        let earlier = before.insert(["imputation", "id", "a_star"].map(|key| own.get(key)), own);
        let step = |column: &str| number(own, column) / earlier.map_or(1.0, |earlier| number(earlier, column));
        let with = |keys: &[&str], name: &str, value: f64| -> Row {
            let keys = own.iter().filter(|(key, _)| keys.contains(&key.as_str()) || *key == "imputation");
            keys.map(|(key, value)| (key.clone(), value.clone())).chain([(name.into(), value.to_string())]).collect()
        };
        // Only ratios of densities matter, so any denominator serves.
        known.mediators.push(with(&["id", "t", "a_star"], "density", 0.01 * step("w_mediator")));
        match earlier {
            _ if own["a"] != own["a_star"] => {}
            None => known.exposure.push(with(&["id"], "probability", 1.0 / number(own, "w_exposure"))),
            Some(_) => known.dropout.push(with(&["id", "t"], "probability", 1.0 / step("w_dropout"))),
        }
    }
    known
}

impl Known {
    /// Each file's flag, its rows, its column of values, and what results call it.
    fn all(&self) -> [(&'static str, &[Row], &'static str, &'static str); 4] {
        [
            ("--exposure", &self.exposure, "probability", "exposure weights"),
            ("--mediators", &self.mediators, "density", "mediator weights"),
            ("--dropout", &self.dropout, "probability", "drop-out weights"),
            ("--weights", &self.weights, "weight", "weights"),
        ]
    }
}

fn swapped(scratch: &Scratch, flags: &[&str]) -> Outcome {
    scratch.longmed(&[&["run", "study.toml", "--out", "other"], flags].concat())
}

#[track_caller]
fn assert_same_effects(scratch: &Scratch, column: &str) {
    assert_agree(&scratch.csv("other/effects.csv"), &scratch.csv("out/effects.csv"), column);
}

#[test]
fn shuffled_values_give_our_estimates_and_every_result_says_that_they_are_known() {
    for (method, name) in [("sandwich", "given.csv"), ("perturb", "given.parquet"), ("bootstrap", "given.csv")] {
        let scratch = leavers(method);
        scratch.run().ok();
        assert!(!scratch.text("out/effects.csv").contains("known"));
        for (flag, given, _, what) in known(&scratch).all() {
            write_rows(&scratch, name, given);
            let outcome = swapped(&scratch, &[flag, name]).ok().says(&[what, "[treated-as-known]"]);
            assert_same_effects(&scratch, "estimate");
            let caveat = format!("treats the {what} as known");
            assert!(outcome.stdout.contains(&caveat), "{}", outcome.stdout);
            let tables =
                ["effects", "means", "coefficients", "tests"].map(|name| scratch.csv(&format!("other/{name}.csv")));
            for result in tables.concat().iter().chain(&rows(&scratch.path("other/effects.parquet"))) {
                assert!(result["note"].contains(&caveat), "{result:?}");
            }
            for (name, bytes) in files(&scratch.path("other")).iter().filter(|(name, _)| name.ends_with(".html")) {
                assert!(String::from_utf8_lossy(bytes).contains("as known"), "{name}");
            }
        }
    }
}

#[test]
fn with_every_weight_known_the_sandwich_is_the_robust_variance() {
    let scratch = leavers("robust");
    scratch.run().ok();
    let known = known(&scratch);
    for (flag, given, ..) in known.all() {
        write_rows(&scratch, &format!("{}.csv", &flag[2..]), given);
    }
    swapped(&scratch, &["--weights", "weights.csv"]).ok().says(&["treated as known"]);
    scratch.edit("robust", "sandwich");
    swapped(&scratch, &["--exposure", "exposure.csv", "--mediators", "mediators.csv", "--dropout", "dropout.csv"]).ok();
    assert_same_effects(&scratch, "std_error");
    swapped(&scratch, &["--weights", "weights.csv"]).ok();
    assert_same_effects(&scratch, "std_error");
}

#[test]
fn wrong_keys_and_impossible_values_are_refused_with_examples() {
    let scratch = leavers("robust");
    scratch.run().ok();
    for (flag, given, column, _) in known(&scratch).all() {
        let refuse = |given: Vec<Row>, parts: &[&str]| {
            write_rows(&scratch, "given.csv", &given);
            swapped(&scratch, &[flag, "given.csv"]).refused(parts).says(&["given.csv"]);
            assert!(!scratch.path("other/nem.parquet").exists());
        };
        let edited = |column: &str, value: &str| -> Row {
            given[0].clone().into_iter().chain(row(&[(column, value)])).collect()
        };
        refuse(given[1..].to_vec(), &["1 missing key", "(id 1"]);
        refuse([given, &given[..1]].concat(), &["1 duplicated key", "(id 1"]);
        refuse([given, &[edited("id", "stranger")]].concat(), &["1 surplus key", "(id stranger"]);
        refuse([&given[1..], &[edited("id", "")]].concat(), &["1 missing key", "1 surplus key"]);
        for value in ["-0.5", "", "NA", if column == "weight" { "1e200" } else { "1.5" }] {
            refuse([&given[1..], &[edited(column, value)]].concat(), &[column, "(id 1"]);
        }
        for value in ["Inf", "high"] {
            refuse([&given[1..], &[edited(column, value)]].concat(), &[column, value]);
        }
        if column != "weight" {
            refuse([&given[1..], &[edited(column, "0")]].concat(), &[column, "(id 1"]);
        }
        let without = |row: &Row| -> Row { row.clone().into_iter().filter(|(name, _)| name != column).collect() };
        refuse(given.iter().map(without).collect(), &[&format!("no column `{column}`")]);
        scratch.write("given.csv", given[0].keys().cloned().collect::<Vec<_>>().join(",") + "\n");
        swapped(&scratch, &[flag, "given.csv"]).refused(&["given.csv"]);
    }
}

#[test]
fn a_propensity_score_is_not_taken_for_the_probability_of_the_observed_exposure() {
    // About half are exposed in the first study, and most in the second.
    for scratch in [leavers("robust"), Scratch::case("pipelines/wages", "robust", "")] {
        scratch.run().ok();
        let weights = rows(&scratch.path("out/weights.parquet"));
        let subjects = || weights.iter().filter(|own| own["t"] == weights[0]["t"] && own["a_star"] == "0");
        // `level` is the one whose probability everyone is given, and `noise` stands for another kind of model.
        let attempt = |level: Option<&str>, noise: f64| {
            let given = |(place, own): (usize, &Row)| {
                let p = 1.0 / number(own, "w_exposure") + noise * (place as f64).sin();
                let p = if level.is_none_or(|level| own["a"] == level) { p } else { 1.0 - p };
                row(&[("id", &own["id"]), ("probability", &p.clamp(0.01, 0.99).to_string())])
            };
            write_rows(&scratch, "score.csv", &subjects().enumerate().map(given).collect::<Vec<_>>());
            swapped(&scratch, &["--exposure", "score.csv"])
        };
        for level in ["0", "1"] {
            attempt(Some(level), 0.0).refused(&["score.csv", &format!("is not {level}, give one minus")]);
            attempt(Some(level), 0.15).says(&["one minus"]);
        }
        let doubts = |noise: &f64| attempt(Some("1"), *noise).stderr.contains("[perhaps-propensity]");
        assert!([0.15, 0.2, 0.25, 0.3, 0.4].iter().any(doubts), "no noise leaves the reading in doubt");
        for noise in [0.0, 0.05, 0.15] {
            assert!(!attempt(None, noise).ok().stderr.contains("one minus"));
        }
    }
}

#[test]
fn the_probability_of_an_event_is_not_taken_for_that_of_what_was_observed() {
    let scratch = leavers("robust");
    // With the exposure alone, the fitted probability is the share of that wave and exposure.
    scratch.edit("M ~ A + lag(M) + lag(Y) + sex + age", "M ~ A").run().ok();
    let data = rows(&scratch.path("out/data.parquet"));
    let mut counts: BTreeMap<[&str; 3], f64> = BTreeMap::new();
    data.iter().for_each(|own| *counts.entry([&own["t"], &own["A"], &own["M"]]).or_default() += 1.0);
    let attempt = |level: Option<&str>| {
        let density = |own: &Row, a_star: &str| -> Row {
            let count = |m: &str| counts[&[own["t"].as_str(), a_star, m]];
            let share = count(level.unwrap_or(&own["M"])) / (count("0") + count("1"));
            row(&[("id", &own["id"]), ("t", &own["t"]), ("a_star", a_star), ("density", &share.to_string())])
        };
        let given: Vec<Row> = data.iter().flat_map(|own| ["0", "1"].map(|a_star| density(own, a_star))).collect();
        write_rows(&scratch, "given.csv", &given);
        swapped(&scratch, &["--mediators", "given.csv"])
    };
    attempt(None).ok();
    assert_same_effects(&scratch, "estimate");
    attempt(Some("1")).refused(&["given.csv", "`M` = 1 for everyone"]);

    let mut leaving = known(&scratch).dropout;
    leaving
        .iter_mut()
        .for_each(|own| own.extend(row(&[("probability", &(1.0 - number(own, "probability")).to_string())])));
    write_rows(&scratch, "given.csv", &leaving);
    swapped(&scratch, &["--dropout", "given.csv"]).refused(&["given.csv", "not of leaving"]);
}

#[test]
fn weights_must_agree_with_the_data() {
    let scratch = leavers("robust");
    scratch.run().ok();
    let mut weights = known(&scratch).weights;
    weights.iter_mut().filter(|own| own["id"] == "1").for_each(|own| own.extend(row(&[("y", "0")])));
    write_rows(&scratch, "given.csv", &weights);
    swapped(&scratch, &["--weights", "given.csv"]).refused(&["given.csv", "(id 1", "disagrees"]);
}

#[test]
fn fit_nem_needs_only_the_weights() {
    for case in
        ["dropout-end", "arms-stabilized", "dose-conditional", "survey-strata", "effect-modification", "imputed"]
    {
        let scratch = Scratch::case(&format!("fixtures/cases/{case}"), "robust", "");
        scratch.run().ok();
        write_rows(&scratch, "given.parquet", &rows(&scratch.path("out/weights.parquet")));
        Outcome::of(scratch.command("fit-nem").args(["study.toml", "--out", "alone", "--weights", "given.parquet"]))
            .ok();
        let [found, wanted] = ["alone", "out"].map(|out| rows(&scratch.path(&format!("{out}/nem.parquet"))));
        assert_agree(&found, &wanted, "covariance");
        swapped(&scratch, &["--weights", "given.parquet"]).ok();
        assert_same_effects(&scratch, "estimate");
    }
}

#[test]
fn a_continuous_exposure_takes_densities_at_its_own_value_and_at_each_copy() {
    let scratch = Scratch::case("fixtures/cases/dose-weighted", "sandwich", "");
    scratch.edit("quantiles", "random").run().ok();
    let weights = rows(&scratch.path("out/weights.parquet"));
    let mut given = known(&scratch).mediators;
    // R writes 15 digits, so the keys are not exact.
    given.iter_mut().for_each(|own| own.extend(row(&[("a_star", &format!("{:.14e}", number(own, "a_star")))])));
    write_rows(&scratch, "f.csv", &given);
    swapped(&scratch, &["--mediators", "f.csv"]).refused(&["1800 missing keys", "(id 1, t 0, a_star 2.65)"]);

    // The exposure weight is the marginal normal density over the conditional one.
    let doses: Vec<f64> = weights.iter().step_by(15).map(|own| number(own, "a")).collect();
    let mean = doses.iter().sum::<f64>() / 600.0;
    let variance = doses.iter().map(|dose| (dose - mean).powi(2)).sum::<f64>() / 599.0;
    let marginal =
        |dose: f64| (-0.5 * (dose - mean).powi(2) / variance).exp() / (std::f64::consts::TAU * variance).sqrt();
    let mut exposure: Vec<Row> = Vec::new();
    for own in weights.iter().step_by(5) {
        given.push(row(&[("id", &own["id"]), ("t", &own["t"]), ("a_star", &own["a"]), ("density", "0.01")]));
        let density = (marginal(number(own, "a")) / number(own, "w_exposure")).to_string();
        exposure.extend((own["t"] == "0").then(|| row(&[("id", &own["id"]), ("probability", &density)])));
    }
    write_rows(&scratch, "f.csv", &given);
    write_rows(&scratch, "p.csv", &exposure);
    swapped(&scratch, &["--mediators", "f.csv", "--exposure", "p.csv"]).ok();
    assert_same_effects(&scratch, "estimate");
}

#[test]
fn imputed_data_need_values_for_each_imputation() {
    let scratch = Scratch::case("fixtures/cases/imputed", "robust", "");
    scratch.run().ok();
    let Known { mut exposure, mediators, .. } = known(&scratch);
    write_rows(&scratch, "p.csv", &exposure);
    write_rows(&scratch, "f.csv", &mediators);
    swapped(&scratch, &["--exposure", "p.csv", "--mediators", "f.csv"]).ok();
    assert_same_effects(&scratch, "estimate");
    let last = exposure.pop().unwrap();
    write_rows(&scratch, "p.csv", &exposure);
    swapped(&scratch, &["--exposure", "p.csv"]).refused(&["imputation 5", "p.csv", &format!("(id {})", last["id"])]);
    exposure.retain(|own| own["imputation"] != "5");
    write_rows(&scratch, "p.csv", &exposure);
    swapped(&scratch, &["--exposure", "p.csv"]).refused(&["p.csv", "`imputation`", "1, 2, 3"]);
}

#[test]
fn coefficients_are_matched_by_name_and_keep_the_full_variance() {
    for (case, methods) in [
        ("dropout-truncated", &["sandwich", "perturb", "bootstrap"][..]),
        ("arms-stabilized", &["perturb"]),
        ("survey-strata", &["perturb"]),
        ("dose-conditional", &["sandwich"]),
        ("absent-level", &["sandwich"]),
    ] {
        for method in methods {
            let scratch = Scratch::case(&format!("fixtures/cases/{case}"), method, "replicates = 16");
            scratch.run().ok();
            let mut flags: Vec<String> = Vec::new();
            for name in ["exposure", "mediators", "dropout"] {
                let path = scratch.path(&format!("out/{name}.parquet"));
                if path.exists() {
                    write_rows(&scratch, &format!("{name}.csv"), &rows(&path));
                    flags.extend([format!("--{name}"), format!("{name}.csv")]);
                }
            }
            let outcome = swapped(&scratch, &flags.iter().map(String::as_str).collect::<Vec<_>>()).ok();
            outcome.says(&["The mediator coefficients come from another tool"]);
            assert_same_effects(&scratch, "estimate");
            assert_same_effects(&scratch, "std_error");
            assert!(!scratch.text("other/effects.csv").contains("known"));
        }
    }
}

#[test]
fn coefficients_of_another_model_are_refused() {
    let scratch = leavers("sandwich");
    scratch.run().ok();
    let ours = rows(&scratch.path("out/exposure.parquet"));
    let attempt = |edit: &dyn Fn(&mut Vec<Row>)| {
        let mut given = ours.clone();
        edit(&mut given);
        write_rows(&scratch, "given.csv", &given);
        swapped(&scratch, &["--exposure", "given.csv"])
    };
    let rename = |given: &mut Vec<Row>| {
        given.iter_mut().flat_map(Row::values_mut).for_each(|cell| *cell = cell.replace("age", "years"));
    };
    attempt(&rename).refused(&["given.csv", "Missing: `age`", "Not in the formula: `years`"]);
    attempt(&|given| drop(given.remove(1))).refused(&["given.csv", "lacks the covariance"]);
    attempt(&|given| given.push(given[1].clone())).refused(&["given.csv", "twice"]);
    attempt(&|given| given[0].extend(row(&[("covariance", "-1")]))).refused(&["given.csv", "negative variance"]);
    attempt(&|given| given[0].extend(row(&[("estimate", "0.9")]))).refused(&["not the maximum likelihood fit"]);
    scratch.edit("sandwich", "perturb");
    attempt(&|given| given[1].extend(row(&[("covariance", "5")]))).refused(&["not positive semidefinite"]);
}

#[test]
fn another_tool_can_fit_the_natural_effect_model_or_find_its_variance() {
    let scratch = leavers("sandwich");
    scratch.run().ok();
    let ours = scratch.csv("out/effects.csv");
    let [mut nem, mut variance] = ["nem", "variance"].map(|name| rows(&scratch.path(&format!("out/{name}.parquet"))));
    write_rows(&scratch, "out/nem.parquet", &nem);
    scratch.stage("report-effects", &[]).refused(&["different runs", "perturb-variance"]);
    scratch.stage("perturb-variance", &[]).ok().says(&["from another tool"]);
    scratch.stage("report-effects", &[]).ok();
    assert_agree(&scratch.csv("out/effects.csv"), &ours, "std_error");

    write_rows(&scratch, "out/variance.parquet", &variance);
    scratch.stage("report-effects", &[]).ok();
    assert_agree(&scratch.csv("out/effects.csv"), &ours, "std_error");
    assert!(scratch.csv("out/effects.csv").iter().all(|effect| effect["method"] == "external"));
    variance[0].extend(row(&[("estimate", "3")]));
    write_rows(&scratch, "out/variance.parquet", &variance);
    scratch.stage("report-effects", &[]).refused(&["different runs", "(Intercept)"]);

    nem[0].extend(row(&[("estimate", "3")]));
    write_rows(&scratch, "out/nem.parquet", &nem);
    scratch.stage("perturb-variance", &[]).refused(&["out/variance.parquet", "--overwrite"]);
    scratch.stage("perturb-variance", &["--overwrite"]).refused(&["nem.parquet", "(Intercept)", "other weights"]);
    scratch.edit("sandwich", "robust").stage("perturb-variance", &["--overwrite"]).ok().says(&["[unchecked-fit]"]);
}

#[test]
fn another_tools_data_are_read_by_the_study_as_it_is_now() {
    let scratch = leavers("sandwich");
    scratch.run().ok();
    write_rows(&scratch, "other/data.parquet", &rows(&scratch.path("out/data.parquet")));
    let later_stages = || {
        for (stage, _) in &crate::exchange::STAGES[1..] {
            Outcome::of(scratch.command(stage).args(["study.toml", "--out", "other"])).ok();
        }
    };
    later_stages();
    assert_same_effects(&scratch, "std_error");
    // Only prepare-data uses this key, and here it does not run.
    scratch.edit("[data.repeated]", "weights = \"age\"\n[data.repeated]").run().ok();
    later_stages();
    assert_same_effects(&scratch, "estimate");
}

#[test]
fn a_file_given_to_one_stage_must_be_given_to_the_next() {
    let scratch = leavers("sandwich");
    scratch.run().ok();
    let known = known(&scratch);
    write_rows(&scratch, "p.csv", &known.exposure);
    write_rows(&scratch, "w.csv", &known.weights);
    scratch.stage("perturb-variance", &["--weights", "w.csv"]).refused(&["w.csv", "different runs"]);
    scratch.stage("expand-weights", &["--exposure", "p.csv"]).ok();
    scratch.stage("fit-nem", &[]).ok();
    scratch.stage("perturb-variance", &[]).refused(&["exposure.parquet", "different runs"]);
    scratch.stage("perturb-variance", &["--exposure", "p.csv"]).ok();
    scratch.run().ok();
    assert_same_files(&files(&scratch.path("out")), &fresh(&scratch));
}

#[test]
fn convert_keeps_ids_and_never_overwrites_its_input() {
    let scratch = Scratch::empty();
    scratch.write("p.csv", "id,probability\n007,0.1234567890123457\n7,\n");
    scratch.longmed(&["convert", "p.csv", "p.parquet"]).ok();
    assert_eq!(rows(&scratch.path("p.parquet")), scratch.csv("p.csv"));
    scratch.longmed(&["convert", "p.parquet", "p.csv"]).refused(&["must end in .parquet"]);
    scratch.longmed(&["convert", "p.parquet", "./p.parquet"]).refused(&["both the input and the output"]);
    scratch.longmed(&["convert", "absent.csv", "q.parquet"]).refused(&["absent.csv"]);
    scratch.write("ragged.csv", "id,probability\n1,0.5\n2,0.5,3\n");
    scratch.longmed(&["convert", "ragged.csv", "q.parquet"]).refused(&["ragged.csv"]);
    assert!(!scratch.path("q.parquet").exists());
}
