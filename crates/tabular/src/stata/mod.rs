//! Reads Stata's .dta files, from Stata 7 on.

mod layout;

use crate::binary::{Input, Order};
use crate::calendar::Scale;
use crate::charset::Charset;
use crate::column::{RawColumn, tidy};
use crate::sink::Sink;
use crate::source::{FileBytes, Format};
use crate::{Options, Reading, codes};
use layout::{Layout, Storage, Variable, terminated};
use longmed_message::{Result, refuse};
use rustc_hash::{FxHashMap, FxHashSet};

/// Names a long string by the variable and the row in which it first occurs. (0, 0) is the empty string.
type Reference = (u64, u64);

pub fn read(source: FileBytes, options: &Options, sink: &mut Sink) -> Result<()> {
    let mut input = Input::new(source, Format::Stata)?;
    let layout = Layout::read(&mut input)?;
    let charset = Charset::new(options, (layout.release >= 118).then_some("UTF-8"))?;
    let names = layout.variables.iter().map(|variable| charset.decode(&variable.name));
    let Some(positions) = sink.select(names)? else { return Ok(()) };
    let wanted: Vec<&Variable> = positions.iter().map(|position| &layout.variables[*position]).collect();
    let mut needed = wanted.iter().zip(&sink.columns).filter(|(_, cells)| cells.reading != Reading::Survey);
    if let Some((alias, _)) = needed.find(|(variable, _)| variable.storage == Storage::Alias) {
        refuse!(
            codes::COLUMN_UNREADABLE,
            "column `{}` is an alias, whose values are in another file. Copy it in.",
            charset.decode(&alias.name)
        );
    }
    for (variable, cells) in wanted.iter().zip(&mut sink.columns) {
        cells.about.label = charset.label(&variable.title);
        cells.about.unit = variable.unit;
    }
    input.require(layout.rows.saturating_mul(layout.row_width as u64))?;
    sink.check_rows(layout.rows)?;
    let rows = if layout.row_width == 0 { 0 } else { layout.rows as usize };

    // A long string is held as a reference, twice, and as text.
    let long_columns = wanted.iter().filter(|variable| variable.storage == Storage::LongText).count();
    if long_columns > 0 {
        let strings = input.left() - layout.rows * layout.row_width as u64;
        crate::memory::require(128 * layout.rows * long_columns as u64 + 3 * strings)?;
    }

    let mut references: Vec<Vec<[u8; 8]>> = vec![Vec::new(); wanted.len()];
    let mut row: Vec<u8> = vec![0; if rows == 0 { 0 } else { layout.row_width }];
    for _ in 0..rows {
        input.fill(&mut row)?;
        for ((variable, cells), references) in wanted.iter().zip(&mut sink.columns).zip(&mut references) {
            let bytes: &[u8] = &row[variable.offset..][..variable.storage.width()];
            match variable.storage {
                Storage::Text(_) => cells.text(&charset.decode(bytes)),
                Storage::LongText => references.extend(bytes.first_chunk()),
                Storage::Alias => cells.missing(),
                _ => put_number(input.order.unsigned(bytes), variable, layout.release, cells),
            }
        }
        sink.end_row()?;
    }
    if layout.is_tagged() {
        input.expect("</data><strls>")?;
        let references = split_references(&references, &layout, input.order);
        put_long_strings(&mut input, &layout, &references, &charset, sink)?;
        input.expect("</strls><value_labels>")?;
    }
    attach_labels(&mut input, &layout, &wanted, &charset, sink)?;
    layout.tag(&mut input, "</value_labels></stata_dta>")?;
    charset.note_misfit(sink);
    Ok(())
}

/// The top of each type's range is kept for `.` and, from release 113, for `.a` to `.z` above it.
#[inline]
fn put_number(bits: u64, variable: &Variable, release: u8, cells: &mut RawColumn) {
    let letters = if release >= 113 { 26.0 } else { 0.0 };
    let (value, dot): (f64, f64) = match variable.storage {
        Storage::Byte => (f64::from(bits as i8), f64::from(i8::MAX) - letters),
        Storage::Int => (f64::from(bits as i16), f64::from(i16::MAX) - letters),
        Storage::Long => (f64::from(bits as i32), f64::from(i32::MAX) - letters),
        Storage::Float => (f32::from_bits(bits as u32).into(), f32::from_bits(0x7f00_0000).into()),
        _ => (f64::from_bits(bits), f64::from_bits(0x7fe0 << 48)),
    };
    if value < dot {
        variable.scale.put(value, cells);
    } else if value > dot {
        cells.declared_missing();
    } else {
        cells.missing();
    }
}

