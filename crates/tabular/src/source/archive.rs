//! Tells a workbook from any other zip archive, and takes the one data file out of the latter.

use super::{FileBytes, Format, check_expanded, damaged, unpack_failed};
use crate::column::quote;
use crate::sink::Sink;
use crate::{codes, memory};
use longmed_message::{Fault, Result, examples, refuse};
use std::io::{self, Cursor, Read};
use zip::ZipArchive;
use zip::result::ZipError;

type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

/// The endings of the files that often come with data.
const COMPANIONS: [&str; 15] =
    ["pdf", "doc", "docx", "rtf", "html", "htm", "md", "xml", "json", "do", "sps", "sas", "r", "log", "sas7bcat"];

/// A part that shows an archive to be another program's document, and what that is.
const DOCUMENTS: [(&str, &str); 5] = [
    ("xl/workbook.bin", "a binary Excel workbook (.xlsb). Open it in LibreOffice Calc, and save it as .xlsx"),
    ("index/document.iwa", "an Apple Numbers document. Open it in LibreOffice Calc, and save it as .xlsx"),
    ("word/document.xml", "a Word document, not a data file"),
    ("xdata.json", "a jamovi or JASP file. Export its data from that program as CSV"),
    ("outputviewer0000000000.xml", "SPSS's output (.spv), not a data file. Give the .sav file"),
];

pub enum Content {
    Workbook(FileBytes, Format),
    File(FileBytes),
}

struct Part {
    index: usize,
    name: String,
    size: u64,
}

fn broken(error: ZipError) -> Fault {
    match error {
        ZipError::UnsupportedArchive(_) | ZipError::CompressionMethodNotSupported(_) | ZipError::InvalidPassword => {
            codes::FORMAT_UNSUPPORTED
                .fault("the zip archive has a password or an unusual compression. Unpack it with the free 7-Zip.")
        }
        error => damaged("zip or workbook", error),
    }
}

pub fn open(source: FileBytes, sink: &mut Sink) -> Result<Content> {
    let mut bytes = source.into_bytes(usize::MAX)?;
    let directory = ZipArchive::new(Cursor::new(&bytes[..])).map(|zip| (zip.central_directory_start(), zip.offset()));
    let (start, offset) = directory.map_err(broken)?;
    align_headers(&mut bytes, start as usize, offset as usize);

    let mut archive = ZipArchive::new(Cursor::new(&bytes[..])).map_err(broken)?;
    let parts = parts(&mut archive)?;
    let has = |name: &str| parts.iter().any(|part| part.name.eq_ignore_ascii_case(name));
    if let Some((_, what)) = DOCUMENTS.iter().find(|(name, _)| has(name)) {
        refuse!(codes::FORMAT_UNSUPPORTED, "the file is {what}.");
    }

    let format = if parts.iter().any(|part| part.name.to_lowercase().ends_with("workbook.xml")) {
        Format::Excel
    } else if has("content.xml") && has("mimetype") {
        Format::OpenDocument
    } else {
        return data_file(&mut archive, &parts, sink).map(Content::File);
    };
    check_workbook(&mut archive, &parts, !sink.names_only())?;
    Ok(Content::Workbook(FileBytes::Memory(bytes), format))
}

/// Copies each part's time and level of compression from the directory, at `start`, into the part's own header.
///
/// Writers often let the two differ, which changes no content but makes the zip library refuse the part.
fn align_headers(bytes: &mut [u8], mut start: usize, offset: usize) {
    const LEVEL_FLAGS: u8 = 0b110;

    while let Some(&entry) = bytes.get(start..).and_then(<[u8]>::first_chunk::<46>)
        && entry.starts_with(b"PK\x01\x02")
    {
        let field = |at: usize, width: usize| crate::binary::Order::Little.unsigned(&entry[at..at + width]) as usize;

        if let Some(header) = bytes.get_mut(offset + field(42, 4)..).and_then(<[u8]>::first_chunk_mut::<14>)
            && header.starts_with(b"PK\x03\x04")
        {
            header[6] = header[6] & !LEVEL_FLAGS | entry[8] & LEVEL_FLAGS;
            header[10..].copy_from_slice(&entry[12..16]);
        }
        start += entry.len() + field(28, 2) + field(30, 2) + field(32, 2);
    }
}

fn parts(archive: &mut Archive) -> Result<Vec<Part>> {
    let mut parts = Vec::new();

    for index in 0..archive.len() {
        let part = archive.by_index_raw(index).map_err(broken)?;
        parts.push(Part {
            index,
            name: String::from_utf8_lossy(part.name_raw()).replace('\\', "/"),
            size: part.size(),
        });
    }
    Ok(parts)
}

/// Expands a part to its end, which checks its length and checksum.
fn expand(archive: &mut Archive, part: &Part, into: &mut impl io::Write) -> Result<()> {
    let content = archive.by_index(part.index).map_err(broken)?;
    let length =
        io::copy(&mut content.take(part.size + 1), into).map_err(|error| unpack_failed("zip or workbook", error))?;

    if length == part.size { Ok(()) } else { Err(damaged("zip or workbook", "a part has the wrong length")) }
}

/// Checks the sizes of the parts and, if `thorough`, their checksums, which reading a sheet stops short of.
fn check_workbook(archive: &mut Archive, parts: &[Part], thorough: bool) -> Result<()> {
    check_expanded(parts.iter().fold(0, |total, part| part.size.saturating_add(total)))?;
    for part in parts.iter().filter(|_| thorough) {
        expand(archive, part, &mut io::sink())?;
    }

    // The library holds these parts in memory whole, and in a larger form.
    let held = parts.iter().filter(|part| part.name.ends_with("sharedStrings.xml") || part.name == "content.xml");
    memory::require(3 * held.map(|part| part.size).sum::<u64>())
}

fn data_file(archive: &mut Archive, parts: &[Part], sink: &mut Sink) -> Result<FileBytes> {
    let candidates: Vec<&Part> = parts.iter().filter(|part| may_hold_data(&part.name)).collect();
    let [part] = candidates[..] else {
        if candidates.is_empty() {
            refuse!(codes::FILE_EMPTY, "the zip archive holds no data file.");
        }
        let shown = examples(candidates.iter().map(|part| quote(&part.name)), 10);
        refuse!(
            codes::SEVERAL_TABLES,
            "the zip archive holds several files that may be data: {shown}. Unpack it, and name one in `[data] path`."
        );
    };

    check_expanded(part.size)?;
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(part.size as usize + 1).map_err(|_| memory::exhausted())?;
    expand(archive, part, &mut bytes)?;

    sink.note(
        codes::LAYOUT_ASSUMED.notice(format!("The data are read from {} in the zip archive.", quote(&part.name))),
    );
    Ok(FileBytes::Memory(bytes))
}

/// Whether a part is other than a folder, a hidden file or a document about the data.
fn may_hold_data(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or_default().to_lowercase();
    let (stem, ending) = name.rsplit_once('.').unwrap_or((&name, ""));

    !stem.is_empty()
        && !name.starts_with('.')
        && !COMPANIONS.contains(&ending)
        && !["readme", "license", "licence", "thumbs"].contains(&stem)
}
