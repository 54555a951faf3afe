//! Symbol-MAP decisions for a frame's words.
//!
//! Most words need no decoder. If the nearest points form a codeword, any other differs in two places at least,
//! so with εᵢ the doubt of symbol i the others together are less likely once Π(1 + εᵢ) - Σεᵢ < 2. Every symbol's
//! and every bit's MAP decision is then the nearest point's. The rest of the words are decoded in batches.

use kaskad_dsp::fec::ldpc::LLR_SCALE;
use kaskad_dsp::fec::symbol_map::{BatchDecoder, Decoder, bit_llrs};
use kaskad_dsp::modem::constellation::{likelihoods, nearest_with_doubt};
use kaskad_dsp::simd::{Floats, LANES, Lanes, Simd, Words, kernel};
use num_complex::Complex32;

use super::{Code, Settings};

/// The soft bits of a codeword whose doubts add up to less than this are all at full scale.
const NO_DOUBT: f32 = 1e-4;

pub struct WordDecoder {
    simd: Simd,
    code: Code,
    decides_bits: bool,
    fast: BatchDecoder,
    reference: Option<(Decoder, Vec<f64>)>,
    rows: Vec<[f32; LANES]>,
    labels: Vec<u8>,
    doubts: Vec<f32>,
    syndromes: Vec<u16>,
    /// For each word, the sums of the products of one doubt and of several.
    sums: [Vec<f32>; 2],
    doubtful: Vec<usize>,
}

impl WordDecoder {
    pub fn new(Settings { code, is_reference, decides_bits }: &Settings, simd: Simd) -> Self {
        let values = code.outer.length() << code.outer.bits();
        Self {
            simd,
            code: code.clone(),
            decides_bits: *decides_bits,
            fast: BatchDecoder::new(&code.outer, simd),
            reference: is_reference.then(|| (Decoder::new(&code.outer), vec![0.0; values])),
            rows: vec![[0.0; LANES]; values],
            labels: Vec::new(),
            doubts: Vec::new(),
            syndromes: Vec::new(),
            sums: Default::default(),
            doubtful: Vec::new(),
        }
    }

    /// `weights` is one over each cell's noise power, padded to whole vectors. `data` gets the data places' labels.
    pub fn decode(&mut self, points: &[Complex32], cells: &[Complex32], weights: &[f32], data: &mut Vec<u8>) {
        let words = cells.len() / self.code.outer.length();
        self.labels.resize(cells.len(), 0);
        if self.reference.is_some() {
            self.decode_exactly(points, cells, weights, words);
        } else {
            self.doubts.resize(weights.len(), 0.0);
            nearest_with_doubt(self.simd, points, cells, weights, &mut self.labels, &mut self.doubts);
            if !self.code.outer.check_places().is_empty() || self.decides_bits {
                self.find_doubtful(words);
                self.decode_doubtful(points, cells, weights, words);
            }
        }
        data.clear();
        for place in self.code.outer.data_places() {
            data.extend_from_slice(&self.labels[place * words..][..words]);
        }
    }

    /// As [`decode`](Self::decode), but `soft` gets the LLR of each bit of those labels.
    pub fn decode_soft(
        &mut self,
        points: &[Complex32],
        cells: &[Complex32],
        weights: &[f32],
        soft: &mut Vec<i8>,
    ) {
        let (words, bits) = (cells.len() / self.code.outer.length(), self.code.outer.bits());
        self.labels.resize(cells.len(), 0);
        self.doubts.resize(weights.len(), 0.0);
        nearest_with_doubt(self.simd, points, cells, weights, &mut self.labels, &mut self.doubts);
        soft.clear();
        for label in
            self.code.outer.data_places().iter().flat_map(|place| &self.labels[place * words..][..words])
        {
            soft.extend((0..bits).rev().map(|bit| if label >> bit & 1 == 0 { i8::MAX } else { -i8::MAX }));
        }
        self.find_doubtful(words);
        self.doubtful.clear();
        self.doubtful
            .extend((0..words).filter(|&word| self.syndromes[word] != 0 || self.sums[0][word] > NO_DOUBT));
        for batch in self.doubtful.chunks(LANES) {
            posteriors(self.simd, &mut self.fast, (points, cells, weights), batch, &mut self.rows);
            for (index, place) in self.code.outer.data_places().iter().enumerate() {
                let llrs = soft_bits(self.simd, &self.rows[place << bits..][..points.len()]);
                for (lane, word) in batch.iter().enumerate() {
                    soft[(index * words + word) * bits..][..bits]
                        .iter_mut()
                        .zip(&llrs)
                        .for_each(|(soft, llrs)| *soft = llrs[lane]);
                }
            }
        }
    }

