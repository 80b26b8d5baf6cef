//! The Make rules: what they recompute, and the stages that they let a user replace.

use crate::exchange::{
    STAGES, assert_agree, assert_same_files, edit_data, files, fresh, leavers, rows, workers, write_rows,
};
use crate::support::{Outcome, Scratch, bin, root};
use std::process::Command;

pub fn make(scratch: &Scratch, arguments: &[&str]) -> Outcome {
    let mut command = Command::new("make");
    command.current_dir(scratch.path("")).arg("-f").arg(root("pipelines/longmed.mk"));
    // The Make that runs the tests passes its own variables on.
    command.env_clear().env("PATH", std::env::var_os("PATH").unwrap());
    Outcome::of(command.arg(format!("BIN={}", bin().display())).args(arguments))
}

/// A replacement that counts its calls in the file `calls`, and delivers the table in given.csv as `artifact`.
pub fn write_script(scratch: &Scratch, name: &str, artifact: &str) {
    let script = format!("test -f \"$1\" || exit\necho >> calls\nlongmed convert given.csv \"$3/{artifact}\"\n");
    scratch.write(name, script);
}

pub fn calls(scratch: &Scratch) -> usize {
    scratch.text("calls").lines().count()
}

#[test]
fn a_tilde_that_the_shell_left_is_the_home_folder() {
    let scratch = leavers("sandwich");
    let home = format!("HOME={}", scratch.path("my home").display());
    std::fs::create_dir(scratch.path("my home")).unwrap();

    make(&scratch, &["prepare-data", &home, "OUT=~/by make"]).ok();
    Outcome::of(
        scratch.command("prepare-data").env("HOME", scratch.path("my home")).args(["study.toml", "--out=~/by flag"]),
    )
    .ok();
    assert!(["by make", "by flag"].iter().all(|name| scratch.path(&format!("my home/{name}/data.parquet")).exists()));
    assert!(!scratch.path("~").exists());
}

#[test]
fn report_flags_go_to_the_report_alone() {
    let scratch = leavers("sandwich");

    make(&scratch, &["all", "REPORT_FLAGS=--docx"]).ok();
    assert!(scratch.path("out/report.docx").exists());
}

#[test]
fn a_workflow_is_told_the_files_that_a_run_reads_and_writes() {
    for estimator in ["weighting", "balancing", "regression"] {
        let scratch = leavers("sandwich");
        scratch.edit("[variance]", &format!("[estimator]\nmethod = '{estimator}'\n[variance]")).run().ok();
        let told: serde_json::Value =
            serde_json::from_str(&scratch.longmed(&["check", "study.toml", "--files"]).ok().stdout).unwrap();

        let mut artifacts: Vec<&str> =
            told["artifacts"].as_array().unwrap().iter().map(|name| name.as_str().unwrap()).collect();
        artifacts.sort_unstable();
        assert_eq!(
            artifacts,
            files(&scratch.path("out")).keys().filter(|name| name.ends_with(".parquet")).collect::<Vec<_>>()
        );
        assert_eq!(told["inputs"], serde_json::json!(["people.csv"]));
    }
}

#[test]
fn only_what_an_edit_touches_is_recomputed() {
    let (scratch, all) = (leavers("perturb"), STAGES.map(|(stage, _)| stage));
    let first = make(&scratch, &["all"]).ok();
    assert_eq!(workers(&first), all);
    let second = make(&scratch, &["all"]).ok();
    assert!(workers(&second).is_empty() && second.stdout == first.stdout);
    let worked = || {
        let outcome = make(&scratch, &["all"]).ok();
        assert_same_files(&files(&scratch.path("out")), &fresh(&scratch));
        workers(&outcome)
    };
    scratch.edit("replicates = 24", "replicates = 32");
    assert_eq!(worked(), all[6..]);
    scratch.edit("perturb", "sandwich");
    assert_eq!(worked(), all[6..]);
    scratch.edit("(a + a_star) * t", "a + a_star + t");
    assert_eq!(worked(), all[5..]);
    scratch.edit("[variance]", "[weights]\ntruncate = 0.9\n[variance]");
    assert_eq!(worked(), all[4..]);
    std::fs::remove_file(scratch.path("out/means.csv")).unwrap();
    assert_eq!(worked(), all[7..]);
    edit_data(&scratch);
    assert_eq!(worked(), all);
    // What the study no longer asks for must not stay behind.
    scratch.edit("[weights]\ntruncate = 0.9\n", "").edit("[dropout]\nformula", "# formula");
    assert!(!worked().contains(&"fit-dropout"));
}

