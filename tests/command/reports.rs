//! The reports say what is so.

use crate::support::*;

#[test]
fn json_has_the_promised_fields() {
    let folder = Folder::new();
    let received = "version level samples frames_detected headers_good frames_good frames_lost bytes complete snr_db \
                    carrier_offset_hz";
    for (command, fields) in [
        ("loopback", received),
        ("show ofdm", "version sample_rate antennas payload_bits_per_second max_carrier_offset_hz"),
        ("show", "version flowgraphs"),
        ("profile ofdm --seconds 0.1", "version simd rx_samples_per_cpu_second realtime_margin blocks"),
    ] {
        let report = folder.json(command, 0);
        assert!(fields.split_whitespace().all(|field| !report[field].is_null()), "{report}");
    }
}

#[test]
fn the_bit_rate_and_bandwidth_shown_are_those_of_the_signal() {
    let folder = Folder::with_input(200_000);
    let (samples, shown) = (folder.transmit(""), folder.json("show ofdm", 0));
    assert_near(&shown, "payload_bits_per_second", 8.0 * 200_000.0 * 2e6 / samples.len() as f64, 6000.0);
    let mut spectrum = samples[..1 << 20].to_vec();
    rustfft::FftPlannerScalar::new().plan_fft_forward(1 << 20).process(&mut spectrum);
    let edge = (number(&shown, "bandwidth_hz") / 4e6 * f64::from(1 << 20)) as usize;
    let energy = |bins: &[kaskad::Complex32]| bins.iter().map(|bin| f64::from(bin.norm_sqr())).sum::<f64>();
    let outside = energy(&spectrum[edge..(1 << 20) - edge]) / energy(&spectrum);
    assert!((0.001..0.01).contains(&outside), "{outside}");
}

#[test]
fn the_channel_s_snr_is_frame_power_over_noise_power() {
    let folder = Folder::with_input(20_000);
    let sent = folder.transmit("--set waveform.gap_samples=10k");
    let wire = format!("{AWGN} --set channel.carrier_offset_hz=0 --set channel.clock_offset_ppm=0");
    let report = folder.json(&format!("channel ofdm --from sent.cf32 --to heard.cf32 --snr 7 {wire}"), 0);
    let added: Vec<_> =
        folder.samples("heard.cf32").iter().zip(&sent).map(|(heard, sent)| heard - sent).collect();
    assert!((10.0 * (frame_power(&sent) / frame_power(&added)).log10() - 7.0).abs() < 0.03);
    assert_eq!(report["advice"], serde_json::json!([]));

    folder.transmit("--set waveform.level_dbfs=-30");
    let report = folder.json("channel ofdm --from sent.cf32 --to heard.cf32", 0);
    assert!(report["advice"].to_string().contains("channel.signal_dbfs=-30.0"), "{report}");
}
