//! Complex numbers in a flowgraph: `1`, `"j"`, `"0.5-2j"` or `[0.5, -2]`.

use num_complex::Complex64;
use toml::Value;

use super::as_number;

/// A complex number in any of those forms.
pub fn as_complex(value: &Value) -> Option<Complex64> {
    let number = match value {
        Value::Array(parts) if parts.len() == 2 => {
            Complex64::new(as_number(&parts[0], "")?, as_number(&parts[1], "")?)
        }
        Value::String(text) => text.trim().to_lowercase().replace('\u{2212}', "-").parse().ok()?,
        _ => as_number(value, "")?.into(),
    };
    // Sums of squares must stay finite.
    (number.norm() < 1e100).then_some(number)
}

pub(crate) fn as_complex_list(value: &Value) -> Option<Vec<Complex64>> {
    value.as_array()?.iter().map(as_complex).collect()
}

/// The shortest text that reads back as the same number.
pub fn complex_text(Complex64 { re, im }: Complex64) -> String {
    let size = if im.abs() == 1.0 { String::new() } else { im.abs().to_string() };
    match (re == 0.0, im < 0.0) {
        _ if im == 0.0 => (re + 0.0).to_string(),
        (true, is_negative) => format!("{}{size}j", if is_negative { "-" } else { "" }),
        (false, is_negative) => format!("{re}{}{size}j", if is_negative { '-' } else { '+' }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_written_reads_back() {
        for (re, im, text) in
            [(-0.0, 0.0, "0"), (0.0, -1.0, "-j"), (0.5, 1.0, "0.5+j"), (-2.0, -0.25, "-2-0.25j")]
        {
            assert_eq!(complex_text(Complex64::new(re, im)), text);
            assert_eq!(as_complex(&text.to_uppercase().into()), Some(Complex64::new(re, im)));
        }
    }
}
