//! Removes a radio's DC offset, which would become a tone within the signal once that is shifted to the centre.

use num_complex::{Complex32, Complex64};

use super::copy;
use crate::simd::{Floats, LANES, Lanes, Simd, kernel};

/// The estimate is renewed after each block of so many samples, so the output is the same however the stream is cut.
const BLOCK: usize = 256;

/// Subtracts the mean of the samples so far from each antenna, and forgets the old ones slowly.
#[derive(Clone, Debug)]
pub struct DcBlocker {
    simd: Simd,
    antennas: usize,
    /// The time constant, and the blocks so far up to that.
    memory: f64,
    blocks: f64,
    block: Vec<Complex32>,
    /// For the samples at even places in the stream, and at odd ones.
    means: [Complex64; 2],
}

impl DcBlocker {
    /// `memory` is in samples of one antenna. One or two antennas are interleaved.
    pub fn new(simd: Simd, antennas: usize, memory: f64) -> Self {
        let memory = (memory * antennas as f64 / BLOCK as f64).max(1.0);
        Self { simd, antennas, memory, blocks: 0.0, block: Vec::new(), means: Default::default() }
    }

    pub fn reset(&mut self) {
        self.block.clear();
        (self.blocks, self.means) = (0.0, Default::default());
    }

    pub fn process(&mut self, mut samples: &mut [Complex32]) {
        while let Some(piece) = samples
            .split_off_mut(..samples.len().min(BLOCK - self.block.len()))
            .filter(|piece| !piece.is_empty())
        {
            let mean = |place: usize| self.means[(self.block.len() + place) % 2];
            let means = [mean(0), mean(1)].map(|mean| Complex32::new(mean.re as f32, mean.im as f32));
            copy::extend(&mut self.block, piece);
            subtract(self.simd, piece, means);
            if self.block.len() == BLOCK {
                self.blocks = self.memory.min(self.blocks + 1.0);
                let [even, odd] = sums(self.simd, &self.block);
                let sums = if self.antennas == 2 { [even + even, odd + odd] } else { [even + odd; 2] };
                for (mean, sum) in self.means.iter_mut().zip(sums) {
                    *mean +=
                        (Complex64::new(sum.re.into(), sum.im.into()) / BLOCK as f64 - *mean) / self.blocks;
                }
                self.block.clear();
            }
        }
    }
}

kernel! {
    fn subtract<L: Lanes>(_l: L, samples: &mut [Complex32], means: [Complex32; 2]) {
        let (pairs, last) = samples.as_chunks_mut::<2>();
        pairs.iter_mut().for_each(|pair| *pair = [pair[0] - means[0], pair[1] - means[1]]);
        last.iter_mut().for_each(|sample| *sample -= means[0]);
    }

    /// Of the samples at even places, and at odd ones.
    fn sums<L: Lanes>(l: L, block: &[Complex32]) -> [Complex32; 2] {
        let mut sum = l.splat(0.0);
        for &vector in bytemuck::cast_slice::<_, [f32; LANES]>(block) {
            sum = sum + l.floats(vector);
        }
        let pairs: [[Complex32; 2]; LANES / 4] = bytemuck::cast(sum.to_array());
        [0, 1].map(|place| pairs.iter().map(|pair| pair[place]).sum())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_antenna_loses_its_own_dc_on_every_path_however_the_stream_is_cut() {
        let (tone, dc) = (
            |n: usize| Complex32::cis((n / 2 % 8) as f32 * std::f32::consts::FRAC_PI_4),
            [Complex32::I, Complex32::new(-3.0, 0.5)],
        );
        for simd in Simd::available() {
            let [whole, cut] = [3000, 7].map(|piece| {
                let (mut blocker, mut samples) =
                    (DcBlocker::new(simd, 2, 500.0), Vec::from_iter((0..3000).map(|n| tone(n) + dc[n % 2])));
                samples.chunks_mut(piece).for_each(|piece| blocker.process(piece));
                samples
            });
            assert!(whole == cut && (BLOCK..3000).all(|n| (whole[n] - tone(n)).norm() < 1e-5));
        }
    }
}
