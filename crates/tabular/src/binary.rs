//! Reads the fields of a binary file in order, and never allocates more than the file holds.

use crate::source::{FileBytes, Format, Seekable, unreadable};
use longmed_message::{Fault, Result};
use std::io::{Read, SeekFrom};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    Little,
    Big,
}

impl Order {
    /// The integer in up to eight bytes.
    #[inline]
    pub fn unsigned(self, bytes: &[u8]) -> u64 {
        let shift = |value: u64, byte: &u8| value << 8 | u64::from(*byte);
        match self {
            Self::Little => bytes.iter().rev().fold(0, shift),
            Self::Big => bytes.iter().fold(0, shift),
        }
    }

    #[inline]
    pub fn double(self, bytes: &[u8]) -> f64 {
        f64::from_bits(self.unsigned(bytes))
    }

    pub fn bytes_of(self, value: f64) -> [u8; 8] {
        if self == Self::Little { value.to_le_bytes() } else { value.to_be_bytes() }
    }
}

pub struct Input {
    reader: Box<dyn Seekable>,
    format: Format,
    size: u64,
    at: u64,
    pub order: Order,
}

impl Input {
    pub fn new(source: FileBytes, format: Format) -> Result<Self> {
        Ok(Self { size: source.size()?, reader: source.into_reader(), format, at: 0, order: Order::Little })
    }

    /// A part of this file that has already been read.
    pub fn part(&self, bytes: Vec<u8>) -> Result<Self> {
        Ok(Self { order: self.order, ..Self::new(FileBytes::Memory(bytes), self.format)? })
    }

    pub fn damaged(&self, why: &str) -> Fault {
        self.format.damaged(format!("{why} near byte {}", self.at))
    }

    pub fn position(&self) -> u64 {
        self.at
    }

    pub fn left(&self) -> u64 {
        self.size - self.at
    }

    /// Refuses a length that reaches past the end.
    pub fn require(&self, length: u64) -> Result<()> {
        if length > self.left() { Err(self.damaged("it ends too soon,")) } else { Ok(()) }
    }

    pub fn seek(&mut self, position: u64) -> Result<()> {
        self.require(position.saturating_sub(self.at))?;
        self.at = self.reader.seek(SeekFrom::Start(position)).map_err(unreadable)?;
        Ok(())
    }

    pub fn skip(&mut self, length: u64) -> Result<()> {
        self.require(length)?;
        self.at += length;
        self.reader.seek_relative(length as i64).map_err(unreadable)
    }

    #[inline]
    pub fn fill(&mut self, buffer: &mut [u8]) -> Result<()> {
        self.require(buffer.len() as u64)?;
        self.at += buffer.len() as u64;
        self.reader.read_exact(buffer).map_err(unreadable)
    }

    pub fn bytes(&mut self, length: u64) -> Result<Vec<u8>> {
        self.require(length)?;
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(length as usize).map_err(|_| crate::memory::exhausted())?;
        bytes.resize(length as usize, 0);
        self.fill(&mut bytes)?;
        Ok(bytes)
    }

    /// An integer of `width` bytes.
    pub fn unsigned(&mut self, width: usize) -> Result<u64> {
        let mut bytes: [u8; 8] = [0; 8];
        self.fill(&mut bytes[..width])?;
        Ok(self.order.unsigned(&bytes[..width]))
    }

    pub fn int(&mut self) -> Result<i32> {
        Ok(self.unsigned(4)? as i32)
    }

    pub fn double(&mut self) -> Result<f64> {
        Ok(f64::from_bits(self.unsigned(8)?))
    }

    /// Bytes that follow their length, an integer of `width` bytes.
    pub fn counted(&mut self, width: usize) -> Result<Vec<u8>> {
        let length = self.unsigned(width)?;
        self.bytes(length)
    }

    /// Passes over `text` if it comes next.
    pub fn accept(&mut self, text: &str) -> Result<bool> {
        let length = self.left().min(text.len() as u64);
        let found = self.bytes(length)? == text.as_bytes();
        if !found {
            self.seek(self.at - length)?;
        }
        Ok(found)
    }

    pub fn expect(&mut self, text: &str) -> Result<()> {
        if self.accept(text)? { Ok(()) } else { Err(self.damaged(&format!("{text} is missing"))) }
    }
}
