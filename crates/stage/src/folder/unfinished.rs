//! A file that a swap has begun to write.
//!
//! The old file waits in a hidden folder while the tool writes under the same name. As long as that folder exists, what lies
//! under the name is unfinished.

use super::paths::{hidden, remove, unwritable};
use super::stamp::Stamp;
use longmed_artifact::{Artifact, Claim};
use longmed_message::Result;
use std::path::{Path, PathBuf};

/// The old file's name while it waits.
pub(crate) const KEPT: &str = "kept.parquet";

pub(crate) fn waiting_room(output: &Path) -> PathBuf {
    hidden(output, "running")
}

/// Whether a swap has begun to write this file, and has not finished.
pub(crate) fn is_under_way(output: &Path) -> bool {
    waiting_room(output).is_dir()
}

/// Undoes what a killed run left unfinished. A delivery that is still going on holds the stamp's claim, and is left alone.
pub(crate) fn recover(output: &Path) -> Result<()> {
    match is_under_way(output).then(|| Claim::new(&Stamp::path(output))) {
        Some(Ok(_claim)) => roll_back(output),
        _ => Ok(()),
    }
}

pub(crate) fn roll_back(output: &Path) -> Result<()> {
    let room = waiting_room(output);
    let is_finished = || Artifact::open(output).is_ok_and(|artifact| Stamp::of(&artifact).is_some());

    if room.is_dir() && !is_finished() {
        remove(output)?;
        if room.join(KEPT).exists() {
            std::fs::rename(room.join(KEPT), output).map_err(|error| unwritable(output, error))?;
        }
    }
    remove(&room)
}
