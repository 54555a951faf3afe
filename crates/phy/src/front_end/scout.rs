//! A second receiver, which tries other settings on the kept samples.

use std::ops::Range;

use kaskad_dsp::modem::level::mean_and_variance;
use kaskad_dsp::modem::tuner::{Placement, Tuner};
use num_complex::Complex32;

use super::history::History;
use super::places::{Shapes, steps};
use super::plan::{CHUNK, Plan, Setting};
use super::rounds::Share;
use super::survey::Survey;
use crate::frame::Header;
use crate::stage::{AnyStage, Detection, Envelope, ReceiveChain};

/// A resampler lets through a millionth of the power that it stops.
const FAINT: f64 = 1e-4;

/// A frame that proves a setting, by its header or its CRC.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sighting {
    /// From where the signal was expected.
    pub(super) offset: f64,
    pub(super) power: f64,
}

/// Whether a frame of this power may be no more than what a filter lets through of a signal elsewhere in a stream.
pub(super) fn is_faint(power: f64, stream_power: f32) -> bool {
    power < FAINT * f64::from(stream_power)
}

/// How well a setting decodes one frame.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Grade {
    pub(super) is_good: bool,
    pub(super) snr: f64,
    /// As the detector has it, which is zero if it measures none.
    pub(super) preamble_snr: f64,
}

impl Grade {
    /// Whether it is the better, with its SNR counting only if that is `factor` times the other's.
    pub(super) fn beats(self, other: Self, factor: f64) -> bool {
        if self.is_good == other.is_good { self.snr > factor * other.snr } else { self.is_good }
    }
}

/// Tunes, filters and receives one stretch of samples at a time.
struct Listener {
    plan: Plan,
    chain: ReceiveChain,
    envelope: Envelope,
    survey: Survey,
    tuned: Vec<Complex32>,
    filtered: Vec<Complex32>,
}

pub(super) struct Scout {
    plan: Plan,
    listener: Listener,
    /// From the kept samples to the waveform's.
    tuner: Tuner,
    /// From the kept samples to the band that is searched, and from that to the waveform's, if that saves work.
    band_tuners: Option<(Tuner, Tuner)>,
    shapes: Shapes,
    turn: u64,
    corrected: Vec<Complex32>,
    band: Vec<Complex32>,
}

impl Scout {
    pub(super) fn new(plan: &Plan, chain: ReceiveChain) -> Self {
        let (band, tuner) =
            (Plan::band_for(plan.search), |placement| Tuner::down(plan.simd, plan.antennas, placement));
        let band_tuners = (plan.search > 0.0 && plan.kept.ratio > 2.0 * band).then(|| {
            let outer =
                Placement { ratio: plan.kept.ratio / band, centre: plan.kept.centre / band, ..plan.kept };
            (tuner(outer), tuner(Placement { ratio: band, centre: 0.0, ..plan.kept }))
        });
        let (envelope, survey) = (Envelope::default(), Survey::new(plan));
        Self {
            plan: *plan,
            listener: Listener {
                plan: *plan,
                chain,
                envelope,
                survey,
                tuned: Vec::new(),
                filtered: Vec::new(),
            },
            tuner: tuner(plan.kept),
            band_tuners,
            shapes: Shapes::default(),
            turn: 0,
            corrected: Vec::new(),
            band: Vec::new(),
        }
    }

    pub(super) fn reset(&mut self) {
        self.turn = 0;
    }

    /// Decodes the first frame in `range`.
    pub(super) fn grade(&mut self, history: &History, range: Range<u64>, setting: &Setting) -> Grade {
        let samples = history.read(range, setting, &mut self.corrected);
        let judge =
            |listener: &mut Listener, detection| (detection == Detection::Frame).then(|| listener.decode());
        self.listener
            .listen(samples, &mut self.tuner, self.plan.kept.centre + setting.offset, judge)
            .unwrap_or_default()
    }

    /// Looks for a frame at the setting's own offset.
    pub(super) fn look(
        &mut self,
        history: &History,
        range: Range<u64>,
        setting: &Setting,
    ) -> Option<Sighting> {
        let samples = history.read(range, setting, &mut self.corrected);
        self.listener.find(samples, &mut self.tuner, self.plan.kept.centre, [setting.offset])
    }

