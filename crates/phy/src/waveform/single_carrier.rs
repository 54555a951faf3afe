//! What the single-carrier waveforms share: a preamble and then symbols, as root-raised-cosine pulses.

use kaskad_dsp::modem::pulse::{SAMPLES_PER_SYMBOL, Shaper, shaped_samples};
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::single::{Finder, LEAD, MAX_CARRIER_OFFSET, MAX_CLOCK_OFFSET, Preamble};
use num_complex::Complex32;

use super::Parameters;
use super::parameters::COHERENT_MARGIN_DB;
use crate::Result;
use crate::frame::Header;
use crate::settings::Reader;
use crate::stage::{Crowding, Detection, FrameInfo, Samples, Stage, Symbols};

/// A receiver holds a few whole frames, so their length bounds its memory.
pub(super) const MAX_FRAME_SAMPLES: usize = 1 << 21;

#[derive(Clone, Copy, Debug)]
pub(super) struct Signal {
    pub(super) preamble: Preamble,
    pub(super) roll_off: f64,
    gap_samples: usize,
    power: f64,
    pub(super) receive_antennas: usize,
}

impl Signal {
    pub(super) fn read(reader: &mut Reader, preamble: Preamble, receive_antennas: usize) -> Result<Self> {
        Ok(Self {
            preamble,
            roll_off: reader.number("waveform.roll_off", 0.2..=0.6, 0.35)?,
            gap_samples: reader.count("waveform.gap_samples", 0..=1_000_000, 0)?,
            power: super::read_power(reader)?,
            receive_antennas,
        })
    }

    /// The length in samples of a frame with so many symbols after its preamble.
    pub(super) fn frame_samples(&self, symbols: usize) -> usize {
        shaped_samples(self.preamble.length() + symbols)
    }

    /// What the receiver cuts out for such a frame, with room for a slow clock and late echoes.
    pub(super) fn cut_samples(&self, symbols: usize) -> usize {
        let samples = self.frame_samples(symbols);
        2 * LEAD + samples + (samples as f64 * MAX_CLOCK_OFFSET) as usize
    }

    pub(super) fn parameters(&self, symbols: usize, frame_bytes: usize, echo_symbols: usize) -> Parameters {
        let frame_samples = self.frame_samples(symbols);
        Parameters {
            antennas: 1,
            receive_antennas: Some(self.receive_antennas),
            frame_bytes,
            repaired_frame_bytes: frame_bytes,
            frame_samples,
            gap_samples: self.gap_samples,
            tail_samples: Finder::latency(self.preamble) + self.cut_samples(symbols) - frame_samples,
            power: self.power,
            bandwidth: (1.0 + self.roll_off) / SAMPLES_PER_SYMBOL as f64,
            max_carrier_offset: MAX_CARRIER_OFFSET,
            max_clock_offset_ppm: 50.0,
            max_delay_samples: SAMPLES_PER_SYMBOL * echo_symbols,
            hoppers: None,
            ramp_samples: 0,
            occupancy: 1.0,
            ample_margin_db: COHERENT_MARGIN_DB,
            users: 1,
        }
    }
}

/// Cuts out the frames whose headers give their lengths.
pub(super) struct Cutter {
    signal: Signal,
    /// A longer frame is dropped if another starts in its first half.
    usual_samples: usize,
    crowding: Crowding,
}

impl Cutter {
    pub(super) fn new(signal: Signal, usual_samples: usize) -> Self {
        Self { signal, usual_samples, crowding: Crowding::default() }
    }

    pub(super) fn reset(&mut self) {
        self.crowding = Crowding::default();
    }

    /// Takes the frame at the finder's peak, which has this header and so many symbols after its preamble. Gives nothing
    /// until it has arrived.
    pub(super) fn cut(
        &mut self,
        finder: &Finder,
        header: Header,
        symbols: usize,
        out: &mut Vec<Complex32>,
        info: &mut FrameInfo,
    ) -> Option<Detection> {
        let samples = self.signal.frame_samples(symbols);
        // No code mends half a frame, and decoding a long one for each preamble could cost without limit.
        if samples > self.usual_samples && finder.is_interrupted(samples / 2) {
            out.clear();
            return Some(Detection::BadHeader);
        }
        let is_flooded =
            self.crowding.is_crowded(&info.quality) && finder.is_followed(Crowding::FLOOD, samples / 2);
        if is_flooded {
            out.clear();
        } else {
            info.quality.power = finder.cut(self.signal.cut_samples(symbols), samples, out)?;
        }
        (info.header, info.quality.samples) = (header, samples);
        self.crowding.add(&info.quality);
        Some(if is_flooded { Detection::CutShort } else { Detection::Frame })
    }
}

/// Puts the preamble before the cells, and shapes them all.
pub(super) struct Shape {
    shaper: Shaper,
    preamble: usize,
    symbols: Vec<Complex32>,
}

impl Shape {
    pub(super) fn new(signal: &Signal, simd: Simd) -> Self {
        let symbols = signal.preamble.symbols();
        Self { shaper: Shaper::new(simd, signal.roll_off, signal.power), preamble: symbols.len(), symbols }
    }
}

impl Stage for Shape {
    type Input = Symbols;
    type Output = Samples;

    fn name(&self) -> &'static str {
        "shape"
    }

    fn process(&mut self, symbols: &mut Symbols, samples: &mut Samples, _: &mut FrameInfo) {
        self.symbols.truncate(self.preamble);
        self.symbols.extend(symbols.iter());
        self.shaper.shape(&self.symbols, samples);
    }
}
