//! What a run says about its sample and its models, and what must not change its results.

use crate::support::{Row, Scratch, number, read_csv, root};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn effects(scratch: &Scratch) -> Vec<Row> {
    scratch.run().ok();
    scratch.csv("out/effects.csv")
}

#[track_caller]
fn assert_same(left: &[Row], right: &[Row], tolerance: f64) {
    assert_eq!(left.len(), right.len());
    for (left, right) in left.iter().zip(right) {
        for column in ["estimate", "std_error"] {
            assert!(
                (number(left, column) - number(right, column)).abs() < tolerance * number(left, "std_error"),
                "{left:?} against {right:?}"
            );
        }
    }
}

#[test]
fn those_left_out_are_counted_by_column() {
    let complete = Scratch::case("fixtures/reference/attrition-complete", "robust", "").run().ok();
    complete.says(&[
        "4000 subjects read, 2858 analysed",
        "1142 of 4000",
        "`M2`: 396",
        "`Y3`: 791",
        "`M4`: 1142",
        "[dropout]",
    ]);
    Scratch::case("fixtures/reference/attrition", "robust", "")
        .run()
        .ok()
        .says(&["present at each wave: 4000, 3604, 3209, 2858"]);
}

#[test]
fn separation_is_named_where_it_exists_and_nowhere_else() {
    for case in ["wages-joint", "cohort", "clinic"] {
        let log = Scratch::case(&format!("fixtures/reference/{case}"), "robust", "").run().ok().stderr;
        assert!(!log.contains("separation") && !log.contains("Positivity"), "{log}");
    }
    let sparse = |method: &str| Scratch::case("fixtures/reference/wages-sparse", method, "");
    sparse("robust").run().ok().says(&[
        "separation on `graduate` for level 8, and also on",
        "separation in the model of mediator `occupation` at t = 1985",
        "`lag(occupation)",
        "for level",
    ]);
    // Perturbing a diverging coefficient would make these thousands of times larger.
    let (perturbed, sandwich) = (effects(&sparse("perturb")), effects(&sparse("sandwich")));
    assert_eq!(perturbed.len(), sandwich.len());
    for (perturbed, sandwich) in perturbed.iter().zip(&sandwich) {
        assert!(number(perturbed, "std_error") < 4.0 * number(sandwich, "std_error"), "{perturbed:?}");
    }
}

#[test]
fn separation_on_the_exposure_is_a_failure_of_positivity_even_under_a_penalty() {
    for penalty in ["none", "firth"] {
        let scratch = Scratch::case("fixtures/reference/wages", "sandwich", "");
        scratch.edit("~ black + hisp\"", &format!("~ black + I(educ > 13)\"\npenalty = \"{penalty}\""));
        let outcome = scratch.run().ok().says(&["CRITICAL: Positivity fails", "`I(educ > 13)TRUE`"]);
        assert!(outcome.stdout.contains("Positivity fails"));
    }
}

#[test]
fn aliased_columns_are_dropped_with_a_notice_and_change_nothing() {
    let [plain, aliased] = [0, 1].map(|_| Scratch::case("fixtures/reference/wages", "sandwich", ""));
    aliased
        .edit("~ black + hisp", "~ black + hisp + I(black + hisp)")
        .edit("married +", "married + I(0 * hours) +")
        .edit("I(t - 1980)", "I(t - 1980) + t");
    aliased.run().ok().says(&["are dropped: `I(black + hisp)`", "are dropped: `I(0 * hours)`", "are dropped: `t`"]);
    assert_same(&effects(&plain), &effects(&aliased), 1e-6);
}

#[test]
fn units_and_origins_change_nothing() {
    let [plain, moved] = [0, 1].map(|_| Scratch::case("fixtures/reference/wages-joint", "sandwich", ""));
    moved
        .edit("hours ~", "I(hours * 1e6) ~")
        .edit("lag(hours)", "I(lag(hours) / 1e9 + 1)")
        .edit("I(t - 1980)", "t")
        .edit("married +", "I(married + 1e7) +");
    assert_same(&effects(&plain), &effects(&moved), 1e-5);
    let [plain, moved] = [plain, moved].map(|scratch| effects(scratch.edit("\"sandwich\"", "\"perturb\"")));
    assert_same(&plain, &moved, 0.1);
}

#[test]
fn a_polynomial_in_calendar_years_is_refused_until_it_is_centred() {
    let with = |terms: &str| {
        let scratch = Scratch::case("fixtures/reference/wages", "robust", "");
        scratch.edit("I(t - 1980)", terms);
        scratch
    };
    let raw = with("(t + I(t^2))");
    raw.run().refused(&["nearly dependent", "Centre t", "poly()"]);
    assert!(!raw.path("out/effects.csv").exists());

    // Both remedies span the same columns.
    assert_same(&effects(&with("poly(t, 2)")), &effects(&with("(I(t - 1980) + I((t - 1980)^2))")), 1e-9);
}

#[test]
fn an_end_of_study_outcome_can_be_one_column() {
    let [repeated, single] = [0, 1].map(|_| Scratch::case("fixtures/reference/cohort-end", "robust", ""));
    single.edit("\"Y ~ a", "\"Y4 ~ a").edit("times = [3]", "");
    assert_same(&effects(&repeated), &effects(&single), 1e-9);
}

