//! Stages that a study replaces in `[stages]`, and stages' programs on their own.

use crate::exchange::{STAGES, assert_agree, assert_same_files, files, leavers, rows, workers, write_rows};
use crate::make::{calls, make, write_script};
use crate::support::{Outcome, Scratch, bin};
use std::process::Command;

/// A finished run in `own`, with its exposure model in given.csv, and a study whose [stages] has these lines.
pub fn swapped(lines: &str) -> Scratch {
    let scratch = leavers("sandwich");
    scratch.longmed(&["run", "study.toml", "--out", "own"]).ok();
    write_rows(&scratch, "given.csv", &rows(&scratch.path("own/exposure.parquet")));
    write_script(&scratch, "fit.sh", "exposure.parquet");
    scratch.edit("[variance]", &format!("[stages]\n{lines}\n[variance]"));
    scratch
}

pub fn allowed(scratch: &Scratch, flags: &[&str]) -> Outcome {
    scratch.longmed(&[&["run", "study.toml", "--run-commands"], flags].concat())
}

const COMMAND: &str = "fit-exposure = { command = 'sh fit.sh' }";

#[test]
fn each_program_runs_with_nothing_beside_it() {
    let scratch = leavers("sandwich");
    for (stage, artifact) in STAGES {
        std::fs::create_dir(scratch.path(stage)).unwrap();
        let copy = scratch.path(&format!("{stage}/{stage}"));
        // A copy that this process had written could still be open in another test's child.
        Outcome::of(Command::new("cp").arg(bin().join(stage)).arg(&copy)).ok();

        Outcome::of(Command::new(&copy).arg("study.toml").env_clear().current_dir(scratch.path(""))).ok();
        assert!(scratch.path(&format!("out/{artifact}")).exists());
        std::fs::remove_file(copy).unwrap();
    }
}

#[test]
fn the_commands_of_a_study_never_run_unasked() {
    let scratch = swapped("fit-exposure = { command = \"sh fit.sh\" }\nreport-effects = { command = \"echo a\\rb\" }");
    scratch.run().refused(&["fit-exposure: sh fit.sh", "report-effects: echo a\\rb", "--run-commands"]);
    assert!(!scratch.path("out").exists());

    make(&scratch, &["all"]).refused(&["sh fit.sh", "RUN_COMMANDS=1"]);
    make(&scratch, &["all", "RUN_COMMANDS=0"]).refused(&["sh fit.sh"]);
    scratch.stage("fit-exposure", &["--force"]).refused(&["sh fit.sh"]);
    for flags in [&["check", "study.toml"][..], &["status", "study.toml"], &["run", "study.toml", "--dry-run"]] {
        assert!(scratch.longmed(flags).ok().stdout.contains("sh fit.sh"));
    }
    assert!(!scratch.path("calls").exists());

    make(&scratch, &["all", "RUN_COMMANDS=1"]).ok();
    assert_eq!(calls(&scratch), 1);
}

#[test]
fn a_command_runs_without_a_shell_from_the_folder_of_its_study() {
    let scratch = swapped("fit-exposure = { command = \"sh ./wrap.sh '$HOME *' ;touch\" }");
    scratch.write("wrap.sh", "echo \"$1$2\" > words\nshift 2\n. ./fit.sh\n");
    std::fs::create_dir(scratch.path("elsewhere")).unwrap();

    let flags = ["run", "../study.toml", "--out", "my out", "--run-commands"];
    Outcome::of(scratch.command("longmed").current_dir(scratch.path("elsewhere")).args(flags)).ok();
    assert_eq!(scratch.text("words"), "$HOME *;touch\n");
    assert_agree(&scratch.csv("elsewhere/my out/effects.csv"), &scratch.csv("own/effects.csv"), "std_error");
}

