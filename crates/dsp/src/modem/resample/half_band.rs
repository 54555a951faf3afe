//! Filters that halve a stream's rate: output m is the input at time 2m.
//!
//! Every other tap of a half-band filter is zero, so the even samples pass straight through, and the odd ones are
//! weighted in symmetric pairs. A halver need only protect the band that the last stage keeps, so the early ones, which
//! see the most samples, are the shortest. What folds onto that band is down by 80 dB.

use num_complex::Complex32;

use super::{kaiser, sinc};
use crate::simd::{Floats, LANES, Lanes, Simd, kernel};

/// The maximally flat filter of eleven taps, which serves up to this share of its input rate.
const SHORT: [f32; 3] = [150.0 / 512.0, -25.0 / 512.0, 3.0 / 512.0];
const SHORT_BAND: f64 = 0.04;
/// The pairs of the Kaiser-windowed filter that serves up to 0.14 of its input rate.
const LONG_PAIRS: usize = 7;
const LONG_BETA: f64 = 8.8;
/// Input samples taken at a time, few enough to stay in the first-level cache.
const BLOCK: usize = 1024;

#[derive(Clone, Debug)]
struct Halver {
    /// The taps at distances of 1, 3, 5 and so on.
    taps: Vec<f32>,
    /// The samples from the next output's on, and the odd ones from its earliest tap on.
    even: Vec<Complex32>,
    odd: Vec<Complex32>,
    is_odd_next: bool,
    output: Vec<Complex32>,
}

impl Halver {
    /// `band` is the edge of what must be protected, in cycles per input sample.
    fn new(band: f64) -> Self {
        let long = (0..LONG_PAIRS).map(|pair| (2 * pair + 1) as f64).map(|distance| {
            (0.5 * sinc(distance / 2.0) * kaiser(distance / (2 * LONG_PAIRS - 1) as f64, LONG_BETA)) as f32
        });
        let taps = if band <= SHORT_BAND { SHORT.to_vec() } else { long.collect() };
        let odd = vec![Complex32::ZERO; taps.len()];
        Self { taps, even: Vec::new(), odd, is_odd_next: false, output: Vec::new() }
    }

    /// Replaces `output`. The last call of a stream `is_last`.
    fn process(&mut self, simd: Simd, mut input: &[Complex32], is_last: bool) {
        if self.is_odd_next
            && let Some(first) = input.split_off_first()
        {
            self.odd.push(*first);
            self.is_odd_next = false;
        }
        let (pairs, rest) = input.as_chunks::<2>();
        separate(simd, pairs, &mut self.even, &mut self.odd);
        self.even.extend(rest);
        self.is_odd_next |= !rest.is_empty();

        let span = 2 * self.taps.len() - 1;
        if is_last {
            self.odd.resize(self.even.len() + span, Complex32::ZERO);
        }
        let (count, lengths) = (self.odd.len().saturating_sub(span), (self.even.len(), self.odd.len()));
        // The kernel works in whole vectors, so it gets room to overrun.
        self.even.resize(lengths.0 + LANES, Complex32::ZERO);
        self.odd.resize(lengths.1 + LANES, Complex32::ZERO);
        self.output.resize(count.next_multiple_of(LANES / 2), Complex32::ZERO);
        let (even, odd) = (bytemuck::cast_slice(&self.even), bytemuck::cast_slice(&self.odd));
        filter(simd, &self.taps, even, odd, bytemuck::cast_slice_mut(&mut self.output));
        self.output.truncate(count);
        for (samples, length) in [(&mut self.even, lengths.0), (&mut self.odd, lengths.1)] {
            samples.truncate(length);
            samples.drain(..count);
        }
    }
}

/// Halvers in series.
#[derive(Clone, Debug)]
pub(super) struct Halvers {
    simd: Simd,
    stages: Vec<Halver>,
}

impl Default for Halvers {
    fn default() -> Self {
        Self { simd: Simd::SCALAR, stages: Vec::new() }
    }
}

impl Halvers {
    /// `ratio` is that of the whole resampler, whose stop band starts at 0.55 of its output rate.
    pub(super) fn new(simd: Simd, count: usize, ratio: f64) -> Self {
        Self {
            simd,
            stages: (0..count).map(|stage| Halver::new(0.55 * ratio * f64::from(1 << stage))).collect(),
        }
    }

    pub(super) fn count(&self) -> usize {
        self.stages.len()
    }

    pub(super) fn process(&mut self, input: &[Complex32], mut take: impl FnMut(&[Complex32])) {
        input.chunks(BLOCK).for_each(|block| take(self.pass(block, false)));
    }

    /// Hands over the outputs up to the end of the input.
    pub(super) fn flush(&mut self, take: impl FnOnce(&[Complex32])) {
        take(self.pass(&[], true));
    }

    pub(super) fn restart(&mut self) {
        for stage in &mut self.stages {
            stage.even.clear();
            stage.odd.clear();
            stage.odd.resize(stage.taps.len(), Complex32::ZERO);
            stage.is_odd_next = false;
        }
    }

    fn pass<'a>(&'a mut self, mut samples: &'a [Complex32], is_last: bool) -> &'a [Complex32] {
        for stage in &mut self.stages {
            stage.process(self.simd, samples, is_last);
            samples = &stage.output;
        }
        samples
    }
}

kernel! {
    fn separate<L: Lanes>(_l: L, pairs: &[[Complex32; 2]], even: &mut Vec<Complex32>, odd: &mut Vec<Complex32>) {
        let (even_start, odd_start) = (even.len(), odd.len());
        even.resize(even_start + pairs.len(), Complex32::ZERO);
        odd.resize(odd_start + pairs.len(), Complex32::ZERO);
        // As bytes, each sample moves whole.
        let even: &mut [[u8; 8]] = bytemuck::cast_slice_mut(&mut even[even_start..]);
        let odd: &mut [[u8; 8]] = bytemuck::cast_slice_mut(&mut odd[odd_start..]);
        for ((even, odd), pair) in even.iter_mut().zip(odd).zip(bytemuck::cast_slice::<_, [[u8; 8]; 2]>(pairs)) {
            [*even, *odd] = *pair;
        }
    }

    /// The taps are real, so the samples' parts stay interleaved.
    fn filter<L: Lanes>(l: L, taps: &[f32], even: &[f32], odd: &[f32], output: &mut [f32]) {
        match taps.first_chunk::<LONG_PAIRS>() {
            Some(taps) => convolve(l, taps, even, odd, output),
            None => convolve(l, &SHORT, even, odd, output),
        }
    }
}

#[inline(always)]
fn convolve<L: Lanes, const N: usize>(l: L, taps: &[f32; N], even: &[f32], odd: &[f32], output: &mut [f32]) {
    for (at, (output, even)) in
        output.as_chunks_mut::<LANES>().0.iter_mut().zip(even.as_chunks().0).enumerate()
    {
        let (window, mut sum) = (&odd[at * LANES..][..4 * N - 2 + LANES], l.floats(*even) * l.splat(0.5));
        for (pair, &tap) in taps.iter().enumerate() {
            sum = (l.load(&window[2 * (N - 1 - pair)..]) + l.load(&window[2 * (N + pair)..]))
                .mul_add(l.splat(tap), sum);
        }
        *output = sum.to_array();
    }
}
