//! The `kaskad` command, run as its users run it.

mod errors;
mod faults;
mod flowgraphs;
mod ofdm;
mod outer;
mod plots;
mod recordings_read;
mod recordings_wav;
mod recordings_write;
mod reports;
mod support;
mod sweeps;
mod transfer;
