//! Holds the bytes of samples until they have been judged, and corrects their datatype and alignment.
//!
//! The datatype is judged until the bytes confirm or belie it. From then on they are only watched for slips.

mod evidence;

use self::evidence::{Finding, WINDOW, judge, watch};
use super::repairs::{Fault, Repairs};
use crate::io::Format;
use crate::io::datatype::{Datatype, Number};

const READ_BYTES: usize = 1 << 16;
/// After so many windows that are neither silent nor clear, the declared datatype stands.
const MAX_UNCLEAR: u32 = 512;
const MAX_SLIP_WARNINGS: u64 = 5;
/// So many floats on each side of a slip are cleared, as its place is not exact and a wrong float can be huge.
const CLEARED_FLOATS: usize = 4;

/// When there will be more bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum More {
    Now,
    /// Someone may be waiting for what has come, so only bytes that are in doubt are held back.
    Later,
    Never,
}

pub(super) struct Mender {
    datatype: Datatype,
    channels: usize,
    name: String,
    repairs: Repairs,
    bytes: Vec<u8>,
    /// The position in the stream of the first byte.
    origin: u64,
    /// Places in `bytes`: the end of what has been given out, of what may be, and of what has come.
    taken: usize,
    passed: usize,
    filled: usize,
    /// The start of the window that is being judged. It lies on a number, and on a multiple of eight bytes until the
    /// datatype is settled.
    window: usize,
    /// The windows for which the datatype may still be judged.
    patience: u32,
    slips: u64,
    first_slip: String,
    reversed: Vec<u8>,
}

impl Mender {
    pub(super) fn new(datatype: Datatype, channels: usize, name: String, repairs: Repairs) -> Self {
        Self {
            datatype,
            channels,
            name,
            repairs,
            bytes: Vec::new(),
            origin: 0,
            taken: 0,
            passed: 0,
            filled: 0,
            window: 0,
            // No test of the bytes knows numbers of three.
            patience: if datatype.bytes == 3 { 0 } else { MAX_UNCLEAR },
            slips: 0,
            first_slip: String::new(),
            reversed: Vec::new(),
        }
    }

    pub(super) fn datatype(&self) -> Datatype {
        self.datatype
    }

    /// The bytes of one sample of every channel.
    pub(super) fn stride(&self) -> usize {
        self.channels * self.datatype.sample_bytes()
    }

    /// Where the next bytes go. [`add`](Self::add) says how many came.
    pub(super) fn room(&mut self) -> &mut [u8] {
        let spent = self.taken.min(self.window);
        self.bytes.copy_within(spent..self.filled, 0);
        self.origin += spent as u64;
        for place in [&mut self.taken, &mut self.passed, &mut self.filled, &mut self.window] {
            *place -= spent;
        }
        self.bytes.resize(self.bytes.len().max(self.filled + READ_BYTES), 0);
        &mut self.bytes[self.filled..][..READ_BYTES]
    }

    /// How many of `room` bytes may be read straight into the samples: none, unless they would need no converting and
    /// nothing is held. They must then go to [`pass`](Self::pass).
    pub(super) fn room_in_place(&self, room: usize) -> usize {
        let is_native = self.datatype == Format::Cf32.into() && Format::Cf32.is_native();
        let is_empty = self.patience == 0 && self.taken == self.filled && self.window == self.filled;
        if is_native && is_empty && WINDOW.is_multiple_of(self.stride()) {
            room.min(READ_BYTES) / WINDOW * WINDOW
        } else {
            0
        }
    }

    /// Whether the bytes are sound as they are. If not, they are added.
    pub(super) fn pass(&mut self, bytes: &[u8], more: More) -> bool {
        let is_sound = |window: &[u8]| {
            window.len() == WINDOW
                && !matches!(watch(self.datatype, window), Finding::Slipped { .. } | Finding::Doubt)
        };
        if !bytes.is_empty() && bytes.chunks(WINDOW).all(is_sound) {
            self.origin += bytes.len() as u64;
            return true;
        }
        self.room()[..bytes.len()].copy_from_slice(bytes);
        self.add(bytes.len(), more);
        false
    }

