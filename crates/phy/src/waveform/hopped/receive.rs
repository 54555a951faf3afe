//! Finds this key's frames and reads their headers, and then equalises their hops.

use std::f32::consts::SQRT_2;

use kaskad_dsp::fec::ldpc::LLR_SCALE;
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::hopped::{Acquirer, Acquisition, Demodulator, Finder, Fit};
use num_complex::Complex32;

use super::{HEADER_CELLS, Hopped, margin};
use crate::frame::{Header, HeaderFault};
use crate::stage::{Chart, ChartStyle, Cut, Data, Detection, Detector, FrameInfo, Quality, Stage, Values};
use crate::waveform::alphabet::Equalised;
use crate::waveform::carrier::Carrier;
use crate::waveform::header_code::HeaderDecoder;

/// One frame as it is cut from the stream, one antenna after the other.
#[derive(Default)]
pub(super) struct HoppedSamples {
    samples: Vec<Complex32>,
    sync: Acquisition,
}

impl Data for HoppedSamples {
    const NAME: &'static str = "hopped OFDM samples";

    fn values(&mut self) -> Option<Values<'_>> {
        Some(Values::Complex(&mut self.samples))
    }

    fn cut(&self) -> Cut<'_> {
        Cut::multicarrier(&self.samples)
    }
}

/// What a frame's first cycle told.
#[derive(Clone, Copy)]
struct Opened {
    header: Result<Header, HeaderFault>,
    sync: Acquisition,
    quality: Quality,
}

fn measured(fit: Fit, quality: Quality) -> Quality {
    Quality {
        snr: fit.snr,
        is_distorted: false,
        carrier_offset: fit.cfo,
        clock_offset_ppm: -1e6 * fit.clock_offset,
        ..quality
    }
}

pub(super) struct Detect {
    hopped: Hopped,
    finder: Finder,
    acquirer: Acquirer,
    demodulator: Demodulator,
    decoder: HeaderDecoder,
    samples: Vec<Complex32>,
    /// The frame whose samples are still arriving.
    opened: Option<Opened>,
}

impl Detect {
    pub(super) fn new(hopped: &Hopped, simd: Simd) -> Self {
        let (plan, antennas) = (&hopped.plan, hopped.payload.receive_antennas);
        Self {
            hopped: hopped.clone(),
            finder: Finder::new(simd, plan, antennas),
            acquirer: Acquirer::new(simd, plan, antennas),
            demodulator: Demodulator::new(simd, plan, antennas),
            decoder: HeaderDecoder::new(simd),
            samples: Vec::new(),
            opened: None,
        }
    }

    /// Reads the header of the cut, which starts `lead` samples before sample `position` of the stream.
    fn read_header(&mut self, sync: Acquisition, position: u64, power: f64) -> Opened {
        let plan = self.hopped.plan;
        let (fit, mut llrs) =
            (self.demodulator.receive(&self.samples, &sync, 0, plan.channels), [[0; 2]; HEADER_CELLS]);
        for (llrs, place) in llrs.iter_mut().zip(self.hopped.header_places()) {
            let soft =
                self.demodulator.cells[place] * (2.0 * SQRT_2 * LLR_SCALE * self.demodulator.weights[place]);
            *llrs = [soft.re, soft.im].map(|part| part.round().clamp(-127.0, 127.0) as i8);
        }
        let start = (position + sync.start as u64).saturating_sub(Finder::lead(plan.fft_size) as u64);
        let quality =
            Quality { start, samples: plan.frame_samples(plan.channels), power, ..Quality::default() };
        Opened { header: self.decoder.decode(llrs.as_flattened_mut()), sync, quality: measured(fit, quality) }
    }

