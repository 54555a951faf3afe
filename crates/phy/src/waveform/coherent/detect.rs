//! Finds frames, takes their timing and carrier from the preamble, and reads their headers.

use std::f64::consts::TAU;

use kaskad_dsp::modem::mixer::rotate;
use kaskad_dsp::modem::pulse::{Matched, SAMPLES_PER_SYMBOL};
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::single::{Equaliser, Finder, LEAD, correlation, frequency};
use num_complex::Complex32;

use super::CoherentCarrier;
use super::layout::Layout;
use crate::frame::{Header, HeaderFault};
use crate::stage::{Cut, Data, Detection, Detector, FrameInfo, Quality, Values};
use crate::waveform::carrier::Carrier;
use crate::waveform::single_carrier::Cutter;

/// The timing is fitted through the correlation this many samples to each side.
const TIMING_STEP: f64 = 0.6;
/// The gain of the header's phase loop, times the header's symbols.
const LOOP_GAIN: f32 = 3.84;
/// The loop takes so many steps, each from the symbols since the last.
const LOOP_STEPS: usize = 16;

/// One frame as it is cut from the stream, one antenna after the other, with its symbol timing.
#[derive(Default)]
pub(super) struct TimedSamples {
    pub(super) samples: Vec<Complex32>,
    /// Where among the samples the first symbol's pulse peaks.
    pub(super) first_peak: f64,
}

impl Data for TimedSamples {
    const NAME: &'static str = "single-carrier samples";

    fn values(&mut self) -> Option<Values<'_>> {
        Some(Values::Complex(&mut self.samples))
    }

    fn cut(&self) -> Cut<'_> {
        Cut::single_carrier(&self.samples)
    }
}

/// What a frame's opening told.
#[derive(Clone, Copy)]
struct Opened {
    header: Result<Header, HeaderFault>,
    first_peak: f64,
    quality: Quality,
}

/// The timing and the carrier as one antenna's preamble shows them.
struct SyncEstimate {
    first_peak: f64,
    cfo: f64,
    /// The size of the preamble's correlation.
    strength: f64,
}

pub(super) struct Detect {
    simd: Simd,
    carrier: CoherentCarrier,
    finder: Finder,
    cutter: Cutter,
    matched: Matched,
    equaliser: Equaliser,
    layout: Layout,
    samples: Vec<Complex32>,
    /// One antenna's symbols of the opening, and the header's from all antennas.
    symbols: Vec<Complex32>,
    combined: Vec<Complex32>,
    /// The header and the measurements of the frame whose samples are still arriving.
    opened: Option<Opened>,
}

impl Detect {
    pub(super) fn new(carrier: &CoherentCarrier, simd: Simd) -> Self {
        let signal = &carrier.signal;
        Self {
            simd,
            carrier: carrier.clone(),
            finder: Finder::new(simd, signal.preamble, signal.receive_antennas),
            cutter: Cutter::new(*signal, carrier.longest_samples()),
            matched: Matched::new(simd, signal.roll_off),
            equaliser: Equaliser::new(simd),
            layout: Layout::new(carrier.opening, simd),
            samples: Vec::new(),
            symbols: vec![Complex32::ZERO; carrier.opening.length()],
            combined: vec![Complex32::ZERO; signal.preamble.length()],
            opened: None,
        }
    }

    fn load(&mut self, antenna: usize, cfo: f64) {
        let length = self.samples.len() / self.carrier.signal.receive_antennas;
        self.matched.load(&self.samples[antenna * length..][..length], cfo);
    }

    fn synchronise(&mut self, antenna: usize, cfo: f64) -> SyncEstimate {
        self.load(antenna, cfo);
        let (simd, preamble) = (self.simd, self.layout.preamble());
        let (heard, scratch) = self.symbols.split_at_mut(preamble.len());
        self.matched.run(LEAD as f64, 0.0, heard);
        for ((bare, heard), sent) in scratch.iter_mut().zip(&*heard).zip(preamble) {
            *bare = heard * sent.conj();
        }
        let turns = f64::from(frequency(simd, scratch, 3)) / TAU;
        rotate(simd, preamble, scratch, 0.0, turns);
        let size = |heard: &[Complex32]| f64::from(correlation(simd, heard, scratch).norm_sqr().sqrt());
        let middle = size(heard);
        let [early, late] = [-TIMING_STEP, TIMING_STEP].map(|shift| {
            self.matched.run(LEAD as f64 + shift, 0.0, heard);
            size(heard)
        });
        let shift = TIMING_STEP * (late - early) / (2.0 * (2.0 * middle - early - late).max(1e-9));
        SyncEstimate {
            first_peak: LEAD as f64 + shift.clamp(-1.0, 1.0),
            cfo: cfo + turns / SAMPLES_PER_SYMBOL as f64,
            strength: middle,
        }
    }

