//! Reads what a Stata file says before its data: the release, and each variable's type, name and format.

use crate::binary::{Input, Order};
use crate::calendar::Scale;
use crate::codes;
use crate::column::Unit;
use longmed_message::{Result, refuse};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Storage {
    Byte,
    Int,
    Long,
    Float,
    Double,
    Text(usize),
    /// A reference to a string that follows the data: Stata's strL.
    LongText,
    /// A view of a variable in another file.
    Alias,
}

impl Storage {
    pub fn width(self) -> usize {
        match self {
            Self::Alias => 0,
            Self::Byte => 1,
            Self::Int => 2,
            Self::Long | Self::Float => 4,
            Self::Double | Self::LongText => 8,
            Self::Text(width) => width,
        }
    }

    fn from_code(code: u64, release: u8) -> Option<Self> {
        Some(match (release, code) {
            (117.., 65_530) | (111..=115, 251) | (110, 0x62) => Self::Byte,
            (117.., 65_529) | (111..=115, 252) | (110, 0x69) => Self::Int,
            (117.., 65_528) | (111..=115, 253) | (110, 0x6c) => Self::Long,
            (117.., 65_527) | (111..=115, 254) | (110, 0x66) => Self::Float,
            (117.., 65_526) | (111..=115, 255) | (110, 0x64) => Self::Double,
            (117.., 32_768) => Self::LongText,
            (120.., 65_525) => Self::Alias,
            (117.., 1..=2_045) | (111..=115, 1..=244) => Self::Text(code as usize),
            (110, 128..) => Self::Text(code as usize - 127),
            _ => return None,
        })
    }
}

pub struct Variable {
    pub name: Vec<u8>,
    pub storage: Storage,
    /// Of its value within a row.
    pub offset: usize,
    pub scale: Scale,
    pub unit: Unit,
    /// The variable label.
    pub title: Vec<u8>,
    /// The name of its value labels, or nothing.
    pub label_set: Vec<u8>,
}

pub struct Layout {
    /// The number of the file format: 114 for Stata 10, 118 for Stata 14.
    pub release: u8,
    pub rows: u64,
    pub row_width: usize,
    pub variables: Vec<Variable>,
}

impl Layout {
    /// Later releases wrap each section in tags.
    pub fn is_tagged(&self) -> bool {
        self.release >= 117
    }

    pub fn name_width(&self) -> u64 {
        if self.release >= 118 { 129 } else { 33 }
    }

    /// Whether variables are counted in more than 16 bits.
    pub fn is_wide(&self) -> bool {
        matches!(self.release, 119 | 121)
    }

    fn section(&self, input: &mut Input, tag: &str, length: u64) -> Result<Vec<u8>> {
        self.tag(input, &format!("<{tag}>"))?;
        let bytes = input.bytes(length)?;
        self.tag(input, &format!("</{tag}>"))?;
        Ok(bytes)
    }

    pub fn tag(&self, input: &mut Input, tag: &str) -> Result<()> {
        if self.is_tagged() { input.expect(tag) } else { Ok(()) }
    }

    /// Leaves `input` at the first row.
    pub fn read(input: &mut Input) -> Result<Self> {
        let mut layout = Self { release: 0, rows: 0, row_width: 0, variables: Vec::new() };
        let tagged = input.accept("<stata_dta>")?;
        let count: u64 = if tagged { layout.tagged_header(input)? } else { layout.plain_header(input)? };
        let type_width: usize = if tagged { 2 } else { 1 };
        let (format_width, title_width): (u64, u64) = match layout.release {
            118.. => (57, 321),
            114.. => (49, 81),
            _ => (12, 81),
        };
        let name_width = layout.name_width();
        let types = layout.section(input, "variable_types", count * type_width as u64)?;
        let names = layout.section(input, "varnames", count * name_width)?;
        layout.section(input, "sortlist", (count + 1) * if layout.is_wide() { 4 } else { 2 })?;
        let formats = layout.section(input, "formats", count * format_width)?;
        let label_sets = layout.section(input, "value_label_names", count * name_width)?;
        let titles = layout.section(input, "variable_labels", count * title_width)?;
        for (index, code) in types.chunks(type_width).enumerate() {
            let entry =
                |table: &[u8], width: u64| terminated(&table[index * width as usize..][..width as usize]).to_vec();
            let storage = Storage::from_code(input.order.unsigned(code), layout.release);
            let storage = storage.ok_or_else(|| input.damaged("a variable has an unknown type"))?;
            layout.variables.push(Variable {
                name: entry(&names, name_width),
                storage,
                offset: layout.row_width,
                scale: scale(&entry(&formats, format_width)),
                unit: unit(&entry(&formats, format_width)),
                title: entry(&titles, title_width),
                label_set: entry(&label_sets, name_width),
            });
            layout.row_width += storage.width();
        }
        layout.skip_characteristics(input)?;
        layout.tag(input, "<data>")?;
        Ok(layout)
    }

