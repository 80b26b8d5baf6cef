//! Reads the records of an SPSS file that describe its variables.

use crate::binary::{Input, Order};
use crate::calendar::Scale;
use crate::codes;
use longmed_message::{Result, refuse};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// Each value as the file stores it, and its label.
type Labels = Rc<Vec<(Vec<u8>, Vec<u8>)>>;

pub struct Variable {
    pub name: Vec<u8>,
    /// The variable label.
    pub title: Vec<u8>,
    /// Its first place among the 8-byte slots of a case.
    pub slot: usize,
    /// Bytes of a string, or 0 for a number.
    pub width: usize,
    pub scale: Scale,
    /// User-missing values as the file stores them.
    pub missing: Vec<Vec<u8>>,
    pub missing_range: Option<(f64, f64)>,
    pub labels: Labels,
}

impl Variable {
    /// Bytes that it takes in a case. A string over 255 bytes is split over several variables of 256.
    pub fn extent(&self) -> usize {
        let full = self.segments() - 1;
        256 * full + (self.width - 252 * full).max(1).next_multiple_of(8)
    }

    fn segments(&self) -> usize {
        if self.width > 255 { self.width.div_ceil(252) } else { 1 }
    }
}

pub struct Dictionary {
    pub variables: Vec<Variable>,
    /// 8-byte slots in a case.
    pub slots: usize,
    /// Some writers leave the number unstated.
    pub cases: Option<u64>,
    /// 0 for none, 1 for byte codes, 2 for byte codes under zlib.
    pub compression: i32,
    /// What a byte code exceeds its number by.
    pub bias: f64,
    pub system_missing: f64,
    /// The slot of the variable that SPSS weights by.
    pub weight: Option<usize>,
    pub encoding: Option<String>,
}

impl Dictionary {
    /// Leaves `input` at the data.
    pub fn read(input: &mut Input) -> Result<Self> {
        input.skip(64)?;
        input.order = match input.bytes(4)?[..] {
            [2 | 3, 0, 0, 0] => Order::Little,
            [0, 0, 0, 2 | 3] => Order::Big,
            _ => return Err(input.damaged("the byte order is unknown")),
        };
        input.skip(4)?;
        let mut dictionary = Self {
            compression: input.int()?,
            weight: usize::try_from(input.int()?).ok().and_then(|index| index.checked_sub(1)),
            cases: u64::try_from(input.int()?).ok(),
            bias: input.double()?,
            variables: Vec::new(),
            slots: 0,
            system_missing: f64::MIN,
            encoding: None,
        };
        // The date, time and label of the file.
        input.skip(84)?;
        let mut extensions: FxHashMap<i32, Vec<u8>> = FxHashMap::default();
        loop {
            match input.int()? {
                2 => dictionary.variable(input)?,
                3 => dictionary.value_labels(input)?,
                6 => {
                    let lines = input.unsigned(4)?;
                    input.skip(80 * lines)?;
                }
                7 => {
                    let (kind, length) = (input.int()?, input.unsigned(4)? * input.unsigned(4)?);
                    extensions.entry(kind).or_default().extend(input.bytes(length)?);
                }
                999 => break input.skip(4)?,
                _ => return Err(input.damaged("a record has an unknown type")),
            }
        }
        dictionary.extend(input, extensions)?;
        let ends = dictionary.variables.iter().skip(1).map(|next| next.slot).chain([dictionary.slots]);
        let fits = |(variable, end): (&Variable, usize)| 8 * variable.slot + variable.extent() == 8 * end;
        if dictionary.variables.is_empty() || !dictionary.variables.iter().zip(ends).all(fits) {
            return Err(input.damaged("the variables do not fill a case"));
        }
        Ok(dictionary)
    }

    fn variable(&mut self, input: &mut Input) -> Result<()> {
        let (width, has_title, missing, format) = (input.int()?, input.int()?, input.int()?, input.int()?);
        if !(-1..=255).contains(&width) || !matches!(has_title, 0 | 1) || !matches!(missing, -3 | -2 | 0..=3) {
            return Err(input.damaged("a variable is malformed"));
        }
        input.skip(4)?;
        let name = input.bytes(8)?.trim_ascii_end().to_vec();
        let title = if has_title == 1 { input.counted(4)? } else { Vec::new() };
        input.skip((title.len().next_multiple_of(4) - title.len()) as u64)?;
        // A negative count means that the first two values bound a range.
        let missing_range = if missing < 0 { Some((input.double()?, input.double()?)) } else { None };
        let singles: i32 = if missing < 0 { -missing - 2 } else { missing };
        let missing: Vec<Vec<u8>> = (0..singles).map(|_| input.bytes(8)).collect::<Result<_>>()?;
        let scale = match format >> 16 & 0xff {
            // SPSS counts seconds from 1582-10-14.
            20 | 22..=24 | 28..=30 | 38 | 39 | 41 => Scale::Moment { epoch: -141_428, seconds: 1.0 },
            21 | 25 | 40 => Scale::Time,
            _ => Scale::Plain,
        };
        // A width of -1 continues the string before.
        if let Ok(width) = usize::try_from(width) {
            let labels = Labels::default();
            self.variables.push(Variable {
                name,
                title,
                slot: self.slots,
                width,
                scale,
                missing,
                missing_range,
                labels,
            });
        }
        self.slots += 1;
        Ok(())
    }

