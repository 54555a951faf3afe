//! The words of an inner code.

use num_complex::{Complex32, Complex64};

use crate::{Error, Result};

const V4: &str = "02031222 03230011 00213222 01113133 00201333 03021123 01032000 00031301 \
                  02300032 03233013 01333213 00013313 02212321 02211202 01202110 03003201";

/// The words of an inner code. They have one length and a mean symbol energy of one, and a word's index is
/// its label.
#[derive(Clone, Debug)]
pub struct Codebook {
    words: Vec<Vec<Complex64>>,
}

impl Codebook {
    /// The names that [`named`](Self::named) knows.
    #[doc(hidden)]
    pub const NAMES: [&str; 4] = ["v1", "v2", "v3", "v4"];
    pub(crate) const MAX_WORDS: usize = 256;
    /// The most symbols that a word may have.
    pub const MAX_LENGTH: usize = 32;

    /// Returns one of the paper's three codes, or `v4`, which is our own.
    ///
    /// | Name | Words | Symbols in a word | Alphabet |
    /// | --- | --- | --- | --- |
    /// | `v1` | 4 | 2 | QPSK |
    /// | `v2` | 16 | 8 | On-off keying, by the extended Hamming code |
    /// | `v3` | 4 | 2 | Two amplitudes and two phases |
    /// | `v4` | 16 | 8 | QPSK, found by search |
    ///
    /// # Errors
    ///
    /// If the name is none of these.
    pub fn named(name: &str) -> Result<Self> {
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
            _ => {
                let names = Self::NAMES.join(", ");
                return Err(Error::invalid(format!("no codebook is named {name:?}; use one of: {names}")));
            }
        };
        Self::new(words)
    }

    /// Takes the words in the order of their labels, and scales them to a mean symbol energy of one.
    ///
    /// # Errors
    ///
    /// Unless the number of words is a power of two from 2 to 256, they are finite and have one length of at
    /// most [`MAX_LENGTH`](Self::MAX_LENGTH), and no two differ only by a common phase.
    pub fn new(words: Vec<Vec<Complex64>>) -> Result<Self> {
        Self::checked(words).map_err(|problem| Error::invalid(format!("the codebook {problem}")))
    }

    /// Does what [`new`](Self::new) does, with a message that lacks its subject, so that a key can be that.
    #[doc(hidden)]
    pub fn checked(mut words: Vec<Vec<Complex64>>) -> std::result::Result<Self, String> {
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
        if !energy.is_finite() {
            return Err(
                "has a symbol that is not finite, or is too large; use symbols of about unit size".into()
            );
        }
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

    /// The words, in the order of their labels.
    #[inline]
    pub fn words(&self) -> &[Vec<Complex64>] {
        &self.words
    }

    /// The number of bits that a word carries.
    #[inline]
    pub fn bits(&self) -> usize {
        self.words.len().ilog2() as usize
    }

    /// The number of symbols in a word, without the postfix.
    #[inline]
    pub fn length(&self) -> usize {
        self.words[0].len()
    }

    /// Appends the word of each label to `symbols`, each followed by `postfix` silent symbols.
    ///
    /// # Panics
    ///
    /// If a label is not below the number of words.
    pub fn modulate(&self, labels: &[u8], postfix: usize, symbols: &mut Vec<Complex32>) {
        for &label in labels {
            let word = &self.words[usize::from(label)];
            symbols.extend(word.iter().map(|symbol| Complex32::new(symbol.re as f32, symbol.im as f32)));
            symbols.resize(symbols.len() + postfix, Complex32::ZERO);
        }
    }

    /// Returns 1 - |uᴴv|²/(‖u‖²‖v‖²). A silent word is as far from any other as can be.
    #[doc(hidden)]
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
