//! `longmed check`: what it shows, and that it finds faults of every layer in one go.

use crate::support::{Outcome, Scratch, study_text};

fn check(scratch: &Scratch, flags: &[&str]) -> Outcome {
    let outcome = scratch.longmed(&[&["check", "study.toml"], flags].concat());
    assert_eq!(std::fs::read_dir(scratch.path("")).unwrap().count(), 1, "check wrote something");
    outcome
}

fn case(folder: &str) -> Scratch {
    Scratch::with_study(&study_text(folder))
}

#[test]
fn shows_the_sample_the_variables_and_each_formula() {
    let shown = check(&case("fixtures/reference/clinic"), &[]).ok().stdout;
    let shown = shown.split(' ').filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
    for part in [
        "1500 analysed",
        "3 waves: t = 0, 6, 18",
        "arm exposure categorical fixed usual (",
        "bmi covariate numeric every wave",
        "t = 0: visits ~ arm + bmi + age [5 parameters]",
        "t = 18: visits ~ arm + bmi + lag(visits) + age [6 parameters]",
        "visits and adherence, jointly",
    ] {
        assert!(shown.contains(part), "no {part:?} in:\n{shown}");
    }
    let shown = check(&case("fixtures/reference/cohort"), &[]).ok().stdout;
    assert!(shown.contains("t = 2: M ~ A + lag(M) + lag(M, 2) + lag(Y) + lag(Y, 2) + educ"), "{shown}");
    let shown = check(&case("fixtures/reference/attrition"), &[]).ok().stdout;
    assert!(shown.contains("4000  present at t = 0") && shown.contains("t = 3: ~ A + lag(M) + lag(Y)"), "{shown}");
}

#[test]
fn names_the_coefficients_that_a_run_writes() {
    for folder in ["fixtures/reference/clinic", "fixtures/cases/dose-conditional", "fixtures/cases/imputed"] {
        let scratch = Scratch::case(folder, "robust", "");
        let shown = check(&scratch, &["--coefficients"]).ok().stdout;
        assert_eq!(shown, check(&scratch, &["--verbose"]).ok().stdout);
        let lists: Vec<&str> = shown.lines().filter_map(|line| line.trim().strip_prefix("term: ")).collect();
        let named: Vec<&str> = lists.iter().flat_map(|list| list.split(", ")).collect();
        scratch.run().ok();
        for name in ["exposure", "mediators", "nem"] {
            scratch.longmed(&["inspect", &format!("out/{name}.parquet"), "--csv", "terms.csv"]).ok();
            scratch.csv("terms.csv").iter().for_each(|row| assert!(named.contains(&row["term"].as_str()), "{row:?}"));
        }
    }
}

#[test]
fn reports_faults_of_every_layer_together() {
    let scratch = case("fixtures/reference/wages-joint");
    scratch
        .edit("time = \"year\"", "time = \"year\"\ncatgorical = [\n\"black\",\n]")
        .edit("union ~ graduate + black + hisp + married", "union ~ black + hisp + maried")
        .edit("family = \"gaussian\"", "family = \"binomial\"")
        .edit("family = \"gaussian\"", "family = \"gamma\"\n[variance]\nlevel = 95");
    let line = scratch.text("study.toml").lines().position(|line| line.contains("maried")).unwrap() + 1;
    let outcome = check(&scratch, &[]).refused(&[
        "unknown key `catgorical`",
        "`level`",
        "no column `maried`. Did you mean `married`?",
        &format!("study.toml:{line}:"),
        "the formula of `union` lacks the exposure",
        "the binomial family takes two",
        "the gamma family takes numbers above 0",
    ]);
    assert_eq!((outcome.stderr.matches("error: ").count(), outcome.stdout.as_str()), (6, ""), "{}", outcome.stderr);
}

#[test]
fn one_misspelling_is_one_fault() {
    for (folder, old, new) in [
        ("wages", "lag(lwage)", "lag(lwag)"),
        ("wages", "\"graduate ~", "\"gradute ~"),
        ("wages", "\"lwage ~", "\"lwag ~"),
        ("wages", "\"year\"", "\"yaer\""),
        ("attrition-survey", "\"M3\"", "\"M_3\""),
        ("attrition-survey", "\"ward\"", "\"wart\""),
    ] {
        let scratch = case(&format!("fixtures/reference/{folder}"));
        let log = check(scratch.edit(old, new), &[]).refused(&["has no column"]).stderr;
        assert_eq!(log.matches("error: ").count(), 1, "{log}");
    }
}

#[test]
fn finds_faults_that_only_a_design_shows() {
    let scratch = case("fixtures/reference/wages");
    scratch.edit("lag(lwage)", "log(lag(lwage))").edit("I(t - 1980)", "log(t - 1980)");
    let log = check(&scratch, &[]).refused(&["mediator `union`", "the natural effect model"]).stderr;
    assert_eq!(log.matches("error: ").count(), 2, "{log}");
}
