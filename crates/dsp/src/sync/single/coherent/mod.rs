//! Turns a frame's samples into equalised symbols, in passes over the whole frame.
//!
//! The first pass trusts only the opening and the pilots. Later ones take decided symbols as known too, and
//! refit the gain, the equaliser, the clock, the receiver's DC and the rings that an amplifier has moved. No
//! loop has to lock, so a short frame is as well served at its start as at its end.

mod errors;
mod hard;
mod soft;

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::gain::Gain;
use super::planes::Planes;
use super::{Clock, Equaliser, MAX_CLOCK_OFFSET};
use crate::modem::aligned::Aligned;
use crate::modem::constellation::Sector;
use crate::modem::pulse::{Matched, SAMPLES_PER_SYMBOL};
use crate::simd::{LANES, Simd};
use errors::{Errors, Fitted};

/// From this length, the clock can slip too far for first decisions, so it is first taken from the power.
const LONG_FRAME: usize = 3072;
/// The squared standard errors by which a correction must stand out before it is applied.
const SIGNIFICANT: f32 = 6.0;
/// Rounds of deciding and refitting: more than one only while each lowers the noise by this factor.
const MAX_ROUNDS: usize = 4;
const PROGRESS: f32 = 0.8;
/// With the closest points' squared distance this far above the noise, deciding again would change nothing.
const SAFE: f32 = 60.0;
/// Where the squared least distance is under this many times the noise power, wrong decisions hide some of the noise.
const DOUBTFUL: f32 = 14.0;
/// An amplifier also scatters each symbol, by its neighbours, so the rings' displacement is only a part of its harm.
const COMPRESSION_OVER_SCATTER: f32 = 0.25;
/// A limiter leaves under this share of the variation in the cells' power, which so many cells suffice to show.
const LIMITED: f32 = 0.6;
const LEAST_CELLS: usize = 96;

/// What a receiver knows of a frame beforehand. Its length is a multiple of sixteen.
pub struct Known<'a> {
    /// Zero where a symbol carries data.
    pub symbols: &'a [Complex32],
    /// The number of symbols at the start that are all known.
    pub opening: usize,
    /// Each point of the constellation is sent times this, which is 1 or -1.
    pub signs: &'a [f32],
}

/// What the receiver measured on a frame.
pub struct Fit {
    /// The SNR of a symbol (Es/N0) as a power ratio, with distortion counted as noise.
    pub snr: f64,
    /// Whether an amplifier's compression is what limits the SNR.
    pub is_distorted: bool,
    /// The carrier frequency offset (CFO), in cycles per sample. It is positive if the signal lies above the
    /// centre.
    pub cfo: f64,
    /// The sampling clock offset: samples received for each one sent, less one. It is positive if the
    /// receiver's clock is the faster.
    pub clock_offset: f64,
}

/// The constellation as it arrives, split into a scaled copy of the one that was sent and the rest.
struct Rings {
    /// The mean powers of the two parts.
    signal: f32,
    distortion: f32,
    /// Whether the outer rings have shrunk against the inner ones. Noise pushes the learned rings apart.
    is_compressed: bool,
}

impl Rings {
    fn compare(points: &[Complex32], nominal: &[Complex32]) -> Self {
        let pairs = || points.iter().zip(nominal);
        let energy: f32 = nominal.iter().map(Complex32::norm_sqr).sum();
        let gain = pairs().map(|(point, nominal)| point * nominal.conj()).sum::<Complex32>() / energy;
        let (mut distortion, mut expansion) = (0.0, 0.0);
        for (point, nominal) in pairs() {
            let error = point - gain * nominal;
            distortion += error.norm_sqr();
            expansion += (error * (gain * nominal).conj()).re * nominal.norm_sqr();
        }
        let count = points.len() as f32;
        Self {
            signal: gain.norm_sqr() * energy / count,
            distortion: distortion / count,
            is_compressed: expansion < 0.0,
        }
    }
}

/// The variance of the points' power over the square of its mean, and the number of points.
fn power_variation<'a>(points: impl Iterator<Item = &'a Complex32>) -> (f32, usize) {
    let (mut count, mut sum, mut squares) = (0, 0.0, 0.0);
    for power in points.map(Complex32::norm_sqr) {
        (count, sum, squares) = (count + 1, sum + power, squares + power * power);
    }
    (squares * count as f32 / (sum * sum) - 1.0, count)
}

