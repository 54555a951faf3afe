//! Recordings as plain buffers, at their own rate and centre.

use std::path::Path;

use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use crate::graph::Config;
use crate::io::{
    Draft, Endpoint, Flow, Format, Origin, Radio, SampleSink, SampleSource, Signal, Tuned, is_stream,
};
use crate::{Error, Result};

/// The samples that are read or written at a time. It holds whole instants of up to four antennas.
const PIECE: usize = 12 << 10;
/// Room for so many samples is made before it is known that a recording has them.
const MAX_RESERVED: usize = 1 << 20;

/// A pipe or a radio could keep the caller waiting for ever.
fn require_file(path: &Path) -> Result<()> {
    if Endpoint::is_device(path) || is_stream(path) && !path.is_dir() {
        return Err(Error::invalid(format!(
            "{} is a radio or a pipe, and not a recording; name a file, or use `kaskad rx` and `kaskad tx`",
            path.display()
        )));
    }
    Ok(())
}

pub struct RecordingReader {
    source: Box<dyn SampleSource>,
    has_ended: bool,
    pub antennas: usize,
    /// `None` if neither the recording nor a flowgraph gives one.
    pub sample_rate: Option<f64>,
    /// The frequency at the centre of the samples.
    pub frequency_hz: Option<f64>,
    /// The flowgraph, with the recording's rate and tuning in its radio.
    pub config: Option<Config>,
}

impl RecordingReader {
    /// Whether Kaskad made the recording, so that its path serves as a flowgraph.
    pub fn has_flowgraph(path: &Path, format: Option<&str>) -> Result<bool> {
        Ok(Self::origin(path, format)?.has_flowgraph())
    }

    fn origin(path: &Path, format: Option<&str>) -> Result<Origin> {
        require_file(path)?;
        Origin::new(path, format.map(Format::from_name).transpose()?)
    }

    /// With a flowgraph the samples are those that its receiver takes. Without one they hold every channel.
    pub fn open(path: &Path, format: Option<&str>, config: Option<&Config>, simd: Simd) -> Result<Self> {
        let origin = Self::origin(path, format)?;
        let (mut radio, signal) = match config {
            Some(config) => (config.radio.clone(), config.received_signal(simd)),
            None if origin.is_audio() => {
                return Err(Error::invalid(format!(
                    "{} is real audio; name the flowgraph whose signal it holds",
                    path.display()
                )));
            }
            None => (Radio::default(), anything(&origin, simd)),
        };
        let source = origin.source(&mut radio, &signal)?;
        Ok(Self {
            source,
            has_ended: false,
            antennas: signal.antennas,
            sample_rate: radio.sample_rate.or(config.map(Config::sample_rate)).or(origin.sample_rate()),
            frequency_hz: radio.frequency_hz.map(|signal| signal - radio.tuning_offset_hz),
            config: config.cloned().map(|mut config| {
                config.radio = radio;
                config
            }),
        })
    }

    /// Replaces `samples` with the next ones, with the antennas interleaved. There are fewer than `count` only at the end.
    pub fn read(&mut self, count: usize, samples: &mut Vec<Complex32>) -> Result<()> {
        samples.reserve(count.min(MAX_RESERVED).saturating_sub(samples.len()));
        let mut filled = 0;
        while filled < count {
            samples.resize(count.min(filled + PIECE), Complex32::ZERO);
            match self.source.read(&mut samples[filled..])? {
                Flow::Got(got) => filled += got,
                Flow::Idle => std::thread::sleep(std::time::Duration::from_micros(200)),
                Flow::End => {
                    self.has_ended = true;
                    break;
                }
            }
        }
        samples.truncate(filled - filled % self.antennas);
        Ok(())
    }

    /// One sentence for each kind of fault that was mended. They can change until the end, so there are none before it.
    pub fn repairs(&self) -> Vec<String> {
        if self.has_ended { self.source.repairs() } else { Vec::new() }
    }
}

/// A signal that any recording can hold.
fn anything(origin: &Origin, simd: Simd) -> Signal {
    let antennas = origin.antennas().unwrap_or(1);
    Signal {
        sample_rate: origin.sample_rate().unwrap_or(1.0),
        bandwidth_hz: 0.0,
        antennas,
        most_antennas: antennas,
        can_change_antennas: false,
        flowgraph: toml::Table::new(),
        simd,
        is_low_latency: false,
        switch: None,
    }
}

/// Writes interleaved samples that are at the radio's rate and centre. An old recording is replaced only at the end.
pub fn write_recording(
    path: &Path,
    format: Option<&str>,
    config: &Config,
    (samples, antennas): (&[Complex32], usize),
    simd: Simd,
) -> Result<()> {
    require_file(path)?;
    let (signal, mut radio) = (Signal { antennas, ..config.sent_signal(simd) }, config.radio.clone());
    let endpoint = Endpoint::writing(path, format.map(Format::from_name).transpose()?)?;
    let mut sink = endpoint.sink(&mut radio, &signal)?;
    // Real audio has a rate and a centre of its own.
    if radio.writes_audio {
        if let Some(tuner) = radio.tuner_out(&signal) {
            sink = Tuned::new(sink, tuner, simd);
        }
        if let Some(tuner) = config.radio.tuner_in(&signal) {
            sink = Tuned::new(sink, tuner, simd);
        }
    }
    let draft = sink.take_draft();
    let written = samples.chunks(PIECE).try_for_each(|piece| sink.write(piece));
    written.and(SampleSink::finish(sink.as_mut(), false))?;
    draft.map_or(Ok(()), Draft::commit)
}
