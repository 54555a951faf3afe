//! The size of a figure on paper.

use std::ops::RangeInclusive;
use std::str::FromStr;

use super::canvas::UNITS_AN_INCH;

/// Each unit, and how many of it make an inch.
const UNITS: [(&str, f64); 4] = [("in", 1.0), ("mm", 25.4), ("cm", 2.54), ("pt", 72.0)];
const INCHES: RangeInclusive<f64> = 1.99..=16.0;

/// In the canvas's units. Letters and lines are as large in every size.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Size {
    pub(super) width: f64,
    pub(super) height: f64,
}

impl FromStr for Size {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim().to_lowercase();
        let read = |&(unit, an_inch): &(&str, f64)| {
            let (width, height) = text.strip_suffix(unit)?.split_once(['x', '×'])?;
            let side = |text: &str| {
                let inches = text.trim().trim_end_matches(unit).trim().parse::<f64>().ok()? / an_inch;
                INCHES.contains(&inches).then(|| (inches * UNITS_AN_INCH).round())
            };
            Some(Self { width: side(width)?, height: side(height)? })
        };
        (UNITS.iter().find_map(read)).ok_or(
            "write WIDTHxHEIGHT and one of in, mm, cm and pt, such as 3.5x3in; a side is 2 to 16 inches",
        )
    }
}
