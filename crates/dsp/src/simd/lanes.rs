//! What a kernel may do with sixteen floats or sixteen 32-bit words.

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Sub};

use bytemuck::Pod;

/// Lanes in a vector, on every path.
pub const LANES: usize = 16;

/// An instruction set: it makes vectors, and the vectors do the rest.
pub trait Lanes: Copy {
    type F: Floats<W = Self::W>;
    type W: Words<F = Self::F>;

    fn floats(self, values: [f32; LANES]) -> Self::F;
    fn words(self, values: [u32; LANES]) -> Self::W;

    #[inline(always)]
    fn splat(self, value: f32) -> Self::F {
        self.floats([value; LANES])
    }

    #[inline(always)]
    fn splat_word(self, value: u32) -> Self::W {
        self.words([value; LANES])
    }

    /// The first sixteen values.
    #[inline(always)]
    fn load(self, values: &[f32]) -> Self::F {
        self.floats(head(values))
    }

    /// 0, 1, ..., 15.
    #[inline(always)]
    fn ramp(self) -> Self::F {
        self.floats([0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.])
    }

    /// Values from 0 to 255, a byte each.
    #[inline(always)]
    fn unsigned_bytes(self, words: Self::W) -> [u8; LANES] {
        // The narrowing takes signed values.
        bytemuck::cast(((words ^ self.splat_word(0x80)) + self.splat_word(0xffff_ff80)).to_bytes())
    }

    /// Cosine and sine of an angle in turns, to within 1e-6 for a few turns.
    #[inline(always)]
    fn cos_sin(self, turns: Self::F) -> (Self::F, Self::F) {
        // Fold to a quarter turn each side of zero; each half turn taken off flips both signs.
        let halves = (turns + turns).round_to_int();
        let x = halves.to_float().mul_add(self.splat(-0.5), turns);
        let sign = halves.shl(31);
        let square = x * x;
        let cos = self.polynomial(square, &COS);
        let sin = self.polynomial(square, &SIN) * x;
        ((cos.to_bits() ^ sign).as_floats(), (sin.to_bits() ^ sign).as_floats())
    }

    /// eˣ to within 2e-7 and the rounding of x·log₂e, for x up to 88. Anything below -80 counts as -80.
    #[inline(always)]
    fn exp(self, x: Self::F) -> Self::F {
        let twos = x.max(self.splat(-80.0)) * self.splat(std::f32::consts::LOG2_E);
        let whole = twos.round_to_int();
        (self.polynomial(twos - whole.to_float(), &EXP2).to_bits() + whole.shl(23)).as_floats()
    }

    /// The logarithm of a positive normal number, to within 1e-6 of it or of one.
    #[inline(always)]
    fn ln(self, x: Self::F) -> Self::F {
        // x = 2ᵉ·m with m between √½ and √2, and ln m = 2 artanh((m - 1)/(m + 1)).
        const ROOT_HALF: u32 = 0x3f35_04f3;
        let bits = x.to_bits() + self.splat_word(0x3f80_0000 - ROOT_HALF);
        let m = ((bits & self.splat_word(0x7f_ffff)) + self.splat_word(ROOT_HALF)).as_floats();
        let ratio = (m - self.splat(1.0)) / (m + self.splat(1.0));
        let rest = self.polynomial(ratio * ratio, &[2.0 / 7.0, 0.4, 2.0 / 3.0, 2.0]) * ratio;
        (bits.shr(23).to_float() - self.splat(127.0)).mul_add(self.splat(std::f32::consts::LN_2), rest)
    }

    /// Horner's rule, with the highest power's coefficient first.
    #[inline(always)]
    fn polynomial<const N: usize>(self, x: Self::F, coefficients: &[f32; N]) -> Self::F {
        let mut value = self.splat(coefficients[0]);
        for &coefficient in &coefficients[1..] {
            value = value.mul_add(x, self.splat(coefficient));
        }
        value
    }
}

/// Chebyshev fits of cos(2πx) and sin(2πx)/x in x², for |x| ≤ 1/4.
const COS: [f32; 5] = [56.2387, -85.23987, 64.93457, -19.739172, 0.99999994];
const SIN: [f32; 5] = [39.759827, -76.58117, 81.60248, -41.341682, 6.2831855];

/// The same of 2ˣ for |x| ≤ 1/2.
const EXP2: [f32; 6] = [0.0013390863, 0.009676032, 0.05550357, 0.24022107, 0.69314724, 1.0000001];

