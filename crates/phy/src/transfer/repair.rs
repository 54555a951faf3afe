//! RaptorQ repair frames (RFC 6330), which let a file survive lost frames on a one-way link.
//!
//! The data is sent as it is, in blocks. A full data frame is a source symbol, and no frame spans two. Each
//! block is followed by its repair symbols. Any symbols of a block, as many as it has source symbols or one
//! or two more, give all of it. A repair packet's offset is its block's, and its payload holds:
//!
//! | bytes | field |
//! | --- | --- |
//! | 4 | the block's length |
//! | 1 | 1 if the block ends the transfer, else 0 |
//! | 3 | the encoding symbol's number |
//! | 32 or 0 | the SHA-256 of the transfer, in its last block |
//! | n | the symbol, as long as a full data frame |

use std::ops::Range;

use raptorq::{
    EncodingPacket, ObjectTransmissionInformation, PayloadId, SourceBlockDecoder, SourceBlockEncoder,
    SourceBlockEncodingPlan,
};

use super::{Hash, Ranges};

/// Coding a block takes about four times its size in memory.
pub(super) const MAX_BLOCK_BYTES: usize = 12 << 20;
pub(super) const MAX_BLOCK_SYMBOLS: usize = 1 << 14;
/// Source and repair symbols share these numbers.
const SYMBOL_NUMBERS: u64 = 1 << 24;

/// The bytes in a block. A known `length` is split evenly, since a short block stands only short bursts of loss.
pub(super) fn block_bytes(frame_bytes: usize, length: Option<u64>) -> usize {
    let most = (MAX_BLOCK_BYTES / frame_bytes).min(MAX_BLOCK_SYMBOLS) as u64;
    let frames =
        length.filter(|&length| length > 0).map_or(most, |length| length.div_ceil(frame_bytes as u64));
    frames.div_ceil(frames.div_ceil(most)) as usize * frame_bytes
}

fn layout(symbol_bytes: usize) -> ObjectTransmissionInformation {
    ObjectTransmissionInformation::new(0, symbol_bytes as u16, 1, 1, 1)
}

/// The bytes of a transfer that are coded together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Block {
    pub(super) start: u64,
    pub(super) end: u64,
    pub(super) symbol_bytes: usize,
}

impl Block {
    pub(super) fn range(&self) -> Range<u64> {
        self.start..self.end
    }

    pub(super) fn symbols(&self) -> usize {
        ((self.end - self.start) as usize).div_ceil(self.symbol_bytes)
    }

    /// The numbers of the source symbols that lack a byte.
    pub(super) fn lacking(&self, held: &Ranges) -> Ranges {
        let (mut lacking, size) = (Ranges::default(), self.symbol_bytes as u64);
        for gap in held.gaps(self.range()) {
            lacking.insert((gap.start - self.start) / size..(gap.end - self.start).div_ceil(size));
        }
        lacking
    }

    /// The block's bytes, if these numbered symbols are enough. This is the slow step.
    pub(super) fn decode(&self, symbols: Vec<(u32, Vec<u8>)>) -> Option<Vec<u8>> {
        let packets = symbols
            .into_iter()
            .map(|(number, symbol)| EncodingPacket::new(PayloadId::new(0, number), symbol));
        let length = self.end - self.start;
        let mut bytes = SourceBlockDecoder::new(0, &layout(self.symbol_bytes), length).decode(packets)?;
        bytes.truncate(length as usize);
        Some(bytes)
    }
}

/// Makes the payloads of one block's repair frames.
pub(super) struct Repairs {
    encoder: SourceBlockEncoder,
    block: Block,
    hash: Option<Hash>,
    /// Counted from the block's first repair symbol. Once all numbers are used, they start again.
    left: Range<u64>,
}

