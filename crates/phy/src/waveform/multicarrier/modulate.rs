//! Cells to samples: the preambles, then each symbol with its prefix.

use std::sync::Arc;

use kaskad_dsp::modem::fft::Fft;
use kaskad_dsp::modem::level::shift_and_scale;
use kaskad_dsp::modem::ofdm::Grid;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use crate::stage::{FrameInfo, Samples, Stage, Symbols};

/// Samples by which a second antenna's symbols are turned. Where both antennas send the same cells,
/// no direction then has a null across the whole band. The receiver takes it for part of the channel.
pub(super) const CYCLIC_DELAY: usize = 1;

/// Takes each antenna's cells in turn, from the end of the preambles, and interleaves their samples.
pub(in crate::waveform) struct Modulate {
    symbols: Synthesiser,
    /// For each antenna, the preambles and then the last frame.
    antennas: Vec<Vec<Complex32>>,
    preamble_samples: usize,
}

struct Synthesiser {
    simd: Simd,
    inverse: Fft,
    fft_size: usize,
    prefix: usize,
    gain: f32,
}

impl Synthesiser {
    /// Replaces what `samples` holds from `start` on.
    fn write(&mut self, antenna: usize, cells: &[Complex32], samples: &mut Vec<Complex32>, start: usize) {
        let (size, prefix, half) = (self.fft_size, self.prefix, self.fft_size / 2);
        samples.resize(start + cells.len() / size * (size + prefix), Complex32::ZERO);
        for (cells, samples) in cells.chunks_exact(size).zip(samples[start..].chunks_exact_mut(size + prefix))
        {
            let useful = &mut samples[prefix..];
            shift_and_scale(self.simd, &cells[half..], Complex32::ZERO, self.gain, &mut useful[..half]);
            shift_and_scale(self.simd, &cells[..half], Complex32::ZERO, self.gain, &mut useful[half..]);
            self.inverse.process(useful);
            useful.rotate_right(antenna * CYCLIC_DELAY);
            samples.copy_within(size.., 0);
        }
    }
}

impl Modulate {
    /// `power` is each antenna's.
    pub(in crate::waveform) fn new(grids: &[Arc<Grid>], power: f64, simd: Simd) -> Self {
        let grid = &grids[0];
        let mut symbols = Synthesiser {
            simd,
            inverse: Fft::inverse(simd, grid.fft_size),
            fft_size: grid.fft_size,
            prefix: grid.prefix,
            gain: (power / grid.used.len() as f64).sqrt() as f32,
        };
        let mut antennas = vec![Vec::new(); grids.len()];
        for (antenna, samples) in antennas.iter_mut().enumerate() {
            let mut cells = Vec::new();
            for (grid, sign) in grids.iter().flat_map(|grid| grid.signs.iter().map(move |sign| (grid, sign)))
            {
                cells.extend(grid.training.iter().map(|point| point * (sign * grid.polarity(antenna))));
            }
            symbols.write(antenna, &cells, samples, 0);
        }
        Self { symbols, antennas, preamble_samples: grid.frame_samples(0) }
    }
}

impl Stage for Modulate {
    type Input = Symbols;
    type Output = Samples;

    fn name(&self) -> &'static str {
        "modulate"
    }

    fn process(&mut self, cells: &mut Symbols, samples: &mut Samples, _: &mut FrameInfo) {
        let start = self.preamble_samples;
        match &mut self.antennas[..] {
            [first, second] => {
                let (own, other) = cells.split_at(cells.len() / 2);
                self.symbols.write(0, own, first, start);
                self.symbols.write(1, other, second, start);
                samples.clear();
                samples.extend(first.iter().zip(&*second).flat_map(|(&first, &second)| [first, second]));
            }
            only => {
                self.symbols.write(0, cells, samples, start);
                samples[..start].copy_from_slice(&only[0]);
            }
        }
    }
}
