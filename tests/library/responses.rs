//! Impulse responses from files, as other programs save them.

use kaskad::graph::Config;
use kaskad::simd::Simd;

use crate::support::*;
use crate::*;

/// Three taps with a total power of one.
const TAPS: [Complex32; 3] = [Complex32::new(0.5, -0.5), Complex32::new(0.0, 0.5), Complex32::new(-0.5, 0.0)];

/// What the channel of this file makes of an impulse.
fn response(name: &str, bytes: impl AsRef<[u8]>) -> Result<Vec<Complex32>, String> {
    let (folder, mut output) = (Folder::new(), Vec::new());
    folder.write(name, bytes);
    folder.write("mine.toml", format!("version = 2\n[channel]\nimpulse_response = '{name}'"));
    let config = Config::load(folder.path("mine.toml"), &[]).map_err(|error| error.to_string())?;
    let mut channel = config.channel(0, Simd::SCALAR);
    channel.process(&[Complex32::ONE], &mut output);
    channel.flush(&mut output);
    Ok(output)
}

#[track_caller]
fn assert_reads(name: &str, bytes: impl AsRef<[u8]>, expected: &[Complex32]) {
    let shown = String::from_utf8_lossy(bytes.as_ref()).into_owned();
    let got = response(name, bytes).unwrap_or_else(|error| panic!("{shown}: {error}"));
    let is_near = got.iter().zip(expected).all(|(got, expected)| (got - expected).norm() < 1e-4);
    assert!(is_near && got.len() == expected.len(), "{shown}: {got:?}");
}

