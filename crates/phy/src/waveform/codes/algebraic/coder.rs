//! A frame's words: their order on the air, and the choice among their lists.

use kaskad_dsp::simd::Simd;

use super::codec::Codec;
use super::{Algebraic, Word};
use crate::waveform::bits::{pack, unpack};
use crate::waveform::codes::words::{interleaved, soft_bit};
use crate::waveform::codes::{Check, Code, Coder, Size};

/// Each try risks a false match of the CRC-32, so all of them together risk 6e-8.
const MAX_COMBINATIONS: usize = 256;

pub(super) struct WordsCoder {
    code: Algebraic,
    codec: Codec,
    is_hurried: bool,
    /// For each symbol that is sent, its place in `coded`, if the words are interleaved.
    order: Vec<usize>,
    /// Symbols, a byte each: the data's, the coded ones word after word, and a word being decoded.
    data: Vec<u8>,
    coded: Vec<u8>,
    word: Vec<u8>,
    /// The soft bits of `coded`.
    llrs: Vec<i8>,
    /// For each word, the symbols that were changed, if it was decoded.
    changed: Vec<Option<usize>>,
}

fn join(symbol_bits: usize, symbols: &[u8], bytes: &mut [u8]) {
    if symbol_bits == 1 { pack(symbols, |&bit| bit, bytes) } else { bytes.copy_from_slice(symbols) }
}

impl WordsCoder {
    pub(super) fn new(code: &Algebraic, simd: Simd) -> Self {
        Self {
            code: code.clone(),
            codec: Codec::new(code, simd).expect("the settings are checked"),
            is_hurried: false,
            order: Vec::new(),
            data: Vec::new(),
            coded: Vec::new(),
            word: Vec::new(),
            llrs: Vec::new(),
            changed: Vec::new(),
        }
    }

    /// Sizes the symbols, and returns their width.
    fn prepare(&mut self, size: Size) -> usize {
        let symbol_bits = self.code.symbol_bits();
        self.data.resize(size.data_bits.div_ceil(symbol_bits), 0);
        self.coded.resize(self.code.coded_bits(size) / symbol_bits, 0);
        if self.code.interleaves && self.order.len() != self.coded.len() {
            self.order = interleaved(&Vec::from_iter(self.code.words(size.data_bits).map(|word| word.coded)))
                .collect();
        }
        symbol_bits
    }

    /// Decodes each word up to half the distance, into `data`.
    fn decode_words(&mut self, size: Size, llrs: &[i8]) {
        let symbol_bits = self.prepare(size);
        llrs.clone_into(&mut self.llrs);
        if symbol_bits == 1 {
            self.order.iter().zip(llrs).for_each(|(&place, &llr)| self.llrs[place] = llr);
            self.coded.iter_mut().zip(&self.llrs).for_each(|(bit, &llr)| *bit = u8::from(llr < 0));
        } else {
            let bytes = self.llrs.as_chunks_mut::<8>().0;
            self.order.iter().zip(llrs.as_chunks().0).for_each(|(&place, &llrs)| bytes[place] = llrs);
            pack(&self.llrs, |&llr| u8::from(llr < 0), &mut self.coded);
        }
        self.changed.clear();
        for Word { data, coded } in self.code.words(size.data_bits) {
            self.word.clear();
            self.word.extend(&self.coded[coded]);
            self.changed.push(self.codec.decode(&mut self.word));
            self.data[data.clone()].copy_from_slice(&self.word[..data.len()]);
        }
    }

    /// Takes the likeliest of each doubtful word's list, or the first combination that `is_sent` accepts.
    fn decode_lists(&mut self, size: Size, is_sent: Option<Check<'_>>) {
        let (symbol_bits, mut lists) = (self.code.symbol_bits(), Vec::new());
        for (Word { data, coded }, changed) in self.code.words(size.data_bits).zip(&mut self.changed) {
            let llrs = &self.llrs[symbol_bits * coded.start..symbol_bits * coded.end];
            let Some(list) = self.codec.list(&self.coded[coded], llrs, *changed, is_sent.is_some()) else {
                continue;
            };
            *changed = (!list.is_empty()).then_some(0);
            if !list.is_empty() {
                lists.push((data, list));
            } else if is_sent.is_some() {
                // Lists are slow, and with a CRC to pass this frame is lost whatever the others hold.
                return;
            }
        }
        let choose = |choices: &[usize], symbols: &mut [u8]| {
            for ((data, list), &choice) in lists.iter().zip(choices) {
                symbols[data.clone()].copy_from_slice(&list[choice][..data.len()]);
            }
        };
        let Some(is_sent) = is_sent else { return choose(&vec![0; lists.len()], &mut self.data) };
        let (sizes, mut symbols) =
            (Vec::from_iter(lists.iter().map(|(_, list)| list.len())), self.data.clone());
        for choices in combinations(&sizes) {
            choose(&choices, &mut symbols);
            if is_sent(&symbols) {
                self.data = symbols;
                return;
            }
        }
        // Erasing enough bytes always gives some codeword, which is further from the truth than the word as received.
        match self.code.erases {
            true => self.changed.fill(None),
            false => choose(&vec![0; lists.len()], &mut self.data),
        }
    }

