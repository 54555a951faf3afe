//! The decoder in single precision, with a word in each lane.

use super::{Code, hadamard};
use crate::simd::{Floats, LANES, Lanes, Simd, kernel};

/// The rounding of the sums: what the other symbols say below this is noise.
const FLOOR: f32 = 2e-7;
/// Products are kept above this, where they no longer count, because subnormal numbers are slow.
const NEGLIGIBLE: f32 = 1e-18;

/// Aligned, so that no load straddles two cache lines.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
struct Row([f32; LANES]);

/// The fast decoder. It takes [`WORDS`](Self::WORDS) words at once.
#[derive(Clone, Debug)]
pub struct BatchDecoder {
    simd: Simd,
    code: Code,
    spectra: Vec<Row>,
    sums: Vec<Row>,
    prefixes: Vec<Row>,
}

impl BatchDecoder {
    /// The words of a batch.
    pub const WORDS: usize = LANES;

    /// A decoder with its own scratch.
    pub fn new(code: &Code, simd: Simd) -> Self {
        let rows = vec![Row::default(); code.length() << code.bits()];
        let prefixes = rows[..code.length()].to_vec();
        Self { simd, code: code.clone(), spectra: rows.clone(), sums: rows, prefixes }
    }

    /// As [`Decoder::posteriors`](super::Decoder::posteriors), with each word in a column of its own.
    pub fn posteriors(&mut self, beliefs: &mut [[f32; Self::WORDS]]) {
        assert_eq!(beliefs.len(), self.spectra.len(), "each value of each symbol has a row");
        posteriors(self.simd, self, beliefs);
    }
}

#[inline(always)]
fn normalise<L: Lanes>(l: L, rows: &mut [[f32; LANES]]) {
    let mut total = l.splat(0.0);
    for row in &*rows {
        total = total + l.floats(*row);
    }
    let scale = l.splat(1.0) / total;
    for row in rows {
        *row = (l.floats(*row) * scale).to_array();
    }
}

kernel! {
    fn posteriors<L: Lanes>(l: L, decoder: &mut BatchDecoder, beliefs: &mut [[f32; LANES]]) {
        let BatchDecoder { code, spectra, sums, prefixes, .. } = decoder;
        let (order, tiny, mut symbol) = (1 << code.bits(), l.splat(NEGLIGIBLE), [l.splat(0.0); 256]);
        let symbol = &mut symbol[..order];
        for (beliefs, spectrum) in beliefs.chunks_mut(order).zip(spectra.chunks_mut(order)) {
            normalise(l, beliefs);
            for (value, belief) in symbol.iter_mut().zip(&*beliefs) {
                *value = l.floats(*belief);
            }
            hadamard(symbol);
            for (row, value) in spectrum.iter_mut().zip(&*symbol) {
                row.0 = value.to_array();
            }
        }
        sums.fill(Row::default());
        for dual in code.duals() {
            let (mut before, mut after, mut base) = (l.splat(1.0), l.splat(1.0), 0);
            for (prefix, &function) in prefixes.iter_mut().zip(dual) {
                prefix.0 = before.to_array();
                before = before.mul_add(l.floats(spectra[base + usize::from(function)].0), tiny);
                base += order;
            }
            for (prefix, &function) in prefixes.iter().zip(dual).rev() {
                base -= order;
                let at = base + usize::from(function);
                sums[at].0 = l.floats(prefix.0).mul_add(after, l.floats(sums[at].0)).to_array();
                after = after.mul_add(l.floats(spectra[at].0), tiny);
            }
        }
        let floor = l.splat(FLOOR * code.duals().len() as f32);
        for (beliefs, sums) in beliefs.chunks_mut(order).zip(sums.chunks(order)) {
            for (value, sum) in symbol.iter_mut().zip(sums) {
                *value = l.floats(sum.0);
            }
            hadamard(symbol);
            for (belief, value) in beliefs.iter_mut().zip(&*symbol) {
                *belief = (l.floats(*belief) * value.max(floor)).to_array();
            }
            normalise(l, beliefs);
        }
    }
}
