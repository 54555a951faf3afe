//! The `golden` waveform as a real signal.

use kaskad::Complex32;

use crate::support::*;

#[track_caller]
fn loses_under(rate: f64, snr_db: f64, settings: &str) {
    assert_loses_under("golden", rate, 70_000, snr_db, settings);
}

/// Each antenna's samples through `gains`, as [transmit][receive].
fn mix(samples: &[Complex32], gains: [[f32; 2]; 2]) -> Vec<Complex32> {
    samples
        .chunks(2)
        .flat_map(|pair| [0, 1].map(|rx| pair[0] * gains[0][rx] + pair[1] * gains[1][rx]))
        .collect()
}

#[test]
fn every_fft_size_at_the_limits_of_carrier_and_clock() {
    for size in [64, 128, 256, 512, 1024] {
        let size = format!("c.profile=awgn w.fft_size={size}");
        loses_under(0.1, 17.0, &format!("{size} c.carrier_offset_hz=-80k c.clock_offset_ppm=50"));
        loses_under(
            0.1,
            15.0,
            &format!("{size} c.carrier_offset_hz=80k c.clock_offset_ppm=-50 w.outer=ldpc"),
        );
    }
}

#[test]
fn fading_is_tracked_under_every_code() {
    for (outer, snr_db) in [("product", 28.0), ("ldpc", 25.0), ("reed-solomon", 29.0)] {
        loses_under(0.15, snr_db, &format!("c.doppler_hz=100 w.outer={outer}"));
    }
}

#[test]
fn long_frames_and_repair_frames_fill_whole_blocks() {
    let folder = Folder::with_input(100_000);
    for options in ["--set waveform.blocks=31", "--set waveform.blocks=3 --repair 10", "--repair 10"] {
        folder.json(&format!("loopback golden -i in -o out {AWGN} {options}"), 0);
        folder.assert_arrived();
    }
}

#[test]
fn swapped_antennas_a_singular_channel_and_a_dead_antenna_all_carry_the_file() {
    let folder = Folder::with_input(5000);
    let sent = folder.transmit_as("golden", "");
    for gains in [[[0.0, 1.0], [1.0, 0.0]], [[0.7, 0.7], [0.5, 0.5]], [[0.7, 0.0], [0.5, 0.0]]] {
        folder.receive_as("golden", &impair(&mix(&sent, gains), 0.0, 42.0), "", 0);
    }
}

#[test]
fn pure_noise_gives_no_frame() {
    let report = Folder::new().receive_as("golden", &noise(1_000_000, 0.01, 1), "", 1);
    assert_eq!(report["headers_good"], 0);
}

#[test]
fn other_settings_are_named() {
    let folder = Folder::with_input(5000);
    let samples = folder.transmit_as("golden", "--set waveform.outer=ldpc");
    let advice = folder.receive_as("golden", &samples, "", 1)["advice"].to_string();
    assert!(advice.contains("waveform.outer=ldpc"), "{advice}");
}

/// Two frames trade bodies, so each decodes to a codeword that was not sent under its header.
#[test]
fn wrong_codewords_never_reach_the_file() {
    let folder = Folder::with_input(3 * 1402);
    let mut samples = folder.transmit_as("golden", "");
    let (first, second) = samples.split_at_mut(2 * 4400);
    first[2 * 960..].swap_with_slice(&mut second[2 * 960..2 * 4400]);
    let report = folder.receive_as("golden", &impair(&samples, 0.0, 25.0), "", 1);
    assert!(report["headers_good"] == 6 && report["frames_good"] == 4, "{report}");
    assert!(folder.read("out.partial") == [&[0; 2 * 1402], &folder.read("in")[2 * 1402..]].concat());
}

#[test]
fn each_step_of_decoding_is_a_block_of_its_own() {
    let profile = Folder::new().json("profile golden --seconds 0.1 --link-only", 0);
    let names: Vec<_> = profile["blocks"].as_array().unwrap().iter().map(|block| &block["name"]).collect();
    for name in ["inner-detect", "layer-1", "coset-detect", "layer-2"] {
        assert!(names.iter().any(|found| *found == name), "{names:?}");
    }
}

#[test]
fn every_constellation_reaches_more_antennas_through_a_file() {
    let folder = Folder::with_input(5000);
    for (settings, name) in [
        ("w.modulation=qpsk w.receive_antennas=3 w.outer=ldpc", "a.cf32"),
        ("w.modulation=qam64 w.receive_antennas=3 w.layer_data=[[20,22],[28,28],[31,30]]", "b.wav"),
        ("w.modulation=qam64 w.receive_antennas=4 w.outer=ldpc c.rx_correlation=0.3", "c.sigmf-meta"),
    ] {
        let flowgraph = format!("golden{}", sets(settings));
        folder.transmit_as(&flowgraph, "");
        folder.json(
            &format!(
                "channel {flowgraph} --from sent.cf32 --to {name} --snr 36 --set channel.dc_offset_db=-5"
            ),
            0,
        );
        folder.json(&format!("rx {flowgraph} --from {name} -o out"), 0);
        folder.assert_arrived();
        std::fs::remove_file(folder.path("out")).unwrap();
    }
    let advice =
        folder.json("rx golden --from b.wav --set waveform.receive_antennas=3", 1)["advice"].to_string();
    assert!(advice.contains("waveform.layer_data"), "{advice}");
}

#[test]
fn each_further_antenna_saves_frames_in_fading() {
    for flowgraph in ["golden", "chain --set waveform.mapping=golden --set channel.profile=etu"] {
        let lost = [2, 3, 4].map(|antennas| {
            let command = format!(
                "sweep {flowgraph} --snr 15 --max-frames 40 --set waveform.receive_antennas={antennas}"
            );
            number(&Folder::new().json(&command, 0)["points"][0], "frame_errors")
        });
        assert!(lost[0] > lost[1] + 8.0 && lost[1] > lost[2] && lost[2] < 8.0, "{flowgraph}: {lost:?}");
    }
}

#[test]
fn a_chain_tells_the_sizes_of_golden_words_apart() {
    let (folder, chain) = (Folder::with_input(2000), "chain --set waveform.mapping=golden");
    for modulation in ["qpsk", "qam64"] {
        let own = format!("{chain} --set waveform.modulation={modulation}");
        let samples = impair(&folder.transmit_as(&own, ""), 0.0, 35.0);
        folder.receive_as(&own, &samples, "", 0);
        let advice = folder.receive_as(chain, &samples, "", 1)["advice"].to_string();
        assert!(advice.contains("another mapping"), "{advice}");
    }
}
