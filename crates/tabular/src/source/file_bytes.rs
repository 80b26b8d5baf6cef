//! The bytes of a data file, on disk or in memory.

use super::detect::START_BYTES;
use super::format::unreadable;
use crate::memory;
use bytes::Bytes;
use longmed_message::Result;
use std::fs::File;
use std::io::{BufReader, Cursor, Read, Seek};

pub trait Seekable: Read + Seek + Send {}
impl<T: Read + Seek + Send> Seekable for T {}

/// A file as it is, or what has been unpacked from it.
pub enum FileBytes {
    Disk(File),
    Memory(Vec<u8>),
}

impl FileBytes {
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
    pub(super) fn rewound(&self) -> Result<Box<dyn Read + '_>> {
        match self {
            Self::Disk(file) => (&*file).rewind().map_err(unreadable).map(|()| Box::new(file) as Box<dyn Read>),
            Self::Memory(bytes) => Ok(Box::new(bytes.as_slice())),
        }
    }

    /// The bytes that tell its format. A file is left at its start.
    pub(super) fn start(&self) -> Result<Vec<u8>> {
        let mut start = Vec::new();
        self.rewound()?.take(START_BYTES as u64).read_to_end(&mut start).map_err(unreadable)?;

        self.rewound().map(|_| start)
    }

    /// The first `most` bytes.
    pub fn into_bytes(self, most: usize) -> Result<Vec<u8>> {
        let size = self.size()?.min(most as u64) as usize;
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
