//! docs/warnings.md is made from the doc comments of each crate's warning codes, and each code has a test.

use crate::support::root;

/// Each crate that declares warnings, with its heading, in the order in which a run meets them.
const SECTIONS: [(&str, &[&str]); 5] = [
    ("Reading the data", &["tabular"]),
    ("What the study means", &["formula", "study", "intake"]),
    ("Fitting and variance", &["mediation"]),
    ("Diagnostics", &["diagnostics"]),
    ("Commands, stages and other tools", &["stage", "document", "simulate"]),
];

const INTRODUCTION: &str = "# Warnings

A warning says that a result may be wrong, or may not mean what you think. A run prints each one once, the gravest first,
and repeats them in summary.txt and the report. A critical one means that the effects should not be used as they are.
Each ends with its code, which stays the same from one version to the next. `longmed check` gives those that need no fit.

In the rules below, a finding is beyond chance if its p-value is below 0.002 after Bonferroni's correction. A cell is the
rows of the expanded table that share one wave, one a and one a\\*.

[The validation](validation.md) shows how often they fire, with right and with wrong models. No warning can detect an
unmeasured confounder.

<!-- `make docs` writes this page from the doc comments in crates/*/src/codes.rs. -->
";

struct Warning {
    code: String,
    rule: String,
    remedy: String,
}

fn warnings_of(name: &str) -> Vec<Warning> {
    let source = std::fs::read_to_string(root(&format!("crates/{name}/src/codes.rs"))).unwrap_or_default();
    let group = source.split("warnings {").nth(1).unwrap_or_default();

    let (mut warnings, mut comment) = (Vec::new(), String::new());
    for line in group.lines().map(str::trim).take_while(|line| *line != "}") {
        match (line.strip_prefix("///"), line.split('"').nth(1)) {
            (Some(""), _) => comment.push('\n'),
            (Some(text), _) => comment.push_str(text),
            (None, Some(code)) => {
                let text = std::mem::take(&mut comment).replace("a*", "a\\*").replace('|', "\\|");
                let (rule, remedy) = text.split_once('\n').unwrap_or_else(|| panic!("{code} has no remedy"));
                let (rule, remedy) = (rule.trim().to_owned(), remedy.trim().replace('\n', ""));
                warnings.push(Warning { code: code.to_owned(), rule, remedy });
            }
            (None, None) => {}
        }
    }
    warnings
}

fn all_warnings() -> Vec<Warning> {
    let crates = std::fs::read_dir(root("crates")).unwrap().map(|entry| entry.unwrap().file_name());
    crates.flat_map(|name| warnings_of(name.to_str().unwrap())).collect()
}

#[test]
fn the_manual_lists_every_warning() {
    let mut page = INTRODUCTION.to_owned();
    for (heading, crates) in SECTIONS {
        page += &format!("\n## {heading}\n\n| Code | Rule | What to do |\n|---|---|---|\n");
        for Warning { code, rule, remedy } in crates.iter().flat_map(|name| warnings_of(name)) {
            page += &format!("| `{code}` | {rule} | {remedy} |\n");
        }
    }
    for Warning { code, .. } in all_warnings() {
        assert_eq!(page.matches(&format!("\n| `{code}` |")).count(), 1, "{code} must be in one section, once");
    }

    if std::env::var_os("LONGMED_WRITE_DOCS").is_some() {
        std::fs::write(root("docs/warnings.md"), &page).unwrap();
    }
    assert!(std::fs::read_to_string(root("docs/warnings.md")).unwrap() == page, "run `make docs`");
}

#[test]
fn some_test_names_each_warning() {
    let read = |entry: std::io::Result<std::fs::DirEntry>| std::fs::read_to_string(entry.unwrap().path());
    let tests: String = std::fs::read_dir(root("tests")).unwrap().filter_map(|entry| read(entry).ok()).collect();
    let is_named = |code: &String| tests.contains(&format!("\"{code}\"")) || tests.contains(&format!("[{code}]"));

    let untested: Vec<String> = all_warnings().into_iter().map(|it| it.code).filter(|code| !is_named(code)).collect();
    assert!(untested.is_empty(), "no test in tests/ makes these fire: {untested:?}");
}
