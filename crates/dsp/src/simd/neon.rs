//! The lanes on NEON: four registers of floats, words or shorts, and two of bytes.
//!
//! NEON has twice the registers of AVX2 at half the width, so a kernel has the same room on both.

use std::arch::aarch64::{float32x4_t, float64x2_t, int8x16_t, int16x8_t, uint8x16_t, uint32x4_t};
use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Sub};

use bytemuck::cast;
use pulp::aarch64::Neon;

use super::lanes::{Floats, LANES, Lanes, Words};
use super::{ByteLanes, ShortLanes, Staircase};

#[derive(Clone, Copy)]
pub struct Floats128(Neon, [float32x4_t; 4]);
#[derive(Clone, Copy)]
pub struct Words128(Neon, [uint32x4_t; 4]);

/// Builds a vector register by register, with no loop or closure that could be left out of line.
macro_rules! each {
    (2, $r:ident => $value:expr) => { each!([0 1], $r => $value) };
    (4, $r:ident => $value:expr) => { each!([0 1 2 3], $r => $value) };
    ([$($index:literal)+], $r:ident => $value:expr) => {
        [$({
            let $r: usize = $index;
            $value
        }),+]
    };
}

macro_rules! operators {
    ($type:ident: $($trait:ident $method:ident $op:ident),+) => {$(
        impl $trait for $type {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, each!(4, r => self.0.neon.$op(self.1[r], other.1[r])))
            }
        }
    )+};
}

operators!(Floats128: Add add vaddq_f32, Sub sub vsubq_f32, Mul mul vmulq_f32, Div div vdivq_f32);
operators!(Words128: Add add vaddq_u32, BitAnd bitand vandq_u32);
operators!(Words128: BitOr bitor vorrq_u32, BitXor bitxor veorq_u32);

/// Applies an instruction to each pair of neighbours among the eight registers of two vectors.
macro_rules! pairwise {
    ($s:expr, $op:ident, $a:expr, $b:expr) => {{
        let (neon, [a, b, c, d], [e, f, g, h]) = ($s.neon, $a, $b);
        [neon.$op(a, b), neon.$op(c, d), neon.$op(e, f), neon.$op(g, h)]
    }};
}

/// Interleaves two vectors of four registers, with the instructions for the lower and the upper halves.
macro_rules! weave {
    ($s:expr, $lower:ident, $upper:ident, $even:expr, $odd:expr) => {{
        let (neon, even, odd) = ($s.neon, $even, $odd);
        cast(each!(4, r => [neon.$lower(even[r], odd[r]), neon.$upper(even[r], odd[r])]))
    }};
}

impl Lanes for Neon {
    type F = Floats128;
    type W = Words128;

    #[inline(always)]
    fn floats(self, values: [f32; LANES]) -> Floats128 {
        Floats128(self, cast(values))
    }

    #[inline(always)]
    fn words(self, values: [u32; LANES]) -> Words128 {
        Words128(self, cast(values))
    }

    #[inline(always)]
    fn splat(self, value: f32) -> Floats128 {
        Floats128(self, [self.neon.vdupq_n_f32(value); 4])
    }

    #[inline(always)]
    fn splat_word(self, value: u32) -> Words128 {
        Words128(self, [self.neon.vdupq_n_u32(value); 4])
    }
}

impl Floats for Floats128 {
    type W = Words128;

    #[inline(always)]
    fn to_array(self) -> [f32; LANES] {
        cast(self.1)
    }

    #[inline(always)]
    fn to_bits(self) -> Words128 {
        Words128(self.0, cast(self.1))
    }

    #[inline(always)]
    fn mul_add(self, b: Self, c: Self) -> Self {
        Self(self.0, each!(4, r => self.0.neon.vfmaq_f32(c.1[r], self.1[r], b.1[r])))
    }

    #[inline(always)]
    fn neg_mul_add(self, b: Self, c: Self) -> Self {
        Self(self.0, each!(4, r => self.0.neon.vfmsq_f32(c.1[r], self.1[r], b.1[r])))
    }

