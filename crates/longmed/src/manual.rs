//! `longmed completions` and `longmed man`: shell completions and manual pages for every program.

use crate::examples;
use crate::stage_programs::PROGRAMS;
use clap::builder::PossibleValuesParser;
use clap::{Args, Command};
use clap_complete::Shell;
use clap_mangen::Man;
use longmed_artifact::Claim;
use longmed_message::{Result, count, refuse};
use longmed_stage::VERSION;
use longmed_stage::codes;
use std::io::Write;
use std::path::PathBuf;

/// Print the script by which a shell completes the programs' flags
#[derive(Args, Clone, Debug)]
pub struct Completions {
    /// The shell
    #[arg(value_enum)]
    shell: Shell,
    /// Only this program [default: all of them]
    #[arg(value_parser = PossibleValuesParser::new(std::iter::once("longmed").chain(PROGRAMS.iter().map(|&(name, _)| name))))]
    program: Option<String>,
}

/// Write a manual page for each program and subcommand
#[derive(Args, Clone, Debug)]
pub struct Pages {
    /// The folder to write to, such as ~/.local/share/man/man1
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

/// The command line of `longmed`, and then those of the stages.
fn programs(longmed: Command) -> Vec<Command> {
    std::iter::once(longmed).chain(PROGRAMS.iter().map(|&(name, command)| command(name))).collect()
}

pub fn completions(Completions { shell, program }: Completions, longmed: Command) -> Result<()> {
    let mut all: String = String::new();
    for mut command in programs(longmed) {
        let name = command.get_name().to_owned();
        if program.as_ref().is_some_and(|wanted| *wanted != name) {
            continue;
        }
        let mut script: Vec<u8> = Vec::new();
        clap_complete::generate(shell, &mut command, name, &mut script);
        // PowerShell allows `using` only at the head of a script.
        let first = all.is_empty();
        let text = String::from_utf8_lossy(&script);
        all.extend(text.split_inclusive('\n').filter(|line| first || !line.starts_with("using namespace ")));
    }
    longmed_stage::print(all)
}

/// A page in roff. The examples are set line for line, where clap would run them together.
fn page(command: &Command, others: &[&str]) -> std::io::Result<Vec<u8>> {
    let man = Man::new(command.clone()).source(format!("longmed {VERSION}")).manual("longmed manual");
    let mut out: Vec<u8> = Vec::new();
    man.render_title(&mut out)?;
    man.render_name_section(&mut out)?;
    man.render_synopsis_section(&mut out)?;
    man.render_description_section(&mut out)?;
    man.render_options_section(&mut out)?;
    if command.has_subcommands() {
        man.render_subcommands_section(&mut out)?;
    }
    let literal = |text: &str| text.replace('\\', "\\e").replace('-', "\\-").replace('\'', "\\(aq");
    if let Some(lines) = examples::of(command.get_name()) {
        writeln!(out, ".SH EXAMPLES\n.nf")?;
        lines.iter().try_for_each(|line| writeln!(out, "\\&{}", literal(line)))?;
        writeln!(out, ".fi")?;
    }
    writeln!(out, ".SH \"EXIT STATUS\"\n{}", examples::EXIT_STATUS)?;
    let others: Vec<String> = others.iter().map(|name| format!("\\fB{}\\fR(1)", literal(name))).collect();
    writeln!(out, ".SH \"SEE ALSO\"\n{}", others.join(",\n"))?;
    Ok(out)
}

pub fn pages(Pages { folder }: Pages, longmed: Command) -> Result<()> {
    if folder.exists() && !folder.is_dir() {
        refuse!(codes::ARGUMENTS, "{} is a file. Give a folder.", folder.display());
    }
    let mut commands: Vec<Command> = Vec::new();
    for program in programs(longmed) {
        let mut program = program.disable_help_subcommand(true);
        program.build();
        commands.extend(program.get_subcommands().filter(|command| !command.is_hide_set()).cloned());
        commands.push(program);
    }
    for command in &commands {
        let name = command.get_display_name().unwrap_or(command.get_name());
        let others: Vec<&str> =
            if name == "longmed" { PROGRAMS.iter().map(|&(name, _)| name).collect() } else { vec!["longmed"] };
        let roff = page(command, &others)
            .map_err(|error| codes::SYSTEM.failure(format!("cannot make the page of {name}: {error}")))?;
        Claim::with_bytes(&folder.join(format!("{name}.1")), &roff)?.publish()?;
    }
    tracing::info!("wrote {} to {}", count(commands.len(), "page"), folder.display());
    Ok(())
}
