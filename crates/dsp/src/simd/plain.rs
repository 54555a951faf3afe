//! The lanes as plain arrays: the twin of every vector path, and the path of other processors.
//!
//! Inlining is asked for, not forced: each loop is then unrolled once, and kernels build a third sooner.

use std::array::from_fn;
use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Sub};

use super::lanes::{Floats, LANES, Lanes, Words};

#[derive(Clone, Copy, Debug)]
pub struct Plain;

#[derive(Clone, Copy)]
pub struct PlainFloats([f32; LANES]);

#[derive(Clone, Copy)]
pub struct PlainWords([u32; LANES]);

/// Builds a vector lane by lane, in a loop simple enough for the compiler to vectorise.
macro_rules! each {
    ($i:ident => $value:expr) => {{
        let mut out = [Default::default(); LANES];
        let mut $i = 0;
        while $i < LANES {
            out[$i] = $value;
            $i += 1;
        }
        out
    }};
}

macro_rules! operators {
    ($type:ident: $($trait:ident $method:ident $function:path),+) => {$(
        impl $trait for $type {
            type Output = Self;

            #[inline]
            fn $method(self, other: Self) -> Self {
                Self(each!(i => $function(self.0[i], other.0[i])))
            }
        }
    )+};
}

operators!(PlainFloats: Add add f32::add, Sub sub f32::sub, Mul mul f32::mul, Div div f32::div);
operators!(PlainWords: Add add u32::wrapping_add, BitAnd bitand u32::bitand);
operators!(PlainWords: BitOr bitor u32::bitor, BitXor bitxor u32::bitxor);

impl Lanes for Plain {
    type F = PlainFloats;
    type W = PlainWords;

    #[inline]
    fn floats(self, values: [f32; LANES]) -> PlainFloats {
        PlainFloats(values)
    }

    #[inline]
    fn words(self, values: [u32; LANES]) -> PlainWords {
        PlainWords(values)
    }
}

impl Floats for PlainFloats {
    type W = PlainWords;

    #[inline]
    fn to_array(self) -> [f32; LANES] {
        self.0
    }

    #[inline]
    fn to_bits(self) -> PlainWords {
        PlainWords(bytemuck::cast(self.0))
    }

    #[inline]
    fn mul_add(self, b: Self, c: Self) -> Self {
        self * b + c
    }

    #[inline]
    fn neg_mul_add(self, b: Self, c: Self) -> Self {
        c - self * b
    }

    #[inline]
    fn min(self, other: Self) -> Self {
        self.if_less(other, self, other)
    }

    #[inline]
    fn max(self, other: Self) -> Self {
        other.if_less(self, self, other)
    }

    #[inline]
    fn abs(self) -> Self {
        Self(each!(i => self.0[i].abs()))
    }

    #[inline]
    fn sqrt(self) -> Self {
        Self(each!(i => self.0[i].sqrt()))
    }

    #[inline]
    fn round_to_int(self) -> PlainWords {
        // Adding 1.5·2²³ leaves the rounded value in the low bits of the mantissa.
        const SHIFT: f32 = 12_582_912.0;
        PlainWords(each!(i => (self.0[i] + SHIFT).to_bits().wrapping_sub(SHIFT.to_bits())))
    }

    #[inline]
    fn if_less(self, bound: Self, yes: Self, no: Self) -> Self {
        Self(each!(i => if self.0[i] < bound.0[i] { yes.0[i] } else { no.0[i] }))
    }

    #[inline]
    fn unzip(self, next: Self) -> (Self, Self) {
        let both: [f32; 2 * LANES] = bytemuck::cast([self.0, next.0]);
        (Self(each!(i => both[2 * i])), Self(each!(i => both[2 * i + 1])))
    }

    #[inline]
    fn zip(self, odd: Self) -> (Self, Self) {
        let both: [[f32; 2]; LANES] = each!(i => [self.0[i], odd.0[i]]);
        let [low, high] = bytemuck::cast(both);
        (Self(low), Self(high))
    }

    #[inline]
    fn unzip_twos(self, next: Self) -> (Self, Self) {
        let both: [f32; 2 * LANES] = bytemuck::cast([self.0, next.0]);
        (Self(each!(i => both[i / 2 * 4 + i % 2])), Self(each!(i => both[i / 2 * 4 + 2 + i % 2])))
    }

    #[inline]
    fn zip_fours(self, odd: Self) -> (Self, Self) {
        let [a, b]: [[[f32; 4]; 4]; 2] = bytemuck::cast([self.0, odd.0]);
        (Self(bytemuck::cast([a[0], b[0], a[1], b[1]])), Self(bytemuck::cast([a[2], b[2], a[3], b[3]])))
    }

    #[inline]
    fn sum(self) -> f32 {
        let eight: [f32; 8] = from_fn(|i| self.0[i] + self.0[i + 8]);
        let four: [f32; 4] = from_fn(|i| eight[i] + eight[i + 4]);
        (four[0] + four[2]) + (four[1] + four[3])
    }
}

impl Words for PlainWords {
    type F = PlainFloats;

    #[inline]
    fn to_array(self) -> [u32; LANES] {
        self.0
    }

    #[inline]
    fn as_floats(self) -> PlainFloats {
        PlainFloats(bytemuck::cast(self.0))
    }

    #[inline]
    fn to_float(self) -> PlainFloats {
        PlainFloats(each!(i => self.0[i] as i32 as f32))
    }

    #[inline]
    fn to_bytes(self) -> [i8; LANES] {
        each!(i => self.0[i] as i8)
    }

    #[inline]
    fn shl(self, bits: u32) -> Self {
        Self(each!(i => self.0[i] << bits))
    }

    #[inline]
    fn shr(self, bits: u32) -> Self {
        Self(each!(i => self.0[i] >> bits))
    }
}