    fn has_lists(&self) -> bool {
        (self.code.list_effort > 0 || self.code.erases) && !self.is_hurried
    }
}

impl Coder for WordsCoder {
    fn encode(&mut self, size: Size, data: &[u8], bits: &mut [u8]) {
        let symbol_bits = self.prepare(size);
        if symbol_bits == 1 {
            unpack(data, &mut self.data)
        } else {
            self.data.copy_from_slice(data)
        }
        for Word { data, coded } in self.code.words(size.data_bits) {
            let word = &mut self.coded[coded];
            word[..data.len()].copy_from_slice(&self.data[data]);
            self.codec.encode(word);
        }
        self.word.clear();
        self.word.extend(self.order.iter().map(|&place| self.coded[place]));
        let sent = if self.code.interleaves { &self.word } else { &self.coded };
        if symbol_bits == 1 { bits.copy_from_slice(sent) } else { unpack(sent, bits) }
    }

    fn set_hurried(&mut self, is_hurried: bool) {
        self.is_hurried = is_hurried;
    }

    fn decode(&mut self, size: Size, llrs: &[i8], data: &mut [u8], check: Option<Check<'_>>) -> bool {
        let symbol_bits = self.code.symbol_bits();
        self.decode_words(size, llrs);
        match check.filter(|_| self.has_lists()) {
            Some(check) => {
                let mut is_sent = |symbols: &[u8]| {
                    join(symbol_bits, symbols, data);
                    check(data)
                };
                if !is_sent(&self.data) {
                    self.decode_lists(size, Some(&mut is_sent));
                }
            }
            None if self.has_lists() => self.decode_lists(size, None),
            None => {}
        }
        join(symbol_bits, &self.data, data);
        !self.changed.contains(&None)
    }

    fn decode_soft(&mut self, size: Size, llrs: &[i8], soft: &mut [i8]) {
        let symbol_bits = self.code.symbol_bits();
        self.decode_words(size, llrs);
        if self.has_lists() {
            self.decode_lists(size, None);
        }
        for (Word { data, coded }, changed) in self.code.words(size.data_bits).zip(&self.changed) {
            let bits = self.data[data.clone()]
                .iter()
                .flat_map(|symbol| (0..symbol_bits).rev().map(move |bit| symbol >> bit & 1));
            for ((soft, bit), &llr) in soft[symbol_bits * data.start..]
                .iter_mut()
                .zip(bits)
                .zip(&self.llrs[symbol_bits * coded.start..])
            {
                *soft = soft_bit(changed.is_some(), bit, llr);
            }
        }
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
    use crate::settings::Reader;
    use crate::waveform::codes::Kind;
    use crate::waveform::codes::algebraic::Keys;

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
        let mut reader =
            Reader::new("[waveform]\nouter_length = 15\nouter_data = 11\nchase_bits = 3", "test").unwrap();
        let mut coder =
            WordsCoder::new(&Algebraic::read(&mut reader, Kind::Bch, Keys::OfOuter).unwrap(), Simd::SCALAR);
        let (size, mut bits, mut body) = (Size { data_bits: 8, ..Size::default() }, [0; 12], [0]);
        // The zero word, with two bits of a word of weight three wrong: plain decoding completes that word.
        let near = (1..=255).find_map(|byte| {
            coder.encode(size, &[byte], &mut bits);
            (bits.iter().sum::<u8>() == 3).then_some(bits)
        });
        let mut llrs = near.unwrap().map(|bit| if bit == 1 { -10 } else { 60 });
        *llrs.iter_mut().find(|llr| **llr < 0).unwrap() = 10;
        assert!(coder.decode(size, &llrs, &mut body, None) && body != [0]);
        assert!(coder.decode(size, &llrs, &mut body, Some(&mut |body| body == [0])) && body == [0]);
    }
}
