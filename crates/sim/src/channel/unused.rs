//! Warnings of the keys that have no effect on a simulation, given its level and the rest of its channel.
//!
//! A key keeps the first cause that is found, so the causes that a user must remove first come first.

use kaskad_phy::settings::Reader;

use super::profile::{DELAY_SPREAD, PROFILE, Profile, TAPS};
use super::tdl::Tdl;
use super::{ReturnPath, Scope, Settings, response};

const FADING: &str = "channel.fading";
const DOPPLER: &str = "channel.doppler_hz";
const SPECTRUM: &str = "channel.doppler_spectrum";
const RICIAN_K: &str = "channel.rician_k_db";
const REPORT_DELAY: &str = "channel.report_delay_ms";
const OF_FADING: [&str; 3] = [DOPPLER, SPECTRUM, RICIAN_K];
/// The keys that set the paths' delays and powers within a profile.
const OF_PROFILE: [&str; 4] = [DELAY_SPREAD, response::RATE, "channel.radio_taps", "channel.cable_km"];
const OF_HARDWARE: [&str; 18] = [
    "channel.signal_dbfs",
    "channel.amplifier_backoff_db",
    "channel.amplifier_smoothness",
    "channel.amplifier_phase_deg",
    "channel.carrier_offset_hz",
    "channel.carrier_drift_hz_per_s",
    "channel.clock_offset_ppm",
    "channel.phase_noise_hz",
    "channel.dc_offset_db",
    "channel.iq_gain_db",
    "channel.iq_phase_deg",
    "channel.clip_db",
    "channel.gain_db",
    "channel.adc_bits",
    "waveform.level_dbfs",
    "waveform.gap_samples",
    "waveform.papr_db",
    "waveform.filter",
];
const USE_SIGNAL: &str = "add --set level=samples, or remove it";

impl Settings {
    pub(super) fn warn_of_unused_keys(&self, reader: &mut Reader, profile: &Profile, scope: Scope) {
        if !scope.hardware {
            self.warn_of_level(reader, profile, scope);
        }
        self.warn_of_paths(reader, profile, scope);
        self.warn_of_parts_that_are_off(reader);
    }

    fn warn_of_level(&self, reader: &mut Reader, profile: &Profile, scope: Scope) {
        let why = format!("the symbols level has no real signal; {USE_SIGNAL}");
        reader.ignore(&[&OF_HARDWARE[..], &["waveform.messages"], scope.signal_keys].concat(), &why);
        let has_echoes = self.paths.iter().any(|path| path.delay_s > 0.0);
        if !scope.paths {
            if self.jammers.pulses.is_none() {
                reader.ignore(&["waveform.prefix"], &why);
            }
            let why = format!("this waveform's symbols level has neither echoes nor fading; {USE_SIGNAL}");
            reader.ignore(&[&OF_FADING[..], &OF_PROFILE, &[FADING]].concat(), &why);
            if !self.paths.is_empty() {
                reader.ignore(&[profile.key], &why);
            }
        } else if !scope.delays && has_echoes {
            let why = "this waveform's symbols level has one gain for a frame, and no echoes";
            reader.ignore(&[DELAY_SPREAD, response::RATE], format!("{why}; {USE_SIGNAL}"));
            match self.fading {
                true => reader.caution(
                    profile.key,
                    format!("acts as flat fading, since {why}; add --set level=samples"),
                ),
                false => {
                    reader.ignore(&[&[profile.key][..], &OF_PROFILE].concat(), format!("{why}; {USE_SIGNAL}"))
                }
            }
        } else if !has_echoes {
            let why =
                "the symbols level uses it only among echoes; choose a channel.profile that has them, or";
            reader.ignore(scope.grid_keys, format!("{why} {USE_SIGNAL}"));
        }
        if !scope.doppler {
            let why = format!(
                "the symbols level draws this waveform's gains afresh, with no Doppler shift; {USE_SIGNAL}"
            );
            reader.ignore(&[DOPPLER, SPECTRUM], why);
        }
        let moves = scope.doppler && self.is_scattered() && self.doppler_hz > 0.0;
        if let Some(path) = self.return_path {
            self.warn_of_ageing(reader, path, moves);
        } else if self.fades_every_point && self.fading {
            let why = "at the symbols level \"rayleigh\" has a new gain for every symbol; set channel.profile = \"flat\"";
            reader.ignore(&[DOPPLER, SPECTRUM], why);
        }
    }

