//! Makes every warning about a study and its data fire, and shows that correct studies get none.

use crate::support::{Scratch, root};
use longmed_message::{Note, Severity};
use longmed_study::Study;
use longmed_tabular::{Options, Reading};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::collections::BTreeMap;
use std::path::Path;

const SUBJECTS: usize = 300;
const WAVES: usize = 3;

const STUDY: &str = "
[data]
path = 'data.csv'
id = 'id'
time = 'wave'
[exposure]
formula = 'A ~ x + sex'
family = 'binomial'
[[mediator]]
formula = 'M ~ A + x + sex + L + lag(M)'
family = 'gaussian'
[model]
formula = 'Y ~ a * a_star * factor(t)'
family = 'gaussian'
";

/// A text to find in the study, and its replacement.
type Edit<'a> = (&'a str, &'a str);

const POOLED: Edit = ("[[mediator]]", "[[mediator]]\npooled = true");
const WIDE: Edit =
    ("time = 'wave'", "[data.repeated]\nL = ['L0', 'L1', 'L2']\nM = ['M0', 'M1', 'M2']\nY = ['Y0', 'Y1', 'Y2']");
const LATER_OUTCOMES: Edit = ("[model]", "[model]\ntimes = [1, 2]");
const LATER_MEDIATORS: Edit = ("[[mediator]]", "[[mediator]]\ntimes = [1, 2]");

type Row = BTreeMap<String, f64>;

/// Rows of numbers, in which NaN is missing.
#[derive(Clone)]
struct Data(Vec<Row>);

impl Data {
    /// A cohort in the long layout, whose variables are independent.
    fn new(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut draw = || (random.random::<f64>() * 1e4).round() / 1e4;

        let mut rows = Vec::new();
        for id in 0..SUBJECTS {
            let baseline =
                [("id", id as f64), ("A", draw().round()), ("sex", draw().round()), ("x", draw()), ("dose", draw())];
            for wave in 0..WAVES {
                let repeated = [("wave", wave as f64), ("L", draw()), ("K", draw()), ("M", draw()), ("Y", draw())];
                rows.push(baseline.into_iter().chain(repeated).map(|(name, value)| (name.to_owned(), value)).collect());
            }
        }
        Self(rows)
    }

    fn with(mut self, name: &str, value: impl Fn(&Row) -> f64) -> Self {
        self.0.iter_mut().for_each(|row| _ = row.insert(name.to_owned(), value(row)));
        self
    }

    fn wide(&self) -> Self {
        let subject = |rows: &[Row]| -> Row {
            let mut wide = rows[0].clone();
            for name in ["L", "M", "Y"] {
                wide.remove(name);
                wide.extend(rows.iter().enumerate().map(|(wave, row)| (format!("{name}{wave}"), row[name])));
            }
            wide
        };
        Self(self.0.chunks(WAVES).map(subject).collect())
    }

    /// Imputations with these numbers in the column `name`. A fifth of the subjects differ in their mediator.
    fn stacked(&self, name: &str, numbers: std::ops::RangeInclusive<u8>) -> Self {
        let copy = |number: u8| {
            let imputed = |row: &Row| row["M"] + if row["id"] % 5.0 == 0.0 { f64::from(number) / 7.0 } else { 0.0 };
            self.clone().with(name, |_| f64::from(number)).with("M", imputed).0
        };
        Self(numbers.flat_map(copy).collect())
    }

    fn csv(&self) -> String {
        let cell = |value: &f64| if value.is_nan() { String::new() } else { value.to_string() };
        let header = self.0[0].keys().cloned().collect::<Vec<_>>().join(",");
        let lines = self.0.iter().map(|row| row.values().map(cell).collect::<Vec<_>>().join(","));

        std::iter::once(header).chain(lines).map(|line| line + "\n").collect()
    }
}

fn notes_of(study: &Study) -> Vec<Note> {
    let prepared = longmed_intake::prepare(study).unwrap_or_else(|fault| panic!("{fault}"));
    let sample = &prepared.samples[0];
    let reviewed = longmed_intake::review(study, &prepared.plan, &sample.cohort);

    let mut notes = [&prepared.plan.notes[..], &prepared.notes, &sample.notes, &reviewed].concat();
    assert!(notes.iter().all(|note| note.code != "uncoded"), "{notes:#?}");
    notes.retain(|note| note.severity > Severity::Notice);
    notes
}

