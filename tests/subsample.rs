//! The variance method `subsample`, against its definition, against the sandwich, and with commands in its replicates.

use crate::exchange::{assert_agree, assert_same_files, files, leavers, rows};
use crate::make::{calls, make};
use crate::stages::allowed;
use crate::support::{Row, Scratch, number};
use std::collections::BTreeSet;

/// Stands in for a stage by longmed's own fit, which it delivers as another tool would. It keeps the ids that it was given.
const REFIT: &str = r#"set -e
stage=$1 name=$2 study=$3 out=$5
echo >> calls
longmed inspect "$out/data.parquet" --quiet --csv | cut -d, -f1 | uniq | tail -n +2 | tr '\n' ' ' > "$out/ids"
echo "$(basename "$out") $(cat "$out/ids")" >> halves
"$stage" "$study" --out "$out" --quiet --output "$out/own.parquet"
longmed inspect "$out/own.parquet" --quiet --csv > "$out/own.csv"
longmed convert "$out/own.csv" "$out/$name.parquet" --quiet
rm "$out/own.parquet" "$out/own.csv" "$out/ids"
"#;

fn replace(scratch: &Scratch, stages: &[(&str, &str)]) {
    scratch.write("refit.sh", REFIT);
    let lines = stages.iter().map(|(stage, name)| format!("{stage} = {{ command = 'sh refit.sh {stage} {name}' }}\n"));
    scratch.edit("[variance]", &format!("[stages]\n{}[variance]", lines.collect::<String>()));
}

fn estimates(rows: &[Row], keep: impl Fn(&Row) -> bool) -> Vec<f64> {
    rows.iter().filter(|row| !row["estimate"].is_empty() && keep(row)).map(|row| number(row, "estimate")).collect()
}

#[test]
fn a_replicate_is_the_analysis_of_its_half_and_the_covariance_follows_the_definition() {
    let scratch = leavers("subsample");
    // With one subject fewer, m / (n − m) is not 1.
    let people = scratch.text("people.csv").trim_end().rsplit_once('\n').unwrap().0.to_owned() + "\n";
    scratch.write("people.csv", &people);
    let plain = scratch.text("study.toml").replace("subsample", "robust");
    replace(&scratch, &[("fit-exposure", "exposure")]);
    allowed(&scratch, &["--threads", "1"]).ok();

    let halves = scratch.text("halves");
    let ids: Vec<BTreeSet<&str>> = halves.lines().map(|line| line.split_whitespace().skip(1).collect()).collect();
    let (n, m) = (ids[0].len(), ids[1].len());
    assert!(n % 2 == 1 && m == n / 2 && ids[1..].iter().all(|half| half.len() == m && half.is_subset(&ids[0])));
    assert_eq!(ids.iter().collect::<BTreeSet<_>>().len(), 25);

    let alone = Scratch::with_study(&plain);
    let is_drawn = |line: &&str| line.starts_with("id,") || ids[3].contains(line.split(',').next().unwrap());
    alone.write("people.csv", people.lines().filter(is_drawn).collect::<Vec<_>>().join("\n"));
    alone.run().ok();

    let replicates = rows(&scratch.path("out/replicates.parquet"));
    let of = |number: usize| estimates(&replicates, |row| row["replicate"] == number.to_string());
    let of_half = estimates(&rows(&alone.path("out/nem.parquet")), |_| true);
    assert_eq!((of(3).len(), of_half.len()), (6, 6));
    for (found, wanted) in of(3).iter().zip(of_half) {
        assert!((found - wanted).abs() < 1e-7, "{found}, not {wanted}");
    }

    for (term, row) in scratch.csv("out/coefficients.csv").iter().enumerate() {
        let (estimate, error) = (number(row, "estimate"), number(row, "std_error"));
        let mean_square = (1..=24).map(|number| (of(number)[term] - estimate).powi(2)).sum::<f64>() / 24.0;

        assert!(
            (error.powi(2) / (m as f64 / (n - m) as f64 * mean_square) - 1.0).abs() < 1e-9
                && row["method"] == "subsample"
        );
        assert!(((number(row, "conf_high") - estimate) / error - 1.959964).abs() < 1e-6);
    }
}

