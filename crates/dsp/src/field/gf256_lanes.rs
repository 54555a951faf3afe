//! Arithmetic on 32 elements of GF(256) at once, for each instruction set.
//!
//! A product with a constant is linear over GF(2). GFNI applies its 8 × 8 bit matrix, AVX2 and NEON look up
//! each half of a byte with a shuffle (Plank, Greenan and Miller, 2013), and plain code does the
//! same a byte at a time. GFNI multiplies two variables only in the field of AES, so they are
//! mapped there and back by an isomorphism. NEON multiplies them as polynomials, and then reduces.

use bytemuck::cast;

use super::Field;
use crate::simd::{ByteLanes, Plain, Simd};

pub(crate) const WIDTH: usize = 32;
pub(crate) type Block = [u8; WIDTH];
pub(crate) const ZERO: Block = [0; WIDTH];

/// The multiplication by each element, in the form that each path needs.
pub(crate) struct Tables {
    /// The products with the sixteen low halves of a byte, and with the high halves.
    halves: [[[u8; 16]; 2]; 256],
    #[cfg(target_arch = "x86_64")]
    matrices: x86::Matrices,
    /// α^8.
    overflow: u8,
}

impl Tables {
    pub(crate) fn new(field: &Field) -> Self {
        let half = |factor, shift: u16| std::array::from_fn(|i| field.mul(factor, (i as u16) << shift) as u8);
        Self {
            halves: std::array::from_fn(|factor| [0, 4].map(|shift| half(factor as u16, shift))),
            #[cfg(target_arch = "x86_64")]
            matrices: x86::Matrices::new(field),
            overflow: field.polynomial() as u8,
        }
    }
}

/// The instructions in use. The tokens prove that they exist.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Engine {
    Plain,
    #[cfg(target_arch = "x86_64")]
    Shuffles(pulp::x86::V3),
    #[cfg(target_arch = "x86_64")]
    Gfni(x86::Gfni),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
}

impl Engine {
    pub(crate) fn new(simd: Simd) -> Self {
        if simd.is_scalar() {
            return Self::Plain;
        }
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = pulp::x86::V3::try_new() {
            let gfni = x86::Gfni::detect(avx2).filter(|_| matches!(simd.0, crate::simd::Path::Avx512(_)));
            return gfni.map_or(Self::Shuffles(avx2), Self::Gfni);
        }
        #[cfg(target_arch = "aarch64")]
        if let crate::simd::Path::Neon(token) = simd.0 {
            return Self::Neon(token);
        }
        Self::Plain
    }
}

/// Operations on blocks.
pub(crate) trait FieldLanes: Copy {
    /// Must be [`WIDTH`] wide.
    type Base: ByteLanes;

    fn base(self) -> Self::Base;
    fn scale(self, tables: &Tables, a: Block, factor: u8) -> Block;

    /// Lane by lane, by Horner's rule over the bits of `b`.
    #[inline(always)]
    fn mul(self, tables: &Tables, a: Block, mut b: Block) -> Block {
        let mut product = ZERO;
        for _ in 0..8 {
            let carry = self.where_top_bit(product, [tables.overflow; WIDTH]);
            product = self.add(self.add(self.sum(product, product), carry), self.where_top_bit(b, a));
            b = self.sum(b, b);
        }
        product
    }

    /// `value` in the lanes where `a` is 128 or more, and zero in the others.
    #[inline(always)]
    fn where_top_bit(self, a: Block, value: Block) -> Block {
        self.select(self.min(a, [127; WIDTH]), a, [ZERO, value])
    }

    /// The sum in the field.
    #[inline(always)]
    fn add(self, a: Block, b: Block) -> Block {
        cast(self.base().xor(cast(a), cast(b)))
    }

    /// The sum as integers, modulo 256.
    #[inline(always)]
    fn sum(self, a: Block, b: Block) -> Block {
        cast(self.base().wrapping_add(cast(a), cast(b)))
    }

    /// The difference as integers, or zero if that is negative.
    #[inline(always)]
    fn excess(self, a: Block, b: Block) -> Block {
        cast(self.base().unsigned_saturating_sub(cast(a), cast(b)))
    }

    #[inline(always)]
    fn min(self, a: Block, b: Block) -> Block {
        cast(self.base().unsigned_min(cast(a), cast(b)))
    }

    /// `equal` in the lanes where `a` equals `b`, and `other` in the others.
    #[inline(always)]
    fn select(self, a: Block, b: Block, [equal, other]: [Block; 2]) -> Block {
        cast(self.base().select_equal(cast(a), cast(b), [cast(equal), cast(other)]))
    }

