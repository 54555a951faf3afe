//! Numbers as engineers write them: `433.92M`, `2 MHz`, `2.4 MS/s`, `-3 dB`, `3/4`.

/// The spellings of the unit that a key's name carries, in lower case.
fn units(key: &str) -> &'static [&'static str] {
    match key.rsplit(['_', '.']).next().unwrap_or_default() {
        "hz" => &["hz"],
        "rate" if key.ends_with("sample_rate") => &["hz", "s/s", "sps"],
        "db" => &["db"],
        "dbfs" => &["dbfs", "db"],
        "ppm" => &["ppm"],
        "deg" => &["deg", "°"],
        "us" => &["us", "µs"],
        "ns" => &["ns"],
        "bytes" => &["bytes", "b"],
        "percent" => &["%"],
        "seconds" => &["s"],
        _ => &[],
    }
}

/// Reads a finite number with an optional `k`, `M` or `G` and the unit that `key` ends in.
pub fn parse_number(text: &str, key: &str) -> Option<f64> {
    // In any other letter case this means megahertz; as written here it is too doubtful to guess.
    if text.trim_end().ends_with("mHz") {
        return None;
    }
    let text = text.trim().to_lowercase().replace('_', "").replace('\u{2212}', "-");
    let text = units(key).iter().find_map(|unit| text.strip_suffix(unit)).unwrap_or(&text).trim_end();
    let plain = |digits: &str| digits.trim().parse::<f64>().ok();
    let value = if let Some((above, below)) = text.split_once('/') {
        plain(above)? / plain(below)?
    } else if let Some((digits, power)) = [('k', 3), ('m', 6), ('g', 9)]
        .iter()
        .find_map(|&(letter, power)| Some((text.strip_suffix(letter)?, power)))
    {
        // Moving the decimal point in the text keeps 433.92M exact.
        plain(&format!("{}e{power}", digits.trim())).or_else(|| Some(plain(digits)? * 10f64.powi(power)))?
    } else {
        plain(text)?
    };
    value.is_finite().then_some(value)
}

/// Four significant digits with an SI prefix: `2.4 MS/s`. The unit must have no prefix of its own.
pub fn with_prefix(value: f64, unit: &str) -> String {
    scaled(value, &[(1e9, "G"), (1e6, "M"), (1e3, "k"), (1.0, "")], unit)
}

/// A time to four significant digits: `5 ms`.
pub fn duration_text(seconds: f64) -> String {
    scaled(seconds, &[(1.0, ""), (1e-3, "m"), (1e-6, "u")], "s")
}

/// Takes the first of the falling `prefixes` that the value reaches once it is rounded, or else the last.
fn scaled(value: f64, prefixes: &[(f64, &str)], unit: &str) -> String {
    let reached = prefixes.iter().find(|(scale, _)| value.abs() >= 0.999_95 * scale);
    let (scale, prefix) = reached.unwrap_or(&prefixes[prefixes.len() - 1]);
    let scaled = value / scale;
    let decimals = 3usize.saturating_sub(scaled.abs().max(1.0).log10() as usize);
    let digits = format!("{scaled:.decimals$}");
    let digits = if decimals > 0 { digits.trim_end_matches('0').trim_end_matches('.') } else { &digits };
    format!("{digits} {prefix}{unit}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suffixes_and_units() {
        for (text, key, value) in [
            ("433.92M", "radio.frequency_hz", 433_920_000.0),
            ("2 MHz", "sample_rate", 2e6),
            ("2.4 MS/s", "sample_rate", 2.4e6),
            ("2.45 ghz", "frequency_hz", 2.45e9),
            ("1.2e1k", "doppler_hz", 12e3),
            ("\u{2212}3 dB", "snr_db", -3.0),
            ("3/4", "code_rate", 0.75),
            ("1_000", "frame_bytes", 1000.0),
        ] {
            assert_eq!(parse_number(text, key), Some(value), "{text}");
        }
        for text in ["", "nan", "inf", "1/0", "2,4M", "5 dB", "5 mHz", "fast"] {
            assert_eq!(parse_number(text, "doppler_hz"), None, "{text}");
        }
    }

    #[test]
    fn prefixes() {
        assert_eq!(with_prefix(2.4e6, "S/s"), "2.4 MS/s");
        assert_eq!(with_prefix(-1200.4, "Hz"), "-1.2 kHz");
        assert_eq!(with_prefix(100.0, "B"), "100 B");
        assert_eq!(with_prefix(0.0, "B"), "0 B");
        assert_eq!(with_prefix(999.97, "Hz"), "1 kHz");
        let times = [5e-3, 52e-3, 7.5e-6, 999.99e-6, 0.0, 5000.0].map(duration_text);
        assert_eq!(times, ["5 ms", "52 ms", "7.5 us", "1 ms", "0 us", "5000 s"]);
    }
}