pub struct Coherent {
    simd: Simd,
    /// Whether decisions that are in doubt count by their probabilities.
    allows_soft: bool,
    /// The slope of the pulse, one symbol before its peak.
    pulse_slope: f32,
    matched: Matched,
    clock: Clock,
    equaliser: Equaliser,
    gain: Gain,
    nominal: Vec<Complex32>,
    /// The squared minimum distance of the constellation.
    least_distance: f32,
    /// For each point, the first of its ring.
    rings: Vec<usize>,
    /// The known symbols, and all of them once the frame `is_decided`.
    known: Planes,
    sent: Planes,
    is_decided: bool,
    /// The variance of each soft decision. It is empty while decisions are hard.
    variances: Aligned<f32>,
    /// The receiver's DC turns back by this much a symbol, once the carrier offset is taken out.
    dc_turns: f64,
    /// What the last fit left, and the noise power that its soft decisions hide.
    errors: Errors,
    hidden_noise: f32,
    scratch: Planes,
    labels: Vec<u8>,
    /// Whether to stop after one round, which a clean frame never outlasts.
    pub is_hurried: bool,
    /// The results: the constellation as it arrives, each symbol on its scale, and one over its noise power.
    pub points: Vec<Complex32>,
    pub cells: Vec<Complex32>,
    pub weights: Vec<f32>,
}

impl Coherent {
    /// `allows_soft` suits an SNR at which many decisions are wrong, as under a strong code.
    pub fn new(simd: Simd, roll_off: f64, allows_soft: bool) -> Self {
        Self {
            simd,
            allows_soft,
            pulse_slope: 1.0 - 0.88 * roll_off.powi(2) as f32,
            matched: Matched::new(simd, roll_off),
            clock: Clock::new(1),
            equaliser: Equaliser::new(simd),
            gain: Gain::new(simd),
            nominal: Vec::new(),
            least_distance: 0.0,
            rings: Vec::new(),
            known: Planes::default(),
            sent: Planes::default(),
            is_decided: false,
            variances: Aligned::default(),
            dc_turns: 0.0,
            errors: Errors::default(),
            hidden_noise: 0.0,
            scratch: Planes::default(),
            is_hurried: false,
            labels: Vec::new(),
            points: Vec::new(),
            cells: Vec::new(),
            weights: Vec::new(),
        }
    }

    /// Sets the constellation of the frames that follow.
    pub fn set_points(&mut self, points: &[Complex32]) {
        if self.nominal == points {
            return;
        }
        let ring =
            |point: &Complex32| points.iter().position(|other| (other.norm() - point.norm()).abs() < 0.02);
        self.nominal = points.to_vec();
        self.rings = points.iter().filter_map(ring).collect();
        self.least_distance = Sector::of(points).least_distance(points);
    }