fn warnings(csv: &str, edits: &[Edit]) -> Vec<Note> {
    let scratch = Scratch::with_study(STUDY);
    scratch.write("data.csv", csv);
    edits.iter().for_each(|(old, new)| _ = scratch.edit(old, new));

    notes_of(&Study::read(&scratch.path("study.toml")).unwrap_or_else(|fault| panic!("{fault}")))
}

/// Asserts that there is exactly one warning, with this code and these words.
#[track_caller]
fn warns(data: &Data, edits: &[Edit], code: &str, words: &str) {
    let notes = warnings(&data.csv(), edits);
    assert!(matches!(&notes[..], [note] if note.code == code && note.message.contains(words)), "{edits:?}: {notes:#?}");
}

#[track_caller]
fn is_quiet(data: &Data, edits: &[Edit]) {
    assert_eq!(warnings(&data.csv(), edits), [], "{edits:?}");
}

#[test]
fn correct_studies_get_no_warning() {
    for seed in 0..20 {
        let data = Data::new(seed);
        is_quiet(&data, &[]);
        is_quiet(&data.wide(), &[WIDE]);

        let discrete = ["x", "L", "M", "Y"].iter().fold(data, |data, name| data.with(name, |row| row[*name].round()));
        let leaving = discrete.with("M", |row| if row["dose"] < 0.1 * row["wave"] { f64::NAN } else { row["M"] });
        is_quiet(&leaving, &[("[model]", "[dropout]\nformula = '~ A + lag(Y)'\n[model]")]);
    }
}

#[test]
fn no_example_is_warned_that_it_says_something_else_than_it_means() {
    let doubts_of_the_data = ["subjects-left-out", "possible-missing-code", "few-degrees-of-freedom"];
    let studies = root("pipelines").read_dir().unwrap().map(|folder| folder.unwrap().path().join("study.toml"));

    let mut checked = 0;
    for study in studies.filter(|path| path.exists()).map(|path| Study::read(&path).unwrap()) {
        let mut notes = notes_of(&study);
        notes.retain(|note| !doubts_of_the_data.contains(&note.code.as_str()));
        assert_eq!(notes, [], "{}", study.source.path.display());
        checked += 1;
    }
    assert!(checked >= 19, "only {checked} examples were found");
}

#[test]
fn keys_that_do_nothing_or_too_little_are_named() {
    let data = Data::new(1);
    let unweighted = ("[exposure]", "[exposure]\nweighting = false");
    let continuous = [
        ("A ~ x + sex'\nfamily = 'binomial'", "dose ~ x + sex'\nfamily = 'gaussian'\nweighting = true"),
        ("~ A", "~ dose"),
    ];

    warns(&data, &[("[model]", "[weights]\ntruncate_on = 'final'\n[model]")], "key-unused", "`truncate`");
    warns(&data, &[("[model]", "[estimator]\nterms = '~ K'\n[model]")], "key-unused", "`terms`");
    warns(&data, &[("[data]", "[data]\nlonely_psu = 'adjust'")], "key-unused", "`lonely_psu`");
    warns(&data, &[unweighted, ("(t)", "(t) + x")], "confounder-not-adjusted", "`sex`");
    warns(&data, &continuous, "exposure-density-weights", "normal density");
    warns(&data, &[("~ A +", "~ A:lag(M) +")], "nothing-mediated", "t = 0");
    warns(&data, &[("(t)'", "(t) + x'\nat = { x = [0.5, 40] }")], "outside-the-data", "`x` to 40,");
}

#[test]
fn a_term_or_a_wave_that_goes_unused_is_named() {
    let data = Data::new(2);
    let last_only = data.clone().with("Y", |row| if row["wave"] < 2.0 { f64::NAN } else { row["Y"] });
    let too_late = "[[mediator]]\nformula = 'K ~ A'\nfamily = 'gaussian'\ntimes = [2]\n[model]\ntimes = [0, 1]";

    warns(&data, &[("+ L", "+ log(lag(L, 3))")], "term-unused", "`lag(L, 3)`");
    warns(&data.wide(), &[WIDE, ("+ L", "+ sex:lag(L, 3)")], "term-unused", "`lag(L, 3)`");
    warns(&last_only, &[("+ L", "+ history(Y)")], "term-unused", "`history(Y)`");
    warns(&data, &[("[model]", "[dropout]\nformula = '~ lag(Y, 3)'\n[model]")], "term-unused", "`lag(Y, 3)`");
    warns(&data, &[("[model]", too_late)], "term-unused", "K ~ A");

    warns(&data, &[("[[mediator]]", "[[mediator]]\ntimes = [0, 2]")], "mediator-wave-unmodelled", "t = 1");
    warns(&data.wide(), &[WIDE, ("'M ~", "'M0 ~"), (" + lag(M)", "")], "mediator-wave-unmodelled", "t = 1, 2");
    warns(&data, &[LATER_MEDIATORS], "mediator-wave-unmodelled", "first(M)");
    is_quiet(&data, &[LATER_MEDIATORS, LATER_OUTCOMES, ("A ~ x", "A ~ first(M) + x")]);
}

