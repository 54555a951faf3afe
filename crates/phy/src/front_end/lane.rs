//! The way from the kept samples to the receiver's own detector.

use kaskad_dsp::modem::band_stop::BandStop;
use kaskad_dsp::modem::chirp::Chirp;
use kaskad_dsp::modem::tuner::Tuner;
use num_complex::Complex32;

use super::history::History;
use super::plan::{CHUNK, Plan, Setting};
use super::survey::Survey;
use crate::stage::{AnyDetector, Detection, Envelope};

pub(super) struct Lane {
    plan: Plan,
    detector: Box<dyn AnyDetector>,
    pub(super) setting: Setting,
    pub(super) survey: Survey,
    tuner: Tuner,
    chirp: Option<Chirp>,
    filter: Option<BandStop>,
    /// The kept samples up to this one have gone in.
    pub(super) fed: u64,
    /// In samples of the waveform: the detector's first, the one after its last, and the first not yet observed.
    origin: u64,
    pub(super) reached: u64,
    observed: u64,
    /// The setting has gained a stop band at this kept sample, and the lane takes no more until it is restarted.
    pub(super) blocked_at: Option<u64>,
    pub(super) is_finished: bool,
    corrected: Vec<Complex32>,
    tuned: Vec<Complex32>,
    filtered: Vec<Complex32>,
}

impl Lane {
    pub(super) fn new(plan: &Plan, detector: Box<dyn AnyDetector>) -> Self {
        Self {
            plan: *plan,
            detector,
            setting: plan.first_setting(),
            survey: Survey::new(plan),
            tuner: Tuner::down(plan.simd, plan.antennas, plan.kept),
            chirp: None,
            filter: None,
            fed: 0,
            origin: 0,
            reached: 0,
            observed: 0,
            blocked_at: None,
            is_finished: false,
            corrected: Vec::new(),
            tuned: Vec::new(),
            filtered: Vec::new(),
        }
    }

    /// Starts on a new stream.
    pub(super) fn reset(&mut self) {
        self.restart(0, self.plan.first_setting());
        self.survey.restart(false);
        self.observed = 0;
    }

    /// Goes back to a kept sample, and takes the stream from there with `setting`.
    pub(super) fn restart(&mut self, position: u64, setting: Setting) {
        self.survey.restart(
            (setting.orientation, setting.offset) == (self.setting.orientation, self.setting.offset),
        );
        self.detector.reset();
        self.tuner.restart(self.plan.kept.centre + setting.offset);
        self.chirp = (setting.drift != 0.0)
            .then(|| Chirp::new(self.plan.simd, self.plan.antennas, 0.0, -setting.drift));
        self.filter = setting.stop.map(|stop| stop.filter(&self.plan));
        self.origin = (position as f64 / self.plan.kept.ratio).round() as u64;
        (self.setting, self.fed, self.reached) = (setting, position, self.origin);
        (self.blocked_at, self.is_finished) = (None, false);
    }

    /// Gives the detector a chunk of the kept samples before `end`, or the end of the stream if there is no such.
    /// `observe` sees each sample once, tuned but with its neighbours. Unless it `may_block`, none are looked for.
    pub(super) fn feed(
        &mut self,
        history: &History,
        end: Option<u64>,
        may_block: bool,
        observe: impl FnOnce(&[Complex32]),
    ) {
        let (antennas, first) = (self.plan.antennas, self.fed);
        self.fed =
            end.map_or(first, |end| end.min(first + self.plan.kept_count((CHUNK / antennas) as u64).max(1)));
        let mut samples = history.read(first..self.fed, &self.setting, &mut self.corrected);
        if !self.tuner.placement().is_direct() || self.chirp.is_some() {
            self.tuned.clear();
            match end {
                Some(_) => self.tuner.process(samples, &mut self.tuned),
                None => self.tuner.flush(&mut self.tuned),
            }
            self.chirp.iter_mut().for_each(|chirp| chirp.process(&mut self.tuned));
            samples = &self.tuned;
        }
        let taken = may_block.then(|| self.survey.scan(samples, &mut self.setting.stop)).flatten();
        samples = &samples[..taken.unwrap_or(samples.len())];
        let seen = self.observed.saturating_sub(self.reached) as usize * antennas;
        samples.get(seen..).filter(|new| !new.is_empty()).map(observe);
        self.reached += (samples.len() / antennas) as u64;
        self.observed = self.observed.max(self.reached);
        self.blocked_at = taken.map(|_| self.plan.kept_count(self.reached));
        self.is_finished = end.is_none() && taken.is_none();
        if let Some(filter) = &mut self.filter {
            self.filtered.clear();
            filter.process(samples, &mut self.filtered);
            if self.is_finished {
                filter.flush(&mut self.filtered);
            }
            samples = &self.filtered;
        }
        if !samples.is_empty() {
            self.detector.push(samples);
        }
        if self.is_finished {
            self.detector.finish();
        }
    }

    /// The offset that is taken out at this sample of the waveform.
    pub(super) fn offset_at(&self, position: u64) -> f64 {
        self.setting.offset + self.setting.drift * position.saturating_sub(self.origin) as f64
    }

    /// The detector's next finding, with its position in the whole stream.
    pub(super) fn next(&mut self, envelope: &mut Envelope) -> Option<Detection> {
        let detection = self.detector.next(envelope)?;
        envelope.info.quality.start += self.origin;
        Some(detection)
    }
}
