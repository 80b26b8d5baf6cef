//! A time to an event, through the programs. `reference.rs` holds its numbers to R's.

use crate::estimators::{noise, shifted};
use crate::exchange::{files, rows, write_rows};
use crate::support::{Outcome, Row, Scratch, number, root};

/// The dementia cohort, with some replacements in its study.
fn dementia(method: &str, more: &str, edits: &[(&str, &str)]) -> Scratch {
    let scratch = Scratch::case("fixtures/survival/events", method, more);
    edits.iter().for_each(|(old, new)| _ = scratch.edit(old, new));
    scratch
}

const BALANCING: (&str, &str) = ("[model]", "[estimator]\nmethod = 'balancing'\n[model]");
const CONDITIONAL: (&str, &str) = ("a + a_star\"", "a + a_star + sex + I(age > 0)\"");

/// A study of one wave, where `ending` gives the follow-up and the status from the exposure and the subject's number.
fn one_wave(subjects: usize, more: &str, ending: impl Fn(f64, usize) -> (f64, u8)) -> Scratch {
    let scratch = Scratch::with_study(&format!(
        "data = {{ path = 'data.csv' }}
         exposure = {{ formula = 'A ~ x', family = 'binomial' }}
         mediator = [{{ formula = 'M ~ A + x', family = 'gaussian' }}]
         variance = {{ method = 'sandwich' }}
         [model]\nformula = 'Surv(time, status) ~ a + a_star'\nfamily = 'cox'\nevent = 1\n{more}\n"
    ));
    let line = |i: usize| {
        let [a, x, m, _] = shifted(i, 0.3, |m| m);
        let (time, status) = ending(a, i);
        format!("{a},{x},{m},{time},{status}\n")
    };
    scratch.write("data.csv", format!("A,x,M,time,status\n{}", (0..subjects).map(line).collect::<String>()));
    scratch
}

fn exponential(stream: usize, i: usize) -> f64 {
    -(0.5 - noise(stream, i)).ln()
}

/// An event with a constant hazard ratio, and a competing one. Nobody is censored before 4.5.
fn competing(a: f64, i: usize) -> (f64, u8) {
    let waits = [4.5, exponential(8, i) / (0.2 + 0.1 * a), exponential(9, i) / 0.1];
    let status = (0..3).min_by(|&one, &other| waits[one].total_cmp(&waits[other])).unwrap();
    (waits[status], status as u8)
}

fn std_errors(scratch: &Scratch) -> Vec<(Row, f64)> {
    scratch.run().ok();
    let effects = scratch.csv("out/effects.csv").into_iter();
    let effects = effects.filter(|row| row["scale"] != "ratio" && row["effect"] != "proportion_mediated");
    effects.map(|row| (row.clone(), number(&row, "std_error"))).collect()
}

#[test]
fn without_censoring_the_incidence_is_a_weighted_share() {
    let scratch = one_wave(500, "horizons = [2, 4]", competing);
    assert!(!scratch.run().ok().stderr.contains("warning"));
    let weights = rows(&scratch.path("out/weights.parquet"));
    let means = scratch.csv("out/means.csv");

    assert_eq!(means.len(), 2 * 4);
    for mean in &means {
        let cell = || weights.iter().filter(|row| row["a"] == mean["a"] && row["a_star"] == mean["a_star"]);
        let events = cell().filter(|row| number(row, "y") == 1.0 && number(row, "stop") <= number(mean, "t"));
        let share =
            events.map(|row| number(row, "weight")).sum::<f64>() / cell().map(|row| number(row, "weight")).sum::<f64>();
        assert!((share - number(mean, "estimate")).abs() < 1e-12, "{mean:?}");
    }
}

#[test]
fn a_subjects_rows_tile_the_follow_up_and_effects_have_their_own_times() {
    let scratch = dementia("sandwich", "", &[]);
    scratch.run().ok();

    let weights = rows(&scratch.path("out/weights.parquet"));
    let own: Vec<&Row> = weights.iter().filter(|row| row["a_star"] == "0").collect();
    assert_eq!(2 * own.len(), weights.len());
    for subject in own.chunk_by(|one, other| one["id"] == other["id"]) {
        assert!(subject.iter().all(|row| row["start"] == row["t"] && number(row, "stop") > number(row, "start")));
        for pair in subject.windows(2) {
            assert_eq!(
                [number(pair[0], "stop"), number(pair[0], "y"), number(pair[0], "competing")],
                [number(pair[1], "start"), 0.0, 0.0]
            );
        }
    }

    let effects = scratch.csv("out/effects.csv");
    let times = |scale: &str| -> Vec<f64> {
        effects
            .iter()
            .filter(|row| row["scale"] == scale && row["effect"] == "total")
            .map(|row| number(row, "t"))
            .collect()
    };
    assert_eq!(times("ratio"), [0.0, 1.0, 2.0, 3.0]);
    assert_eq!(times("difference"), [2.0, 4.5]);
    assert_eq!(effects.iter().filter(|row| row["effect"] == "proportion_mediated").count(), 2);
}