#[test]
fn what_a_mediator_s_formula_lacks_is_named() {
    let data = Data::new(3);
    let skipping = data.clone().with("M", |row| if row["wave"] == 1.0 { f64::NAN } else { row["M"] });
    let second = |terms: &str| {
        format!("[[mediator]]\nformula = 'K ~ A + x + sex + lag(K){terms}'\nfamily = 'gaussian'\n[model]")
    };

    warns(&data, &[("A + x + sex", "A + sex")], "mediator-lacks-confounder", "`x`");
    warns(&data, &[("A ~ x", "A ~ first(K) + x")], "mediator-lacks-confounder", "`first(K)`");
    is_quiet(&data, &[("A + x + sex", "A * factor(sex) + poly(x, 2)"), ("A ~ x", "A ~ first(L) + x")]);

    warns(&data, &[(" + lag(M)", "")], "mediator-lacks-past", "t = 1, 2");
    warns(&data, &[("lag(M)", "first(L) + lag(M, 2)")], "mediator-lacks-past", "lag(M)");
    warns(&skipping, &[(" + lag(M)", "")], "mediator-lacks-past", "history(M)");
    is_quiet(&skipping, &[("lag(M)", "lag(M, 2)")]);

    warns(&data, &[("[model]", &second(""))], "mediator-lacks-mediator", "`M`");
    warns(&data, &[("[model]", &second(" + lag(M)"))], "mediator-lacks-mediator", "`M`");
    is_quiet(&data, &[("[model]", &second(" + I(M > 0.5)"))]);

    is_quiet(&data, &[(" + x + sex + L + lag(M)", ""), ("[model]", "[estimator]\nmethod = 'balancing'\n[model]")]);
}

#[test]
fn a_baseline_value_that_follows_the_exposure_is_named() {
    let data = Data::new(4);
    let code = "baseline-follows-exposure";
    let copied = data.wide().with("score", |row| row["M0"]);

    warns(&data, &[LATER_OUTCOMES, ("(t)", "(t) + first(Y)")], code, "`first(Y)`");
    warns(&data, &[LATER_OUTCOMES, ("Y ~", "I(Y - first(Y)) ~")], code, "`first(Y)`");
    warns(&data.wide(), &[WIDE, LATER_OUTCOMES, ("(t)", "(t) + Y0")], code, "`Y0`");
    warns(&copied, &[WIDE, ("(t)", "(t) + score")], code, "`score`");
    is_quiet(&data, &[LATER_MEDIATORS, LATER_OUTCOMES, ("(t)", "(t) + first(Y) + first(M)")]);
}

#[test]
fn a_pooled_model_s_stand_in_zero_needs_a_term_of_its_own() {
    let data = Data::new(5);
    let code = "lag-taken-as-zero";

    warns(&data, &[POOLED], code, "factor(t)");
    warns(&data, &[POOLED, ("+ L", "+ L + t")], code, "factor(t)");
    warns(&data, &[POOLED, ("lag(M)", "history(M) + I(t == 0)")], code, "`lag(M, 2)`");
    warns(&data, &[POOLED, ("lag(M)", "A * lag(M) + factor(t)")], code, "A:factor(t)");

    for terms in ["lag(M) + factor(t)", "lag(M) + I(wave > 0)", "history(M) + poly(t, 2)", "A * (lag(M) + factor(t))"] {
        is_quiet(&data, &[POOLED, ("lag(M)", terms)]);
    }
}

