//! The recording that a check leaves. It is kept small enough to attach to a bug report.

use std::ops::Range;

use num_complex::Complex32;

use super::listener::Listener;
use super::measure::Block;
use super::signal::{BLOCK, mean_power};
use crate::Result;
use crate::io::SampleSink;

/// An excerpt is two blocks long, unless that would pass this many samples.
const LONGEST: usize = 1 << 18;
/// It starts this much before a block, in samples of the test signal.
const MARGIN: usize = 128;

/// Keeps the start of each gain step that was heard, or else the loudest stretch of all that came.
pub(super) struct Excerpts {
    sink: Box<dyn SampleSink>,
    length: usize,
    /// The part of the present excerpt that is not written yet.
    wanted: Range<i64>,
    /// Until a block is heard: the stretch being gathered, and the loudest so far.
    stretches: Option<[Vec<Complex32>; 2]>,
}

impl Excerpts {
    pub(super) fn new(sink: Box<dyn SampleSink>, listener: &Listener) -> Self {
        let block = listener.scaled(BLOCK);
        let length = if 2 * block <= LONGEST { 2 * block } else { block };
        Self { sink, length, wanted: 0..0, stretches: Some(Default::default()) }
    }

    /// Call it with each part of the stream, once the listener has that.
    pub(super) fn hear(&mut self, samples: &[Complex32], listener: &Listener) -> Result<()> {
        if let Some([stretch, loudest]) = &mut self.stretches {
            stretch.extend_from_slice(samples);
            if stretch.len() >= self.length {
                if mean_power(stretch) >= mean_power(loudest) {
                    std::mem::swap(stretch, loudest);
                }
                stretch.clear();
            }
        }
        self.catch_up(listener)
    }

    pub(super) fn start_at(&mut self, block: &Block, listener: &Listener) -> Result<()> {
        let start = (block.start as i64 - listener.scaled(MARGIN) as i64).max(self.wanted.start);
        (self.wanted, self.stretches) = (start..start + self.length as i64, None);
        self.sink.mark_gap();
        self.catch_up(listener)
    }

    fn catch_up(&mut self, listener: &Listener) -> Result<()> {
        let samples = listener.samples(&self.wanted);
        self.wanted.start += samples.len() as i64;
        self.sink.write(samples)
    }

    /// `description` goes into the metadata, if the recording has any.
    pub(super) fn finish(mut self, description: &str) -> Result<()> {
        if let Some([stretch, loudest]) = &self.stretches {
            self.sink.write(if loudest.is_empty() { stretch } else { loudest })?;
        }
        self.sink.describe(description);
        self.sink.finish(false)
    }
}
