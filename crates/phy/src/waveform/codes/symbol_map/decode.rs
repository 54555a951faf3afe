//! Symbol-MAP decisions for a frame's words.
//!
//! Most words need no decoder. If the nearest points form a codeword, any other differs in two places at least,
//! so with εᵢ the doubt of symbol i the others together are less likely once Π(1 + εᵢ) - Σεᵢ < 2. Every symbol's
//! and every bit's MAP decision is then the nearest point's. The rest of the words are decoded in batches.

use kaskad_dsp::fec::ldpc::LLR_SCALE;
use kaskad_dsp::fec::symbol_map::{BatchDecoder, Decoder, bit_llrs};
use kaskad_dsp::modem::constellation::{likelihoods, nearest_if_sure, nearest_with_doubt};
use kaskad_dsp::simd::{Floats, LANES, Lanes, Simd, Words, kernel};
use num_complex::Complex32;

use super::{Code, Settings};
use crate::waveform::alphabet::Equalised;

/// The soft bits of a codeword whose doubts add up to less than this are all at full scale.
const NO_DOUBT: f32 = 1e-4;
/// Doubts that add up to less than this leave a codeword likelier than all others together.
const LITTLE_DOUBT: f32 = 0.5;
/// A frame is given up once the chance that its words so far are all right is below e to minus this, and below e to minus
/// [`LOSS_PER_WORD`] for each of them. The second keeps decoding wherever it still lowers the bit error rate much.
const HOPELESS_LOSS: f32 = 10.0;
const LOSS_PER_WORD: f32 = 0.5;
const HURRIED_LOSS: f32 = 3.0;

/// How far a decoder goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Effort {
    /// Every word gets its MAP decisions.
    Full,
    /// One wrong word loses the frame, so the decoder stops once that is all but sure.
    WholeFrame,
    /// It stops once that is likely, and trusts any codeword among the nearest points.
    Hurried,
}

