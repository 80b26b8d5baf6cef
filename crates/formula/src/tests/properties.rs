//! Seeded property tests of the parser and the encoder.

use super::{Table, dense, learn, matrix, names, parse};
use crate::{Encoder, Formula, Timing, quote_name};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use std::collections::BTreeSet;

fn value() -> impl Strategy<Value = String> {
    let leaf = select(&["x", "educ", "gender_educ", "`é x`", "m", "(x > 0.5)", "(m == 'u')", "(x / 1e5)"][..]);
    let unary =
        select(&["log(#)", "lag(#)", "lag(#, 2)", "first(#)", "history(#)", "-#", "(!#)", "factor(#)", "#^2"][..]);
    let binary = select(&["+", "-", "*", "/", "^", "&", "|", "<=", "=="][..]);
    leaf.prop_map(String::from).prop_recursive(2, 6, 2, move |inner| {
        prop_oneof![
            (unary.clone(), inner.clone()).prop_map(|(form, inner)| form.replace('#', &inner)),
            (inner.clone(), binary.clone(), inner).prop_map(|(left, sign, right)| format!("({left}{sign}{right})")),
        ]
    })
}

fn formula() -> impl Strategy<Value = String> {
    let form =
        select(&["I(#)", "factor(#)", "poly(#,2)", "ns(#,df=2)", "ns(#,knots=c(1,2))", "m", "educ", "history(x)"][..]);
    let variable = (form, value()).prop_map(|(form, value)| form.replace('#', &value));
    let side = variable.prop_recursive(3, 8, 2, |inner| {
        let form = select(&["#+@", "(#)-(@)", "(#):(@)", "(#)*(@)", "(#+@)^2"][..]);
        (form, inner.clone(), inner).prop_map(|(form, left, right)| form.replace('#', &left).replace('@', &right))
    });
    (select(&["", "x", "log(x)"][..]), side, select(&["", "-1", "+0"][..]))
        .prop_map(|(y, side, end)| format!("{y}~{side}{end}"))
}

fn table() -> Table {
    Table::default()
        .numbers("x", &[0.5, 3.0, 1.5, 2.5, 7.0, 0.25])
        .numbers("educ", &[1.0, 2.0, 0.0, 1.0, 4.0, 2.0])
        .numbers("é x", &[-1.0, 1e300, 0.0, 1e-300, 2.0, 2.0])
        .factor("gender_educ", &["no", "yes"], &[0, 1, 1, 0, 0, 1])
        .factor("m", &["u", "v", "w"], &[0, 1, 2, 0, 1, 2])
}

/// Each term as the set of its variables.
fn terms(formula: &Formula) -> Vec<BTreeSet<&str>> {
    let label = |&variable: &usize| formula.right.variables[variable].label.as_str();
    formula.right.terms.iter().map(|term| term.iter().map(label).collect()).collect()
}

/// Takes any text as far as it will go. Each step may refuse it, but none may panic or give a value that is not finite.
fn exercise(text: &str) {
    let formula: Formula = match Formula::parse(text).and_then(|formula| formula.at_wave(2, &|_, _| true)) {
        Ok(formula) => formula,
        Err(error) => return assert!(text.get(error.span.clone()).is_some() && !error.message.is_empty(), "{text}"),
    };
    for reference in formula.references() {
        assert!(text.get(reference.span).is_some() && reference.timing != Timing::History, "{text}");
    }
    let again: Formula = parse(&formula.to_string());
    assert_eq!(terms(&again), terms(&formula), "{text}");
    assert_eq!((again.has_intercept(), again.response_label()), (formula.has_intercept(), formula.response_label()));
    let unwritten: Formula = parse(&parse(text).to_string()).at_wave(2, &|_, _| true).unwrap();
    assert_eq!(terms(&unwritten), terms(&formula), "{text}");
    let encoded = Encoder::learn(&formula, &table()).and_then(|encoder| dense(&encoder, &table()));
    assert!(encoded.err().into_iter().chain(formula.response(&table()).err()).all(|fault| fault.in_input), "{text}");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn formulas_survive_being_written_out(text in formula()) {
        exercise(&text);
    }

    #[test]
    fn arbitrary_text_never_panics(characters in prop::collection::vec(any::<char>(), 0..12), soup in "[xm01e.~+*:^(),=!<`'\\\\ é-]{0,12}") {
        let text: String = characters.into_iter().collect();
        for text in [format!("~{text}"), format!("~{soup}"), format!("~I({soup})"), format!("{soup}~x"), text] {
            exercise(&text);
        }
    }

    #[test]
    fn mutated_formulas_never_panic(text in formula(), place: Index, cut in 0..4_usize, insert in "[x0-9.~+*:^(),=!`' é-]{0,2}") {
        let mut characters: Vec<char> = text.chars().collect();
        let start: usize = place.index(characters.len());
        characters.splice(start..characters.len().min(start + cut), insert.chars());
        exercise(&characters.into_iter().collect::<String>());
    }

    #[test]
    fn any_name_works_and_none_is_confused_with_a_longer_one(characters in prop::collection::vec(any::<char>(), 0..6)) {
        let short: String = characters.into_iter().collect();
        let long: String = format!("gender_{short}");
        let table: Table = Table::default().numbers(&short, &[2.0]).numbers(&long, &[3.0]);
        let [first, second] = [quote_name(&short), quote_name(&long)];
        let text: String = format!("~ 0 + {first} * {second} - {first}");
        let encoder: Encoder = learn(&text, &table);
        prop_assert_eq!(names(&encoder), [second.clone(), format!("{first}:{second}")]);
        prop_assert_eq!(&encoder.columns()[0].variables, &[long]);
        prop_assert_eq!(matrix(&text, &table), [[3.0, 6.0]]);
    }

    #[test]
    fn polynomials_are_orthonormal(steps in prop::collection::vec(0.1..10.0_f64, 8..40), origin in -1e6..1e6_f64) {
        let x: Vec<f64> = steps.iter().scan(origin, |x, step| { *x += step; Some(*x) }).collect();
        let rows: Vec<Vec<f64>> = matrix("~ poly(x, 4)", &Table::default().numbers("x", &x));
        for j in 1..=4 {
            for k in 0..=j {
                let product: f64 = rows.iter().map(|row| row[j] * row[k]).sum();
                prop_assert!((product - f64::from(j == k)).abs() < 1e-10);
            }
        }
    }
}
