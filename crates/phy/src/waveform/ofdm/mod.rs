//! OFDM on one antenna, as a preamble, a header and a body: the `ofdm` waveform, and the carrier of that name.

mod receive;
mod transmit;

use std::sync::Arc;

use kaskad_dsp::modem::ofdm::Grid;
use kaskad_dsp::modem::qam::Modulation;
use kaskad_dsp::simd::Simd;

use super::alphabet::Alphabet;
use super::carrier::{Carrier, FRAME_BYTES, Payload};
use super::codes::{self, Algebraic, EncodeLabels, RATE_STEPS, Stack};
use super::load::read_receive_antennas;
use super::multicarrier::{self, Demodulate, Detect, Framing, Head, HeaderBits, MAX_FRAME_SAMPLES};
use super::scheme::Mode;
use super::station::{Coding, RateControl};
use super::{AirInterface, Context, Note, Parameters};
use crate::Result;
use crate::frame::{BODY_OVERHEAD, Header, Kind, MAX_FRAME_BYTES};
use crate::settings::Reader;
use crate::stage::{Chain, ReceiveChain, TransmitChain};

/// The header's cells when the payload carries a bit or more in each. It is QPSK, so this is rate 1/6.
const HEADER_CELLS: usize = 240;
/// The header is at most this many times as long, for a tenth of a bit in each cell.
const MAX_STRENGTH: usize = 10;
const BETWEEN_STATIONS: &str =
    "they pass between the stations of a network; join it with `kaskad link --station`";

#[derive(Clone, Debug)]
pub struct Ofdm {
    /// The grid with the usual preamble, and that with the long one.
    grids: [Arc<Grid>; 2],
    pub payload: Payload,
    gap_samples: usize,
    power: f64,
    /// The outer code of the `ofdm` waveform.
    pub outer: Option<Algebraic>,
}

impl Ofdm {
    /// The `ofdm` waveform.
    pub(super) fn read(reader: &mut Reader, context: Context) -> Result<Self> {
        let modulation = reader.choice("waveform.modulation", &Modulation::NAMES, "qpsk")?;
        let alphabet = Alphabet::named(modulation as usize).expect("the square constellations come first");
        let (scheme, outer) = Stack::read_ofdm(reader, alphabet.clone())?;
        let frame_bytes = reader.count(FRAME_BYTES, 1..=MAX_FRAME_BYTES, 1000)?;
        let payload =
            Payload { scheme, frame_bytes, receive_antennas: read_receive_antennas(reader, context, 1)? };
        Self { outer, ..Self::carrying(reader, payload)? }
            .checked(reader, "waveform.code_rate or waveform.modulation")
    }

    /// Reads the carrier's own keys.
    pub(super) fn carrying(reader: &mut Reader, payload: Payload) -> Result<Self> {
        let (fft_size, prefix) = multicarrier::read_sizes(reader, &[64, 128, 256, 512, 1024, 2048, 4096])?;
        Ok(Self {
            grids: [640, 1280]
                .map(|detection_samples| Arc::new(Grid::new(fft_size, prefix, detection_samples))),
            payload,
            gap_samples: multicarrier::read_gap_samples(reader)?,
            power: super::read_power(reader)?,
            outer: None,
        })
    }

    /// The frequency of each used subcarrier, in hertz from the centre.
    pub fn frequencies_hz(&self, sample_rate: f64) -> Vec<f64> {
        self.grid().frequencies_hz(sample_rate)
    }

    /// The preamble and the header grow with the payload's strength, so that they never fail first. This is the number
    /// of cells for each of the payload's bits, rounded up, unless a station chooses it.
    fn strength(&self, mode: Mode) -> usize {
        let rate_steps = if mode.rate_steps == 0 { RATE_STEPS } else { mode.rate_steps };
        let own = RATE_STEPS.div_ceil(self.scheme().alphabet(mode).bits * rate_steps);
        mode.coding.map_or(own, |coding| 1 << coding.strength)
    }

    fn grids_at(&self, strength: usize) -> &[Arc<Grid>] {
        std::slice::from_ref(&self.grids[usize::from(strength > 2)])
    }

    /// The header's cells. The body starts in the next one.
    fn header_cells(&self, mode: Mode) -> usize {
        HEADER_CELLS * self.strength(mode)
    }

    /// Symbols after the preamble.
    fn body_symbols(&self, mode: Mode, cells: usize) -> usize {
        (self.header_cells(mode) + cells).div_ceil(self.grids[0].data_cells())
    }
}

impl Carrier for Ofdm {
    const MAX_SAMPLES: usize = MAX_FRAME_SAMPLES;

    fn payload(&self) -> &Payload {
        &self.payload
    }

