//! The block that brings samples in, measures them and clears those that are not numbers.

use std::sync::Arc;

use futuresdr::runtime::dev::prelude::*;
use kaskad_dsp::modem::level::Level;
use kaskad_dsp::simd::Simd;

use super::monitor::{Meter, Monitor, wait};
use super::{BUFFER, CHUNK, Kit};
use crate::io::{Flow, SampleSource};

/// Reads samples from a radio or a recording. Made by [`Kit::source`].
#[derive(Block)]
pub struct Source {
    #[output]
    output: DefaultCpuWriter<Complex32>,
    source: Box<dyn SampleSource>,
    level: Level,
    simd: Simd,
    monitor: Arc<Monitor>,
    meter: Arc<Meter>,
}

impl Source {
    pub(crate) fn new(kit: &Kit, source: Box<dyn SampleSource>) -> Self {
        let mut output = DefaultCpuWriter::default();
        output.set_min_buffer_size_in_items(BUFFER);
        let meter = kit.monitor.meter("source", "samples");
        Self { output, source, level: Level::default(), simd: kit.simd, monitor: kit.monitor.clone(), meter }
    }
}

#[doc(hidden)]
impl Kernel for Source {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        // A radio never ends by itself.
        if self.source.is_live() && self.monitor.status().is_over() {
            self.monitor.stop();
        }
        let room = self.output.slice();
        io.finished = self.monitor.is_stopping();
        if io.finished || room.len() < CHUNK {
            return Ok(());
        }
        let room = &mut room[..CHUNK];
        let flow = self.meter.time(|| {
            let flow = self.source.read(room);
            if let Ok(Flow::Got(count)) = flow {
                self.level.inspect(self.simd, &mut room[..count]);
            }
            flow
        });
        let repairs = self.source.repairs();
        if !repairs.is_empty() {
            self.monitor.status().repairs = repairs;
        }
        match self.monitor.check(flow) {
            Some(Flow::Got(count)) => {
                self.output.produce(count);
                self.meter.count(count);
                let mut status = self.monitor.status();
                (status.received, status.source_faults) = (self.level, self.source.faults());
                status.backlog = self.source.backlog();
                io.call_again = true;
            }
            Some(Flow::Idle) => wait(io, self.source.notifier()),
            Some(Flow::End) => (self.monitor.status().input_ended, io.finished) = (true, true),
            None => io.finished = true,
        }
        Ok(())
    }
}
