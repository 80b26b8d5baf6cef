//! Reads SPSS's .sav and .zsav files.

mod cases;
mod dictionary;

use crate::binary::{Input, Order};
use crate::calendar::Scale;
use crate::charset::Charset;
use crate::column::{RawColumn, tidy, trim};
use crate::sink::Sink;
use crate::source::{FileBytes, Format};
use crate::{Options, codes};
use cases::Cases;
use dictionary::{Dictionary, Variable};
use longmed_message::Result;

pub fn read(source: FileBytes, options: &Options, sink: &mut Sink) -> Result<()> {
    let mut input = Input::new(source, Format::Spss)?;
    let dictionary = Dictionary::read(&mut input)?;
    let charset = Charset::new(options, dictionary.encoding.as_deref())?;
    let names = dictionary.variables.iter().map(|variable| charset.decode(&variable.name));
    let Some(positions) = sink.select(names)? else { return Ok(()) };
    sink.check_rows(dictionary.cases.unwrap_or(0))?;
    let order = input.order;
    let wanted = positions.iter().map(|position| &dictionary.variables[*position]);
    let mut decoders: Vec<Decoder> = wanted.map(|variable| Decoder::new(variable, order, &charset)).collect();
    decoders.iter().zip(&mut sink.columns).for_each(|(decoder, cells)| decoder.attach_labels(cells));

    let mut cases = Cases::new(input, &dictionary)?;
    let mut case: Vec<u8> = vec![0; 8 * dictionary.slots];
    while cases.next(&mut case)? {
        for (decoder, cells) in decoders.iter_mut().zip(&mut sink.columns) {
            decoder.put(&case, dictionary.system_missing, cells);
        }
        sink.end_row()?;
    }
    if let Some(stated) = dictionary.cases.filter(|stated| *stated != sink.rows as u64) {
        return Err(Format::Spss.damaged(format!("it has {} cases, but should have {stated}", sink.rows)));
    }
    if let Some(weight) = dictionary.variables.iter().find(|variable| Some(variable.slot) == dictionary.weight) {
        sink.note(codes::FILE_WEIGHT_IGNORED.notice(format!(
            "SPSS weights this file by `{}`. longmed weights only by the column that `[data] weights` names.",
            charset.decode(&weight.name)
        )));
    }
    charset.note_misfit(sink);
    Ok(())
}

/// Takes one variable's values out of the cases.
struct Decoder<'a> {
    variable: &'a Variable,
    order: Order,
    charset: &'a Charset,
    missing_numbers: Vec<f64>,
    missing_words: Vec<String>,
    /// Room to join the segments of a string.
    joined: Vec<u8>,
}

impl<'a> Decoder<'a> {
    fn new(variable: &'a Variable, order: Order, charset: &'a Charset) -> Self {
        let mut missing_numbers = Vec::new();
        let mut missing_words = Vec::new();
        for bytes in &variable.missing {
            match variable.width {
                0 => missing_numbers.push(order.double(bytes)),
                _ => missing_words.push(trim(&charset.decode(bytes)).to_owned()),
            }
        }
        Self { variable, order, charset, missing_numbers, missing_words, joined: Vec::new() }
    }

    fn is_user_missing(&self, value: f64) -> bool {
        self.missing_numbers.contains(&value)
            || self.variable.missing_range.is_some_and(|(low, high)| low <= value && value <= high)
    }

    fn attach_labels(&self, cells: &mut RawColumn) {
        let text = |bytes: &[u8]| tidy(&self.charset.decode(bytes));
        cells.about.label = self.charset.label(&self.variable.title);

        let labels = self.variable.labels.iter();
        if self.variable.width > 0 {
            let labels = labels.map(|(code, label)| (text(code), text(label)));
            cells.word_labels = labels.filter(|(code, _)| !self.missing_words.contains(code)).collect();
            cells.ordered = !cells.word_labels.is_empty();
        } else if self.variable.scale == Scale::Plain {
            let labels = labels.map(|(code, label)| (self.order.double(code), text(label)));
            cells.labels = labels.filter(|(code, _)| !self.is_user_missing(*code)).collect();
        }
    }

    #[inline]
    fn put(&mut self, case: &[u8], system_missing: f64, cells: &mut RawColumn) {
        let bytes: &[u8] = &case[8 * self.variable.slot..];
        if self.variable.width == 0 {
            return match self.order.double(&bytes[..8]) {
                value if value == system_missing => cells.missing(),
                value if self.is_user_missing(value) => cells.declared_missing(),
                value => self.variable.scale.put(value, cells),
            };
        }
        self.joined.clear();
        for segment in bytes[..self.variable.extent()].chunks(256) {
            self.joined.extend(&segment[..segment.len().min(255)]);
        }
        self.joined.truncate(self.variable.width);
        match trim(&self.charset.decode(&self.joined)) {
            text if self.missing_words.iter().any(|code| code == text) => cells.declared_missing(),
            text => cells.coded_text(text),
        }
    }
}
