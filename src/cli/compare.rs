//! `kaskad compare`.

use std::path::Path;

use kaskad_phy::settings::{Override, parse_number, with_prefix};
use kaskad_phy::waveform::{Level, SAMPLE_RATES};
use kaskad_sim::sweep::{Study, Varied, split_list};

use super::Outcome;
use super::console::Console;
use super::flags::{Shared, warn_once};
use super::naming::{CHANNEL, FLOWGRAPH, is_of_channel};
use super::points::Parsed;
use super::study::{self, Subject};
use crate::graph::{Config, Contender};
use crate::{Error, Result};

const DEFAULT_TARGET: f64 = 0.1;

#[derive(clap::Args)]
#[command(after_help = "\
Each flowgraph's own [channel] section is left out. The channel is noise alone, unless --set, --channel or --vary adds to it.

Examples:
  kaskad compare ofdm apsk chains/apsk-ldpc --plot awgn.pdf
  kaskad compare ofdm noncoherent --payload-rate 100k --set channel.profile=etu --set channel.doppler_hz=500
  kaskad compare ofdm golden --channel profile=awgn --channel profile=eva,doppler_hz=70")]
pub(super) struct Args {
    /// Built-in names or the paths of flowgraph files.
    #[arg(required = true, value_name = "FLOWGRAPH")]
    flowgraphs: Vec<String>,
    /// Scale each sample rate so that all carry this payload, in bit/s [default: each keeps its own]
    #[arg(long, value_name = "RATE", value_parser = parse_rate)]
    payload_rate: Option<f64>,
    /// A channel, as [channel] keys with commas, such as profile=etu,doppler_hz=70. Repeat it for several.
    #[arg(long, value_name = "KEY=VALUE,...", value_parser = parse_channel)]
    channel: Vec<String>,
    #[command(flatten)]
    study: study::Args,
}

fn parse_rate(text: &str) -> Parsed<f64> {
    let lower = text.trim().to_lowercase();
    let number = ["bit/s", "bps"].iter().find_map(|unit| lower.strip_suffix(unit)).unwrap_or(&lower);
    parse_number(number, "").filter(|rate| *rate > 0.0).ok_or("use a rate in bit/s above zero, such as 100k")
}

/// As a table in TOML, which a setting can lay over the section.
fn parse_channel(text: &str) -> Parsed<String> {
    let pair = |item: &str| {
        let (key, value) =
            item.split_once('=').map(|(key, value)| (key.trim().to_lowercase(), value.trim()))?;
        Some((key.trim_start_matches("channel.").to_owned(), value.parse().unwrap_or_else(|_| value.into())))
    };
    let keys: Option<toml::Table> = split_list(text).into_iter().map(pair).collect();
    (keys.map(|keys| toml::Value::from(keys).to_string()))
        .ok_or("write KEY=VALUE with commas between, such as profile=etu,doppler_hz=70")
}

fn key_of(setting: &Override) -> String {
    setting.assignment.split('=').next().unwrap_or_default().trim().to_lowercase()
}

struct Comparison<'a> {
    contenders: Vec<(&'a String, Contender)>,
    sets: Vec<Override>,
    payload_rate: Option<f64>,
}

