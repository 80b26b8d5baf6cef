//! No run destroys a file that is not longmed's, and no file passes for current when it is not.

use crate::exchange::{STAGES, assert_same_files, edit_data, files, fresh, leavers};
use crate::stages::{allowed, swapped};
use crate::support::Scratch;

const MINE: &str = "id,t,what\n1,0,my own work\n";

fn exists(scratch: &Scratch, name: &str) -> bool {
    scratch.path(name).exists()
}

#[test]
fn no_flag_that_names_an_output_overwrites_a_file_of_the_user() {
    let scratch = leavers("perturb");
    scratch.run().ok();
    scratch.write("mine.csv", MINE);

    for (stage, artifact) in STAGES {
        let flag = format!("--{}", artifact.trim_end_matches(".parquet"));
        scratch.stage(stage, &[&flag, "mine.csv", "--force"]).refused(&["mine.csv", "--overwrite"]);
        for input in ["people.csv", "study.toml"] {
            scratch.stage(stage, &["--output", input, "--overwrite"]).refused(&[input, "both an input and an output"]);
        }
    }
    scratch.stage("perturb-variance", &["--replicates", "mine.csv"]).refused(&["mine.csv"]);
    scratch.stage("fit-nem", &["--output", "out/weights.parquet"]).refused(&["both an input and an output"]);
    assert_eq!(scratch.text("mine.csv"), MINE);

    scratch.stage("fit-nem", &["--nem", "mine.csv", "--overwrite"]).ok();
    assert!(scratch.bytes("mine.csv") == scratch.bytes("out/nem.parquet"));
}

#[test]
fn a_file_with_the_name_of_an_output_is_kept_until_the_run_is_told_otherwise() {
    for name in
        ["tests.csv", "report.html", "summary.txt", "figures/effects.svg", "diagnostics/flow.csv", "weights.parquet"]
    {
        let (scratch, name) = (leavers("robust"), format!("out/{name}"));
        std::fs::create_dir_all(scratch.path(&name).parent().unwrap()).unwrap();
        scratch.write(&name, MINE);

        scratch.longmed(&["run", "study.toml", "--force"]).refused(&[&name, "--overwrite"]);
        assert!(scratch.text(&name) == MINE && !exists(&scratch, "out/effects.csv"));
        scratch.longmed(&["run", "study.toml", "--overwrite"]).ok();
        assert_same_files(&files(&scratch.path("out")), &fresh(&scratch));

        // It is longmed's no longer once someone has put other work in it.
        scratch.write(&name, MINE);
        scratch.run().refused(&[&name]);
    }
}

#[test]
fn an_input_is_never_overwritten_or_cleaned_away() {
    let scratch = leavers("robust");
    std::fs::rename(scratch.path("people.csv"), scratch.path("tests.csv")).unwrap();
    let data = scratch.bytes("tests.csv");

    let run = scratch.edit("people.csv", "tests.csv").longmed(&["run", "study.toml", "--out", ".", "--overwrite"]);
    run.refused(&["tests.csv", "both an input and an output"]);
    scratch.longmed(&["inspect", "data.parquet", "--csv", "tests.csv"]).refused(&["tests.csv"]);
    scratch.longmed(&["clean", "study.toml", "--out", "."]).ok();
    assert_eq!(files(&scratch.path("")).keys().collect::<Vec<_>>(), ["study.toml", "tests.csv"]);
    assert!(scratch.bytes("tests.csv") == data);
}

