//! The complex gain along a frame, from symbols that are known or decided.
//!
//! Each block of sixteen symbols gives one measurement. Their steady rotation is taken out, and the rest is
//! smoothed from both sides. The smoother's memory is the one that best predicts each block from the others,
//! so it is long in plain noise and short in phase noise or fading.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::planes::View;
use crate::modem::aligned::Aligned;
use crate::modem::mixer::rotate_in_place;
use crate::simd::{Floats, LANES, Lanes, Pair, Simd, kernel};

/// What is left of a block's weight one block on, longest memory first.
const MEMORIES: [f32; 6] = [0.998, 0.95, 0.86, 0.7, 0.45, 0.15];
/// A shorter memory must predict better by this many standard errors' worth, so that chance does not pick it.
const CAUTION: f32 = 3.0;

/// Blocks that are summed together.
const GROUP: usize = LANES / 2;

/// The rotation of `values` in radians a step, from their correlation at lags that grow fourfold from `lag`.
pub fn frequency(simd: Simd, values: &[Complex32], mut lag: usize) -> f32 {
    let (longest, mut turns) = (values.len() / 3 * 2, 0.0);
    loop {
        let miss =
            turns_of(correlation(simd, values.get(lag..).unwrap_or_default(), values)) - turns * lag as f32;
        turns += (miss - (miss + 0.5f32.copysign(miss)) as i32 as f32) / lag as f32;
        if lag >= longest {
            return TAU * turns;
        }
        lag = longest.min(4 * lag);
    }
}

/// The angle in turns, to within 2e-6 of one, by a polynomial on an eighth of the circle.
fn turns_of(value: Complex32) -> f32 {
    let (re, im) = (value.re.abs(), value.im.abs());
    let ratio = re.min(im) / re.max(im).max(f32::MIN_POSITIVE);
    let terms = [-0.085_133, 0.180_141, -0.330_299_5, 0.999_866];
    let eighth = terms.into_iter().fold(0.020_835_1, |sum, term| sum * (ratio * ratio) + term) * ratio / TAU;
    let quarter = if im > re { 0.25 - eighth } else { eighth };
    (if value.re < 0.0 { 0.5 - quarter } else { quarter }).copysign(value.im)
}

/// The gain within a block: that at its middle, and its change over a block's length.
#[derive(Clone, Copy, Default)]
pub(super) struct Line {
    pub(super) middle: Complex32,
    slope: Complex32,
}

impl Line {
    #[inline(always)]
    pub(super) fn gains<L: Lanes>(&self, l: L) -> Pair<L::F> {
        let places = (l.ramp() - l.splat(7.5)) * l.splat(1.0 / LANES as f32);
        Pair::splat(l, self.slope).scale_add(places, Pair::splat(l, self.middle))
    }
}

pub(super) struct Gain {
    simd: Simd,
    sums: Vec<Complex32>,
    /// The energy that was sent in each block, as far as it is known.
    pub(super) weights: Vec<f32>,
    /// For each block, a vector of sums over all the others and one of their weights.
    others: Aligned<f32>,
    pub(super) lines: Vec<Line>,
    /// The steady rotation, in radians a symbol.
    pub(super) radians: f32,
}

impl Gain {
    pub(super) fn new(simd: Simd) -> Self {
        Self {
            simd,
            sums: Vec::new(),
            weights: Vec::new(),
            others: Aligned::default(),
            lines: Vec::new(),
            radians: 0.0,
        }
    }

