//! The tables, figures and reports that are written with effects.parquet.
//!
//! They have no room for a mark of their own. So effects.parquet lists their hashes, and so does a hidden file, since people
//! delete the Parquet files and keep the rest.

use super::guard::{Guard, not_ours};
use super::paths::{entries, remove};
use crate::codes;
use longmed_artifact::{Artifact, Claim, details, hash_file, hash_text};
use longmed_message::{Result, examples};
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Component, Path, PathBuf};

pub(super) const LIST: &str = ".results.stamp";

/// Each file's path from the folder, with its hash.
type Hashes = BTreeMap<String, String>;

/// What earlier runs wrote in a folder.
pub(crate) struct Results {
    folder: PathBuf,
    /// Paths with their hashes, from both lists.
    written: BTreeSet<(String, String)>,
}

impl Results {
    /// Those beside the effects.parquet at this path, which need not exist.
    pub fn beside(effects: &Path) -> Self {
        let folder = effects.parent().unwrap_or(Path::new("")).to_owned();
        let listed =
            std::fs::read(folder.join(LIST)).ok().and_then(|text| serde_json::from_slice::<Hashes>(&text).ok());
        let companions = Artifact::glance(effects).and_then(|artifact| artifact.provenance).map(|own| own.companions);

        let is_inside = |name: &String| Path::new(name).components().all(|part| matches!(part, Component::Normal(_)));
        let written = listed.into_iter().chain(companions).flatten().filter(|(name, _)| is_inside(name)).collect();
        Self { folder, written }
    }

    /// The paths of those that are still as they were written.
    pub fn intact(&self) -> BTreeSet<PathBuf> {
        let files = self.written.iter().map(|(name, hash)| (self.folder.join(name), hash));
        files.filter(|(path, hash)| hash_file(path).is_ok_and(|found| found == **hash)).map(|(path, _)| path).collect()
    }

    /// Refuses if one of the new files would take the place of an input, or of a file with someone else's content.
    pub fn admit(&self, new: &Hashes, guard: &Guard) -> Result<()> {
        let mut others = Vec::new();
        for (name, hash) in new {
            let path = self.folder.join(name);
            guard.refuse_input(&path)?;

            let is_ours = |found: String| {
                found == *hash || found == hash_text("") || self.written.contains(&(name.clone(), found))
            };
            if path.is_file() && !guard.overwrites() && !hash_file(&path).is_ok_and(is_ours) {
                others.push(path.display().to_string());
            }
        }
        if others.is_empty() { Ok(()) } else { Err(not_ours(&examples(others, 5))) }
    }

    /// Removes the old files, and lists the new ones, which are then put in place.
    pub fn make_way(&self, new: &Hashes, guard: &Guard) -> Result<()> {
        let list = Claim::with_bytes(&self.folder.join(LIST), details(new).to_string().as_bytes())?;
        let old = self.intact().into_iter().filter(|path| !guard.reads(path));

        old.chain(new.keys().map(|name| self.folder.join(name))).try_for_each(|path| remove(&path))?;
        list.publish()
    }
}

/// The files that were written with an artifact, and are now gone or different.
pub fn altered_results(artifact: &Artifact) -> Vec<String> {
    let companions = artifact.provenance.iter().flat_map(|provenance| &provenance.companions);
    let is_altered =
        |name: &str, hash: &str| !hash_file(&artifact.path.with_file_name(name)).is_ok_and(|found| found == hash);

    companions.filter(|(name, hash)| is_altered(name, hash)).map(|(name, _)| name.clone()).collect()
}

/// Warns of the files beside the effects.parquet at this path that could be taken for its results, and are not: those of
/// these `names`, and the tables and drawings in its subfolders.
pub fn warn_of_leftovers(effects: &Path, names: &[String], guard: &Guard) {
    let results = Results::beside(effects);
    let mut candidates: BTreeSet<PathBuf> = names.iter().map(|name| results.folder.join(name)).collect();
    for (folder, ending) in [("diagnostics", "csv"), ("figures", "svg")] {
        let paths = entries(&results.folder.join(folder)).into_iter();
        candidates.extend(paths.filter(|path| path.extension().is_some_and(|own| own == ending)));
    }

    results.written.iter().for_each(|(name, _)| _ = candidates.remove(&results.folder.join(name)));
    candidates.retain(|path| path.is_file() && !guard.reads(path));
    if !candidates.is_empty() {
        guard.warn(codes::LEFT_OVER.warning(format!(
            "This run did not write {}. longmed leaves such files alone, so remove any that are of an earlier study.",
            examples(candidates.iter().map(|path| path.display()), 12)
        )));
    }
}
