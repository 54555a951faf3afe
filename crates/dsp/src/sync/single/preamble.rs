//! A preamble whose steps from symbol to symbol are quarter turns, with a Golay sequence as their signs.
//!
//! Fading and a carrier offset hardly change from one symbol to the next, so the steps survive both. A
//! Golay sequence of 2ᵐ signs is correlated in m stages of sums and differences (Budišin, 1991).
//!
//! Only a step's phase counts, so it is held as two small integers in one word, re + 2¹⁶·im. Sums of such words are
//! the words of the sums, which halves the work of the stages.

use num_complex::Complex32;

use crate::modem::aligned::Aligned;
use crate::modem::level::mean_and_variance;
use crate::modem::pulse::SAMPLES_PER_SYMBOL;
use crate::simd::{Floats, LANES, Lanes, Pair, Simd, Words, kernel};

/// Positions that are scored together.
pub(super) const SCORED: usize = 128;
/// Samples that are smoothed before their steps are taken, few enough to stay in the nearest cache.
const TILE: usize = 256;
/// The taps of the short filter that stands in for the matched one.
const SMOOTHING: [f32; 7] = [-0.16, -0.06, 0.56, 1.0, 0.56, -0.06, -0.16];

#[derive(Clone, Copy, Debug)]
pub struct Preamble {
    /// Each stage's delay and sign, picked for low sidelobes. Their number is even.
    stages: &'static [i16],
    /// The evidence that counts as a find. Noise passes a level s with a probability of about exp(-s - 2).
    pub(super) threshold: f32,
}

impl Preamble {
    /// This preamble is long enough to outlast a fade.
    pub const LONG: Self = Self { stages: &[512, 1, 8, -32, 4, 2, 16, -128, 64, -256], threshold: 27.0 };

    /// This preamble is found at the SNR that QPSK needs under a code of rate 1/4.
    pub const MEDIUM: Self = Self { stages: &[8, -64, -16, -32, 2, -128, -1, 4], threshold: 15.0 };

    /// This preamble is for short frames at an SNR that carries several bits a symbol.
    pub const SHORT: Self = Self { stages: &[-32, -1, 4, -16, 8, 2], threshold: 15.0 };

    /// It has one step fewer than its sequence has signs, and so leaves out the first.
    pub const fn length(self) -> usize {
        1 << self.stages.len()
    }

    pub fn symbols(self) -> Vec<Complex32> {
        let (mut signs, mut other) = (vec![1.0], vec![1.0]);
        for &stage in self.stages {
            let delay = usize::from(stage.unsigned_abs());
            other.splice(..0, vec![0.0; delay]);
            signs.resize(other.len(), 0.0);
            for (a, b) in signs.iter_mut().zip(&mut other) {
                let late = *b * f32::from(stage.signum());
                (*a, *b) = (*a + late, *a - late);
            }
        }
        let step = |symbol: &mut Complex32, &sign: &f32| {
            *symbol *= Complex32::I * sign;
            Some(*symbol)
        };
        signs.iter().scan(Complex32::ONE, step).collect()
    }

    /// Samples that a position needs before it and after it.
    pub(super) const BEFORE: usize = SAMPLES_PER_SYMBOL + SMOOTHING.len() / 2;

    pub(super) fn after(self) -> usize {
        SAMPLES_PER_SYMBOL * self.length() + 3 * LANES
    }

    /// The size of a step: the greatest at which no correlation overflows.
    fn unit(self) -> f32 {
        (i16::MAX as usize / self.length()) as f32
    }
}

/// Correlates a block of each antenna's stream with a preamble. Every step counts alike, however strong it is.
pub(super) struct Correlator {
    simd: Simd,
    preamble: Preamble,
    /// Each antenna's correlations.
    sums: Vec<Aligned<u32>>,
    others: Aligned<u32>,
}

impl Correlator {
    pub(super) fn new(simd: Simd, preamble: Preamble, antennas: usize) -> Self {
        let sums = (0..antennas).map(|_| Aligned::default()).collect();
        Self { simd, preamble, sums, others: Aligned::default() }
    }

    /// Position n is a first symbol at sample n + [`Preamble::BEFORE`], for all n that have [`Preamble::after`] samples
    /// after that.
    pub(super) fn load(&mut self, antenna: usize, samples: &[Complex32]) {
        let (simd, sums) = (self.simd, &mut self.sums[antenna]);
        let length = (samples.len() + 1 - SMOOTHING.len()) / LANES * LANES;
        sums.set_length(length);
        self.others.set_length(length);
        let dc = mean_and_variance(simd, samples).0;
        take_steps(simd, samples, dc, self.preamble.unit(), &mut self.others[..length - LANES]);
        correlate(simd, self.preamble.stages, sums, &mut self.others);
    }

