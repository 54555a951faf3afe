//! Finds frames, takes their timing and carrier from the preamble, and reads their headers.

use std::f64::consts::TAU;

use kaskad_dsp::modem::mixer::rotate_in_place;
use kaskad_dsp::modem::pulse::{Matched, SAMPLES_PER_SYMBOL};
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::single::{Equaliser, Finder, LEAD, frequency};
use num_complex::Complex32;

use super::layout::{Layout, OPENING, PREAMBLE};
use super::{Apsk, MAX_FRAME_BYTES};
use crate::frame::{Header, HeaderFault, PAYLOAD_SLACK};
use crate::stage::{Data, Detection, Detector, FrameInfo, Quality};

/// The timing is fitted through the correlation this many samples to each side.
const TIMING_STEP: f64 = 0.6;

/// One frame as it is cut from the stream, with its symbol timing.
#[derive(Default)]
pub(super) struct TimedSamples {
    pub(super) samples: Vec<Complex32>,
    /// Where among the samples the first symbol's pulse peaks.
    pub(super) first_peak: f64,
}

impl Data for TimedSamples {
    const NAME: &'static str = "single-carrier samples";
}

/// What a frame's opening told.
#[derive(Clone, Copy)]
struct Opening {
    header: Result<Header, HeaderFault>,
    first_peak: f64,
    quality: Quality,
}

pub(super) struct Detect {
    simd: Simd,
    waveform: Apsk,
    mode: u16,
    finder: Finder,
    matched: Matched,
    equaliser: Equaliser,
    layout: Layout,
    samples: Vec<Complex32>,
    /// The header and the measurements of the frame whose samples are still arriving.
    opening: Option<Opening>,
}

impl Detect {
    pub(super) fn new(waveform: &Apsk, simd: Simd) -> Self {
        Self {
            simd,
            waveform: waveform.clone(),
            mode: waveform.code.mode(),
            finder: Finder::new(simd, waveform.signal.preamble),
            matched: Matched::new(simd, waveform.signal.roll_off),
            equaliser: Equaliser::new(simd),
            layout: Layout::new(simd),
            samples: Vec::new(),
            opening: None,
        }
    }

    /// The preamble's symbols from sample `start`, with their own phases taken off.
    fn bare(&self, start: f64) -> [Complex32; PREAMBLE] {
        let mut symbols = [Complex32::ZERO; PREAMBLE];
        self.matched.run(start, 0.0, &mut symbols);
        symbols.iter_mut().zip(self.layout.preamble()).for_each(|(symbol, sent)| *symbol *= sent.conj());
        symbols
    }

    fn open(&mut self) -> Option<Opening> {
        let (peak, signal) = (self.finder.peak()?, &self.waveform.signal);
        let power = self.finder.cut(
            signal.cut_samples(OPENING - PREAMBLE),
            SAMPLES_PER_SYMBOL * OPENING,
            &mut self.samples,
        )?;
        self.matched.load(&self.samples, peak.cfo);
        let turns = f64::from(frequency(&self.bare(LEAD as f64), 3)) / TAU;
        let [early, middle, late] = [-TIMING_STEP, 0.0, TIMING_STEP].map(|shift| {
            let mut bare = self.bare(LEAD as f64 + shift);
            rotate_in_place(self.simd, &mut bare, 0.0, -turns);
            f64::from(bare.iter().sum::<Complex32>().norm())
        });
        let shift = TIMING_STEP * (late - early) / (2.0 * (2.0 * middle - early - late).max(1e-9));
        let first_peak = LEAD as f64 + shift.clamp(-1.0, 1.0);
        let carrier = peak.cfo + turns / SAMPLES_PER_SYMBOL as f64;

        self.matched.load(&self.samples, carrier);
        let mut symbols = [Complex32::ZERO; OPENING];
        symbols.copy_from_slice(self.equaliser.load(&self.matched, first_peak, 0.0, OPENING));
        let preamble = || symbols.iter().zip(self.layout.preamble());
        let gain = preamble().map(|(heard, sent)| heard * sent.conj()).sum::<Complex32>() / PREAMBLE as f32;
        let noise =
            preamble().map(|(heard, sent)| (heard - gain * sent).norm_sqr()).sum::<f32>() / PREAMBLE as f32;
        let mut header =
            self.layout.read_header(&track_phase(symbols.map(|symbol| symbol / gain))[PREAMBLE..]);
        if header == Err(HeaderFault::Damaged) {
            self.equaliser.train(self.layout.preamble());
            self.equaliser.run(&mut symbols);
            header = self.layout.read_header(&track_phase(symbols)[PREAMBLE..]);
        }
        let quality = Quality {
            start: peak.start(),
            samples: signal.frame_samples(OPENING - PREAMBLE),
            power,
            snr: f64::from(gain.norm_sqr() / noise) / SAMPLES_PER_SYMBOL as f64,
            is_distorted: false,
            carrier_offset: carrier,
            clock_offset_ppm: 0.0,
        };
        Some(Opening { header, first_peak, quality })
    }
}

/// Tracks the carrier phase through the header's QPSK, by a loop of the first order.
fn track_phase(mut symbols: [Complex32; OPENING]) -> [Complex32; OPENING] {
    let mut turn = Complex32::ONE;
    for symbol in &mut symbols[PREAMBLE..] {
        *symbol *= turn;
        let miss = symbol.im * symbol.re.signum() - symbol.re * symbol.im.signum();
        turn *= Complex32::new(1.0, (-0.06 * miss).clamp(-0.05, 0.05));
    }
    symbols
}

impl Detector for Detect {
    type Output = TimedSamples;

    fn reset(&mut self) {
        self.finder.reset();
        self.opening = None;
    }

    fn push(&mut self, samples: &[Complex32]) {
        self.finder.push(samples);
    }

    fn finish(&mut self) {
        self.finder.finish();
    }

    fn next(&mut self, output: &mut TimedSamples, info: &mut FrameInfo) -> Option<Detection> {
        self.opening = self.opening.or_else(|| self.open());
        let Opening { header, first_peak, quality } = self.opening?;
        info.quality = quality;
        let heard = match header {
            Err(HeaderFault::Damaged) => Detection::BadHeader,
            Err(HeaderFault::Unknown) => Detection::Unreadable("they are of a later air format; upgrade Kaskad".to_owned()),
            Ok(header) if header.mode != self.mode => Detection::Unreadable(
                "they have another constellation or code, so copy the transmitter's waveform.modulation and waveform.code".to_owned(),
            ),
            Ok(header) if usize::from(header.payload_bytes) > MAX_FRAME_BYTES + PAYLOAD_SLACK => Detection::BadHeader,
            Ok(header) => {
                let (signal, symbols) = (&self.waveform.signal, self.waveform.symbols(header.body_bytes()));
                let samples = signal.frame_samples(symbols);
                let power = self.finder.cut(signal.cut_samples(symbols), samples, &mut output.samples)?;
                (info.header, output.first_peak) = (header, first_peak);
                info.quality = Quality { samples, power, ..quality };
                Detection::Frame
            }
        };
        self.opening = None;
        self.finder.pass();
        Some(heard)
    }
}
