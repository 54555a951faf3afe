//! Property tests of every parser and receiver: damaged input gives an error or a loss, and never a panic.

mod effects;
mod files;
mod receivers;
mod settings;

use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Value, json};

/// A value at or past some limit, or of another type.
fn awkward() -> impl Strategy<Value = Value> {
    const NUMBERS: [f64; 18] = [
        0.0, 1.0, -1.0, 2.0, 3.0, 0.5, 0.1, 1e-9, 1e-300, 16.0, 64.0, 255.0, 256.0, 4096.0, 65_487.0, 1e6,
        1e18, 1e300,
    ];
    let number = |number: f64| {
        if number.fract() == 0.0 && number < 1e7 { json!(number as i64) } else { json!(number) }
    };
    prop_oneof![
        9 => select(&NUMBERS).prop_map(number),
        1 => select(&["", "off", "custom", "=1+1", "\u{1b}[2J", "../x"]).prop_map(Value::from),
        1 => select(vec![json!([]), json!([[]]), json!({}), json!([0, 0]), json!(true)]),
        1 => select(&[i64::MAX, i64::MIN, 1 << 32, 1 << 53]).prop_map(Value::from),
    ]
}
