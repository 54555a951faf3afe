//! A flowgraph file, read and checked.

use std::path::{Path, PathBuf};

use kaskad_dsp::simd::Simd;

use super::{Options, forget_interferer, interferer};
use crate::channel::{self, Channel};
use crate::io::{Radio, Signal, find_recording, recorded_flowgraph};
use crate::settings::{Reader, as_number, read_text, suggestion};
use crate::waveform::{Context, Level, Trial, Waveform};
use crate::{Error, Result};

/// The newest version of the file format, and the one that a file without a version is taken for.
const VERSION: usize = 1;
const MAX_FILE_BYTES: u64 = 1 << 20;

/// The flowgraphs that are known by name. Each opens with a comment that says what it is for.
pub(crate) const BUILT_IN: [(&str, &str); 14] = [
    ("ofdm", include_str!("../../flowgraphs/ofdm.toml")),
    ("golden", include_str!("../../flowgraphs/golden.toml")),
    ("hopping", include_str!("../../flowgraphs/hopping.toml")),
    ("noncoherent", include_str!("../../flowgraphs/noncoherent.toml")),
    ("apsk", include_str!("../../flowgraphs/apsk.toml")),
    ("adaptive", include_str!("../../flowgraphs/adaptive.toml")),
    ("papers/golden", include_str!("../../flowgraphs/papers/golden.toml")),
    ("papers/hopping", include_str!("../../flowgraphs/papers/hopping.toml")),
    ("papers/noncoherent", include_str!("../../flowgraphs/papers/noncoherent.toml")),
    ("papers/symbol-map", include_str!("../../flowgraphs/papers/symbol-map.toml")),
    ("papers/adaptive", include_str!("../../flowgraphs/papers/adaptive.toml")),
    ("papers/uncoded", include_str!("../../flowgraphs/papers/uncoded.toml")),
    ("papers/reed-solomon", include_str!("../../flowgraphs/papers/reed-solomon.toml")),
    ("papers/bch", include_str!("../../flowgraphs/papers/bch.toml")),
];

/// `KEY=VALUE`, and the flag that gave it.
#[derive(Clone, Debug)]
pub(crate) struct Override {
    pub(crate) assignment: String,
    pub(crate) flag: &'static str,
}

/// The settings of a link: its waveform, its simulated channel and its radio.
///
/// ```
/// let config = kaskad::graph::Config::load("ofdm", &["waveform.modulation=qam16", "sample_rate=5M"])?;
/// assert_eq!(config.sample_rate(), 5e6);
/// # Ok::<(), kaskad::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Config {
    pub(crate) name: String,
    pub(crate) level: Level,
    pub(crate) sample_rate: f64,
    pub(crate) waveform: Waveform,
    pub(crate) channel: channel::Settings,
    pub(crate) radio: Radio,
    /// Every key with its value, defaults included: a flowgraph file in its own right.
    pub(crate) resolved: toml::Table,
    /// The files that it was read from.
    pub(crate) files: Vec<PathBuf>,
}

impl Config {
    /// Reads a flowgraph by its built-in name, its path or a SigMF recording that Kaskad made, with
    /// `KEY=VALUE` settings laid over it.
    pub fn load(flowgraph: impl AsRef<Path>, settings: &[&str]) -> Result<Self> {
        let overrides: Vec<Override> = settings
            .iter()
            .map(|&assignment| Override { assignment: assignment.to_owned(), flag: "setting" })
            .collect();
        Self::open(flowgraph.as_ref(), &overrides)
    }

    /// A built-in name wins over a file of the same name, which `./` reaches.
    pub(crate) fn open(flowgraph: &Path, overrides: &[Override]) -> Result<Self> {
        let name = flowgraph.display().to_string();
        if let Some((name, text)) = BUILT_IN.iter().find(|(known, _)| known.eq_ignore_ascii_case(&name)) {
            return Self::parse(text, name, overrides);
        }
        if let Some(recording) = find_recording(flowgraph) {
            let (mut table, files) = recorded_flowgraph(&recording)?;
            forget_interferer(&mut table);
            return Self::parse_from(&table.to_string(), &name, overrides, files);
        }
        if !flowgraph.exists() {
            let names = BUILT_IN.map(|(name, _)| name);
            return Err(Error::invalid(format!(
                "there is no flowgraph {name}; give the path of a TOML file or a built-in name ({}){}",
                names.join(", "),
                suggestion(name.trim_end_matches(".toml"), names)
            )));
        }
        let text = read_text(flowgraph, "flowgraph file", MAX_FILE_BYTES)?;
        Self::parse_from(&text, &name, overrides, vec![flowgraph.to_owned()])
    }

