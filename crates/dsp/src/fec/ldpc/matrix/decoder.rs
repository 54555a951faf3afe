//! Layered sum-product decoding, with a word in each lane.
//!
//! Posteriors and messages are likelihood ratios P0/P1 and not their logarithms. A bit with the ratio q gives
//! a check (q − 1)/(q + 1), and a check whose other bits have the product u answers (1 + u)/(1 − u). The exact
//! rule thus needs no exponential, and as nothing is fused, every path gives the same bits.
//!
//! A lane whose word has ended takes the next word at once, so a slow word holds up no other.

use super::Matrix;
use super::ordered::{Ordered, Verdict};
use super::sparse::Sparse;
use crate::fec::ldpc::LLR_SCALE;
use crate::fec::ldpc::hope::is_hopeless;
use crate::simd::{Floats, LANES, Lanes, Simd, Words, kernel};

/// The soft bit that marks a known zero.
pub(super) const KNOWN: i8 = i8::MAX;

/// The largest soft bit that the decoder believes. It is less than a message, so one check can overrule it.
const CHANNEL_LIMIT: i8 = 60;

/// The largest posterior, which is 69 nats. Dividing it by a message cannot overflow.
const MAX_RATIO: f32 = 1e30;

/// The largest product at a check, which limits a message to 16 nats.
const MAX_PRODUCT: f32 = 1.0 - 2.0 * f32::EPSILON;

/// The bits of a float, less those of 1, are its logarithm to within 0.06 nats. This takes them to soft bits.
const LOG_SCALE: f32 = LLR_SCALE * std::f32::consts::LN_2 / (1 << 23) as f32;

/// The most that one iteration counts towards the mean of a posterior, in soft bits.
const SUM_LIMIT: f32 = 30.0;

/// The most iterations in a hurry, and for a word that is given up.
const FEW_ITERATIONS: usize = 12;

/// A failed word is surely wrong if so many of its data bits have posteriors of a nat or less.
const SURELY_WRONG: usize = 24;

/// One value for each lane.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Vector([f32; LANES]);

/// Decodes words of one [`Matrix`], sixteen at a time.
#[derive(Clone)]
pub struct MatrixDecoder {
    matrix: Matrix,
    simd: Simd,
    max_iterations: usize,
    gives_up: bool,
    is_hurried: bool,
    /// The likelihood ratio of each soft bit, by its byte.
    ratios: Box<[f32; 256]>,
    state: State,
    ordered: Option<Ordered>,
    /// The posteriors of all the bits of a word that failed, on the scale of soft bits.
    beliefs: Vec<f32>,
}

#[derive(Clone)]
struct State {
    posteriors: Vec<Vector>,
    /// The sum of each bit's log posteriors over the iterations.
    sums: Vec<Vector>,
    messages: Vec<Vector>,
    /// For each bit of a row: its ratio without the row's message, what it gives, and the product before it.
    inputs: Vec<[Vector; 3]>,
}

#[derive(Clone, Copy)]
struct Job {
    word: usize,
    iterations: usize,
}

impl MatrixDecoder {
    /// A decoder that runs on `simd` and iterates on a word at least once and at most `max_iterations` times.
    pub fn new(matrix: &Matrix, simd: Simd, max_iterations: usize) -> Self {
        let (rows, one) = (&matrix.0.rows, Vector([1.0; LANES]));
        let ratio = |byte: usize| match byte as i8 {
            KNOWN => MAX_RATIO,
            llr => libm::expf(f32::from(llr.clamp(-CHANNEL_LIMIT, CHANNEL_LIMIT)) / LLR_SCALE),
        };
        Self {
            matrix: matrix.clone(),
            simd,
            max_iterations,
            gives_up: false,
            is_hurried: false,
            ratios: Box::new(std::array::from_fn(ratio)),
            state: State {
                posteriors: vec![one; matrix.length()],
                sums: vec![one; matrix.length()],
                messages: vec![one; rows.count_ones()],
                inputs: vec![[one; 3]; rows.max_weight()],
            },
            ordered: Ordered::new(matrix),
            beliefs: vec![0.0; matrix.length()],
        }
    }

    /// Makes it give up early on a word whose soft bits carry less information than its data.
    #[doc(hidden)]
    #[must_use]
    pub fn giving_up(self) -> Self {
        Self { gives_up: true, ..self }
    }

    /// In a hurry it makes few iterations, and no search by ordered statistics.
    #[doc(hidden)]
    pub fn set_hurried(&mut self, is_hurried: bool) {
        self.is_hurried = is_hurried;
    }

