//! Every design against values from R: effects and means, their errors and intervals by each method, and joint tests.

use crate::support::{Row, Scratch, number, read_csv, root};

/// Each table that a case may store, with the file of results that must agree with it.
const TABLES: [(&str, &str); 5] = [
    ("expected.csv", "out/effects.csv"),
    ("expected_at.csv", "out/effects_at.csv"),
    ("expected_means.csv", "out/means.csv"),
    ("expected_means_at.csv", "out/means_at.csv"),
    ("expected_by_mediator.csv", "out/effects_by_mediator.csv"),
];

/// The columns that tell the rows of a table apart.
const KEYS: [&str; 9] = ["at", "t", "a", "a_ref", "a_star", "effect", "mediator", "scale", "test"];

/// How much was compared with R. The tests assert it, so that a lost file, column or value cannot pass unseen.
#[derive(Debug, Default, PartialEq)]
struct Compared {
    cases: usize,
    /// The cases for which R has no standard error by this method. Only their estimates are compared.
    cases_without_errors: usize,
    estimates: usize,
    errors: usize,
    limits: usize,
    p_values: usize,
    /// Rows pooled over imputations, whose degrees of freedom and missing information were compared.
    pooled: usize,
    joint_tests: usize,
}

/// A variance method, with further lines of its table and the relative tolerance of its standard errors.
struct Method {
    name: &'static str,
    settings: &'static str,
    tolerance: f64,
}

const ROBUST: Method = Method { name: "robust", settings: "", tolerance: 1e-5 };
const SANDWICH: Method = Method { name: "sandwich", settings: "", tolerance: 1e-5 };

/// The studies whose stored sandwich is itself less exact than that, with their tolerances. fixtures/cases/confirm.R
/// finds the like between two implementations in R.
const ROUGH_SANDWICHES: [(&str, f64); 3] = [
    // The stored errors take 2n for the information of a Gaussian log sd, and not 2(n − p).
    ("fixtures/reference/wages-joint", 1e-4),
    // Some logistic steps are separated, so that their information is all but singular.
    ("fixtures/estimators/attrition-regression", 1e-3),
    // The errors are stored to five digits.
    ("fixtures/survival/events", 5e-5),
];

impl Method {
    fn tolerance_in(&self, case: &str) -> f64 {
        let rough = ROUGH_SANDWICHES.iter().find(|(name, _)| self.name == SANDWICH.name && *name == case);
        rough.map_or(self.tolerance, |(_, tolerance)| *tolerance)
    }
}

/// The studies in `folder` whose estimator allows `method`, which are those with a column for it.
fn cases(folder: &str, method: &Method) -> Vec<String> {
    let column = format!("se_{}", method.name);
    let mut cases: Vec<String> = std::fs::read_dir(root(folder))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.join("study.toml").exists())
        .filter(|path| read_csv(&path.join("expected.csv"))[0].contains_key(&column))
        .map(|path| format!("{folder}/{}", path.file_name().unwrap().display()))
        .collect();
    cases.sort();
    cases
}

fn matching<'a>(case: &str, rows: &'a [Row], want: &Row) -> &'a Row {
    let same = |row: &&Row| KEYS.iter().all(|key| row.get(*key) == want.get(*key));
    rows.iter().find(same).unwrap_or_else(|| panic!("{case}: no row like {want:?}"))
}

/// R's value in `column`, if it has one.
fn stored(want: &Row, column: &str) -> Option<f64> {
    want.get(column).filter(|text| !text.is_empty()).map(|_| number(want, column))
}

#[track_caller]
fn assert_near(case: &str, row: &Row, column: &str, wanted: f64, tolerance: f64) {
    assert!((number(row, column) - wanted).abs() <= tolerance, "{case}: `{column}` is not {wanted} in {row:?}");
}

/// The relative error of a tail area grows with its logarithm, for a given relative error of the statistic.
#[track_caller]
fn assert_p_value(case: &str, row: &Row, wanted: f64) {
    assert_near(case, row, "p_value", wanted, 1e-4 * wanted * (1.0 - wanted.ln()));
}

fn compare_row(case: &str, method: &Method, row: &Row, want: &Row, compared: &mut Compared) {
    let by_method = |column: &str| stored(want, &format!("{column}_{}", method.name));
    // Perturbing gives the parts by mediator no joint covariance.
    let is_by_sandwich = method.name == "perturb" && row.contains_key("mediator");
    assert_eq!(row["method"], if is_by_sandwich { "sandwich" } else { method.name }, "{case}");

    let estimate = number(want, "estimate");
    assert_near(case, row, "estimate", estimate, 1e-7 * estimate.abs().max(1.0));
    compared.estimates += 1;

    let error = number(row, "std_error");
    assert!(error > 0.0 && error.is_finite(), "{case}: {row:?}");
    if let Some(wanted) = by_method("se") {
        assert_near(case, row, "std_error", wanted, method.tolerance_in(case) * wanted);
        compared.errors += 1;
    }

    if let Some(wanted) = by_method("conf_low") {
        assert_near(case, row, "conf_low", wanted, 1e-4 * (estimate - wanted));
        compared.limits += 1;
    }

    if let Some(wanted) = by_method("p_value") {
        assert_p_value(case, row, wanted);
        compared.p_values += 1;
    }

    if let (Some(df), Some(fmi)) = (by_method("df"), by_method("fmi")) {
        assert_near(case, row, "df", df, 1e-4 * df);
        assert_near(case, row, "fmi", fmi, 1e-4 * fmi);
        compared.pooled += 1;
    }
}

