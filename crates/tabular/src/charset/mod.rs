//! Decodes the strings inside Stata, SPSS, SAS and R files.

mod codec;
mod pages;

pub use codec::Codec;

use crate::column::{quote, tidy};
use crate::sink::Sink;
use crate::{Options, codes};
use encoding_rs::{DecoderResult, UTF_8, WINDOWS_1252};
use longmed_message::{Result, refuse};
use std::borrow::Cow;
use std::cell::OnceCell;

#[derive(Clone)]
pub struct Charset {
    pub codec: Codec,
    /// Whether the study or the file names it.
    stated: bool,
    /// An encoding that the file declares and longmed does not know.
    unknown: Option<String>,
    /// The first string that was not valid, as Windows-1252 reads it.
    misfit: OnceCell<String>,
    /// The first string that ended within a character.
    cut: OnceCell<String>,
}

impl Charset {
    /// The study's encoding, else the one that the file `declares`, else UTF-8.
    pub fn new(options: &Options, declares: Option<&str>) -> Result<Self> {
        let named = options.encoding.as_deref().map(Codec::named).transpose()?;
        if let Some(named) = named.filter(|named| !named.suits_strings()) {
            refuse!(
                codes::BAD_READING_OPTION,
                "`[data] encoding` is {}, which only text files use. Remove the key.",
                named.name()
            );
        }

        let codec = named.or(declares.and_then(Codec::find).filter(|codec| codec.suits_strings()));
        Ok(Self {
            codec: codec.unwrap_or(Codec::Standard(UTF_8)),
            stated: codec.is_some(),
            unknown: declares.filter(|_| codec.is_none()).map(str::to_owned),
            misfit: OnceCell::new(),
            cut: OnceCell::new(),
        })
    }

    /// The text before the first zero byte, without trailing spaces.
    pub fn decode<'a>(&self, bytes: &'a [u8]) -> Cow<'a, str> {
        let bytes = bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())].trim_ascii_end();
        if let Some(text) = self.codec.decode(bytes) {
            return text;
        }

        if let Some(text) = self.before_cut(bytes) {
            self.cut.get_or_init(|| text.clone());
            return Cow::Owned(text);
        }

        let text = WINDOWS_1252.decode_without_bom_handling(bytes).0;
        self.misfit.get_or_init(|| text.to_string());
        text
    }

    /// The whole characters of a string that a program cut to a number of bytes, if that is all that is wrong with it.
    fn before_cut(&self, bytes: &[u8]) -> Option<String> {
        let Codec::Standard(encoding) = self.codec else { return None };
        let mut decoder = encoding.new_decoder_without_bom_handling();
        let mut text = String::with_capacity(decoder.max_utf8_buffer_length_without_replacement(bytes.len())?);
        let (outcome, _) = decoder.decode_to_string_without_replacement(bytes, &mut text, false);

        // In Windows-1252, the é that ends "café" looks like the start of a UTF-8 character too. But the bytes that start
        // accented letters in UTF-8 are capitals there, which do not follow a small letter.
        let is_cut = encoding != UTF_8
            || !text.is_ascii()
            || self.stated && matches!(bytes, [.., b'a'..=b'z' | b' ', 0xc2..=0xd1] | [.., 0xe0..=0xf4, 0x80..=0xbf]);
        (outcome == DecoderResult::InputEmpty && is_cut).then_some(text)
    }

    /// A variable label. It changes no result, so a misfit is not noted.
    pub fn label(&self, bytes: &[u8]) -> String {
        tidy(&self.clone().decode(bytes))
    }

    pub fn note_misfit(&self, sink: &mut Sink) {
        if let Some(text) = self.cut.get() {
            let message =
                format!("The file cuts some text within a character, which is dropped, as after {}.", quote(text));
            sink.note(codes::LEVELS_READ.notice(message).naming_subjects());
        }

        let Some(text) = self.misfit.get().map(|text| quote(text)) else { return };
        let note = match &self.unknown {
            Some(declared) => codes::ENCODING_ASSUMED.warning(format!(
                "The file declares the encoding {}, which longmed does not know, so text such as {text} is probably \
                 garbled. Set `[data] encoding` to one that fits, or save the file in UTF-8.",
                quote(declared)
            )),
            None => codes::ENCODING_ASSUMED.notice(format!(
                "Text that is not {} is read as Windows-1252, such as {text}. Set `[data] encoding` if that is wrong.",
                self.codec.name()
            )),
        };
        sink.note(note.naming_subjects());
    }
}
