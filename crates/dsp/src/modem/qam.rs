//! BPSK and square QAM with Gray labels and unit mean energy, labelled as in 3GPP TS 38.211.
//!
//! On each axis, bits b₀, b₁, ... with s = 1 - 2b give the amplitude s₀(M/2 - s₁(M/4 - ...)).
//! Bits travel in planes, one for each label bit: plane 2i holds bit i of the real axis for a run of
//! points, and plane 2i + 1 that of the imaginary axis.

use libm::erfc;
use num_complex::Complex32;

use crate::simd::{Floats, LANES, Lanes, Pair, Words, kernel};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Modulation {
    Bpsk,
    Qpsk,
    Qam16,
    Qam64,
    Qam256,
}

pub struct ErrorRates {
    pub bit: f64,
    /// Of the decision on one axis.
    pub axis: f64,
}

/// A channel's response, `part` of the way from one to another.
#[derive(Clone, Copy)]
pub struct Blend<'a> {
    pub earlier: &'a [Complex32],
    pub later: &'a [Complex32],
    pub part: f32,
}

impl<'a> Blend<'a> {
    pub fn steady(response: &'a [Complex32]) -> Self {
        Self { earlier: response, later: response, part: 0.0 }
    }

    #[inline(always)]
    fn load_mixed<L: Lanes>(self, l: L, at: usize) -> Pair<L::F> {
        let earlier: &[f32] = bytemuck::cast_slice(&self.earlier[at..][..LANES]);
        let later: &[f32] = bytemuck::cast_slice(&self.later[at..][..LANES]);
        let (low, high, part) = (l.load(earlier), l.load(&earlier[LANES..]), l.splat(self.part));
        let (re, im) = (l.load(later) - low)
            .mul_add(part, low)
            .unzip_mixed((l.load(&later[LANES..]) - high).mul_add(part, high));
        Pair { re, im }
    }
}

impl Modulation {
    pub const NAMES: [(&str, Self); 5] = [
        ("bpsk", Self::Bpsk),
        ("qpsk", Self::Qpsk),
        ("qam16", Self::Qam16),
        ("qam64", Self::Qam64),
        ("qam256", Self::Qam256),
    ];

    /// Bits a point.
    pub fn bits(self) -> usize {
        (2 * self as usize).max(1)
    }

    fn axes(self) -> usize {
        self.bits().min(2)
    }

    /// The exact rates of hard decisions at Es/N0 `snr`, in noise alone or on known Rayleigh gains.
    pub fn error_rates(self, snr: f64, is_fading: bool) -> ErrorRates {
        let (label_bits, levels) = (self.bits() / self.axes(), 1usize << (self.bits() / self.axes()));
        // The chance that noise carries a point past a boundary this many half spacings away.
        let beyond = |steps: usize| {
            let ratio = (steps as f64 * f64::from(self.half_spacing())).powi(2) * snr;
            if is_fading {
                0.5 / (1.0 + ratio + (ratio * (1.0 + ratio)).sqrt())
            } else {
                0.5 * erfc(ratio.sqrt())
            }
        };
        let gray = |level: usize| level ^ (level >> 1);
        let mut wrong_bits = 0.0;
        // By symmetry, errors downwards equal those upwards.
        for (sent, got) in (0..levels).flat_map(|sent| (sent + 1..levels).map(move |got| (sent, got))) {
            let past = if got + 1 < levels { beyond(2 * (got - sent) + 1) } else { 0.0 };
            wrong_bits += 2.0
                * (beyond(2 * (got - sent) - 1) - past)
                * f64::from((gray(sent) ^ gray(got)).count_ones());
        }
        ErrorRates {
            bit: wrong_bits / (levels * label_bits) as f64,
            axis: 2.0 * beyond(1) * (levels - 1) as f64 / levels as f64,
        }
    }

    /// Half the distance between neighbouring points.
    fn half_spacing(self) -> f32 {
        if self == Self::Bpsk { 1.0 } else { (1.5 / ((1 << self.bits()) - 1) as f32).sqrt() }
    }
}

kernel! {
    /// Maps planes of bits, a byte each, to `points`, whose length is a multiple of sixteen.
    pub fn map<L: Lanes>(l: L, modulation: Modulation, planes: &[u8], points: &mut [Complex32]) {
        let (count, axes) = (points.len(), modulation.axes());
        let (levels, half_spacing) = (modulation.bits() / axes, l.splat(modulation.half_spacing()));
        for at in (0..count).step_by(LANES) {
            let mut parts = [l.splat(0.0); 2];
            for (axis, part) in parts.iter_mut().enumerate().take(axes) {
                for level in (0..levels).rev() {
                    let mut bits = [0; LANES];
                    for (word, &bit) in bits.iter_mut().zip(&planes[(level * axes + axis) * count + at..][..LANES]) {
                        *word = u32::from(bit);
                    }
                    let size = l.splat((1 << (levels - 1 - level)) as f32) - *part;
                    *part = (size.to_bits() ^ l.words(bits).shl(31)).as_floats();
                }
            }
            Pair { re: parts[0], im: parts[1] }.scale(half_spacing).store(&mut points[at..]);
        }
    }

    /// Exact max-log soft bits for `received = response * point + noise`.
    ///
    /// `weights` is the soft bits' scale over the noise power, for each point. The number of points
    /// is a multiple of sixteen.
    pub fn demap<L: Lanes>(
        l: L, modulation: Modulation, received: &[Complex32], response: Blend<'_>, weights: &[f32],
        planes: &mut [i8],
    ) {
        // A copy of the loop for each constellation, so that its inner loops unroll.
        match modulation {
            Modulation::Bpsk => soft_bits(l, Modulation::Bpsk, received, response, weights, planes),
            Modulation::Qpsk => soft_bits(l, Modulation::Qpsk, received, response, weights, planes),
            Modulation::Qam16 => soft_bits(l, Modulation::Qam16, received, response, weights, planes),
            Modulation::Qam64 => soft_bits(l, Modulation::Qam64, received, response, weights, planes),
            Modulation::Qam256 => soft_bits(l, Modulation::Qam256, received, response, weights, planes),
        }
    }
}

