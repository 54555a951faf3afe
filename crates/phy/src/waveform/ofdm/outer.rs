//! The optional outer code: Reed-Solomon over bytes, or binary BCH.
//!
//! The body is split evenly over as few words as hold it, each shortened to fit. Where decoding up to
//! half the distance leaves a bad frame, each doubtful word can give a list (Guruswami-Sudan for
//! Reed-Solomon, Chase-2 for BCH), and the frame's CRC picks among their combinations.

use kaskad_dsp::fec::bch::{Bch, Chase};
use kaskad_dsp::fec::list::ListDecoder;
use kaskad_dsp::fec::reed_solomon::ReedSolomon;
use kaskad_dsp::field::Field;
use kaskad_dsp::simd::Simd;

use crate::Result;
use crate::settings::Reader;
use crate::waveform::bits::{pack, unpack};

/// Each try risks a false match of the CRC-32, so all of them together risk 6e-8.
const MAX_COMBINATIONS: usize = 256;
const FIRST_ROOT: usize = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Family {
    ReedSolomon,
    Bch,
}

#[derive(Clone, Debug)]
pub struct Outer {
    family: Family,
    field: Field,
    /// A word's length, its data and the errors that it corrects, all in code symbols.
    length: usize,
    pub data: usize,
    pub corrects: usize,
    /// The multiplicity or the number of test bits. Zero for no list.
    pub list_effort: usize,
}

impl Outer {
    /// `has_soft_input` is false behind an LDPC decoder, which gives bits alone.
    pub(super) fn read(reader: &mut Reader, has_soft_input: bool) -> Result<Option<Self>> {
        const LENGTH: &str = "waveform.outer_length";
        const DATA: &str = "waveform.outer_data";
        let families =
            [("none", None), ("reed-solomon", Some(Family::ReedSolomon)), ("bch", Some(Family::Bch))];
        let Some(family) = reader.choice("waveform.outer", &families, "none")? else { return Ok(None) };
        let cannot = |error| format!("cannot be used: {error}");
        let outer = if family == Family::ReedSolomon {
            let length = reader.count(LENGTH, 3..=255, 255)?;
            let data = reader.count(DATA, 1..=length - 1, 223)?;
            let list_effort = reader.count("waveform.list_multiplicity", 0..=64, 0)?;
            let outer = Self {
                family,
                field: Field::new(8)?,
                length,
                data,
                corrects: (length - data) / 2,
                list_effort,
            };
            let list = outer
                .list_decoder()
                .map_err(|error| reader.error("waveform.list_multiplicity", cannot(error)))?;
            if list.is_some_and(|list| list.radius() <= outer.corrects) {
                let problem = format!(
                    "corrects no more than the {} errors of plain decoding; raise it, lower the code's rate, or set 0",
                    outer.corrects
                );
                return Err(reader.error("waveform.list_multiplicity", problem));
            }
            outer
        } else {
            let length = reader.count(LENGTH, 7..=65_535, 127)?;
            if !(length + 1).is_power_of_two() {
                return Err(reader
                    .error(LENGTH, "is not allowed for BCH; use one less than a power of two, such as 127"));
            }
            let (field, data) =
                (Field::new(length.count_ones() as usize)?, reader.count(DATA, 1..=length - 1, 64)?);
            let code = Bch::with_data_bits(&field, data, Simd::SCALAR)
                .map_err(|error| reader.error(DATA, cannot(error)))?;
            let list_effort = reader.count("waveform.chase_bits", 0..=12, 0)?;
            if list_effort > 0 && !has_soft_input {
                return Err(reader.error(
                    "waveform.chase_bits",
                    "needs soft bits, which LDPC does not pass on; set waveform.code_rate = 1",
                ));
            }
            Self { family, field, length, data, corrects: code.errors(), list_effort }
        };
        Ok(Some(outer))
    }

