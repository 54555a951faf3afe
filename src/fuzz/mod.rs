//! Seeded property runs over every parser and receiver: damaged input gives an error or a loss, and never a panic.
//!
//! `KASKAD_FUZZ=100 cargo test --lib -- fuzz nonsense` runs a hundred times as many cases.

mod files;
mod receivers;
mod settings;

use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};

use kaskad_dsp::random::Random;
use serde_json::{Value, json};

/// Runs one case, and names it if it panics.
#[track_caller]
fn survive<T>(case: impl Debug, run: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|_| panic!("the panic above came of {case:?}"))
}

/// A value at or past some limit, or of another type.
fn awkward(random: &mut Random) -> Value {
    let numbers: [f64; _] = [
        0.0, 1.0, -1.0, 2.0, 3.0, 0.5, 0.1, 1e-9, 1e-300, 16.0, 64.0, 255.0, 256.0, 4096.0, 65_487.0, 1e6,
        1e18, 1e300,
    ];
    match random.below(12) {
        0 => json!(["", "off", "custom", "=1+1", "\u{1b}[2J", "../x"][random.below(6)]),
        1 => json!([json!([]), json!([[]]), json!({}), json!([0, 0]), json!(true)][random.below(5)]),
        2 => json!([i64::MAX, i64::MIN, 1 << 32, 1 << 53][random.below(4)]),
        _ => match numbers[random.below(numbers.len())] {
            whole if whole.fract() == 0.0 && whole < 1e7 => json!(whole as i64),
            number => json!(number),
        },
    }
}

/// Replaces or removes one value somewhere within.
fn disturb(value: &mut Value, random: &mut Random) {
    match value {
        Value::Object(fields) if !fields.is_empty() => {
            let key = fields.keys().nth(random.below(fields.len())).cloned().unwrap_or_default();
            match random.below(12) {
                0 => drop(fields.remove(&key)),
                1 => fields[&key] = awkward(random),
                _ => disturb(&mut fields[&key], random),
            }
        }
        Value::Array(items) if !items.is_empty() => {
            let at = random.below(items.len());
            disturb(&mut items[at], random);
        }
        _ => *value = awkward(random),
    }
}
