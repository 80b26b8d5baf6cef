//! `[report] min_count`: no output for readers gives a small count, or a large one exactly.

use crate::estimators::noise;
use crate::exchange::files;
use crate::report::plain;
use crate::support::{Row, Scratch, number, read_csv};

/// The columns of the diagnostics that count subjects or rows.
const COUNTS: [&str; 5] = ["subjects", "missing", "count", "members", "effective_size"];
/// The subjects who are read, analysed, still there at the last wave, and in each exposure group.
const EXACT: [&str; 5] = ["1237", "1234", "1228", "617", "617"];

/// Of 1,237 subjects, 3 lack their age, 6 leave after the first wave, and 7 come from the island.
fn cohort(estimator: &str, model: &str, report: &str) -> Scratch {
    let scratch = Scratch::with_study(&format!(
        "[data]\npath = 'data.csv'\nid = 'id'\n[data.repeated]\nM = ['M1', 'M2']\nY = ['Y1', 'Y2']
         [exposure]\nformula = 'A ~ age + site'\nfamily = 'binomial'
         [[mediator]]\nformula = 'M ~ A + age + site + lag(M)'\nfamily = 'binomial'
         [dropout]\nformula = '~ A'\n[model]\n{model}
         [estimator]\nmethod = '{estimator}'\n[variance]\nmethod = 'sandwich'\n[report]\n{report}\n"
    ));

    let mut text = "id,A,age,site,M1,Y1,M2,Y2,end,status\n".to_owned();
    for id in 0..1237 {
        let flag = |stream: usize| u8::from(noise(stream, id) > noise(stream + 10, id));
        let age = if id >= 1234 { String::new() } else { noise(9, id).to_string() };
        let site = if (10..17).contains(&id) { "island" } else { ["north", "south", "west"][id % 3] };
        let later = if id < 6 { ",".to_owned() } else { format!("{},{}", flag(3), u8::from((20..28).contains(&id))) };
        let status = if (30..34).contains(&id) { 2 } else { flag(4) };
        text += &format!("p{id}x,{},{age},{site},{},{},{later},{},{status}\n", id % 2, flag(1), flag(2), 2 + id % 5);
    }
    scratch.write("data.csv", text);
    scratch
}

const BINARY: &str = "formula = 'Y ~ (a + a_star) * factor(t)'\nfamily = 'binomial'";
const EVENTS: &str = "formula = 'Surv(end, status) ~ a + a_star'\nfamily = 'cox'\nevent = 1";

/// The files for readers that hold a subject's id or one of the exact counts.
fn telling(scratch: &Scratch) -> Vec<String> {
    let tells = |(name, bytes): &(String, Vec<u8>)| {
        let text = String::from_utf8_lossy(bytes);
        let text = if name.ends_with(".csv") {
            text.replace(',', " ")
        } else {
            plain(&text.replace('<', " <")).replace(',', "")
        };
        let words = text.split([' ', '\n', '(', ')']).map(|word| word.trim_end_matches(['.', ':']));
        let is_id = |word: &str| {
            word.strip_prefix('p').and_then(|it| it.strip_suffix('x')).is_some_and(|it| it.parse::<u16>().is_ok())
        };
        words.into_iter().any(|word| EXACT.contains(&word) || is_id(word))
    };
    let written = files(&scratch.path("out")).into_iter().filter(|(name, _)| !name.ends_with(".parquet"));
    written.filter(tells).map(|(name, _)| name).collect()
}

fn diagnostics(scratch: &Scratch) -> Vec<(String, Row)> {
    let names = files(&scratch.path("out")).into_keys().filter(|name| name.starts_with("diagnostics/"));
    names
        .flat_map(|name| {
            read_csv(&scratch.path(&format!("out/{name}"))).into_iter().map(move |row| (name.clone(), row))
        })
        .collect()
}

#[test]
fn every_count_is_hidden_or_rounded_and_the_effects_are_unchanged() {
    for (estimator, model) in [("weighting", BINARY), ("weighting", EVENTS), ("regression", BINARY)] {
        let open = cohort(estimator, model, "");
        open.run().ok();
        assert!(telling(&open).len() >= 7, "{:?}", telling(&open));

        let closed = cohort(estimator, model, "min_count = 10");
        closed.run().ok();
        assert_eq!(telling(&closed), [""; 0], "{estimator}: {model}");
        assert_eq!(closed.text("out/effects.csv"), open.text("out/effects.csv"));

        for (file, row) in diagnostics(&closed) {
            for column in COUNTS.iter().filter(|column| row.get(**column).is_some_and(|cell| !cell.is_empty())) {
                assert!(number(&row, column) >= 10.0 && number(&row, column) % 10.0 == 0.0, "{file}: {row:?}");
            }
        }
        let page = plain(&closed.text("out/report.html"));
        assert!(
            page.contains("<10 left out")
                && page.contains("<10 dropped out")
                && page.contains("rounded to the nearest 10")
        );
    }
}

#[test]
fn no_share_or_estimate_gives_a_hidden_count_away() {
    let scratch = cohort("weighting", BINARY, "min_count = 10");
    scratch.run().ok();

    let mut checked = 0;
    for (file, row) in diagnostics(&scratch) {
        let is_island = row.get("level").is_some_and(|level| level == "island");
        match file.trim_start_matches("diagnostics/") {
            "baseline.csv" | "observed.csv" if !row["level"].is_empty() => match row["count"].is_empty() {
                true => assert_eq!(row["mean"], "", "{row:?}"),
                false => assert_eq!(number(&row, "mean"), number(&row, "count") / number(&row, "subjects"), "{row:?}"),
            },
            "balance.csv" => assert_eq!(row["value"].is_empty(), is_island, "{row:?}"),
            "weight_quantiles.csv" => assert!(row["min"].is_empty() && row["max"].is_empty(), "{row:?}"),
            "overlap.csv" if !row["share"].is_empty() => {
                let count = 620.0 * number(&row, "share");
                assert!(count > 9.0 && (count / 10.0 - (count / 10.0).round()).abs() < 1e-9, "{row:?}");
            }
            _ => continue,
        }
        checked += 1;
    }
    assert!(checked > 50, "{checked}");
}

#[test]
fn a_warning_that_counts_subjects_keeps_its_code_and_loses_its_numbers() {
    let scratch = cohort("weighting", BINARY, "min_count = 10");
    scratch.run().ok().says(&["has 4 observations with an event"]);

    for file in ["summary.txt", "report.html"] {
        let text = scratch.text(&format!("out/{file}"));
        assert!(
            text.contains("too few events") && text.contains("[few-events]") && !text.contains("4 observations"),
            "{text}"
        );
    }
}

#[test]
fn it_refuses_to_name_subjects_or_to_hide_nothing() {
    cohort("weighting", BINARY, "min_count = 10\nsubjects = true").run().refused(&["min_count", "Remove one"]);
    cohort("weighting", BINARY, "min_count = 1").run().refused(&["`min_count` takes a whole number from 2"]);
}
