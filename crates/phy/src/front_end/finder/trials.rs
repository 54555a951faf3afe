//! The rules by which another setting is tried, and takes the place of the present one.

use std::ops::Range;

use kaskad_dsp::modem::balance::Corrections;

use super::{CACHED_SAMPLES, FrameFinder, LEAD};
use crate::frame::Header;
use crate::front_end::balance::{Balancer, Proposal};
use crate::front_end::effort::Effort;
use crate::front_end::history::History;
use crate::front_end::plan::{Setting, is_due};
use crate::front_end::rounds::Round;
use crate::front_end::scout::{Scout, is_faint};
use crate::front_end::suspicion::Suspicion;
use crate::stage::FrameInfo;

/// The tuning follows a carrier that has moved by this share of the detector's tolerance.
const DRIFT_SHARE: f64 = 0.5;
/// Another orientation must give this many times the SNR, if the frame is good with both.
const CLEAR_GAIN: f64 = 1.5;

impl FrameFinder {
    fn scout(&mut self) -> (&mut Scout, &History) {
        // Stages that a program has added may count or keep the frames, so the scout goes without them.
        let make = || Scout::new(&self.plan, self.waveform.interface().receive_chain(self.plan.simd));
        (self.scout.get_or_insert_with(make), &self.history)
    }

    /// A better setting for the frame that the lane has found, if there is cause to look for one.
    pub(super) fn check(&mut self, frame: Range<u64>, info: &FrameInfo) -> Option<Setting> {
        let (present, range) =
            (self.lane.setting, frame.start.saturating_sub(self.plan.kept_count(LEAD))..frame.end);
        let carrier = self.lane.offset_at(info.quality.start) + info.quality.carrier_offset;
        if frame.start < self.unsettled(frame.end).start {
            // The frame has not been kept, so the next one answers for it.
            if self.stream.suspicion.examine(info, carrier, self.plan.tolerance, false) {
                self.stream.suspicion.raise();
            }
            return None;
        }
        let mut proposal = self.propose_balance(frame.clone(), &present, info.quality.snr);
        let has_image = proposal.as_ref().is_some_and(Proposal::is_large);
        let is_in_doubt = self.stream.suspicion.examine(info, carrier, self.plan.tolerance, has_image);
        let may_be_ghost = self.plan.search > 0.0
            && is_due(self.stream.frames)
            && is_faint(info.quality.power, self.history.power(frame.clone()));
        let stronger = may_be_ghost.then(|| self.seek(range.clone(), Round::FULL, false)).flatten();
        if stronger.is_some() {
            return stronger;
        }
        let oriented =
            is_in_doubt.then(|| self.reconsider(range.clone(), info.header != Header::default())).flatten();
        if let Some(setting) = &oriented {
            (self.stream.balancer, self.stream.frames) = (Balancer::default(), 1);
            proposal = self.propose_balance(frame, setting, info.quality.snr);
        }
        // A detector may find a frame beyond its tolerance, but decodes it better from the centre.
        let is_far = self.stream.suspicion.believes_carrier()
            && info.quality.carrier_offset.abs() > self.plan.tolerance;
        let oriented = oriented.or(self.following(carrier).filter(|_| is_far));
        let setting = oriented.unwrap_or(present);
        let balance = proposal.and_then(|proposal| {
            let (scout, history) = self.scout();
            let tried = proposal.try_out(setting.balance, |balance| {
                scout.grade(history, range.clone(), &Setting { balance, ..setting })
            });
            self.stream.balancer.note(&proposal, tried.is_some());
            tried
        });
        balance.map(|balance| Setting { balance, ..setting }).or(oriented)
    }

