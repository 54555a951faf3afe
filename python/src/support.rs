//! What every binding needs: arrays, exceptions, warnings, and work without the GIL.

use std::cell::RefCell;
use std::io::Write;
use std::sync::{LazyLock, Mutex, MutexGuard, TryLockError};

use kaskad::Error;
use kaskad::simd::Simd;
use numpy::{Element, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use tracing::{Dispatch, Level, dispatcher};

pub(crate) type In<'py, T> = PyReadonlyArray1<'py, T>;
pub(crate) type Out<'py, T> = Bound<'py, PyArray1<T>>;

/// Hands a vector to numpy without a copy.
pub(crate) fn array<T: Element>(py: Python<'_>, values: Vec<T>) -> Out<'_, T> {
    PyArray1::from_vec(py, values)
}

/// A message that names the command's flags, with the arguments that stand for them here.
pub(crate) fn reworded(message: &str) -> String {
    let names = [
        ("--set ", "the setting "),
        ("--snr", "snr_db"),
        ("--ebn0", "ebn0_db"),
        ("--target-fer", "target_fer"),
        ("--min-errors", "min_errors"),
        ("--max-frames", "max_frames"),
        ("--max-seconds", "max_seconds"),
        ("--format", "format"),
        ("--rate", "the setting radio.sample_rate"),
        ("--offset", "the setting radio.tuning_offset_hz"),
        ("--frequency", "the setting radio.frequency_hz"),
    ];
    names.into_iter().fold(message.to_owned(), |message, (flag, name)| message.replace(flag, name))
}

pub(crate) fn exception(error: Error) -> PyErr {
    let message = reworded(&error.to_string());
    match error {
        Error::Io { source, .. } => std::io::Error::new(source.kind(), message).into(),
        Error::Failed(_) => PyRuntimeError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

pub(crate) trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for kaskad::Result<T> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(exception)
    }
}

pub(crate) fn simd() -> PyResult<Simd> {
    Simd::detect().or_raise()
}

/// The value that `name` stands for among `choices`.
pub(crate) fn choose<T: Copy>(what: &str, name: &str, choices: &[(&str, T)]) -> PyResult<T> {
    choices.iter().find(|(known, _)| *known == name).map(|(_, value)| *value).ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|(known, _)| *known).collect();
        PyValueError::new_err(format!("{what} is {name:?}; use one of: {}", names.join(", ")))
    })
}

/// The state of a stream. Two callers at once would mix their samples, so the second is refused.
pub(crate) struct Exclusive<T>(Mutex<T>);

impl<T: Send> Exclusive<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(Mutex::new(value))
    }

    pub(crate) fn get(&self) -> PyResult<MutexGuard<'_, T>> {
        self.0.try_lock().map_err(|error| {
            PyRuntimeError::new_err(match error {
                TryLockError::WouldBlock => "this object is busy in another call; give each thread its own",
                TryLockError::Poisoned(_) => "this object has failed before; make a new one",
            })
        })
    }

    /// Works on it without the GIL.
    pub(crate) fn work<R: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut T) -> PyResult<R> + Send,
    ) -> PyResult<R> {
        py.detach(|| work(&mut *self.get()?))
    }
}

thread_local! {
    /// The warnings of this thread's present call.
    static LOGGED: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

struct Log;

impl Write for Log {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        LOGGED.with_borrow_mut(|logged| logged.write(bytes))
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Does `work`, and gives the warnings that the command would have printed meanwhile.
pub(crate) fn with_warnings<R>(work: impl FnOnce() -> kaskad::Result<R>) -> PyResult<(R, Vec<String>)> {
    static TO_LOG: LazyLock<Dispatch> = LazyLock::new(|| {
        let plain = tracing_subscriber::fmt().without_time().with_level(false).with_target(false);
        plain.with_max_level(Level::WARN).with_writer(|| Log).finish().into()
    });
    let (result, logged) = (dispatcher::with_default(&TO_LOG, work), LOGGED.take());
    Ok((
        result.or_raise()?,
        String::from_utf8_lossy(&logged).lines().map(|line| reworded(line.trim())).collect(),
    ))
}
