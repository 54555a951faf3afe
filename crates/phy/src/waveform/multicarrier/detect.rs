//! Finds frames in a stream, reads their headers, and cuts out their samples.
//!
//! The search never rests, not even within a frame. So a frame that was cut short, or a header that
//! claims too much, cannot hide the frames behind it.

use std::ops::Range;

use kaskad_dsp::modem::antennas::append;
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::ofdm::{Acquirer, Demodulator, Peak, Search, SyncEstimate};
use num_complex::Complex32;

use super::normalise::normalise;
use super::{Framing, Head, HeaderBits, OfdmSamples, margin};
use crate::frame::Header;
use crate::stage::{Crowding, Detection, Detector, FrameInfo, Quality};
use crate::waveform::header_code::{HeaderDecoder, detection};

/// Noise at 0 dB puts about 3% of the channel's power at far delays, and an image as strong as the signal about 20%.
const SUSPECT_STRAY: f32 = 0.06;

/// A peak that the acquirer has confirmed.
#[derive(Clone, Copy)]
struct Found {
    /// Its position in the search's steps, and the index of its preamble.
    at: usize,
    preamble: usize,
    sync: SyncEstimate,
}

enum State {
    Searching,
    /// So many of the headers that can follow this preamble have been tried.
    Opening {
        found: Found,
        tried: usize,
    },
    /// The header is read, and `samples[cut]` will hold the frame.
    Collecting {
        cut: Range<usize>,
        header: Header,
        sync: SyncEstimate,
        quality: Quality,
    },
}

/// What reads the heads that share one preamble.
struct Opener {
    heads: Vec<Head>,
    acquirer: Acquirer,
    demodulator: Demodulator,
    header_bits: HeaderBits,
}

pub(in crate::waveform) struct Detect<F> {
    framing: F,
    simd: Simd,
    usual_samples: usize,
    state: State,
    ended: bool,
    /// Each antenna's stream, with silence before its start, less the first `dropped` samples of that.
    samples: Vec<Vec<Complex32>>,
    dropped: u64,
    crowding: Crowding,
    /// Samples kept before a peak, as the frame may start earlier.
    lead: usize,
    search: Search,
    /// The next position to look at, in the search's steps.
    cursor: usize,
    openers: Vec<Opener>,
    /// Peaks ahead of the cursor that have been put to an acquirer.
    verdicts: Vec<(usize, Option<Found>)>,
    decoder: HeaderDecoder,
    head: Vec<Complex32>,
    cells: Vec<Complex32>,
    llrs: Vec<i8>,
}

impl<F: Framing> Detect<F> {
    pub(in crate::waveform) fn new(framing: &F, simd: Simd) -> Self {
        let (antennas, lead, mut openers) =
            (framing.receive_antennas(), framing.grid().fft_size, Vec::<Opener>::new());
        for head in framing.heads() {
            match openers.iter_mut().find(|opener| opener.heads[0].grids[0].signs == head.grids[0].signs) {
                Some(opener) => opener.heads.push(head),
                None => openers.push(Opener {
                    acquirer: Acquirer::new(simd, head.grids[0].clone()),
                    demodulator: Demodulator::new(simd, &head.grids, antennas),
                    header_bits: framing.header_bits(simd, &head.grids),
                    heads: vec![head],
                }),
            }
        }
        let search = Search::new(
            simd,
            &Vec::from_iter(openers.iter().map(|opener| &*opener.heads[0].grids[0])),
            antennas,
        );
        Self {
            simd,
            usual_samples: framing.usual_samples(),
            state: State::Searching,
            ended: false,
            samples: vec![vec![Complex32::ZERO; 2 * lead]; antennas],
            dropped: 0,
            crowding: Crowding::default(),
            lead,
            cursor: lead / search.step,
            search,
            openers,
            verdicts: Vec::new(),
            decoder: HeaderDecoder::new(simd),
            head: Vec::new(),
            cells: Vec::new(),
            llrs: Vec::new(),
            framing: framing.clone(),
        }
    }

    /// Whether the samples before this one are all that will ever be known of them.
    fn has_arrived(&self, end: usize) -> bool {
        end <= self.samples[0].len() || self.ended
    }

