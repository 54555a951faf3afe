//! A modem on plain buffers: packets go through a simulated channel, and the receiver's reports come back.
//!
//! `cargo run --release --example buffers [WAVEFORM]`. With `adaptive`, the frames shrink as the reports arrive.

use kaskad::graph::Config;
use kaskad::simd::Simd;
use kaskad::{Receiver, Transmitter};

const PACKETS: u8 = 8;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let name = std::env::args().nth(1).unwrap_or_else(|| "adaptive".to_owned());
    let config = Config::load(name, &[])?;
    let mut transmitter = Transmitter::new(config.waveform())?;
    let mut channel = config.channel(1, Simd::detect()?);
    let mut receiver = Receiver::new(config.waveform())?;

    let mut arrived = 0;
    for number in 0..PACKETS {
        let (mut sent, mut heard) = (Vec::new(), Vec::new());
        transmitter.send(&vec![number; transmitter.max_payload()], &mut sent)?;
        transmitter.flush(&mut sent);
        channel.process(&sent, &mut heard);
        receiver.push(&heard);
        if number + 1 == PACKETS {
            receiver.finish();
        }

        while let Some(packet) = receiver.next_packet() {
            println!(
                "packet {}: {} bytes in {} samples, SNR {:.1} dB, CFO {:.0} Hz",
                packet.sequence(),
                packet.payload().len(),
                packet.quality().samples,
                packet.snr_db(),
                packet.carrier_offset() * config.sample_rate()
            );
            arrived += 1;
        }
        if let Some(report) = receiver.take_report() {
            transmitter.accept_report(report);
        }
    }
    if arrived > 0 { Ok(()) } else { Err("no packet arrived".into()) }
}