#[test]
fn stages_run_side_by_side_and_paths_may_hold_spaces() {
    let scratch = leavers("perturb");
    let wanted = fresh(&scratch);
    std::fs::create_dir(scratch.path("Ann's study, v2")).unwrap();
    for name in ["study.toml", "people.csv"] {
        std::fs::rename(scratch.path(name), scratch.path(&format!("Ann's study, v2/{name}"))).unwrap();
    }
    make(&scratch, &["-j4", "all", "STUDY=Ann's study, v2/study.toml", "OUT=100% of: the (results)"]).ok();
    assert_same_files(&files(&scratch.path("100% of: the (results)")), &wanted);
}

#[test]
fn make_runs_the_stages_that_each_estimator_needs() {
    let scratch = leavers("sandwich");
    scratch.edit("[variance]", "[estimator]\nmethod = 'weighting'\n[variance]");
    for (old, new) in [("weighting", "regression"), ("regression", "balancing"), ("balancing", "regression")] {
        make(scratch.edit(old, new), &["all"]).ok();
        assert_same_files(&files(&scratch.path("out")), &fresh(&scratch));
    }

    let wanted = scratch.csv("out/effects.csv");
    write_rows(&scratch, "given.csv", &rows(&scratch.path("out/imputed.parquet")));
    write_script(&scratch, "learn.sh", "imputed.parquet");
    for _ in 0..2 {
        make(&scratch, &["all", "IMPUTE_OUTCOMES=sh learn.sh"]).ok();
    }
    assert_eq!(calls(&scratch), 1);
    assert_agree(&scratch.csv("out/effects.csv"), &wanted, "estimate");
}

#[test]
fn a_stage_or_its_file_is_a_target() {
    let scratch = leavers("robust");
    assert_eq!(workers(&make(&scratch, &["fit-mediators"]).ok()), ["prepare-data", "fit-mediators"]);
    assert_eq!(
        workers(&make(&scratch, &["out/weights.parquet"]).ok()),
        ["fit-exposure", "fit-dropout", "expand-weights"]
    );
}

#[test]
fn each_stage_can_be_replaced_and_restored() {
    let scratch = leavers("sandwich");
    make(&scratch, &["all"]).ok();
    let (ours, effects) = (files(&scratch.path("out")), scratch.csv("out/effects.csv"));
    for (place, (stage, artifact)) in STAGES[..7].iter().enumerate() {
        write_rows(&scratch, "given.csv", &rows(&scratch.path(&format!("out/{artifact}"))));
        write_script(&scratch, "mine.sh", artifact);
        let replaced = make(&scratch, &["all", &format!("{}=sh mine.sh", stage.to_uppercase().replace('-', "_"))]).ok();
        assert!(calls(&scratch) == place + 1 && workers(&replaced).contains(&"report-effects"), "{stage}");
        assert_agree(&scratch.csv("out/effects.csv"), &effects, "estimate");
        make(&scratch, &["all"]).ok().says(&["which another tool wrote, is replaced"]);
        assert_same_files(&files(&scratch.path("out")), &ours);
    }
    assert_eq!(make(&scratch, &["all", "REPORT_EFFECTS=echo mine"]).ok().stdout, "mine study.toml --out out\n");
}

