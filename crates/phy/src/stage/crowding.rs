//! Tells a flood of headers from frames that merely overlap.

use super::Quality;

/// The two latest ends of one transmitter's frames so far, the earlier one first.
#[derive(Clone, Copy, Default)]
pub(crate) struct Crowding([u64; 2]);

impl Crowding {
    /// A detector does not even cut a crowded frame out if so many more start in its first half.
    pub(crate) const FLOOD: usize = 8;

    /// Whether the frame starts within two earlier ones.
    pub(crate) fn is_crowded(self, frame: &Quality) -> bool {
        frame.start < self.0[0]
    }

    /// Adds a frame, and says whether it [was crowded](Self::is_crowded).
    pub(crate) fn add(&mut self, frame: &Quality) -> bool {
        let is_crowded = self.is_crowded(frame);
        self.0[0] = self.0[0].max(frame.end());
        self.0.sort_unstable();
        is_crowded
    }
}

#[cfg(test)]
mod tests {
    use kaskad_dsp::simd::Simd;

    use crate::front_end::Tuning;
    use crate::stage::{Detection, Envelope};
    use crate::waveform::Waveform;
    use crate::{Receiver, Transmitter};

    #[test]
    fn a_dense_flood_of_long_frames_is_counted_and_hides_no_frame() {
        const HEADERS: usize = 40;
        for (kind, bytes, opening) in [("ofdm", 2500, 1500), ("apsk", 2500, 400), ("lean", 1000, 180)] {
            let text =
                format!("version = 2\nsample_rate = 2e6\n[waveform]\nkind = '{kind}'\nframe_bytes = {bytes}");
            let (waveform, mut samples) = (Waveform::parse(&text, &[]).unwrap(), Vec::new());
            Transmitter::new(&waveform).unwrap().send(&vec![7; bytes], &mut samples).unwrap();
            samples.splice(..0, samples[..opening].repeat(HEADERS));
            let mut receiver = Receiver::new(&waveform).unwrap();
            receiver.push(&samples);
            receiver.finish();
            assert_eq!(std::iter::from_fn(|| receiver.next_packet()).count(), 1, "{kind}");
            assert_eq!(receiver.counts().headers_good, HEADERS as u64 + 1, "{kind}");

            // The detector leaves most of the frames' samples where they are.
            let (mut finder, _) =
                waveform.receive_stages(Simd::detect().unwrap(), Tuning::default()).unwrap();
            let (mut envelope, mut uncut) = (Envelope::default(), 0);
            finder.push(&samples);
            finder.finish();
            while let Some(detection) = finder.next(&mut envelope, |_| {}) {
                uncut += usize::from(detection == Detection::CutShort && envelope.cut().samples.is_empty());
            }
            assert!(uncut > HEADERS / 2, "{kind}: {uncut}");
        }
    }
}
