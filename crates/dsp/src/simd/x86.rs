//! The lanes on AVX2, as two registers, and on AVX-512, as one.

use std::arch::x86_64::{__m256, __m256i, __m512, __m512i, _CMP_LT_OQ};
use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Sub};

use bytemuck::cast;
use pulp::x86::{V3, V4};

use super::lanes::{Floats, LANES, Lanes, Words};

#[derive(Clone, Copy)]
pub struct Floats256(V3, [__m256; 2]);
#[derive(Clone, Copy)]
pub struct Words256(V3, [__m256i; 2]);
#[derive(Clone, Copy)]
pub struct Floats512(V4, [__m512; 1]);
#[derive(Clone, Copy)]
pub struct Words512(V4, [__m512i; 1]);

/// Methods that are one instruction on each register of the vector.
macro_rules! lanewise {
    ($registers:tt $($method:ident($($arg:ident),*) -> $out:ident = $set:ident.$op:ident;)+) => {$(
        #[inline(always)]
        fn $method(self $(, $arg: Self)*) -> $out {
            let args = [self.1 $(, $arg.1)*];
            $out(self.0, lanewise!(@all $registers, self.0.$set, $op, args, [$($arg)*]))
        }
    )+};
    (@all [$($r:literal)+], $set:expr, $op:ident, $args:ident, $rest:tt) => {
        [$(lanewise!(@one $r, $set, $op, $args, $rest)),+]
    };
    (@one $r:literal, $set:expr, $op:ident, $v:ident, []) => { $set.$op($v[0][$r]) };
    (@one $r:literal, $set:expr, $op:ident, $v:ident, [$b:ident]) => { $set.$op($v[0][$r], $v[1][$r]) };
    (@one $r:literal, $set:expr, $op:ident, $v:ident, [$b:ident $c:ident]) => {
        $set.$op($v[0][$r], $v[1][$r], $v[2][$r])
    };
}

macro_rules! operators {
    ($type:ident $registers:tt $set:ident: $($trait:ident $method:ident $op:ident),+) => {$(
        impl $trait for $type {
            type Output = Self;
            lanewise!($registers $method(other) -> Self = $set.$op;);
        }
    )+};
}

operators!(Floats256 [0 1] avx: Add add _mm256_add_ps, Sub sub _mm256_sub_ps);
operators!(Floats256 [0 1] avx: Mul mul _mm256_mul_ps, Div div _mm256_div_ps);
operators!(Words256 [0 1] avx2: Add add _mm256_add_epi32, BitAnd bitand _mm256_and_si256);
operators!(Words256 [0 1] avx2: BitOr bitor _mm256_or_si256, BitXor bitxor _mm256_xor_si256);
operators!(Floats512 [0] avx512f: Add add _mm512_add_ps, Sub sub _mm512_sub_ps);
operators!(Floats512 [0] avx512f: Mul mul _mm512_mul_ps, Div div _mm512_div_ps);
operators!(Words512 [0] avx512f: Add add _mm512_add_epi32, BitAnd bitand _mm512_and_si512);
operators!(Words512 [0] avx512f: BitOr bitor _mm512_or_si512, BitXor bitxor _mm512_xor_si512);

macro_rules! instruction_set {
    ($token:ident, $floats:ident, $words:ident) => {
        impl Lanes for $token {
            type F = $floats;
            type W = $words;

            #[inline(always)]
            fn floats(self, values: [f32; LANES]) -> $floats {
                $floats(self, cast(values))
            }

            #[inline(always)]
            fn words(self, values: [u32; LANES]) -> $words {
                $words(self, cast(values))
            }
        }
    };
}

instruction_set!(V3, Floats256, Words256);
instruction_set!(V4, Floats512, Words512);

#[inline(always)]
fn sum_of_halves(s: V3, [low, high]: [__m256; 2]) -> f32 {
    let [low, high] = cast(s.avx._mm256_add_ps(low, high));
    let four = s.sse._mm_add_ps(low, high);
    let two = s.sse._mm_add_ps(four, s.sse._mm_movehl_ps(four, four));
    s.sse._mm_cvtss_f32(s.sse._mm_add_ss(two, s.sse3._mm_movehdup_ps(two)))
}

/// Exchanges the second and third quarters, which mends a shuffle done within each half.
#[inline(always)]
fn swap_middle(s: V3, x: __m256) -> __m256 {
    cast(s.avx2._mm256_permute4x64_pd::<0b11_01_10_00>(cast(x)))
}

impl Floats256 {
    /// Two lanes from each half of each register of `self` and `next`.
    #[inline(always)]
    fn pick<const ORDER: i32>(self, next: Self) -> Self {
        let (avx, [a, b], [c, d]) = (self.0.avx, self.1, next.1);
        Self(self.0, [avx._mm256_shuffle_ps::<ORDER>(a, b), avx._mm256_shuffle_ps::<ORDER>(c, d)])
    }
}

impl Floats for Floats256 {
    type W = Words256;

