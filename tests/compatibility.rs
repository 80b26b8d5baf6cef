//! Stored artifacts of format version 1, as longmed wrote them and as pyarrow rewrote them.

use crate::exchange::{STAGES, assert_agree, files, rows};
use crate::support::{Scratch, number, read_csv, root};
use longmed_artifact::Artifact;

/// A copy of the stored run.
fn stored() -> Scratch {
    let scratch = Scratch::empty();
    std::fs::create_dir(scratch.path("out")).unwrap();
    for (name, bytes) in files(&root("fixtures/format-1")) {
        scratch.write(&name.replace("artifacts/", "out/"), bytes);
    }
    scratch
}

#[test]
fn version_1_artifacts_open() {
    let scratch = stored();
    for name in STAGES.iter().map(|(_, name)| *name).chain(["replicates.parquet"]) {
        let path = scratch.path(&format!("out/{name}"));
        assert_eq!(Artifact::open(&path).unwrap().provenance.unwrap().kind.file_name(), name);
        assert!(!rows(&path).is_empty());
    }
}

#[test]
fn a_version_1_run_can_be_carried_on_from_any_stage() {
    let wanted = read_csv(&root("fixtures/format-1/effects.csv"));
    for first in 1..STAGES.len() {
        let scratch = stored();
        for (stage, _) in &STAGES[first..] {
            scratch.stage(stage, &["--force"]).ok();
        }
        assert_agree(&scratch.csv("out/effects.csv"), &wanted, "estimate");
        if first == STAGES.len() - 1 {
            assert_agree(&scratch.csv("out/effects.csv"), &wanted, "std_error");
        }
    }
}

#[test]
fn a_newer_version_is_neither_read_nor_overwritten() {
    let scratch = stored();
    scratch.write("out/weights.parquet", scratch.bytes("weights-newer.parquet"));
    for outcome in [scratch.stage("fit-nem", &[]), scratch.run()] {
        outcome.refused(&["weights.parquet has format version 999", "Upgrade longmed"]);
    }
    assert!(scratch.bytes("out/weights.parquet") == scratch.bytes("weights-newer.parquet"));
    scratch.stage("expand-weights", &["--force"]).ok();
}

#[test]
fn our_file_edited_in_pyarrow_counts_as_another_tools() {
    let scratch = stored();
    scratch.write("out/weights.parquet", scratch.bytes("weights-edited.parquet"));
    scratch.stage("report-effects", &[]).refused(&["different runs"]);
    scratch.stage("fit-nem", &[]).ok().says(&["Another tool has rewritten out/weights.parquet", "wrote"]);
    scratch.stage("perturb-variance", &[]).ok().says(&["treated as known"]);
    scratch.stage("report-effects", &[]).ok();
    // The edit sets every weight to 1, so that a* no longer acts on anything.
    let indirect: Vec<_> = scratch
        .csv("out/effects.csv")
        .into_iter()
        .filter(|row| row["effect"] == "total_indirect" && row["scale"] == "link")
        .collect();
    assert!(!indirect.is_empty() && indirect.iter().all(|row| number(row, "estimate").abs() < 1e-9));
}