    /// Decodes the words that lie end to end in `llrs`, scaled by [`LLR_SCALE`].
    ///
    /// A soft bit of 127 marks a bit that is known to be 0, such as a shortened one. `posteriors` gets the data
    /// bits of each word, on the same scale and never zero, so that the sign is the decision. `converged` tells
    /// for each word whether the decoder found a codeword that it trusts. A short code can still converge on
    /// the wrong one, so this does not replace a CRC, and a word that has not converged may still be right.
    /// No word's result depends on the other words.
    ///
    /// # Panics
    ///
    /// Unless, for each value of `converged`, `llrs` has `matrix.length()` and `posteriors` has
    /// `matrix.data_bits()`.
    pub fn decode(&mut self, llrs: &[i8], posteriors: &mut [i8], converged: &mut [bool]) {
        self.run(llrs, posteriors, converged, false);
    }

    /// As [`decode`](Self::decode), for words that are of no use unless all are right. Once one is surely wrong, those
    /// that have not ended are left as they came.
    #[doc(hidden)]
    pub fn decode_all_or_none(&mut self, llrs: &[i8], posteriors: &mut [i8], converged: &mut [bool]) {
        self.run(llrs, posteriors, converged, true);
    }

    fn run(&mut self, llrs: &[i8], posteriors: &mut [i8], converged: &mut [bool], needs_all: bool) {
        let (length, data_bits) = (self.matrix.length(), self.matrix.data_bits());
        assert_eq!(llrs.len(), converged.len() * length, "there must be one soft bit for each coded bit");
        assert_eq!(
            posteriors.len(),
            converged.len() * data_bits,
            "there must be one posterior for each data bit"
        );
        let (mut waiting, mut jobs) = (0..converged.len(), [None; LANES]);
        let mut is_lost = false;
        while !is_lost {
            let mut ages = [0.0; LANES];
            for (lane, job) in jobs.iter_mut().enumerate() {
                if job.is_none()
                    && let Some(word) = waiting.next()
                {
                    self.load(lane, &llrs[word * length..][..length]);
                    *job = Some(Job { word, iterations: 0 });
                }
                ages[lane] = job.map_or(0.0, |job| job.iterations as f32);
            }
            let busy = (0..LANES).filter(|&lane| jobs[lane].is_some()).fold(0, |busy, lane| busy | 1 << lane);
            if busy == 0 {
                return;
            }
            let met = iterate(self.simd, &self.matrix.0.rows, &mut self.state, ages, busy);
            for (lane, slot) in jobs.iter_mut().enumerate() {
                let Some(Job { word, iterations }) = slot else { continue };
                *iterations += 1;
                let (llrs, soft) = (&llrs[*word * length..][..length], &mut posteriors[*word * data_bits..]);
                converged[*word] = if met >> lane & 1 == 1 {
                    self.write(llrs, soft, |place| log(self.state.posteriors[place].0[lane]))
                } else if *iterations >= self.max_iterations
                    || (*iterations == FEW_ITERATIONS
                        && (self.is_hurried || (self.gives_up && is_hopeless(llrs, data_bits))))
                {
                    let verdict = self.salvage(lane, *iterations, llrs, soft);
                    let weak = soft[..data_bits].iter().filter(|llr| f32::from(**llr).abs() <= LLR_SCALE);
                    is_lost = needs_all && verdict == Verdict::Nothing && weak.count() >= SURELY_WRONG;
                    verdict == Verdict::Trusted
                } else {
                    continue;
                };
                *slot = None;
                if is_lost {
                    break;
                }
            }
        }
        for word in jobs.into_iter().flatten().map(|job| job.word).chain(waiting) {
            let llrs = &llrs[word * length..][..length];
            self.write(llrs, &mut posteriors[word * data_bits..], |place| llrs[place].into());
            converged[word] = false;
        }
    }

    fn load(&mut self, lane: usize, llrs: &[i8]) {
        for (posterior, &llr) in self.state.posteriors.iter_mut().zip(llrs) {
            posterior.0[lane] = self.ratios[usize::from(llr as u8)];
        }
    }

    /// Writes the `belief` at each data place to `soft`, and tells whether none of them denies a known bit.
    fn write(&self, llrs: &[i8], soft: &mut [i8], belief: impl Fn(usize) -> f32) -> bool {
        let mut is_denied = false;
        for (soft, &place) in soft.iter_mut().zip(self.matrix.data_places()) {
            let (belief, is_known) = (belief(place as usize), llrs[place as usize] == KNOWN);
            is_denied |= is_known & (belief < 0.0);
            *soft =
                if is_known { KNOWN } else { (belief.abs() + 0.5).clamp(1.0, 127.0).copysign(belief) as i8 };
        }
        !is_denied
    }

