//! A flowgraph file, read and checked.

use std::path::{Path, PathBuf};

use kaskad_dsp::simd::Simd;
use kaskad_phy::front_end::Tuning;
use kaskad_phy::settings::{NamedFile, Override, Reader, suggestion, with_prefix};
use kaskad_phy::waveform::{Level, Waveform};
use kaskad_sim::Scenario;
use kaskad_sim::channel::{self, Channel};
use kaskad_sim::sweep::forget_interferer;

use super::{Purpose, interferer, named_flowgraphs, rescale};
use crate::io::{
    Radio, SampleSource, Signal, decode_text, find_recording, read_bytes, read_text, recorded_flowgraph,
};
use crate::{Error, Result};

pub(super) const MAX_FILE_BYTES: u64 = 1 << 20;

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
    warnings: Vec<String>,
}

impl Config {
    /// Reads a flowgraph by its built-in name, its path or a SigMF recording that Kaskad made, with
    /// `KEY=VALUE` settings laid over it.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if a file cannot be read, and [`Error::Invalid`] for anything wrong in it. To learn which key is
    /// at fault, use [`parse`](Self::parse).
    pub fn load(flowgraph: impl AsRef<Path>, settings: &[&str]) -> Result<Self> {
        // Callers have matched on `Invalid` here since release 0.1.
        Self::open(flowgraph.as_ref(), &Override::all(settings)).map_err(|error| match error {
            Error::Setting { message, .. } | Error::UnknownKey { message, .. } => Error::Invalid(message),
            error => error,
        })
    }

    /// Reads a flowgraph from its TOML text, with `KEY=VALUE` settings laid over it.
    ///
    /// # Errors
    ///
    /// [`Error::Setting`] for a value that cannot be used, [`Error::UnknownKey`] for a key that nothing reads, and
    /// [`Error::Invalid`] for text that is not TOML.
    pub fn parse(flowgraph: &str, settings: &[&str]) -> Result<Self> {
        Self::parse_for(flowgraph, &Override::all(settings), Purpose::Any)
    }

    pub(crate) fn parse_for(flowgraph: &str, overrides: &[Override], purpose: Purpose) -> Result<Self> {
        const NAME: &str = "the flowgraph";
        Self::read(Reader::with_overrides(flowgraph, NAME, overrides)?, NAME, Vec::new(), purpose)
    }

    pub(crate) fn open(flowgraph: &Path, overrides: &[Override]) -> Result<Self> {
        Self::open_for(flowgraph, overrides, Purpose::Any)
    }

    /// A built-in name wins over a file of the same name, which `./` reaches.
    pub(crate) fn open_for(flowgraph: &Path, overrides: &[Override], purpose: Purpose) -> Result<Self> {
        let read_ours = |text: &str, name: &str, files| {
            let mut reader = Reader::with_overrides(text, name, overrides)?;
            reader.trust_file();
            Self::read(reader, name, files, purpose)
        };
        let name = flowgraph.display().to_string();
        let named = named_flowgraphs();
        if let Some((name, text)) = named.iter().find(|(known, _)| known.eq_ignore_ascii_case(&name)) {
            let rescaled = rescale::for_sample_rate(text, overrides);
            return read_ours(rescaled.as_ref().unwrap_or(text), name, Vec::new());
        }
        if let Some(recording) = find_recording(flowgraph) {
            let (mut table, files) = recorded_flowgraph(&recording)?;
            forget_interferer(&mut table);
            return read_ours(&table.to_string(), &name, files);
        }
        if !flowgraph.exists() {
            let names = Vec::from_iter(named.iter().map(|(name, _)| *name));
            return Err(Error::invalid(format!(
                "there is no flowgraph {name}; give the path of a TOML file or a built-in name ({}){}",
                names.join(", "),
                suggestion(name.trim_end_matches(".toml"), names.clone())
            )));
        }
        let text = read_text(flowgraph, "flowgraph file", MAX_FILE_BYTES)?;
        Self::read(
            Reader::with_overrides(&text, &name, overrides)?,
            &name,
            vec![flowgraph.to_owned()],
            purpose,
        )
    }

