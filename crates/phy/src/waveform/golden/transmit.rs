//! Lays the header, the inner words and the pilots out on each antenna's cells.

use std::f32::consts::FRAC_1_SQRT_2;

use kaskad_dsp::fec::ldpc::Encoder;
use kaskad_dsp::modem::ofdm::Grid;
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::code::{BLOCK_WORDS, Codewords};
use super::{Golden, HEADER_WORDS};
use crate::stage::{FrameInfo, Stage, Symbols};
use crate::waveform::multicarrier::{Framing, Layout, encode_header};

/// Turns the planes of each block into each antenna's OFDM symbols.
pub(super) struct Map {
    golden: Golden,
    encoder: Encoder,
    header: Layout,
    body: Layout,
}

impl Map {
    pub(super) fn new(golden: &Golden, simd: Simd) -> Self {
        Self {
            golden: golden.clone(),
            encoder: Encoder::new(simd),
            header: golden.header_layout(),
            body: golden.body_layout(),
        }
    }
}

fn qpsk(real_bit: u8, imaginary_bit: u8) -> Complex32 {
    Complex32::new(1.0 - 2.0 * f32::from(real_bit & 1), 1.0 - 2.0 * f32::from(imaginary_bit & 1))
        * FRAC_1_SQRT_2
}

impl Stage for Map {
    type Input = Codewords;
    type Output = Symbols;

    fn name(&self) -> &'static str {
        "map"
    }

    fn process(&mut self, input: &mut Codewords, cells: &mut Symbols, info: &mut FrameInfo) {
        let header = &mut info.header;
        header.mode = self.golden.code.mode();
        let (grid, symbols) = (self.golden.grid(), self.golden.symbols(header));
        let size = grid.fft_size;

        cells.clear();
        cells.resize(2 * symbols * size, Complex32::ZERO);
        // A word is in the order of the planes: each slot's two antennas.
        let mut put = |place: usize, word: [Complex32; 4]| {
            let first = place + place / size * size;
            for (plane, point) in word.into_iter().enumerate() {
                cells[first + plane / 2 * size + plane % 2 * symbols * size] = point;
            }
        };

        // Places that the body leaves over carry random points, which keeps the power steady.
        let mut random = Random::new(!u64::from(header.sequence));
        for &k in &grid.used {
            let bits = random.next_u64().to_le_bytes();
            put((symbols / 2 - 1) * size + k, [0, 2, 4, 6].map(|at| qpsk(bits[at], bits[at + 1])));
        }
        for step in 0..symbols / 2 {
            for &k in grid.pilots(step) {
                let pilot = |plane: usize| {
                    let beam = &self.golden.grids[plane / 2];
                    beam.training[k] * (Grid::pilot_sign(step) * beam.polarity(plane % 2))
                };
                put(step * size + k, std::array::from_fn(pilot));
            }
        }

        let mut bits = [0; 4 * HEADER_WORDS];
        encode_header(&mut self.encoder, self.golden.header_code(), *header, &mut bits);
        for (&place, bits) in self.header.places(HEADER_WORDS).iter().zip(bits.chunks_exact(4)) {
            let (first, second) = (qpsk(bits[0], bits[1]), qpsk(bits[2], bits[3]));
            put(place as usize, [first, second, -second.conj(), first.conj()]);
        }
        let places = self.body.places(input.planes.len() / 4).chunks_exact(BLOCK_WORDS);
        for (places, planes) in places.zip(input.planes.chunks_exact(4 * BLOCK_WORDS)) {
            for (word, &place) in places.iter().enumerate() {
                put(place as usize, std::array::from_fn(|plane| planes[plane * BLOCK_WORDS + word]));
            }
        }
    }
}
