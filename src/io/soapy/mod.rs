//! Radios, through SoapySDR.

use super::{Radio, SampleSink, SampleSource, Signal};
use crate::{Error, Result};

/// Opens a receiver. `radio.sample_rate` is set to the rate that the device really runs at.
pub(super) fn source(
    _arguments: &str,
    _radio: &mut Radio,
    _signal: &Signal,
) -> Result<Box<dyn SampleSource>> {
    Err(not_built())
}

/// Opens a transmitter. `radio.sample_rate` is set to the rate that the device really runs at.
pub(super) fn sink(_arguments: &str, _radio: &mut Radio, _signal: &Signal) -> Result<Box<dyn SampleSink>> {
    Err(not_built())
}

fn not_built() -> Error {
    Error::invalid("this build has no radio support")
}
