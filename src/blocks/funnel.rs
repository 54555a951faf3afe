//! How many frames got how far through the receiver, and what it measured of them.

use crate::frame::SEQUENCE_MODULUS;
use crate::waveform::{Heard, Quality};

/// A header alone is believed about this many lost frames at most.
const BELIEVABLE_JUMP: u32 = 1024;
/// No modulation loses frames at this SNR, which is 35 dB, so distortion that is weaker explains no loss.
const AMPLE_SNR: f64 = 3162.0;

#[derive(Clone, Debug, Default)]
pub(crate) struct Funnel {
    pub(crate) frames_detected: u64,
    pub(crate) headers_good: u64,
    pub(crate) frames_good: u64,
    /// Frames with a good header that these settings cannot read, and what to change for the last.
    pub(crate) frames_unreadable: u64,
    pub(crate) objection: Option<String>,
    /// Frames that were read, and had nothing for this user.
    pub(crate) frames_for_others: u64,
    /// Frames that failed their CRC, and whose SNR was limited by distortion.
    pub(crate) frames_lost_to_distortion: u64,
    /// Frames that the sequence numbers show were sent.
    frames_expected: u64,
    last_sequence: Option<u32>,
    /// Over frames with a good header, and over the rest for want of any.
    sound: Sums,
    doubtful: Sums,
}

#[derive(Clone, Copy, Debug, Default)]
struct Sums {
    frames: f64,
    signal: f64,
    noise: f64,
    carrier_offset: f64,
    /// A long frame shows the clock far better than a short one.
    clock_weight: f64,
    clock_offset_ppm: f64,
}

impl Sums {
    fn add(&mut self, quality: &Quality) {
        if !(quality.power + quality.snr + quality.carrier_offset + quality.clock_offset_ppm).is_finite() {
            return;
        }
        let (noise, weight) = (quality.power / (1.0 + quality.snr), (quality.samples as f64).powi(3));
        self.frames += 1.0;
        self.signal += noise * quality.snr;
        self.noise += noise;
        self.carrier_offset += quality.carrier_offset;
        self.clock_weight += weight;
        self.clock_offset_ppm += weight * quality.clock_offset_ppm;
    }
}

impl Funnel {
    pub(super) fn detected(&mut self, heard: Heard, quality: &Quality) {
        self.frames_detected += 1;
        match heard {
            Heard::Frame => self.headers_good += 1,
            Heard::BadHeader => self.doubtful.add(quality),
            Heard::Unreadable(objection) => {
                self.headers_good += 1;
                self.frames_unreadable += 1;
                self.objection = Some(objection);
                self.sound.add(quality);
            }
        }
    }

    pub(super) fn decoded(&mut self, sequence: u32, is_good: bool, quality: &Quality) {
        self.frames_good += u64::from(is_good);
        self.frames_lost_to_distortion +=
            u64::from(!is_good && quality.is_distorted && quality.snr < AMPLE_SNR);
        self.sound.add(quality);
        let ahead = self.last_sequence.map(|last| sequence.wrapping_sub(last) % SEQUENCE_MODULUS);
        // A number that does not rise starts another transmission, counted from zero.
        let sent = ahead.filter(|ahead| (1..SEQUENCE_MODULUS / 2).contains(ahead)).unwrap_or(sequence + 1);
        if is_good || sent <= BELIEVABLE_JUMP {
            self.frames_expected += u64::from(sent);
            self.last_sequence = Some(sequence);
        }
    }

    /// Frames lost after the last header that was read cannot be known.
    pub(crate) fn frames_lost(&self) -> u64 {
        (self.frames_expected - self.frames_good).max(self.frames_unreadable)
    }

    fn sums(&self) -> Option<&Sums> {
        [&self.sound, &self.doubtful].into_iter().find(|sums| sums.frames > 0.0)
    }

    pub(crate) fn snr_db(&self) -> Option<f64> {
        self.sums().map(|sums| 10.0 * (sums.signal / sums.noise).log10())
    }

    /// As a fraction of the sample rate.
    pub(crate) fn carrier_offset(&self) -> Option<f64> {
        self.sums().map(|sums| sums.carrier_offset / sums.frames)
    }

    pub(crate) fn clock_offset_ppm(&self) -> Option<f64> {
        self.sums().map(|sums| sums.clock_offset_ppm / sums.clock_weight)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lost(frames: &[(u32, bool)]) -> u64 {
        let mut funnel = Funnel::default();
        frames.iter().for_each(|&(sequence, is_good)| funnel.decoded(sequence, is_good, &Quality::default()));
        funnel.frames_lost()
    }

    #[test]
    fn losses_follow_from_sequence_numbers() {
        assert_eq!(lost(&[(2, true), (3, false), (6, true)]), 5);
        assert_eq!(lost(&[(0, true), (1, true), (0, true), (2, true)]), 1, "a second transmission");
        assert_eq!(lost(&[(0, true), (5_000_000, false), (1, true)]), 0, "a header made of noise");
        let top = SEQUENCE_MODULUS - 1;
        assert_eq!(lost(&[(top, true), (1, true)]) - lost(&[(top, true)]), 1, "the numbers wrap");
    }
}
