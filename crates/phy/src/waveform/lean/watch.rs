//! Checks by its pilots that a frame is still on the air and well above all else, so that the search can rest.
//!
//! Each pilot is compared with the last one on its subcarrier, which cancels the channel. Only the phases of those
//! products count. The pilots are random, so anything else gives random phases, whatever its power or spectrum.
//!
//! No frame that could be decoded starts in a window of symbols if both that window and the next one are coherent.

use std::f64::consts::TAU;
use std::ops::Range;

use kaskad_dsp::modem::lean::{Grid, PILOT_PERIOD};
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::lean::{Demodulator, SyncEstimate};
use num_complex::Complex32;

use super::Lean;
use crate::waveform::multicarrier::normalise;

/// About how often a window is coherent by chance.
const CHANCE: f32 = 1e-4;
/// A frame's last window is always searched, so it is short.
const LAST_SYMBOLS: usize = PILOT_PERIOD / 2;

/// What the search is to do at a position.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Advice {
    Search,
    SkipTo(u64),
    /// More samples must arrive first.
    Wait,
}

/// Positions are those of the whole stream.
pub(super) struct Watch {
    simd: Simd,
    grid: Grid,
    /// Above this coherence, another frame would be too weak for its code.
    least_coherence: f32,
    demodulator: Demodulator,
    /// One symbol before the frame's peak, and its timing and carrier from there.
    origin: u64,
    sync: SyncEstimate,
    /// The frame's length, and its known cells.
    bytes: usize,
    known: Vec<Complex32>,
    /// The symbols that have yet to be checked.
    unchecked: Range<usize>,
    /// From the start of the first to the start of the last of the latest windows, if they were coherent.
    clear: Range<u64>,
    is_coherent: bool,
    /// The channel as each subcarrier's last pilot showed it, for one antenna after another.
    channel: Vec<Complex32>,
    samples: Vec<Complex32>,
    cells: Vec<Complex32>,
}

impl Watch {
    pub(super) fn new(lean: &Lean, simd: Simd) -> Self {
        // Another frame needs at least Shannon's SNR s, which leaves this one a coherence of about 1 - s/2 at most.
        let needed_snr = (2.0 * lean.code_rate as f32).exp2() - 1.0;
        Self {
            simd,
            grid: lean.grid,
            least_coherence: 1.0 - needed_snr / 3.0,
            demodulator: Demodulator::new(simd, &lean.grid, lean.receive_antennas),
            origin: 0,
            sync: SyncEstimate::default(),
            bytes: 0,
            known: Vec::new(),
            unchecked: 0..0,
            clear: 0..0,
            is_coherent: false,
            channel: vec![Complex32::ZERO; lean.receive_antennas * lean.grid.subcarriers],
            samples: Vec::new(),
            cells: Vec::new(),
        }
    }

    /// Turns to a frame of so many bytes and symbols, whose cut starts at `origin`.
    pub(super) fn start(&mut self, origin: u64, sync: SyncEstimate, bytes: usize, symbols: usize) {
        if std::mem::replace(&mut self.bytes, bytes) != bytes {
            self.grid.known_cells(symbols, &mut self.known);
            self.grid.place_header(bytes, &mut self.known);
        }
        self.stop();
        (self.origin, self.sync) = (origin, SyncEstimate { clock_offset: 0.0, ..sync });
        self.unchecked = self.grid.preamble_symbols - 1..symbols;
    }

    pub(super) fn stop(&mut self) {
        (self.unchecked, self.clear, self.is_coherent) = (0..0, 0..0, false);
    }

    /// The first sample that it has yet to read.
    pub(super) fn wanted(&self) -> Option<u64> {
        let offset = self.unchecked.start * self.grid.symbol_samples();
        (!self.unchecked.is_empty()).then_some(self.origin + offset as u64)
    }

    /// `antennas` hold the stream from sample `first` on. Positions must not go back.
    pub(super) fn advise(&mut self, position: u64, antennas: &[Vec<Complex32>], first: u64) -> Advice {
        let period = self.grid.symbol_samples();
        while !self.clear.contains(&position) {
            let Some(wanted) = self.wanted() else { return Advice::Search };
            let (symbols, start) = (self.next_window(), wanted + period as u64);
            if position < if self.is_coherent { self.clear.end } else { start } {
                return Advice::Search;
            }
            let (from, length) = ((wanted - first) as usize, symbols.len() * period);
            let cut = from..from + length + 2 * period;
            if cut.end > antennas[0].len() {
                return Advice::Wait;
            }
            normalise(self.simd, antennas, cut, period..period + length, &mut self.samples);
            self.unchecked.start = symbols.end;
            let is_coherent = self.check(symbols);
            self.clear = if is_coherent && self.is_coherent { self.clear.start..start } else { start..start };
            self.is_coherent = is_coherent;
        }
        Advice::SkipTo(self.clear.end)
    }

    /// The preamble's last symbol comes first, and then a period of the pilots at a time, counted from the end.
    fn next_window(&self) -> Range<usize> {
        let (first, left) = (self.unchecked.start, self.unchecked.len());
        let length = match left.checked_sub(2 * LAST_SYMBOLS) {
            _ if first < self.grid.preamble_symbols => 1,
            Some(spare) => LAST_SYMBOLS + spare % PILOT_PERIOD,
            None => left,
        };
        first..first + length
    }

    /// Whether the pilots of these symbols, whose samples have been cut, agree with the ones before them.
    fn check(&mut self, symbols: Range<usize>) -> bool {
        let (size, first) = (self.grid.subcarriers, symbols.start);
        self.demodulator.demodulate(&self.samples, &self.sync, symbols.len(), &mut self.cells);
        let turns = (self.sync.cfo * (first * self.grid.symbol_samples()) as f64).fract();
        let (back, mut sum, mut count) = (Complex32::cis((-TAU * turns) as f32), Complex32::ZERO, 0.0);
        for cell in self.grid.known_places(symbols.clone()) {
            let (turn, mut product) = (back * self.known[cell].conj(), Complex32::ZERO);
            let cells = self.cells[cell - first * size..].iter().step_by(symbols.len() * size);
            for (cell, last) in cells.zip(self.channel[cell % size..].iter_mut().step_by(size)) {
                product += cell * turn * std::mem::replace(last, cell * turn).conj();
            }
            (sum, count) = (sum + product / (product.norm_sqr() + f32::MIN_POSITIVE).sqrt(), count + 1.0);
        }
        let (coherence, by_chance) = (sum.norm() / count, (1.0 - CHANCE.powf(2.0 / (count - 1.0))).sqrt());
        first >= self.grid.preamble_symbols && count > 2.0 && coherence > self.least_coherence.max(by_chance)
    }
}
