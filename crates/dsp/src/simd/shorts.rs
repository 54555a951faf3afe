//! Lanes of signed 16-bit integers, for the path metrics of a trellis.
//!
//! Every path has 32 lanes: one AVX-512 register, two AVX2 registers, four NEON registers, or a plain array.
//! The arithmetic wraps and is exact, so a kernel gives the same bits on every path.

use super::Plain;

/// Lanes in a vector of 16-bit integers, on every path.
pub(crate) const SHORT_LANES: usize = 32;

/// Operations on vectors of [`SHORT_LANES`] signed 16-bit integers.
pub(crate) trait ShortLanes: Copy {
    type Shorts: Copy + bytemuck::Pod;

    fn add_shorts(self, a: Self::Shorts, b: Self::Shorts) -> Self::Shorts;
    fn sub_shorts(self, a: Self::Shorts, b: Self::Shorts) -> Self::Shorts;
    fn mul_shorts(self, a: Self::Shorts, b: Self::Shorts) -> Self::Shorts;
    fn max_shorts(self, a: Self::Shorts, b: Self::Shorts) -> Self::Shorts;
    /// Bit `i` is set if lane `i` of `a` is greater than that of `b`.
    fn greater_shorts(self, a: Self::Shorts, b: Self::Shorts) -> u32;
    /// The lanes of `even` and `odd` in turn.
    fn zip_shorts(self, even_and_odd: [Self::Shorts; 2]) -> [Self::Shorts; 2];
    /// The inverse of [`zip_shorts`](Self::zip_shorts).
    fn unzip_shorts(self, both: [Self::Shorts; 2]) -> [Self::Shorts; 2];

    #[inline(always)]
    fn shorts(self, values: [i16; SHORT_LANES]) -> Self::Shorts {
        bytemuck::cast(values)
    }

    #[inline(always)]
    fn splat_short(self, value: i16) -> Self::Shorts {
        self.shorts([value; SHORT_LANES])
    }

    #[inline(always)]
    fn short_array(self, a: Self::Shorts) -> [i16; SHORT_LANES] {
        bytemuck::cast(a)
    }
}

macro_rules! plain_binary {
    ($($method:ident = $op:ident;)+) => {$(
        #[inline(never)]
        fn $method(self, a: Self::Shorts, b: Self::Shorts) -> Self::Shorts {
            let mut out = [0; SHORT_LANES];
            for (i, lane) in out.iter_mut().enumerate() {
                *lane = a[i].$op(b[i]);
            }
            out
        }
    )+};
}

/// These stay out of line. Inlined, they are split into single lanes and never vectorised again.
impl ShortLanes for Plain {
    type Shorts = [i16; SHORT_LANES];

    plain_binary! {
        add_shorts = wrapping_add;
        sub_shorts = wrapping_sub;
        mul_shorts = wrapping_mul;
        max_shorts = max;
    }

    #[inline(never)]
    fn greater_shorts(self, a: Self::Shorts, b: Self::Shorts) -> u32 {
        let mut signs = [0; SHORT_LANES];
        for i in 0..SHORT_LANES {
            signs[i] = -i8::from(a[i] > b[i]);
        }
        super::ByteLanes::negative_lanes(self, signs) as u32
    }

    #[inline(never)]
    fn zip_shorts(self, [even, odd]: [Self::Shorts; 2]) -> [Self::Shorts; 2] {
        let mut pairs = [[0; 2]; SHORT_LANES];
        for i in 0..SHORT_LANES {
            pairs[i] = [even[i], odd[i]];
        }
        bytemuck::cast(pairs)
    }