    /// Ends a word that has not converged, and tells whether it was repaired after all.
    ///
    /// Its posteriors swing from one iteration to the next, so their mean is a better guide than the last.
    fn salvage(&mut self, lane: usize, iterations: usize, llrs: &[i8], soft: &mut [i8]) -> Verdict {
        for (belief, sum) in self.beliefs.iter_mut().zip(&self.state.sums) {
            *belief = sum.0[lane] * LOG_SCALE / iterations as f32;
        }
        let verdict = match self.ordered.as_mut().filter(|_| !self.is_hurried) {
            Some(ordered) => ordered.repair(self.simd, &self.matrix, llrs, &mut self.beliefs),
            None => Verdict::Nothing,
        };
        if self.write(llrs, soft, |place| self.beliefs[place]) { verdict } else { Verdict::Nothing }
    }
}

fn log(ratio: f32) -> f32 {
    (ratio.to_bits() as i32 - 1_f32.to_bits() as i32) as f32 * LOG_SCALE
}

kernel! {
    /// Updates every row. Returns those of the `busy` lanes that then hold a codeword with no bit left to a guess.
    ///
    /// A lane whose age is zero has had no iteration, and its messages and sums are those of an earlier word.
    fn iterate<L: Lanes>(l: L, rows: &Sparse, state: &mut State, ages: [f32; LANES], busy: u32) -> u32 {
        let State { posteriors, sums, messages, inputs } = state;
        let (ages, zero, one) = (l.floats(ages), l.splat(0.0), l.splat(1.0));
        let mut messages = &mut messages[..];
        for row in rows.iter() {
            let own;
            (own, messages) = messages.split_at_mut(row.len());
            update(l, row, posteriors, own, &mut inputs[..row.len()], ages);
        }

        let (mut weakest, limit) = (one, l.splat(SUM_LIMIT / LOG_SCALE));
        for (posterior, sum) in posteriors.iter().zip(sums) {
            let bits = l.floats(posterior.0).to_bits();
            let log = (bits + l.splat_word(1_f32.to_bits().wrapping_neg())).to_float();
            sum.0 = (ages.if_less(one, zero, l.floats(sum.0)) + log.min(limit).max(zero - limit)).to_array();
            weakest = weakest.min(log.abs());
        }

        let mut unmet = weakest.if_less(one, l.splat(-1.0), one).to_bits();
        for (index, row) in rows.iter().enumerate() {
            let mut signs = l.splat_word(0);
            for &column in row {
                signs = signs ^ (l.floats(posteriors[column as usize].0) - one).to_bits();
            }
            unmet = unmet | signs;
            if index % 32 == 31 && busy & !negative_lanes(unmet) == 0 {
                break;
            }
        }
        busy & !negative_lanes(unmet)
    }
}

#[inline(always)]
fn negative_lanes(words: impl Words) -> u32 {
    let mut lanes = 0;
    for (lane, word) in words.to_array().into_iter().enumerate() {
        lanes |= word >> 31 << lane;
    }
    lanes
}

/// Renews the `messages` of one row and the posteriors of its columns.
#[inline(always)]
fn update<L: Lanes>(
    l: L,
    row: &[u32],
    posteriors: &mut [Vector],
    messages: &mut [Vector],
    inputs: &mut [[Vector; 3]],
    ages: L::F,
) {
    let (one, least, most) = (l.splat(1.0), l.splat(1.0 / MAX_RATIO), l.splat(MAX_RATIO));
    let mut before = l.splat(MAX_PRODUCT);
    for ((&column, message), input) in row.iter().zip(&*messages).zip(&mut *inputs) {
        let (posterior, old) =
            (l.floats(posteriors[column as usize].0), ages.if_less(one, one, l.floats(message.0)));
        let given = (posterior - old) / (posterior + old);
        *input = [Vector((posterior / old).to_array()), Vector(given.to_array()), Vector(before.to_array())];
        before = before * given;
    }
    let mut after = one;
    for ((&column, message), [ratio, given, before]) in row.iter().zip(messages).zip(&*inputs).rev() {
        let product = l.floats(before.0) * after;
        after = after * l.floats(given.0);
        let (ratio, new) = (l.floats(ratio.0), (one + product) / (one - product));
        // A posterior at its limit keeps no message, or else taking that back out would wear it down.
        let posterior = ratio * new;
        let kept = posterior.if_less(least, one, most.if_less(posterior, one, new));
        message.0 = kept.to_array();
        posteriors[column as usize].0 = (ratio * kept).max(least).min(most).to_array();
    }
}