    pub(super) fn add(&mut self, count: usize, more: More) {
        self.filled += count;
        loop {
            let window = &self.bytes[self.window..self.filled.min(self.window + WINDOW)];
            let is_whole = window.len() == WINDOW;
            if !is_whole && more == More::Now {
                break;
            }
            match if self.patience > 0 { judge(self.datatype, window) } else { watch(self.datatype, window) }
            {
                Finding::Confirmed => self.patience = 0,
                Finding::Belied(datatype) => self.change(datatype),
                Finding::Slipped { at, kept } => self.realign(self.window + at, kept),
                Finding::Doubt if is_whole => self.window += WINDOW / 2,
                Finding::Doubt if more == More::Later => break,
                finding if is_whole => {
                    self.patience = self.patience.saturating_sub(u32::from(finding == Finding::Unclear));
                    self.window += WINDOW;
                }
                _ => {
                    self.passed = self.filled;
                    break;
                }
            }
        }
        self.passed = self.passed.max(self.window);
    }

    /// How many samples of every channel can be taken.
    pub(super) fn ready(&self) -> usize {
        (self.passed - self.taken) / self.stride()
    }

    /// The next samples of every channel, with their numbers in little-endian order.
    pub(super) fn take(&mut self, instants: usize) -> &[u8] {
        let span = self.taken..self.taken + instants * self.stride();
        self.taken = span.end;
        if !self.datatype.is_big_endian {
            return &self.bytes[span];
        }
        self.reversed.clear();
        self.reversed.extend(&self.bytes[span]);
        self.reversed.chunks_exact_mut(self.datatype.bytes).for_each(<[u8]>::reverse);
        &self.reversed
    }

    /// The bytes at the end that make no whole sample of every channel.
    pub(super) fn take_leftover(&mut self) -> usize {
        self.filled - std::mem::replace(&mut self.taken, self.filled)
    }

    fn change(&mut self, found: Datatype) {
        let (name, declared) = (&self.name, self.datatype);
        let clause =
            format!("the samples of {name} are really {found}, not {declared}, and were read as {found}");
        self.repairs.warn(Fault::Datatype, clause);
        (self.datatype, self.patience) = (found, 0);
        // What has been given out may end within a sample of the new width. That sample is given whole.
        let part = ((self.origin + self.taken as u64) % self.stride() as u64) as usize;
        let missing = part.saturating_sub(self.taken);
        self.bytes.splice(..0, std::iter::repeat_n(0, missing));
        self.origin -= missing as u64;
        self.taken = self.taken + missing - part;
        for place in [&mut self.passed, &mut self.filled, &mut self.window] {
            *place += missing;
        }
    }

    /// Makes up the number at `at`, which has only `kept` bytes. Bytes are lost more often than gained, and if no more
    /// than these were lost, I and Q and the timing are then as they were.
    fn realign(&mut self, at: usize, kept: usize) {
        let Datatype { bytes: width, number, is_big_endian, .. } = self.datatype;
        let (lost, sample) = (width - kept, (self.origin + at as u64) / self.stride() as u64);
        // What has been given out is past mending.
        let at = at.max(self.taken);
        self.bytes.splice(at..at, std::iter::repeat_n(0, lost));
        self.filled += lost;
        let margin = if number == Number::Float { CLEARED_FLOATS * width } else { 0 };
        let from = at - margin.min((at - self.taken) / width * width);
        let cleared = &mut self.bytes[from..self.filled.min(at + width + margin)];
        cleared.fill(0);
        if number == Number::Unsigned {
            let tops = cleared.iter_mut().skip(if is_big_endian { 0 } else { width - 1 }).step_by(width);
            tops.for_each(|top| *top = 0x80);
        }
        (self.window, self.patience) = (if at + width <= self.filled { at + width } else { at }, 0);

        let unit = if lost == 1 { "byte" } else { "bytes" };
        let (name, slip) = (&self.name, format!("by {lost} {unit} near sample {sample}"));
        let advice = "so bytes were lost on the way; the numbers were realigned";
        self.slips += 1;
        if self.slips <= MAX_SLIP_WARNINGS {
            tracing::warn!("the samples of {name} slipped {slip}, {advice}");
        }
        let summary = match self.slips {
            1 => {
                self.first_slip.clone_from(&slip);
                slip
            }
            slips => format!("{slips} times, first {}", self.first_slip),
        };
        self.repairs.update(Fault::Slip, format!("the samples of {name} slipped {summary}, {advice}"));
    }
}

#[cfg(test)]
mod tests;
