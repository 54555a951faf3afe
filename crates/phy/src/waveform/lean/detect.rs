//! Finds frames in a stream, reads their lengths, and cuts out their samples.
//!
//! The preamble is too short to prove a weak frame, so the proof is gathered in steps: from the preamble, then with the
//! header, and if need be with all the pilots. The search rests only where the [`Watch`] sees that a frame is still on the
//! air, and frames are given in the order of their ends.

use std::collections::VecDeque;
use std::f32::consts::SQRT_2;
use std::ops::Range;

use kaskad_dsp::modem::antennas::append;
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::lean::{Demodulator, Search, SyncEstimate};
use num_complex::Complex32;

use super::decode::Equaliser;
use super::watch::{Advice, Watch};
use super::{Lean, margin};
use crate::frame::{Header, PAYLOAD_SLACK, compact};
use crate::stage::{Crowding, Cut, Data, Detection, Detector, FrameInfo, Quality, Values};
use crate::waveform::multicarrier::normalise;

/// The evidence, in nats, at which a header is read, at which its frame is waited for, and at which that is given. The
/// best of all offsets and headers in ten million samples of noise has about 28.
const PROMISING: f32 = 9.0;
const LIKELY: f32 = 20.0;
const CERTAIN: f32 = 36.0;
/// A length that this end would not send must be likelier than any other by this many nats.
const UNUSUAL_LENGTH: f32 = 6.0;

/// One frame as the detector cuts it from the stream.
#[derive(Default)]
pub(super) struct LeanSamples {
    /// The frame and a margin at each end, for one antenna after another, without DC and at a mean power of one.
    pub(super) samples: Vec<Complex32>,
    pub(super) sync: SyncEstimate,
    /// The length of the packed frame.
    pub(super) bytes: usize,
}

impl Data for LeanSamples {
    const NAME: &'static str = "lean samples";

    fn values(&mut self) -> Option<Values<'_>> {
        Some(Values::Complex(&mut self.samples))
    }

    fn cut(&self) -> Cut<'_> {
        Cut::multicarrier(&self.samples)
    }
}

/// A frame whose header has been read.
struct Pending {
    cut: Range<usize>,
    /// From the start of the cut.
    sync: SyncEstimate,
    bytes: usize,
    snr: f64,
    is_certain: bool,
}

pub(super) struct Detect {
    lean: Lean,
    simd: Simd,
    /// The symbols up to the header's end, and the samples that are kept before a peak.
    head_symbols: usize,
    lead: usize,
    /// Each antenna's stream, with silence before its start, less the first `dropped` samples of that.
    samples: Vec<Vec<Complex32>>,
    dropped: u64,
    has_ended: bool,
    search: Search,
    watch: Watch,
    /// The next position to look at.
    cursor: usize,
    pending: Vec<Pending>,
    /// Where the cuts of the frames that are beyond doubt start, in order, as far as their samples are held.
    starts: VecDeque<usize>,
    crowding: Crowding,
    demodulator: Demodulator,
    equaliser: Equaliser,
    head: Vec<Complex32>,
    cells: Vec<Complex32>,
    known: Vec<Complex32>,
    scores: Vec<f32>,
}

impl Detect {
    pub(super) fn new(lean: &Lean, simd: Simd) -> Self {
        let (grid, antennas) = (&lean.grid, lean.receive_antennas);
        let mut detector = Self {
            lean: lean.clone(),
            simd,
            head_symbols: grid.head_symbols(),
            lead: grid.symbol_samples(),
            samples: vec![Vec::new(); antennas],
            dropped: 0,
            has_ended: false,
            search: Search::new(simd, grid, antennas),
            watch: Watch::new(lean, simd),
            cursor: 0,
            pending: Vec::new(),
            starts: VecDeque::new(),
            crowding: Crowding::default(),
            demodulator: Demodulator::new(simd, grid, antennas),
            equaliser: Equaliser::new(lean, simd),
            head: Vec::new(),
            cells: Vec::new(),
            known: Vec::new(),
            scores: Vec::new(),
        };
        detector.reset();
        detector
    }

