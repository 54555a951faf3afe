//! What a noncoherent receiver knows of the channel, and the covariance that a word then has:
//! K[i,l] = ρ(i - l)·Σ C[k,p]·u(i - k)·conj u(l - p), plus the noise on the diagonal.

use std::f64::consts::PI;

use nalgebra::DMatrix;
use num_complex::Complex64;

pub type Matrix = DMatrix<Complex64>;

/// Weaker noise is taken for this much of the signal, which keeps every covariance invertible.
const LEAST_NOISE: f64 = 1e-7;

/// Room for the longest word with all its echoes.
const MAX_LENGTH: usize = 64;

#[derive(Clone, Debug)]
pub struct Statistics {
    /// C: the covariance of the taps, for symbols of unit energy.
    pub taps: Matrix,
    /// How many of the taps lie before the word's first symbol.
    pub early_taps: usize,
    /// ρ: any tap's correlation with itself, at each lag within a word and its postfix.
    pub correlation: Vec<Complex64>,
    pub noise: f64,
}

impl Statistics {
    /// The symbols that are received for a word.
    pub fn length(&self) -> usize {
        self.correlation.len()
    }

    /// The word as each tap delays it, a column each.
    pub fn echoes(&self, word: &[Complex64]) -> Matrix {
        Matrix::from_fn(self.length(), self.taps.nrows(), |symbol, tap| {
            word.get((symbol + self.early_taps).wrapping_sub(tap)).copied().unwrap_or_default()
        })
    }

    /// The word's covariance with no noise, if the channel stood still. Only the lower triangle is filled.
    pub(crate) fn steady_covariance(&self, word: &[Complex64]) -> Matrix {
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

    pub fn covariance(&self, word: &[Complex64]) -> Matrix {
        self.faded(self.steady_covariance(word))
    }

    /// Adds the fading and the noise to a steady covariance.
    pub fn faded(&self, mut matrix: Matrix) -> Matrix {
        let noise = self.noise.max(LEAST_NOISE * self.taps.trace().re);
        for column in 0..self.length() {
            matrix[(column, column)] = (matrix[(column, column)].re + noise).into();
            for row in column + 1..self.length() {
                matrix[(row, column)] *= self.correlation[row - column];
                matrix[(column, row)] = matrix[(row, column)].conj();
            }
        }
        matrix
    }
}

/// Of a matrix with this Cholesky factor.
pub fn ln_determinant(factor: &Matrix) -> f64 {
    (0..factor.nrows()).map(|index| 2.0 * factor[(index, index)].re.ln()).sum()
}

/// By its integral, which is exact to rounding up to x = 40.
pub fn bessel_j0(x: f64) -> f64 {
    (0..24).map(|step| (x * (PI * (f64::from(step) + 0.5) / 48.0).cos()).cos()).sum::<f64>() / 24.0
}
