//! What a channel does to a signal, and the standard delay profiles.

use std::f64::consts::{PI, TAU};

use kaskad_dsp::modem::noncoherent::bessel_j0;
use kaskad_dsp::random::Random;
use kaskad_phy::waveform::CsiReport;

use super::amplifier::Amplifier;
use super::crowd::Crowd;
use super::jammers::Jammers;

/// One route from the transmitter to the receiver.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Path {
    /// The delay, which need not be a whole number of samples.
    pub delay_s: f64,
    /// The mean power, relative to the other paths.
    pub power_db: f64,
}

/// The shape of each fading path's Doppler spectrum.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DopplerSpectrum {
    /// Of a moving station among scatterers. `doppler_hz` is the greatest shift.
    Jakes,
    /// Of the ionosphere, in Watterson's model. `doppler_hz` is the spread: twice the standard deviation.
    Gaussian,
}

impl DopplerSpectrum {
    /// The correlation of a path's gain over so many periods of `doppler_hz`.
    pub(crate) fn correlation(self, periods: f64) -> f64 {
        match self {
            Self::Jakes => bessel_j0(TAU * periods),
            Self::Gaussian => (-0.5 * (PI * periods).powi(2)).exp(),
        }
    }
}

/// A channel's settings, already checked. The default is a wire.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// The transmitter's antennas: 1 or 2.
    pub antennas: usize,
    /// The receiver's antennas: 1 or 2, or up to 4 if the transmitter has 2.
    pub receive_antennas: usize,
    /// The correlation between the gains from the two transmit antennas, from 0 to 1.
    pub tx_correlation: f64,
    /// The correlation between the gains to any two receive antennas.
    pub rx_correlation: f64,
    /// `signal_power` over the noise power in the whole sampled band.
    pub snr_db: Option<f64>,
    /// The mean power of each antenna's input within frames.
    pub signal_power: f64,
    pub amplifier: Option<Amplifier>,
    /// The delay profile. With no paths there is neither multipath nor fading.
    pub paths: Vec<Path>,
    /// The phase of each path in radians, where they are fixed echoes. With none the paths are in phase.
    pub phases: Vec<f64>,
    /// The length of the cable that the paths stand for.
    pub cable_km: Option<f64>,
    /// Without it the paths are fixed echoes.
    pub fading: bool,
    /// At the symbols level, each point has a gain of its own.
    pub fades_every_point: bool,
    pub doppler_hz: f64,
    pub doppler_spectrum: DopplerSpectrum,
    /// The power of a line of sight on the first fading path, over that path's scattered power.
    pub rician_k_db: Option<f64>,
    /// The Doppler shift of that line of sight, over `doppler_hz`.
    pub sight_doppler: f64,
    pub carrier_offset_hz: f64,
    pub carrier_drift_hz_per_s: f64,
    /// The output's sample rate over the input's, which is above one where the offset needs a wider band.
    pub oversampling: usize,
    /// Positive when the transmitter's clock is fast, so that fewer samples come out.
    pub clock_offset_ppm: f64,
    /// The oscillator's 3 dB linewidth.
    pub phase_noise_hz: f64,
    /// Relative to `signal_power`.
    pub dc_offset_db: Option<f64>,
    /// The gain of Q over that of I.
    pub iq_gain_db: f64,
    pub iq_phase_deg: f64,
    /// The limit of I and of Q, above the root of `signal_power`.
    pub clip_db: Option<f64>,
    /// The converter's resolution over a full scale of ±1.
    pub adc_bits: Option<u32>,
    /// On signal and noise alike, before the converter.
    pub gain_db: f64,
    /// The other users of a hopping band.
    pub crowd: Option<Crowd>,
    pub jammers: Jammers,
    /// How reports come back, if the transmitter uses any.
    pub return_path: Option<ReturnPath>,
    /// At the symbols level, the share of a reported gain's power that is error.
    pub estimate_error: f64,
}

/// The simulated way back from a receiver to its transmitter.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ReturnPath {
    pub delay_samples: f64,
    /// The share of the reports that never arrive.
    pub loss: f64,
    /// The frames that go round the loop before each one that a sweep counts.
    pub warm_up_frames: usize,
}

impl ReturnPath {
    /// The key of `warm_up_frames`.
    pub const WARM_UP_KEY: &str = "channel.warm_up_frames";

    /// The report as it reaches the transmitter, unless it is lost on the way.
    pub fn carry(&self, report: CsiReport, seed: u64) -> Option<CsiReport> {
        let mut random = Random::derive(&[seed, report.user as u64, report.sequence.unwrap_or(0).into()]);
        (random.uniform() >= self.loss).then_some(CsiReport { delay_samples: self.delay_samples, ..report })
    }
}

impl Settings {
    /// The largest carrier offset, as a multiple of the sample rate.
    pub(super) const MAX_OFFSET_RATIO: f64 = 100.0;

