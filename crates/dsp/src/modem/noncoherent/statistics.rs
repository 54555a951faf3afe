//! What a noncoherent receiver knows of the channel, and the covariance that a word then has:
//! K[i,l] = ρ(i - l)·Σ C[k,p]·u(i - k)·conj u(l - p), plus the noise on the diagonal.

use std::f64::consts::{PI, TAU};

use nalgebra::DMatrix;
use num_complex::Complex64;

use crate::{Error, Result};

#[doc(hidden)]
pub type Matrix = DMatrix<Complex64>;

/// Weaker noise is taken for this much of the signal, which keeps every covariance invertible.
const LEAST_NOISE: f64 = 1e-7;

/// Room for the longest word with all its echoes.
pub(super) const MAX_LENGTH: usize = 64;

/// The second-order statistics of a Rayleigh fading channel with one tap for each symbol of delay.
#[derive(Clone, Debug)]
pub struct Statistics {
    /// C: the covariance of the taps, for symbols of unit energy.
    #[doc(hidden)]
    pub taps: Matrix,
    /// How many of the taps lie before the word's first symbol.
    #[doc(hidden)]
    pub early_taps: usize,
    /// ρ: any tap's correlation with itself, at each lag within a word and its postfix.
    #[doc(hidden)]
    pub correlation: Vec<Complex64>,
    /// The noise power in a received symbol.
    #[doc(hidden)]
    pub noise: f64,
    /// The noise at each place of a word and its postfix, with what leaks in from the words on either side. If this is
    /// empty, every place has `noise`.
    #[doc(hidden)]
    pub place_noise: Vec<f64>,
}

impl Statistics {
    /// Describes independent taps with Jakes's Doppler spectrum.
    ///
    /// `tap_powers` is the power delay profile: the mean power received at each delay of 0, 1, … symbols, for
    /// symbols of unit energy. `doppler` is the maximum Doppler shift in cycles per symbol, and `noise_power`
    /// is that in a received symbol. `length` is the number of symbols in a word and its postfix.
    ///
    /// # Errors
    ///
    /// If `doppler` is not from 0 to 0.1, or for any reason that [`new`](Self::new) gives.
    pub fn rayleigh(tap_powers: &[f64], doppler: f64, noise_power: f64, length: usize) -> Result<Self> {
        let taps = tap_powers.len();
        check_sizes(taps, 0, length)?;
        if !(0.0..=0.1).contains(&doppler) {
            return Err(Error::invalid(format!(
                "a Doppler shift of {doppler} cycles per symbol is out of range; use 0 to 0.1"
            )));
        }
        let mut covariance = vec![Complex64::ZERO; taps * taps];
        covariance.iter_mut().step_by(taps + 1).zip(tap_powers).for_each(|(entry, &power)| entry.re = power);
        let correlation: Vec<Complex64> =
            (0..length).map(|lag| bessel_j0(TAU * doppler * lag as f64).into()).collect();
        Self::new(&covariance, 0, &correlation, noise_power)
    }

    /// Describes taps that may be correlated, with any Doppler spectrum.
    ///
    /// `tap_covariance` is the square matrix E\[hₖ·conj hₚ\], row after row, for symbols of unit energy. The
    /// first `early_taps` taps are precursors, which arrive before the symbol's own time. `correlation` is a
    /// tap's autocorrelation, one at lag zero, at each lag within a word and its postfix. Both must be
    /// positive semidefinite, or detection is unreliable. `noise_power` is that in a received symbol.
    ///
    /// # Errors
    ///
    /// If the matrix is not square and Hermitian, a value is not finite, a power is negative, no tap has
    /// power, every tap is early, there are over 64 taps, or the lags and early taps together are over 64.
    pub fn new(
        tap_covariance: &[Complex64],
        early_taps: usize,
        correlation: &[Complex64],
        noise_power: f64,
    ) -> Result<Self> {
        let (entries, count) = (tap_covariance.len(), tap_covariance.len().isqrt());
        if count * count != entries {
            return Err(Error::invalid(format!(
                "the taps' covariance has {entries} entries; give a square matrix"
            )));
        }
        check_sizes(count, early_taps, correlation.len())?;
        let taps = Matrix::from_row_slice(count, count, tap_covariance);
        let power = taps.trace().re;
        let problem = if !tap_covariance.iter().chain(correlation).all(|value| value.is_finite()) {
            "a tap's power or correlation is not finite; give finite values"
        } else if power <= 0.0 || (0..count).any(|tap| taps[(tap, tap)].re < 0.0) {
            "the taps' powers are negative or all zero; give them as power ratios, not in dB"
        } else if (&taps - taps.adjoint()).norm() > 1e-6 * power {
            "the taps' covariance is not Hermitian; make each entry the conjugate of its mirror image"
        } else if !(0.0..f64::INFINITY).contains(&noise_power) {
            "the noise power is negative or not finite; give it as a power ratio, not in dB"
        } else {
            let correlation = correlation.to_vec();
            return Ok(Self { taps, early_taps, correlation, noise: noise_power, place_noise: Vec::new() });
        };
        Err(Error::invalid(problem))
    }

    /// The number of symbols that are received for a word, its postfix included.
    #[inline]
    pub fn length(&self) -> usize {
        self.correlation.len()
    }

    pub(crate) fn noise_at(&self, place: usize) -> f64 {
        self.place_noise.get(place).copied().unwrap_or(self.noise)
    }