    fn list_decoder(&self) -> Result<Option<ListDecoder>> {
        let make = || ListDecoder::new(&self.field, self.length, self.data, FIRST_ROOT, self.list_effort);
        (self.list_effort > 0).then(make).transpose()
    }

    pub(super) fn is_soft(&self) -> bool {
        self.family == Family::Bch && self.list_effort > 0
    }

    pub fn symbol_bits(&self) -> usize {
        if self.family == Family::Bch { 1 } else { 8 }
    }

    /// The words of a body of this many bytes.
    fn words(&self, bytes: usize) -> impl Iterator<Item = Word> + use<> {
        let (symbols, parity) = (8 * bytes / self.symbol_bits(), self.length - self.data);
        let count = symbols.div_ceil(self.data);
        let edge = move |word: usize| (word as u64 * symbols as u64 / count as u64) as usize;
        (0..count).map(move |word| Word {
            data: edge(word)..edge(word + 1),
            coded: edge(word) + word * parity..edge(word + 1) + (word + 1) * parity,
        })
    }

    pub(super) fn coded_bits(&self, bytes: usize) -> usize {
        let words = (8 * bytes / self.symbol_bits()).div_ceil(self.data);
        8 * bytes + words * (self.length - self.data) * self.symbol_bits()
    }

    /// The length of each word of a body of this many bytes, in symbols.
    pub fn word_lengths(&self, bytes: usize) -> impl Iterator<Item = usize> {
        self.words(bytes).map(|word| word.coded.len())
    }
}

/// Where a word's symbols lie among the body's, and among the coded ones.
struct Word {
    data: std::ops::Range<usize>,
    coded: std::ops::Range<usize>,
}

enum Codec {
    ReedSolomon { code: Box<ReedSolomon>, list: Option<Box<ListDecoder>>, padded: Vec<u8> },
    Bch { code: Box<Bch>, chase: Option<Box<Chase>> },
}

/// A shortened word at the end of a full one, behind the zeros that are not sent.
fn pad<'a>(word: &[u8], padded: &'a mut [u8]) -> &'a mut [u8] {
    let (zeros, sent) = padded.split_at_mut(padded.len() - word.len());
    zeros.fill(0);
    sent.copy_from_slice(word);
    padded
}

fn unpad<T: Copy + Into<u16>>(padded: &[T], length: usize) -> Option<&[T]> {
    let (zeros, sent) = padded.split_at(padded.len() - length);
    zeros.iter().all(|&symbol| symbol.into() == 0).then_some(sent)
}

impl Codec {
    fn encode(&mut self, word: &mut [u8]) {
        match self {
            Self::ReedSolomon { code, padded, .. } => {
                code.encode(pad(word, padded));
                word.copy_from_slice(&padded[padded.len() - word.len()..]);
            }
            Self::Bch { code, .. } => code.encode(word),
        }
    }

    /// The symbols changed, if the word could be decoded.
    fn decode(&mut self, word: &mut [u8]) -> Option<usize> {
        match self {
            Self::ReedSolomon { code, padded, .. } => {
                let changed = code.decode(pad(word, padded), &[]).ok()?;
                word.copy_from_slice(unpad(padded, word.len())?);
                Some(changed)
            }
            Self::Bch { code, .. } => code.decode(word).ok(),
        }
    }

    /// The codewords near a word as received, likeliest first, unless `changed` shows that there is but one.
    fn list(
        &mut self,
        word: &[u8],
        llrs: &[i8],
        changed: Option<usize>,
        parity: usize,
    ) -> Option<Vec<Vec<u8>>> {
        match self {
            Self::ReedSolomon { list, padded, .. } => {
                let list = list
                    .as_mut()
                    .filter(|list| changed.is_none_or(|changed| changed + list.radius() > parity))?;
                let found =
                    list.decode(&pad(word, padded).iter().map(|&byte| u16::from(byte)).collect::<Vec<_>>());
                let bytes = |found: &Vec<u16>| {
                    Some(unpad(found, word.len())?.iter().map(|&symbol| symbol as u8).collect())
                };
                Some(found.iter().filter_map(bytes).collect())
            }
            Self::Bch { chase, .. } => {
                chase.as_mut().filter(|_| changed != Some(0)).map(|chase| chase.list(llrs))
            }
        }
    }
}

