//! Cuts frames out of the stream, and turns each into one sample a symbol, from its first word on.
//!
//! Two antennas have different echoes, so each has its own timing. Their samples and symbols lie one after the other.

use std::f64::consts::TAU;

use kaskad_dsp::modem::mixer::rotate;
use kaskad_dsp::modem::pulse::{Matched, SAMPLES_PER_SYMBOL};
use kaskad_dsp::simd::{Floats, LANES, Lanes, Pair, Simd, kernel};
use kaskad_dsp::sync::single::{Clock, Finder, LEAD, fold};
use num_complex::Complex32;

use super::{Format, Noncoherent};
use crate::frame::Header;
use crate::stage::{Detection, Detector, FrameInfo, Quality, Samples, Stage, Symbols};

/// The carrier is refined on the preamble's lags up to this, over which fading is still coherent.
const CARRIER_LAGS: usize = 6;
/// A path's gain is taken for constant over so many symbols of the preamble.
const SEGMENT: usize = 2 * LANES;
/// The weight of the power at the cut between words, against that of the leakage which the preamble predicts.
const QUIET_WEIGHT: f32 = 0.25;

pub(super) struct Detect {
    finder: Finder,
    frame_samples: usize,
    cut_samples: usize,
}

impl Detect {
    pub(super) fn new(waveform: &Noncoherent, simd: Simd) -> Self {
        let (signal, symbols) = (&waveform.signal, waveform.symbols());
        Self {
            finder: Finder::new(simd, signal.preamble, signal.receive_antennas),
            frame_samples: signal.frame_samples(symbols),
            cut_samples: signal.cut_samples(symbols),
        }
    }
}

impl Detector for Detect {
    type Output = Samples;

    fn reset(&mut self) {
        self.finder.reset();
    }

    fn push(&mut self, samples: &[Complex32]) {
        self.finder.push(samples);
    }

    fn finish(&mut self) {
        self.finder.finish();
    }

    fn next(&mut self, output: &mut Samples, info: &mut FrameInfo) -> Option<Detection> {
        let (peak, samples) = (self.finder.peak()?, self.frame_samples);
        let quality =
            Quality { start: peak.start(), samples, carrier_offset: peak.cfo, ..Quality::default() };
        // No code mends half a frame, and decoding one for each preamble could cost without limit.
        let (heard, power) = match self.finder.is_interrupted(samples / 2) {
            true => {
                output.clear();
                (Detection::BadHeader, f64::NAN)
            }
            false => (Detection::Frame, self.finder.cut(self.cut_samples, samples, output)?),
        };
        (info.header, info.quality) = (Header::default(), Quality { power, ..quality });
        self.finder.pass();
        Some(heard)
    }
}

pub(super) struct Synchronise {
    simd: Simd,
    format: Format,
    preamble: Vec<Complex32>,
    matched: Matched,
    clock: Clock,
    /// The matched filter's output, from [`Self::slack`] symbols before the preamble.
    symbols: Vec<Complex32>,
    powers: Vec<f32>,
    /// The power of the path that starts at each of the first symbols.
    taps: Vec<f32>,
    /// The symbols around the preamble, without its carrier and its strongest path.
    rest: Vec<Complex32>,
}

impl Synchronise {
    pub(super) fn new(format: &Format, simd: Simd) -> Self {
        Self {
            simd,
            format: format.clone(),
            preamble: format.signal.preamble.symbols(),
            matched: Matched::new(simd, format.signal.roll_off),
            clock: Clock::new(format.word_symbols()),
            symbols: Vec::new(),
            powers: vec![0.0; format.word_symbols()],
            taps: Vec::new(),
            rest: Vec::new(),
        }
    }

    /// The preamble was found on its strongest path, which may be the first or the last.
    fn slack(&self) -> usize {
        self.format.postfix + 1
    }

