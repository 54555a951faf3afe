//! Names from the air as paths that stay within a folder, and that are safe to print.

use std::fmt::Write;

use kaskad_phy::transfer::Hash;

/// Nothing from the air starts with this, so it is free for our own files.
pub(crate) const RESERVED: &str = ".kaskad";
const MAX_PART_BYTES: usize = 255;
const MAX_EXTENSION_BYTES: usize = 16;

/// Controls and the marks that reorder text would mislead a reader. The others mean something in a Windows path.
fn is_unsafe(letter: char) -> bool {
    letter.is_control()
        || matches!(letter, '\\' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        || cfg!(windows) && r#":*?"<>|"#.contains(letter)
}

fn escape(bytes: &[u8], text: &mut String) {
    bytes.iter().for_each(|byte| _ = write!(text, "%{byte:02X}"));
}

/// Each folder of a name and then its file, as a plain name. What cannot stay is written as `%` and its bytes in hex.
pub(super) fn parts(name: &[u8]) -> Vec<String> {
    let part = |part: &[u8]| {
        let is_reserved =
            part.get(..RESERVED.len()).is_some_and(|start| start.eq_ignore_ascii_case(RESERVED.as_bytes()));
        let (lead, rest) = part.split_at(if part == b".." { 2 } else { usize::from(is_reserved) });
        let mut text = String::new();
        escape(lead, &mut text);
        for chunk in rest.utf8_chunks() {
            for letter in chunk.valid().chars() {
                if is_unsafe(letter) {
                    escape(letter.to_string().as_bytes(), &mut text)
                } else {
                    text.push(letter)
                }
            }
            escape(chunk.invalid(), &mut text);
        }
        tagged(&text, "")
    };
    name.split(|&byte| byte == b'/').filter(|part| !matches!(*part, b"" | b".")).map(part).collect()
}

/// Puts `tag` before the extension, and shortens the rest to fit a file system.
fn tagged(name: &str, tag: &str) -> String {
    let dot = name.rfind('.').filter(|&dot| dot > 0 && name.len() - dot <= MAX_EXTENSION_BYTES);
    let (stem, extension) = name.split_at(dot.unwrap_or(name.len()));
    format!(
        "{}{tag}{extension}",
        &stem[..stem.floor_char_boundary(MAX_PART_BYTES - tag.len() - extension.len())]
    )
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The name itself, and then those to try while it is taken. They hold the start of the file's hash, so a later run
/// finds the file again among any number of its namesakes.
pub(super) fn variants<'a>(name: &'a str, hash: &Hash) -> impl Iterator<Item = String> + use<'a> {
    let hash = hex(&hash[..4]);
    (0..).map(move |attempt| match attempt {
        0 => name.to_owned(),
        1 => tagged(name, &format!(".{hash}")),
        _ => tagged(name, &format!(".{hash}-{attempt}")),
    })
}

/// For a file that came with no name, or with one that this file system refuses.
pub(super) fn unnamed(hash: &Hash) -> Vec<String> {
    vec![format!("unnamed-{}", hex(&hash[..8]))]
}

#[cfg(test)]
mod tests {
    use std::path::{Component, Path};

    use proptest::collection::vec;
    use proptest::sample::select;

    use super::*;
    use crate::property::check;

    #[test]
    fn ordinary_names_stay_and_others_are_escaped() {
        for (name, expected) in [
            (&b"photos/2026 -x/.a..b%"[..], "photos/2026 -x/.a..b%"),
            ("отчёт.txt".as_bytes(), "отчёт.txt"),
            (b"/etc//./passwd", "etc/passwd"),
            (b"../../x", "%2E%2E/%2E%2E/x"),
            (b"..\\x", "..%5Cx"),
            (b".KASKAD/lock", "%2EKASKAD/lock"),
            (b"a\n\x1b[2J\0\xff", "a%0A%1B[2J%00%FF"),
            ("gpj.\u{202e}exe".as_bytes(), "gpj.%E2%80%AEexe"),
            (b"/./", ""),
        ] {
            assert_eq!(parts(name).join("/"), expected);
        }
        let taken: Vec<String> = variants("a.tar.gz", &[0xab; 32]).take(3).collect();
        assert_eq!(taken, ["a.tar.gz", "a.tar.abababab.gz", "a.tar.abababab-2.gz"]);
    }

    #[test]
    fn any_bytes_give_plain_names_that_fit() {
        const PIECES: [&[u8]; 10] =
            [b".", b"..", b"/", b"\\", b"\0", b"\xc3", "я".as_bytes(), b".kaskad", &[b'a'; 120], b"\r"];
        check(5000, vec(select(&PIECES), 0..12), |pieces| {
            let name = pieces.concat();
            for part in parts(&name).iter().flat_map(|part| variants(part, &[1; 32]).take(3)) {
                assert!(Path::new(&part).components().eq([Component::Normal(part.as_ref())]), "{part}");
                assert!(part.len() <= 255 && !part.starts_with(RESERVED) && !part.contains(char::is_control));
            }
        });
    }
}
