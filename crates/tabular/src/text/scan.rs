//! Splits delimited text into records and fields.

use crate::codes;
use crate::column::{RawColumn, trim};
use longmed_message::{Result, refuse};
use std::borrow::Cow;

#[derive(Clone, Copy)]
pub struct Field<'a> {
    /// Without its quotes, but with inner quotes still doubled.
    raw: &'a str,
    pub quoted: bool,
}

impl<'a> Field<'a> {
    pub fn text(self) -> Cow<'a, str> {
        if self.quoted && self.raw.bytes().any(|byte| matches!(byte, b'"' | b'\r')) {
            Cow::Owned(self.raw.replace("\"\"", "\"").replace("\r\n", "\n"))
        } else {
            Cow::Borrowed(self.raw)
        }
    }

    #[inline]
    pub fn put(self, cells: &mut RawColumn) {
        if self.quoted { cells.text(&self.text()) } else { cells.text(self.raw) }
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        trim(self.raw).is_empty()
    }
}

#[derive(Clone)]
pub struct Scanner<'a> {
    text: &'a str,
    at: usize,
    /// An ASCII character. A space stands for any run of spaces.
    delimiter: u8,
    /// The line on which the next record starts.
    pub line: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str, delimiter: u8) -> Self {
        Self { text, at: 0, delimiter, line: 1 }
    }

    pub fn with_delimiter(&self, delimiter: u8) -> Self {
        Self { delimiter, ..self.clone() }
    }

    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    /// Passes over lines without regard to quotes.
    pub fn skip_lines(&mut self, lines: usize) {
        for _ in 0..lines {
            let Some(length) = memchr::memchr2(b'\n', b'\r', self.rest().as_bytes()) else {
                self.at = self.text.len();
                return;
            };
            self.end_line(self.at + length);
        }
    }

    /// Moves past the line ending at `at`: LF, CR, CRLF, or the CR CR LF of CRLF converted twice.
    #[inline]
    fn end_line(&mut self, at: usize) {
        self.line += 1;
        self.at = at
            + match self.text.as_bytes()[at..] {
                [] => 0,
                [b'\r', b'\n', ..] => 2,
                [b'\r', b'\r', b'\n', ..] => 3,
                _ => 1,
            };
    }

    /// Puts the next record in `fields`, and says whether there was one.
    pub fn record(&mut self, fields: &mut Vec<Field<'a>>) -> Result<bool> {
        let (bytes, delimiter) = (self.text.as_bytes(), self.delimiter);
        fields.clear();
        let mut at = self.at;
        if at == bytes.len() {
            return Ok(false);
        }
        loop {
            while bytes.get(at) == Some(&b' ') {
                at += 1;
            }
            if bytes.get(at) == Some(&b'"')
                && let Some((raw, end)) = self.quoted(at)?
            {
                fields.push(Field { raw, quoted: true });
                at = end;
            } else {
                let start = at;
                while bytes.get(at).is_some_and(|byte| *byte != delimiter && *byte != b'\n' && *byte != b'\r') {
                    at += 1;
                }
                if delimiter != b' ' || at > start {
                    fields.push(Field { raw: &self.text[start..at], quoted: false });
                }
            }
            if bytes.get(at) != Some(&delimiter) {
                self.end_line(at);
                return Ok(true);
            }
            at += 1;
        }
    }

    /// The content of the field whose quote opens at `open`, and where the field ends. `None` if the quotes are only
    /// part of the text, as in `"Big" Joe`.
    fn quoted(&mut self, open: usize) -> Result<Option<(&'a str, usize)>> {
        let bytes = self.text.as_bytes();
        let (mut close, mut breaks) = (open + 1, 0);
        loop {
            match bytes[close..] {
                [] => refuse!(
                    codes::MALFORMED_LINE,
                    "a quote opens on line {} and never closes. The file is truncated, or the quote is a stray one.",
                    self.line
                ),
                [b'"', b'"', ..] => close += 1,
                [b'"', ..] => break,
                [b'\r', b'\n', ..] => {}
                [b'\n' | b'\r', ..] => breaks += 1,
                _ => {}
            }
            close += 1;
        }
        let mut end = close + 1;
        while bytes.get(end).is_some_and(|byte| matches!(byte, b' ' | b'\t') && *byte != self.delimiter) {
            end += 1;
        }
        if bytes.get(end).is_none_or(|byte| matches!(byte, b'\n' | b'\r') || *byte == self.delimiter) {
            self.line += breaks;
            return Ok(Some((&self.text[open + 1..close], end)));
        }
        if breaks > 0 {
            refuse!(
                codes::MALFORMED_LINE,
                "a quote opens on line {} and closes inside a value on line {}. Remove the stray quote.",
                self.line,
                self.line + breaks
            );
        }
        Ok(None)
    }
}
