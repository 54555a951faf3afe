//! What the front end has noticed in a stream.

/// What the front end has noticed in a stream, and what it has corrected.
///
/// Frequencies are in cycles per sample of the waveform, from where the signal was expected.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Findings {
    /// The spectrum was found to be mirrored, as when I and Q are exchanged, and is being turned back.
    pub is_mirrored: bool,
    /// How often the stream slipped by half a sample, so that I and Q had to be paired anew.
    pub slips: u64,
    /// The IQ imbalance that is being corrected.
    pub imbalance: Option<Imbalance>,
    /// The strongest signal outside the waveform's band that has been filtered out.
    pub neighbour: Option<Interferer>,
    /// The strongest narrow signal that has stayed within the waveform's band, where no filter can remove it.
    pub interferer: Option<Interferer>,
    /// Where frames of this waveform were seen, beyond the range that is searched. They were not received.
    pub signal_out_of_range: Option<f64>,
}

/// A mismatch between a receiver's I and Q.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Imbalance {
    /// The gain of Q over that of I, in dB.
    pub gain_db: f64,
    /// How far Q is from being in quadrature with I, in degrees.
    pub phase_deg: f64,
}

/// A signal that is not ours.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interferer {
    /// Its frequency, in cycles per sample.
    pub offset: f64,
    /// Its power, with full scale as one.
    pub power: f64,
}
