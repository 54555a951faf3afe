//! The code is the standard's, and every shape of it that is accepted can be decoded.

use super::super::graph::Graph;
use super::reference::{checks, lifting_sizes, sent_positions};
use super::*;

/// The hashes were taken from the standard's tables, without the diagonal of the extension.
#[test]
fn the_tables_are_unchanged() {
    for (graph, edges, expected) in [(Graph::One, 316, 2_157_497_373), (Graph::Two, 197, 2_020_838_483)] {
        assert_eq!(checks(graph, 2).concat().len(), 2 * edges);
        let mut hash = 0_u32;
        for (row, entries) in graph.rows().iter().enumerate() {
            for &(column, shifts) in *entries {
                for number in [row as u16, column.into()].into_iter().chain(shifts) {
                    hash = hash.wrapping_mul(31).wrapping_add(number.into());
                }
            }
        }
        assert_eq!(hash, expected);
    }
}

#[test]
fn graph_and_lifting_are_chosen_as_in_the_standard() {
    for (data_bits, coded_bits, graph, lifting, blocks) in [
        (80, 480, Graph::Two, 14, 1),
        (292, 400, Graph::Two, 40, 1),
        (293, 400, Graph::One, 14, 1),
        (600, 1200, Graph::Two, 72, 1),
        (1600, 3200, Graph::Two, 160, 1),
        (3825, 7650, Graph::One, 176, 1),
        (8448, 16896, Graph::One, 384, 1),
        (8449, 16898, Graph::One, 208, 2),
        (8096, 32384, Graph::Two, 288, 3),
    ] {
        let code = Code::new(data_bits, coded_bits).unwrap();
        let chosen: Vec<_> = code.blocks().map(|block| (block.graph, block.lifting)).collect();
        assert_eq!(chosen, vec![(graph, lifting); blocks], "{data_bits} in {coded_bits}");
    }
}

#[test]
fn codewords_meet_every_check_at_every_lifting_size() {
    assert_eq!(lifting_sizes().count(), 51);
    let mut links: Vec<Link> = Simd::available().into_iter().map(Link::new).collect();
    for graph in [Graph::One, Graph::Two] {
        for (lifting, _) in lifting_sizes() {
            let checks = checks(graph, lifting);
            let lengths: Vec<usize> =
                (8..=graph.data_columns() * 384).filter(|&bits| graph.lifting(bits) == lifting).collect();
            for &data_bits in [lengths.iter().min().unwrap(), lengths.iter().max().unwrap()] {
                let code = Code::on_graph(graph, data_bits, data_bits + checks.len() - 2 * lifting);
                let positions = sent_positions(code.blocks().next().unwrap());
                for link in &mut links {
                    let (data, coded) = link.send(code);
                    let mut word = unpack(&data, data_bits);
                    assert_eq!(coded[..data_bits - 2 * lifting], word[2 * lifting..]);
                    word.resize(68 * lifting, 0);
                    positions.iter().zip(&coded).for_each(|(&position, &bit)| word[position] = bit);
                    let sum = |check: &Vec<usize>| check.iter().fold(0, |sum, &bit| sum ^ word[bit]);
                    assert!(checks.iter().all(|check| sum(check) == 0), "{code:?}");
                }
            }
        }
    }
}

#[test]
fn the_highest_rates_of_every_length_decode_without_noise() {
    let mut link = Link::fastest();
    let long = [8448, 8449, 16895, 16897, 25345, 100_003, 1 << 20];
    for data_bits in (8..800).chain((800..9000).step_by(37)).chain(long) {
        let least = (data_bits..).find(|&coded_bits| Code::new(data_bits, coded_bits).is_ok()).unwrap();
        assert!(data_bits < 96 || least <= (20 * data_bits).div_ceil(19), "{data_bits} needs {least}");
        let refusal = Code::new(data_bits, least - 1).unwrap_err().to_string();
        assert!(refusal.ends_with(&format!("at least {least}")), "{refusal}");
        for coded_bits in (least..least + if data_bits < 300 { 50 } else { 2 }).chain([2 * data_bits]) {
            let code = Code::new(data_bits, coded_bits).unwrap();
            let (data, coded) = link.send(code);
            link.assert_decodes(code, &saturate(&coded), &data);
        }
    }
}

#[test]
fn impossible_lengths_are_refused() {
    for (data_bits, coded_bits) in
        [(0, 0), (7, 100), (100, 0), (100, 100), (usize::MAX, 1), (usize::MAX, usize::MAX)]
    {
        assert!(Code::new(data_bits, coded_bits).is_err(), "{data_bits} in {coded_bits}");
    }
}
