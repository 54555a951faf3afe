//! What one symbol's pilots show beyond the smoothed channel estimate.
//!
//! Two things change faster than the pilot pattern repeats. Phase noise and flat fading move a whole
//! symbol by a common gain. And with a large FFT a symbol is so long that the echoes change from one
//! to the next, but then its own pilots lie close enough to follow them. Each correction is made
//! only when the pilots call for it, since it brings their noise with it.

use num_complex::Complex32;

use crate::modem::ofdm::{Grid, PILOT_PERIOD};

/// Symbols to each side over which the common gain may be averaged.
const GAIN_WINDOWS: [usize; 5] = [0, 1, 2, 4, 8];

/// Sums over a symbol's pilots, each weighted by the trust in its subcarrier.
#[derive(Clone, Copy, Default)]
struct Symbol {
    /// The sum of error times conjugate estimate.
    correlation: Complex32,
    /// The sum of the squared estimate.
    power: f32,
}

#[derive(Clone, Copy)]
struct Pilot {
    error: Complex32,
    estimate: Complex32,
    trust: f32,
}

#[derive(Default)]
pub(super) struct Residual {
    pilots: Vec<Pilot>,
    symbols: Vec<Symbol>,
    squared_error: f32,
    /// Each symbol's common gain, less one. Empty if none is needed.
    gains: Vec<Complex32>,
    /// What to add to the estimate at each pilot. Empty if nothing is needed.
    changes: Vec<Complex32>,
}

impl Residual {
    pub(super) fn clear(&mut self) {
        self.pilots.clear();
        self.symbols.clear();
        self.gains.clear();
        self.changes.clear();
        self.squared_error = 0.0;
    }

    /// Adds a symbol: what each pilot showed, the estimate there, and the trust in its subcarrier.
    #[inline]
    pub(super) fn push(&mut self, pilots: impl Iterator<Item = (Complex32, Complex32, f32)>) {
        let (mut symbol, mut squared_error) = (Symbol::default(), 0.0);
        self.pilots.extend(pilots.map(|(seen, estimate, trust)| {
            let error = seen - estimate;
            symbol.correlation += error * estimate.conj() * trust;
            symbol.power += estimate.norm_sqr() * trust;
            squared_error += error.norm_sqr() * trust;
            Pilot { error, estimate, trust }
        }));
        symbol.power += f32::MIN_POSITIVE;
        self.symbols.push(symbol);
        self.squared_error += squared_error;
    }

    fn misfit(&self) -> f32 {
        self.squared_error / self.pilots.len() as f32
    }

    /// Makes the corrections that pay, and returns what is left of the expected squared error `risk`.
    pub(super) fn refine(&mut self, grid: &Grid, spread: f32, noise: f32, risk: f32) -> f32 {
        let risk = risk - self.track_common_gain(noise);
        // How many pilots to each side see much the same channel.
        let coherent_pilots = grid.fft_size as f32 / (PILOT_PERIOD as f32 * spread * 2.5);
        if coherent_pilots >= 1.0 && risk > 1.3 * noise {
            self.track_echoes(coherent_pilots.min(8.0) as usize, noise, risk)
        } else {
            risk
        }
    }

    /// Returns the fall in risk.
    fn track_common_gain(&mut self, noise: f32) -> f32 {
        // Plain noise has one pilot's worth of power along the estimate, in each symbol.
        let along: f32 = self.symbols.iter().map(|symbol| symbol.correlation.norm_sqr() / symbol.power).sum();
        if along < 1.25 * self.misfit() * self.symbols.len() as f32 {
            return 0.0;
        }
        let symbols = &self.symbols;
        let smoothed = |at: usize, window: usize| {
            let near = &symbols[at.saturating_sub(window)..symbols.len().min(at + window + 1)];
            let power: f32 = near.iter().map(|symbol| symbol.power).sum();
            (
                near.iter().map(|symbol| symbol.correlation).sum::<Complex32>() / power,
                symbols[at].power / power,
            )
        };
        let saving = |window: usize| -> f32 {
            let each = symbols.iter().enumerate().map(|(at, symbol)| {
                let (gain, leverage) = smoothed(at, window);
                2.0 * (symbol.correlation * gain.conj()).re
                    - gain.norm_sqr() * symbol.power
                    - 2.0 * noise * leverage
            });
            each.sum()
        };
        let best = GAIN_WINDOWS
            .into_iter()
            .map(|window| (saving(window), window))
            .max_by(|a, b| a.0.total_cmp(&b.0));
        let Some((saving, window)) = best.filter(|(saving, _)| *saving > 0.0) else { return 0.0 };
        self.gains.extend((0..symbols.len()).map(|at| smoothed(at, window).0));
        let per_symbol = self.pilots.len() / symbols.len();
        for (pilots, gain) in self.pilots.chunks_exact_mut(per_symbol).zip(&self.gains) {
            pilots.iter_mut().for_each(|pilot| pilot.error -= pilot.estimate * gain);
        }
        saving / self.pilots.len() as f32
    }

    /// Averages each symbol's errors over a triangle of `reach` pilots. Returns the new risk.
    fn track_echoes(&mut self, reach: usize, noise: f32, risk: f32) -> f32 {
        let per_symbol = self.pilots.len() / self.symbols.len();
        let (excess, brought) = (risk - noise, noise * 2.0 / (3.0 * reach as f32));
        let share = excess / (excess + brought);
        for pilots in self.pilots.chunks_exact(per_symbol) {
            self.changes.extend((0..per_symbol).map(|at| {
                let (mut sum, mut total) = (Complex32::ZERO, f32::MIN_POSITIVE);
                for (other, pilot) in
                    pilots.iter().enumerate().take(at + reach).skip((at + 1).saturating_sub(reach))
                {
                    let weight = (reach - at.abs_diff(other)) as f32 * pilot.trust;
                    (sum, total) = (sum + pilot.error * weight, total + weight);
                }
                sum * (share / total)
            }));
        }
        // Straight lines between pilots miss a few percent of the change.
        noise + share * brought + 0.03 * excess
    }

    pub(super) fn gain(&self, symbol: usize) -> Complex32 {
        Complex32::ONE + self.gains.get(symbol).copied().unwrap_or_default()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.gains.is_empty() && self.changes.is_empty()
    }

    /// Adds the change in the echoes, drawn in straight lines from pilot to pilot.
    pub(super) fn add_change(&self, grid: &Grid, symbol: usize, response: &mut [Complex32]) {
        if self.changes.is_empty() {
            return;
        }
        let places = grid.pilots(symbol);
        let (changes, last) = (&self.changes[symbol * places.len()..], places.len() - 1);
        response[..places[0]].iter_mut().for_each(|cell| *cell += changes[0]);
        response[places[last]..].iter_mut().for_each(|cell| *cell += changes[last]);
        for (places, changes) in places.windows(2).zip(changes.windows(2)) {
            let step = (changes[1] - changes[0]) / (places[1] - places[0]) as f32;
            for (steps, cell) in response[places[0]..places[1]].iter_mut().enumerate() {
                *cell += changes[0] + step * steps as f32;
            }
        }
    }
}
