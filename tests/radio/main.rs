//! The command on the virtual radio, through the real SoapySDR library.

#![cfg(feature = "soapy")]

mod antennas;
mod bench;
mod choice;
mod ends;
mod link;
mod receive;
mod remote;
#[path = "../command/support.rs"]
mod support;
mod transmit;
mod waveforms;
