//! The interleaved frame, for a channel whose mean SNR is known and whose single subcarriers are not.
//!
//! Each user has one LDPC word on Gray-labelled QAM, in cells that are strewn over the whole frame. Multilevel coding
//! would not do here, since its upper levels have almost no parity with which to bridge a fade. `docs/air-format.md` has
//! the bits.

use kaskad_dsp::fec::ldpc::{Code, Decoder, Encoder, LLR_SCALE};
use kaskad_dsp::modem::qam::{self, Csi, Modulation};
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::information::{Information, MODULATIONS, lessened};
use crate::waveform::interleave::spread;

/// No multilevel map starts with this byte.
const MARK: u8 = 0xff;
const WORD_BYTES: usize = 7;
const MAX_ITERATIONS: usize = 30;
const MAX_RATE: f64 = 0.93;
/// The data bits in the longest LDPC block.
const BLOCK_BITS: f64 = 8448.0;
/// Even a few bytes get so many cells, to meet all of the band.
const LEAST_CELLS: usize = 800;

/// The modulation that carries the most of a word of so many bytes, and its data bits in a cell. `margin` is a ratio of
/// powers.
pub(super) fn fastest(information: Information, margin: f64, bytes: usize) -> (Modulation, f64) {
    // What the decoder lacks of capacity at a rate of one half. The second term has the form of the normal approximation.
    // Both are fitted, so that half a decibel of margin lets nearly every word through.
    let shortfall = 0.025 + 1.8 / (8.0 * bytes as f64).min(BLOCK_BITS).sqrt();
    let carried = |(at, modulation): (usize, Modulation)| {
        let bits = modulation.bits() as f64;
        let capacity = (f64::from(lessened(at, information[at], margin as f32)) / bits).clamp(0.0, 1.0);
        let rate = capacity - shortfall * (4.0 * capacity * (1.0 - capacity)).max(0.25).sqrt();
        (modulation, bits * rate.clamp(0.0, MAX_RATE))
    };
    let all = MODULATIONS.into_iter().enumerate().map(carried);
    all.reduce(|best, next| if next.1 > best.1 { next } else { best }).expect("there are modulations")
}

/// One user's part of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Word {
    pub(super) user: usize,
    pub(super) modulation: Modulation,
    pub(super) bytes: usize,
    pub(super) cells: usize,
}

impl Word {
    /// A word with at most so many data bits in a cell.
    pub(super) fn new(user: usize, bytes: usize, modulation: Modulation, bits: f64) -> Self {
        Self {
            user,
            modulation,
            bytes,
            cells: ((8.0 * bytes as f64 / bits).ceil() as usize).max(LEAST_CELLS),
        }
    }

