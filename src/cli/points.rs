//! The points of a curve and their limits, as `sweep` and `bound` take them.

use kaskad_phy::settings::parse_number;
use kaskad_sim::sweep::{Axis, check_target, steps};

use crate::{Error, Result};

pub(super) const MAX_POINTS: usize = 1000;

pub(super) type Parsed<T> = std::result::Result<T, &'static str>;

pub(super) fn parse_count(text: &str) -> Parsed<u64> {
    let count = parse_number(text, "").filter(|count| (0.0..=1e15).contains(count) && count.fract() == 0.0);
    count.map(|count| count as u64).ok_or("use a whole number up to 1e15, such as 5000 or 1e9")
}

pub(super) fn parse_target(text: &str) -> Result<f64> {
    let percent = text.trim().strip_suffix('%').and_then(|number| parse_number(number, ""));
    check_target(
        percent.map(|percent| percent / 100.0).or_else(|| parse_number(text, "")).unwrap_or(f64::NAN),
    )
}

/// The points of `--snr` or `--ebn0`, if just one of them is given.
pub(super) fn points(snr: Option<&str>, ebn0: Option<&str>) -> Option<Result<(Axis, Vec<f64>)>> {
    let (axis, flag, text) = match (snr, ebn0) {
        (Some(text), None) => (Axis::Snr, "--snr", text),
        (None, Some(text)) => (Axis::Ebn0, "--ebn0", text),
        _ => return None,
    };
    Some(parse_points(flag, text).map(|values| (axis, values)))
}

/// The values in rising order, each once.
fn parse_points(flag: &str, text: &str) -> Result<Vec<f64>> {
    let refuse = |why: &str| {
        Error::invalid(format!("{flag} {text:?} {why}; write FROM:STEP:TO in dB, such as 0:0.5:4"))
    };
    let mut points = Vec::new();
    for range in text.split(',') {
        let numbers: Option<Vec<f64>> = range.split(':').map(|number| parse_number(number, "db")).collect();
        let (from, step, to) = match numbers.as_deref() {
            Some(&[only]) => (only, 1.0, only),
            Some(&[from, step, to]) => (from, step, to),
            _ => return Err(refuse("is not a range")),
        };
        if ![from, to].iter().all(|db| (-60.0..=200.0).contains(db)) {
            return Err(refuse("leaves the range from -60 to 200"));
        }
        let range = steps(from, step, to, points.len(), MAX_POINTS).map_err(|why| refuse(&why))?;
        points.extend(range.into_iter().map(|db| (db * 1e6).round() / 1e6 + 0.0));
    }
    points.sort_by(f64::total_cmp);
    points.dedup();
    Ok(points)
}
