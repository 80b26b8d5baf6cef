//! `inspect --factors` and `--why`, and the choice of a file's weights.

use crate::exchange::{leavers, rows, write_rows};
use crate::support::{Row, Scratch, number};
use std::collections::BTreeMap;

fn key(row: &Row) -> Vec<String> {
    ["imputation", "id", "t", "a_star"].iter().filter_map(|name| row.get(*name).cloned()).collect()
}

fn inspect(scratch: &Scratch, flags: &[&str]) -> crate::support::Outcome {
    scratch.longmed(&[&["inspect", "out/weights.parquet"], flags].concat())
}

/// Gives the table of factors, once they are seen to multiply to every weight, and to each of its columns.
#[track_caller]
fn factors(scratch: &Scratch) -> Vec<Row> {
    inspect(scratch, &["--factors", "factors.csv"]).ok();
    let all = scratch.csv("factors.csv");
    let mut by_weight: BTreeMap<Vec<String>, Vec<&Row>> = BTreeMap::new();
    all.iter().for_each(|row| by_weight.entry(key(row)).or_default().push(row));

    let weights = rows(&scratch.path("out/weights.parquet"));
    assert_eq!(by_weight.len(), weights.len());
    for weight in &weights {
        let own = &by_weight[&key(weight)];
        let assert_product = |column: &str, sources: &[&str]| {
            let chosen = own.iter().filter(|row| sources.is_empty() || sources.contains(&row["source"].as_str()));
            let (product, wanted) = (chosen.map(|row| number(row, "factor")).product::<f64>(), number(weight, column));
            assert!((product - wanted).abs() <= 1e-9 * wanted, "{column} is {wanted}, not {product}: {own:?}");
        };

        assert_product("weight", &[]);
        if !weight["y"].is_empty() {
            assert_product("w_exposure", &["exposure", "stabiliser", "baseline"]);
            assert_product("w_mediator", &["mediator", "before", "after"]);
            assert_product("w_dropout", &["stay", "observed"]);
        }
    }
    all
}

#[test]
fn the_factors_multiply_to_every_weight_under_weighting_and_balancing() {
    for case in [
        "arms-stabilized",
        "dropout-truncated",
        "survey-truncated",
        "confounders",
        "dose-weighted",
        "pooled-negative-binomial",
        "outcome-lagged-both",
        "skipped-wave",
        "imputed",
        "events-survey",
        "balancing-survey",
        "balancing-outcome-lagged-both",
        "balancing-skipped-wave",
        "balancing-imputed",
        "events-balancing-survey",
    ] {
        let scratch = Scratch::case(&format!("fixtures/cases/{case}"), "sandwich", "");
        for stage in ["prepare-data", "fit-exposure", "fit-mediators", "fit-dropout", "expand-weights"] {
            scratch.stage(stage, &[]).ok();
        }
        assert!(factors(&scratch).iter().any(|row| row["moved_by"].contains(" (x")), "{case}");
    }
}

/// 100 subjects in each cell of (x, A), of whom 20, 40, 50 and 80 have the mediator, and 100 more with x = 0 and A = 0.
fn by_hand(estimator: &str) -> Scratch {
    let mut data = "id,x,A,M,Y\n".to_owned();
    for (cell, (x, a, with)) in [(0, 0, 20), (0, 1, 40), (1, 0, 50), (1, 1, 80), (0, 0, 20)].into_iter().enumerate() {
        data.extend((0..100).map(|i| format!("{},{x},{a},{},{}\n", 100 * cell + i, u8::from(i < with), i % 7)));
    }

    let scratch = Scratch::with_study(&format!(
        "data = {{ path = 'data.csv', id = 'id' }}\nexposure = {{ formula = 'A ~ x', family = 'binomial' }}\n\
         mediator = [{{ formula = 'M ~ A * x', family = 'binomial' }}]\nmodel = {{ formula = 'Y ~ a + a_star', family = 'gaussian' }}\n\
         variance = {{ method = 'sandwich' }}\nestimator = {{ method = '{estimator}' }}\n"
    ));
    scratch.write("data.csv", data);
    scratch.run().ok();
    scratch
}

