//! Measures how fast the carrier moves, from the offsets of successive frames.

/// A slope is taken over so many frames' time at least, as the offset of one frame is noisy.
const BASELINE: f64 = 3.0;
/// Two slopes in a row must agree within this share, which those of fading or of two transmitters seldom do.
const AGREEMENT: f64 = 0.3;
/// A slope matters once it moves the carrier, within one frame, by this many cycles a frame. The phase then strays from a
/// straight line by an eighth of as many cycles.
const HARMFUL: f64 = 1.0;

/// Slopes are in cycles per sample, for each sample.
#[derive(Default)]
pub(super) struct Drift {
    /// The start and the carrier offset of the frame at which the last slope ended, and that slope.
    anchor: Option<(u64, f64)>,
    slope: f64,
}

impl Drift {
    /// Takes note of a frame, and gives a slope that is to take the place of the `present` one.
    pub(super) fn note(&mut self, start: u64, samples: usize, carrier: f64, present: f64) -> Option<f64> {
        let (from, before) = *self.anchor.get_or_insert((start, carrier));
        let (time, length) = (start.saturating_sub(from) as f64, samples.max(1) as f64);
        if time < BASELINE * length {
            return None;
        }
        self.anchor = Some((start, carrier));
        let earlier = std::mem::replace(&mut self.slope, (carrier - before) / time);
        let (mean, doubt) = (earlier.midpoint(self.slope), (earlier - self.slope).abs());
        let slope = if doubt < AGREEMENT * mean.abs() { mean } else { 0.0 };
        ((slope - present).abs() * length * length > HARMFUL).then_some(slope)
    }
}