#[inline(always)]
fn soft_bits<L: Lanes>(
    l: L,
    modulation: Modulation,
    received: &[Complex32],
    response: Blend<'_>,
    weights: &[f32],
    planes: &mut [i8],
) {
    let (count, axes) = (received.len(), modulation.axes());
    let (levels, half_spacing) = (modulation.bits() / axes, modulation.half_spacing());
    for at in (0..count).step_by(LANES) {
        let gain = response.load_mixed(l, at);
        let weight = l.load(&weights[at..]).mix() * l.splat(4.0 * half_spacing);
        let matched = Pair::load_mixed(l, &received[at..][..LANES]).mul_conj(gain).scale(weight);
        // Where the innermost point lands, in the same units, which saves a division.
        let unit = gain.norm_sqr() * weight * l.splat(half_spacing);
        for (axis, mut value) in [matched.re, matched.im].into_iter().enumerate().take(axes) {
            for level in 0..levels {
                let points_each_side = 1 << (levels - 1 - level);
                // The slope grows by one at each boundary between points on the same side.
                let mut soft = value;
                for boundary in 1..points_each_side {
                    let edge = unit * l.splat(2.0 * boundary as f32);
                    soft = soft + (value - value.min(edge).max(l.splat(0.0) - edge));
                }
                let bytes = soft.min(l.splat(127.0)).max(l.splat(-127.0)).round_to_int().to_unmixed_bytes();
                planes[(level * axes + axis) * count + at..][..LANES].copy_from_slice(&bytes);
                value = unit * l.splat(points_each_side as f32) - value.abs();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;
    use crate::simd::Simd;

    /// Point `i` carries the label `i`, modulo the constellation's size.
    fn constellation(simd: Simd, modulation: Modulation) -> Vec<Complex32> {
        let planes: Vec<u8> =
            (0..modulation.bits() * 256).map(|i| ((i % 256) >> (i / 256)) as u8 & 1).collect();
        let mut points = vec![Complex32::ZERO; 256];
        map(simd, modulation, &planes, &mut points);
        points
    }

    #[test]
    fn points_have_unit_energy_and_gray_labels() {
        for (_, modulation) in Modulation::NAMES {
            let points = constellation(Simd::SCALAR, modulation);
            assert!(Simd::available().into_iter().all(|simd| constellation(simd, modulation) == points));
            assert!((points.iter().map(|p| p.norm_sqr()).sum::<f32>() / 256.0 - 1.0).abs() < 1e-5);
            for a in 0..1usize << modulation.bits() {
                for b in (0..a).filter(|&b| (points[a] - points[b]).norm() < 2.1 * modulation.half_spacing())
                {
                    assert_eq!((a ^ b).count_ones(), 1);
                }
            }
        }
    }

    #[test]
    fn soft_bits_equal_a_search_over_all_points() {
        let mut random = Random::new(3);
        let mut draw = || Complex32::new(random.normal() as f32, random.normal() as f32) * 0.7;
        let [received, earlier, later]: [Vec<_>; 3] = [(); 3].map(|()| (0..320).map(|_| draw()).collect());
        let response: Vec<_> = earlier.iter().zip(&later).map(|(a, b)| a * 0.75 + b * 0.25).collect();
        let blend = Blend { earlier: &earlier, later: &later, part: 0.25 };
        for (_, modulation) in Modulation::NAMES {
            let points = constellation(Simd::SCALAR, modulation);
            for simd in Simd::available() {
                let mut planes = vec![0; modulation.bits() * 320];
                demap(simd, modulation, &received, blend, &[60.0; 320], &mut planes);
                for (index, &soft) in planes.iter().enumerate() {
                    let (bit, at) = (index / 320, index % 320);
                    let nearest = |value| {
                        let labels = (0..256).filter(|label| label >> bit & 1 == value);
                        labels
                            .map(|label| (received[at] - response[at] * points[label]).norm_sqr())
                            .fold(1e9, f32::min)
                    };
                    let expected = (60.0 * (nearest(1) - nearest(0))).clamp(-127.0, 127.0);
                    assert!((f32::from(soft) - expected).abs() < 0.51, "{modulation:?} {simd}");
                }
            }
        }
    }
}
