//! The words of an inner code.

use num_complex::Complex64;

const V4: &str = "02031222 03230011 00213222 01113133 00201333 03021123 01032000 00031301 \
                  02300032 03233013 01333213 00013313 02212321 02211202 01202110 03003201";

/// Words of equal length, with a mean symbol energy of one. A word's place is its label.
#[derive(Clone, Debug)]
pub struct Codebook {
    words: Vec<Vec<Complex64>>,
}

impl Codebook {
    pub const NAMES: [&str; 4] = ["v1", "v2", "v3", "v4"];
    pub(crate) const MAX_WORDS: usize = 256;
    pub const MAX_LENGTH: usize = 32;

    /// The paper's three codes, and a searched QPSK code of the second's size.
    pub fn named(name: &str) -> Option<Self> {
        let real = |word: &[i8]| word.iter().map(|&symbol| f64::from(symbol).into()).collect();
        let phases = |digits: &str| digits.bytes().map(|b| Complex64::I.powu((b - b'0').into())).collect();
        let hamming = |label: u8| {
            let rows = [0b1000_0111, 0b0100_1011, 0b0010_1101, 0b0001_1110u8];
            let word = (0..4).fold(0, |word, row| word ^ (rows[row] * (label >> (3 - row) & 1)));
            (0..8).map(|place| f64::from(word >> (7 - place) & 1).into()).collect()
        };
        let words = match name {
            "v1" => ["00", "01", "02", "03"].map(phases).to_vec(),
            "v2" => (0..16).map(hamming).collect(),
            "v3" => [[1, 2], [1, -2], [2, 1], [2, -1]].iter().map(|word| real(word)).collect(),
            "v4" => V4.split_whitespace().map(phases).collect(),
            _ => return None,
        };
        Self::new(words).ok()
    }

    /// Scales the words, or says what is wrong with them.
    pub fn new(mut words: Vec<Vec<Complex64>>) -> Result<Self, String> {
        let (count, length) = (words.len(), words.first().map_or(0, Vec::len));
        if !(2..=Self::MAX_WORDS).contains(&count) || !count.is_power_of_two() {
            return Err(format!(
                "has {count} words, but a word carries whole bits; give a power of two from 2 to {}",
                Self::MAX_WORDS
            ));
        } else if let Some(odd) = words.iter().position(|word| word.len() != length) {
            let own = words[odd].len();
            return Err(format!(
                "has {own} symbols in word {odd} but {length} in word 0; make the lengths equal"
            ));
        } else if !(1..=Self::MAX_LENGTH).contains(&length) {
            return Err(format!("has words of {length} symbols; use 1 to {}", Self::MAX_LENGTH));
        }
        let energy = words.iter().map(|word| energy(word)).sum::<f64>() / (count * length) as f64;
        words.iter_mut().flatten().for_each(|symbol| *symbol /= energy.sqrt().max(f64::MIN_POSITIVE));
        for (later, word) in words.iter().enumerate() {
            if let Some(earlier) = words[..later].iter().position(|other| are_alike(word, other)) {
                return Err(format!(
                    "repeats word {earlier} as word {later}, at most turned in phase, which no noncoherent \
                     receiver can see; change one of them"
                ));
            }
        }
        Ok(Self { words })
    }

    pub fn words(&self) -> &[Vec<Complex64>] {
        &self.words
    }

    pub fn bits(&self) -> usize {
        self.words.len().ilog2() as usize
    }

    /// Symbols in a word, without the postfix.
    pub fn length(&self) -> usize {
        self.words[0].len()
    }

    /// 1 - |uᴴv|²/(‖u‖²‖v‖²). A silent word is as far from any other as can be.
    pub fn squared_chordal_distance(one: &[Complex64], other: &[Complex64]) -> f64 {
        1.0 - overlap(one, other).powi(2) / (energy(one) * energy(other)).max(f64::MIN_POSITIVE)
    }
}

fn energy(word: &[Complex64]) -> f64 {
    word.iter().map(Complex64::norm_sqr).sum()
}

fn overlap(one: &[Complex64], other: &[Complex64]) -> f64 {
    one.iter().zip(other).map(|(a, b)| a * b.conj()).sum::<Complex64>().norm()
}

/// Whether some phase turns one into the other.
fn are_alike(one: &[Complex64], other: &[Complex64]) -> bool {
    energy(one) + energy(other) - 2.0 * overlap(one, other) < 1e-9
}
