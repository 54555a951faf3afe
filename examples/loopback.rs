//! Connects the blocks of the `ofdm` waveform by hand, and sends a text through a fading channel.
//!
//! Any FutureSDR block of `Complex32` samples can stand between `emit` and `detect`.

use futuresdr::blocks::Apply;
use futuresdr::prelude::{Flowgraph, connect};
use kaskad::Complex32;
use kaskad::blocks::{Kit, runtime};
use kaskad::graph::Config;
use kaskad::io::{Input, Output};
use kaskad::simd::Simd;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let config = Config::load("ofdm", &["waveform.modulation=qam16", "channel.snr_db=22"])?;
    let simd = Simd::detect()?;
    let kit = Kit::new(config.waveform(), simd)?;

    let frame = kit.frame(Input::from_bytes(b"CQ CQ CQ de Kaskad\n".to_vec()))?;
    let (encode, map, modulate) = (kit.stage("encode")?, kit.stage("map")?, kit.stage("modulate")?);
    let emit = kit.emit();
    let channel = kit.channel(config.channel(7, simd));
    let attenuate: Apply<_, _, _> = Apply::new(|sample: &Complex32| sample * 0.001);
    let detect = kit.detect();
    let (demodulate, equalise, decode) =
        (kit.stage("demodulate")?, kit.stage("equalise")?, kit.stage("decode")?);
    let deframe = kit.deframe(Output::create("-")?);

    let mut flowgraph = Flowgraph::new();
    connect!(flowgraph,
        frame | encode | map | modulate | emit;
        emit > channel > attenuate > detect;
        detect | demodulate | equalise | decode | deframe
    );
    runtime(2).run(flowgraph)?;

    let reception = kit.reception()?;
    eprintln!("{reception:?}");
    if reception.complete { Ok(()) } else { Err("the text did not arrive whole".into()) }
}
