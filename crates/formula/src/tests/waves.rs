//! Tests of `lag()`, `history()` and `first()`.

use super::{Table, column, learn, matrix, names, parse};
use crate::{Encoder, Timing};

fn at(text: &str, wave: usize) -> String {
    parse(text).at_wave(wave, &|_, _| true).unwrap().to_string()
}

#[test]
fn history_expands_like_a_bracket_of_lags() {
    for (text, wave, expected) in [
        ("M ~ A + history(M) + z", 0, "M ~ A + z"),
        ("M ~ A + history(M) + z", 3, "M ~ A + lag(M) + lag(M, 2) + lag(M, 3) + z"),
        ("~ history(M) * A", 0, "~ A"),
        ("~ A:history(M)", 0, "~ 1"),
        ("~ A:history(M)", 2, "~ A:lag(M) + A:lag(M, 2)"),
        ("~ history(M) - lag(M, 1)", 2, "~ lag(M, 2)"),
        ("~ lag(M, k = 2) + history(M)", 2, "~ lag(M, 2) + lag(M)"),
        ("~ history(M)^2", 2, "~ lag(M) + lag(M, 2) + lag(M):lag(M, 2)"),
        ("~ history(factor(M))", 2, "~ lag(factor(M)) + lag(factor(M), 2)"),
        ("~ log(history(x))", 2, "~ log(lag(x)) + log(lag(x, 2))"),
        ("~ history(lag(x))", 2, "~ lag(lag(x))"),
        ("~ lag(history(x))", 3, "~ lag(lag(x)) + lag(lag(x, 2))"),
    ] {
        assert_eq!(at(text, wave), expected, "{text} at {wave}");
    }
}

#[test]
fn history_skips_waves_without_a_measurement() {
    let measured = |name: &str, wave: usize| name != "x" || wave != 2;
    let at = |text: &str| parse(text).at_wave(3, &measured).unwrap().to_string();
    assert_eq!(at("~ history(x) + history(z)"), "~ lag(x, 2) + lag(x, 3) + lag(z) + lag(z, 2) + lag(z, 3)");
    assert_eq!(at("~ history(I(x * z))"), "~ lag(I(x * z), 2) + lag(I(x * z), 3)");
    assert_eq!(at("~ lag(x)"), "~ lag(x)", "a lag that was asked for by name is not dropped in silence");
}

#[test]
fn terms_that_reach_before_the_first_wave_are_left_out() {
    let text: &str = "~ A * lag(x) + lag(lag(z)) + first(x) + I(x - lag(x, 3))";
    assert_eq!(at(text, 0), "~ A + first(x)");
    assert_eq!(at(text, 1), "~ A + lag(x) + first(x) + A:lag(x)");
    assert_eq!(at(text, 2), "~ A + lag(x) + lag(lag(z)) + first(x) + A:lag(x)");
    assert_eq!(parse(text).at_wave(0, &|_, _| true).unwrap().references().len(), 2);
}

#[test]
fn references_carry_their_timing_and_place() {
    let text: &str = "factor(y) ~ factor(lag(m)) + lag(log(lag(`é x`, 2))) + lag(I(z - first(z))) + history(h) + w - w";
    let formula = parse(text);
    let references = formula.references();
    let found: Vec<_> =
        references.iter().map(|r| (r.name.as_str(), r.timing, &text[r.span.clone()], r.as_factor)).collect();
    let expected = [
        ("m", Timing::Lag(1), "m", true),
        ("é x", Timing::Lag(3), "`é x`", false),
        ("z", Timing::Lag(1), "z", false),
        ("z", Timing::First, "z", false),
        ("h", Timing::History, "h", false),
    ];
    assert_eq!(found, expected);
    assert!(formula.response_references()[0].as_factor);
    assert_eq!(parse("~ history(h)^2 - history(h)").references().len(), 1);
}

fn subject() -> Table {
    Table::default().numbers("x", &[4.0, 9.0, 1.0, 25.0]).factor("m", &["u", "v", "w"], &[1, 0, 1, 2])
}

#[test]
fn lags_nest_either_way() {
    assert_eq!(column("sqrt(lag(x))", &subject()), [0.0, 2.0, 3.0, 1.0]);
    assert_eq!(column("lag(sqrt(x))", &subject()), [0.0, 2.0, 3.0, 1.0]);
    assert_eq!(column("lag(lag(x))", &subject()), [0.0, 0.0, 4.0, 9.0]);
    assert_eq!(column("lag(I(x - first(x)))", &subject()), [0.0, 0.0, 5.0, -3.0]);
}

#[test]
fn a_term_is_zero_where_any_input_is_absent() {
    for term in [
        "exp(lag(x))",
        "I(lag(x)^0)",
        "I(1^lag(x))",
        "pmax(lag(x), 3)",
        "I(!lag(x) > 2)",
        "I(x > 0 | lag(x) > 0)",
        "I(lag(m) != 'u')",
        "I(lag(m) != m)",
        "I(lag(x) %in% c(1, 4))",
        "factor(lag(x))",
        "lag(m)",
        "x:lag(m)",
        "m:lag(x)",
        "poly(lag(x), 2)",
        "poly(lag(x), 2, raw = TRUE)",
        "lag(ns(x, 2))",
    ] {
        let rows: Vec<Vec<f64>> = matrix(&format!("~ 0 + {term}"), &subject());
        assert!(rows[0].iter().all(|&value| value == 0.0), "{term}");
        assert!(rows[1..].iter().flatten().any(|&value| value != 0.0), "{term}");
    }
}

#[test]
fn absent_rows_teach_nothing() {
    let earlier: Table = Table::default().numbers("x", &[4.0, 9.0, 1.0]);
    for basis in ["poly", "ns"] {
        let lagged: Vec<Vec<f64>> = matrix(&format!("~ {basis}(lag(x), 2)"), &subject());
        assert_eq!(lagged[1..], matrix(&format!("~ {basis}(x, 2)"), &earlier));
    }
    assert_eq!(names(&learn("~ lag(m)", &subject())), ["(Intercept)", "lag(m)v"]);
}

#[test]
fn history_must_be_written_out_before_learning() {
    assert!(!Encoder::learn(&parse("~ history(x)"), &subject()).unwrap_err().in_input);
}
