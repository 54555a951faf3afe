//! OFDM with a cyclic prefix (CP-OFDM): cells to samples, and back.
//!
//! A *cell* is the value of one subcarrier in one symbol. A symbol's `fft_size` cells are in order of
//! frequency, so index `fft_size / 2` is DC, and a guard subcarrier is a cell of zero. Symbols follow one
//! another. By default both directions keep the power, so the noise in a cell is that in a sample.
//!
//! ```
//! use kaskad_dsp::modem::ofdm::{Demodulator, Modulator};
//! use kaskad_dsp::{Complex32, simd::Simd};
//!
//! let simd = Simd::detect()?;
//! let mut cells = [Complex32::ZERO; 64];
//! cells[32 + 5] = Complex32::I; // the fifth subcarrier above DC
//!
//! let mut samples = [Complex32::ZERO; 16 + 64];
//! Modulator::new(simd, 64, 16)?.modulate(&cells, &mut samples);
//! assert_eq!(samples[..16], samples[64..]);
//!
//! let mut received = [Complex32::ZERO; 64];
//! Demodulator::new(simd, 64, 16)?.demodulate(&samples, &mut received);
//! assert!(received.iter().zip(cells).all(|(got, sent)| (got - sent).norm() < 1e-5));
//! # Ok::<(), kaskad_dsp::Error>(())
//! ```

#[doc(hidden)]
mod grid;

use num_complex::Complex32;

use super::fft::Fft;
use super::level::shift_and_scale;
use crate::simd::Simd;
use crate::{Error, Result};
pub(crate) use grid::MAX_PREAMBLE_SYMBOLS;
#[doc(hidden)]
pub use grid::{Grid, PILOT_PERIOD};

const MAX_FFT_SIZE: usize = 1 << 20;

/// What the two directions share.
#[derive(Clone, Debug)]
struct Transform {
    simd: Simd,
    fft: Fft,
    size: usize,
    prefix: usize,
    gain: f32,
}

impl Transform {
    fn new(simd: Simd, size: usize, prefix: usize, plan: fn(Simd, usize) -> Fft) -> Result<Self> {
        if !(2..=MAX_FFT_SIZE).contains(&size) {
            return Err(Error::invalid(format!(
                "an FFT size of {size} is out of range; use 2 to {MAX_FFT_SIZE}"
            )));
        } else if prefix > size {
            return Err(Error::invalid(format!(
                "a cyclic prefix of {prefix} samples is longer than the FFT; use at most {size}"
            )));
        }
        Ok(Self { simd, fft: plan(simd, size), size, prefix, gain: (size as f32).sqrt().recip() })
    }

    fn check(&self, cells: usize, samples: usize) {
        let (size, period) = (self.size, self.size + self.prefix);
        assert!(
            cells.is_multiple_of(size) && samples == cells / size * period,
            "each symbol has {size} cells and {period} samples, but there are {cells} and {samples}"
        );
    }
}

/// Turns cells into samples: an inverse FFT, and a cyclic prefix before it.
#[derive(Clone, Debug)]
pub struct Modulator {
    transform: Transform,
    cyclic_delay: usize,
}

impl Modulator {
    /// Makes a modulator for `fft_size` subcarriers and a cyclic prefix of `prefix` samples.
    ///
    /// # Errors
    ///
    /// Unless `fft_size` is from 2 to 2²⁰, and `prefix` is at most `fft_size`.
    pub fn new(simd: Simd, fft_size: usize, prefix: usize) -> Result<Self> {
        Ok(Self { transform: Transform::new(simd, fft_size, prefix, Fft::inverse)?, cyclic_delay: 0 })
    }

    /// Sets the factor on each cell before the unnormalised inverse FFT, in place of 1/√`fft_size`.
    ///
    /// With cells of unit energy on n subcarriers, a gain of √(p/n) gives samples of mean power p.
    #[must_use]
    pub fn with_gain(mut self, gain: f32) -> Self {
        self.transform.gain = gain;
        self
    }

    /// Delays each symbol cyclically by so many samples before its prefix is added, for cyclic delay
    /// diversity (CDD). A receiver sees the delay as part of the channel.
    #[must_use]
    pub fn with_cyclic_delay(mut self, samples: usize) -> Self {
        self.cyclic_delay = samples % self.transform.size;
        self
    }

    /// The number of samples in a symbol, its prefix included.
    #[inline]
    pub fn symbol_samples(&self) -> usize {
        self.transform.size + self.transform.prefix
    }

    /// Overwrites `samples` with the symbols of `cells`.
    ///
    /// # Panics
    ///
    /// Unless `cells` is a whole number of symbols, and `samples` has
    /// [`symbol_samples`](Self::symbol_samples) for each.
    pub fn modulate(&mut self, cells: &[Complex32], samples: &mut [Complex32]) {
        self.transform.check(cells.len(), samples.len());
        let Transform { simd, ref mut fft, size, prefix, gain } = self.transform;
        for (cells, samples) in cells.chunks_exact(size).zip(samples.chunks_exact_mut(size + prefix)) {
            let (useful, (below, above)) = (&mut samples[prefix..], cells.split_at(size / 2));
            shift_and_scale(simd, above, Complex32::ZERO, gain, &mut useful[..above.len()]);
            shift_and_scale(simd, below, Complex32::ZERO, gain, &mut useful[above.len()..]);
            fft.process(useful);
            useful.rotate_right(self.cyclic_delay);
            samples.copy_within(size.., 0);
        }
    }
}

