//! Seeded random text: what is written is read back, and nothing breaks the reader.

use super::*;
use crate::MISSING;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

/// What callers rely on in any table.
pub fn assert_sound(table: &Table) {
    for column in &table.columns {
        match &column.values {
            Values::Numbers { values, labels } => {
                assert!(values.len() == table.rows && !values.iter().any(|value| value.is_infinite()));
                assert!(labels.is_sorted_by(|one, other| one.0 < other.0));
            }
            Values::Text { codes, levels, .. } => {
                assert_eq!(codes.len(), table.rows);
                assert!(codes.iter().all(|code| *code == MISSING || (*code as usize) < levels.len()));
                assert!(
                    (0..levels.len()).all(|at| codes.contains(&(at as u32)) && !levels[..at].contains(&levels[at]))
                );
            }
        }
    }
}

fn number() -> impl Strategy<Value = String> {
    prop_oneof![
        any::<f64>().prop_filter("finite", |value| value.is_finite()).prop_map(|value| format!("{value:e}")),
        (-1e6..1e6_f64, 0..18_usize).prop_map(|(value, decimals)| format!("{value:.decimals$}")),
        "-?[0-9]{1,22}(\\.[0-9]{1,22})?",
    ]
}

const PIECES: [&[u8]; 30] = [
    b",",
    b",",
    b";",
    b"\t",
    b" ",
    b"\n",
    b"\n",
    b"\n",
    b"\r",
    b"\"",
    b"\"\"",
    b"a",
    b"b",
    b"1",
    b"0",
    b"234",
    b".",
    b"-",
    b"e",
    b"NA",
    b"inf",
    b"yes",
    b"YES",
    b"\xc3\xa9",
    b"\xe9",
    b"\xef\xbb\xbf",
    b"\xc2\xa0",
    b"\xff\xfe",
    b"sep=",
    b"-9",
];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 400,
        rng_seed: RngSeed::Fixed(5),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_dialect_gives_back_what_was_written(
        rows in prop::collection::vec((prop::option::of(number()), "[a-z]([a-zé ,;|\t\n\"]{0,8}[a-z])?x"), 1..12),
        (delimiter, mark) in select(&[(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("|", ".")][..]),
        ending in select(&["\n", "\r\n", "\r"][..]),
        title in select(&["", "\u{feff}", "Export of 1 May\n\n"][..]),
        padding in select(&["", " "][..]),
    ) {
        // The first row settles the decimal mark.
        let rows: Vec<(Option<String>, String)> =
            [(Some("0.5".to_owned()), "x".to_owned())].into_iter().chain(rows).collect();
        let mut text: String = format!("{title}id{delimiter}x{delimiter}word{ending}");
        for (index, (number, word)) in rows.iter().enumerate() {
            let number: String = number.clone().unwrap_or_default().replace('.', mark);
            let word: String = if word.contains([delimiter.as_bytes()[0] as char, '\n', '"']) {
                format!("\"{}\"", word.replace('"', "\"\""))
            } else {
                word.clone()
            };
            text += &([index.to_string(), number, word].join(&format!("{padding}{delimiter}{padding}")) + ending);
        }
        let table: Table = parse(text).unwrap();
        let exact = |text: &String| (text.parse::<f64>().unwrap() + 0.0).to_string();
        let numbers: Vec<String> =
            rows.iter().map(|(number, _)| number.as_ref().map_or("_".to_owned(), exact)).collect();
        let words: Vec<String> = rows.iter().map(|(_, word)| format!("'{word}'")).collect();
        prop_assert_eq!(show(values(&table, "x")), numbers.join(" "));
        prop_assert_eq!(show(values(&table, "word")), words.join(" "));
    }

    #[test]
    fn any_bytes_give_a_sound_table_or_a_deliberate_fault(
        header in select(&["", "x\n", "x,y\n", "x;y\n"][..]),
        pieces in prop::collection::vec(select(&PIECES[..]), 0..30),
        reading in select(&[Reading::Auto, Reading::Identifier, Reading::Categorical, Reading::Survey][..]),
    ) {
        let file: NamedTempFile = file([header.as_bytes(), &pieces.concat()].concat());
        match read_all(file.path(), &missing(&["-9"]), reading) {
            Ok(table) => assert_sound(&table),
            // These words would mean that a panic was caught.
            Err(fault) => prop_assert!(fault.in_input && !fault.message.contains("contradict"), "{fault}"),
        }
    }

    #[test]
    fn surveying_never_fails_on_content(
        cells in prop::collection::vec("[-+0-9.,e '\u{2212}\u{a0}]{0,7}|inf|yes|No|x|1,234|1\\.234", 1..8),
    ) {
        let rows: String = cells.iter().map(|cell| format!("1;{cell}\n")).collect();
        let options = Options { delimiter: Some(';'), skip: Some(0), ..Options::default() };
        let table: Table = read_all(file(format!("id;x\n{rows}")).path(), &options, Reading::Survey).unwrap();
        assert_sound(&table);
        prop_assert_eq!(table.rows, cells.len());
    }
}
