//! An audit of the keys: changing one either changes what a trial does or gives a warning, and never both.

use std::path::Path;

use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use kaskad_phy::Transmitter;
use kaskad_phy::settings::Override;
use kaskad_phy::waveform::Level;
use kaskad_sim::trial::Outcome;

use crate::graph::{Config, Purpose, named_flowgraphs};

/// Each key with the values to try, of which the first that is new and allowed is taken.
const CHANGES: &str = "
    c.snr_db=7 c.signal_dbfs=-20 c.profile=tdl-b c.delay_spread_ns=900 c.radio_taps=5 c.cable_km=0.3 c.fading=true|false
    c.taps=[{delay_us=0,power_db=0},{delay_us=1,power_db=-2}] c.impulse_response=[1,0.5,'0.7j']
    c.impulse_response_sample_rate=700k c.doppler_hz=3000 c.doppler_spectrum=gaussian c.rician_k_db=9
    c.tx_correlation=0.9 c.rx_correlation=0.9 c.amplifier_backoff_db=1 c.amplifier_smoothness=0.7 c.amplifier_phase_deg=30
    c.carrier_offset_hz=700 c.carrier_drift_hz_per_s=90k c.clock_offset_ppm=40 c.phase_noise_hz=30 c.dc_offset_db=-9
    c.iq_gain_db=1 c.iq_phase_deg=9 c.clip_db=1 c.gain_db=-5 c.adc_bits=4 c.interferers=900 c.path_loss_db=9
    c.shadowing_db=1 c.block_offsets=true c.tone_jammer_db=20 c.tone_jammer_hz=[1e3,2e4,3e4,4e4,5e4] c.band_jammer_db=20
    c.band_jammer_hz=90k c.band_jammer_fraction=0.5 c.pulse_jammer_db=30 c.pulse_jammer_period_us=300
    c.pulse_jammer_duty=0.6 c.interferer_file_db=3 c.report_delay_ms=40 c.report_loss=0.9 c.warm_up_frames=1
    c.estimate_error=0.3 radio.ppm=20 radio.gain_db=9 radio.search_hz=300k
    w.fft_size=128|512|256 w.prefix=8|64 w.modulation=qam64|qam16 w.code_rate=0.7 w.frame_bytes=90 w.level_dbfs=-3
    w.gap_samples=300 w.papr_db=6 w.filter=true w.messages=true|false w.receive_antennas=3|2 w.max_iterations=1
    w.max_rounds=1 w.outer=ldpc|bch|reed-solomon|product w.outer_length=240|255 w.outer_data=85|99|201
    w.list_multiplicity=3 w.chase_bits=2 w.subcarriers=21 w.preamble_symbols=7 w.blocks=2
    w.layer_data=[[20,20],[28,28]]|[3,9,9]|[3,9] w.decoder=it|gmd-it w.reliability=pohst w.key=5 w.more_keys=[7]
    w.sub_band=32|64 w.rows=3|2 w.block_symbols=7|6400 w.frame_blocks=30 w.gap_symbols=3 w.receiver=hard
    w.marked_tones=4 w.list_limit=1 w.merge_layers=true w.inner_code=v1 w.postfix=2 w.interleaver_depth=6
    w.roll_off=0.5 w.detector=fast w.statistics=estimated w.ring_ratio=4 w.code=spc w.data_symbols=9 w.decision=bit
    w.priority_bits=1 w.stream=priority w.carrier=single|ofdm w.mapping=psk8 w.hop_channels=4 w.hop_symbols=4 w.users=2|3 w.user=2
    w.rate_shares=[1,3]|[2] w.spreading=2 w.spread_subcarriers=2 w.probabilistic_shaping=true|false w.fallback=safe
    w.aggregation=3 w.bits_per_cell=2 w.margin_db=9 w.outage=0.4 w.feedback_delay_ms=900 w.subchannels=8
    w.loader=chow w.allocator=interleaved w.snr_axis=gap w.modes=[{snr_db=3,rates=[0.5]},{snr_db=19,rates=[0.5,0.9,1]}]
    w.shaped_modes=[{snr_db=-3,rates=[0.45,0.94,1,1],amplitude_bits=1.61}]
    w.codes.1.rate=2/3 w.codes.1.max_iterations=1 w.codes.1.max_rounds=1 w.codes.1.length=250 w.codes.1.data=201|85
    w.codes.1.list_multiplicity=3 w.codes.1.erasures=false w.codes.1.interleave=false w.codes.1.chase_bits=1
    w.codes.2.rate=2/3 w.codes.2.max_iterations=1 w.codes.2.max_rounds=1 w.codes.2.code=spc w.codes.2.data_symbols=9
    w.codes.2.decision=bit";
