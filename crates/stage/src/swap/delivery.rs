//! Has a swap put its file in the output folder, so that a failure or a kill leaves the last good one.

use super::tool::{Swap, Tool};
use crate::context::Context;
use crate::folder::unfinished::{KEPT, recover, roll_back, waiting_room};
use crate::folder::{Author, Stamp, hidden, remove, unwritable};
use crate::{basis, codes};
use longmed_artifact::{Artifact, Claim, Kind, details};
use longmed_message::{Result, examples, refuse};
use longmed_study::Study;
use std::path::Path;

impl Context {
    /// Brings a replaced stage's file up to date.
    pub(super) fn deliver(&self, kind: Kind, swap: &Swap, force: bool) -> Result<()> {
        let output = self.usual_path(kind);
        // A command finds its inputs in the folder, even those that are given as files.
        for input in Stamp::input_kinds(self, kind).into_iter().filter(|&input| self.swaps.file(input).is_some()) {
            self.swaps.get(input).map_or(Ok(()), |file| self.deliver(input, file, false))?;
        }

        let mut stamp = Stamp::expected(self, kind, swap)?.with_inputs(self, kind)?;
        std::fs::create_dir_all(&self.out).map_err(|error| unwritable(&output, error))?;
        if kind == Kind::Effects {
            return self.run_tool(kind, swap, &output);
        }
        if self.is_in_place(kind) {
            return Ok(());
        }

        recover(&output)?;
        let earlier = Artifact::open(&output).ok().and_then(|artifact| Stamp::of(&artifact));
        let is_current = |earlier: &Stamp| earlier.inputs == stamp.inputs && earlier.changes(&stamp).is_empty();
        if !force && !swap.always_runs(kind) && earlier.as_ref().is_some_and(is_current) {
            tracing::info!("{} is up to date", output.display());
            return Ok(());
        }
        stamp.created = earlier.map(|earlier| earlier.created).unwrap_or_default();

        let claim = Claim::new(&Stamp::path(&output))?;
        self.guard.admit(&output)?;
        let room = waiting_room(&output);
        std::fs::create_dir(&room).map_err(|error| unwritable(&output, error))?;
        if output.exists()
            && let Err(error) = std::fs::rename(&output, room.join(KEPT))
        {
            return remove(&room).and(Err(unwritable(&output, error)));
        }

        let delivered = self.run_tool(kind, swap, &output).and_then(|()| self.seal(kind, swap, stamp, claim));
        roll_back(&output)?;
        delivered?;
        tracing::info!("wrote {}, from {}", output.display(), swap.phrase());
        self.discard_companions(kind)
    }

    /// Whether the file that replaces a stage lies where that stage would write. It then stays the user's own.
    pub(crate) fn is_in_place(&self, kind: Kind) -> bool {
        let source = self.swaps.file(kind).and_then(|source| source.canonicalize().ok());
        source.is_some() && source == self.usual_path(kind).canonicalize().ok()
    }

    fn run_tool(&self, kind: Kind, swap: &Swap, output: &Path) -> Result<()> {
        match &swap.tool {
            Tool::File(source) if Artifact::open(source)?.is_parquet() => {
                std::fs::copy(source, output).map(drop).map_err(|error| unwritable(output, error))
            }
            Tool::File(source) => longmed_artifact::convert(source, output).map(drop),
            Tool::Function(_, function) => function(&self.out),
            Tool::Command(command) if self.study.source.path.is_file() => {
                command.run(kind, &self.study.source.path, &self.out)?;
                self.check_study_unchanged(kind)
            }
            Tool::Command(command) => {
                // A study that was given as text has no file for the command to read.
                let copy = hidden(output, "study.partial");
                std::fs::write(&copy, &self.study.source.text).map_err(|error| unwritable(&copy, error))?;
                command.run(kind, &copy, &self.out).and(remove(&copy))
            }
        }
    }

    /// A command reads the study for itself, at a moment that longmed does not know.
    fn check_study_unchanged(&self, kind: Kind) -> Result<()> {
        let path = &self.study.source.path;
        let changes = match Study::read_for_table(path) {
            Ok(now) => basis::changes(&Stamp::keys_of(&self.study, kind), &Stamp::keys_of(&now, kind)),
            Err(_) => vec!["its text".to_owned()],
        };

        if changes.is_empty() || kind == Kind::Effects {
            return Ok(());
        }
        Err(codes::BUSY.failure(format!(
            "{} changed in {} while {} ran, so that stage's result is not kept. Run again.",
            path.display(),
            examples(changes, 3),
            kind.program()
        )))
    }

    /// Checks the new file, and records it.
    fn seal(&self, kind: Kind, swap: &Swap, mut stamp: Stamp, mut claim: Claim) -> Result<()> {
        let output = self.usual_path(kind);
        if !output.is_file() {
            refuse!(
                codes::COMMAND_FAILED,
                "{} did not write {}. It must write that file in --out.",
                swap.phrase(),
                output.display()
            );
        }
        let Ok(artifact) = Artifact::open(&output) else {
            refuse!(
                codes::COMMAND_FAILED,
                "what {} wrote as {} is not a whole Parquet file. `longmed convert` makes one from CSV.",
                swap.phrase(),
                output.display()
            );
        };
        stamp.output = artifact.identity;

        let after = Stamp::expected(self, kind, swap)?;
        if after.source != stamp.source {
            return Err(codes::BUSY.failure(format!("{} changed while it was being read. Run again.", swap.phrase())));
        }
        stamp.created.extend(after.files.keys().filter(|name| !stamp.files.contains_key(*name)).cloned());
        stamp.files.extend(after.files.clone().into_iter().filter(|(name, _)| stamp.created.contains(name)));
        stamp.unsettled = basis::changes(&stamp.files, &after.files).into_iter().collect();

        if !stamp.unsettled.is_empty() {
            self.guard.warn(codes::CHANGED_MEANWHILE.warning(format!(
                "{} changed while {} ran, so {} may come from the earlier content. The next run makes it again.",
                examples(&stamp.unsettled, 3),
                swap.phrase(),
                output.display()
            )));
            // Even if the edit is undone, there is no telling what the command read.
            stamp.files.extend(stamp.unsettled.iter().map(|name| (name.clone(), String::new())));
        }

        claim.append(details(&stamp).to_string().as_bytes())?;
        claim.sync()?;
        claim.publish()
    }

    /// Removes the replicates and the influence values of longmed's own variance, once another tool's has taken its place.
    fn discard_companions(&self, kind: Kind) -> Result<()> {
        if kind != Kind::Variance || Author::of(&self.usual_path(kind)) == Author::Longmed {
            return Ok(());
        }

        let paths = [Kind::Replicates, Kind::Influence].map(|kind| self.usual_path(kind));
        paths.iter().filter(|path| Author::of(path) == Author::Longmed).try_for_each(|path| remove(path))
    }
}
