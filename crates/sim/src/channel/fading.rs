//! Multipath between one pair of antennas: y(t) = Σₚ gₚ(t)·x(t - τₚ).
//!
//! `rays` gives each gain and `delay` each delay. When the gains change slowly they are computed at
//! knots, merged into one set of taps, and interpolated linearly from knot to knot. Otherwise each
//! path is filtered by itself and takes its exact gain at every sample.

use std::f64::consts::{PI, TAU};

use kaskad_dsp::modem::resample::{History, sinc};
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::{LANES, Lanes, Pair, Simd, kernel};
use num_complex::{Complex32, Complex64};

use super::delay::DelayLine;
use super::rays::{Rays, Sight};
use super::settings::{DopplerSpectrum, Path, Settings, power_ratio};
use crate::{Error, Result};

/// A chord across an angle θ misses the circle by θ²/8, which for this angle is below -60 dB.
const RADIANS_PER_KNOT: f64 = 0.089;
/// An `f32` counts samples exactly up to here.
const MAX_STRIDE: f64 = (1 << 24) as f64;

#[derive(Clone, Debug)]
enum Motion {
    /// The taps are set once.
    Echoes,
    /// The taps are drawn at each reset.
    Still,
    Slow(Knots),
    Fast,
}

#[derive(Clone, Debug)]
struct Knots {
    /// Samples from one knot to the next, a whole number of vectors.
    stride: usize,
    /// Samples since the last knot.
    elapsed: usize,
    /// The taps at the next knot.
    targets: Vec<Complex32>,
    /// The taps' change for each sample.
    slopes: Vec<Complex32>,
}

/// The paths and their present gains.
#[derive(Clone, Debug)]
struct Response {
    line: DelayLine,
    rays: Vec<Rays>,
    motion: Motion,
    taps: Vec<Complex32>,
}

/// A fading multipath filter of mean power gain 1. How the stream is cut changes no bit.
#[derive(Clone, Debug)]
pub struct Fading {
    simd: Simd,
    response: Response,
    history: History,
    started: bool,
}

impl Fading {
    /// The most paths in a filter.
    pub const MAX_PATHS: usize = 64;
    /// The longest delay of a path.
    pub const MAX_DELAY_SAMPLES: f64 = 4096.0;
    /// The greatest Doppler shift over the sample rate.
    pub const MAX_DOPPLER_RATIO: f64 = 0.05;

    /// Independent Rayleigh paths with a Jakes spectrum. A Doppler shift of 0 gives one draw that
    /// lasts until the next reset. Fails if a value is beyond the limits above or is not finite.
    pub fn rayleigh(
        paths: &[Path],
        doppler_hz: f64,
        sample_rate: f64,
        seed: u64,
        simd: Simd,
    ) -> Result<Self> {
        let check = |name: &str, value: f64, low: f64, high: f64| {
            let refusal = || Error::invalid(format!("{name} is {value}; use a value from {low} to {high}"));
            (low..=high).contains(&value).then_some(()).ok_or_else(refusal)
        };
        check("sample_rate", sample_rate, 1.0, 1e12)?;
        check("doppler_hz", doppler_hz, 0.0, Self::MAX_DOPPLER_RATIO * sample_rate)?;
        check("the number of paths", paths.len() as f64, 1.0, Self::MAX_PATHS as f64)?;
        for path in paths {
            check("a path's delay_s", path.delay_s, 0.0, Self::MAX_DELAY_SAMPLES / sample_rate)?;
            check("a path's power_db", path.power_db, -200.0, 200.0)?;
        }
        let settings = Settings { paths: paths.to_vec(), fading: true, doppler_hz, ..Settings::default() };
        Ok(Self::new(&settings, sample_rate, seed, simd))
    }

    pub(crate) fn new(settings: &Settings, sample_rate: f64, seed: u64, simd: Simd) -> Self {
        let delays: Vec<f64> = settings.paths.iter().map(|path| path.delay_s * sample_rate).collect();
        let powers: Vec<f64> = settings.paths.iter().map(|path| power_ratio(path.power_db)).collect();
        let response = if settings.fading {
            let rician_k = settings.rician_k_db.map_or(0.0, power_ratio);
            Response::fading(
                &delays,
                &powers,
                (settings.doppler_spectrum, settings.doppler_hz / sample_rate),
                Sight { rician_k, doppler: settings.sight_doppler },
            )
        } else {
            Response::echoes(&delays, &powers, &settings.phases)
        };
        let history = History::new(response.line.span() + LANES);
        let mut fading = Self { simd, response, history, started: false };
        fading.reset(seed);
        fading
    }

