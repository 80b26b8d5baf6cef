//! Every example study runs with no warning but those that it explains, and is in the index.

use crate::support::{Scratch, number, root, study_text};

#[test]
fn each_example_study_runs_and_is_listed() {
    let index = std::fs::read_to_string(root("pipelines/README.md")).unwrap();
    let mut studies = 0;
    for entry in std::fs::read_dir(root("pipelines")).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        assert!(!entry.path().is_dir() || index.contains(&format!("({name}/")), "pipelines/README.md lacks {name}");
        if !entry.path().join("study.toml").exists() {
            continue;
        }
        // The study's comments must name each warning by its code.
        let text = study_text(&format!("pipelines/{name}"));
        let scratch = Scratch::with_study(&text);
        let log = scratch.longmed(&["run", "study.toml", "--quiet"]).ok().stderr;
        let explained = text.split('[').filter_map(|rest| rest.split_once(']')).filter(|(code, _)| code.contains('-'));
        let mut explained: Vec<&str> = explained.map(|(code, _)| code).collect();
        let mut warned: Vec<&str> = log.lines().filter_map(|line| line.strip_suffix(']')?.rsplit('[').next()).collect();
        explained.sort_unstable();
        warned.sort_unstable();
        assert_eq!((warned.len(), &warned), (log.lines().count(), &explained), "{name}: {log}");

        let effects = scratch.csv("out/effects.csv");
        assert!(effects.len() >= 10 && effects.iter().all(|row| number(row, "std_error") > 0.0), "{name}");
        studies += 1;
    }
    assert!(studies >= 19, "only {studies} examples were found");
}
