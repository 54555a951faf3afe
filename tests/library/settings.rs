//! Settings from strings, errors to match on, and the two versions of the flowgraph format.

use kaskad::Error;
use kaskad::graph::Config;

use crate::support::*;
use crate::*;

#[test]
fn a_flowgraphs_text_gives_the_same_signal_in_every_crate() {
    for name in built_in() {
        let config = Config::load(name, &[]).unwrap();
        let text = std::fs::read_to_string(format!("{}/flowgraphs/{name}.toml", env!("CARGO_MANIFEST_DIR")))
            .unwrap();
        let expected = send(config.waveform(), &[b"x"]);
        assert!(config.warnings().is_empty() && Config::parse(&text, &[]).is_ok(), "{name}");
        assert!(send(&Waveform::parse(&text, &[]).unwrap(), &[b"x"]) == expected, "{name}");
    }
}

#[test]
fn an_error_names_its_key() {
    let parse = |text, setting| Config::parse(text, &[setting]).unwrap_err();
    let error = parse("[waveform]\nprefix = 1", "sample_rate=1M");
    assert!(
        matches!(&error, Error::Setting { key, message, .. } if key == "waveform.prefix" && message.contains("line 2"))
    );
    assert!(
        matches!(parse("version = 2", "waveform.prefx=9"), Error::UnknownKey { key, .. } if key == "waveform.prefx")
    );
    assert!(matches!(parse("version =", "level=samples"), Error::Invalid(_)));
    assert!(matches!(Waveform::load("odfm", &[]), Err(Error::Setting { key, .. }) if key == "waveform.kind"));
}

fn resolved(folder: &Folder, flowgraph: &str, key: &str) -> (f64, String) {
    folder.write("mine.toml", flowgraph);
    let run = folder.run("show mine.toml --json").expect(0);
    assert_eq!(run.json()["settings"]["version"], 2);
    (run.json()["settings"]["waveform"][key].as_f64().unwrap(), run.stderr)
}

#[test]
fn only_version_1_takes_the_postfix_from_the_channel() {
    let folder = Folder::new();
    for (profile, echoes) in [("awgn", 0.0), ("two-path", 1.0), ("eva", 3.0)] {
        let body = format!("[waveform]\nkind = \"noncoherent\"\n[channel]\nprofile = \"{profile}\"\n");
        for head in ["", "version = 1\n"] {
            let (postfix, warning) = resolved(&folder, &format!("{head}{body}"), "postfix");
            assert!(
                postfix == echoes && warning.contains(&format!("waveform.postfix = {echoes}")),
                "{warning}"
            );
        }
        assert_eq!(
            resolved(&folder, &format!("level = \"symbols\"\n{body}"), "postfix"),
            (echoes, String::new())
        );
        assert_eq!(resolved(&folder, &format!("version = 2\n{body}"), "postfix"), (5.0, String::new()));
        // The crate without a simulator cannot work it out, and must not guess.
        assert!(
            matches!(Waveform::parse(&body, &[]), Err(Error::Setting { key, .. }) if key == "waveform.postfix")
        );
    }
}

#[test]
fn only_version_1_takes_the_horizon_from_the_channel() {
    let folder = Folder::new();
    let delay = |version: u8, channel_ms: u8| {
        let text = format!(
            "version = {version}\n[waveform]\nkind = \"adaptive\"\n[channel]\nreport_delay_ms = {channel_ms}\n"
        );
        resolved(&folder, &text, "feedback_delay_ms")
    };
    let (migrated, warning) = delay(1, 30);
    assert!(migrated == 30.0 && warning.contains("waveform.feedback_delay_ms = 30"), "{warning}");
    assert_eq!([delay(1, 2), delay(2, 30)], [(2.0, String::new()), (2.0, String::new())]);
}