    lanewise! {[0 1]
        mul_add(b, c) -> Self = fma._mm256_fmadd_ps;
        neg_mul_add(b, c) -> Self = fma._mm256_fnmadd_ps;
        min(other) -> Self = avx._mm256_min_ps;
        max(other) -> Self = avx._mm256_max_ps;
        sqrt() -> Self = avx._mm256_sqrt_ps;
        round_to_int() -> Words256 = avx._mm256_cvtps_epi32;
        to_bits() -> Words256 = avx._mm256_castps_si256;
    }

    #[inline(always)]
    fn to_array(self) -> [f32; LANES] {
        cast(self.1)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        (self.to_bits() & self.0.splat_word(u32::MAX >> 1)).as_floats()
    }

    #[inline(always)]
    fn if_less(self, bound: Self, yes: Self, no: Self) -> Self {
        let avx = self.0.avx;
        let low = avx._mm256_cmp_ps::<_CMP_LT_OQ>(self.1[0], bound.1[0]);
        let high = avx._mm256_cmp_ps::<_CMP_LT_OQ>(self.1[1], bound.1[1]);
        Self(
            self.0,
            [avx._mm256_blendv_ps(no.1[0], yes.1[0], low), avx._mm256_blendv_ps(no.1[1], yes.1[1], high)],
        )
    }

    #[inline(always)]
    fn unzip(self, next: Self) -> (Self, Self) {
        let (even, odd) = self.unzip_mixed(next);
        (even.unmix(), odd.unmix())
    }

    #[inline(always)]
    fn zip(self, odd: Self) -> (Self, Self) {
        self.mix().zip_mixed(odd.mix())
    }

    #[inline(always)]
    fn unzip_twos(self, next: Self) -> (Self, Self) {
        (self.pick::<0b01_00_01_00>(next).unmix(), self.pick::<0b11_10_11_10>(next).unmix())
    }

    #[inline(always)]
    fn zip_fours(self, odd: Self) -> (Self, Self) {
        #[inline(always)]
        fn weave(s: V3, a: __m256, b: __m256) -> Floats256 {
            Floats256(
                s,
                [s.avx._mm256_permute2f128_ps::<0x20>(a, b), s.avx._mm256_permute2f128_ps::<0x31>(a, b)],
            )
        }
        (weave(self.0, self.1[0], odd.1[0]), weave(self.0, self.1[1], odd.1[1]))
    }

    /// A shuffle across the two halves of a register costs several within them.
    #[inline(always)]
    fn unzip_mixed(self, next: Self) -> (Self, Self) {
        (self.pick::<0b10_00_10_00>(next), self.pick::<0b11_01_11_01>(next))
    }

    #[inline(always)]
    fn zip_mixed(self, odd: Self) -> (Self, Self) {
        #[inline(always)]
        fn weave(s: V3, even: __m256, odd: __m256) -> Floats256 {
            Floats256(s, [s.avx._mm256_unpacklo_ps(even, odd), s.avx._mm256_unpackhi_ps(even, odd)])
        }
        (weave(self.0, self.1[0], odd.1[0]), weave(self.0, self.1[1], odd.1[1]))
    }

    #[inline(always)]
    fn sum_halves(v: &[Self; LANES / 2]) -> Self {
        #[inline(always)]
        fn fold(a: Floats256, b: Floats256) -> Floats256 {
            let (even, odd) = a.unzip_mixed(b);
            even + odd
        }
        // Each register then holds the lower sums of four halves, and their upper sums.
        #[inline(always)]
        fn join(Floats256(s, [a, b]): Floats256) -> __m256 {
            s.avx._mm256_add_ps(
                s.avx._mm256_blend_ps::<0xf0>(a, b),
                s.avx._mm256_permute2f128_ps::<0x21>(a, b),
            )
        }
        Self(
            v[0].0,
            [join(fold(fold(v[0], v[1]), fold(v[2], v[3]))), join(fold(fold(v[4], v[5]), fold(v[6], v[7])))],
        )
    }

    #[inline(always)]
    fn mix(self) -> Self {
        Self(self.0, [swap_middle(self.0, self.1[0]), swap_middle(self.0, self.1[1])])
    }

    #[inline(always)]
    fn unmix(self) -> Self {
        self.mix()
    }

    #[inline(always)]
    fn sum(self) -> f32 {
        sum_of_halves(self.0, self.1)
    }
}

impl Words for Words256 {
    type F = Floats256;

    lanewise! {[0 1]
        as_floats() -> Floats256 = avx._mm256_castsi256_ps;
        to_float() -> Floats256 = avx._mm256_cvtepi32_ps;
    }

    #[inline(always)]
    fn to_array(self) -> [u32; LANES] {
        cast(self.1)
    }

    #[inline(always)]
    fn to_bytes(self) -> [i8; LANES] {
        let ([a, b, c, d], sse2) = (cast(self.1), self.0.sse2);
        cast(sse2._mm_packs_epi16(sse2._mm_packs_epi32(a, b), sse2._mm_packs_epi32(c, d)))
    }

