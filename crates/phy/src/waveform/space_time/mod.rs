//! OFDM from two antennas, whose cells are space-time words: one subcarrier in two neighbouring symbols.
//!
//! The header takes the first words, under Alamouti's code. The `golden` waveform and the chains on the `alamouti` and
//! `golden` mappings differ in what the rest hold.

mod carrier;
mod mapping;
mod receive;
mod transmit;

use kaskad_dsp::modem::antennas::MAX_ANTENNAS;
use kaskad_dsp::modem::golden::Qam;
use num_complex::Complex32;

use super::load::RECEIVE_ANTENNAS;
use super::multicarrier::{Framing, Layout};
use crate::Result;
use crate::frame::Header;
use crate::settings::{Reader, as_number};
use crate::stage::{Data, Values};

pub(super) use carrier::{GOLDEN, SpaceTimeOfdm};
pub(super) use receive::{Estimate, header_bits};
pub(super) use transmit::Map;

pub(super) const FFT_SIZES: [usize; 5] = [64, 128, 256, 512, 1024];

pub(super) const MODULATION: &str = "waveform.modulation";
/// The constellations of a Golden word, with the default first. A header numbers them in this order.
pub(super) const QAMS: [(&str, Qam); 3] = [("qam16", Qam::Qam16), ("qpsk", Qam::Qam4), ("qam64", Qam::Qam64)];

/// Reads a Golden word's constellation. The default is left out of the resolved settings, so they match those of older
/// sweeps.
pub(super) fn read_qam(reader: &mut Reader) -> Result<Qam> {
    match reader.raw(MODULATION) {
        Some(_) => reader.choice(MODULATION, &[QAMS[1], ("qam4", Qam::Qam4), QAMS[0], QAMS[2]], QAMS[0].0),
        None => Ok(QAMS[0].1),
    }
}

/// Reads the receiver's antennas, of which a Golden word needs two.
pub(super) fn read_antennas(reader: &mut Reader, is_golden: bool) -> Result<usize> {
    if is_golden
        && reader.raw(RECEIVE_ANTENNAS).is_some_and(|value| as_number(&value, RECEIVE_ANTENNAS) == Some(1.0))
    {
        let problem = "cannot separate the two streams of a Golden word; use 2 to 4, or a chain with \
                       waveform.mapping = \"alamouti\", which works with one";
        return Err(reader.error(RECEIVE_ANTENNAS, problem));
    }
    reader.count(RECEIVE_ANTENNAS, 1 + usize::from(is_golden)..=MAX_ANTENNAS, 2)
}

/// A coded body.
#[derive(Default)]
pub struct Codewords {
    /// Under the algebraic codes, a plane of bytes for each layer.
    pub labels: Vec<u8>,
    /// The four planes to send.
    pub planes: Vec<Complex32>,
}

impl Data for Codewords {
    const NAME: &'static str = "Golden codewords";
}

/// Each word as it was received, and its channel.
#[derive(Default)]
pub struct Observations {
    /// Eight planes, at unit noise power. Antennas beyond the second are folded into them.
    pub planes: Vec<Complex32>,
}

impl Data for Observations {
    const NAME: &'static str = "Golden observations";

    fn values(&mut self) -> Option<Values<'_>> {
        Some(Values::Complex(&mut self.planes))
    }
}

/// Where a frame's words lie. Buffers hold one block of words after another, each as planes.
pub(super) trait Words: Framing {
    fn body_layout(&self) -> Layout;
    /// The body's blocks, and the words of each.
    fn blocks(&self, header: &Header) -> (usize, usize);

    /// Each has four coded bits.
    fn header_words(&self) -> usize {
        self.header_length() / 4
    }

    /// The symbols after the preambles, for a body of so many words.
    fn symbols_for(&self, words: usize) -> usize {
        2 * (self.header_words() + words).div_ceil(self.grid().data_cells())
    }
}
