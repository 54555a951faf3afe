//! Joins the frames of one transfer in any order, and works out lost ones from repair frames.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use super::Ranges;
use super::repair::{Block, MAX_BLOCK_BYTES, Repair};

/// Each spare symbol makes failure a hundred times rarer, so if this many fail, the frames were made to.
const MAX_SPARE_SYMBOLS: usize = 8;
/// Past this many blocks that wait for more frames, the earliest is given up.
const MAX_OPEN_BLOCKS: usize = 4096;

/// Keeps a transfer's bytes and repair symbols. Only what was written is read back.
pub trait Store {
    fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    fn read(&mut self, offset: u64, bytes: &mut [u8]) -> io::Result<()>;
    /// Returns the place from which the symbol can be read.
    fn write_symbol(&mut self, repair: &Repair<'_>) -> io::Result<u64>;
    fn read_symbol(&mut self, place: u64, symbol: &mut [u8]) -> io::Result<()>;
}

#[derive(Default)]
struct OpenBlock {
    /// The place of each repair symbol, by its number.
    symbols: BTreeMap<u32, u64>,
    /// The block lacks at least this many source symbols. They are counted only when that may be enough.
    lacking: usize,
}

#[derive(Default)]
pub struct Joiner {
    /// The bytes that are in the store.
    pub held: Ranges,
    pub repaired_bytes: u64,
    blocks: BTreeMap<Block, OpenBlock>,
}

/// The part of `bytes`, which lie at `offset`, that `range` names.
fn part(bytes: &[u8], offset: u64, range: Range<u64>) -> &[u8] {
    &bytes[(range.start - offset) as usize..(range.end - offset) as usize]
}

impl Joiner {
    /// Whether these bytes equal those that are held in their place.
    pub fn agrees(&self, offset: u64, bytes: &[u8], store: &mut impl Store) -> io::Result<bool> {
        for range in self.held.parts(offset..offset + bytes.len() as u64) {
            let mut held = vec![0; (range.end - range.start) as usize];
            store.read(range.start, &mut held)?;
            if held != part(bytes, offset, range) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Stores whatever part of `bytes` is new, and mends any block that this makes possible.
    pub fn place(&mut self, offset: u64, bytes: &[u8], store: &mut impl Store) -> io::Result<()> {
        let end = offset + bytes.len() as u64;
        if self.fill(offset, bytes, store)? == 0 {
            return Ok(());
        }
        let first = Block { start: offset.saturating_sub(MAX_BLOCK_BYTES as u64), end: 0, symbol_bytes: 0 };
        let mut touched = Vec::new();
        for (block, open) in self.blocks.range_mut(first..).take_while(|(block, _)| block.start < end) {
            if block.end > offset {
                open.lacking = open.lacking.saturating_sub(bytes.len() / block.symbol_bytes + 2);
                touched.push(*block);
            }
        }
        touched.into_iter().try_for_each(|block| self.mend(block, store))
    }

    fn fill(&mut self, offset: u64, bytes: &[u8], store: &mut impl Store) -> io::Result<u64> {
        let before = self.held.total();
        for gap in self.held.gaps(offset..offset + bytes.len() as u64).collect::<Vec<_>>() {
            store.write(gap.start, part(bytes, offset, gap.clone()))?;
            self.held.insert(gap);
        }
        Ok(self.held.total() - before)
    }

    /// Keeps a repair symbol if its block needs it, and mends the block once there are enough.
    pub fn repair(&mut self, repair: &Repair<'_>, store: &mut impl Store) -> io::Result<()> {
        let is_known =
            self.blocks.get(&repair.block).is_some_and(|open| open.symbols.contains_key(&repair.number));
        if is_known || self.held.covers(repair.block.range()) {
            return Ok(());
        }
        let place = store.write_symbol(repair)?;
        self.note_symbol(repair, place);
        self.mend(repair.block, store)
    }

    /// Notes a symbol that is in the store.
    pub fn note_symbol(&mut self, repair: &Repair<'_>, place: u64) {
        if self.blocks.len() == MAX_OPEN_BLOCKS && !self.blocks.contains_key(&repair.block) {
            self.blocks.pop_first();
        }
        self.blocks.entry(repair.block).or_default().symbols.insert(repair.number, place);
    }

    /// The bytes of the repair symbols that wait for more.
    pub fn symbol_bytes(&self) -> u64 {
        self.blocks.iter().map(|(block, open)| (open.symbols.len() * block.symbol_bytes) as u64).sum()
    }

    pub(crate) fn has_symbols(&self) -> bool {
        !self.blocks.is_empty()
    }

    pub fn forget_symbols(&mut self) {
        self.blocks.clear();
    }

    /// Mends every block that has enough symbols, as after they were noted from an earlier run.
    pub fn mend_all(&mut self, store: &mut impl Store) -> io::Result<()> {
        self.blocks
            .keys()
            .copied()
            .collect::<Vec<_>>()
            .into_iter()
            .try_for_each(|block| self.mend(block, store))
    }

    fn mend(&mut self, block: Block, store: &mut impl Store) -> io::Result<()> {
        let Some(open) = self.blocks.get_mut(&block) else { return Ok(()) };
        if open.symbols.len() < open.lacking {
            return Ok(());
        }
        let lacking = block.lacking(&self.held);
        open.lacking = lacking.total() as usize;
        if open.symbols.len() < open.lacking {
            return Ok(());
        } else if open.lacking > 0 {
            let mut symbols = Vec::new();
            for number in lacking.gaps(0..block.symbols() as u64).flatten() {
                let (start, mut symbol) =
                    (block.start + number * block.symbol_bytes as u64, vec![0; block.symbol_bytes]);
                store.read(start, &mut symbol[..block.symbol_bytes.min((block.end - start) as usize)])?;
                symbols.push((number as u32, symbol));
            }
            for (&number, &place) in open.symbols.iter().take(open.lacking + MAX_SPARE_SYMBOLS) {
                let mut symbol = vec![0; block.symbol_bytes];
                store.read_symbol(place, &mut symbol)?;
                symbols.push((number, symbol));
            }
            match block.decode(symbols) {
                Some(bytes) => self.repaired_bytes += self.fill(block.start, &bytes, store)?,
                None if open.symbols.len() < open.lacking + MAX_SPARE_SYMBOLS => return Ok(()),
                None => {}
            }
        }
        self.blocks.remove(&block);
        Ok(())
    }
}
