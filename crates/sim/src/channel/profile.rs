//! The keys that give a channel's paths: a named profile, a list of taps or an impulse response.

use kaskad_dsp::modem::pulse::SAMPLES_PER_SYMBOL;
use kaskad_phy::settings::{Reader, as_complex, as_number, complex_text, with_prefix};
use num_complex::Complex64;
use toml::{Table, Value};

use super::fading::white_gain;
use super::settings::{HF_PROFILES, power_ratio, profile};
use super::tdl::{self, Tdl};
use super::{Fading, Path, cable, response};
use crate::Result;

pub(super) const PROFILE: &str = "channel.profile";
pub(super) const TAPS: &str = "channel.taps";
pub(super) const DELAY_SPREAD: &str = "channel.delay_spread_ns";
const PROFILES: [&str; 10] =
    ["awgn", "flat", "rayleigh", "one-path", "two-path", "epa", "eva", "etu", "radio", "twisted-pair"];
/// Fixed taps that leave less than this share of their power in the band cannot be scaled up with any accuracy.
const LEAST_GAIN: f64 = 1e-4;

/// What the keys say of the paths.
pub(crate) struct Profile {
    pub(super) name: &'static str,
    /// The key that gave the paths.
    pub(super) key: &'static str,
    pub(crate) paths: Vec<Path>,
    /// Each path's phase in radians, or none.
    pub(super) phases: Vec<f64>,
}

impl Profile {
    pub(crate) fn read(reader: &mut Reader, sample_rate: f64) -> Result<Self> {
        let names = [
            &PROFILES[..],
            &tdl::PROFILES.each_ref().map(|tdl| tdl.name),
            &HF_PROFILES.map(|(name, ..)| name),
        ];
        let own_key = read_own_key(reader)?;
        let (name, own) = reader.named_or_own(PROFILE, &names.concat(), "awgn", own_key)?;
        let (key, (paths, phases)) = match (name, own) {
            ("custom", Some(value)) if own_key == response::KEY => {
                (own_key, response::read(reader, &value, sample_rate)?)
            }
            ("custom", taps) => (TAPS, read_taps(reader, taps)?),
            _ => (PROFILE, (read_named(reader, name, sample_rate)?, Vec::new())),
        };
        // Whatever profile is laid over a file, the file's other keys stay known.
        [DELAY_SPREAD, response::RATE].into_iter().for_each(|key| drop(reader.raw(key)));
        let profile = Self { name, key, paths, phases };
        profile.check_delays(reader, sample_rate).map(|()| profile)
    }

    fn check_delays(&self, reader: &Reader, sample_rate: f64) -> Result<()> {
        let limit = Fading::MAX_DELAY_SAMPLES;
        if self.paths.iter().all(|path| path.delay_s * sample_rate <= limit) {
            return Ok(());
        }
        let longest_us = 1e6 * limit / sample_rate;
        let problem =
            format!("has an echo past the limit of {limit} samples; keep delays within {longest_us} us");
        Err(reader.error(
            match self.key {
                response::KEY => response::KEY,
                _ if Tdl::named(self.name).is_some() => DELAY_SPREAD,
                _ => PROFILE,
            },
            problem,
        ))
    }

    /// Refuses taps with phases that cannot fade, or that cannot be scaled to unit power if they are fixed.
    pub(super) fn check_use(&self, reader: &Reader, fading: bool, sample_rate: f64) -> Result<()> {
        let (count, most) = (self.paths.len(), Fading::MAX_PATHS);
        if fading && count > most {
            let problem = format!(
                "has {count} taps, and at most {most} can fade; shorten it, or set channel.fading = false"
            );
            return Err(reader.error(self.key, problem));
        } else if fading || self.phases.is_empty() {
            return Ok(());
        }
        let delays = Vec::from_iter(self.paths.iter().map(|path| path.delay_s * sample_rate));
        let powers = Vec::from_iter(self.paths.iter().map(|path| power_ratio(path.power_db)));
        if white_gain(&delays, &powers, &self.phases) < LEAST_GAIN * powers.iter().sum::<f64>() {
            let problem = format!(
                "has taps that cancel each other in a band of {}; check their phases and their delays",
                with_prefix(sample_rate, "Hz")
            );
            return Err(reader.error(self.key, problem));
        }
        Ok(())
    }
}