#[test]
fn the_study_the_flags_and_the_make_variables_give_the_same_and_the_study_gives_way() {
    let scratch = swapped(COMMAND);
    allowed(&scratch, &[]).ok();
    let wanted = scratch.bytes("out/effects.csv");
    assert!(scratch.text("out/summary.txt").contains("Another tool replaced fit-exposure: the command `sh fit.sh`"));

    scratch.edit("sh fit.sh", "false");
    scratch.longmed(&["run", "study.toml", "--out", "a", "--exposure", "given.csv"]).ok();
    scratch.longmed(&["run", "study.toml", "--out", "b", "--replace", "fit-exposure=sh fit.sh"]).ok();
    make(&scratch, &["all", "OUT=c", "FIT_EXPOSURE=X=1,2 sh fit.sh"]).ok();
    scratch.edit("command = 'false'", "file = 'given.csv'").longmed(&["run", "study.toml", "--out", "d"]).ok();

    for out in ["a", "b", "c", "d"] {
        assert!(scratch.bytes(&format!("{out}/effects.csv")) == wanted, "{out}");
    }
    assert!(scratch.text("d/summary.txt").contains("the file given.csv"));
}

#[test]
fn a_command_runs_again_for_what_it_reads_and_for_nothing_else() {
    let scratch = swapped(
        "fit-exposure = { command = 'sh wrap.sh --config=a.txt -cb.txt c.txt,d.txt log.txt', reads = ['fit.sh', 'lib'] }",
    );
    scratch.write("wrap.sh", "echo $$ > \"$4\"\nshift 4\n. ./fit.sh\n");
    std::fs::create_dir(scratch.path("lib")).unwrap();
    let named = ["a.txt", "b.txt", "c.txt", "d.txt", "fit.sh", "wrap.sh", "lib/helper"];
    let touch =
        |name: &str| scratch.write(name, std::fs::read_to_string(scratch.path(name)).unwrap_or_default() + "#\n");
    named.into_iter().for_each(touch);
    allowed(&scratch, &[]).ok();

    scratch.edit("[variance]", "# A remark.\n[report]\ntitle = 'New'\n[variance]\nlevel = 0.9").edit("A ~ ", "A~");
    scratch.edit("(a + a_star) * t", "a + a_star + t").edit("sandwich", "perturb");
    assert!(!allowed(&scratch, &[]).ok().stderr.contains("running") && calls(&scratch) == 1);

    for (earlier, name) in named.into_iter().enumerate() {
        touch(name);
        scratch
            .stage("expand-weights", &[])
            .refused(&["exposure.parquet is out of date", name.split('/').next().unwrap()]);
        allowed(&scratch, &[]).ok();
        assert_eq!(calls(&scratch), earlier + 2, "{name}");
    }
    scratch.edit("'lib'", "'absent'");
    allowed(&scratch, &[]).refused(&["absent", "`reads`"]);
}

#[test]
fn a_later_stage_refuses_a_file_that_the_study_would_not_give_now() {
    let scratch = swapped(COMMAND);
    let study = scratch.text("study.toml");
    allowed(&scratch, &[]).ok();

    for (old, new, reason) in [
        ("sh fit.sh", "sh fit.sh 2", "does not come from the command `sh fit.sh 2`"),
        (COMMAND, "", "no longer has in [stages]"),
        ("A ~ ", "A ~ I(age^2) + ", "`formula` in [exposure]"),
    ] {
        scratch.edit(old, new);
        for stage in ["expand-weights", "perturb-variance", "report-effects"] {
            assert_eq!(scratch.stage(stage, &[]).code, Some(2), "{stage}");
        }
        scratch.stage("expand-weights", &[]).refused(&[reason, "Run fit-exposure"]);
        scratch.write("study.toml", &study);
    }

    let in_own = Outcome::of(scratch.command("expand-weights").args(["study.toml", "--out", "own"]));
    in_own.refused(&["does not come from the command `sh fit.sh`"]);
    scratch.edit(COMMAND, "").run().ok().says(&["It came from the command `sh fit.sh`", "[replaced]"]);
}

