//! The `[channel]` section of a flowgraph.

use kaskad_phy::settings::{Reader, as_number};
use kaskad_phy::waveform::{Context, Hoppers, Level, Parameters, Waveform};

use super::amplifier::Amplifier;
use super::crowd::Crowd;
use super::jammers::Jammers;
use super::profile::{PROFILE, Profile, read_cable_km};
use super::settings::{DopplerSpectrum, hf_profile, power_ratio};
use super::tdl::{self, Tdl};
use super::{Fading, ReturnPath, Settings};
use crate::{Result, models};

const MAX_INTERFERERS: usize = 4000;

impl Settings {
    /// The SNR refers to the waveform's own power, unless the section names another.
    pub(crate) fn read(reader: &mut Reader, waveform: &Waveform, context: Context) -> Result<Self> {
        let parameters = waveform.parameters();
        let Parameters { power: signal_power, antennas, hoppers, .. } = parameters;
        let receive_antennas = parameters.antennas_at_receiver();
        let tx_advice = "needs two antennas at the transmitter, and this waveform has one; remove it, or use a \
                         waveform that has two, such as `golden`";
        let rx_advice = match parameters.receive_antennas {
            Some(_) => {
                "needs two antennas at the receiver, and it has one; remove it or add --set \
                 waveform.receive_antennas=2"
            }
            None => "needs two antennas at the receiver, and it has one; remove it or use `golden`",
        };
        let (sample_rate, has_feedback) = (context.sample_rate, waveform.interface().feedback().is_some());
        let (widest, max_doppler) =
            (Self::MAX_OFFSET_RATIO * sample_rate, Fading::MAX_DOPPLER_RATIO * sample_rate);
        let snr_db = reader.optional("channel.snr_db", -60.0..=200.0)?;
        let given = Profile::read(reader, sample_rate)?;
        let (profile, sight_k_db) = (given.name, Tdl::named(given.name).and_then(Tdl::rician_k_db));
        let mut settings = Self {
            antennas,
            receive_antennas,
            tx_correlation: read_correlation(reader, "channel.tx_correlation", antennas, tx_advice)?,
            rx_correlation: read_correlation(reader, "channel.rx_correlation", receive_antennas, rx_advice)?,
            snr_db,
            signal_power: reader
                .optional("channel.signal_dbfs", -200.0..=200.0)?
                .map_or(signal_power, power_ratio),
            amplifier: Amplifier::read(reader)?,
            paths: given.paths.clone(),
            phases: given.phases.clone(),
            fades_every_point: profile == "rayleigh",
            cable_km: (profile == "twisted-pair").then(|| read_cable_km(reader)).transpose()?,
            fading: reader.flag("channel.fading", given.phases.is_empty())? && profile != "twisted-pair",
            doppler_hz: read_doppler_hz(reader, profile, max_doppler)?,
            doppler_spectrum: read_doppler_spectrum(reader, profile)?,
            rician_k_db: read_rician_k_db(reader, sight_k_db)?,
            sight_doppler: if sight_k_db.is_some() { tdl::SIGHT_DOPPLER } else { 0.0 },
            carrier_offset_hz: reader.number("channel.carrier_offset_hz", -widest..=widest, 0.0)?,
            carrier_drift_hz_per_s: reader
                .optional("channel.carrier_drift_hz_per_s", -widest..=widest)?
                .unwrap_or(0.0),
            oversampling: 1,
            clock_offset_ppm: reader.number("channel.clock_offset_ppm", -1000.0..=1000.0, 0.0)?,
            phase_noise_hz: reader.number("channel.phase_noise_hz", 0.0..=sample_rate / 100.0, 0.0)?,
            dc_offset_db: reader.optional("channel.dc_offset_db", -100.0..=60.0)?,
            iq_gain_db: reader.number("channel.iq_gain_db", -20.0..=20.0, 0.0)?,
            iq_phase_deg: reader.number("channel.iq_phase_deg", -60.0..=60.0, 0.0)?,
            clip_db: reader.optional("channel.clip_db", -40.0..=60.0)?,
            gain_db: reader.number("channel.gain_db", -120.0..=120.0, 0.0)?,
            adc_bits: reader.optional_count("channel.adc_bits", 1..=20)?.map(|bits| bits as u32),
            crowd: read_crowd(reader, hoppers)?,
            jammers: Jammers::read(reader, sample_rate)?,
            return_path: has_feedback.then(|| read_return_path(reader, context)).transpose()?,
            estimate_error: match has_feedback && context.level == Level::Symbols {
                true => reader.number("channel.estimate_error", 0.0..=1.0, 0.0)?,
                false => 0.0,
            },
        };
        given.check_use(reader, settings.fading, sample_rate)?;
        settings.warn_of_unused_keys(reader, &given, models::scope(waveform, context.level));
        if settings.carrier_offset_hz.abs() > sample_rate / 2.0 {
            settings.widen(sample_rate, 0.0);
        }
        Ok(settings)
    }
}

