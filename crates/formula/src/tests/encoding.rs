//! Tests of what encoding does beyond, or instead of, what R does.

use super::{Table, column, dense, learn, matrix, names, parse};
use crate::{Encoder, Values, format_number, quote_name};

fn table() -> Table {
    Table::default()
        .numbers("x", &[2.0, 0.0, -1.0, 5.0])
        .numbers("same", &[3.0; 4])
        .numbers("b2", &[1.0, 2.0, 4.0, 8.0])
        .factor("smokes", &["Yes", "NO"], &[0, 1, 1, 0])
        .factor("ill", &["FALSE", "true"], &[0, 1, 0, 1])
        .factor("b", &["10", "2", "0.5"], &[0, 1, 2, 1])
        .factor("c", &["2", "10"], &[1, 1, 0, 0])
        .factor("site", &["east", "north", "west"], &[1, 2, 2, 1])
        .factor("one", &["p", "q"], &[1; 4])
}

#[test]
fn truths_count_by_meaning_not_by_order() {
    assert_eq!(column("I(smokes + ill)", &table()), [1.0, 1.0, 0.0, 2.0]);
    for term in ["I(smokes == 1)", "I(smokes == TRUE)", "I(smokes == 'Yes')", "I(smokes > 0)", "as.numeric(smokes)"] {
        assert_eq!(column(term, &table()), [1.0, 0.0, 0.0, 1.0], "{term}");
    }
    assert_eq!(column("I(smokes == ill)", &table()), [0.0, 0.0, 1.0, 1.0]);
}

#[test]
fn factors_compare_by_label_not_by_code() {
    assert_eq!(column("as.numeric(b)", &table()), [10.0, 2.0, 0.5, 2.0]);
    assert_eq!(column("I(b > 1)", &table()), [1.0, 1.0, 0.0, 1.0]);
    assert_eq!(column("I(2.0 == b)", &table()), [0.0, 1.0, 0.0, 1.0]);
    assert_eq!(column("I(b == c)", &table()), [1.0, 0.0, 0.0, 1.0]);
    assert_eq!(column("I(b < c)", &table()), [0.0, 1.0, 1.0, 0.0]);
}

#[test]
fn faults_name_the_expression_the_value_and_the_row() {
    for (text, expected) in [
        ("~ log(x)", "log(x) has no finite value for row 1, where x is 0. Shift"),
        ("~ I(1 + sqrt(x))", "for row 2, where x is -1"),
        ("~ I(1/x > 2)", "for row 1, where it combines 1 with 0"),
        ("~ pmin(exp(x * 200), 1)", "for row 3, where x * 200 is 1000"),
        ("~ I(x * 1e200):I(b2 * 1e200)", "too large to compute for row 0"),
        ("~ poly(x * 1e200, 2, raw = TRUE)", "too large to compute for row 0"),
        ("~ I(b + 1)", "write as.numeric(b)"),
        ("~ poly(b, 2)", "write as.numeric(b)"),
        ("~ log(site)", "as in I(site == \"west\")"),
        ("~ I(site > 1)", "site is categorical"),
        ("~ as.numeric(site)", "site is categorical"),
        ("~ I(site == 'West')", "`West` is not a level of site. Did you mean `west`?"),
        ("~ I(b == 3)", "`3` is not a level of b"),
        ("~ I(b %in% c(2, 7))", "`7` is not a level of b"),
        ("~ I(site == b)", "share no level"),
        ("~ I(x == '2')", "can only be compared with a categorical variable"),
        ("~ poly(x, 4)", "degree 4 needs 5 distinct values"),
        ("~ ns(same, 2)", "more than one value"),
        ("~ ns(x, knots = 7)", "the knot 7 is not between the boundary knots -1 and 5"),
        ("~ ns(pmax(x, 2), 2)", "Too many values are tied"),
        ("~ ns(x, 2, Boundary.knots = c(8, 9))", "no value lies between"),
        ("~ b + b2", "both have a coefficient called `b2`"),
        ("~ poly(x, 100, TRUE):poly(b2, 100, TRUE)", "more than 5000 columns"),
    ] {
        let fault = Encoder::learn(&parse(text), &table()).and_then(|encoder| dense(&encoder, &table())).unwrap_err();
        assert!(fault.in_input && fault.message.contains(expected), "{text}: {fault}");
    }
}

#[test]
fn too_many_levels_are_refused() {
    let many: Table = Table::default().numbers("x", &(0..1001).map(f64::from).collect::<Vec<f64>>());
    assert!(Encoder::learn(&parse("~ factor(x)"), &many).unwrap_err().message.contains("more than 1000 values"));
}

