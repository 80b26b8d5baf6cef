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
        // Fewer replicates than the study's own keep the test quick.
        let text = study_text(&format!("pipelines/{name}"));
        let scratch =
            Scratch::with_study(&format!("{}\n[variance]\nreplicates = 8", text.split("[variance]").next().unwrap()));
        let log = scratch.longmed(&["run", "study.toml", "--quiet"]).ok().stderr;
        let warnings: Vec<&str> = log.lines().filter(|line| !line.contains("replicates")).collect();
        match name.as_str() {
            "dropout-survey" => assert!(matches!(warnings[..], [only] if only.contains("out of balance")), "{log}"),
            _ => assert!(warnings.is_empty(), "{name}: {log}"),
        }
        let effects = scratch.csv("out/effects.csv");
        assert!(effects.len() >= 10 && effects.iter().all(|row| number(row, "std_error") > 0.0), "{name}");
        studies += 1;
    }
    assert!(studies >= 13);
}