    /// Widens the output's band until the whole of the input's fits, at the offset and anywhere within `reach_hz`.
    pub fn widen(&mut self, sample_rate: f64, reach_hz: f64) {
        let reach = (self.carrier_offset_hz.abs().max(reach_hz) / sample_rate).min(Self::MAX_OFFSET_RATIO);
        // A resampler is flat in nine tenths of its band.
        self.oversampling = self.oversampling.max(((2.0 * reach + 1.0) / 0.9).ceil() as usize);
    }

    /// The power of other users and jammers over the signal's, while all are on.
    pub(crate) fn interference(&self) -> f64 {
        self.crowd.map_or(0.0, |crowd| crowd.mean_power())
            + self.jammers.powers().map(|(_, power)| power).sum::<f64>()
    }

    /// Whether the paths are fixed echoes with phases of their own.
    pub(crate) fn has_fixed_phases(&self) -> bool {
        !self.fading && !self.phases.is_empty()
    }

    /// Whether the gains are random, so that each transmit antenna reaches each receive antenna.
    pub fn is_scattered(&self) -> bool {
        self.fading && !self.paths.is_empty()
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            antennas: 1,
            receive_antennas: 1,
            tx_correlation: 0.0,
            rx_correlation: 0.0,
            snr_db: None,
            signal_power: 1.0,
            amplifier: None,
            paths: Vec::new(),
            phases: Vec::new(),
            cable_km: None,
            fading: false,
            fades_every_point: false,
            doppler_hz: 0.0,
            doppler_spectrum: DopplerSpectrum::Jakes,
            rician_k_db: None,
            sight_doppler: 0.0,
            carrier_offset_hz: 0.0,
            carrier_drift_hz_per_s: 0.0,
            oversampling: 1,
            clock_offset_ppm: 0.0,
            phase_noise_hz: 0.0,
            dc_offset_db: None,
            iq_gain_db: 0.0,
            iq_phase_deg: 0.0,
            clip_db: None,
            adc_bits: None,
            gain_db: 0.0,
            crowd: None,
            jammers: Jammers::default(),
            return_path: None,
            estimate_error: 0.0,
        }
    }
}

/// The HF channels of ITU-R F.1487, by latitude and condition: each one's name, the delay between its two equal paths in
/// milliseconds, and their frequency spread in hertz.
pub(super) const HF_PROFILES: [(&str, f64, f64); 10] = [
    ("hf-low-quiet", 0.5, 0.5),
    ("hf-low-moderate", 2.0, 1.5),
    ("hf-low-disturbed", 6.0, 10.0),
    ("hf-mid-quiet", 0.5, 0.1),
    ("hf-mid-moderate", 1.0, 0.5),
    ("hf-mid-disturbed", 2.0, 1.0),
    ("hf-mid-nvis", 7.0, 1.0),
    ("hf-high-quiet", 1.0, 0.5),
    ("hf-high-moderate", 3.0, 10.0),
    ("hf-high-disturbed", 7.0, 30.0),
];

/// The delay between the paths of an HF profile in seconds, and their spread in hertz.
pub(super) fn hf_profile(name: &str) -> Option<(f64, f64)> {
    HF_PROFILES
        .iter()
        .find(|profile| profile.0 == name)
        .map(|&(_, delay_ms, spread_hz)| (delay_ms / 1e3, spread_hz))
}

/// The paths of `epa`, `eva` or `etu` (3GPP TS 36.104, annex B.2), or of an HF profile.
pub(crate) fn profile(name: &str) -> Option<Vec<Path>> {
    let (delays_ns, powers_db): (&[u32], &[f64]) = match name {
        "epa" => (&[0, 30, 70, 90, 110, 190, 410], &[0.0, -1.0, -2.0, -3.0, -8.0, -17.2, -20.8]),
        "eva" => (
            &[0, 30, 150, 310, 370, 710, 1090, 1730, 2510],
            &[0.0, -1.5, -1.4, -3.6, -0.6, -9.1, -7.0, -12.0, -16.9],
        ),
        "etu" => (
            &[0, 50, 120, 200, 230, 500, 1600, 2300, 5000],
            &[-1.0, -1.0, -1.0, 0.0, 0.0, 0.0, -3.0, -5.0, -7.0],
        ),
        _ => {
            return hf_profile(name)
                .map(|(delay_s, _)| [0.0, delay_s].map(|delay_s| Path { delay_s, power_db: 0.0 }).to_vec());
        }
    };
    let path = |(&delay_ns, &power_db)| Path { delay_s: f64::from(delay_ns) / 1e9, power_db };
    Some(delays_ns.iter().zip(powers_db).map(path).collect())
}

pub(super) fn power_ratio(db: f64) -> f64 {
    10f64.powf(db / 10.0)
}

pub(super) fn amplitude_ratio(db: f64) -> f64 {
    10f64.powf(db / 20.0)
}
