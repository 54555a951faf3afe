//! What a SOURCE or SINK on the command line names.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use toml::Value;

use super::identify::{self, Contents};
use super::recording::{Recording, check_offset};
use super::stream::{display_name, is_stream};
use super::{
    Format, Radio, Recorder, SampleSink, SampleSource, Signal, SinkAtGain, audio, is_standard_output, pipe,
    raw, sigmf, soapy, spare_work, wav,
};
use crate::{Error, Result};

/// A SINK, known by its name alone.
#[derive(Clone, Debug)]
pub(crate) enum Endpoint {
    /// SoapySDR's device arguments.
    Device(String),
    Raw {
        path: PathBuf,
        format: Format,
    },
    Sigmf {
        path: PathBuf,
        format: Format,
    },
    /// With no format, the flowgraph says whether it is audio.
    Wav {
        path: PathBuf,
        format: Option<Format>,
    },
}

/// A SOURCE, with its header or metadata read.
#[derive(Clone, Debug)]
pub(crate) enum Origin {
    Device(String),
    /// It can be read only once, so what it holds is not known until it is opened as a source.
    Pipe {
        path: PathBuf,
        format: Option<Format>,
    },
    File(Contents),
}

fn device_arguments(path: &Path) -> Option<String> {
    let (scheme, arguments) = path.to_str()?.split_once(':')?;
    scheme.eq_ignore_ascii_case("soapy").then(|| arguments.to_owned())
}

impl Endpoint {
    /// `format` outranks a raw file's extension. A pipe or a device file with neither carries cf32.
    pub(crate) fn writing(path: &Path, format: Option<Format>) -> Result<Self> {
        if let Some(arguments) = device_arguments(path) {
            return Ok(Self::Device(arguments));
        }
        if sigmf::is_named(path) {
            return Ok(Self::Sigmf { path: path.to_owned(), format: format.unwrap_or(Format::Cf32) });
        }
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("wav")) {
            return Ok(Self::Wav { path: path.to_owned(), format });
        }
        sigmf::refuse_compressed(path)?;
        let is_stream = path == Path::new("-") || path.metadata().is_ok_and(|metadata| !metadata.is_file());
        let format = format.or_else(|| Self::format_of(path)).or(is_stream.then_some(Format::Cf32));
        let format = format.ok_or_else(|| Format::not_named(path))?;
        Ok(Self::Raw { path: path.to_owned(), format })
    }

    pub(crate) fn is_device(path: &Path) -> bool {
        device_arguments(path).is_some()
    }

    /// The format that a name's extension stands for.
    pub(crate) fn format_of(path: &Path) -> Option<Format> {
        Format::from_name(path.extension()?.to_str()?).ok()
    }

    /// Every file that writing would replace.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        match self {
            Self::Device(_) => Vec::new(),
            Self::Raw { path, .. } | Self::Wav { path, .. } => vec![path.clone()],
            Self::Sigmf { path, .. } => sigmf::files(path),
        }
    }

    /// If it takes real audio, gives `radio` the audio's rate and centre, and says so.
    pub(crate) fn settle_audio(&self, radio: &mut Radio, signal: &Signal) -> Result<bool> {
        match self {
            Self::Raw { path, format: Format::S16 } | Self::Wav { path, format: Some(Format::S16) } => {
                audio::settle_sink(&display_name(path), radio, signal)?;
            }
            Self::Wav { path, format: None } if radio.prefers_audio => {
                audio::settle_sink(&display_name(path), radio, signal)?
            }
            _ => {}
        }
        Ok(radio.writes_audio)
    }

    /// Opening may change `radio` to what the device really has.
    pub(crate) fn sink(&self, radio: &mut Radio, signal: &Signal) -> Result<Box<dyn SampleSink>> {
        self.settle_audio(radio, signal)?;
        match self {
            Self::Device(arguments) => return soapy::sink(arguments, radio, signal),
            Self::Raw { path, .. } => check_offset(&display_name(path), radio, signal, 0.0)?,
            Self::Sigmf { path, .. } | Self::Wav { path, .. } => {
                check_offset(&display_name(path), radio, signal, signal.bandwidth_hz)?;
            }
        }
        self.create(radio, signal)
    }

    /// The same for a series of bursts. A radio is set to its lowest gain, and anything else takes one burst.
    pub(crate) fn sinks(&self, radio: &mut Radio, signal: &Signal) -> Result<SinkAtGain> {
        if let Self::Device(arguments) = self {
            return soapy::sinks(arguments, radio, signal);
        }
        self.settle_audio(radio, signal)?;
        let (endpoint, mut radio, signal) = (self.clone(), radio.clone(), signal.clone());
        // A file is claimed at once. A pipe is opened when its burst is due, as that waits for a reader.
        let is_pipe = matches!(self, Self::Raw { path, .. } if is_stream(path));
        let mut opened = (!is_pipe).then(|| self.sink(&mut radio, &signal)).transpose()?;
        Ok(Box::new(move |_| opened.take().map_or_else(|| endpoint.sink(&mut radio, &signal), Ok)))
    }

    /// For the samples of a source that was opened with `radio`.
    pub(crate) fn recorder(&self, radio: &Radio, signal: &Signal) -> Result<Recorder> {
        self.create(radio, signal).map(Recorder::new)
    }

    /// The same, as a plain sink.
    pub(crate) fn create(&self, radio: &Radio, signal: &Signal) -> Result<Box<dyn SampleSink>> {
        // Any other name says that its file holds samples.
        if let Self::Raw { path, .. } = self
            && Self::format_of(path).is_none()
        {
            spare_work(path, "give the samples another path")?;
        }
        match self {
            Self::Device(_) => {
                Err(Error::invalid("a radio cannot keep a recording; name a file with --record"))
            }
            Self::Raw { path, format: Format::S16 } | Self::Wav { path, format: Some(Format::S16) }
                if !radio.writes_audio =>
            {
                Err(Format::not_audio(path))
            }
            Self::Raw { path, .. } if is_standard_output(path) && std::io::stdout().is_terminal() => Err(
                Error::invalid("samples would garble the terminal; pipe them on, or name a file with --to"),
            ),
            Self::Raw { path, format } => raw::sink(path, *format, signal.simd),
            Self::Sigmf { path, format } => Ok(Box::new(sigmf::Sink::create(path, *format, radio, signal)?)),
            Self::Wav { path, format } => {
                let format = format.unwrap_or(if radio.writes_audio { Format::S16 } else { Format::Cs16 });
                Ok(Box::new(wav::Sink::create(path, format, radio, signal)?))
            }
        }
    }
}

