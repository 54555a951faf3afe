//! The `kaskad` command, run as its users run it.

mod errors;
mod faults;
mod flowgraphs;
mod ofdm;
mod reports;
mod support;
mod transfer;