    /// Kernels clamp NaN away with this. `fmin` would keep it, and `fminnm` would keep a signalling one.
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        self.if_less(other, self, other)
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        other.if_less(self, self, other)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self(self.0, each!(4, r => self.0.neon.vabsq_f32(self.1[r])))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0, each!(4, r => self.0.neon.vsqrtq_f32(self.1[r])))
    }

    #[inline(always)]
    fn round_to_int(self) -> Words128 {
        Words128(self.0, cast(each!(4, r => self.0.neon.vcvtnq_s32_f32(self.1[r]))))
    }

    #[inline(always)]
    fn if_less(self, bound: Self, yes: Self, no: Self) -> Self {
        let neon = self.0.neon;
        Self(self.0, each!(4, r => neon.vbslq_f32(neon.vcltq_f32(self.1[r], bound.1[r]), yes.1[r], no.1[r])))
    }

    #[inline(always)]
    fn unzip(self, next: Self) -> (Self, Self) {
        let s = self.0;
        (Self(s, pairwise!(s, vuzp1q_f32, self.1, next.1)), Self(s, pairwise!(s, vuzp2q_f32, self.1, next.1)))
    }

    #[inline(always)]
    fn zip(self, odd: Self) -> (Self, Self) {
        let [low, high]: [[float32x4_t; 4]; 2] = weave!(self.0, vzip1q_f32, vzip2q_f32, self.1, odd.1);
        (Self(self.0, low), Self(self.0, high))
    }

    #[inline(always)]
    fn unzip_twos(self, next: Self) -> (Self, Self) {
        let (s, [own, next]): (_, [[float64x2_t; 4]; 2]) = (self.0, cast([self.1, next.1]));
        (
            Self(s, cast(pairwise!(s, vuzp1q_f64, own, next))),
            Self(s, cast(pairwise!(s, vuzp2q_f64, own, next))),
        )
    }

    #[inline(always)]
    fn zip_fours(self, odd: Self) -> (Self, Self) {
        let (a, b) = (self.1, odd.1);
        (Self(self.0, [a[0], b[0], a[1], b[1]]), Self(self.0, [a[2], b[2], a[3], b[3]]))
    }

    #[inline(always)]
    fn sum(self) -> f32 {
        let (neon, [a, b, c, d]) = (self.0.neon, self.1);
        let four = neon.vaddq_f32(neon.vaddq_f32(a, c), neon.vaddq_f32(b, d));
        neon.vpadds_f32(neon.vadd_f32(neon.vget_low_f32(four), neon.vget_high_f32(four)))
    }

    #[inline(always)]
    fn sum_halves(v: &[Self; LANES / 2]) -> Self {
        #[inline(always)]
        fn fold(a: Floats128, b: Floats128) -> Floats128 {
            Floats128(a.0, pairwise!(a.0, vpaddq_f32, a.1, b.1))
        }
        fold(fold(fold(v[0], v[1]), fold(v[2], v[3])), fold(fold(v[4], v[5]), fold(v[6], v[7])))
    }

    #[inline(always)]
    fn add_halves(self) -> [f32; LANES / 2] {
        cast(each!(2, r => self.0.neon.vaddq_f32(self.1[r], self.1[r + 2])))
    }
}

impl Words for Words128 {
    type F = Floats128;

    #[inline(always)]
    fn to_array(self) -> [u32; LANES] {
        cast(self.1)
    }

    #[inline(always)]
    fn as_floats(self) -> Floats128 {
        Floats128(self.0, cast(self.1))
    }

    #[inline(always)]
    fn to_float(self) -> Floats128 {
        Floats128(self.0, each!(4, r => self.0.neon.vcvtq_f32_s32(cast(self.1[r]))))
    }

    #[inline(always)]
    fn to_bytes(self) -> [i8; LANES] {
        let neon = self.0.neon;
        let [low, high] = each!(2, r => neon.vuzp1q_s16(cast(self.1[2 * r]), cast(self.1[2 * r + 1])));
        cast(neon.vuzp1q_s8(cast(low), cast(high)))
    }

    #[inline(always)]
    fn shl(self, bits: u32) -> Self {
        let (neon, bits) = (self.0.neon, cast([bits; 4]));
        Self(self.0, each!(4, r => neon.vshlq_u32(self.1[r], bits)))
    }

    /// The instruction shifts to the right by a negative count.
    #[inline(always)]
    fn shr(self, bits: u32) -> Self {
        self.shl(bits.wrapping_neg())
    }
}

