//! Layered decoding: loading a block, the order of its rows, and when to stop.
//!
//! Rows 1 and 0 go first, since they alone recover the two unsent columns; a word that then meets
//! every check is done. Otherwise each iteration updates all rows, the sparsest first,
//! until the core rows are met. These fix the whole codeword, whereas an extension row can fail for
//! ever on one confidently wrong parity bit.

use super::code::{Block, Code};
use super::columns::{Columns, WORD_BYTES, in_groups};
use super::graph::CORE_ROWS;
use super::hope::is_hopeless;
use super::layer::{self, Scratch, message_bytes};
use super::lifted::Lifted;
use super::redundancy::SoftBuffer;
use crate::simd::{ByteLanes, MAX_BYTE_LANES, Simd, kernel};

/// The most iterations in a hurry. A word that is 1 dB above its threshold seldom needs more.
const HURRIED_ITERATIONS: usize = 8;
/// A word has stalled if so many iterations take less than a fiftieth off its doubt.
const STALL_ITERATIONS: usize = 2;
/// A posterior adds to the doubt by what it lacks of this, which is four nats.
const SURE: u8 = 20;

/// How a decode ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// Every block is a codeword, with no bit left to a guess. A short code can still converge on
    /// the wrong codeword, so this does not replace a CRC.
    pub converged: bool,
    /// The most iterations that any block took. A word without errors often needs none.
    pub iterations: usize,
}

/// Decodes words of any [`Code`].
#[derive(Clone)]
pub struct Decoder {
    simd: Simd,
    max_iterations: usize,
    gives_up: bool,
    is_hurried: bool,
    matrix: Lifted,
    /// The posterior of each bit.
    columns: Box<Columns>,
    scratch: Box<Scratch>,
    messages: Vec<i8>,
    /// The soft bits on their way into and out of `columns`.
    word: Vec<i8>,
    /// The sums of repeated soft bits.
    sums: Vec<i32>,
}

impl Decoder {
    /// A decoder that runs on `simd` and gives up on a block after `max_iterations`.
    pub fn new(simd: Simd, max_iterations: usize) -> Self {
        Self {
            simd,
            max_iterations,
            gives_up: false,
            is_hurried: false,
            matrix: Lifted::default(),
            columns: Columns::new(),
            scratch: Scratch::new(),
            messages: Vec::new(),
            word: vec![0; WORD_BYTES],
            sums: Vec::new(),
        }
    }

    /// Makes it give up on a block that has stalled, if the soft bits also carry less information than its data.
    #[doc(hidden)]
    #[must_use]
    pub fn giving_up(self) -> Self {
        Self { gives_up: true, ..self }
    }

    /// In a hurry it makes few iterations, and in [`decode`](Self::decode) none after a block that has failed.
    #[doc(hidden)]
    pub fn set_hurried(&mut self, is_hurried: bool) {
        self.is_hurried = is_hurried;
    }

    /// Decodes `llrs`, scaled by [`LLR_SCALE`](super::LLR_SCALE), into `data`, packed most
    /// significant bit first with any spare bits zero. A block that fails leaves its last decisions.
    ///
    /// # Panics
    ///
    /// Unless `llrs` has `code.coded_bits()` values and `data` has `code.data_bits().div_ceil(8)`.
    pub fn decode(&mut self, code: Code, llrs: &[i8], data: &mut [u8]) -> Outcome {
        assert_eq!(llrs.len(), code.coded_bits(), "there must be one soft bit for each coded bit");
        assert_eq!(data.len(), code.data_bits().div_ceil(8), "the data must be as long as the code's");
        let blocks = code.blocks().map(|block| (block, &llrs[block.first_coded_bit..][..block.coded_bits]));
        self.decode_blocks(blocks, data)
    }

    /// The same from all the sendings that `held` has added up, the last of which was of `code`.
    #[doc(hidden)]
    pub fn decode_combined(&mut self, code: Code, held: &SoftBuffer, data: &mut [u8]) -> Outcome {
        let blocks = code.blocks().zip(&held.blocks);
        self.decode_blocks(
            blocks.map(|(block, sums)| (Block { coded_bits: sums.len(), ..block }, &sums[..])),
            data,
        )
    }

