//! Kaskad's blocks beside FutureSDR's, on a radio or a recording.
//!
//! ```sh
//! cargo run --release --features soapy --example radio -- rx soapy:driver=rtlsdr copy.jpg radio.frequency_hz=434M
//! cargo run --release --features soapy --example radio -- tx soapy:driver=hackrf photo.jpg radio.frequency_hz=434M
//! cargo run --release --example radio -- tx signal.sigmf-meta photo.jpg
//! ```
//!
//! FutureSDR's `Apply` inverts the spectrum at both ends here, as a transverter with a high-side oscillator needs.
//! Transmit only where you are licensed to.

use std::error::Error;

use futuresdr::blocks::Apply;
use futuresdr::prelude::{Flowgraph, connect};
use kaskad::Complex32;
use kaskad::blocks::{Kit, runtime};
use kaskad::graph::Config;
use kaskad::io::{Input, Output};
use kaskad::simd::Simd;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    run(&Vec::from_iter(arguments.iter().map(String::as_str)))
}

pub(crate) fn run(arguments: &[&str]) -> Result<(), Box<dyn Error>> {
    let [direction @ ("tx" | "rx"), radio, file, settings @ ..] = arguments else {
        return Err("usage: radio tx|rx RADIO FILE [KEY=VALUE]...".into());
    };
    let config = Config::load("ofdm", settings)?;
    let kit = Kit::new(config.waveform(), Simd::detect()?)?;
    let invert: Apply<_, _, _> = Apply::new(|sample: &Complex32| sample.conj());

    let mut flowgraph = Flowgraph::new();
    if *direction == "tx" {
        let (frame, emit, sink) = (kit.frame(Input::open(file)?)?, kit.emit(), kit.sink(&config, radio)?);
        let (encode, map, modulate) = (kit.stage("encode")?, kit.stage("map")?, kit.stage("modulate")?);
        connect!(flowgraph,
            frame | encode | map | modulate | emit;
            emit > invert > sink
        );
    } else {
        let (source, detect, deframe) =
            (kit.source(&config, radio)?, kit.detect(), kit.deframe(Output::create(file)?));
        let (demodulate, equalise, decode) =
            (kit.stage("demodulate")?, kit.stage("equalise")?, kit.stage("decode")?);
        connect!(flowgraph,
            source > invert > detect;
            detect | demodulate | equalise | decode | deframe
        );
    }
    runtime(1).run(flowgraph)?;

    // This also gives the first error that any block met.
    let reception = kit.reception()?;
    if *direction == "rx" && !reception.complete {
        return Err(format!("the file is not whole: {reception:?}").into());
    }
    Ok(())
}
