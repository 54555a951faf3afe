//! Follows one path's gain through a frame with a Kalman smoother.
//!
//! The gain is taken as white noise through two equal poles at λ radians a symbol, which is a Matérn process of order
//! 3/2. With λ = 0 it is constant. The Doppler spread is not known, so the λ under which the samples are likeliest wins.

use nalgebra::{Matrix2, RowVector2, Vector2};
use num_complex::Complex32;

use crate::simd::{LANES, Lanes, Simd, kernel};

/// The values of λ that are tried: each is this many times the last.
const FASTEST: f64 = 0.3;
const RATE_STEP: f64 = 1.8;
/// A gain that changes over a frame by less than this many radians passes for constant.
const LEAST_CHANGE: f64 = 0.1;
/// Fading must explain the samples better than a constant does by this many nats.
const FADING_PENALTY: f64 = 1.5;

/// What the cells of one symbol show of a gain: its weighted sum, and the sum of the weights.
pub(super) type Sample = (Complex32, f32);

/// What the forward pass leaves for the backward one. A state's columns are its real and imaginary parts.
struct Step {
    state: Matrix2<f64>,
    covariance: Matrix2<f64>,
    /// The innovation over its variance, and the reciprocal of that variance.
    surprise: RowVector2<f64>,
    precision: f64,
}

pub(super) struct Smoother {
    simd: Simd,
    steps: Vec<Step>,
}

/// The powers of a gain and of the noise on a sample of unit weight.
#[derive(Clone, Copy)]
pub(super) struct Powers {
    pub(super) gain: f64,
    pub(super) noise: f64,
}

fn transition(rate: f64) -> Matrix2<f64> {
    Matrix2::new(1.0 + rate, rate, -rate, 1.0 - rate) * (-rate).exp()
}

impl Smoother {
    pub(super) fn new(simd: Simd) -> Self {
        Self { simd, steps: Vec::new() }
    }

    /// The likeliest λ.
    pub(super) fn choose_rate(&self, samples: &[Sample], powers: Powers) -> f64 {
        let rates = std::iter::successors(Some(FASTEST), |rate| Some(rate / RATE_STEP));
        let rates = rates.take_while(|rate| rate * samples.len() as f64 >= LEAST_CHANGE);
        let rates = Vec::from_iter([0.0].into_iter().chain(rates));
        let tried = rates
            .chunks(LANES)
            .flat_map(|rates| rates.iter().zip(likelihoods(self.simd, samples, powers, rates)));
        let fair = tried
            .map(|(&rate, likelihood)| (rate, likelihood - if rate > 0.0 { FADING_PENALTY } else { 0.0 }));
        fair.reduce(|best, other| if other.1 > best.1 { other } else { best }).map_or(0.0, |best| best.0)
    }

    fn filter(&mut self, samples: &[Sample], powers: Powers, rate: f64) {
        let (transition, steady) = (transition(rate), Matrix2::identity() * powers.gain);
        let drive = steady - transition * steady * transition.transpose();
        let (mut state, mut covariance) = (Matrix2::zeros(), steady);
        self.steps.clear();
        for &(sum, weight) in samples {
            let (weight, column): (f64, Vector2<f64>) = (weight.into(), covariance.column(0).into());
            let variance = weight * covariance.m11 + powers.noise;
            let weighted_error = RowVector2::new(sum.re.into(), sum.im.into()) - state.row(0) * weight;
            let (surprise, precision) = (weighted_error / variance, weight / variance);
            self.steps.push(Step { state, covariance, surprise, precision });
            state = transition * (state + column * surprise);
            covariance =
                transition * (covariance - column * column.transpose() * precision) * transition.transpose()
                    + drive;
        }
    }

    /// Writes the gain at each symbol. Returns the mean variance of its error, and the degrees of freedom that it took.
    pub(super) fn smooth(
        &mut self,
        samples: &[Sample],
        powers: Powers,
        rate: f64,
        gains: &mut [Complex32],
    ) -> [f32; 2] {
        self.filter(samples, powers, rate);
        let (transition, first) = (transition(rate), Vector2::x());
        let (mut pull, mut certainty) = (Matrix2::zeros(), Matrix2::zeros());
        let (mut error, mut freedom) = (0.0, 0.0);
        for ((step, gain), &(_, weight)) in self.steps.iter().zip(gains).zip(samples).rev() {
            let column = step.covariance.column(0);
            let carried = (transition * (Matrix2::identity() - column * first.transpose() * step.precision))
                .transpose();
            pull = first * step.surprise + carried * pull;
            certainty =
                first * first.transpose() * step.precision + carried * certainty * carried.transpose();
            let mean = step.state.row(0) + column.transpose() * pull;
            let variance = (step.covariance.m11 - column.dot(&(certainty * column))).max(0.0);
            *gain = Complex32::new(mean.x as f32, mean.y as f32);
            error += variance / samples.len() as f64;
            freedom += variance * f64::from(weight) / powers.noise;
        }
        [error as f32, freedom as f32]
    }
}

