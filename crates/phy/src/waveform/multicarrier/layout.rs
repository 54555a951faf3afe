//! Where each coded bit lies in a frame.
//!
//! A frame's data cells are numbered symbol by symbol, in a fixed shuffled order within each. The
//! header takes the first of them and the body those that follow. Within its own cells, the bits
//! of either are [spread], so neighbours in a code lie far apart in time, in frequency and in the label.

use std::f32::consts::FRAC_1_SQRT_2;

use crate::waveform::interleave::spread;
use kaskad_dsp::modem::ofdm::{Grid, PILOT_PERIOD};
use kaskad_dsp::random::Random;
use num_complex::Complex32;

const SHUFFLE_SEED: u64 = 0x6365_6c6c;
/// Planes that are at least this long can be read at any 16-bit place without a check.
pub(super) const SHORT_PLANES: usize = 1 << u16::BITS;

/// A run of data cells that holds one codeword.
pub(in crate::waveform) struct Layout {
    fft_size: usize,
    first_cell: usize,
    bits_per_cell: usize,
    /// Whether the places are spread, and not taken in order.
    is_spread: bool,
    /// The data subcarriers of each symbol of the pilot period.
    order: Vec<Vec<usize>>,
    /// For each coded bit, its index among planes laid out as [symbol][label bit][subcarrier].
    places: Vec<u32>,
    /// The same if all of them fit, and otherwise nothing.
    short_places: Vec<u16>,
    in_order: Vec<u32>,
}

impl Layout {
    pub(in crate::waveform) fn new(grid: &Grid, first_cell: usize, bits_per_cell: usize) -> Self {
        let mut random = Random::new(SHUFFLE_SEED);
        let shuffled = |symbol: usize| {
            let is_data = |k: &usize| grid.pilots(symbol).binary_search(k).is_err();
            let mut cells: Vec<usize> = grid.used.iter().copied().filter(is_data).collect();
            random.shuffle(&mut cells);
            cells
        };
        let order = (0..PILOT_PERIOD).map(shuffled).collect();
        Self {
            fft_size: grid.fft_size,
            first_cell,
            bits_per_cell,
            is_spread: true,
            order,
            places: Vec::new(),
            short_places: Vec::new(),
            in_order: Vec::new(),
        }
    }

    /// A run of whole cells, for labels that are already in the order in which they are sent.
    pub(in crate::waveform) fn in_order(grid: &Grid, first_cell: usize) -> Self {
        Self { is_spread: false, ..Self::new(grid, first_cell, 1) }
    }

    /// Makes it the layout of another run.
    pub(in crate::waveform) fn set(&mut self, first_cell: usize, bits_per_cell: usize) {
        if (self.first_cell, self.bits_per_cell) != (first_cell, bits_per_cell) {
            (self.first_cell, self.bits_per_cell) = (first_cell, bits_per_cell);
            self.places.clear();
        }
    }

    /// The symbol and subcarrier of each cell, from this layout's first.
    pub(in crate::waveform) fn cells(&self) -> impl Iterator<Item = (usize, usize)> {
        self.cells_from(self.first_cell)
    }

    /// The same from any data cell on.
    pub(super) fn cells_from(&self, first_cell: usize) -> impl Iterator<Item = (usize, usize)> {
        let all =
            (0..).flat_map(|symbol| self.order[symbol % PILOT_PERIOD].iter().map(move |&k| (symbol, k)));
        all.skip(first_cell)
    }

    /// The places of a codeword's bits. They are kept until the length changes.
    pub(in crate::waveform) fn places(&mut self, coded_bits: usize) -> &[u32] {
        if self.places.len() != coded_bits {
            let (bits, size) = (self.bits_per_cell, self.fft_size);
            let mut in_order = std::mem::take(&mut self.in_order);
            in_order.clear();
            for (symbol, k) in self.cells().take(coded_bits.div_ceil(bits)) {
                in_order.extend((0..bits).map(|bit| ((symbol * bits + bit) * size + k) as u32));
            }
            self.places.clear();
            if self.is_spread {
                self.places.extend(spread(in_order.len()).take(coded_bits).map(|at| in_order[at]));
            } else {
                self.places.extend(&in_order);
            }
            self.short_places.clear();
            if in_order.iter().fold(0, |all, place| all | place) <= u16::MAX.into() {
                self.short_places.extend(self.places.iter().map(|&place| place as u16));
            }
            self.in_order = in_order;
        }
        &self.places
    }

    /// Writes a codeword's bits into their planes.
    pub(in crate::waveform) fn scatter(&mut self, bits: &[u8], planes: &mut [u8]) {
        for (&place, &bit) in self.places(bits.len()).iter().zip(bits) {
            planes[place as usize] = bit;
        }
    }

    /// Writes a codeword of a layout with two bits a cell straight into the cells.
    pub(in crate::waveform) fn place_qpsk(&mut self, bits: &[u8], cells: &mut [Complex32]) {
        let size = self.fft_size;
        for (&place, &bit) in self.places(bits.len()).iter().zip(bits) {
            let (plane, k) = (place as usize / size, place as usize % size);
            let cell = &mut cells[plane / 2 * size + k];
            *(if plane % 2 == 0 { &mut cell.re } else { &mut cell.im }) =
                FRAC_1_SQRT_2 * (1.0 - 2.0 * f32::from(bit));
        }
    }

    /// Reads a codeword's soft bits from their planes.
    pub(in crate::waveform) fn gather(&mut self, planes: &[i8], llrs: &mut [i8]) {
        self.places(llrs.len());
        match planes.first_chunk::<SHORT_PLANES>().filter(|_| !self.short_places.is_empty()) {
            Some(planes) => gather(&self.short_places, llrs, |place| planes[usize::from(place)]),
            None => gather(&self.places, llrs, |place| planes[place as usize]),
        }
    }
}

#[inline(always)]
fn gather<P: Copy>(places: &[P], llrs: &mut [i8], read: impl Fn(P) -> i8) {
    let ((places, last_places), (words, last)) = (places.as_chunks::<8>(), llrs.as_chunks_mut::<8>());
    // Eight at a time, since stores are scarcer than loads.
    for (word, places) in words.iter_mut().zip(places) {
        let bytes = places.iter().rev().fold(0, |bytes, &place| bytes << 8 | u64::from(read(place) as u8));
        *word = bytemuck::cast(bytes.to_le_bytes());
    }
    last.iter_mut().zip(last_places).for_each(|(llr, &place)| *llr = read(place));
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn no_two_bits_share_a_place_and_none_lies_on_a_pilot_or_the_header() {
        let grid = Grid::new(128, 16, 640);
        let header: HashSet<_> = Layout::new(&grid, 0, 2).cells().take(240).collect();
        let mut layout = Layout::new(&grid, 240, 6);
        for coded_bits in [131, 6000, 6001] {
            let places: HashSet<_> = layout.places(coded_bits).iter().map(|&place| place as usize).collect();
            assert_eq!(places.len(), coded_bits);
            for (symbol, k) in places.iter().map(|place| (place / (6 * 128), place % 128)) {
                assert!(
                    grid.used.contains(&k)
                        && !grid.pilots(symbol).contains(&k)
                        && !header.contains(&(symbol, k))
                );
            }
        }
    }
}