    /// Gives the number of variables.
    fn plain_header(&mut self, input: &mut Input) -> Result<u64> {
        let start = input.bytes(4)?;
        self.release = start[0];
        if self.release < 110 {
            refuse!(
                codes::FORMAT_UNSUPPORTED,
                "the file is from Stata 6 or earlier. Save it again with a later Stata."
            );
        }
        input.order = if start[1] == 1 { Order::Big } else { Order::Little };
        let count = input.unsigned(2)?;
        self.rows = input.unsigned(4)?;
        // The data set's label and time stamp.
        input.skip(81 + 18)?;
        Ok(count)
    }

    fn tagged_header(&mut self, input: &mut Input) -> Result<u64> {
        input.expect("<header><release>")?;
        self.release = match String::from_utf8_lossy(&input.bytes(3)?).parse() {
            Ok(release @ 117..=121) => release,
            _ => refuse!(
                codes::FORMAT_UNSUPPORTED,
                "the file is corrupt, or from a Stata later than longmed knows. Save it with `saveold`."
            ),
        };
        input.expect("</release><byteorder>")?;
        if input.accept("MSF")? {
            input.order = Order::Big;
        } else {
            input.expect("LSF")?;
        }
        input.expect("</byteorder><K>")?;
        let count = input.unsigned(if self.is_wide() { 4 } else { 2 })?;
        input.expect("</K><N>")?;
        self.rows = input.unsigned(if self.release == 117 { 4 } else { 8 })?;
        input.expect("</N><label>")?;
        input.counted(if self.release == 117 { 1 } else { 2 })?;
        input.expect("</label><timestamp>")?;
        input.counted(1)?;
        input.expect("</timestamp></header>")?;
        self.section(input, "map", 14 * 8)?;
        Ok(count)
    }

    fn skip_characteristics(&self, input: &mut Input) -> Result<()> {
        if self.is_tagged() {
            input.expect("<characteristics>")?;
            while input.accept("<ch>")? {
                input.counted(4)?;
                input.expect("</ch>")?;
            }
            return input.expect("</characteristics>");
        }
        loop {
            let kind = input.unsigned(1)?;
            input.counted(4)?;
            if kind == 0 {
                return Ok(());
            }
        }
    }
}

/// The bytes before the first zero.
pub fn terminated(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())]
}

/// Days and clock times become dates. Weeks, months, quarters and years stay the numbers that Stata holds.
fn scale(format: &[u8]) -> Scale {
    match format.strip_prefix(b"%-").or(format.strip_prefix(b"%")) {
        Some([b't', b'd', ..] | [b'd', ..]) => Scale::Moment { epoch: Scale::SINCE_1960, seconds: 86_400.0 },
        Some([b't', b'c', ..]) => Scale::Moment { epoch: Scale::SINCE_1960, seconds: 1e-3 },
        _ => Scale::Plain,
    }
}

/// What the numbers count under the date formats that [`scale`] leaves alone.
fn unit(format: &[u8]) -> Unit {
    let period = |periods, to_days| Unit::Period { periods, to_days };

    match format.strip_prefix(b"%-t").or(format.strip_prefix(b"%t")).and_then(<[u8]>::first) {
        Some(b'C') => Unit::LeapMilliseconds,
        Some(b'w') => period("weeks", "dofw"),
        Some(b'm') => period("months", "dofm"),
        Some(b'q') => period("quarters", "dofq"),
        Some(b'h') => period("half-years", "dofh"),
        Some(b'y') => period("years", "dofy"),
        Some(b'b') => period("business days", "dofb"),
        _ => Unit::Plain,
    }
}
