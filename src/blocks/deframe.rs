//! The block that checks decoded frames and writes what they carry.

use std::sync::Arc;

use futuresdr::runtime::dev::prelude::*;

use super::Kit;
use super::monitor::{Meter, Monitor, Stream};
use super::parcel::Parcel;
use crate::frame::Joiner;
use crate::io::{Annotation, Output};
use crate::waveform::Burst;

/// Joins frames into a file or stream. Made by [`Kit::deframe`].
#[derive(Block)]
#[message_inputs(r#in)]
pub struct Deframe {
    /// For each stream from the first. The frames of any others are dropped.
    streams: Vec<(Joiner, Output)>,
    /// After a failed write the block goes on taking frames, so that those before it can end.
    has_failed: bool,
    /// The receivers that send it frames, and those of them that have not ended.
    branches: usize,
    open: usize,
    monitor: Arc<Monitor>,
    meter: Arc<Meter>,
}

impl Deframe {
    pub(crate) fn new(kit: &Kit, outputs: Vec<Output>, branches: usize) -> Self {
        kit.monitor.status().more.resize(outputs.len() - 1, Stream::default());
        Self {
            streams: outputs.into_iter().map(|output| (Joiner::default(), output)).collect(),
            has_failed: false,
            branches,
            open: branches,
            monitor: kit.monitor.clone(),
            meter: kit.monitor.meter("deframe", "frames"),
        }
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
            self.monitor.feedback.pass(1, 0);
        } else if matches!(message, Pmt::Finished) {
            self.open = self.open.saturating_sub(1);
            io.finished = self.open == 0;
        }
        Ok(Pmt::Ok)
    }

    fn accept(&mut self, burst: &mut Burst) {
        let (header, quality) = (burst.frame.header, burst.quality);
        if self.branches == 1 || burst.stream == 0 {
            self.monitor.show(burst);
        }
        burst.reports.drain(..).for_each(|report| self.monitor.feedback.report(report));
        if burst.is_for_others {
            self.monitor
                .status()
                .stream(burst.stream)
                .into_iter()
                .for_each(|stream| stream.funnel.frames_for_others += 1);
            return;
        }
        let Some((joiner, output)) = self.streams.get_mut(burst.stream) else { return };
        let packet = burst.frame.open();
        if let Some(packet) = packet.filter(|_| !self.has_failed) {
            self.has_failed = self.monitor.check(joiner.accept(packet, output)).is_none();
        }
        self.monitor.annotate(Annotation {
            start: quality.start,
            samples: quality.samples,
            header: Some(header),
            reception: Some((packet.is_some(), quality.snr)),
        });
        if let Some(Stream { funnel, delivery, .. }) = self.monitor.status().stream(burst.stream) {
            funnel.decoded(header.sequence, packet.is_some(), &quality);
            (delivery.bytes, delivery.hash_matches) =
                (joiner.delivery().bytes, joiner.delivery().hash_matches);
        }
    }
}

#[doc(hidden)]
impl Kernel for Deframe {
    async fn work(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        for (_, output) in &mut self.streams {
            self.has_failed = self.has_failed || self.monitor.check(output.flush_stream()).is_none();
        }
        Ok(())
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        for (index, (joiner, output)) in self.streams.iter_mut().enumerate() {
            if !self.has_failed {
                self.monitor.check(joiner.finish(output));
            }
            let heard =
                self.monitor.status().stream(index).is_some_and(|stream| stream.funnel.frames_detected > 0);
            let partial_file = self.monitor.check(output.close(heard)).flatten();
            if let Some(stream) = self.monitor.status().stream(index) {
                (stream.delivery, stream.partial_file) = (joiner.delivery().clone(), partial_file);
            }
        }
        Ok(())
    }
}
