//! Reads SAS transport files (.xpt) of versions 5 and 8.
//!
//! A file is a series of 80-byte records. Each data set has a few headers, a description of each variable, and then its
//! rows end to end, with spaces to fill the last record.

use super::{catalog, formats};
use crate::binary::{Input, Order};
use crate::calendar::Scale;
use crate::charset::Charset;
use crate::column::RawColumn;
use crate::sink::Sink;
use crate::source::{FileBytes, Format};
use crate::{Options, choice, codes};
use longmed_message::{Fault, Result, refuse};
use std::path::Path;

const RECORD: usize = 80;
const OPENING: &[u8] = b"HEADER RECORD*******";

struct Variable {
    name: Vec<u8>,
    /// The variable label.
    title: Vec<u8>,
    format: Vec<u8>,
    is_text: bool,
    /// Of its value within a row.
    offset: usize,
    width: usize,
}

/// A data set, of which only the name has been read.
struct Member<'a> {
    name: &'a [u8],
    /// All its records.
    bytes: &'a [u8],
}

fn damaged(why: &str) -> Fault {
    Format::SasTransport.damaged(why)
}

pub fn read(path: &Path, source: FileBytes, options: &Options, sink: &mut Sink) -> Result<()> {
    let file = source.into_bytes(usize::MAX)?;
    let charset = Charset::new(options, None)?;

    let members = members(&file)?;
    let names: Vec<String> = members.iter().map(|member| charset.label(member.name)).collect();
    let member = &members[choice::table(&names, "data set", options)?];
    let (variables, stated_rows, data) = member.layout()?;

    let Some(positions) = sink.select(variables.iter().map(|variable| charset.decode(&variable.name)))? else {
        return Ok(());
    };
    let wanted: Vec<&Variable> = positions.iter().map(|&position| &variables[position]).collect();
    let formats: Vec<String> = wanted.iter().map(|variable| charset.label(&variable.format)).collect();
    let scales: Vec<Scale> = formats.iter().map(|format| formats::scale(format)).collect();
    for (variable, cells) in wanted.iter().zip(&mut sink.columns) {
        cells.about.label = charset.label(&variable.title);
    }
    catalog::attach_labels(path, &formats, None, sink)?;

    let width = variables.iter().map(|variable| variable.width).sum();
    let rows = count_rows(data, width, stated_rows)?;
    sink.check_rows(rows as u64)?;

    for row in data.chunks_exact(width).take(rows) {
        for ((variable, &scale), cells) in wanted.iter().zip(&scales).zip(&mut sink.columns) {
            let bytes = &row[variable.offset..][..variable.width];
            if variable.is_text { cells.coded_text(&charset.decode(bytes)) } else { put_number(bytes, scale, cells) }
        }
        sink.end_row()?;
    }
    charset.note_misfit(sink);
    Ok(())
}

/// Whether a record is a header of one of these kinds.
fn is_header(record: &[u8], kinds: &[&str]) -> bool {
    let is_kind = |kind: &&str| record[20..28].trim_ascii_end() == kind.as_bytes();
    record.starts_with(OPENING) && record[28..].starts_with(b"HEADER RECORD!!!!!!!") && kinds.iter().any(is_kind)
}

fn members(file: &[u8]) -> Result<Vec<Member<'_>>> {
    if !file.len().is_multiple_of(RECORD) {
        return Err(damaged("it ends within a record, or was transferred as text"));
    }
    if !is_header(&file[..RECORD], &["LIBRARY", "LIBV8"]) {
        return Err(damaged("its first header is unknown"));
    }

    let is_start = |&at: &usize| is_header(&file[at..][..RECORD], &["MEMBER", "MEMBV8"]);
    let starts: Vec<usize> = (0..file.len()).step_by(RECORD).filter(is_start).collect();
    if starts.is_empty() {
        refuse!(codes::FILE_EMPTY, "the SAS transport file holds no data set. It may be truncated.");
    }

    let ends = starts.iter().skip(1).copied().chain([file.len()]);
    starts.iter().zip(ends).map(|(&start, end)| Member::new(&file[start..end])).collect()
}

impl<'a> Member<'a> {
    fn new(bytes: &'a [u8]) -> Result<Self> {
        let mut member = Self { name: &[], bytes };
        let record = bytes.get(2 * RECORD..3 * RECORD).ok_or_else(|| damaged("it ends too soon"))?;

        member.name = if member.is_version_8() { &record[8..40] } else { &record[8..16] };
        Ok(member)
    }

    fn is_version_8(&self) -> bool {
        is_header(&self.bytes[..RECORD], &["MEMBV8"])
    }

    /// The variables, the number of rows if it is stated, and the bytes of the rows.
    fn layout(&self) -> Result<(Vec<Variable>, Option<usize>, &'a [u8])> {
        let is_last_header = |record: &[u8]| is_header(record, &["OBS", "OBSV8"]);
        let last = self.bytes.chunks(RECORD).position(is_last_header).ok_or_else(|| damaged("it ends too soon"))?;
        let (head, rest) = self.bytes.split_at(last * RECORD);

        let mut input = Input::new(FileBytes::Memory(head.to_vec()), Format::SasTransport)?;
        input.order = Order::Big;
        let mut variables = self.variables(&mut input)?;
        if input.left() > 0 {
            read_long_labels(&mut input, &mut variables)?;
        }

        let stated_rows = decimal(&rest[48..63]).filter(|&rows| rows > 0 && self.is_version_8());
        Ok((variables, stated_rows, &rest[RECORD..]))
    }