    /// The setting that decodes this frame best, if it is not the present one.
    fn reconsider(&mut self, range: Range<u64>, has_header: bool) -> Option<Setting> {
        let (present, is_known) = (self.lane.setting, self.stream.verdict.is_known());
        let others = self.plan.other_orientations(present.orientation, is_known);
        if others.is_empty() && (has_header || self.plan.search == 0.0) {
            return None;
        }
        let (scout, history) = self.scout();
        let mut best = (scout.grade(history, range.clone(), &present), None);
        if best.0.is_good {
            self.stream.suspicion.acquit();
        } else if !has_header {
            return self.seek(range, Round::FULL, true);
        }
        let (mut highest_snr, (scout, history)) = (best.0.preamble_snr, self.scout());
        for orientation in others {
            let setting = Setting { orientation, offset: present.offset, ..Setting::default() };
            let grade = scout.grade(history, range.clone(), &setting);
            highest_snr = highest_snr.max(grade.preamble_snr);
            if grade.is_good && grade.beats(best.0, CLEAR_GAIN) {
                best = (grade, Some(setting));
            }
        }
        // A frame may also decode by luck where the preamble is far weaker than in another orientation.
        // An image that repeats with the preamble passes for signal, so this holds only for a waveform without a header.
        if best.0.is_good && (has_header || CLEAR_GAIN * best.0.preamble_snr >= highest_snr) {
            self.stream.verdict.prove(best.1.unwrap_or(present).orientation);
        }
        best.1
    }

    /// A better correction of IQ imbalance than the setting's, if this frame is one that is measured and shows one.
    fn propose_balance(&mut self, frame: Range<u64>, setting: &Setting, snr: f64) -> Option<Proposal> {
        let (is_correcting, is_due) = (setting.balance != Corrections::default(), is_due(self.stream.frames));
        if is_correcting || is_due {
            let latest =
                frame.start.max(frame.end.saturating_sub(self.plan.kept_count(CACHED_SAMPLES as u64)))
                    ..frame.end;
            let samples = self.history.stream(latest, setting.orientation.is_slipped);
            self.stream.balancer.add(&self.plan, samples, is_correcting);
        }
        is_due.then(|| self.stream.balancer.propose(&self.plan, setting, snr))?
    }

    /// The present setting moved to this carrier offset, if that has drifted within the search.
    pub(super) fn following(&self, carrier: f64) -> Option<Setting> {
        let (present, offset) = (self.lane.setting, carrier.clamp(-self.plan.search, self.plan.search));
        ((offset - present.offset).abs() > DRIFT_SHARE * self.plan.tolerance).then_some(Setting {
            offset,
            stop: None,
            ..present
        })
    }

    /// Tries other settings on what no frame has explained, up to `end`.
    pub(super) fn try_others(&mut self, end: u64, round: Round) {
        let range = self.unsettled(end);
        if self.governor.effort == Effort::Shedding {
            self.searches_shed += u64::from(round.is_thorough || self.plan.search > 0.0);
        } else if let Some(found) = self.seek(range.clone(), round, false) {
            self.replay(range.start, found);
        } else if round.is_thorough && round.share.index == 0 && self.plan.tuning.looks_out_of_range {
            let (setting, (scout, history)) = (self.lane.setting, self.scout());
            let found = scout.look_beyond(history, range.clone(), &setting);
            if found.is_some() && scout.look(history, range, &setting).is_none() {
                self.stream.findings.signal_out_of_range = found.map(|found| found.offset);
            }
        }
    }

    /// A setting with which `range` holds a frame: at another offset, or in a thorough round in another orientation.
    /// Unless the present one `has_failed`, it is kept if it finds a frame too, which the lane is then still gathering.
    fn seek(&mut self, range: Range<u64>, round: Round, has_failed: bool) -> Option<Setting> {
        let (present, search) = (self.lane.setting, self.plan.search);
        let others = self.plan.other_orientations(present.orientation, self.stream.verdict.is_known());
        let others = others.into_iter().map(|orientation| Setting {
            orientation,
            offset: present.offset,
            ..Setting::default()
        });
        let own = (search > 0.0).then_some(Setting { stop: None, ..present });
        let found = own.into_iter().chain(others.filter(|_| round.is_thorough)).find_map(|setting| {
            let (scout, history) = self.scout();
            Some((setting, scout.search(history, range.clone(), &setting, round.share)?))
        });
        let ((setting, found), (scout, history)) = (found?, self.scout());
        if !has_failed
            && scout
                .look(history, range, &present)
                .is_some_and(|own| !is_faint(own.power, found.power as f32))
        {
            return None;
        }
        if setting.orientation != present.orientation {
            self.stream.balancer = Balancer::default();
        }
        self.stream.suspicion = Suspicion::of_new_setting(found.offset);
        Some(Setting { offset: found.offset.clamp(-search, search), drift: 0.0, ..setting })
    }
}
