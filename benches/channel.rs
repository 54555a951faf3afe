//! The speed of the noise generator and of the fading filter, with the power of what they put out.

mod common;

use common::{passes_per_second, report};
use kaskad::channel::{Fading, Noise, Path};
use kaskad::simd::Simd;
use kaskad::{Complex32, Result};

const BLOCK: usize = 10_000;
/// Blocks in a pass, enough to make reading the clock negligible.
const BLOCKS: usize = 100;
const SAMPLE_RATE: f64 = 1e6;

fn main() -> Result<()> {
    let simd = Simd::detect()?;

    let mut noise = Noise::new(simd, 1);
    measure("noise", |output| {
        output.resize(BLOCK, Complex32::ZERO);
        noise.add(output, 1.0);
    });

    let mut qpsk = vec![Complex32::ZERO; BLOCK];
    noise.add(&mut qpsk, 1.0);
    qpsk.iter_mut().for_each(|x| *x = Complex32::new(x.re.signum(), x.im.signum()) * 0.5f32.sqrt());
    let paths: Vec<Path> =
        (0..9).map(|delay| Path { delay_s: f64::from(delay) / SAMPLE_RATE, power_db: 0.0 }).collect();
    let mut fading = Fading::rayleigh(&paths, 1e-4 * SAMPLE_RATE, SAMPLE_RATE, 1, simd)?;
    measure("fading9", |output| fading.process(&qpsk, output));
    Ok(())
}

/// Times `block`, which appends about a block of unit power, and sums the last block of each pass.
fn measure(case: &str, mut block: impl FnMut(&mut Vec<Complex32>)) {
    let (mut output, mut energy, mut samples) = (Vec::new(), 0.0, 0);
    let passes = passes_per_second(|| {
        for _ in 0..BLOCKS {
            output.clear();
            block(std::hint::black_box(&mut output));
        }
        energy += output.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>();
        samples += output.len();
    });
    report(case, passes * (BLOCKS * BLOCK) as f64 / 1e6, "MS/s");
    report(&format!("{case}.power"), energy / samples as f64, "ratio");
}
