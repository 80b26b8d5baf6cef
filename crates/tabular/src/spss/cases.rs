//! Undoes the compression of an SPSS file's data, a case at a time.

use super::dictionary::Dictionary;
use crate::binary::Input;
use crate::source::check_expanded;
use flate2::read::ZlibDecoder;
use longmed_message::Result;
use std::io::Read;

/// One zlib stream of a .zsav file.
struct Block {
    packed: u64,
    expanded: u64,
}

pub struct Cases<'a> {
    input: Input,
    dictionary: &'a Dictionary,
    /// Those still to be read, in a .zsav file.
    blocks: Option<std::vec::IntoIter<Block>>,
    buffer: Vec<u8>,
    at: usize,
    /// Byte codes come in eights, each followed by the values that they could not stand for.
    codes: std::array::IntoIter<u8, 8>,
    ended: bool,
}

impl<'a> Cases<'a> {
    pub fn new(mut input: Input, dictionary: &'a Dictionary) -> Result<Self> {
        let blocks = match dictionary.compression {
            0 | 1 => None,
            2 => Some(blocks(&mut input)?.into_iter()),
            _ => return Err(input.damaged("the compression is unknown")),
        };
        Ok(Self { input, dictionary, blocks, buffer: Vec::new(), at: 0, codes: [0; 8].into_iter(), ended: false })
    }

    /// Fills `case`, and says whether there was another.
    pub fn next(&mut self, case: &mut [u8]) -> Result<bool> {
        for (index, slot) in case.chunks_exact_mut(8).enumerate() {
            match if self.dictionary.compression == 0 { self.eight()? } else { self.decoded()? } {
                Some(bytes) => slot.copy_from_slice(&bytes),
                None if index == 0 => return Ok(false),
                None => return Err(self.input.damaged("it ends within a case,")),
            }
        }
        Ok(true)
    }

    #[inline]
    fn decoded(&mut self) -> Result<Option<[u8; 8]>> {
        while !self.ended {
            match self.codes.next() {
                None => match self.eight()? {
                    Some(codes) => self.codes = codes.into_iter(),
                    None => self.ended = true,
                },
                Some(0) => {}
                Some(252) => self.ended = true,
                Some(253) => return self.eight()?.map(Some).ok_or_else(|| self.input.damaged("it ends too soon,")),
                Some(254) => return Ok(Some([b' '; 8])),
                Some(255) => return Ok(Some(self.input.order.bytes_of(self.dictionary.system_missing))),
                Some(code) => return Ok(Some(self.input.order.bytes_of(f64::from(code) - self.dictionary.bias))),
            }
        }
        Ok(None)
    }

    /// The next eight bytes, or `None` at the end of the data.
    #[inline]
    fn eight(&mut self) -> Result<Option<[u8; 8]>> {
        loop {
            if let Some(bytes) = self.buffer[self.at..].first_chunk::<8>() {
                self.at += 8;
                return Ok(Some(*bytes));
            }
            if !self.refill()? {
                return if self.buffer.is_empty() { Ok(None) } else { Err(self.input.damaged("it ends too soon,")) };
            }
        }
    }

    fn refill(&mut self) -> Result<bool> {
        self.buffer.drain(..std::mem::take(&mut self.at));
        let Some(blocks) = &mut self.blocks else {
            let length = self.input.left().min(1 << 16);
            self.buffer.extend(self.input.bytes(length)?);
            return Ok(length > 0);
        };
        let Some(block) = blocks.next() else { return Ok(false) };
        let packed = self.input.bytes(block.packed)?;
        match ZlibDecoder::new(packed.as_slice()).take(block.expanded + 1).read_to_end(&mut self.buffer) {
            Ok(length) if length as u64 == block.expanded => Ok(true),
            _ => Err(self.input.damaged("a compressed block is broken")),
        }
    }
}

/// Reads the index at the end of a .zsav file, and leaves `input` at the first block.
fn blocks(input: &mut Input) -> Result<Vec<Block>> {
    input.skip(8)?;
    let index = input.unsigned(8)?;
    input.skip(8)?;
    let first = input.position();
    input.seek(index)?;
    input.skip(20)?;
    let mut blocks: Vec<Block> = Vec::new();
    for _ in 0..input.unsigned(4)? {
        input.skip(16)?;
        blocks.push(Block { expanded: input.unsigned(4)?, packed: input.unsigned(4)? });
    }
    if first + blocks.iter().map(|block| block.packed).sum::<u64>() != index {
        return Err(input.damaged("the index does not match the blocks"));
    }
    check_expanded(blocks.iter().map(|block| block.expanded).sum())?;
    input.seek(first)?;
    Ok(blocks)
}