#[test]
fn a_result_whose_inputs_changed_meanwhile_is_not_current() {
    let scratch = swapped("fit-exposure = { command = 'sh wrap.sh', reads = ['settings'] }");
    scratch.write("settings", "1");
    scratch.write("wrap.sh", ". ./fit.sh\nif [ -f edit ]; then sh edit; rm edit; fi\n");

    scratch.write("edit", "printf 2 > settings");
    allowed(&scratch, &[]).ok().says(&["settings changed while", "[changed-meanwhile]"]);
    scratch.write("settings", "1");
    for _ in 0..2 {
        assert!(!allowed(&scratch, &[]).ok().stderr.contains("meanwhile") && calls(&scratch) == 2);
    }

    scratch.write("edit", "sed 's/A ~ /A ~ I(age^2) + /' study.toml > new && mv new study.toml");
    assert_eq!(allowed(&scratch, &["--force"]).says(&["study.toml changed", "Run again"]).code, Some(1));
}

#[test]
fn a_command_that_fails_or_is_killed_shows_its_output_and_leaves_the_last_good_result() {
    let scratch = swapped(COMMAND);
    allowed(&scratch, &[]).ok();
    let (good, script) = (files(&scratch.path("out")), scratch.text("fit.sh"));

    let junk = "echo half > \"$3/exposure.parquet\"";
    for (text, parts) in [
        (format!("{junk}; echo first; echo second >&2; exit 3"), &["first", "second", "exit status: 3"][..]),
        (junk.to_owned(), &["not a whole Parquet file"]),
        ("true".to_owned(), &["did not write out/exposure.parquet"]),
    ] {
        scratch.write("fit.sh", text);
        allowed(&scratch, &["--quiet"]).refused(parts);
        assert_same_files(&files(&scratch.path("out")), &good);
    }

    scratch.write("fit.sh", format!("{junk}; kill -9 $PPID"));
    assert_eq!(allowed(&scratch, &[]).code, None);
    scratch.write("fit.sh", script);
    scratch.stage("expand-weights", &[]).refused(&["unfinished"]);
    assert!(workers(&allowed(&scratch, &[]).ok()).is_empty());
    assert!(scratch.bytes("out/exposure.parquet") == good["exposure.parquet"] && calls(&scratch) == 1);

    scratch.edit("sh fit.sh", "no-such-program");
    allowed(&scratch, &[]).refused(&["cannot start `no-such-program`"]);
}

#[test]
fn a_command_may_be_the_program_of_the_stage_itself() {
    let scratch =
        swapped("fit-exposure = { command = 'env fit-exposure' }\nperturb-variance = { command = 'perturb-variance' }");
    allowed(&scratch, &[]).ok();
    assert!(scratch.bytes("out/effects.csv") == scratch.bytes("own/effects.csv"));
    assert!(workers(&make(&scratch, &["all", "RUN_COMMANDS=1", "SHARDS=2"]).ok()).is_empty());
}

#[test]
fn check_does_not_read_a_data_file_that_the_run_would_not() {
    let scratch = swapped("prepare-data = { command = 'sh pull.sh' }");
    std::fs::remove_file(scratch.path("people.csv")).unwrap();

    let page = scratch.longmed(&["check", "study.toml"]).ok().stdout;
    assert!(page.contains("Only the study file is checked") && page.contains("sh pull.sh"), "{page}");
}

#[test]
fn a_swap_that_the_run_does_not_need_is_reported_and_not_run() {
    let scratch = swapped(COMMAND);
    scratch.edit("[variance]", "[estimator]\nmethod = 'balancing'\n[variance]");
    scratch.run().ok().says(&["The command `sh fit.sh` is not used", "[not-used]"]);
    assert!(!scratch.path("calls").exists());
}