    #[inline(always)]
    fn to_unmixed_bytes(self) -> [i8; LANES] {
        let [low, high] = cast(self.0.avx2._mm256_packs_epi32(self.1[0], self.1[1]));
        let order: [u8; LANES] = [0, 1, 8, 9, 2, 3, 10, 11, 4, 5, 12, 13, 6, 7, 14, 15];
        cast(self.0.ssse3._mm_shuffle_epi8(self.0.sse2._mm_packs_epi16(low, high), cast(order)))
    }

    #[inline(always)]
    fn shl(self, bits: u32) -> Self {
        let (avx2, bits) = (self.0.avx2, cast([bits; 8]));
        Self(self.0, [avx2._mm256_sllv_epi32(self.1[0], bits), avx2._mm256_sllv_epi32(self.1[1], bits)])
    }

    #[inline(always)]
    fn shr(self, bits: u32) -> Self {
        let (avx2, bits) = (self.0.avx2, cast([bits; 8]));
        Self(self.0, [avx2._mm256_srlv_epi32(self.1[0], bits), avx2._mm256_srlv_epi32(self.1[1], bits)])
    }
}

impl Floats512 {
    /// Lanes of `self` (0 to 15) and `other` (16 to 31) in the given order.
    #[inline(always)]
    fn pick(self, other: Self, order: Words512) -> Self {
        Self(self.0, [self.0.avx512f._mm512_permutex2var_ps(self.1[0], order.1[0], other.1[0])])
    }
}

impl Floats for Floats512 {
    type W = Words512;

    lanewise! {[0]
        mul_add(b, c) -> Self = avx512f._mm512_fmadd_ps;
        neg_mul_add(b, c) -> Self = avx512f._mm512_fnmadd_ps;
        min(other) -> Self = avx512f._mm512_min_ps;
        max(other) -> Self = avx512f._mm512_max_ps;
        abs() -> Self = avx512f._mm512_abs_ps;
        sqrt() -> Self = avx512f._mm512_sqrt_ps;
        round_to_int() -> Words512 = avx512f._mm512_cvtps_epi32;
        to_bits() -> Words512 = avx512f._mm512_castps_si512;
    }

    #[inline(always)]
    fn to_array(self) -> [f32; LANES] {
        cast(self.1)
    }

    #[inline(always)]
    fn if_less(self, bound: Self, yes: Self, no: Self) -> Self {
        let less = self.0.avx512f._mm512_cmp_ps_mask::<_CMP_LT_OQ>(self.1[0], bound.1[0]);
        Self(self.0, [self.0.avx512f._mm512_mask_blend_ps(less, no.1[0], yes.1[0])])
    }

    #[inline(always)]
    fn unzip(self, next: Self) -> (Self, Self) {
        let even = self.0.words([0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30]);
        (self.pick(next, even), self.pick(next, even + self.0.splat_word(1)))
    }

    #[inline(always)]
    fn zip(self, odd: Self) -> (Self, Self) {
        let low = self.0.words([0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23]);
        (self.pick(odd, low), self.pick(odd, low + self.0.splat_word(8)))
    }

    #[inline(always)]
    fn unzip_twos(self, next: Self) -> (Self, Self) {
        let even = self.0.words([0, 1, 4, 5, 8, 9, 12, 13, 16, 17, 20, 21, 24, 25, 28, 29]);
        (self.pick(next, even), self.pick(next, even + self.0.splat_word(2)))
    }

    #[inline(always)]
    fn zip_fours(self, odd: Self) -> (Self, Self) {
        let low = self.0.words([0, 1, 2, 3, 16, 17, 18, 19, 4, 5, 6, 7, 20, 21, 22, 23]);
        (self.pick(odd, low), self.pick(odd, low + self.0.splat_word(8)))
    }

    #[inline(always)]
    fn sum(self) -> f32 {
        sum_of_halves(*self.0, cast(self.1))
    }
}

impl Words for Words512 {
    type F = Floats512;

    lanewise! {[0]
        as_floats() -> Floats512 = avx512f._mm512_castsi512_ps;
        to_float() -> Floats512 = avx512f._mm512_cvtepi32_ps;
    }

    #[inline(always)]
    fn to_array(self) -> [u32; LANES] {
        cast(self.1)
    }

    #[inline(always)]
    fn to_bytes(self) -> [i8; LANES] {
        cast(self.0.avx512f._mm512_cvtepi32_epi8(self.1[0]))
    }

    #[inline(always)]
    fn shl(self, bits: u32) -> Self {
        Self(self.0, [self.0.avx512f._mm512_sllv_epi32(self.1[0], cast([bits; LANES]))])
    }

    #[inline(always)]
    fn shr(self, bits: u32) -> Self {
        Self(self.0, [self.0.avx512f._mm512_srlv_epi32(self.1[0], cast([bits; LANES]))])
    }
}