/// Methods that are one instruction on each register, whether it takes them as signed or unsigned.
macro_rules! direct {
    ($count:tt $type:ident: $($method:ident($($arg:ident),+) = $op:ident;)+) => {$(
        #[inline(always)]
        fn $method(self, $($arg: Self::$type),+) -> Self::$type {
            cast(each!($count, r => self.neon.$op($(cast($arg[r])),+)))
        }
    )+};
}

/// A bit for each of 32 bytes, which are all ones or all zeros. NEON has no instruction for it, so each
/// byte keeps its own bit, and neighbours are added until eight have become one.
#[inline(always)]
fn gather_bits(Neon { neon }: Neon, masks: [uint8x16_t; 2]) -> u32 {
    let places = cast([[1_u8, 2, 4, 8, 16, 32, 64, 128]; 2]);
    let twos = neon.vpaddq_u8(neon.vandq_u8(masks[0], places), neon.vandq_u8(masks[1], places));
    let fours = neon.vpaddq_u8(twos, twos);
    neon.vgetq_lane_u32::<0>(cast(neon.vpaddq_u8(fours, fours)))
}

impl ByteLanes for Neon {
    type Bytes = [int8x16_t; 2];
    const WIDTH: usize = 32;

    direct! {2 Bytes:
        xor(a, b) = veorq_s8;
        wrapping_add(a, b) = vaddq_s8;
        wrapping_sub(a, b) = vsubq_s8;
        saturating_add(a, b) = vqaddq_s8;
        saturating_sub(a, b) = vqsubq_s8;
        unsigned_saturating_add(a, b) = vqaddq_u8;
        unsigned_saturating_sub(a, b) = vqsubq_u8;
        unsigned_min(a, b) = vminq_u8;
        unsigned_max(a, b) = vmaxq_u8;
        unsigned_abs(a) = vabsq_s8;
    }

    #[inline(always)]
    fn splat_byte(self, value: i8) -> Self::Bytes {
        [self.neon.vdupq_n_s8(value); 2]
    }

    #[inline(always)]
    fn staircase(self, stairs: &Staircase, a: Self::Bytes) -> Self::Bytes {
        // An index beyond the table gives zero, which is where the stairs end.
        each!(2, r => self.neon.vqtbl1q_s8(cast(stairs.table), cast(a[r])))
    }

    #[inline(always)]
    fn select_equal(self, a: Self::Bytes, b: Self::Bytes, [equal, other]: [Self::Bytes; 2]) -> Self::Bytes {
        each!(2, r => self.neon.vbslq_s8(self.neon.vceqq_s8(a[r], b[r]), equal[r], other[r]))
    }

    #[inline(always)]
    fn flip_sign(self, a: Self::Bytes, sign: Self::Bytes) -> Self::Bytes {
        let negative = cast(each!(2, r => self.neon.vcltzq_s8(sign[r])));
        self.wrapping_sub(self.xor(a, negative), negative)
    }

    #[inline(always)]
    fn negative_lanes(self, a: Self::Bytes) -> u64 {
        gather_bits(self, each!(2, r => self.neon.vcltzq_s8(a[r]))).into()
    }
}

impl ShortLanes for Neon {
    type Shorts = [int16x8_t; 4];

    direct! {4 Shorts:
        add_shorts(a, b) = vaddq_s16;
        sub_shorts(a, b) = vsubq_s16;
        mul_shorts(a, b) = vmulq_s16;
        max_shorts(a, b) = vmaxq_s16;
    }

    #[inline(always)]
    fn splat_short(self, value: i16) -> Self::Shorts {
        [self.neon.vdupq_n_s16(value); 4]
    }

    #[inline(always)]
    fn greater_shorts(self, a: Self::Shorts, b: Self::Shorts) -> u32 {
        let masks: [uint8x16_t; 4] = cast(each!(4, r => self.neon.vcgtq_s16(a[r], b[r])));
        gather_bits(self, each!(2, r => self.neon.vuzp1q_u8(masks[2 * r], masks[2 * r + 1])))
    }

    #[inline(always)]
    fn zip_shorts(self, [even, odd]: [Self::Shorts; 2]) -> [Self::Shorts; 2] {
        weave!(self, vzip1q_s16, vzip2q_s16, even, odd)
    }

    #[inline(always)]
    fn unzip_shorts(self, [low, high]: [Self::Shorts; 2]) -> [Self::Shorts; 2] {
        [pairwise!(self, vuzp1q_s16, low, high), pairwise!(self, vuzp2q_s16, low, high)]
    }
}
