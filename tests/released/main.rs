//! What each release offered, which every later one must still offer.
//!
//! These tests allow a new flag, key, field or method, and a corrected figure. They fail, or do not compile, if
//! anything is removed, renamed or given another type. Never edit them: a new release adds files of its own.

#![allow(clippy::type_complexity, reason = "each signature is written out as it was released")]

#[macro_use]
mod traits;

mod api_blocks;
mod api_codes;
mod api_signals;
#[cfg(feature = "soapy")]
#[allow(dead_code, reason = "these tests use a part of it")]
#[path = "../radio/bench.rs"]
mod bench;
mod commands;
#[cfg(feature = "soapy")]
#[path = "../radio/ends.rs"]
mod ends;
mod fields;
mod formats;
mod keys;
mod link;
mod monitor;
#[cfg(feature = "soapy")]
mod radios;
mod reports;
#[path = "../command/support.rs"]
mod support;
#[allow(dead_code, reason = "these tests use a part of it")]
#[path = "../command/watched.rs"]
mod watched;
