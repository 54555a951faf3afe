//! The samples since the last frame, kept so that they can be read again in another way.

use std::ops::Range;

use kaskad_dsp::modem::balance::{Corrections, Mirrored, correct};
use kaskad_dsp::modem::dc_block::DcBlocker;
use kaskad_dsp::modem::level::mean_and_variance;
use kaskad_dsp::modem::tuner::{Placement, Tuner};
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::plan::{Plan, Setting};

/// The time constant of the DC estimate, in samples of the waveform. It is far longer than any symbol.
const DC_MEMORY: f64 = 65_536.0;

/// So many spent samples still fit the cache.
const SHORT_HISTORY: u64 = 24_576;

/// Samples with the antennas interleaved. The first instant is only there for a slipped read to reach back to.
struct Plane {
    samples: Vec<Complex32>,
    narrower: Option<Tuner>,
}

/// Positions count one antenna's kept samples from the start of the stream.
pub(super) struct History {
    simd: Simd,
    antennas: usize,
    /// The stream, and its mirror image if that is not simply the conjugate of what is kept.
    planes: Vec<Plane>,
    /// The values at the start of each plane that are samples. The rest is room for more.
    filled: usize,
    start: u64,
    dc_blocker: Option<DcBlocker>,
    /// The room for samples that are to be narrowed.
    wide: Vec<Complex32>,
}

impl History {
    pub(super) fn new(plan: &Plan) -> Self {
        let Plan { simd, antennas, narrowing, .. } = *plan;
        let image =
            narrowing.filter(|band| band.centre != 0.0).map(|band| Placement { is_mirrored: true, ..band });
        let plane = |band: Option<Placement>| Plane {
            samples: vec![Complex32::ZERO; antennas],
            narrower: band.map(|band| Tuner::down(simd, antennas, band)),
        };
        let planes = [narrowing].into_iter().chain(image.map(Some)).map(plane).collect();
        // A detector removes DC at its own centre only.
        let offset = plan.tuning.offset.abs();
        let can_meet_dc = offset + plan.search > 0.0 && offset - plan.search < 0.5;
        let dc_blocker =
            can_meet_dc.then(|| DcBlocker::new(simd, antennas, DC_MEMORY * plan.tuning.rate_ratio));
        Self { simd, antennas, planes, filled: antennas, start: 0, dc_blocker, wide: Vec::new() }
    }

    pub(super) fn reset(&mut self) {
        for Plane { samples, narrower } in &mut self.planes {
            samples.clear();
            samples.resize(self.antennas, Complex32::ZERO);
            narrower.iter_mut().for_each(|tuner| tuner.restart(tuner.placement().centre));
        }
        self.dc_blocker.iter_mut().for_each(DcBlocker::reset);
        (self.filled, self.start) = (self.antennas, 0);
    }

    /// The place for so many samples, which count once they are [taken](Self::take_room).
    pub(super) fn room(&mut self, count: usize) -> &mut [Complex32] {
        let (samples, first) = match &mut self.planes[..] {
            [Plane { samples, narrower: None }] => (samples, self.filled),
            _ => (&mut self.wide, 0),
        };
        samples.resize(samples.len().max(first + count), Complex32::ZERO);
        &mut samples[first..][..count]
    }

    pub(super) fn take_room(&mut self, count: usize) {
        let mut dc_blocker = self.dc_blocker.take();
        dc_blocker.iter_mut().for_each(|blocker| blocker.process(self.room(count)));
        self.dc_blocker = dc_blocker;
        if self.planes[0].narrower.is_none() {
            self.filled += count;
        } else {
            self.narrow(Some(count));
        }
    }

    pub(super) fn finish(&mut self) {
        if self.planes[0].narrower.is_some() {
            self.narrow(None);
        }
    }

    /// Takes so many samples of the room through the tuners, or what those hold back.
    fn narrow(&mut self, count: Option<usize>) {
        for Plane { samples, narrower } in &mut self.planes {
            samples.truncate(self.filled);
            narrower.iter_mut().for_each(|tuner| match count {
                Some(count) => tuner.process(&self.wide[..count], samples),
                None => tuner.flush(samples),
            });
        }
        self.filled = self.planes[0].samples.len();
    }

    pub(super) fn held(&self) -> Range<u64> {
        self.start..self.start + (self.filled / self.antennas - 1) as u64
    }

    /// Lets go of what lies before `position`, once that is most of what is held.
    pub(super) fn release(&mut self, position: u64) {
        let held = self.held();
        let spent = position.min(held.end).saturating_sub(held.start);
        // What is left has to be moved, so a short history waits until that is little.
        let left = held.end - held.start - spent;
        if spent > left && (spent > 6 * left || spent > SHORT_HISTORY) {
            let kept = spent as usize * self.antennas..self.filled;
            self.planes.iter_mut().for_each(|plane| plane.samples.copy_within(kept.clone(), 0));
            (self.filled, self.start) = (kept.len(), self.start + spent);
        }
    }

    /// The part of `range` that is held, before any correction but that of a slip.
    pub(super) fn stream(&self, range: Range<u64>, is_slipped: bool) -> Mirrored<'_> {
        let held = self.held();
        // In I and Q values, of which a slip takes one back.
        let index = |position: u64| {
            2 * self.antennas * (1 + position.clamp(held.start, held.end) - held.start) as usize
                - usize::from(is_slipped)
        };
        let mut planes = self.planes.iter().map(|plane| -> &[Complex32] {
            bytemuck::cast_slice(
                &bytemuck::cast_slice::<_, f32>(&plane.samples)[index(range.start)..index(range.end)],
            )
        });
        Mirrored { direct: planes.next().unwrap_or_default(), image: planes.next() }
    }

    /// The same with the setting's orientation and balance. They pass through `scratch` only if they need correcting.
    pub(super) fn read<'a>(
        &'a self,
        range: Range<u64>,
        setting: &Setting,
        scratch: &'a mut Vec<Complex32>,
    ) -> &'a [Complex32] {
        let (stream, is_mirrored) =
            (self.stream(range, setting.orientation.is_slipped), setting.orientation.is_mirrored);
        if !is_mirrored && setting.balance == Corrections::default() {
            return stream.direct;
        }
        scratch.resize(stream.direct.len(), Complex32::ZERO);
        correct(self.simd, stream, self.antennas, setting.balance, is_mirrored, scratch);
        scratch
    }

    /// The mean power in `range`, without DC.
    pub(super) fn power(&self, range: Range<u64>) -> f32 {
        let Mirrored { direct, image } = self.stream(range, false);
        [direct].into_iter().chain(image).map(|samples| mean_and_variance(self.simd, samples).1).sum()
    }
}
