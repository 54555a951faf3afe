//! The command on the virtual radio, through the real SoapySDR library.

#![cfg(feature = "soapy")]

mod bench;
mod choice;
mod receive;
mod remote;
#[path = "../command/support.rs"]
mod support;
mod transmit;