impl Repairs {
    /// This is the slow step. `hash` is given for the last block.
    pub(super) fn new(block: Block, mut bytes: Vec<u8>, wanted: Range<u64>, hash: Option<Hash>) -> Self {
        bytes.resize(block.symbols() * block.symbol_bytes, 0);
        let plan = SourceBlockEncodingPlan::generate(block.symbols() as u16);
        let encoder = SourceBlockEncoder::with_encoding_plan(0, &layout(block.symbol_bytes), &bytes, &plan);
        Self { encoder, block, hash, left: wanted }
    }

    pub(super) fn block(&self) -> Block {
        self.block
    }

    pub(super) fn is_empty(&self) -> bool {
        self.left.is_empty()
    }
}

impl Iterator for Repairs {
    type Item = Vec<u8>;

    fn next(&mut self) -> Option<Vec<u8>> {
        let index = self.left.next()? % (SYMBOL_NUMBERS - self.block.symbols() as u64);
        let (id, symbol) = self.encoder.repair_packets(index as u32, 1).pop()?.split();
        Some(
            Repair { block: self.block, hash: self.hash, number: id.encoding_symbol_id(), symbol: &symbol }
                .payload(),
        )
    }
}

/// A repair packet, read and found within bounds.
#[derive(Clone, Copy)]
pub struct Repair<'a> {
    pub(super) block: Block,
    pub(super) hash: Option<Hash>,
    pub(super) number: u32,
    pub symbol: &'a [u8],
}

impl<'a> Repair<'a> {
    pub fn read(offset: u64, payload: &'a [u8]) -> Option<Self> {
        let (&[a, b, c, d, is_last, e, f, g], rest) = payload.split_first_chunk()?;
        let (hash, symbol) = match is_last {
            0 => (None, rest),
            1 => rest.split_first_chunk().map(|(hash, symbol)| (Some(*hash), symbol))?,
            _ => return None,
        };
        let (length, number) = (u32::from_be_bytes([a, b, c, d]) as usize, u32::from_be_bytes([0, e, f, g]));
        let is_sound = symbol.len() <= u16::MAX.into()
            && (1..=MAX_BLOCK_BYTES.min(MAX_BLOCK_SYMBOLS * symbol.len())).contains(&length)
            && number as usize >= length.div_ceil(symbol.len());
        let block =
            Block { start: offset, end: offset.checked_add(length as u64)?, symbol_bytes: symbol.len() };
        is_sound.then_some(Self { block, hash, number, symbol })
    }

    pub fn offset(&self) -> u64 {
        self.block.start
    }

    /// It ends with the symbol.
    pub fn payload(&self) -> Vec<u8> {
        let length = (self.block.end - self.block.start) as u32;
        let number = u32::from(self.hash.is_some()) << 24 | self.number;
        let hash = self.hash.as_ref().map_or(&[][..], |hash| hash);
        [&length.to_be_bytes()[..], &number.to_be_bytes(), hash, self.symbol].concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_known_length_is_split_evenly() {
        assert_eq!(block_bytes(1000, Some(10_000_001)), 10_001_000);
        assert_eq!(block_bytes(1000, Some(13_000_000)), 6_500_000);
        assert_eq!(block_bytes(10, None), 10 * MAX_BLOCK_SYMBOLS);
    }

    #[test]
    fn fields_out_of_bounds_are_refused() {
        let payload = |length: u32, number: u32, symbol: usize| {
            [&length.to_be_bytes()[..], &number.to_be_bytes(), &vec![0; symbol]].concat()
        };
        assert!(Repair::read(0, &payload(100, 10, 10)).is_some());
        for (length, number, symbol) in [
            (0, 10, 10),
            (100, 9, 10),
            (100, 10, 0),
            (u32::MAX, 1 << 23, 1000),
            (1 << 20, 1 << 23, 1),
            (100, 1 << 24 | 10, 10),
        ] {
            assert!(
                Repair::read(0, &payload(length, number, symbol)).is_none(),
                "{length} {number} {symbol}"
            );
        }
    }
}
