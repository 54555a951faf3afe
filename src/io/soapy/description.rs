//! What a device can do, as plain data.

use std::ops::RangeInclusive;

use kaskad_phy::settings::with_prefix;
use serde::Serialize;

#[derive(Debug, Default, Serialize)]
pub(crate) struct Description {
    pub(crate) label: String,
    /// What follows `soapy:` to name this device.
    pub(crate) arguments: String,
    pub(crate) is_sound_card: bool,
    /// Why it could not be opened.
    pub(crate) error: Option<String>,
    pub(crate) receive: Vec<Abilities>,
    pub(crate) transmit: Vec<Abilities>,
    pub(crate) settings: Vec<Setting>,
}

/// One channel in one direction.
#[derive(Debug, Serialize)]
pub(crate) struct Abilities {
    pub(crate) channel: usize,
    pub(crate) full_duplex: bool,
    pub(crate) frequency_hz: Spans,
    pub(crate) sample_rate: Spans,
    pub(crate) bandwidth_hz: Spans,
    pub(crate) gain_db: Spans,
    pub(crate) gains: Vec<Gain>,
    pub(crate) antennas: Vec<String>,
    pub(crate) formats: Vec<String>,
    pub(crate) stream_args: Vec<Setting>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Gain {
    pub(crate) name: String,
    pub(crate) range_db: Spans,
}

#[derive(Debug, Serialize)]
pub(crate) struct Setting {
    pub(crate) key: String,
    pub(crate) description: String,
    /// Empty if the driver does not list the values.
    pub(crate) options: Vec<String>,
}

/// A `step` of zero allows every value between the ends.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Span {
    pub(crate) min: f64,
    pub(crate) max: f64,
    pub(crate) step: f64,
}

/// The values that a driver offers. Empty if it does not say.
#[derive(Debug, Serialize)]
pub(crate) struct Spans(pub(crate) Vec<Span>);

impl Spans {
    /// Whether `value` lies within a span, on a step or not, or the driver does not say.
    pub(super) fn allow(&self, value: f64) -> bool {
        self.0.is_empty() || self.0.iter().any(|span| (span.min - 1e-3..=span.max + 1e-3).contains(&value))
    }

    /// From the lowest value to the highest.
    pub(super) fn extent(&self) -> Option<RangeInclusive<f64>> {
        let lowest = self.0.iter().map(|span| span.min).reduce(f64::min)?;
        Some(lowest..=self.0.iter().map(|span| span.max).reduce(f64::max)?)
    }

    /// Whether `value` lies between the lowest value and the highest, or the driver does not say.
    pub(super) fn surround(&self, value: f64) -> bool {
        self.extent().is_none_or(|extent| extent.contains(&value))
    }

    /// Each span's lowest value that is at least `floor`, in rising order.
    pub(super) fn lowest_from(&self, floor: f64) -> Vec<f64> {
        let lowest = |span: &Span| {
            let above = (floor - span.min).max(0.0);
            let value =
                span.min + if span.step > 0.0 { (above / span.step).ceil() * span.step } else { above };
            (value <= span.max).then_some(value)
        };
        let mut values: Vec<f64> = self.0.iter().filter_map(lowest).collect();
        values.sort_by(f64::total_cmp);
        values
    }

    pub(crate) fn text(&self, unit: &str) -> String {
        let text = |span: &Span| match (with_prefix(span.min, unit), with_prefix(span.max, unit)) {
            (min, max) if min == max => min,
            (min, max) => format!("{min} to {max}"),
        };
        self.0.iter().map(text).collect::<Vec<_>>().join(", ")
    }
}