    /// The strongest path alone, as if it stood still, and its delay in symbols. The other paths count as noise.
    pub(super) fn strongest_path(&self, word_length: usize) -> (Self, usize) {
        let power = |delay: usize| self.taps[(self.early_taps + delay, self.early_taps + delay)].re;
        let delays = (self.length() - word_length + 1).min(self.taps.nrows() - self.early_taps);
        let delay = (0..delays).rev().max_by(|&a, &b| power(a).total_cmp(&power(b))).unwrap_or(0);
        let path = Self {
            taps: Matrix::from_element(1, 1, power(delay).into()),
            early_taps: 0,
            correlation: vec![Complex64::ONE; word_length],
            noise: self.noise + (self.taps.trace().re - power(delay)),
            place_noise: Vec::new(),
        };
        (path, delay)
    }

    /// The same paths, as if they faded afresh for every symbol.
    pub(super) fn memoryless(&self) -> Self {
        Self { correlation: vec![Complex64::ZERO; self.length()], ..self.clone() }
    }

    /// The word as each tap delays it, a column each.
    #[doc(hidden)]
    pub fn echoes(&self, word: &[Complex64]) -> Matrix {
        Matrix::from_fn(self.length(), self.taps.nrows(), |symbol, tap| {
            word.get((symbol + self.early_taps).wrapping_sub(tap)).copied().unwrap_or_default()
        })
    }

    /// The word's covariance with no noise, if the channel stood still. Only the lower triangle is filled.
    pub(super) fn steady_covariance(&self, word: &[Complex64]) -> Matrix {
        let length = self.length();
        let mut matrix = Matrix::zeros(length, length);
        for (tap, shared) in self.taps.column_iter().enumerate() {
            let mut spread = [Complex64::ZERO; MAX_LENGTH];
            for (delay, weight) in shared.iter().enumerate() {
                spread[delay..].iter_mut().zip(word).for_each(|(sum, symbol)| *sum += weight * symbol);
            }
            for (place, symbol) in (tap..).zip(word).filter(|(place, _)| *place >= self.early_taps) {
                let column = place - self.early_taps;
                let Some(own) = matrix.as_mut_slice().get_mut(column * (length + 1)..(column + 1) * length)
                else {
                    break;
                };
                own.iter_mut().zip(&spread[place..]).for_each(|(sum, echo)| *sum += echo * symbol.conj());
            }
        }
        matrix
    }

    #[doc(hidden)]
    pub fn covariance(&self, word: &[Complex64]) -> Matrix {
        let mut matrix = self.steady_covariance(word);
        let least = LEAST_NOISE * self.taps.trace().re;
        for column in 0..self.length() {
            let noise = self.noise_at(column).max(least);
            matrix[(column, column)] = (matrix[(column, column)].re + noise).into();
            for row in column + 1..self.length() {
                matrix[(row, column)] *= self.correlation[row - column];
                matrix[(column, row)] = matrix[(row, column)].conj();
            }
        }
        matrix
    }
}

fn check_sizes(taps: usize, early_taps: usize, length: usize) -> Result<()> {
    let problem = if !(1..=MAX_LENGTH).contains(&taps) {
        format!("the channel has {taps} taps; use 1 to {MAX_LENGTH}")
    } else if early_taps >= taps {
        format!("{early_taps} of {taps} taps are early; leave at least one on time")
    } else if !(1..=MAX_LENGTH - early_taps).contains(&length) {
        format!("a word and its postfix have {length} symbols; use 1 to {}", MAX_LENGTH - early_taps)
    } else {
        return Ok(());
    };
    Err(Error::invalid(problem))
}

/// Returns the logarithm of the determinant of a matrix with this Cholesky factor.
#[doc(hidden)]
pub fn ln_determinant(factor: &Matrix) -> f64 {
    (0..factor.nrows()).map(|index| 2.0 * factor[(index, index)].re.ln()).sum()
}

/// Returns the Bessel function J₀(x) by its integral, which is exact to rounding up to x = 40.
#[doc(hidden)]
pub fn bessel_j0(x: f64) -> f64 {
    (0..24).map(|step| (x * (PI * (f64::from(step) + 0.5) / 48.0).cos()).cos()).sum::<f64>() / 24.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn independent_taps_give_the_covariance_of_the_formula() {
        let word = [Complex64::ONE, Complex64::I];
        let covariance = Statistics::rayleigh(&[0.75, 0.25], 0.05, 0.1, 3).unwrap().covariance(&word);
        let memory = libm::j0(TAU * 0.05);
        for (at, expected) in [
            ((0, 0), Complex64::from(0.85)),
            ((1, 1), 1.1.into()),
            ((2, 2), 0.35.into()),
            ((1, 0), Complex64::I * 0.75 * memory),
            ((2, 1), Complex64::I * 0.25 * memory),
            ((2, 0), Complex64::ZERO),
        ] {
            assert!((covariance[at] - expected).norm() < 1e-12, "{at:?}");
        }
    }

    #[test]
    fn bad_parameters_are_refused() {
        for (powers, doppler, noise, length) in [
            (&[][..], 0.0, 1.0, 8),
            (&[0.0, -3.0], 0.0, 1.0, 8),
            (&[f64::NAN], 0.0, 1.0, 8),
            (&[1.0], 50.0, 1.0, 8),
            (&[1.0], 0.0, -10.0, 8),
            (&[1.0], 0.0, 1.0, usize::MAX),
        ] {
            assert!(Statistics::rayleigh(powers, doppler, noise, length).is_err());
        }
        let one = Complex64::ONE;
        assert!(Statistics::new(&[one; 3], 0, &[one], 1.0).is_err());
        assert!(Statistics::new(&[one; 4], 2, &[one], 1.0).is_err());
        assert!(Statistics::new(&[one, one, -one, one], 0, &[one], 1.0).is_err());
    }
}
