//! The block around any stage that turns a stream into a stream.

use std::sync::Arc;

use futuresdr::runtime::dev::prelude::*;
use kaskad_dsp::modem::level::Level;
use kaskad_sim::channel::Channel;

use super::live::Live;
use super::monitor::{Meter, Monitor};
use super::{BUFFER, CHUNK, Kit};
use crate::io::Tuner;

/// Appends what comes of some samples, or, given none, what it still holds at the end.
type Work = Box<dyn FnMut(Option<&[Complex32]>, &mut Vec<Complex32>) + Send>;

/// The Doppler shift that a channel has, and how to make it again with another.
pub(crate) type Rebuild = (f64, Box<dyn Fn(f64) -> Channel + Send>);

/// Passes a stream through a stage, such as a simulated channel. Made by [`Kit::channel`].
#[derive(Block)]
pub struct Filter<
    I: CpuBufferReader<Item = Complex32> = DefaultCpuReader<Complex32>,
    O: CpuBufferWriter<Item = Complex32> = DefaultCpuWriter<Complex32>,
> {
    #[input]
    input: I,
    #[output]
    output: O,
    work: Work,
    /// The samples that the stage takes in one turn, which are few if it makes many of each.
    chunk: usize,
    /// The stage's output, of which the first `sent` samples have gone on.
    made: Vec<Complex32>,
    sent: usize,
    is_flushed: bool,
    monitor: Arc<Monitor>,
    meter: Arc<Meter>,
}

impl<I: CpuBufferReader<Item = Complex32>, O: CpuBufferWriter<Item = Complex32>> Filter<I, O> {
    fn new(kit: &Kit, name: &'static str, work: Work) -> Self {
        let mut output = O::default();
        output.set_min_buffer_size_in_items(BUFFER);
        let meter = kit.monitor.meter(name, "samples");
        Self {
            input: I::default(),
            output,
            work,
            chunk: CHUNK,
            made: Vec::new(),
            sent: 0,
            is_flushed: false,
            monitor: kit.monitor.clone(),
            meter,
        }
    }

    pub(crate) fn channel(kit: &Kit, mut channel: Channel, mut rebuild: Option<Rebuild>) -> Self {
        let monitor = kit.monitor.clone();
        let work: Work = Box::new(move |input, output| {
            if let (Some(steering), Some((doppler_hz, make))) =
                (monitor.live().and_then(Live::steering), &mut rebuild)
            {
                if std::mem::replace(doppler_hz, steering.doppler_hz) != steering.doppler_hz {
                    channel = make(steering.doppler_hz);
                }
                channel.set_snr_db(steering.snr_db);
            }
            match input {
                Some(input) => channel.process(input, output),
                None => channel.flush(output),
            }
        });
        Self::new(kit, "channel", work)
    }

    pub(crate) fn tuner(kit: &Kit, name: &'static str, mut tuner: Tuner) -> Self {
        let chunk = CHUNK.min(tuner.piece());
        let work: Work = Box::new(move |input, output| match input {
            Some(input) => tuner.process(input, output),
            None => tuner.flush(output),
        });
        Self { chunk, ..Self::new(kit, name, work) }
    }

    /// Measures the received level, as a source does, where the samples come from another block.
    pub(crate) fn inspector(kit: &Kit) -> Self {
        let (simd, monitor, mut level) =
            (kit.simd, (kit.branch == 0).then(|| kit.monitor.clone()), Level::default());
        let work: Work = Box::new(move |input, output| {
            output.extend_from_slice(input.unwrap_or_default());
            level.inspect(simd, output);
            monitor.iter().for_each(|monitor| monitor.status().received = level);
        });
        Self::new(kit, "inspect", work)
    }

    /// Moves samples until the input is empty or the output full, and says whether all is done. It gives no answer if
    /// it has only stopped to let others run.
    fn pump(&mut self) -> Option<bool> {
        for _ in 0..=BUFFER / CHUNK {
            let (room, left) = (self.output.slice(), &self.made[self.sent..]);
            let count = room.len().min(left.len());
            if count > 0 {
                room[..count].copy_from_slice(&left[..count]);
                self.output.produce(count);
                self.sent += count;
            }
            if self.sent < self.made.len() || self.is_flushed {
                return Some(self.sent == self.made.len());
            }
            self.made.clear();
            self.sent = 0;
            let (is_last, input) = (self.input.finished(), self.input.slice());
            let count = input.len().min(self.chunk);
            if count > 0 {
                (self.work)(Some(&input[..count]), &mut self.made);
                self.input.consume(count);
                self.monitor.feedback.pass(count, self.made.len());
                self.meter.count(count);
            } else if is_last {
                (self.work)(None, &mut self.made);
                self.is_flushed = true;
            } else {
                return Some(false);
            }
        }
        None
    }
}

#[doc(hidden)]
impl<I: CpuBufferReader<Item = Complex32>, O: CpuBufferWriter<Item = Complex32>> Kernel for Filter<I, O> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        let is_done = self.meter.clone().time(|| self.pump());
        (io.finished, io.call_again) = (is_done == Some(true), is_done.is_none());
        Ok(())
    }
}