    /// `sent` is zero where nothing is known, which every second block may be. If it holds the means of soft decisions,
    /// `variances` has theirs, and otherwise that is empty.
    pub(super) fn fit(&mut self, received: View<'_>, sent: View<'_>, variances: &[f32]) {
        let (simd, blocks) = (self.simd, received.blocks());
        self.sums.resize(blocks.next_multiple_of(GROUP), Complex32::ZERO);
        self.weights.resize(self.sums.len(), 0.0);
        measure(simd, received, sent, variances, &mut self.sums, &mut self.weights);
        let sums = &mut self.sums[..blocks];
        let radians = frequency(simd, sums, 2);
        self.others.set_length(2 * LANES * blocks);
        rotate_in_place(simd, sums, 0.0, f64::from(-radians / TAU));
        smooth(simd, sums, &self.weights[..blocks], &mut self.others);
        rotate_in_place(simd, sums, 0.0, f64::from(radians / TAU));
        // A block's slope is that which its neighbours give.
        self.lines.clear();
        self.lines.push(Line { middle: sums[0], slope: sums[1] - sums[0] });
        self.lines
            .extend(sums.windows(3).map(|near| Line { middle: near[1], slope: (near[2] - near[0]) * 0.5 }));
        self.lines.push(Line { middle: sums[blocks - 1], slope: sums[blocks - 1] - sums[blocks - 2] });
        self.radians = radians / LANES as f32;
    }

    /// The gain in the middle of the frame.
    pub(super) fn middle(&self) -> Complex32 {
        self.lines[self.lines.len() / 2].middle
    }

    pub(super) fn mean_power(&self) -> f32 {
        self.lines.iter().map(|line| line.middle.norm_sqr()).sum::<f32>() / self.lines.len() as f32
    }
}

/// The real part and the imaginary part, in each pair of lanes.
#[inline(always)]
fn in_pairs<L: Lanes>(l: L, value: Complex32) -> L::F {
    l.floats(bytemuck::cast([bytemuck::cast::<_, u64>(value); LANES / 2]))
}