/// Says whether a body is the one that was sent.
pub(super) type Check<'a> = &'a mut dyn FnMut(&[u8]) -> bool;

pub struct OuterCoder {
    outer: Outer,
    codec: Codec,
    /// Symbols, a byte each: the body's, the coded ones, and a word being decoded.
    data: Vec<u8>,
    coded: Vec<u8>,
    word: Vec<u8>,
    changed: Vec<Option<usize>>,
}

impl OuterCoder {
    pub fn new(outer: &Outer, simd: Simd) -> Self {
        let codec = || -> Result<Codec> {
            Ok(if outer.family == Family::ReedSolomon {
                let code =
                    Box::new(ReedSolomon::new(&outer.field, outer.length, outer.data, FIRST_ROOT, simd)?);
                Codec::ReedSolomon {
                    code,
                    list: outer.list_decoder()?.map(Box::new),
                    padded: vec![0; outer.length],
                }
            } else {
                let code = Bch::with_data_bits(&outer.field, outer.data, simd)?;
                let chase =
                    outer.is_soft().then(|| Chase::new(code.clone(), outer.list_effort)).transpose()?;
                Codec::Bch { code: Box::new(code), chase: chase.map(Box::new) }
            })
        };
        let codec = codec().expect("the settings are checked");
        Self {
            outer: outer.clone(),
            codec,
            data: Vec::new(),
            coded: Vec::new(),
            word: Vec::new(),
            changed: Vec::new(),
        }
    }

    fn split(symbol_bits: usize, bytes: &[u8], symbols: &mut [u8]) {
        if symbol_bits == 1 { unpack(bytes, symbols) } else { symbols.copy_from_slice(bytes) }
    }

    fn join(symbol_bits: usize, symbols: &[u8], bytes: &mut [u8]) {
        if symbol_bits == 1 { pack(symbols, |&bit| bit, bytes) } else { bytes.copy_from_slice(symbols) }
    }

    /// Sizes the symbols for a body, and returns their width.
    fn prepare(&mut self, bytes: usize) -> usize {
        let symbol_bits = self.outer.symbol_bits();
        self.data.resize(8 * bytes / symbol_bits, 0);
        self.coded.resize(self.outer.coded_bits(bytes) / symbol_bits, 0);
        symbol_bits
    }

    /// Leaves the coded bits in `packed`, eight a byte.
    pub(super) fn encode(&mut self, body: &[u8], packed: &mut Vec<u8>) {
        let symbol_bits = self.prepare(body.len());
        Self::split(symbol_bits, body, &mut self.data);
        for Word { data, coded } in self.outer.words(body.len()) {
            let word = &mut self.coded[coded];
            word[..data.len()].copy_from_slice(&self.data[data]);
            self.codec.encode(word);
        }
        packed.resize(self.outer.coded_bits(body.len()).div_ceil(8), 0);
        Self::join(symbol_bits, &self.coded, packed);
    }