#[test]
fn a_covariate_that_is_computed_from_the_exposure_is_named() {
    let code = "computed-from-exposure";
    let used = ("+ L", "+ L + Z");
    let of_a: [fn(&Row) -> f64; 6] = [
        |row| 1.0 - row["A"],
        |row| row["A"] * row["sex"],
        |row| (row["A"] + 1.0) * row["x"],
        |row| ((row["A"] - 0.43) * (row["x"] - 0.5) * 1e4).round() / 1e4,
        |row| row["A"] * row["L"],
        |row| row["A"] * row["dose"],
    ];
    for value in of_a {
        warns(&Data::new(6).with("Z", value), &[used], code, "`Z`");
    }

    let crossed = Data::new(6).with("Z", |row| 3.0 * row["A"] + (3.0 * row["dose"]).floor());
    warns(&crossed, &[used, ("[data]", "[data]\ncategorical = ['Z']")], code, "`Z`");

    let continuous = ("A ~ x + sex'\nfamily = 'binomial'", "dose ~ 1'\nfamily = 'gaussian'");
    let of_dose: [fn(&Row) -> f64; 3] =
        [|row| (row["dose"] - 0.5).powi(2), |row| row["dose"].round(), |row| row["dose"] * row["x"]];
    for value in of_dose {
        warns(&Data::new(6).with("Z", value), &[used, continuous, ("~ A", "~ dose")], code, "`Z`");
    }

    is_quiet(&Data::new(6).with("Z", |row| 3.0 * row["A"] + row["K"]), &[used]);
}

#[test]
fn stacked_imputations_are_noticed_with_or_without_their_column() {
    let data = Data::new(7);
    let code = "imputations-undeclared";
    let in_blocks = |name: &str| data.stacked(name, 1..=5).with("id", |row| row["id"] + 1000.0 * row[name]);

    for name in [".imp", "_mi_m", "_Imputation_", "Imputation_", "imp_num"] {
        warns(&in_blocks(name), &[], code, &format!("imputation = \"{name}\""));
    }

    let unnamed = data.stacked("k", 1..=5);
    let shuffled = |row: &Row| (row["id"] * 5.0 + row["k"]) * 7919.0 % 10007.0;
    warns(&in_blocks("k"), &[], code, "5 sets");
    warns(&unnamed.clone().with("id", |row| 10.0 * row["id"] + row["k"]), &[], code, "5 sets");
    warns(&unnamed.with("id", shuffled), &[], code, "5 sets");
    is_quiet(&data.with("imp", |row| f64::from(row["id"] < 40.0)), &[]);
}

#[test]
fn declared_imputations_are_checked() {
    let data = Data::new(8);
    let declared = [("[data]", "[data]\nimputation = 'k'")];
    let incomplete = |row: &Row| if row["k"] == 0.0 && row["id"] < 9.0 { f64::NAN } else { row["M"] };

    warns(&data.stacked("k", 0..=2), &declared, "imputation-zero-complete", "add 1 to `k`");
    warns(&data.stacked("k", 1..=1), &declared, "one-imputation", "only one");
    is_quiet(&data.stacked("k", 0..=2).with("M", incomplete), &declared);
}

#[test]
fn an_event_that_ends_the_follow_up_is_no_drop_out() {
    let onset = |row: &Row| (row["dose"] * 6.0).floor();
    let events = Data::new(9).with("Y", |row| f64::from(row["wave"] >= onset(row)));
    let blank = |data: &Data, name: &'static str, delay: f64| {
        data.clone().with(name, |row| if row["wave"] >= onset(row) + delay { f64::NAN } else { row[name] })
    };
    let dropout = ("[model]", "[dropout]\nformula = '~ A'\n[model]");
    let observed = ("[model]", "[dropout]\noutcome = '~ A'\n[model]");
    let code = "event-as-dropout";

    warns(&blank(&events, "M", 1.0), &[dropout], code, "time-to-event");
    warns(&blank(&events, "Y", 1.0).wide(), &[WIDE, dropout], code, "`Y` = 1");
    warns(&blank(&events, "Y", 2.0), &[dropout], code, "`Y` = 1");
    warns(&blank(&events, "Y", 1.0), &[observed], code, "`Y` = 1");
    warns(&blank(&events, "M", 1.0).with("Y", |row| 1.0 - row["Y"]), &[dropout], code, "`Y` = 0");

    let competing = blank(&events, "M", 1.0).with("Y", |row| row["Y"] * (1.0 + row["sex"]));
    warns(&competing, &[dropout, ("Y ~", "I(Y == 1) ~")], code, "time-to-event");

    let complete_cases = warnings(&blank(&events, "Y", 1.0).csv(), &[]);
    let codes: Vec<&str> = complete_cases.iter().map(|note| note.code.as_str()).collect();
    assert_eq!(codes, [code, "subjects-left-out"]);

    let unrelated = events.with("M", |row| if row["x"] < 0.15 * row["wave"] { f64::NAN } else { row["M"] });
    is_quiet(&unrelated, &[dropout]);
}

