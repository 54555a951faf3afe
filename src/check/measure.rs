//! Synchronises to one block of the test signal, reads its label, and measures it.

use std::f64::consts::{LN_2, TAU};

use kaskad_dsp::modem::fft::{Fft, hann};
use kaskad_dsp::modem::level::{Level, mean_and_variance};
use kaskad_dsp::modem::mixer::Mixer;
use kaskad_dsp::modem::resample::Resampler;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::fit::Fit;
use super::impairments::Impairments;
use super::label::Label;
use super::signal::{
    BLOCK, BODY, BODY_AT, LABEL, LABEL_AT, MARKER, OCCUPIED, PERIOD, SILENCE, SILENCE_AT, TestSignal,
    analyse, dot,
};

/// A block that is sighted starts no more than this before the place of the sighting, or `AFTER` after it.
pub(super) const BEFORE: usize = BODY_AT;
const AFTER: usize = 2 * PERIOD + PERIOD / 4;
/// The samples that hold a sighted block, wherever it starts, with room for a clock offset.
pub(super) const REGION: usize = BEFORE + AFTER + BLOCK + PERIOD / 2;
/// The body's phase is compared across time in this many bands, to tell the clock from the carrier.
const BANDS: usize = 8;
const MAX_CLOCK_STEP: f64 = 1e-3;
/// Peaks that lose this much gain, beyond all doubt from noise, are being clipped.
const COMPRESSED_DB: f64 = 0.3;

/// One block as it was received. Powers have full scale as one, and are those within the signal's band.
#[derive(Clone, Copy, Debug)]
pub(super) struct Block {
    pub(super) label: Label,
    /// Its first sample among those received.
    pub(super) start: f64,
    /// Its centre, in cycles per received sample.
    pub(super) centre: f64,
    /// Received samples for each of its own.
    pub(super) ratio: f64,
    pub(super) power: f64,
    /// In the silence, and in the body beside the signal.
    pub(super) noise_power: f64,
    pub(super) error_power: f64,
    pub(super) compression_db: f64,
    pub(super) is_compressed: bool,
    /// The share of the body's samples that reached the converter's full scale.
    pub(super) clipped_share: f64,
    pub(super) impairments: Impairments,
}

pub(super) struct Meter {
    pub(super) signal: TestSignal,
    /// The test signal's sample rate, and the receiver's over that.
    sample_rate: f64,
    ratio: f64,
    down: Resampler,
    up: Resampler,
    period_fft: Fft,
    body_fft: Fft,
    label_fft: Fft,
    /// Forward and inverse, of twice the body's length, and the body's spectrum at that length.
    long_ffts: [Fft; 2],
    long_body: Vec<Complex32>,
    simd: Simd,
}

/// The carrier and the sample clock, as far as they are known.
#[derive(Clone, Copy)]
struct SyncEstimate {
    centre: f64,
    ratio: f64,
}

impl Meter {
    pub(super) fn new(simd: Simd, sample_rate: f64, ratio: f64) -> Self {
        let (signal, mut forward) = (TestSignal::new(simd), Fft::forward(simd, 2 * BODY));
        let mut long_body = signal.body.clone();
        long_body.resize(2 * BODY, Complex32::ZERO);
        forward.process(&mut long_body);
        Self {
            signal,
            sample_rate,
            ratio,
            down: Resampler::new(simd, 1.0 / ratio).expect("the rates are checked"),
            up: Resampler::new(simd, ratio).expect("the rates are checked"),
            period_fft: Fft::forward(simd, PERIOD),
            body_fft: Fft::forward(simd, BODY),
            label_fft: Fft::forward(simd, LABEL),
            long_ffts: [forward, Fft::inverse(simd, 2 * BODY)],
            long_body,
            simd,
        }
    }

