//! Holds a column's cells as they are read, with each distinct word stored once.

use super::About;
use super::number::{self, Marks};
use super::words::{Words, trim};
use crate::{MISSING, Reading};

/// Whether trimmed text is missing, unless the file or the study makes it a level.
#[inline]
fn is_blank(text: &str) -> bool {
    matches!(text, "" | "NA" | ".")
}

/// What a level of a factor stands for.
#[derive(Clone, Copy)]
pub enum Entry {
    /// A code in [`RawColumn::words`].
    Word(u32),
    /// NaN is missing.
    Number(f64),
    /// The text NA, where it is missing.
    TextNa,
}

/// A column before its meaning is decided. Each cell is a number, a word or missing.
pub struct RawColumn {
    pub name: String,
    pub reading: Reading,
    pub about: About,
    /// One for each cell: NaN unless it is a number.
    pub numbers: Vec<f64>,
    /// One for each cell up to the last word: `MISSING` unless it is a word.
    pub codes: Vec<u32>,
    pub words: Words,
    pub labels: Vec<(f64, String)>,
    /// Value labels of a column whose codes are text.
    pub word_labels: Vec<(String, String)>,
    /// Whether the file declares the words to be levels, in the order of their codes.
    pub ordered: bool,
    /// Cells that held one of the file's own missing codes.
    pub user_missing: usize,
    /// Whether the text NA is a word, and how many cells held it if it is not.
    pub keeps_na: bool,
    pub text_na: usize,
    /// The decimal mark of the numbers that were read from text.
    pub mark: u8,
    /// Whether one of them has decimals, and whether that is other than three, as a thousands group has.
    pub any_decimals: bool,
    sure_decimals: bool,
    /// Whether a number with three decimals must wait, as a word, until the mark is settled.
    pub wary: bool,
    /// The rows of numbers such as 1.50, and their spellings, a line each. They become words if the column has any other.
    spelled: (Vec<u32>, String),
}

impl RawColumn {
    pub fn new(name: &str, reading: Reading) -> Self {
        Self {
            name: name.to_owned(),
            reading,
            about: About::default(),
            numbers: Vec::new(),
            codes: Vec::new(),
            words: Words::default(),
            labels: Vec::new(),
            word_labels: Vec::new(),
            ordered: false,
            user_missing: 0,
            keeps_na: false,
            text_na: 0,
            mark: b'.',
            any_decimals: false,
            sure_decimals: false,
            wary: true,
            spelled: Default::default(),
        }
    }

    pub fn len(&self) -> usize {
        self.numbers.len()
    }

    #[inline]
    pub fn missing(&mut self) {
        self.numbers.push(f64::NAN);
    }

    /// A cell with a code that the file itself declares missing.
    pub fn declared_missing(&mut self) {
        self.user_missing += 1;
        self.missing();
    }

    #[inline]
    pub fn number(&mut self, value: f64) {
        // Adding zero turns -0 into 0, so that the two are never separate levels.
        self.numbers.push(value + 0.0);
    }

    #[inline]
    pub fn integer(&mut self, value: i128) {
        if value.unsigned_abs() <= 1 << 53 { self.number(value as i64 as f64) } else { self.word(&value.to_string()) }
    }

    pub fn boolean(&mut self, value: bool) {
        self.word(if value { "TRUE" } else { "FALSE" });
    }

    /// Text that may spell a number.
    #[inline]
    pub fn text(&mut self, text: &str) {
        match text.as_bytes() {
            [digit @ b'0'..=b'9'] => self.numbers.push(f64::from(digit - b'0')),
            _ => self.longer_text(trim(text)),
        }
    }

    fn longer_text(&mut self, text: &str) {
        match number::plain(text, self.mark) {
            Some((value, 0)) => self.numbers.push(value),
            Some((value, decimals)) if self.reading != Reading::Identifier && !(self.wary && decimals == 3) => {
                self.any_decimals = true;
                self.sure_decimals |= decimals != 3;
                self.numbers.push(value);
            }
            _ => self.other_text(text),
        }
    }

    fn other_text(&mut self, text: &str) {
        // Here the spelling of a number can neither make it a level nor settle the decimal mark.
        let is_numeric = self.sure_decimals && self.words.len() == 0 && self.reading != Reading::Categorical;
        let parsed = is_numeric.then(|| number::parse(text, self.mark)).flatten();

        match parsed.filter(|parsed| !parsed.grouped && parsed.value.is_finite()) {
            Some(parsed) => {
                self.spelled.0.push(self.len() as u32);
                self.spelled.1.extend([text, "\n"]);
                self.numbers.push(parsed.value);
            }
            None => {
                let entry = self.entry(Some(text));
                self.put(entry);
            }
        }
    }

    /// The code of a word.
    fn intern(&mut self, word: &str) -> u32 {
        let (rows, spellings) = std::mem::take(&mut self.spelled);
        for (row, spelling) in rows.into_iter().zip(spellings.lines()) {
            self.codes.resize(row as usize, MISSING);
            self.codes.push(self.words.code(spelling));
            self.numbers[row as usize] = f64::NAN;
        }

        self.words.code(word)
    }

    /// Text in a column that may have labels. A labelled code is a level even if it reads as a number or as NA.
    pub fn coded_text(&mut self, text: &str) {
        let text = trim(text);
        let is_labelled = || !text.is_empty() && self.word_labels.iter().any(|(code, _)| code == text);

        if self.ordered && (!is_blank(text) || is_labelled()) { self.word(text) } else { self.text(text) }
    }

    /// Makes a level of a factor a word, whatever it spells, unless it is missing.
    pub fn entry(&mut self, level: Option<&str>) -> Entry {
        match level.map_or("", trim) {
            "NA" if !self.keeps_na => Entry::TextNa,
            "" | "." => Entry::Number(f64::NAN),
            word => Entry::Word(self.intern(word)),
        }
    }

    #[inline]
    pub fn put(&mut self, entry: Entry) {
        match entry {
            Entry::Word(code) => self.code(code),
            Entry::Number(value) => self.number(value),
            Entry::TextNa => {
                self.text_na += 1;
                self.missing();
            }
        }
    }

    /// A bound on the memory that `more` cells may ask for, as each store doubles when it is full.
    pub fn growth(&self, more: usize) -> usize {
        let rows = self.len() + more;
        let doubled = |capacity: usize, width: usize| if capacity < rows { 2 * rows * width } else { 0 };
        let for_words = if self.words.len() > 0 { 2 * self.words.bytes() + 64 * more } else { 0 };

        doubled(self.numbers.capacity(), 8) + doubled(self.codes.capacity(), 4) + for_words + 2 * self.spelled.1.len()
    }

    pub fn word(&mut self, word: &str) {
        let code = self.intern(word);
        self.code(code);
    }

    /// A word by its code in `words`, or `MISSING`.
    fn code(&mut self, code: u32) {
        self.codes.resize(self.numbers.len(), MISSING);
        self.codes.push(code);
        self.missing();
    }

    /// The decimal marks that the column shows beyond doubt.
    pub fn marks(&self) -> Marks {
        if self.reading == Reading::Identifier || self.ordered {
            return Marks::default();
        }
        let read =
            Marks { point: self.sure_decimals && self.mark == b'.', comma: self.sure_decimals && self.mark == b',' };
        self.words.iter().fold(read, |marks, word| marks.or(Marks::of(word)))
    }
}
