//! The text of cells: how it is tidied, stored and quoted.

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use std::borrow::Cow;
use std::hash::BuildHasher;
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

/// Distinct strings, numbered in order of arrival.
#[derive(Default)]
pub struct Words {
    text: String,
    ends: Vec<usize>,
    /// (code, hash): growing the table then needs no look at the text.
    table: HashTable<(u32, u32)>,
}

impl Words {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, code: usize) -> &str {
        &self.text[code.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[code]]
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        self.text.capacity() + 8 * self.ends.capacity() + 11 * self.table.capacity()
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|code| self.get(code))
    }

    pub fn code(&mut self, word: &str) -> u32 {
        let word = &composed(word);
        let spread = |hash: u32| -> u64 { u64::from(hash) << 32 | u64::from(hash) };
        let hash = FxBuildHasher.hash_one(word.as_bytes()) as u32;
        let same = |(code, other): &(u32, u32)| *other == hash && self.get(*code as usize) == word;
        if let Some((code, _)) = self.table.find(spread(hash), same) {
            return *code;
        }
        let code = self.len() as u32;
        self.text.push_str(word);
        self.ends.push(self.text.len());
        self.table.insert_unique(spread(hash), (code, hash), |(_, hash)| spread(*hash));
        code
    }
}

/// Unicode stores é as one character or as two. This is the first form, so that the two are one level or name.
#[inline]
pub fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() || is_nfc_quick(text.chars()) == IsNormalized::Yes {
        Cow::Borrowed(text)
    } else {
        Cow::Owned(text.nfc().collect())
    }
}

/// A name or label as longmed knows it.
pub fn tidy(text: &str) -> String {
    composed(trim(text)).into_owned()
}

/// Removes padding, which includes non-breaking and zero-width spaces.
#[inline]
pub fn trim(text: &str) -> &str {
    match (text.as_bytes().first(), text.as_bytes().last()) {
        (Some(33..=126), Some(33..=126)) | (None, _) => text,
        _ => text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}')),
    }
}

/// User's text in backticks, on one line and of a length that suits a message.
pub fn quote(text: &str) -> String {
    let shown: String = text.chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().nth(60).is_some() { "..." } else { "" })
}
