//! Flags that several subcommands share.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use kaskad_dsp::simd::Simd;
use kaskad_phy::mutex::lock;
use kaskad_phy::settings::Override;
use kaskad_phy::settings::parse_number;
use kaskad_phy::waveform::Level;

use super::console::complain;
use crate::blocks::Sending;
use crate::embed::{Source, open_for_sweep};
use crate::graph::{Config, Job, Options, Purpose};
use crate::io::Format;
use crate::web::{Address, Server};
use crate::{Error, Result};

#[derive(clap::Args)]
#[command(next_help_heading = "Shared options")]
pub(super) struct Shared {
    /// Set any flowgraph key, such as channel.snr_db=12. May be repeated.
    #[arg(long, global = true, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// The simulated channel's SNR, or "off" for no noise. For sweep and bound, the points: FROM:STEP:TO.
    #[arg(long, global = true, value_name = "DB", allow_hyphen_values = true)]
    pub(super) snr: Option<String>,
    /// The seed of the simulated noise and fading [default: 1]
    #[arg(long, global = true, value_name = "N")]
    seed: Option<u64>,
    /// Print the report as JSON.
    #[arg(long, global = true)]
    pub(super) json: bool,
    /// Worker threads [default: every core for sweeps, up to 4 for loopback, else 1]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Say more: the blocks, and every frame that is detected.
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    pub(super) verbose: u8,
    /// No progress, warnings or report, except with --json or when data is missing.
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    pub(super) quiet: bool,
}

impl Shared {
    /// One thread uses the least CPU, and keeps up with most radios.
    pub(super) fn options(&self) -> Result<Options> {
        self.parallel_options(1)
    }

    /// For a sweep or a search, which uses every core unless the user says.
    pub(super) fn simulator_options(&self) -> Result<kaskad_sim::Options> {
        self.parallel_options(usize::MAX).map(|options| options.for_simulator())
    }

    /// Unless the user says, a thread for each core, up to `most`.
    pub(super) fn parallel_options(&self, most: usize) -> Result<Options> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from).min(most);
        Ok(Options {
            simd: Simd::detect()?,
            seed: self.seed,
            sending: Sending::PLAIN,
            threads: self.threads.map_or(cores, usize::from),
        })
    }

    pub(super) fn sets(&self) -> Vec<Override> {
        self.set.iter().map(|assignment| Override { assignment: assignment.clone(), flag: "--set" }).collect()
    }

    /// A flag of its own outranks `--set`.
    pub(super) fn overrides(&self, radio: Option<&Radio>) -> Vec<Override> {
        let sets = self.sets().into_iter();
        let snr = assign("--snr", "channel.snr_db", self.snr.as_deref());
        sets.chain(snr).chain(radio.into_iter().flat_map(Radio::overrides)).collect()
    }

    /// The flowgraph of a command that makes or reads a real signal.
    pub(super) fn config(&self, flowgraph: &Path, radio: &Radio, purpose: Purpose) -> Result<Config> {
        self.config_for(flowgraph, self.overrides(Some(radio)), &[], purpose)
    }

    /// The same for a command that simulates no channel, with a user for each of the `inputs`.
    pub(super) fn config_with(
        &self,
        flowgraph: &Path,
        overrides: Vec<Override>,
        inputs: &[PathBuf],
    ) -> Result<Config> {
        self.config_for(flowgraph, overrides, inputs, Purpose::Air)
    }

    pub(super) fn config_for(
        &self,
        flowgraph: &Path,
        mut overrides: Vec<Override>,
        inputs: &[PathBuf],
        purpose: Purpose,
    ) -> Result<Config> {
        let mut config = Config::open_for(flowgraph, &overrides, purpose)?;
        if inputs.iter().filter(|path| *path == Path::new("-")).count() > 1 {
            return Err(Error::invalid(
                "standard input can serve one user only; give the others files or named pipes",
            ));
        } else if inputs.len() > config.waveform.parameters().users {
            if config.resolved["waveform"].get("users").is_none() {
                return Err(Error::invalid(format!(
                    "{} carries {}; for several users, use `adaptive`, and for an input with priority, `apsk` with \
                     waveform.priority_bits",
                    config.name,
                    if config.waveform.parameters().users == 1 { "one input" } else { "two inputs" }
                )));
            }
            overrides.extend(assign("-i", "waveform.users", Some(&inputs.len().to_string())));
            config = Config::open_for(flowgraph, &overrides, purpose)?;
        }
        if config.level != Level::Samples {
            return Err(Error::invalid(format!(
                "{} is at the symbols level, which is for `kaskad sweep`; for a real signal add --set level=samples",
                config.name
            )));
        }
        Ok(with_warnings_shown(config))
    }
}

