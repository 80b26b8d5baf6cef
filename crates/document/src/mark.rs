//! Tells the files that this crate writes from any others.

/// The comment of a document's archive, and of an image.
pub(crate) const MARK: &str = "Written by longmed";

/// Whether these bytes are an image or a document that this crate wrote.
pub fn is_own(file: &[u8]) -> bool {
    let mut opening = file[..file.len().min(128)].windows(MARK.len());
    file.ends_with(MARK.as_bytes()) || opening.any(|bytes| bytes == MARK.as_bytes())
}