    fn decode_blocks<'a>(
        &mut self,
        blocks: impl Iterator<Item = (Block, &'a [i8])>,
        data: &mut [u8],
    ) -> Outcome {
        let mut whole = Outcome { converged: true, iterations: 0 };
        for (block, llrs) in blocks {
            self.matrix.fit(block);
            load(self.simd, self, block, llrs);
            let most = if self.is_hurried && !whole.converged { 0 } else { self.max_iterations };
            let outcome = self.iterate(block, llrs, most);
            pack(self.simd, &mut self.word, block.data_bits, &mut data[block.first_data_byte..]);
            whole.converged &= outcome.converged;
            whole.iterations = whole.iterations.max(outcome.iterations);
        }
        whole
    }

    /// As [`decode`](Self::decode), but writes the posterior of each data bit to `soft`.
    ///
    /// The bits of a block that converged are ±127. No posterior is zero, so its sign is the decision.
    ///
    /// # Panics
    ///
    /// Unless `llrs` has `code.coded_bits()` values and `soft` has `code.data_bits()`.
    pub fn decode_soft(&mut self, code: Code, llrs: &[i8], soft: &mut [i8]) -> Outcome {
        assert_eq!(llrs.len(), code.coded_bits(), "there must be one soft bit for each coded bit");
        assert_eq!(soft.len(), code.data_bits(), "there must be one posterior for each data bit");
        let mut whole = Outcome { converged: true, iterations: 0 };
        for block in code.blocks() {
            self.matrix.fit(block);
            let llrs = &llrs[block.first_coded_bit..][..block.coded_bits];
            load(self.simd, self, block, llrs);
            let outcome = self.iterate(block, llrs, self.max_iterations);
            let least = if outcome.converged { i8::MAX } else { 1 };
            for (soft, &llr) in
                soft[8 * block.first_data_byte..][..block.data_bits].iter_mut().zip(&self.word)
            {
                *soft = if llr < 0 { llr.max(-i8::MAX).min(-least) } else { llr.max(least) };
            }
            whole.converged &= outcome.converged;
            whole.iterations = whole.iterations.max(outcome.iterations);
        }
        whole
    }

    /// Decodes one block with no repeated bits, and tells whether it converged. If it did not, each soft
    /// bit is replaced by what the other bits say of it.
    #[doc(hidden)]
    pub fn decode_to_extrinsics(&mut self, code: Code, llrs: &mut [i8], data: &mut [u8]) -> bool {
        if self.decode(code, llrs, data).converged {
            return true;
        }
        let whole = |block: &Block| block.sent_data_bits() + block.sent_parity_bits() == llrs.len();
        let block = code.blocks().next().filter(whole).expect("the code is one block with no repeats");
        extrinsics(self.simd, self, block, llrs);
        false
    }

    /// Leaves the posteriors of the data in `word`.
    fn iterate(&mut self, block: Block, llrs: &[i8], most: usize) -> Outcome {
        let rows = self.matrix.rows;
        self.clear_messages(0, 2);
        update_rows(self.simd, self, &[1, 0]);
        if checks_hold(self.simd, &self.matrix, &self.columns, rows) && self.decide(block) {
            return Outcome { converged: true, iterations: 0 };
        }
        self.clear_messages(2, rows);
        let most = if self.is_hurried { most.min(HURRIED_ITERATIONS) } else { most };
        let (mut may_give_up, mut doubt) = (self.gives_up, u32::MAX);
        for iterations in 1..=most {
            update_rows(self.simd, self, block.graph.rows_by_degree());
            if checks_hold(self.simd, &self.matrix, &self.columns, CORE_ROWS) && self.decide(block) {
                return Outcome { converged: true, iterations };
            }
            if may_give_up && iterations.is_multiple_of(STALL_ITERATIONS) {
                self.decide(block);
                let before =
                    std::mem::replace(&mut doubt, total_doubt(self.simd, &self.word[..block.data_bits]));
                if doubt >= before - before / 50 {
                    if is_hopeless(llrs, block.data_bits) {
                        return Outcome { converged: false, iterations };
                    }
                    may_give_up = false;
                }
            }
        }
        self.decide(block);
        Outcome { converged: false, iterations: most }
    }

