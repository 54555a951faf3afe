//! Small text files, read as people's editors save them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::{Error, Result};

/// Reads a text file of at most `limit` bytes. `what` names its kind in messages.
pub(crate) fn read_text(path: &Path, what: &str, limit: u64) -> Result<String> {
    Ok(decode_text(&read_bytes(path, what, limit)?))
}

/// The same for a file that need not be text.
pub(crate) fn read_bytes(path: &Path, what: &str, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::io(format!("cannot read the {what} {}", path.display()), error))?;
    if bytes.len() as u64 > limit {
        return Err(Error::invalid(format!(
            "{} is larger than the {} KiB that a {what} may have; check that it is the right file",
            path.display(),
            limit / 1024
        )));
    }
    Ok(bytes)
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and ends every line with `\n`.
///
/// Bytes of a legacy code page become U+FFFD. Keys and values are ASCII, so only comments suffer.
pub(crate) fn decode_text(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| -> String {
        let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
        String::from_utf16_lossy(&units)
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    text.trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}')
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace('\u{a0}', " ")
}

/// A JSON object, with its own keys in lower case.
pub(crate) fn read_json(path: &Path, what: &str, limit: u64) -> Result<serde_json::Value> {
    let fields: serde_json::Map<String, serde_json::Value> =
        serde_json::from_str(&read_text(path, what, limit)?).map_err(|error| {
            Error::invalid(format!(
                "{} is not a {what}: {error}; check that it is the right file",
                path.display()
            ))
        })?;
    Ok(fields.into_iter().map(|(key, value)| (key.to_lowercase(), value)).collect())
}

/// `text` as one word of a POSIX shell, quoted if it has to be.
pub(crate) fn shell_word(text: &str) -> String {
    if !text.is_empty()
        && text.chars().all(|letter| letter.is_ascii_alphanumeric() || "+,-./:=@_".contains(letter))
    {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_saved_form_reads_alike() {
        let clean = "a = 1\nb = 2\n";
        let windows = "\u{feff}a = 1\r\nb = 2\r\n";
        let little: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = windows.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [windows.as_bytes(), &little, &big, &little[2..], &big[2..], b"a = 1\rb = 2\r"] {
            assert_eq!(decode_text(bytes), clean);
        }
    }
}
