//! The `lean` waveform: LDPC-coded QPSK on a few subcarriers, with little besides the payload.
//!
//! It is for short packets, and for channels so narrow that the preamble of `ofdm` would outlast their fading. The header
//! gives only the frame's length. The frame's fields are [compact](crate::frame::compact), and share the payload's codeword.

mod decode;
mod detect;
#[cfg(test)]
mod tests;
mod transmit;
mod watch;

use kaskad_dsp::fec::ldpc::Code;
use kaskad_dsp::modem::lean::{Grid, HEADER_WORDS};
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::lean::{MAX_CLOCK_OFFSET, Search, max_carrier_offset};

use super::carrier::FRAME_BYTES;
use super::interleave::spread;
use super::load::read_receive_antennas;
use super::shaping::needed_snr_db;
use super::{AirInterface, Context, Note, Parameters, read_power};
use crate::Result;
use crate::frame::{Fields, PAYLOAD_SLACK, compact};
use crate::settings::Reader;
use crate::stage::{Chain, ReceiveChain, TransmitChain};

const SUBCARRIERS: &str = "waveform.subcarriers";
const MAX_FRAME_BYTES: usize = HEADER_WORDS - 1 - compact::OVERHEAD - PAYLOAD_SLACK;
/// By default the preamble has the energy of this many data bits, so that it outlasts the body in noise.
const PREAMBLE_BITS: f64 = 40.0;
/// With fewer cells than this, even a clean preamble on two paths could be chance.
const LEAST_PREAMBLE_CELLS: usize = 40;
const SCRAMBLER_SEED: u64 = 0x6c65_616e;

#[derive(Clone, Debug)]
pub(super) struct Lean {
    grid: Grid,
    code_rate: f64,
    frame_bytes: usize,
    gap_samples: usize,
    power: f64,
    max_iterations: usize,
    max_rounds: usize,
    receive_antennas: usize,
}

/// Where a frame's coded bits lie.
#[derive(Default)]
struct Layout {
    /// The frame that it was last made for.
    bytes: usize,
    /// For each coded bit: twice its cell, plus one for Q; and whether it is inverted.
    places: Vec<(usize, bool)>,
}

impl Layout {
    fn of(&mut self, lean: &Lean, bytes: usize) -> &[(usize, bool)] {
        if std::mem::replace(&mut self.bytes, bytes) != bytes {
            let (cells, mut random) =
                (Vec::from_iter(lean.body_cells(lean.symbols(bytes))), Random::new(SCRAMBLER_SEED));
            let place = |bit: usize| (2 * cells[bit / 2] + bit % 2, random.next_u64() & 1 == 1);
            self.places = spread(2 * cells.len()).take(2 * cells.len()).map(place).collect();
        }
        &self.places
    }
}

/// Samples that the receiver wants after a frame of this length, for a slow clock and late echoes.
fn margin(grid: &Grid, frame_samples: usize) -> usize {
    (frame_samples as f64 * MAX_CLOCK_OFFSET) as usize + grid.symbol_samples()
}

impl Lean {
    pub(super) fn read(reader: &mut Reader, context: Context) -> Result<Self> {
        let fft_size = reader.count_among("waveform.fft_size", &[32, 16, 64, 128, 256])?;
        let (fewest, most) =
            ((fft_size / 4 + 1).max(7), fft_size * 13 / 16 - 1 + usize::from(fft_size == 16));
        let subcarriers = reader.count(SUBCARRIERS, fewest..=most, most)?;
        if subcarriers % 2 == 0 {
            return Err(
                reader.error(SUBCARRIERS, format!("is even; use an odd number from {fewest} to {most}"))
            );
        }
        let prefix = reader.count("waveform.prefix", 2..=fft_size / 4, fft_size / 8)?;
        let code_rate = reader.number("waveform.code_rate", 0.1..=0.8, 0.5)?;
        let shortest = LEAST_PREAMBLE_CELLS.div_ceil(subcarriers).max(2);
        let usual = (PREAMBLE_BITS / (2.0 * code_rate * subcarriers as f64)).ceil() as usize;
        let preamble_symbols =
            reader.count("waveform.preamble_symbols", shortest..=32, usual.max(shortest))?;
        Ok(Self {
            grid: Grid { fft_size, prefix, subcarriers, preamble_symbols },
            code_rate,
            frame_bytes: reader.count(FRAME_BYTES, 1..=MAX_FRAME_BYTES, 250)?,
            gap_samples: reader.count("waveform.gap_samples", 0..=1_000_000, 0)?,
            power: read_power(reader)?,
            max_iterations: reader.count("waveform.max_iterations", 1..=200, 50)?,
            max_rounds: reader.count("waveform.max_rounds", 1..=50, 4)?,
            receive_antennas: read_receive_antennas(reader, context, 1)?,
        })
    }

