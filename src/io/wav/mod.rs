//! IQ WAV files: each pair of channels is the I and Q of one antenna. RF64 is the form for past 4 GiB.

mod read;
mod write;

pub(super) use read::open;
pub(super) use write::Sink;

/// Format tags.
const PCM: u16 = 1;
const FLOAT: u16 = 3;
const EXTENSIBLE: u16 = 0xfffe;
/// Where an `auxi` chunk has the centre frequency: after the times of start and stop.
const AUXI_CENTRE: usize = 32;
