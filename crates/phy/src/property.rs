//! What the property tests share. The `kaskad` crate's tests include this file too.
//!
//! `KASKAD_FUZZ=100 cargo test --lib` runs a hundred times as many cases.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed, TestRunner};

/// Runs `test` on seeded cases. If one panics, the smallest failing case that can be found is reported.
#[track_caller]
pub(crate) fn check<S: Strategy>(usual_cases: u32, inputs: S, test: impl FnMut(S::Value)) {
    let factor = std::env::var("KASKAD_FUZZ")
        .map_or(1, |factor| factor.parse().expect("KASKAD_FUZZ is a whole number"));
    let config = Config {
        cases: usual_cases * factor,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let test = std::cell::RefCell::new(test);
    let result = TestRunner::new(config).run(&inputs, |input| {
        test.borrow_mut()(input);
        Ok(())
    });
    if let Err(failure) = result {
        panic!("{failure}");
    }
}

#[derive(Clone, Debug)]
enum Edit {
    FlipBit(u8),
    Overwrite([u8; 8]),
    Remove,
    Repeat,
    Truncate,
}

/// A few edits of the kinds that find faults in parsers, each with its place and its length.
#[derive(Clone, Debug)]
pub(crate) struct Damage(Vec<(Index, usize, Edit)>);

pub(crate) fn damage() -> impl Strategy<Value = Damage> {
    let edit = prop_oneof![
        2 => (0..8u8).prop_map(Edit::FlipBit),
        1 => select(&[0, 0xff, 0x7f, 0x80]).prop_map(|byte| Edit::Overwrite([byte; 8])),
        1 => any::<[u8; 8]>().prop_map(Edit::Overwrite),
        3 => select(&[Edit::Remove, Edit::Repeat, Edit::Truncate]),
    ];
    vec((any::<Index>(), 1..=8usize, edit), 1..=3).prop_map(Damage)
}

impl Damage {
    pub(crate) fn apply(&self, bytes: &mut Vec<u8>) {
        for (place, length, edit) in &self.0 {
            if bytes.is_empty() {
                return;
            }
            let start = place.index(bytes.len());
            let end = bytes.len().min(start + length);
            match edit {
                Edit::FlipBit(bit) => bytes[start] ^= 1 << bit,
                Edit::Overwrite(new) => bytes[start..end].copy_from_slice(&new[..end - start]),
                Edit::Remove => drop(bytes.drain(start..end)),
                Edit::Repeat => drop(bytes.splice(start..start, bytes[start..end].to_vec())),
                Edit::Truncate => bytes.truncate(start),
            }
        }
    }
}