/// Repeats every subject of the dementia cohort under new ids.
fn copied(scratch: Scratch, copies: usize) -> Scratch {
    let path = root("fixtures/data/events.csv");
    let data = std::fs::read_to_string(path).unwrap();
    let (header, rows) = data.split_once('\n').unwrap();
    let rows: String = (1..=copies).flat_map(|copy| rows.lines().map(move |row| format!("{copy}-{row}\n"))).collect();
    scratch.write("copies.csv", format!("{header}\n{rows}"));

    let study = scratch.text("study.toml");
    scratch.edit(study.lines().find(|line| line.starts_with("path")).unwrap(), "path = 'copies.csv'");
    scratch
}

#[test]
fn a_bootstrap_that_misses_the_leverage_of_a_few_subjects_is_a_warning() {
    // In the last step, 170 exposed subjects count as 61.
    let outcome = dementia("bootstrap", "replicates = 1000", &[BALANCING]).run().ok();
    outcome.says(&["indirect effect", "[bootstrap-too-narrow]"]);
}

#[test]
fn the_resampling_methods_agree_with_the_sandwich() {
    // With 400 replicates the bootstrap's own error is 3.5%. `perturb` misses what the weight models gain in precision.
    let cases: [(&[(&str, &str)], &str, f64); 5] = [
        (&[], "bootstrap", 1.15),
        (&[BALANCING], "bootstrap", 1.15),
        (&[CONDITIONAL], "bootstrap", 1.15),
        (&[CONDITIONAL, BALANCING], "bootstrap", 1.15),
        (&[CONDITIONAL], "perturb", 1.3),
    ];
    for (edits, method, most) in cases {
        // Under balancing the two differ by the sandwich's correction for leverage, which is a quarter as large in four
        // copies of the cohort.
        let copies = if edits.contains(&BALANCING) { 4 } else { 1 };
        let sandwich = std_errors(&copied(dementia("sandwich", "", edits), copies));
        let resampled = std_errors(&copied(dementia(method, "replicates = 400", edits), copies));

        assert_eq!((sandwich.len(), resampled.len()), (30, 30));
        for ((row, sandwich), (_, resampled)) in sandwich.iter().zip(&resampled) {
            assert!((0.85..most).contains(&(resampled / sandwich)), "{method} {edits:?}: {resampled} in {row:?}");
        }
    }
}

#[test]
fn the_bytes_do_not_depend_on_the_threads() {
    for (method, edits) in [("perturb", &[CONDITIONAL][..]), ("bootstrap", &[BALANCING])] {
        let scratch = dementia(method, "replicates = 20", edits);
        for threads in ["1", "3"] {
            scratch.longmed(&["run", "study.toml", "--out", threads, "--threads", threads]).ok();
        }
        assert!(files(&scratch.path("1")) == files(&scratch.path("3")), "{method}");
    }
}

#[test]
fn the_effects_at_a_covariates_values_average_to_those_of_everyone() {
    let scratch = dementia("sandwich", "", &[("a + a_star\"", "(a + a_star) * sex\"\nat = { sex = [0, 1] }")]);
    scratch.run().ok();
    let first_rows: Vec<Row> =
        rows(&scratch.path("out/data.parquet")).into_iter().filter(|row| number(row, "t") == 0.0).collect();
    let share = first_rows.iter().map(|row| number(row, "sex")).sum::<f64>() / first_rows.len() as f64;

    let totals = |file: &str| -> Vec<f64> {
        let rows = scratch.csv(file).into_iter().filter(|row| row["scale"] == "difference" && row["effect"] == "total");
        rows.map(|row| number(&row, "estimate")).collect()
    };
    let (everyone, by_sex) = (totals("out/effects.csv"), totals("out/effects_at.csv"));
    assert_eq!((everyone.len(), by_sex.len()), (2, 4));
    for horizon in 0..2 {
        assert!(((1.0 - share) * by_sex[horizon] + share * by_sex[2 + horizon] - everyone[horizon]).abs() < 1e-10);
    }
}

#[test]
fn horizons_are_chosen_aloud_and_must_follow_an_event() {
    let scratch = one_wave(400, "", competing);
    scratch.run().ok().says(&["cumulative incidence is given at t = 2, 4", "`horizons`"]);
    assert!(scratch.longmed(&["check", "study.toml"]).ok().stdout.contains("2, 4 for cumulative incidence"));

    let late = |a: f64, i: usize| (a + competing(a, i).0, competing(a, i).1);
    one_wave(400, "horizons = [0.5, 3]", late).run().refused(&["nobody with `A` = 1", "horizon 0.5", "later"]);
}

