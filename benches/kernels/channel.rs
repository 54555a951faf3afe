//! The speed of the noise generator and of the fading filter, in samples.

use criterion::Criterion;
use kaskad::Complex32;
use kaskad::channel::{Fading, Noise, Path};
use kaskad::simd::Simd;

use crate::measure;

const BLOCK: usize = 10_000;
const SAMPLE_RATE: f64 = 1e6;

pub fn cases(criterion: &mut Criterion) -> kaskad::Result<()> {
    let simd = Simd::detect()?;

    let mut noise = Noise::new(simd, 1);
    blocks(criterion, "noise", |output| {
        output.resize(BLOCK, Complex32::ZERO);
        noise.add(output, 1.0);
    });

    let mut qpsk = vec![Complex32::ZERO; BLOCK];
    noise.add(&mut qpsk, 1.0);
    qpsk.iter_mut().for_each(|x| *x = Complex32::new(x.re.signum(), x.im.signum()) * 0.5f32.sqrt());
    let paths: Vec<Path> =
        (0..9).map(|delay| Path { delay_s: f64::from(delay) / SAMPLE_RATE, power_db: 0.0 }).collect();
    let mut fading = Fading::rayleigh(&paths, 1e-4 * SAMPLE_RATE, SAMPLE_RATE, 1, simd)?;
    blocks(criterion, "fading9", |output| fading.process(&qpsk, output));
    Ok(())
}

/// Times `block`, which appends about a block of unit power.
fn blocks(criterion: &mut Criterion, case: &str, mut block: impl FnMut(&mut Vec<Complex32>)) {
    let mut output = Vec::new();
    let mut next = |output: &mut Vec<Complex32>| {
        output.clear();
        block(std::hint::black_box(output));
    };
    let power = |_| {
        next(&mut output);
        output.iter().map(Complex32::norm_sqr).sum::<f32>() / output.len() as f32
    };
    let power = (0..100).map(power).sum::<f32>() / 100.0;
    assert!((power - 1.0).abs() < 0.15, "{case} has a power of {power}");
    measure(criterion, case, BLOCK, || next(&mut output));
}
