//! Opens a file, unpacks it, and tells its format.

#[cfg(feature = "excel")]
mod archive;
mod detect;
mod file_bytes;
mod format;

pub use detect::SAS_CATALOG;
pub use file_bytes::{FileBytes, Seekable};
pub use format::{Format, check_expanded, damaged, unreadable};

use crate::sink::Sink;
use crate::{codes, memory};
use detect::{START_BYTES, detect};
use flate2::read::MultiGzDecoder;
use format::unpack_failed;
use longmed_message::{Fault, Result, limits, refuse};
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// Bytes at the start of a text file within which its header is first sought.
pub const HEAD_BYTES: usize = 4 << 20;
/// Bytes that are expanded on trust. A longer stream is measured before any more is kept.
const TRUSTED_BYTES: u64 = 512 << 20;
/// Layers of gzip and zip around a data file, such as the two of an .rds file in a zip archive.
const MOST_LAYERS: usize = 3;

/// The data file itself, out of any gzip or zip around it.
pub fn open(path: &Path, sink: &mut Sink) -> Result<(FileBytes, Format)> {
    let metadata = std::fs::metadata(path).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => codes::FILE_UNREADABLE.fault("there is no such file. Check `[data] path`."),
        _ => unreadable(error),
    })?;
    if !metadata.is_file() {
        refuse!(codes::FILE_UNREADABLE, "this is a stream, not a file. Check `[data] path`.");
    }

    let mut source = FileBytes::Disk(File::open(path).map_err(unreadable)?);
    for _ in 0..=MOST_LAYERS {
        source = match source.start()?.as_slice() {
            [0x1f, 0x8b, ..] => FileBytes::Memory(gunzip(&source, sink.head_only)?),
            #[cfg(feature = "excel")]
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => match archive::open(source, sink)? {
                archive::Content::Workbook(source, format) => return Ok((source, format)),
                archive::Content::File(source) => source,
            },
            #[cfg(not(feature = "excel"))]
            [b'P', b'K', 3, 4, ..] => return Ok((source, Format::Excel)),
            start => return Ok((source, detect(start)?)),
        };
    }
    refuse!(codes::FORMAT_UNSUPPORTED, "the file is compressed more than {MOST_LAYERS} times over. Unpack it.")
}

/// With `head_only`, text is expanded only as far as its header is first sought.
fn gunzip(source: &FileBytes, head_only: bool) -> Result<Vec<u8>> {
    let expanded = |most: u64| Ok::<_, Fault>(MultiGzDecoder::new(source.rewound()?).take(most));
    let failed = |error| unpack_failed("gzip", error);
    let mut bytes = Vec::new();

    let mut stream = expanded(HEAD_BYTES as u64)?;
    stream.read_to_end(&mut bytes).map_err(failed)?;
    let is_packed = bytes.starts_with(b"\x1f\x8b") || bytes.starts_with(b"PK\x03\x04");
    if bytes.len() < HEAD_BYTES || !is_packed && detect(&bytes[..START_BYTES])? == Format::Text && head_only {
        return Ok(bytes);
    }

    stream.set_limit(TRUSTED_BYTES - HEAD_BYTES as u64);
    stream.read_to_end(&mut bytes).map_err(failed)?;
    if bytes.len() as u64 == TRUSTED_BYTES {
        stream.set_limit(limits::DECOMPRESSED_BYTES);
        let size = TRUSTED_BYTES + io::copy(&mut stream, &mut io::sink()).map_err(failed)?;
        check_expanded(size)?;

        bytes = Vec::new();
        bytes.try_reserve_exact(size as usize).map_err(|_| memory::exhausted())?;
        expanded(size + 1)?.read_to_end(&mut bytes).map_err(failed)?;
    }
    Ok(bytes)
}
