//! The one error type of the crate.

use std::io;

/// A failure whose message names the cause and, where there is one, the fix.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting, argument or file content that cannot be used.
    #[error("{0}")]
    Invalid(String),
    /// A file or pipe that could not be opened, read or written.
    #[error("{action}: {source}{}", advice(source))]
    Io {
        /// What was being done, such as `cannot read photo.jpg`.
        action: String,
        /// What the system answered.
        source: io::Error,
    },
    /// A radio or the flowgraph runtime failed.
    #[error("{0}")]
    Failed(String),
}

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::Invalid(message.into())
    }

    pub(crate) fn io(action: impl Into<String>, source: io::Error) -> Self {
        Self::Io { action: action.into(), source }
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
