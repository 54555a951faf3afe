//! Finds each key's frames in one stream of spectra, and gathers the energies of their sub-bands.
//!
//! Within one clear frame of a lone key, the search needs only one symbol in four, since any preamble has a symbol among
//! those. It follows up any that may be part of a preamble, so a frame that was cut short hides no other.
//! Where the stages have other threads, the symbols that it skips are [`Deferred`] to the first stage. That costs memory,
//! and changes no result.

use std::any::Any;

use kaskad_dsp::modem::hopping::{Band, PREAMBLE_SYMBOLS, PREAMBLE_TONES, Pattern};
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::hopping::{LATENCY_SYMBOLS, Periodogram, Preamble, Search, Symbol, Tracker, Transform};
use num_complex::Complex32;

use super::Hopping;
use super::gather::{Deferred, Picker, Place};
use crate::frame::Header;
use crate::stage::{Detection, Detector, Energies, FrameInfo, Quality, Remainder};

/// The frames of one key that are gathered at once. A further one replaces the oldest.
const OVERLAPS: usize = 3;
/// Only symbols within this many samples of a frame's end are deferred, on all antennas, which bounds the memory.
const DEFERRED_SAMPLES: usize = 1 << 20;
/// A preamble whose tones are less than this over the noise may not show in one symbol, and nor may the next one.
const CLEAR_TONES: f64 = 6.0;

/// A frame on its way in.
struct Gathering {
    stream: usize,
    /// That of the next symbol, before its own shift.
    place: Place,
    symbols: usize,
    energies: Vec<f32>,
    /// A frame defers symbols only while it is alone, so only the oldest has any.
    deferred: Vec<(Symbol, Place)>,
    /// The preamble's samples, for a diagnosis.
    excerpt: Vec<Complex32>,
    quality: Quality,
    /// The weighted sum of the symbols' clock errors, and the sum of the weights.
    clock_offset: (f64, f64),
}

impl Gathering {
    /// Counts the frame's next symbol in, and returns its place.
    fn add(&mut self, symbol: &Symbol, band: Band) -> Place {
        let place = Place { shift: self.place.shift + symbol.shift, ..self.place };
        self.place = Place { index: place.index + 1, ..place };
        self.quality.carrier_offset +=
            (place.shift as f64 + symbol.cfo) / (band.fft_size() * self.symbols) as f64;
        self.clock_offset =
            (self.clock_offset.0 + symbol.clock_offset.0, self.clock_offset.1 + symbol.clock_offset.1);
        place
    }
}

/// What the search has seen of the last symbols.
#[derive(Default)]
struct Recent {
    /// The latest last.
    symbols: [Symbol; PREAMBLE_SYMBOLS],
    /// Bit i is set if the symbol i before the latest was skipped.
    skipped: u8,
    /// Bit i is set if a preamble may end i symbols after the latest.
    ends: u8,
    /// The shift at which the last frame's carrier lies now.
    shift: isize,
}

impl Recent {
    fn push(&mut self, symbol: Symbol) {
        self.symbols.rotate_left(1);
        self.symbols[PREAMBLE_SYMBOLS - 1] = symbol;
        self.skipped = (self.skipped << 1) % (1 << PREAMBLE_SYMBOLS);
        (self.ends, self.shift) = (self.ends >> 1, self.shift + symbol.shift);
    }

    fn may_end_preamble(&self) -> bool {
        self.ends & 1 == 1
    }

    fn may_skip(&self) -> bool {
        (self.skipped.count_ones() as usize) < PREAMBLE_SYMBOLS - 1 && self.ends == 0
    }
}

pub(super) struct Detect {
    hopping: Hopping,
    simd: Simd,
    picker: Picker,
    /// For each key, the preamble of a usual frame and that of a long one.
    preambles: Vec<[Preamble; 2]>,
    tracker: Tracker,
    transform: Transform,
    /// For the symbols that are neither searched nor deferred.
    periodogram: Periodogram,
    search: Search,
    recent: Recent,
    frames: Vec<Gathering>,
    /// The deferred symbols of the frame that was given last.
    deferred: Vec<(Symbol, Place)>,
    spare: Vec<Vec<f32>>,
    spare_excerpt: Vec<Complex32>,
    has_ended: bool,
}