    pub(crate) fn parse(text: &str, name: &str, overrides: &[Override]) -> Result<Self> {
        Self::parse_from(text, name, overrides, Vec::new())
    }

    fn parse_from(text: &str, name: &str, overrides: &[Override], mut files: Vec<PathBuf>) -> Result<Self> {
        let mut reader = Reader::new(text, name)?;
        if reader.is_empty() {
            return Err(Error::invalid(format!(
                "{name} has no settings; start from `kaskad show ofdm --toml`"
            )));
        }
        for Override { assignment, flag } in overrides {
            reader.set(assignment, flag)?;
        }
        let version = reader.raw("version").and_then(|value| as_number(&value, "version"));
        if version.is_some_and(|version| version > VERSION as f64) {
            return Err(reader.error(
                "version",
                format!("is newer than the {VERSION} that this release reads; upgrade Kaskad"),
            ));
        }
        reader.count("version", 1..=VERSION, VERSION)?;
        let level = reader.choice(
            "level",
            &[Level::Samples, Level::Symbols].map(|level| (level.name(), level)),
            "samples",
        )?;
        let sample_rate = reader.number("sample_rate", 1e3..=200e6, 2e6)?;
        let waveform = Waveform::read(&mut reader, Context { level, sample_rate })?;
        let parameters = waveform.parameters();
        let mut channel = channel::Settings::read(
            &mut reader,
            sample_rate,
            parameters.power,
            parameters.antennas,
            parameters.hoppers,
        )?;
        let folder = files.first().and_then(|file| file.parent()).unwrap_or(Path::new(""));
        if let Some((recording, read)) = interferer::read(&mut reader, folder, sample_rate)? {
            channel.jammers.recording = Some(recording);
            files.extend(read);
        }
        let radio = Radio::read(&mut reader, sample_rate, parameters.bandwidth * sample_rate)?;
        let resolved = reader.finish()?;
        Ok(Self { name: name.to_owned(), level, sample_rate, waveform, channel, radio, resolved, files })
    }

    /// The whole link at the flowgraph's level, for a sweep.
    pub(crate) fn trial(&self, simd: Simd) -> Result<Box<dyn Trial>> {
        self.waveform.trial(self.level, &self.channel, self.sample_rate, simd)
    }

    /// One for each thread.
    pub(crate) fn trials(&self, options: Options) -> Result<Vec<Box<dyn Trial>>> {
        (0..options.threads).map(|_| self.trial(options.simd)).collect()
    }

    /// How long a full frame takes on the air.
    pub(crate) fn frame_time(&self) -> std::time::Duration {
        let parameters = self.waveform.parameters();
        std::time::Duration::from_secs_f64(
            (parameters.frame_samples + parameters.gap_samples) as f64 / self.sample_rate,
        )
    }

    pub(crate) fn signal(&self, simd: Simd) -> Signal {
        let (sample_rate, parameters) = (self.sample_rate, self.waveform.parameters());
        Signal {
            sample_rate,
            bandwidth_hz: parameters.bandwidth * sample_rate,
            antennas: parameters.antennas,
            flowgraph: self.resolved.clone(),
            is_low_latency: false,
            simd,
        }
    }

    /// Samples a second.
    pub fn sample_rate(&self) -> f64 {
        self.sample_rate
    }

    /// The `[waveform]` section.
    pub fn waveform(&self) -> &Waveform {
        &self.waveform
    }

    /// The simulated channel of the `[channel]` section, with its noise and fading drawn from `seed`.
    pub fn channel(&self, seed: u64, simd: Simd) -> Channel {
        Channel::new(&self.channel, self.sample_rate, seed, simd)
    }
}