    /// Gives the power of the correlation at the positions from `first` on, over that of noise, if any is above `least`.
    pub(super) fn scores(&self, first: usize, least: f32, scores: &mut [f32; SCORED]) -> bool {
        let chance = self.preamble.length() as f32 * (self.preamble.unit() * 65_536.0).powi(2);
        score(self.simd, &self.sums, first, 1.0 / chance, least, scores)
    }

    /// The correlation that has the score of this position, on any scale.
    pub(super) fn sum(&self, position: usize) -> Complex32 {
        let of = |sums: &Aligned<u32>| {
            Complex32::new((sums[position] << 16).cast_signed() as f32, sums[position].cast_signed() as f32)
        };
        let all = self.sums.iter().map(of).sum::<Complex32>() / (self.sums.len() as f32).sqrt();
        self.sums
            .iter()
            .map(of)
            .fold(all, |best, own| if best.norm_sqr() < own.norm_sqr() { own } else { best })
    }
}

/// Sixteen smoothed samples, less the `dc` that they would have, at a power of `root`².
#[inline(always)]
fn smooth<L: Lanes>(l: L, samples: &[Complex32], dc: L::F, root: f32) -> Pair<L::F> {
    let window: &[f32] = bytemuck::cast_slice(&samples[..LANES + SMOOTHING.len() - 1]);
    let (middle, mut halves) = (SMOOTHING.len() / 2, [dc; 2]);
    for (half, sum) in halves.iter_mut().enumerate() {
        let window = &window[half * LANES..];
        *sum = l.load(&window[2 * middle..]) * l.splat(SMOOTHING[middle]) - dc;
        for (tap, &weight) in SMOOTHING[..middle].iter().enumerate() {
            let pair = l.load(&window[2 * tap..]) + l.load(&window[2 * (2 * middle - tap)..]);
            *sum = pair.mul_add(l.splat(weight), *sum);
        }
    }
    let (re, im) = halves[0].unzip(halves[1]);
    let power = re.mul_add(re, im.mul_add(im, l.splat(1e-30)));
    // One step of Newton's from a guess at the exponent gives 1/√power, never too much and at most 0.2% too little.
    let guess = minus(l, l.splat_word(0x5f37_5a86), power.to_bits().shr(1)).as_floats();
    let factor = (power * guess * guess).neg_mul_add(l.splat(0.5 * root), l.splat(1.5 * root));
    Pair { re, im }.scale(guess * factor)
}

#[inline(always)]
fn minus<L: Lanes>(l: L, a: L::W, b: L::W) -> L::W {
    a + (b ^ l.splat_word(u32::MAX)) + l.splat_word(1)
}

/// The words, with the sign of a stage.
#[inline(always)]
fn signed<L: Lanes>(l: L, words: L::W, stage: i16) -> L::W {
    let is_negative = u32::from(stage < 0);
    (words ^ l.splat_word(is_negative.wrapping_neg())) + l.splat_word(is_negative)
}

#[inline(always)]
fn load_words<L: Lanes>(l: L, words: &[u32]) -> L::W {
    l.words(*words.first_chunk().expect("a kernel reads whole vectors"))
}

/// The numbers in the words, times 2¹⁶.
#[inline(always)]
fn unpack<L: Lanes>(l: L, words: &[u32]) -> Pair<L::F> {
    let words = load_words(l, words);
    Pair { re: words.shl(16).to_float(), im: words.to_float() }
}