    /// The data cells after the header, in a frame of so many symbols.
    fn body_cells(&self, symbols: usize) -> impl Iterator<Item = usize> + use<> {
        let end = symbols * self.grid.subcarriers;
        self.grid.data_cells().skip(self.grid.header_cells()).take_while(move |&cell| cell < end)
    }

    /// The symbols of a frame of so many packed bytes, its preamble's included. The code fills the last one.
    fn symbols(&self, bytes: usize) -> usize {
        // The code punctures some data bits, so the shortest frames need this much parity at any rate.
        const LEAST_PARITY: usize = 48;
        let bits = ((8.0 * bytes as f64 / self.code_rate).round() as usize).max(8 * bytes + LEAST_PARITY);
        self.grid.symbols_for(self.grid.header_cells() + bits.div_ceil(2))
    }

    fn frame_samples(&self, bytes: usize) -> usize {
        self.symbols(bytes) * self.grid.symbol_samples()
    }
}

fn code(bytes: usize, coded_bits: usize) -> Code {
    Code::new(8 * bytes, coded_bits).expect("every length that a header can give has a code")
}

impl AirInterface for Lean {
    fn parameters(&self) -> Parameters {
        let (grid, frame_samples) = (&self.grid, self.frame_samples(self.frame_bytes + compact::OVERHEAD));
        Parameters {
            receive_antennas: Some(self.receive_antennas),
            gap_samples: self.gap_samples,
            tail_samples: Search::block_samples(grid) + 2 * margin(grid, frame_samples) + 256,
            bandwidth: grid.bandwidth(),
            max_carrier_offset: max_carrier_offset(grid),
            max_clock_offset_ppm: 200.0,
            max_delay_samples: grid.prefix,
            ..Parameters::new(self.frame_bytes, frame_samples, self.power)
        }
    }

    fn transmit_chain(&self, simd: Simd) -> TransmitChain {
        Chain::new(transmit::Encode::new(self, simd)).then(transmit::Modulate::new(self, simd))
    }

    fn receive_chain(&self, simd: Simd) -> ReceiveChain {
        let stages = Chain::new(decode::Demodulate::new(self, simd))
            .then(decode::Decode::new(self, simd))
            .then(decode::Unpack::default());
        ReceiveChain::new(detect::Detect::new(self, simd), stages)
    }

    fn loss_advice(&self) -> &'static str {
        "lower waveform.code_rate at both ends, and check that they have the same"
    }

    fn fields(&self) -> Fields {
        compact::FIELDS
    }

    fn needed_snr_db(&self) -> Option<f64> {
        Some(needed_snr_db(2.0, self.code_rate, true))
    }

    fn notes(&self, _: f64) -> Vec<Note> {
        let bytes = self.frame_bytes + compact::OVERHEAD;
        let coded_bits = 2 * self.body_cells(self.symbols(bytes)).count();
        vec![Note::code_rate(
            8 * bytes,
            coded_bits,
            "; parity fills the last symbol, so it varies with the length",
        )]
    }

    fn prefers_messages(&self) -> bool {
        true
    }
}
