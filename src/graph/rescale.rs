//! Fits a built-in flowgraph's simulated channel to another sample rate.
//!
//! A built-in gives its offsets and its fading in hertz and its echoes in microseconds, as suits its own rate. At another
//! rate each of them stays as it is while the waveform can still bear it, and is otherwise scaled with the rate.

use kaskad_phy::settings::{Override, Reader};
use kaskad_phy::waveform::SAMPLE_RATES;
use kaskad_sim::Scenario;
use kaskad_sim::channel::{DopplerSpectrum, Path};
use toml::{Table, Value};

/// Every waveform follows fading and phase noise up to this share of its sample rate.
const HARMLESS_RATE: f64 = 5e-5;

/// The flowgraph's text for the `sample_rate` that is laid over it, if that differs. The user's own keys are laid over
/// the result, so they are never scaled.
pub(super) fn for_sample_rate(text: &str, overrides: &[Override]) -> Option<String> {
    let mut given = Reader::with_overrides(text, "", overrides).ok()?;
    let rate =
        given.optional("sample_rate", SAMPLE_RATES).ok()?.filter(|_| !given.is_in_file("sample_rate"))?;
    let mut reader = Reader::with_overrides(text, "", &[]).ok()?;
    let Scenario { sample_rate, waveform, channel: own, .. } = Scenario::read(&mut reader, "").ok()?;
    let (ratio, parameters, before) =
        (rate / sample_rate, waveform.parameters(), text.parse::<Table>().ok()?);
    let mut flowgraph = before.clone();
    let channel = flowgraph.get_mut("channel")?.as_table_mut()?;

    let mut limit = |key: &str, hz: f64, most_hz: f64, power: i32| {
        if ratio < 1.0 && hz.abs() > most_hz {
            channel.insert(key.to_owned(), (hz * ratio.powi(power)).into());
        }
    };
    let search_hz = given.optional("radio.search_hz", 0.0..=f64::MAX).ok()?.unwrap_or(0.0);
    limit(
        "carrier_offset_hz",
        own.carrier_offset_hz,
        search_hz.min(rate).max(parameters.max_carrier_offset * rate),
        1,
    );
    limit("carrier_drift_hz_per_s", own.carrier_drift_hz_per_s, 0.0, 2);
    limit("doppler_hz", own.doppler_hz, HARMLESS_RATE * rate, 1);
    limit("phase_noise_hz", own.phase_noise_hz, HARMLESS_RATE * rate, 1);
    limit(
        "band_jammer_hz",
        reader.optional("channel.band_jammer_hz", f64::MIN..=f64::MAX).ok()?.unwrap_or(0.0),
        rate / 4.0,
        1,
    );

    let longest = own.paths.iter().map(|path| path.delay_s * rate).fold(0.0, f64::max);
    let is_own_profile = ["channel.profile", "channel.taps", "channel.impulse_response"]
        .iter()
        .all(|key| given.raw(key).is_none() || given.is_in_file(key));
    if ratio > 1.0 && longest > parameters.max_delay_samples as f64 && is_own_profile {
        let tap = |path: &Path| {
            let fields = [("delay_us", 1e6 * path.delay_s / ratio), ("power_db", path.power_db)];
            Table::from_iter(fields.map(|(key, value)| (key.to_owned(), value.into())))
        };
        channel.remove("profile");
        channel.insert("taps".to_owned(), Vec::from_iter(own.paths.iter().map(tap)).into());
        channel.insert("doppler_hz".to_owned(), own.doppler_hz.into());
        if own.doppler_spectrum == DopplerSpectrum::Gaussian {
            channel.insert("doppler_spectrum".to_owned(), Value::from("gaussian"));
        }
    }
    (flowgraph != before).then(|| flowgraph.to_string())
}
