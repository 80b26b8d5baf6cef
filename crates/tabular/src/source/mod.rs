//! Opens a file, unpacks it, and tells its format.

#[cfg(feature = "excel")]
mod archive;
mod detect;

pub use detect::SAS_CATALOG;

use crate::sink::Sink;
use crate::{codes, memory};
use bytes::Bytes;
use detect::{START_BYTES, detect};
use flate2::read::MultiGzDecoder;
use longmed_message::{Fault, Result, limits, refuse};
use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek};
use std::path::Path;

/// Bytes at the start of a text file within which its header is first sought.
pub const HEAD_BYTES: usize = 4 << 20;
/// Bytes that are expanded on trust. A longer stream is measured before any more is kept.
const TRUSTED_BYTES: u64 = 512 << 20;
/// Layers of gzip and zip around a data file, such as the two of an .rds file in a zip archive.
const MOST_LAYERS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Text,
    Parquet,
    ArrowFile,
    ArrowStream,
    Stata,
    Spss,
    Sas,
    SasTransport,
    R,
    Excel,
    OldExcel,
    OpenDocument,
}

impl Format {
    pub fn name(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Parquet => "Parquet",
            Self::ArrowFile | Self::ArrowStream => "Arrow",
            Self::Stata => "Stata",
            Self::Spss => "SPSS",
            Self::Sas => "SAS",
            Self::SasTransport => "SAS transport",
            Self::R => "R",
            Self::Excel | Self::OldExcel => "Excel",
            Self::OpenDocument => "OpenDocument",
        }
    }

    pub fn is_workbook(self) -> bool {
        matches!(self, Self::Excel | Self::OldExcel | Self::OpenDocument)
    }

    pub fn damaged(self, why: impl Display) -> Fault {
        damaged(self.name(), why)
    }
}

pub fn damaged(kind: &str, why: impl Display) -> Fault {
    let why: String = why.to_string().chars().filter(|c| !c.is_control()).take(200).collect();
    codes::FILE_DAMAGED.fault(format!("this {kind} file is truncated or corrupt ({why}). Copy or export it again."))
}

fn unpack_failed(kind: &str, error: io::Error) -> Fault {
    if error.kind() == io::ErrorKind::OutOfMemory { memory::exhausted() } else { damaged(kind, error) }
}

pub fn unreadable(error: io::Error) -> Fault {
    if error.kind() == io::ErrorKind::OutOfMemory {
        return memory::exhausted();
    }
    codes::FILE_UNREADABLE.fault(format!("the file cannot be read: {error}."))
}

/// Refuses content that expands past the stated limit.
pub fn check_expanded(bytes: u64) -> Result<()> {
    if bytes > limits::DECOMPRESSED_BYTES {
        refuse!(
            codes::FILE_TOO_LARGE,
            "the file expands to more than the limit of {} GiB. Either it is corrupt, or it needs saving with only \
             the columns that the study uses.",
            limits::DECOMPRESSED_BYTES >> 30
        );
    }
    Ok(())
}

pub trait Seekable: Read + Seek + Send {}
impl<T: Read + Seek + Send> Seekable for T {}

pub enum Source {
    Disk(File),
    Memory(Vec<u8>),
}

impl Source {
    pub fn size(&self) -> Result<u64> {
        match self {
            Self::Disk(file) => Ok(file.metadata().map_err(unreadable)?.len()),
            Self::Memory(bytes) => Ok(bytes.len() as u64),
        }
    }

    pub fn into_reader(self) -> Box<dyn Seekable> {
        match self {
            Self::Disk(file) => Box::new(BufReader::with_capacity(1 << 16, file)),
            Self::Memory(bytes) => Box::new(Cursor::new(Bytes::from(bytes))),
        }
    }

    /// Reads from the start, without giving up the source.
    fn rewound(&self) -> Result<Box<dyn Read + '_>> {
        match self {
            Self::Disk(file) => (&*file).rewind().map_err(unreadable).map(|()| Box::new(file) as Box<dyn Read>),
            Self::Memory(bytes) => Ok(Box::new(bytes.as_slice())),
        }
    }

    /// The bytes that tell its format. A file is left at its start.
    fn start(&self) -> Result<Vec<u8>> {
        let mut start = Vec::new();
        self.rewound()?.take(START_BYTES as u64).read_to_end(&mut start).map_err(unreadable)?;

        self.rewound().map(|_| start)
    }

    /// The first `most` bytes.
    pub fn into_bytes(self, most: usize) -> Result<Vec<u8>> {
        let size: usize = self.size()?.min(most as u64) as usize;
        match self {
            Self::Disk(mut file) => {
                let mut bytes: Vec<u8> = Vec::new();
                bytes.try_reserve_exact(size).map_err(|_| memory::exhausted())?;
                file.rewind().map_err(unreadable)?;
                file.take(most as u64).read_to_end(&mut bytes).map_err(unreadable)?;
                Ok(bytes)
            }
            Self::Memory(mut bytes) => {
                bytes.truncate(most);
                Ok(bytes)
            }
        }
    }
}

/// The data file itself, out of any gzip or zip around it.
pub fn open(path: &Path, sink: &mut Sink) -> Result<(Source, Format)> {
    let metadata = std::fs::metadata(path).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => codes::FILE_UNREADABLE.fault("there is no such file. Check `[data] path`."),
        _ => unreadable(error),
    })?;
    if !metadata.is_file() {
        refuse!(codes::FILE_UNREADABLE, "this is a stream, not a file. Check `[data] path`.");
    }

    let mut source = Source::Disk(File::open(path).map_err(unreadable)?);
    for _ in 0..=MOST_LAYERS {
        source = match source.start()?.as_slice() {
            [0x1f, 0x8b, ..] => Source::Memory(gunzip(&source, sink.head_only)?),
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
fn gunzip(source: &Source, head_only: bool) -> Result<Vec<u8>> {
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