/// Splits the bytes of each reference into its variable and its row.
fn split_references(stored: &[Vec<[u8; 8]>], layout: &Layout, order: Order) -> Vec<Vec<Reference>> {
    let is_variable = |bytes: &[u8; 8]| order.unsigned(&bytes[..3]) <= layout.variables.len() as u64;
    let split: usize = match layout.release {
        117 => 4,
        // haven gives the variable two bytes even in the releases where Stata gives it three.
        _ if layout.is_wide() && stored.iter().flatten().all(is_variable) => 3,
        _ => 2,
    };
    let reference = |bytes: &[u8; 8]| (order.unsigned(&bytes[..split]), order.unsigned(&bytes[split..]));
    stored.iter().map(|column| column.iter().map(reference).collect()).collect()
}

fn put_long_strings(
    input: &mut Input,
    layout: &Layout,
    references: &[Vec<Reference>],
    charset: &Charset,
    sink: &mut Sink,
) -> Result<()> {
    let needed: FxHashSet<&Reference> = references.iter().flatten().collect();
    let mut strings = FxHashMap::from_iter([((0, 0), String::new())]);
    while input.accept("GSO")? {
        let key = (input.unsigned(4)?, input.unsigned(if layout.release == 117 { 4 } else { 8 })?);
        input.skip(1)?;
        let length = input.unsigned(4)?;
        if needed.contains(&key) {
            strings.insert(key, charset.decode(&input.bytes(length)?).into_owned());
        } else {
            input.skip(length)?;
        }
    }
    for (cells, references) in sink.columns.iter_mut().zip(references) {
        for reference in references {
            cells.text(strings.get(reference).ok_or_else(|| input.damaged("a long string is missing"))?);
        }
    }
    Ok(())
}

fn attach_labels(
    input: &mut Input,
    layout: &Layout,
    wanted: &[&Variable],
    charset: &Charset,
    sink: &mut Sink,
) -> Result<()> {
    let takes_labels = |variable: &Variable| !variable.label_set.is_empty() && variable.scale == Scale::Plain;
    let mut sets: FxHashMap<Vec<u8>, Vec<(f64, String)>> = FxHashMap::default();
    while if layout.is_tagged() { input.accept("<lbl>")? } else { input.left() > 0 } {
        input.skip(4)?;
        let name = terminated(&input.bytes(layout.name_width())?).to_vec();
        input.skip(3)?;
        let (count, text_length) = (input.unsigned(4)?, input.unsigned(4)?);
        let (offsets, codes, text) = (input.bytes(4 * count)?, input.bytes(4 * count)?, input.bytes(text_length)?);
        layout.tag(input, "</lbl>")?;
        if !wanted.iter().any(|variable| variable.label_set == name) {
            continue;
        }
        let mut labels: Vec<(f64, String)> = Vec::new();
        for (offset, code) in offsets.chunks(4).zip(codes.chunks(4)) {
            let label = text.get(input.order.unsigned(offset) as usize..);
            let label = label.ok_or_else(|| input.damaged("a value label is missing"))?;
            let code = input.order.unsigned(code) as i32;
            // Higher codes label the missing values.
            if code < i32::MAX - 26 {
                labels.push((code.into(), tidy(&charset.decode(label))));
            }
        }
        sets.insert(name, labels);
    }
    for (index, variable) in wanted.iter().enumerate().filter(|(_, variable)| takes_labels(variable)) {
        match sets.get(&variable.label_set) {
            Some(labels) => sink.columns[index].labels = labels.clone(),
            None => sink.note(codes::LEVELS_READ.notice(format!(
                "Column `{}` refers to the value labels `{}`, which the file does not hold. Its codes are used.",
                charset.decode(&variable.name),
                charset.decode(&variable.label_set)
            ))),
        }
    }
    Ok(())
}
