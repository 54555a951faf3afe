//! The block that turns modulated frames into a stream, with silence between and after them.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futuresdr::runtime::Timer;
use futuresdr::runtime::dev::prelude::*;
use kaskad_dsp::modem::level::Level;
use kaskad_dsp::simd::Simd;
use kaskad_phy::stage::{Envelope, Samples};
use kaskad_phy::waveform::Parameters;

use super::monitor::{Meter, Monitor};
use super::parcel::{PAUSE, Parcel};
use super::{BUFFER, Kit};
use crate::io::Annotation;

/// A paced stream goes out in steps of this long, and makes up for no more than the second.
const PACE_STEP: Duration = Duration::from_millis(4);
const MAX_LAG: Duration = Duration::from_millis(100);

fn frame_samples(envelope: &mut Envelope) -> crate::Result<&[Complex32]> {
    Ok(envelope.get::<Samples>("emit")?)
}

enum Piece {
    Frame(Parcel),
    Silence(usize),
}

/// Lays frames out as samples, limited to full scale. Made by [`Kit::emit`].
#[derive(Block)]
#[message_inputs(r#in)]
pub struct Emit<O: CpuBufferWriter<Item = Complex32> = DefaultCpuWriter<Complex32>> {
    #[output]
    output: O,
    pieces: VecDeque<Piece>,
    /// Samples of the first piece that have gone out.
    sent: usize,
    /// Samples of each antenna in all the pieces so far.
    queued: u64,
    has_all: bool,
    /// When a paced stream's next sample is due.
    due: Instant,
    level: Level,
    parameters: Parameters,
    simd: Simd,
    monitor: Arc<Monitor>,
    meter: Arc<Meter>,
}

impl<O: CpuBufferWriter<Item = Complex32>> Emit<O> {
    pub(super) fn new(kit: &Kit) -> Self {
        let mut output = O::default();
        output.set_min_buffer_size_in_items(BUFFER);
        Self {
            output,
            pieces: VecDeque::new(),
            sent: 0,
            queued: 0,
            has_all: false,
            due: Instant::now(),
            level: Level::default(),
            parameters: kit.waveform.parameters(),
            simd: kit.simd,
            monitor: kit.monitor.clone(),
            meter: kit.monitor.meter("emit", "samples"),
        }
    }

    async fn r#in(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        if let Some(parcel) = Parcel::in_message(&message) {
            let read = parcel.with(|envelope| Ok((envelope.sealed_header(), frame_samples(envelope)?.len())));
            let Some((header, length)) = self.monitor.check(read) else { return Ok(Pmt::Ok) };
            let samples = length / self.parameters.antennas;
            self.monitor.annotate(Annotation {
                start: self.queued,
                samples,
                header: Some(header),
                reception: None,
            });
            self.queued += (samples + self.parameters.gap_samples) as u64;
            self.monitor
                .feedback
                .broadcast((samples + self.parameters.gap_samples) * self.parameters.antennas);
            let gap = Piece::Silence(self.parameters.gap_samples * self.parameters.antennas);
            self.pieces.extend([Piece::Frame(parcel.clone()), gap]);
        } else if message == PAUSE {
            self.queued += self.parameters.tail_samples as u64;
            self.monitor.feedback.broadcast(self.parameters.tail_samples * self.parameters.antennas);
            self.pieces.push_back(Piece::Silence(self.parameters.tail_samples * self.parameters.antennas));
        } else if matches!(message, Pmt::Finished) {
            self.has_all = true;
        }
        Ok(Pmt::Ok)
    }

    /// Fills the output as far as it can. Returns the samples written and the frames finished.
    fn fill(&mut self, most: usize) -> (usize, u64) {
        let (output, mut written, mut frames) = (self.output.slice(), 0, 0);
        let most = most.min(output.len());
        while let Some(piece) = self.pieces.front() {
            let room = &mut output[written..most];
            let (count, length) = match piece {
                Piece::Frame(parcel) => parcel.with(|envelope| {
                    let frame = frame_samples(envelope).unwrap_or_default();
                    let count = room.len().min(frame.len() - self.sent);
                    room[..count].copy_from_slice(&frame[self.sent..][..count]);
                    (count, frame.len())
                }),
                &Piece::Silence(length) => {
                    let count = room.len().min(length - self.sent);
                    room[..count].fill(Complex32::ZERO);
                    (count, length)
                }
            };
            written += count;
            self.sent += count;
            if self.sent < length {
                break;
            }
            frames += u64::from(matches!(self.pieces.pop_front(), Some(Piece::Frame(_))));
            self.sent = 0;
        }
        self.level.limit(self.simd, &mut output[..written]);
        (written, frames)
    }
}

#[doc(hidden)]
impl<O: CpuBufferWriter<Item = Complex32>> Kernel for Emit<O> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        if !self.pieces.is_empty() {
            let (pace, now) =
                (self.monitor.pace.get().copied().filter(|_| !self.monitor.is_stopping()), Instant::now());
            self.due = self.due.max(now.checked_sub(MAX_LAG).unwrap_or(now));
            let most = pace.map_or(usize::MAX, |rate| {
                let lag = now - self.due;
                if lag < PACE_STEP { 0 } else { (lag.as_secs_f64() * rate) as usize }
            });
            let (samples, frames) = self.meter.clone().time(|| self.fill(most));
            if let Some(rate) = pace {
                self.due += Duration::from_secs_f64(samples as f64 / rate);
                io.block_on(async {
                    Timer::after(PACE_STEP).await;
                });
            }
            self.meter.count(samples);
            if samples > 0 {
                self.output.produce(samples);
            }
            let mut status = self.monitor.status();
            status.frames_sent += frames;
            status.emitted = self.level;
        }
        io.finished = self.has_all && self.pieces.is_empty();
        Ok(())
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        // Messages carry no word upstream that the stream's reader has gone.
        if !self.has_all {
            self.monitor.stop();
        }
        Ok(())
    }
}
