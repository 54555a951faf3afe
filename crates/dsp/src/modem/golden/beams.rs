//! From the cells of two OFDM symbols, and the responses of two beams, to words.

use num_complex::Complex32;

use super::ANTENNA_PLANES;
use crate::modem::qam::Csi;
use crate::simd::{Floats, LANES, Lanes, Pair, as_samples, kernel};

kernel! {
    /// Writes each subcarrier's word as one antenna has it, times its scale: Y in each slot, then H from each transmit
    /// antenna. `cells` are two symbols, and the `beams` are the antennas' sum and their difference.
    ///
    /// A word's values lie side by side, so reading the words in any order takes one cache line for each.
    #[doc(hidden)]
    pub fn split_beams<L: Lanes>(
        l: L, cells: &[Complex32], beams: [Csi<'_>; 2], scales: &[f32], words: &mut [[Complex32; ANTENNA_PLANES]],
    ) {
        let size = scales.len();
        for at in (0..size).step_by(LANES) {
            let (scale, sum, difference) = (l.load(&scales[at..]).mix(), beams[0].load_mixed(l, at), beams[1].load_mixed(l, at));
            let early = Pair::load_mixed(l, &cells[at..][..LANES]).scale(scale);
            let late = Pair::load_mixed(l, &cells[size + at..][..LANES]).scale(scale);
            let (first, second) = ((sum + difference).scale(scale * l.splat(0.5)), (sum - difference).scale(scale * l.splat(0.5)));
            let mut parts = [early.re, early.im, late.re, late.im, first.re, first.im, second.re, second.im];
            // Three perfect shuffles transpose eight vectors.
            for round in 0..3 {
                let before = parts;
                for i in 0..4 {
                    let (a, b) = (before[i], before[i + 4]);
                    (parts[2 * i], parts[2 * i + 1]) = if round == 0 { a.zip_mixed(b) } else { a.zip(b) };
                }
            }
            let out: &mut [f32] = bytemuck::cast_slice_mut(words[at..][..LANES].as_flattened_mut());
            for (index, part) in parts.into_iter().enumerate() {
                part.store(&mut out[index * LANES..]);
            }
        }
    }

    /// Writes the values of the words at these places, each into its own plane.
    #[doc(hidden)]
    pub fn gather_words<L: Lanes>(
        l: L, words: &[[Complex32; ANTENNA_PLANES]], places: &[u32], planes: [&mut [Complex32]; ANTENNA_PLANES],
    ) {
        const TOGETHER: usize = LANES / 2;
        let ([a, b, c, d], (whole, rest)) = (planes, places.as_chunks::<TOGETHER>());
        let [a, b, c, d] = [&mut a[..places.len()], &mut b[..places.len()], &mut c[..places.len()], &mut d[..places.len()]];
        let outputs = a.as_chunks_mut().0.iter_mut().zip(b.as_chunks_mut().0).zip(c.as_chunks_mut().0).zip(d.as_chunks_mut().0);
        for (places, (((a, b), c), d)) in whole.iter().zip(outputs) {
            let mut pairs = [l.splat(0.0); TOGETHER / 2];
            for (pair, &[one, other]) in pairs.iter_mut().zip(places.as_chunks().0) {
                *pair = l.floats(bytemuck::cast([words[one as usize], words[other as usize]]));
            }
            let (low, high) = (pairs[0].unzip_twos(pairs[1]), pairs[2].unzip_twos(pairs[3]));
            let (even, odd) = (low.0.unzip_twos(high.0), low.1.unzip_twos(high.1));
            (*a, *b) = (as_samples::<_, TOGETHER>(&[even.0]), as_samples::<_, TOGETHER>(&[odd.0]));
            (*c, *d) = (as_samples::<_, TOGETHER>(&[even.1]), as_samples::<_, TOGETHER>(&[odd.1]));
        }
        for (word, &place) in (places.len() - rest.len()..).zip(rest) {
            [a[word], b[word], c[word], d[word]] = words[place as usize];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;
    use crate::simd::Simd;

    #[test]
    fn every_path_gathers_each_word_from_its_place() {
        let value = |place: u32, plane: usize| Complex32::new(place as f32, plane as f32);
        let words = Vec::from_iter((0..50).map(|place| std::array::from_fn(|plane| value(place, plane))));
        let places: [u32; 21] = std::array::from_fn(|word| word as u32 * 31 % 50);
        for simd in Simd::available() {
            let mut planes = [[Complex32::ZERO; 21]; ANTENNA_PLANES];
            gather_words(simd, &words, &places, planes.each_mut().map(|plane| &mut plane[..]));
            assert_eq!(
                planes,
                std::array::from_fn(|plane| places.map(|place| value(place, plane))),
                "{simd}"
            );
        }
    }

    #[test]
    fn every_path_follows_the_formula() {
        let mut random = Random::new(1);
        let values =
            Vec::from_iter((0..160).map(|_| Complex32::new(random.normal() as f32, random.normal() as f32)));
        let (rows, scales) = (values.as_chunks::<32>().0, Vec::from_iter((1..33_u8).map(f32::from)));
        for simd in Simd::available() {
            let (beams, mut words) = (
                [Csi::new(&rows[2]), Csi::interpolated(&rows[3], &rows[4], 0.25)],
                [[Complex32::ZERO; 4]; 32],
            );
            split_beams(simd, &values[..64], beams, &scales, &mut words);
            for (k, word) in words.iter().enumerate() {
                let (sum, difference) = (rows[2][k], rows[3][k] * 0.75 + rows[4][k] * 0.25);
                let wanted = [rows[0][k], rows[1][k], (sum + difference) / 2.0, (sum - difference) / 2.0];
                assert!(
                    word.iter().zip(wanted).all(|(got, wanted)| (got / scales[k] - wanted).norm() < 1e-5),
                    "{simd}"
                );
            }
        }
    }
}
