//! Decides when a blind estimate of IQ imbalance is worth using.
//!
//! A preamble, pilots or a real constellation can mimic an imbalance. So a first estimate is only a proposal, which
//! must raise the SNR of the frame that it came from.

use kaskad_dsp::modem::balance::{Mirrored, Moments, gain_and_phase};
use num_complex::Complex32;

use super::Imbalance;
use super::plan::Plan;

/// The estimate rests on about this many samples, once it has them.
const MEMORY: f64 = 1e6;
/// Until a correction is in use, each frame's moments count this much at the next that is measured.
const IDLE_MEMORY: f64 = 0.75;
/// An image counts if it is this many times what chance leaves, and beyond doubt at the second figure.
const SIGNIFICANT: f64 = 9.0;
const CERTAIN: f64 = 100.0;
/// An image matters from this share of the noise, and never below -45 dB. Above -9 dB it is no radio's.
const NOISE_SHARE: f64 = 0.05;
const IMAGES: std::ops::Range<f64> = 3e-5..0.125;
/// The SNR that is assumed where the detector measures none.
const ASSUMED_SNR: f64 = 300.0;

/// A correction, and the factor by which it must raise the SNR.
pub(super) struct Proposal {
    pub(super) balance: [Complex32; 2],
    pub(super) gain_needed: f64,
    /// The power of the image that it would remove, over the signal's.
    image: f64,
}

#[derive(Default)]
pub(super) struct Balancer {
    moments: [Moments; 2],
    /// The independent samples in them.
    count: f64,
    /// The image of the last proposal that did not help.
    refused: f64,
}

impl Balancer {
    /// Adds the samples of a frame. `is_correcting` says whether a correction is in use.
    pub(super) fn add(&mut self, plan: &Plan, frame: Mirrored<'_>, is_correcting: bool) {
        let count = (frame.direct.len() / plan.antennas) as f64 * plan.bandwidth / plan.kept.ratio;
        let memory = if is_correcting { (1.0 - count / MEMORY).max(0.5) } else { IDLE_MEMORY };
        for (moments, more) in self.moments.iter_mut().zip(Moments::measure(plan.simd, frame, plan.antennas))
        {
            moments.accumulate(memory, more);
        }
        self.count = memory * self.count + count;
    }

    /// What to use in place of `present`, if that would help at this SNR.
    pub(super) fn propose(&self, present: [Complex32; 2], snr: f64) -> Option<Proposal> {
        let balance = self.moments.map(|moments| moments.correction());
        let power = |weight: Complex32| f64::from(weight.norm_sqr());
        let (image, chance) =
            (power(balance[0] - present[0]).max(power(balance[1] - present[1])), 0.5 / self.count);
        let is_refinement = present != [Complex32::ZERO; 2];
        let matters = image > IMAGES.start.max(NOISE_SHARE / if snr > 0.0 { snr } else { ASSUMED_SNR });
        let is_plausible = balance.into_iter().all(|weight| power(weight) < IMAGES.end);
        let is_evident = is_refinement || image > SIGNIFICANT * chance;
        let gain_needed = if is_refinement || image > CERTAIN * chance { 0.98 } else { 1.05 };
        (matters && is_plausible && is_evident && image > 2.0 * self.refused).then_some(Proposal {
            balance,
            gain_needed,
            image,
        })
    }

    pub(super) fn note(&mut self, proposal: &Proposal, has_helped: bool) {
        self.refused = if has_helped { 0.0 } else { proposal.image };
    }
}

/// The greater of the antennas' imbalances.
pub(super) fn imbalance(balance: [Complex32; 2]) -> Option<Imbalance> {
    let greater = balance.into_iter().max_by(|a, b| a.norm_sqr().total_cmp(&b.norm_sqr()))?;
    let (gain_db, phase_deg) = gain_and_phase(greater);
    (greater != Complex32::ZERO).then_some(Imbalance { gain_db, phase_deg })
}
