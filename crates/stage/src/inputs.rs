//! Opens a stage's inputs, and refuses those that belong to another study or another run.

use crate::context::Context;
use crate::folder::{Stamp, unfinished};
use crate::{basis, codes, log};
use longmed_artifact::{Ancestor, Artifact, Basis, Kind, Lineage, Share};
use longmed_message::{Result, refuse};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// The inputs that a stage has opened.
pub struct Inputs<'a> {
    pub context: &'a Context,
    /// What the stage writes.
    pub(crate) output: Kind,
    /// Those inputs and all that went into them.
    pub(crate) lineage: Lineage,
    /// For each ancestor, the input that first named it.
    witnesses: BTreeMap<Kind, (Kind, PathBuf)>,
    /// For each foreign input, its identity and the one that releases up to 0.2.0 recorded for it.
    aliases: BTreeMap<Kind, [String; 2]>,
    /// What the output depends on beside the study and these inputs.
    pub(crate) more: Basis,
}

impl<'a> Inputs<'a> {
    pub fn new(context: &'a Context, output: Kind) -> Self {
        log::enter(output.program());
        Self {
            context,
            output,
            lineage: Lineage::new(),
            witnesses: BTreeMap::new(),
            aliases: BTreeMap::new(),
            more: Basis::new(),
        }
    }

    /// Records what else the output depends on.
    #[doc(hidden)]
    pub fn depend_on(&mut self, more: Basis) {
        self.more.extend(more);
    }

    /// Whether another tool wrote this ancestor of the inputs opened so far.
    pub fn is_foreign(&self, kind: Kind) -> bool {
        self.lineage.get(&kind).is_some_and(|ancestor| ancestor.study.is_none())
    }

    pub fn has_ancestor(&self, kind: Kind) -> bool {
        self.lineage.contains_key(&kind)
    }

    /// Opens the artifact at the path that a flag gave, or else at its usual one.
    pub fn open(&mut self, kind: Kind, given: &Option<PathBuf>) -> Result<Artifact> {
        let path = self.context.path(kind, given);
        if unfinished::is_under_way(&path) {
            refuse!(
                codes::STALE_INPUT,
                "{} is unfinished: what replaces {} is still running, or was killed. Wait for it, or run that stage again.",
                path.display(),
                kind.program()
            );
        }
        if !path.exists() {
            refuse!(
                codes::INPUT_ABSENT,
                "{} does not exist. Run {} first, or give the file's path with --{}.",
                path.display(),
                kind.program(),
                kind.name()
            );
        }
        let artifact = Artifact::open_trusting(&path, &|seal| self.context.memory.has_sealed(seal))?;
        self.context.guard.protect(&path);
        if given.is_none() && self.context.swaps.file(kind).is_none() {
            self.context.check_delivered(kind, &artifact)?;
        }
        if artifact.rewritten {
            let message = format!("Another tool has rewritten {}, so it counts as that tool's file.", path.display());
            log::notes([&codes::REWRITTEN.notice(message)]);
        }
        let mut lineage: Lineage = Lineage::new();
        if let Some(provenance) = &artifact.provenance {
            if provenance.kind != kind {
                refuse!(
                    codes::INPUT_ABSENT,
                    "{} is the output of {}, but the {} of {} is needed",
                    path.display(),
                    provenance.kind.program(),
                    kind.file_name(),
                    kind.program()
                );
            }
            if provenance.share != Share::default() {
                refuse!(
                    codes::INPUT_ABSENT,
                    "{} is only one part of {}. Join the parts with `{} --merge`.",
                    path.display(),
                    kind.file_name(),
                    kind.program()
                );
            }
            lineage.clone_from(&provenance.lineage);
        }
        lineage.insert(kind, self.record(kind, &artifact));
        lineage.into_iter().try_for_each(|(ancestor, record)| self.admit(kind, &path, ancestor, record))?;
        Ok(artifact)
    }

    fn record(&mut self, kind: Kind, artifact: &Artifact) -> Ancestor {
        let (study, bytes) = (&self.context.study, Stamp::identity_of(artifact));
        let ancestor = basis::ancestor(study, kind, artifact, &bytes);
        if artifact.is_foreign() {
            self.aliases.insert(kind, [ancestor.identity.clone(), basis::released_identity(study, kind, &bytes)]);
        }
        ancestor
    }

    fn admit(&mut self, kind: Kind, path: &Path, ancestor: Kind, record: Ancestor) -> Result<()> {
        let study = &self.context.study;
        if record.study.as_ref().is_some_and(|hash| !basis::is_of_study(hash, study, ancestor)) {
            refuse!(
                codes::STALE_INPUT,
                "{} belongs to another run: {} has changed since, or is another study. Run {} and the stages after it again.",
                path.display(),
                study.source.path.display(),
                ancestor.program()
            );
        }
        let (witness, witness_path) = self.witnesses.entry(ancestor).or_insert_with(|| (kind, path.to_owned()));
        let known = self.lineage.entry(ancestor).or_insert_with(|| record.clone());
        let are_aliases = |names: &[String; 2]| names.contains(&known.identity) && names.contains(&record.identity);
        if *known != record && !self.aliases.get(&ancestor).is_some_and(are_aliases) {
            refuse!(
                codes::STALE_INPUT,
                "{} and {} belong to different runs: they do not come from the same {} and study. Run {} and the stages after it again.",
                witness_path.display(),
                path.display(),
                ancestor.file_name(),
                (if kind == ancestor { *witness } else { kind }).program()
            );
        }
        Ok(())
    }
}