    fn head_samples(&self) -> usize {
        self.head_symbols * self.lean.grid.symbol_samples()
    }

    /// Reads the header that follows a peak of the search, if the cells bear the peak out.
    fn open(&mut self, peak: SyncEstimate) -> Option<Pending> {
        let (grid, lead, head_samples) = (self.lean.grid, self.lead, self.head_samples());
        let (first, mut sync) = (peak.start as usize - lead, SyncEstimate { start: lead as f64, ..peak });
        let Self { demodulator, head, cells, known, .. } = self;
        normalise(
            self.simd,
            &self.samples,
            first..first + head_samples + 2 * lead,
            lead..lead + head_samples,
            head,
        );
        grid.known_cells(grid.preamble_symbols, known);
        demodulator.demodulate(head, &sync, grid.preamble_symbols, cells);
        (demodulator.evidence(cells, known) > PROMISING).then_some(())?;

        grid.known_cells(self.head_symbols, known);
        demodulator.synchronise(head, known, 1, &mut sync, cells);
        self.equaliser.fit(cells, known);
        let soft = self.equaliser.combine(cells);
        grid.score_headers(self.simd, soft, &mut self.scores);
        let usual = self.lean.frame_bytes + PAYLOAD_SLACK + compact::OVERHEAD;
        self.scores.iter_mut().skip(usual + 1).for_each(|score| *score -= UNUSUAL_LENGTH / (2.0 * SQRT_2));
        let lengths = &self.scores[compact::MESSAGE_OVERHEAD..];
        let best = lengths.iter().copied().fold(f32::MIN, f32::max);
        let bytes = compact::MESSAGE_OVERHEAD + lengths.iter().position(|&score| score == best)?;

        grid.place_header(bytes, known);
        let evidence = demodulator.evidence(cells, known);
        let (is_certain, length) = (evidence > CERTAIN, self.lean.frame_samples(bytes));
        let cut = first..first + lead + length + margin(&grid, length);
        let snr = self.equaliser.snr();
        (is_certain || evidence > LIKELY && bytes <= usual).then_some(Pending {
            cut,
            sync,
            bytes,
            snr,
            is_certain,
        })
    }

    /// Searches as far as the samples allow. Each step waits for the headers before it, so that it does not depend on
    /// how the stream is split.
    fn advance(&mut self) {
        loop {
            self.open_peaks();
            let scored = self.search.scored();
            if scored + self.head_samples() > self.samples[0].len() {
                return;
            }
            match self.watch.advise(self.dropped + scored as u64, &self.samples, self.dropped) {
                Advice::SkipTo(end) => self.search.skip_to((end - self.dropped) as usize),
                Advice::Wait if self.has_ended => self.watch.stop(),
                Advice::Search if self.search.score_block(&self.samples) => {}
                _ => return,
            }
        }
    }

    /// Reads the headers of all the peaks whose samples have arrived.
    fn open_peaks(&mut self) {
        let end =
            self.search.judged().min(self.samples[0].len().saturating_sub(self.head_samples() + self.lead));
        while let Some(peak) = self.search.peak(self.cursor..end) {
            self.cursor = peak.start as usize + 1;
            let opened = self.open(peak);
            if let Some(Pending { ref cut, sync, bytes, is_certain: true, .. }) = opened {
                self.watch.start(self.dropped + cut.start as u64, sync, bytes, self.lean.symbols(bytes));
                self.starts.push_back(cut.start);
            }
            self.pending.extend(opened);
        }
        self.cursor = self.cursor.max(end);
    }

    /// The frame that ends first, once it has arrived and no frame that has yet to be found could end before it.
    fn take_due(&mut self) -> Option<Pending> {
        let (index, first) = self.pending.iter().enumerate().min_by_key(|(_, frame)| frame.cut.end)?;
        let is_due =
            first.cut.end <= self.samples[0].len().min(self.cursor + self.head_samples() + self.lead);
        (is_due || self.has_ended).then(|| self.pending.remove(index))
    }

