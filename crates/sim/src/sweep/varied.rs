//! A flowgraph key, and the values that a study gives it.

use kaskad_phy::settings::parse_number;

use super::Study;
use crate::{Error, Result};

/// Each value is text, as it would follow `KEY=` in a setting.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Varied {
    pub key: String,
    pub values: Vec<String>,
}

impl Varied {
    /// Reads `KEY=` and a list with commas, each of whose items is a value or `FROM:STEP:TO`.
    pub fn parse(text: &str) -> Result<Self> {
        let refuse = |why: &str| {
            Error::invalid(format!(
                "{text:?} {why}; write KEY=FROM:STEP:TO or KEY=A,B,C, such as channel.doppler_hz=0:100:1k"
            ))
        };
        let (key, list) = text.split_once('=').ok_or_else(|| refuse("has no values"))?;
        let (key, mut values) = (key.trim().to_lowercase(), Vec::new());
        for item in split_list(list) {
            let numbers: Vec<Option<f64>> = item.split(':').map(|part| parse_number(part, &key)).collect();
            match numbers[..] {
                _ if item.is_empty() || key.is_empty() => return Err(refuse("has an empty key or value")),
                [Some(from), Some(step), Some(to)] => {
                    let range = steps(from, step, to, values.len(), Study::MAX_CASES);
                    values.extend(range.map_err(|why| refuse(&why))?.iter().map(f64::to_string));
                }
                [Some(_), _, ..] => return Err(refuse("is not a range")),
                _ => values.push(item.to_owned()),
            }
        }
        Ok(Self { key, values })
    }
}

/// Splits at the commas that lie outside brackets and quotes, so that an item can be a list or a table.
pub fn split_list(text: &str) -> Vec<&str> {
    let (mut depth, mut quote) = (0usize, None);
    let is_between = |letter: char| {
        match (quote, letter) {
            (Some(open), _) => quote = (letter != open).then_some(open),
            (None, '"' | '\'') => quote = Some(letter),
            (None, '[' | '{') => depth += 1,
            (None, ']' | '}') => depth = depth.saturating_sub(1),
            _ => {}
        }
        letter == ',' && depth == 0 && quote.is_none()
    };
    text.split(is_between).map(str::trim).collect()
}

/// The values of `FROM:STEP:TO`, or what is wrong with it. With the `earlier` values there may be `most`.
pub fn steps(
    from: f64,
    step: f64,
    to: f64,
    earlier: usize,
    most: usize,
) -> std::result::Result<Vec<f64>, String> {
    let count = if from == to { 0.0 } else { (to - from) / step + 1e-9 };
    if count < 0.0 || step == 0.0 && from != to {
        return Err("has a step that never reaches its end".to_owned());
    } else if count + earlier as f64 >= most as f64 {
        return Err(format!("has more than {most} points"));
    }
    // Rounding in decimal makes three steps of 0.1 exactly 0.3.
    let decimals = (9.0 - step.abs().log10()).clamp(0.0, 300.0) as usize;
    let value = |index: usize| {
        let value = from + index as f64 * step;
        if index == 0 { from } else { format!("{value:.decimals$}").parse().unwrap_or(value) + 0.0 }
    };
    Ok((0..=count as usize).map(value).collect())
}