#[test]
fn a_replacement_runs_again_only_when_something_it_uses_changes() {
    let scratch = leavers("robust");
    make(&scratch, &["all", "OUT=my out"]).ok();
    write_rows(&scratch, "given.csv", &rows(&scratch.path("my out/exposure.parquet")));
    write_script(&scratch, "my script.sh", "exposure.parquet");
    let run = || make(&scratch, &["all", "OUT=my out", "FIT_EXPOSURE=sh 'my script.sh'"]).ok();
    run();
    assert!(workers(&run()).is_empty() && calls(&scratch) == 1);
    let changes: [&dyn Fn(); 5] = [
        &|| scratch.write("my script.sh", scratch.text("my script.sh") + "# edited\n"),
        &|| edit_data(&scratch),
        &|| scratch.write("study.toml", scratch.text("study.toml") + "seed = 3\n"),
        &|| scratch.write("my out/exposure.parquet", "PAR1"),
        &|| drop(make(&scratch, &["all", "OUT=my out"]).ok()),
    ];
    for (earlier, change) in changes.iter().enumerate() {
        change();
        run();
        assert_eq!(calls(&scratch), earlier + 2);
    }
}

#[test]
fn a_replacement_that_fails_or_writes_nothing_stops_the_run() {
    let scratch = leavers("robust");
    make(&scratch, &["all"]).ok();
    let good = files(&scratch.path("out"));
    scratch.write("fails.sh", "echo half > \"$3/exposure.parquet\"; echo broken >&2; exit 3");
    for (command, message) in [("sh fails.sh", "broken"), ("true", "`true` did not write out/exposure.parquet")] {
        let outcome = make(&scratch, &["all", &format!("FIT_EXPOSURE={command}")]).refused(&[message]);
        assert!(outcome.stdout.is_empty());
        assert_same_files(&files(&scratch.path("out")), &good);
    }
}

#[test]
fn longmed_prints_its_rules() {
    let printed = Scratch::empty().longmed(&["make-rules"]).ok().stdout;
    assert_eq!(printed, std::fs::read_to_string(root("pipelines/longmed.mk")).unwrap());
}

#[test]
fn shards_run_side_by_side_and_only_the_missing_ones_run_again() {
    let scratch = leavers("perturb");
    let sharded = |count: &str| make(&scratch, &["-j3", "all", &format!("SHARDS={count}")]);

    sharded("3").ok();
    assert_same_files(&files(&scratch.path("out")), &fresh(&scratch));
    for name in ["variance.parquet", "parts/replicates.shard-2-of-3.parquet"] {
        std::fs::remove_file(scratch.path(&format!("out/{name}"))).unwrap();
    }
    assert!(make(&scratch, &["status"]).ok().stdout.contains("Shards done: 2 of 3"));
    assert_eq!(sharded("3").ok().stderr.matches("wrote out/parts/").count(), 1);

    scratch.edit("replicates = 24", "replicates = 32");
    sharded("2").ok();
    assert_same_files(&files(&scratch.path("out")), &fresh(&scratch));
    for count in ["0", "two", "1.5"] {
        sharded(count).refused(&["SHARDS", "whole number"]);
    }
}

#[test]
fn status_clean_and_help_give_way_to_the_targets_of_a_makefile_that_includes_the_rules() {
    let scratch = leavers("robust");
    assert!(make(&scratch, &["help"]).ok().stdout.contains("SHARDS=N"));
    make(&scratch, &["all"]).ok();

    scratch.write("mine.mk", "clean:\n\t@echo mine\n");
    let outcome = make(&scratch, &["-f", "mine.mk", "clean", "status"]).ok();
    assert!(outcome.stdout.starts_with("mine\n") && outcome.stdout.contains("up to date") && outcome.stderr.is_empty());

    make(&scratch, &["clan"]).refused(&["No rule"]);
    make(&scratch, &["clean"]).ok();
    assert_eq!(std::fs::read_dir(scratch.path("out")).unwrap().count(), 0);
}
