//! The sending half of a check: a burst of the test signal at each gain, from the lowest up.

use std::time::Instant;

use kaskad_dsp::modem::level::Level;
use kaskad_phy::settings::with_prefix;
use num_complex::Complex32;

use super::label::Label;
use super::signal::{BLOCK, TestSignal, rates};
use crate::io::{Endpoint, Radio, Signal, SinkAtGain};
use crate::{Error, Result};

const STEP_DB: f64 = 10.0;
/// A step lasts about this long, in no fewer blocks than it takes to see samples lost between them.
const STEP_SECONDS: f64 = 0.25;
const BLOCKS: [f64; 2] = [2.0, 16.0];

pub(crate) struct Sender {
    sinks: SinkAtGain,
    /// As the sink has it.
    pub(super) radio: Radio,
    /// With the test signal's own rate.
    signal: Signal,
    test_signal: TestSignal,
    power: f64,
    /// That of each step. A sink with no gain has one step.
    pub(super) gains_db: Vec<Option<f64>>,
    pub(super) blocks: u8,
    /// When the first sample of each step that has been begun was handed over.
    pub(super) starts: Vec<Instant>,
    pub(super) underruns: u64,
}

impl Sender {
    /// `power` is the signal's mean, with full scale as one. With no `limit_db` only the lowest gain is used.
    pub(crate) fn open(
        sink: &Endpoint,
        mut radio: Radio,
        signal: &Signal,
        power: f64,
        limit_db: Option<f64>,
    ) -> Result<Self> {
        let sinks = sink.sinks(&mut radio, signal)?;
        let gains_db = match (radio.device_gain, limit_db) {
            (Some(gain), Some(limit_db)) if !(gain.lowest_db..=gain.highest_db).contains(&limit_db) => {
                let [lowest, highest] = [gain.lowest_db, gain.highest_db].map(|db| with_prefix(db, "dB"));
                return Err(Error::invalid(format!(
                    "the transmitter has no gain of {limit_db} dB; give --max-gain from {lowest} to {highest}"
                )));
            }
            (Some(gain), _) => steps(gain.lowest_db, limit_db.unwrap_or(gain.lowest_db)),
            (None, _) => {
                limit_db.inspect(|_| {
                    tracing::warn!("the sink has no gain to step, so --max-gain does not apply")
                });
                vec![None]
            }
        };
        let (sample_rate, sink_rate) = rates(&radio, signal)?;
        Ok(Self {
            sinks,
            radio: Radio { sample_rate: Some(sink_rate), ..radio },
            signal: Signal { sample_rate, ..signal.clone() },
            test_signal: TestSignal::new(signal.simd),
            power,
            gains_db,
            blocks: (STEP_SECONDS * sample_rate / BLOCK as f64).ceil().clamp(BLOCKS[0], BLOCKS[1]) as u8,
            starts: Vec::new(),
            underruns: 0,
        })
    }

    pub(super) fn is_done(&self) -> bool {
        self.starts.len() == self.gains_db.len()
    }

    pub(super) fn block_seconds(&self) -> f64 {
        BLOCK as f64 / self.signal.sample_rate
    }

    /// Returns once the next step has left the sink.
    pub(super) fn send_step(&mut self) -> Result<()> {
        let step = self.starts.len();
        let (gain_db, samples) = (self.gains_db[step], self.samples(step));
        gain_db.inspect(|db| tracing::info!("Sending at a gain of {db} dB."));
        let mut sink = (self.sinks)(gain_db)?;
        self.starts.push(Instant::now());
        let sent = sink.write(&samples).and_then(|()| sink.finish(false));
        self.underruns += sink.faults().underruns;
        sent
    }

    /// All are made beforehand, so that a slow computer adds neither delay nor underruns.
    fn samples(&self, step: usize) -> Vec<Complex32> {
        let mut samples = Vec::new();
        for block in 0..self.blocks {
            let label = Label {
                step: step as u8,
                steps: self.gains_db.len() as u8,
                block,
                blocks: self.blocks,
                gain_db: self.gains_db[step],
                offset_hz: self.radio.corrected_offset_hz() as f32,
            };
            self.test_signal.append_block(label, self.power, &mut samples);
        }
        if let Some(mut tuner) = self.radio.tuner_out(&self.signal) {
            tuner.process(&std::mem::take(&mut samples), &mut samples);
            tuner.flush(&mut samples);
        }
        Level::default().limit(self.signal.simd, &mut samples);
        samples
    }
}

/// The two ends, and the round gains that lie well between them.
fn steps(lowest_db: f64, limit_db: f64) -> Vec<Option<f64>> {
    let round = (-20..=20).map(|step| f64::from(step) * STEP_DB);
    let between = round.filter(|db| (lowest_db + 2.0..=limit_db - 2.0).contains(db));
    let last = (limit_db > lowest_db).then_some(limit_db);
    [lowest_db].into_iter().chain(between).chain(last).map(Some).collect()
}
