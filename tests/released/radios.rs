//! The radios of release 0.1, on the virtual one: the report of `devices`, and the flags that reach a driver.

use crate::bench::*;
use crate::fields::*;
use crate::reports::{RX, TX};

const DEVICES: Fields<'_> = &[
    (Integer, "version"),
    (Text, "devices[].label devices[].arguments devices[].settings[].key devices[].settings[].description"),
    (Boolean, "devices[].is_sound_card"),
    (List, "devices[].settings[].options"),
    (Null, "devices[].error"),
];

const CHANNEL: Fields<'_> =
    &[(Integer, "channel"), (Boolean, "full_duplex"), (Text, "gains[].name antennas[] formats[]")];

#[test]
fn devices_describes_each_radio() {
    let bench = Bench::new(0);
    for line in ["devices --json", "devices driver=virtual --json"] {
        let report = bench.run(line).expect(0).json();
        assert_fields(&report, DEVICES);
        let device = &report["devices"][0];
        assert_fields(&device["settings"][0], &[(Text, "options[]")]);
        for channel in [&device["receive"][0], &device["transmit"][0]] {
            assert_fields(channel, CHANNEL);
            for ranges in ["frequency_hz", "sample_rate", "bandwidth_hz", "gain_db", "gains[].range_db"] {
                assert_fields(
                    channel,
                    &[(Number, &format!("{ranges}[].min {ranges}[].max {ranges}[].step"))],
                );
            }
        }
    }
    assert_fields(&bench.run("devices driver=absent --json").expect(1).json(), &[(List, "devices")]);
}

#[test]
fn the_radio_flags_reach_the_driver_at_both_ends() {
    let flags = "channels=2 --rate 400k --offset 50k --ppm 0 --gain 20 --gain LNA=8 --antenna B --bandwidth 1M \
                 --channels 1 --setting biasTee=true";
    let bench = Bench::new(500);
    let (sent, received) = bench.transfer(flags, flags);
    assert_fields(&sent, TX);
    assert_fields(&received, RX);
    for end in ["tx", "rx"] {
        let lines = ["frequency 433870000", "rate 400000", "gain LNA 8", "antenna B", "bandwidth 1000000"]
            .map(|line| format!("{end} {line}"));
        bench.assert_logged(end, &lines.each_ref().map(String::as_str));
        bench.assert_logged(end, &["setting biasTee true"]);
    }
}