    /// The preamble's correlation with itself `lag` symbols later, on the path that starts at `first`.
    fn persistence(&self, first: usize, lag: usize) -> Complex32 {
        persistence(self.simd, &self.symbols[first..][..self.preamble.len()], &self.preamble, lag)
    }

    /// Measures each path by correlating segments of the preamble. The strongest is taken out first, since its
    /// sidelobes are as strong as the weak echoes that decide where a word ends. `turns` is the carrier, in cycles per symbol.
    fn measure_taps(&mut self, strongest: usize, turns: f64) {
        self.rest.resize(self.preamble.len() + self.taps.len() - 1, Complex32::ZERO);
        rotate(self.simd, &self.symbols[..self.rest.len()], &mut self.rest, 0.0, -turns);
        let others = (0..self.taps.len()).filter(|&tap| tap != strongest);
        for tap in [strongest].into_iter().chain(others) {
            self.taps[tap] =
                path_power(self.simd, &mut self.rest[tap..], &self.preamble, tap == strongest).max(0.0);
        }
    }

    /// Where the words start: so that the least of the preamble's paths would leak from one word into the next, and, in
    /// case one was in a fade just then, so that the cut between words lies where the frame is quiet.
    fn first_tap(&mut self, symbols: usize) -> usize {
        let (postfix, period) = (self.format.postfix, self.powers.len());
        fold(&self.symbols[self.preamble.len()..][..symbols], &mut self.powers);
        let (total, loudest) =
            (self.taps.iter().sum::<f32>(), self.powers.iter().copied().fold(0.0, f32::max));
        let harm = |first: usize| {
            let outside = |tap: usize| tap.abs_diff(tap.clamp(first, first + postfix)).min(period - postfix);
            let leakage: f32 = (0..).zip(&self.taps).map(|(tap, power)| outside(tap) as f32 * power).sum();
            let at_cut = self.powers[first % period].min(self.powers[(first + period - 1) % period]);
            leakage / total + QUIET_WEIGHT * at_cut / loudest
        };
        (0..=self.slack() + 1).min_by(|&a, &b| harm(a).total_cmp(&harm(b))).unwrap_or(0)
    }

    /// Fills `output` from one antenna. Gives the preamble's strength, the carrier offset that was left over `cfo`, and the clock offset.
    fn run(&mut self, samples: &[Complex32], cfo: f64, output: &mut [Complex32]) -> (f32, f64, f64) {
        let (slack, preamble, symbols) = (self.slack(), self.preamble.len(), output.len());
        self.matched.load(samples, cfo);
        let body = (LEAD + SAMPLES_PER_SYMBOL * preamble) as f64;
        let (late, clock_offset) = self.clock.fit(&self.matched, body, symbols / self.powers.len());
        self.symbols.resize(preamble + symbols + 2 * slack, Complex32::ZERO);
        let start = body + late - (SAMPLES_PER_SYMBOL * (preamble + slack)) as f64 * (1.0 + clock_offset);
        self.matched.run(start, clock_offset, &mut self.symbols);

        self.taps.clear();
        for first in 0..=2 * slack {
            self.taps.push(self.persistence(first, 1).re.max(0.0));
        }
        let strongest =
            (0..=2 * slack).max_by(|&a, &b| self.taps[a].total_cmp(&self.taps[b])).unwrap_or(slack);
        // Luise and Reggiannini (1995).
        let sum: Complex32 = (1..=CARRIER_LAGS).map(|lag| self.persistence(strongest, lag)).sum();
        let turns = f64::from(sum.arg()) / TAU * 2.0 / (CARRIER_LAGS + 1) as f64;

        let strength = self.taps.iter().sum();
        self.measure_taps(strongest, turns);
        let first = preamble + self.first_tap(symbols);
        rotate(self.simd, &self.symbols[first..][..symbols], output, 0.0, -turns);
        (strength, turns / SAMPLES_PER_SYMBOL as f64, clock_offset)
    }
}

