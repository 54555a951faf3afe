//! Flowgraphs: whatever is accepted must also run.

use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use kaskad_sim::trial::Outcome;
use proptest::collection::vec;
use proptest::prelude::any;
use proptest::sample::{Index, select};

use super::awkward;
use crate::graph::{Config, named_flowgraphs};
use crate::io::decode_text;
use crate::property::{check, damage};

/// Keys that no built-in flowgraph resolves.
const OPTIONAL: &str = "waveform.bits_per_cell waveform.interleaver_depth channel.amplifier_backoff_db channel.rician_k_db \
                        channel.carrier_drift_hz_per_s radio.search_hz waveform.papr_db waveform.filter waveform.messages \
                        channel.clip_db channel.adc_bits channel.dc_offset_db channel.tone_jammer_db channel.band_jammer_db \
                        channel.delay_spread_ns channel.impulse_response channel.impulse_response_sample_rate \
                        waveform.codes.1.length waveform.codes.1.data waveform.codes.1.rate waveform.codes.2.rate";
const PROFILES: [&str; 8] =
    ["hf-mid-disturbed", "awgn", "rayleigh", "two-path", "etu", "radio", "twisted-pair", "tdl-d"];

pub(super) fn run(config: &Config, snr_db: f64) {
    config.waveform.interface().notes(config.sample_rate);
    let trial = config.scenario().trial(Simd::detect().unwrap());
    if let Some(mut trial) = trial.ok().filter(|trial| trial.work_bits() < 500_000) {
        trial.run(snr_db, Random::new(1), &mut Outcome::default());
    }
}

#[test]
fn awkward_values_are_refused_or_run() {
    let (names, mut accepted) = (Vec::from_iter(named_flowgraphs().into_iter().map(|(name, _)| name)), 0);
    let snr_db = proptest::option::weighted(0.33, select(&[-60.0, 10.0, 200.0]));
    let inputs = (select(names), select(&PROFILES), vec((any::<Index>(), awkward()), 1..=8), snr_db);
    check(1500, inputs, |(name, profile, changes, snr_db)| {
        let resolved = Config::load(name, &[]).unwrap().resolved;
        let keys_of = |section: &'static str| {
            resolved[section].as_table().unwrap().keys().map(move |key| format!("{section}.{key}"))
        };
        let others = OPTIONAL.split_whitespace().chain(["sample_rate"]).map(str::to_owned);
        let keys: Vec<String> =
            keys_of("waveform").chain(keys_of("waveform")).chain(keys_of("channel")).chain(others).collect();
        let (mut settings, mut changed) = (vec![format!("channel.profile={profile}")], None);
        for (key, value) in changes {
            settings.push(format!("{}={value}", key.get(&keys)));
            match Config::load(name, &Vec::from_iter(settings.iter().map(String::as_str))) {
                Ok(config) => changed = Some(config),
                Err(_) => drop(settings.pop()),
            }
        }
        if let Some((config, snr_db)) = changed.zip(snr_db) {
            run(&config, snr_db);
            accepted += 1;
        }
    });
    assert!(accepted > 100);
}

#[test]
fn damaged_text_is_refused_or_read() {
    let (named, mut outcomes) = (named_flowgraphs(), [0; 2]);
    check(3000, (0..named.len(), damage()), |(index, damage)| {
        let mut bytes = named[index].1.clone().into_bytes();
        damage.apply(&mut bytes);
        outcomes[usize::from(Config::parse(&decode_text(&bytes), &[]).is_err())] += 1;
    });
    assert!(outcomes[0] > 100 && outcomes[1] > 500, "{outcomes:?}");
}
