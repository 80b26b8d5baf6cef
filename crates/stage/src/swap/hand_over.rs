//! Leaves a stage's work to whatever replaces it, once the user has consented.

use super::tool::{Swap, Swaps, Tool};
use crate::context::Context;
use crate::folder::unfinished::recover;
use crate::order::{STAGES, is_made};
use crate::{codes, log};
use longmed_artifact::Kind;
use longmed_message::{Result, refuse};
use std::collections::BTreeMap;
use std::path::PathBuf;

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
        let needed = STAGES.into_iter().filter(|&kind| self.needs(kind));
        needed.filter_map(|kind| self.swaps.get(kind)).flat_map(files).collect()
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
            return Ok(!needed && is_made(&self.study, kind));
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
