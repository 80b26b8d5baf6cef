//! What the cells of one column come to mean, and the doubts that they raise.

use super::*;
use Reading::{Auto, Categorical, Identifier, Survey};
use Severity::{Notice, Warning};

/// Reads the column `x`, whose cells are parted by `|`.
fn column(cells: &str, reading: Reading, options: &Options) -> Result<Table> {
    let rows: String = cells.split('|').map(|cell| format!("1,\"{cell}\"\n")).collect();
    read_one(file(format!("id,x\n{rows}")).path(), options, "x", reading)
}

fn shown(cells: &str, reading: Reading, codes: &[&str]) -> String {
    show(&column(cells, reading, &missing(codes)).unwrap().columns[0].values)
}

fn warnings(cells: &str, reading: Reading) -> String {
    notes(&column(cells, reading, &Options::default()).unwrap(), Warning)
}

fn run(values: impl Iterator<Item = i32>) -> String {
    values.map(|value| value.to_string()).collect::<Vec<String>>().join("|")
}

#[test]
fn a_stray_word_among_numbers_is_refused_with_its_line() {
    let refused = |cells: &str, parts: &[&str]| assert_refused(column(cells, Auto, &Options::default()), parts);
    refused("1|2|refused|4", &["`x`", "`refused` at line 4", "`[data] missing = [\"refused\"]`"]);
    refused("0|1|n/a|n/a|n/a", &["`n/a` at line 4"]);
    refused("1.5|(2.5)|3", &["`(2.5)` at line 3", "plain number"]);
    refused("1|-Inf", &["infinite", "line 3", "\"-Inf\""]);
    refused("1|1e999", &["infinite"]);
    refused(&run(50..80).replace('|', " kg|").replace("79", "79 kg"), &["units", "`50 kg` at line 2"]);
    assert_eq!(shown("1|2|refused|4", Auto, &["refused"]), "1 2 _ 4");
    assert_eq!(shown("1|2.50|refused|0.25", Survey, &[]), "'1' '2.50' 'refused' '0.25'");
}

#[test]
fn identifiers_stay_verbatim() {
    let cells: &str = "007|7| 7 |7.0|-9|1e3|9007199254740993|9007199254740992|0.12345678901234567891|NA|";
    let expected: &str =
        "'007' '7' '7' '7.0' '-9' '1e3' '9007199254740993' '9007199254740992' '0.12345678901234567891' _ _";
    assert_eq!(shown(cells, Identifier, &["-9"]), expected);
    let table: Table = column("7| 7|007", Identifier, &Options::default()).unwrap();
    assert!(matches!(&table.columns[0].values, Values::Text { levels, .. } if levels.len() == 2));
}

#[test]
fn declared_categories_may_mix_numbers_and_words() {
    assert_eq!(shown("1|2|3+|01", Categorical, &[]), "'1' '2' '3+' '01'");
    assert_eq!(warnings("1|2|3+", Categorical), "");
    assert_says(&warnings("1|2|oops", Categorical), &["`oops` at line 4"]);
    assert_eq!(shown("01|02|2.0", Categorical, &[]), "1 2 2");
    assert_eq!(shown("01|1", Categorical, &[]), "'01' '1'");
    assert_eq!(shown("9007199254740993|9007199254740992", Categorical, &[]), "'9007199254740993' '9007199254740992'");
}

#[test]
fn missing_codes_match_by_value_and_are_counted() {
    assert_eq!(shown("-9|-9.0|-09|9|99.90|.|NA|.z|nan", Auto, &["-9.00", "99.9"]), "_ _ _ 9 _ _ _ _ _");
    assert_eq!(shown("a|-9.0|b|?", Auto, &["-9", " ? "]), "'a' _ 'b' _");
    assert_says(&notes(&column("1|-9|-9", Auto, &missing(&["-9"])).unwrap(), Notice), &["`x` has 2 values"]);
    let table: Table = column("NA||gone", Auto, &missing(&["gone"])).unwrap();
    assert!(matches!(&table.columns[0].values, Values::Numbers { values, .. } if values.iter().all(|v| v.is_nan())));
}

#[test]
fn booleans_have_one_spelling_whatever_the_row_order() {
    assert_eq!(shown("true|FALSE|True|", Auto, &[]), "'TRUE' 'FALSE' 'TRUE' _");
    assert_eq!(shown("True|FALSE|true", Auto, &[]), "'TRUE' 'FALSE' 'TRUE'");
    assert_eq!(shown("Yes|no|YES", Auto, &[]), "'yes' 'no' 'yes'");
    assert_eq!(shown("Yes|YES", Auto, &[]), "'yes' 'yes'");
    assert_eq!(shown("Yes|No", Auto, &[]), "'Yes' 'No'");
    assert_eq!(warnings("Yes|no|YES", Auto), "");
}

#[test]
fn warns_of_levels_that_look_alike_or_missing() {
    assert_says(&warnings("Male|male|female", Auto), &["`Male` and `male`"]);
    assert_says(&warnings("New York|NewYork|Leeds", Auto), &["`New York` and `NewYork`"]);
    assert_says(&warnings("a|b|Don’t know|N/A", Auto), &["`Don’t know`, `N/A`", "[data] missing"]);
    assert_says(&warnings("a|b|a|-9", Auto), &["such as -9"]);
    assert_eq!(warnings("none|never|Namibia| never", Auto), "");
}

#[test]
fn warns_of_likely_missing_codes() {
    let ages: String = run(20..70);
    for (cells, code) in [
        (format!("{ages}|-9"), "\"-9\""),
        (format!("{ages}|-1|999"), "\"-1\", \"999\""),
        (format!("{ages}|99"), "\"99\""),
        ("0|1|0|1|1|-1".to_owned(), "\"-1\""),
        ("1|2|3|4|5|98|99".to_owned(), "\"98\", \"99\""),
        ("-2.5|0.3|1.1|-0.2|2.2|-99".to_owned(), "\"-99\""),
    ] {
        assert_says(&warnings(&cells, Auto), &[&format!("missing = [{code}]")]);
    }
    for cells in [run(0..100), run(1..1_000), run(-3..6), run(-30..30), run(60..101), "-1|1|1|1|1|1|-1".to_owned()] {
        assert_eq!(warnings(&cells, Auto), "", "{cells}");
    }
}

#[test]
fn a_number_keeps_its_spelling_if_a_later_word_makes_it_a_level() {
    let read = |text: &str, reading| show_all(&read_all(file(text).path(), &Options::default(), reading).unwrap());

    assert_eq!(read("x\n1.25\n1.50\n-0.00\nNA\n1e-2\n", Reading::Survey), "x: 1.25 1.5 0 _ 0.01");
    assert_eq!(read("x\n1.25\n1.50\nNaN\n2.50\n", Reading::Survey), "x: 1.25 1.5 _ 2.5");
    assert_eq!(read("x\n1.25\n1.50\n1.5\n2.0\nlow\n", Reading::Survey), "x: '1.25' '1.50' '1.5' '2.0' 'low'");
}