fn npy(dtype: &str, order: &str, shape: &str, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let header =
        format!("{:117}\n", format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': {shape}, }}"));
    b"\x93NUMPY\x01\x00\x76\x00".iter().copied().chain(header.bytes()).chain(data).collect()
}

#[test]
fn every_text_form_gives_the_same_taps() {
    for text in [
        " (5.0e-01-5.0e-01j)\n (0.0e+00+5.0e-01j)\n (-5.0e-01+0.0e+00j)\n",
        " (1.0e+00+-1.0e+00j)  (0.0e+00+1.0e+00j)  (-1.0e+00+0.0e+00j)\n",
        "# measured on the roof\n# real imag\n0.5 -0.5\n0 0.5\n-0.5 0\n",
        "# imag,real\n-0.5,0.5\n0.5,0\n0,-0.5\n",
        "[ 1.-1.j  0. +1.j -1.+0.j]",
        "0.5-0.5i,0+0.5i,-0.5+0i",
        "   0.5000 - 0.5000i\n   0.0000 + 0.5000i\n  -0.5000 + 0.0000i\n",
        "# name: h\n# type: complex matrix\n# rows: 3\n (1,-1)\n (0,1)\n (-1,0)\n",
        ",0\n0,(1-1j)\n1,1j\n2,(-1+0j)\n",
        "\u{feff}Roof, 3 May;;\r\n;;\r\nTap;I;Q\r\n1;0,5;-0,5\r\n2;0;0,5\r\n3;-0,5;0\r\n;;\r\n",
        "\"re\",\"im\"\n\"0,5\",\"-0,5\"\n\"0\",\"0,5\"\n\"-0,5\",\"0\"\n",
        "0\t100\t-100\n1\t0\t100\n2\t-100\t0\n3\t0\t0\n",
        "Delay (us),Power (dB),Phase (deg)\n0,0,-45\n0.5,-3.0103,90\n1,-3.0103,180\n",
    ] {
        assert_reads("h.csv", text, &TAPS);
    }
    for text in
        ["3\n0\n4\n", "3,0,4", "0.3,\n0,\n0.4,\n", "h\n0.3\n0\n0.4", "power\n9\n0\n16", "1,3\n2,0\n3,4\n"]
    {
        assert_reads("h.txt", text, &[0.6.into(), 0.0.into(), 0.8.into()]);
    }
}

#[test]
fn every_binary_form_gives_the_same_taps() {
    let parts = || TAPS.into_iter().flat_map(|tap| [tap.re, tap.im]);
    let columns = TAPS.map(|tap| tap.re).into_iter().chain(TAPS.map(|tap| tap.im));
    for (name, bytes) in [
        ("h.cf32", parts().flat_map(f32::to_le_bytes).collect()),
        ("h.npy", npy("<c8", "False", "(3,)", parts().flat_map(f32::to_le_bytes))),
        ("h.npy", npy(">c16", "False", "(1, 1, 3)", parts().flat_map(|part| f64::from(part).to_be_bytes()))),
        (
            "h.npy",
            npy("<i2", "False", "(3, 2)", parts().flat_map(|part| ((part * 900.0) as i16).to_le_bytes())),
        ),
        ("h.npy", npy("<f4", "True", "(3, 2)", columns.flat_map(f32::to_le_bytes))),
    ] {
        assert_reads(name, bytes, &TAPS);
    }
}

#[test]
fn a_doubtful_or_damaged_file_is_refused_with_the_cause() {
    let files: [(&str, &[u8], &str); 17] = [
        ("h.csv", b"0,8125\n-0,25\n", "decimal commas"),
        ("h.csv", b"0,1\n0.5,0.3\n1.25,0.1\n", "could mean several things"),
        ("h.csv", b"delay,re,im\n0,1,0\n5,0.3,0\n", "\"delay\" is not known or has no unit"),
        ("h.csv", b"tap,re,im\n0,1,0\n5,0.3,0\n", "not numbered in steps of one"),
        ("h.csv", b"1,0\n0.3\n", "line 2 has 1 values"),
        ("h.csv", b"1,0\n0.3,oops\n", "line 2 has \"oops\""),
        ("h.csv", b"1.2.3,0\n0.3,0\n0.1,0\n", "line 1 has \"1.2.3\""),
        ("h.csv", b"n/a\n0.3\n0.1\n", "line 1 has \"n/a\""),
        ("h.csv", b"0.5\n#DIV/0!\n0.1\n", "line 2 has \"#div/0!\""),
        ("h.csv", b"0.5\n(0.3)\n", "line 2 has \"(0.3)\""),
        ("h.csv", b"delay_ns;re\n0;0,5\n1.250;0,3\n", "thousands separators"),
        ("h.csv", b"1\nnan\n", "tap 2 is not a finite number"),
        ("h.csv", b"", "holds no numbers"),
        ("h.bin", b"\0\0\x80\x3f\0\0\0\0", "end its name in .cf32"),
        ("h.mat", b"MATLAB 5.0 MAT-file", "writematrix"),
        ("h.npy", &npy("<c8", "False", "(2, 2)", [0; 32]), "the shape [2, 2]"),
        ("h.npy", &npy("<c8", "False", "(3,)", [0; 16]), "its length"),
    ];
    for (name, bytes, cause) in files {
        let error = response(name, bytes).unwrap_err();
        assert!(error.contains(cause) && error.contains("mine.toml line 3"), "{error}");
    }
}

#[test]
fn a_sweep_and_a_recording_outlive_the_file_and_a_changed_file_does_not_resume() {
    let (folder, set) = (Folder::with_input(100), "--set channel.impulse_response=h.csv");
    let sweep = format!("sweep papers/uncoded --snr 5 --max-frames 20 {set} -o sweep.json");
    folder.write("h.csv", "1,0\n0.1,0.3\n");
    folder.run(&sweep).expect(0);
    folder.run(&format!("tx ofdm -i in --to sent.sigmf-meta {set}")).expect(0);
    folder.write("h.csv", "re im\n1 0\n0.1 0.3\n");
    folder.run(&sweep).expect(0).says(&["resuming"]);
    folder.write("h.csv", "1,0\n0.1,-0.3\n");
    folder.run(&sweep).expect(2).says(&["channel.impulse_response"]);
    std::fs::remove_file(folder.path("h.csv")).unwrap();
    folder.run("merge sweep.json").expect(0);
    folder.run("loopback sent.sigmf-meta -i in -o out").expect(0);
    folder.assert_arrived();
}