/// Short forms of the `[radio]` keys.
#[derive(clap::Args)]
#[command(next_help_heading = "Radio or recording")]
pub(super) struct Radio {
    /// The signal's centre frequency, such as 433.92M.
    #[arg(long, visible_alias = "freq", value_name = "HZ")]
    frequency: Option<String>,
    /// The sample rate of the radio or recording, if it is not the flowgraph's.
    #[arg(long, value_name = "HZ")]
    rate: Option<String>,
    /// How far above the radio's own tuning the signal lies, to keep it clear of the DC spike. In real audio, its centre
    /// [default there: 1500]
    #[arg(long, value_name = "HZ", allow_hyphen_values = true)]
    offset: Option<String>,
    /// How fast the radio's oscillator runs. Corrects the sample clock and, with --frequency, the carrier.
    #[arg(long, value_name = "PPM", allow_hyphen_values = true)]
    ppm: Option<String>,
    /// Look for the signal this far to each side of where it should be, and follow it; or "off" [default: 30 ppm
    /// of the frequency for a radio, else off]
    #[arg(long, value_name = "HZ")]
    search: Option<String>,
    /// The spectrum is mirrored, as when I and Q are exchanged. A receiver finds that out by itself, unless this is
    /// given as true or false.
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    swap_iq: Option<String>,
    /// The radio's overall gain, or that of one stage, such as LNA=24. May be repeated.
    #[arg(long, value_name = "[NAME=]DB", allow_hyphen_values = true)]
    gain: Vec<String>,
    /// The radio's antenna port. `kaskad devices` lists them.
    #[arg(long, value_name = "NAME")]
    antenna: Option<String>,
    /// The width of the radio's analogue filter.
    #[arg(long, value_name = "HZ")]
    bandwidth: Option<String>,
    /// The radio's channel for each antenna at this end, such as 0 or 0,1.
    #[arg(long, value_name = "LIST")]
    channels: Option<String>,
    /// A setting of the radio's driver, such as biastee=true. May be repeated.
    #[arg(long, value_name = "KEY=VALUE", value_parser = parse_setting)]
    setting: Vec<(String, String)>,
    /// An argument for the driver's stream, such as buffers=30. May be repeated.
    #[arg(long, value_name = "KEY=VALUE", value_parser = parse_setting)]
    stream_arg: Vec<(String, String)>,
}

impl Radio {
    fn overrides(&self) -> Vec<Override> {
        let flags = [
            ("--frequency", "radio.frequency_hz", &self.frequency),
            ("--rate", "radio.sample_rate", &self.rate),
            ("--offset", "radio.tuning_offset_hz", &self.offset),
            ("--ppm", "radio.ppm", &self.ppm),
            ("--search", "radio.search_hz", &self.search),
            ("--swap-iq", "radio.swap_iq", &self.swap_iq),
            ("--antenna", "radio.antenna", &self.antenna.as_deref().map(quoted)),
            ("--bandwidth", "radio.bandwidth_hz", &self.bandwidth),
            ("--channels", "radio.channels", &self.channels),
        ];
        let gains = self.gain.iter().filter_map(|gain| match gain.split_once('=') {
            Some((name, db)) => assign("--gain", &format!("radio.gains.{}", name.trim()), Some(db)),
            None => assign("--gain", "radio.gain_db", Some(gain)),
        });
        let sections =
            [("--setting", "settings", &self.setting), ("--stream-arg", "stream_args", &self.stream_arg)];
        let settings = sections.into_iter().flat_map(|(flag, section, pairs)| {
            pairs.iter().filter_map(move |(key, value)| {
                assign(flag, &format!("radio.{section}.{key}"), Some(&quoted(value)))
            })
        });
        let plain = flags.into_iter().filter_map(|(flag, key, value)| assign(flag, key, value.as_deref()));
        plain.chain(gains).chain(settings).collect()
    }
}

/// How a transmitter identifies itself.
#[derive(clap::Args)]
#[command(next_help_heading = "Identification")]
pub(super) struct Station {
    /// Send this callsign in a frame at the start, at the end, and at least every ten minutes between.
    #[arg(long, value_name = "CALL")]
    callsign: Option<String>,
    /// Send it in Morse code too, at this many words a minute [default: 20]
    #[arg(long, value_name = "WPM", num_args = 0..=1, require_equals = true, default_missing_value = "20")]
    morse: Option<String>,
}

impl Station {
    /// `overrides` with these flags laid over them.
    pub(super) fn over(&self, mut overrides: Vec<Override>) -> Vec<Override> {
        overrides.extend(assign(
            "--callsign",
            "radio.callsign",
            self.callsign.as_deref().map(quoted).as_deref(),
        ));
        overrides.extend(assign("--morse", "radio.morse_wpm", self.morse.as_deref()));
        overrides
    }
}

