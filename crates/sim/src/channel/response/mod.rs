//! `channel.impulse_response`: complex taps from a file, or from the flowgraph itself.
//!
//! The resolved settings hold the taps as text. So a recording or a sweep opens without the file, and a sweep does not
//! resume once the file has changed.

mod binary;
mod columns;
mod text;

use std::fmt::Write;

use kaskad_phy::settings::{NamedFile, Reader, as_complex};
use num_complex::Complex64;
use toml::Value;

use super::Path;
use crate::Result;

pub(super) const KEY: &str = "channel.impulse_response";
pub(super) const RATE: &str = "channel.impulse_response_sample_rate";
const MAX_TAPS: usize = 4096;
const MAX_FILE_BYTES: u64 = 4 << 20;
/// A tap whose amplitude is below this share of the strongest one's is left out.
const NEGLIGIBLE: f64 = 1e-10;

/// The reason why a file cannot be used, with its fix.
type Parsed<T> = std::result::Result<T, String>;

/// The taps as a file gives them.
#[derive(Clone, Debug, Default, PartialEq)]
struct Taps {
    gains: Vec<Complex64>,
    /// Without these the taps are evenly spaced.
    delays_s: Option<Vec<f64>>,
}

impl From<Vec<Complex64>> for Taps {
    fn from(gains: Vec<Complex64>) -> Self {
        Self { gains, delays_s: None }
    }
}

impl Taps {
    fn from_file(file: &NamedFile) -> Parsed<Self> {
        let extension = file.path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        match binary::parse(&file.bytes, &extension) {
            Some(gains) => gains.map(Self::from),
            None => text::parse(&file.text),
        }
    }

    /// Drops the zeros that pad the end.
    fn checked(mut self) -> Parsed<Self> {
        if let Some(index) = self.gains.iter().position(|gain| !gain.is_finite() || gain.norm() >= 1e100) {
            return Err(format!("tap {} is not a finite number; mend or remove it", index + 1));
        }
        let Some(last) = self.gains.iter().rposition(|gain| gain.norm() > 1e-100) else {
            return Err("it has no tap but zeros; check that it is the right file".to_owned());
        };
        if last >= MAX_TAPS {
            return Err(format!("it has {} taps, and the limit is {MAX_TAPS}; cut off its tail", last + 1));
        }
        self.gains.truncate(last + 1);
        // A negative zero would make the same taps read as different ones.
        self.gains.iter_mut().for_each(|gain| *gain += Complex64::ZERO);
        self.delays_s.iter_mut().for_each(|delays| delays.truncate(last + 1));
        if self.delays_s.iter().flatten().any(|delay| !(0.0..f64::INFINITY).contains(delay)) {
            return Err("it has a delay that is negative or not finite; count the delays from 0".to_owned());
        }
        Ok(self)
    }

    /// Text that reads back as the same taps, to the last bit.
    fn to_text(&self) -> String {
        let delay_column = if self.delays_s.is_some() { "delay_s," } else { "" };
        let mut text = format!("# {} taps\n{delay_column}re,im\n", self.gains.len());
        for (index, gain) in self.gains.iter().enumerate() {
            let delay = self.delays_s.as_ref().map(|delays| format!("{:?},", delays[index]));
            writeln!(text, "{}{:?},{:?}", delay.unwrap_or_default(), gain.re, gain.im)
                .expect("a string takes any text");
        }
        text
    }
}

/// The paths that `value` gives, and their phases.
pub(super) fn read(reader: &mut Reader, value: &Value, sample_rate: f64) -> Result<(Vec<Path>, Vec<f64>)> {
    let taps = match value {
        Value::String(own) if own.trim().contains('\n') => text::parse(own),
        Value::String(name) => {
            Taps::from_file(&reader.file(KEY, name.trim(), "response file", MAX_FILE_BYTES)?)
        }
        _ => (value.as_array().and_then(|list| list.iter().map(as_complex).collect::<Option<Vec<_>>>()))
            .map(Taps::from)
            .ok_or_else(|| "give the path of a file, or a list such as [1, \"0.3-0.4j\"]".to_owned()),
    };
    let taps =
        taps.and_then(Taps::checked).map_err(|why| reader.error(KEY, format!("cannot be used: {why}")))?;
    reader.note(KEY, taps.to_text());
    let gains = taps.gains;
    let delays_s = match taps.delays_s {
        Some(delays_s) => {
            reader.ignore(&[RATE], "the impulse response has delays of its own; remove it");
            delays_s
        }
        None => {
            let rate = reader.optional(RATE, 1.0..=1e12)?.unwrap_or(sample_rate);
            (0..gains.len()).map(|tap| tap as f64 / rate).collect()
        }
    };
    let strongest = gains.iter().map(|gain| gain.norm()).fold(0.0, f64::max);
    let path = |(gain, delay_s): (&Complex64, f64)| {
        (Path { delay_s, power_db: 20.0 * (gain.norm() / strongest).log10() }, gain.arg())
    };
    Ok(gains.iter().zip(delays_s).filter(|(gain, _)| gain.norm() > NEGLIGIBLE * strongest).map(path).unzip())
}
