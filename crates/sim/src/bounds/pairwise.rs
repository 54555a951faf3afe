//! The chance that a Gaussian word v is taken for w, from the eigenvalues d of K_w⁻¹·K_v.
//!
//! With M(s) = Π dˢ/(1 - s + s·d), Chernoff's bound is the least M(s) for 0 < s < 1. The exact chance is the
//! integral of M(s)/(2πi·s) up any line through that interval, which holds for complex words too.

use std::f64::consts::PI;

use kaskad_dsp::modem::noncoherent::Matrix;
use num_complex::Complex64;

/// The step of the integral, in the logarithm of the distance from the real axis.
const STEP: f64 = 0.25;

pub(super) struct Pairing(Vec<f64>);

impl Pairing {
    /// `whitener` is the inverse of the Cholesky factor of K_w.
    pub(super) fn new(sent: &Matrix, whitener: &Matrix) -> Self {
        let values = (whitener * sent * whitener.adjoint()).symmetric_eigenvalues();
        Self(
            values.iter().map(|value| value.max(1e-300)).filter(|value| (value - 1.0).abs() > 1e-9).collect(),
        )
    }

    /// The same with the words' roles swapped.
    pub(super) fn reversed(&self) -> Self {
        Self(self.0.iter().map(|value| value.recip()).collect())
    }

    fn ln_moment(&self, s: f64) -> f64 {
        self.0.iter().map(|d| s * d.ln() - (1.0 - s + s * d).ln()).sum()
    }

    /// Where M is least. Its logarithm is convex.
    fn saddle(&self) -> f64 {
        let (drift, mut low, mut high) = (self.0.iter().map(|d| d.ln()).sum::<f64>(), 0.0, 1.0);
        for _ in 0..24 {
            let s = (low + high) / 2.0;
            let is_rising = drift > self.0.iter().map(|d| (d - 1.0) / (1.0 - s + s * d)).sum();
            (low, high) = if is_rising { (low, s) } else { (s, high) };
        }
        (low + high) / 2.0
    }

    pub(super) fn chernoff(&self) -> f64 {
        self.ln_moment(self.saddle()).exp()
    }

    /// All poles are real, so the line may lean to the side on which dˢ dies out and does not oscillate.
    pub(super) fn exact(&self) -> f64 {
        if self.0.is_empty() {
            return 0.5;
        }
        let (saddle, drift) = (self.saddle(), self.0.iter().map(|d| d.ln()).sum::<f64>());
        let (direction, mut sum) = (Complex64::cis(PI / 2.0 + drift.signum() * PI / 8.0), 0.0);
        for step in -56..160 {
            let along = direction * (STEP * f64::from(step)).exp();
            let fall: Complex64 =
                self.0.iter().map(|d| 1.0 + along * (d - 1.0) / (1.0 - saddle + saddle * d)).product();
            let term = (along * drift).exp() / fall * along / (saddle + along);
            sum += term.im;
            if step > 0 && term.norm() < 1e-8 {
                break;
            }
        }
        self.ln_moment(saddle).exp() * sum * STEP / PI
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_or_two_eigenvalues_give_the_closed_forms() {
        for d in [1.001f64, 3.0, 1e5] {
            // On-off keying against its threshold, each way, and two orthogonal words.
            let threshold = d.ln() / (d - 1.0);
            let cases = [(vec![d], -(-threshold).exp_m1()), (vec![1.0 / d], (-threshold * d).exp())];
            for (values, expected) in cases.into_iter().chain([(vec![d, 1.0 / d], 1.0 / (1.0 + d))]) {
                let pairing = Pairing(values);
                assert!(
                    (pairing.exact() / expected - 1.0).abs() < 3e-4,
                    "{d}: {}, not {expected}",
                    pairing.exact()
                );
                assert!(pairing.chernoff() > expected);
            }
        }
    }
}
