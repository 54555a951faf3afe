//! A stage of one's own in the `ofdm` receiver: an impulse blanker, which saves frames from ignition noise.
//!
//! `cargo run --release --example own_stage`

use kaskad::random::Random;
use kaskad::stage::{FrameInfo, Stage};
use kaskad::waveform::{OfdmSamples, Waveform};
use kaskad::{Complex32, Receiver, Transmitter};

const FRAMES: usize = 50;

/// Zeroes each sample that stands far above the rest of its frame.
struct Blanker {
    powers: Vec<f32>,
}

impl Stage for Blanker {
    type Input = OfdmSamples;
    type Output = OfdmSamples;

    fn name(&self) -> &'static str {
        "blank"
    }

    fn process(&mut self, input: &mut OfdmSamples, output: &mut OfdmSamples, _: &mut FrameInfo) {
        std::mem::swap(input, output);
        self.powers.clear();
        self.powers.extend(output.samples.iter().map(Complex32::norm_sqr));
        let middle = self.powers.len() / 2;
        let limit = 20.0 * *self.powers.select_nth_unstable_by(middle, f32::total_cmp).1;
        output
            .samples
            .iter_mut()
            .filter(|sample| sample.norm_sqr() > limit)
            .for_each(|sample| *sample = Complex32::ZERO);
    }
}

fn count_packets(waveform: &Waveform, samples: &[Complex32]) -> kaskad::Result<usize> {
    let mut receiver = Receiver::new(waveform)?;
    receiver.push(samples);
    receiver.finish();
    Ok(std::iter::from_fn(|| receiver.next_packet()).count())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let plain = Waveform::load("ofdm", &["waveform.modulation=qam16"])?;
    let blanking = plain.insert_before("demodulate", |_| Blanker { powers: Vec::new() })?;
    println!("{}", blanking.stage_names().join(" > "));

    // Impulses 24 dB above the signal hit one sample in 200, after each frame's preamble and header.
    let (mut transmitter, mut samples, mut random) = (Transmitter::new(&plain)?, Vec::new(), Random::new(1));
    for _ in 0..FRAMES {
        let body = samples.len() + 1500;
        transmitter.send(&[0x55; 1000], &mut samples)?;
        for sample in &mut samples[body..] {
            if random.below(200) == 0 {
                *sample += Complex32::from_polar(4.0, std::f32::consts::TAU * random.uniform() as f32);
            }
        }
    }

    let (without, with) = (count_packets(&plain, &samples)?, count_packets(&blanking, &samples)?);
    println!("Of {FRAMES} packets, {without} arrive without the blanker and {with} with it.");
    if with > without { Ok(()) } else { Err("the blanker did not help".into()) }
}
