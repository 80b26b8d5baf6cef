//! A small study, and the means to read its artifacts, write another tool's, and compare output folders.

use crate::support::{Outcome, Row, Scratch, number, root, study_text};
use longmed_artifact::Artifact;
use rand::{SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;
use std::collections::BTreeMap;
use std::path::Path;

/// Each stage, with the file that shows that it has run.
pub const STAGES: [(&str, &str); 8] = [
    ("prepare-data", "data.parquet"),
    ("fit-exposure", "exposure.parquet"),
    ("fit-mediators", "mediators.parquet"),
    ("fit-dropout", "dropout.parquet"),
    ("expand-weights", "weights.parquet"),
    ("fit-nem", "nem.parquet"),
    ("perturb-variance", "variance.parquet"),
    ("report-effects", "effects.parquet"),
];

/// The contents of files, by their paths within a folder.
pub type Files = BTreeMap<String, Vec<u8>>;

/// A study that needs every stage, with its own copy of the data in people.csv.
pub fn leavers(method: &str) -> Scratch {
    let study = study_text("fixtures/cases/dropout-truncated");
    let path = study.lines().find(|line| line.starts_with("path = ")).unwrap();
    let study = study.replace(path, "path = 'people.csv'").replace("[weights]\ntruncate = 0.95\n", "");
    let scratch = Scratch::with_study(&format!("{study}\n[variance]\nmethod = \"{method}\"\nreplicates = 24\n"));
    std::fs::copy(root("fixtures/cases/data/leavers.csv"), scratch.path("people.csv")).unwrap();
    scratch
}

/// Changes one subject's age in the data of [`leavers`], and leaves the file's size and time as they were.
pub fn edit_data(scratch: &Scratch) {
    let (path, text) = (scratch.path("people.csv"), scratch.text("people.csv"));
    let modified = path.metadata().unwrap().modified().unwrap();
    assert!(text.contains("\n1,0,25,"));
    scratch.write("people.csv", text.replacen("\n1,0,25,", "\n1,0,52,", 1));
    std::fs::File::options().write(true).open(path).unwrap().set_modified(modified).unwrap();
}

/// Every file in a folder, hidden ones too, apart from the parts and Make's stamps.
pub fn files(folder: &Path) -> Files {
    let mut found = Files::new();
    for entry in std::fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if name == "parts" || name.ends_with(".stamp") {
            continue;
        }
        if entry.path().is_dir() {
            found.extend(files(&entry.path()).into_iter().map(|(inner, bytes)| (format!("{name}/{inner}"), bytes)));
        } else {
            found.insert(name, std::fs::read(entry.path()).unwrap());
        }
    }
    found
}

#[track_caller]
pub fn assert_same_files(found: &Files, wanted: &Files) {
    assert_eq!(found.keys().collect::<Vec<_>>(), wanted.keys().collect::<Vec<_>>());
    let differing: Vec<&String> = wanted.keys().filter(|name| found[*name] != wanted[*name]).collect();
    assert!(differing.is_empty(), "these differ: {differing:?}");
}

/// What one whole run of the study writes in an empty folder.
pub fn fresh(scratch: &Scratch) -> Files {
    scratch.longmed(&["run", "study.toml", "--out", "fresh", "--threads", "1"]).ok();
    let found = files(&scratch.path("fresh"));
    std::fs::remove_dir_all(scratch.path("fresh")).unwrap();
    found
}

/// The stages whose log says that they wrote something, in order.
pub fn workers(outcome: &Outcome) -> Vec<&'static str> {
    let wrote = |stage: &&str| outcome.stderr.contains(&format!("{stage}: wrote "));
    STAGES.iter().map(|(stage, _)| *stage).filter(wrote).collect()
}

/// An artifact's rows, over all its imputations.
pub fn rows(path: &Path) -> Vec<Row> {
    let artifact = Artifact::open(path).unwrap();
    let of_imputation = |imputation| -> Vec<Row> {
        let text = artifact.table(imputation, &|_| true).unwrap().to_csv();
        csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
    };
    artifact.imputations().unwrap().into_iter().flat_map(of_imputation).collect()
}

/// Writes rows as another tool might: in an order of its own, as CSV or as Parquet by the name's ending.
pub fn write_rows(scratch: &Scratch, name: &str, rows: &[Row]) {
    let mut rows = rows.to_vec();
    rows.shuffle(&mut ChaCha8Rng::seed_from_u64(7));
    let text = name.replace(".parquet", "-source.csv").replace('/', "-");
    let mut writer = csv::Writer::from_path(scratch.path(&text)).unwrap();
    writer.write_record(rows[0].keys()).unwrap();
    rows.iter().for_each(|row| writer.write_record(row.values()).unwrap());
    writer.flush().unwrap();
    if text != name {
        scratch.longmed(&["convert", &text, name]).ok();
    }
}

/// Asserts that two tables agree in a column, to the rounding error of a fit.
#[track_caller]
pub fn assert_agree(found: &[Row], wanted: &[Row], column: &str) {
    assert!(!wanted.is_empty() && found.len() == wanted.len());
    for (found, wanted) in found.iter().zip(wanted) {
        let (x, y) = (number(found, column), number(wanted, column));
        assert!((x - y).abs() <= 1e-7 * y.abs().max(1e-2), "{column}: {found:?} against {wanted:?}");
    }
}
