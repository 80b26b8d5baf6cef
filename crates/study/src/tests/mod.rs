//! The study parser on mangled text, and the plan's timing rules.

mod estimators;
mod survival;

use crate::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use std::path::Path;

const STUDY: &str = r#"
[data]
path = "cohort.csv"
missing = [-9, "refusé"]
[data.repeated]
M = ["M1", "", "M3"]
Y = ["Y1", "Y2", "Y3"]
[exposure]
formula = "A ~ sex"
family = "binomial"
[[mediator]]
formula = "M ~ A + history(M) + lag(Y)"
family = "ordinal"
[dropout]
formula = "~ A + lag(Y)"
[weights]
truncate = 0.99
[model]
formula = "Y ~ (a + a_star) * t + sex"
family = "binomial"
at = { sex = [0, 1] }
[variance]
replicates = 200
"#;

fn layout() -> Layout {
    let variable = |name: &str, measured: Option<Vec<bool>>| Variable { name: name.to_owned(), levels: None, measured };
    let repeated = [variable("M", Some(vec![true, false, true])), variable("Y", Some(vec![true; 3]))];
    Layout { times: vec![0.0, 1.0, 2.0], variables: [[variable("A", None), variable("sex", None)], repeated].concat() }
}

fn parse(text: &str) -> longmed_message::Result<Study> {
    Study::parse(Path::new("study.toml"), text)
}

#[test]
fn each_wave_has_its_own_formula_and_needs() {
    let plan = Plan::new(&parse(STUDY).unwrap(), &layout()).unwrap();
    let formulas: Vec<String> = plan.mediators.iter().map(|step| step.formula.to_string()).collect();
    assert_eq!(formulas, ["M ~ A", "M ~ A + lag(M, 2) + lag(Y)"]);
    assert_eq!(plan.needs, [vec![0, 1, 2, 3], vec![3], vec![2, 3]]);
}

#[test]
fn a_lag_before_the_first_measurement_is_left_out_and_one_into_a_gap_is_refused() {
    let study = parse(&STUDY.replace("history(M)", "lag(M)")).unwrap();
    assert!(Plan::new(&study, &layout()).unwrap_err().message.starts_with("`M` is not measured at t = 1"));
    let mut late = layout();
    late.variables[2].measured = Some(vec![false, true, true]);
    let formulas: Vec<String> =
        Plan::new(&study, &late).unwrap().mediators.iter().map(|step| step.formula.to_string()).collect();
    assert_eq!(formulas, ["M ~ A + lag(Y)", "M ~ A + lag(M) + lag(Y)"]);
}

#[test]
fn a_fault_is_underlined_in_its_line() {
    let fault = Plan::new(&parse(&STUDY.replace("A ~ sex", "A ~ sexx")).unwrap(), &layout()).unwrap_err();
    let shown = "Did you mean `sex`?\n --> study.toml:9:16\n9 | formula = \"A ~ sexx\"\n  |                ^^^^";
    assert!(fault.message.ends_with(shown), "{fault}");
}

#[test]
fn a_part_ignores_comments_and_other_tables() {
    let (before, after) =
        (parse(STUDY).unwrap(), parse(&STUDY.replace("= 200", "= 300").replace("= 0.99", "=0.990 # cap")).unwrap());
    for part in [Part::Data, Part::Exposure, Part::Mediators, Part::Dropout, Part::Weights, Part::Model] {
        assert_eq!(before.part(part), after.part(part));
    }
    assert_ne!(before.part(Part::Variance), after.part(Part::Variance));
}

#[test]
fn a_fingerprint_leaves_a_tab_and_a_line_break_as_they_are() {
    let text = STUDY.replace("[data]", "[data]\ndelimiter = \"\\t\"").replace("A ~ sex", "A ~\\nsex");
    let study = parse(&text).unwrap();

    assert!(study.part(Part::Data).contains("data.delimiter=\"\t\"\n"));
    assert!(study.part(Part::Exposure).contains("exposure.formula=\"A ~\nsex\"\n"));
}

proptest! {
    #![proptest_config(Config { cases: 5000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_mangled_study_is_accepted_or_refused_as_input(edits in prop::collection::vec((any::<prop::sample::Index>(), 0..8usize, 0..30usize), 1..4)) {
        const PIECES: [&str; 30] = [
            "", "", "\"", "[", "]", "\n", "=", "é", "\\", "-1", "1e999", "nan", "99999999999999999999", "[]", "{}", ",", "t", "Y", "M",
            " + lag(A)", " + history(t)", "first(Y)", "`", "~", "\ntimes = [2]\n", "\ntimes = [7]\n", "\npooled = true\n", "\r", "0", "true",
        ];
        let mut text: Vec<char> = STUDY.chars().collect();
        for (place, removed, piece) in edits {
            let start = place.index(text.len());
            let end = (start + removed.saturating_sub(4)).min(text.len());
            text.splice(start..end, PIECES[piece].chars());
        }
        if let Err(fault) = parse(&text.iter().collect::<String>()).and_then(|study| Plan::new(&study, &layout())) {
            prop_assert!(fault.in_input && fault.message.contains("study.toml"), "{fault}");
            prop_assert!(fault.causes.iter().all(|cause| cause.code != "uncoded"), "{fault}");
        }
    }
}

#[test]
fn every_key_has_a_case_in_the_test_of_fingerprints() {
    let cases = include_str!("../../../../tests/fingerprints.rs");

    for key in keys::KEYS {
        let name = format!("(\"{}.{}\",", key.table, key.name);
        assert!(cases.contains(&name), "tests/fingerprints.rs has no case {name} ..)");
    }
}

#[test]
fn faults_are_told_apart_by_their_codes() {
    let cases = [
        ("\"A ~ sex\"", "\"A ~ I(sex == \"f\")\"", "toml-syntax", "single quotes"),
        ("truncate =", "truncat =", "unknown-key", "`truncate`"),
        ("= 0.99", "= 9", "bad-value", "quantile"),
        ("\"binomial\"\nat", "\"negative_binomial\"\nat", "bad-value", "\"poisson\""),
        ("family = \"ordinal\"", "", "key-missing", "`family`"),
        ("A ~ sex", "A ~ sex + IL-6", "bad-formula", "backticks"),
        ("A ~ sex", "A ~ offset(sex)", "offset-refused", "ordinary term"),
        ("* t + sex", "* t + sex + offset(a)", "offset-refused", "`a`"),
        ("* t + sex", "* t + sex + offset(A)", "offset-refused", "exposure"),
        ("history(M) + lag(Y)", "Y", "order-in-time", "lag(Y)"),
        ("A ~ sex", "A ~ age", "unknown-column", "`age`"),
        ("[model]", "[modle]", "unknown-key", "no [model] table"),
    ];

    for (old, new, code, words) in cases {
        let fault = parse(&STUDY.replace(old, new)).and_then(|study| Plan::new(&study, &layout())).unwrap_err();
        assert_eq!(fault.code(), code, "{fault}");
        assert!(fault.message.contains(words), "{fault}");
    }
}
