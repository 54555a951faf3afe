//! The one error type of all Kaskad's crates.

use std::{fmt, io};

/// A failure whose message names the cause and, where there is one, the fix.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// An argument or a file's content that cannot be used.
    Invalid(String),
    /// A file or pipe that could not be opened, read or written.
    Io {
        /// What was being done, such as `cannot read photo.jpg`.
        action: String,
        /// What the system answered.
        source: io::Error,
    },
    /// A radio or the flowgraph runtime failed.
    Failed(String),
    /// A flowgraph key has a value that cannot be used.
    #[non_exhaustive]
    Setting {
        /// The dotted key, such as `waveform.fft_size`.
        key: String,
        /// Where it was set, what is wrong, and what to use instead.
        message: String,
    },
    /// A flowgraph has a key that nothing reads.
    #[non_exhaustive]
    UnknownKey {
        /// The dotted key, as it was written.
        key: String,
        /// Where it was set, and the keys that are allowed there.
        message: String,
    },
    /// A payload does not fit in one frame.
    PayloadTooLong {
        /// The bytes that were given.
        length: usize,
        /// The most bytes that a frame carries.
        limit: usize,
    },
    /// A waveform has no stage of this name.
    UnknownStage {
        /// The name that was asked for.
        name: String,
        /// The names of the waveform's stages.
        known: Vec<&'static str>,
    },
    /// A stage or block follows one whose output is of another type than its input.
    Mismatch {
        /// The name of the later stage.
        stage: &'static str,
        /// What it takes, such as `soft bits`.
        takes: &'static str,
        /// What it would be given.
        given: &'static str,
    },
}

/// The result of anything in Kaskad that can fail.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// An [`Error::Invalid`].
    pub fn invalid(message: impl Into<String>) -> Self {
        Self::Invalid(message.into())
    }

    /// An [`Error::Io`].
    pub fn io(action: impl Into<String>, source: io::Error) -> Self {
        Self::Io { action: action.into(), source }
    }

    #[doc(hidden)]
    pub fn setting(key: &str, message: String) -> Self {
        Self::Setting { key: key.to_owned(), message }
    }

    #[doc(hidden)]
    pub fn unknown_key(key: &str, message: String) -> Self {
        Self::UnknownKey { key: key.to_owned(), message }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invalid(message)
            | Self::Failed(message)
            | Self::Setting { message, .. }
            | Self::UnknownKey { message, .. } => f.write_str(message),
            Self::Io { action, source } => write!(f, "{action}: {source}{}", advice(source)),
            Self::PayloadTooLong { length, limit } => {
                write!(f, "a payload of {length} bytes is longer than a frame's {limit}; split it")
            }
            Self::UnknownStage { name, known } => {
                write!(f, "this waveform has no stage {name:?}; use one of: {}", known.join(", "))
            }
            Self::Mismatch { stage, takes, given } => {
                write!(f, "{stage} takes {takes}, but would be given {given}; check the order of the stages")
            }
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        if let Self::Io { source, .. } = self { Some(source) } else { None }
    }
}

fn advice(error: &io::Error) -> &'static str {
    match error.kind() {
        io::ErrorKind::NotFound => "; check the path, and that its folder exists",
        io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => {
            "; change its permissions or choose another path"
        }
        io::ErrorKind::IsADirectory => "; name a file, not a folder",
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded | io::ErrorKind::FileTooLarge => {
            "; free some space or write to another disk"
        }
        _ => "",
    }
}
