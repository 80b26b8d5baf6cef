//! The examples that end each program's help and manual page.

use clap::Command;

pub const EXIT_STATUS: &str =
    "The exit status is 0 for success, 2 for a fault in the study, data or arguments, and 1 for anything else.";

/// The examples of a program or subcommand.
pub fn of(name: &str) -> Option<&'static [&'static str]> {
    Some(match name {
        "longmed" => &[
            "longmed init cohort.csv --exposure smoker --mediator bmi --outcome sbp",
            "longmed check study.toml",
            "longmed run study.toml --out out",
            "longmed inspect out/weights.parquet",
        ],
        "init" => &[
            "longmed init cohort.dta --output -",
            "longmed init cohort.dta --exposure smoker --mediator bmi --outcome sbp",
            "longmed init visits.csv --id person --time visit --exposure arm \\",
            "    --mediator adherence --outcome pain --baseline age,sex --confounders sleep",
        ],
        "check" => &["longmed check study.toml", "longmed check study.toml --coefficients"],
        "run" => &[
            "longmed run study.toml --out out",
            "longmed run study.toml --out boosted --exposure propensity.parquet",
            "longmed run study.toml --out out --run-commands",
        ],
        "status" => &["longmed status study.toml --out out", "longmed status study.toml --out out --json"],
        "clean" => &["longmed clean study.toml --out out"],
        "inspect" => &[
            "longmed inspect out/weights.parquet --largest 20 --t 2 --a 1 --a-star 0",
            "longmed inspect out/weights.parquet --id 13 --why",
            "longmed inspect out/weights.parquet --factors factors.parquet",
            "longmed inspect out/mediators.parquet --csv mediators.csv",
        ],
        "simulate" => &[
            "longmed simulate --out trial",
            "longmed simulate --scenario dropout --subjects 20000 --waves 6 --seed 2 --out attrition",
        ],
        "completions" => &[
            "source <(longmed completions bash)",
            "longmed completions zsh fit-nem > ~/.zfunc/_fit-nem",
            "longmed completions fish > ~/.config/fish/conf.d/longmed.fish",
        ],
        "convert" => &["longmed convert densities.csv out/mediators.parquet"],
        "make-rules" => &["longmed make-rules > longmed.mk"],
        "man" => &["longmed man ~/.local/share/man/man1"],
        "prepare-data" => &["prepare-data study.toml --out out", "prepare-data study.toml --input release2.dta"],
        "fit-exposure" => &["fit-exposure study.toml --out out"],
        "fit-mediators" => &[
            "fit-mediators study.toml --out out",
            "fit-mediators study.toml --out out --wave 2",
            "fit-mediators study.toml --out out --merge",
        ],
        "fit-dropout" => &["fit-dropout study.toml --out out"],
        "expand-weights" => {
            &["expand-weights study.toml --out out", "expand-weights study.toml --exposure propensity.parquet"]
        }
        "impute-outcomes" => &["impute-outcomes study.toml --out out"],
        "fit-nem" => &["fit-nem study.toml --out out", "fit-nem study.toml --weights own-weights.parquet"],
        "perturb-variance" => &[
            "perturb-variance study.toml --out out",
            "perturb-variance study.toml --out out --shard 3/10",
            "perturb-variance study.toml --out out --merge",
        ],
        "report-effects" => &["report-effects study.toml --out out"],
        _ => return None,
    })
}

/// Ends the help of a command, and of its subcommands, with their examples.
pub fn attach(command: Command) -> Command {
    let command = command.mut_subcommands(attach);
    match of(command.get_name()) {
        Some(lines) => command.after_help(format!("Examples:\n  {}", lines.join("\n  "))),
        None => command,
    }
}
