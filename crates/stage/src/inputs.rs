//! Opens a stage's inputs, and refuses those that belong to another study or another run.

use crate::codes;
use crate::log;
use crate::program::Context;
use longmed_artifact::{Ancestor, Artifact, Kind, Lineage, Share, hash_text};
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
}

impl<'a> Inputs<'a> {
    pub fn new(context: &'a Context, output: Kind) -> Self {
        log::enter(output.program());
        Self { context, output, lineage: Lineage::new(), witnesses: BTreeMap::new() }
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
        let path: PathBuf = self.context.path(kind, given);
        if !path.exists() {
            refuse!(
                codes::INPUT_ABSENT,
                "{} does not exist. Run {} first, or give the file's path with --{}.",
                path.display(),
                kind.program(),
                kind.name()
            );
        }
        let artifact: Artifact = Artifact::open_trusting(&path, &|seal| self.context.memory.has_sealed(seal))?;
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

    fn record(&self, kind: Kind, artifact: &Artifact) -> Ancestor {
        if let Some(provenance) = &artifact.provenance {
            return Ancestor { identity: artifact.identity.clone(), study: Some(provenance.study.clone()) };
        }
        // What another tool's file means depends on the study: the order of levels, the clusters, the formulas.
        let [data, own] = [Kind::Data, kind].map(|kind| self.context.study.part(kind.part()));
        Ancestor { identity: hash_text(format!("{}\n{data}\n{own}", artifact.identity)), study: None }
    }

    fn admit(&mut self, kind: Kind, path: &Path, ancestor: Kind, record: Ancestor) -> Result<()> {
        let study = &self.context.study;
        if record.study.as_ref().is_some_and(|hash| *hash != hash_text(study.part(ancestor.part()))) {
            refuse!(
                codes::STALE_INPUT,
                "{} belongs to another run: {} has changed since, or is another study. Run {} and the stages after it again.",
                path.display(),
                study.source.path.display(),
                ancestor.program()
            );
        }
        let (witness, witness_path) = self.witnesses.entry(ancestor).or_insert_with(|| (kind, path.to_owned()));
        if *self.lineage.entry(ancestor).or_insert_with(|| record.clone()) != record {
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