fn words(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn why_gives_the_shares_that_can_be_counted_by_hand() {
    // Subject 200 has x = 1, A = 0 and M = 1. At the usual x = 0 the two factors would be 1.5 and 0.4 / 0.2.
    let page = words(&inspect(&by_hand("weighting"), &["--id", "200", "--why"]).ok().stdout);
    assert!(page.contains("with a = 0 and a* = 1, has the weight 3.200"), "{page}");
    assert!(page.contains("exposure A = 0 0.5000 2") && page.contains("x = 1 (x1.33)"), "{page}");
    assert!(page.contains("mediator M = 1 0.8000 0.5000 1.600 3.200 x = 1 (x0.80)"), "{page}");

    // The baseline step gives the 300 unexposed the weights 1.5 and 2, and the mean of x is 0.4.
    let page = words(&inspect(&by_hand("balancing"), &["--id", "200", "--a-star", "1", "--why"]).ok().stdout);
    assert!(page.contains(&format!("x = 1 (x{:.2})", (2.0_f64 / 1.5).powf(0.6))) && !page.contains("a* = 0"), "{page}");

    // The next step multiplies the odds of M, 1 / 4 and 1, by the r that gives M the mean 0.56: 0.44 r² - 0.6 r - 2.24 = 0.
    let r = (0.6 + (0.36_f64 + 4.0 * 0.44 * 2.24).sqrt()) / 0.88;
    let factor = 2.0 * r / (1.0 + r);
    assert!(page.contains(&format!("after {factor:.3} {:.3} M = 1 (x{:.2})", 2.0 * factor, r.powf(0.58))), "{page}");
}

#[test]
fn supplied_probabilities_and_densities_are_shown_as_they_were_given() {
    let scratch = by_hand("weighting");
    let own = factors(&scratch);
    let given = |source: &str, keys: &[&str], from: &str, to: &str| -> Vec<Row> {
        let chosen = own.iter().filter(|row| row["source"] == source && (keys.len() > 1 || row["a_star"] == "0"));
        chosen
            .map(|row| {
                keys.iter()
                    .map(|key| (key.to_string(), row[*key].clone()))
                    .chain([(to.to_owned(), row[from].clone())])
                    .collect()
            })
            .collect()
    };
    write_rows(&scratch, "p.csv", &given("exposure", &["id"], "denominator", "probability"));
    write_rows(&scratch, "f.csv", &given("mediator", &["id", "t", "a_star"], "numerator", "density"));
    scratch.longmed(&["run", "study.toml", "--exposure", "p.csv", "--mediators", "f.csv"]).ok();

    std::fs::remove_file(scratch.path("f.csv")).unwrap();
    crate::exchange::assert_agree(&factors(&scratch), &own, "denominator");
    assert!(inspect(&scratch, &["--why"]).ok().stdout.contains("cannot tell what moves it"));
}

#[test]
fn the_filters_and_largest_choose_the_rows() {
    let scratch = leavers("robust");
    scratch.run().ok();
    let all = rows(&scratch.path("out/weights.parquet"));
    let t = all[2]["t"].clone();
    let mut wanted: Vec<Row> =
        all.into_iter().filter(|row| row["t"] == t && row["a"] == "1" && row["a_star"] == "0").collect();
    let filtered = |flags: &[&str]| {
        inspect(&scratch, &[&["--t", &format!("{t}.0"), "--a", "1", "--a-star", "0"], flags].concat()).ok().stdout
    };

    filtered(&["--csv", "rows.csv"]);
    assert_eq!(scratch.csv("rows.csv"), wanted);
    filtered(&["--factors", "factors.parquet"]);
    assert_eq!(
        rows(&scratch.path("factors.parquet")).iter().filter(|row| row["source"] == "exposure").count(),
        wanted.len()
    );

    wanted.sort_by(|one, other| number(other, "weight").total_cmp(&number(one, "weight")));
    let ids: Vec<&str> = wanted[..3].iter().map(|row| row["id"].as_str()).collect();
    let listed = filtered(&["--largest", "3"]);
    let listed = listed
        .split("Largest weights")
        .nth(1)
        .unwrap()
        .lines()
        .skip(2)
        .filter_map(|line| line.split_whitespace().next());
    assert_eq!(listed.collect::<Vec<_>>(), ids);
    let explained = filtered(&["--largest", "3", "--why"]);
    assert_eq!(
        explained.lines().filter_map(|line| line.strip_prefix("Subject ")?.split(' ').next()).collect::<Vec<_>>(),
        ids
    );

    inspect(&scratch, &["--t", "77"]).refused(&["no row with t = 77", &t]);
    inspect(&scratch, &["--id", ids[0], "--a", "0", "--why"]).refused(&["no row with all of"]);
    inspect(&scratch, &["--id", "nobody", "--factors", "none.csv"]).refused(&["no subject `nobody`"]);
    assert!(!scratch.path("none.csv").exists());
}

#[test]
fn weights_are_explained_only_from_what_made_them() {
    let scratch = leavers("robust");
    scratch.run().ok();
    scratch.longmed(&["inspect", "out/nem.parquet", "--why"]).refused(&["holds no weights"]);
    scratch.longmed(&["inspect", "out/nem.parquet", "--largest", "2"]).refused(&["--largest"]);
    by_hand("regression").longmed(&["inspect", "out/imputed.parquet", "--why"]).refused(&["no weights"]);

    std::fs::remove_file(scratch.path("out/.study.stamp")).unwrap();
    inspect(&scratch, &["--why"]).refused(&["--study"]);
    inspect(&scratch, &["--why", "--study", "study.toml"]).ok();
    scratch.edit("A ~ ", "A ~ I(age^2) + ").stage("fit-exposure", &[]).ok();
    inspect(&scratch, &["--why", "--study", "study.toml"]).refused(&["another run"]);
}
