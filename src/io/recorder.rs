//! Keeps a copy of what a source gives, before anything corrects it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use num_complex::Complex32;

use super::{Annotations, Faults, Flow, Notifier, SampleSink, SampleSource};
use crate::Result;

/// Clones share one sink. It outlives the source, as frames are decoded after their samples are read.
#[derive(Clone)]
pub(crate) struct Recorder(Arc<Mutex<Box<dyn SampleSink>>>);

struct Tap {
    source: Box<dyn SampleSource>,
    recorder: Recorder,
    overflows: u64,
}

impl Recorder {
    pub(crate) fn new(sink: Box<dyn SampleSink>) -> Self {
        Self(Arc::new(Mutex::new(sink)))
    }

    /// A source that records all that is read from it.
    pub(crate) fn tap(&self, source: Box<dyn SampleSource>) -> Box<dyn SampleSource> {
        Box::new(Tap { source, recorder: self.clone(), overflows: 0 })
    }

    pub(crate) fn annotations(&self) -> Option<Annotations> {
        self.sink().annotations()
    }

    /// The recording of a run that `has_failed` is finished too, but replaces no old one.
    pub(crate) fn finish(&self, has_failed: bool) -> Result<()> {
        let mut sink = self.sink();
        let _uncommitted = has_failed.then(|| sink.take_draft());
        sink.finish(false)
    }

    fn sink(&self) -> MutexGuard<'_, Box<dyn SampleSink>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl SampleSource for Tap {
    fn read(&mut self, samples: &mut [Complex32]) -> Result<Flow> {
        let flow = self.source.read(samples)?;
        if let Flow::Got(count @ 1..) = flow {
            let (mut sink, overflows) = (self.recorder.sink(), self.source.faults().overflows);
            if std::mem::replace(&mut self.overflows, overflows) != overflows {
                sink.mark_gap();
            }
            sink.write(&samples[..count])?;
        }
        Ok(flow)
    }

    fn notifier(&self) -> &Notifier {
        self.source.notifier()
    }

    fn length(&self) -> Option<u64> {
        self.source.length()
    }

    fn is_live(&self) -> bool {
        self.source.is_live()
    }

    fn faults(&self) -> Faults {
        self.source.faults()
    }

    fn backlog(&self) -> f32 {
        self.source.backlog()
    }

    fn repairs(&self) -> Vec<String> {
        self.source.repairs()
    }
}

#[cfg(test)]
mod tests {
    use kaskad_dsp::simd::Simd;

    use super::*;
    use crate::io::{Endpoint, Radio, Signal};

    /// Gives ten samples a read, and overflows before every second one.
    struct Gappy(u64, Notifier);

    impl SampleSource for Gappy {
        fn read(&mut self, _: &mut [Complex32]) -> Result<Flow> {
            self.0 += 1;
            Ok(Flow::Got(10))
        }

        fn notifier(&self) -> &Notifier {
            &self.1
        }

        fn length(&self) -> Option<u64> {
            None
        }

        fn faults(&self) -> Faults {
            Faults { overflows: self.0 / 2, ..Faults::default() }
        }
    }

    #[test]
    fn each_overflow_starts_a_capture() {
        let folder = tempfile::tempdir().unwrap();
        let (path, simd) = (folder.path().join("x.sigmf-meta"), Simd::detect().unwrap());
        let signal = Signal {
            is_low_latency: false,
            switch: None,
            sample_rate: 1e6,
            bandwidth_hz: 5e5,
            antennas: 2,
            most_antennas: 2,
            can_change_antennas: false,
            flowgraph: toml::Table::new(),
            simd,
        };
        let recorder = Endpoint::writing(&path, None).unwrap().recorder(&Radio::default(), &signal).unwrap();
        let mut source = recorder.tap(Box::new(Gappy(0, Notifier::default())));
        for _ in 0..5 {
            source.read(&mut [Complex32::ZERO; 10]).unwrap();
        }
        recorder.finish(false).unwrap();
        let meta: serde_json::Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
        let starts = meta["captures"].as_array().unwrap().iter().map(|capture| &capture["core:sample_start"]);
        assert_eq!(starts.collect::<Vec<_>>(), [0, 5, 15]);
    }
}