    /// `received` is the [`REGION`] around a sighting at `centre`. None if no label can be read there.
    pub(super) fn measure(&mut self, received: &[Complex32], centre: f64) -> Option<Block> {
        let (sync, baseband) = self.synchronise(received, centre)?;
        let (body_at, fraction) = self.find_body(&baseband);
        let part = |at: usize, length: usize| &baseband[body_at + at - BODY_AT..][..length];
        let (body, mut dc) = (&mut part(BODY_AT, BODY).to_vec(), vec![Complex32::ONE; BODY]);
        Mixer::new(self.simd, -sync.centre * sync.ratio).process(&mut dc);
        let fit = Fit::new(self.simd, &mut self.body_fft, &self.signal, body, &dc);
        let mut points = analyse(&mut self.label_fft, part(LABEL_AT, LABEL));
        let response = fit.response.iter().step_by(BODY / LABEL);
        points.iter_mut().zip(response).for_each(|(point, gain)| *point *= gain.conj());
        let label = self.signal.read_label(&points)?;

        let error_power = fit.error_power(&mut self.body_fft, body);
        let (compression_db, doubt_db) = fit.compression_db(body, error_power);

        // The ends are left out, where the resampler lacks the samples beyond the body.
        let [from, to] = [body_at + 64, body_at + BODY - 64].map(|at| (at as f64 * sync.ratio) as usize);
        let wanted = self.as_received(&fit.samples, body_at, sync);
        let (received, wanted) = (received.get(from..to)?, wanted.get(from..to)?);
        let transmitter_at = sync.centre - f64::from(label.offset_hz) / (self.sample_rate * sync.ratio);
        let least_noise = error_power * sync.ratio / OCCUPIED;
        let mut level = Level::default();
        level.inspect(self.simd, &mut received.to_vec());
        Some(Block {
            label,
            start: (body_at as f64 + fraction - BODY_AT as f64) * sync.ratio,
            centre: sync.centre,
            ratio: sync.ratio,
            power: fit.power,
            noise_power: self.noise_power(part(SILENCE_AT + (SILENCE - PERIOD) / 2, PERIOD)),
            error_power,
            compression_db,
            is_compressed: compression_db - 4.0 * doubt_db > COMPRESSED_DB,
            clipped_share: level.clipped() as f64 / received.len() as f64,
            impairments: Impairments::estimate(self.simd, received, wanted, transmitter_at, least_noise)?,
        })
    }

    /// Finds the carrier from the marker, then the carrier and the clock from the body, twice over.
    fn synchronise(&mut self, received: &[Complex32], centre: f64) -> Option<(SyncEstimate, Vec<Complex32>)> {
        let [from, to] = [BEFORE + AFTER, BLOCK].map(|at| (at as f64 * self.ratio) as usize);
        let (dc, _) = mean_and_variance(self.simd, &received[from..to]);
        let received: Vec<Complex32> = received.iter().map(|sample| sample - dc).collect();
        let mut sync = SyncEstimate { centre, ratio: self.ratio };
        let mut baseband = self.baseband(&received, sync);
        sync.centre += self.marker_cfo(&baseband) / sync.ratio;
        baseband = self.baseband(&received, sync);
        for lag in [2, 8] {
            let (body_at, _) = self.find_body(&baseband);
            let (cfo, clock_offset) = self.body_offsets(&baseband[body_at..][..BODY], lag);
            if !(cfo.is_finite() && clock_offset.abs() < MAX_CLOCK_STEP) {
                return None;
            }
            sync = SyncEstimate {
                centre: sync.centre + cfo / sync.ratio,
                ratio: sync.ratio * (1.0 + clock_offset),
            };
            baseband = self.baseband(&received, sync);
        }
        Some((sync, baseband))
    }

    /// The region, centred and at the test signal's own rate.
    fn baseband(&mut self, received: &[Complex32], sync: SyncEstimate) -> Vec<Complex32> {
        let (mut centred, mut baseband) = (received.to_vec(), Vec::with_capacity(REGION));
        Mixer::new(self.simd, -sync.centre).process(&mut centred);
        self.down.reset(1.0 / sync.ratio).expect("the rates are checked");
        self.down.process(&centred, &mut baseband);
        baseband.resize(REGION, Complex32::ZERO);
        baseband
    }

    /// The inverse of [`baseband`](Self::baseband), for samples that lie at `at` there.
    fn as_received(&mut self, samples: &[Complex32], at: usize, sync: SyncEstimate) -> Vec<Complex32> {
        let mut received = Vec::new();
        self.up.reset(sync.ratio).expect("the rates are checked");
        self.up.process(&[&vec![Complex32::ZERO; at], samples].concat(), &mut received);
        Mixer::new(self.simd, sync.centre).process(&mut received);
        received
    }

