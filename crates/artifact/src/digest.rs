//! Hashes: of text, of a user's file, and the seal by which an artifact shows that it is whole.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

/// What stands in a seal's place while the file is hashed.
pub(crate) const UNSEALED: &str = "unsealed-unsealed-unsealed-unsealed-unsealed-unsealed-unsealed-u";
/// The seal is the last of the footer's metadata, so it lies this near the end.
const TAIL: u64 = 1 << 17;

/// BLAKE3, in hexadecimal.
pub fn hash_text(text: impl AsRef<[u8]>) -> String {
    blake3::hash(text.as_ref()).to_hex().to_string()
}

/// The hash of a file, or of a folder: the names and the contents of its files, apart from hidden ones.
pub fn hash_file(path: &Path) -> io::Result<String> {
    if !path.is_dir() {
        return hash_open(&File::open(path)?);
    }

    let line = |name: PathBuf| Ok(format!("{} {}\n", hash_file(&path.join(&name))?, name.display()));
    longmed_tabular::files_within(path)?.into_iter().map(line).collect::<io::Result<String>>().map(hash_text)
}

pub(crate) fn hash_open(mut file: &File) -> io::Result<String> {
    file.rewind()?;
    Ok(blake3::Hasher::new().update_reader(file)?.finalize().to_hex().to_string())
}

/// The place of `seal` in the file, and the file's hash with [`UNSEALED`] there.
fn hash_unsealed(mut file: &File, seal: &str) -> io::Result<(u64, String)> {
    let start = file.metadata()?.len().saturating_sub(TAIL);
    file.rewind()?;
    let mut hasher = blake3::Hasher::new();
    hasher.update_reader(file.take(start))?;
    let mut tail: Vec<u8> = Vec::new();
    file.read_to_end(&mut tail)?;
    let place =
        tail.windows(UNSEALED.len()).rposition(|window| window == seal.as_bytes()).ok_or(io::ErrorKind::InvalidData)?;
    tail[place..place + UNSEALED.len()].copy_from_slice(UNSEALED.as_bytes());
    Ok((start + place as u64, hasher.update(&tail).finalize().to_hex().to_string()))
}

/// Writes the file's own hash into it, and returns that.
pub(crate) fn seal(mut file: &File) -> io::Result<String> {
    let (place, hash) = hash_unsealed(file, UNSEALED)?;
    file.seek(SeekFrom::Start(place))?;
    file.write_all(hash.as_bytes()).map(|()| hash)
}

pub(crate) fn is_intact(file: &File, seal: &str) -> bool {
    hash_unsealed(file, seal).is_ok_and(|(_, hash)| hash == seal)
}
