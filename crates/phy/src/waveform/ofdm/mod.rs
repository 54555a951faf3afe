//! The `ofdm` waveform: LDPC-coded QAM on OFDM, as a preamble, a header and a payload.

mod code;

mod outer;
mod receive;
mod transmit;

use std::sync::Arc;

use kaskad_dsp::fec::ldpc::Code;
use kaskad_dsp::modem::ofdm::Grid;
use kaskad_dsp::modem::qam::Modulation;
use kaskad_dsp::simd::Simd;

use super::multicarrier::{self, Demodulate, Detect, Framing, HeaderBits, MAX_FRAME_SAMPLES, Modulate};
use super::{AirInterface, Parameters};
use crate::Result;
use crate::frame::{BODY_OVERHEAD, Header, MAX_FRAME_BYTES, PAYLOAD_SLACK};
use crate::settings::Reader;
use crate::stage::{Chain, ReceiveChain, TransmitChain};
pub use code::{BodyEncoder, InnerDecoder};
pub use outer::{Outer, OuterCoder};

/// Rates count in these steps, in which every hundredth and the usual fractions are exact.
const RATE_STEPS: usize = 3600;
/// The header's cells when the payload carries a bit or more in each. It is QPSK, so this is rate 1/6.
const HEADER_CELLS: usize = 240;

#[derive(Clone, Debug)]
pub struct Ofdm {
    pub grid: Arc<Grid>,
    pub modulation: Modulation,
    rate_steps: usize,
    pub frame_bytes: usize,
    gap_samples: usize,
    power: f64,
    max_iterations: usize,
    pub outer: Option<outer::Outer>,
    header_cells: usize,
}

impl Ofdm {
    pub(super) fn read(reader: &mut Reader) -> Result<Self> {
        let fft_size = reader.count_among("waveform.fft_size", &[64, 128, 256, 512, 1024, 2048, 4096])?;
        let prefix = reader.count("waveform.prefix", 2..=fft_size / 2, fft_size / 4)?;
        let modulation = reader.choice("waveform.modulation", &Modulation::NAMES, "qpsk")?;
        let rate = reader.number("waveform.code_rate", 0.1..=1.0, 0.5)?;
        if rate > 0.95 && rate < 1.0 {
            return Err(
                reader.error("waveform.code_rate", "is not allowed; use 0.1 to 0.95, or 1 for no LDPC code")
            );
        }
        let rate_steps = (rate * RATE_STEPS as f64).round() as usize;
        // The preamble and the header grow with the payload's strength, so that they never fail first.
        let steps_per_cell = modulation.bits() * rate_steps;
        let detection_samples = if 2 * steps_per_cell < RATE_STEPS { 1280 } else { 640 };
        let ofdm = Self {
            grid: Arc::new(Grid::new(fft_size, prefix, detection_samples)),
            modulation,
            rate_steps,
            frame_bytes: reader.count("waveform.frame_bytes", 1..=MAX_FRAME_BYTES, 1000)?,
            gap_samples: multicarrier::read_gap_samples(reader)?,
            power: super::read_power(reader)?,
            max_iterations: reader.count("waveform.max_iterations", 1..=200, 30)?,
            outer: outer::Outer::read(reader, rate_steps == RATE_STEPS)?,
            header_cells: HEADER_CELLS * RATE_STEPS.div_ceil(steps_per_cell),
        };
        let samples = ofdm.frame_samples(ofdm.frame_bytes + PAYLOAD_SLACK + BODY_OVERHEAD);
        if samples > MAX_FRAME_SAMPLES {
            let problem = format!(
                "makes frames of {samples} samples, and the limit is {MAX_FRAME_SAMPLES}; lower it, or raise \
                 waveform.code_rate or waveform.modulation"
            );
            return Err(reader.error("waveform.frame_bytes", problem));
        }
        Ok(ofdm)
    }

    /// The header's summary of the payload's settings: one bit for an outer code, three of
    /// modulation and twelve of rate.
    fn mode(&self) -> u16 {
        u16::from(self.outer.is_some()) << 15 | (self.modulation as u16) << 12 | self.rate_steps as u16
    }

    /// Symbols after the preamble. The body starts in the cell after the header's last.
    fn body_symbols(&self, body_bytes: usize) -> usize {
        let cells = self.coded_bits(body_bytes).div_ceil(self.modulation.bits());
        (self.header_cells + cells).div_ceil(self.grid.data_cells())
    }

    fn frame_samples(&self, body_bytes: usize) -> usize {
        self.grid.frame_samples(self.body_symbols(body_bytes))
    }
}

impl Framing for Ofdm {
    fn grids(&self) -> &[Arc<Grid>] {
        std::slice::from_ref(&self.grid)
    }

    fn symbols(&self, header: &Header) -> usize {
        self.body_symbols(header.body_bytes())
    }

    fn header_bits(&self, simd: Simd) -> HeaderBits {
        multicarrier::header_bits(simd, &self.grid)
    }

    fn objection(&self, header: &Header) -> Option<String> {
        if (header.mode ^ self.mode()) >> 15 == 1 {
            let change = if self.outer.is_some() {
                "they have no outer code, so remove"
            } else {
                "they have an outer code, so copy the transmitter's"
            };
            return Some(format!("{change} waveform.outer and its keys"));
        }
        if header.mode != self.mode() {
            let Some((modulation, _)) = Modulation::NAMES.get(usize::from(header.mode >> 12 & 7)) else {
                return Some("they use a modulation that this release lacks; upgrade Kaskad".to_owned());
            };
            let rate = (f64::from(header.mode & 0xfff) / RATE_STEPS as f64 * 1e4).round() / 1e4;
            return Some(format!(
                "add --set waveform.modulation={modulation} --set waveform.code_rate={rate}"
            ));
        }
        (usize::from(header.payload_bytes) > self.frame_bytes + PAYLOAD_SLACK)
            .then(|| format!("add --set waveform.frame_bytes={}", header.payload_bytes))
    }

    fn header_code(&self) -> Code {
        Code::new(8 * Header::BYTES, 2 * self.header_cells).expect("every header size has a code")
    }

    fn header_symbols(&self) -> usize {
        self.header_cells.div_ceil(self.grid.data_cells())
    }
}

impl AirInterface for Ofdm {
    fn parameters(&self) -> Parameters {
        let symbols = self.body_symbols(self.frame_bytes + BODY_OVERHEAD);
        multicarrier::parameters(&self.grid, symbols, self.frame_bytes, self.gap_samples, self.power)
    }

    fn loss_advice(&self) -> &'static str {
        "choose a lower waveform.modulation or waveform.code_rate at both ends"
    }

    fn transmit_chain(&self, simd: Simd) -> TransmitChain {
        Chain::new(transmit::Encode::new(self, simd))
            .then(transmit::Map::new(self, simd))
            .then(Modulate::new(self.grids(), self.power, simd))
    }

    fn receive_chain(&self, simd: Simd) -> ReceiveChain {
        let soft_bits = Chain::new(Demodulate::new(self, simd)).then(receive::Equalise::new(self, simd));
        let inner = InnerDecoder::new(self, simd);
        let stages = match &self.outer {
            None => soft_bits.then(receive::Decode(inner)),
            Some(outer) => {
                soft_bits.then(receive::InnerDecode(inner)).then(receive::OuterDecode::new(outer, simd))
            }
        };
        ReceiveChain::new(Detect::new(self, simd), stages)
    }
}
