//! Finds frames, takes their timing and carrier from the preamble, and reads their headers.

use std::f64::consts::TAU;

use kaskad_dsp::modem::mixer::rotate_in_place;
use kaskad_dsp::modem::pulse::{Matched, SAMPLES_PER_SYMBOL};
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::single::{Equaliser, Finder, LEAD, frequency};
use num_complex::Complex32;

use super::CoherentCarrier;
use super::layout::Layout;
use crate::frame::{Header, HeaderFault};
use crate::stage::{Cut, Data, Detection, Detector, FrameInfo, Quality, Values};
use crate::waveform::carrier::Carrier;

/// The timing is fitted through the correlation this many samples to each side.
const TIMING_STEP: f64 = 0.6;
/// The gain of the header's phase loop, times the header's symbols.
const LOOP_GAIN: f32 = 3.84;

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
    usual_samples: usize,
    finder: Finder,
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
            usual_samples: carrier.longest_samples(),
            finder: Finder::new(simd, signal.preamble, signal.receive_antennas),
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

    /// The preamble's symbols from sample `start`, with their own phases taken off.
    fn bare(&mut self, start: f64) -> &mut [Complex32] {
        let symbols = &mut self.symbols[..self.layout.preamble().len()];
        self.matched.run(start, 0.0, symbols);
        symbols.iter_mut().zip(self.layout.preamble()).for_each(|(symbol, sent)| *symbol *= sent.conj());
        symbols
    }

    fn synchronise(&mut self, antenna: usize, cfo: f64) -> SyncEstimate {
        self.load(antenna, cfo);
        let (simd, turns) = (self.simd, f64::from(frequency(self.bare(LEAD as f64), 3)) / TAU);
        let [early, middle, late] = [-TIMING_STEP, 0.0, TIMING_STEP].map(|shift| {
            let bare = self.bare(LEAD as f64 + shift);
            rotate_in_place(simd, bare, 0.0, -turns);
            f64::from(bare.iter().sum::<Complex32>().norm())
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
            self.symbols.copy_from_slice(self.equaliser.load(
                &self.matched,
                sync.first_peak,
                0.0,
                2 * length,
            ));
            if equalises {
                self.equaliser.train(self.layout.preamble());
                self.equaliser.run(&mut self.symbols);
            }
            let preamble = || self.symbols.iter().zip(self.layout.preamble());
            let gain = preamble().map(|(heard, sent)| heard * sent.conj()).sum::<Complex32>() / length as f32;
            let noise = preamble().map(|(heard, sent)| (heard - gain * sent).norm_sqr()).sum::<f32>()
                / length as f32
                + 1e-20;
            let factor = gain.conj() / noise;
            self.combined
                .iter_mut()
                .zip(&self.symbols[length..])
                .for_each(|(sum, symbol)| *sum += symbol * factor);
            total += gain.norm_sqr() / noise;
        }
        // The carrier phase is tracked through the header's QPSK, by a loop of the first order.
        let mut turn = Complex32::from(total.max(1e-20).recip());
        for symbol in &mut self.combined {
            *symbol *= turn;
            let miss = symbol.im * symbol.re.signum() - symbol.re * symbol.im.signum();
            turn *= Complex32::new(1.0, (-LOOP_GAIN / length as f32 * miss).clamp(-0.05, 0.05));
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
                self.carrier.signal.cut(
                    &self.finder,
                    header,
                    symbols,
                    self.usual_samples,
                    &mut output.samples,
                    info,
                )?
            }
        };
        self.opened = None;
        self.finder.pass();
        Some(heard)
    }
}
