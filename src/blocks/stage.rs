//! The block around any stage that works a frame at a time.

use std::sync::Arc;

use futuresdr::runtime::dev::prelude::*;

use super::Kit;
use super::monitor::Meter;
use super::parcel::Parcel;
use crate::waveform;

/// One step of a waveform's transmitter or receiver. Made by [`Kit::stage`].
#[derive(Block)]
#[message_inputs(r#in)]
#[message_outputs(out)]
#[null_kernel]
pub struct Stage {
    stage: Box<dyn waveform::Stage>,
    meter: Arc<Meter>,
}

impl Stage {
    pub(crate) fn new(kit: &Kit, stage: Box<dyn waveform::Stage>) -> Self {
        Self { meter: kit.monitor.meter(stage.name(), "frames"), stage }
    }

    async fn r#in(
        &mut self,
        io: &mut WorkIo,
        outputs: &mut MessageOutputs,
        _: &mut BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        if let Some(parcel) = Parcel::in_message(&message) {
            self.meter.time(|| parcel.with(|burst| self.stage.process(burst)));
            self.meter.count(1);
        }
        match message {
            Pmt::Finished => io.finished = true,
            message => outputs.post("out", message).await?,
        }
        Ok(Pmt::Ok)
    }
}
