//! Fits the known body to what was received, as a modem's equaliser and phase tracker would.

use kaskad_dsp::modem::fft::Fft;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::signal::{BODY, TestSignal, analyse, dot, mean_power, occupied_bins, synthesise};

/// The channel's response is a straight line across this many bins.
const GROUP: usize = 64;
/// The carrier's phase is followed in steps of this many samples.
const PHASE_STEP: usize = 512;
/// A peak has this many times the mean power, as 3% of the body's samples do.
const PEAK: f32 = 3.5;

pub(super) struct Fit {
    /// The channel's gain on each occupied bin, at the end of the body.
    pub(super) response: Vec<Complex32>,
    /// The body as a linear channel would have passed it, and its mean power.
    pub(super) samples: Vec<Complex32>,
    pub(super) power: f64,
}

impl Fit {
    /// Also takes the receiver's DC offset out of `body`. `dc` is that offset's phasor at each sample.
    pub(super) fn new(
        simd: Simd,
        fft: &mut Fft,
        signal: &TestSignal,
        body: &mut [Complex32],
        dc: &[Complex32],
    ) -> Self {
        let mut pass = || {
            let fit = Self::of(simd, fft, signal, body);
            let offset = (dot(body, dc) - dot(&fit.samples, dc)) / BODY as f32;
            body.iter_mut().zip(dc).for_each(|(sample, phasor)| *sample -= offset * phasor);
            fit
        };
        // The first fit is bent by the offset.
        pass();
        pass()
    }

    fn of(simd: Simd, fft: &mut Fft, signal: &TestSignal, body: &[Complex32]) -> Self {
        let mut response = analyse(fft, body);
        response.iter_mut().zip(&signal.body_points).for_each(|(gain, sent)| *gain *= sent.conj());
        let places: Vec<Complex32> =
            (0..GROUP).map(|n| (n as f32 - (GROUP - 1) as f32 / 2.0).into()).collect();
        for group in response.chunks_mut(GROUP) {
            let mean = group.iter().sum::<Complex32>() / GROUP as f32;
            let slope = dot(group, &places) / dot(&places, &places);
            group.iter_mut().zip(&places).for_each(|(gain, place)| *gain = mean + slope * place);
        }
        let points: Vec<Complex32> = response.iter().zip(&signal.body_points).map(|(a, b)| a * b).collect();
        let mut samples = synthesise(simd, BODY, occupied_bins(BODY), &points);
        let mut phasor = Complex32::ONE;
        for (fitted, received) in samples.chunks_mut(PHASE_STEP).zip(body.chunks(PHASE_STEP)) {
            phasor = Complex32::cis(dot(received, fitted).arg());
            fitted.iter_mut().for_each(|sample| *sample *= phasor);
        }
        response.iter_mut().for_each(|gain| *gain *= phasor);
        Self { response, power: mean_power(&samples), samples }
    }

    /// The power within the signal's band that the fit does not explain.
    pub(super) fn error_power(&self, fft: &mut Fft, body: &[Complex32]) -> f64 {
        let error: Vec<Complex32> =
            body.iter().zip(&self.samples).map(|(got, fitted)| got - fitted).collect();
        // Two of each group's degrees of freedom have gone into the fit.
        mean_power(&analyse(fft, &error)) * GROUP as f64 / (GROUP - 2) as f64
    }

    /// How much less gain the peaks got than the weak samples, and the standard deviation of that, in dB.
    pub(super) fn compression_db(&self, body: &[Complex32], error_power: f64) -> (f64, f64) {
        let gain = |is_taken: &dyn Fn(f32) -> bool| {
            let taken = body.iter().zip(&self.samples).filter(|(_, fitted)| is_taken(fitted.norm_sqr()));
            let (along, energy) = taken.fold((0.0, 0.0), |(along, energy), (got, fitted)| {
                (along + f64::from((got * fitted.conj()).re), energy + f64::from(fitted.norm_sqr()))
            });
            (along / energy, energy)
        };
        let mean = self.power as f32;
        let ((weak, weak_energy), (peak, peak_energy)) =
            (gain(&|power| power < mean), gain(&|power| power > PEAK * mean));
        let deviation = (error_power / 2.0 * (1.0 / weak_energy + 1.0 / peak_energy)).sqrt();
        (20.0 * (weak / peak).log10(), 20.0 * (1.0 + deviation).log10())
    }
}