#[test]
fn a_term_that_is_only_subtracted_is_named() {
    let scratch = Scratch::with_study(STUDY);
    scratch.write("data.csv", Data::new(10).csv());
    scratch
        .edit("L + lag(M)", "L + lag(M) - t")
        .longmed(&["check", "study.toml"])
        .ok()
        .says(&["[formula-removes-nothing]", "`t`"]);
}

#[test]
fn doubts_about_columns_and_the_design_are_named() {
    let data = Data::new(10);

    warns(&data.wide().with("M", |_| 1.0), &[WIDE], "column-shadowed", "[data.repeated]");
    warns(&data.clone().with("K-1", |row| row["x"]), &[("+ L", "+ K-1")], "column-shadowed", "backticks");
    warns(
        &data.clone().with("c", |row| row["id"] % 8.0),
        &[("[data]", "[data]\ncluster = 'c'")],
        "few-degrees-of-freedom",
        "7",
    );
    is_quiet(&data.clone().with("c", |row| row["id"] % 20.0), &[("[data]", "[data]\ncluster = 'c'")]);

    let graded = data.with("M", |row| 70.0 + (row["M"] * 2.0).round()).csv();
    let graded = graded.replace(",70,", ",low,").replace(",71,", ",middle,").replace(",72,", ",high,");
    let notes = warnings(&graded, &[("lag(M)'\nfamily = 'gaussian'", "lag(M)'\nfamily = 'ordinal'")]);
    assert!(matches!(&notes[..], [note] if note.code == "ordinal-alphabetical"), "{notes:#?}");
}

#[test]
fn doubts_about_a_file_have_codes_and_those_that_quote_cells_are_marked() {
    let numbers = "1\n2\n3\n4\n5\n6\n7\n8\n9\n10\n11\n12\n";
    let cases: [(Vec<u8>, Reading, &str, bool); 6] = [
        (b"x\n\xcc\xee\xf1\xea\xe2\xe0\n".to_vec(), Reading::Auto, "encoding-assumed", true),
        (b"x\nnorth\nsouth\nTotal\n".to_vec(), Reading::Auto, "total-row", false),
        (b"x\nnorth\nsouth\neast\nwest\n7\n".to_vec(), Reading::Auto, "numbers-and-words", true),
        (format!("x\n{numbers}3 kg\n").into_bytes(), Reading::Survey, "read-as-text", true),
        (format!("x\n{numbers}999\n").into_bytes(), Reading::Auto, "possible-missing-code", false),
        (b"x\nnorth\nNorth\nsouth\n".to_vec(), Reading::Auto, "levels-alike", true),
    ];

    for (contents, reading, code, names_subjects) in cases {
        let scratch = Scratch::empty();
        scratch.write("x.csv", contents);
        let table = longmed_tabular::read(&scratch.path("x.csv"), &Options::default(), &[("x".to_owned(), reading)]);

        let notes = table.unwrap().notes;
        let note = notes.iter().find(|note| note.code == code).unwrap_or_else(|| panic!("no {code} in {notes:#?}"));
        assert_eq!((note.severity, note.names_subjects), (Severity::Warning, names_subjects), "{code}");
    }
}

#[test]
fn a_name_with_a_hyphen_is_advised_backticks() {
    let scratch = Scratch::with_study(&STUDY.replace("+ L", "+ HLA-B"));
    scratch.write("data.csv", Data::new(11).with("HLA-B", |row| row["K"]).csv());

    let fault = longmed_intake::prepare(&Study::read(&scratch.path("study.toml")).unwrap()).unwrap_err();
    assert!(fault.code() == "unknown-column" && fault.message.contains("backticks: `HLA-B`"), "{fault}");
    assert_eq!(Study::read(Path::new("no such study.toml")).unwrap_err().code(), "study-unreadable");
}
