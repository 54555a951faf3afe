//! Shifts the captures of a recording that was retuned, so that they all have one centre frequency.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use kaskad_dsp::modem::mixer::rotate_in_place;
use kaskad_dsp::simd::Simd;
use kaskad_phy::mutex::lock;
use kaskad_phy::settings::with_prefix;
use num_complex::Complex32;

use super::{Fault, Store};

/// The centre frequency from one sample on. Samples are counted for each channel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::io) struct Retune {
    pub(in crate::io) sample: u64,
    pub(in crate::io) centre_hz: f64,
}

/// Those that are still to come, in order.
pub(in crate::io) type Retunes = Arc<Mutex<VecDeque<Retune>>>;

/// What the rest of the program takes the samples to be.
#[derive(Clone, Copy, Debug)]
pub(in crate::io) struct Tuning {
    pub(in crate::io) sample_rate: f64,
    /// If it is not known, the first that a capture gives will do.
    pub(in crate::io) centre_hz: Option<f64>,
    /// How far above the centre the signal lies.
    pub(in crate::io) offset_hz: f64,
    /// The user asked for one frequency, and wants nothing that was heard elsewhere.
    pub(in crate::io) is_frequency_given: bool,
    /// The user says that I and Q are exchanged, so a retune moves the signal the other way.
    pub(in crate::io) is_mirrored: bool,
}

pub(super) struct Retuner {
    coming: Retunes,
    tuning: Tuning,
    position: u64,
    /// The shift in cycles per sample, or none for a capture that is silenced.
    shift: Option<f64>,
    /// In cycles. It carries on from one capture to the next.
    phase: f64,
    phasors: Vec<Complex32>,
}

impl Retuner {
    pub(super) fn new(coming: Retunes, tuning: Tuning) -> Self {
        Self { coming, tuning, position: 0, shift: Some(0.0), phase: 0.0, phasors: Vec::new() }
    }

    /// Shifts the next samples of the recording in `store`, which hold `antennas` in turn.
    pub(super) fn process(
        &mut self,
        simd: Simd,
        store: &Store,
        antennas: usize,
        mut samples: &mut [Complex32],
    ) {
        while !samples.is_empty() {
            let count = self.follow(store).min((samples.len() / antennas) as u64) as usize;
            let (capture, rest) = samples.split_at_mut(count * antennas);
            match self.shift {
                None => capture.fill(Complex32::ZERO),
                Some(0.0) if self.phase == 0.0 => {}
                Some(shift) if antennas == 1 => rotate_in_place(simd, capture, self.phase, shift),
                Some(shift) => {
                    self.phasors.clear();
                    self.phasors.resize(count, Complex32::ONE);
                    rotate_in_place(simd, &mut self.phasors, self.phase, shift);
                    for (instant, phasor) in capture.chunks_mut(antennas).zip(&self.phasors) {
                        instant.iter_mut().for_each(|sample| *sample *= phasor);
                    }
                }
            }
            self.phase = (self.phase + self.shift.unwrap_or(0.0) * count as f64).fract();
            (self.position, samples) = (self.position + count as u64, rest);
        }
    }

    /// Takes up the retunes that are due, and returns the samples until the next.
    fn follow(&mut self, store: &Store) -> u64 {
        let mut coming = lock(&self.coming);
        while let Some(Retune { centre_hz, .. }) = coming.pop_front_if(|next| next.sample <= self.position) {
            let Tuning { sample_rate, offset_hz, is_frequency_given, is_mirrored, .. } = self.tuning;
            let common_hz = *self.tuning.centre_hz.get_or_insert(centre_hz);
            let step_hz = centre_hz - common_hz;
            let is_within = step_hz == 0.0 || (offset_hz - step_hz).abs() <= sample_rate / 2.0;
            let shift = if is_mirrored { -step_hz } else { step_hz } / sample_rate;
            self.shift = if is_within { Some(shift) } else { (!is_frequency_given).then_some(0.0) };
            if step_hz == 0.0 {
                continue;
            }
            let start = format!(
                "the capture at sample {} of {} is tuned {} {} {} MHz",
                self.position,
                store.name,
                with_prefix(step_hz.abs(), "Hz"),
                if step_hz > 0.0 { "above" } else { "below" },
                common_hz / 1e6
            );
            let (fault, end) = match (is_within, is_frequency_given) {
                (true, _) => (Fault::Retune, "so it and any like it were shifted back to that centre"),
                (false, true) => (Fault::OutOfBand, "so it cannot hold the frequency given and was left out"),
                (false, false) => (
                    Fault::OutOfBand,
                    "too far to hold the same signal, so it was read as it is; --frequency picks one signal",
                ),
            };
            store.repairs.warn(fault, format!("{start}, {end}"));
        }
        coming.front().map_or(u64::MAX, |next| next.sample - self.position)
    }
}
