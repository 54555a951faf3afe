//! List decoding with each interpolation, at multiplicity 3 and with as many errors as it corrects.

use criterion::Criterion;
use kaskad::fec::list::{Interpolation, ListDecoder};
use kaskad::field::Field;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::measure;

const LENGTH: usize = 31;
const WORDS: usize = 50;

/// A codeword, and a copy with `errors` wrong symbols.
fn sent_and_received(field: &Field, data: usize, errors: usize, random: &mut StdRng) -> [Vec<u16>; 2] {
    // At full length and first root 1, the codewords are the values of polynomials at the powers of α.
    let message: Vec<u16> = (0..data).map(|_| random.random_range(0..32)).collect();
    let sent: Vec<u16> = (0..LENGTH).rev().map(|i| field.evaluate(&message, field.exp(i))).collect();
    let mut received = sent.clone();
    for place in rand::seq::index::sample(random, LENGTH, errors) {
        received[place] ^= random.random_range(1..32_u16);
    }
    [sent, received]
}

pub fn cases(criterion: &mut Criterion) -> kaskad::Result<()> {
    let field = Field::new(5)?;
    let mut random = StdRng::seed_from_u64(1);
    for (data, errors) in [(7, 16), (15, 9)] {
        let words: Vec<_> =
            (0..WORDS).map(|_| sent_and_received(&field, data, errors, &mut random)).collect();
        for (name, interpolation) in [("nielsen", Interpolation::Nielsen), ("split", Interpolation::Split)] {
            let builder = ListDecoder::builder(&field, LENGTH, data).multiplicity(3);
            let mut decoder = builder.interpolation(interpolation).build()?;
            measure(criterion, &format!("list_rs31_{data}_e{errors}_{name}"), WORDS, || {
                for [sent, received] in &words {
                    assert!(decoder.decode(received).contains(sent), "the sent word is not in the list");
                }
            });
        }
    }
    Ok(())
}