impl Detect {
    pub(super) fn new(hopping: &Hopping, simd: Simd) -> Self {
        let mut pattern = Pattern::for_band(hopping.code.band);
        Self {
            preambles: hopping
                .keys
                .iter()
                .map(|&key| [false, true].map(|long| pattern.preamble(key, long)))
                .collect(),
            hopping: hopping.clone(),
            simd,
            picker: Picker::new(hopping),
            tracker: Tracker::new(simd, hopping.layout(), hopping.receive_antennas),
            search: Search::new(simd, hopping.code.band, hopping.receive_antennas),
            transform: Transform::new(simd, hopping.layout(), hopping.receive_antennas),
            periodogram: Periodogram::new(simd, hopping.code.band, hopping.receive_antennas),
            recent: Recent::default(),
            frames: Vec::new(),
            deferred: Vec::new(),
            spare: Vec::new(),
            spare_excerpt: Vec::new(),
            has_ended: false,
        }
    }

    fn take(&mut self, symbol: Symbol, may_defer: bool) {
        self.recent.push(symbol);
        if self.recent.may_skip() && self.is_in_clear_frame() {
            return self.skip(symbol, may_defer);
        }
        self.search.take(self.transform.run(self.tracker.held(), &symbol), symbol.shift);
        for frame in &mut self.frames {
            self.picker.pick(
                frame.add(&symbol, self.hopping.code.band),
                self.search.energies(),
                &mut frame.energies,
            );
        }
        let is_screened = self.recent.skipped != 0 || self.is_in_clear_frame();
        if let ([preambles], true) = (&self.preambles[..], is_screened) {
            let [usual, long] =
                preambles.each_ref().map(|own| self.search.screen(own, self.recent.shift, self.recent.ends));
            self.recent.ends = usual | long;
        }
        if self.recent.may_end_preamble() && std::mem::take(&mut self.recent.skipped) != 0 {
            for symbol in &self.recent.symbols {
                self.search.take(self.transform.run(self.tracker.held(), symbol), symbol.shift);
            }
        }
        if self.recent.skipped == 0 {
            self.look_for_preambles(&symbol);
        }
    }

    /// With several keys it never is: every symbol is searched, and one FFT serves all.
    fn is_in_clear_frame(&self) -> bool {
        let least_snr = CLEAR_TONES * PREAMBLE_TONES as f64 / self.hopping.code.band.fft_size() as f64;
        self.preambles.len() == 1 && matches!(&self.frames[..], [frame] if frame.quality.snr > least_snr)
    }

    /// Gives a symbol to the only frame, and not to the search.
    fn skip(&mut self, symbol: Symbol, may_defer: bool) {
        self.recent.skipped |= 1;
        let frame = &mut self.frames[0];
        let place = frame.add(&symbol, self.hopping.code.band);
        let most = DEFERRED_SAMPLES / (self.hopping.symbol_samples() * self.hopping.receive_antennas);
        if may_defer && frame.symbols - place.index <= most {
            frame.deferred.push((symbol, place));
        } else {
            self.periodogram.take(self.transform.run(self.tracker.held(), &symbol));
            self.picker.pick(place, self.periodogram.energies(), &mut frame.energies);
        }
    }