    /// At the symbols level the Doppler shift and a report's delay act only together.
    fn warn_of_ageing(&self, reader: &mut Reader, path: ReturnPath, moves: bool) {
        if path.delay_samples == 0.0 {
            let why = format!(
                "at the symbols level gains change only during {REPORT_DELAY}, which is 0; raise that"
            );
            reader.ignore(&[DOPPLER, SPECTRUM], why);
        }
        if !moves {
            reader.ignore(
                &[REPORT_DELAY],
                format!("the gains do not change meanwhile; give fading paths a {DOPPLER}"),
            );
        }
        if self.estimate_error == 0.0 && !(moves && path.delay_samples > 0.0) {
            let why = format!(
                "the transmitter knows the gains exactly; set channel.estimate_error, or {DOPPLER} on fading paths"
            );
            reader.ignore(&["waveform.outage"], why);
        }
    }

    fn warn_of_paths(&self, reader: &mut Reader, profile: &Profile, scope: Scope) {
        if Tdl::named(profile.name).is_none() {
            let why = format!(
                "only the TDL profiles are scaled by it; set {PROFILE} to one of tdl-a to tdl-e, or remove it"
            );
            reader.ignore(&[DELAY_SPREAD], why);
        }
        if profile.key != response::KEY {
            reader
                .ignore(&[response::RATE], format!("no {} is in use; name one, or remove it", response::KEY));
        }
        if self.paths.is_empty() {
            let why = format!(
                "the channel has no paths to fade; set {PROFILE}, for example to \"flat\" or \"etu\""
            );
            reader.ignore(&[&OF_FADING[..], &[FADING]].concat(), why);
        } else if self.cable_km.is_some() {
            reader.ignore(
                &[&OF_FADING[..], &[FADING]].concat(),
                format!("a cable does not fade; choose another {PROFILE}"),
            );
        } else if !self.fading {
            let cause = match reader.origin(FADING) {
                Some(origin) => format!("{origin} has {FADING} = false"),
                None => "complex taps do not fade by default".to_owned(),
            };
            let why = format!("{cause}; add --set {FADING}=true");
            reader.ignore(&OF_FADING, &why);
            // A named profile is a model of fading, which the file beneath it has switched off.
            if profile.key == PROFILE && reader.overrides(PROFILE, FADING) {
                reader.caution(PROFILE, format!("does not fade, since {why}, or false to keep it so"));
            }
        } else {
            if self.doppler_hz == 0.0 {
                reader.ignore(&[SPECTRUM], format!("there is no Doppler shift; set {DOPPLER}, or remove it"));
            }
            if profile.key == TAPS && scope.paths && self.phases.iter().any(|&phase| phase != 0.0) {
                reader.caution(TAPS, format!("has phases that are not used, since the paths fade; set {FADING} = false to keep them"));
            }
        }
        if self.antennas == 1 && !self.is_scattered() && self.crowd.is_none() {
            let why = format!(
                "without fading both antennas hear the same signal; choose a {PROFILE} that fades, or remove it"
            );
            reader.ignore(&["channel.rx_correlation"], why);
        }
    }

    fn warn_of_parts_that_are_off(&self, reader: &mut Reader) {
        let parts: [(bool, &str, &str, &[&str]); 5] = [
            (
                self.amplifier.is_none(),
                "the amplifier",
                "amplifier_backoff_db",
                &["channel.amplifier_smoothness", "channel.amplifier_phase_deg"],
            ),
            (
                self.crowd.is_none(),
                "the crowd of other users",
                "interferers",
                &["channel.path_loss_db", "channel.shadowing_db", "channel.block_offsets"],
            ),
            (self.jammers.tones.is_none(), "the tone jammer", "tone_jammer_db", &["channel.tone_jammer_hz"]),
            (
                self.jammers.band.is_none(),
                "the band jammer",
                "band_jammer_db",
                &["channel.band_jammer_hz", "channel.band_jammer_fraction"],
            ),
            (
                self.jammers.pulses.is_none(),
                "the pulsed jammer",
                "pulse_jammer_db",
                &["channel.pulse_jammer_period_us", "channel.pulse_jammer_duty"],
            ),
        ];
        for (_, part, switch, keys) in parts.into_iter().filter(|(is_off, ..)| *is_off) {
            reader.ignore(keys, format!("{part} is off; set channel.{switch}, or remove it"));
        }
        if self.return_path.is_some_and(|path| path.loss == 1.0) {
            let keys = [REPORT_DELAY, ReturnPath::WARM_UP_KEY];
            reader.ignore(&keys, "every report is lost; lower channel.report_loss, or remove it");
        }
    }
}