/// The constellation, a frame's cells and their weights.
type Heard<'a> = (&'a [Complex32], &'a [Complex32], &'a [f32]);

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
        self.decode_with(Effort::Full, (points, cells, weights), data);
    }

    /// As [`decode`](Self::decode), for a frame that no other code can mend. The words of a hopeless one keep their
    /// nearest points.
    pub(in crate::waveform) fn decode_frame(
        &mut self,
        input: &Equalised,
        is_hurried: bool,
        data: &mut Vec<u8>,
    ) {
        let effort = if is_hurried { Effort::Hurried } else { Effort::WholeFrame };
        self.decode_with(effort, (&input.points, &input.cells, &input.weights), data);
    }

    fn decode_with(&mut self, effort: Effort, heard @ (points, cells, weights): Heard, data: &mut Vec<u8>) {
        let words = cells.len() / self.code.outer.length();
        self.labels.resize(cells.len(), 0);
        if self.reference.is_some() {
            self.decode_exactly(points, cells, weights, words);
        } else {
            self.decide_cells(heard, LITTLE_DOUBT);
            if !self.code.outer.check_places().is_empty() || self.decides_bits {
                let is_doubtful = |word: usize| effort != Effort::Hurried && self.sums[1][word] >= 1.0;
                self.doubtful.clear();
                self.doubtful
                    .extend((0..words).filter(|&word| self.syndromes[word] != 0 || is_doubtful(word)));
                self.decode_doubtful(heard, effort);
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
        self.decide_cells((points, cells, weights), NO_DOUBT);
        soft.clear();
        for label in
            self.code.outer.data_places().iter().flat_map(|place| &self.labels[place * words..][..words])
        {
            soft.extend((0..bits).rev().map(|bit| if label >> bit & 1 == 0 { i8::MAX } else { -i8::MAX }));
        }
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

    /// Takes the nearest points, and each word's syndrome and sums. If no word's doubts can add up to `negligible`, the
    /// sums are left at zero.
    fn decide_cells(&mut self, (points, cells, weights): Heard, negligible: f32) {
        let (length, [single, several]) = (self.code.outer.length(), &mut self.sums);
        let words = cells.len() / length;
        for sums in [&mut *single, several] {
            sums.clear();
            sums.resize(words, 0.0);
        }
        let margin = ((length * (points.len() - 1)) as f32 / negligible).ln();
        if !nearest_if_sure(self.simd, points, cells, weights, margin, &mut self.labels) {
            self.doubts.resize(weights.len(), 0.0);
            nearest_with_doubt(self.simd, points, cells, weights, &mut self.labels, &mut self.doubts);
            for (place, doubts) in self.doubts.chunks(words).take(length).enumerate() {
                // A symbol that no check covers can differ alone.
                let alone = f32::from(self.code.outer.syndromes_at(place)[1] == 0);
                add_doubts(self.simd, doubts, alone, single, several);
            }
        }
        self.syndromes.clear();
        self.syndromes.resize(words, 0);
        for (place, labels) in self.labels.chunks(words).enumerate() {
            self.code.add_syndromes(place, labels, &mut self.syndromes);
        }
    }

    fn decode_doubtful(&mut self, heard @ (points, ..): Heard, effort: Effort) {
        let (words, mut loss) = (self.syndromes.len(), 0.0);
        for (done, batch) in (0..).step_by(LANES).zip(self.doubtful.chunks(LANES)) {
            let limit = match effort {
                Effort::Full => f32::INFINITY,
                Effort::WholeFrame => HOPELESS_LOSS.max(LOSS_PER_WORD * done as f32),
                Effort::Hurried => HURRIED_LOSS,
            };
            if loss > limit {
                return;
            }
            posteriors(self.simd, &mut self.fast, heard, batch, &mut self.rows);
            loss += losses(self.simd, &self.rows, points.len(), self.code.outer.data_places())
                .iter()
                .sum::<f32>();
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

/// Fills `rows` with the posteriors of a batch of words.
fn posteriors(
    simd: Simd,
    decoder: &mut BatchDecoder,
    (points, cells, weights): Heard,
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
    /// For each lane, -ln of the posterior of its least sure decision at these places.
    fn losses<L: Lanes>(l: L, posteriors: &[[f32; LANES]], order: usize, places: &[usize]) -> [f32; LANES] {
        let mut least = l.splat(1.0);
        for &place in places {
            let mut top = l.splat(1e-6);
            for row in &posteriors[place * order..][..order] {
                top = l.floats(*row).max(top);
            }
            least = least.min(top);
        }
        (l.splat(0.0) - l.ln(least)).to_array()
    }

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

#[cfg(test)]
mod tests {
    use kaskad_dsp::fec::symbol_map;
    use kaskad_dsp::field::Field;
    use kaskad_dsp::modem::constellation::Constellation;
    use kaskad_dsp::random::Random;

    use super::*;
    use crate::waveform::alphabet::Alphabet;

    /// The labels on 16-APSK in noise.
    fn heard(labels: &[u8], snr_db: f32, random: &mut Random) -> Equalised {
        let (points, weight) =
            (Constellation::named("apsk16").unwrap().points().to_vec(), 10f32.powf(snr_db / 10.0));
        let mut noise = || random.normal() as f32 / (2.0 * weight).sqrt();
        let cells = labels
            .iter()
            .map(|&label| points[usize::from(label)] + Complex32::new(noise(), noise()))
            .collect();
        Equalised { cells, weights: vec![weight; labels.len().next_multiple_of(LANES)], points }
    }

    #[test]
    fn the_quick_decisions_are_sure_only_where_no_other_point_comes_near() {
        let (sent, mut random) = (Vec::from_iter((0..41).map(|at| at % 16)), Random::new(1));
        for simd in Simd::available() {
            let Equalised { points, mut cells, weights } = heard(&sent, 26.0, &mut random);
            let mut labels = [0; 41];
            assert!(
                nearest_if_sure(simd, &points, &cells, &weights, 8.0, &mut labels) && labels[..] == sent,
                "{simd}"
            );
            for (&one, &other) in points.iter().zip(&points[1..]) {
                cells[40] = 0.503 * one + 0.497 * other;
                let mut distances = Vec::from_iter(points.iter().map(|point| (point - cells[40]).norm_sqr()));
                distances.sort_by(f32::total_cmp);
                let is_sure = nearest_if_sure(simd, &points, &cells, &weights, 8.0, &mut labels);
                assert!(!is_sure || (distances[1] - distances[0]) * weights[0] > 8.0, "{simd}");
            }
            cells[40].re = f32::NAN;
            assert!(!nearest_if_sure(simd, &points, &cells, &weights, 8.0, &mut labels), "{simd}");
        }
    }

    #[test]
    fn only_frames_that_are_lost_anyway_are_given_up() {
        let matrix = vec![vec![1; 12]];
        let outer = symbol_map::Code::new(&Field::new(4).unwrap(), &matrix).unwrap();
        let code = Code { alphabet: Alphabet::of_words("test", 4), matrix, outer };
        let settings = Settings { code, is_reference: false, decides_bits: false };
        let (mut decoder, mut random) =
            (WordDecoder::new(&settings, Simd::detect().unwrap()), Random::new(2));
        let (data, mut labels) = (Vec::from_iter((0..11 * 48).map(|_| random.below(16) as u8)), Vec::new());
        settings.code.encode(&data, &mut labels, &mut Vec::new());
        for (snr_db, is_given_up) in [(4.0, true), (14.0, false), (18.0, false)] {
            let (input, [mut full, mut frame, mut hurried]) =
                (heard(&labels, snr_db, &mut random), [const { Vec::new() }; 3]);
            decoder.decode(&input.points, &input.cells, &input.weights, &mut full);
            decoder.decode_frame(&input, false, &mut frame);
            decoder.decode_frame(&input, true, &mut hurried);
            assert_eq!(frame != full, is_given_up, "{snr_db}");
            assert!(if is_given_up { full != data } else { snr_db < 18.0 || hurried == data }, "{snr_db}");
        }
    }
}
