//! Flowgraphs of version 1, in which two waveforms took settings from the simulator's `[channel]`, and `adaptive` had no
//! interleaved frames and no loop in sweeps.
//!
//! The migration writes those settings into `[waveform]`, so the waveforms themselves know only version 2.

use super::adaptive::{FALLBACK, FEEDBACK_DELAY, USUAL_DELAY_MS};
use super::noncoherent::{MAX_POSTFIX, POSTFIX};
use super::{Context, Level};
use crate::Result;
use crate::settings::{Reader, as_number};

const ORIGIN: &str = "flowgraph version 1";
/// The keys that set how long the echoes last.
const ECHO_KEYS: [&str; 7] = [
    "channel.profile",
    "channel.taps",
    "channel.impulse_response",
    "channel.impulse_response_sample_rate",
    "channel.delay_spread_ns",
    "channel.radio_taps",
    "channel.cable_km",
];

/// Gives the symbols that the echoes of `[channel]` last, at a sample rate.
pub(super) type EchoSymbols = fn(&mut Reader, f64) -> Result<usize>;

/// Only the simulator knows the delay profiles. With none there are no echoes.
pub(super) fn without_simulator(reader: &mut Reader, _sample_rate: f64) -> Result<usize> {
    if ECHO_KEYS.iter().any(|key| reader.raw(key).is_some()) {
        return Err(
            reader.error(POSTFIX, "follows [channel] in version 1; set it to what `kaskad show` gives")
        );
    }
    Ok(0)
}

pub(super) fn from_version_1(
    reader: &mut Reader,
    kind: &str,
    context: Context,
    echo_symbols: EchoSymbols,
) -> Result<()> {
    // A copy is asked, so that the keys keep their order and their owners.
    let (mut copy, is_signal) = (reader.clone(), context.level == Level::Samples);
    for (key, value) in [(FALLBACK, "safe"), ("channel.warm_up_frames", "0")] {
        if kind == "adaptive" && is_signal && copy.raw(key).is_none() {
            reader.set(&format!("{key}={value}"), ORIGIN)?;
        }
    }
    if kind == "noncoherent" && copy.raw(POSTFIX).is_none() {
        let postfix = echo_symbols(&mut copy, context.sample_rate)?;
        if postfix > MAX_POSTFIX {
            let problem = format!(
                "would have to be {postfix} symbols for the channel's echoes, and the limit is {MAX_POSTFIX}; lower \
                 sample_rate, or set it"
            );
            return Err(reader.error(POSTFIX, problem));
        }
        reader.set(&format!("{POSTFIX}={postfix}"), ORIGIN)?;
        if is_signal {
            ECHO_KEYS.iter().for_each(|key| reader.rely_on(key));
            reader.warn(format!(
                "{ORIGIN} takes {POSTFIX}, and so the air format, from the simulated [channel]; set {POSTFIX} = \
                 {postfix} at both ends"
            ));
        }
    } else if kind == "adaptive" && is_signal && copy.raw(FEEDBACK_DELAY).is_none() {
        const DELAY: &str = "channel.report_delay_ms";
        let is_set = copy.raw(DELAY).is_some_and(|value| as_number(&value, DELAY) != Some(USUAL_DELAY_MS));
        if is_set {
            let delay_ms = copy.number(DELAY, 0.0..=10_000.0, USUAL_DELAY_MS)?;
            reader.rely_on(DELAY);
            reader.set(&format!("{FEEDBACK_DELAY}={delay_ms:?}"), ORIGIN)?;
            reader.warn(format!(
                "{ORIGIN} takes the prediction horizon from the simulator's {DELAY}, even on a real link; set \
                 {FEEDBACK_DELAY} = {delay_ms}"
            ));
        }
    }
    Ok(())
}
