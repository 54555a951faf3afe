//! What a diagnosis can conclude.

/// Why frames were lost. Of two causes that explain as many frames, the earlier is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// The receiver could not keep up with a live source.
    Overload,
    OtherSettings,
    CarrierOutOfRange,
    ClockOutOfRange,
    /// The stream slipped by half a sample.
    Slip,
    DroppedSamples,
    Distortion,
    FastFading,
    Neighbour,
    Noise,
    LateStart,
    CutStream,
    /// No frame is heard, which leaves nothing to measure.
    NoSignal,
    /// Frames are lost, and no measurement shows why.
    Unknown,
}

impl Cause {
    /// Its name in JSON, which must never change.
    pub fn name(self) -> &'static str {
        match self {
            Self::Overload => "overload",
            Self::OtherSettings => "other_settings",
            Self::CarrierOutOfRange => "carrier_out_of_range",
            Self::ClockOutOfRange => "clock_out_of_range",
            Self::Slip => "slip",
            Self::DroppedSamples => "dropped_samples",
            Self::Distortion => "distortion",
            Self::FastFading => "fast_fading",
            Self::Neighbour => "neighbour",
            Self::Noise => "noise",
            Self::LateStart => "late_start",
            Self::CutStream => "cut_stream",
            Self::NoSignal => "no_signal",
            Self::Unknown => "unknown",
        }
    }
}

/// The measurements behind a verdict. Each is a median over the frames that it explains, if they showed any.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Evidence {
    pub snr_db: Option<f64>,
    /// The power of all that is not the signal, with full scale as one.
    pub error_power: Option<f64>,
    /// Error vector magnitude (EVM), as a ratio of amplitudes.
    pub evm: Option<f64>,
    /// In cycles per sample.
    pub carrier_offset: Option<f64>,
    /// From the spacing of the frames. A receiver's own estimate stops at the end of its range.
    pub clock_offset_ppm: Option<f64>,
    /// The samples of one antenna that went missing at one place.
    pub missing_samples: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Verdict {
    pub cause: Cause,
    /// The lost frames that it explains.
    pub frames: u64,
    pub evidence: Evidence,
}

impl Verdict {
    pub fn new(cause: Cause, frames: u64) -> Self {
        Self { cause, frames, evidence: Evidence::default() }
    }
}

/// Adds a verdict to those of other causes. The evidence of the larger share stands.
pub(super) fn tally(verdicts: &mut Vec<Verdict>, verdict: Verdict) {
    match verdicts.iter_mut().find(|known| known.cause == verdict.cause) {
        Some(known) => {
            let evidence = if verdict.frames > known.frames { verdict.evidence } else { known.evidence };
            *known = Verdict { frames: known.frames + verdict.frames, evidence, ..verdict };
        }
        None => verdicts.push(verdict),
    }
}