/// Keys for one of the radios of a command that both sends and receives.
#[derive(clap::Args)]
pub(super) struct EachDirection {
    /// A [radio] key for sending only, such as antenna=BAND2. May be repeated.
    #[arg(long, value_name = "KEY=VALUE", help_heading = "Each direction")]
    tx_radio: Vec<String>,
    /// The same for receiving only.
    #[arg(long, value_name = "KEY=VALUE", help_heading = "Each direction")]
    rx_radio: Vec<String>,
}

impl EachDirection {
    pub(super) fn sending(&self, shared: &Shared, radio: &Radio) -> Vec<Override> {
        Self::overrides(shared, radio, "--tx-radio", &self.tx_radio)
    }

    pub(super) fn receiving(&self, shared: &Shared, radio: &Radio) -> Vec<Override> {
        Self::overrides(shared, radio, "--rx-radio", &self.rx_radio)
    }

    fn overrides(shared: &Shared, radio: &Radio, flag: &'static str, keys: &[String]) -> Vec<Override> {
        let own = keys.iter().map(|key| format!("radio.{}", key.trim_start_matches("radio.")));
        shared
            .overrides(Some(radio))
            .into_iter()
            .chain(own.map(|assignment| Override { assignment, flag }))
            .collect()
    }
}

/// As a TOML string, so that a driver gets `0x10` or `1.50` just as it was typed.
fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

fn parse_setting(text: &str) -> std::result::Result<(String, String), &'static str> {
    (text.split_once('=').filter(|(key, _)| !key.trim().is_empty()))
        .map(|(key, value)| (key.trim().to_owned(), value.to_owned()))
        .ok_or("write KEY=VALUE; `kaskad devices` lists the keys")
}

/// Reads a flowgraph for a sweep or its bounds, and shows its warnings.
pub(super) fn open_flowgraph(flowgraph: &Path, overrides: &[Override], is_ebn0: bool) -> Result<Config> {
    let (config, warnings) = open_for_sweep(Source::Named(flowgraph), overrides, is_ebn0)?;
    warnings.iter().for_each(|warning| warn_once(warning));
    Ok(config)
}

pub(super) fn with_warnings_shown(config: Config) -> Config {
    config.warnings().iter().for_each(|warning| warn_once(warning));
    config
}

/// Some commands read a flowgraph for each radio, or for each value of a key.
pub(super) fn warn_once(warning: &str) {
    static SHOWN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if lock(&SHOWN).insert(warning.to_owned()) {
        tracing::warn!("{warning}");
    }
}

pub(super) fn assign(flag: &'static str, key: &str, value: Option<&str>) -> Option<Override> {
    value.map(|value| Override { assignment: format!("{key}={value}"), flag })
}

pub(super) fn parse_format(name: &str) -> Result<Format> {
    Format::from_name(name)
}

pub(super) fn parse_percent(text: &str) -> std::result::Result<f64, &'static str> {
    parse_number(text, "percent")
        .filter(|percent| (0.0..=1000.0).contains(percent))
        .ok_or("use a number from 0 to 1000")
}

/// A percentage of frames, as a share.
pub(super) fn parse_loss(text: &str) -> std::result::Result<f64, &'static str> {
    let percent = parse_number(text, "percent").filter(|percent| (0.0..=100.0).contains(percent));
    percent.map(|percent| percent / 100.0).ok_or("use a number from 0 to 100")
}

#[derive(clap::Args)]
pub(super) struct Watch {
    /// Show the run live on a web page, at a port, an IP address or both [default: 127.0.0.1:8073]
    #[arg(long, value_name = "ADDRESS", num_args = 0..=1, default_missing_value = "localhost", help_heading = None)]
    monitor: Option<Address>,
}

impl Watch {
    pub(super) fn bind(&self) -> Result<Option<Server>> {
        self.monitor.map(Server::bind).transpose()
    }
}

/// Starts the monitor, if there is one, and says where it is.
pub(super) fn announce(
    server: Option<Server>,
    job: &Job<'_>,
    config: &Config,
    is_simulated: bool,
) -> Result<()> {
    let Some(server) = server else { return Ok(()) };
    let address = server.show(job, config, is_simulated, Simd::detect()?)?;
    complain(&format!("The monitor is at http://{address}/"));
    if !address.ip().is_loopback() {
        tracing::warn!(
            "anyone who can reach that address can watch{}",
            if is_simulated { " and change the channel" } else { "" }
        );
    }
    Ok(())
}
