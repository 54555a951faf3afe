//! The datatype, rate and centre that recording programs put in a file's name.
//!
//! | Program | Name |
//! | --- | --- |
//! | Gqrx | `gqrx_20240131_120000_433920000_2400000_fc.raw` |
//! | rtl_433 | `g001_433.92M_2048k.cu8` |
//! | osmocom_fft | `name-f4.339200e+08-s2.400000e+06-t20240131120000.cfile` |
//! | URH | `HackRF-20240131_120000-433_920MHz-2MSps-2MHz.complex16s` |
//! | SDR++ | `baseband_433920000Hz_12-00-00_31-01-2024.wav` |
//! | SDR# | `SDRSharp_20240131_120000Z_433920000Hz_IQ.wav` |
//! | SDR Console | `31-Jan-2024 120000.000 433.920MHz.wav` |

use std::path::Path;

use crate::io::Format;
use crate::io::datatype::{Datatype, Number};
use crate::io::recording::Stated;

/// Below this, `sps` means samples per symbol.
const MIN_RATE: f64 = 1000.0;

pub(in crate::io) struct Name {
    pub(in crate::io) datatype: Option<Datatype>,
    pub(in crate::io) sample_rate: Option<Stated>,
    pub(in crate::io) centre_hz: Option<Stated>,
}

impl Name {
    pub(in crate::io) fn of(path: &Path) -> Self {
        let [stem, extension] = [path.file_stem(), path.extension()]
            .map(|part| part.unwrap_or_default().to_string_lossy().to_ascii_lowercase());
        let by_gqrx = gqrx(&stem);
        let datatype = match extension.as_str() {
            "cu16" | "complex32u" => Some(Datatype::new(Number::Unsigned, 2)),
            "cs32" => Some(Datatype::new(Number::Signed, 4)),
            "cf64" => Some(Datatype::new(Number::Float, 8)),
            other => Format::from_name(other).ok().or(by_gqrx.map(|_| Format::Cf32)).map(Into::into),
        };
        let (centre, rate) = match by_gqrx.or_else(|| osmocom(&stem)).or_else(|| rtl_433(&stem)) {
            Some((centre, rate)) => (Some(centre), Some(rate)),
            None => with_units(&stem),
        };
        // A frequency alone could be a bandwidth or a tone's.
        let is_guess =
            rate.is_none() && !["baseband_", "sdrsharp_"].iter().any(|start| stem.starts_with(start));
        let centre_hz = Stated::new(centre, "its name").map(|centre| Stated { is_guess, ..centre });
        Self { datatype, sample_rate: Stated::new(rate, "its name"), centre_hz }
    }
}

/// Digits with a point or an exponent, times a power of ten. It is parsed whole, so 433.92 MHz is exact.
fn number(digits: &str, exponent: i32) -> Option<f64> {
    let text = if exponent == 0 { digits.to_owned() } else { format!("{digits}e{exponent}") };
    digits.starts_with(|first: char| first.is_ascii_digit()).then(|| text.parse().ok())?
}

/// This and the next two give the centre and the rate.
fn gqrx(stem: &str) -> Option<(f64, f64)> {
    let words: Vec<&str> = stem.split('_').collect();
    words.windows(4).find_map(|words| match words {
        [time, centre, rate, end] if time.len() == 6 && end.split([' ', '-', '.']).next() == Some("fc") => {
            number(time, 0).and(number(centre, 0).zip(number(rate, 0)))
        }
        _ => None,
    })
}

fn osmocom(stem: &str) -> Option<(f64, f64)> {
    let words: Vec<&str> = stem.split('-').collect();
    words.windows(2).find_map(|words| {
        let (centre, rate) =
            (number(words[0].strip_prefix('f')?, 0)?, number(words[1].strip_prefix('s')?, 0)?);
        (rate >= MIN_RATE).then_some((centre, rate))
    })
}

/// Only the two together count, as `250k` alone could be anything.
fn rtl_433(stem: &str) -> Option<(f64, f64)> {
    let words: Vec<&str> = stem.split(['_', '-', ' ']).collect();
    words
        .windows(2)
        .find_map(|words| number(words[0].strip_suffix('m')?, 6).zip(number(words[1].strip_suffix('k')?, 3)))
}

/// The first number in Hz, and the first in samples per second.
fn with_units(stem: &str) -> (Option<f64>, Option<f64>) {
    // URH parts its fields with dashes, and writes the decimal point as an underscore.
    let fields: Vec<&str> = stem.split('-').collect();
    let is_urh = fields.windows(2).any(|pair| pair[0].ends_with("hz") && pair[1].ends_with("sps"));
    let stem = if is_urh { stem.replace('_', ".") } else { stem.to_owned() }.replace(',', ".");
    let quantity = |word: &str, unit: &str| {
        let scaled = word.strip_suffix(unit)?;
        let prefixed =
            [('k', 3), ('m', 6), ('g', 9)].map(|(prefix, power)| Some((scaled.strip_suffix(prefix)?, power)));
        let (digits, power) = prefixed.into_iter().flatten().next().unwrap_or((scaled, 0));
        number(digits, power)
    };
    let words = || stem.split(['_', '-', ' ']);
    (
        words().find_map(|word| quantity(word, "hz")),
        words().find_map(|word| quantity(word, "sps").filter(|&rate| rate >= MIN_RATE)),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_program_s_name_is_read_and_no_other() {
        for (name, expected) in [
            ("gqrx_20240131_120000_433920000_2400000_fc.raw", "cf32 2400000 433920000"),
            ("a/gqrx_20240131_120000_433920000_2400000_fc (1).raw", "cf32 2400000 433920000"),
            ("g001_433.92M_2048k.cu8", "cu8 2048000 433920000"),
            ("name-f4.339200e+08-s2.400000e+06-t20240131120000.cfile", "cf32 2400000 433920000"),
            ("HackRF-20240131_120000-433_920MHz-2_500MSps-2MHz.complex16s", "cs8 2500000 433920000"),
            ("RTL-SDR-868MHz-250KSps.complex32u", "cu16 250000 868000000"),
            ("2024-01-31_12-00-00_6000000SPS_1701300000Hz.cs16", "cs16 6000000 1701300000"),
            ("baseband_433920000Hz_12-00-00_31-01-2024.wav", "- - 433920000"),
            ("SDRSharp_20240131_120000Z_433920kHz_IQ.wav", "- - 433920000"),
            ("31-Jan-2024 120000.000 433,920MHz.wav", "- - 433920000?"),
            ("BBD_0001.C16", "cs16 - -"),
            ("qpsk_4sps_250k.cf32", "cf32 - -"),
            ("run-f1-s2.cf32", "cf32 - -"),
            ("433.92M_2048k/infhz_1e999sps.raw", "- - -"),
        ] {
            let Name { datatype, sample_rate, centre_hz } = Name::of(Path::new(name));
            let show = |stated: Stated| format!("{}{}", stated.value, if stated.is_guess { "?" } else { "" });
            let found =
                [datatype.map(|datatype| datatype.to_string()), sample_rate.map(show), centre_hz.map(show)];
            assert_eq!(found.map(|part| part.unwrap_or("-".to_owned())).join(" "), expected, "{name}");
        }
    }
}