    /// Starts a new stream through the realisation of this seed.
    pub fn reset(&mut self, seed: u64) {
        draw(self.simd, &mut self.response, Random::derive(&[seed]));
        self.restart();
    }

    /// Appends the output so far. A path of no delay adds none, and up to 24 samples are held back.
    pub fn process(&mut self, mut input: &[Complex32], output: &mut Vec<Complex32>) {
        while !input.is_empty() {
            self.started = true;
            self.history.push(self.simd, &mut input);
            let count = self.history.len().saturating_sub(self.response.line.span()) / LANES * LANES;
            let start = output.len();
            output.resize(start + count, Complex32::ZERO);
            let (re, im) = self.history.parts();
            filter(self.simd, &mut self.response, Window { re, im }, output[start..].as_chunks_mut().0);
            self.history.discard(count);
        }
    }

    /// Ends the stream: appends what was held back and the last echoes.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        if self.started {
            let end = output.len() + self.history.len();
            while output.len() < end {
                self.process(&[Complex32::ZERO; LANES], output);
            }
            output.truncate(end);
            self.restart();
        }
    }

    fn restart(&mut self) {
        self.history.restart(self.response.line.memory);
        self.started = false;
    }
}

/// The power gain of fixed echoes for a white input. Delays are in samples, and echoes without phases are in phase.
pub(super) fn white_gain(delays: &[f64], powers: &[f64], phases: &[f64]) -> f64 {
    if phases.is_empty() {
        let paths = || delays.iter().zip(powers);
        return paths().flat_map(|(a, p)| paths().map(move |(b, q)| (p * q).sqrt() * sinc(a - b))).sum();
    }
    // There can be thousands, so the sine of each difference comes from those of the two delays.
    let paths = Vec::from_iter(delays.iter().zip(powers).zip(phases).map(|((&delay, power), &phase)| {
        (delay, (PI * delay).sin_cos(), Complex64::from_polar(power.sqrt(), phase))
    }));
    let mut total = 0.0;
    for (index, &(a, (sin_a, cos_a), one)) in paths.iter().enumerate() {
        total += one.norm_sqr();
        for &(b, (sin_b, cos_b), other) in &paths[..index] {
            let overlap =
                if (a - b).abs() < 1e-5 { 1.0 } else { (sin_a * cos_b - cos_a * sin_b) / (PI * (a - b)) };
            total += 2.0 * overlap * (one * other.conj()).re;
        }
    }
    total
}

impl Response {
    /// Close echoes add coherently, so it is their sum that is scaled to unit power.
    fn echoes(delays: &[f64], powers: &[f64], phases: &[f64]) -> Self {
        let total = white_gain(delays, powers, phases);
        let line = DelayLine::new(delays);
        let mut taps = vec![Complex32::ZERO; line.offsets.len()];
        for (path, power) in powers.iter().enumerate() {
            let phase = phases.get(path).map_or(0.0, |&phase| (phase % TAU) as f32);
            add_path(&line, path, Complex32::from_polar((power / total).sqrt() as f32, phase), &mut taps);
        }
        Self { line, rays: Vec::new(), motion: Motion::Echoes, taps }
    }

    fn fading(
        delays: &[f64],
        powers: &[f64],
        (spectrum, doppler_ratio): (DopplerSpectrum, f64),
        sight: Sight,
    ) -> Self {
        let line = DelayLine::new(delays);
        let taps = vec![Complex32::ZERO; line.offsets.len()];
        let stride = (RADIANS_PER_KNOT / (TAU * doppler_ratio)).min(MAX_STRIDE) as usize / LANES * LANES;
        let motion = match stride {
            _ if doppler_ratio == 0.0 => Motion::Still,
            0 => Motion::Fast,
            _ => Motion::Slow(Knots { stride, elapsed: 0, targets: taps.clone(), slopes: taps.clone() }),
        };
        let turns_per_stride = doppler_ratio * stride.max(LANES) as f64;
        let total: f64 = powers.iter().sum();
        let rays = powers.iter().enumerate().map(|(path, power)| {
            let sight = if path == 0 { sight } else { Sight::default() };
            Rays::new(power / total, sight, spectrum, turns_per_stride, matches!(motion, Motion::Fast))
        });
        Self { line, rays: rays.collect(), motion, taps }
    }
}

