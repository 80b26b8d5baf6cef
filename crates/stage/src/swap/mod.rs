//! Stages that other tools replace. The study's `[stages]`, the flags and the Make variables all end up here.

mod command;
mod delivery;
mod stamp;

use crate::context::Context;
use crate::order::{STAGES, stage_named};
use crate::{codes, log};
use command::Command;
use longmed_artifact::Kind;
use longmed_message::{Result, refuse};
use longmed_study::{Study, Substitute};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use delivery::{is_under_way, recover};
pub(crate) use stamp::Stamp;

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
    tool: Tool,
    /// Whether the study asks for it.
    in_study: bool,
}

#[derive(Clone)]
enum Tool {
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

    fn needs_consent(&self) -> bool {
        self.in_study && matches!(self.tool, Tool::Command(_))
    }
}

/// A file goes by its name alone, so that no result depends on where it was made.
fn file_phrase(path: &Path) -> String {
    format!("the file {}", path.file_name().unwrap_or_default().to_string_lossy())
}

/// The swaps of a run.
#[derive(Clone)]
pub(crate) struct Swaps {
    by_output: BTreeMap<Kind, Swap>,
    run_commands: bool,
    /// Whether these are all that the study has. If not, a file that a swap delivered is taken as it is.
    are_known: bool,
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

    /// Those that a subsample repeats. It starts from the prepared data.
    pub fn for_halves(&self) -> Self {
        let mut swaps = self.clone();
        swaps.by_output.remove(&Kind::Data);
        swaps
    }
}

impl Context {
    /// Takes the folder's files as they are, whatever the study now says of its stages.
    #[doc(hidden)]
    pub fn without_swaps(mut self) -> Self {
        self.swaps = Swaps { by_output: BTreeMap::new(), are_known: false, ..self.swaps };
        self
    }

    /// What replaces a stage that the run needs, as a phrase.
    #[doc(hidden)]
    pub fn replacement(&self, kind: Kind) -> Option<String> {
        self.swaps.get(kind).filter(|_| self.needs(kind)).map(Swap::phrase)
    }

    /// The files that the swaps are known to read, and those that their commands name.
    #[doc(hidden)]
    pub fn swapped_inputs(&self) -> Vec<PathBuf> {
        let files = |swap: &Swap| match &swap.tool {
            Tool::Command(command) => command.files(&self.out).into_values().collect(),
            _ => swap.inputs(),
        };
        STAGES
            .into_iter()
            .filter(|&kind| self.needs(kind))
            .filter_map(|kind| self.swaps.get(kind))
            .flat_map(files)
            .collect()
    }

    /// Refuses, and shows them, if the study has commands that nobody has asked for.
    pub fn require_consent(&self) -> Result<()> {
        let line = |kind: Kind| match self.swaps.get(kind).filter(|swap| swap.needs_consent() && self.needs(kind)) {
            Some(Swap { tool: Tool::Command(command), .. }) => {
                Some(format!("\n  {}: {}", kind.program(), command.shown()))
            }
            _ => None,
        };

        let commands: String = STAGES.into_iter().filter_map(line).collect();
        if !commands.is_empty() && !self.swaps.run_commands {
            refuse!(
                codes::COMMANDS_NOT_ALLOWED,
                "{} has commands in [stages], which longmed runs only when it is asked to:{commands}\nIf you trust them, add \
                 --run-commands. Under Make that is RUN_COMMANDS=1, and in Python and R it is `run_commands`.",
                self.study.source.path.display()
            );
        }
        Ok(())
    }

    /// Has a stage's work done by whatever replaces it. Returns whether nothing is left for longmed's own stage to do.
    ///
    /// `is_part` says that only a share of the work is asked for, and `paths` holds the stage's flags that name files.
    pub fn hand_over(&self, kind: Kind, is_part: bool, paths: &[&Option<PathBuf>]) -> Result<bool> {
        log::enter(kind.program());
        let (stage, needed) = (kind.program(), self.needs(kind));
        let Some(swap) = self.swaps.get(kind).filter(|_| needed) else {
            if let Some(swap) = self.swaps.get(kind).filter(|_| !is_part) {
                let message = format!("{} is not used, because this run needs no {}.", swap.phrase(), kind.file_name());
                self.guard.warn(codes::NOT_USED.warning(message.replacen('t', "T", 1)));
            }
            recover(&self.usual_path(kind))?;
            // A weight model that whole weights have made needless is kept for a later run.
            return Ok(!needed && crate::order::is_made(&self.study, kind));
        };

        if let Some(path) = paths.iter().copied().flatten().next() {
            refuse!(
                codes::ARGUMENTS,
                "{stage} is replaced by {}, which works in --out alone, and cannot be given {}. Remove that flag.",
                swap.phrase(),
                path.display()
            );
        }
        if swap.needs_consent() {
            self.require_consent()?;
        }
        if is_part {
            tracing::info!("a replaced stage has no parts, and does all its work under --merge");
            return Ok(true);
        }
        self.deliver(kind, swap, self.force).map(|()| true)
    }
}
