//! Lanes of bytes, for kernels on soft bits.
//!
//! Unlike the float lanes, each path has its own width: the arithmetic is exact, so a kernel that
//! treats all lanes alike gives the same bits on every path.

use super::Plain;

/// The width of the widest path.
pub(crate) const MAX_BYTE_LANES: usize = 64;

/// A falling function of an unsigned byte: the number of `edges` that lie above it.
///
/// x86 and NEON look it up with a byte shuffle; plain code compares, which the compiler can vectorise.
#[derive(Clone, Copy)]
pub(crate) struct Staircase {
    edges: [u8; 3],
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    pub(super) table: [u8; 16],
}

impl Staircase {
    /// No edge may exceed 15.
    pub(crate) const fn new(edges: [u8; 3]) -> Self {
        let mut table = [0; 16];
        let mut i = 0;
        while i < 16 * edges.len() {
            table[i % 16] += ((i % 16) < edges[i / 16] as usize) as u8;
            i += 1;
        }
        assert!(table[15] == 0);
        Self {
            edges,
            #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
            table,
        }
    }
}

/// Operations on vectors of `WIDTH` bytes, which are signed unless the name says otherwise.
pub(crate) trait ByteLanes: Copy {
    type Bytes: Copy + bytemuck::Pod;
    const WIDTH: usize;
    /// Whether a vector is a single register (or two of NEON's 32), so that a kernel has room for several at once.
    const ONE_REGISTER: bool = true;

    fn splat_byte(self, value: i8) -> Self::Bytes;
    fn xor(self, a: Self::Bytes, b: Self::Bytes) -> Self::Bytes;
    fn wrapping_add(self, a: Self::Bytes, b: Self::Bytes) -> Self::Bytes;
    fn wrapping_sub(self, a: Self::Bytes, b: Self::Bytes) -> Self::Bytes;
    fn saturating_add(self, a: Self::Bytes, b: Self::Bytes) -> Self::Bytes;
    fn saturating_sub(self, a: Self::Bytes, b: Self::Bytes) -> Self::Bytes;
    fn unsigned_saturating_add(self, a: Self::Bytes, b: Self::Bytes) -> Self::Bytes;
    fn unsigned_saturating_sub(self, a: Self::Bytes, b: Self::Bytes) -> Self::Bytes;
    fn unsigned_min(self, a: Self::Bytes, b: Self::Bytes) -> Self::Bytes;
    fn unsigned_max(self, a: Self::Bytes, b: Self::Bytes) -> Self::Bytes;
    fn unsigned_abs(self, a: Self::Bytes) -> Self::Bytes;
    fn staircase(self, stairs: &Staircase, a: Self::Bytes) -> Self::Bytes;
    /// `choices[0]` in the lanes where `a` equals `b`, and `choices[1]` in the others.
    fn select_equal(self, a: Self::Bytes, b: Self::Bytes, choices: [Self::Bytes; 2]) -> Self::Bytes;
    /// `-a` in the lanes where `sign` is negative, and `a` in the others.
    fn flip_sign(self, a: Self::Bytes, sign: Self::Bytes) -> Self::Bytes;
    /// Bit `i` is set if lane `i` is negative.
    fn negative_lanes(self, a: Self::Bytes) -> u64;

    /// The first `WIDTH` bytes of `from`.
    #[inline(always)]
    fn load_bytes(self, from: &[i8]) -> Self::Bytes {
        bytemuck::pod_read_unaligned(bytemuck::cast_slice(&from[..Self::WIDTH]))
    }

    /// Overwrites the first `WIDTH` bytes of `to`.
    #[inline(always)]
    fn store_bytes(self, to: &mut [i8], value: Self::Bytes) {
        to[..Self::WIDTH].copy_from_slice(bytemuck::cast_slice(bytemuck::bytes_of(&value)));
    }
}

/// Builds a vector lane by lane, in a loop simple enough for the compiler to vectorise.
macro_rules! each {
    ($i:ident => $value:expr) => {{
        let mut out = [0; Plain::WIDTH];
        for ($i, lane) in out.iter_mut().enumerate() {
            *lane = $value;
        }
        out
    }};
}

macro_rules! plain_binary {
    ($($method:ident = $type:ident::$op:ident;)+) => {$(
        #[inline(always)]
        fn $method(self, a: Self::Bytes, b: Self::Bytes) -> Self::Bytes {
            each!(i => $type::$op(a[i] as $type, b[i] as $type) as i8)
        }
    )+};
}

impl ByteLanes for Plain {
    type Bytes = [i8; 32];
    const WIDTH: usize = 32;
    const ONE_REGISTER: bool = false;

    plain_binary! {
        wrapping_add = i8::wrapping_add;
        wrapping_sub = i8::wrapping_sub;
        saturating_add = i8::saturating_add;
        saturating_sub = i8::saturating_sub;
        unsigned_saturating_add = u8::saturating_add;
        unsigned_saturating_sub = u8::saturating_sub;
        unsigned_min = u8::min;
        unsigned_max = u8::max;
    }

    #[inline(always)]
    fn splat_byte(self, value: i8) -> Self::Bytes {
        [value; Self::WIDTH]
    }

    #[inline(always)]
    fn xor(self, a: Self::Bytes, b: Self::Bytes) -> Self::Bytes {
        each!(i => a[i] ^ b[i])
    }

    #[inline(always)]
    fn unsigned_abs(self, a: Self::Bytes) -> Self::Bytes {
        each!(i => a[i].wrapping_abs())
    }

    #[inline(always)]
    fn staircase(self, stairs: &Staircase, a: Self::Bytes) -> Self::Bytes {
        let mut count = self.splat_byte(0);
        for edge in stairs.edges {
            count = self.wrapping_add(count, each!(i => i8::from((a[i] as u8) < edge)));
        }
        count
    }

