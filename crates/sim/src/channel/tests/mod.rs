//! The channel against theory, and the measurements that its tests share.

mod antennas;
mod chain;
mod fading;
mod interference;
mod names;
mod profiles;

use std::f64::consts::TAU;

use kaskad_dsp::simd::Simd;
use num_complex::{Complex32, Complex64};

use super::{Channel, Noise, Settings};

const RATE: f64 = 2e6;

pub(super) fn fastest() -> Simd {
    *Simd::available().last().unwrap()
}

#[track_caller]
pub(super) fn assert_near(got: f64, expected: f64, tolerance: f64, what: &str) {
    assert!((got - expected).abs() <= tolerance, "{what} is {got}, not {expected} ± {tolerance}");
}

pub(super) fn mean(values: impl ExactSizeIterator<Item = Complex32>) -> Complex64 {
    let count = values.len() as f64;
    values.map(|x| Complex64::new(x.re.into(), x.im.into())).sum::<Complex64>() / count
}

/// The mean of a·b*, over the shorter of the two.
pub(super) fn correlation(a: &[Complex32], b: &[Complex32]) -> Complex64 {
    mean(a.iter().zip(b).map(|(a, b)| a * b.conj()))
}

fn tone(turns_per_sample: f64, length: usize) -> Vec<Complex32> {
    (0..length).map(|n| Complex32::cis((TAU * (n as f64 * turns_per_sample).fract()) as f32)).collect()
}

fn white(length: usize, power: f32) -> Vec<Complex32> {
    let mut samples = vec![Complex32::ZERO; length];
    Noise::new(fastest(), 77).add(&mut samples, power);
    samples
}

fn worst_distance(a: &[Complex32], b: &[Complex32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| (a - b).norm()).max_by(f32::total_cmp).unwrap()
}

fn build(settings: &Settings) -> Channel {
    Channel::new(settings, RATE, 1, fastest())
}

fn stream(channel: &mut Channel, input: &[Complex32]) -> Vec<Complex32> {
    let mut output = Vec::new();
    channel.process(input, &mut output);
    channel.flush(&mut output);
    output
}

fn run(settings: &Settings, input: &[Complex32]) -> Vec<Complex32> {
    stream(&mut build(settings), input)
}
