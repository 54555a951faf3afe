//! The transmitter's side of repair: where blocks end, and which repair symbols follow each.

use std::ops::Range;
use std::thread::JoinHandle;
use std::time::Duration;

use super::repair::{self, Block, MAX_BLOCK_SYMBOLS, Repairs};
use super::{Hash, Plan};

/// Each pass of a carousel has at least this many repair frames a block. With two to spare, a listener that hears
/// one whole pass fails once in a million, and a file of one frame has three chances.
const CAROUSEL_SPARE: u64 = 2;
/// A block up to this size is coded in a few milliseconds.
const QUICK_SYMBOLS: usize = 512;
const QUICK_BYTES: usize = 1 << 20;

pub(super) enum Coded {
    Now(Box<Repairs>),
    /// A large block takes a while to code, which must not hold up the frames before it.
    Later(JoinHandle<Repairs>),
}

/// The block that repair frames will cover.
pub(super) struct Protection {
    plan: Plan,
    most_bytes: usize,
    bytes: Vec<u8>,
    /// More than its symbols where a pause in a live stream split one.
    frames: usize,
}

impl Protection {
    /// Gives `None` if the plan has no repair frames.
    pub(super) fn new(plan: &Plan) -> Option<Self> {
        let most_bytes = match plan.deadline() {
            Some(deadline) => {
                let frames = deadline.div_duration_f64(plan.frame_time) - 1.0;
                let symbols =
                    (frames / (1.0 + plan.repair_percent / 100.0)).clamp(1.0, MAX_BLOCK_SYMBOLS as f64);
                (symbols as usize * plan.frame_bytes).min(repair::block_bytes(plan.frame_bytes, None))
            }
            None => repair::block_bytes(plan.frame_bytes, plan.length),
        };
        (plan.repair_percent > 0.0 || plan.pass.is_some()).then_some(Self {
            plan: *plan,
            most_bytes,
            bytes: Vec::new(),
            frames: 0,
        })
    }

    /// Adds a frame, which must not span two symbols.
    pub(super) fn add(&mut self, frame: &[u8]) {
        self.bytes.extend(frame);
        self.frames += 1;
    }

    pub(super) fn len(&self) -> usize {
        self.bytes.len()
    }

    pub(super) fn is_full(&self) -> bool {
        self.bytes.len() == self.most_bytes || self.frames == MAX_BLOCK_SYMBOLS
    }

    /// How long the block's repair frames would take on the air, if it ended now.
    pub(super) fn repair_time(&self) -> Duration {
        self.plan.frame_time * self.wanted(self.bytes.len().div_ceil(self.plan.frame_bytes)).count() as u32
    }

    /// The repair symbols of this pass, counted from the first that there is.
    fn wanted(&self, symbols: usize) -> Range<u64> {
        let share = |frames: usize| (frames as f64 * self.plan.repair_percent / 100.0).ceil() as u64;
        let Some(pass) = self.plan.pass else {
            // Each lost frame costs a symbol, and the losses of a short block vary more.
            return 0..share(self.frames.min(2 * symbols)) + u64::from(self.plan.deadline().is_some());
        };
        // Every pass is as long as the first, which has the source symbols.
        let length = symbols as u64 + share(symbols).max(CAROUSEL_SPARE);
        (pass.number * length).saturating_sub(symbols as u64)..(pass.number + 1) * length - symbols as u64
    }

    /// Codes the block, which ends at `end`, and starts the next. `hash` is given if no other follows.
    pub(super) fn close(&mut self, end: u64, hash: Option<Hash>) -> Option<Coded> {
        let length = Some(self.bytes.len()).filter(|&length| length > 0)?;
        let block =
            Block { start: end - length as u64, end, symbol_bytes: self.plan.frame_bytes.min(length) };
        let (wanted, bytes) = (self.wanted(block.symbols()), std::mem::take(&mut self.bytes));
        self.frames = 0;
        let code = move || Repairs::new(block, bytes, wanted, hash);
        // Waiting for a thread breaks the burst, which suits only a lone file.
        let is_one_of_many = self.plan.live.is_some() || self.plan.pass.is_some() || self.plan.is_labelled;
        Some(if is_one_of_many && block.symbols() <= QUICK_SYMBOLS && length <= QUICK_BYTES {
            Coded::Now(Box::new(code()))
        } else {
            Coded::Later(std::thread::spawn(code))
        })
    }
}
