//! Flowgraphs: whatever is accepted must also run.

use kaskad_dsp::random::{Random, cases};
use kaskad_dsp::simd::Simd;
use kaskad_sim::trial::Outcome;

use super::{awkward, survive};
use crate::graph::{Config, named_flowgraphs};

/// Keys that no built-in flowgraph resolves.
const OPTIONAL: &str = "waveform.bits_per_cell waveform.interleaver_depth channel.amplifier_backoff_db channel.rician_k_db \
                        channel.clip_db channel.adc_bits channel.dc_offset_db channel.tone_jammer_db channel.band_jammer_db";
const PROFILES: [&str; 6] = ["awgn", "rayleigh", "two-path", "etu", "radio", "twisted-pair"];

fn run(config: &Config, random: &mut Random) {
    config.waveform.interface().notes(config.sample_rate);
    let simd = Simd::detect().unwrap();
    if let Some(mut trial) = config.scenario().trial(simd).ok().filter(|trial| trial.work_bits() < 500_000) {
        trial.run(
            [-60.0, 10.0, 200.0][random.below(3)],
            Random::new(random.next_u64()),
            &mut Outcome::default(),
        );
    }
}

#[test]
fn awkward_values_are_refused_or_run() {
    let (mut random, mut accepted) = (Random::new(1), 0);
    let named = named_flowgraphs();
    for case in 0..cases(1500) {
        let name = named[case % named.len()].0;
        let resolved = Config::load(name, &[]).unwrap().resolved;
        let keys_of = |section: &'static str| {
            resolved[section].as_table().unwrap().keys().map(move |key| format!("{section}.{key}"))
        };
        let others = OPTIONAL.split_whitespace().chain(["sample_rate"]).map(str::to_owned);
        let keys: Vec<String> =
            keys_of("waveform").chain(keys_of("waveform")).chain(keys_of("channel")).chain(others).collect();
        let mut settings = vec![format!("channel.profile={}", PROFILES[random.below(PROFILES.len())])];
        for _ in 0..=random.below(8) {
            settings.push(format!("{}={}", keys[random.below(keys.len())], awkward(&mut random)));
            if survive((name, &settings), || {
                Config::load(name, &Vec::from_iter(settings.iter().map(String::as_str)))
            })
            .is_err()
            {
                settings.pop();
            }
        }
        if settings.len() > 1 && case % 3 == 0 {
            let config = Config::load(name, &Vec::from_iter(settings.iter().map(String::as_str))).unwrap();
            survive((name, &settings), || run(&config, &mut random));
            accepted += 1;
        }
    }
    assert!(accepted > 100);
}

#[test]
fn damaged_text_is_refused_or_read() {
    let (mut random, mut refused) = (Random::new(2), 0);
    let named = named_flowgraphs();
    for case in 0..cases(3000) {
        let mut bytes = named[case % named.len()].1.as_bytes().to_vec();
        random.mutate(&mut bytes);
        let text = crate::io::decode_text(&bytes);
        refused += usize::from(survive(&text, || Config::parse(&text, &[])).is_err());
    }
    assert!((500..cases(2900)).contains(&refused));
}