    /// Looks for a frame at a share of the offsets within the search.
    pub(super) fn search(
        &mut self,
        history: &History,
        range: Range<u64>,
        setting: &Setting,
        share: Share,
    ) -> Option<Sighting> {
        let plan = self.plan;
        if plan.search == 0.0 {
            return self.look(history, range, setting);
        }
        let mut samples = history.read(range, setting, &mut self.corrected);
        let (mut tuner, mut centre) = (&mut self.tuner, plan.kept.centre);
        if let Some((outer, inner)) = &mut self.band_tuners {
            tune(outer, outer.placement().centre, samples, &mut self.band);
            (samples, tuner, centre) = (&self.band, inner, 0.0);
        }
        let (mut offsets, is_every_step) = steps(&plan, setting.offset);
        if !is_every_step {
            self.turn += 1;
            let is_within = |place: f64| (place - centre).abs() <= plan.search + plan.tolerance;
            let places = self.shapes.centres(&plan, (samples, tuner.placement().ratio), self.turn, is_within);
            offsets.splice(..0, places.into_iter().map(|place| place - centre));
        }
        let found = self.listener.find(
            samples,
            tuner,
            centre,
            offsets.iter().copied().skip(share.index).step_by(share.count),
        )?;
        match share.count > 1 && is_faint(found.power, mean_and_variance(plan.simd, samples).1) {
            true => self.listener.find(samples, tuner, centre, offsets),
            false => Some(found),
        }
    }

    /// Looks for a frame where the spectrum suggests one beyond the search.
    pub(super) fn look_beyond(
        &mut self,
        history: &History,
        range: Range<u64>,
        setting: &Setting,
    ) -> Option<Sighting> {
        let (plan, samples) = (self.plan, history.read(range, setting, &mut self.corrected));
        let (centre, reach) = (plan.kept.centre, plan.search.max(plan.tolerance));
        self.turn += 1;
        let places = self.shapes.centres(&plan, (samples, plan.kept.ratio), self.turn, |place| {
            (place - centre).abs() > reach / 2.0
        });
        let found = self.listener.find(
            samples,
            &mut self.tuner,
            centre,
            places.into_iter().map(|place| place - centre),
        );
        found.filter(|found| found.offset.abs() > reach)
    }
}

fn tune(tuner: &mut Tuner, centre: f64, samples: &[Complex32], output: &mut Vec<Complex32>) {
    output.clear();
    tuner.restart(centre);
    tuner.process(samples, output);
    tuner.flush(output);
}

impl Listener {
    /// Tries each offset from `centre` in turn, until a frame is found that is not faint, and gives the strongest.
    fn find(
        &mut self,
        samples: &[Complex32],
        tuner: &mut Tuner,
        centre: f64,
        offsets: impl IntoIterator<Item = f64>,
    ) -> Option<Sighting> {
        let mut best: Option<Sighting> = None;
        for offset in offsets {
            let found = self.listen(samples, tuner, centre + offset, |listener, detection| {
                let is_proven = match detection {
                    Detection::Frame => {
                        listener.envelope.info.header != Header::default() || listener.decode().is_good
                    }
                    Detection::Unreadable(_) => true,
                    Detection::BadHeader | Detection::CutShort | Detection::Shed => false,
                };
                let quality = listener.envelope.info.quality;
                is_proven
                    .then_some(Sighting { offset: offset + quality.carrier_offset, power: quality.power })
            });
            let Some(found) = found else { continue };
            best = best.filter(|best| best.power > found.power).or(Some(found));
            if !is_faint(found.power, mean_and_variance(self.plan.simd, samples).1) {
                break;
            }
        }
        best
    }

    /// Gives `judge` each finding, until it has an answer.
    fn listen<T>(
        &mut self,
        samples: &[Complex32],
        tuner: &mut Tuner,
        centre: f64,
        mut judge: impl FnMut(&mut Self, Detection) -> Option<T>,
    ) -> Option<T> {
        tune(tuner, centre, samples, &mut self.tuned);
        let (mut stop, mut rest) = (None, &self.tuned[..]);
        self.survey.restart(false);
        while let Some(taken) = self.survey.scan(rest, &mut stop) {
            rest = &rest[taken..];
        }
        if let Some(mut filter) = stop.map(|stop| stop.filter(&self.plan)) {
            self.filtered.clear();
            filter.process(&self.tuned, &mut self.filtered);
            filter.flush(&mut self.filtered);
            std::mem::swap(&mut self.tuned, &mut self.filtered);
        }
        self.chain.detector.reset();
        for start in (0..self.tuned.len() + CHUNK).step_by(CHUNK) {
            match self.tuned.get(start..).and_then(|rest| rest.chunks(CHUNK).next()) {
                Some(chunk) => self.chain.detector.push(chunk),
                None => self.chain.detector.finish(),
            }
            while let Some(detection) = self.chain.detector.next(&mut self.envelope) {
                if let Some(answer) = judge(self, detection) {
                    return Some(answer);
                }
            }
        }
        None
    }

    fn decode(&mut self) -> Grade {
        let preamble_snr = self.envelope.info.quality.snr;
        AnyStage::run_all(&mut self.chain.stages, &mut self.envelope);
        let received = self.envelope.received("the front end").expect("a chain's types are checked");
        Grade {
            is_good: received.is_for_others || received.frame.open().is_some(),
            snr: received.info.quality.snr,
            preamble_snr,
        }
    }
}