fn compare_joint_tests(case: &str, method: &Method, scratch: &Scratch, compared: &mut Compared) {
    let path = root(case).join("expected_tests.csv");
    let mut wanted = if path.exists() { read_csv(&path) } else { Vec::new() };
    wanted.retain(|want| want["method"] == method.name);
    if wanted.is_empty() {
        return;
    }

    let tests = scratch.csv("out/tests.csv");
    assert_eq!(tests.iter().filter(|test| test["df"] != "0").count(), wanted.len(), "{case}");

    for want in wanted {
        let test = matching(case, &tests, &want);
        let statistic = number(&want, "statistic");
        assert_eq!(test["df"], want["df"], "{case}");
        assert_near(case, test, "statistic", statistic, 1e-4 * statistic);

        if let Some(df) = stored(&want, "df_denominator") {
            assert_near(case, test, "df_denominator", df, 1e-4 * df);
        }
        if let Some(p_value) = stored(&want, "p_value") {
            assert_p_value(case, test, p_value);
        }
        compared.joint_tests += 1;
    }
}

/// Runs every study of `folder` that allows `method`, and compares each value that R has for it.
fn compare(folder: &str, method: &Method) -> Compared {
    let mut compared = Compared::default();
    for case in cases(folder, method) {
        let scratch = Scratch::case(&case, method.name, method.settings);
        scratch.run().ok();

        let errors_before = compared.errors;
        for (expected, found) in TABLES {
            let path = root(&case).join(expected);
            if path.exists() {
                let rows = scratch.csv(found);
                for want in read_csv(&path) {
                    compare_row(&case, method, matching(&case, &rows, &want), &want, &mut compared);
                }
            }
        }
        compare_joint_tests(&case, method, &scratch, &mut compared);

        let says_so = |row: &Row| row["note"].contains("ignores the estimation of the weights");
        assert!(method.name != "robust" || scratch.csv("out/effects.csv").iter().all(says_so), "{case}");

        compared.cases += 1;
        compared.cases_without_errors += usize::from(compared.errors == errors_before);
    }
    compared
}

#[test]
fn robust_errors_equal_those_of_geepack() {
    let expected = Compared { cases: 13, estimates: 594, errors: 594, ..Compared::default() };
    assert_eq!(compare("fixtures/reference", &ROBUST), expected);
}

#[test]
fn robust_intervals_and_joint_tests_equal_those_of_r_in_every_design() {
    let expected = Compared {
        cases: 56,
        estimates: 2850,
        errors: 2850,
        limits: 2850,
        p_values: 2102,
        pooled: 40,
        joint_tests: 170,
        ..Compared::default()
    };
    assert_eq!(compare("fixtures/cases", &ROBUST), expected);
}

/// R has no sandwich for the two studies that truncate.
#[test]
fn sandwich_errors_equal_those_by_numerical_derivatives() {
    let expected = Compared { cases: 13, cases_without_errors: 2, estimates: 594, errors: 506, ..Compared::default() };
    assert_eq!(compare("fixtures/reference", &SANDWICH), expected);
}

/// R has no sandwich for the two designs that truncate.
#[test]
fn sandwich_intervals_and_joint_tests_equal_those_of_r_in_every_design() {
    let expected = Compared {
        cases: 82,
        cases_without_errors: 2,
        estimates: 4088,
        errors: 3983,
        limits: 3983,
        p_values: 2943,
        pooled: 60,
        joint_tests: 244,
    };
    assert_eq!(compare("fixtures/cases", &SANDWICH), expected);
}

#[test]
fn balancing_and_regression_equal_those_of_r() {
    let expected = Compared { cases: 8, estimates: 396, errors: 396, ..Compared::default() };
    assert_eq!(compare("fixtures/estimators", &SANDWICH), expected);
}

/// The study under balancing has no stored errors. The case `events-balancing-survey` has them.
#[test]
fn hazard_ratios_and_risk_differences_equal_those_of_r() {
    let expected = Compared { cases: 2, cases_without_errors: 1, estimates: 60, errors: 30, ..Compared::default() };
    assert_eq!(compare("fixtures/survival", &SANDWICH), expected);
}

/// Both sides are random. R has no draws for `wages-sparse`.
#[test]
fn perturbed_errors_equal_those_of_r() {
    let perturb = Method { name: "perturb", settings: "replicates = 4000", tolerance: 0.06 };
    let expected = Compared { cases: 13, cases_without_errors: 1, estimates: 594, errors: 561, ..Compared::default() };
    assert_eq!(compare("fixtures/reference", &perturb), expected);
}

/// R has no perturbed errors for these designs, so theirs need only be finite and positive.
#[test]
fn perturbing_keeps_the_estimates_of_every_design() {
    let perturb = Method { name: "perturb", settings: "replicates = 100", tolerance: 0.06 };
    let expected = Compared { cases: 56, cases_without_errors: 56, estimates: 2850, ..Compared::default() };
    assert_eq!(compare("fixtures/cases", &perturb), expected);
}

#[test]
fn the_incomplete_original_of_imputed_data_is_skipped_with_a_notice() {
    Scratch::case("fixtures/cases/imputed", "robust", "").run().ok().says(&["Imputation 0"]);
}
