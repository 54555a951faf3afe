//! What the waveforms on OFDM share: a frame of preambles, a header and a body, on one or two antennas.

mod demap;
mod detect;
mod layout;
mod modulate;
mod normalise;

use std::sync::Arc;

use kaskad_dsp::modem::ofdm::Grid;
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::ofdm::{Demodulator, MAX_CARRIER_OFFSET, MAX_CLOCK_OFFSET, SyncEstimate};
use num_complex::Complex32;

use super::Parameters;
use super::parameters::COHERENT_MARGIN_DB;
use crate::Result;
use crate::frame::Header;
use crate::settings::Reader;
use crate::stage::{Cut, Data, FrameInfo, Stage, Values};
pub(super) use demap::{Demapper, header_bits};
pub(super) use detect::Detect;
pub(super) use layout::Layout;

pub(super) use modulate::Modulate;
pub(super) use normalise::normalise;

/// A receiver holds a few whole frames, so their length bounds its memory.
pub(super) const MAX_FRAME_SAMPLES: usize = 1 << 22;
/// Distortion that is this many times as strong as the noise is what limits a frame.
const DISTORTION_OVER_NOISE: f32 = 2.0;

/// One OFDM frame as the detector cuts it from the stream.
#[derive(Clone, Debug, Default)]
pub struct OfdmSamples {
    /// The frame and a margin at each end, for one antenna after another, without DC and at a mean power of one.
    pub samples: Vec<Complex32>,
    sync: SyncEstimate,
}

impl Data for OfdmSamples {
    const NAME: &'static str = "OFDM samples";

    fn values(&mut self) -> Option<Values<'_>> {
        Some(Values::Complex(&mut self.samples))
    }

    fn cut(&self) -> Cut<'_> {
        Cut::multicarrier(&self.samples)
    }
}

/// One OFDM frame after the FFT, before equalisation.
#[derive(Clone, Debug, Default)]
pub struct OfdmSymbols {
    /// Whole symbols of `fft_size` subcarriers from the preamble on, for one antenna after another.
    pub cells: Vec<Complex32>,
    pub(super) sync: SyncEstimate,
}

impl Data for OfdmSymbols {
    const NAME: &'static str = "OFDM symbols";

    fn values(&mut self) -> Option<Values<'_>> {
        Some(Values::Complex(&mut self.cells))
    }
}

/// Gives the soft bits of the header, from the cells up to its end.
pub(super) type HeaderBits = Box<dyn FnMut(&[Complex32], &SyncEstimate, &mut [i8]) + Send>;

/// One way that a frame can open.
pub(super) struct Head {
    /// The grid of each beam, which sets the preamble.
    pub(super) grids: Vec<Arc<Grid>>,
    /// The coded bits of the header, and the symbols that hold them.
    pub(super) header_length: usize,
    pub(super) symbols: usize,
}

/// One of something for each length of preamble, made when a frame first needs it.
pub(super) struct ByPreamble<T>(Vec<(usize, T)>);

impl<T> ByPreamble<T> {
    pub(super) const EMPTY: Self = Self(Vec::new());

    pub(super) fn get(&mut self, grid: &Grid, make: impl FnOnce() -> T) -> &mut T {
        let found = self.0.iter().position(|(symbols, _)| *symbols == grid.preamble_symbols());
        let index = found.unwrap_or_else(|| {
            self.0.push((grid.preamble_symbols(), make()));
            self.0.len() - 1
        });
        &mut self.0[index].1
    }
}

/// How a waveform lays out its frames.
pub(super) trait Framing: Clone + Send + 'static {
    /// The subcarrier grid of each transmit beam.
    fn grids(&self) -> &[Arc<Grid>];
    /// The coded bits of the header.
    fn header_length(&self) -> usize;
    fn header_symbols(&self) -> usize;
    /// Makes the demapper of a header that follows the preambles of these grids.
    fn header_bits(&self, simd: Simd, grids: &[Arc<Grid>]) -> HeaderBits;
    fn receive_antennas(&self) -> usize;
    /// What to change in order to read a frame with this header, if anything.
    fn objection(&self, header: &Header) -> Option<String>;
    /// Symbols after the preambles, the header's among them.
    fn symbols(&self, header: &Header) -> usize;

    fn grid(&self) -> &Arc<Grid> {
        &self.grids()[0]
    }

    /// The way that this end opens a frame.
    fn own_head(&self) -> Head {
        Head {
            grids: self.grids().to_vec(),
            header_length: self.header_length(),
            symbols: self.header_symbols(),
        }
    }

    /// Every way that a frame can open, in the order in which they are tried.
    fn heads(&self) -> Vec<Head> {
        vec![self.own_head()]
    }

    /// The grids and the header's coded bits of the frame with this header.
    fn opening(&self, _header: &Header) -> (&[Arc<Grid>], usize) {
        (self.grids(), self.header_length())
    }

    /// The length of the longest frame that this end would send, if headers may announce longer ones.
    fn usual_samples(&self) -> usize {
        usize::MAX
    }
}

