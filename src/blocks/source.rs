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
    intake: Intake,
}

impl Source {
    pub(crate) fn new(kit: &Kit, source: Box<dyn SampleSource>) -> Self {
        let mut output = DefaultCpuWriter::default();
        output.set_min_buffer_size_in_items(BUFFER);
        Self { output, intake: Intake::new(kit, source) }
    }
}

#[doc(hidden)]
impl Kernel for Source {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        io.finished = self.intake.is_stopping();
        if let Some(room) = self.output.slice().get_mut(..CHUNK).filter(|_| !io.finished) {
            match self.intake.read(io, room) {
                Flow::Got(count) => self.output.produce(count),
                Flow::Idle => {}
                Flow::End => io.finished = true,
            }
        }
        Ok(())
    }
}

/// The work of a block that reads samples, wherever they go.
pub(super) struct Intake {
    source: Box<dyn SampleSource>,
    level: Level,
    simd: Simd,
    monitor: Arc<Monitor>,
    meter: Arc<Meter>,
}

impl Intake {
    pub(super) fn new(kit: &Kit, source: Box<dyn SampleSource>) -> Self {
        let meter = kit.monitor.meter("source", "samples");
        Self { source, level: Level::default(), simd: kit.simd, monitor: kit.monitor.clone(), meter }
    }

    pub(super) fn is_stopping(&self) -> bool {
        // A radio never ends by itself.
        if self.source.is_live() && self.monitor.status().is_over() {
            self.monitor.stop();
        }
        self.monitor.is_stopping()
    }

    /// Tells `io` when to read again. An error goes to the monitor, and ends the samples.
    pub(super) fn read(&mut self, io: &mut WorkIo, room: &mut [Complex32]) -> Flow {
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
        let Some(flow) = self.monitor.check(flow) else { return Flow::End };
        match flow {
            Flow::Got(count) => {
                self.meter.count(count);
                let mut status = self.monitor.status();
                (status.received, status.source_faults) = (self.level, self.source.faults());
                status.backlog = self.source.backlog();
                io.call_again = true;
            }
            Flow::Idle => wait(io, self.source.notifier()),
            Flow::End => self.monitor.status().input_ended = true,
        }
        flow
    }
}