    /// Reads the header from all antennas, each weighted by its SNR on the preamble. Gives the sum of those SNRs too.
    fn read_header(&mut self, sync: &SyncEstimate, equalises: bool) -> (Result<Header, HeaderFault>, f32) {
        let (length, mut total) = (self.combined.len(), 0.0);
        self.combined.fill(Complex32::ZERO);
        for antenna in 0..self.carrier.signal.receive_antennas {
            self.load(antenna, sync.cfo);
            let preamble = self.layout.preamble();
            if equalises {
                self.equaliser.load(&self.matched, sync.first_peak, 0.0, 2 * length);
                self.equaliser.equalise(preamble, &mut self.symbols);
            } else {
                self.matched.run(sync.first_peak, 0.0, &mut self.symbols);
            }
            let errors = &mut self.symbols[..length];
            let gain = correlation(self.simd, errors, preamble) / length as f32;
            errors.iter_mut().zip(preamble).for_each(|(heard, sent)| *heard -= gain * sent);
            let noise = correlation(self.simd, errors, errors).re / length as f32 + 1e-20;
            let factor = gain.conj() / noise;
            self.combined
                .iter_mut()
                .zip(&self.symbols[length..])
                .for_each(|(sum, symbol)| *sum += symbol * factor);
            total += gain.norm_sqr() / noise;
        }
        // The carrier phase is tracked through the header's QPSK, by a loop of the first order.
        let mut turn = Complex32::from(total.max(1e-20).recip());
        for symbols in self.combined.chunks_mut(length / LOOP_STEPS) {
            let mut miss = 0.0;
            for symbol in symbols {
                *symbol *= turn;
                miss += symbol.im * 1f32.copysign(symbol.re) - symbol.re * 1f32.copysign(symbol.im);
            }
            let radians = (-LOOP_GAIN / length as f32 * miss).clamp(-0.3, 0.3);
            turn *= Complex32::new(1.0 - 0.5 * radians * radians, radians);
        }
        (self.layout.read_header(&self.combined, total), total)
    }

    fn open(&mut self) -> Option<Opened> {
        let (peak, signal, length) = (self.finder.peak()?, self.carrier.signal, self.combined.len());
        let power = self.finder.cut(
            signal.cut_samples(length),
            SAMPLES_PER_SYMBOL * 2 * length,
            &mut self.samples,
        )?;
        let estimates = (0..signal.receive_antennas).map(|antenna| self.synchronise(antenna, peak.cfo));
        let sync = estimates.max_by(|a, b| a.strength.total_cmp(&b.strength))?;
        let (mut header, snr) = self.read_header(&sync, false);
        if header == Err(HeaderFault::Damaged) {
            header = self.read_header(&sync, true).0;
        }
        let quality = Quality {
            start: peak.start(),
            samples: signal.frame_samples(length),
            power,
            snr: f64::from(snr) / (signal.receive_antennas * SAMPLES_PER_SYMBOL) as f64,
            is_distorted: false,
            evm: None,
            carrier_offset: sync.cfo,
            clock_offset_ppm: 0.0,
        };
        Some(Opened { header, first_peak: sync.first_peak, quality })
    }
}

impl Detector for Detect {
    type Output = TimedSamples;

    fn reset(&mut self) {
        self.finder.reset();
        self.cutter.reset();
        self.opened = None;
    }

    fn push(&mut self, samples: &[Complex32]) {
        self.finder.push(samples);
    }

    fn finish(&mut self) {
        self.finder.finish();
    }

    fn next(&mut self, output: &mut TimedSamples, info: &mut FrameInfo) -> Option<Detection> {
        self.opened = self.opened.or_else(|| self.open());
        let Opened { header, first_peak, quality } = self.opened?;
        (info.quality, output.first_peak) = (quality, first_peak);
        let heard = match self.carrier.accept(header) {
            Err(detection) => {
                output.samples.clone_from(&self.samples);
                detection
            }
            Ok(header) => {
                let symbols = self.carrier.symbols(self.carrier.scheme().cells_of(&header));
                self.cutter.cut(&self.finder, header, symbols, &mut output.samples, info)?
            }
        };
        self.opened = None;
        self.finder.pass();
        Some(heard)
    }
}
