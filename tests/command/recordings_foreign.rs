//! The recordings of other SDR programs, built here from their layouts and read with no flags for format or rate.

use kaskad::Complex32;

use crate::recordings_read::{decodes, decodes_piped, encode, faster, piped, refuses, signal_of_a_file};
use crate::recordings_wav::{chunk, format, riff};
use crate::support::*;

/// A folder with `in`, and its signal at 434 MHz in a recording at 5 MS/s that is centred on 432.7 MHz.
fn off_centre() -> (Folder, Vec<Complex32>) {
    let (folder, samples) = signal_of_a_file();
    (folder, faster(&samples, 1.3 / 5.0))
}

fn sdriq(bits: u32, samples: &[u8]) -> Vec<u8> {
    let header = [5_000_000, 432_700_000, 0, 1_700_000_000, 0, bits, 0].map(u32::to_le_bytes).concat();
    [&header[..], &crc32fast::hash(&header).to_le_bytes(), samples].concat()
}

/// A File Meta Sink's header. `link` is the tag of a dictionary's links: 9, or 7 in older releases.
fn file_meta(link: u8, (kind, size): (u32, u32), bytes: usize, centre_hz: f64) -> Vec<u8> {
    let entry = |key: &str, tag: u8, value: &[u8]| {
        [&[link, 7, 2, 0, key.len() as u8], key.as_bytes(), &[tag], value].concat()
    };
    let taps = entry("taps", 10, &[&[8, 0, 0, 0, 3, 1, 0][..], &[0; 12]].concat());
    let tags = [taps, entry("rx_freq", 4, &centre_hz.to_be_bytes()), vec![6]].concat();
    let fixed = [
        entry("bytes", 11, &(bytes as u64).to_be_bytes()),
        entry("strt", 11, &(149 + tags.len() as u64).to_be_bytes()),
        entry("cplx", u8::from(size == 4 && kind == 5), &[]),
        entry("type", 3, &kind.to_be_bytes()),
        entry("size", 3, &size.to_be_bytes()),
        entry("rx_time", 12, &[&[0, 0, 0, 2, 11][..], &[0; 8], &[4], &[0; 8]].concat()),
        entry("rx_rate", 4, &5e6f64.to_be_bytes()),
        entry("version", 3, &[0; 4]),
    ];
    [fixed.concat(), vec![6], tags].concat()
}

#[test]
fn a_name_gives_the_datatype_rate_and_centre() {
    let (folder, samples) = off_centre();
    for (name, datatype) in [
        ("gqrx_20240131_120000_432700000_5000000_fc.raw", "cf32"),
        ("g001_432.7M_5000k.cu8", "cu8"),
        ("name-f4.327000e+08-s5.000000e+06-t20240131120000.cfile", "cf32"),
        ("HackRF-20240131_120000-432_700MHz-5MSps-2MHz.complex16s", "ci8"),
        ("USRP-432_700MHz-5MSps.complex32u", "cu16"),
    ] {
        folder.write(name, encode(&samples, datatype));
        let run = decodes(&folder, &format!("{name} --frequency 434M"));
        assert!(
            !run.says(&["5 MS/s (from its name)", "432.7 MHz (from its name)"]).stderr.contains("really")
        );
    }
    folder.write("g002_100M_250k.cu8", encode(&samples, "cu8"));
    decodes(&folder, "g002_100M_250k.cu8 --rate 5M --offset 1.3M").says(&["250000", "that was given"]);
    folder.write("width_2MHz_250k.cf32", folder.read("sent.cf32"));
    decodes(&folder, "width_2MHz_250k.cf32 --frequency 434M")
        .says(&["assuming the flowgraph's 2 MS/s", "ignoring"]);
}

#[test]
fn a_wav_file_has_its_centre_in_its_name_or_in_xml() {
    let (folder, samples) = off_centre();
    let (fmt, data) = (chunk("fmt ", &format(1, 2, 5_000_000, 16)), chunk("data", &encode(&samples, "ci16")));
    for name in ["baseband_432700000Hz_12-00-00_31-01-2024.wav", "SDRSharp_20240131_120000Z_432700kHz_IQ.wav"]
    {
        folder.write(name, riff(&[&fmt, &data]));
        decodes(&folder, &format!("{name} --frequency 434M"));
    }
    let xml = r#"<?xml version="1.0"?><SDR-XML-Root><Definition Filename="x.wav" RadioCenterFreq="432700000"/></SDR-XML-Root>"#;
    for text in [xml.encode_utf16().flat_map(u16::to_le_bytes).collect(), xml.as_bytes().to_vec()] {
        folder.write("console.wav", riff(&[&fmt, &chunk("auxi", &text), &data]));
        decodes(&folder, "console.wav --frequency 434M").says(&["auxi"]);
    }
}

