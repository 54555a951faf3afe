//! What a receiver is told about its stream.

use kaskad_dsp::modem::resample::MAX_RATIO;

use crate::{Error, Result};

/// Where a receiver's signal lies in its stream, and what may be wrong with the stream.
///
/// Frequencies are in cycles per sample of the waveform, which is hertz over the waveform's sample rate. The default
/// is a stream at the waveform's own rate and centre.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tuning {
    /// The stream's sample rate over the waveform's.
    pub rate_ratio: f64,
    /// How far above the stream's centre the signal is expected.
    pub offset: f64,
    /// How far to each side of that the signal is looked for and followed, as far as the stream holds. The
    /// waveform's own [tolerance](crate::waveform::Parameters::max_carrier_offset) applies in any case.
    pub search: f64,
    /// Whether the stream's spectrum is mirrored, as when I and Q are exchanged. With `None` the receiver finds out.
    pub swap_iq: Option<bool>,
    /// Whether the stream can lose half a sample, as bytes from a file or a pipe can.
    pub can_slip: bool,
    /// Whether to look beyond the search when nothing is heard, for [`signal_out_of_range`].
    ///
    /// [`signal_out_of_range`]: super::Findings::signal_out_of_range
    pub looks_out_of_range: bool,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            rate_ratio: 1.0,
            offset: 0.0,
            search: 0.0,
            swap_iq: None,
            can_slip: true,
            looks_out_of_range: true,
        }
    }
}

impl Tuning {
    pub(super) fn check(&self) -> Result<()> {
        let rules = [
            ((1.0 / MAX_RATIO..=MAX_RATIO).contains(&self.rate_ratio), "rate_ratio must be from 1e-6 to 1e6"),
            (self.offset.is_finite(), "offset must be a number"),
            (self.search >= 0.0, "search must be 0 or more"),
        ];
        let broken = rules.iter().find(|(holds, _)| !holds);
        broken.map_or(Ok(()), |(_, rule)| Err(Error::invalid(format!("the tuning cannot be used: {rule}"))))
    }
}