/// Keys that make another link altogether, and values that another key brings along.
const NOT_TRIED: [&str; 4] = ["waveform.kind", "waveform.codes", "waveform.matrix", "waveform.codebook"];

/// A link of each waveform at the symbols level, and some real signals. They are small, and fail within `SNRS_DB`.
const QUICK: [&str; 9] = [
    "papers/uncoded",
    "ofdm level=symbols w.frame_bytes=40",
    "apsk level=symbols w.frame_bytes=40",
    "papers/golden w.outer=none",
    "papers/noncoherent",
    "papers/hopping w.fft_size=256 w.marked_tones=30 c.interferers=0 w.rows=3 w.layer_data=[4,11]",
    "papers/adaptive w.subchannels=16 c.profile=radio",
    "apsk w.frame_bytes=40 c.profile=flat",
    "ofdm w.frame_bytes=40 w.code_rate=1 c.profile=awgn w.receive_antennas=2",
];
/// Laid over every built-in flowgraph in the full audit.
const CONTEXTS: [&str; 5] = [
    "level=samples",
    "level=symbols",
    "level=symbols c.profile=awgn",
    "level=symbols c.profile=tdl-d c.fading=true c.doppler_hz=50",
    "level=symbols c.profile=etu c.fading=false",
];
const SNRS_DB: std::ops::Range<i32> = -36..26;

fn in_full(setting: &str) -> String {
    let sections = [("c.", "channel."), ("w.", "waveform.")];
    let long =
        sections.iter().find_map(|(short, long)| Some(format!("{long}{}", setting.strip_prefix(short)?)));
    long.unwrap_or_else(|| setting.to_owned())
}

fn open(link: &str) -> Option<Config> {
    let words = Vec::from_iter(link.split_whitespace().map(in_full));
    let overrides = Override::all(&Vec::from_iter(words[1..].iter().map(String::as_str)));
    let config = Config::open_for(Path::new(&words[0]), &overrides, Purpose::Sweep).ok()?;
    config.scenario().trial(Simd::detect().unwrap()).is_ok().then_some(config)
}

/// All that a link does, from the cheapest to find out: the signal that a receiver gets, and then frames at each SNR.
fn behaviour(config: &Config, snrs_db: &[f64]) -> impl Iterator<Item = String> {
    let (simd, mut sent, mut heard) = (Simd::detect().unwrap(), Vec::new(), Vec::new());
    if config.level == Level::Samples {
        let payload = vec![7; config.waveform.parameters().frame_bytes];
        Transmitter::new(&config.waveform.for_user(0).unwrap()).unwrap().send(&payload, &mut sent).unwrap();
        let mut channel = config.channel(1, simd);
        channel.set_snr_db(Some(20.0));
        channel.process(&sent, &mut heard);
    }
    // Rounding is no effect.
    let weighted =
        (0..).zip(&heard).map(|(at, sample)| f64::from(sample.re + 2.0 * sample.im) * f64::from(at).sin());
    let signal = format!("{} {:.3e}", heard.len(), weighted.sum::<f64>());
    let mut trial = config.scenario().trial(simd).unwrap();
    let frames = (0..).zip(snrs_db).map(move |(seed, &snr_db)| {
        let mut outcome = Outcome::default();
        trial.run(snr_db, Random::new(seed), &mut outcome);
        format!("{outcome:?} {:.6}", trial.snr_over_ebn0_db())
    });
    std::iter::once(signal).chain(frames)
}