/// An HF profile brings its own spread, which outranks a file's if the profile was laid over that file.
fn read_doppler_hz(reader: &mut Reader, profile: &str, most_hz: f64) -> Result<f64> {
    const KEY: &str = "channel.doppler_hz";
    let Some((_, spread_hz)) = hf_profile(profile) else { return reader.number(KEY, 0.0..=most_hz, 0.0) };
    if reader.raw(KEY).is_some() && !reader.overrides(PROFILE, KEY) {
        return reader.number(KEY, 0.0..=most_hz, spread_hz);
    } else if spread_hz > most_hz {
        let least = spread_hz / Fading::MAX_DOPPLER_RATIO;
        return Err(
            reader.error(PROFILE, format!("fades too fast for this sample_rate; raise that to {least}"))
        );
    }
    reader.note(KEY, spread_hz);
    Ok(spread_hz)
}

/// A profile with a line of sight brings its own K factor, which likewise outranks a file's.
fn read_rician_k_db(reader: &mut Reader, profile_db: Option<f64>) -> Result<Option<f64>> {
    const KEY: &str = "channel.rician_k_db";
    if profile_db.is_some() && (reader.raw(KEY).is_none() || reader.overrides(PROFILE, KEY)) {
        return Ok(profile_db);
    }
    let own_db = reader.optional(KEY, -60.0..=60.0)?;
    if own_db.is_none() && profile_db.is_some() {
        reader.note(KEY, "off");
    }
    Ok(own_db)
}

/// Jakes's spectrum is left out of the resolved settings unless it was named, so they match those of older sweeps.
fn read_doppler_spectrum(reader: &mut Reader, profile: &str) -> Result<DopplerSpectrum> {
    const KEY: &str = "channel.doppler_spectrum";
    if reader.raw(KEY).is_none() && hf_profile(profile).is_none() {
        return Ok(DopplerSpectrum::Jakes);
    }
    reader.choice(
        KEY,
        &[("jakes", DopplerSpectrum::Jakes), ("gaussian", DopplerSpectrum::Gaussian)],
        "gaussian",
    )
}

fn read_return_path(reader: &mut Reader, Context { level, sample_rate, .. }: Context) -> Result<ReturnPath> {
    Ok(ReturnPath {
        delay_samples: reader.number("channel.report_delay_ms", 0.0..=10_000.0, 2.0)? * 1e-3 * sample_rate,
        loss: reader.number("channel.report_loss", 0.0..=1.0, 0.0)?,
        warm_up_frames: match level {
            Level::Samples => reader.count(ReturnPath::WARM_UP_KEY, 0..=1000, 24)?,
            Level::Symbols => 0,
        },
    })
}

fn read_crowd(reader: &mut Reader, hoppers: Option<Hoppers>) -> Result<Option<Crowd>> {
    const USERS: &str = "channel.interferers";
    let Some(hoppers) = hoppers else {
        if reader.optional_count(USERS, 0..=MAX_INTERFERERS)?.is_some_and(|users| users > 0) {
            let problem = "counts other hopping users, and this waveform does not hop; use `hopping`, or a \
                           jammer such as channel.band_jammer_db";
            return Err(reader.error(USERS, problem));
        }
        return Ok(None);
    };
    let users = reader.count(USERS, 0..=MAX_INTERFERERS, 0)?;
    let path_loss_db = reader.number("channel.path_loss_db", 0.0..=80.0, 70.0)?;
    let shadowing_db = reader.number("channel.shadowing_db", 0.0..=12.0, 8.0)?;
    let has_block_offsets = reader.flag("channel.block_offsets", false)?;
    Ok((users > 0).then_some(Crowd { hoppers, users, path_loss_db, shadowing_db, has_block_offsets }))
}

fn read_correlation(reader: &mut Reader, key: &'static str, antennas: usize, advice: &str) -> Result<f64> {
    if antennas >= 2 {
        return reader.number(key, 0.0..=1.0, 0.0);
    }
    match reader.raw(key) {
        // Resolved settings of two antennas hold a zero, and still open with one.
        Some(value) if as_number(&value, key) != Some(0.0) => Err(reader.error(key, advice)),
        _ => Ok(0.0),
    }
}