impl Knots {
    /// Moves `taps` to the next knot and aims them at the one after.
    #[inline(always)]
    fn advance<L: Lanes>(&mut self, l: L, line: &DelayLine, rays: &mut [Rays], taps: &mut Vec<Complex32>) {
        std::mem::swap(taps, &mut self.targets);
        self.targets.fill(Complex32::ZERO);
        for (path, rays) in rays.iter_mut().enumerate() {
            add_path(line, path, rays.next_gain(l), &mut self.targets);
        }
        let scale = 1.0 / self.stride as f32;
        for ((slope, target), tap) in self.slopes.iter_mut().zip(&self.targets).zip(taps) {
            *slope = (target - *tap) * scale;
        }
        self.elapsed = 0;
    }
}

#[inline(always)]
fn add_path(line: &DelayLine, path: usize, gain: Complex32, taps: &mut [Complex32]) {
    let spread = &line.spreads[path];
    for (tap, weight) in taps[spread.taps.clone()].iter_mut().zip(&spread.weights) {
        *tap += gain * weight;
    }
}

kernel! {
    fn draw<L: Lanes>(l: L, response: &mut Response, seeds: Random) {
        let mut seeds = seeds;
        let Response { line, rays, motion, taps } = response;
        if let Motion::Still = motion {
            taps.fill(Complex32::ZERO);
        }
        for (path, rays) in rays.iter_mut().enumerate() {
            let random = Random::new(seeds.next_u64());
            match motion {
                Motion::Still => add_path(line, path, rays.still_gain(random), taps),
                _ => rays.reset(l, random),
            }
        }
        if let Motion::Slow(knots) = motion {
            knots.advance(l, line, rays, taps);
            knots.elapsed = knots.stride;
        }
    }

    fn filter<L: Lanes>(l: L, response: &mut Response, input: Window, output: &mut [[Complex32; LANES]]) {
        let Response { line, rays, motion, taps } = response;
        for (vector, output) in output.iter_mut().enumerate() {
            let window = input.skip(vector * LANES);
            let mut sum = Pair::splat(l, Complex32::ZERO);
            match motion {
                Motion::Echoes | Motion::Still => {
                    for (&offset, &tap) in line.offsets.iter().zip(taps.iter()) {
                        sum = sum + window.at(l, offset) * Pair::splat(l, tap);
                    }
                }
                Motion::Slow(knots) => {
                    if knots.elapsed == knots.stride {
                        knots.advance(l, line, rays, taps);
                    }
                    let time = l.ramp() + l.splat(knots.elapsed as f32);
                    for ((&offset, &tap), &slope) in line.offsets.iter().zip(taps.iter()).zip(&knots.slopes) {
                        let tap = Pair::splat(l, slope).scale_add(time, Pair::splat(l, tap));
                        sum = sum + window.at(l, offset) * tap;
                    }
                    knots.elapsed += LANES;
                }
                Motion::Fast => {
                    for (spread, rays) in line.spreads.iter().zip(rays.iter_mut()) {
                        let mut delayed = Pair::splat(l, Complex32::ZERO);
                        let offsets = &line.offsets[spread.taps.clone()];
                        for (&offset, &weight) in offsets.iter().zip(&spread.weights) {
                            delayed = window.at(l, offset).scale_add(l.splat(weight), delayed);
                        }
                        sum = delayed.mul_add(rays.next_vector(l), sum);
                    }
                }
            }
            *output = sum.to_array();
        }
    }
}

/// The input, from the oldest sample that the next output depends on.
struct Window<'a> {
    re: &'a [f32],
    im: &'a [f32],
}

impl Window<'_> {
    /// Parts of one length need one bounds check.
    #[inline(always)]
    fn skip(&self, count: usize) -> Self {
        Self { re: &self.re[count..], im: &self.im[count..self.re.len()] }
    }

    #[inline(always)]
    fn at<L: Lanes>(&self, l: L, offset: usize) -> Pair<L::F> {
        Pair { re: l.load(&self.re[offset..]), im: l.load(&self.im[offset..]) }
    }
}
