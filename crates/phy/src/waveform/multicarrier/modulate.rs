//! Cells to samples: the preambles, then each symbol with its prefix.

use std::sync::Arc;

use kaskad_dsp::modem::ofdm::{Grid, Modulator};
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use crate::stage::{FrameInfo, Samples, Stage, Symbols};

/// The second antenna's cyclic delay, in samples. Where both antennas send the same cells,
/// no direction then has a null across the whole band. The receiver takes it for part of the channel.
pub(super) const CYCLIC_DELAY: usize = 1;

/// Takes each antenna's cells in turn, from the end of the preambles, and interleaves their samples.
pub(in crate::waveform) struct Modulate {
    /// For each antenna, its modulator, and its preambles followed by the last frame.
    antennas: Vec<(Modulator, Vec<Complex32>)>,
    fft_size: usize,
    preamble_samples: usize,
}

/// Replaces what `samples` holds from `start` on.
fn write(
    modulator: &mut Modulator,
    fft_size: usize,
    cells: &[Complex32],
    samples: &mut Vec<Complex32>,
    start: usize,
) {
    samples.resize(start + cells.len() / fft_size * modulator.symbol_samples(), Complex32::ZERO);
    modulator.modulate(cells, &mut samples[start..]);
}

impl Modulate {
    /// `power` is each antenna's.
    pub(in crate::waveform) fn new(grids: &[Arc<Grid>], power: f64, simd: Simd) -> Self {
        let grid = &grids[0];
        let antenna = |antenna: usize| {
            let mut modulator = Modulator::new(simd, grid.fft_size, grid.prefix)
                .expect("the sizes are checked")
                .with_gain((power / grid.used.len() as f64).sqrt() as f32)
                .with_cyclic_delay(antenna * CYCLIC_DELAY);
            let (mut cells, mut samples) = (Vec::new(), Vec::new());
            for (grid, sign) in grids.iter().flat_map(|grid| grid.signs.iter().map(move |sign| (grid, sign)))
            {
                cells.extend(grid.training.iter().map(|point| point * (sign * grid.polarity(antenna))));
            }
            write(&mut modulator, grid.fft_size, &cells, &mut samples, 0);
            (modulator, samples)
        };
        Self {
            antennas: (0..grids.len()).map(antenna).collect(),
            fft_size: grid.fft_size,
            preamble_samples: grid.frame_samples(0),
        }
    }
}

impl Stage for Modulate {
    type Input = Symbols;
    type Output = Samples;

    fn name(&self) -> &'static str {
        "modulate"
    }

    fn process(&mut self, cells: &mut Symbols, samples: &mut Samples, _: &mut FrameInfo) {
        let (size, start) = (self.fft_size, self.preamble_samples);
        match &mut self.antennas[..] {
            [(first_modulator, first), (second_modulator, second)] => {
                let (own, other) = cells.split_at(cells.len() / 2);
                write(first_modulator, size, own, first, start);
                write(second_modulator, size, other, second, start);
                samples.clear();
                samples.extend(first.iter().zip(&*second).flat_map(|(&first, &second)| [first, second]));
            }
            only => {
                let (modulator, preambles) = &mut only[0];
                write(modulator, size, cells, samples, start);
                samples[..start].copy_from_slice(preambles);
            }
        }
    }
}