    fn find_doubtful(&mut self, words: usize) {
        let [single, several] = &mut self.sums;
        for sums in [&mut *single, several] {
            sums.clear();
            sums.resize(words, 0.0);
        }
        self.syndromes.clear();
        self.syndromes.resize(words, 0);
        for (place, (labels, doubts)) in self.labels.chunks(words).zip(self.doubts.chunks(words)).enumerate()
        {
            self.code.add_syndromes(place, labels, &mut self.syndromes);
            // A symbol that no check covers can differ alone.
            let alone = f32::from(self.code.outer.syndromes_at(place)[1] == 0);
            add_doubts(self.simd, doubts, alone, single, several);
        }
        self.doubtful.clear();
        self.doubtful.extend((0..words).filter(|&word| self.syndromes[word] != 0 || several[word] >= 1.0));
    }

    fn decode_doubtful(&mut self, points: &[Complex32], cells: &[Complex32], weights: &[f32], words: usize) {
        for batch in self.doubtful.chunks(LANES) {
            posteriors(self.simd, &mut self.fast, (points, cells, weights), batch, &mut self.rows);
            for (place, rows) in self.rows.chunks(points.len()).enumerate() {
                for (word, label) in batch.iter().zip(decide(self.simd, rows, self.decides_bits)) {
                    self.labels[place * words + word] = label as u8;
                }
            }
        }
    }

    fn decode_exactly(&mut self, points: &[Complex32], cells: &[Complex32], weights: &[f32], words: usize) {
        let Some((decoder, beliefs)) = &mut self.reference else { return };
        for word in 0..words {
            for (at, beliefs) in (word..).step_by(words).zip(beliefs.chunks_mut(points.len())) {
                let distance = |point: &Complex32| f64::from((cells[at] - point).norm_sqr());
                let least = points.iter().map(distance).fold(f64::INFINITY, f64::min);
                for (belief, point) in beliefs.iter_mut().zip(points) {
                    *belief = ((least - distance(point)) * f64::from(weights[at])).exp();
                }
            }
            decoder.posteriors(beliefs);
            for (at, beliefs) in (word..).step_by(words).zip(beliefs.chunks(points.len())) {
                self.labels[at] = match self.decides_bits {
                    true => bit_llrs(beliefs).fold(0, |label, llr| label << 1 | u8::from(llr < 0.0)),
                    false => {
                        (0..points.len()).max_by(|&a, &b| beliefs[a].total_cmp(&beliefs[b])).unwrap_or(0)
                            as u8
                    }
                };
            }
        }
    }
}

/// Fills `rows` with the posteriors of a batch of words, from the constellation, the frame's cells and their weights.
fn posteriors(
    simd: Simd,
    decoder: &mut BatchDecoder,
    (points, cells, weights): (&[Complex32], &[Complex32], &[f32]),
    batch: &[usize],
    rows: &mut [[f32; LANES]],
) {
    let words = cells.len() / (rows.len() / points.len());
    for (place, rows) in rows.chunks_mut(points.len()).enumerate() {
        let places: [usize; LANES] =
            std::array::from_fn(|lane| place * words + batch.get(lane).unwrap_or(&batch[0]));
        likelihoods(simd, points, &places.map(|at| cells[at]), &places.map(|at| weights[at]), rows);
    }
    decoder.posteriors(rows);
}

kernel! {
    /// The compiler vectorises this loop for each path by itself.
    fn add_doubts<L: Lanes>(_l: L, doubts: &[f32], alone: f32, single: &mut [f32], several: &mut [f32]) {
        for ((single, several), doubt) in single.iter_mut().zip(several).zip(doubts) {
            *several += (*single + *several + alone) * doubt;
            *single += doubt;
        }
    }

    /// Each lane's LLR of each bit of a label, from the most significant on.
    fn soft_bits<L: Lanes>(l: L, posteriors: &[[f32; LANES]]) -> [[i8; LANES]; 8] {
        let mut llrs = [[0; LANES]; 8];
        for (bit, llrs) in (0..posteriors.len().ilog2()).rev().zip(&mut llrs) {
            let mut sums = [l.splat(1e-30); 2];
            for (value, row) in posteriors.iter().enumerate() {
                sums[value >> bit & 1] = sums[value >> bit & 1] + l.floats(*row);
            }
            let steps = (l.ln(sums[0]) - l.ln(sums[1])) * l.splat(LLR_SCALE);
            *llrs = steps.max(l.splat(-127.0)).min(l.splat(127.0)).round_to_int().to_bytes();
        }
        llrs
    }

    /// Each lane's likeliest label, or the label of its likeliest bits.
    fn decide<L: Lanes>(l: L, posteriors: &[[f32; LANES]], decides_bits: bool) -> [f32; LANES] {
        let (mut label, mut top) = (l.splat(0.0), l.splat(0.0));
        if decides_bits {
            for bit in 0..posteriors.len().ilog2() {
                let mut one = l.splat(0.0);
                for (value, row) in posteriors.iter().enumerate() {
                    one = l.floats(*row).mul_add(l.splat((value >> bit & 1) as f32), one);
                }
                label = l.splat(0.5).if_less(one, label + l.splat((1 << bit) as f32), label);
            }
        } else {
            for (value, row) in posteriors.iter().enumerate() {
                label = top.if_less(l.floats(*row), l.splat(value as f32), label);
                top = top.max(l.floats(*row));
            }
        }
        label.to_array()
    }
}