    /// The carrier frequency offset (CFO) in cycles per sample, from how the tones turn from period to period.
    fn marker_cfo(&mut self, baseband: &[Complex32]) -> f64 {
        let mut periods = baseband[..(BEFORE + AFTER + MARKER).next_multiple_of(PERIOD)].to_vec();
        self.period_fft.process(&mut periods);
        let turn = |tone: &i32| -> Complex32 {
            let values = periods[tone.rem_euclid(PERIOD as i32) as usize..].iter().step_by(PERIOD);
            values.clone().zip(values.skip(1)).map(|(before, after)| after * before.conj()).sum()
        };
        f64::from(self.signal.tones.iter().map(turn).sum::<Complex32>().arg()) / (TAU * PERIOD as f64)
    }

    /// The sample at which the body starts, by correlation, and the part of a sample to add to that.
    fn find_body(&mut self, baseband: &[Complex32]) -> (usize, f64) {
        let mut sums = baseband[BODY_AT - 1..][..2 * BODY].to_vec();
        self.long_ffts[0].process(&mut sums);
        sums.iter_mut().zip(&self.long_body).for_each(|(sum, body)| *sum *= body.conj() / BODY as f32);
        self.long_ffts[1].process(&mut sums);
        let size = |at: usize| f64::from(sums[at].re).hypot(sums[at].im.into());
        let peak = (1..=BEFORE + AFTER).max_by(|&a, &b| size(a).total_cmp(&size(b))).unwrap_or(1);
        let (before, at, after) = (size(peak - 1), size(peak), size(peak + 1));
        (BODY_AT - 1 + peak, 0.5 * (after - before) / (2.0 * at - before - after))
    }

    /// The CFO in cycles per sample, and the share by which the receiver's clock is still fast. In each band
    /// the phase turns by the CFO less that share of the band's frequency. `lag` is in periods.
    fn body_offsets(&mut self, body: &[Complex32], lag: usize) -> (f64, f64) {
        let gains = |(got, sent): (&[Complex32], &[Complex32])| -> Vec<Complex32> {
            let [got, sent] = [got, sent].map(|samples| analyse(&mut self.period_fft, samples));
            let width = got.len() / BANDS;
            got.chunks(width).zip(sent.chunks(width)).map(|(got, sent)| dot(got, sent)).collect()
        };
        let gains: Vec<Vec<Complex32>> =
            body.chunks(PERIOD).zip(self.signal.body.chunks(PERIOD)).map(gains).collect();
        let turns: [Complex32; BANDS] = std::array::from_fn(|band| {
            gains.iter().zip(&gains[lag..]).map(|(before, after)| after[band] * before[band].conj()).sum()
        });
        let common: Complex32 = turns.iter().sum();
        let frequency = |band: usize| OCCUPIED * ((band as f64 + 0.5) / BANDS as f64 - 0.5);
        let phase = |band: usize| f64::from((turns[band] * (common / common.norm()).conj()).arg());
        let weight = |band: usize| f64::from(turns[band].norm());
        let mean = |value: &dyn Fn(usize) -> f64| {
            (0..BANDS).map(|band| weight(band) * value(band)).sum::<f64>()
                / (0..BANDS).map(weight).sum::<f64>()
        };
        let middle = mean(&frequency);
        let slope = mean(&|band| (frequency(band) - middle) * phase(band))
            / mean(&|band| (frequency(band) - middle).powi(2));
        let radians = TAU * (lag * PERIOD) as f64;
        ((f64::from(common.arg()) + mean(&phase) - slope * middle) / radians, -slope / radians)
    }

    /// From the median bin, which a DC offset or a spur does not move.
    fn noise_power(&mut self, silence: &[Complex32]) -> f64 {
        let window = hann(PERIOD);
        let power_gain = window.iter().map(|weight| weight * weight).sum::<f32>() / PERIOD as f32;
        let windowed: Vec<Complex32> = silence.iter().zip(window).map(|(x, weight)| x * weight).collect();
        let mut bins = analyse(&mut self.period_fft, &windowed);
        bins.sort_by(|a, b| a.norm_sqr().total_cmp(&b.norm_sqr()));
        f64::from(bins[bins.len() / 2].norm_sqr() / power_gain) / LN_2
    }
}
