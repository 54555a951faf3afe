//! A source or sink together with its tuner, so that one block works at the flowgraph's rate and centre.

use std::time::Instant;

use kaskad_dsp::modem::level::Level;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::{Draft, Faults, Flow, Notifier, SampleSink, SampleSource, Tuner};
use crate::Result;

pub(crate) struct Tuned<End> {
    end: End,
    tuner: Tuner,
    simd: Simd,
    /// The tuner's output. A source has passed on the first `taken` samples of it.
    tuned: Vec<Complex32>,
    taken: usize,
    is_flushed: bool,
}

impl<End> Tuned<End> {
    pub(crate) fn new(end: End, tuner: Tuner, simd: Simd) -> Box<Self> {
        Box::new(Self { end, tuner, simd, tuned: Vec::new(), taken: 0, is_flushed: false })
    }
}

impl SampleSource for Tuned<Box<dyn SampleSource>> {
    fn read(&mut self, samples: &mut [Complex32]) -> Result<Flow> {
        if self.taken == self.tuned.len() {
            self.tuned.clear();
            self.taken = 0;
            match self.end.read(samples)? {
                Flow::Got(count) => {
                    // One NaN would spoil every output that the filter makes of it.
                    Level::default().inspect(self.simd, &mut samples[..count]);
                    self.tuner.process(&samples[..count], &mut self.tuned);
                }
                Flow::End if !std::mem::replace(&mut self.is_flushed, true) => {
                    self.tuner.flush(&mut self.tuned)
                }
                flow => return Ok(flow),
            }
        }
        let count = samples.len().min(self.tuned.len() - self.taken);
        samples[..count].copy_from_slice(&self.tuned[self.taken..][..count]);
        self.taken += count;
        Ok(Flow::Got(count))
    }

    fn notifier(&self) -> &Notifier {
        self.end.notifier()
    }

    fn length(&self) -> Option<u64> {
        self.end.length().map(|length| (length as f64 / self.tuner.placement().ratio) as u64)
    }

    fn is_live(&self) -> bool {
        self.end.is_live()
    }

    fn faults(&self) -> Faults {
        self.end.faults()
    }

    fn backlog(&self) -> f32 {
        self.end.backlog()
    }

    fn repairs(&self) -> Vec<String> {
        self.end.repairs()
    }
}

impl Tuned<Box<dyn SampleSink>> {
    /// Resampling can pass full scale again.
    fn pass_on(&mut self) -> Result<()> {
        Level::default().limit(self.simd, &mut self.tuned);
        let written = self.end.write(&self.tuned);
        self.tuned.clear();
        written
    }
}

impl SampleSink for Tuned<Box<dyn SampleSink>> {
    fn write(&mut self, samples: &[Complex32]) -> Result<()> {
        samples.chunks(self.tuner.piece()).try_for_each(|piece| {
            self.tuner.process(piece, &mut self.tuned);
            self.pass_on()
        })
    }

    fn finish(&mut self, is_stopping: bool) -> Result<()> {
        self.tuner.flush(&mut self.tuned);
        self.pass_on().and(self.end.finish(is_stopping))
    }

    fn keeps_time(&self) -> bool {
        self.end.keeps_time()
    }

    fn end_burst(&mut self) -> Result<Instant> {
        self.end.end_burst()
    }

    fn take_draft(&mut self) -> Option<Draft> {
        self.end.take_draft()
    }

    fn faults(&self) -> Faults {
        self.end.faults()
    }
}
