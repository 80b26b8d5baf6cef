//! Removes from a folder what longmed wrote there, and nothing else.

use super::guard::{Author, Guard};
use super::paths::{STUDY, entries, remove};
use super::results::{LIST, Results};
use super::stamp::Stamp;
use super::unfinished;
use crate::order::STAGES;
use longmed_artifact::{Artifact, Kind, lock_folder};
use longmed_message::Result;
use std::path::{Path, PathBuf};

const SUBFOLDERS: [&str; 3] = ["parts", "figures", "diagnostics"];

/// What became of a folder.
pub struct Cleaned {
    pub removed: usize,
    /// The files and folders that are not longmed's.
    pub left: Vec<PathBuf>,
}

/// Every artifact that a folder may hold.
fn kinds() -> impl Iterator<Item = Kind> {
    STAGES.into_iter().chain([Kind::Replicates, Kind::Influence])
}

/// Removes the artifacts under their usual names, the parts, the results that nobody has changed, and the records of them.
pub fn clean(out: &Path, guard: &Guard) -> Result<Cleaned> {
    let _lock = lock_folder(out, true)?;
    let mut artifacts: Vec<PathBuf> = kinds().map(|kind| out.join(kind.file_name())).collect();
    artifacts.iter().try_for_each(|path| unfinished::recover(path))?;

    let is_part = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        name.ends_with(".parquet") && kinds().any(|kind| name.starts_with(&format!("{}.", kind.name())))
    };
    let results = Results::beside(&out.join(Kind::Effects.file_name())).intact();
    let records: Vec<PathBuf> =
        artifacts.iter().map(|path| Stamp::path(path)).chain([LIST, STUDY].map(|name| out.join(name))).collect();
    artifacts.extend(entries(&out.join("parts")).into_iter().filter(is_part));

    // A file that cannot be opened may be the remains of anybody's.
    let is_ours = |path: &PathBuf| Artifact::glance(path).is_some() && Author::of(path) != Author::Other;
    let files: Vec<PathBuf> =
        artifacts.into_iter().filter(is_ours).chain(results).filter(|path| !guard.reads(path)).collect();
    let folders: Vec<PathBuf> = SUBFOLDERS.map(|name| out.join(name)).into_iter().chain([out.to_owned()]).collect();
    let scraps = folders.iter().flat_map(|folder| entries(folder)).filter(|path| is_scrap(path, &files));

    files.iter().cloned().chain(records).chain(scraps).try_for_each(|path| remove(&path))?;
    // Only an empty folder goes.
    folders[..SUBFOLDERS.len()].iter().for_each(|folder| _ = std::fs::remove_dir(folder));

    let left = folders.iter().flat_map(|folder| entries(folder)).filter(|path| !folders.contains(path));
    Ok(Cleaned { removed: files.len(), left: left.collect() })
}

/// Whether it is what a killed run left: a partial file of an artifact or of one of `files`, or the folder of subsamples.
fn is_scrap(path: &Path, files: &[PathBuf]) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let Some(name) = name.strip_prefix('.').filter(|name| name.ends_with(".partial") || name.ends_with(".halves"))
    else {
        return false;
    };

    let stems = kinds().map(|kind| kind.name().to_owned());
    let mut stems = stems.chain(files.iter().filter_map(|file| Some(file.file_name()?.to_str()?.to_owned())));
    stems.any(|stem| name.trim_start_matches('.').starts_with(&format!("{stem}.")))
}
