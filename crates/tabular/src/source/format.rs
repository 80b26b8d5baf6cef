//! The formats that are read, and the faults of a file that cannot be read.

use crate::{codes, memory};
use longmed_message::{Fault, Result, limits, refuse};
use std::fmt::Display;
use std::io;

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

pub fn unpack_failed(kind: &str, error: io::Error) -> Fault {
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
