//! The `ofdm` waveform over its settings and its channels.

use crate::support::*;

#[track_caller]
fn loses_under(rate: f64, frames: usize, snr_db: f64, settings: &str) {
    assert_loses_under("ofdm", rate, 1000 * frames, snr_db, settings);
}

#[test]
fn sensitivity_in_noise_that_the_product_did_not_make() {
    let folder = Folder::with_input(300_000);
    let samples = folder.transmit("--set waveform.gap_samples=240");
    for (snr_db, rate) in [(2.0, 0.02), (0.4, 0.1)] {
        folder.write_samples("heard.cf32", &impair(&samples, 0.1 / 64.0, snr_db));
        let report = folder.run("rx ofdm --from heard.cf32 --json").json();
        assert!(shows_rate_below(303.0 - number(&report, "frames_good"), 303.0, rate), "{report}");
        assert_near(&report, "snr_db", f64::from(snr_db), 0.15);
        assert_near(&report, "carrier_offset_hz", 3125.0, 5.0);
    }
}

#[test]
fn every_fft_size_at_the_limits_of_carrier_and_clock() {
    for size in [64, 128, 256, 512, 1024, 2048, 4096] {
        let size = format!("c.profile=awgn w.fft_size={size}");
        loses_under(0.1, 50, 1.5, &format!("{size} c.carrier_offset_hz=-80k c.clock_offset_ppm=50"));
        let dense = "w.modulation=qam256 w.code_rate=0.9";
        loses_under(0.1, 50, 28.0, &format!("{size} {dense} c.carrier_offset_hz=80k c.clock_offset_ppm=-50"));
    }
}

#[test]
fn every_modulation_works_within_a_few_decibels_of_capacity() {
    for (modulation, bits) in [("bpsk", 1.0), ("qpsk", 2.0), ("qam16", 4.0), ("qam64", 6.0), ("qam256", 8.0)]
    {
        for rate in [1.0 / 3.0, 0.75] {
            // Shannon's limit for the cells; BPSK uses one dimension of two. 13/16 of the band is in use.
            let limit =
                if bits == 1.0 { (4f64.powf(rate) - 1.0) / 2.0 } else { 2f64.powf(bits * rate) - 1.0 };
            let snr_db = 10.0 * (limit * 13.0 / 16.0).log10() + 4.0;
            loses_under(
                0.1,
                50,
                snr_db,
                &format!("c.profile=awgn w.modulation={modulation} w.code_rate={rate}"),
            );
        }
    }
}

#[test]
fn any_prefix_rate_and_frame_size() {
    let folder = Folder::with_input(2500);
    for (size, prefix, modulation, rate, bytes) in [
        (64, 2, "qpsk", "0.95", 1),
        (64, 23, "qam64", "2/3", 77),
        (64, 32, "bpsk", "0.1", 1043),
        (256, 5, "qam16", "0.123", 2499),
        (4096, 2048, "qam256", "0.95", 100),
    ] {
        let keys = [
            format!("fft_size={size}"),
            format!("prefix={prefix}"),
            format!("modulation={modulation}"),
            format!("code_rate={rate}"),
            format!("frame_bytes={bytes}"),
        ];
        let sets = keys.map(|key| format!("--set waveform.{key}")).join(" ");
        folder.json(&format!("loopback ofdm -i in -o out {AWGN} --snr 35 {sets}"), 0);
        folder.assert_arrived();
    }
}

#[test]
fn fading_is_tracked_through_the_frame() {
    loses_under(0.05, 100, 20.0, "c.profile=etu c.doppler_hz=400");
    loses_under(0.05, 100, 30.0, "c.profile=etu c.doppler_hz=70 w.modulation=qam64");
    loses_under(0.05, 100, 20.0, "c.profile=flat c.rician_k_db=10 c.doppler_hz=500");
    loses_under(0.05, 100, 30.0, "c.profile=etu w.fft_size=4096 w.modulation=qam64 w.code_rate=0.75");
    let taps = "c.taps=[{delay_us=0,power_db=0},{delay_us=7.5,power_db=0}]";
    loses_under(0.05, 100, 30.0, &format!("c.profile=custom {taps} c.fading=false w.modulation=qam64"));
}

#[test]
fn a_poor_front_end_is_survived() {
    loses_under(0.05, 100, 20.0, "c.profile=awgn c.phase_noise_hz=50 w.modulation=qam16");
    loses_under(0.05, 100, 20.0, "c.iq_gain_db=1 c.iq_phase_deg=5 c.dc_offset_db=0 c.clip_db=4 c.adc_bits=6");
}

#[test]
fn every_simd_path_reads_every_other() {
    let folder = Folder::with_input(20_000);
    let paths = kaskad::simd::Simd::available();
    let run = |simd: &kaskad::simd::Simd, arguments: &str| {
        let arguments =
            format!("{arguments} --set waveform.modulation=qam16 --set channel.doppler_hz=100 --json");
        finish(folder.command(&arguments).env("KASKAD_SIMD", simd.name()).spawn().unwrap()).expect(0).json()
    };
    for sender in &paths {
        run(sender, "tx ofdm -i in --to a.cs16");
        run(sender, "channel ofdm --from a.cs16 --to b.cs16");
        let reports: Vec<_> = paths.iter().map(|simd| run(simd, "rx ofdm --from b.cs16")).collect();
        reports.iter().for_each(|report| assert_near(report, "snr_db", number(&reports[0], "snr_db"), 1e-3));
    }
}
