//! Choosing a device, and checking the settings against it.

use crate::bench::*;
use crate::support::*;

#[test]
fn devices_lists_the_virtual_radio_alone_with_what_it_can_do() {
    let bench = Bench::new(1);
    let all = bench.run("devices --json -v").expect(0).says(&["SoapySDR: the virtual radio is open"]).json();
    assert_eq!(all["devices"].as_array().unwrap().len(), 1, "{all}");
    assert_eq!(all["devices"][0]["transmit"][0]["frequency_hz"][0]["max"], 6e9);
    let text = bench.run("devices driver=virtual,receive_only=1,half_duplex=1,channels=2").expect(0).text();
    for words in ["channel 1, half duplex", "Transmit   no", "LNA 0 dB to 30 dB", "biasTee=true|false"] {
        assert!(text.contains(words), "no {words:?} in: {text}");
    }
    assert!(bench.run("devices driver=absent").expect(1).text().contains("No radio"));
}

#[test]
fn a_transmitter_guesses_neither_frequency_nor_device() {
    let bench = Bench::new(100);
    bench.run(&format!("tx ofdm -i in --to {}", radio("tx", ""))).expect(2).says(&["--frequency"]);
    bench.run(&format!("tx {LINK} -i in --to soapy:")).expect(2).says(&["never guessed", "driver=virtual"]);
    bench.tx("radios=2").expect(2).says(&["serial=0", "serial=1"]);
    assert_eq!(bench.log("tx"), "");
    bench.tx("radios=2,serial=1,half_duplex=1").expect(0).says(&[
        "Virtual radio 1",
        "433.92 MHz",
        "half duplex",
    ]);
}

#[test]
fn a_sound_card_is_used_only_when_named() {
    for (arguments, label) in [("", "Virtual radio 0"), ("driver=audio,", "Virtual sound card")] {
        let bench = Bench::new(1);
        assert_eq!(bench.run("devices sound_card=1 --json").json()["devices"][0]["is_sound_card"], true);
        let receiver = bench.start(&format!("rx {LINK} --from soapy:{arguments}sound_card=1,log=rx.log"));
        bench.wait_for("rx", "rx started");
        receiver.interrupt().expect(1).says(&[&format!("Receiving on {label}")]);
    }
    Bench::new(1).run("rx ofdm --from soapy:sound_card=1,radios=0").expect(2).says(&["driver=audio"]);
}

#[test]
fn what_the_device_lacks_is_refused_with_the_choices() {
    let bench = Bench::new(100);
    for (extra, words) in [
        ("receive_only=1", &["cannot transmit"][..]),
        (" --channels 1", &["no transmit channel 1", "channels: 0"]),
        ("channels=2 --channels 0,1", &["1 antenna"]),
        (" --antenna C", &["A, B"]),
        (" --gain 61", &["0 dB to 60 dB"]),
        (" --gain AMP=1", &["LNA, VGA"]),
        (" --gain LNA=31", &["0 dB to 30 dB"]),
        (" --bandwidth 50M", &["1 kHz to 40 MHz"]),
        (" --setting bias=1", &["biasTee, note"]),
        (" --setting biasTee=maybe", &["true, false"]),
        ("rates=48e3/96e3", &["48 kS/s, 96 kS/s"]),
        ("rates=250e3 --rate 300k", &["250 kS/s", "--rate"]),
        ("true_rate=100e3", &["ran at 100 kS/s"]),
        ("hackrf", &["KEY=VALUE"]),
    ] {
        bench.tx(extra).expect(2).says(words);
    }
    bench.run(&format!("tx ofdm -i in --frequency 7G --to {}", radio("tx", ""))).expect(2).says(&["6 GHz"]);
    assert!(!bench.log("tx").contains("started"));
}

#[test]
fn settings_reach_the_driver_as_written() {
    let bench = Bench::new(100);
    bench
        .tx(" --gain 10 --gain vga=7dB --antenna B --bandwidth 300k --setting biasTee=true --setting note=0x1F")
        .expect(0);
    bench.assert_logged("tx", &["tx gain VGA 10", "tx gain VGA 7", "tx antenna B", "tx bandwidth 300000"]);
    bench.assert_logged("tx", &["setting biasTee true", "setting note 0x1F"]);
}

#[test]
fn stream_arguments_reach_the_driver_and_an_unlisted_one_gets_a_warning() {
    let bench = Bench::new(100);
    bench.tx(" --stream-arg Buffers=0x20 --stream-arg remote:mtu=9000").expect(0).says(&["remote:mtu"]);
    bench.assert_logged("tx", &["stream_arg buffers 0x20", "stream_arg remote:mtu 9000"]);
    bench.transfer("", " --set radio.stream_args.note=hello");
    bench.assert_logged("rx", &["stream_arg note hello"]);
    assert!(bench.run("devices").expect(0).text().contains("stream arg buffers="));
}

#[test]
fn a_tuner_that_lands_beside_its_aim_is_made_up_for_if_the_band_allows() {
    let bench = Bench::new(4000);
    let (_, received) = bench.transfer("tuning_step=100e3 --rate 400k", "tuning_step=250e3 --rate 500k");
    bench.assert_logged("tx", &["tx frequency 433900000"]);
    bench.assert_logged("rx", &["rx frequency 434000000"]);
    assert_near(&received, "carrier_offset_hz", 0.0, 20.0);
    bench.tx("tuning_step=100e3").expect(2).says(&["tuned to 433900000 Hz"]);
}

#[test]
fn an_unsupported_or_silently_changed_rate_is_resampled() {
    let bench = Bench::new(4000);
    bench.transfer("rates=1e6/100e3/250e3", "true_rate=320e3");
    bench.assert_logged("tx", &["tx rate 250000"]);
}

#[test]
fn offset_and_ppm_are_each_applied_once() {
    let bench = Bench::new(4000);
    let (_, received) = bench.transfer("", " --offset 60k --ppm 1");
    bench.assert_logged("rx", &["rx frequency 433860000"]);
    // The virtual oscillator is exact, so the correction itself shows as an offset.
    assert_near(&received, "carrier_offset_hz", 433.86, 20.0);
}
