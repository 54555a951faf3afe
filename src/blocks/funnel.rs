//! How many frames got how far through the receiver, and what it measured of them.

use kaskad_phy::diagnosis::Diagnosis;
use kaskad_phy::frame::SEQUENCE_MODULUS;
use kaskad_phy::stage::{Detection, Quality};

/// A header alone is believed about this many lost frames at most.
const BELIEVABLE_JUMP: u32 = 1024;
const MAX_TRANSMITTERS: usize = 16;

#[derive(Clone, Debug, Default)]
pub(crate) struct Funnel {
    pub(crate) frames_detected: u64,
    pub(crate) headers_good: u64,
    pub(crate) frames_good: u64,
    /// The latest frames in a row that have failed their CRC.
    pub(super) failures_in_a_row: u64,
    /// Frames with a good header that these settings cannot read, and what to change for the last.
    frames_unreadable: u64,
    objection: Option<String>,
    /// Frames that were read, and had nothing for this user.
    pub(crate) frames_for_others: u64,
    /// Frames that were not decoded, since later ones started within them.
    pub(crate) frames_cut_short: u64,
    /// While the receiver was behind its source: frames decoded with less effort, and those not decoded at all.
    pub(crate) frames_hurried: u64,
    pub(crate) frames_shed: u64,
    pub(crate) diagnosis: Diagnosis,
    /// Frames that the sequence numbers show were sent.
    frames_expected: u64,
    /// The transfer and the sequence number that each transmitter was last heard with. The latest is the last.
    transmitters: Vec<(Option<u32>, u32)>,
    /// The receiver stays up, so what a transmitter sent before it was first heard is no loss.
    pub(crate) joins_late: bool,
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
    /// The frames that have an EVM, and the sum of its logarithms.
    evm_frames: f64,
    evm_logs: f64,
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
        if let Some(evm) = quality.evm.filter(|&evm| evm > 0.0) {
            self.evm_frames += 1.0;
            self.evm_logs += evm.ln();
        }
    }
}

impl Funnel {
    pub(super) fn detected(&mut self, detection: Detection, quality: &Quality, is_hurried: bool) {
        self.frames_detected += 1;
        self.headers_good += u64::from(detection != Detection::BadHeader);
        match detection {
            Detection::Frame => self.frames_hurried += u64::from(is_hurried),
            Detection::CutShort => self.frames_cut_short += 1,
            Detection::Shed => self.frames_shed += 1,
            Detection::Unreadable(objection) => {
                self.frames_unreadable += 1;
                self.objection = Some(objection);
                self.sound.add(quality);
            }
            _ => self.doubtful.add(quality),
        }
    }

    /// Takes a decoded frame whose sequence number tells nothing.
    pub(super) fn count(&mut self, is_good: bool, quality: &Quality) {
        self.frames_good += u64::from(is_good);
        self.failures_in_a_row = if is_good { 0 } else { self.failures_in_a_row + 1 };
        self.sound.add(quality);
    }

    /// For such frames, whose protocol knows the losses.
    pub(super) fn set_lost(&mut self, frames: u64) {
        self.frames_expected = self.frames_good + frames;
    }

    /// `transfer` is known if the frame was good.
    pub(super) fn decoded(&mut self, sequence: u32, transfer: Option<u32>, quality: &Quality) {
        let is_good = transfer.is_some();
        self.count(is_good, quality);
        // A frame is of the transmitter that last sent its transfer, or else of the one that it follows most closely.
        let from_zero = if self.joins_late { 1 } else { sequence + 1 };
        let is_own = |known: Option<u32>| is_good && known == transfer;
        let steps = self.transmitters.iter().enumerate().filter_map(|(index, &(known, last))| {
            let step = sequence.wrapping_sub(last) % SEQUENCE_MODULUS;
            let longest = if is_own(known) { SEQUENCE_MODULUS / 2 } else { from_zero.max(BELIEVABLE_JUMP) };
            (1..=longest.min(SEQUENCE_MODULUS / 2)).contains(&step).then_some((!is_own(known), step, index))
        });
        // A number that follows none starts another transmission.
        let (sent, index) = steps.min().map_or((from_zero, None), |(_, step, index)| (step, Some(index)));
        if is_good || sent <= BELIEVABLE_JUMP {
            self.frames_expected += u64::from(sent);
            let known = index.and_then(|index| self.transmitters.remove(index).0);
            self.transmitters.retain(|&(known, _)| !is_own(known));
            self.transmitters.drain(..(self.transmitters.len() + 1).saturating_sub(MAX_TRANSMITTERS));
            self.transmitters.push((transfer.or(known), sequence));
        }
    }

    /// Frames lost after the last header that was read cannot be known.
    pub(crate) fn frames_lost(&self) -> u64 {
        let undecoded = self.frames_unreadable + self.frames_cut_short + self.frames_shed;
        (self.frames_expected - self.frames_good).max(undecoded)
    }

    fn sums(&self) -> Option<&Sums> {
        [&self.sound, &self.doubtful].into_iter().find(|sums| sums.frames > 0.0)
    }

    pub(crate) fn snr_db(&self) -> Option<f64> {
        self.sums().map(|sums| 10.0 * (sums.signal / sums.noise).log10())
    }

    /// The signal's own mean power, in frames with a good header.
    pub(crate) fn signal_dbfs(&self) -> Option<f64> {
        (self.sound.signal > 0.0).then(|| 10.0 * (self.sound.signal / self.sound.frames).log10())
    }

    /// The geometric mean of the payloads' error vector magnitudes, which one broken frame cannot swamp.
    pub(crate) fn evm(&self) -> Option<f64> {
        (self.sound.evm_frames > 0.0).then(|| (self.sound.evm_logs / self.sound.evm_frames).exp())
    }

    /// What to change in order to read the frames that were sent with other settings, if there were any.
    pub(crate) fn objection(&self) -> Option<String> {
        let objection = self.objection.as_ref()?;
        Some(format!("{} frames were sent with other settings: {objection}.", self.frames_unreadable))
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
        frames.iter().for_each(|&(sequence, is_good)| {
            funnel.decoded(sequence, is_good.then_some(7), &Quality::default())
        });
        funnel.frames_lost()
    }

    #[test]
    fn losses_follow_from_sequence_numbers() {
        assert_eq!(lost(&[(2, true), (3, false), (6, true)]), 5);
        assert_eq!(lost(&[(0, true), (1, true), (0, true), (2, true)]), 1, "a second transmission");
        assert_eq!(lost(&[(0, true), (5_000_000, false), (1, true)]), 0, "a header made of noise");
        let top = SEQUENCE_MODULUS - 1;
        assert_eq!(lost(&[(top, true), (1, true)]) - lost(&[(top, true)]), 1, "the numbers wrap");
        assert_eq!(lost(&[(0, true), (1, true), (0, false), (1, true)]), 1, "a restart with a bad frame");
    }

    #[test]
    fn transmitters_that_take_turns_are_counted_apart() {
        let mut funnel = Funnel { joins_late: true, ..Funnel::default() };
        for (sequence, transfer) in [(70, 1), (9000, 2), (71, 1), (9002, 2), (73, 3), (9003, 4), (74, 3)] {
            funnel.decoded(sequence, Some(transfer), &Quality::default());
        }
        assert_eq!(funnel.frames_lost(), 2);
    }
}