    fn frame_samples(&self, mode: Mode, cells: usize) -> usize {
        self.grids_at(self.strength(mode))[0].frame_samples(self.body_symbols(mode, cells))
    }
}

impl Framing for Ofdm {
    fn grids(&self) -> &[Arc<Grid>] {
        self.grids_at(self.strength(self.scheme().mode))
    }

    fn header_length(&self) -> usize {
        2 * self.header_cells(self.scheme().mode)
    }

    fn header_symbols(&self) -> usize {
        self.body_symbols(self.scheme().mode, 0)
    }

    fn header_bits(&self, simd: Simd, grids: &[Arc<Grid>]) -> HeaderBits {
        multicarrier::header_bits(simd, &grids[0], self.receive_antennas())
    }

    fn receive_antennas(&self) -> usize {
        self.payload.receive_antennas
    }

    fn objection(&self, header: &Header) -> Option<String> {
        let is_unreadable =
            header.kind == Kind::Station && self.scheme().station.is_none() && self.rate_control().is_some();
        if is_unreadable { Some(BETWEEN_STATIONS.to_owned()) } else { self.refusal(header) }
    }

    fn symbols(&self, header: &Header) -> usize {
        self.body_symbols(self.scheme().mode_of(header), self.scheme().cells_of(header))
    }

    fn heads(&self) -> Vec<Head> {
        let head = |strength: usize| Head {
            grids: self.grids_at(strength).to_vec(),
            header_length: 2 * HEADER_CELLS * strength,
            symbols: (HEADER_CELLS * strength).div_ceil(self.grid().data_cells()),
        };
        let others = (1..=MAX_STRENGTH).filter(|&strength| strength != self.strength(self.scheme().mode));
        std::iter::once(self.own_head()).chain(others.map(head)).collect()
    }

    fn opening(&self, header: &Header) -> (&[Arc<Grid>], usize) {
        let mode = self.scheme().mode_of(header);
        (self.grids_at(self.strength(mode)), 2 * self.header_cells(mode))
    }

    fn usual_samples(&self) -> usize {
        self.longest_samples()
    }
}

impl RateControl for Ofdm {
    fn for_station(&self, tag: u8) -> Box<dyn AirInterface> {
        let mut own = self.clone();
        own.payload.scheme.station = Some(tag);
        Box::new(own)
    }

    fn own_coding(&self) -> Coding {
        self.scheme().own_coding().expect("only such a scheme has rate control")
    }

    fn station_samples(&self, coding: Coding, payload_bytes: usize) -> usize {
        self.frame_samples(coding.into(), self.scheme().cells(coding.into(), payload_bytes + BODY_OVERHEAD))
    }
}

impl AirInterface for Ofdm {
    fn parameters(&self) -> Parameters {
        let symbols = self.body_symbols(self.scheme().mode, self.full_cells());
        multicarrier::parameters(self, symbols, self.payload.frame_bytes, self.gap_samples, self.power)
    }

    fn rate_control(&self) -> Option<&dyn RateControl> {
        self.scheme().own_coding().map(|_| self as _)
    }

    fn loss_advice(&self) -> &'static str {
        "choose a lower waveform.modulation or waveform.code_rate at the transmitter"
    }

    fn needed_snr_db(&self) -> Option<f64> {
        Some(self.payload.needed_snr_db(1))
    }

    fn notes(&self, _: f64) -> Vec<Note> {
        let (scheme, bytes) = (self.scheme(), self.payload.frame_bytes + BODY_OVERHEAD);
        let remark = if self.outer.is_some() { ", with the outer code" } else { "" };
        vec![Note::code_rate(8 * bytes, scheme.coded_bits(scheme.mode, bytes), remark)]
    }

    fn transmit_chain(&self, simd: Simd) -> TransmitChain {
        let cells = match self.scheme().has_symbol_code() {
            false => Chain::new(transmit::Encode::new(self, simd)).then(transmit::Map::new(self, simd)),
            true => {
                Chain::new(EncodeLabels::new(self.scheme(), simd)).then(transmit::MapLabels::new(self, simd))
            }
        };
        cells.then(transmit::ModulateEither::new(self, simd))
    }

    fn receive_chain(&self, simd: Simd) -> ReceiveChain {
        let (cells, equalise) = (Chain::new(Demodulate::new(self, simd)), receive::Equalise::new(self, simd));
        // Square QAM goes to soft bits in one pass. Other decoders want the points themselves.
        let stages = match self.scheme().has_symbol_code()
            || self.scheme().alphabet(self.scheme().mode).square.is_none()
        {
            false => codes::decode_bits(cells.then(equalise), self.scheme(), simd),
            true => codes::decode_symbols(cells.then(receive::EqualisePoints(equalise)), self.scheme(), simd),
        };
        ReceiveChain::new(Detect::new(self, simd), stages)
    }
}