    /// Leaves the best body, and returns whether it is made of codewords. Only Chase decoding reads
    /// `llrs`. With no `check`, the likeliest of each list is taken.
    pub fn decode(
        &mut self,
        packed: &[u8],
        llrs: &[i8],
        body: &mut [u8],
        mut check: Option<Check<'_>>,
    ) -> bool {
        let symbol_bits = self.prepare(body.len());
        Self::split(symbol_bits, packed, &mut self.coded);
        self.changed.clear();
        for Word { data, coded } in self.outer.words(body.len()) {
            self.word.clear();
            self.word.extend(&self.coded[coded]);
            self.changed.push(self.codec.decode(&mut self.word));
            self.data[data.clone()].copy_from_slice(&self.word[..data.len()]);
        }
        Self::join(symbol_bits, &self.data, body);
        let is_decoded = !self.changed.contains(&None);
        if self.outer.list_effort == 0 || check.as_mut().is_some_and(|check| check(body)) {
            return is_decoded;
        }

        let (mut lists, mut is_whole) = (Vec::new(), true);
        for (Word { data, coded }, &changed) in self.outer.words(body.len()).zip(&self.changed) {
            let llrs = if self.outer.is_soft() { &llrs[coded.clone()] } else { &[] };
            match self.codec.list(&self.coded[coded], llrs, changed, self.outer.length - self.outer.data) {
                // Lists are slow, and with a CRC to pass this frame is lost whatever the others hold.
                Some(list) if list.is_empty() && check.is_some() => return false,
                Some(list) if list.is_empty() => is_whole = false,
                Some(list) => lists.push((data, list)),
                None => {}
            }
        }
        let mut choose = |choices: &[usize], body: &mut [u8]| {
            for ((data, list), &choice) in lists.iter().zip(choices) {
                self.data[data.clone()].copy_from_slice(&list[choice][..data.len()]);
            }
            Self::join(symbol_bits, &self.data, body);
        };
        if let Some(check) = check {
            let sizes: Vec<usize> = lists.iter().map(|(_, list)| list.len()).collect();
            for choices in combinations(&sizes) {
                choose(&choices, body);
                if check(body) {
                    return true;
                }
            }
        }
        choose(&vec![0; lists.len()], body);
        is_whole
    }
}

/// A choice from each list, in order of the sum of their ranks, each combination once.
fn combinations(sizes: &[usize]) -> Vec<Vec<usize>> {
    // Each grows from an earlier one by a step in the same list as its last step, or in a later one.
    let mut found = vec![(0, vec![0; sizes.len()])];
    let mut next = 0;
    while next < found.len() && found.len() < MAX_COMBINATIONS {
        let (first, choices) = found[next].clone();
        let can_step = (first..sizes.len()).filter(|&list| choices[list] + 1 < sizes[list]);
        for list in can_step.take(MAX_COMBINATIONS - found.len()) {
            let mut stepped = choices.clone();
            stepped[list] += 1;
            found.push((list, stepped));
        }
        next += 1;
    }
    found.into_iter().map(|(_, choices)| choices).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn combinations_come_likeliest_first_and_are_bounded() {
        assert_eq!(
            combinations(&[2, 1, 3]),
            [[0, 0, 0], [1, 0, 0], [0, 0, 1], [1, 0, 1], [0, 0, 2], [1, 0, 2]]
        );
        assert_eq!(combinations(&[4; 100]).len(), MAX_COMBINATIONS);
    }

    #[test]
    fn the_check_picks_a_word_that_is_not_the_likeliest() {
        let settings = "[waveform]\nouter = \"bch\"\nouter_length = 15\nouter_data = 11\nchase_bits = 3";
        let outer = Outer::read(&mut Reader::new(settings, "test").unwrap(), true).unwrap().unwrap();
        let (mut coder, mut packed, mut body) = (OuterCoder::new(&outer, Simd::SCALAR), Vec::new(), [0]);
        // The zero word, with two bits of a word of weight three wrong: plain decoding completes that word.
        let near = (1..=255).find_map(|byte| {
            coder.encode(&[byte], &mut packed);
            (coder.coded.iter().sum::<u8>() == 3).then(|| coder.coded.clone())
        });
        let mut llrs: Vec<i8> = near.unwrap().iter().map(|&bit| if bit == 1 { -10 } else { 60 }).collect();
        *llrs.iter_mut().find(|llr| **llr < 0).unwrap() = 10;
        pack(&llrs, |&llr| u8::from(llr < 0), &mut packed);
        assert!(coder.decode(&packed, &llrs, &mut body, None) && body != [0]);
        assert!(coder.decode(&packed, &llrs, &mut body, Some(&mut |body| body == [0])) && body == [0]);
    }
}