    #[inline(always)]
    fn select_equal(self, a: Self::Bytes, b: Self::Bytes, [equal, other]: [Self::Bytes; 2]) -> Self::Bytes {
        each!(i => other[i] ^ ((other[i] ^ equal[i]) & -i8::from(a[i] == b[i])))
    }

    #[inline(always)]
    fn flip_sign(self, a: Self::Bytes, sign: Self::Bytes) -> Self::Bytes {
        each!(i => (a[i] ^ (sign[i] >> 7)).wrapping_sub(sign[i] >> 7))
    }

    #[inline(always)]
    fn negative_lanes(self, a: Self::Bytes) -> u64 {
        // The product gathers the top bits of eight bytes in its highest byte.
        let words: [[u8; 8]; 4] = bytemuck::cast(a);
        words.iter().rev().fold(0, |mask, &word| {
            let signs = u64::from_le_bytes(word) & 0x8080_8080_8080_8080;
            mask << 8 | signs.wrapping_mul(0x0002_0408_1020_4081) >> 56
        })
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{__m256i, __m512i};

    use bytemuck::cast;
    use pulp::x86::{V3, V4};

    use super::{ByteLanes, Staircase};

    /// Methods that are one instruction.
    macro_rules! direct {
        ($($method:ident($($arg:ident),+) = $set:ident.$op:ident;)+) => {$(
            #[inline(always)]
            fn $method(self, $($arg: Self::Bytes),+) -> Self::Bytes {
                self.$set.$op($($arg),+)
            }
        )+};
    }

    impl ByteLanes for V3 {
        type Bytes = __m256i;
        const WIDTH: usize = 32;

        direct! {
            xor(a, b) = avx2._mm256_xor_si256;
            wrapping_add(a, b) = avx2._mm256_add_epi8;
            wrapping_sub(a, b) = avx2._mm256_sub_epi8;
            saturating_add(a, b) = avx2._mm256_adds_epi8;
            saturating_sub(a, b) = avx2._mm256_subs_epi8;
            unsigned_saturating_add(a, b) = avx2._mm256_adds_epu8;
            unsigned_saturating_sub(a, b) = avx2._mm256_subs_epu8;
            unsigned_min(a, b) = avx2._mm256_min_epu8;
            unsigned_max(a, b) = avx2._mm256_max_epu8;
            unsigned_abs(a) = avx2._mm256_abs_epi8;
        }

        #[inline(always)]
        fn splat_byte(self, value: i8) -> __m256i {
            self.avx._mm256_set1_epi8(value)
        }

        #[inline(always)]
        fn staircase(self, stairs: &Staircase, a: __m256i) -> __m256i {
            self.avx2._mm256_shuffle_epi8(cast([stairs.table; 2]), self.unsigned_min(a, self.splat_byte(15)))
        }

        #[inline(always)]
        fn select_equal(self, a: __m256i, b: __m256i, [equal, other]: [__m256i; 2]) -> __m256i {
            self.avx2._mm256_blendv_epi8(other, equal, self.avx2._mm256_cmpeq_epi8(a, b))
        }

        #[inline(always)]
        fn flip_sign(self, a: __m256i, sign: __m256i) -> __m256i {
            // The instruction clears the lanes whose sign is zero, so none may be.
            self.avx2._mm256_sign_epi8(a, self.avx2._mm256_or_si256(sign, self.splat_byte(1)))
        }

        #[inline(always)]
        fn negative_lanes(self, a: __m256i) -> u64 {
            u64::from(self.avx2._mm256_movemask_epi8(a) as u32)
        }
    }

    impl ByteLanes for V4 {
        type Bytes = __m512i;
        const WIDTH: usize = 64;

        direct! {
            xor(a, b) = avx512f._mm512_xor_si512;
            wrapping_add(a, b) = avx512bw._mm512_add_epi8;
            wrapping_sub(a, b) = avx512bw._mm512_sub_epi8;
            saturating_add(a, b) = avx512bw._mm512_adds_epi8;
            saturating_sub(a, b) = avx512bw._mm512_subs_epi8;
            unsigned_saturating_add(a, b) = avx512bw._mm512_adds_epu8;
            unsigned_saturating_sub(a, b) = avx512bw._mm512_subs_epu8;
            unsigned_min(a, b) = avx512bw._mm512_min_epu8;
            unsigned_max(a, b) = avx512bw._mm512_max_epu8;
            unsigned_abs(a) = avx512bw._mm512_abs_epi8;
        }

        #[inline(always)]
        fn splat_byte(self, value: i8) -> __m512i {
            self.avx512f._mm512_set1_epi8(value)
        }

        #[inline(always)]
        fn staircase(self, stairs: &Staircase, a: __m512i) -> __m512i {
            let index = self.unsigned_min(a, self.splat_byte(15));
            self.avx512bw._mm512_shuffle_epi8(cast([stairs.table; 4]), index)
        }

        #[inline(always)]
        fn select_equal(self, a: __m512i, b: __m512i, [equal, other]: [__m512i; 2]) -> __m512i {
            self.avx512bw._mm512_mask_blend_epi8(self.avx512bw._mm512_cmpeq_epi8_mask(a, b), other, equal)
        }

        #[inline(always)]
        fn flip_sign(self, a: __m512i, sign: __m512i) -> __m512i {
            self.avx512bw._mm512_mask_sub_epi8(a, self.negative_lanes(sign), self.splat_byte(0), a)
        }

        #[inline(always)]
        fn negative_lanes(self, a: __m512i) -> u64 {
            self.avx512bw._mm512_movepi8_mask(a)
        }
    }
}
