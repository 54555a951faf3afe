//! Knows a container by its first bytes, so that none is ever read as bare samples.

use std::path::Path;

use super::{gnuradio, sdriq};
use crate::Result;
use crate::io::dataset::Store;
use crate::io::{decode_text, sigmf};

/// Every header that is known shows within these. No frame is so short, so a pipe may wait for them.
const HEAD_BYTES: usize = 512;

const UNPACK: &str = "unpack it first";
const EXPORT: &str =
    "save the array as raw samples, as NumPy's `x.astype('complex64').tofile('x.cf32')` does";
const CONVERT: &str = "convert it with `sox IN OUT.wav`";
const WRONG_FILE: &str = "name the file that holds the samples";

/// The first bytes, what they start, and what to do. None is so short that samples could begin with it by chance.
const UNREADABLE: [(&[u8], &str, &str); 20] = [
    (b"PK\x03\x04", "a zip file", "unpack it with `unzip`"),
    (b"\xfd7zXZ\0", "an xz file", "unpack it, or pipe it through `xz -dc` to --from -"),
    (b"\x04\x22\x4d\x18", "an lz4 file", "unpack it, or pipe it through `lz4 -dc` to --from -"),
    (b"\x1f\x8b\x08\0", "compressed more than twice", UNPACK),
    (b"\x28\xb5\x2f\xfd", "compressed more than twice", UNPACK),
    (b"7z\xbc\xaf\x27\x1c", "a 7z file", UNPACK),
    (b"Rar!\x1a\x07", "a RAR file", UNPACK),
    (b"\x93NUMPY", "a NumPy file", EXPORT),
    (b"\x89HDF\r\n\x1a\n", "an HDF5 file", EXPORT),
    (b"MATLAB ", "a MAT file", EXPORT),
    (b"fLaC", "a FLAC file", CONVERT),
    (b"OggS\0", "an Ogg file", CONVERT),
    (b"riff\x2e\x91\xcf\x11", "a Wave64 file", CONVERT),
    (b"caff\0\x01", "a CAF file", CONVERT),
    (b"ZIQ_", "a ZIQ file", "convert it to cs16 or WAV with SatDump"),
    (b"BLUEEEEI", "a MIDAS BLUE file", "convert it to SigMF"),
    (b"BLUEIEEE", "a MIDAS BLUE file", "convert it to SigMF"),
    (b"\x89PNG\r\n\x1a\n", "a PNG picture", WRONG_FILE),
    (b"%PDF-", "a PDF document", WRONG_FILE),
    (b"\x0a\x0d\x0d\x0a", "a packet capture", WRONG_FILE),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::io) enum Container {
    Wav,
    Tar,
    Sdriq,
    /// GNU Radio's File Meta Sink, with its headers attached.
    FileMeta,
    Unreadable {
        what: &'static str,
        fix: &'static str,
    },
}

impl Container {
    pub(in crate::io) fn of(store: &Store) -> Result<Option<Self>> {
        store.look(0, HEAD_BYTES).map(|head| Self::starting(&head))
    }

    fn starting(head: &[u8]) -> Option<Self> {
        let has = |at: usize, mark: &[u8]| head.get(at..).is_some_and(|rest| rest.starts_with(mark));
        let (what, fix) = if [b"RIFF", b"RIFX", b"RF64", b"BW64"].iter().any(|mark| has(0, *mark)) {
            return Some(Self::Wav);
        } else if has(257, b"ustar") {
            return Some(Self::Tar);
        } else if sdriq::is_header(head) {
            return Some(Self::Sdriq);
        } else if gnuradio::is_header(head) {
            return Some(Self::FileMeta);
        } else if has(0, b"BZh") && has(4, b"1AY&SY") {
            ("a bzip2 file", "unpack it with `bzip2 -d`, or with `tar -xf` if it is URH's .coco")
        } else if has(0, b"FORM") && has(8, b"AIF") {
            ("an AIFF file", CONVERT)
        } else if let Some(&(_, what, fix)) = UNREADABLE.iter().find(|(mark, ..)| has(0, mark)) {
            (what, fix)
        } else if is_text(head) {
            ("text", "name the file that holds the samples, or save the numbers as binary cf32")
        } else {
            return None;
        };
        Some(Self::Unreadable { what, fix })
    }

    /// What a name promises. Its reader says what is wrong if the bytes are something else.
    pub(in crate::io) fn named(path: &Path) -> Option<Self> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "wav" => Some(Self::Wav),
            "sdriq" => Some(Self::Sdriq),
            _ => sigmf::is_archive(path).then_some(Self::Tar),
        }
    }
}

/// Lines of words or numbers, JSON or XML. Samples that stray from letters as far as a line feed hit the other control
/// codes too.
fn is_text(head: &[u8]) -> bool {
    let text = decode_text(head);
    let count = |is_counted: fn(char) -> bool| text.chars().filter(|&letter| is_counted(letter)).count();
    let (all, lines) = (count(|_| true), count(|letter| letter == '\n'));
    let is_marked_up = ["{\"", "{ ", "[{", "<?xml"].iter().any(|start| text.starts_with(start));
    let mut letters: Vec<char> = text.chars().collect();
    letters.sort_unstable();
    letters.dedup();
    count(|letter| letter.is_control() && !matches!(letter, '\n' | '\t')) == 0
        && count(|letter| !letter.is_ascii()) <= all / 32
        && letters.len() >= 8
        && (is_marked_up || (1..all / 3).contains(&lines))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_told_from_samples_that_are_all_letters() {
        let utf16: Vec<u8> = "\u{feff}0.125,-0.75\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        for text in [&b"0.125,-0.75\n0.5,0.25\n"[..], br#"{"global":{"core:version":1}}"#, &utf16] {
            assert!(matches!(Container::starting(text), Some(Container::Unreadable { what: "text", .. })));
        }
        let offset: Vec<u8> = (0..512u32).map(|n| 50 + (n * n % 37) as u8).collect();
        let steady_i: Vec<u8> = offset.iter().flat_map(|&q| [b'\n', q]).collect();
        for samples in [&offset[..], &steady_i, &[b'\n'; 512], &[0; 512], &[0x7f; 512], &[]] {
            assert_eq!(Container::starting(samples), None);
        }
    }
}
