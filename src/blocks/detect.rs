//! The block that finds frames in a stream and sends each on as a message.

use futuresdr::runtime::dev::prelude::*;
use kaskad_phy::front_end::{FrameFinder, Tuning};

use super::search::Search;
use super::{BUFFER, CHUNK, Kit};

/// Finds frames and reads their headers. Made by [`Kit::detect`].
#[derive(Block)]
#[message_outputs(out)]
pub struct Detect<I: CpuBufferReader<Item = Complex32> = DefaultCpuReader<Complex32>> {
    #[input]
    input: I,
    search: Search,
    /// An earlier block has already cleared the samples that are not numbers.
    is_inspected: bool,
}

impl<I: CpuBufferReader<Item = Complex32>> Detect<I> {
    pub(super) fn new(kit: &Kit) -> Self {
        let (finder, _) =
            kit.waveform.receive_stages(kit.simd, Tuning::default()).expect("the default tuning is valid");
        Self { is_inspected: false, ..Self::after_inspection(kit, finder) }
    }

    pub(crate) fn after_inspection(kit: &Kit, finder: FrameFinder) -> Self {
        let mut input = I::default();
        input.set_min_buffer_size_in_items(BUFFER);
        Self { input, search: Search::new(kit, finder), is_inspected: true }
    }
}

#[doc(hidden)]
impl<I: CpuBufferReader<Item = Complex32>> Kernel for Detect<I> {
    async fn work(&mut self, io: &mut WorkIo, outputs: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        if !self.search.post_frames(io, outputs).await? {
            return Ok(());
        }
        let (is_last, input, search) = (self.input.finished(), self.input.slice(), &mut self.search);
        let (samples, is_inspected) = (&input[..input.len().min(CHUNK)], self.is_inspected);
        let count = samples.len();
        if count > 0 {
            search.meter.clone().time(|| {
                search.take(|finder| {
                    if is_inspected {
                        finder.push_inspected(samples)
                    } else {
                        finder.push(samples)
                    }
                    count
                });
            });
            self.input.consume(count);
        } else if is_last {
            search.finish();
        }
        io.call_again = count > 0 || is_last;
        Ok(())
    }
}