#[test]
fn hazards_that_cross_get_a_warning() {
    // The exposed have a Weibull time with a rising hazard.
    let crossing = |a: f64, i: usize| (exponential(8, i).powf(1.0 - 0.6 * a), 1);
    let scratch = one_wave(500, "censored = []\nhorizons = [1]", crossing);
    scratch.run().ok().says(&["[hazards-not-proportional]", "`a`", "do not assume proportional hazards"]);
}

#[test]
fn another_tools_weights_and_cox_model_take_the_place_of_ours() {
    let scratch = dementia("sandwich", "", &[]);
    scratch.run().ok();
    let (ours, effects) = (rows(&scratch.path("out/nem.parquet")), scratch.csv("out/effects.csv"));

    // The weights alone give the same fit, and must be intervals of one follow-up.
    let mut weights = rows(&scratch.path("out/weights.parquet"));
    let alone = |weights: &[Row]| {
        write_rows(&scratch, "weights.csv", weights);
        scratch.longmed(&["convert", "weights.csv", "given.parquet"]).ok();
        Outcome::of(scratch.command("fit-nem").args(["study.toml", "--out", "alone", "--weights", "given.parquet"]))
    };
    alone(&weights).ok();
    let estimates = |rows: &[Row]| -> Vec<f64> {
        rows.iter().filter(|row| !row["estimate"].is_empty()).map(|row| number(row, "estimate")).collect()
    };
    let (found, wanted) = (estimates(&rows(&scratch.path("alone/nem.parquet"))), estimates(&ours));
    assert_eq!((found.len(), wanted.len()), (2 + 8, 2 + 8), "two coefficients and eight incidences");
    for (found, wanted) in found.iter().zip(&wanted) {
        assert!((found - wanted).abs() < 1e-10, "{found}, not {wanted}");
    }

    let early = weights.iter().position(|row| row["t"] == "1").unwrap() - 1;
    for (column, value) in [("stop", "0.5"), ("start", ""), ("competing", "1"), ("y", "1")] {
        let old = weights[early].insert(column.to_owned(), value.to_owned()).unwrap();
        alone(&weights).refused(&["given.parquet", &format!("id {}", weights[early]["id"])]);
        weights[early].insert(column.to_owned(), old);
    }

    // Another tool's Cox model has neither an intercept nor our incidences.
    let is_coefficient = |row: &&Row| ["term", "term_2"].iter().all(|side| row[*side].starts_with('a'));
    write_rows(&scratch, "cox.csv", &ours.iter().filter(is_coefficient).cloned().collect::<Vec<Row>>());
    scratch.longmed(&["convert", "cox.csv", "cox.parquet"]).ok();
    ["perturb-variance", "report-effects"]
        .iter()
        .for_each(|stage| _ = scratch.stage(stage, &["--nem", "cox.parquet"]).ok());
    let theirs = scratch.csv("out/effects.csv");
    assert_eq!(theirs.len(), effects.len());
    for (found, wanted) in theirs.iter().zip(&effects) {
        assert!(
            ["estimate", "std_error"].iter().all(|it| (number(found, it) - number(wanted, it)).abs() < 1e-10),
            "{found:?}"
        );
    }
}

#[test]
fn imputations_give_the_mean_of_their_effects() {
    let single = |shift: usize| one_wave(300, "horizons = [3]", move |a, i| competing(a, i + shift * (i % 3 / 2)));
    let parts = [single(0), single(1000)];
    let pooled = one_wave(1, "horizons = [3]", competing);
    pooled.edit("'data.csv'", "'data.csv', id = 'id', imputation = 'm'");

    let mut stacked = "m,id,A,x,M,time,status\n".to_owned();
    for (m, part) in parts.iter().enumerate() {
        part.run().ok();
        stacked.extend(
            part.text("data.csv").lines().enumerate().skip(1).map(|(id, line)| format!("{},{id},{line}\n", m + 1)),
        );
    }
    pooled.write("data.csv", stacked);
    pooled.run().ok();

    let [first, second] = parts.each_ref().map(|part| part.csv("out/effects.csv"));
    for (place, row) in pooled.csv("out/effects.csv").iter().enumerate() {
        if row["scale"] != "ratio" && row["effect"] != "proportion_mediated" {
            let [x, y] = [&first[place], &second[place]].map(|row| number(row, "estimate"));
            let within = [&first[place], &second[place]].map(|row| number(row, "std_error").powi(2) / 2.0);
            assert!((number(row, "estimate") - (x + y) / 2.0).abs() < 1e-12, "{row:?}");
            assert!(
                (number(row, "std_error").powi(2) - within[0] - within[1] - 0.75 * (x - y).powi(2)).abs() < 1e-12,
                "{row:?}"
            );
        }
    }
}
