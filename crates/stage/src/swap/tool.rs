//! What replaces each stage of a run: a command, a file or a function.

use super::command::{self, Command};
use crate::order::stage_named;
use longmed_artifact::Kind;
use longmed_message::Result;
use longmed_study::{Study, Substitute};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Flags that replace stages, and that say what a run may do.
#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "Other tools", about = None, long_about = None)]
#[non_exhaustive]
pub struct SwapFlags {
    /// Run the commands that the study has in [stages]. Read them first, if the study is someone else's
    #[arg(long)]
    pub run_commands: bool,
    /// Replace a stage by a shell command, whatever the study says. It is called as `COMMAND STUDY --out DIR`
    #[arg(long, value_name = "STAGE=COMMAND", value_parser = replacement)]
    replace: Vec<(Kind, String)>,
    /// Overwrite files that longmed did not write, if they have the names of its outputs
    #[arg(long)]
    pub overwrite: bool,
}

fn replacement(text: &str) -> std::result::Result<(Kind, String), String> {
    let pair = text.split_once('=').filter(|(_, command)| !command.trim().is_empty());
    let (stage, command) = pair.ok_or("write it as STAGE=COMMAND, such as \"fit-exposure=python3 model.py\"")?;
    Ok((stage_named(stage)?, command.trim().to_owned()))
}

/// Writes a stage's file in the folder that it is given, from the artifacts there.
type Function = dyn Fn(&Path) -> Result<()> + Send + Sync;

/// What takes the place of a stage.
#[derive(Clone)]
pub struct Swap {
    pub(super) tool: Tool,
    /// Whether the study asks for it.
    pub(super) in_study: bool,
}

#[derive(Clone)]
pub(super) enum Tool {
    Command(Command),
    File(PathBuf),
    Function(String, Arc<Function>),
}

impl Swap {
    /// The stage's result, ready made.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self { tool: Tool::File(path.into()), in_study: false }
    }

    /// A shell command, which is called as `COMMAND STUDY --out OUT` and must write the stage's file in OUT.
    pub fn command(line: &str) -> Self {
        Self { tool: Tool::Command(Command::of_shell(line)), in_study: false }
    }

    /// A function that is given the output folder, and must write the stage's file there. It is called in every run, and
    /// under `subsample` once more for each replicate, on any thread.
    pub fn function(name: &str, function: impl Fn(&Path) -> Result<()> + Send + Sync + 'static) -> Self {
        Self { tool: Tool::Function(name.to_owned(), Arc::new(function)), in_study: false }
    }

    /// What it is, as in "the file scores.csv".
    pub(crate) fn phrase(&self) -> String {
        match &self.tool {
            Tool::Command(command) => format!("the command `{}`", command.text),
            Tool::File(path) => file_phrase(path),
            Tool::Function(name, _) => format!("the function `{name}`"),
        }
    }

    /// The files and folders that it is known to read.
    pub(crate) fn inputs(&self) -> Vec<PathBuf> {
        match &self.tool {
            Tool::Command(command) => command.declared_inputs(),
            Tool::File(path) => vec![path.clone()],
            Tool::Function(..) => Vec::new(),
        }
    }

    /// Whether there is no telling if its result is up to date. A command that prepares the data reads files that longmed
    /// does not know, and one that reports writes such files.
    pub(crate) fn always_runs(&self, kind: Kind) -> bool {
        match self.tool {
            Tool::Command(_) => matches!(kind, Kind::Data | Kind::Effects),
            Tool::File(_) => false,
            Tool::Function(..) => true,
        }
    }

    pub(super) fn needs_consent(&self) -> bool {
        self.in_study && matches!(self.tool, Tool::Command(_))
    }
}

/// A file goes by its name alone, so that no result depends on where it was made.
pub(super) fn file_phrase(path: &Path) -> String {
    format!("the file {}", path.file_name().unwrap_or_default().to_string_lossy())
}

/// The swaps of a run.
#[derive(Clone)]
pub(crate) struct Swaps {
    pub by_output: BTreeMap<Kind, Swap>,
    pub(super) run_commands: bool,
    /// Whether these are all that the study has. If not, a file that a swap delivered is taken as it is.
    pub(super) are_known: bool,
    /// The stage whose command has started this program. That may be longmed's own, such as one that is sent to another machine.
    pub enclosing: Option<Kind>,
}

impl Swaps {
    pub fn of(study: &Study, out: &Path) -> Self {
        let tool = |substitute: &Substitute| match substitute {
            Substitute::Command { text, words, reads, .. } => {
                Some(Tool::Command(Command::of_study(study, text, words, reads)))
            }
            Substitute::File(path) => Some(Tool::File(path.clone())),
            _ => None,
        };

        let mut swaps = Self {
            by_output: BTreeMap::new(),
            run_commands: false,
            are_known: true,
            enclosing: command::being_replaced(out),
        };
        for (stage, substitute) in &study.stages {
            if let (Ok(kind), Some(tool)) = (stage_named(stage), tool(substitute)) {
                swaps.set(kind, Swap { tool, in_study: true });
            }
        }
        swaps
    }

    pub fn take_flags(&mut self, flags: &SwapFlags) {
        self.run_commands = flags.run_commands;
        flags.replace.iter().for_each(|(kind, line)| self.set(*kind, Swap::command(line)));
    }

    pub fn set(&mut self, kind: Kind, swap: Swap) {
        if self.enclosing != Some(kind) {
            self.by_output.insert(kind, swap);
        }
    }

    pub fn get(&self, kind: Kind) -> Option<&Swap> {
        self.by_output.get(&kind)
    }

    /// The file that takes the place of a stage.
    pub fn file(&self, kind: Kind) -> Option<&Path> {
        if let Tool::File(path) = &self.get(kind)?.tool { Some(path) } else { None }
    }

    pub fn inputs(&self) -> Vec<PathBuf> {
        self.by_output.values().flat_map(Swap::inputs).collect()
    }
}