    fn variables(&self, input: &mut Input) -> Result<Vec<Variable>> {
        let length = decimal(&self.bytes[74..78]).filter(|length| matches!(length, 136 | 140));
        input.skip(4 * RECORD as u64)?;
        let header = input.bytes(RECORD as u64)?;
        let count = decimal(&header[48..58]).filter(|&count| count > 0 && is_header(&header, &["NAMESTR", "NAMSTV8"]));
        let (Some(length), Some(count)) = (length, count) else { return Err(damaged("a header is malformed")) };

        let mut variables = Vec::new();
        for entry in input.bytes((count * length).next_multiple_of(RECORD) as u64)?.chunks_exact(length).take(count) {
            let field = |at: usize, width: usize| Order::Big.unsigned(&entry[at..at + width]) as usize;
            if !matches!((field(0, 2), field(4, 2)), (1, 2..=8) | (2, 1..)) {
                return Err(damaged("a variable is malformed"));
            }

            let has_long_name = self.is_version_8() && !matches!(entry[88], 0 | b' ');
            variables.push(Variable {
                name: if has_long_name { &entry[88..120] } else { &entry[8..16] }.to_vec(),
                title: entry[16..56].to_vec(),
                format: entry[56..64].to_vec(),
                is_text: field(0, 2) == 2,
                offset: field(84, 4),
                width: field(4, 2),
            });
        }

        check_offsets(&mut variables)?;
        Ok(variables)
    }
}

fn decimal(digits: &[u8]) -> Option<usize> {
    str::from_utf8(digits).ok()?.trim().parse().ok()
}

/// Checks that the values fill a row without gaps. Some writers leave every offset 0, and mean them to be in order.
fn check_offsets(variables: &mut [Variable]) -> Result<()> {
    let unstated = variables.iter().all(|variable| variable.offset == 0);
    let mut in_order: Vec<&mut Variable> = variables.iter_mut().collect();
    in_order.sort_by_key(|variable| variable.offset);

    let mut end = 0;
    for variable in in_order {
        if !unstated && variable.offset != end {
            return Err(damaged("the variables do not fill a row"));
        }
        variable.offset = end;
        end += variable.width;
    }
    Ok(())
}

/// Version 8 lists the labels and formats that were too long for the variables' descriptions.
fn read_long_labels(input: &mut Input, variables: &mut [Variable]) -> Result<()> {
    let header = input.bytes(RECORD as u64)?;
    // The count is five digits among zeros, or any digits among spaces.
    let count = if header[48..78].contains(&b' ') { decimal(&header[48..]) } else { decimal(&header[48..53]) };
    let count = count.filter(|_| is_header(&header, &["LABELV8", "LABELV9"]));

    for _ in 0..count.ok_or_else(|| damaged("a header is malformed"))? {
        let number = input.unsigned(2)? as usize;
        let variable = variables.get_mut(number.wrapping_sub(1)).ok_or_else(|| damaged("a label has no variable"))?;

        // The lengths of the name and the label, and under LABELV9 those of the format and the informat. haven leaves
        // the last two out of some entries, where the name then comes at once, and no name starts with a zero byte.
        let mut lengths = vec![input.unsigned(2)?, input.unsigned(2)?];
        let next = input.unsigned(1)?;
        input.seek(input.position() - 1)?;
        if next == 0 {
            lengths.extend([input.unsigned(2)?, input.unsigned(2)?]);
        }

        let texts: Vec<Vec<u8>> = lengths.into_iter().map(|length| input.bytes(length)).collect::<Result<_>>()?;
        for (text, field) in texts.into_iter().skip(1).zip([&mut variable.title, &mut variable.format]) {
            if !text.is_empty() {
                *field = text;
            }
        }
    }
    Ok(())
}

/// The rows in `data`, not counting the spaces that fill its last record.
fn count_rows(data: &[u8], width: usize, stated: Option<usize>) -> Result<usize> {
    let filled = data.iter().rposition(|&byte| byte != b' ').map_or(0, |last| last + 1);
    let least = filled.max((data.len() + 1).saturating_sub(RECORD)).div_ceil(width);
    let rows = stated.unwrap_or(least);

    if !(least..=data.len() / width).contains(&rows) {
        return Err(damaged("its rows are incomplete"));
    }
    Ok(rows)
}

/// IBM's form is a sign, a power of 16 in excess of 64, and a fraction of up to 56 bits. A missing value is its own
/// character and then zeros.
fn put_number(bytes: &[u8], scale: Scale, cells: &mut RawColumn) {
    const LARGEST: u64 = u64::MAX >> 1;

    let bits = Order::Big.unsigned(bytes) << (64 - 8 * bytes.len());
    let fraction = bits & ((1 << 56) - 1);
    let sign = if bytes[0] < 0x80 { 1.0 } else { -1.0 };

    match bytes[0] {
        b'.' | b'_' if fraction == 0 => cells.missing(),
        b'A'..=b'Z' if fraction == 0 => cells.declared_missing(),
        // Writers store an infinite value as the largest that there is.
        _ if bits & LARGEST == LARGEST => cells.number(sign * f64::INFINITY),
        first => scale.put(sign * fraction as f64 * 2_f64.powi(4 * (i32::from(first & 0x7f) - 64) - 56), cells),
    }
}
