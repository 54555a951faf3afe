//! One frame through a link and back, as a sweep counts it.

use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use kaskad_phy::waveform::AirInterface;

pub use crate::models::register_symbol_level;
use crate::{Result, Scenario};

/// `errors` among `total`, within one frame.
#[derive(Clone, Copy, Debug, Default)]
pub struct ErrorCount {
    /// How many were wrong.
    pub errors: u64,
    /// How many were counted.
    pub total: u64,
}

/// What came of one frame.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Outcome {
    /// Whether the payload failed to arrive intact.
    pub is_lost: bool,
    /// A wrong payload was delivered: the decoder claimed success, and no CRC caught it.
    pub is_wrong: bool,
    /// The decoder claimed success, but the frame's CRC rejected it.
    pub is_rejected: bool,
    /// The payload's wrong bits.
    pub bits: ErrorCount,
    /// The waveform's own rates, as [`Trial::rate_names`] lists them.
    pub rates: Vec<ErrorCount>,
    /// The rate at which the payload was sent, in bits per sample, where the transmitter chose it for the channel.
    pub bits_per_sample: Option<f64>,
}

/// Error rates by a closed form.
#[derive(Clone, Copy, Debug, Default)]
pub struct Theory {
    /// The frame error rate, if it has a closed form.
    pub fer: Option<f64>,
    /// The bit error rate, if it has a closed form.
    pub ber: Option<f64>,
}

/// A whole link. What it makes of a frame depends on the SNR and the random numbers alone.
pub trait Trial: Send {
    /// The SNR less Eb/N0 in dB, with every overhead charged to the payload.
    fn snr_over_ebn0_db(&self) -> f64;
    /// The payload of one frame, in bits.
    fn payload_bits(&self) -> usize;
    /// The names of the error rates that the link counts besides those of frames and bits.
    fn rate_names(&self) -> &'static [&'static str];
    /// Sends one frame at this SNR, and replaces `outcome` with what came of it.
    fn run(&mut self, snr_db: f64, random: Random, outcome: &mut Outcome);

    /// The cost of a frame, as the payload bits of an ordinary link that would take as long.
    fn work_bits(&self) -> usize {
        self.payload_bits()
    }

    /// The error rates that a closed form gives at this SNR.
    fn theory(&self, _snr_db: f64) -> Theory {
        Theory::default()
    }
}

/// A waveform that can be simulated on a paper's channel model, with ideal knowledge and no samples.
/// [`register_symbol_level`] makes it known.
pub trait SymbolLevel: AirInterface {
    /// Builds the link on the channel of `scenario`, whose waveform this is.
    fn trial(&self, scenario: &Scenario, simd: Simd) -> Result<Box<dyn Trial>>;
}

pub(crate) fn wrong_bits(sent: &[u8], got: &[u8]) -> ErrorCount {
    let errors = sent.iter().zip(got).map(|(sent, got)| u64::from((sent ^ got).count_ones())).sum();
    ErrorCount { errors, total: 8 * sent.len() as u64 }
}
