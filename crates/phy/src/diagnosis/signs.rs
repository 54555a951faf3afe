//! The cause of the losses that the frames' spacing leaves unexplained, from the medians of their measurements.
//!
//! Noise is named last, and only if it is strong enough and nothing contradicts it.

use super::examine::{Observation, SHORT_DB};
use super::spacing::Spacing;
use super::symptoms::Symptoms;
use super::verdict::{Cause, Evidence};
use super::{decibels, median};
use crate::waveform::Parameters;

/// A receiver's own estimate of the clock stops at twice its tolerance, or a little more.
const CLOCK_LIMIT: f64 = 1.9;
/// Chance and a waveform's own pattern keep [`Symptoms::swing`] under this.
const SWING: f64 = 0.04;
/// The power of a frame departs this far from the trend of the two before it if the channel fades within a few frames.
const STEP_DB: f64 = 1.2;
/// Other users fill the band if the samples are this much stronger than the signal and its noise.
const CROWD_DB: f64 = 6.0;
/// Doppler spread smears the tones, and so hides their power too, but never this much of it.
const SMEAR_DB: f64 = 12.0;
/// Two measurements of one noise agree within this.
const AGREEMENT_DB: f64 = 6.0;
/// The frames that must all fail before that says anything of the settings.
const LEAST_FRAMES: usize = 3;

pub(super) struct Signs<'a> {
    /// All frames at hand, and those among them that show the losses.
    pub(super) frames: &'a [Observation],
    pub(super) witnesses: Vec<&'a Observation>,
    pub(super) spacing: &'a Spacing<'a>,
    pub(super) parameters: &'a Parameters,
    pub(super) has_had_good_frame: bool,
    /// A filter has lowered the noise at the band's edges.
    pub(super) is_filtered: bool,
}

