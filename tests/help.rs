//! Help, completions, manual pages, and the flags that shape the log.

use crate::support::{Outcome, Scratch, bin};
use std::collections::BTreeSet;
use std::process::Command;

const PROGRAMS: [&str; 10] = [
    "longmed",
    "prepare-data",
    "fit-exposure",
    "fit-mediators",
    "fit-dropout",
    "expand-weights",
    "impute-outcomes",
    "fit-nem",
    "perturb-variance",
    "report-effects",
];

/// The words that start each program and subcommand.
fn commands(scratch: &Scratch) -> Vec<Vec<String>> {
    let help = scratch.longmed(&["--help"]).ok().stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let names = listed.filter_map(|line| line[2..].split(' ').next()).filter(|name| !["", "help"].contains(name));
    let subcommands = names.map(|name| vec!["longmed".to_owned(), name.to_owned()]);
    PROGRAMS.iter().map(|program| vec![program.to_string()]).chain(subcommands).collect()
}

fn help(scratch: &Scratch, words: &[String]) -> String {
    Outcome::of(scratch.command(&words[0]).args(&words[1..]).arg("--help")).ok().stdout
}

#[test]
fn each_help_has_its_own_summary_and_examples_with_real_flags() {
    let scratch = Scratch::empty();
    let mut summaries: Vec<String> = Vec::new();
    let mut headings = BTreeSet::new();
    for words in commands(&scratch) {
        let text = help(&scratch, &words);
        let summary = text.lines().next().unwrap().to_owned();
        assert!(!summaries.contains(&summary) && !text.contains("Flags that change"), "{text}");
        summaries.push(summary);
        let (options, examples) =
            text.split_once("\nExamples:\n").unwrap_or_else(|| panic!("{words:?} has no examples"));
        assert!(examples.contains(&words.join(" ")), "no example is of {words:?}");
        for example in examples.lines().filter(|line| words != ["longmed"] && line.contains(&words.join(" "))) {
            let mut flags = example.split(' ').filter(|word| word.starts_with("--"));
            assert!(flags.all(|flag| options.contains(flag)), "{example}");
        }
        for (heading, allowed) in [
            ("\nRunning:\n", &["--threads", "--quiet", "--verbose", "--log-format"][..]),
            ("\nWorking in parts:\n", &["--imputation", "--merge", "--wave", "--shard"]),
        ] {
            let section = options.split_once(heading).map_or("", |(_, rest)| rest);
            let lines = section.lines().take_while(|line| !line.starts_with(char::is_alphabetic));
            for line in lines.filter(|line| line.starts_with("  -") || line.starts_with("      --")) {
                assert!(allowed.iter().any(|flag| line.contains(flag)), "{words:?} has {line} under {heading}");
                headings.insert(heading);
            }
        }
    }
    assert!(summaries.len() >= 9 + 7);
    assert_eq!(headings.len(), 2, "flags were found only under {headings:?}");
}

#[test]
fn each_program_and_subcommand_has_a_manual_page() {
    let scratch = Scratch::empty();
    scratch.longmed(&["man", "man1"]).ok();
    let commands = commands(&scratch);
    assert_eq!(std::fs::read_dir(scratch.path("man1")).unwrap().count(), commands.len());
    for words in commands {
        let page = scratch.text(&format!("man1/{}.1", words.join("-")));
        assert!(
            [".TH ", ".SH OPTIONS", "log\\-format", ".SH EXAMPLES"].iter().all(|part| page.contains(part)),
            "{page}"
        );
    }
    scratch.longmed(&["man", "man1/longmed.1"]).refused(&["Give a folder"]);
}

#[test]
fn completions_cover_every_program() {
    let scratch = Scratch::empty();
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let all = scratch.longmed(&["completions", shell]).ok().stdout;
        assert!(PROGRAMS.iter().all(|program| all.contains(program)) && all.contains("shard"), "{shell}");
        let one = scratch.longmed(&["completions", shell, "fit-nem"]).ok().stdout;
        assert!(one.contains("fit-nem") && !one.contains("shard"), "{shell}");
    }
    scratch.longmed(&["completions", "bash", "fit-all"]).refused(&["fit-nem"]);
}

#[test]
#[ignore = "needs bash: make check-terminal"]
fn bash_completes_a_flag() {
    let script = r#"eval "$("$0" completions bash)"; COMP_WORDS=(fit-nem --wei); COMP_CWORD=1
        set -- $(complete -p fit-nem); "${@: -2:1}" fit-nem --wei fit-nem; echo "${COMPREPLY[@]}""#;
    assert_eq!(
        Outcome::of(Command::new("bash").args(["-c", script]).arg(bin().join("longmed"))).ok().stdout,
        "--weights\n"
    );
}

#[test]
fn the_log_flags_change_the_log_and_not_the_results() {
    let scratch = Scratch::case("fixtures/reference/wages", "perturb", "replicates = 16");
    let run = |flags: &[&str]| scratch.longmed(&[&["run", "study.toml", "--force"], flags].concat()).ok();
    let (plain, quiet, verbose, json) =
        (run(&[]), run(&["--quiet"]), run(&["--verbose"]), run(&["--log-format", "json"]));
    assert!([&quiet, &verbose, &json].iter().all(|other| other.stdout == plain.stdout));
    assert!(quiet.stderr.contains("16 replicates") && quiet.stderr.lines().all(|line| line.starts_with("warning: ")));
    assert!(
        plain.stderr.contains("wrote") && !plain.stderr.contains("iterations") && verbose.stderr.contains("iterations")
    );
    let parse =
        |log: &str| -> Vec<serde_json::Value> { log.lines().map(|line| serde_json::from_str(line).unwrap()).collect() };
    let events = parse(&json.stderr);
    assert_eq!(events.len(), plain.stderr.lines().count());
    assert!(
        events.iter().any(|event| event["stage"] == "fit-nem" && event["level"] == "info" && event["time"].is_number())
    );
    scratch.edit("married", "maried");
    let refusal = scratch.longmed(&["--log-format", "json", "check", "study.toml"]).refused(&["maried"]);
    assert_eq!(parse(&refusal.stderr)[0]["level"], "error");
}

/// util-linux's `script` gives the program a terminal.
#[test]
#[ignore = "needs util-linux: make check-terminal"]
fn colour_needs_a_terminal_and_yields_to_no_color() {
    let scratch = Scratch::empty();
    assert!(!scratch.longmed(&["check", "absent.toml"]).stderr.contains('\x1b'));
    for arguments in ["check absent.toml", "--help"] {
        for (no_color, coloured) in [("", true), ("1", false)] {
            let mut command = Command::new("script");
            command.args(["-qc", &format!("\"$LONGMED\" {arguments}"), "/dev/null"]).current_dir(scratch.path(""));
            command.env("LONGMED", bin().join("longmed")).env("TERM", "xterm").env("NO_COLOR", no_color);
            let shown = Outcome::of(command.env_remove("CLICOLOR").env_remove("CLICOLOR_FORCE")).stdout;
            assert!(shown.contains("longmed") && shown.contains('\x1b') == coloured, "NO_COLOR={no_color}: {shown}");
        }
    }
}
