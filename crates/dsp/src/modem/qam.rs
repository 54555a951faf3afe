//! BPSK and square QAM with Gray labels and unit mean energy, labelled as in 3GPP TS 38.211.
//!
//! On each axis, bits b₀, b₁, ... with s = 1 - 2b give the amplitude s₀(M/2 - s₁(M/4 - ...)).
//!
//! Bits and log-likelihood ratios (LLRs) are stored in *planes*, one for each bit of a label: with n symbols,
//! bit b of symbol k is at index `b * n + k`. Plane 2i holds bit i of the real axis, and plane 2i + 1 that of
//! the imaginary axis. BPSK has one plane, and lies on the real axis.
//!
//! ```
//! use kaskad_dsp::modem::qam::{self, Csi, Modulation};
//! use kaskad_dsp::{Complex32, fec::ldpc::LLR_SCALE, simd::Simd};
//!
//! let (simd, bits) = (Simd::detect()?, [0, 1, 1, 0, 0, 1, 1, 1, 0, 1, 0, 0]);
//! let mut symbols = [Complex32::ZERO; 3];
//! qam::map(simd, Modulation::Qam16, &bits, &mut symbols);
//!
//! let (gain, noise_power) = (Complex32::new(0.3, -0.8), 0.05);
//! let (received, weights) = (symbols.map(|symbol| symbol * gain), [LLR_SCALE / noise_power; 3]);
//! let mut llrs = [0; 12];
//! qam::demap(simd, Modulation::Qam16, &received, Csi::new(&[gain; 3]), &weights, &mut llrs);
//! assert_eq!(llrs.map(|llr| u8::from(llr < 0)), bits);
//! # Ok::<(), kaskad_dsp::Error>(())
//! ```

use libm::erfc;
use num_complex::Complex32;

use crate::random::Random;
use crate::simd::{Floats, LANES, Lanes, Pair, Simd, Words, kernel};

/// The most bits per symbol of any [`Modulation`].
const MAX_BITS: usize = 8;

/// A Gray-labelled constellation with a closed-form demapper.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Modulation {
    /// BPSK carries 1 bit per symbol.
    Bpsk,
    /// QPSK carries 2 bits per symbol.
    Qpsk,
    /// 16-QAM carries 4 bits per symbol.
    Qam16,
    /// 64-QAM carries 6 bits per symbol.
    Qam64,
    /// 256-QAM carries 8 bits per symbol.
    Qam256,
}

/// The theoretical error rates of hard decisions, without coding.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ErrorRates {
    /// The bit error rate (BER).
    pub bit: f64,
    /// The probability that the decision on one axis, real or imaginary, is wrong.
    pub axis: f64,
}

/// Channel state information (CSI): the channel's complex gain at each symbol.
#[derive(Clone, Copy, Debug)]
pub struct Csi<'a> {
    earlier: &'a [Complex32],
    later: &'a [Complex32],
    fraction: f32,
}

impl<'a> Csi<'a> {
    /// Takes one gain for each symbol. In noise alone, every gain is one.
    #[inline]
    pub fn new(gains: &'a [Complex32]) -> Self {
        Self::interpolated(gains, gains, 0.0)
    }

    /// Takes the gains `earlier + fraction * (later - earlier)`, as between two rows of OFDM pilots.
    #[inline]
    pub fn interpolated(earlier: &'a [Complex32], later: &'a [Complex32], fraction: f32) -> Self {
        Self { earlier, later, fraction }
    }

    #[inline(always)]
    pub(crate) fn load_mixed<L: Lanes>(self, l: L, at: usize) -> Pair<L::F> {
        let earlier: &[f32] = bytemuck::cast_slice(&self.earlier[at..][..LANES]);
        let later: &[f32] = bytemuck::cast_slice(&self.later[at..][..LANES]);
        let (low, high, part) = (l.load(earlier), l.load(&earlier[LANES..]), l.splat(self.fraction));
        let (re, im) = (l.load(later) - low)
            .mul_add(part, low)
            .unzip_mixed((l.load(&later[LANES..]) - high).mul_add(part, high));
        Pair { re, im }
    }
}