    /// Bit i is set if lane i is zero.
    #[inline(always)]
    fn zeros(self, a: Block) -> u32 {
        self.base().negative_lanes(cast(self.select(a, ZERO, [[0xff; WIDTH], ZERO]))) as u32
    }
}

impl FieldLanes for Plain {
    type Base = Self;

    #[inline(always)]
    fn base(self) -> Self {
        self
    }

    #[inline(always)]
    fn scale(self, tables: &Tables, a: Block, factor: u8) -> Block {
        let [low, high] = &tables.halves[usize::from(factor)];
        a.map(|byte| low[usize::from(byte & 15)] ^ high[usize::from(byte >> 4)])
    }
}

/// The positions of the set bits, lowest first.
#[inline(always)]
pub(crate) fn set_bits(mut bits: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then_some(bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}

/// Turns `fn name(l, arguments)` into `fn name(engine: Engine, arguments)`, compiled for every
/// engine. Whatever the body calls with `l` must be `#[inline(always)]`.
macro_rules! field_kernel {
    ($($(#[$meta:meta])* fn $name:ident($l:ident $(, $arg:ident: $ty:ty)* $(,)?) $body:block)+) => {$(
        $(#[$meta])*
        fn $name(engine: $crate::field::gf256_lanes::Engine $(, $arg: $ty)*) {
            use $crate::field::gf256_lanes::{Engine, FieldLanes};
            #[inline(always)]
            fn body($l: impl FieldLanes $(, $arg: $ty)*) $body
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
            fn shuffles(token: impl FieldLanes $(, $arg: $ty)*) {
                body(token $(, $arg)*)
            }
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "gfni,avx2,bmi1,bmi2,lzcnt,popcnt")]
            fn gfni(token: impl FieldLanes $(, $arg: $ty)*) {
                body(token $(, $arg)*)
            }
            #[cfg(target_arch = "aarch64")]
            #[inline(never)]
            fn neon(token: impl FieldLanes $(, $arg: $ty)*) {
                body(token $(, $arg)*)
            }
            // SAFETY: a token exists only if the processor has the features that are enabled above.
            #[allow(unsafe_code)]
            match engine {
                Engine::Plain => body($crate::simd::Plain $(, $arg)*),
                #[cfg(target_arch = "x86_64")]
                Engine::Shuffles(token) => unsafe { shuffles(token $(, $arg)*) },
                #[cfg(target_arch = "x86_64")]
                Engine::Gfni(token) => unsafe { gfni(token $(, $arg)*) },
                #[cfg(target_arch = "aarch64")]
                Engine::Neon(token) => neon(token $(, $arg)*),
            }
        }
    )+};
}
pub(crate) use field_kernel;

#[cfg(target_arch = "aarch64")]
mod neon {
    use std::arch::aarch64::{poly8x16_t, uint8x16_t};

    use bytemuck::cast;
    use pulp::aarch64::Neon;

    use super::{Block, FieldLanes, Tables};

    #[inline(always)]
    fn scale(Neon { neon }: Neon, tables: &Tables, a: uint8x16_t, factor: u8) -> uint8x16_t {
        let [low, high] = tables.halves[usize::from(factor)];
        neon.veorq_u8(
            neon.vqtbl1q_u8(cast(low), neon.vandq_u8(a, neon.vdupq_n_u8(15))),
            neon.vqtbl1q_u8(cast(high), neon.vshrq_n_u8::<4>(a)),
        )
    }

    /// The product as polynomials has two bytes, and the upper one counts α^8 times.
    #[inline(always)]
    fn mul(s: Neon, tables: &Tables, a: poly8x16_t, b: poly8x16_t) -> uint8x16_t {
        let neon = s.neon;
        let first = cast(neon.vmull_p8(neon.vget_low_p8(a), neon.vget_low_p8(b)));
        let last = cast(neon.vmull_high_p8(a, b));
        neon.veorq_u8(
            neon.vuzp1q_u8(first, last),
            scale(s, tables, neon.vuzp2q_u8(first, last), tables.overflow),
        )
    }

    impl FieldLanes for Neon {
        type Base = Self;

        #[inline(always)]
        fn base(self) -> Self {
            self
        }

        #[inline(always)]
        fn scale(self, tables: &Tables, a: Block, factor: u8) -> Block {
            let [first, last] = cast(a);
            cast([scale(self, tables, first, factor), scale(self, tables, last, factor)])
        }

        #[inline(always)]
        fn mul(self, tables: &Tables, a: Block, b: Block) -> Block {
            let [a, b]: [[poly8x16_t; 2]; 2] = cast([a, b]);
            cast([mul(self, tables, a[0], b[0]), mul(self, tables, a[1], b[1])])
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{__m256i, _mm256_gf2p8affine_epi64_epi8, _mm256_gf2p8mul_epi8};

    use bytemuck::cast;
    use pulp::x86::V3;

    use super::{Block, Field, FieldLanes, Tables};

    /// Linear maps of a byte, laid out for GFNI.
    pub(super) struct Matrices {
        products: [u64; 256],
        to_aes: u64,
        from_aes: u64,
    }

    impl Matrices {
        pub(super) fn new(field: &Field) -> Self {
            // The isomorphism sends x to a root, in this field, of x^8 + x^4 + x^3 + x + 1.
            let root = (2..256).find(|&x| field.evaluate(&[1, 1, 0, 1, 1, 0, 0, 0, 1], x) == 0);
            let root = root.expect("an irreducible polynomial of degree 8 splits in GF(256)");
            let mut to_aes = [0; 256];
            for byte in 0..256 {
                let bits: [u16; 8] = std::array::from_fn(|bit| byte >> bit & 1);
                to_aes[usize::from(field.evaluate(&bits, root))] = byte;
            }
            Self {
                products: std::array::from_fn(|factor| matrix(|bit| field.mul(factor as u16, 1 << bit))),
                to_aes: matrix(|bit| to_aes[1 << bit]),
                from_aes: matrix(|bit| field.pow(root, bit)),
            }
        }
    }

    /// From the image of each bit. Byte 7 - i lists the inputs that add up to bit i of the output.
    fn matrix(image: impl Fn(usize) -> u16) -> u64 {
        let images: [u16; 8] = std::array::from_fn(image);
        u64::from_be_bytes(std::array::from_fn(|output| {
            (0..8).fold(0, |row, input| row | ((images[input] >> output & 1) as u8) << input)
        }))
    }

    impl FieldLanes for V3 {
        type Base = Self;

        #[inline(always)]
        fn base(self) -> Self {
            self
        }

        #[inline(always)]
        fn scale(self, tables: &Tables, a: Block, factor: u8) -> Block {
            let (x, fifteen) = (self.avx2, self.avx._mm256_set1_epi8(15));
            let [low, high] = tables.halves[usize::from(factor)];
            let low = x._mm256_broadcastsi128_si256(cast(low));
            let high = x._mm256_broadcastsi128_si256(cast(high));
            let shifted = x._mm256_srli_epi16::<4>(cast(a));
            cast(x._mm256_xor_si256(
                x._mm256_shuffle_epi8(low, x._mm256_and_si256(cast(a), fifteen)),
                x._mm256_shuffle_epi8(high, x._mm256_and_si256(shifted, fifteen)),
            ))
        }

        #[inline(always)]
        fn where_top_bit(self, a: Block, value: Block) -> Block {
            let mask = self.avx2._mm256_cmpgt_epi8(self.avx._mm256_setzero_si256(), cast(a));
            cast(self.avx2._mm256_and_si256(mask, cast(value)))
        }
    }

    /// Proof that the processor has AVX2 and GFNI.
    #[derive(Clone, Copy, Debug)]
    pub(crate) struct Gfni(V3);

    impl Gfni {
        pub(super) fn detect(avx2: V3) -> Option<Self> {
            is_x86_feature_detected!("gfni").then_some(Self(avx2))
        }

        #[inline(always)]
        #[allow(unsafe_code)]
        fn map(self, a: __m256i, matrix: u64) -> __m256i {
            // SAFETY: `self` proves that the instruction exists.
            unsafe { _mm256_gf2p8affine_epi64_epi8::<0>(a, self.0.avx._mm256_set1_epi64x(matrix as i64)) }
        }
    }

    impl FieldLanes for Gfni {
        type Base = V3;

        #[inline(always)]
        fn base(self) -> V3 {
            self.0
        }

        #[inline(always)]
        fn scale(self, tables: &Tables, a: Block, factor: u8) -> Block {
            cast(self.map(cast(a), tables.matrices.products[usize::from(factor)]))
        }

        #[inline(always)]
        #[allow(unsafe_code)]
        fn mul(self, tables: &Tables, a: Block, b: Block) -> Block {
            let Matrices { to_aes, from_aes, .. } = tables.matrices;
            let (a, b) = (self.map(cast(a), to_aes), self.map(cast(b), to_aes));
            // SAFETY: `self` proves that the instruction exists.
            cast(self.map(unsafe { _mm256_gf2p8mul_epi8(a, b) }, from_aes))
        }
    }
}