    /// Whether the frame whose cut starts at `first` is lost in a flood of headers.
    fn is_flooded(&self, first: usize, frame: &Quality) -> bool {
        let last =
            self.starts.get(self.starts.partition_point(|&start| start <= first) + Crowding::FLOOD - 1);
        self.crowding.is_crowded(frame) && last.is_some_and(|&last| last < first + frame.samples / 2)
    }

    /// Drops what lies behind the cursor and before every frame, when that is most of what is held.
    fn compact(&mut self) {
        let watched = self.watch.wanted().map(|wanted| (wanted - self.dropped) as usize);
        let starts = self.pending.iter().map(|frame| frame.cut.start).chain(watched);
        let count = starts.fold((self.cursor - self.lead).min(self.search.judged()), usize::min);
        if 2 * count > self.samples[0].len() {
            self.search.discard(count);
            self.samples.iter_mut().for_each(|samples| drop(samples.drain(..count)));
            self.pending
                .iter_mut()
                .for_each(|frame| frame.cut = frame.cut.start - count..frame.cut.end - count);
            self.starts.retain_mut(|start| start.checked_sub(count).map(|kept| *start = kept).is_some());
            (self.dropped, self.cursor) = (self.dropped + count as u64, self.cursor - count);
        }
    }
}

impl Detector for Detect {
    type Output = LeanSamples;

    fn reset(&mut self) {
        (self.dropped, self.has_ended, self.cursor) = (0, false, self.lead);
        self.samples.fill(vec![Complex32::ZERO; 2 * self.lead]);
        self.search.clear();
        self.watch.stop();
        self.pending.clear();
        self.starts.clear();
        self.crowding = Crowding::default();
    }

    fn push(&mut self, samples: &[Complex32]) {
        self.compact();
        append(self.simd, samples, &mut self.samples);
    }

    fn finish(&mut self) {
        let length = self.samples[0].len() + Search::block_samples(&self.lean.grid) + self.lead;
        self.samples.iter_mut().for_each(|samples| samples.resize(length, Complex32::ZERO));
        self.has_ended = true;
    }

    fn next(&mut self, output: &mut LeanSamples, info: &mut FrameInfo) -> Option<Detection> {
        self.advance();
        loop {
            let Pending { cut, sync, bytes, snr, is_certain } = self.take_due()?;
            let (grid, samples) = (self.lean.grid, self.lean.frame_samples(bytes));
            let start = self.dropped + cut.start as u64 + sync.start.round() as u64;
            let start = start.saturating_sub(2 * self.lead as u64);
            let quality = Quality { start, samples, snr, carrier_offset: sync.cfo, ..Quality::default() };
            if self.is_flooded(cut.start, &quality) {
                if !is_certain {
                    continue;
                }
                self.crowding.add(&quality);
                output.samples.clear();
                (info.header, info.quality) = (Header::default(), Quality { power: f64::NAN, ..quality });
                return Some(Detection::CutShort);
            }
            let power =
                normalise(self.simd, &self.samples, cut, self.lead..self.lead + samples, &mut output.samples);
            if !is_certain {
                grid.known_cells(self.lean.symbols(bytes), &mut self.known);
                grid.place_header(bytes, &mut self.known);
                self.demodulator.demodulate(
                    &output.samples,
                    &sync,
                    self.lean.symbols(bytes),
                    &mut self.cells,
                );
                if self.demodulator.evidence(&self.cells, &self.known) <= CERTAIN {
                    continue;
                }
            }
            (output.sync, output.bytes, info.header) = (sync, bytes, Header::default());
            info.quality = Quality { power: power.into(), ..quality };
            self.crowding.add(&quality);
            return Some(Detection::Frame);
        }
    }
}
