//! Finds the test signal's blocks in a stream of samples.

use std::ops::Range;

use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::marker::{MarkerSearch, Sighting};
use super::measure::{BEFORE, Block, Meter, REGION};
use super::signal::{BLOCK, MARKER, PERIOD};

/// The search looks this often, so that one of its windows lies wholly within every marker.
const HOP: usize = MARKER - 2 * PERIOD - PERIOD / 4;

pub(super) struct Listener {
    search: MarkerSearch,
    meter: Meter,
    /// Received samples for each of the test signal's.
    ratio: f64,
    /// The recent samples, and the place of the first in the stream. Silence stands in before its start.
    samples: Vec<Complex32>,
    first: i64,
    /// Where among them the next region starts.
    region: usize,
    /// What the search saw in that region, if it has looked already.
    looked: Option<Option<Sighting>>,
    /// Markers whose blocks could not be read.
    pub(super) unreadable: u64,
}

impl Listener {
    /// The rates are the test signal's and the receiver's.
    pub(super) fn new(simd: Simd, sample_rate: f64, received_rate: f64) -> Self {
        let ratio = received_rate / sample_rate;
        let meter = Meter::new(simd, sample_rate, ratio);
        let before = (BEFORE as f64 * ratio) as usize;
        Self {
            search: MarkerSearch::new(simd, &meter.signal.tones, ratio),
            meter,
            ratio,
            samples: vec![Complex32::ZERO; before],
            first: -(before as i64),
            region: 0,
            looked: None,
            unreadable: 0,
        }
    }

    /// A length of the test signal, in received samples.
    pub(super) fn scaled(&self, length: usize) -> usize {
        (length as f64 * self.ratio) as usize
    }

    pub(super) fn push(&mut self, samples: &[Complex32]) {
        if self.region > self.scaled(REGION) {
            self.samples.drain(..self.region);
            self.first += std::mem::take(&mut self.region) as i64;
        }
        self.samples.extend_from_slice(samples);
    }

    /// The stream has ended: judge what is left as if silence followed.
    pub(super) fn finish(&mut self) {
        self.push(&vec![Complex32::ZERO; self.scaled(REGION - BLOCK + MARKER)]);
    }

    /// Those of the stream's samples that are still held. They include the blocks found since the last push.
    pub(super) fn samples(&self, range: &Range<i64>) -> &[Complex32] {
        let [start, end] =
            [range.start, range.end].map(|at| (at - self.first).clamp(0, self.samples.len() as i64) as usize);
        &self.samples[start..end.max(start)]
    }

    /// Call it until it gives none, then push more.
    pub(super) fn next_block(&mut self) -> Option<Block> {
        let (length, before, hop) = (self.scaled(REGION), self.scaled(BEFORE), self.scaled(HOP));
        loop {
            let (start, region) = (self.region, self.samples.get(self.region..self.region + length)?);
            let here = self.looked.take().unwrap_or_else(|| self.search.look(&region[before..]));
            self.region += hop;
            let Some(here) = here else { continue };
            // This window may hold only the start of the marker.
            let next = self.search.look(&region[before + hop..]);
            if next.is_some_and(|next| next.power > 1.5 * here.power) {
                self.looked = Some(next);
            } else if let Some(block) = self.meter.measure(region, here.centre) {
                let end = block.start + BLOCK as f64 * block.ratio;
                self.region = self.region.max((start + end as usize).saturating_sub(before));
                return Some(Block { start: block.start + (self.first + start as i64) as f64, ..block });
            } else {
                self.unreadable += u64::from(next.is_none());
                self.looked = Some(next);
            }
        }
    }
}