    fn confirm(&mut self, at: usize) -> Option<Found> {
        if let Some(&(_, verdict)) = self.verdicts.iter().find(|(peak, _)| *peak == at) {
            return verdict;
        }
        let (first, (preamble, turns)) = (at * self.search.step, self.search.identify(at));
        let acquirer = &mut self.openers[preamble].acquirer;
        let mut estimates =
            self.samples.iter().rev().filter_map(|samples| acquirer.confirm(&samples[first..], turns));
        let likely = estimates.next();
        let surest = |sync: SyncEstimate| {
            if sync.is_certain { sync } else { estimates.find(|other| other.is_certain).unwrap_or(sync) }
        };
        let verdict = likely.map(surest).map(|sync| Found { at, preamble, sync });
        self.verdicts.retain(|(peak, _)| *peak >= self.cursor);
        self.verdicts.push((at, verdict));
        verdict
    }

    /// The next preamble.
    fn find_preamble(&mut self) -> Option<Found> {
        let end = self.search.judged().max(self.cursor);
        let shortest = (0..self.openers.len()).map(|preamble| self.search.span(preamble)).min().unwrap_or(0);
        // The last rival that was confirmed.
        let mut leader = Peak { at: 0, height: 0.0 };
        loop {
            let Some(Peak { at, height }) = self.search.peaks(self.cursor..end).next() else {
                self.cursor = end;
                return None;
            };
            if (at + 1..at + shortest).contains(&leader.at) && height < leader.height {
                self.cursor = at + 1;
                continue;
            }
            let span = self.search.span(self.search.identify(at).0);
            if at + span > end {
                self.cursor = at;
                return None;
            }
            self.cursor = at + 1;
            // A preamble has side peaks that would pass the acquirer too: yield to a higher one.
            let (mut outdone, mut passed) = (false, f32::INFINITY);
            while !outdone {
                let rivals = self
                    .search
                    .peaks(at + 1..at + span)
                    .filter(|rival| height < rival.height && rival.height < passed);
                let Some(rival) = rivals.max_by(|a, b| a.height.total_cmp(&b.height)) else { break };
                (outdone, passed) = (self.confirm(rival.at).is_some(), rival.height);
                leader = if outdone { rival } else { leader };
            }
            if !outdone && let Some(found) = self.confirm(at) {
                return Some(found);
            }
        }
    }

    /// The samples that hold a preamble and one of its headers, wherever it may end.
    fn head_cut(&self, found: Found, head: usize) -> Range<usize> {
        let (peak, head) = (found.at * self.search.step, &self.openers[found.preamble].heads[head]);
        peak - self.lead..peak + head.grids[0].frame_samples(head.symbols + 1)
    }

    /// Reads one of the headers that can follow a preamble, and starts to collect its frame if all is well.
    fn read_header(&mut self, found: Found, head: usize, quality: &mut Quality) -> Option<Detection> {
        let (cut, mut sync) = (self.head_cut(found, head), found.sync);
        let Opener { heads, demodulator, header_bits, .. } = &mut self.openers[found.preamble];
        let (Head { grids, header_length, symbols }, first) = (&heads[head], cut.start);
        let grid = &*grids[0];
        sync.position += self.lead as f64;
        let inner = self.lead + grid.fft_size / 4..self.lead + grid.frame_samples(0);
        let power = normalise(self.simd, &self.samples, cut, inner, &mut self.head);
        demodulator.refine_sync(&self.head, &mut sync, &mut self.cells);
        let mut header_sync = sync;
        demodulator.demodulate(&self.head, &mut header_sync, *symbols, &mut self.cells);
        self.llrs.resize(*header_length, 0);
        header_bits(&self.cells, &header_sync, &mut self.llrs);

        let start = sync.start(grid).round().max(0.0) as usize;
        *quality = Quality {
            start: (self.dropped + (first + start) as u64).saturating_sub(2 * self.lead as u64),
            samples: grid.frame_samples(*symbols),
            power: f64::from(power),
            snr: f64::from(sync.snr),
            is_distorted: false,
            evm: None,
            carrier_offset: header_sync.cfo,
            clock_offset_ppm: -1e6 * header_sync.clock_offset,
        };
        let header = match self.decoder.decode(&mut self.llrs) {
            Ok(header) => header,
            Err(fault) => return Some(detection(fault)),
        };
        if let Some(objection) = self.framing.objection(&header) {
            return Some(Detection::Unreadable(objection));
        }
        let (own_grids, own_length) = self.framing.opening(&header);
        if (&own_grids[0].signs, own_length) != (&grid.signs, *header_length) {
            return Some(Detection::Unreadable(
                "they are of another waveform; use the transmitter's flowgraph".to_owned(),
            ));
        }
        quality.samples = grid.frame_samples(self.framing.symbols(&header));
        let cut = first..first + start + quality.samples + margin(quality.samples);
        self.state = State::Collecting { cut, header, sync: header_sync, quality: *quality };
        None
    }