#[test]
fn lost_levels_are_noted() {
    let encoder = learn("~ one * x + site", &table());
    assert_eq!(names(&encoder), ["(Intercept)", "x", "sitewest"]);
    assert!(encoder.notes()[0].message.contains("one is always `q`"));
    assert!(encoder.notes()[1].message.contains("never `east`"));
    assert!(encoder.notes()[1].message.contains("reference is `north`"));
    assert_eq!(names(&learn("~ 0 + one + site", &table())), ["oneq", "sitewest"]);
    assert!(learn("~ b + x", &table()).notes().is_empty());
}

#[test]
fn removing_a_name_that_was_never_added_is_noted() {
    assert!(learn("~ c * x - c:xx", &table()).notes()[0].message.contains("`xx` appears only after `-`"));
    assert!(learn("~ c * x - c:x", &table()).notes().is_empty());
}

#[test]
fn later_frames_are_matched_by_label() {
    let encoder = learn("~ site", &table());
    let reordered: Table = Table::default().factor("site", &["west", "south", "north"], &[0, 2]);
    assert_eq!(dense(&encoder, &reordered).unwrap(), [[1.0, 1.0], [1.0, 0.0]]);
    let unseen: Table = Table::default().factor("site", &["east", "north", "west"], &[1, 0]);
    assert!(dense(&encoder, &unseen).unwrap_err().message.contains("site is `east` for row 1"));
    assert!(
        dense(&encoder, &Table::default().numbers("site", &[1.0])).unwrap_err().message.contains("was categorical")
    );
}

#[test]
fn only_kept_terms_are_fetched_and_produced() {
    let encoder = learn("~ b2 + c * x", &table());
    assert_eq!(encoder.columns()[4].variables, ["c", "x"]);
    let (frame, mut rows) = (table(), Vec::new());
    let keep = |column: &crate::DesignColumn| column.variables.iter().any(|name| name == "c");
    encoder.encode(&frame, &keep, &mut |entries| rows.push(entries.to_vec())).unwrap();
    assert_eq!(rows, [vec![(2, 1.0), (4, 2.0)], vec![(2, 1.0)], vec![], vec![]]);
    assert_eq!(*frame.fetched.borrow(), ["c", "x"]);
    assert_eq!(matrix("~ 0", &frame), vec![Vec::<f64>::new(); 4]);
}

#[test]
fn long_frames_agree_with_their_rows_taken_singly() {
    let x: Vec<f64> = (0..300).map(|row| f64::from(row).sin()).collect();
    let codes: Vec<u32> = (0..300).map(|row| row % 3).collect();
    let frame = |rows: std::ops::Range<usize>| {
        Table::default().numbers("x", &x[rows.clone()]).factor("g", &["p", "q", "r"], &codes[rows])
    };
    let encoder = learn("~ g * ns(x, 3) + poly(x, 2):x", &frame(0..300));
    for (row, together) in dense(&encoder, &frame(0..300)).unwrap().into_iter().enumerate() {
        assert_eq!(dense(&encoder, &frame(row..row + 1)).unwrap(), [together]);
    }
    assert!(dense(&encoder, &frame(0..0)).unwrap().is_empty());
}

#[test]
fn responses_are_evaluated() {
    let response = |text: &str| parse(text).response(&table()).unwrap();
    assert_eq!(response("log2(b2) ~ x"), Values::Numeric(vec![0.0, 1.0, 2.0, 3.0]));
    assert_eq!(response("I(x > 0) ~ 1"), Values::Numeric(vec![1.0, 0.0, 0.0, 1.0]));
    let levels = ["-1", "0", "2", "5"].map(String::from).into();
    assert_eq!(response("factor(x) ~ 1"), Values::Factor { codes: vec![2, 1, 0, 3], levels });
    assert_eq!(parse("log(y+1) ~ x").response_label().unwrap(), "log(y + 1)");
    let plain =
        ["y ~ 1", "factor(y) ~ 1", "log(y) ~ 1", "lag(y) ~ 1", "~ y"].map(|text| parse(text).response_is_plain());
    assert_eq!(plain, [true, true, false, false, false]);
}

#[test]
fn numbers_and_names_are_spelt_plainly() {
    assert_eq!(
        [3.0, 0.5, -0.0, 1e5, 0.1 + 0.2, 1e300].map(format_number),
        ["3", "0.5", "0", "100000", "0.30000000000000004", "1e300"]
    );
    assert_eq!(
        ["a.b_1", "âge", "2x", "a b", "if", "_m"].map(quote_name),
        ["a.b_1", "âge", "`2x`", "`a b`", "`if`", "`_m`"]
    );
}

#[test]
fn encoders_can_be_shared_between_threads() {
    let encoder = learn("~ x", &table());
    let rows = std::thread::scope(|scope| scope.spawn(|| dense(&encoder, &table())).join().unwrap());
    assert_eq!(rows.unwrap()[3], [1.0, 5.0]);
}
