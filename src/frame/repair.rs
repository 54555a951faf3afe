//! RaptorQ repair frames (RFC 6330), which let a file survive lost frames on a one-way link.
//!
//! The data is sent as it is, in blocks. Each data frame is a source symbol, and each block is
//! followed by its repair symbols. Any frames of a block, as many as it has data frames or one or two
//! more, give all of it. A repair packet's offset is its block's, and its payload holds:
//!
//! | bytes | field |
//! | --- | --- |
//! | 4 | the block's length |
//! | 1 | 1 if the block ends the transfer, else 0 |
//! | 3 | the encoding symbol's number |
//! | 32 or 0 | the SHA-256 of the transfer, in its last block |
//! | n | the symbol, as long as a full data frame |

use std::collections::BTreeMap;
use std::ops::Range;

use raptorq::{
    EncodingPacket, ObjectTransmissionInformation, PayloadId, SourceBlockDecoder, SourceBlockEncoder,
    SourceBlockEncodingPlan,
};

use super::Hash;

/// Coding a block takes about four times its size in memory.
const MAX_BLOCK_BYTES: usize = 12 << 20;
const MAX_BLOCK_SYMBOLS: usize = 1 << 14;
/// Each spare symbol makes failure a hundred times rarer, so if this many fail, the frames lie.
const MAX_SPARE_SYMBOLS: usize = 8;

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

/// Makes the payloads of one block's repair frames.
pub(super) struct Repairs {
    encoder: SourceBlockEncoder,
    length: u32,
    hash: Option<Hash>,
    left: Range<u32>,
}

impl Repairs {
    /// This is the slow step. `hash` is given for the last block.
    pub(super) fn new(mut block: Vec<u8>, symbol_bytes: usize, percent: f64, hash: Option<Hash>) -> Self {
        let (length, symbols) = (block.len() as u32, block.len().div_ceil(symbol_bytes));
        block.resize(symbols * symbol_bytes, 0);
        let plan = SourceBlockEncodingPlan::generate(symbols as u16);
        let encoder = SourceBlockEncoder::with_encoding_plan(0, &layout(symbol_bytes), &block, &plan);
        Self { encoder, length, hash, left: 0..(symbols as f64 * percent / 100.0).ceil() as u32 }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.left.is_empty()
    }
}

impl Iterator for Repairs {
    type Item = Vec<u8>;

    fn next(&mut self) -> Option<Vec<u8>> {
        let (id, symbol) = self.encoder.repair_packets(self.left.next()?, 1).pop()?.split();
        let number = u32::from(self.hash.is_some()) << 24 | id.encoding_symbol_id();
        let hash = self.hash.as_ref().map_or(&[][..], |hash| hash);
        Some([&self.length.to_be_bytes()[..], &number.to_be_bytes(), hash, &symbol].concat())
    }
}

/// A repair packet, read and found within bounds.
pub(super) struct Repair<'a> {
    pub(super) block: Range<u64>,
    pub(super) hash: Option<Hash>,
    number: u32,
    symbol: &'a [u8],
}

impl<'a> Repair<'a> {
    pub(super) fn read(offset: u64, payload: &'a [u8]) -> Option<Self> {
        let (&[a, b, c, d, is_last, e, f, g], rest) = payload.split_first_chunk()?;
        let (hash, symbol) = match is_last {
            0 => (None, rest),
            1 => rest.split_first_chunk().map(|(hash, symbol)| (Some(*hash), symbol))?,
            _ => return None,
        };
        let (length, number) = (u32::from_be_bytes([a, b, c, d]) as usize, u32::from_be_bytes([0, e, f, g]));
        let is_sound = (1..=MAX_BLOCK_BYTES.min(MAX_BLOCK_SYMBOLS * symbol.len())).contains(&length)
            && number as usize >= length.div_ceil(symbol.len());
        is_sound.then(|| Self { block: offset..offset + length as u64, hash, number, symbol })
    }
}

/// Keeps the frames of the block on the air, and works out those that were lost.
#[derive(Default)]
pub(super) struct Mender {
    /// Data by its offset.
    held: BTreeMap<u64, Vec<u8>>,
    /// The block and symbol size that `symbols` belong to.
    block: Option<(Range<u64>, usize)>,
    symbols: BTreeMap<u32, Vec<u8>>,
    /// Data frames that the block lacks, once counted.
    lacking: Option<usize>,
}

impl Mender {
    pub(super) fn hold(&mut self, offset: u64, data: &[u8]) {
        // An earlier offset starts the transmission over; what lies far ahead is of no use to it.
        self.held.split_off(&(offset + MAX_BLOCK_BYTES as u64));
        self.held.insert(offset, data.to_vec());
        self.lacking = None;
    }

    pub(super) fn held(&self, from: u64) -> impl Iterator<Item = (u64, &[u8])> {
        self.held.range(from..).map(|(&offset, data)| (offset, &data[..]))
    }

    /// No block that is still on the air starts before this.
    pub(super) fn horizon(&self) -> u64 {
        let (Some((&first, _)), Some((&last, _))) = (self.held.first_key_value(), self.held.last_key_value())
        else {
            return 0;
        };
        let by_count = if self.held.len() > MAX_BLOCK_SYMBOLS { first + 1 } else { 0 };
        by_count.max(last.saturating_sub(MAX_BLOCK_BYTES as u64))
    }

    pub(super) fn forget_before(&mut self, offset: u64) {
        while let Some(entry) = self.held.first_entry().filter(|entry| *entry.key() < offset) {
            entry.remove();
        }
    }

    /// Takes a repair symbol. If that completes its block, all of which is then held, returns the bytes regained.
    pub(super) fn mend(&mut self, repair: &Repair<'_>) -> Option<u64> {
        let (block, size) = (repair.block.clone(), repair.symbol.len());
        if self.block.replace((block.clone(), size)) != Some((block.clone(), size)) {
            self.symbols.clear();
            self.lacking = None;
        }
        let length = (block.end - block.start) as usize;
        let data = (0..length).step_by(size).enumerate().filter_map(|(number, at)| {
            let data = self.held.get(&(block.start + at as u64))?;
            (data.len() == size.min(length - at)).then_some((number as u32, data))
        });
        let lacking = *self.lacking.get_or_insert_with(|| length.div_ceil(size) - data.clone().count());
        if lacking == 0 || self.symbols.len() >= lacking + MAX_SPARE_SYMBOLS {
            return None;
        }
        if self.symbols.insert(repair.number, repair.symbol.to_vec()).is_some()
            || self.symbols.len() < lacking
        {
            return None;
        }
        let regained = length - data.clone().map(|(_, data)| data.len()).sum::<usize>();
        let packets = data.chain(self.symbols.iter().map(|(&number, symbol)| (number, symbol))).map(
            |(number, symbol)| {
                let mut symbol = symbol.clone();
                symbol.resize(size, 0);
                EncodingPacket::new(PayloadId::new(0, number), symbol)
            },
        );
        let whole = SourceBlockDecoder::new(0, &layout(size), length as u64).decode(packets)?;
        self.held =
            (block.start..).step_by(size).zip(whole[..length].chunks(size).map(<[u8]>::to_vec)).collect();
        self.symbols.clear();
        self.lacking = Some(0);
        Some(regained as u64)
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