    /// The next peak that is a frame, once its first cycle has arrived.
    fn open(&mut self) -> Option<Opened> {
        let (plan, lead) = (self.hopped.plan, Finder::lead(self.hopped.plan.fft_size));
        loop {
            let (peak, position) = self.finder.peak()?;
            let power = self.finder.cut(2 * lead + plan.frame_samples(plan.channels), &mut self.samples)?;
            if let Some(sync) = self.acquirer.confirm(&self.samples, peak.shift) {
                // The preamble repeats, so only a good header shows in which of its periods the search has landed.
                let (first, period) = (
                    self.read_header(sync, position, power),
                    (plan.fft_size as f64).copysign(lead as f64 - sync.start),
                );
                let others = [period, -period].into_iter().map(|shift| {
                    self.read_header(Acquisition { start: sync.start + shift, ..sync }, position, power)
                });
                let good = std::iter::once(first)
                    .chain(others)
                    .find(|opened| opened.header != Err(HeaderFault::Damaged));
                if good.is_some() || sync.is_certain {
                    return good.or(Some(first));
                }
            }
            self.finder.pass();
        }
    }
}

impl Detector for Detect {
    type Output = HoppedSamples;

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

    fn next(&mut self, output: &mut HoppedSamples, info: &mut FrameInfo) -> Option<Detection> {
        self.opened = self.opened.or_else(|| self.open());
        let Opened { header, sync, quality } = self.opened?;
        info.quality = quality;
        let heard = match self.hopped.accept(header) {
            Err(detection) => {
                output.samples.clone_from(&self.samples);
                detection
            }
            Ok(header) => {
                let samples =
                    self.hopped.plan.frame_samples(self.hopped.hops(self.hopped.scheme().cells_of(&header)));
                let power =
                    self.finder.cut(sync.start as usize + samples + margin(samples), &mut output.samples)?;
                (info.header, output.sync, info.quality) =
                    (header, sync, Quality { samples, power, ..quality });
                Detection::Frame
            }
        };
        self.opened = None;
        self.finder.pass();
        Some(heard)
    }
}

pub(super) struct Equalise {
    hopped: Hopped,
    demodulator: Demodulator,
    places: Vec<usize>,
}

impl Equalise {
    pub(super) fn new(hopped: &Hopped, simd: Simd) -> Self {
        let demodulator = Demodulator::new(simd, &hopped.plan, hopped.payload.receive_antennas);
        Self { hopped: hopped.clone(), demodulator, places: Vec::new() }
    }
}

impl Stage for Equalise {
    type Input = HoppedSamples;
    type Output = Equalised;

    fn name(&self) -> &'static str {
        "equalise"
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut HoppedSamples, output: &mut Equalised, info: &mut FrameInfo) {
        let (scheme, plan, demodulator) = (self.hopped.scheme(), self.hopped.plan, &mut self.demodulator);
        let cells = scheme.cells_of(&info.header);
        let fit =
            demodulator.receive(&input.samples, &input.sync, info.header.sequence, self.hopped.hops(cells));
        info.quality = measured(fit, info.quality);
        // A hop puts all the power into the subcarriers of one channel.
        let share = plan.width() as f64 / plan.fft_size as f64;
        info.quality.evm = Some((share / fit.snr).sqrt()).filter(|evm| evm.is_finite());
        self.hopped.body_places(cells, &mut self.places);
        let points = self.places.iter().map(|&place| (demodulator.cells[place], demodulator.weights[place]));
        output.set(scheme.alphabet(scheme.mode_of(&info.header)), points, info);
        if let Some(view) = &mut info.view {
            let (size, scale) = (plan.fft_size as f32, (plan.width() as f32 / plan.fft_size as f32).sqrt());
            view.response = demodulator
                .response
                .iter()
                .map(|&(k, amplitude)| (k as f32 / size - 0.5, (amplitude * scale).into()))
                .collect();
            let levels = demodulator.noise().enumerate().filter(|&(_, noise)| noise > 0.0);
            view.charts = vec![Chart {
                title: "Noise and jamming",
                x_label: "Subcarrier",
                y_label: "Power over a cell's signal (dB)",
                style: ChartStyle::Line,
                points: levels.map(|(k, noise)| (k as f32 - size / 2.0, 10.0 * noise.log10())).collect(),
            }];
        }
    }
}