/// The key that holds a custom profile. Where both are set, the one that was laid over the file wins.
fn read_own_key(reader: &mut Reader) -> Result<&'static str> {
    match [TAPS, response::KEY].map(|key| reader.raw(key).is_some()) {
        [_, false] => Ok(TAPS),
        [true, true] if reader.overrides(TAPS, response::KEY) => Ok(TAPS),
        [true, true] if !reader.overrides(response::KEY, TAPS) => {
            Err(reader
                .error(TAPS, format!("would be ignored beside {}; remove one of the two", response::KEY)))
        }
        _ => Ok(response::KEY),
    }
}

fn read_named(reader: &mut Reader, name: &str, sample_rate: f64) -> Result<Vec<Path>> {
    Ok(match name {
        "flat" | "rayleigh" | "one-path" => vec![Path { delay_s: 0.0, power_db: 0.0 }],
        "two-path" => [0.0, SAMPLES_PER_SYMBOL as f64 / sample_rate]
            .map(|delay_s| Path { delay_s, power_db: 0.0 })
            .to_vec(),
        "radio" => {
            let count = reader.count("channel.radio_taps", 2..=Fading::MAX_PATHS, 16)?;
            let tap = |tap: usize| Path {
                delay_s: tap as f64 / sample_rate,
                power_db: -30.0 * tap as f64 / (count - 1) as f64,
            };
            (0..count).map(tap).collect()
        }
        "twisted-pair" => cable::paths(read_cable_km(reader)?, sample_rate),
        _ => match Tdl::named(name) {
            Some(tdl) => tdl.paths(reader.number(DELAY_SPREAD, 1.0..=1e7, 100.0)? / 1e9),
            None => profile(name).unwrap_or_default(),
        },
    })
}

pub(super) fn read_cable_km(reader: &mut Reader) -> Result<f64> {
    reader.number("channel.cable_km", 0.01..=3.0, 1.0)
}

/// One item of `channel.taps`: its path, its phase if it has one, and its resolved form.
fn read_tap(tap: &Value) -> Option<(Path, Option<f64>, Table)> {
    let (table, mut resolved) = (tap.as_table()?, Table::new());
    let field =
        |name: &str| table.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value);
    let mut number = |name: &str| {
        let number = as_number(field(name)?, name).filter(|number| number.is_finite())?;
        resolved.insert(name.to_owned(), number.into());
        Some(number)
    };
    let delay_us = number("delay_us")?;
    let (power_db, phase) = match field("gain") {
        None => (number("power_db")?, number("phase_deg").map(f64::to_radians)),
        Some(gain) => {
            let gain: Complex64 = as_complex(gain)?;
            resolved.insert("gain".to_owned(), complex_text(gain).into());
            (20.0 * gain.norm().log10(), Some(gain.arg()))
        }
    };
    (resolved.len() == table.len() && delay_us >= 0.0 && power_db.abs() <= 100.0).then_some((
        Path { delay_s: delay_us / 1e6, power_db },
        phase,
        resolved,
    ))
}

fn read_taps(reader: &mut Reader, taps: Option<Value>) -> Result<(Vec<Path>, Vec<f64>)> {
    let list =
        taps.as_ref().and_then(Value::as_array).filter(|list| (1..=Fading::MAX_PATHS).contains(&list.len()));
    let Some(taps) = list.and_then(|list| list.iter().map(read_tap).collect::<Option<Vec<_>>>()) else {
        let problem = format!(
            "must list 1 to {} paths, with delays from 0 and powers within ±100 dB, such as \
             [{{ delay_us = 0, power_db = 0 }}, {{ delay_us = 1.5, power_db = -6 }}]; a path may add a phase_deg, or \
             have gain = \"0.3-0.4j\" in place of its power",
            Fading::MAX_PATHS
        );
        return Err(reader.error(TAPS, problem));
    };
    reader.note(TAPS, Vec::from_iter(taps.iter().map(|(.., resolved)| resolved.clone())));
    let has_phases = taps.iter().any(|(_, phase, _)| phase.is_some());
    let phases = taps.iter().filter(|_| has_phases).map(|(_, phase, _)| phase.unwrap_or(0.0));
    Ok((taps.iter().map(|(path, ..)| *path).collect(), phases.collect()))
}
