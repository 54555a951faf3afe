//! The part of a stream that repair may still need, in memory.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use crate::transfer::repair::{MAX_BLOCK_BYTES, MAX_BLOCK_SYMBOLS};
use crate::transfer::{Repair, Store};

#[derive(Default)]
pub(super) struct Window {
    /// The received pieces by their offsets. They do not overlap.
    pieces: BTreeMap<u64, Vec<u8>>,
    /// The repair symbols of one block.
    pub(super) symbols: Vec<Vec<u8>>,
}

impl Window {
    /// The bytes within `range`, in order, each with its offset.
    pub(super) fn within(&self, range: Range<u64>) -> impl Iterator<Item = (u64, &[u8])> {
        let first = self.pieces.range(..=range.start).next_back().map_or(range.start, |(&start, _)| start);
        self.pieces.range(first..range.end).filter_map(move |(&start, piece)| {
            let (from, to) = (range.start.max(start), range.end.min(start + piece.len() as u64));
            (from < to).then(|| (from, &piece[(from - start) as usize..(to - start) as usize]))
        })
    }

    /// No block that is still on the air starts before this.
    pub(super) fn horizon(&self) -> u64 {
        let (Some((&first, piece)), Some((&last, _))) =
            (self.pieces.first_key_value(), self.pieces.last_key_value())
        else {
            return 0;
        };
        let by_count = if self.pieces.len() > MAX_BLOCK_SYMBOLS { first + piece.len() as u64 } else { 0 };
        by_count.max(last.saturating_sub(MAX_BLOCK_BYTES as u64))
    }

    /// Drops the pieces that end by `offset`. Returns where the first of the others starts.
    pub(super) fn forget_before(&mut self, offset: u64) -> u64 {
        while let Some(entry) = self.pieces.first_entry() {
            if entry.key() + entry.get().len() as u64 > offset {
                return *entry.key();
            }
            entry.remove();
        }
        u64::MAX
    }
}

impl Store for Window {
    fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.pieces.insert(offset, bytes.to_vec());
        Ok(())
    }

    fn read(&mut self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        for (start, piece) in self.within(offset..offset + bytes.len() as u64) {
            bytes[(start - offset) as usize..][..piece.len()].copy_from_slice(piece);
        }
        Ok(())
    }

    fn write_symbol(&mut self, repair: &Repair<'_>) -> io::Result<u64> {
        self.symbols.push(repair.symbol.to_vec());
        Ok(self.symbols.len() as u64 - 1)
    }

    fn read_symbol(&mut self, place: u64, symbol: &mut [u8]) -> io::Result<()> {
        symbol.copy_from_slice(&self.symbols[place as usize]);
        Ok(())
    }
}