    /// The first symbol peaks at about sample `start`.
    pub fn receive(&mut self, samples: &[Complex32], mut start: f64, cfo: f64, known: &Known<'_>) -> Fit {
        let count = known.symbols.len();
        self.known.set(self.simd, known.symbols);
        self.variances.set_length(0);
        (self.is_decided, self.dc_turns) = (false, SAMPLES_PER_SYMBOL as f64 * cfo);
        self.points.clone_from(&self.nominal);
        self.matched.load(samples, cfo);
        let mut clock_offset =
            if count >= LONG_FRAME { self.clock.fit(&self.matched, start, count).1 } else { 0.0 };
        self.equaliser.load(&self.matched, start, clock_offset, count);
        self.equaliser.reset();
        self.refit();
        if !self.is_safe() && self.has_echoes(known.opening) {
            self.train(known.opening);
            self.equaliser.run();
            self.refit();
        }
        self.cancel_dc();
        let is_soft =
            self.allows_soft && DOUBTFUL * self.noise() > self.least_distance * self.gain.mean_power();
        let decide = if is_soft { Self::decide_softly } else { Self::decide };

        decide(self, known);
        let mut slip = 0.0;
        for _ in 0..if self.is_hurried { 1 } else { MAX_ROUNDS } {
            let (before, (found, significance)) = (self.noise(), self.slip());
            slip = found.clamp(-MAX_CLOCK_OFFSET, MAX_CLOCK_OFFSET);
            // Where no decision is in doubt, only echoes strong enough to show in a short run are worth undoing.
            let has_echoes =
                self.has_echoes(if self.is_safe() { count.min(2 * known.opening) } else { count });
            if has_echoes {
                self.train(count);
            }
            if significance > SIGNIFICANT {
                // The middle of the frame stays where the equaliser has learnt it.
                start += (SAMPLES_PER_SYMBOL * count / 2) as f64 * slip;
                clock_offset -= std::mem::take(&mut slip);
                self.equaliser.load(&self.matched, start, clock_offset, count);
            }
            if has_echoes || significance > SIGNIFICANT {
                self.equaliser.run();
                self.refit();
            }
            self.cancel_dc();
            if self.is_safe() {
                break;
            }
            decide(self, known);
            // Soft decisions move each estimate only a part of the way, and the noise shows little of the progress.
            let is_moving = has_echoes || significance > SIGNIFICANT || self.points != self.nominal;
            if self.noise() > PROGRESS * before && !(is_soft && is_moving) {
                break;
            }
        }
        let noise = self.noise().max(1e-9);
        let power = self.divide(known, 1.0 / noise);
        let turns = f64::from(self.gain.radians) / TAU / SAMPLES_PER_SYMBOL as f64;
        let Rings { signal, distortion, is_compressed } = Rings::compare(&self.points, &self.nominal);
        // Wrong decisions hide some of the noise, and mislead the rings, so neither is then relied on alone.
        let is_doubtful = DOUBTFUL * noise > self.least_distance * power;
        let scatter =
            if is_doubtful && !is_soft { self.pilot_noise(known).max(noise) } else { noise } / power;
        Fit {
            snr: f64::from(signal / (scatter + distortion)),
            is_distorted: (is_compressed && distortion > COMPRESSION_OVER_SCATTER * scatter)
                || (is_doubtful && self.is_limited(known)),
            cfo: cfo + turns,
            clock_offset: clock_offset - slip,
        }
    }

    /// The power of the errors at the body's pilots.
    fn pilot_noise(&self, known: &Known<'_>) -> f32 {
        let frame = Fitted { sent: self.known.view(), ..self.fitted() };
        errors::measure(self.simd, frame, known.opening / LANES, self.dc_turns, false).power
    }

    /// Whether the data's power varies far less than the constellation's. Noise and fading only make it vary more.
    fn is_limited(&self, known: &Known<'_>) -> bool {
        let data = self.cells.iter().zip(known.symbols).filter(|(_, known)| **known == Complex32::ZERO);
        let (received, count) = power_variation(data.map(|(cell, _)| cell).take(2 * LEAST_CELLS));
        count >= LEAST_CELLS && received < LIMITED * power_variation(self.nominal.iter()).0
    }

    /// The channel's gain at a frequency in cycles per symbol, as far as the equaliser has undone it.
    pub fn response(&self, turns: f32) -> Complex32 {
        self.gain.middle() / self.equaliser.response(turns)
    }

    /// The noise power, as the last fit has it.
    fn noise(&self) -> f32 {
        self.errors.power + self.hidden_noise
    }

    fn is_safe(&self) -> bool {
        SAFE * self.noise() < self.least_distance * self.gain.middle().norm_sqr()
    }