#[test]
fn its_errors_are_near_those_of_the_sandwich_in_every_kind_of_study() {
    for (case, table) in [
        ("survey-pairs", "effects"),
        ("dropout-truncated", "effects_untruncated"),
        ("averaged-covariates", "means"),
        ("gaussian-log-spline", "effects"),
        ("dose-weighted", "effects"),
        ("balancing-by-mediator", "effects_by_mediator"),
        ("regression-imputed", "effects"),
        ("events-conditional", "effects"),
    ] {
        let errors = |method: &str| -> Vec<f64> {
            let scratch = Scratch::case(&format!("fixtures/cases/{case}"), method, "");
            scratch.run().ok();
            let is_plain = |row: &&Row| row.get("effect").is_none_or(|effect| effect != "proportion_mediated");
            scratch
                .csv(&format!("out/{table}.csv"))
                .iter()
                .filter(is_plain)
                .map(|row| number(row, "std_error"))
                .collect()
        };

        let (halves, sandwich) = (errors("subsample"), errors("sandwich"));
        assert_eq!(halves.len(), sandwich.len(), "{case}");

        // Each ratio has a Monte Carlo error of 5%, and halves of these small cohorts are a little more variable than theory says.
        for (halves, sandwich) in halves.into_iter().zip(sandwich) {
            assert!((0.85..1.3).contains(&(halves / sandwich)), "{case}: {halves} against {sandwich}");
        }
    }
}

#[test]
fn commands_in_the_replicates_give_what_the_stages_themselves_do() {
    for (case, stages) in [
        ("dropout-long", &[("fit-mediators", "mediators"), ("fit-dropout", "dropout")][..]),
        ("imputed", &[("fit-exposure", "exposure")]),
        ("balancing-end", &[("expand-weights", "weights")]),
        ("regression-end", &[("impute-outcomes", "imputed")]),
    ] {
        let scratch = Scratch::case(&format!("fixtures/cases/{case}"), "subsample", "replicates = 4");
        scratch.longmed(&["run", "study.toml", "--out", "own"]).ok();
        replace(&scratch, stages);

        assert!(!allowed(&scratch, &[]).ok().stdout.contains("known") && calls(&scratch) >= 5 * stages.len(), "{case}");
        assert_agree(&scratch.csv("out/effects.csv"), &scratch.csv("own/effects.csv"), "std_error");
    }
}

#[test]
fn shards_and_threads_never_change_a_byte() {
    let scratch = leavers("subsample");
    replace(&scratch, &[("fit-exposure", "exposure")]);
    allowed(&scratch, &["--out", "whole", "--threads", "3"]).ok();
    make(&scratch, &["-j2", "all", "SHARDS=3", "RUN_COMMANDS=1", "FLAGS=--threads 1"]).ok();

    assert_same_files(&files(&scratch.path("out")), &files(&scratch.path("whole")));
    assert_eq!(std::fs::read_dir(scratch.path("out/parts")).unwrap().count(), 3);
    scratch.stage("perturb-variance", &["--shard", "1/2"]).refused(&["--run-commands"]);

    // The new script gives the same file for the whole cohort, but need not for its halves.
    scratch.write("refit.sh", format!("{REFIT}# edited\n"));
    allowed(&scratch, &[]).ok().says(&["weights.parquet is up to date", "wrote out/variance.parquet"]);
}

#[test]
fn a_few_failures_are_counted_and_many_stop_the_run_with_the_output_of_the_command() {
    let scratch = leavers("subsample");
    replace(&scratch, &[("fit-exposure", "exposure")]);
    let failing = |pattern: &str, ending: &str| {
        scratch.write("refit.sh", format!("case $5 in {pattern}) echo no luck; {ending};; esac\n{REFIT}"));
        allowed(&scratch, &["--threads", "1"])
    };

    failing("*-7", "exit 1").ok().says(&["1 of 24 replicates failed", "exit status: 1", "no luck"]);
    failing("*.halves/*", "exit 1").refused(&["over 5% of the replicates fail", "no luck"]);
    assert_eq!(failing("*-7", "kill $$").says(&["replicate 7", "signal"]).code, Some(1));
    assert!(files(&scratch.path("out")).keys().all(|name| !name.contains(".halves")));
}

#[test]
fn what_cannot_be_repeated_on_a_half_is_refused() {
    let scratch = leavers("subsample");
    scratch.run().ok();
    scratch.longmed(&["inspect", "out/exposure.parquet", "--csv", "given.csv"]).ok();
    scratch.longmed(&["run", "study.toml", "--exposure", "given.csv"]).refused(&["only its result", "given.csv"]);
    scratch.stage("perturb-variance", &[]).refused(&["only its result", "given.csv"]);

    // Half of the halves lack the one subject who has this term.
    scratch
        .edit("(a + a_star) * t", "(a + a_star) * t + rare")
        .edit("[data.repeated]", "[data.derived]\nrare = 'id == 1'\n[data.repeated]");
    scratch.run().refused(&["replicates failed", "undetermined"]);
    Scratch::case("fixtures/cases/lonely-remove", "subsample", "").run().refused(&["lonely_psu", "\"adjust\""]);
}