impl Modulation {
    /// The names that flowgraphs use.
    #[doc(hidden)]
    pub const NAMES: [(&str, Self); 5] = [
        ("bpsk", Self::Bpsk),
        ("qpsk", Self::Qpsk),
        ("qam16", Self::Qam16),
        ("qam64", Self::Qam64),
        ("qam256", Self::Qam256),
    ];

    /// The number of bits per symbol.
    #[inline]
    #[doc(alias = "bits_per_symbol")]
    pub fn bits(self) -> usize {
        (2 * self as usize).max(1)
    }

    #[inline]
    fn axes(self) -> usize {
        self.bits().min(2)
    }

    /// Returns the exact error rates of hard decisions. `snr` is Es/N0 as a power ratio, not in dB.
    ///
    /// The channel is AWGN, or if `is_fading` Rayleigh fading with perfect CSI.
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

/// The QPSK point of the lowest bit of each number.
#[inline]
#[doc(hidden)]
pub fn qpsk(real_bit: u8, imaginary_bit: u8) -> Complex32 {
    Complex32::new(1.0 - 2.0 * f32::from(real_bit & 1), 1.0 - 2.0 * f32::from(imaginary_bit & 1))
        * std::f32::consts::FRAC_1_SQRT_2
}

/// The QPSK point of the next draw's two lowest bits.
pub(super) fn random_qpsk(random: &mut Random) -> Complex32 {
    let bits = random.next_u64() as u8;
    qpsk(bits, bits >> 1)
}

/// Maps planes of `bits`, each a byte that is 0 or 1, to any number of `symbols`.
///
/// # Panics
///
/// If `bits` is shorter than `modulation.bits() * symbols.len()`.
pub fn map(simd: Simd, modulation: Modulation, bits: &[u8], symbols: &mut [Complex32]) {
    let (count, whole) = (symbols.len(), symbols.len() / LANES * LANES);
    assert!(bits.len() >= modulation.bits() * count, "{count} symbols need {} bits each", modulation.bits());
    map_vectors(simd, modulation, bits, symbols);
    if whole < count {
        let (mut planes, mut last) = ([[0; LANES]; MAX_BITS], [Complex32::ZERO; LANES]);
        for (plane, bits) in planes.iter_mut().zip(bits.chunks_exact(count)) {
            *plane = padded(&bits[whole..]);
        }
        map_vectors(simd, modulation, planes.as_flattened(), &mut last);
        symbols[whole..].copy_from_slice(&last[..count - whole]);
    }
}

/// Writes planes of exact max-log LLRs for any number of symbols, with `received = gain * symbol + noise`.
///
/// A symbol's weight is the LLRs' scale over its complex noise power. Each LLR is then `scale * ln(P0 / P1)`,
/// rounded and clamped to ±127, so positive means bit 0. The LDPC decoder needs the scale
/// [`LLR_SCALE`](crate::fec::ldpc::LLR_SCALE).
///
/// # Panics
///
/// If `csi` or `weights` is shorter than `received`, or `llrs` than `modulation.bits() * received.len()`.
#[doc(alias = "llr", alias = "soft_bits")]
#[inline]
pub fn demap(
    simd: Simd,
    modulation: Modulation,
    received: &[Complex32],
    csi: Csi<'_>,
    weights: &[f32],
    llrs: &mut [i8],
) {
    let (count, whole) = (received.len(), received.len() / LANES * LANES);
    let known = csi.earlier.len().min(csi.later.len()).min(weights.len());
    assert!(known >= count, "{count} symbols need a gain and a weight each");
    assert!(llrs.len() >= modulation.bits() * count, "{count} symbols give {} LLRs each", modulation.bits());
    demap_vectors(simd, modulation, received, csi, weights, llrs);
    if whole < count {
        demap_rest(simd, modulation, received, csi, weights, llrs);
    }
}

/// Demaps the symbols after the last whole vector.
#[inline(never)]
fn demap_rest(
    simd: Simd,
    modulation: Modulation,
    received: &[Complex32],
    csi: Csi<'_>,
    weights: &[f32],
    llrs: &mut [i8],
) {
    let (count, whole) = (received.len(), received.len() / LANES * LANES);
    let [last, earlier, later] = [received, csi.earlier, csi.later].map(|all| padded(&all[whole..count]));
    let (csi, mut planes) = (Csi::interpolated(&earlier, &later, csi.fraction), [[0; LANES]; MAX_BITS]);
    demap_vectors(simd, modulation, &last, csi, &padded(&weights[whole..count]), planes.as_flattened_mut());
    for (llrs, plane) in llrs.chunks_exact_mut(count).zip(&planes[..modulation.bits()]) {
        llrs[whole..].copy_from_slice(&plane[..count - whole]);
    }
}

/// Up to sixteen values, followed by zeros.
#[inline]
pub(super) fn padded<T: Copy + Default>(values: &[T]) -> [T; LANES] {
    let mut vector = [T::default(); LANES];
    vector[..values.len()].copy_from_slice(values);
    vector
}

kernel! {
    /// Maps all the symbols that fill whole vectors.
    fn map_vectors<L: Lanes>(l: L, modulation: Modulation, planes: &[u8], points: &mut [Complex32]) {
        let (count, axes) = (points.len(), modulation.axes());
        let (levels, half_spacing) = (modulation.bits() / axes, l.splat(modulation.half_spacing()));
        for at in (0..count / LANES * LANES).step_by(LANES) {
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

    /// As [`demap`] for each row of `received` in turn. A row is whole vectors and as long as `weights`, and the
    /// fraction of `response` grows by `advance` from each to the next.
    #[doc(hidden)]
    pub fn demap_rows<L: Lanes>(
        l: L, modulation: Modulation, received: &[Complex32], response: Csi<'_>, advance: f32, weights: &[f32],
        planes: &mut [i8],
    ) {
        match modulation {
            Modulation::Bpsk => soft_rows(l, Modulation::Bpsk, received, response, advance, weights, planes),
            Modulation::Qpsk => soft_rows(l, Modulation::Qpsk, received, response, advance, weights, planes),
            Modulation::Qam16 => soft_rows(l, Modulation::Qam16, received, response, advance, weights, planes),
            Modulation::Qam64 => soft_rows(l, Modulation::Qam64, received, response, advance, weights, planes),
            Modulation::Qam256 => soft_rows(l, Modulation::Qam256, received, response, advance, weights, planes),
        }
    }

    /// Demaps all the symbols that fill whole vectors.
    fn demap_vectors<L: Lanes>(
        l: L, modulation: Modulation, received: &[Complex32], response: Csi<'_>, weights: &[f32],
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
    response: Csi<'_>,
    weights: &[f32],
    planes: &mut [i8],
) {
    let count = received.len();
    for at in (0..count / LANES * LANES).step_by(LANES) {
        let (gain, weight) = (response.load_mixed(l, at), l.load(&weights[at..]).mix());
        soft_vector(l, modulation, &received[at..], gain, weight, &mut planes[at..], count);
    }
}

#[inline(always)]
fn soft_rows<L: Lanes>(
    l: L,
    modulation: Modulation,
    received: &[Complex32],
    response: Csi<'_>,
    advance: f32,
    weights: &[f32],
    planes: &mut [i8],
) {
    let (size, rows) = (weights.len(), received.len() / weights.len());
    for at in (0..size).step_by(LANES) {
        let earlier = Pair::load_mixed(l, &response.earlier[at..][..LANES]);
        let change = Pair::load_mixed(l, &response.later[at..][..LANES]) - earlier;
        let (mut gain, step) =
            (change.scale_add(l.splat(response.fraction), earlier), change.scale(l.splat(advance)));
        let weight = l.load(&weights[at..]).mix();
        for row in 0..rows {
            let planes = &mut planes[row * size * modulation.bits() + at..];
            soft_vector(l, modulation, &received[row * size + at..], gain, weight, planes, size);
            gain = gain + step;
        }
    }
}

/// Demaps the first sixteen symbols into planes of `count`. `gain` and `weight` are in mixed order.
#[inline(always)]
fn soft_vector<L: Lanes>(
    l: L,
    modulation: Modulation,
    received: &[Complex32],
    gain: Pair<L::F>,
    weight: L::F,
    planes: &mut [i8],
    count: usize,
) {
    let (axes, half_spacing) = (modulation.axes(), modulation.half_spacing());
    let (levels, weight) = (modulation.bits() / axes, weight * l.splat(4.0 * half_spacing));
    let matched = Pair::load_mixed(l, &received[..LANES]).mul_conj(gain).scale(weight);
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
            planes[(level * axes + axis) * count..][..LANES].copy_from_slice(&bytes);
            value = unit * l.splat(points_each_side as f32) - value.abs();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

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
        let [received, earlier, later]: [Vec<_>; 3] = [(); 3].map(|()| (0..325).map(|_| draw()).collect());
        let response: Vec<_> = earlier.iter().zip(&later).map(|(a, b)| a * 0.75 + b * 0.25).collect();
        let blend = Csi::interpolated(&earlier, &later, 0.25);
        for (_, modulation) in Modulation::NAMES {
            let points = constellation(Simd::SCALAR, modulation);
            for simd in Simd::available() {
                let mut planes = vec![0; modulation.bits() * 325];
                demap(simd, modulation, &received, blend, &[60.0; 325], &mut planes);
                for (index, &soft) in planes.iter().enumerate() {
                    let (bit, at) = (index / 325, index % 325);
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

    #[test]
    fn rows_demap_as_they_do_one_by_one() {
        let mut random = Random::new(4);
        let mut draw = || Complex32::new(random.normal() as f32, random.normal() as f32) * 0.7;
        let [received, earlier, later]: [Vec<_>; 3] =
            [160, 32, 32].map(|count| (0..count).map(|_| draw()).collect());
        let weights: Vec<f32> = (20..52u8).map(f32::from).collect();
        let csi = |row: usize| Csi::interpolated(&earlier, &later, 0.1 + 0.2 * row as f32);
        for (simd, (_, modulation)) in
            Simd::available().into_iter().flat_map(|simd| Modulation::NAMES.map(|m| (simd, m)))
        {
            let (mut planes, mut expected) =
                (vec![0; 160 * modulation.bits()], vec![0; 32 * modulation.bits()]);
            demap_rows(simd, modulation, &received, csi(0), 0.2, &weights, &mut planes);
            for (row, planes) in planes.chunks_exact(expected.len()).enumerate() {
                demap(
                    Simd::SCALAR,
                    modulation,
                    &received[32 * row..][..32],
                    csi(row),
                    &weights,
                    &mut expected,
                );
                assert!(
                    planes.iter().zip(&expected).all(|(got, wanted)| got.abs_diff(*wanted) <= 1),
                    "{simd}"
                );
            }
        }
    }

    #[test]
    fn any_number_of_symbols_maps_as_the_table_of_points() {
        let mut random = Random::new(5);
        for ((_, modulation), count) in Modulation::NAMES.into_iter().flat_map(|m| [(m, 0), (m, 1), (m, 37)])
        {
            let labels: Vec<usize> = (0..count).map(|_| random.below(256)).collect();
            let planes: Vec<u8> = (0..modulation.bits() * count)
                .map(|i| (labels[i % count] >> (i / count)) as u8 & 1)
                .collect();
            let (table, mut symbols) =
                (constellation(Simd::SCALAR, modulation), vec![Complex32::ZERO; count]);
            map(Simd::detect().unwrap(), modulation, &planes, &mut symbols);
            assert!(symbols.iter().zip(labels).all(|(&symbol, label)| symbol == table[label]));
        }
    }
}