    fn read(mut reader: Reader, name: &str, mut files: Vec<PathBuf>, purpose: Purpose) -> Result<Self> {
        let folder = files.first().and_then(|file| file.parent()).unwrap_or(Path::new(""));
        reader.allow_files(folder, read_named_file);
        let Scenario { name, level, sample_rate, waveform, mut channel, .. } =
            Scenario::read(&mut reader, name)?;
        if let Some((recording, read)) = interferer::read(&mut reader, folder, sample_rate)? {
            channel.jammers.recording = Some(recording);
            files.extend(read);
        }
        files.extend_from_slice(reader.files());
        let radio = Radio::read(&mut reader, sample_rate, waveform.parameters().bandwidth * sample_rate)?;
        if let Some(search_hz) =
            radio.search_hz.filter(|&hz| hz > waveform.parameters().max_carrier_offset * sample_rate)
        {
            channel.widen(sample_rate, search_hz);
        }
        purpose.warn_of_unused_keys(&mut reader, level, &channel);
        let (warnings, resolved) = (reader.warnings().to_vec(), reader.finish()?);
        Ok(Self { name, level, sample_rate, waveform, channel, radio, resolved, files, warnings })
    }

    /// The same link for the simulator, which runs [trials](Scenario::trial) on it.
    pub fn scenario(&self) -> Scenario {
        let Self { name, level, sample_rate, waveform, channel, resolved, .. } = self.clone();
        Scenario {
            name,
            level,
            sample_rate,
            waveform,
            channel,
            search_hz: self.radio.search_hz.unwrap_or(0.0),
            resolved,
        }
    }

    /// What the user should know about how the flowgraph was read, such as a key that was set and has no effect. Each
    /// warning names the key, the cause and the fix.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// How long a full frame takes on the air.
    pub(crate) fn frame_time(&self) -> std::time::Duration {
        let parameters = self.waveform.parameters();
        std::time::Duration::from_secs_f64(
            (parameters.frame_samples + parameters.gap_samples) as f64 / self.sample_rate,
        )
    }

    /// The signal at the transmitter's antennas.
    pub(crate) fn sent_signal(&self, simd: Simd) -> Signal {
        let (sample_rate, parameters) = (self.sample_rate, self.waveform.parameters());
        Signal {
            sample_rate,
            bandwidth_hz: parameters.bandwidth * sample_rate,
            antennas: parameters.antennas,
            most_antennas: parameters.antennas.max(parameters.antennas_at_receiver()),
            can_change_antennas: false,
            flowgraph: self.resolved.clone(),
            is_low_latency: false,
            switch: None,
            simd,
        }
    }

    /// The signal at the receiver's antennas.
    pub(crate) fn received_signal(&self, simd: Simd) -> Signal {
        let parameters = self.waveform.parameters();
        Signal {
            antennas: parameters.antennas_at_receiver(),
            can_change_antennas: parameters.receive_antennas.is_some(),
            ..self.sent_signal(simd)
        }
    }

    /// The same as the simulated channel gives it, in a band that may be wider.
    pub(crate) fn simulated_signal(&self, simd: Simd) -> Signal {
        Signal {
            sample_rate: self.channel.oversampling as f64 * self.sample_rate,
            ..self.received_signal(simd)
        }
    }

    /// What the receiver is told of a source that was opened with this radio.
    pub(crate) fn tuning_for(&self, source: &dyn SampleSource) -> Tuning {
        let (tuning, parameters) =
            (self.radio.tuning(self.sample_rate, !source.is_live()), self.waveform.parameters());
        let held = ((tuning.rate_ratio - parameters.bandwidth) / 2.0 - tuning.offset.abs()).max(0.0);
        if tuning.search > held.max(parameters.max_carrier_offset) {
            tracing::info!(
                "the source holds the whole signal only within ±{} of its place; for the rest of the search, use a higher sample rate",
                with_prefix(held * self.sample_rate, "Hz")
            );
        }
        tuning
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

/// A file that a key names, with its full path. A pipe or a device could block for ever, so it is refused.
fn read_named_file(path: &Path, what: &str, limit: u64) -> Result<NamedFile> {
    if path.metadata().is_ok_and(|found| !found.is_file()) {
        return Err(Error::invalid(format!(
            "{} is not a plain file; name the {what} itself",
            path.display()
        )));
    }
    let (bytes, path) =
        (read_bytes(path, what, limit)?, std::path::absolute(path).unwrap_or_else(|_| path.to_owned()));
    Ok(NamedFile { path, text: decode_text(&bytes), bytes })
}
