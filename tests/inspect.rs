//! `longmed inspect`: every kind of artifact, its summaries against the exported rows, and its refusals.

use crate::support::{Row, Scratch, number};

fn ran(folder: &str) -> Scratch {
    let scratch = Scratch::case(folder, "perturb", "replicates = 16");
    scratch.run().ok();
    scratch
}

#[track_caller]
fn shows(scratch: &Scratch, arguments: &[&str], parts: &[&str]) -> String {
    let shown = scratch.longmed(&[&["inspect"], arguments].concat()).ok().stdout;
    parts.iter().for_each(|part| assert!(shown.contains(part), "no {part:?} in:\n{shown}"));
    shown
}

fn exported(scratch: &Scratch, arguments: &[&str]) -> Vec<Row> {
    shows(scratch, &[arguments, &["--csv", "rows.csv"]].concat(), &[]);
    scratch.csv("rows.csv")
}

#[test]
fn explains_every_kind_of_artifact_and_its_export() {
    let scratch = ran("fixtures/cases/dropout-truncated");
    for (name, maker, summary) in [
        ("data", "prepare-data", "present at t = "),
        ("exposure", "fit-exposure", "(Intercept)"),
        ("mediators", "fit-mediators", "Model M at t = "),
        ("dropout", "fit-dropout", "Model dropout at t = "),
        ("weights", "expand-weights", "Largest weights"),
        ("nem", "fit-nem", "a_star:t"),
        ("replicates", "perturb-variance", "16 replicates"),
        ("variance", "perturb-variance", "Variance method: perturb"),
        ("effects", "report-effects", "total_indirect"),
    ] {
        let file = format!("out/{name}.parquet");
        let source = if name == "data" { "leavers.csv" } else { "data.parquet" };
        shows(&scratch, &[&file], &[maker, source, summary]);
        let rows = exported(&scratch, &[&file]).len();
        let foreign = scratch.longmed(&["inspect", "rows.csv"]).ok();
        assert!(
            foreign.stdout.contains(&format!("Columns of {rows} rows")) && foreign.stderr.is_empty(),
            "{foreign:?}"
        );
    }
    assert_eq!(shows(&scratch, &["out/effects.parquet", "--csv"], &[]), scratch.text("out/effects.csv"));
}

#[test]
fn the_summary_of_weights_agrees_with_their_rows() {
    let scratch = ran("fixtures/reference/wages");
    let rows = exported(&scratch, &["out/weights.parquet"]);
    let group = rows.iter().filter(|row| row["t"] == "1986" && row["a"] == "0" && row["a_star"] == "1");
    let mut weights: Vec<f64> = group.map(|row| number(row, "weight")).collect();
    weights.sort_by(f64::total_cmp);
    let (total, squares) = (weights.iter().sum::<f64>(), weights.iter().map(|w| w * w).sum::<f64>());
    let shown = shows(&scratch, &["out/weights.parquet"], &["545 subjects, in 8720 rows"]);
    let lines: Vec<Vec<f64>> =
        shown.lines().filter_map(|line| line.split_whitespace().map(|cell| cell.parse().ok()).collect()).collect();
    let line = lines.iter().find(|line| line.starts_with(&[1986.0, 0.0, 1.0])).unwrap();
    let median = (weights[91] + weights[92]) / 2.0;
    for (column, wanted) in
        [(3, 184.0), (4, total * total / squares), (5, total / 184.0), (6, weights[0]), (9, median), (12, weights[183])]
    {
        assert!((line[column] / wanted - 1.0).abs() < 5e-4, "column {column} of {line:?} is not {wanted}");
    }
    let heaviest = rows.iter().max_by(|one, other| number(one, "weight").total_cmp(&number(other, "weight"))).unwrap();
    assert_eq!(lines.iter().find(|line| line.len() == 10).unwrap()[0], number(heaviest, "id"));

    let own: Vec<Row> = rows.iter().filter(|row| row["id"] == "13").cloned().collect();
    assert_eq!((own.len(), &exported(&scratch, &["out/weights.parquet", "--id", "13"])), (16, &own));
    assert_eq!(shows(&scratch, &["out/weights.parquet", "--id", "13"], &["w_mediator"]).lines().count(), 2 + 16);
}

#[test]
fn a_continuous_exposure_is_summarised_by_wave() {
    let shown = shows(&ran("fixtures/cases/dose-conditional"), &["out/weights.parquet"], &["  t  subjects  effective"]);
    assert_eq!(shown.lines().filter(|line| line.split_whitespace().nth(1) == Some("600")).count(), 3, "{shown}");
}

#[test]
fn takes_imputations_and_parts() {
    let scratch = ran("fixtures/cases/imputed");
    let first = shows(&scratch, &["out/nem.parquet"], &["Imputation 1 of 5"]);
    let third = shows(&scratch, &["out/nem.parquet", "--imputation", "3"], &["Imputation 3 of 5"]);
    assert_ne!(first.lines().last(), third.lines().last());
    let all = exported(&scratch, &["out/weights.parquet"]);
    let own: Vec<Row> = all.iter().filter(|row| row["imputation"] == "3").cloned().collect();
    assert_eq!((all.len(), &exported(&scratch, &["out/weights.parquet", "--imputation", "3"])), (5 * own.len(), &own));
    scratch.longmed(&["inspect", "out/nem.parquet", "--imputation", "9"]).refused(&["It has 1, 2, 3, 4, 5"]);
    scratch.stage("fit-mediators", &["--imputation", "2", "--wave", "3"]).ok();
    shows(
        &scratch,
        &["out/parts/mediators.imputation-2.wave-3.parquet"],
        &["imputation 2, wave 3", "Model M at t = 2"],
    );
    scratch.stage("perturb-variance", &["--imputation", "2", "--shard", "1/2", "--output", "shard.parquet"]).ok();
    shows(&scratch, &["shard.parquet"], &["shard 1 of 2", "8 replicates"]);
}

#[test]
fn refuses_what_it_cannot_show_and_leaves_no_file() {
    let scratch = ran("fixtures/reference/wages");
    let inspect = |arguments: &[&str]| scratch.longmed(&[&["inspect"], arguments].concat());
    inspect(&["out/weights.parquet", "--id", "013", "--csv", "rows.csv"]).refused(&["no subject `013`"]);
    inspect(&["out/nem.parquet", "--id", "13"]).refused(&["no column `id`"]);
    inspect(&["out/nem.parquet", "--imputation", "1"]).refused(&["not divided by imputation"]);
    inspect(&["out/nem.parquet", "--csv", "out/weights.parquet"]).refused(&["in the place of an artifact"]);
    inspect(&["out"]).refused(&["is a folder"]);
    inspect(&["study.toml"]).refused(&["longmed check"]);
    assert_eq!(std::fs::read_dir(scratch.path("")).unwrap().count(), 2);
    scratch.write("cut.parquet", &scratch.bytes("out/weights.parquet")[..2000]);
    inspect(&["cut.parquet"]).refused(&["cut.parquet is truncated or corrupt"]);
    scratch.write("own.csv", "id,t,a,a_star,weight\n1,0,0,0,1\n1,0,0,1,\n");
    inspect(&["own.csv"]).ok().says(&["`weight` is missing or negative in row 2"]);
    scratch.write("own.csv", "term,estimate\n(Intercept),0.25\n");
    shows(&scratch, &["own.csv"], &["a model's coefficients", "0.25"]);
}
