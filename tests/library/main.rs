//! The library, as a program outside our crates uses it.

mod blocks;
#[allow(dead_code, reason = "these tests use a part of it")]
#[path = "../../examples/fsk.rs"]
mod fsk;
mod modem;
mod responses;
mod settings;
mod stages;
#[path = "../command/support.rs"]
mod support;

use kaskad::waveform::{Registration, Waveform, registered};
use kaskad::{Complex32, Packet, Receiver, Transmitter};

/// The built-in waveforms' names. Tests that register more give them names with a hyphen.
fn built_in() -> Vec<&'static str> {
    registered().iter().map(Registration::name).filter(|name| !name.contains('-')).collect()
}

fn send(waveform: &Waveform, payloads: &[&[u8]]) -> Vec<Complex32> {
    let (mut transmitter, mut samples) = (Transmitter::new(waveform).unwrap(), Vec::new());
    payloads.iter().for_each(|payload| transmitter.send(payload, &mut samples).unwrap());
    samples
}

fn drain(receiver: &mut Receiver) -> Vec<Packet> {
    std::iter::from_fn(|| receiver.next_packet()).collect()
}

fn receive(waveform: &Waveform, samples: &[Complex32]) -> Vec<Packet> {
    let mut receiver = Receiver::new(waveform).unwrap();
    receiver.push(samples);
    receiver.finish();
    drain(&mut receiver)
}

fn payloads(packets: &[Packet]) -> Vec<&[u8]> {
    packets.iter().map(Packet::payload).collect()
}