/// Turns samples into cells: it drops each cyclic prefix, and takes the FFT of the rest.
///
/// It neither synchronises nor equalises. The samples must start with a prefix and be free of carrier
/// frequency offset (CFO), and each cell comes out multiplied by the channel's gain on its subcarrier.
#[derive(Clone, Debug)]
pub struct Demodulator {
    transform: Transform,
    spectrum: Vec<Complex32>,
}

impl Demodulator {
    /// Makes a demodulator for `fft_size` subcarriers and a cyclic prefix of `prefix` samples.
    ///
    /// # Errors
    ///
    /// Unless `fft_size` is from 2 to 2²⁰, and `prefix` is at most `fft_size`.
    pub fn new(simd: Simd, fft_size: usize, prefix: usize) -> Result<Self> {
        let transform = Transform::new(simd, fft_size, prefix, Fft::forward)?;
        Ok(Self { transform, spectrum: vec![Complex32::ZERO; fft_size] })
    }

    /// Sets the factor on each cell after the unnormalised FFT, in place of 1/√`fft_size`.
    ///
    /// A gain of 1/(g·`fft_size`) undoes a [`Modulator`] of gain g.
    #[must_use]
    pub fn with_gain(mut self, gain: f32) -> Self {
        self.transform.gain = gain;
        self
    }

    /// The number of samples in a symbol, its prefix included.
    #[inline]
    pub fn symbol_samples(&self) -> usize {
        self.transform.size + self.transform.prefix
    }

    /// Overwrites `cells` with those of the symbols in `samples`.
    ///
    /// # Panics
    ///
    /// Unless `cells` is a whole number of symbols, and `samples` has
    /// [`symbol_samples`](Self::symbol_samples) for each.
    pub fn demodulate(&mut self, samples: &[Complex32], cells: &mut [Complex32]) {
        self.transform.check(cells.len(), samples.len());
        let Transform { simd, ref mut fft, size, prefix, gain } = self.transform;
        for (cells, samples) in cells.chunks_exact_mut(size).zip(samples.chunks_exact(size + prefix)) {
            self.spectrum.copy_from_slice(&samples[prefix..]);
            fft.process(&mut self.spectrum);
            let (above, below) = self.spectrum.split_at(size - size / 2);
            shift_and_scale(simd, below, Complex32::ZERO, gain, &mut cells[..below.len()]);
            shift_and_scale(simd, above, Complex32::ZERO, gain, &mut cells[below.len()..]);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f32::consts::TAU;

    use super::*;
    use crate::random::Random;

    #[test]
    fn samples_are_the_sum_of_the_subcarriers_and_demodulate_to_the_cells() {
        let mut random = Random::new(1);
        for (size, prefix, delay) in [(64, 16, 0), (64, 0, 1), (15, 15, 4), (2, 1, 0)] {
            let cells: Vec<_> = (0..2 * size)
                .map(|_| Complex32::new(random.normal() as f32, random.normal() as f32))
                .collect();
            let phasor = |k: usize, time: f32| {
                Complex32::cis(TAU * ((k as f32 - (size / 2) as f32) * time % size as f32) / size as f32)
            };
            for simd in Simd::available() {
                let mut samples = vec![Complex32::ZERO; 2 * (size + prefix)];
                Modulator::new(simd, size, prefix)
                    .unwrap()
                    .with_cyclic_delay(delay)
                    .modulate(&cells, &mut samples);
                for (at, sample) in samples.iter().enumerate() {
                    let (symbol, time) =
                        (at / (size + prefix), (at % (size + prefix)) as f32 - (prefix + delay) as f32);
                    let sum: Complex32 = (0..size).map(|k| cells[symbol * size + k] * phasor(k, time)).sum();
                    assert!((sample - sum / (size as f32).sqrt()).norm() < 1e-4, "{simd}, size {size}");
                }
                let mut found = vec![Complex32::ZERO; cells.len()];
                Demodulator::new(simd, size, prefix).unwrap().demodulate(&samples, &mut found);
                for (at, (found, cell)) in found.iter().zip(&cells).enumerate() {
                    assert!((found - cell * phasor(at % size, -(delay as f32))).norm() < 1e-4);
                }
            }
        }
    }

    #[test]
    fn bad_sizes_are_refused() {
        for (size, prefix) in [(0, 0), (64, 65), (usize::MAX, 0)] {
            assert!(Modulator::new(Simd::SCALAR, size, prefix).is_err());
            assert!(Demodulator::new(Simd::SCALAR, size, prefix).is_err());
        }
    }
}
