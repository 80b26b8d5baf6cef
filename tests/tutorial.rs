//! Follows docs/tutorial.md: runs its commands, and checks the output and the numbers that it quotes.

use crate::support::{Outcome, Scratch, bin, root};
use std::process::Command;

fn squeezed(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The numbers with a decimal point, without their signs.
fn decimals(text: &str) -> impl Iterator<Item = &str> {
    let runs = text.split(|c: char| !c.is_ascii_digit() && c != '.').map(|run| run.trim_matches('.'));
    runs.filter(|run| run.contains('.'))
}

/// The words of an HTML page.
fn visible(html: &str) -> String {
    let texts = html.split('<').map(|piece| piece.split_once('>').map_or(piece, |(_, text)| text));
    squeezed(&texts.collect::<Vec<_>>().join(" "))
}

#[test]
fn the_tutorial_does_what_it_says() {
    let (page, scratch) = (std::fs::read_to_string(root("docs/tutorial.md")).unwrap(), Scratch::empty());
    std::fs::create_dir_all(scratch.path("fixtures/data")).unwrap();
    std::fs::copy(root("fixtures/data/wages.csv"), scratch.path("fixtures/data/wages.csv")).unwrap();
    let path = format!("{}:{}", bin().display(), std::env::var("PATH").unwrap());
    let (mut output, mut commands, mut quoted) = (String::new(), 0, 0);
    // Prose and fenced blocks alternate.
    for (place, part) in page.split("```").enumerate() {
        match part.split_once('\n').filter(|_| place % 2 == 1) {
            Some(("sh", script)) => {
                let mut shell = Command::new("sh");
                let outcome =
                    Outcome::of(shell.args(["-ec", script]).env("PATH", &path).current_dir(scratch.path(""))).ok();
                (output, commands) = (squeezed(&format!("{} {}", outcome.stdout, outcome.stderr)), commands + 1);
            }
            Some(("toml", study)) => scratch.write("study.toml", study),
            Some(("text", shown)) => {
                for line in shown.lines().filter(|line| line.trim() != "...") {
                    assert!(output.contains(&squeezed(line)), "no {line:?} in:\n{output}");
                }
            }
            Some((language, _)) => panic!("a block in {language:?} is not followed"),
            // Prose may quote the last command's output, and under its own heading the report.
            None => {
                for section in part.split("\n## ") {
                    let is_report = section.lines().next().is_some_and(|title| title.ends_with("Read the report"));
                    let source = if is_report { visible(&scratch.text("out/report.html")) } else { output.clone() };
                    let known: Vec<&str> = decimals(&source).collect();
                    for number in decimals(section).inspect(|_| quoted += 1) {
                        assert!(known.contains(&number), "{number} is not in:\n{source}");
                    }
                }
            }
        }
    }
    assert!(commands >= 5 && quoted >= 10, "{commands} blocks of commands and {quoted} numbers");
}