    fn look_for_preambles(&mut self, symbol: &Symbol) {
        for (stream, preambles) in self.preambles.iter().enumerate() {
            for (preamble, is_long) in preambles.iter().zip([false, true]) {
                let Some(found) = self.search.find(preamble) else { continue };
                if self.frames.iter().filter(|frame| frame.stream == stream).count() == OVERLAPS {
                    let oldest = self.frames.iter().position(|frame| frame.stream == stream);
                    self.spare.extend(oldest.map(|index| self.frames.remove(index).energies));
                }
                let symbols = self.hopping.words(is_long) * self.hopping.code.symbols();
                let mut energies = self.spare.pop().unwrap_or_default();
                energies.resize(symbols * self.hopping.code.band.bins(), 0.0);
                let mut excerpt = std::mem::take(&mut self.spare_excerpt);
                self.tracker.copy_last_symbols(&mut excerpt);
                let quality = Quality {
                    start: symbol
                        .start
                        .saturating_sub(((PREAMBLE_SYMBOLS - 1) * self.hopping.symbol_samples()) as u64),
                    samples: self.hopping.frame_samples(is_long),
                    power: found.signal + found.noise,
                    snr: found.signal / found.noise,
                    ..Quality::default()
                };
                // Another preamble may have begun within this one.
                (self.recent.shift, self.recent.ends) = (found.shift, (1 << PREAMBLE_SYMBOLS) - 1);
                self.frames.push(Gathering {
                    stream,
                    place: Place { key: self.hopping.keys[stream], index: 0, shift: found.shift },
                    symbols,
                    energies,
                    deferred: Vec::new(),
                    excerpt,
                    quality,
                    clock_offset: (0.0, 0.0),
                });
            }
        }
    }
}

impl Detector for Detect {
    type Output = Energies;

    fn reset(&mut self) {
        self.tracker.reset();
        self.search.reset();
        self.recent = Recent::default();
        self.frames.clear();
        self.has_ended = false;
    }

    fn push(&mut self, samples: &[Complex32]) {
        let wanted = self.frames.first().and_then(|frame| frame.deferred.first());
        self.tracker.push(samples, wanted.map(|(symbol, _)| symbol));
    }

    fn finish(&mut self) {
        let instants = LATENCY_SYMBOLS * self.hopping.symbol_samples();
        self.push(&vec![Complex32::ZERO; instants * self.hopping.receive_antennas]);
        self.has_ended = true;
    }

    fn next(&mut self, output: &mut Energies, info: &mut FrameInfo) -> Option<Detection> {
        loop {
            if let Some(index) = self.frames.iter().position(|frame| frame.place.index == frame.symbols) {
                let Gathering { stream, energies, deferred, excerpt, quality, clock_offset, .. } =
                    self.frames.remove(index);
                self.deferred = deferred;
                self.spare_excerpt = std::mem::replace(&mut info.excerpt, excerpt);
                self.spare.push(std::mem::replace(output, energies));
                let clock_offset_ppm =
                    if clock_offset.1 > 0.0 { -1e6 * clock_offset.0 / clock_offset.1 } else { 0.0 };
                (info.stream, info.header) = (stream, Header::default());
                info.quality = Quality { clock_offset_ppm, ..quality };
                return Some(Detection::Frame);
            }
            let Some(symbol) = self.tracker.next_symbol() else {
                // The stream has ended within this frame.
                let frame = (self.has_ended && !self.frames.is_empty()).then(|| self.frames.remove(0))?;
                (info.stream, info.quality, info.excerpt) = (frame.stream, frame.quality, frame.excerpt);
                return Some(Detection::BadHeader);
            };
            self.take(symbol, info.has_other_threads);
        }
    }

    fn leave_remainder(&mut self, slot: &mut Option<Box<dyn Remainder>>) -> bool {
        if self.deferred.is_empty() {
            return false;
        }
        let spare = slot.take().and_then(|spare| (spare as Box<dyn Any>).downcast::<Deferred>().ok());
        let mut deferred = spare.unwrap_or_else(|| {
            Box::new(Deferred::new(&self.hopping, self.simd, self.transform.clone(), self.picker.clone()))
        });
        deferred.symbols = std::mem::take(&mut self.deferred);
        self.tracker.hand_over(&mut deferred.samples);
        *slot = Some(deferred);
        true
    }
}