    fn clear_messages(&mut self, from_row: usize, to_row: usize) {
        let [start, end] =
            [from_row, to_row].map(|row| self.matrix.edges_before(row) * message_bytes(self.matrix.lifting));
        aligned(&mut self.messages)[start..end].fill(0);
    }

    fn decide(&mut self, block: Block) -> bool {
        read_data(self.simd, &self.matrix, &self.columns, block.data_bits, &mut self.word)
    }
}

/// The largest soft bit that the decoder believes.
///
/// The lower the rate, the more extension bits a bit hears from. Their errors are never corrected, so
/// its core checks must be able to outvote several of them. At high rates clipping costs more.
fn channel_limit(block: Block) -> i8 {
    match 2 * block.sent_parity_bits() / block.data_bits {
        0 => 36,
        1..=3 => 30,
        _ => 24,
    }
}

/// The part of `bytes` from its first cache line on.
fn aligned(bytes: &mut [i8]) -> &mut [i8] {
    let skip = bytes.as_ptr().addr().wrapping_neg() % MAX_BYTE_LANES;
    &mut bytes[skip..]
}

kernel! {
    /// Sets each posterior to the channel's value: zero if not sent, and certain if shortened.
    fn load<L: ByteLanes>(l: L, decoder: &mut Decoder, block: Block, llrs: &[i8]) {
        let Decoder { matrix, columns, messages, word, sums, .. } = decoder;
        let limit = channel_limit(block);
        let needed = matrix.edges_before(matrix.rows) * message_bytes(block.lifting) + MAX_BYTE_LANES;
        messages.resize(needed.max(messages.len()), 0);

        let count = matrix.data_columns + matrix.rows;
        let (data, parity) = word[..count * block.lifting].split_at_mut(matrix.data_columns * block.lifting);
        let (data, shortened) = data.split_at_mut(block.data_bits);
        let (unsent, data) = data.split_at_mut(block.unsent_bits());
        let (parity, punctured) = parity.split_at_mut(block.sent_parity_bits());
        unsent.fill(0);
        shortened.fill(i8::MAX);
        punctured.fill(0);

        let period = data.len() + parity.len();
        if llrs.len() == period {
            for (start, to) in [(0, data), (period - parity.len(), parity)] {
                for (to, &llr) in to.iter_mut().zip(&llrs[start..]) {
                    *to = llr.max(-limit).min(limit);
                }
            }
        } else {
            sums.clear();
            sums.resize(period, 0);
            for copy in llrs.chunks(period) {
                for (sum, &llr) in sums.iter_mut().zip(copy) {
                    *sum = sum.saturating_add(llr.into());
                }
            }
            for (start, to) in [(0, data), (period - parity.len(), parity)] {
                for (to, &sum) in to.iter_mut().zip(&sums[start..]) {
                    *to = sum.max((-limit).into()).min(limit.into()) as i8;
                }
            }
        }
        columns.set(l, block.lifting, count, word);
    }

    fn extrinsics<L: ByteLanes>(l: L, decoder: &mut Decoder, block: Block, llrs: &mut [i8]) {
        let Decoder { matrix, columns, messages, word, .. } = decoder;
        let (lifting, limit, messages) = (matrix.lifting, channel_limit(block), aligned(messages));
        columns.get(l, lifting, matrix.data_columns + CORE_ROWS, word);
        for row in CORE_ROWS..matrix.rows {
            let messages = &messages[matrix.edges_before(row) * message_bytes(lifting)..];
            let replies = &mut word[(matrix.data_columns + row) * lifting..];
            layer::extension_replies(l, matrix, row, columns, messages, replies);
        }
        let (data, parity) = llrs.split_at_mut(block.sent_data_bits());
        let (core, extension) = parity.split_at_mut(parity.len().min(CORE_ROWS * lifting));
        for (llrs, start) in [(data, block.unsent_bits()), (core, matrix.data_columns * lifting)] {
            for (llr, &posterior) in llrs.iter_mut().zip(&word[start..]) {
                *llr = posterior.saturating_sub((*llr).max(-limit).min(limit)).max(-i8::MAX);
            }
        }
        extension.copy_from_slice(&word[(matrix.data_columns + CORE_ROWS) * lifting..][..extension.len()]);
    }

    fn update_rows<L: ByteLanes>(l: L, decoder: &mut Decoder, rows: &[u8]) {
        let Decoder { matrix, columns, scratch, messages, .. } = decoder;
        let messages = aligned(messages);
        for row in rows.iter().map(|&row| usize::from(row)).filter(|&row| row < matrix.rows) {
            let messages = &mut messages[matrix.edges_before(row) * message_bytes(matrix.lifting)..];
            layer::update(l, matrix, row, columns, messages, scratch);
        }
    }

    /// Whether the signs meet the first `rows` rows. An erased extension bit meets its check.
    fn checks_hold<L: ByteLanes>(l: L, matrix: &Lifted, columns: &Columns, rows: usize) -> bool {
        let zero = l.splat_byte(0);
        for row in (0..rows).rev() {
            in_groups!(L, matrix.lifting, |lane, N| {
                let mut sums = columns.add(l, matrix.lifting, matrix.edges(row), lane, [zero; N]);
                if let Some(edge) = matrix.extension(row) {
                    let own = columns.read::<L, N>(l, matrix.lifting, edge, lane);
                    for i in 0..N {
                        sums[i] = l.select_equal(own[i], zero, [zero, l.xor(sums[i], own[i])]);
                    }
                }
                for sum in sums {
                    if l.negative_lanes(sum) != 0 {
                        return false;
                    }
                }
            });
        }
        true
    }

    /// Copies the posteriors of the data to `word`, and tells whether every data bit leans one way
    /// and every shortened bit is still zero.
    fn read_data<L: ByteLanes>(l: L, matrix: &Lifted, columns: &Columns, data_bits: usize, word: &mut [i8]) -> bool {
        columns.get(l, matrix.lifting, matrix.data_columns, word);
        let (data, shortened) = word[..matrix.data_columns * matrix.lifting].split_at(data_bits);
        let weakest = data.iter().fold(u8::MAX, |least, &llr| least.min(llr as u8));
        let signs = shortened.iter().fold(0, |signs, &llr| signs | llr);
        weakest > 0 && signs >= 0
    }

    fn total_doubt<L: ByteLanes>(_l: L, posteriors: &[i8]) -> u32 {
        posteriors.iter().map(|posterior| u32::from(SURE.saturating_sub(posterior.unsigned_abs()))).sum()
    }

    /// Packs the signs of the first `bits` of `word` into the start of `data`.
    fn pack<L: ByteLanes>(l: L, word: &mut [i8], bits: usize, data: &mut [u8]) {
        word[bits..bits.next_multiple_of(8)].fill(0);
        let (whole, rest) = data[..bits.div_ceil(8)].as_chunks_mut::<8>();
        for (i, bytes) in whole.iter_mut().enumerate() {
            *bytes = pack_64(l, &word[64 * i..]);
        }
        rest.copy_from_slice(&pack_64(l, &word[64 * whole.len()..])[..rest.len()]);
    }
}

#[inline(always)]
fn pack_64<L: ByteLanes>(l: L, llrs: &[i8]) -> [u8; 8] {
    let mut signs = 0;
    for lane in (0..64).step_by(L::WIDTH) {
        signs |= l.negative_lanes(l.load_bytes(&llrs[lane..])) << lane;
    }
    signs.reverse_bits().to_be_bytes()
}
