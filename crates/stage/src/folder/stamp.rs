//! The record of a replaced stage's file: what made it, and from what. Another tool's file has no fingerprint of its own.

use super::paths::hidden;
use crate::basis;
use longmed_artifact::{Artifact, Basis, Kind};
use longmed_study::Study;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// It is kept as JSON beside the file, as `.exposure.stamp` beside exposure.parquet.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Stamp {
    /// What made the file, as a phrase.
    pub by: String,
    pub in_study: bool,
    /// The keys of the study that a command or a function depends on.
    pub keys: Basis,
    /// The identity of each artifact that it could read.
    pub inputs: BTreeMap<Kind, String>,
    /// The hash of each file that a command names, as it was before the command ran, unless the command `created` it.
    pub files: Basis,
    /// The hash of each program that it takes from the PATH.
    pub programs: Basis,
    /// Those of `files` that the command made.
    pub created: BTreeSet<String>,
    /// Those of `files` that changed while it ran.
    pub unsettled: BTreeSet<String>,
    /// The identity of a file that replaces the stage. The folder has a copy, which is Parquet even if that file is not.
    pub source: Option<String>,
    /// The identity of the file in the folder.
    pub output: String,
}

impl Stamp {
    pub fn path(artifact: &Path) -> PathBuf {
        hidden(artifact, "stamp")
    }

    /// That of a file, if a swap delivered it and nobody has changed it since.
    pub fn of(artifact: &Artifact) -> Option<Self> {
        let stamp: Self = serde_json::from_slice(&std::fs::read(Self::path(&artifact.path)).ok()?).ok()?;
        (stamp.output == artifact.identity).then_some(stamp)
    }

    /// A file's identity, or that of the file of which it is the copy.
    pub fn identity_of(artifact: &Artifact) -> String {
        Self::of(artifact).and_then(|stamp| stamp.source).unwrap_or_else(|| artifact.identity.clone())
    }

    /// What a command depends on in a study: what longmed's own stage would, with the data's keys and the seed.
    pub fn keys_of(study: &Study, kind: Kind) -> Basis {
        let mut keys = basis::of_study(study, Kind::Data);
        keys.extend(basis::of_study(study, kind));
        keys.insert("`seed` in [variance]".to_owned(), study.variance.seed.to_string());
        keys
    }

    /// The names of what differs in a later stamp, apart from the artifacts.
    pub fn changes(&self, now: &Self) -> Vec<String> {
        if self.by != now.by || self.in_study != now.in_study {
            return vec!["what replaces the stage".to_owned()];
        }

        let maps = [(&self.keys, &now.keys), (&self.files, &now.files), (&self.programs, &now.programs)];
        let mut changes: Vec<String> = maps.into_iter().flat_map(|(old, new)| basis::changes(old, new)).collect();
        changes.extend((self.source != now.source).then(|| self.by.clone()));
        changes
    }

    /// The hash of how the file was made, without the files that the command itself may write.
    pub fn method(&self) -> String {
        let mut basis = self.files.clone();
        basis.retain(|name, _| !self.is_volatile(name));
        basis::hash(&basis) + &basis::hash(&self.programs) + &self.by
    }

    /// Whether the command made a file, or changed it.
    pub fn is_volatile(&self, file: &String) -> bool {
        self.created.contains(file) || self.unsettled.contains(file)
    }
}

/// What took the place of the stage that writes this file, as a phrase.
pub fn delivered_by(artifact: &Artifact) -> Option<String> {
    // The Make rules up to version 0.2.0 ended their stamp with the checksum and the size of the output.
    let by_make = || {
        let text = std::fs::read_to_string(Stamp::path(&artifact.path)).ok()?;
        let size: u64 = text.lines().last()?.split_whitespace().nth(1)?.parse().ok()?;
        (artifact.path.metadata().ok()?.len() == size)
            .then(|| format!("the command `{}`", text.lines().next().unwrap_or_default()))
    };
    Stamp::of(artifact).map(|stamp| stamp.by).or_else(by_make)
}
