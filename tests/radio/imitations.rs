//! The virtual radio's imitations of drivers that cannot run here.

use std::io::Write;

use crate::bench::*;
use crate::support::*;

#[test]
fn a_file_crosses_each_with_the_start_of_its_burst_spoiled() {
    for (tx, rx) in [("pluto", "lime"), ("lime", "uhd"), ("uhd", "sdrplay"), ("hackrf", "pluto")] {
        let (sent, received) =
            Bench::new(5000).transfer(&format!("like={tx},spoil=500 --gain 0"), &format!("like={rx}"));
        assert_eq!(received["frames_lost"], 0, "{tx} to {rx}: {sent} {received}");
    }
}

#[test]
fn a_pluto_is_one_radio_at_two_addresses_and_opens_at_one_that_no_scan_finds() {
    let bench = Bench::new(100);
    let devices = |more: &str| bench.run(&format!("devices driver=virtual,like=pluto{more} --json")).json();
    assert_eq!(devices("")["devices"].as_array().unwrap().len(), 1);
    assert_eq!(devices(",radios=2")["devices"].as_array().unwrap().len(), 2);
    bench.tx("like=pluto").expect(0).says(&["only 10 dB below full power", "--gain 0"]);
    bench.tx("like=pluto,radios=2").expect(2).says(&["uri=usb:1.4.5", "uri=usb:1.5.5"]);
    bench.tx("like=pluto,uri=ip:elsewhere.invalid --gain 0").expect(0);
    bench.assert_logged("tx", &["uri ip:elsewhere.invalid"]);
    bench.tx("like=pluto,uri=usb:9.9.9").expect(2).says(&["cannot open", "address"]);
}

#[test]
fn a_rate_that_comes_back_a_hair_low_is_accepted() {
    for like in ["lime", "pluto"] {
        let radio = format!("like={like} --gain 0 --offset 111k");
        Bench::new(2000).transfer(&radio, &radio);
    }
}

#[test]
fn a_usrp_starts_two_channels_together_and_runs_at_a_rate_that_it_does_not_list() {
    let (bench, link) = (Bench::new(50_000), "golden --set sample_rate=700k --frequency 1280M");
    let receiver = bench
        .start(&format!("rx {link} -o out --record heard.cs8 --json --from {}", radio("rx", "like=uhd")));
    // Its start time lies ahead.
    bench.wait_until_written("heard.cs8", 1);
    bench.run(&format!("tx {link} -i in --rate 5M --to {}", radio("tx", "like=uhd"))).expect(0);
    assert_eq!(receiver.finish().expect(0).json()["frames_lost"], 0);
    bench.assert_arrived();
    bench.assert_logged("tx", &["tx rate 5000000", "tx burst timed", "tx unsent 0"]);
    bench.assert_logged("rx", &["rx rate 700000"]);
}

#[test]
fn an_sdrplay_keeps_the_filter_that_its_low_if_needs_and_gets_the_right_advice_on_gain() {
    let bench = Bench::new(3000);
    let rx = format!("rx ofdm --frequency 1280M -o out --json --from {}", radio("rx", "like=sdrplay"));
    let receiver = bench.start(&rx);
    bench.wait_for("rx", "rx started");
    bench.run(&format!("tx ofdm --frequency 1280M -i in --to {}", radio("tx", ""))).expect(0);
    receiver.finish().expect(0).says(&["1.536 MHz wide", "raise --rate"]);
    assert!(!bench.log("rx").contains("unconverted"));
    bench.run(&format!("{rx} --bandwidth 5M")).expect(2).says(&["1.536 MHz or less"]);

    let bench = Bench::new(0);
    let receiver = bench.listen("like=sdrplay,noise_dbfs=0 --gain 10 --record heard.cs8");
    bench.wait_until_written("heard.cs8", 10_000);
    let run = receiver.interrupt().expect(1).says(&["gain reduction 10 dB"]);
    assert!(run.json()["advice"].to_string().contains("Raise --gain"), "{}", run.text());
}

#[test]
fn a_filter_whose_width_cannot_be_read_is_set_to_pass_the_signal() {
    let bench = Bench::new(100);
    let radio = radio("tx", "like=hackrf");
    bench.run(&format!("tx ofdm --frequency 1280M --rate 4M --offset 900k -i in --to {radio}")).expect(0);
    assert!(bench.last_logged("tx", "tx filter") >= 1.66e6 + 2.0 * 900e3);
}

#[test]
fn ctrl_c_drops_what_a_lime_still_holds_and_turns_it_down() {
    let bench = Bench::new(1_000_000);
    let sender = bench.start_tx("in", "like=lime,tap=tap.cf32 --gain 30");
    bench.wait_until_written("tap.cf32", 1);
    sender.interrupt().expect(1).says(&["the transmitter is silent"]);
    assert!(bench.last_logged("tx", "tx unsent") > 0.0);
    assert_eq!(bench.last_logged("tx", "tx gain PAD"), 0.0);
}

#[test]
fn between_bursts_a_pluto_is_powered_off_and_a_lime_is_turned_down_and_up_again() {
    for (like, rest, burst) in
        [("pluto", "tx stopped\n", "tx started"), ("lime", "tx gain IAMP -12\n", "tx gain PAD 30")]
    {
        let bench = Bench::new(600);
        let mut sender = bench.start_tx("-", &format!("like={like},tap=tap.cf32 --gain 30"));
        let (mut input, bytes) = (sender.child().stdin.take().unwrap(), bench.read("in"));
        input.write_all(&bytes[..300]).unwrap();
        assert!(eventually(|| bench.log("tx").contains("end_burst") && bench.log("tx").ends_with(rest)));
        let before = bench.log("tx").len();
        input.write_all(&bytes[300..]).unwrap();
        drop(input);
        sender.finish().expect(0);
        assert!(bench.log("tx")[before..].starts_with(burst), "{}", bench.log("tx"));
        bench.json("rx ofdm --from tap.cf32 -o out", 0);
        bench.assert_arrived();
    }
}

#[test]
fn a_transmitter_that_reports_no_underrun_is_caught_by_the_wall_clock() {
    for like in ["pluto", "lime"] {
        let bench = Bench::new(30_000);
        let mut sender = bench.start_tx("in", &format!("like={like},tap=tap.cf32 --gain 0"));
        bench.wait_until_written("tap.cf32", 1);
        signal(sender.child(), "STOP");
        std::thread::sleep(std::time::Duration::from_millis(1200));
        signal(sender.child(), "CONT");
        assert!(number(&sender.finish().expect(0).json(), "underruns") >= 1.0, "{like}");
    }
}

#[test]
fn a_receiver_that_reports_no_overflow_is_caught_by_its_timestamps_or_the_wall_clock() {
    for like in ["pluto", "lime"] {
        let bench = Bench::new(0);
        let receiver = bench.listen(&format!("like={like},overflow_every=300000 --record heard.cs8"));
        bench.wait_until_written("heard.cs8", 2 * 850_000);
        let report = receiver.interrupt().expect(1).json();
        assert!((1.0..=number(&report, "samples") / 3e5).contains(&number(&report, "overflows")), "{report}");
    }
}
