//! Finds frames in a stream, reads their headers, and cuts out their samples.
//!
//! The search never rests, not even within a frame. So a frame that was cut short, or a header that
//! claims too much, cannot hide the frames behind it.

use std::ops::Range;

use kaskad_dsp::fec::ldpc::Decoder;
use kaskad_dsp::modem::level::{mean_and_variance, shift_and_scale};
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::ofdm::{Acquirer, Demodulator, Search, SyncEstimate};
use num_complex::Complex32;

use super::layout::header_whitening;
use super::{Framing, HeaderBits, OfdmSamples, margin};
use crate::frame::{Header, HeaderFault};
use crate::stage::{Detection, Detector, FrameInfo, Quality};

const HEADER_ITERATIONS: usize = 30;

enum State {
    Searching,
    /// The header is read, and `samples[cut]` will hold the frame.
    Collecting {
        cut: Range<usize>,
        header: Header,
        sync: SyncEstimate,
        quality: Quality,
    },
}

pub(in crate::waveform) struct Detect<F> {
    framing: F,
    simd: Simd,
    state: State,
    ended: bool,
    /// Each antenna's stream, with silence before its start, less the first `dropped` samples of that.
    samples: Vec<Vec<Complex32>>,
    dropped: u64,
    /// Samples kept before a peak, as the frame may start earlier.
    lead: usize,
    search: Search,
    /// The next position to look at, in the search's steps.
    cursor: usize,
    acquirer: Acquirer,
    /// Peaks ahead of the cursor that have been put to the acquirer.
    verdicts: Vec<(usize, Option<SyncEstimate>)>,
    demodulator: Demodulator,
    header_bits: HeaderBits,
    decoder: Decoder,
    head: Vec<Complex32>,
    cells: Vec<Complex32>,
    llrs: Vec<i8>,
}

impl<F: Framing> Detect<F> {
    pub(in crate::waveform) fn new(framing: &F, simd: Simd) -> Self {
        let (grid, search) = (framing.grid(), Search::new(simd, framing.grid()));
        let lead = grid.fft_size;
        Self {
            simd,
            state: State::Searching,
            ended: false,
            samples: vec![vec![Complex32::ZERO; 2 * lead]; grid.beams],
            dropped: 0,
            lead,
            cursor: lead / search.step,
            search,
            acquirer: Acquirer::new(simd, grid.clone()),
            verdicts: Vec::new(),
            demodulator: Demodulator::new(simd, framing.grids()),
            header_bits: framing.header_bits(simd),
            decoder: Decoder::new(simd, HEADER_ITERATIONS),
            head: Vec::new(),
            cells: Vec::new(),
            llrs: vec![0; framing.header_code().coded_bits()],
            framing: framing.clone(),
        }
    }

    fn length(&self) -> usize {
        self.samples[0].len()
    }

    /// Samples from a peak to the latest that its header can end.
    fn head_samples(&self) -> usize {
        self.framing.grid().frame_samples(self.framing.header_symbols() + 1)
    }

    fn confirm(&mut self, at: usize) -> Option<SyncEstimate> {
        if let Some(&(_, verdict)) = self.verdicts.iter().find(|(peak, _)| *peak == at) {
            return verdict;
        }
        let (first, turns) = (at * self.search.step, self.search.turns_per_symbol(at));
        let estimates =
            self.samples.iter().filter_map(|samples| self.acquirer.confirm(&samples[first..], turns));
        let verdict = estimates.max_by_key(|sync| sync.is_certain);
        self.verdicts.retain(|(peak, _)| *peak >= self.cursor);
        self.verdicts.push((at, verdict));
        verdict
    }

    /// The next preamble whose header has arrived: its position, and the timing and carrier from there.
    fn find_preamble(&mut self) -> Option<(usize, SyncEstimate)> {
        let (span, step) = (self.search.span, self.search.step);
        let arrived = self.length().saturating_sub(self.head_samples()) / step;
        let end = self.search.judged().saturating_sub(span).min(arrived).max(self.cursor);
        loop {
            let Some((at, score)) = self.search.peaks(self.cursor..end).next() else {
                self.cursor = end;
                return None;
            };
            self.cursor = at + 1;
            // A preamble has side peaks that would pass the acquirer too: yield to a higher one.
            let mut outdone = false;
            let mut passed = f32::INFINITY;
            while !outdone {
                let rivals =
                    self.search.peaks(at + 1..at + span).filter(|rival| score < rival.1 && rival.1 < passed);
                let Some((rival, height)) = rivals.max_by(|a, b| a.1.total_cmp(&b.1)) else { break };
                (outdone, passed) = (self.confirm(rival).is_some(), height);
            }
            if !outdone && let Some(sync) = self.confirm(at) {
                return Some((at, sync));
            }
        }
    }

