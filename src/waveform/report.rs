//! What a receiver tells its transmitter about the channel.

/// The SNRs that a report can have, in dB. Above these a radio's own faults set the limit.
const SNRS_DB: [f32; 2] = [-15.0, 48.0];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Report {
    pub(crate) user: usize,
    /// The frame that it was measured on. With none it holds for good.
    pub(crate) sequence: Option<u32>,
    /// How long after that frame's end the transmitter may know it.
    pub(crate) delay_samples: f64,
    /// The root of each used subcarrier's SNR, at a pilot's power.
    pub(crate) amplitudes: Vec<f32>,
}

impl Report {
    pub(crate) fn lasting(user: usize, amplitudes: Vec<f32>) -> Self {
        Self { user, sequence: None, delay_samples: 0.0, amplitudes }
    }

    /// The nearest that a report can have.
    pub(crate) fn amplitude(amplitude: f32) -> f32 {
        let [least, most] = SNRS_DB.map(|db| 10f32.powf(db / 20.0));
        if amplitude > least { amplitude.min(most) } else { least }
    }
}

/// The simulated way back.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ReturnPath {
    pub(crate) delay_samples: f64,
    /// The share of the reports that never arrive.
    pub(crate) loss: f64,
}
