//! Who wrote a file, and the guard that every write passes.

use super::stamp::delivered_by;
use crate::{codes, log};
use longmed_artifact::Artifact;
use longmed_message::{Fault, Note, Result};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

/// Who wrote a file that lies where an artifact belongs.
#[derive(Debug, PartialEq)]
pub(crate) enum Author {
    /// There is no such file.
    Nobody,
    /// One of longmed's stages, although the file may since have been damaged.
    Longmed,
    /// What replaced a stage in an earlier run, as a phrase.
    Swap(String),
    /// Someone else.
    Other,
}

impl Author {
    pub fn of(path: &Path) -> Self {
        if !path.is_file() {
            return Self::Nobody;
        }

        match Artifact::open_trusting(path, &|_| true) {
            Ok(artifact) if !artifact.is_foreign() => Self::Longmed,
            Ok(artifact) => delivered_by(&artifact).map_or(Self::Other, Self::Swap),
            Err(fault) if Artifact::is_too_new(&fault) || is_wreck(path) => Self::Longmed,
            Err(_) => Self::Other,
        }
    }
}

/// Whether a file that cannot be opened is what a crash leaves of a Parquet file: its start, or zeros.
fn is_wreck(path: &Path) -> bool {
    let mut start = Vec::new();
    let is_read = std::fs::File::open(path).and_then(|file| file.take(4).read_to_end(&mut start)).is_ok();
    is_read && (b"PAR1".starts_with(&start) || start == [0; 4])
}

/// Keeps a run from overwriting what it reads, and what longmed did not write.
#[derive(Default)]
pub struct Guard {
    /// The real paths of the files and folders that the run reads.
    inputs: Mutex<Vec<PathBuf>>,
    overwrites: AtomicBool,
    warnings: Mutex<Vec<Note>>,
}

impl Guard {
    /// Records that the run reads a file or a folder.
    pub fn protect(&self, input: &Path) {
        if let (Ok(mut inputs), Ok(input)) = (self.inputs.lock(), input.canonicalize()) {
            inputs.push(input);
        }
    }

    pub(crate) fn allow_overwriting(&self) {
        self.overwrites.store(true, Ordering::Relaxed);
    }

    /// Whether the run has been told to replace files that longmed did not write.
    pub fn overwrites(&self) -> bool {
        self.overwrites.load(Ordering::Relaxed)
    }

    /// Whether the run reads this file, or a folder in which it would lie.
    pub(crate) fn reads(&self, path: &Path) -> bool {
        let Ok(path) = std::path::absolute(path) else { return false };
        let Some(real) = path.ancestors().find_map(|it| it.canonicalize().ok()) else { return false };
        self.inputs.lock().is_ok_and(|inputs| inputs.iter().any(|input| real.starts_with(input)))
    }

    pub(crate) fn refuse_input(&self, path: &Path) -> Result<()> {
        if !self.reads(path) {
            return Ok(());
        }
        Err(codes::WOULD_DESTROY.fault(format!(
            "{} would be both an input and an output of this run. Choose another folder with --out, or move the input.",
            path.display()
        )))
    }

    /// Refuses to put an artifact in the place of an input, or of someone else's file.
    pub(crate) fn admit(&self, path: &Path) -> Result<Author> {
        self.refuse_input(path)?;
        match Author::of(path) {
            Author::Other if !self.overwrites() => Err(not_ours(&path.display().to_string())),
            author => Ok(author),
        }
    }

    pub(crate) fn warn(&self, note: Note) {
        log::notes([&note]);
        if let Ok(mut warnings) = self.warnings.lock() {
            warnings.push(note);
        }
    }

    /// What there has been to say of the folder's files, for a caller that has no log.
    pub fn warnings(&self) -> Vec<Note> {
        self.warnings.lock().map(|warnings| warnings.clone()).unwrap_or_default()
    }
}

/// The refusal to overwrite some files.
pub fn not_ours(names: &str) -> Fault {
    codes::WOULD_DESTROY.fault(format!(
        "this would overwrite {names}, which longmed did not write, or which someone has changed since. Move that away, \
         write somewhere else, or add --overwrite."
    ))
}