    /// Reads the header of the preamble at `peak`, and starts to collect its frame if all is well.
    fn read_header(
        &mut self,
        peak: usize,
        mut sync: SyncEstimate,
        quality: &mut Quality,
    ) -> Option<Detection> {
        let (grid, first) = (&**self.framing.grid(), peak - self.lead);
        sync.position += self.lead as f64;
        let head = first..peak + self.head_samples();
        let inner = self.lead + grid.fft_size / 4..self.lead + grid.frame_samples(0);
        let power = normalise(self.simd, &self.samples, head, inner, &mut self.head);
        self.demodulator.refine_sync(&self.head, &mut sync, &mut self.cells);
        let mut header_sync = sync;
        self.demodulator.demodulate(
            &self.head,
            &mut header_sync,
            self.framing.header_symbols(),
            &mut self.cells,
        );
        (self.header_bits)(&self.cells, &header_sync, &mut self.llrs);
        for (index, llr) in self.llrs.iter_mut().enumerate() {
            *llr = if header_whitening(index) { -*llr } else { *llr };
        }
        let mut bytes = [0; Header::BYTES];
        let outcome = self.decoder.decode(self.framing.header_code(), &self.llrs, &mut bytes);

        let start = sync.start(grid).round().max(0.0) as usize;
        *quality = Quality {
            start: (self.dropped + (first + start) as u64).saturating_sub(2 * self.lead as u64),
            samples: grid.frame_samples(self.framing.header_symbols()),
            power: f64::from(power),
            snr: f64::from(sync.snr),
            is_distorted: false,
            carrier_offset: header_sync.cfo,
            clock_offset_ppm: -1e6 * header_sync.clock_offset,
        };
        let header = match Header::from_bytes(bytes) {
            Ok(header) if outcome.converged => header,
            Err(HeaderFault::Unknown) if outcome.converged => {
                return Some(Detection::Unreadable(
                    "they are of a later air format; upgrade Kaskad".to_owned(),
                ));
            }
            _ => return Some(Detection::BadHeader),
        };
        if let Some(objection) = self.framing.objection(&header) {
            return Some(Detection::Unreadable(objection));
        }
        quality.samples = grid.frame_samples(self.framing.symbols(&header));
        let cut = first..first + start + quality.samples + margin(quality.samples);
        self.state = State::Collecting { cut, header, sync: header_sync, quality: *quality };
        None
    }

    /// Drops what lies behind the cursor, when that is most of what is held.
    fn compact(&mut self) {
        let step = self.search.step;
        let steps = self.cursor.min(self.search.judged()).saturating_sub(self.lead / step);
        if 2 * steps * step > self.length() {
            self.search.discard(steps);
            self.samples.iter_mut().for_each(|samples| drop(samples.drain(..steps * step)));
            self.dropped += (steps * step) as u64;
            self.cursor -= steps;
            self.verdicts.clear();
        }
    }
}

/// Copies `cut` of each antenna in turn, without DC and at a mean power of one, as its part `inner`
/// shows them. Returns that power. Silence stands for what lies past the stream's end.
///
/// What lies outside `inner` may belong to a neighbour of any strength.
fn normalise(
    simd: Simd,
    antennas: &[Vec<Complex32>],
    cut: Range<usize>,
    inner: Range<usize>,
    out: &mut Vec<Complex32>,
) -> f32 {
    let held = cut.start..cut.end.min(antennas[0].len());
    let inner = inner.start.min(held.len())..inner.end.min(held.len());
    let (mut offsets, mut power) = ([Complex32::ZERO; 2], 0.0);
    for (samples, dc) in antennas.iter().zip(&mut offsets) {
        let (mean, own) = mean_and_variance(simd, &samples[held.clone()][inner.clone()]);
        // A mean that chance explains is part of the signal, and taking it out would harm a subcarrier.
        if mean.norm_sqr() * inner.len() as f32 > 12.0 * own {
            *dc = mean;
        }
        power += own / antennas.len() as f32;
    }
    out.resize(antennas.len() * cut.len(), Complex32::ZERO);
    for ((samples, dc), out) in antennas.iter().zip(offsets).zip(out.chunks_exact_mut(cut.len())) {
        shift_and_scale(simd, &samples[held.clone()], dc, 1.0 / (power + f32::MIN_POSITIVE).sqrt(), out);
        out[held.len()..].fill(Complex32::ZERO);
    }
    power
}

impl<F: Framing> Detector for Detect<F> {
    type Output = OfdmSamples;

    fn reset(&mut self) {
        (self.state, self.ended, self.dropped) = (State::Searching, false, 0);
        self.cursor = self.lead / self.search.step;
        for samples in &mut self.samples {
            samples.clear();
            samples.resize(2 * self.lead, Complex32::ZERO);
        }
        self.search.clear();
        self.verdicts.clear();
    }

    fn push(&mut self, samples: &[Complex32]) {
        if matches!(self.state, State::Searching) {
            self.compact();
        }
        match &mut self.samples[..] {
            [only] => only.extend_from_slice(samples),
            antennas => {
                for (antenna, own) in antennas.iter_mut().enumerate() {
                    own.extend(samples.as_chunks::<2>().0.iter().map(|pair| pair[antenna]));
                }
            }
        }
        self.search.extend(&self.samples);
    }

    fn finish(&mut self) {
        let silence = self.head_samples() + self.framing.grid().frame_samples(2);
        self.samples.iter_mut().for_each(|samples| samples.resize(samples.len() + silence, Complex32::ZERO));
        self.search.extend(&self.samples);
        self.ended = true;
    }

    fn next(&mut self, output: &mut OfdmSamples, info: &mut FrameInfo) -> Option<Detection> {
        while matches!(self.state, State::Searching) {
            let (at, sync) = self.find_preamble()?;
            let failure = self.read_header(at * self.search.step, sync, &mut info.quality);
            if sync.is_certain || failure != Some(Detection::BadHeader) {
                self.cursor = at + self.search.span;
                if failure.is_some() {
                    return failure;
                }
            }
        }
        let State::Collecting { cut, header, sync, quality } = &self.state else { return None };
        if self.length() < cut.end && !self.ended {
            return None;
        }
        let start = sync.start(self.framing.grid()).max(0.0) as usize;
        let power = normalise(
            self.simd,
            &self.samples,
            cut.clone(),
            start..start + quality.samples,
            &mut output.samples,
        );
        (info.header, output.sync) = (*header, *sync);
        info.quality = Quality { power: f64::from(power), ..*quality };
        self.state = State::Searching;
        Some(Detection::Frame)
    }
}
