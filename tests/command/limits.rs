//! Input past a stated limit is refused without being held in memory.

use std::process::{Command, Stdio};

use crate::support::*;

/// Runs the command with its address space capped at 300 MB.
#[track_caller]
fn is_refused(folder: &Folder, arguments: &str, reason: &str) {
    let mut command = Command::new("sh");
    command
        .args(["-c", "ulimit -v 300000; exec \"$@\"", "sh", env!("CARGO_BIN_EXE_kaskad")])
        .args(arguments.split_whitespace());
    finish(command.current_dir(folder.path("")).stderr(Stdio::piped()).spawn().unwrap())
        .expect(2)
        .says(&[reason]);
}

#[test]
fn huge_files_and_settings_are_refused_under_a_memory_cap() {
    let folder = Folder::with_input(10);
    let sparse = |name: &str, start: &[u8]| {
        folder.write(name, start);
        std::fs::File::options().write(true).open(folder.path(name)).unwrap().set_len(4 << 30).unwrap();
    };
    sparse("huge", b"");
    is_refused(&folder, "show huge", "larger than");
    is_refused(&folder, "merge huge", "larger than");
    is_refused(&folder, "tx adaptive -i in --to x.cf32 --channel-report huge", "larger than");

    let mut header = tar::Header::new_gnu();
    header.set_entry_type(tar::EntryType::GNULongName);
    header.set_size(3 << 30);
    header.set_cksum();
    sparse("name.sigmf", header.as_bytes());
    is_refused(&folder, "rx ofdm --from name.sigmf", "16 MiB");
    folder.write(
        "gaps.sigmf-meta",
        format!(
            "{{\"global\":{{}},\"captures\":[{}{{}}]}}",
            "{\"core:sample_start\":1000000000,\"core:frequency\":1e9},".repeat(400_000)
        ),
    );
    folder.write("gaps.sigmf-data", "");
    is_refused(&folder, "rx ofdm --from gaps.sigmf-meta", "8 MiB");

    is_refused(&folder, "show ofdm --set waveform.fft_size=1G", "4096");
    is_refused(&folder, "show ofdm --set waveform.frame_bytes=1G", "65487");
    is_refused(
        &folder,
        &format!("show noncoherent --set waveform.codebook=[{}]", "[1],".repeat(512)),
        "to 256",
    );
}

#[test]
fn sigmf_metadata_reads_alike_in_other_case_and_encoding() {
    let folder = Folder::with_input(500);
    folder.json("tx apsk -i in --to a.sigmf-meta", 0);
    let text = String::from_utf8(folder.read("a.sigmf-meta"))
        .unwrap()
        .to_uppercase()
        .replace("TRUE", "true")
        .replace("FALSE", "false")
        .replace('\n', "\r\n");
    folder.write(
        "a.sigmf-meta",
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>(),
    );
    folder.json("rx a.sigmf-meta --from a.sigmf-meta -o out", 0);
    folder.assert_arrived();
}
