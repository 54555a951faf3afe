//! `--plot` on `loopback` and `rx`.

use std::io::Write;

use crate::support::{AWGN, Folder, finish, noise, signal};

fn figure(folder: &Folder, name: &str) -> String {
    String::from_utf8(folder.read(name)).unwrap()
}

#[test]
fn loopback_draws_all_three_panels() {
    let folder = Folder::with_input(50_000);
    folder.json(&format!("loopback -i in -o out {AWGN} --plot a.SVG"), 0);
    folder.assert_arrived();
    let svg = figure(&folder, "a.SVG");
    assert!(["dBFS", "Quadrature", "Channel response"].iter().all(|text| svg.contains(text)));
    assert!((3000..=5000).contains(&svg.matches("<circle").count()));
    assert!(!svg.contains("No frame") && !svg.contains("No signal"));
}

#[test]
fn rx_draws_a_png() {
    let folder = Folder::with_input(5000);
    folder.receive(&folder.transmit(""), "--plot a.png", 0);
    assert!(folder.read("a.png").starts_with(b"\x89PNG"));
}

#[test]
fn the_spectrum_survives_no_frames_and_ctrl_c() {
    let folder = Folder::new();
    let mut child = folder.spawn("rx ofdm --from - --plot a.svg");
    let mut input = child.stdin.take().unwrap();
    input.write_all(bytemuck::cast_slice(&noise(1_000_000, 0.01, 1))).unwrap();
    signal(&child, "INT");
    assert_ne!(finish(child).code, 0);
    let svg = figure(&folder, "a.svg");
    assert!(svg.contains("No frame was found") && !svg.contains("No signal"));
}

#[test]
fn a_bad_path_is_refused_before_the_run() {
    let folder = Folder::with_input(100);
    folder.write("in.png", [0; 800]);
    for (arguments, cause) in [
        ("loopback -i in -o out --plot a.eps", ".svg or .png"),
        ("loopback -i in -o out --plot missing/a.png", "folder exists"),
        ("loopback -i in.png -o out --plot ./in.png", "both read and written"),
        ("loopback -i in -o a.png --plot ./a.png", "another path"),
        ("rx ofdm --from in.png --format cf32 --plot in.png", "both read and written"),
        ("rx ofdm --from in.png --format cf32 -o a.png --plot a.png", "another path"),
        (
            "rx ofdm --from in.png --format cf32 --record a.png --record-format cf32 --plot a.png",
            "another path",
        ),
    ] {
        folder.run(arguments).expect(2).says(&[cause]);
        assert_eq!(folder.path("").read_dir().unwrap().count(), 2, "{arguments}");
        assert_eq!(folder.read("in.png"), [0; 800]);
    }
}