    fn fitted(&self) -> Fitted<'_> {
        let sent = if self.is_decided { &self.sent } else { &self.known };
        Fitted { received: self.equaliser.output(), sent: sent.view(), gain: &self.gain }
    }

    /// Fits the gain to what is known or decided, and measures what that leaves.
    fn refit(&mut self) {
        let sent = if self.is_decided { &self.sent } else { &self.known };
        self.gain.fit(self.equaliser.output(), sent.view(), &self.variances);
        self.errors = errors::measure(self.simd, self.fitted(), 0, self.dc_turns, self.is_decided);
        self.hidden_noise = soft::hidden_noise(self.simd, &self.gain.lines, &self.variances);
    }

    /// Leaves in the scratch the errors of the first `symbols`, or what was expected of them.
    fn expand(&mut self, symbols: usize, wants_errors: bool) {
        let mut scratch = std::mem::take(&mut self.scratch);
        errors::expand(self.simd, self.fitted(), wants_errors, scratch.room(symbols));
        self.scratch = scratch;
    }

    /// Whether the errors of the first `symbols` show echoes.
    fn has_echoes(&mut self, symbols: usize) -> bool {
        self.expand(symbols, true);
        self.equaliser.would_reduce(self.scratch.view(), self.errors.power)
    }

    /// Fits the equaliser to the first `symbols`.
    fn train(&mut self, symbols: usize) {
        self.expand(symbols, false);
        self.equaliser.train(self.scratch.view());
    }

    /// Takes out what is left of the receiver's DC.
    fn cancel_dc(&mut self) {
        let Errors { dc, count, .. } = self.errors;
        if dc.norm_sqr() * count > SIGNIFICANT * self.noise() {
            errors::subtract_tone(self.simd, self.equaliser.output_mut(), dc, self.dc_turns);
            self.refit();
        }
    }

    /// For each ring, its cells' projection on their points and the points' energy, starting with a little of the past.
    fn ring_priors(&self) -> [(Complex32, f32); 256] {
        let mut rings = [(Complex32::ZERO, 0.0); 256];
        for ((point, nominal), &ring) in self.points.iter().zip(&self.nominal).zip(&self.rings) {
            rings[ring] = (point * nominal.conj(), nominal.norm_sqr() + 1e-9);
        }
        rings
    }

    fn move_rings(&mut self, rings: &[(Complex32, f32); 256]) {
        for ((point, nominal), &ring) in self.points.iter_mut().zip(&self.nominal).zip(&self.rings) {
            *point = nominal * rings[ring].0 / rings[ring].1;
        }
    }

    /// By how much of a symbol each symbol is sampled later than the one before (after Mueller and Müller, 1976),
    /// and the square of that in standard errors.
    fn slip(&self) -> (f64, f32) {
        let [sum, weight] = self.errors.timing;
        (f64::from(sum / (self.pulse_slope * weight)), 2.0 * sum * sum / (weight * self.errors.power))
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;
    use crate::modem::constellation::Constellation;
    use crate::modem::pulse::{REACH, Shaper};
    use crate::random::Random;

    #[test]
    fn a_clean_frame_with_an_echo_comes_back_in_a_hurry_too_and_whatever_came_before() {
        let (constellation, mut random) = (Constellation::named("apsk16").unwrap(), Random::new(9));
        let points = constellation.points();
        let sent = Vec::from_iter((0..640).map(|_| points[random.below(16)]));
        let symbols = Vec::from_iter((0..640).map(|k| sent[k] * f32::from(k < 128 || k % 32 == 24)));
        let known = Known { symbols: &symbols, opening: 128, signs: &[1.0; 640] };
        let mut shaped = Vec::new();
        Shaper::new(Simd::SCALAR, 0.35, 0.5).shape(&sent, &mut shaped);
        let noise = Vec::from_iter(
            shaped.iter().map(|_| Complex32::new(random.normal() as f32, random.normal() as f32)),
        );
        let heard = Vec::from_iter((0..shaped.len()).map(|n| {
            let turn = Complex64::cis(TAU * 0.0101 * n as f64);
            let echo = n.checked_sub(4).map_or(Complex32::ZERO, |n| shaped[n] * 0.2);
            (shaped[n] + echo) * Complex32::new(turn.re as f32, turn.im as f32) + noise[n] * 0.02
        }));
        for (simd, is_hurried) in Simd::available().into_iter().flat_map(|simd| [(simd, false), (simd, true)])
        {
            let mut coherent = Coherent { is_hurried, ..Coherent::new(simd, 0.35, true) };
            coherent.set_points(points);
            let (fit, first) =
                (coherent.receive(&heard, 2.0 * REACH as f64, 0.01, &known), coherent.cells.clone());
            assert!(first.iter().zip(&sent).all(|(cell, sent)| (cell - sent).norm() < 0.15), "{simd}");
            assert!((fit.cfo - 0.0101).abs() < 1e-5 && fit.snr > 500.0, "{simd}: {}, {}", fit.cfo, fit.snr);
            coherent.receive(&noise, 17.3, -0.02, &known);
            coherent.receive(&heard, 2.0 * REACH as f64, 0.01, &known);
            assert_eq!(coherent.cells, first, "{simd}");
        }
    }
}
