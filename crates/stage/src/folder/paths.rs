//! The hidden files of a folder, and the listing and removal of any.

use crate::codes;
use longmed_artifact::Claim;
use longmed_message::{Fault, Result};
use longmed_study::Study;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

/// The study's text beside weights.parquet, from which `inspect` explains the weights.
pub(super) const STUDY: &str = ".study.stamp";

/// The ending of the hidden folder that holds those of the halves.
pub(crate) const HALVES: &str = "halves";

pub(crate) fn is_folder_of_a_half(out: &Path) -> bool {
    let parent = out.parent().and_then(Path::file_name).unwrap_or_default().to_string_lossy();
    parent.starts_with('.') && parent.ends_with(&format!(".{HALVES}"))
}

pub(crate) fn unwritable(path: &Path, error: std::io::Error) -> Fault {
    codes::SYSTEM
        .failure(format!("cannot write {}: {error}. Check the folder's permissions and free space.", path.display()))
}

/// The paths in a folder, in order. One that cannot be read has none.
pub(crate) fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> =
        std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

/// Removes a file or a folder, if it is there.
pub fn remove(path: &Path) -> Result<()> {
    let removed = if path.is_dir() { std::fs::remove_dir_all(path) } else { std::fs::remove_file(path) };
    match removed {
        Err(error) if error.kind() != ErrorKind::NotFound => {
            Err(codes::SYSTEM.failure(format!("cannot remove {}: {error}", path.display())))
        }
        _ => Ok(()),
    }
}

/// The hidden path beside an artifact for one of longmed's records or scratch folders, such as `.exposure.stamp`.
pub(crate) fn hidden(artifact: &Path, ending: &str) -> PathBuf {
    artifact.with_file_name(format!(".{}.{ending}", artifact.file_stem().unwrap_or_default().to_string_lossy()))
}

/// Where the study that made some weights is kept.
pub fn study_beside(weights: &Path) -> PathBuf {
    weights.with_file_name(STUDY)
}

/// Keeps the study's text beside its weights, unless it is there already.
pub fn keep_study(study: &Study, weights: &Path) -> Result<()> {
    let (path, text) = (study_beside(weights), study.source.text.as_bytes());
    if std::fs::read(&path).is_ok_and(|kept| kept == text) {
        return Ok(());
    }
    Claim::with_bytes(&path, text)?.publish()
}
