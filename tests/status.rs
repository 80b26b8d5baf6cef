//! `longmed status` foretells what a run then does.

use crate::exchange::{edit_data, files, leavers, workers};
use crate::stages::{allowed, swapped};
use crate::support::Scratch;
use serde_json::Value;

fn status(scratch: &Scratch, flags: &[&str]) -> Value {
    serde_json::from_str(&scratch.longmed(&[&["status", "study.toml", "--json"], flags].concat()).ok().stdout).unwrap()
}

fn stages(status: &Value) -> &[Value] {
    status["stages"].as_array().unwrap()
}

/// Checks that the first stage to run gives this reason, and that exactly the foretold stages then run.
#[track_caller]
fn assert_foretold(scratch: &Scratch, flags: &[&str], stage: &str, reason: &str) {
    let before = files(&scratch.path("out"));
    let told = status(scratch, flags);
    assert!(files(&scratch.path("out")) == before && told["up_to_date"] == false);

    let running: Vec<&Value> = stages(&told).iter().filter(|it| it["runs"] == true).collect();
    assert!(running[0]["stage"] == stage && running[0].to_string().contains(reason), "{told:#}");
    let names: Vec<&str> = running.iter().map(|it| it["stage"].as_str().unwrap()).collect();
    assert_eq!(names, workers(&allowed(scratch, flags).ok()), "{told:#}");
    assert_eq!(status(scratch, flags)["up_to_date"], true);
}

#[test]
fn an_empty_folder_lacks_every_stage_that_the_study_needs() {
    let scratch = leavers("perturb");
    let told = status(&scratch, &[]);
    let states: Vec<&str> = stages(&told).iter().map(|it| it["state"].as_str().unwrap()).collect();

    assert_eq!(
        states,
        ["missing", "missing", "missing", "missing", "missing", "unused", "missing", "missing", "missing"]
    );
    let dry = scratch.longmed(&["run", "study.toml", "--dry-run"]).ok().stdout;
    assert!(dry == scratch.longmed(&["status", "study.toml"]).ok().stdout && !scratch.path("out").exists());
}

#[test]
fn each_change_is_named_and_its_consequences_are_foretold() {
    let scratch = leavers("perturb");
    scratch.run().ok();
    let remove = |name: &str| std::fs::remove_file(scratch.path(&format!("out/{name}"))).unwrap();

    assert_foretold(scratch.edit("= 24", "= 32"), &[], "perturb-variance", "`replicates` in [variance]");
    assert_foretold(scratch.edit("(a + a_star) * t", "a + a_star + t"), &[], "fit-nem", "`formula` in [model]");
    assert_foretold(scratch.edit("A ~ ", "A ~ I(age^2) + "), &[], "fit-exposure", "`formula` in [exposure]");
    assert_foretold(scratch.edit("M ~ A + ", "M~A+"), &[], "report-effects", "the study's text");
    edit_data(&scratch);
    assert_foretold(&scratch, &[], "prepare-data", "the data file");

    for (name, stage, reason) in [
        ("mediators.parquet", "fit-mediators", "missing"),
        ("replicates.parquet", "perturb-variance", "replicates.parquet"),
        ("means.csv", "report-effects", "means.csv"),
    ] {
        remove(name);
        assert_foretold(&scratch, &[], stage, reason);
    }
    scratch.write("out/nem.parquet", "PAR1");
    assert_foretold(&scratch, &[], "fit-nem", "damaged");
    assert_foretold(&scratch, &["--docx"], "report-effects", "--docx");
}

#[test]
fn swaps_are_foretold_too() {
    let scratch = swapped("fit-exposure = { command = 'sh fit.sh' }");
    allowed(&scratch, &[]).ok();
    let told = status(&scratch, &[]);
    assert!(told["up_to_date"] == true && told["needs_run_commands"] == true);
    assert!(stages(&told)[1]["state"] == "replaced" && stages(&told)[1]["replaced_by"] == "the command `sh fit.sh`");

    scratch.write("given.csv", scratch.text("given.csv").replace("(Intercept)", "( Intercept)"));
    scratch.write("fit.sh", scratch.text("fit.sh") + "# edited\n");
    assert_foretold(&scratch, &[], "fit-exposure", "\"changes\":[\"fit.sh\"]");
    assert_foretold(&scratch, &["--exposure", "own/exposure.parquet"], "fit-exposure", "what replaces the stage");

    scratch.longmed(&["inspect", "own/weights.parquet", "--csv", "w.csv"]).ok();
    assert_foretold(&scratch, &["--weights", "w.csv"], "expand-weights", "the file w.csv");
}
