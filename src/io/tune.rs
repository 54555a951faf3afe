//! Where the flowgraph's signal lies in the stream of a radio or a recording.

use kaskad_dsp::modem::tuner::Placement;
pub(crate) use kaskad_dsp::modem::tuner::Tuner;
use kaskad_phy::front_end::Tuning;

use super::{Radio, Signal};

impl Radio {
    /// By the radio's true rate, which its oscillator sets.
    fn placement(&self, sample_rate: f64) -> Placement {
        let true_rate = self.sample_rate.unwrap_or(sample_rate) * (1.0 + self.ppm * 1e-6);
        Placement {
            ratio: true_rate / sample_rate,
            centre: self.corrected_offset_hz() / sample_rate,
            is_mirrored: self.swap_iq == Some(true),
        }
    }

    /// For a receiver's front end. A stream of bytes `can_slip`, and a device's cannot.
    pub(crate) fn tuning(&self, sample_rate: f64, can_slip: bool) -> Tuning {
        let (placement, mut tuning) = (self.placement(sample_rate), Tuning::default());
        (tuning.rate_ratio, tuning.offset) = (placement.ratio, placement.centre);
        (tuning.search, tuning.swap_iq, tuning.can_slip) =
            (self.search_hz.unwrap_or(0.0) / sample_rate, self.swap_iq, can_slip);
        tuning
    }

    /// From the radio's samples to the waveform's, or nothing if they are the same.
    pub(crate) fn tuner_in(&self, signal: &Signal) -> Option<Tuner> {
        let placement = self.placement(signal.sample_rate);
        (!placement.is_direct()).then(|| Tuner::down(signal.simd, signal.antennas, placement))
    }

    /// From the waveform's samples to the radio's, or nothing if they are the same.
    pub(crate) fn tuner_out(&self, signal: &Signal) -> Option<Tuner> {
        let placement = self.placement(signal.sample_rate);
        (!placement.is_direct()).then(|| Tuner::up(signal.simd, signal.antennas, placement))
    }
}
