//! The ways that a recording stores I and Q: more than the [`Format`]s that Kaskad writes.

use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::Format;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Number {
    Float,
    Signed,
    /// Zero lies halfway between the two middle codes.
    Unsigned,
}

/// One of I and Q. A float has 4 or 8 bytes, and a whole number 1 to 4.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Datatype {
    pub(super) number: Number,
    pub(super) bytes: usize,
    pub(super) is_big_endian: bool,
}

impl From<Format> for Datatype {
    fn from(format: Format) -> Self {
        let number = match format {
            Format::Cf32 => Number::Float,
            Format::Cs16 | Format::Sc16Q11 | Format::Cs8 => Number::Signed,
            Format::Cu8 => Number::Unsigned,
        };
        Self { number, bytes: format.sample_bytes() / 2, is_big_endian: false }
    }
}

impl Datatype {
    pub(super) fn sample_bytes(self) -> usize {
        2 * self.bytes
    }

    /// `bytes` holds as many samples as `samples`, and is left in any order.
    pub(super) fn decode(self, simd: Simd, bytes: &mut [u8], samples: &mut [Complex32]) {
        if self.is_big_endian {
            bytes.chunks_exact_mut(self.bytes).for_each(<[u8]>::reverse);
        }
        let parts = bytemuck::cast_slice_mut(samples);
        match (self.number, self.bytes) {
            (Number::Float, 4) => Format::Cf32.decode(simd, bytes, samples),
            (Number::Signed, 2) => Format::Cs16.decode(simd, bytes, samples),
            (Number::Signed, 1) => Format::Cs8.decode(simd, bytes, samples),
            (Number::Unsigned, 1) => Format::Cu8.decode(simd, bytes, samples),
            (Number::Float, _) => {
                for (part, &bytes) in std::iter::zip::<&mut [f32], _>(parts, bytes.as_chunks().0) {
                    *part = f64::from_le_bytes(bytes) as f32;
                }
            }
            (number, 2) => widen::<2>(number, bytes, parts),
            (number, 3) => widen::<3>(number, bytes, parts),
            (number, _) => widen::<4>(number, bytes, parts),
        }
    }
}

/// Reads whole numbers of `N` bytes as the top of 32 bits.
fn widen<const N: usize>(number: Number, bytes: &[u8], parts: &mut [f32]) {
    let (sign, half_step) =
        if number == Number::Unsigned { (i32::MIN, (1 << (32 - 8 * N)) / 2) } else { (0, 0) };
    for (part, bytes) in parts.iter_mut().zip(bytes.as_chunks::<N>().0) {
        let mut word = [0; 4];
        word[4 - N..].copy_from_slice(bytes);
        *part = ((i32::from_le_bytes(word) ^ sign) + half_step) as f32 / 2_147_483_648.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_codes_have_full_scale_at_one() {
        for (number, mut bytes, expected) in [
            (Number::Signed, vec![0x40, 0, 0, 0x80, 0, 0], (0.5, -1.0)),
            (Number::Signed, vec![0xe0, 0, 0, 0, 0x20, 0, 0, 0], (-0.25, 0.25)),
            (Number::Unsigned, vec![0x80, 0, 0x7f, 0xff], (0.5 / 32768.0, -0.5 / 32768.0)),
            (Number::Unsigned, vec![0xc0, 0, 0, 0, 0, 0, 0, 0], (0.5, -1.0)),
        ] {
            let (datatype, mut sample) =
                (Datatype { number, bytes: bytes.len() / 2, is_big_endian: true }, [Complex32::ZERO]);
            datatype.decode(Simd::detect().unwrap(), &mut bytes, &mut sample);
            assert_eq!((sample[0].re, sample[0].im), expected, "{datatype:?}");
        }
    }
}
