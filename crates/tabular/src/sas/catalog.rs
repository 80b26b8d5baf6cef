//! Gives columns the value labels that a SAS format catalog holds for their formats.

use super::{encoding, formats};
use crate::calendar::Scale;
use crate::charset::Charset;
use crate::column::{RawColumn, quote, tidy};
use crate::sink::Sink;
use crate::source::{SAS_CATALOG, damaged};
use crate::{Reading, codes, memory};
use longmed_message::{Result, examples, refuse};
use sas7bdat::{LabelSet, ValueKey};
use std::io::Cursor;
use std::panic::catch_unwind;
use std::path::Path;

/// SAS's own formats for plain numbers and text, which no catalog holds.
const BUILT_IN: &str =
    "BEST BESTD COMMA COMMAX D DOLLAR DOLLARX E EURO EUROX F NUMX PERCENT PVALUE Z $ $CHAR $F $UPCASE";

/// Labels the wanted columns, whose formats have these names. It must come before their cells.
///
/// `disguised` is the number and the meaning of the data's encoding, if the library does not understand that.
pub fn attach_labels(
    data: &Path,
    formats: &[String],
    disguised: Option<(u8, &Charset)>,
    sink: &mut Sink,
) -> Result<()> {
    let names: Vec<String> = formats.iter().map(|format| formats::bare_name(format)).collect();
    let takes_labels = |&index: &usize| {
        let name = &names[index];
        let is_built_in = name.is_empty() || BUILT_IN.split(' ').any(|own| own == name);
        !is_built_in && formats::scale(name) == Scale::Plain && sink.columns[index].reading != Reading::Identifier
    };
    let formatted: Vec<usize> = (0..names.len()).filter(takes_labels).collect();

    let sets = match &sink.extras.catalog {
        Some(path) => read(path, disguised).map_err(|fault| fault.in_file(path))?,
        None => Vec::new(),
    };
    let mut unlabelled = Vec::new();
    for index in formatted {
        match sets.iter().find(|set| formats::bare_name(&set.name) == names[index]) {
            Some(set) => label(set, &mut sink.columns[index]),
            None => unlabelled.push(format!("`{}` ({})", sink.columns[index].name, quote(&names[index]))),
        }
    }

    if !unlabelled.is_empty() {
        let remedy = match sink.extras.catalog {
            Some(_) => "The catalog does not hold them.".to_owned(),
            None => format!("To use their value labels, set `[data] catalog` to {}.", likely_catalog(data)),
        };
        let shown = examples(unlabelled, 8);
        sink.note(codes::LEVELS_READ.notice(format!("Columns with SAS formats are read as codes: {shown}. {remedy}")));
    }
    Ok(())
}

fn likely_catalog(data: &Path) -> String {
    let beside = [data.with_extension("sas7bcat"), data.with_file_name("formats.sas7bcat")];
    let found = beside.iter().filter(|path| path.is_file()).find_map(|path| path.file_name());

    found.map_or("the .sas7bcat file".to_owned(), |name| format!("{}, beside the data", name.display()))
}

fn read(path: &Path, disguised: Option<(u8, &Charset)>) -> Result<Vec<LabelSet>> {
    let mut bytes = match std::fs::read(path) {
        Ok(bytes) if bytes.starts_with(SAS_CATALOG) => bytes,
        Ok(_) => refuse!(codes::BAD_READING_OPTION, "`[data] catalog` must name a SAS catalog (.sas7bcat)."),
        Err(error) => refuse!(codes::FILE_UNREADABLE, "the file cannot be read: {error}. Check `[data] catalog`."),
    };
    memory::require(bytes.len() as u64)?;

    let disguised = disguised.filter(|(number, _)| bytes.get(encoding::PLACE) == Some(number));
    if disguised.is_some() {
        encoding::disguise(&mut bytes);
    }

    let parsed = catch_unwind(|| sas7bdat::catalog::parse_catalog(&mut Cursor::new(bytes)).map_err(|e| e.to_string()));
    let parsed = parsed.unwrap_or_else(|_| Err("its parts contradict each other".to_owned()));
    let mut sets = parsed.map_err(|why| damaged("SAS catalog", why))?.label_sets;

    if let Some((_, charset)) = disguised {
        for entry in sets.iter_mut().flat_map(|set| &mut set.labels) {
            entry.label = encoding::recover(&entry.label, charset);
            if let ValueKey::String(code) = &mut entry.key {
                *code = encoding::recover(code, charset);
            }
        }
    }
    Ok(sets)
}

fn label(set: &LabelSet, cells: &mut RawColumn) {
    let mut numbers: Vec<(f64, String)> = Vec::new();
    for entry in &set.labels {
        let label = tidy(&entry.label);
        match &entry.key {
            ValueKey::Numeric(code) => numbers.push((*code + 0.0, label)),
            ValueKey::Integer(code) => numbers.push((f64::from(*code), label)),
            ValueKey::String(code) => cells.word_labels.push((tidy(code), label)),
            ValueKey::Tagged(_) => {}
        }
    }
    cells.ordered = !cells.word_labels.is_empty();

    // The library gives only the start of a range, so 0 and 0<-HIGH both label 0, and neither can be trusted.
    numbers.sort_by(|one, other| one.0.total_cmp(&other.0));
    let sole = numbers.chunk_by(|one, other| one.0 == other.0).filter(|labels| labels.len() == 1);
    cells.labels = sole.flatten().cloned().collect();
}