#[test]
fn another_reference_level_swaps_the_effects() {
    let [first, second] = [0, 1].map(|_| Scratch::case("fixtures/reference/cohort-end", "sandwich", ""));
    second.edit("\"binomial\"", "\"binomial\"\nreference = 1");
    let (first, second) = (effects(&first), effects(&second));
    for (own, mirror) in [("pure_direct", "total_direct"), ("total_indirect", "pure_indirect"), ("total", "total")] {
        let find = |rows: &[Row], effect: &str| {
            number(rows.iter().find(|row| row["effect"] == effect && row["scale"] == "link").unwrap(), "estimate")
        };
        assert!((find(&first, own) + find(&second, mirror)).abs() < 1e-10);
    }
    assert_eq!((second[0]["a"].as_str(), second[0]["a_ref"].as_str()), ("0", "1"));
}

#[test]
fn untruncated_results_stand_beside_truncated_ones() {
    let (truncated, plain) = (
        Scratch::case("fixtures/reference/cohort-truncated", "perturb", "replicates = 100"),
        Scratch::case("fixtures/reference/cohort", "perturb", "replicates = 100"),
    );
    truncated.run().ok();
    assert_same(&truncated.csv("out/effects_untruncated.csv"), &effects(&plain), 1e-9);
}

#[test]
fn a_confounder_missing_from_a_conditional_model_is_a_warning() {
    let scratch = Scratch::case("fixtures/reference/cohort-conditional", "robust", "");
    assert!(!scratch.run().ok().stderr.contains("not adjusted"));
    let outcome = scratch.edit("(t + sex) + educ", "(t + sex)").run().ok().says(&["not adjusted for `educ`"]);
    assert!(outcome.stdout.contains("not adjusted for `educ`"));
}

#[test]
fn joint_mediators_are_labelled() {
    assert!(
        effects(&Scratch::case("fixtures/reference/wages-joint", "robust", ""))
            .iter()
            .all(|row| row["mediators"] == "union and hours jointly")
    );
}

#[test]
fn columns_may_have_any_name() {
    let plain = Scratch::case("fixtures/reference/wages", "sandwich", "");
    plain.edit("I(t - 1980)", "I(t - 1980) + black + hisp");
    let renamed = Scratch::with_study(
        &plain
            .text("study.toml")
            .replace("black", "weight")
            .replace("hisp", "y")
            .replace("union", "`in a union?`")
            .replace("graduate", "a")
            .replace("married", "id"),
    );
    let text = std::fs::read_to_string(root("fixtures/data/wages.csv")).unwrap();
    renamed.write(
        "wages.csv",
        text.replace("black", "weight")
            .replace("hisp", "y")
            .replace("union", "in a union?")
            .replace("graduate", "a")
            .replace("married", "id"),
    );
    renamed.edit(&root("fixtures/reference/wages/../../data/wages.csv").display().to_string(), "wages.csv");
    assert_same(&effects(&plain), &effects(&renamed), 1e-12);
}

#[test]
fn the_bytes_do_not_depend_on_the_threads_and_the_numbers_not_on_the_instructions() {
    let scratch = Scratch::empty();
    // More subjects than one thread's share of a pass.
    scratch.longmed(&["simulate", "--subjects", "40000", "--waves", "2", "--out", "."]).ok();
    scratch.edit("replicates = 1000", "replicates = 20");
    for threads in ["1", "3"] {
        scratch.longmed(&["run", "study.toml", "--out", threads, "--threads", threads]).ok();
    }
    for name in ["mediators.parquet", "weights.parquet", "replicates.parquet", "variance.parquet", "effects.csv"] {
        assert!(scratch.bytes(&format!("1/{name}")) == scratch.bytes(&format!("3/{name}")), "{name}");
    }
    let mut portable = scratch.command("longmed");
    portable.args(["run", "study.toml", "--out", "portable", "--verbose"]).env("LONGMED_SIMD", "portable");
    crate::support::Outcome::of(&mut portable).ok().says(&["portable instructions"]);
    assert_same(&scratch.csv("1/effects.csv"), &read_csv(&scratch.path("portable/effects.csv")), 1e-9);
}

/// In this linear system the direct effect of a unit of dose is 0.3, and the indirect one 0.4 × 0.5.
#[test]
fn a_continuous_exposure_recovers_its_effects_by_regression_and_by_weighting() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut noise =
        || (-2.0 * random.random::<f64>().ln()).sqrt() * (std::f64::consts::TAU * random.random::<f64>()).cos();
    let mut data = "age,dose,marker,score\n".to_owned();
    for _ in 0..20_000 {
        let age = noise();
        let dose = 0.35 * age + noise();
        let marker = 0.4 * dose + 0.3 * age + 1.5 * noise();
        data += &format!("{age},{dose},{marker},{}\n", 0.3 * dose + 0.5 * marker + age + noise());
    }
    for (weighting, covariate) in [("false", "+ age"), ("true", "")] {
        let scratch = Scratch::with_study(&format!(
            "data = {{ path = 'data.csv' }}\nvariance = {{ method = 'sandwich' }}\n\
             exposure = {{ formula = 'dose ~ age', family = 'gaussian', weighting = {weighting}, reference = 0, contrasts = [1] }}\n\
             mediator = [{{ formula = 'marker ~ dose + age', family = 'gaussian' }}]\n\
             model = {{ formula = 'score ~ a + a_star {covariate}', family = 'gaussian' }}\n"
        ));
        scratch.write("data.csv", &data);
        assert_eq!(scratch.run().ok().stderr.contains("stabilised normal density"), weighting == "true");
        for (row, truth) in scratch.csv("out/effects.csv").iter().zip([0.3, 0.2]) {
            assert!(
                (number(row, "estimate") - truth).abs() < 3.0 * number(row, "std_error")
                    && number(row, "std_error") < 0.03,
                "{row:?}"
            );
        }
    }
}
