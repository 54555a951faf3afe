//! Streams of several antennas, which take turns sample by sample.
//!
//! An instant is one sample of each antenna.

use num_complex::Complex32;

use super::copy;
use crate::simd::{Floats, LANES, Lanes, Simd, as_samples, kernel};

/// The most antennas that a stream can have.
pub const MAX_ANTENNAS: usize = 4;

/// Cuts a stream between instants only, however it arrives.
#[derive(Clone, Debug)]
pub struct Instants {
    antennas: usize,
    /// The start of an instant whose end has not come.
    held: Vec<Complex32>,
}

impl Instants {
    pub fn new(antennas: usize) -> Self {
        Self { antennas, held: Vec::with_capacity(antennas) }
    }

    /// Hands over the instants that `input` completes, in at most two pieces.
    pub fn cut(&mut self, mut input: &[Complex32], mut take: impl FnMut(&[Complex32])) {
        if !self.held.is_empty() {
            let (end, rest) = input.split_at(input.len().min(self.antennas - self.held.len()));
            self.held.extend_from_slice(end);
            if self.held.len() < self.antennas {
                return;
            }
            take(&self.held);
            self.held.clear();
            input = rest;
        }
        let (whole, rest) = input.split_at(input.len() / self.antennas * self.antennas);
        if !whole.is_empty() {
            take(whole);
        }
        self.held.extend_from_slice(rest);
    }

    /// Replaces each antenna's plane with its samples of the instants that `input` completes.
    pub fn separate(&mut self, simd: Simd, input: &[Complex32], planes: &mut [Vec<Complex32>]) {
        planes.iter_mut().for_each(Vec::clear);
        self.cut(input, |whole| append(simd, whole, planes));
    }

    /// Drops an unfinished instant.
    pub fn reset(&mut self) {
        self.held.clear();
    }
}

/// Adds each antenna's samples among these whole instants to the end of its plane.
#[inline]
pub fn append(simd: Simd, instants: &[Complex32], planes: &mut [Vec<Complex32>]) {
    let rest = match planes {
        [only] => return copy::extend(only, instants),
        [first, second] => &instants[append_pairs(simd, instants, first, second)..],
        _ => instants,
    };
    let antennas = planes.len();
    for (antenna, plane) in planes.iter_mut().enumerate() {
        plane.extend(rest.chunks_exact(antennas).map(|instant| instant[antenna]));
    }
}

kernel! {
    /// Takes two antennas' samples as far as they fill vectors, and returns how many those are.
    fn append_pairs<L: Lanes>(l: L, instants: &[Complex32], first: &mut Vec<Complex32>, second: &mut Vec<Complex32>) -> usize {
        let whole = instants.as_chunks::<{ 2 * LANES }>().0;
        for samples in whole {
            let [a, b, c, d]: &[[f32; LANES]; 4] = bytemuck::cast_ref(samples);
            let (low, high) = (l.floats(*a).unzip_twos(l.floats(*b)), l.floats(*c).unzip_twos(l.floats(*d)));
            first.extend(as_samples::<_, LANES>(&[low.0, high.0]));
            second.extend(as_samples::<_, LANES>(&[low.1, high.1]));
        }
        whole.as_flattened().len()
    }
}

/// Moves planes of one length to the end of `output`, and leaves them empty.
pub fn interleave(planes: &mut [Vec<Complex32>], output: &mut Vec<Complex32>) {
    let (start, antennas) = (output.len(), planes.len());
    output.resize(start + antennas * planes[0].len(), Complex32::ZERO);
    for (antenna, plane) in planes.iter_mut().enumerate() {
        for (instant, sample) in output[start..].chunks_exact_mut(antennas).zip(plane.drain(..)) {
            instant[antenna] = sample;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_path_gives_each_antenna_its_own_samples_however_they_arrive() {
        let stream = Vec::from_iter((0..240_u8).map(|n| Complex32::new(n.into(), -f32::from(n))));
        for (simd, antennas) in Simd::available().into_iter().flat_map(|simd| (1..=4).map(move |n| (simd, n)))
        {
            let (mut instants, mut planes) = (Instants::new(antennas), vec![Vec::new(); antennas]);
            stream.chunks(77).for_each(|piece| instants.cut(piece, |whole| append(simd, whole, &mut planes)));
            for (antenna, plane) in planes.iter().enumerate() {
                assert!(plane.iter().eq(stream[antenna..].iter().step_by(antennas)), "{simd}, {antennas}");
            }
        }
    }
}
