//! The `[channel]` section of a flowgraph.

use toml::{Table, Value};

use super::settings::{power_ratio, profile};
use super::{Fading, Path, Settings};
use crate::Result;
use crate::settings::{Reader, as_number};

const PROFILES: [&str; 7] = ["awgn", "flat", "rayleigh", "epa", "eva", "etu", "custom"];
const TAPS: &str = "channel.taps";

impl Settings {
    /// `signal_power` is the waveform's, which the SNR refers to unless the section names another.
    pub(crate) fn read(reader: &mut Reader, sample_rate: f64, signal_power: f64) -> Result<Self> {
        let (half, max_doppler) = (sample_rate / 2.0, Fading::MAX_DOPPLER_RATIO * sample_rate);
        let snr_db = reader.optional("channel.snr_db", -60.0..=200.0)?;
        let (profile, paths) = read_paths(reader, sample_rate)?;
        Ok(Self {
            snr_db,
            signal_power: reader
                .optional("channel.signal_dbfs", -200.0..=200.0)?
                .map_or(signal_power, power_ratio),
            paths,
            fades_every_point: profile == "rayleigh",
            fading: reader.flag("channel.fading", true)?,
            doppler_hz: reader.number("channel.doppler_hz", 0.0..=max_doppler, 0.0)?,
            rician_k_db: reader.optional("channel.rician_k_db", -60.0..=60.0)?,
            carrier_offset_hz: reader.number("channel.carrier_offset_hz", -half..=half, 0.0)?,
            clock_offset_ppm: reader.number("channel.clock_offset_ppm", -1000.0..=1000.0, 0.0)?,
            phase_noise_hz: reader.number("channel.phase_noise_hz", 0.0..=sample_rate / 100.0, 0.0)?,
            dc_offset_db: reader.optional("channel.dc_offset_db", -100.0..=60.0)?,
            iq_gain_db: reader.number("channel.iq_gain_db", -20.0..=20.0, 0.0)?,
            iq_phase_deg: reader.number("channel.iq_phase_deg", -60.0..=60.0, 0.0)?,
            clip_db: reader.optional("channel.clip_db", -40.0..=60.0)?,
            gain_db: reader.number("channel.gain_db", -120.0..=120.0, 0.0)?,
            adc_bits: reader.optional_count("channel.adc_bits", 1..=20)?.map(|bits| bits as u32),
        })
    }
}

fn read_paths(reader: &mut Reader, sample_rate: f64) -> Result<(&'static str, Vec<Path>)> {
    let taps = reader.raw(TAPS);
    let default = if taps.is_some() { "custom" } else { "awgn" };
    let name = reader.choice("channel.profile", &PROFILES.map(|name| (name, name)), default)?;
    let paths = match (name, taps) {
        ("custom", taps) => read_taps(reader, taps)?,
        // A profile named on the command line replaces the file's own taps.
        (_, Some(_)) if !reader.overrides("channel.profile", TAPS) => {
            return Err(reader.error(TAPS, "would be ignored; set channel.profile = \"custom\" to use it"));
        }
        ("flat" | "rayleigh", _) => vec![Path { delay_s: 0.0, power_db: 0.0 }],
        (name, _) => profile(name).unwrap_or_default(),
    };
    let limit = Fading::MAX_DELAY_SAMPLES;
    if paths.iter().any(|path| path.delay_s * sample_rate > limit) {
        let longest_us = 1e6 * limit / sample_rate;
        let problem =
            format!("has an echo past the limit of {limit} samples; keep delays within {longest_us} us");
        return Err(reader.error("channel.profile", problem));
    }
    Ok((name, paths))
}

fn read_taps(reader: &mut Reader, taps: Option<Value>) -> Result<Vec<Path>> {
    let tap = |tap: &Value| -> Option<(f64, f64)> {
        let table = tap.as_table().filter(|table| table.len() == 2)?;
        let field =
            |name: &str| as_number(table.iter().find(|(key, _)| key.eq_ignore_ascii_case(name))?.1, name);
        Some((field("delay_us")?, field("power_db")?))
            .filter(|(delay, power)| *delay >= 0.0 && power.abs() <= 100.0)
    };
    let list =
        taps.as_ref().and_then(Value::as_array).filter(|list| (1..=Fading::MAX_PATHS).contains(&list.len()));
    let Some(taps) = list.and_then(|list| list.iter().map(tap).collect::<Option<Vec<_>>>()) else {
        let problem = format!(
            "must list 1 to {} paths, with delays from 0 and powers within ±100 dB, such as \
             [{{ delay_us = 0, power_db = 0 }}, {{ delay_us = 1.5, power_db = -6 }}]",
            Fading::MAX_PATHS
        );
        return Err(reader.error(TAPS, problem));
    };
    let table = |&(delay_us, power_db): &(f64, f64)| {
        Table::from_iter([("delay_us".to_owned(), delay_us.into()), ("power_db".to_owned(), power_db.into())])
    };
    reader.note(TAPS, taps.iter().map(table).collect::<Vec<_>>());
    Ok(taps.iter().map(|&(delay_us, power_db)| Path { delay_s: delay_us / 1e6, power_db }).collect())
}