impl Comparison<'_> {
    /// The flowgraph that the settings name, with the others laid over it.
    fn open(&self, varied: &[Override]) -> Result<Config> {
        let is_named =
            |name: &str| varied.iter().any(|setting| setting.assignment == format!("{FLOWGRAPH}={name}"));
        let (name, contender) =
            self.contenders.iter().find(|(name, _)| is_named(name)).expect("they are its values");
        let settings =
            Vec::from_iter(self.sets.iter().chain(varied).filter(|&set| key_of(set) != FLOWGRAPH).cloned());
        let config = self.at_payload_rate(contender, settings).map_err(|error| match error {
            Error::Io { .. } => error,
            error => Error::invalid(format!("{name}: {error}")),
        })?;
        if config.level != Level::Samples {
            return Err(Error::invalid(
                "compare runs real signals, whose bandwidth is known; leave level as it is",
            ));
        }
        config.warnings().iter().for_each(|warning| warn_once(&format!("{name}: {warning}")));
        Ok(config)
    }

    fn at_payload_rate(&self, contender: &Contender, mut settings: Vec<Override>) -> Result<Config> {
        let Some(payload_rate) = self.payload_rate else { return self.with_known_keys(contender, &settings) };
        // The channel may be too fast or too long for the flowgraph's own rate, so the first estimate does without it.
        let quiet =
            Vec::from_iter(settings.iter().filter(|&setting| !is_of_channel(&key_of(setting))).cloned());
        let mut config = self.with_known_keys(contender, &quiet)?;
        // Keys in seconds or hertz can change a frame's length in samples.
        for _ in 0..4 {
            let rate = payload_rate / config.waveform.parameters().payload_bits_per_sample();
            if !SAMPLE_RATES.contains(&rate) {
                let [rate, least, most] =
                    [rate, *SAMPLE_RATES.start(), *SAMPLE_RATES.end()].map(|rate| with_prefix(rate, "S/s"));
                return Err(Error::invalid(format!(
                    "this payload would take {rate}, and a sample rate is {least} to {most}; change --payload-rate"
                )));
            }
            settings.push(Override { assignment: format!("sample_rate={rate}"), flag: "--payload-rate" });
            config = self.with_known_keys(contender, &settings)?;
            if (config.waveform.parameters().payload_bits_per_sample() * rate / payload_rate - 1.0).abs()
                < 1e-6
            {
                break;
            }
        }
        Ok(config)
    }

    /// Leaves out the keys that only other flowgraphs have. One that none has is an error.
    fn with_known_keys(&self, contender: &Contender, settings: &[Override]) -> Result<Config> {
        let opened = contender.open(settings);
        let Err(Error::UnknownKey { key, .. }) = &opened else { return opened };
        let key = key.to_lowercase();
        let (unknown, known): (Vec<_>, Vec<_>) =
            settings.iter().cloned().partition(|setting| key_of(setting) == key);
        let knows = |other: &Contender| {
            let with_key = other.open(settings).err().and_then(|_| other.open(&unknown).err());
            !matches!(with_key, Some(Error::UnknownKey { .. }))
        };
        if unknown.is_empty() || !self.contenders.iter().any(|(_, other)| knows(other)) {
            return opened;
        }
        let config = self.with_known_keys(contender, &known)?;
        if !is_of_channel(&key) {
            warn_once(&format!("{} has no key {key}, and runs without it", config.name));
        }
        Ok(config)
    }
}

pub(super) fn run(args: &Args, shared: &Shared, console: Console) -> Result<Outcome> {
    let (sets, vary) = (shared.sets(), &args.study.vary);
    let is_given =
        |key: &str| sets.iter().any(|set| key_of(set) == key) || vary.iter().any(|varied| varied.key == key);
    if shared.snr.is_some() || is_given("channel.snr_db") {
        return Err(Error::invalid(
            "compare finds the SNR that each needs; leave the SNR out, or use `kaskad sweep`",
        ));
    } else if args.payload_rate.is_some() && is_given("sample_rate") {
        return Err(Error::invalid("--payload-rate sets each sample_rate; give only one of the two"));
    } else if args.flowgraphs.len() > Study::MAX_CASES {
        return Err(Error::invalid(format!(
            "compare takes up to {} flowgraphs; name fewer",
            Study::MAX_CASES
        )));
    }
    let contenders = args.flowgraphs.iter().map(|name| Ok((name, Contender::read(Path::new(name))?)));
    let comparison =
        Comparison { contenders: contenders.collect::<Result<_>>()?, sets, payload_rate: args.payload_rate };
    // All flowgraphs run on one channel before the next.
    let list = |key: &str, values: &[String]| Varied { key: key.to_owned(), values: values.to_vec() };
    let (of_channel, of_waveform): (Vec<_>, Vec<_>) =
        vary.iter().cloned().partition(|varied| is_of_channel(&varied.key));
    let channels = Vec::from_iter((!args.channel.is_empty()).then(|| list(CHANNEL, &args.channel)));
    let varied = [channels, of_channel, vec![list(FLOWGRAPH, &args.flowgraphs)], of_waveform].concat();
    let target_fer = args.study.target_fer.or(Some(DEFAULT_TARGET));
    let open = |varied: &[Override]| comparison.open(varied);
    study::run(
        &args.study,
        Subject { varied: &varied, points: None, target_fer, open: &open },
        shared,
        console,
    )
}