kernel! {
    /// Σ a·conj(b), as far as `a` goes. `b` is no shorter.
    pub fn correlation<L: Lanes>(l: L, a: &[Complex32], b: &[Complex32]) -> Complex32 {
        let ((whole, rest), mut sum) = (a.as_chunks::<LANES>(), Pair::splat(l, Complex32::ZERO));
        for (a, b) in whole.iter().zip(b.as_chunks::<LANES>().0) {
            sum = sum + Pair::load_mixed(l, a).mul_conj(Pair::load_mixed(l, b));
        }
        let mut sum = sum.sum();
        for (a, b) in rest.iter().zip(&b[a.len() - rest.len()..]) {
            sum += a * b.conj();
        }
        sum
    }

    /// Turns each block's sum into its gain. Each pair of lanes has a memory of its own.
    fn smooth<L: Lanes>(l: L, sums: &mut [Complex32], weights: &[f32], others: &mut [f32]) {
        let others = others.as_chunks_mut::<LANES>().0.as_chunks_mut::<2>().0;
        let mut memories = [[MEMORIES[0]; 2]; LANES / 2];
        for (lanes, memory) in memories.iter_mut().zip(MEMORIES) {
            *lanes = [memory; 2];
        }
        let (memory, start) = (l.floats(bytemuck::cast(memories)), (l.splat(0.0), l.splat(1e-9)));
        let (mut tail, mut mass) = start;
        for ((&sum, &weight), others) in sums.iter().zip(weights).zip(&mut *others) {
            *others = [tail.to_array(), mass.to_array()];
            (tail, mass) = (tail.mul_add(memory, in_pairs(l, sum) * memory), mass.mul_add(memory, l.splat(weight) * memory));
        }
        let ((mut tail, mut mass), mut misses, mut measured) = (start, l.splat(0.0), 0);
        for ((&sum, &weight), others) in sums.iter().zip(weights).zip(&mut *others).rev() {
            let (both, total) = (tail + l.floats(others[0]), mass + l.floats(others[1]));
            *others = [both.to_array(), total.to_array()];
            if weight > 0.0 {
                let miss = in_pairs(l, sum).neg_mul_add(l.splat(1.0 / weight), both / total);
                (misses, measured) = ((miss * l.splat(weight)).mul_add(miss, misses), measured + 1);
            }
            (tail, mass) = (tail.mul_add(memory, in_pairs(l, sum) * memory), mass.mul_add(memory, l.splat(weight) * memory));
        }
        let (misses, margin) = (misses.to_array(), 1.0 + CAUTION / measured as f32);
        let miss = |memory: usize| misses[2 * memory] + misses[2 * memory + 1];
        let best = 2 * (1..MEMORIES.len()).fold(0, |best, at| if miss(at) * margin < miss(best) { at } else { best });
        for ((sum, weight), [both, total]) in sums.iter_mut().zip(weights).zip(&*others) {
            *sum = (*sum + Complex32::new(both[best], both[best + 1])) * (1.0 / (weight + total[best]));
        }
    }

    /// Each block's correlation with what was sent, and the energy of that. The last block fills the last group.
    fn measure<L: Lanes>(l: L, received: View<'_>, sent: View<'_>, variances: &[f32], sums: &mut [Complex32], weights: &mut [f32]) {
        let (received, sent, last) = (received.part(0, received.len()), sent.part(0, received.len()), received.blocks() - 1);
        let groups = sums.as_chunks_mut::<GROUP>().0.iter_mut().zip(weights.as_chunks_mut::<GROUP>().0);
        for (group, (sums, weights)) in groups.enumerate() {
            let [mut re, mut im, mut energies] = [[l.splat(0.0); GROUP]; 3];
            for at in 0..GROUP {
                let block = (group * GROUP + at).min(last);
                let sent = sent.block(l, block);
                let product = received.block(l, block).mul_conj(sent);
                (re[at], im[at], energies[at]) = (product.re, product.im, sent.norm_sqr());
            }
            for (energy, &variances) in energies.iter_mut().zip(variances.as_chunks().0.iter().skip(group * GROUP)) {
                *energy = *energy + l.floats(variances);
            }
            let (re, im, energies) = (Floats::sum_halves(&re), Floats::sum_halves(&im), Floats::sum_halves(&energies));
            let (re, im) = (re.unzip(energies), im.unzip(im));
            let (re, im) = (re.0 + re.1, im.0 + im.1);
            *sums = bytemuck::cast(re.zip(im).0.to_array());
            weights.copy_from_slice(&re.to_array()[GROUP..]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::planes::Planes;
    use super::*;
    use crate::random::Random;
    use crate::simd::Plain;

    #[test]
    fn every_path_finds_the_frequency_of_a_tone() {
        for (simd, step) in
            Simd::available().into_iter().flat_map(|simd| (-30..=30).map(move |step| (simd, step)))
        {
            let radians = 0.05 * step as f32;
            let tone = Vec::from_iter((0..83).map(|k| Complex32::cis(radians * k as f32 + 1.0)));
            assert!((frequency(simd, &tone, 2) - radians).abs() < 2e-6, "{simd}, {radians}");
        }
    }

    #[test]
    fn the_memory_is_long_for_a_steady_carrier_and_short_for_a_wandering_one() {
        for (simd, (wander, allowed)) in
            Simd::available().into_iter().flat_map(|simd| [(simd, (0.0, 6e-5)), (simd, (0.5, 2e-3))])
        {
            let truth: Vec<_> = (0..1600)
                .map(|k| Complex32::cis(0.004 * k as f32 + wander * (0.02 * k as f32).sin()))
                .collect();
            let (mut received, mut gain) = (truth.clone(), Gain::new(simd));
            let mut random = Random::new(1);
            received.iter_mut().for_each(|value| {
                *value += Complex32::new(random.normal() as f32, random.normal() as f32) * 0.1
            });
            let [mut heard, mut sent]: [Planes; 2] = Default::default();
            heard.set(simd, &received);
            sent.set(simd, &[Complex32::ONE; 1600]);
            gain.fit(heard.view(), sent.view(), &[]);
            let gains = gain.lines.iter().flat_map(|line| line.gains(Plain).to_array());
            let error = gains.zip(&truth).map(|(got, truth)| (got - truth).norm_sqr()).sum::<f32>() / 1600.0;
            assert!(error < allowed, "{simd}, {wander}: {error}");
        }
    }
}