#[test]
fn the_methods_claim_no_model_that_another_tool_stood_in_for() {
    let scratch = leavers("robust");
    scratch.run().ok();
    let weights = rows(&scratch.path("out/weights.parquet"));
    let table = |name: &str, keys: &[&str], value: &str, keep: &dyn Fn(&crate::support::Row) -> bool| {
        let row = |own: &crate::support::Row| {
            keys.iter()
                .map(|key| (key.to_string(), own[*key].clone()))
                .chain([(value.to_owned(), "0.8".to_owned())])
                .collect()
        };
        write_rows(&scratch, name, &weights.iter().filter(|own| keep(own)).map(row).collect::<Vec<_>>());
    };
    table("f.csv", &["id", "t", "a_star"], "density", &|_| true);
    table("s.csv", &["id", "t"], "probability", &|own| own["a_star"] == "0" && own["t"] != weights[0]["t"]);
    let methods = || {
        scratch
            .text("out/report.html")
            .split("methods-text")
            .nth(1)
            .unwrap()
            .split("</p>")
            .next()
            .unwrap()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    };

    assert!(methods().contains("logistic regression of") && methods().contains("from logistic regressions"));
    scratch.longmed(&["run", "study.toml", "--mediators", "f.csv", "--dropout", "s.csv"]).ok();
    assert!(!methods().contains("logistic regression of") && !methods().contains("from logistic regressions"));
    assert!(
        methods().matches("that another tool supplied").count() == 2 && methods().contains("logistic regression on")
    );
}

#[test]
fn a_faulty_table_of_stages_is_refused_with_its_remedy() {
    for (line, part) in [
        ("fit-exposur = { file = 'p' }", "`fit-exposure`"),
        ("fit-exposure = 'sh fit.sh'", "command = "),
        ("fit-exposure = { command = 'a', file = 'b' }", "either a command or a file"),
        ("fit-exposure = { file = 'b', reads = ['c'] }", "either a command or a file"),
        ("fit-exposure = { comand = 'a' }", "`command`"),
        ("fit-exposure = { command = ' ' }", "empty"),
        ("fit-exposure = { command = 'a \"b' }", "unclosed quote"),
        ("fit-exposure = { command = 'a #b' }", "`#`"),
        ("fit-exposure = { command = 'a > b' }", "without a shell"),
        ("fit-exposure = { command = 'X=1 a' }", "`env`"),
        ("report-effects = { file = 'a' }", "only a `command`"),
        ("fit-exposure = { file = 'absent.csv' }", "absent.csv, which replaces fit-exposure, does not exist"),
    ] {
        leavers("robust").edit("[variance]", &format!("[stages]\n{line}\n[variance]")).run().refused(&[part]);
    }
    leavers("robust").stage("fit-nem", &["--replace", "fit-exposur=x"]).refused(&["`fit-exposure`"]);
}

#[test]
fn the_library_replaces_stages_only_in_a_folder() {
    use longmed::{Pipeline, Study, Swap};
    let scratch = swapped(COMMAND);
    let study = Study::read(&scratch.path("study.toml")).unwrap();
    let pipeline = || Pipeline::new(study.clone(), &scratch.path("out")).unwrap();

    let nothing = longmed::arrow_array::RecordBatch::new_empty(arrow_schema::Schema::empty().into());
    assert_eq!(longmed::analyse(&study, &nothing).unwrap_err().code(), "needs-folder");
    assert_eq!(pipeline().run().unwrap_err().code(), "commands-not-allowed");

    let given = scratch.path("given.csv");
    let function =
        Swap::function("mine", move |out| longmed_artifact::convert(&given, &out.join("exposure.parquet")).map(drop));
    assert!(pipeline().replace("fit-exposure", function).unwrap().run().unwrap().is_empty());
    assert_agree(&scratch.csv("out/effects.csv"), &scratch.csv("own/effects.csv"), "std_error");
}