#[inline(always)]
pub(super) fn head<T: Pod, const N: usize>(values: &[T]) -> [T; N] {
    *values.first_chunk().expect("a kernel reads whole vectors")
}

/// Sixteen `f32`.
pub trait Floats:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    type W: Words<F = Self>;

    fn to_array(self) -> [f32; LANES];
    fn to_bits(self) -> Self::W;
    /// `self * b + c`, fused where the path can.
    fn mul_add(self, b: Self, c: Self) -> Self;
    /// `c - self * b`, fused where the path can.
    fn neg_mul_add(self, b: Self, c: Self) -> Self;
    /// The lesser, or `other` if either is NaN.
    fn min(self, other: Self) -> Self;
    /// The greater, or `other` if either is NaN.
    fn max(self, other: Self) -> Self;
    fn abs(self) -> Self;
    fn sqrt(self) -> Self;
    /// The nearest signed integer, ties to even. Defined for magnitudes below 2²².
    fn round_to_int(self) -> Self::W;
    /// `yes` where `self < bound`, and `no` elsewhere, NaN included.
    fn if_less(self, bound: Self, yes: Self, no: Self) -> Self;
    /// The even and the odd lanes of `self` followed by `next`.
    fn unzip(self, next: Self) -> (Self, Self);
    /// The inverse of [`unzip`](Self::unzip).
    fn zip(self, odd: Self) -> (Self, Self);
    /// As [`unzip`](Self::unzip), with two lanes at a time, as for complex numbers.
    fn unzip_twos(self, next: Self) -> (Self, Self);
    /// As [`zip`](Self::zip), with four lanes at a time.
    fn zip_fours(self, odd: Self) -> (Self, Self);
    fn sum(self) -> f32;

    /// As [`unzip`](Self::unzip), with the lanes of each half in whatever order is cheapest on this path.
    #[inline(always)]
    fn unzip_mixed(self, next: Self) -> (Self, Self) {
        self.unzip(next)
    }

    /// The inverse of [`unzip_mixed`](Self::unzip_mixed).
    #[inline(always)]
    fn zip_mixed(self, odd: Self) -> (Self, Self) {
        self.zip(odd)
    }

    /// The greatest lane, in every lane. None may be NaN.
    #[inline(always)]
    fn greatest(mut self) -> Self {
        for _ in 0..LANES.ilog2() {
            let (even, odd) = self.unzip(self);
            self = even.max(odd);
        }
        self
    }

    /// Lane i is the sum of half i among the vectors' halves.
    #[inline(always)]
    fn sum_halves(v: &[Self; LANES / 2]) -> Self {
        #[inline(always)]
        fn fold<F: Floats>(a: F, b: F) -> F {
            let (even, odd) = a.unzip(b);
            even + odd
        }
        fold(fold(fold(v[0], v[1]), fold(v[2], v[3])), fold(fold(v[4], v[5]), fold(v[6], v[7])))
    }

    /// From the natural order of the lanes to that of [`unzip_mixed`](Self::unzip_mixed).
    #[inline(always)]
    fn mix(self) -> Self {
        self
    }

    /// The inverse of [`mix`](Self::mix).
    #[inline(always)]
    fn unmix(self) -> Self {
        self
    }

    /// The first eight lanes plus the last eight.
    #[inline(always)]
    fn add_halves(self) -> [f32; LANES / 2] {
        let [mut low, high]: [[f32; LANES / 2]; 2] = bytemuck::cast(self.to_array());
        for (low, high) in low.iter_mut().zip(high) {
            *low += high;
        }
        low
    }

    /// Writes over the first sixteen values.
    #[inline(always)]
    fn store(self, out: &mut [f32]) {
        out[..LANES].copy_from_slice(&self.to_array());
    }
}

/// Sixteen 32-bit words, with wrapping addition.
pub trait Words:
    Copy + Add<Output = Self> + BitAnd<Output = Self> + BitOr<Output = Self> + BitXor<Output = Self>
{
    type F: Floats<W = Self>;

    fn to_array(self) -> [u32; LANES];
    /// The same bits, read as floats.
    fn as_floats(self) -> Self::F;
    /// The value as a signed integer.
    fn to_float(self) -> Self::F;
    /// Signed values from -128 to 127, a byte each.
    fn to_bytes(self) -> [i8; LANES];
    /// The same, from the [mixed](Floats::mix) order to the natural one.
    #[inline(always)]
    fn to_unmixed_bytes(self) -> [i8; LANES] {
        self.to_bytes()
    }
    fn shl(self, bits: u32) -> Self;
    /// Fills with zeros.
    fn shr(self, bits: u32) -> Self;
}
