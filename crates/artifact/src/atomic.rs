//! Writes a file beside its destination and renames it, so that a killed program leaves the old file or none.

use crate::codes;
use longmed_message::{Fault, Result};
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// The sole right to write one file.
///
/// The partial file is itself the lock, so a claim leaves nothing behind, and what a killed program left is reused.
/// Where the file system has no locks, each claim has a partial file of its own. It is made with the umask's permissions.
#[derive(Debug)]
pub struct Claim {
    pub(crate) file: File,
    partial: Option<PathBuf>,
    destination: PathBuf,
    /// The checksum of a finished artifact.
    pub(crate) seal: Option<String>,
}

pub(crate) fn unwritable(path: &Path, error: &dyn std::fmt::Display) -> Fault {
    codes::UNWRITABLE.failure(format!(
        "cannot write {}: {error}. Check the folder's permissions and free space, or choose another with --out.",
        path.display()
    ))
}

fn busy(path: &Path) -> Fault {
    codes::BUSY.failure(format!(
        "another run is writing {}. Wait for it to end, or give this run its own folder with --out.",
        path.display()
    ))
}

/// Holds a folder for a whole run, or shares it among single stages. A file system without locks holds nothing, and
/// fingerprints alone then keep runs from mixing.
pub fn lock_folder(folder: &Path, exclusive: bool) -> Result<Option<File>> {
    lock(handle_on(folder, cfg!(unix)), folder, exclusive)
}

/// Only Unix can lock a folder itself. Elsewhere a hidden file in it stands for it.
fn handle_on(folder: &Path, locks_folders: bool) -> io::Result<File> {
    if locks_folders {
        return File::open(folder);
    }
    OpenOptions::new().read(true).write(true).create(true).truncate(false).open(folder.join(".longmed.lock"))
}

fn lock(handle: io::Result<File>, folder: &Path, exclusive: bool) -> Result<Option<File>> {
    let Ok(handle) = handle else { return Ok(None) };
    match if exclusive { handle.try_lock() } else { handle.try_lock_shared() } {
        Err(TryLockError::WouldBlock) => Err(busy(folder)),
        _ => Ok(Some(handle)),
    }
}

/// Whether `path` still names the open file, which its last holder may have renamed.
fn still_names(path: &Path, file: &File) -> bool {
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        matches!((fs::metadata(path), file.metadata()), (Ok(named), Ok(open)) if named.ino() == open.ino())
    }
    #[cfg(not(unix))]
    {
        path.exists() && file.metadata().is_ok()
    }
}

impl Claim {
    pub fn new(destination: &Path) -> Result<Self> {
        Self::with_locks(destination, File::try_lock)
    }

    fn with_locks(destination: &Path, try_lock: fn(&File) -> std::result::Result<(), TryLockError>) -> Result<Self> {
        let failed = |error: io::Error| unwritable(destination, &error);
        let is_file = fs::metadata(destination).ok().is_none_or(|existing| existing.is_file());
        let Some(name) = destination.file_name().filter(|_| is_file) else {
            return Err(codes::UNWRITABLE.fault(format!(
                "{} is not a regular file, so it cannot be an output. Give a file's path.",
                destination.display()
            )));
        };
        let partial = destination.with_file_name(format!(".{}.partial", name.to_string_lossy()));
        destination.parent().map_or(Ok(()), fs::create_dir_all).map_err(failed)?;
        let file =
            OpenOptions::new().read(true).write(true).create(true).truncate(false).open(&partial).map_err(failed)?;
        match try_lock(&file) {
            Ok(()) if still_names(&partial, &file) => {}
            Err(TryLockError::Error(_)) => {
                // Nobody writes to the shared name here, so whoever removes it first does no harm.
                let _ = fs::remove_file(&partial);
                return Self::unlocked(destination, &name.to_string_lossy()).map_err(failed);
            }
            _ => return Err(busy(destination)),
        }

        let claim = Self::holding(file, partial, destination);
        if claim.file.metadata().map_err(failed)?.len() > 0 {
            claim.file.set_len(0).map_err(failed)?;
        }
        Ok(claim)
    }

