//! The receiver's stage before the codes: samples to equalised cells. Two antennas are equalised apart, and then joined by
//! maximal-ratio combining (MRC).

use kaskad_dsp::modem::pulse::SAMPLES_PER_SYMBOL;
use kaskad_dsp::simd::{LANES, Simd};
use kaskad_dsp::sync::single::{Coherent, Known};
use num_complex::Complex32;

use super::CoherentCarrier;
use super::detect::TimedSamples;
use super::layout::Layout;
use crate::stage::{FrameInfo, Stage};
use crate::waveform::alphabet::Equalised;
use crate::waveform::carrier::Carrier;

pub(super) struct Equalise {
    carrier: CoherentCarrier,
    layout: Layout,
    coherent: Coherent,
}

impl Equalise {
    pub(super) fn new(carrier: &CoherentCarrier, allows_soft: bool, simd: Simd) -> Self {
        let coherent = Coherent::new(simd, carrier.signal.roll_off, allows_soft);
        Self { carrier: carrier.clone(), layout: Layout::new(carrier.opening, simd), coherent }
    }
}

impl Stage for Equalise {
    type Input = TimedSamples;
    type Output = Equalised;

    fn name(&self) -> &'static str {
        "equalise"
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut TimedSamples, output: &mut Equalised, info: &mut FrameInfo) {
        let (scheme, opening, antennas) =
            (self.carrier.scheme(), self.carrier.opening, self.carrier.signal.receive_antennas);
        let (cells, coherent) = (scheme.cells_of(&info.header), &mut self.coherent);
        coherent.is_hurried = info.is_hurried;
        coherent.set_points(scheme.alphabet(scheme.mode_of(&info.header)).points());
        let (symbols, signs) = self.layout.known(info.header, cells);
        let (known, quality) = (Known { symbols, opening: opening.length(), signs }, &mut info.quality);
        let (cfo, mut best_snr) = (quality.carrier_offset, 0.0);
        quality.snr = 0.0;
        output.cells.resize(cells, Complex32::ZERO);
        output.weights.resize(cells, 0.0);
        for (antenna, samples) in input.samples.chunks_exact(input.samples.len() / antennas).enumerate() {
            let fit = coherent.receive(samples, input.first_peak, cfo, &known);
            quality.snr += fit.snr.max(0.0) / (antennas * SAMPLES_PER_SYMBOL) as f64;
            if antenna == 0 {
                let mut first = 0;
                for run in opening.runs(cells) {
                    let places = first..first + run.len();
                    output.cells[places.clone()].copy_from_slice(&coherent.cells[run.clone()]);
                    output.weights[places.clone()].copy_from_slice(&coherent.weights[run]);
                    first = places.end;
                }
            } else {
                for ((cell, weight), place) in
                    output.cells.iter_mut().zip(&mut output.weights).zip(opening.runs(cells).flatten())
                {
                    *weight += coherent.weights[place];
                    *cell += (coherent.cells[place] - *cell) * (coherent.weights[place] / weight.max(1e-20));
                }
            }
            if antenna == 0 || fit.snr > best_snr {
                (best_snr, quality.is_distorted) = (fit.snr.max(0.0), fit.is_distorted);
                (quality.carrier_offset, quality.clock_offset_ppm) = (fit.cfo, -1e6 * fit.clock_offset);
                output.points.clone_from(&coherent.points);
                if let Some(view) = &mut info.view {
                    let samples = SAMPLES_PER_SYMBOL as f32;
                    let at = |turns: f32| (turns / samples, coherent.response(turns) / samples.sqrt());
                    view.response = (-31..32).map(|step| at(step as f32 / 64.0)).collect();
                }
            }
        }
        // The sum over the antennas is the SNR of the combined symbols.
        quality.evm = Some((quality.snr * (antennas * SAMPLES_PER_SYMBOL) as f64).sqrt().recip())
            .filter(|evm| evm.is_finite());
        output.weights.resize(cells.next_multiple_of(LANES), 0.0);
        if let Some(view) = &mut info.view {
            view.points.clone_from(&output.cells);
        }
    }
}
