//! Reads a study file as text, and that text as TOML.

use crate::codes;
use crate::source::StudyText;
use longmed_message::{Result, limits, refuse};
use std::fs::File;
use std::io::Read;
use std::path::Path;
use toml::Spanned;
use toml::de::DeTable;

/// The text of a file in UTF-8 or UTF-16, without a byte order mark and with plain line ends.
pub(super) fn read(path: &Path) -> Result<String> {
    let name = path.display();
    let most = limits::STUDY_BYTES;

    let mut bytes = Vec::new();
    if let Err(error) = File::open(path).and_then(|file| file.take(most + 1).read_to_end(&mut bytes)) {
        refuse!(codes::STUDY_UNREADABLE, "cannot read the study file {name}: {error}.");
    }
    if bytes.len() as u64 > most {
        refuse!(
            codes::STUDY_NOT_TEXT,
            "{name} is larger than a study file's limit of {most} bytes. Is it the data file?"
        );
    }

    let Some(text) = decode(bytes) else {
        refuse!(
            codes::STUDY_NOT_TEXT,
            "the study file {name} is not UTF-8 text. Save it again with the encoding UTF-8."
        );
    };
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

fn decode(bytes: Vec<u8>) -> Option<String> {
    let unit: fn([u8; 2]) -> u16 = match bytes[..] {
        [0xFF, 0xFE, ..] => u16::from_le_bytes,
        [0xFE, 0xFF, ..] => u16::from_be_bytes,
        _ => return String::from_utf8(bytes).ok(),
    };

    let units: Vec<u16> = bytes.as_chunks::<2>().0.iter().map(|pair| unit(*pair)).collect();
    String::from_utf16(&units).ok()
}

/// The tables of a study.
pub(super) fn document(source: &StudyText) -> Result<Spanned<DeTable<'_>>> {
    DeTable::parse(&source.text).map_err(|error| {
        let span = error.span().unwrap_or(0..0);
        let lines_before = source.text.get(..span.start).map_or(0, |before| before.matches('\n').count());
        let line = source.text.lines().nth(lines_before).unwrap_or_default();

        let message = format!("the study file is not valid TOML: {}{}", error.message(), hint(line, error.message()));
        source.fault(&span, message).coded(codes::TOML_SYNTAX)
    })
}

/// The remedy for the usual causes of a syntax error in a line, given what the TOML parser said of it.
fn hint(line: &str, complaint: &str) -> &'static str {
    let value = line.split_once('=').map_or("", |(_, value)| value.trim_start());
    let nests = |quote: char| value.starts_with(quote) && value.contains('~') && value.matches(quote).count() > 2;

    if line.contains(['\u{a0}', '“', '”', '‘', '’']) {
        ". The line has a no-break space or a curly quote: type it again in a plain text editor."
    } else if nests('"') {
        ". A level's quotes end the formula early. Put the level in single quotes, as in \"A ~ I(educ == 'college')\"."
    } else if nests('\'') {
        ". A level's quotes end the formula early. Keep single quotes for the level, and put the formula in double \
         ones, as in \"A ~ I(educ == 'college')\"."
    } else if complaint.contains("escape") || complaint.contains("unicode") {
        ". Write a Windows path with / or in 'single quotes'."
    } else {
        ""
    }
}
