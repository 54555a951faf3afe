//! IQ WAV files, built here byte by byte.

use std::io::{BufRead, BufReader, Write};

use crate::recordings_read::{decodes, decodes_piped, encode, faster, refuses, signal_of_a_file};
use crate::support::*;

fn sized(id: &str, size: u32, body: &[u8]) -> Vec<u8> {
    [id.as_bytes(), &size.to_le_bytes(), body].concat()
}

pub fn chunk(id: &str, body: &[u8]) -> Vec<u8> {
    [sized(id, body.len() as u32, body), vec![0; body.len() % 2]].concat()
}

pub fn format(tag: u16, channels: u16, rate: u32, bits: u16) -> Vec<u8> {
    let block = channels * bits / 8;
    let pair = |a: u16, b: u16| u32::from(a) | u32::from(b) << 16;
    [pair(tag, channels), rate, rate * u32::from(block), pair(block, bits)].map(u32::to_le_bytes).concat()
}

pub fn riff(chunks: &[&[u8]]) -> Vec<u8> {
    chunk("RIFF", &[b"WAVE", &chunks.concat()[..]].concat())
}

#[test]
fn every_width_decodes_plain_or_extensible() {
    let (folder, samples) = signal_of_a_file();
    for (tag, bits, datatype) in
        [(1, 8, "cu8"), (1, 16, "ci16"), (1, 24, "ci24"), (1, 32, "ci32"), (3, 32, "cf32"), (3, 64, "cf64")]
    {
        let tail = [
            22, 0, bits as u8, 0, 3, 0, 0, 0, tag as u8, 0, 0, 0, 0, 0, 16, 0, 128, 0, 0, 170, 0, 56, 155,
            113,
        ];
        for format in
            [format(tag, 2, 2_000_000, bits), [&format(0xfffe, 2, 2_000_000, bits)[..], &tail].concat()]
        {
            folder.write(
                "r.WAV",
                riff(&[&chunk("fmt ", &format), &chunk("data", &encode(&samples, datatype))]),
            );
            decodes(&folder, "r.WAV");
        }
    }
}

#[test]
fn odd_chunks_and_wrong_sizes_lose_no_sample_and_add_none() {
    let (folder, samples) = signal_of_a_file();
    let (fmt, data) = (chunk("fmt ", &format(1, 2, 2_000_000, 16)), encode(&samples, "ci16"));
    let (whole, list) = (chunk("data", &data), chunk("LIST", &[b'x'; 41]));
    let ds64 = chunk("ds64", &[&[0; 8][..], &(data.len() as u64).to_le_bytes(), &[0; 12]].concat());
    let rf64 =
        [sized("RF64", u32::MAX, b"WAVE"), ds64, fmt.clone(), sized("data", u32::MAX, &data), list.clone()];
    let sound = [
        riff(&[&list, &fmt, &whole, &list]),
        riff(&[&sized("note", 3, b"abc"), &fmt, &whole]),
        rf64.concat(),
    ];
    let wrong = [0, 4000, 1 << 30, u32::MAX].map(|size| riff(&[&fmt, &sized("data", size, &data)]));
    for (index, file) in sound.iter().chain(&wrong).enumerate() {
        folder.write("r.wav", file);
        let run = decodes(&folder, "r.wav");
        assert_eq!(run.json()["samples"], samples.len(), "file {index}");
        assert_eq!(run.stderr.contains("declares"), index >= sound.len(), "file {index}");
    }
}

#[test]
fn a_pipe_or_another_name_is_read_as_wav_all_the_same() {
    let (folder, samples) = signal_of_a_file();
    let (fmt, data) = (chunk("fmt ", &format(1, 2, 5_000_000, 16)), encode(&faster(&samples, 0.0), "ci16"));
    let followed = riff(&[&fmt, &chunk("data", &data), &chunk("LIST", &[b'x'; 400])]);
    // The sizes that SDRangel, sox and FFmpeg put before they know the true ones.
    let streamed = [(0, 0), (0x7fff_f024, 0x7fff_f000), (u32::MAX, u32::MAX)].map(|(whole, size)| {
        [sized("RIFF", whole, b"WAVE"), fmt.clone(), sized("data", size, &data)].concat()
    });
    for file in streamed.iter().chain([&followed]) {
        decodes_piped(&folder, file, "--format cu8 --record copy.cs16").says(&["WAV", "5 MS/s"]);
        assert!(folder.read("copy.cs16") == data);
    }
    folder.write("r.cf32", &followed);
    decodes(&folder, "r.cf32");
}

#[test]
fn a_header_that_comes_after_the_run_has_started_still_gives_the_rate_and_centre() {
    let (folder, samples) = signal_of_a_file();
    let auxi = chunk("auxi", &[&[0; 32][..], &432_700_000u32.to_le_bytes(), &[0; 128]].concat());
    let data = chunk("data", &encode(&faster(&samples, 1.3 / 5.0), "ci16"));
    let file = riff(&[&chunk("fmt ", &format(1, 2, 5_000_000, 16)), &auxi, &data]);
    for flags in ["", "--rate 5M"] {
        let mut child = folder.spawn(&format!("rx ofdm --from - -o out --frequency 434M --monitor {flags}"));
        // The monitor's address is printed once the run is set up.
        let mut lines = BufReader::new(child.stderr.take().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap().contains("http://")));
        child.stdin.as_mut().unwrap().write_all(&file).unwrap();
        finish(child).expect(0);
        folder.assert_arrived();
        std::fs::remove_file(folder.path("out")).unwrap();
    }
}

#[test]
fn auxi_gives_the_centre() {
    let (folder, samples) = signal_of_a_file();
    let auxi = chunk("auxi", &[&[0; 32][..], &432_700_000u32.to_le_bytes(), &[0; 128]].concat());
    let data = chunk("data", &encode(&faster(&samples, -1.3 / 5.0), "ci16"));
    folder.write("r.wav", riff(&[&chunk("fmt ", &format(1, 2, 5_000_000, 16)), &auxi, &data]));
    decodes(&folder, "r.wav --frequency 431.4M");
}

#[test]
fn what_is_not_iq_is_refused_with_the_reason() {
    let folder = Folder::new();
    let file = |tag, channels, bits| {
        riff(&[&chunk("fmt ", &format(tag, channels, 2_000_000, bits)), &chunk("data", &[])])
    };
    for (bytes, reason) in [
        (file(1, 1, 16), "mono"),
        (file(1, 0, 16), "0 channels"),
        (file(0x55, 2, 16), "compressed"),
        (file(1, 2, 0), "0 bits"),
        (file(1, 2, 16)[..30].to_vec(), "cut short"),
        (vec![1; 100], "no WAV header"),
        (vec![], "empty"),
    ] {
        folder.write("r.wav", bytes);
        refuses(&folder, "r.wav", &[reason]);
    }
}

#[test]
fn what_is_written_is_sixteen_bits_with_true_sizes() {
    let folder = Folder::with_input(1500);
    for sink in ["r.cs16", "r.wav", "f.wav --format cf32 --rate 5M --offset 1M --frequency 434M"] {
        folder.json(&format!("tx ofdm -i in --to {sink}"), 0);
    }
    let (fmt, data) = (chunk("fmt ", &format(1, 2, 2_000_000, 16)), chunk("data", &folder.read("r.cs16")));
    assert!(folder.read("r.wav") == riff(&[&chunk("JUNK", &[0; 28]), &fmt, &data]));
    assert_eq!(folder.read("f.wav")[56..72], format(3, 2, 5_000_000, 32));
    decodes(&folder, "f.wav --frequency 434M");
}