#[test]
fn an_export_replaces_an_earlier_export_and_nothing_else() {
    let scratch = leavers("robust");
    scratch.run().ok();
    for name in ["data", "weights", "exposure", "effects", "data"] {
        scratch.longmed(&["inspect", &format!("out/{name}.parquet"), "--csv", "export.csv"]).ok();
        scratch.longmed(&["convert", "export.csv", "export.parquet"]).ok();
    }

    for (name, flags) in [
        ("mine.csv", ["inspect", "out/weights.parquet", "--csv"]),
        ("mine.parquet", ["inspect", "out/weights.parquet", "--factors"]),
        ("mine.parquet", ["convert", "--quiet", "export.csv"]),
    ] {
        scratch.write(name, "name,age\nAnn,3\n");
        scratch.longmed(&[&flags[..], &[name]].concat()).refused(&[name, "--overwrite"]);
        assert_eq!(scratch.text(name), "name,age\nAnn,3\n");
        scratch.longmed(&[&flags[..], &[name, "--overwrite"]].concat()).ok();
    }
}

#[test]
fn the_tables_of_an_earlier_study_go_or_are_named() {
    let scratch = leavers("robust");
    let (plain, truncated) = ("[variance]", "[weights]\ntruncate = 0.9\n[variance]");

    scratch.edit(plain, truncated).run().ok();
    let old = scratch.text("out/effects_untruncated.csv");
    STAGES.iter().for_each(|(_, name)| std::fs::remove_file(scratch.path(&format!("out/{name}"))).unwrap());
    assert!(!scratch.edit(truncated, plain).run().ok().stderr.contains("left-over"));
    assert_same_files(&files(&scratch.path("out")), &fresh(&scratch));

    scratch.edit(plain, truncated).run().ok();
    scratch.write("out/effects_untruncated.csv", old + "my remark\n");
    scratch.edit(truncated, plain).run().ok().says(&["effects_untruncated.csv", "[left-over]"]);
    assert!(scratch.text("out/effects_untruncated.csv").ends_with("my remark\n"));
}

#[test]
fn clean_removes_what_longmed_wrote_and_what_a_swap_delivered() {
    let scratch = swapped("fit-exposure = { command = 'sh fit.sh' }");
    allowed(&scratch, &["--docx"]).ok();
    scratch.stage("perturb-variance", &["--shard", "1/2"]).ok();
    scratch.write("out/.nem.parquet.partial", "half");
    scratch.write("out/first draft.parquet", scratch.bytes("out/effects.parquet"));
    for name in [".notes.partial", "figures/mine.svg", "imputed.parquet", "means.csv", "parts/mine.parquet"] {
        scratch.write(&format!("out/{name}"), MINE);
    }

    scratch.longmed(&["clean", "study.toml"]).ok().says(&["left alone", "means.csv"]);
    let left: Vec<String> = files(&scratch.path("out")).into_keys().collect();
    assert_eq!(left, [".notes.partial", "figures/mine.svg", "first draft.parquet", "imputed.parquet", "means.csv"]);
    assert_eq!(std::fs::read_dir(scratch.path("out/parts")).unwrap().count(), 1);
    assert!(!exists(&scratch, "out/.exposure.stamp") && !exists(&scratch, "out/diagnostics"));
}

#[test]
fn inspect_says_when_a_file_no_longer_belongs_with_those_beside_it() {
    let scratch = swapped("fit-exposure = { command = 'sh fit.sh' }");
    let outdated = || -> Vec<&str> {
        let warns =
            |name: &&str| scratch.longmed(&["inspect", &format!("out/{name}")]).ok().stderr.contains("[out-of-date]");
        STAGES.into_iter().map(|(_, name)| name).filter(warns).map(|name| name.trim_end_matches(".parquet")).collect()
    };
    allowed(&scratch, &[]).ok();
    assert!(outdated().is_empty());

    edit_data(&scratch);
    scratch.stage("prepare-data", &[]).ok();
    assert_eq!(outdated(), ["exposure", "mediators", "dropout", "weights", "nem", "variance", "effects"]);

    scratch.edit("[variance]", "[estimator]\nmethod = 'regression'\n[variance]");
    for stage in ["prepare-data", "impute-outcomes", "fit-nem", "perturb-variance", "report-effects"] {
        scratch.stage(stage, &[]).ok();
    }
    assert_eq!(outdated(), ["exposure", "mediators", "dropout", "weights"]);
}
