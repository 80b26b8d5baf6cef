//! Every design against values from R: estimates, standard errors by each method, and joint tests.

use crate::support::{Row, Scratch, number, read_csv, root};

fn cases(folder: &str) -> Vec<String> {
    let entries = std::fs::read_dir(root(folder)).unwrap().map(|entry| entry.unwrap().path());
    let named = entries.filter(|path| path.join("expected.csv").exists());
    let mut cases: Vec<String> =
        named.map(|path| format!("{folder}/{}", path.file_name().unwrap().display())).collect();
    cases.sort();
    assert!(cases.len() >= 13);
    cases
}

fn all_cases() -> Vec<String> {
    [cases("fixtures/reference"), cases("fixtures/cases")].concat()
}

fn matching<'a>(rows: &'a [Row], want: &Row) -> &'a Row {
    let same = |row: &&Row| {
        ["at", "t", "a", "a_ref", "effect", "scale", "test"].iter().all(|key| row.get(*key) == want.get(*key))
    };
    rows.iter().find(same).unwrap_or_else(|| panic!("no row like {want:?}"))
}

/// Runs a case, and compares its standard errors with those in `column`, to a relative `tolerance`.
fn compare(case: &str, method: &str, more: &str, column: &str, tolerance: f64) -> Scratch {
    let scratch = Scratch::case(case, method, more);
    scratch.run().ok();
    for (expected, found) in [("expected.csv", "out/effects.csv"), ("expected_at.csv", "out/effects_at.csv")] {
        if !root(case).join(expected).exists() {
            continue;
        }
        let rows = scratch.csv(found);
        for want in read_csv(&root(case).join(expected)) {
            let row = matching(&rows, &want);
            let (estimate, error) = (number(row, "estimate"), number(row, "std_error"));
            assert!(
                (estimate - number(&want, "estimate")).abs() < 1e-5 * estimate.abs().max(1.0),
                "{case}: {row:?}, not {want:?}"
            );
            let wanted = if want[column].is_empty() { error } else { number(&want, column) };
            assert!(
                error > 0.0 && (error / wanted - 1.0).abs() <= tolerance,
                "{case}, {method}: {row:?}, not {want:?}"
            );
            assert_eq!(row["method"], method);
        }
    }
    scratch
}

#[test]
fn robust_errors_and_joint_tests_equal_those_of_r() {
    for case in all_cases() {
        let scratch = compare(&case, "robust", "", "se_robust", 0.001);
        assert!(
            scratch
                .csv("out/effects.csv")
                .iter()
                .all(|row| row["note"].contains("ignores the estimation of the weights"))
        );
        if case.starts_with("fixtures/cases") {
            let (tests, wanted) = (scratch.csv("out/tests.csv"), read_csv(&root(&case).join("expected_tests.csv")));
            assert_eq!(tests.iter().filter(|test| test["df"] != "0").count(), wanted.len(), "{case}");
            for want in wanted {
                let test = matching(&tests, &want);
                assert_eq!(test["df"], want["df"], "{case}");
                assert!(
                    (number(test, "statistic") / number(&want, "statistic") - 1.0).abs() < 1e-4,
                    "{case}: {test:?}, not {want:?}"
                );
                assert!(
                    (number(test, "p_value") / number(&want, "p_value") - 1.0).abs() < 1e-3,
                    "{case}: {test:?}, not {want:?}"
                );
            }
        }
    }
}

#[test]
fn sandwich_errors_equal_those_by_numerical_derivatives() {
    for case in all_cases() {
        compare(&case, "sandwich", "", "se_sandwich", 0.005);
    }
}

#[test]
fn perturbed_errors_equal_those_of_r() {
    for case in all_cases() {
        compare(
            &case,
            "perturb",
            if case.contains("reference") { "replicates = 4000" } else { "replicates = 200" },
            "se_perturb",
            0.06,
        );
    }
}

#[test]
fn missing_information_equals_that_of_mice() {
    let scratch = Scratch::case("fixtures/cases/imputed", "robust", "");
    scratch.run().ok().says(&["Imputation 0"]);
    let rows = scratch.csv("out/effects.csv");
    for want in read_csv(&root("fixtures/cases/imputed/expected.csv")) {
        for (column, wanted) in [("fmi", "fmi_robust"), ("df", "df_robust")] {
            assert!(
                (number(matching(&rows, &want), column) / number(&want, wanted) - 1.0).abs() < 1e-4,
                "{column} of {want:?}"
            );
        }
    }
}