impl Signs<'_> {
    fn typical(&self, of: impl Fn(&Observation) -> Option<f64>) -> Option<f64> {
        median(self.witnesses.iter().filter_map(|frame| of(frame)))
    }

    fn symptom(&self, of: impl Fn(&Symptoms) -> Option<f64>) -> Option<f64> {
        self.typical(|frame| of(&frame.symptoms))
    }

    fn holds_for_most(&self, test: impl Fn(&Observation) -> bool) -> bool {
        2 * self.witnesses.iter().filter(|frame| test(frame)).count() > self.witnesses.len()
    }

    pub(super) fn evidence(&self) -> Evidence {
        Evidence {
            snr_db: self.typical(|frame| Some(frame.snr_db())),
            error_power: self.typical(|frame| Some(frame.quality.power / (1.0 + frame.quality.snr))),
            evm: self.typical(|frame| frame.quality.evm),
            carrier_offset: median(self.frames.iter().map(|frame| frame.quality.carrier_offset)),
            clock_offset_ppm: Some(-1e6 * self.spacing.clock_offset).filter(|&ppm| ppm != 0.0),
            missing_samples: None,
        }
    }

    fn is_clock_out_of_range(&self) -> bool {
        let limit = CLOCK_LIMIT * self.parameters.max_clock_offset_ppm;
        // Noise and fading throw single estimates to either end of the range.
        let is_pinned = |sign: f64| {
            let pinned =
                self.witnesses.iter().filter(|frame| sign * frame.quality.clock_offset_ppm > limit).count();
            pinned >= LEAST_FRAMES && 5 * pinned > 4 * self.witnesses.len()
        };
        limit > 0.0 && (1e6 * self.spacing.clock_offset.abs() > limit || is_pinned(1.0) || is_pinned(-1.0))
    }

    /// Whether bursts are what most often makes the power swing, and that happens in a good share of the losses.
    fn has_bursts(&self) -> bool {
        let count =
            |test: fn(&Symptoms) -> bool| self.witnesses.iter().filter(|frame| test(&frame.symptoms)).count();
        let (bursts, swings) = (
            count(|it| it.has_bursts && it.swing.is_some_and(|swing| swing > SWING)),
            count(|it| it.swing.is_some_and(|swing| swing > SWING)),
        );
        2 * bursts >= swings && 3 * bursts >= self.witnesses.len()
    }

    /// Whether the power wanders from each frame to the next. Bursts would leave the quiet frames alike.
    fn is_power_wandering(&self) -> bool {
        let level = |frame: &Observation| decibels(frame.quality.power);
        let is_close = |run: &&[Observation]| {
            run[2].quality.start - run[0].quality.start
                < 4 * self.parameters.frame_samples.max(run[0].quality.samples) as u64
        };
        let bend = |run: &[Observation]| (level(&run[2]) - 2.0 * level(&run[1]) + level(&run[0])).abs();
        let steps = self.frames.windows(3).filter(is_close).map(bend);
        let least = self.frames.iter().map(level).fold(f64::INFINITY, f64::min);
        let quiet = self.frames.iter().filter(|frame| level(frame) < least + STEP_DB / 6.0).count();
        steps.clone().count() >= LEAST_FRAMES
            && median(steps).is_some_and(|step| step > STEP_DB)
            && 3 * quiet < self.frames.len()
    }

    /// Whether frames of a fixed length come at a steady distance that is not this end's. Where a header gives the length,
    /// that shows only another gap, which does no harm.
    fn has_other_layout(&self) -> bool {
        self.spacing.other_period.is_some()
            && self.holds_for_most(|frame| frame.is_whole() && frame.quality.evm.is_none())
    }

    pub(super) fn cause(&self) -> Cause {
        let Evidence { snr_db, evm, .. } = self.evidence();
        let (Some(snr_db), Some(ample_db)) = (snr_db, self.typical(|frame| Some(frame.ample_snr_db))) else {
            return Cause::Unknown;
        };
        let over_edges_db = self.symptom(|it| it.over_edges_db).filter(|_| !self.is_filtered);
        // Any harm to the signal lowers the measured SNR, but only noise raises the floor beside it.
        let floors = [over_edges_db, self.symptom(|it| it.over_gap_db)];
        let over_noise_db = floors.into_iter().flatten().fold(snr_db, f64::max);
        let payload_db = evm.map_or(snr_db, |evm| {
            decibels(self.parameters.bandwidth * self.parameters.occupancy / (evm * evm))
        });
        let is_squashed = self.holds_for_most(|frame| frame.quality.is_distorted)
            || self.symptom(|it| it.envelope).is_some_and(|envelope| envelope < 1.0);
        let swings = self.symptom(|it| it.swing).is_some_and(|swing| swing > SWING);
        let wanders = self.is_power_wandering();
        let is_unsteady = swings || wanders;
        // The frames that are lost may be those in the deepest fades, so they do not show the mean SNR.
        let usual_db =
            median(self.frames.iter().map(Observation::snr_db)).filter(|_| wanders).unwrap_or(snr_db);
        // A waveform that hops is made to get past a jammer.
        let is_jammed =
            self.parameters.occupancy == 1.0 && self.holds_for_most(|frame| frame.symptoms.is_jammed);
        let is_all_error_noise = over_noise_db < snr_db.min(payload_db).max(0.0) + AGREEMENT_DB;
        let is_always_lost = !self.has_had_good_frame && self.witnesses.len() >= LEAST_FRAMES;
        let least_crowd_db = if is_unsteady { SMEAR_DB } else { CROWD_DB };
        let is_crowded = self.symptom(|it| it.crowd_db).is_some_and(|crowd| crowd > least_crowd_db);
        // Noise that hides whole frames leaves the others little margin.
        let is_unheard = self.holds_for_most(|frame| !frame.is_lost());
        let is_weak = snr_db < ample_db - if is_unheard || is_crowded { SHORT_DB } else { 0.0 };

        if self.is_clock_out_of_range() {
            Cause::ClockOutOfRange
        } else if is_always_lost && self.spacing.other_period.is_some_and(|idle| idle < 0.0) {
            // Each frame seems to run on past the start of the next.
            Cause::OtherSettings
        } else if is_crowded {
            // The other symptoms are those of the crowd, and the noise was measured between its tones.
            match (is_weak, is_always_lost) {
                (true, _) => Cause::Noise,
                (false, true) => Cause::Unknown,
                (false, false) => Cause::Neighbour,
            }
        } else if is_squashed && snr_db.min(payload_db) < ample_db {
            Cause::Distortion
        } else if self.has_bursts() || is_jammed {
            Cause::Neighbour
        } else if is_unsteady && (over_noise_db.max(usual_db) > ample_db - SHORT_DB || !is_all_error_noise) {
            Cause::FastFading
        } else if is_weak && is_all_error_noise {
            Cause::Noise
        } else if is_always_lost && (snr_db.min(payload_db) >= ample_db || self.has_other_layout()) {
            Cause::OtherSettings
        } else {
            Cause::Unknown
        }
    }
}
