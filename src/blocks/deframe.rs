//! The block that checks decoded frames and writes what they carry.

use std::sync::Arc;

use futuresdr::runtime::dev::prelude::*;

use super::Kit;
use super::monitor::{Meter, Monitor};
use super::parcel::Parcel;
use crate::frame::Joiner;
use crate::io::{Annotation, Output};
use crate::waveform::Burst;

/// Joins frames into a file or stream. Made by [`Kit::deframe`].
#[derive(Block)]
#[message_inputs(r#in)]
pub struct Deframe {
    joiner: Joiner,
    output: Output,
    /// After a failed write the block goes on taking frames, so that those before it can end.
    has_failed: bool,
    monitor: Arc<Monitor>,
    meter: Arc<Meter>,
}

impl Deframe {
    pub(super) fn new(kit: &Kit, output: Output) -> Self {
        let meter = kit.monitor.meter("deframe", "frames");
        Self { joiner: Joiner::default(), output, has_failed: false, monitor: kit.monitor.clone(), meter }
    }

    async fn r#in(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        if let Some(parcel) = Parcel::in_message(&message) {
            self.meter.clone().time(|| parcel.with(|burst| self.accept(burst)));
            self.meter.count(1);
        } else if matches!(message, Pmt::Finished) {
            io.finished = true;
        }
        Ok(Pmt::Ok)
    }

    fn accept(&mut self, burst: &mut Burst) {
        let (header, quality) = (burst.frame.header, burst.quality);
        if let Some(probe) = self.monitor.probe() {
            probe.decoded(quality, burst.view.take());
        }
        let packet = burst.frame.open();
        if let Some(packet) = packet.filter(|_| !self.has_failed) {
            self.has_failed = self.monitor.check(self.joiner.accept(packet, &mut self.output)).is_none();
        }
        self.monitor.annotate(Annotation {
            start: quality.start,
            samples: quality.samples,
            header: Some(header),
            reception: Some((packet.is_some(), quality.snr)),
        });
        let (mut status, delivery) = (self.monitor.status(), self.joiner.delivery());
        status.funnel.decoded(header.sequence, packet.is_some(), &quality);
        (status.delivery.bytes, status.delivery.hash_matches) = (delivery.bytes, delivery.hash_matches);
    }
}

#[doc(hidden)]
impl Kernel for Deframe {
    async fn work(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        if !self.has_failed {
            self.has_failed = self.monitor.check(self.output.flush_stream()).is_none();
        }
        Ok(())
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        if !self.has_failed {
            self.monitor.check(self.joiner.finish(&mut self.output));
        }
        let heard = self.monitor.status().funnel.frames_detected > 0;
        let partial_file = self.monitor.check(self.output.close(heard)).flatten();
        let mut status = self.monitor.status();
        (status.delivery, status.partial_file) = (self.joiner.delivery().clone(), partial_file);
        Ok(())
    }
}
