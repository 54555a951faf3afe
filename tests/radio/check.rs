//! `kaskad check` between radios.

use crate::bench::*;
use crate::support::*;

const CHECK: &str = "check --set sample_rate=200k --frequency 434M --json";

#[test]
fn two_machines_find_the_planted_faults_of_a_hackrf_and_an_rtl_sdr_and_the_flags_then_carry_a_file() {
    let bench = Bench::new(3000);
    let (rx, tx) = ("ppm=23,image_db=-30,dc_dbfs=-40,path_loss_db=-10", "saturate_db=-50");
    let receiver =
        bench.start_real("rx", rx, &format!("{CHECK} --from soapy:driver=rtlsdr --gain 20 --rate 1024k"));
    bench.wait_for("rx", "rx started");
    let sender = bench.start_real("tx", tx, &format!("{CHECK} --to soapy:driver=hackrf --max-gain 20"));
    assert_eq!(sender.finish().expect(0).json()["steps"].as_array().unwrap().len(), 3);
    bench.assert_silent();
    let live = receiver.finish().expect(0).json();
    assert!(bench.read("kaskad-check.sigmf").len() < 3_000_000);
    for report in [&live, &bench.json("check --from kaskad-check.sigmf", 0)] {
        assert_near(report, "frequency_error_ppm", 23.0, 0.1);
        assert_near(report, "clock_error_ppm", 23.0, 1.0);
        assert_near(report, "receiver_image_db", -30.0, 1.0);
        assert_near(report, "dc_dbfs", -40.0, 1.0);
        // The signal's -12 dBFS, 51 dB below full power, with the receiver's 20 dB and the path's 10.
        assert_near(report, "level_dbfs", -33.0, 1.0);
        assert!(report["clipping"] == "amplifier" && report["clipping_gain_db"] == 20.0, "{report}");
        assert!(report["gain_db"] == 10.0 && report["lost_samples"] == 0, "{report}");
    }

    let flags = |field: &str| live[field].as_str().unwrap().to_owned();
    let receiver = bench.start_real(
        "next",
        rx,
        &format!("rx ofdm --from soapy:driver=rtlsdr -o out {}", flags("rx_flags")),
    );
    bench.wait_for("next", "rx started");
    bench
        .start_real("tx", tx, &format!("tx ofdm --to soapy:driver=hackrf -i in {}", flags("tx_flags")))
        .finish()
        .expect(0);
    receiver.finish().expect(0);
    bench.assert_arrived();
}

fn both(bench: &Bench, tx: &str, rx: &str, flags: &str) -> Run {
    bench.run(&format!("{CHECK} --to {} --from {} {flags}", radio("tx", tx), radio("rx", rx)))
}

#[test]
fn the_gain_rises_from_the_lowest_and_stops_where_the_receiver_clips() {
    let bench = Bench::new(0);
    bench.write("kaskad-check.sigmf", "kept");
    let run = both(&bench, "like=pluto", "path_loss_db=-70,ppm=-23", "--max-gain 50 --gain 0").expect(0);
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
    let (report, log) = (run.json(), bench.log("tx"));
    let gains: Vec<&str> = log.lines().filter_map(|line| line.strip_prefix("tx gain PGA ")).collect();
    assert_eq!(gains, ["0", "0", "10", "20", "30"]);
    assert!(log.find("tx gain") < log.find("tx started"));
    assert!(report["clipping"] == "converter" && report["clipping_gain_db"] == 30.0, "{report}");
    assert_near(&report, "frequency_error_ppm", -23.0, 0.1);
    // The air itself is 400 ms long.
    assert!(number(&report, "delay_ms") > 400.0, "{report}");
    assert!(report["recording"] == "kaskad-check-2.sigmf" && bench.read("kaskad-check.sigmf") == b"kept");
}

#[test]
fn with_no_limit_only_the_lowest_gain_is_sent_and_silence_is_recorded_too() {
    let bench = Bench::new(0);
    let report = both(&bench, "", "path_loss_db=60", "").expect(1).json();
    assert!(report["steps"][0]["gain_db"] == 0.0 && report["steps"][1].is_null(), "{report}");
    assert!(report["advice"].to_string().contains("give --max-gain"), "{report}");
    let again = bench.json("check --from kaskad-check.sigmf", 1);
    assert!(again["advice"].to_string().contains("-60 dBFS"), "{again}");
}

#[test]
fn what_cannot_work_is_refused_before_anything_is_sent() {
    let bench = Bench::new(0);
    both(&bench, "", "", "--max-gain 61").expect(2).says(&["0 dB to 60 dB"]);
    both(&bench, "", "", "--tx-radio gain_db=5").expect(2).says(&["--max-gain"]);
    both(&bench, "", "", "--record no/such.sigmf").expect(2).says(&["no/such.sigmf"]);
    bench.run(&format!("{CHECK} --to {} --gain 5", radio("tx", ""))).expect(2).says(&["--max-gain"]);
    bench.run(&format!("check --to {}", radio("tx", ""))).expect(2).says(&["--frequency"]);
    let one = radio("tx", "half_duplex=1");
    bench.run(&format!("{CHECK} --to {one} --from {one}")).expect(2).says(&["half duplex"]);
    assert!(!bench.log("tx").contains("started") && !bench.has("kaskad-check.sigmf"));
    let one = radio("tx", "like=pluto");
    bench
        .run(&format!("{CHECK} --to {one} --from {one} --tx-radio sample_rate=1M"))
        .expect(2)
        .says(&["one sample rate"]);
}