kernel! {
    /// The log-likelihood of up to sixteen rates, less what they have in common. This is [`Smoother::filter`] written
    /// out, so that the compiler vectorises it across the rates.
    fn likelihoods<L: Lanes>(_l: L, samples: &[Sample], powers: Powers, rates: &[f64]) -> [f64; LANES] {
        const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
        let [mut a, mut b, mut d, mut drive11, mut drive12, mut drive22] = [[0.0; LANES]; 6];
        for (i, &rate) in rates.iter().enumerate() {
            let transition = transition(rate);
            let drive = (Matrix2::identity() - transition * transition.transpose()) * powers.gain;
            (a[i], b[i], d[i]) = (transition.m11, transition.m12, transition.m22);
            (drive11[i], drive12[i], drive22[i]) = (drive.m11, drive.m12, drive.m22);
        }
        let [mut re1, mut im1, mut re2, mut im2, mut p12, mut misfit] = [[0.0; LANES]; 6];
        let [mut p11, mut p22] = [[powers.gain; LANES]; 2];
        // The product of the variances, as a number from 1 to 2 and a biased exponent.
        let (mut product, mut exponent) = ([1f64; LANES], [0u64; LANES]);
        for &(sum, weight) in samples {
            let (re, im, weight) = (f64::from(sum.re), f64::from(sum.im), f64::from(weight));
            let per_weight = weight.max(1e-9).recip();
            for i in 0..LANES {
                let variance = weight * p11[i] + powers.noise;
                let (inverse, error_re, error_im) = (variance.recip(), re - re1[i] * weight, im - im1[i] * weight);
                let (surprise_re, surprise_im, precision) = (error_re * inverse, error_im * inverse, weight * inverse);
                misfit[i] += (surprise_re * error_re + surprise_im * error_im) * per_weight;
                let bits = (product[i] * variance).to_bits();
                exponent[i] += bits >> FRACTION_BITS;
                product[i] = f64::from_bits(bits & ((1 << FRACTION_BITS) - 1) | 1f64.to_bits());

                let carry = |first: f64, second: f64| (a[i] * first + b[i] * second, d[i] * second - b[i] * first);
                (re1[i], re2[i]) = carry(re1[i] + p11[i] * surprise_re, re2[i] + p12[i] * surprise_re);
                (im1[i], im2[i]) = carry(im1[i] + p11[i] * surprise_im, im2[i] + p12[i] * surprise_im);
                let cross = p12[i] - p11[i] * p12[i] * precision;
                let left = carry(p11[i] - p11[i] * p11[i] * precision, cross);
                let right = carry(cross, p22[i] - p12[i] * p12[i] * precision);
                let (upper, lower) = (carry(left.0, right.0), carry(left.1, right.1));
                (p11[i], p12[i], p22[i]) = (upper.0 + drive11[i], upper.1 + drive12[i], lower.1 + drive22[i]);
            }
        }
        std::array::from_fn(|i| -misfit[i] - product[i].ln() - exponent[i] as f64 * std::f64::consts::LN_2)
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;
    use crate::random::Random;

    #[test]
    fn the_smoother_gives_the_wiener_solution_of_its_covariance() {
        let (count, mut random, powers) = (30, Random::new(1), Powers { gain: 2.0, noise: 0.5 });
        let weight = |time: usize| [3.0, 0.0, 1.0, 0.25][time % 4];
        let samples: Vec<Sample> = Vec::from_iter(
            (0..count).map(|time| ((weight(time) * random.normal() as f32).into(), weight(time))),
        );
        for rate in [0.0, 0.03, 0.3] {
            let apart = |a: usize, b: usize| rate * a.abs_diff(b) as f64;
            let prior = DMatrix::from_fn(count, count, |a, b| {
                powers.gain * (1.0 + apart(a, b)) * (-apart(a, b)).exp()
            });
            let weights = DMatrix::from_diagonal(&DVector::from_fn(count, |time, _| f64::from(weight(time))));
            let solver = &prior
                * (&weights * &prior + DMatrix::identity(count, count) * powers.noise).try_inverse().unwrap();
            let wanted = &solver * DVector::from_fn(count, |time, _| f64::from(samples[time].0.re));
            let mut gains = vec![Complex32::ZERO; count];
            let [_, freedom] = Smoother::new(Simd::SCALAR).smooth(&samples, powers, rate, &mut gains);
            assert!(gains.iter().zip(&wanted).all(|(gain, &wanted)| (gain - wanted as f32).norm() < 1e-4));
            assert!((f64::from(freedom) - (solver * weights).trace()).abs() < 1e-4);
        }
    }

    #[test]
    fn on_every_path_the_likelihoods_are_those_of_the_gaussian_model() {
        let (count, mut random, powers) = (30, Random::new(1), Powers { gain: 2.0, noise: 0.5 });
        let mut draw = || random.normal() as f32;
        let samples =
            Vec::from_iter((0..count).map(|time| (Complex32::new(draw(), draw()), [3.0, 0.25][time % 2])));
        let exact = |rate: f64| {
            let covariance = DMatrix::from_fn(count, count, |a, b| {
                let (apart, noise) = (rate * a.abs_diff(b) as f64, powers.noise / f64::from(samples[a].1));
                powers.gain * (1.0 + apart) * (-apart).exp() + if a == b { noise } else { 0.0 }
            });
            let seen = DMatrix::from_fn(count, 2, |time, part| {
                let (sum, weight) = samples[time];
                f64::from([sum.re, sum.im][part] / weight)
            });
            -covariance.determinant().ln() - seen.dot(&(covariance.try_inverse().unwrap() * &seen))
        };
        for simd in Simd::available() {
            let [constant, slow, fast, ..] = likelihoods(simd, &samples, powers, &[0.0, 0.03, 0.3]);
            assert!((slow - constant - exact(0.03) + exact(0.0)).abs() < 1e-3, "{simd}");
            assert!((fast - constant - exact(0.3) + exact(0.0)).abs() < 1e-3, "{simd}");
        }
    }
}