impl Stage for Synchronise {
    type Input = Samples;
    type Output = Symbols;

    fn name(&self) -> &'static str {
        "synchronise"
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, samples: &mut Samples, output: &mut Symbols, info: &mut FrameInfo) {
        let (antennas, symbols) =
            (self.format.signal.receive_antennas, (self.format.words)(&info.header) * self.powers.len());
        output.resize(antennas * symbols, Complex32::ZERO);
        let each = samples.chunks_exact(samples.len() / antennas).zip(output.chunks_exact_mut(symbols));
        let fits = each.map(|(samples, output)| self.run(samples, info.quality.carrier_offset, output));
        let (_, cfo, clock_offset) = fits.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        info.quality.carrier_offset += cfo;
        info.quality.clock_offset_ppm = -1e6 * clock_offset;
    }
}

kernel! {
    fn persistence<L: Lanes>(l: L, heard: &[Complex32], sent: &[Complex32], lag: usize) -> Complex32 {
        let mut sum = Pair::splat(l, Complex32::ZERO);
        for at in (lag..sent.len()).step_by(LANES) {
            let later = Pair::load_some(l, &heard[at..]).mul_conj(Pair::load_some(l, &sent[at..]));
            let earlier = Pair::load_some(l, &heard[at - lag..]).mul_conj(Pair::load_some(l, &sent[at - lag..]));
            sum = sum + later.mul_conj(earlier);
        }
        sum.sum()
    }

    /// The power of the segments' correlations, less what chance gives. The path is then taken out, if it `is_removed`.
    fn path_power<L: Lanes>(l: L, heard: &mut [Complex32], sent: &[Complex32], is_removed: bool) -> f32 {
        let (mut power, mut energy) = (0.0, l.splat(0.0));
        for (heard, sent) in heard.as_chunks_mut::<SEGMENT>().0.iter_mut().zip(sent.as_chunks::<SEGMENT>().0) {
            let (low, high) = (Pair::load(l, heard), Pair::load(l, &heard[LANES..]));
            let sent = [Pair::load(l, sent), Pair::load(l, &sent[LANES..])];
            let sum = (low.mul_conj(sent[0]) + high.mul_conj(sent[1])).sum();
            (power, energy) = (power + sum.norm_sqr(), energy + low.norm_sqr() + high.norm_sqr());
            if is_removed {
                let gain = Pair::splat(l, -sum / SEGMENT as f32);
                sent[0].mul_add(gain, low).store(heard);
                sent[1].mul_add(gain, high).store(&mut heard[LANES..]);
            }
        }
        power - energy.sum()
    }
}

#[cfg(test)]
mod tests {
    use kaskad_dsp::random::Random;

    use super::*;

    #[test]
    fn every_path_measures_a_steady_path_and_takes_it_out() {
        let (mut random, gain) = (Random::new(1), Complex32::new(0.3, -0.4));
        let sent = Vec::from_iter((0..2 * SEGMENT).map(|_| Complex32::cis(7.0 * random.uniform() as f32)));
        let turning = Vec::from_iter(
            sent.iter().zip(0u8..).map(|(sent, k)| sent * gain * Complex32::cis(0.1 * f32::from(k))),
        );
        for simd in Simd::available() {
            assert!(
                (persistence(simd, &turning, &sent, 3) - Complex32::from_polar(61.0 * 0.25, 0.3)).norm()
                    < 1e-4,
                "{simd}"
            );
            let mut heard = Vec::from_iter(sent.iter().map(|sent| sent * gain));
            for is_removed in [false, true] {
                assert!(
                    (path_power(simd, &mut heard, &sent, is_removed) - 2.0 * 0.25 * 32.0 * 31.0).abs() < 1e-2,
                    "{simd}"
                );
            }
            assert!(heard.iter().all(|rest| rest.norm() < 1e-6), "{simd}");
        }
    }
}
