//! A detector behind the guards that let it take any samples in any pieces.

use kaskad_dsp::modem::antennas::Instants;
use kaskad_dsp::modem::level::Level;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::{AnyDetector, Detection, Envelope};

/// The front of every receiver, be it a [`Receiver`](crate::Receiver) or a flowgraph's block.
pub struct FrameFinder {
    detector: Box<dyn AnyDetector>,
    simd: Simd,
    instants: Instants,
    cleaned: Vec<Complex32>,
    level: Level,
}

impl FrameFinder {
    pub(crate) fn new(detector: Box<dyn AnyDetector>, antennas: usize, simd: Simd) -> Self {
        Self {
            detector,
            simd,
            instants: Instants::new(antennas),
            cleaned: Vec::new(),
            level: Level::default(),
        }
    }

    /// Reads NaN, infinite and absurdly large samples as zero. `observe` sees what the detector is given.
    pub fn push(&mut self, samples: &[Complex32], observe: impl FnMut(&[Complex32])) {
        let mut cleaned = std::mem::take(&mut self.cleaned);
        samples.clone_into(&mut cleaned);
        self.level.inspect(self.simd, &mut cleaned);
        self.push_inspected(&cleaned, observe);
        self.cleaned = cleaned;
    }

    /// The same for samples that have already been through [`Level::inspect`].
    pub fn push_inspected(&mut self, samples: &[Complex32], mut observe: impl FnMut(&[Complex32])) {
        self.instants.cut(samples, |whole| {
            self.detector.push(whole);
            observe(whole);
        });
    }

    /// How many samples [`push`](Self::push) has read as zero.
    pub fn invalid_samples(&self) -> u64 {
        self.level.invalid
    }

    pub fn finish(&mut self) {
        self.detector.finish();
    }

    pub fn reset(&mut self) {
        self.instants.reset();
        self.detector.reset();
    }

    /// The next finding. If it is a frame, `envelope` is ready for the stages.
    pub fn next(&mut self, envelope: &mut Envelope) -> Option<Detection> {
        self.detector.next(envelope)
    }
}
