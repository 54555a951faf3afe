//! The standard's parity-check matrix written out bit by bit, and sum-product decoding on it in f64.

use super::super::code::Block;
use super::super::graph::Graph;

/// Table 5.3.2-1 of TS 38.212: each set holds its first size times the powers of two, up to 384.
const FIRST_SIZES: [usize; 8] = [2, 3, 5, 7, 9, 11, 13, 15];

/// Every lifting size with its set.
pub(super) fn lifting_sizes() -> impl Iterator<Item = (usize, usize)> {
    (0..8).flat_map(|set| (0..8).map(move |j| (FIRST_SIZES[set] << j, set))).filter(|&(size, _)| size <= 384)
}

/// The bits of each parity check.
pub(super) fn checks(graph: Graph, lifting: usize) -> Vec<Vec<usize>> {
    let (_, set) = lifting_sizes().find(|&(size, _)| size == lifting).expect("a size of the standard");
    let mut checks = Vec::new();
    for (row, entries) in graph.rows().iter().enumerate() {
        for i in 0..lifting {
            let shifted = entries.iter().map(|&(column, shifts)| {
                usize::from(column) * lifting + (i + usize::from(shifts[set])) % lifting
            });
            let diagonal = (row >= 4).then_some((graph.data_columns() + row) * lifting + i);
            checks.push(shifted.chain(diagonal).collect());
        }
    }
    checks
}

/// The place in the mother codeword of each bit sent, by section 5.4.2.1 with redundancy version 0.
pub(super) fn sent_positions(block: Block) -> Vec<usize> {
    let parity = block.graph.data_columns() * block.lifting;
    let end = parity + block.graph.rows().len() * block.lifting;
    (2 * block.lifting..block.data_bits).chain(parity..end).cycle().take(block.coded_bits).collect()
}

/// Layered sum-product on the odds P0/P1.
pub(super) struct SumProduct {
    block: Block,
    positions: Vec<usize>,
    checks: Vec<Vec<usize>>,
}

impl SumProduct {
    pub(super) fn new(block: Block) -> Self {
        let positions = sent_positions(block);
        let shortened = block.data_bits..block.graph.data_columns() * block.lifting;
        let mut checks = checks(block.graph, block.lifting);
        checks.truncate((positions.iter().max().unwrap() + 1 - shortened.end).max(4 * block.lifting));
        checks.iter_mut().for_each(|check| check.retain(|bit| !shortened.contains(bit)));
        Self { block, positions, checks }
    }

    /// The data bits, from soft bits in nats.
    pub(super) fn decode(&self, llrs: &[f64], max_iterations: usize) -> Vec<u8> {
        let mut odds = vec![1.0; 68 * self.block.lifting];
        self.positions.iter().zip(llrs).for_each(|(&bit, llr)| odds[bit] *= llr.exp());
        let mut messages: Vec<Vec<f64>> = self.checks.iter().map(|check| vec![1.0; check.len()]).collect();
        let (mut tanhs, mut before) = ([0.0; 19], [0.0; 19]);
        for _ in 0..max_iterations {
            for (check, messages) in self.checks.iter().zip(&mut messages) {
                let mut product = 1.0;
                for (i, &bit) in check.iter().enumerate() {
                    odds[bit] /= messages[i];
                    (tanhs[i], before[i]) = ((odds[bit] - 1.0) / (odds[bit] + 1.0), product);
                    product *= tanhs[i];
                }
                // Just short of 1, so that the odds stay finite.
                let mut after = 1.0 - 1e-8;
                for (i, &bit) in check.iter().enumerate().rev() {
                    messages[i] = (1.0 + before[i] * after) / (1.0 - before[i] * after);
                    odds[bit] *= messages[i];
                    after *= tanhs[i];
                }
            }
            if self.checks.iter().all(|check| check.iter().filter(|&&bit| odds[bit] < 1.0).count() % 2 == 0) {
                break;
            }
        }
        odds[..self.block.data_bits].iter().map(|&odds| u8::from(odds < 1.0)).collect()
    }
}