    #[inline(never)]
    fn unzip_shorts(self, both: [Self::Shorts; 2]) -> [Self::Shorts; 2] {
        let pairs: [[i16; 2]; SHORT_LANES] = bytemuck::cast(both);
        let (mut even, mut odd) = ([0; SHORT_LANES], [0; SHORT_LANES]);
        for i in 0..SHORT_LANES {
            [even[i], odd[i]] = pairs[i];
        }
        [even, odd]
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{__m256i, __m512i};

    use bytemuck::cast;
    use pulp::x86::{V3, V4};

    use super::{SHORT_LANES, ShortLanes};

    /// Methods that are one instruction on each register.
    macro_rules! direct {
        ($set:ident [$($r:literal)+]) => {};
        ($set:ident [$($r:literal)+] $method:ident = $op:ident; $($rest:tt)*) => {
            #[inline(always)]
            fn $method(self, a: Self::Shorts, b: Self::Shorts) -> Self::Shorts {
                [$(self.$set.$op(a[$r], b[$r])),+]
            }
            direct!($set [$($r)+] $($rest)*);
        };
    }

    /// The lower halves of `a` and `b`, and their upper halves.
    #[inline(always)]
    fn transpose(s: V3, a: __m256i, b: __m256i) -> [__m256i; 2] {
        [s.avx2._mm256_permute2x128_si256::<0x20>(a, b), s.avx2._mm256_permute2x128_si256::<0x31>(a, b)]
    }

    impl ShortLanes for V3 {
        type Shorts = [__m256i; 2];

        direct! {avx2 [0 1]
            add_shorts = _mm256_add_epi16;
            sub_shorts = _mm256_sub_epi16;
            mul_shorts = _mm256_mullo_epi16;
            max_shorts = _mm256_max_epi16;
        }

        #[inline(always)]
        fn greater_shorts(self, a: Self::Shorts, b: Self::Shorts) -> u32 {
            let avx2 = self.avx2;
            let (low, high) = (avx2._mm256_cmpgt_epi16(a[0], b[0]), avx2._mm256_cmpgt_epi16(a[1], b[1]));
            let bytes = avx2._mm256_permute4x64_epi64::<0b11_01_10_00>(avx2._mm256_packs_epi16(low, high));
            avx2._mm256_movemask_epi8(bytes) as u32
        }

        #[inline(always)]
        fn zip_shorts(self, [even, odd]: [Self::Shorts; 2]) -> [Self::Shorts; 2] {
            #[inline(always)]
            fn weave(s: V3, a: __m256i, b: __m256i) -> [__m256i; 2] {
                transpose(s, s.avx2._mm256_unpacklo_epi16(a, b), s.avx2._mm256_unpackhi_epi16(a, b))
            }
            [weave(self, even[0], odd[0]), weave(self, even[1], odd[1])]
        }

        #[inline(always)]
        fn unzip_shorts(self, [low, high]: [Self::Shorts; 2]) -> [Self::Shorts; 2] {
            #[inline(always)]
            fn part(s: V3, [a, b]: [__m256i; 2]) -> [__m256i; 2] {
                let order: __m256i = cast([[0_u8, 1, 4, 5, 8, 9, 12, 13, 2, 3, 6, 7, 10, 11, 14, 15]; 2]);
                let [a, b] = transpose(s, a, b);
                let (a, b) = (s.avx2._mm256_shuffle_epi8(a, order), s.avx2._mm256_shuffle_epi8(b, order));
                [s.avx2._mm256_unpacklo_epi64(a, b), s.avx2._mm256_unpackhi_epi64(a, b)]
            }
            let (low, high) = (part(self, low), part(self, high));
            [[low[0], high[0]], [low[1], high[1]]]
        }
    }

    /// The lanes that `zip_shorts` takes, and those that `unzip_shorts` takes.
    const ORDERS: [[u16; 2 * SHORT_LANES]; 2] = {
        let mut orders = [[0; _]; 2];
        let mut i = 0;
        while i < 2 * SHORT_LANES {
            let from = i / 2 + i % 2 * SHORT_LANES;
            (orders[0][i], orders[1][from]) = (from as u16, i as u16);
            i += 1;
        }
        orders
    };

    #[inline(always)]
    fn pick(s: V4, [[a], [b]]: [[__m512i; 1]; 2], order: [u16; 2 * SHORT_LANES]) -> [[__m512i; 1]; 2] {
        let [low, high]: [__m512i; 2] = cast(order);
        [
            [s.avx512bw._mm512_permutex2var_epi16(a, low, b)],
            [s.avx512bw._mm512_permutex2var_epi16(a, high, b)],
        ]
    }

    impl ShortLanes for V4 {
        type Shorts = [__m512i; 1];

        direct! {avx512bw [0]
            add_shorts = _mm512_add_epi16;
            sub_shorts = _mm512_sub_epi16;
            mul_shorts = _mm512_mullo_epi16;
            max_shorts = _mm512_max_epi16;
        }

        #[inline(always)]
        fn greater_shorts(self, [a]: Self::Shorts, [b]: Self::Shorts) -> u32 {
            self.avx512bw._mm512_cmpgt_epi16_mask(a, b)
        }

        #[inline(always)]
        fn zip_shorts(self, even_and_odd: [Self::Shorts; 2]) -> [Self::Shorts; 2] {
            pick(self, even_and_odd, ORDERS[0])
        }

        #[inline(always)]
        fn unzip_shorts(self, both: [Self::Shorts; 2]) -> [Self::Shorts; 2] {
            pick(self, both, ORDERS[1])
        }
    }
}
