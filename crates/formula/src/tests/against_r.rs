//! Compares names and values with those of R's `model.matrix`, stored by fixtures/formula/make.R.

use super::{Table, dense, learn, names};
use serde_json::{Value, from_value};

fn fixture() -> Value {
    let path: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../fixtures/formula/model-matrix.json");
    serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap()
}

fn strings(list: &Value) -> Vec<&str> {
    list.as_array().unwrap().iter().map(|item| item.as_str().unwrap()).collect()
}

fn table(columns: &Value) -> Table {
    columns.as_object().unwrap().iter().fold(Table::default(), |table, (name, column)| match column.get("levels") {
        Some(levels) => table.factor(name, &strings(levels), &from_value::<Vec<u32>>(column["codes"].clone()).unwrap()),
        None => table.numbers(name, &from_value::<Vec<f64>>(column.clone()).unwrap()),
    })
}

/// The fixture holds 13 digits.
fn assert_close(ours: &[f64], theirs: &Value, formula: &str) {
    let theirs: Vec<f64> = from_value(theirs.clone()).unwrap();
    let close = |(ours, theirs): (&f64, &f64)| (ours - theirs).abs() <= 1e-11 * theirs.abs().max(0.1);
    assert!(ours.len() == theirs.len() && ours.iter().zip(&theirs).all(close), "{formula}\n{ours:?}\n{theirs:?}");
}

#[test]
fn chosen_formulas_match_on_fitted_and_new_rows() {
    let fixture: Value = fixture();
    let cases: &Vec<Value> = fixture["chosen"].as_array().unwrap();
    assert!(cases.len() > 70);
    for case in cases {
        let formula: &str = case["formula"].as_str().unwrap();
        let encoder = learn(formula, &table(&fixture["fitted"]));
        assert_eq!(names(&encoder), strings(&case["names"]), "{formula}");
        let terms: Vec<&str> = encoder.columns().iter().map(|column| column.term.as_str()).collect();
        assert_eq!(terms, strings(&case["terms"]), "{formula}");
        for rows in ["fitted", "new"] {
            for (row, ours) in dense(&encoder, &table(&fixture[rows])).unwrap().iter().enumerate() {
                assert_close(ours, &case[rows][row], formula);
            }
        }
    }
}

#[test]
fn random_formulas_match_in_order_and_coding() {
    let fixture: Value = fixture();
    let fitted: Table = table(&fixture["fitted"]);
    let cases: &Vec<Value> = fixture["random"].as_array().unwrap();
    assert!(cases.len() > 150);
    for case in cases {
        let formula: &str = case["formula"].as_str().unwrap();
        let encoder = learn(formula, &fitted);
        assert_eq!(names(&encoder), strings(&case["names"]), "{formula}");
        let rows: Vec<Vec<f64>> = dense(&encoder, &fitted).unwrap();
        let sum = |column: usize| rows.iter().zip(1..).map(|(row, number)| row[column] * f64::from(number).sin()).sum();
        assert_close(&(0..encoder.columns().len()).map(sum).collect::<Vec<f64>>(), &case["sums"], formula);
    }
}
