//! Where bytes and samples come from and go to.

mod bell;
mod endpoint;
mod format;
mod input;
mod output;
mod radio;
mod raw;
mod tune;

use num_complex::Complex32;

use crate::Result;
pub(crate) use bell::Bell;
pub(crate) use endpoint::Endpoint;
pub(crate) use format::Format;
pub use input::Input;
pub use output::Output;
pub(crate) use output::is_standard_output;
pub(crate) use radio::Radio;
pub(crate) use tune::Tuner;

/// What a read brought. A read never waits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flow {
    /// This many items. It can be zero, and then the next read may bring more.
    Got(usize),
    /// Nothing for now; the source's [`Bell`] rings when that changes.
    Idle,
    End,
}

pub(crate) trait SampleSource: Send {
    fn read(&mut self, samples: &mut [Complex32]) -> Result<Flow>;
    fn bell(&self) -> &Bell;
    /// How many samples there are in all, if that is known.
    fn length(&self) -> Option<u64>;
}

pub(crate) trait SampleSink: Send {
    /// Passes the samples on at once, holding none back.
    fn write(&mut self, samples: &[Complex32]) -> Result<()>;
    fn finish(&mut self) -> Result<()>;
}