    /// Whether so many other preambles, beyond doubt, start before this sample.
    fn is_interrupted(&mut self, mut times: usize, end: usize) -> bool {
        let (mut from, end) = (self.cursor, (end / self.search.step).min(self.search.judged()));
        while let Some(at) = { self.search.peaks(from..end).next().map(|peak| peak.at) } {
            from = at + 1;
            if let Some(found) = self.confirm(at).filter(|found| found.sync.is_certain) {
                (times, from) = (times - 1, at + self.search.span(found.preamble));
                if times == 0 {
                    return true;
                }
            }
        }
        false
    }

    /// Drops what lies behind the cursor and the frame in hand, when that is most of what is held. What is left then
    /// stays in the cache.
    fn compact(&mut self) {
        let step = self.search.step;
        let first = match &self.state {
            State::Searching => self.cursor,
            State::Opening { found, .. } => found.at,
            State::Collecting { cut, .. } => (cut.start + self.lead) / step,
        };
        let steps = first.min(self.search.judged()).saturating_sub(self.lead / step);
        if 2 * steps * step > self.samples[0].len() {
            self.search.discard(steps);
            self.samples.iter_mut().for_each(|samples| drop(samples.drain(..steps * step)));
            self.dropped += (steps * step) as u64;
            self.cursor -= steps;
            match &mut self.state {
                State::Searching => {}
                State::Opening { found, .. } => found.at -= steps,
                State::Collecting { cut, .. } => *cut = cut.start - steps * step..cut.end - steps * step,
            }
            self.verdicts.clear();
        }
    }
}

impl<F: Framing> Detector for Detect<F> {
    type Output = OfdmSamples;

    fn reset(&mut self) {
        (self.state, self.ended, self.dropped) = (State::Searching, false, 0);
        self.crowding = Crowding::default();
        self.cursor = self.lead / self.search.step;
        for samples in &mut self.samples {
            samples.clear();
            samples.resize(2 * self.lead, Complex32::ZERO);
        }
        self.search.clear();
        self.verdicts.clear();
    }

    fn push(&mut self, samples: &[Complex32]) {
        self.compact();
        append(self.simd, samples, &mut self.samples);
        self.search.extend(&self.samples);
    }

    fn finish(&mut self) {
        let longest = self.openers.iter().map(|opener| opener.heads[0].grids[0].frame_samples(2)).max();
        let length = self.samples[0].len() + 2 * longest.unwrap_or(0);
        self.samples.iter_mut().for_each(|samples| samples.resize(length, Complex32::ZERO));
        self.search.extend(&self.samples);
        self.ended = true;
    }

    fn next(&mut self, output: &mut OfdmSamples, info: &mut FrameInfo) -> Option<Detection> {
        let (cut, header, sync, quality) = loop {
            let (found, tried) = match self.state {
                State::Searching => (self.find_preamble()?, 0),
                State::Opening { found, tried } => (found, tried),
                State::Collecting { ref cut, header, sync, quality } => {
                    break (cut.clone(), header, sync, quality);
                }
            };
            self.state = State::Opening { found, tried };
            if !self.has_arrived(self.head_cut(found, tried).end) {
                return None;
            }
            self.state = State::Searching;
            let failure = self.read_header(found, tried, &mut info.quality);
            let is_bad = failure == Some(Detection::BadHeader);
            if is_bad && tried + 1 < self.openers[found.preamble].heads.len() {
                self.state = State::Opening { found, tried: tried + 1 };
            } else if found.sync.is_certain || !is_bad {
                self.cursor = found.at + self.search.span(found.preamble);
                if failure.is_some() {
                    output.samples.clone_from(&self.head);
                    return failure;
                }
            }
        };
        if !self.has_arrived(cut.end) {
            return None;
        }
        (self.state, info.quality) = (State::Searching, quality);
        // No code mends half a frame, and decoding a long one for each preamble could cost without limit.
        let middle = cut.start + quality.samples / 2;
        if quality.samples > self.usual_samples && self.is_interrupted(1, middle) {
            output.samples.clear();
            return Some(Detection::BadHeader);
        }
        if self.crowding.add(&quality) && self.is_interrupted(Crowding::FLOOD, middle) {
            output.samples.clear();
            info.header = header;
            return Some(Detection::CutShort);
        }
        let start = sync.start(&self.framing.opening(&header).0[0]).max(0.0) as usize;
        let power =
            normalise(self.simd, &self.samples, cut, start..start + quality.samples, &mut output.samples);
        (info.header, output.sync, info.quality.power) = (header, sync, f64::from(power));
        info.is_suspect = sync.stray > SUSPECT_STRAY;
        Some(Detection::Frame)
    }
}
