//! A waveform's bounds at one point, with the measured rates behind them.

use super::Bounds;
use crate::sweep::Point;

/// A value, and its 95% interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

pub struct Row {
    /// Where the row lies on its axis.
    pub x: f64,
    /// The measured rates, if any, as [`Bounds::rate_names`] lists them.
    pub rates: Vec<Range>,
    /// The bounds, as [`Bounds::formulas`] lists them. Their ends come from the ends of the rates' intervals.
    pub ln_bounds: Vec<Range>,
}

impl Row {
    pub fn at_rates(bounds: &dyn Bounds, error_rate: f64, erasure_rate: f64) -> Option<Self> {
        let exact = |value| Range { value, low: value, high: value };
        let ln_bounds = bounds.ln_at_rates(error_rate, erasure_rate)?.into_iter().map(exact).collect();
        Some(Self { x: error_rate, rates: Vec::new(), ln_bounds })
    }

    /// `point` must have been swept, if the bounds need any of its rates.
    pub fn at_point(bounds: &dyn Bounds, x: f64, point: &Point) -> Self {
        let [values, lows, highs] = ["", "_low", "_high"].map(|end| {
            let rate = |name| point.rates.own.get(&format!("{name}{end}")).copied().unwrap_or(f64::NAN);
            bounds.rate_names().iter().map(rate).collect::<Vec<f64>>()
        });
        let rates = ranges(&values, &lows, &highs);
        let [values, lows, highs] = [values, lows, highs].map(|rates| bounds.ln_at_snr(point.snr_db, &rates));
        Self { x, rates, ln_bounds: ranges(&values, &lows, &highs) }
    }
}

/// A bound may rise or fall with a rate, so the ends come in either order.
fn ranges(values: &[f64], ends: &[f64], other_ends: &[f64]) -> Vec<Range> {
    let range = |((&value, &one), &other): ((&f64, &f64), &f64)| Range {
        value,
        low: value.min(one).min(other),
        high: value.max(one).max(other),
    };
    values.iter().zip(ends).zip(other_ends).map(range).collect()
}
