//! The signs in a run of frames that their orientation or their offset is wrong.
//!
//! A second look at a frame costs as much as decoding it again, so a sign that keeps coming is mostly ignored.

use super::plan::is_due;
use crate::frame::Header;
use crate::stage::FrameInfo;

/// An image that takes half of the power lowers the SNR by more than this factor.
const SNR_DROP: f64 = 0.65;
/// The weight of each frame in the usual SNR.
const SNR_WEIGHT: f64 = 0.25;
/// After this many frames without an alarm, the earlier ones are forgotten.
const CALM_FRAMES: u64 = 64;

#[derive(Default)]
pub(super) struct Suspicion {
    /// The offset of the last frame that was believed.
    pub(super) carrier: f64,
    usual_snr: f64,
    /// Frames in a row that failed, and those in a row whose carrier jumped.
    failures: u64,
    jumps: u64,
    /// Frames that looked spoilt by an image, and the frames since the last of them.
    alarms: u64,
    calm: u64,
    /// The next frame gets a second look in any case.
    is_raised: bool,
}

impl Suspicion {
    /// Starts afresh with a setting that has yet to be compared with the others on a whole frame.
    pub(super) fn of_new_setting(carrier: f64) -> Self {
        Self { carrier, is_raised: true, ..Self::default() }
    }

    /// One failure is what fading gives, so only a run of them counts.
    pub(super) fn note_failures(&mut self, in_a_row: u64) {
        let before = std::mem::replace(&mut self.failures, in_a_row);
        self.is_raised |= (before.max(1) + 1..=in_a_row).any(is_due);
    }

    /// Whether a frame at this `carrier` offset calls for a second look. `has_image` is a sign from elsewhere.
    pub(super) fn examine(
        &mut self,
        info: &FrameInfo,
        carrier: f64,
        tolerance: f64,
        has_image: bool,
    ) -> bool {
        // With no header to vouch for it, a preamble may be an image's, or lie beyond the detector's range.
        let has_jumped = info.header == Header::default() && (carrier - self.carrier).abs() > 1.2 * tolerance;
        self.jumps = if has_jumped { self.jumps + 1 } else { 0 };
        let snr = if info.quality.snr.is_finite() { info.quality.snr } else { 0.0 };
        let is_alarm = has_image || info.is_suspect || snr < SNR_DROP * self.usual_snr;
        self.usual_snr += (snr - self.usual_snr) * if self.usual_snr > 0.0 { SNR_WEIGHT } else { 1.0 };
        self.calm = if is_alarm { 0 } else { self.calm + 1 };
        self.alarms = if self.calm < CALM_FRAMES { self.alarms + u64::from(is_alarm) } else { 0 };
        std::mem::take(&mut self.is_raised) || is_due(self.jumps) || is_alarm && is_due(self.alarms)
    }

    pub(super) fn raise(&mut self) {
        self.is_raised = true;
    }

    pub(super) fn is_raised(&self) -> bool {
        self.is_raised
    }

    /// The frame that was last examined has proved good.
    pub(super) fn acquit(&mut self) {
        self.jumps = 0;
    }

    /// Whether the frame that was last examined tells where the carrier is.
    pub(super) fn believes_carrier(&self) -> bool {
        self.jumps == 0
    }
}