/// Describes each change of the link that is warned of and has an effect, or is silent and has none.
fn audit(link: &str, frames: usize) -> Vec<String> {
    let Some(base) = open(link) else { return Vec::new() };
    let changes = Vec::from_iter(CHANGES.split_whitespace().map(|change| change.split_once('=').unwrap()));
    for section in ["waveform", "channel"] {
        for key in base.resolved[section].as_table().unwrap().keys().map(|key| format!("{section}.{key}")) {
            let is_known =
                NOT_TRIED.contains(&key.as_str()) || changes.iter().any(|change| in_full(change.0) == key);
            assert!(is_known, "add {key} to the audit");
        }
    }
    // Most frames are spent where the link starts to work, since only there do a decoder's keys show.
    let mut trial = base.scenario().trial(Simd::detect().unwrap()).unwrap();
    let mut is_lost = |db: &i32| {
        let mut outcome = Outcome::default();
        trial.run((*db).into(), Random::new(0), &mut outcome);
        outcome.is_lost
    };
    let edge_db = f64::from(SNRS_DB.step_by(2).find(|db| !is_lost(db)).unwrap_or(SNRS_DB.end));
    let snrs_db =
        Vec::from_iter((0..frames).map(|frame| edge_db + 2.0 - 6.0 * (frame as f64 * 0.618).fract()));
    let (before, mut faults) = (Vec::from_iter(behaviour(&base, &snrs_db)), Vec::new());
    for (key, values) in changes {
        let mut tried =
            values.split('|').filter_map(|value| Some((value, open(&format!("{link} {key}={value}"))?)));
        let is_new =
            |config: &Config| config.resolved != base.resolved || config.warnings() != base.warnings();
        let Some((value, config)) = tried.find(|(_, config)| is_new(config)) else { continue };
        let names_key = |warning: &&String| warning.contains(&format!(": {} = ", in_full(key)));
        let warning = config.warnings().iter().find(names_key);
        let is_ignored = warning.is_some_and(|warning| warning.contains("has no effect"));
        let looks = if is_ignored { 1 + frames / 8 } else { before.len() };
        let is_changed =
            behaviour(&config, &snrs_db).zip(&before).take(looks).any(|(now, before)| now != *before);
        if is_ignored && is_changed {
            faults.push(format!("{link}: {key}={value} is warned of, and has an effect"));
        } else if warning.is_none() && !is_changed && value != "false" {
            faults.push(format!("{link}: {key}={value} is silent, and has no effect"));
        }
    }
    faults
}

#[test]
fn a_key_has_an_effect_or_a_warning() {
    assert!(QUICK.iter().all(|link| open(link).is_some()));
    let faults = Vec::from_iter(QUICK.iter().flat_map(|link| audit(link, 40)));
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// `KASKAD_AUDIT` can list other links, written as in [`QUICK`] with semicolons between them.
#[test]
#[ignore = "takes minutes, and also lists keys whose effect is too rare to show in a few frames"]
fn every_built_in_flowgraph() {
    let wanted =
        std::env::var("KASKAD_AUDIT").map(|links| Vec::from_iter(links.split(';').map(str::to_owned)));
    let links = named_flowgraphs()
        .into_iter()
        .flat_map(|(name, _)| CONTEXTS.map(|context| format!("{name} {context}")));
    for link in wanted.unwrap_or_else(|_| links.collect()) {
        audit(&link, 24).iter().for_each(|fault| println!("{fault}"));
    }
}
