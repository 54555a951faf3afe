//! What all waveforms must do alike.

use kaskad::Complex32;
use kaskad::waveform::{Registration, registered};

use crate::support::*;

#[test]
fn a_second_copy_mends_one_that_met_a_gap_a_gain_step_and_nan() {
    for name in registered().iter().map(Registration::name) {
        let folder = Folder::with_input(
            3 * number(&Folder::new().json(&format!("show {name}"), 0), "frame_bytes") as usize,
        );
        let sent = folder.transmit_as(name, "");
        let (clean, eighth) = (impair(&sent, 0.0, 35.0), sent.len() / 16 * 2);
        let mut damaged = [&clean[..eighth], &clean[eighth + 1234..]].concat();
        damaged[2 * eighth..][..eighth / 2].fill(Complex32::from(f32::NAN));
        damaged[3 * eighth..].iter_mut().for_each(|sample| *sample *= 30.0);
        let quiet: Vec<_> = clean.iter().map(|sample| sample * 0.3).collect();
        let report = folder.receive_as(name, &[damaged, quiet].concat(), "", 0);
        assert!(
            number(&report, "frames_lost") > 0.0 && number(&report, "invalid_samples") > 0.0,
            "{name}: {report}"
        );
    }
}

#[test]
fn the_resolved_settings_are_a_flowgraph_that_resolves_to_itself() {
    let folder = Folder::new();
    for flowgraph in folder.json("show", 0)["flowgraphs"].as_array().unwrap() {
        let text =
            folder.run(&format!("show {} --toml", flowgraph["name"].as_str().unwrap())).expect(0).text();
        let wide: Vec<u8> = format!("\u{feff}{}", text.replace('\n', "\r\n"))
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
        folder.write("saved.toml", wide);
        assert_eq!(folder.run("show saved.toml --toml").expect(0).text(), text);
    }
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    for shell in ["bash", "Zsh", "fish"] {
        let script = Folder::new().run(&format!("completions {shell}")).expect(0).text();
        assert!(
            ["loopback", "channel-report", "tx-frequency"].iter().all(|word| script.contains(word)),
            "{shell}"
        );
    }
}
