//! Reception in a real band: the search, neighbours, mirrored and slipped streams, and rates far apart.

use std::f64::consts::TAU;

use kaskad::Complex32;

use crate::support::*;

const NARROW: &str = "--set sample_rate=12k --set waveform.frame_bytes=200";

fn advice(report: &serde_json::Value) -> String {
    report["advice"].to_string()
}

#[test]
fn a_narrow_signal_is_found_in_a_wide_capture_and_its_offset_is_reported() {
    let folder = Folder::with_input(300);
    for (rate, offset_hz) in [(240e3, 8700.0), (8e6, -11_500.0)] {
        let sent = folder.transmit(&format!("{NARROW} --rate {rate}"));
        let heard = impair(&sent, offset_hz / rate, 10.0 - 10.0 * (rate as f32 / 12e3).log10());
        let options = format!("{NARROW} --rate {rate} --frequency 434M");
        let report = folder.receive(&heard, &format!("{options} --search 12k --record kept.sigmf"), 0);
        folder.json("rx kept.sigmf --from kept.sigmf", 0);
        assert_near(&report, "carrier_offset_hz", offset_hz, 3.0);
        assert_near(&report, "carrier_offset_ppm", offset_hz / 434.0, 0.01);
        assert!(advice(&folder.receive(&heard, &options, 1)).contains("--search"));
    }
}

#[test]
fn the_middle_of_a_satellite_pass_delivers_99_percent() {
    let (folder, options) = (Folder::with_input(500_000), "--set sample_rate=50k");
    let mut heard = impair(&folder.transmit(options), 0.0, 5.0);
    // A straight track gives -9 kHz · t/√(t² + 60²), which is 150 Hz/s at its steepest.
    let middle = heard.len() as f64 / 2.0;
    for (n, sample) in heard.iter_mut().enumerate() {
        let turns = -9e3 * ((n as f64 - middle) / 50e3).hypot(60.0);
        *sample *= Complex32::cis((TAU * turns.fract()) as f32);
    }
    folder.write_samples("pass.cf32", &heard);
    let report = folder.run(&format!("rx ofdm --from pass.cf32 --search 9k --json {options}")).json();
    assert!(shows_rate_below(500.0 - number(&report, "frames_good").min(500.0), 500.0, 0.01), "{report}");
}

#[test]
fn the_simulator_drifts_and_leaves_the_band_in_loopback_sweep_and_channel() {
    let folder = Folder::with_input(2000);
    let far = format!("{NARROW} {AWGN} --set channel.doppler_hz=0 --set channel.carrier_offset_hz=-20k");
    let searched = format!("{far} --set radio.search_hz=25k");
    let report =
        folder.json(&format!("loopback ofdm -i in {searched} --set channel.carrier_drift_hz_per_s=20"), 0);
    assert_near(&report, "carrier_offset_hz", -20e3 + 10.0 * number(&report["sent"], "seconds"), 5.0);
    assert_near(&report, "snr_db", 25.0, 1.5);
    assert_eq!(folder.json(&format!("loopback ofdm -i in {far}"), 1)["frames_good"], 0);
    let sweep = folder.json(&format!("sweep ofdm --snr 10 --max-frames 8 {searched}"), 0);
    assert_eq!(sweep["points"][0]["frame_errors"], 0, "{sweep}");

    folder.transmit(NARROW);
    folder
        .run(&format!("channel ofdm --from sent.cf32 --to wide.cf32 {far}"))
        .expect(0)
        .says(&["--rate 60000"]);
    folder.json(&format!("rx ofdm --from wide.cf32 --rate 60k --search 21k -o out {NARROW}"), 0);
    folder.assert_arrived();
}

#[test]
fn a_strong_neighbour_with_modulation_costs_nothing_and_is_named() {
    let folder = Folder::with_input(3000);
    let sent = folder.transmit("--set waveform.level_dbfs=-35");
    let amplitude = 10.0 * frame_power(&sent).sqrt();
    let neighbour = |n: usize| tone(0.47, n) * Complex32::from_polar(amplitude, 5.0 * tone(5e-4, n).re);
    let heard =
        Vec::from_iter(impair(&sent, 0.0, 30.0).iter().enumerate().map(|(n, sample)| sample + neighbour(n)));
    let report = folder.receive(&heard, "", 0);
    assert!(advice(&report).contains("neighbour") && number(&report, "snr_db") > 28.0, "{report}");
}

#[test]
fn a_mirrored_spectrum_is_named_unless_a_flag_gave_it() {
    let folder = Folder::with_input(2500);
    let options = "--rate 4M --offset 700k";
    let mirrored = Vec::from_iter(folder.transmit(options).iter().map(|sample| sample.conj()));
    assert_eq!(folder.transmit(&format!("{options} --swap-iq")), mirrored);
    assert!(advice(&folder.receive(&mirrored, options, 0)).contains("mirrored"));
    assert_eq!(advice(&folder.receive(&mirrored, &format!("{options} --swap-iq"), 0)), "[]");
    let centred = folder.transmit("--swap-iq");
    assert_eq!(folder.receive(&centred, "--swap-iq=false", 1)["frames_good"], 0);
}

#[test]
fn lost_bytes_cost_one_frame_in_every_format() {
    let folder = Folder::with_input(4000);
    for (format, lost) in [("cu8", 1), ("cs16", 1), ("cs16", 2), ("cs16", 3), ("cf32", 4), ("cf32", 5)] {
        let name = format!("heard.{format}");
        folder.transmit("");
        folder.json(&format!("channel ofdm --from sent.cf32 --to {name} {AWGN}"), 0);
        let mut bytes = folder.read(&name);
        let at = bytes.len() / 80 * 8;
        bytes.drain(at..at + lost);
        folder.write(&name, bytes);
        let report = folder.run(&format!("rx ofdm --from {name} --json")).json();
        assert!(
            number(&report, "bytes") >= 3000.0 && advice(&report).contains("slipped"),
            "{name}, {lost}: {report}"
        );
    }
}

#[test]
fn imbalance_leaves_over_32_db() {
    let settings = sets("c.profile=awgn c.iq_gain_db=1 c.iq_phase_deg=5");
    let report = Folder::with_input(2000).json(&format!("loopback ofdm -i in --snr 35 {settings}"), 0);
    assert!(number(&report, "snr_db") > 32.0 && advice(&report).contains("imbalance"), "{report}");
}

#[test]
fn a_search_or_a_swap_that_makes_no_sense_is_refused() {
    let folder = Folder::with_input(10);
    folder.transmit("");
    folder.run("rx ofdm --from sent.cf32 --search wide").expect(2).says(&["--search", "use a number"]);
    folder.run("rx ofdm --from sent.cf32 --swap-iq=maybe").expect(2).says(&["--swap-iq", "true or false"]);
    folder.run("rx ofdm --from sent.cf32 --search 1G").expect(0).says(&["higher sample rate"]);
}