/// Reads the FFT's size, one of `sizes` whose first is the default, and the cyclic prefix.
pub(super) fn read_sizes(reader: &mut Reader, sizes: &[usize]) -> Result<(usize, usize)> {
    let fft_size = reader.count_among("waveform.fft_size", sizes)?;
    Ok((fft_size, reader.count("waveform.prefix", 2..=fft_size / 2, fft_size / 4)?))
}

pub(super) fn read_gap_samples(reader: &mut Reader) -> Result<usize> {
    reader.count("waveform.gap_samples", 0..=1_000_000, 80)
}

/// Samples that the receiver wants after a frame of this length, for a slow clock and late echoes.
fn margin(frame_samples: usize) -> usize {
    (frame_samples as f64 * MAX_CLOCK_OFFSET) as usize + 32
}

/// The parameters of a waveform whose full frame has `symbols` after its preambles.
pub(super) fn parameters(
    framing: &impl Framing,
    symbols: usize,
    frame_bytes: usize,
    gap_samples: usize,
    power: f64,
) -> Parameters {
    let grid = framing.grid();
    let frame_samples = grid.frame_samples(symbols);
    Parameters {
        antennas: grid.beams,
        receive_antennas: Some(framing.receive_antennas()),
        frame_bytes,
        repaired_frame_bytes: frame_bytes,
        frame_samples,
        gap_samples,
        // The search looks a preamble's length past each peak.
        tail_samples: grid.frame_samples(2) + 2 * margin(frame_samples) + 512,
        power,
        bandwidth: (grid.used.len() + 1) as f64 / grid.fft_size as f64,
        max_carrier_offset: MAX_CARRIER_OFFSET,
        max_clock_offset_ppm: 50.0,
        max_delay_samples: grid.prefix - (grid.beams - 1) * modulate::CYCLIC_DELAY,
        hoppers: None,
        ramp_samples: 0,
        occupancy: 1.0,
        ample_margin_db: COHERENT_MARGIN_DB,
        users: 1,
    }
}

/// Writes a symbol's pilots into its cells.
pub(super) fn place_pilots(grid: &Grid, symbol: usize, cells: &mut [Complex32]) {
    let sign = Grid::pilot_sign(symbol);
    grid.pilots(symbol).iter().for_each(|&k| cells[k] = grid.training[k] * sign);
}

/// Corrects the carrier and clock offsets, and takes the FFT of each symbol from the preambles on.
pub(super) struct Demodulate<F> {
    simd: Simd,
    framing: F,
    demodulators: ByPreamble<Demodulator>,
}

impl<F: Framing> Demodulate<F> {
    pub(super) fn new(framing: &F, simd: Simd) -> Self {
        Self { simd, framing: framing.clone(), demodulators: ByPreamble::EMPTY }
    }
}

impl<F: Framing> Stage for Demodulate<F> {
    type Input = OfdmSamples;
    type Output = OfdmSymbols;

    fn name(&self) -> &'static str {
        "demodulate"
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut OfdmSamples, output: &mut OfdmSymbols, info: &mut FrameInfo) {
        let (samples, OfdmSymbols { cells, sync }, quality) = (&mut input.samples, output, &mut info.quality);
        let (grids, _) = self.framing.opening(&info.header);
        let demodulator = self
            .demodulators
            .get(&grids[0], || Demodulator::new(self.simd, grids, self.framing.receive_antennas()));
        *sync = input.sync;
        let undone = demodulator.correct_clock_offset(samples, sync);
        demodulator.demodulate(samples, sync, self.framing.symbols(&info.header), cells);
        let (distortion, evm) = demodulator.distortion(cells);
        quality.evm = Some(f64::from(evm)).filter(|evm| evm.is_finite());
        // The preamble's distortion repeats, so it was taken for a part of the signal.
        let noise = (1.0 + distortion * self.framing.grid().occupancy()) / sync.snr;
        quality.snr = f64::from(noise + distortion).recip();
        quality.is_distorted = distortion > DISTORTION_OVER_NOISE * noise;
        quality.carrier_offset = sync.cfo;
        quality.clock_offset_ppm = -1e6 * (undone + sync.clock_offset);
        info.undistorted_snr = Some(f64::from(noise).recip());
    }
}