#[test]
fn portapack_has_its_rate_and_centre_in_a_side_file() {
    let (folder, samples) = off_centre();
    folder.write("BBD_0001.C16", encode(&samples, "ci16"));
    folder.write("BBD_0001.TXT", "center_frequency=432700000\r\nsample_rate=5000000\r\nlatitude=0\r\n");
    decodes(&folder, "BBD_0001.C16 --frequency 434M").says(&["from BBD_0001.TXT"]);
    refuses(&folder, "BBD_0001.C16 -o BBD_0001.TXT", &["both read and written"]);
    folder.write("b.c8", encode(&samples, "ci8"));
    decodes(&folder, "b.c8 --rate 5M --offset 1.3M").says(&["b.TXT is missing"]);
    folder.write("b.txt", "\u{feff}Sample_Rate = 5000000 \ncenter_frequency=soon");
    decodes(&folder, "b.c8 --offset 1.3M").says(&["\"soon\" is not a whole number"]);
}

#[test]
fn sdriq_is_read_in_both_widths_under_any_name() {
    let (folder, samples) = off_centre();
    let narrow = sdriq(16, &encode(&samples, "ci16"));
    let wide = sdriq(24, &encode(&samples.iter().map(|sample| sample / 256.0).collect::<Vec<_>>(), "ci32"));
    folder.write("r.sdriq", &narrow);
    folder.write("r.cs8", &wide);
    let level = number(&decodes(&folder, "r.sdriq --frequency 434M").json(), "level_dbfs");
    assert_near(&decodes(&folder, "r.cs8 --frequency 434M").json(), "level_dbfs", level, 0.1);
    decodes_piped(&folder, &wide, "--frequency 434M");
    folder.write("r.sdriq", [&narrow[..28], &[0; 4], &narrow[32..]].concat());
    decodes(&folder, "r.sdriq --frequency 434M").says(&["fails its CRC"]);
    folder.write("r.sdriq", &narrow[32..]);
    refuses(&folder, "r.sdriq", &["no SDRangel header"]);
}

#[test]
fn a_file_meta_sink_is_read_with_its_headers_attached_or_detached() {
    let (folder, mut samples) = off_centre();
    // The radio is tuned 1 MHz up within a frame.
    samples[12_000..].iter_mut().enumerate().for_each(|(n, sample)| *sample *= tone(-0.2, n));
    for (link, item, datatype) in [(9, (5, 8), "cf32"), (7, (1, 4), "ci16")] {
        let segments: Vec<_> = samples.chunks(6000).map(|segment| encode(segment, datatype)).collect();
        let header =
            |index: usize, bytes| file_meta(link, item, bytes, if index < 2 { 432.7e6 } else { 433.7e6 });
        let headers: Vec<_> =
            segments.iter().enumerate().map(|(index, bytes)| header(index, bytes.len())).collect();
        let mut parts: Vec<_> =
            headers.iter().zip(&segments).flat_map(|(a, b)| [a.clone(), b.clone()]).collect();
        folder.write("attached.cu8", parts.concat());
        folder.write("detached", segments.concat());
        folder.write("detached.hdr", headers.concat());
        for name in ["attached.cu8", "detached", "detached.hdr"] {
            decodes(&folder, &format!("{name} --frequency 434M --record copy.cs8"))
                .says(&["1 MHz above 432.7 MHz"]);
            assert_eq!(folder.read("copy.cs8").len(), 2 * samples.len());
        }
        // A sink that was killed has not filled in the last length.
        parts[2 * segments.len() - 2] = header(9, 0);
        decodes_piped(&folder, &parts.concat(), "--frequency 434M --record copy.cs8");
        assert_eq!(folder.read("copy.cs8").len(), 2 * samples.len());
    }
    folder.write("real", file_meta(9, (5, 4), 0, 1e8));
    refuses(&folder, "real", &["real samples"]);
}

#[test]
fn a_container_that_cannot_be_read_is_refused_by_name() {
    let folder = Folder::new();
    for (start, words) in [
        (&b"PK\x03\x04"[..], "unzip"),
        (b"\xfd7zXZ\0", "xz -dc"),
        (b"BZh91AY&SY", "bzip2"),
        (b"7z\xbc\xaf\x27\x1c", "7z"),
        (b"\x93NUMPY\x01\0", "NumPy"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"MATLAB 5.0 MAT-file", "MAT"),
        (b"fLaC", "sox"),
        (b"ZIQ_", "ZIQ"),
        (&b"0.125,-0.375\r\n".repeat(50), "text"),
    ] {
        let file = [start, &random_bytes(1000, 1)].concat();
        folder.write("r.cs16", &file);
        refuses(&folder, "r.cs16 --format cu8", &["r.cs16 is", words]);
        piped(&folder, &file, "").expect(2).says(&["standard input is", words]);
    }
    folder.write("r.sigmf-meta", r#"{"global": {"core:datatype": "ci8"}}"#);
    folder.write("r.sigmf-data", b"PK\x03\x04");
    refuses(&folder, "r", &["zip"]);
}
