//! The `apsk` waveform's sweeps and its design.

use serde_json::Value;

use crate::support::*;

fn point(flowgraph: &str, limits: &str, settings: &str) -> Value {
    Folder::new().json(&format!("sweep {flowgraph} {limits} {}", sets(settings)), 0)["points"][0].clone()
}

/// The figures are from an independent model.
#[test]
fn the_test_points_are_the_reference() {
    for (modulation, code, ebn0_db, ber) in [
        ("qam16", "spc", 11.0, 7.26e-5),
        ("qam64", "spc", 15.0, 1.14e-4),
        ("psk8", "spc", 10.5, 8.47e-5),
        ("apsk16", "spc", 11.0, 1.19e-4),
        ("apsk16 w.ring_ratio=3.15", "spc", 11.5, 1.16e-4),
        ("apsk8", "spc", 14.5, 1.05e-4),
        ("qam16", "weighted", 10.5, 7.41e-5),
        ("qam64", "weighted", 14.0, 9.13e-5),
        ("qam16", "two", 9.5, 8.09e-5),
        ("qam64", "two", 13.0, 1.44e-4),
        ("apsk8", "none", 16.01, 1e-4),
        ("apsk16", "none", 12.58, 1e-4),
    ] {
        let settings = format!("w.modulation={modulation} w.code={code}");
        let point = point("papers/symbol-map", &format!("--ebn0 {ebn0_db} --min-errors 500"), &settings);
        assert_near(&point, "ber", ber, 0.2 * ber);
    }
}

#[test]
fn the_fast_decoder_makes_the_errors_of_the_reference() {
    for settings in ["w.code=two", "w.modulation=apsk32 w.decision=bit", "c.profile=rayleigh"] {
        let errors = |decoder: &str| {
            let settings = format!("{settings} w.decoder={decoder}");
            number(&point("papers/symbol-map", "--ebn0 8.5 --max-frames 200", &settings), "bit_errors")
        };
        let exact = errors("reference");
        assert!(exact > 500.0 && (errors("fast") / exact - 1.0).abs() < 0.01, "{settings}");
    }
}

#[test]
fn the_bits_of_a_label_are_protected_unequally() {
    let point = point("papers/symbol-map", "--ebn0 8 --max-frames 300", "w.modulation=apsk8");
    assert!(number(&point, "bit0_ber_low") > 20.0 * number(&point, "bit1_ber_high"));
}

/// A symbol has two samples, so its SNR is 3.01 dB above theirs.
#[test]
fn synchronisation_costs_under_half_a_decibel() {
    let link = "c.profile=awgn c.phase_noise_hz=0 c.carrier_offset_hz=30k c.clock_offset_ppm=-50";
    let real = point("apsk", "--snr 12.5 --max-frames 3000 --min-errors 3000", link);
    let ideal =
        point("apsk", "--snr 15.01 --min-errors 1000", "level=symbols c.profile=awgn w.frame_bytes=514");
    assert!(number(&real, "fer_high") < number(&ideal, "fer_low"), "{real} {ideal}");
}

#[test]
fn a_design_beats_the_plain_code_and_runs_as_it_is() {
    let folder = Folder::with_input(2000);
    folder.json("design apsk --checks 1 --starts 4 --set waveform.data_symbols=12 -o mine.toml", 0);
    folder.json("loopback mine.toml -i in -o out", 0);
    folder.assert_arrived();
    let at = |settings: &str| {
        let link = sets(&format!("level=symbols c.profile=awgn {settings}"));
        folder.json(&format!("sweep mine.toml --ebn0 10 --min-errors 500 {link}"), 0)["points"][0].clone()
    };
    assert!(number(&at(""), "ber_high") < number(&at("w.code=spc w.data_symbols=12"), "ber_low"));
    folder.run("design apsk --checks 4").expect(2).says(&["--checks 3 or fewer"]);
}

#[test]
fn saved_sweeps_are_plotted_against_a_key() {
    let folder = Folder::new();
    let sweep = "sweep apsk --snr 13 --max-frames 20 --set channel.phase_noise_hz";
    folder.json(&format!("{sweep}=0 -o a.json"), 0);
    folder.json(&format!("{sweep}=300 --with a.json --against channel.phase_noise_hz --plot a.svg"), 0);
    assert_eq!(String::from_utf8_lossy(&folder.read("a.svg")).matches("apsk, SNR 13 dB").count(), 1);
    folder
        .run(&format!("{sweep}=0 --with a.json --against channel.nothing --plot b.svg"))
        .expect(2)
        .says(&["no number"]);
}
