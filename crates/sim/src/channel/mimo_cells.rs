//! The channel of the symbols level for two antennas at each end: Y = X·H + N, all 2×2.
//!
//! The rows of X and Y are time slots, and H[transmit][receive] holds for one word. Whatever the
//! profile, the mean powers of a column of H add up to 2. `correlation` gives the model.

use kaskad_dsp::random::Random;
use kaskad_dsp::simd::{LANES, Lanes, Pair, Simd, kernel};
use num_complex::Complex32;

use super::correlation::Leak;
use super::{CellChannel, Gains, Noise, Settings};

pub(crate) struct MimoCells {
    simd: Simd,
    /// Draws the response of one pair of antennas.
    pair: CellChannel,
    is_scattered: bool,
    leaks: [Leak; 2],
    noise: Noise,
}

impl MimoCells {
    /// Words take the subcarriers at `frequencies_hz` in turn.
    pub(crate) fn new(settings: &Settings, frequencies_hz: &[f64], simd: Simd) -> Self {
        Self {
            simd,
            pair: CellChannel::new(settings, frequencies_hz, simd),
            is_scattered: settings.is_scattered(),
            leaks: Leak::both_ends(settings, 2.0),
            noise: Noise::new(simd, 0),
        }
    }

    pub(crate) fn gains(&self) -> Gains {
        self.pair.gains()
    }

    /// A plane holds one value for each word. `sent` is four planes, with X[slot][tx] in plane
    /// 2·slot + tx. `observed` is eight: Y[slot][rx] in 2·slot + rx, then H[tx][rx] in 4 + 2·tx + rx.
    /// Y and H are divided by the root of `noise_power`, so the noise in Y has power 1.
    pub(crate) fn pass(
        &mut self,
        sent: &[Complex32],
        observed: &mut [Complex32],
        noise_power: f64,
        random: &mut Random,
    ) {
        let words = sent.len() / 4;
        assert_eq!((sent.len(), observed.len()), (4 * words, 8 * words), "four planes in and eight out");
        if words == 0 {
            return;
        }
        let (received, gains) = observed.split_at_mut(4 * words);
        self.noise.reset(random.next_u64());
        self.draw(gains, noise_power.recip() as f32, random);
        for (sent, received) in sent.chunks(2 * words).zip(received.chunks_mut(2 * words)) {
            for (rx, received) in received.chunks_mut(words).enumerate() {
                let column = [&gains[rx * words..][..words], &gains[(2 + rx) * words..][..words]];
                combine(self.simd, [&sent[..words], &sent[words..]], column, received);
            }
        }
        self.noise.add(received, 1.0);
    }

    /// Fills the four planes of H, with every power multiplied by `power`.
    fn draw(&mut self, gains: &mut [Complex32], power: f32, random: &mut Random) {
        let (words, amplitude) = (gains.len() / 4, power.sqrt());
        gains.fill(Complex32::ZERO);
        match self.gains() {
            Gains::Independent => self.noise.add(gains, power),
            kind => {
                // Cables fill only the diagonal, planes 0 and 3.
                for plane in gains.chunks_mut(words).step_by(if self.is_scattered { 1 } else { 3 }) {
                    let response =
                        if kind == Gains::Unit { &[Complex32::ONE] } else { self.pair.draw(random) };
                    for (gain, response) in plane.iter_mut().zip(response.iter().cycle()) {
                        *gain = response * amplitude;
                    }
                }
            }
        }
        let ([tx, rx], (first, second)) = (self.leaks, gains.split_at_mut(2 * words));
        tx.mix(self.simd, first, second);
        for (first, second) in [first, second].map(|row| row.split_at_mut(words)) {
            rx.mix(self.simd, first, second);
        }
    }
}

kernel! {
    /// A row of X times a column of H, for each word.
    fn combine<L: Lanes>(l: L, row: [&[Complex32]; 2], column: [&[Complex32]; 2], received: &mut [Complex32]) {
        for (vector, received) in received.chunks_mut(LANES).enumerate() {
            let mut sum = Pair::splat(l, Complex32::ZERO);
            for (sent, gains) in row.iter().zip(column) {
                let words = vector * LANES..vector * LANES + received.len();
                sum = sum + Pair::load_some(l, &sent[words.clone()]) * Pair::load_some(l, &gains[words]);
            }
            sum.store_some(received);
        }
    }
}