    fn code(&self) -> Option<Code> {
        Code::new(8 * self.bytes, self.cells * self.modulation.bits()).ok()
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Interleaved {
    /// The cells of each subcarrier, and of all.
    pub(super) rounds: usize,
    pub(super) cells: usize,
    words: Vec<Word>,
}

impl Interleaved {
    /// Rounds the words up to whole rounds of so many subcarriers.
    pub(super) fn new(mut words: Vec<Word>, subcarriers: usize) -> Self {
        let needed: usize = words.iter().map(|word| word.cells).sum();
        let cells = needed.next_multiple_of(subcarriers);
        let (each, more) = ((cells - needed) / words.len(), (cells - needed) % words.len());
        words.iter_mut().enumerate().for_each(|(at, word)| word.cells += each + usize::from(at < more));
        Self { rounds: cells / subcarriers, cells, words }
    }

    /// This user's word, and the places of its cells in order.
    pub(super) fn word_of(&self, user: usize) -> Option<(Word, impl Iterator<Item = usize>)> {
        let at = self.words.iter().position(|word| word.user == user)?;
        let before = self.words[..at].iter().map(|word| word.cells).sum();
        Some((self.words[at], spread(self.cells).skip(before).take(self.words[at].cells)))
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = vec![MARK];
        for Word { user, modulation, bytes: length, cells } in &self.words {
            bytes.push((user << 2 | (modulation.bits() / 2 - 1)) as u8);
            bytes.extend(
                [length, cells]
                    .into_iter()
                    .flat_map(|&count| (count as u32).to_be_bytes().into_iter().skip(1)),
            );
        }
        bytes.extend(crc32fast::hash(&bytes).to_be_bytes());
        bytes
    }

    /// Gives `None` unless the CRC holds, and the words fill at most so many whole rounds and can be decoded.
    pub(super) fn from_bytes(bytes: &[u8], subcarriers: usize, most_rounds: usize) -> Option<Self> {
        let (bytes, _) =
            bytes.split_last_chunk().filter(|(bytes, crc)| crc32fast::hash(bytes).to_be_bytes() == **crc)?;
        let (fields, rest) = bytes.strip_prefix(&[MARK])?.as_chunks::<WORD_BYTES>();
        let word = |&[lead, a, b, c, d, e, f]: &[u8; WORD_BYTES]| Word {
            user: usize::from(lead >> 2),
            modulation: MODULATIONS[usize::from(lead & 3)],
            bytes: u32::from_be_bytes([0, a, b, c]) as usize,
            cells: u32::from_be_bytes([0, d, e, f]) as usize,
        };
        let words: Vec<Word> = fields.iter().map(word).collect();
        let cells = words.iter().fold(0, |sum: usize, word| sum.saturating_add(word.cells));
        let fits = cells.is_multiple_of(subcarriers) && (1..=most_rounds).contains(&(cells / subcarriers));
        (fits && rest.is_empty() && words.iter().all(|word| word.code().is_some())).then(|| Self {
            rounds: cells / subcarriers,
            cells,
            words,
        })
    }
}

/// Turns a user's bytes into cells, and back. Each cell takes the word's next bits.
pub(super) struct WordCoder {
    simd: Simd,
    encoder: Encoder,
    decoder: Decoder,
    bits: [Vec<u8>; 2],
    llrs: [Vec<i8>; 2],
    cells: Vec<Complex32>,
    weights: Vec<f32>,
    ones: Vec<Complex32>,
}

impl WordCoder {
    pub(super) fn new(simd: Simd) -> Self {
        Self {
            simd,
            encoder: Encoder::new(simd),
            decoder: Decoder::new(simd, MAX_ITERATIONS).giving_up(),
            bits: Default::default(),
            llrs: Default::default(),
            cells: Vec::new(),
            weights: Vec::new(),
            ones: Vec::new(),
        }
    }

    pub(super) fn set_hurried(&mut self, is_hurried: bool) {
        self.decoder.set_hurried(is_hurried);
    }

    /// Writes this user's cells among those of the whole frame.
    pub(super) fn encode(&mut self, frame: &Interleaved, user: usize, data: &[u8], cells: &mut [Complex32]) {
        let Some((word, places)) = frame.word_of(user) else { return };
        let (code, [coded, planes]) = (word.code().expect("the rate has a code"), &mut self.bits);
        coded.resize(code.coded_bits(), 0);
        planes.resize(code.coded_bits(), 0);
        self.encoder.encode(code, data, coded);
        for (bit, plane) in planes.chunks_exact_mut(word.cells).enumerate() {
            let labels = coded.chunks_exact(word.modulation.bits());
            plane.iter_mut().zip(labels).for_each(|(place, label)| *place = label[bit]);
        }
        self.cells.resize(word.cells, Complex32::ZERO);
        qam::map(self.simd, word.modulation, planes, &mut self.cells);
        places.zip(&self.cells).for_each(|(place, &cell)| cells[place] = cell);
    }

    /// `weights` is one over each cell's noise power. Returns whether the word's checks are met.
    pub(super) fn decode(
        &mut self,
        frame: &Interleaved,
        user: usize,
        (cells, weights): (&[Complex32], &[f32]),
        data: &mut [u8],
    ) -> bool {
        let Some((word, places)) = frame.word_of(user) else { return false };
        let (code, [coded, planes]) = (word.code().expect("the map was checked"), &mut self.llrs);
        self.cells.resize(word.cells, Complex32::ZERO);
        self.weights.resize(word.cells, 0.0);
        for ((cell, weight), place) in self.cells.iter_mut().zip(&mut self.weights).zip(places) {
            (*cell, *weight) = (cells[place], LLR_SCALE * weights[place]);
        }
        self.ones.resize(word.cells, Complex32::ONE);
        coded.resize(code.coded_bits(), 0);
        planes.resize(code.coded_bits(), 0);
        qam::demap(self.simd, word.modulation, &self.cells, Csi::new(&self.ones), &self.weights, planes);
        for (bit, plane) in planes.chunks_exact(word.cells).enumerate() {
            let labels = coded.chunks_exact_mut(word.modulation.bits());
            labels.zip(plane).for_each(|(label, &llr)| label[bit] = llr);
        }
        self.decoder.decode(code, coded, data).converged
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use kaskad_dsp::random::Random;

    use super::super::information::mean;
    use super::*;
    use crate::property::{check, damage};

    fn sample() -> Interleaved {
        let words = [(0, 900, Modulation::Qam64, 3.1), (15, 40, Modulation::Qpsk, 1.0)];
        Interleaved::new(words.map(|(user, bytes, qam, bits)| Word::new(user, bytes, qam, bits)).into(), 52)
    }

    #[test]
    fn a_map_comes_back_and_its_users_share_every_cell_out() {
        let (frame, bytes) = (sample(), sample().to_bytes());
        assert_eq!(Interleaved::from_bytes(&bytes, 52, frame.rounds - 1), None);
        assert_eq!(Interleaved::from_bytes(&bytes, 52, frame.rounds).as_ref(), Some(&frame));
        let mut places: Vec<usize> =
            [0, 15].iter().flat_map(|&user| frame.word_of(user).unwrap().1).collect();
        places.sort_unstable();
        assert!(places.into_iter().eq(0..52 * frame.rounds));
    }

    #[test]
    fn nonsense_under_a_good_crc_is_refused_or_decodes_without_a_panic() {
        let (mut coder, mut accepted) = (WordCoder::new(Simd::detect().unwrap()), 0);
        let heard = (&[Complex32::ONE; 52 * 70][..], &[1.0; 52 * 70][..]);
        check(1000, damage(), |damage| {
            let mut bytes = sample().to_bytes();
            bytes.truncate(bytes.len() - 4);
            damage.apply(&mut bytes);
            bytes.extend(crc32fast::hash(&bytes).to_be_bytes());
            if let Some(frame) = Interleaved::from_bytes(&bytes, 52, 70) {
                let word = frame.words[0];
                coder.decode(&frame, word.user, heard, &mut vec![0; word.bytes]);
                accepted += 1;
            }
        });
        assert!(accepted > 10);
    }

    /// The words of so many that are lost at the rate for their information, when the SNR is `spare_db` better.
    fn lost(words: usize, bytes: usize, snr_db: f64, is_fading: bool, spare_db: f64) -> usize {
        let (mut coder, mut random) = (WordCoder::new(Simd::detect().unwrap()), Random::new(bytes as u64));
        let mut draw = move || random.uniform();
        let snrs =
            (0..1009).map(|_| 10f64.powf(snr_db / 10.0) * if is_fading { -(1.0 - draw()).ln() } else { 1.0 });
        let snrs: Vec<f32> = snrs.map(|snr| snr as f32).collect();
        let (modulation, bits) =
            fastest(mean(snrs.iter().copied()), 10f64.powf(spare_db.max(0.0) / 10.0), bytes);
        let frame = Interleaved::new(vec![Word::new(0, bytes, modulation, bits)], 1);
        let gain = 10f32.powf(spare_db.min(0.0) as f32 / 10.0);
        let weights: Vec<f32> = snrs.iter().cycle().take(frame.cells).map(|snr| gain * snr).collect();
        let is_lost = |_: &usize| {
            let data: Vec<u8> = (0..bytes).map(|_| (256.0 * draw()) as u8).collect();
            let (mut cells, mut got) = (vec![Complex32::ZERO; frame.cells], vec![0; bytes]);
            coder.encode(&frame, 0, &data, &mut cells);
            for (cell, weight) in cells.iter_mut().zip(&weights) {
                *cell += Complex32::from_polar(
                    (-(1.0 - draw()).ln() as f32 / weight).sqrt(),
                    (TAU * draw()) as f32,
                );
            }
            coder.decode(&frame, 0, (&cells, &weights), &mut got);
            got != data
        };
        (0..words).filter(is_lost).count()
    }

    #[test]
    fn the_rate_for_an_information_decodes_with_half_a_decibel_in_hand_and_not_with_one_short() {
        for (snr_db, is_fading) in
            [(0.0, false), (3.0, true), (10.0, false), (15.0, true), (21.0, false), (27.0, true)]
        {
            assert_eq!(lost(8, 2000, snr_db, is_fading, 0.5), 0, "{snr_db} dB");
            assert!(lost(4, 2000, snr_db, is_fading, -1.0) >= 2, "{snr_db} dB");
        }
    }
}
