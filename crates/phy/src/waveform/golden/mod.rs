//! The `golden` waveform: the Golden code under an outer code, on OFDM from two antennas to two, three or four.
//!
//! An inner word is one subcarrier in two neighbouring symbols. The header takes the first words, and
//! the blocks of the body are spread over all the rest.

mod baseline;
mod code;
mod layers;
mod shape;
mod soft;

use std::sync::Arc;

use kaskad_dsp::modem::ofdm::Grid;
use kaskad_dsp::simd::Simd;

use super::load::RECEIVE_ANTENNAS;
use super::multicarrier::{self, Demodulate, Detect, Framing, HeaderBits, Layout, Modulate};
use super::shaping::needed_snr_db;
use super::space_time::{self, Estimate, FFT_SIZES, Map, Words};
pub use super::space_time::{Codewords, Observations};
use super::{AirInterface, Note, Parameters};
use crate::Result;
use crate::frame::{BODY_OVERHEAD, Header, PAYLOAD_SLACK};
use crate::settings::Reader;
use crate::stage::{Chain, ReceiveChain, TransmitChain};
pub use code::{BLOCK_OBSERVED, BLOCK_WORDS, Code, Decisions, Outer};
pub use layers::Decoding;
pub use shape::{DATA_LINES, LAYER_DATA, Layer, PAPER_LAYERS, SIDE};

/// Alamouti words of four coded bits each.
const HEADER_WORDS: usize = 32;
/// Enough for the weakest signal that the body's codes can decode.
const DETECTION_SAMPLES: usize = 320;
/// The most blocks that the header's length field can describe under every code on 16-QAM.
const MAX_BLOCKS: usize = 31;
/// A header that asks for more blocks than this is not believed. With small codes it could ask for hundreds.
const MAX_HEARD_BLOCKS: usize = 64;

#[derive(Clone, Debug)]
pub struct Golden {
    grids: [Arc<Grid>; 2],
    pub code: Code,
    blocks: usize,
    receive_antennas: usize,
    gap_samples: usize,
    power: f64,
}

impl Golden {
    pub(super) fn read(reader: &mut Reader) -> Result<Self> {
        let (fft_size, prefix) = multicarrier::read_sizes(reader, &FFT_SIZES)?;
        let code = Code::read(reader)?;
        Ok(Self {
            grids: Grid::pair(fft_size, prefix, DETECTION_SAMPLES),
            blocks: reader.count("waveform.blocks", 1..=2 * MAX_BLOCKS / code.qam.layers().max(2), 1)?,
            code,
            // The default is left out of the resolved settings, so they match those of older sweeps.
            receive_antennas: match reader.raw(RECEIVE_ANTENNAS) {
                Some(_) => space_time::read_antennas(reader, true)?,
                None => 2,
            },
            gap_samples: multicarrier::read_gap_samples(reader)?,
            power: super::read_power(reader)?,
        })
    }

    pub fn frequencies_hz(&self, sample_rate: f64) -> Vec<f64> {
        self.grid().frequencies_hz(sample_rate)
    }

    fn frame_bytes(&self) -> usize {
        self.blocks * self.code.block_bytes() - BODY_OVERHEAD
    }
}

impl Words for Golden {
    fn body_layout(&self) -> Layout {
        Layout::new(self.grid(), HEADER_WORDS, 1)
    }

    fn blocks(&self, header: &Header) -> (usize, usize) {
        (header.body_bytes().div_ceil(self.code.block_bytes()), BLOCK_WORDS)
    }
}

impl Framing for Golden {
    fn grids(&self) -> &[Arc<Grid>] {
        &self.grids
    }

    fn header_length(&self) -> usize {
        4 * HEADER_WORDS
    }

    fn receive_antennas(&self) -> usize {
        self.receive_antennas
    }

    fn usual_samples(&self) -> usize {
        self.parameters().frame_samples
    }

    fn header_symbols(&self) -> usize {
        self.symbols_for(0)
    }

    fn header_bits(&self, simd: Simd, _: &[Arc<Grid>]) -> HeaderBits {
        space_time::header_bits(self, simd)
    }

    fn objection(&self, header: &Header) -> Option<String> {
        self.code.objection(header.mode).or_else(|| {
            (self.blocks(header).0 > MAX_HEARD_BLOCKS)
                .then(|| "they are longer than any frame with this code".to_owned())
        })
    }

    fn symbols(&self, header: &Header) -> usize {
        self.symbols_for(self.blocks(header).0 * BLOCK_WORDS)
    }
}

impl AirInterface for Golden {
    fn parameters(&self) -> Parameters {
        let (symbols, bytes) = (self.symbols_for(self.blocks * BLOCK_WORDS), self.frame_bytes());
        Parameters {
            repaired_frame_bytes: bytes - PAYLOAD_SLACK,
            // Two are the least that will do, so there is then no other number to advise.
            receive_antennas: Some(self.receive_antennas).filter(|&antennas| antennas > 2),
            ..multicarrier::parameters(self, symbols, bytes, self.gap_samples, self.power)
        }
    }

    fn needed_snr_db(&self) -> Option<f64> {
        let rate = self.code.block_bytes() as f64 / self.code.block_labels() as f64;
        Some(needed_snr_db(
            2.0 * self.code.qam.layers() as f64,
            rate,
            matches!(self.code.outer, Outer::Ldpc(_)),
        ))
    }

    fn notes(&self, _: f64) -> Vec<Note> {
        let bits = |bytes: usize| 8 * self.blocks * bytes;
        vec![Note::code_rate(bits(self.code.block_bytes()), bits(self.code.block_labels()), "")]
    }

    fn transmit_chain(&self, simd: Simd) -> TransmitChain {
        self.code.encoder(simd).then(Map::new(self, simd)).then(Modulate::new(&self.grids, self.power, simd))
    }

    fn receive_chain(&self, simd: Simd) -> ReceiveChain {
        let observations = Chain::new(Demodulate::new(self, simd)).then(Estimate::new(self, simd));
        ReceiveChain::new(
            Detect::new(self, simd),
            observations.join(self.code.decoders_with(code::Cost::Bounded, simd)),
        )
    }
}
