//! What a receiver keeps of a symbol's energies: only their order.
//!
//! The paper marks the strongest bins. Ours keeps each bin's rank, counted from the *edge*: the number of
//! bins that stand out of the noise. The edge moves with the load and from symbol to symbol, and a weak
//! user's tone that nobody else hit lies just above it.

use super::BINS;
use crate::simd::{Floats, LANES, Lanes, Words, kernel};

/// The least distance from the edge in each class of ranks. Each side of the edge has its own classes.
const DISTANCES: [usize; 14] = [1, 2, 3, 4, 5, 7, 9, 13, 17, 25, 33, 49, 65, 97];
/// The number of classes that [`classify_ranks`] sorts bins into.
pub const CLASSES: usize = 2 * DISTANCES.len();
/// The bin of this rank holds only noise unless seven in eight are taken.
const NOISE_RANK: u32 = 224;
/// Noise alone passes this multiple of that bin's energy about once in a thousand bins.
const OVER_NOISE: f32 = 50.0;

/// The class of each rank less the edge, plus 256.
const CLASS_OF: [u8; 2 * BINS] = {
    let (mut classes, mut distance, mut step) = ([0; 2 * BINS], 1, 0);
    while distance <= BINS {
        if step + 1 < DISTANCES.len() && distance == DISTANCES[step + 1] {
            step += 1;
        }
        classes[BINS - distance] = (DISTANCES.len() - 1 - step) as u8;
        classes[BINS + distance - 1] = (DISTANCES.len() + step) as u8;
        distance += 1;
    }
    classes
};

/// Returns how many ranks above the edge of the noise a class of [`classify_ranks`] starts, or if negative,
/// how many below it.
///
/// # Panics
///
/// Unless `class` is below [`CLASSES`].
#[inline]
pub fn class_offset(class: usize) -> f32 {
    match class.checked_sub(DISTANCES.len()) {
        Some(step) => -(DISTANCES[step] as f32),
        None => DISTANCES[DISTANCES.len() - 1 - class] as f32,
    }
}

/// Writes 1 for the `count` strongest bins of each symbol, and any that tie with the last of them, and 0 for
/// the rest. This is the paper's order-statistics detector.
///
/// `energies` holds [`BINS`] values for each symbol, none of them negative.
///
/// # Panics
///
/// Unless `count` is from 1 to [`BINS`], `energies` is whole symbols, and `marks` is at least as long.
pub fn mark_strongest(energies: &[f32], count: usize, marks: &mut [u8]) {
    assert!((1..=BINS).contains(&count), "mark 1 to {BINS} bins, not {count}");
    check_lengths(energies, marks);
    for (energies, marks) in energies.as_chunks::<BINS>().0.iter().zip(marks.chunks_exact_mut(BINS)) {
        // Floats that are not negative have the order of their bits.
        let least = *energies.map(f32::to_bits).select_nth_unstable(BINS - count).1;
        marks.iter_mut().zip(energies).for_each(|(mark, energy)| *mark = u8::from(energy.to_bits() >= least));
    }
}

#[inline]
fn check_lengths(energies: &[f32], results: &[u8]) {
    assert!(energies.len().is_multiple_of(BINS), "each symbol needs {BINS} energies");
    assert!(results.len() >= energies.len(), "each energy needs room for its result");
}

kernel! {
    /// Gives each bin of each symbol a class by the rank of its energy, from 0 for the strongest to
    /// [`CLASSES`] - 1.
    ///
    /// Ranks count from the *edge*, which is the number of bins that stand out of the noise. The first half
    /// of the classes lie above it, and classes are narrowest beside it. `energies` holds [`BINS`] values for
    /// each symbol, none of them negative.
    ///
    /// # Panics
    ///
    /// Unless `energies` is whole symbols, and `classes` is at least as long.
    pub fn classify_ranks<L: Lanes>(l: L, energies: &[f32], classes: &mut [u8]) {
        check_lengths(energies, classes);
        for (energies, classes) in energies.chunks_exact(BINS).zip(classes.chunks_exact_mut(BINS)) {
            let mut ranks = [0; BINS];
            for (own, ranks) in energies.chunks_exact(2 * LANES).zip(ranks.chunks_exact_mut(2 * LANES)) {
                let (own, mut counts) = ([l.load(own), l.load(&own[LANES..])], [l.splat_word(0); 2]);
                for &other in energies {
                    for (count, own) in counts.iter_mut().zip(own) {
                        *count = *count + (own - l.splat(other)).to_bits().shr(31);
                    }
                }
                ranks[..LANES].copy_from_slice(&counts[0].to_array());
                ranks[LANES..].copy_from_slice(&counts[1].to_array());
            }
            let is_noise = |(energy, &rank): (&f32, &u32)| if rank >= NOISE_RANK { energy.to_bits() } else { 0 };
            let noise = f32::from_bits(energies.iter().zip(&ranks).map(is_noise).fold(0, u32::max));
            let edge = energies.iter().filter(|&&energy| energy > OVER_NOISE * noise).count();
            for (class, rank) in classes.iter_mut().zip(ranks) {
                *class = CLASS_OF[BINS + (rank as usize).min(BINS - 1) - edge];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;
    use crate::simd::Simd;

    #[test]
    fn marks_include_ties() {
        let (energies, mut marks) = (std::array::from_fn::<_, BINS, _>(|bin| (bin / 2) as f32), [0; BINS]);
        mark_strongest(&energies, 3, &mut marks);
        assert!(marks[..252] == [0; 252] && marks[252..] == [1; 4]);
    }

    #[test]
    fn every_path_counts_ranks_from_the_edge() {
        // The value is also the rank from below. A hundred bins stand out.
        let mut order: Vec<usize> = (0..BINS).collect();
        Random::new(1).shuffle(&mut order);
        let energies: Vec<f32> =
            order.iter().map(|&at| at as f32 + if at < 156 { 0.0 } else { 1e4 }).collect();
        for simd in Simd::available() {
            let mut classes = [0; BINS];
            classify_ranks(simd, &energies, &mut classes);
            for (&at, class) in order.iter().zip(classes) {
                let (distance, side) = if at < 156 { (156 - at, -1.0) } else { (at - 155, 1.0) };
                let nearest = DISTANCES.into_iter().rfind(|&least| least <= distance).unwrap();
                assert_eq!(class_offset(class.into()), side * nearest as f32, "{simd}");
            }
        }
    }
}
