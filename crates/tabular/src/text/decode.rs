//! Turns the bytes of a text file into text.

use crate::charset::Codec;
use crate::sink::Sink;
use crate::{codes, memory};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use longmed_message::{Result, Severity, refuse};

/// UTF-16 without a byte-order mark shows as zero bytes on one side of the ASCII characters.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = || bytes.chunks_exact(2).take(500);
    let zeros = |side: usize| pairs().filter(|pair| pair[side] == 0 && pair[1 - side] != 0).count();
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|(side, _)| 2 * zeros(*side) > pairs().count()).map(|found| found.1)
}

fn line_at(before: &[u8]) -> usize {
    1 + memchr::memchr_iter(b'\n', before).count()
}

/// `whole` is false if the bytes are only the start of the file, and so may end inside a character.
pub fn decode(mut bytes: Vec<u8>, whole: bool, named: Option<&str>, sink: &mut Sink) -> Result<String> {
    let named = named.map(Codec::named).transpose()?;
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        refuse!(codes::FORMAT_UNSUPPORTED, "the file is in UTF-32. Save it as UTF-8.");
    }
    let marked = Encoding::for_bom(&bytes).map(|(encoding, length)| {
        bytes.drain(..length);
        encoding
    });
    if let (Some(marked), Some(named)) = (marked, named)
        && Codec::Standard(marked) != named
    {
        sink.note(
            codes::READING_OPTION_UNUSED
                .notice(format!("The file marks itself as {}, which overrules `[data] encoding`.", marked.name())),
        );
    }
    let text = match marked.map(Codec::Standard).or(named).or_else(|| unmarked_utf16(&bytes).map(Codec::Standard)) {
        Some(Codec::Standard(encoding)) => strictly(&bytes, whole, encoding)?,
        Some(page) => by_page(&bytes, page)?,
        None => match String::from_utf8(bytes) {
            Ok(text) => text,
            Err(error) if error.utf8_error().error_len().is_none() && !whole => {
                strictly(error.as_bytes(), whole, UTF_8)?
            }
            Err(error) => legacy(error.as_bytes(), error.utf8_error().valid_up_to(), sink)?,
        },
    };
    refuse_binary(text.as_bytes())?;
    Ok(text)
}

fn refuse_binary(bytes: &[u8]) -> Result<()> {
    if let Some(at) = memchr::memchr(0, bytes) {
        refuse!(
            codes::FORMAT_UNSUPPORTED,
            "the file has a zero byte on line {}, so it is corrupt or in no format that longmed reads (delimited \
             text, Stata, SPSS, SAS, R, Excel, OpenDocument, Parquet, Arrow).",
            line_at(&bytes[..at])
        );
    }
    Ok(())
}

fn strictly(bytes: &[u8], whole: bool, encoding: &'static Encoding) -> Result<String> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut text = String::new();
    let mut rest = bytes;
    loop {
        text.try_reserve(rest.len() + 16).map_err(|_| memory::exhausted())?;
        match decoder.decode_to_string_without_replacement(rest, &mut text, whole) {
            (DecoderResult::InputEmpty, _) => return Ok(text),
            (DecoderResult::OutputFull, read) => rest = &rest[read..],
            (DecoderResult::Malformed(..), _) => refuse!(
                codes::BAD_ENCODING,
                "line {} is not valid {}. The file is truncated or corrupt, or `[data] encoding` must name another \
                 encoding.",
                line_at(text.as_bytes()),
                encoding.name()
            ),
        }
    }
}

fn by_page(bytes: &[u8], page: Codec) -> Result<String> {
    memory::require(6 * bytes.len() as u64)?;
    if let Some(text) = page.decode(bytes) {
        return Ok(text.into_owned());
    }

    let line = 1 + bytes.split(|&byte| byte == b'\n').take_while(|line| page.decode(line).is_some()).count();
    refuse!(
        codes::BAD_ENCODING,
        "line {line} is not valid {}. `[data] encoding` must name another encoding.",
        page.name()
    )
}

/// Text that stops being UTF-8 at byte `valid`.
fn legacy(bytes: &[u8], valid: usize, sink: &mut Sink) -> Result<String> {
    refuse_binary(bytes)?;
    let line = line_at(&bytes[..valid]);
    // Read as one code page, a file joined from two encodings would spell one level in two ways.
    let is_utf8 = |line: &[u8]| !line.is_ascii() && str::from_utf8(line).is_ok();
    if let Some(other) = bytes.split(|byte| *byte == b'\n').position(is_utf8) {
        refuse!(
            codes::BAD_ENCODING,
            "line {} is in UTF-8 but line {line} is not. Save the whole file in one encoding, or name its encoding in \
             `[data] encoding`.",
            other + 1
        );
    }
    let text = strictly(bytes, true, WINDOWS_1252)?;
    let word = text.split(|c: char| c.is_ascii() && !c.is_ascii_alphabetic()).find(|w| !w.is_ascii()).unwrap_or("");
    let message = format!(
        "The file is not UTF-8, and is read as Windows-1252, which gives {} on line {line}. Set `[data] encoding` if \
         that is wrong.",
        crate::column::quote(word)
    );
    // Western words have few accented letters in a row, and those of other scripts nothing else.
    let is_western = bytes.split(u8::is_ascii).all(|run| run.len() < 4);
    let severity = if is_western { Severity::Notice } else { Severity::Warning };
    sink.note(codes::ENCODING_ASSUMED.note(severity, message).naming_subjects());
    Ok(text)
}