kernel! {
    /// The step from each smoothed sample to that a symbol later, at a size of `unit`.
    fn take_steps<L: Lanes>(l: L, samples: &[Complex32], dc: Complex32, unit: f32, steps: &mut [u32]) {
        #[repr(align(64))]
        struct Tile([[f32; TILE + LANES]; 2]);
        let Tile([re, im]) = &mut Tile([[0.0; TILE + LANES]; 2]);
        let (dc, root) = (l.floats(bytemuck::cast([dc * SMOOTHING.iter().sum::<f32>(); LANES / 2])), unit.sqrt());
        let mut last = smooth(l, samples, dc, root);
        for (first, steps) in (0..).step_by(TILE).zip(steps.chunks_mut(TILE)) {
            let steps = steps.as_chunks_mut::<LANES>().0;
            last.re.store(re);
            last.im.store(im);
            for vector in 1..steps.len() + 1 {
                last = smooth(l, &samples[first + vector * LANES..], dc, root);
                last.re.store(&mut re[vector * LANES..]);
                last.im.store(&mut im[vector * LANES..]);
            }
            for (vector, steps) in steps.iter_mut().enumerate() {
                let (early, late) = (vector * LANES, vector * LANES + SAMPLES_PER_SYMBOL);
                let step = Pair { re: l.load(&re[late..]), im: l.load(&im[late..]) }
                    .mul_conj(Pair { re: l.load(&re[early..]), im: l.load(&im[early..]) });
                *steps = (step.re.round_to_int() + step.im.round_to_int().shl(16)).to_array();
            }
        }
    }

    /// Two stages at a time, from the steps in `others`, whose last vector is spare.
    fn correlate<L: Lanes>(l: L, stages: &[i16], sums: &mut [u32], others: &mut [u32]) {
        let mut left = others.len() - LANES;
        for (pass, &[first, second]) in stages.as_chunks().0.iter().enumerate() {
            let [near, far] = [first, second].map(|stage| SAMPLES_PER_SYMBOL * usize::from(stage.unsigned_abs()));
            left -= near + far;
            for vector in 0..left.div_ceil(LANES) {
                let (sums, others) = (&mut sums[vector * LANES..][..far + LANES], &mut others[vector * LANES..][..near + far + LANES]);
                let own: &[u32] = if pass == 0 { &others[..far + LANES] } else { sums };
                let sum = load_words(l, own) + signed(l, load_words(l, &others[near..]), first);
                let late = minus(l, load_words(l, &own[far..]), signed(l, load_words(l, &others[near + far..]), first));
                let late = signed(l, late, second);
                sums[..LANES].copy_from_slice(&(sum + late).to_array());
                others[..LANES].copy_from_slice(&minus(l, sum, late).to_array());
            }
        }
    }

    /// With two antennas it takes the strongest of each one's correlation and of their sum, which has the same noise after
    /// its scaling. The sum gains where the two are alike, and would lose where one is in a fade.
    fn score<L: Lanes>(
        l: L, sums: &[Aligned<u32>], first: usize, scale: f32, least: f32, scores: &mut [f32; SCORED],
    ) -> bool {
        let (own, other) = (&sums[0][first..][..SCORED], sums.get(1).map(|other| &other[first..][..SCORED]));
        let mut highest = l.splat(0.0);
        for vector in 0..SCORED / LANES {
            let own = unpack(l, &own[vector * LANES..]);
            let mut power = own.norm_sqr();
            if let Some(other) = other {
                let other = unpack(l, &other[vector * LANES..]);
                power = power.max(other.norm_sqr()).max((own + other).norm_sqr() * l.splat(0.5));
            }
            let score = power * l.splat(scale);
            score.store(&mut scores[vector * LANES..]);
            highest = highest.max(score);
        }
        l.splat(least).if_less(highest, l.splat(1.0), l.splat(0.0)).sum() > 0.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::modem::pulse::{REACH, Shaper};
    use crate::random::Random;

    #[test]
    fn scores_match_the_formula_at_any_level_up_to_a_perfect_preamble() {
        let mut random = Random::new(5);
        for (preamble, level) in [(Preamble::SHORT, 1e-9), (Preamble::MEDIUM, 1e9), (Preamble::LONG, 1.0)] {
            let (symbols, mut samples) = (preamble.symbols(), Vec::new());
            Shaper::new(Simd::SCALAR, 0.35, 1.0).shape(&symbols, &mut samples);
            samples.resize(Preamble::BEFORE + SCORED + preamble.after(), Complex32::ZERO);
            for sample in &mut samples {
                *sample =
                    (*sample + Complex32::new(random.normal() as f32, random.normal() as f32) * 0.02 + 0.3)
                        * level;
            }
            let dc = samples.iter().sum::<Complex32>() / samples.len() as f32;
            let smooth = |window: &[Complex32]| -> Complex32 {
                window.iter().zip(SMOOTHING).map(|(sample, weight)| (sample - dc) * weight).sum()
            };
            let phases = Vec::from_iter(samples.windows(SMOOTHING.len()).map(smooth).map(|x| x / x.norm()));
            let signs =
                Vec::from_iter((0..symbols.len()).map(|k| {
                    (symbols[k] * k.checked_sub(1).map_or(Complex32::ONE, |k| symbols[k].conj())).im
                }));
            let exact = Vec::from_iter((0..SCORED).map(|n| {
                let term = |(k, sign): (usize, &f32)| phases[n + 2 * k + 2] * phases[n + 2 * k].conj() * sign;
                signs.iter().enumerate().map(term).sum::<Complex32>() / (signs.len() as f32).sqrt()
            }));
            let peak = 2 * REACH - Preamble::BEFORE;
            assert!(exact[peak].norm_sqr() > 0.9 * signs.len() as f32);
            for simd in Simd::available() {
                let (mut correlator, mut scores) = (Correlator::new(simd, preamble, 1), [0.0; SCORED]);
                correlator.load(0, &samples);
                assert!(!correlator.scores(0, signs.len() as f32, &mut scores));
                assert!(correlator.scores(0, 8.0, &mut scores));
                for (score, exact) in scores.iter().zip(&exact) {
                    assert!(
                        (score.sqrt() - exact.norm()).abs() < 0.05 + 0.005 * exact.norm(),
                        "{simd}: {score}"
                    );
                }
                assert!((correlator.sum(peak) / exact[peak]).arg().abs() < 0.01);
            }
        }
    }
}
