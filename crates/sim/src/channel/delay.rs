//! Where paths fall on a line of taps one sample apart.
//!
//! A path at a whole number of samples is one tap. Any other is twenty taps of a Kaiser-windowed
//! sinc, within -50 dB of a true delay over ±0.41 of the sample rate. Only taps that some path
//! uses are kept, so a long delay costs no more than a short one.

use std::ops::Range;

use kaskad_dsp::modem::resample::{kaiser, sinc};

const HALF_LENGTH: i64 = 10;
const KAISER_BETA: f64 = 5.6;
/// A delay this near a whole number of samples is taken as whole.
const WHOLE_WITHIN: f64 = 1e-6;

/// One path's share of the taps.
#[derive(Clone, Debug)]
pub(super) struct Spread {
    pub(super) taps: Range<usize>,
    pub(super) weights: Vec<f32>,
}

#[derive(Clone, Debug)]
pub(super) struct DelayLine {
    /// Each tap's place in a window of the input, rising: the longest delay is at 0.
    pub(super) offsets: Vec<usize>,
    pub(super) spreads: Vec<Spread>,
    /// The samples before and after its own time that an output depends on.
    pub(super) memory: usize,
    pub(super) lookahead: usize,
}

impl DelayLine {
    pub(super) fn new(delays_samples: &[f64]) -> Self {
        let responses: Vec<(i64, Vec<f32>)> = delays_samples.iter().map(|&delay| response(delay)).collect();
        let memory = responses.iter().map(|(longest, _)| *longest).max().unwrap_or(0);
        let first_offset = |longest: i64| (memory - longest) as usize;
        let mut offsets: Vec<usize> = responses
            .iter()
            .flat_map(|(longest, weights)| (first_offset(*longest)..).take(weights.len()))
            .collect();
        offsets.sort_unstable();
        offsets.dedup();
        let spreads = responses
            .into_iter()
            .map(|(longest, weights)| {
                let first = offsets.partition_point(|&offset| offset < first_offset(longest));
                Spread { taps: first..first + weights.len(), weights }
            })
            .collect();
        let lookahead = offsets.last().map_or(0, |last| last.saturating_sub(memory as usize));
        Self { offsets, spreads, memory: memory as usize, lookahead }
    }

    /// The length of the window that gives one output, less one.
    pub(super) fn span(&self) -> usize {
        self.memory + self.lookahead
    }
}

/// The longest whole delay that a path touches, and its weights from there down.
fn response(delay: f64) -> (i64, Vec<f32>) {
    if (delay - delay.round()).abs() < WHOLE_WITHIN {
        return (delay.round() as i64, vec![1.0]);
    }
    let longest = delay.floor() as i64 + HALF_LENGTH;
    let times = (0..2 * HALF_LENGTH).map(|tap| (longest - tap) as f64 - delay);
    (
        longest,
        times.map(|time| (sinc(time) * kaiser(time / HALF_LENGTH as f64, KAISER_BETA)) as f32).collect(),
    )
}
