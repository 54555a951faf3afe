//! The sample formats and recordings of release 0.1, by every name that they have.

use serde_json::Value;

use crate::fields::*;
use crate::support::*;

#[test]
fn each_name_of_a_format_is_a_flags_value_and_an_extension() {
    let folder = Folder::with_input(100);
    for (names, sample_bytes) in
        [("cf32 fc32 cfile CF32", 8), ("cs16 sc16 ci16", 4), ("cs8 sc8 ci8", 2), ("cu8", 2)]
    {
        let format = names.split(' ').next().unwrap();
        for name in names.split(' ') {
            let sent = folder.json(&format!("tx ofdm -i in --to sent.{name}"), 0);
            let bytes = folder.read(&format!("sent.{name}"));
            assert_eq!(bytes.len() as f64, f64::from(sample_bytes) * number(&sent, "samples"), "{name}");
            folder.json(&format!("tx ofdm -i in --to bare --format {name}"), 0);
            assert!(
                bytes == folder.read("bare") && bytes == folder.read(&format!("sent.{format}")),
                "{name}"
            );
            folder.json(&format!("rx ofdm --from sent.{name}"), 0);
            folder.json(&format!("rx ofdm --from bare --format {name}"), 0);
        }
    }
}

#[test]
fn whole_numbers_keep_their_scale_and_their_zero() {
    let folder = Folder::with_input(100);
    let parts: Vec<f32> = bytemuck::cast_vec(folder.transmit(""));
    let short: fn(&[u8]) -> f32 = |bytes| f32::from(i16::from_le_bytes([bytes[0], bytes[1]]));
    let signed: fn(&[u8]) -> f32 = |bytes| f32::from(bytes[0] as i8);
    let unsigned: fn(&[u8]) -> f32 = |bytes| f32::from(bytes[0]) - 127.5;
    for (format, width, scale, value) in
        [("cs16", 2, 32768.0, short), ("cs8", 1, 128.0, signed), ("cu8", 1, 128.0, unsigned)]
    {
        folder.json(&format!("tx ofdm -i in --to bare --format {format}"), 0);
        let bytes = folder.read("bare");
        assert_eq!(bytes.len(), width * parts.len());
        assert!(
            bytes.chunks(width).zip(&parts).all(|(bytes, part)| (value(bytes) - scale * part).abs() <= 1.0),
            "{format}"
        );
    }
}

#[test]
fn recordings_are_written_and_read_by_each_of_their_names() {
    let folder = Folder::with_input(100);
    for (written, formats, read) in [
        ("pair.sigmf-meta", "cf32 cs16 cs8 cu8", "pair.sigmf-meta"),
        ("data.sigmf-data", "cf32", "data.sigmf-data data.sigmf-meta data"),
        ("archive.sigmf", "cs16", "archive.sigmf archive"),
        ("sound.wav", "cs16 cf32 cu8", "sound.wav"),
    ] {
        for format in formats.split(' ') {
            folder.json(&format!("tx ofdm -i in --to {written} --format {format}"), 0);
            for name in read.split(' ') {
                assert_eq!(
                    folder.json(&format!("rx ofdm --from {name}"), 0)["bytes"],
                    100,
                    "{name} in {format}"
                );
            }
        }
    }
    folder.json("rx pair.sigmf-meta --from pair.sigmf-meta", 0);
}

#[test]
fn sigmf_metadata_keeps_its_fields() {
    let folder = Folder::with_input(100);
    let radio = "--frequency 100M --rate 4M --offset 10k --ppm 1";
    folder.json(&format!("tx ofdm -i in --to sent.sigmf-meta {radio}"), 0);
    folder.json("rx ofdm --from sent.sigmf-meta --record heard.sigmf-meta", 0);
    let metadata: Value = serde_json::from_slice(&folder.read("heard.sigmf-meta")).unwrap();
    assert_fields(
        &metadata["global"],
        &[
            (
                Text,
                "core:datatype core:version core:recorder core:sha512 core:extensions[].name core:extensions[].version",
            ),
            (Number, "core:sample_rate kaskad:tuning_offset_hz kaskad:ppm"),
            (Integer, "core:num_channels"),
            (Boolean, "core:extensions[].optional"),
            (Object, "kaskad:flowgraph"),
        ],
    );
    assert_fields(&metadata["captures"][0], &[(Integer, "core:sample_start"), (Number, "core:frequency")]);
    assert_fields(
        &metadata["annotations"][0],
        &[
            (Integer, "core:sample_start core:sample_count kaskad:sequence"),
            (Text, "core:label kaskad:kind"),
            (Boolean, "kaskad:good"),
            (Number, "core:freq_lower_edge core:freq_upper_edge kaskad:snr_db"),
        ],
    );
}
