//! Finds a sample rate that the device really runs at and that holds the signal.

use super::description::Spans;
use crate::io::radio::{MAX_RATE_RATIO, USABLE_BAND};
use crate::io::{Radio, Signal};
use crate::settings::with_prefix;
use crate::{Error, Result};

/// Rates this close are one rate, rounded in two ways.
const ROUNDING: f64 = 1e-9;

/// The band around the radio's own tuning that the signal reaches across.
pub(super) fn occupied_hz(radio: &Radio, signal: &Signal) -> f64 {
    signal.bandwidth_hz + 2.0 * radio.tuning_offset_hz.abs()
}

/// `set` asks the device for a rate and returns the rate read back.
pub(super) fn negotiate(
    label: &str,
    offered: &Spans,
    radio: &Radio,
    signal: &Signal,
    mut set: impl FnMut(f64) -> Result<f64>,
) -> Result<f64> {
    let mut floor = (occupied_hz(radio, signal) / USABLE_BAND).ceil();
    if radio.tuning_offset_hz == 0.0 {
        floor = floor.min(signal.sample_rate);
    }
    let usable = floor..=MAX_RATE_RATIO * signal.sample_rate;
    let mut candidates = vec![radio.sample_rate.unwrap_or(signal.sample_rate.max(floor))];
    if radio.sample_rate.is_none() {
        candidates.extend(offered.lowest_from(floor));
    }
    let text = |rate| with_prefix(rate, "S/s");
    let mut last_try = String::new();
    for asked in candidates.into_iter().filter(|rate| usable.contains(rate) && offered.allow(*rate)) {
        match set(asked) {
            Ok(actual) if (actual / asked - 1.0).abs() < ROUNDING => return Ok(asked),
            Ok(actual) if usable.contains(&actual) => {
                tracing::info!("{label} was asked for {asked} S/s and runs at {actual} S/s");
                return Ok(actual);
            }
            Ok(actual) => last_try = format!(" Asked for {}, it ran at {}.", text(asked), text(actual)),
            Err(error) => last_try = format!(" At {}: {error}.", text(asked)),
        }
    }
    let (problem, fix) = match radio.sample_rate {
        Some(rate) => (format!("cannot carry the signal at {}", text(rate)), "Change --rate or leave it out"),
        None => ("has no rate for the signal".to_owned(), "Change the flowgraph's sample_rate or --offset"),
    };
    Err(Error::invalid(format!(
        "{label} {problem}, which needs {} to {}.{last_try} Its rates: {}. {fix}",
        text(floor),
        text(*usable.end()),
        offered.text("S/s")
    )))
}
