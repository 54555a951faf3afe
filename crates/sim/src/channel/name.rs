//! A channel's name in one short line, for tables and the titles of plots.

use kaskad_phy::settings::with_prefix;
use toml::{Table, Value};

use super::{DopplerSpectrum, Scope, Settings};

impl Settings {
    /// Names what acts within `scope`. `keys` is the resolved `[channel]` section.
    pub(crate) fn name(&self, keys: &Table, scope: Scope) -> String {
        let mut parts = self.name_paths(keys, scope);
        for (end, correlation) in [("transmit", self.tx_correlation), ("receive", self.rx_correlation)] {
            parts.extend((correlation != 0.0).then(|| format!("{end} correlation {correlation}")));
        }
        parts.extend(self.crowd.map(|crowd| counted(crowd.users, "other user", "other users")));
        parts.extend(
            self.jammers.powers().map(|(name, power)| format!("{name} {:+.0} dB", 10.0 * power.log10())),
        );
        parts.extend((self.estimate_error > 0.0).then(|| format!("CSI error {}", self.estimate_error)));
        if scope.hardware {
            parts.extend(self.name_hardware(keys));
        }
        parts.join(", ")
    }

    fn name_paths(&self, keys: &Table, scope: Scope) -> Vec<String> {
        if self.paths.is_empty() || !scope.paths {
            return vec!["AWGN".to_owned()];
        }
        let (profile, count) =
            (keys.get("profile").and_then(Value::as_str).unwrap_or("custom"), self.paths.len());
        let title = match (profile, self.cable_km) {
            (_, Some(km)) => return vec![format!("Twisted pair, {km} km")],
            ("flat" | "rayleigh" | "one-path", _) if !self.fading => return vec!["AWGN".to_owned()],
            ("flat" | "rayleigh" | "one-path", _) => {
                format!("Flat {}", if self.rician_k_db.is_some() { "Rice" } else { "Rayleigh" })
            }
            ("custom", _) if keys.contains_key("impulse_response") => {
                let title = format!("Impulse response of {}", counted(count, "tap", "taps"));
                if !self.fading {
                    return vec![title, "not fading".to_owned()];
                }
                title
            }
            ("custom" | "two-path", _) if !self.fading => {
                return vec![counted(count, "echo", "echoes"), "not fading".to_owned()];
            }
            ("custom" | "two-path", _) => counted(count, "path", "paths"),
            ("radio", _) => format!("Radio {count}-tap"),
            _ => match profile.strip_prefix("hf-") {
                Some(condition) => format!("HF {condition}"),
                None => profile.to_uppercase(),
            },
        };
        // It is a part of its own, so that a sweep over it still names the profile.
        let spread = keys.get("delay_spread_ns").and_then(Value::as_float).map(|ns| format!("{ns} ns rms"));
        if !self.fading {
            return [format!("{title} echoes")]
                .into_iter()
                .chain(spread)
                .chain(["not fading".to_owned()])
                .collect();
        }
        let motion = if scope.fades_every_point && self.fades_every_point && self.rician_k_db.is_none() {
            "independent fading".to_owned()
        } else if scope.doppler && self.doppler_hz > 0.0 {
            let measure = if self.doppler_spectrum == DopplerSpectrum::Gaussian { " spread" } else { "" };
            format!("{} Doppler{measure}", with_prefix(self.doppler_hz, "Hz"))
        } else {
            "block fading".to_owned()
        };
        // A profile's own K factor goes without saying.
        let sight =
            self.rician_k_db.filter(|_| keys.contains_key("rician_k_db")).map(|db| format!("K {db} dB"));
        [title].into_iter().chain(spread).chain(sight).chain([motion]).collect()
    }

    fn name_hardware(&self, keys: &Table) -> impl Iterator<Item = String> {
        let unless_zero = |value: f64| Some(value).filter(|&value| value != 0.0);
        let backoff_db = keys.get("amplifier_backoff_db").and_then(Value::as_float);
        let parts = [
            backoff_db.map(|db| format!("amplifier at {db} dB back-off")),
            unless_zero(self.carrier_offset_hz).map(|hz| format!("CFO {}", with_prefix(hz, "Hz"))),
            unless_zero(self.carrier_drift_hz_per_s).map(|hz| format!("drift {}", with_prefix(hz, "Hz/s"))),
            unless_zero(self.clock_offset_ppm).map(|ppm| format!("clock {ppm} ppm")),
            unless_zero(self.phase_noise_hz).map(|hz| format!("phase noise {}", with_prefix(hz, "Hz"))),
            (self.iq_gain_db != 0.0 || self.iq_phase_deg != 0.0).then(|| "IQ imbalance".to_owned()),
            self.dc_offset_db.map(|db| format!("DC {db} dB")),
            self.clip_db.map(|db| format!("clipped at {db} dB")),
            self.adc_bits.map(|bits| format!("{bits}-bit ADC")),
        ];
        parts.into_iter().flatten()
    }
}

fn counted(count: usize, one: &str, several: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { several })
}
