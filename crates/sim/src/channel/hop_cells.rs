//! The channel of the symbols level for hopping: what falls in one user's sub-band.
//!
//! Each tone of another user lands there with a probability p a little under its share of the subcarriers, since a user's
//! tones can coincide (and then count as one). So the count of tones
//! skipped between two that land is geometric: ⌊e/-ln(1 - p)⌋ for an exponential e. One complex
//! Gaussian gives both that e, as its energy, and the tone's independent phase.

use kaskad_dsp::modem::hopping::BINS;
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::{Floats, LANES, Lanes, Pair, Simd, Words, kernel};
use kaskad_phy::waveform::Hoppers;
use num_complex::Complex32;

use super::crowd::Levels;
use super::jammers::Jammers;
use super::{Noise, Settings};

/// Landing tones drawn at a time.
const BATCH: usize = 128;

pub(crate) struct HopCells {
    simd: Simd,
    hoppers: Hoppers,
    levels: Option<Levels>,
    jammers: Jammers,
    noise: Noise,
}

impl HopCells {
    pub(crate) fn new(settings: &Settings, hoppers: Hoppers, simd: Simd) -> Self {
        Self {
            simd,
            hoppers,
            levels: settings.crowd.map(|crowd| Levels::new(crowd, simd)),
            jammers: settings.jammers.clone(),
            noise: Noise::new(simd, 0),
        }
    }

    /// Starts a frame that owes nothing to the last.
    pub(crate) fn restart(&mut self, random: &mut Random) {
        self.levels.iter_mut().for_each(|levels| levels.restart(&mut self.noise, random));
    }

    /// Adds unit noise, the other users and the jammers to a block: a sub-band for each symbol, in
    /// which a wanted tone has `tone_energy`.
    pub(crate) fn pass(&mut self, bins: &mut [Complex32], tone_energy: f64, random: &mut Random) {
        self.noise.reset(random.next_u64());
        self.noise.add(bins, 1.0);
        self.add_users(bins, tone_energy, random);
        self.add_jammers(bins, self.hoppers.rows as f64 * tone_energy, random);
    }

    fn add_users(&mut self, bins: &mut [Complex32], tone_energy: f64, random: &mut Random) {
        let Some(levels) = &mut self.levels else { return };
        levels.advance(0, &mut self.noise, random);
        let shared = (tone_energy.sqrt() * levels.crowd.draw_shared(random)) as f32;
        let Hoppers { band, rows, .. } = self.hoppers;
        let (tones, inverse) = (rows * levels.amplitudes.len(), (1u64 << 32).div_ceil(rows as u64));
        // With this chance a user leaves a bin free as often as its distinct tones do.
        let (size, mask) = (band.bins() as f64, band.bins() - 1);
        let distinct = size * (1.0 - (1.0 - 1.0 / size).powi(rows as i32));
        let landing = size * (1.0 - (1.0 - distinct / band.subcarriers() as f64).powf(1.0 / rows as f64));
        let mut symbols = bins.chunks_exact_mut(band.bins()).enumerate();
        let Some((_, mut symbol)) = symbols.next() else { return };
        let (mut tone, mut skips, mut places) = (0, [0; BATCH], [0; BATCH]);
        loop {
            let mut phasors = [Complex32::ZERO; BATCH];
            self.noise.add(&mut phasors, (-1.0 / (1.0 - landing).ln()) as f32);
            split(self.simd, &mut phasors, &mut skips, shared);
            random.fill(&mut places);
            for ((phasor, skip), place) in phasors.iter().zip(&skips).zip(&places) {
                tone += *skip as usize;
                while tone >= tones {
                    let Some((index, next)) = symbols.next() else { return };
                    levels.advance(index, &mut self.noise, random);
                    (symbol, tone) = (next, tone - tones);
                }
                symbol[usize::from(*place) & mask] +=
                    phasor * levels.amplitudes[((tone as u64 * inverse) >> 32) as usize];
                tone += 1;
            }
        }
    }

    /// `energy` is the wanted user's in one symbol.
    fn add_jammers(&mut self, bins: &mut [Complex32], energy: f64, random: &mut Random) {
        let sizes = self.hoppers.band;
        let (fft_size, subcarriers, width) = (sizes.fft_size(), sizes.subcarriers(), sizes.bins());
        let (size, edge) = (fft_size as f64, (subcarriers / 2) as f64);
        if let Some(tones) = &self.jammers.tones {
            let amplitude = (energy * tones.power / tones.frequencies.len() as f64).sqrt() as f32;
            for _ in tones.frequencies.iter().filter(|f| (1.0..=edge).contains(&(*f * size).round().abs())) {
                for symbol in bins.chunks_exact_mut(width) {
                    if let Some(bin) = symbol.get_mut(random.below(subcarriers)) {
                        let phase = std::f32::consts::TAU * random.uniform() as f32;
                        *bin += Complex32::from_polar(amplitude, phase);
                    }
                }
            }
        }
        if let Some(band) = self.jammers.band {
            // The band wraps round at half the sample rate.
            let overlap = |centre: f64| {
                let [low, high] = [-0.5, 0.5].map(|side| (centre + side * band.fraction) * size);
                high.clamp(-edge, edge) - low.clamp(-edge, edge)
            };
            let share = [-1.0, 0.0, 1.0].map(|turn| overlap(band.centre + turn)).iter().sum::<f64>()
                / subcarriers as f64;
            for symbol in bins.chunks_exact_mut(width) {
                let mut jamming = [Complex32::ZERO; BINS];
                self.noise.add(&mut jamming[..width], (energy * band.power / (band.fraction * size)) as f32);
                for (bin, jamming) in symbol.iter_mut().zip(jamming) {
                    *bin += jamming * f32::from(random.uniform() < share);
                }
            }
        }
        if let Some(pulses) = self.jammers.pulses {
            let first = random.below(pulses.period);
            for (start, symbol) in
                (first..).step_by(fft_size + self.hoppers.prefix).zip(bins.chunks_exact_mut(width))
            {
                let share = (pulses.on_before(start + fft_size) - pulses.on_before(start)) as f64 / size;
                self.noise.add(symbol, (energy * pulses.power * share / size) as f32);
            }
        }
    }
}

kernel! {
    /// Takes the whole part of each value's energy, and leaves its phase at this amplitude.
    fn split<L: Lanes>(l: L, values: &mut [Complex32; BATCH], wholes: &mut [u32; BATCH], amplitude: f32) {
        for (values, wholes) in values.chunks_exact_mut(LANES).zip(wholes.as_chunks_mut().0) {
            let value = Pair::load(l, values);
            // Not fused, so that every path skips the same tones.
            let energy = (value.re * value.re + value.im * value.im).max(l.splat(1e-30));
            *wholes = (energy.max(l.splat(1e-6)) - l.splat(0.5)).round_to_int().to_array();
            value.scale(l.splat(amplitude) / energy.sqrt()).store(values);
        }
    }
}
