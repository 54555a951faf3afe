//! Sixteen complex numbers, held as a vector of real parts and a vector of imaginary parts.

use std::ops::{Add, Mul, Sub};

use num_complex::Complex32;

use super::lanes::{Floats, LANES, Lanes, head};

/// Vectors whose lanes are real and imaginary parts in turn, as the numbers that they hold.
#[inline(always)]
pub(crate) fn as_samples<F: Floats, const N: usize>(vectors: &[F]) -> [Complex32; N] {
    let mut samples = [Complex32::ZERO; N];
    for (index, vector) in vectors.iter().enumerate() {
        vector.store(&mut bytemuck::cast_slice_mut(&mut samples)[index * LANES..]);
    }
    samples
}

#[derive(Clone, Copy)]
pub struct Pair<F> {
    pub re: F,
    pub im: F,
}

/// A [`Pair`] in memory: its real parts, and then its imaginary parts.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct Parts(pub(crate) [[f32; LANES]; 2]);

impl Parts {
    #[inline(always)]
    pub(crate) fn of<F: Floats>(values: Pair<F>) -> Self {
        Self([values.re.to_array(), values.im.to_array()])
    }

    #[inline(always)]
    pub(crate) fn get<L: Lanes>(&self, l: L) -> Pair<L::F> {
        Pair { re: l.floats(self.0[0]), im: l.floats(self.0[1]) }
    }
}

/// The DFT of four values, in each lane.
#[inline(always)]
pub(crate) fn butterfly<F: Floats>([a, b, c, d]: [Pair<F>; 4]) -> [Pair<F>; 4] {
    let (even, odd, near, far) = (a + c, b + d, a - c, b - d);
    [
        even + odd,
        Pair { re: near.re + far.im, im: near.im - far.re },
        even - odd,
        Pair { re: near.re - far.im, im: near.im + far.re },
    ]
}

impl<F: Floats> Pair<F> {
    #[inline(always)]
    pub fn splat<L: Lanes<F = F>>(l: L, value: Complex32) -> Self {
        Self { re: l.splat(value.re), im: l.splat(value.im) }
    }

    /// exp(2πi·turns).
    #[inline(always)]
    pub fn turn<L: Lanes<F = F>>(l: L, turns: F) -> Self {
        let (re, im) = l.cos_sin(turns);
        Self { re, im }
    }

    /// The first sixteen values.
    #[inline(always)]
    pub fn load<L: Lanes<F = F>>(l: L, values: &[Complex32]) -> Self {
        let [low, high]: [[f32; LANES]; 2] = bytemuck::cast(head::<_, LANES>(values));
        let (re, im) = l.floats(low).unzip(l.floats(high));
        Self { re, im }
    }

    /// Up to sixteen values, followed by zeros.
    #[inline(always)]
    pub fn load_some<L: Lanes<F = F>>(l: L, values: &[Complex32]) -> Self {
        if values.len() >= LANES {
            return Self::load(l, values);
        }
        let mut padded = [Complex32::ZERO; LANES];
        padded[..values.len()].copy_from_slice(values);
        Self::load(l, &padded)
    }

    #[inline(always)]
    pub fn to_array(self) -> [Complex32; LANES] {
        let (low, high) = self.re.zip(self.im);
        bytemuck::cast([low.to_array(), high.to_array()])
    }

    /// Writes over the first sixteen values.
    #[inline(always)]
    pub fn store(self, out: &mut [Complex32]) {
        out[..LANES].copy_from_slice(&self.to_array());
    }

    /// Writes as many of the sixteen as fit.
    #[inline(always)]
    pub fn store_some(self, out: &mut [Complex32]) {
        if out.len() >= LANES {
            self.store(out);
        } else {
            out.copy_from_slice(&self.to_array()[..out.len()]);
        }
    }

    /// As [`load_some`](Self::load_some), in an order of the path's own. That is faster, and serves wherever lanes meet
    /// only those of other such loads, of [`mixed_ramp`](Self::mixed_ramp), or a sum.
    #[inline(always)]
    pub(crate) fn load_mixed<L: Lanes<F = F>>(l: L, values: &[Complex32]) -> Self {
        #[inline(always)]
        fn whole<L: Lanes>(l: L, values: &[Complex32; LANES]) -> Pair<L::F> {
            let [low, high]: [[f32; LANES]; 2] = bytemuck::cast(*values);
            let (re, im) = l.floats(low).unzip_mixed(l.floats(high));
            Pair { re, im }
        }
        if let Some(values) = values.first_chunk() {
            return whole(l, values);
        }
        let mut padded = [Complex32::ZERO; LANES];
        padded[..values.len()].copy_from_slice(values);
        whole(l, &padded)
    }

    /// The inverse of [`load_mixed`](Self::load_mixed).
    #[inline(always)]
    pub(crate) fn store_mixed(self, out: &mut [Complex32]) {
        let (low, high) = self.re.zip_mixed(self.im);
        let values: [Complex32; LANES] = bytemuck::cast([low.to_array(), high.to_array()]);
        match out.first_chunk_mut() {
            Some(out) => *out = values,
            None => out.copy_from_slice(&{ values }[..out.len()]),
        }
    }

    /// The place that each lane of a mixed load came from.
    #[inline(always)]
    pub(crate) fn mixed_ramp<L: Lanes<F = F>>(l: L) -> F {
        let (low, high) = l.ramp().zip(l.ramp());
        low.unzip_mixed(high).0
    }

    /// `self` times the conjugate of `other`.
    #[inline(always)]
    pub fn mul_conj(self, other: Self) -> Self {
        Self {
            re: self.re.mul_add(other.re, self.im * other.im),
            im: self.re.neg_mul_add(other.im, self.im * other.re),
        }
    }

    /// `self * b + c`.
    #[inline(always)]
    pub fn mul_add(self, b: Self, c: Self) -> Self {
        Self {
            re: self.im.neg_mul_add(b.im, self.re.mul_add(b.re, c.re)),
            im: self.im.mul_add(b.re, self.re.mul_add(b.im, c.im)),
        }
    }

    #[inline(always)]
    pub fn scale(self, factor: F) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }

    /// `self * factor + c`.
    #[inline(always)]
    pub fn scale_add(self, factor: F, c: Self) -> Self {
        Self { re: self.re.mul_add(factor, c.re), im: self.im.mul_add(factor, c.im) }
    }

    #[inline(always)]
    pub fn norm_sqr(self) -> F {
        self.re.mul_add(self.re, self.im * self.im)
    }

    #[inline(always)]
    pub fn sum(self) -> Complex32 {
        Complex32::new(self.re.sum(), self.im.sum())
    }
}

impl<F: Floats> Add for Pair<F> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<F: Floats> Sub for Pair<F> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<F: Floats> Mul for Pair<F> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            re: self.im.neg_mul_add(other.im, self.re * other.re),
            im: self.re.mul_add(other.im, self.im * other.re),
        }
    }
}
