//! The block around any stage that works a frame at a time.

use std::sync::Arc;

use futuresdr::runtime::dev::prelude::*;
use kaskad_phy::stage::AnyStage;

use super::Kit;
use super::monitor::{Meter, Monitor};
use super::parcel::Parcel;

/// One step of a waveform's transmitter or receiver. Made by [`Kit::stage`] or [`Kit::wrap`].
///
/// If a frame reaches it in another form than it takes, it stops the flowgraph, and [`Kit::reception`] gives an
/// [`Error::Mismatch`](crate::Error::Mismatch) that names it.
#[derive(Block)]
#[message_inputs(r#in)]
#[message_outputs(out)]
#[null_kernel]
pub struct Stage {
    stage: AnyStage,
    monitor: Arc<Monitor>,
    meter: Arc<Meter>,
}

impl Stage {
    pub(crate) fn new(kit: &Kit, stage: AnyStage) -> Self {
        Self { meter: kit.monitor.meter(stage.name(), "frames"), monitor: kit.monitor.clone(), stage }
    }

    async fn r#in(
        &mut self,
        io: &mut WorkIo,
        outputs: &mut MessageOutputs,
        _: &mut BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        if let Some(parcel) = Parcel::in_message(&message) {
            if self
                .monitor
                .check(self.meter.time(|| parcel.with(|envelope| self.stage.run(envelope))))
                .is_none()
            {
                return Ok(Pmt::Ok);
            }
            self.meter.count(1);
        }
        match message {
            Pmt::Finished => io.finished = true,
            message => outputs.post("out", message).await?,
        }
        Ok(Pmt::Ok)
    }
}