impl Origin {
    /// `format` serves where a recording does not give its own.
    pub(crate) fn new(path: &Path, format: Option<Format>) -> Result<Self> {
        if let Some(arguments) = device_arguments(path) {
            return Ok(Self::Device(arguments));
        }
        let path = sigmf::find(path).unwrap_or_else(|| path.to_owned());
        if pipe::is_pipe(&path) && !sigmf::is_half_of_pair(&path) {
            return Ok(Self::Pipe { path, format });
        }
        identify::file(&path, format).map(Self::File)
    }

    /// Every file that is read.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        match self {
            Self::Device(_) => Vec::new(),
            Self::Pipe { path, .. } => vec![path.clone()],
            Self::File(contents) => contents.files(),
        }
    }

    fn recording(&self) -> Option<&Recording> {
        match self {
            Self::File(Contents::One(recording)) => Some(recording),
            _ => None,
        }
    }

    /// Whether it is a recording that Kaskad made, which can serve as the flowgraph too.
    pub(crate) fn has_flowgraph(&self) -> bool {
        self.recording().is_some_and(|recording| recording.flowgraph.is_some())
    }

    /// Whether it is known to hold real audio.
    pub(crate) fn is_audio(&self) -> bool {
        matches!(self, Self::Pipe { format: Some(Format::S16), .. })
            || self.recording().is_some_and(|recording| recording.audio_channels.is_some())
    }

    /// The sample rate that a single recording states.
    pub(crate) fn sample_rate(&self) -> Option<f64> {
        self.recording()?.sample_rate.as_ref().map(|stated| stated.value)
    }

    /// The antennas that it holds, if it says.
    pub(crate) fn antennas(&self) -> Option<usize> {
        match self {
            Self::File(contents) => contents.channels(),
            Self::Device(_) | Self::Pipe { .. } => None,
        }
    }

    /// `signal` as a copy of these samples should describe it: with the waveform that they were made with, and a
    /// receiver that has the copy's antennas.
    pub(crate) fn describe(&self, signal: &Signal) -> Signal {
        let mut signal = signal.clone();
        if let Some(recording) = self.recording() {
            let mut own = recording.flowgraph.clone().unwrap_or_default();
            if let Some(Value::Table(waveform)) = own.get_mut("waveform") {
                // A recording of an earlier release lacks the key, though its waveform takes it.
                let kind = signal.flowgraph.get("waveform").and_then(|used| used.get("kind"));
                let is_same_kind = waveform.get("kind") == kind;
                if waveform.contains_key("receive_antennas") || (is_same_kind && signal.can_change_antennas) {
                    waveform.insert("receive_antennas".to_owned(), (signal.antennas as i64).into());
                }
            }
            signal
                .flowgraph
                .extend(own.into_iter().filter(|(key, _)| key == "waveform" || key == "sample_rate"));
        }
        signal
    }

    /// Opening may change `radio` to what the device or recording really has.
    pub(crate) fn source(&self, radio: &mut Radio, signal: &Signal) -> Result<Box<dyn SampleSource>> {
        match self {
            Self::Device(arguments) => soapy::source(arguments, radio, signal),
            Self::Pipe { path, format } => pipe::source(path, *format, radio, signal),
            Self::File(contents) => contents.source(radio, signal),
        }
    }
}