    fn holding(file: File, partial: PathBuf, destination: &Path) -> Self {
        Self { file, partial: Some(partial), destination: destination.to_owned(), seal: None }
    }

    /// A claim on the first partial file of a numbered series that does not exist.
    fn unlocked(destination: &Path, name: &str) -> io::Result<Self> {
        let mut number = u64::from(std::process::id());
        loop {
            let partial = destination.with_file_name(format!(".{name}.{number}.partial"));
            match OpenOptions::new().read(true).write(true).create_new(true).open(&partial) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => number += 1,
                opened => return Ok(Self::holding(opened?, partial, destination)),
            }
        }
    }

    /// A claim that already holds its contents, safely on disk.
    pub fn with_bytes(destination: &Path, bytes: &[u8]) -> Result<Self> {
        let mut claim = Self::new(destination)?;
        claim.append(bytes)?;
        claim.sync()?;
        Ok(claim)
    }

    pub fn destination(&self) -> &Path {
        &self.destination
    }

    /// The checksum, if it holds a finished artifact.
    pub fn seal(&self) -> Option<&str> {
        self.seal.as_deref()
    }

    /// Adds to the contents. Call [`Self::sync`] after the last piece.
    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).map_err(|error| unwritable(&self.destination, &error))
    }

    /// Some file systems report a full disk only now.
    pub fn sync(&self) -> Result<()> {
        self.file.sync_data().map_err(|error| unwritable(&self.destination, &error))
    }

    /// Puts the file in its place.
    pub fn publish(mut self) -> Result<()> {
        // Some shared file systems hold a lock only within one machine. Another's run may then have taken the file.
        if self.partial.take_if(|partial| !still_names(partial, &self.file)).is_some() {
            return Err(busy(&self.destination));
        }
        if let Some(partial) = &self.partial {
            fs::rename(partial, &self.destination).map_err(|error| unwritable(&self.destination, &error))?;
        }
        self.partial = None;
        Ok(())
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if let Some(partial) = &self.partial {
            // If this fails, the next claim takes the file over.
            let _ = fs::remove_file(partial);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn folder(name: &str) -> PathBuf {
        std::env::temp_dir().join(format!("longmed-{name}-{}", std::process::id()))
    }

    #[test]
    fn a_hidden_file_holds_a_folder_that_cannot_be_locked() {
        let folder = folder("by-file");
        fs::create_dir_all(&folder).unwrap();
        let hold = |exclusive| lock(handle_on(&folder, false), &folder, exclusive);

        let stages = [hold(false).unwrap().unwrap(), hold(false).unwrap().unwrap()];
        assert_eq!(hold(true).unwrap_err().code(), codes::BUSY);
        drop(stages);

        let run = hold(true).unwrap().unwrap();
        assert_eq!(hold(false).unwrap_err().code(), codes::BUSY);
        drop(run);
        fs::remove_dir_all(&folder).unwrap();
    }

    #[test]
    fn without_locks_two_claims_share_no_file() {
        let path = folder("unlocked").join("result");
        let claim =
            || Claim::with_locks(&path, |_| Err(TryLockError::Error(io::ErrorKind::Unsupported.into()))).unwrap();
        let (mut first, mut second) = (claim(), claim());
        first.append(b"the first run's").unwrap();
        second.append(b"second").unwrap();

        first.publish().unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"the first run's");
        second.publish().unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"second");
        assert_eq!(fs::read_dir(folder("unlocked")).unwrap().count(), 1);
        fs::remove_dir_all(folder("unlocked")).unwrap();
    }

    #[test]
    fn a_lock_that_holds_nothing_back_is_reported_as_another_run() {
        let path = folder("local").join("result");
        let claim = || Claim::with_locks(&path, |_| Ok(())).unwrap();
        let (first, second) = (claim(), claim());

        first.publish().unwrap();
        assert!(second.publish().unwrap_err().to_string().contains("another run is writing"));
        fs::remove_dir_all(folder("local")).unwrap();
    }
}
