//! The carrier of a chain whose mapping is `alamouti` or `golden`.

use std::sync::Arc;

use kaskad_dsp::modem::golden::{BATCH_WORDS, Qam};
use kaskad_dsp::modem::ofdm::Grid;
use kaskad_dsp::simd::Simd;

use super::mapping::{AlamoutiCombine, AlamoutiEncode, GoldenDetect, GoldenEncode};
use super::{Estimate, FFT_SIZES, Map, QAMS, Words};
use crate::Result;
use crate::frame::Header;
use crate::settings::Reader;
use crate::stage::{Chain, ReceiveChain, TransmitChain};
use crate::waveform::carrier::{Carrier, Payload};
use crate::waveform::codes::{self, Encode, EncodeLabels};
use crate::waveform::multicarrier::{
    self, Demodulate, Detect, Framing, HeaderBits, Layout, MAX_FRAME_SAMPLES, Modulate,
};
use crate::waveform::scheme::Mode;
use crate::waveform::{AirInterface, Parameters, read_power};

/// The name of the alphabet whose labels are Golden words.
pub(in crate::waveform) const GOLDEN: &str = "golden";
const HEADER_WORDS: usize = 120;
const DETECTION_SAMPLES: usize = 640;

#[derive(Clone, Debug)]
pub(in crate::waveform) struct SpaceTimeOfdm {
    grids: [Arc<Grid>; 2],
    payload: Payload,
    gap_samples: usize,
    power: f64,
}

impl SpaceTimeOfdm {
    pub(in crate::waveform) fn carrying(reader: &mut Reader, payload: Payload) -> Result<Self> {
        let (fft_size, prefix) = multicarrier::read_sizes(reader, &FFT_SIZES)?;
        Ok(Self {
            grids: Grid::pair(fft_size, prefix, DETECTION_SAMPLES),
            payload,
            gap_samples: multicarrier::read_gap_samples(reader)?,
            power: read_power(reader)?,
        })
    }

    /// The constellation of the words, if they are Golden.
    fn qam(&self) -> Option<Qam> {
        let alphabet = self.scheme().alphabet(self.scheme().mode);
        QAMS.into_iter()
            .map(|(_, qam)| qam)
            .find(|qam| alphabet.name == GOLDEN && alphabet.bits == qam.bit_planes())
    }

    /// The words for so many labels. Alamouti's code puts two in each.
    pub(super) fn words(&self, cells: usize) -> usize {
        if self.qam().is_some() { cells } else { cells.div_ceil(2) }.next_multiple_of(BATCH_WORDS)
    }
}

impl Carrier for SpaceTimeOfdm {
    const MAX_SAMPLES: usize = MAX_FRAME_SAMPLES;

    fn payload(&self) -> &Payload {
        &self.payload
    }

    fn frame_samples(&self, _: Mode, cells: usize) -> usize {
        self.grid().frame_samples(self.symbols_for(self.words(cells)))
    }
}

impl Words for SpaceTimeOfdm {
    fn body_layout(&self) -> Layout {
        Layout::in_order(self.grid(), HEADER_WORDS)
    }

    fn blocks(&self, header: &Header) -> (usize, usize) {
        (1, self.words(self.scheme().cells_of(header)))
    }
}

impl Framing for SpaceTimeOfdm {
    fn grids(&self) -> &[Arc<Grid>] {
        &self.grids
    }

    fn header_length(&self) -> usize {
        4 * HEADER_WORDS
    }

    fn header_symbols(&self) -> usize {
        self.symbols_for(0)
    }

    fn header_bits(&self, simd: Simd, _: &[Arc<Grid>]) -> HeaderBits {
        super::header_bits(self, simd)
    }

    fn receive_antennas(&self) -> usize {
        self.payload.receive_antennas
    }

    fn objection(&self, header: &Header) -> Option<String> {
        self.refusal(header)
    }

    fn symbols(&self, header: &Header) -> usize {
        self.symbols_for(self.blocks(header).1)
    }

    fn usual_samples(&self) -> usize {
        self.longest_samples()
    }
}

impl AirInterface for SpaceTimeOfdm {
    fn parameters(&self) -> Parameters {
        let symbols = self.symbols_for(self.words(self.full_cells()));
        let parameters =
            multicarrier::parameters(self, symbols, self.payload.frame_bytes, self.gap_samples, self.power);
        Parameters {
            receive_antennas: parameters
                .receive_antennas
                .filter(|&antennas| antennas > 2 || self.qam().is_none()),
            ..parameters
        }
    }

    fn transmit_chain(&self, simd: Simd) -> TransmitChain {
        let words = match self.qam() {
            Some(qam) => {
                Chain::new(Encode::new(self.scheme(), simd)).then(GoldenEncode::new(self, qam, simd))
            }
            None => Chain::new(EncodeLabels::new(self.scheme(), simd)).then(AlamoutiEncode(self.clone())),
        };
        words.then(Map::new(self, simd)).then(Modulate::new(&self.grids, self.power, simd))
    }

    fn receive_chain(&self, simd: Simd) -> ReceiveChain {
        let (observations, scheme) =
            (Chain::new(Demodulate::new(self, simd)).then(Estimate::new(self, simd)), self.scheme());
        let stages = match self.qam() {
            Some(qam) => codes::decode_mapped(observations, GoldenDetect::new(qam, simd), scheme, simd),
            None => {
                codes::decode_symbols(observations.then(AlamoutiCombine::new(scheme, simd)), scheme, simd)
            }
        };
        ReceiveChain::new(Detect::new(self, simd), stages)
    }
}
