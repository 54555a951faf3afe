//! Paths of real samples: each frame is modulated, crosses a scenario's channel, and is found and decoded.

use std::collections::BTreeMap;

use kaskad_dsp::simd::Simd;
use kaskad_phy::network::{Heard, Modes};
use kaskad_phy::stage::Received;
use kaskad_phy::{Receiver, Transmitter};
use num_complex::Complex32;

use super::{Passage, Paths};
use crate::Scenario;
use crate::channel::Channel;

/// The silence that a receiver gets on each side of a frame, and the most that a channel is given at once.
const MARGIN: usize = 96;
static SILENCE: [Complex32; 4096] = [Complex32::ZERO; 4096];

pub struct Signals {
    scenario: Scenario,
    snr_db: f64,
    seed: u64,
    simd: Simd,
    ends: BTreeMap<usize, (Transmitter, Receiver)>,
    /// Each direction's channel, and the samples of one antenna that have crossed it.
    channels: BTreeMap<[usize; 2], (Channel, u64)>,
    sent: Vec<Complex32>,
    heard: Vec<Complex32>,
}

impl Signals {
    /// The scenario must be at the samples level. Both directions of a path fade alike.
    pub fn new(scenario: Scenario, snr_db: f64, seed: u64, simd: Simd) -> Self {
        let (ends, channels) = (BTreeMap::new(), BTreeMap::new());
        Self { scenario, snr_db, seed, simd, ends, channels, sent: Vec::new(), heard: Vec::new() }
    }
}

impl Paths for Signals {
    fn snr_db(&self, _: usize, _: usize) -> Option<f64> {
        Some(self.snr_db)
    }

    fn start(&mut self, station: usize, tag: u8) {
        let waveform = self.scenario.waveform().for_station(tag);
        let ends = Transmitter::with_simd(&waveform, self.simd).and_then(|transmitter| {
            Ok((transmitter, Receiver::with_tuning(&waveform, self.simd, self.scenario.tuning())?))
        });
        self.ends.insert(station, ends.expect("the scenario has a signal"));
    }

    fn carry(&mut self, frame: Passage<'_>, modes: &Modes, hear: &mut dyn FnMut(Heard<'_>)) {
        let Self { scenario, ends, channels, sent, heard, .. } = self;
        let (Passage { from, to, .. }, antennas) = (frame, scenario.waveform().parameters().antennas);
        let (channel, position) = channels.entry([from, to]).or_insert_with(|| {
            let mut channel =
                scenario.channel(self.seed + (from.min(to) + 16 * from.max(to)) as u64, self.simd);
            channel.set_snr_db(Some(self.snr_db));
            (channel, 0)
        });
        // The fading goes on between frames.
        let idle = ((frame.start.as_secs_f64() * scenario.sample_rate()) as u64).saturating_sub(*position);
        let silence = idle * antennas as u64;
        for done in (0..silence).step_by(SILENCE.len()) {
            heard.clear();
            channel.process(&SILENCE[..(silence - done).min(SILENCE.len() as u64) as usize], heard);
        }
        SILENCE[..MARGIN * antennas].clone_into(sent);
        ends.get_mut(&from).expect("it has started").0.send_station(frame.header, frame.payload, sent);
        sent.extend(&SILENCE[..MARGIN * antennas]);
        *position += idle + (sent.len() / antennas) as u64;
        heard.clear();
        channel.process(sent, heard);

        let receiver = &mut ends.get_mut(&to).expect("it has started").1;
        receiver.push(heard);
        receiver.finish();
        while receiver.next_header().is_some() {
            let Received { frame, info, is_for_others, .. } = receiver.decode();
            Heard::of(info, frame.open().filter(|_| !is_for_others), modes).into_iter().for_each(&mut *hear);
        }
    }
}