    fn value_labels(&mut self, input: &mut Input) -> Result<()> {
        let mut labels: Vec<(Vec<u8>, Vec<u8>)> = Vec::new();
        for _ in 0..input.unsigned(4)? {
            let (value, label) = (input.bytes(8)?, input.counted(1)?);
            input.skip(7 - label.len() as u64 % 8)?;
            labels.push((value, label));
        }
        if input.int()? != 4 {
            return Err(input.damaged("value labels name no variables"));
        }
        let labels = Rc::new(labels);
        for _ in 0..input.unsigned(4)? {
            let number = input.unsigned(4)?;
            let index = self.variables.binary_search_by_key(&number, |variable| variable.slot as u64 + 1);
            let index = index.map_err(|_| input.damaged("value labels name an unknown variable"))?;
            match &mut self.variables[index].labels {
                earlier if earlier.is_empty() => *earlier = labels.clone(),
                earlier => Rc::make_mut(earlier).extend(labels.iter().cloned()),
            }
        }
        Ok(())
    }

    /// Applies the extension records, each known by its number.
    fn extend(&mut self, input: &Input, mut extensions: FxHashMap<i32, Vec<u8>>) -> Result<()> {
        let mut take = |kind: i32| extensions.remove(&kind).unwrap_or_default();
        let machine: Vec<u64> = take(3).chunks(4).map(|bytes| input.order.unsigned(bytes)).collect();
        if matches!(machine.get(4), Some(2 | 3)) {
            refuse!(codes::FORMAT_UNSUPPORTED, "the file holds IBM or VAX numbers. Save it again with a current SPSS.");
        }
        if let Some(bytes) = take(4).get(..8) {
            self.system_missing = input.order.double(bytes);
        }
        if let Some(bytes) = take(16).get(8..16) {
            self.cases = self.cases.or(u64::try_from(input.order.unsigned(bytes) as i64).ok());
        }
        let named = String::from_utf8_lossy(&take(20)).into_owned();
        self.encoding = if named.is_empty() { machine.get(7).and_then(|page| code_page(*page)) } else { Some(named) };
        self.join_segments(input, &take(14))?;
        let long_names = take(13);
        let long_names: FxHashMap<&[u8], &[u8]> = pairs(&long_names).collect();
        for variable in &mut self.variables {
            if let Some(name) = long_names.get(variable.name.as_slice()) {
                variable.name = name.to_vec();
            }
        }
        self.long_string_labels(input.part(take(21))?)?;
        self.long_string_missing(input.part(take(22))?)
    }

    fn join_segments(&mut self, input: &Input, record: &[u8]) -> Result<()> {
        let widths: FxHashMap<&[u8], &[u8]> = pairs(record).collect();
        let mut rest = std::mem::take(&mut self.variables).into_iter();
        while let Some(mut variable) = rest.next() {
            if let Some(digits) = widths.get(variable.name.as_slice()) {
                let width: Option<u16> = str::from_utf8(digits).ok().and_then(|digits| digits.trim().parse().ok());
                variable.width = width.ok_or_else(|| input.damaged("a long string has no width"))?.into();
                rest.by_ref().take(variable.segments() - 1).for_each(drop);
            }
            self.variables.push(variable);
        }
        Ok(())
    }

    fn named(&mut self, record: &mut Input) -> Result<&mut Variable> {
        let name = record.counted(4)?;
        let found = self.variables.iter_mut().find(|variable| variable.name.eq_ignore_ascii_case(&name));
        found.ok_or_else(|| record.damaged("a record names an unknown variable"))
    }

    fn long_string_labels(&mut self, mut record: Input) -> Result<()> {
        while record.left() > 0 {
            let variable = self.named(&mut record)?;
            record.skip(4)?;
            for _ in 0..record.unsigned(4)? {
                Rc::make_mut(&mut variable.labels).push((record.counted(4)?, record.counted(4)?));
            }
        }
        Ok(())
    }

    fn long_string_missing(&mut self, mut record: Input) -> Result<()> {
        while record.left() > 0 {
            let variable = self.named(&mut record)?;
            let (count, length) = (record.unsigned(1)?, record.unsigned(4)?);
            for index in 0..count {
                // Some writers repeat the length before each value.
                let start = record.position();
                if index > 0 && record.unsigned(4)? != length {
                    record.seek(start)?;
                }
                variable.missing.push(record.bytes(length)?);
            }
        }
        Ok(())
    }
}

/// The entries of a record of the form `KEY=value`, parted by tabs.
fn pairs(record: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    record.split(|byte| matches!(byte, b'\t' | 0)).filter_map(|entry| {
        let equals = memchr::memchr(b'=', entry)?;
        Some((entry[..equals].trim_ascii_end(), &entry[equals + 1..]))
    })
}

/// The name of a Windows code page. Low numbers and 20127 only say that the text is some kind of ASCII.
fn code_page(number: u64) -> Option<String> {
    (number > 4 && number != 20_127).then(|| format!("cp{number}"))
}
